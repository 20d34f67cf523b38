"""What the general kernel knows of a model and of its walks, and how a leg leaves and lands."""

from typing import Any, NamedTuple

import numpy as np

from spiderlib.model.land import Terrain
from spiderlib.montecarlo.kernels.ground import (
    KIND,
    OCCUPIED,
    VISITED,
    Ground,
    decided,
    look,
    wrapped,
)
from spiderlib.montecarlo.kernels.streams import Menu
from spiderlib.runtime.jit import inline, tight

Integer = Any  # of any width; unsigned indices spare numba its test for negative ones

MILESTONES = np.unique(np.concatenate([np.arange(1, 33), np.round(10 ** (np.arange(16, 91) / 10))]))
"""The numbers of visited sites whose times are recorded."""

GOING, SHORT_OF_ROOM, STUCK, LOST, FAR, GOAL = range(6)
"""Why a walk has paused or ended. The track's k-th goal is GOAL + k."""
SITES, PASSED, MOVES, WORK, STATE, LAST_LEG, COUNTS = range(7)
"""A walk's counts: the sites visited, the milestones passed, the moves made, the work done, why it
has ended, and the leg that moved last."""


class Line(NamedTuple):
    """The moves on the plain line, and on a ring."""

    table: np.ndarray
    """A row: the leg, the direction, then the (other, limit) of each tether."""
    shares: np.ndarray
    """For each row, the chance that an attempt is its move of one site."""
    options: Menu
    tethers: tuple[int, ...]
    """None for a gait that jumps. A tuple's length is known when compiling."""
    legs: int
    longest: int
    farthest: int
    """The longest move."""
    drag: float


class Rules(NamedTuple):
    land: Terrain
    """On the line only its kinds count, and `leave` is the chance that an attempt goes ahead."""
    sites: int
    """Of a ring, or 0."""
    distance: float
    """A walk ends so far from its start, which may be infinitely far."""
    margin: int
    """The most tiles that one move can need."""
    body: int
    """The most tiles that the legs can stand on."""


class Walk(NamedTuple):
    """One walk. With one more axis in front of each array, it is all the walks of a group."""

    number: Any
    sites: np.ndarray
    """[axis, leg], as in `terrain`. Positions on a ring are not wrapped."""
    places: np.ndarray
    """The same in true coordinates, but only off the line."""
    bound: np.ndarray
    cells: np.ndarray
    ends: np.ndarray
    """The leftmost and the rightmost position of each spider. Only jumps keep it up to date."""
    clock: np.ndarray
    """The attempts so far on the line, and elsewhere the time."""
    counts: np.ndarray
    arrivals: np.ndarray
    """The clock at each milestone."""


@inline
def one_of(walks: Walk, i: int) -> Walk:
    return Walk(
        i,
        walks[1][i],
        walks[2][i],
        walks[3][i],
        walks[4][i],
        walks[5][i],
        walks[6][i],
        walks[7][i],
        walks[8][i],
    )


@tight
def cell_at(
    rules: Rules, walk: Walk, ground: Ground, x: int, y: int, seed: np.ndarray
) -> np.uint64:
    x = wrapped(x, rules.sites) if rules.sites else x
    return look(ground, rules.land.kinds, walk.number, x, y, seed)


@tight
def find_legs(rules: Rules, walk: Walk, ground: Ground, seed: np.ndarray, flags: int) -> None:
    """Look up the cell of each bound leg, and give it these flags."""
    for leg in range(len(walk.bound)):
        if walk.bound[leg]:
            walk.cells[leg] = cell_at(
                rules, walk, ground, walk.sites[0, leg], walk.sites[1, leg], seed
            )
            ground.cells[walk.cells[leg]] |= flags


@tight
def leave(rules: Rules, walk: Walk, ground: Ground, leg: Integer, seed: np.ndarray) -> None:
    kinds, cell = rules.land.kinds, walk.cells[leg]
    ground.cells[cell] = VISITED | decided(kinds, kinds.becomes[ground.cells[cell] & KIND], seed)


@tight
def land(walk: Walk, ground: Ground, leg: Integer, cell: np.uint64, occupies: bool) -> None:
    if not ground.cells[cell] & VISITED:
        walk.counts[SITES] += 1
        if walk.counts[SITES] == MILESTONES[walk.counts[PASSED]]:
            walk.arrivals[walk.counts[PASSED]] = walk.clock[0]
            walk.counts[PASSED] = min(walk.counts[PASSED] + 1, len(MILESTONES) - 1)
    walk.cells[leg] = cell
    ground.cells[cell] |= VISITED | OCCUPIED * occupies
