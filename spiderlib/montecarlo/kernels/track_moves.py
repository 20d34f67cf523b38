"""The general kernel's moves on any other track, by Gillespie's direct method.

It lists all the moves with their rates, waits an exponential time, and makes one of them. Nothing
is rejected, so slow sites and fast binding cost nothing more.
"""

import math
from typing import NamedTuple

import numpy as np

from spiderlib.montecarlo.kernels.ground import KIND, OCCUPIED, Ground, is_short
from spiderlib.montecarlo.kernels.streams import uniform_from
from spiderlib.montecarlo.kernels.general_walks import (
    FAR,
    GOAL,
    GOING,
    LAST_LEG,
    LOST,
    MOVES,
    SHORT_OF_ROOM,
    STUCK,
    WORK,
    Integer,
    Rules,
    Walk,
    cell_at,
    find_legs,
    land,
    leave,
)
from spiderlib.runtime.jit import inline, tight

_LET_GO = -1


class Moves(NamedTuple):
    """Room for the moves of one state."""

    rates: np.ndarray
    what: np.ndarray
    """The leg, the leg from whose site it starts, the neighbour that it goes to, and that cell."""


def room_for_moves(rules: Rules) -> Moves:
    most = len(rules.land.legs.pace) * (1 + np.diff(rules.land.neighbours.starts).max())
    return Moves(np.empty(most), np.empty((most, 4), np.int64))


@tight
def advance(
    rules: Rules,
    walk: Walk,
    ground: Ground,
    moves: Moves,
    until: float,
    most: int,
    seed: np.ndarray,
) -> int:
    """Go on to the time `until` or to move number `most`, unless the walk ends or needs room."""
    while walk.counts[MOVES] < most:
        if is_short(ground, rules.margin):
            return SHORT_OF_ROOM
        found, total = _list_moves(rules, walk, ground, moves, seed)
        walk.counts[WORK] += 1
        if not found:
            return STUCK
        walk.clock[0] -= math.log(1 - uniform_from(seed)) / total
        if walk.clock[0] > until:  # waiting has no memory, so the rest of this wait can go
            walk.clock[0] = until
            break
        luck, chosen = uniform_from(seed) * total, 0
        for move in range(found - 1):
            luck -= moves.rates[move]
            chosen += luck >= 0
        leg, cell = moves.what[chosen, 0], np.uint64(moves.what[chosen, 3])
        if walk.bound[leg]:
            leave(rules, walk, ground, leg, seed)
        _shift(rules, walk, moves, chosen)
        walk.counts[MOVES], walk.counts[LAST_LEG] = walk.counts[MOVES] + 1, leg
        if walk.bound[leg]:
            land(walk, ground, leg, cell, True)
        ending = _ending(rules, walk, ground, leg, cell)
        if ending:
            return ending
    return GOING


@tight
def centre(walk: Walk) -> tuple[int, float, float]:
    """The number of bound legs, and their mean place."""
    bound, x, y = 0, 0.0, 0.0
    for leg in range(len(walk.bound)):
        if walk.bound[leg]:
            bound, x, y = bound + 1, x + walk.places[0, leg], y + walk.places[1, leg]
    return bound, x / bound, y / bound


@tight
def _list_moves(
    rules: Rules, walk: Walk, ground: Ground, moves: Moves, seed: np.ndarray
) -> tuple[int, float]:
    """Returns their number and their total rate."""
    kinds, near, legs = rules.land
    bound, middle, _ = centre(walk) if legs.bind else (0, 0.0, 0.0)
    found, total = 0, 0.0
    for leg in range(len(walk.bound)):
        origin, first, weights = leg, found, 0.0
        while not walk.bound[origin]:  # a free leg binds near a bound one
            origin = (origin + 1) % len(walk.bound)
        x, y, px, py = (
            walk.sites[0, origin],
            walk.sites[1, origin],
            walk.places[0, origin],
            walk.places[1, origin],
        )
        kind = ground.cells[walk.cells[origin]] & KIND
        pace = legs.pace[leg] * kinds.leave[kind] if origin == leg else legs.bind
        site = x % (len(near.starts) - 1) if len(near.starts) > 2 else 0
        lets_go = legs.bind > 0 and origin == leg
        if pace and lets_go:
            moves.rates[found] = pace * math.exp(
                legs.load * (px - middle) / (2 * max(bound - 1, 1))
            )
            found = _note(moves, found, leg, leg, _LET_GO, 0)
        for i in range(
            np.uint64(near.starts[site]), np.uint64(near.starts[site + (pace > 0 and not lets_go)])
        ):
            dx = near.shifts[i, 0]
            if not _within_span(rules, walk, leg, px + dx, py + near.shifts[i, 1]):
                continue
            cell = cell_at(rules, walk, ground, x + near.steps[i, 0], y + near.steps[i, 1], seed)
            weight = (
                near.factors[i]
                * kinds.enter[ground.cells[cell] & KIND]
                * (ground.cells[cell] < OCCUPIED)
            )
            if origin == leg:
                weight *= (
                    legs.right[leg]
                    if dx > 0
                    else legs.left[leg] * kinds.back[kind]
                    if dx < 0
                    else 1.0
                )
                moves.rates[found] = pace * weight * near.pulls[i]
            else:
                moves.rates[found] = (
                    pace * weight * math.exp(legs.load * (middle - px - dx) / (2 * bound + 2))
                )
            found, weights = (
                _note(moves, found, leg, origin, i, cell) - (weight == 0),
                weights + weight,
            )
        for move in range(first, found):
            if legs.one_clock:
                moves.rates[move] /= weights
            total += moves.rates[move]
    return found, total


@tight
def _note(
    moves: Moves, found: int, leg: int, origin: int, neighbour: Integer, cell: Integer
) -> int:
    moves.what[found, 0], moves.what[found, 1] = leg, origin
    moves.what[found, 2], moves.what[found, 3] = neighbour, cell
    return found + 1


@tight
def _within_span(rules: Rules, walk: Walk, leg: int, x: float, y: float) -> bool:
    legs, within = rules.land.legs, True
    first, last = (
        (max(leg - 1, 0), min(leg + 2, len(walk.bound))) if legs.chained else (0, len(walk.bound))
    )
    for other in range(np.uint64(first), np.uint64(last)):
        dx, dy = abs(walk.places[0, other] - x), abs(walk.places[1, other] - y)
        square = (
            dx * dx + dy * dy
            if legs.metric == 0
            else (dx + dy) ** 2
            if legs.metric == 1
            else max(dx, dy) ** 2
        )
        within &= (square <= legs.span**2) | (np.int64(other) == leg) | (not walk.bound[other])
    return within


@tight
def _shift(rules: Rules, walk: Walk, moves: Moves, move: int) -> None:
    leg, origin, i = moves.what[move, 0], moves.what[move, 1], moves.what[move, 2]
    walk.bound[leg] = i != _LET_GO
    for axis in range(2 * walk.bound[leg]):
        walk.sites[axis, leg] = walk.sites[axis, origin] + rules.land.neighbours.steps[i, axis]
        walk.places[axis, leg] = walk.places[axis, origin] + rules.land.neighbours.shifts[i, axis]


@tight
def _ending(rules: Rules, walk: Walk, ground: Ground, leg: int, cell: np.uint64) -> int:
    """How the move that this leg has just made, onto this cell, ends the walk."""
    goal = rules.land.kinds.goal[ground.cells[cell] & KIND] if walk.bound[leg] else -1
    if goal >= 0:
        return GOAL + goal
    if rules.distance == math.inf and walk.bound[leg]:
        return GOING
    bound, x, y = centre(walk)
    x0, y0 = start(rules)
    return (
        LOST if not bound else FAR if (x - x0) ** 2 + (y - y0) ** 2 >= rules.distance**2 else GOING
    )


@tight
def start(rules: Rules) -> tuple[float, float]:
    places, x, y = rules.land.legs.places, 0.0, 0.0
    for leg in range(len(places)):
        x, y = x + places[leg, 0], y + places[leg, 1]
    return x / len(places), y / len(places)


@inline
def is_shut_in(
    rules: Rules, walk: Walk, ground: Ground, moves: Moves, most: int, seed: np.ndarray
) -> bool:
    """Whether the walk is sure to go on for ever.

    That is so if its legs can reach at most `most` sets of sites, and no move among those changes a
    site, ends the walk or leaves it stuck.
    """
    if rules.land.legs.bind:
        return False
    kinds = rules.land.kinds
    own = walk.sites.copy(), walk.places.copy()
    states, seen, shut = [own], {_fingerprint(walk): True}, True
    for sites, places in states:
        shut = shut and len(states) <= most and not is_short(ground, rules.margin)
        if not shut:
            break
        _stand(rules, walk, ground, sites, places, seed)
        found, _ = _list_moves(rules, walk, ground, moves, seed)
        shut = found > 0
        for move in range(found):
            leg = moves.what[move, 0]
            kind = ground.cells[walk.cells[leg]] & KIND
            _shift(rules, walk, moves, move)
            ending = _ending(rules, walk, ground, leg, np.uint64(moves.what[move, 3]))
            shut = shut and not ending and kinds.becomes[kind] == kind
            if _fingerprint(walk) not in seen:
                seen[_fingerprint(walk)] = True
                states.append((walk.sites.copy(), walk.places.copy()))
            _put(walk, sites, places, leg)
    _stand(rules, walk, ground, own[0], own[1], seed)
    return shut


@tight
def _stand(
    rules: Rules,
    walk: Walk,
    ground: Ground,
    sites: np.ndarray,
    places: np.ndarray,
    seed: np.ndarray,
) -> None:
    for leg in range(len(walk.bound)):
        ground.cells[walk.cells[leg]] &= OCCUPIED - 1
        _put(walk, sites, places, leg)
    find_legs(rules, walk, ground, seed, OCCUPIED)


@tight
def _put(walk: Walk, sites: np.ndarray, places: np.ndarray, leg: int) -> None:
    for axis in range(2):
        walk.sites[axis, leg], walk.places[axis, leg] = sites[axis, leg], places[axis, leg]


@inline
def _fingerprint(walk: Walk) -> np.uint64:
    key = np.uint64(0)
    for each in walk.sites.flat:
        key = (key ^ key >> np.uint64(29) ^ np.uint64(each)) * np.uint64(
            0xBF58476D1CE4E5B9
        ) + np.uint64(1)
    return key
