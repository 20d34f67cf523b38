"""The parts that a track falls into, if a leg can pass only between certain pairs of sites.

A track that repeats is laid out twice along each such direction, with its ends joined. One copy
would not do: it is in one piece even where no copy is linked to the next.
"""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from spiderlib.errors import RefusedError
from spiderlib.model.tracks.kinds import NONE
from spiderlib.model.tracks.neighbours import Pairs, pairs
from spiderlib.model.tracks.track import Site, Track

_LARGEST_TO_DOUBLE = 10**6
"""A track with more sites than this is laid out only once."""
_MOST_LINKS = 2 * 10**7
"""The most links that are looked at in the search for a hop that joins the parts."""


class Parts(NamedTuple):
    labels: np.ndarray
    """labels[row, column] is the part of that site, or -1 where there is none."""
    number: int

    def of(self, site: Site) -> int:
        return self.labels[site[1], site[0] % self.labels.shape[1]]


def characters(track: Track) -> np.ndarray:
    """The kind of each site, as [row, column]."""
    return np.array(track.sites.rows).view("U1").reshape(track.shape[::-1])


def existing_sites(track: Track) -> tuple[np.ndarray, np.ndarray]:
    """The columns and the rows of the sites that are not missing, in reading order."""
    rows, columns = np.nonzero(characters(track) != NONE)
    return columns, rows


def existing_places(track: Track) -> np.ndarray:
    """Where the sites that are not missing are, as x + iy and in reading order."""
    x, y = existing_sites(track)
    return np.array(track.sites.places)[x] @ (1, 1j) if track.sites.places else x + 1j * y


def parts(track: Track, linked: Pairs) -> Parts:
    """The parts of the track, if a leg can pass only between the `linked` pairs of sites.

    It starts from small *pieces*, and merges those that a link joins, a batch of links at a time.
    """
    pieces, number = _pieces(track, linked)
    merged = np.arange(number)  # the part that each piece is in so far
    for one, other in _links(track, linked, pieces):
        one, other = merged[one], merged[other]
        if not (joins := one != other).any():
            continue
        links = coo_array((joins[joins], (one[joins], other[joins])), (number, number))
        number, joined = connected_components(links, directed=False)
        merged = joined[merged]
        if number == 1:
            break
    # A missing site has the piece -1, which picks the label -1 at the end.
    return Parts(np.append(merged, -1).astype(np.int32)[pieces], number)


def joining_length(track: Track, split: Parts, too_short: float) -> float | None:
    """The least length of hop that leaves the track in one part, if that is quick to find."""
    # The pairs of a table are those of all its sites, and on a map each site goes through them.
    sites = 1 if track.sites.places else _outside_the_largest(split.labels).sum()
    reach = too_short
    with suppress(RefusedError):  # a leg could reach too many sites
        while True:
            reach *= 1.5
            linked = pairs(track, reach)
            if sites * len(linked.steps) > _MOST_LINKS:
                break
            if parts(track, linked).number == 1:
                return _least_that_joins(track, linked)
    return None


def _least_that_joins(track: Track, linked: Pairs) -> float:
    """The least length among these pairs that leaves the track in one part, by bisection."""

    def joins(length: float) -> bool:
        shorter = Pairs(*(each[linked.lengths <= length] for each in linked))
        return parts(track, shorter).number == 1

    lengths = np.unique(linked.lengths)
    return float(lengths[bisect_left(lengths, True, key=joins)])


def _pieces(track: Track, linked: Pairs) -> tuple[np.ndarray, int]:
    """The piece of each site, or -1 where there is none, and the number of pieces.

    Each site of a table is a piece. On a map, which may be large, linked sites that touch share
    one.
    """
    exists = characters(track) != NONE
    if exists.size <= _LARGEST_TO_DOUBLE:
        exists = np.tile(exists, [2 if axis in track.repeat else 1 for axis in "yx"])
    touching = np.zeros((3, 3), bool)
    if not track.sites.places:
        dx, dy = linked.steps[abs(linked.steps).max(axis=1) == 1].T
        touching[1 + dy, 1 + dx] = True
    labels, number = ndimage.label(exists, touching)
    return labels - 1, number


def _links(
    track: Track, linked: Pairs, pieces: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The pieces at both ends of links, some at a time."""
    if track.sites.places:
        for y, copy in np.ndindex(pieces[:, :: track.shape[0]].shape):
            x = linked.owners + copy * track.shape[0]
            yield _ends(track, pieces, x, np.full_like(x, y), linked.steps)
    else:  # each link that joins two pieces has an end outside the largest
        y, x = np.nonzero(_outside_the_largest(pieces))
        for step in linked.steps[np.argsort(linked.lengths)]:
            yield _ends(track, pieces, x, y, step)


def _ends(
    track: Track, pieces: np.ndarray, x: np.ndarray, y: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pieces at both ends of the `steps` from the sites (x, y), where both are sites."""
    height, width = pieces.shape
    to_x, to_y = x + steps[..., 0], y + steps[..., 1]
    ends = pieces[to_y % height, to_x % width]
    lands = (ends >= 0) & (pieces[y, x] >= 0)
    if "x" not in track.repeat:
        lands &= (to_x >= 0) & (to_x < width)
    if "y" not in track.repeat:
        lands &= (to_y >= 0) & (to_y < height)
    return pieces[y, x][lands], ends[lands]


def _outside_the_largest(labels: np.ndarray) -> np.ndarray:
    exists = labels >= 0
    return exists & (labels != np.bincount(labels[exists], minlength=1).argmax())
