"""Tracks: their sites, the kinds of site, and the files that describe them."""

from spiderlib.model.tracks.track import LINE, Track

__all__ = ["LINE", "Track"]
