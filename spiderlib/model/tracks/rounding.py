"""How far the rounding of a table's numbers can have moved the distances between its sites."""

from functools import lru_cache

import numpy as np

from spiderlib.model.tracks.neighbours import NORMS, pairs
from spiderlib.model.tracks.track import Track

_MOST_DECIMALS = 6
_AT_MOST = 0.05
"""A distance that differs from a limit by more than this share of it counts as another one."""


def blur(track: Track, length: float) -> float:
    """By how much two distances near this length may differ, and yet be the same in truth."""
    return min(_error(track), _AT_MOST * length)


def longest_alike(track: Track, length: float, both_rounded: bool = False) -> float:
    """The longest distance between two sites that may equal this length in truth, or else that."""
    if not (margin := (1 + both_rounded) * blur(track, length)):
        return length
    return pairs(track, length + margin).lengths.max(initial=length)


@lru_cache(maxsize=8)
def _error(track: Track) -> float:
    """That of one distance. It is 0 for a map, and for a table of sites on a square lattice."""
    if len(track.sites.places) < 2:
        return 0.0
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = np.array(track.sites.places) * 10**decimals
        if np.allclose(scaled, scaled.round(), rtol=1e-13, atol=1e-6) and abs(scaled).max() < 1e15:
            whole, last_digit = scaled.round().astype(np.int64), 10.0**-decimals
            lattice = np.gcd.reduce(whole - whole[0], axis=None) * last_digit
            if pairs(track).lengths.min() < 1.5 * lattice:
                return 0.0
            return float(np.linalg.norm([last_digit] * (2 - track.is_flat), NORMS[track.metric]))
    return 0.0
