"""The pairs of sites that lie within some distance of each other."""

import math
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from spiderlib.errors import InputError, RefusedError
from spiderlib.model.tracks.track import METRICS, Track

MOST_NEIGHBOURS, _MOST_PAIRS = 10_000, 10**8
_NEAREST = 1.02
"""In a table, sites within this factor of the least distance are nearest neighbours."""
NORMS = dict(zip(METRICS, (2, 1, np.inf), strict=True))


def on_a_lattice(track: Track, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whose neighbour each is, its step and its shift. An infinite `reach` means the nearest."""
    reach = 1 if reach == math.inf else reach * track.tolerance
    most = [
        int(reach if axis in track.repeat else min(reach, size - 1))
        for axis, size in zip("xy", track.shape, strict=True)
    ]
    _check_neighbours((2 * most[0] + 1) * (2 * most[1] + 1), 1)
    steps = np.array([*product(*(range(-each, each + 1) for each in most))])
    lengths = np.linalg.norm(steps, NORMS[track.metric], axis=1)
    steps = steps[(lengths > 0) & (lengths <= reach)]
    return np.zeros(len(steps), int), steps, steps.astype(float)


@lru_cache(maxsize=4)
def in_a_table(track: Track, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    places, norm = np.array(track.sites.places), NORMS[track.metric]
    period, size = np.array([*track.period, 0, 0][:2]), len(places)
    around = [
        0
        if not each
        else math.ceil((np.ptp(places[:, i]) + (reach if reach < math.inf else each)) / each)
        for i, each in enumerate(period)
    ]
    _check_neighbours((2 * around[0] + 1) * (2 * around[1] + 1), size)
    copies = np.array([*product(*(range(-each, each + 1) for each in around))])
    every = (copies[:, None] * period + places).reshape(-1, 2)
    tree, own = KDTree(every), KDTree(places)
    nearest, others = (each[:, 1] for each in tree.query(places, 2, p=norm))
    if nearest.min() < 1e-9 * (1 + abs(places).max()):
        a, b = (track.where((int(i), 0)) for i in (nearest.argmin(), others[nearest.argmin()]))
        raise InputError(
            f"track: the site of {a} is in the same place as that of {b}, or as a copy of it"
        )
    reach = nearest.min() * _NEAREST if reach == math.inf else reach * track.tolerance
    _check_neighbours(own.count_neighbors(tree, reach, p=norm) // size, size)
    pairs = own.sparse_distance_matrix(tree, reach, p=norm, output_type="ndarray")
    pairs = np.sort(pairs[pairs["v"] > 0], order=("i", "j"))
    copy, other = copies[pairs["j"] // size], pairs["j"] % size
    steps = np.column_stack([copy[:, 0] * size + other - pairs["i"], copy[:, 1]])
    shifts = every[pairs["j"]] - places[pairs["i"]]
    shifts[abs(shifts) < 1e-9 * nearest.min()] = 0
    return pairs["i"], steps, shifts


def _check_neighbours(each: int, sites: int) -> None:
    if each > MOST_NEIGHBOURS or each * sites > _MOST_PAIRS:
        raise RefusedError(
            f"hops, span: a leg could reach about {each:,} sites. The limit is "
            f"{MOST_NEIGHBOURS:,}, and {_MOST_PAIRS:,} over all the sites of a table"
        )
