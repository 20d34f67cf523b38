"""What each walk has made of the sites that it has seen.

Each site is one byte: its kind, or 0 if it has not been seen yet, and two flags. The bytes lie in
*tiles* of 64 sites, which are 64 in a row on a flat track and else 8 by 8. A hash table holds the
tiles of all the walks of a group, so memory grows with the sites visited on any track. A *cell* is
the index of a site's byte. It holds until the table grows.
"""

from typing import NamedTuple

import numpy as np

from spiderlib.model.land import NO_SITE, Kinds
from spiderlib.montecarlo.kernels.streams import uniform_from
from spiderlib.runtime.jit import inline, kernel, tight

KIND, VISITED, OCCUPIED = 63, 64, 128
TILE = 64
MOST_WALKS = 64
_EMPTY = -(2**63)


class Ground(NamedTuple):
    keys: np.ndarray
    cells: np.ndarray
    used: np.ndarray
    """The number of tiles."""
    square: bool


@kernel
def new_ground(tiles: int, square: bool) -> Ground:
    """With room for at least so many."""
    size = 16
    while size < 2 * tiles:
        size *= 2
    return Ground(
        np.full(size, _EMPTY), np.empty(size * TILE, np.uint8), np.zeros(1, np.int64), square
    )


@tight
def is_short(ground: Ground, tiles: int) -> bool:
    """Whether it lacks room for so many more."""
    return 2 * (ground.used[0] + tiles) > len(ground.keys)


@kernel
def with_room(ground: Ground, tiles: int) -> Ground:
    if not is_short(ground, tiles):
        return ground
    larger = new_ground(ground.used[0] + tiles, ground.square)
    for slot in range(len(ground.keys)):
        if ground.keys[slot] != _EMPTY:
            first = _slot(larger, ground.keys[slot]) * TILE
            for within in range(TILE):
                larger.cells[first + within] = ground.cells[slot * TILE + within]
    return larger


@tight
def clear(ground: Ground) -> None:
    for slot in range(len(ground.keys)):
        ground.keys[slot] = _EMPTY
    ground.used[0] = 0


@tight
def _slot(ground: Ground, key: int) -> int:
    """That of a tile, which is made if it is new."""
    mask = len(ground.keys) - 1
    slot = int(np.int64(np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(33))) & mask
    while ground.keys[np.uint64(slot)] != key:
        if ground.keys[slot] == _EMPTY:
            ground.keys[slot], ground.used[0] = key, ground.used[0] + 1
            for cell in range(np.uint64(slot * TILE), np.uint64((slot + 1) * TILE)):
                ground.cells[cell] = 0
        else:
            slot = (slot + 1) & mask
    return slot


@tight
def look(ground: Ground, kinds: Kinds, walk: int, x: int, y: int, seed: np.ndarray) -> np.uint64:
    """The cell of a site. One that is seen for the first time gets its kind, by chance if need
    be."""
    if ground.square:
        tile, within = (y >> 3 << 34) + (x >> 3), (y & 7) << 3 | x & 7
    else:
        tile, within = x >> 6, x & 63
    cell = np.uint64(_slot(ground, tile * MOST_WALKS + walk) * TILE + within)
    if not ground.cells[cell]:
        ground.cells[cell] = decided(kinds, _first_kind(kinds, x, y), seed)
    return cell


@tight
def decided(kinds: Kinds, kind: int, seed: np.ndarray) -> int:
    if kinds.undecided[kind]:
        luck, mixture = uniform_from(seed), kind
        for other in range(len(kinds.undecided)):
            if kinds.chances[mixture, other] and luck >= 0:
                kind, luck = other, luck - kinds.chances[mixture, other]
    return kind


@tight
def _first_kind(kinds: Kinds, x: int, y: int) -> int:
    height, width = kinds.grid.shape
    if (kinds.repeats < 1 and not 0 <= x < width) or (kinds.repeats < 2 and not 0 <= y < height):
        return NO_SITE
    return kinds.grid[wrapped(y, height), wrapped(x, width)]


@inline
def wrapped(index: int, size: int) -> int:
    return index if 0 <= index < size else 0 if size == 1 else index % size


def visited(ground: Ground, walk: int) -> np.ndarray:
    """The sites that a walk has stood on, as rows of (x, y)."""
    own = np.flatnonzero((ground.keys != _EMPTY) & (ground.keys % MOST_WALKS == walk))
    slot, within = np.nonzero(ground.cells.reshape(-1, TILE)[own] & VISITED)
    tile = ground.keys[own][slot] // MOST_WALKS
    if not ground.square:
        return np.column_stack([tile * TILE + within, 0 * tile])
    row = (tile + 2**33) >> 34
    return np.column_stack([8 * (tile - (row << 34)) + within % 8, 8 * row + within // 8])
