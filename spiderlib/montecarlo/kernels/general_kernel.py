"""The general kernel: one walk at a time, on a track that it keeps and may change.

The walks, the ground, and how a leg leaves and lands are the same on every track. Only the choice
of the next move differs: see `line_moves` and `track_moves`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spiderlib.montecarlo.kernels import line_moves, track_moves
from spiderlib.montecarlo.kernels.engine import Markers
from spiderlib.montecarlo.kernels.ground import OCCUPIED, VISITED, Ground, clear, with_room
from spiderlib.montecarlo.kernels.track_moves import Moves
from spiderlib.montecarlo.kernels.general_walks import (
    GOING,
    LAST_LEG,
    LOST,
    MOVES,
    SHORT_OF_ROOM,
    SITES,
    STATE,
    STUCK,
    WORK,
    Rules,
    Walk,
    find_legs,
    one_of,
)
from spiderlib.runtime.jit import inline, kernel, tight

NEVER, CUT = -1, -2
"""A walk that is shut in for ever, and one that was only followed up to the last time."""
_FIRST_CHECK = 256
"""After so many moves, and at each doubling, a walk that has found no new site may be shut in."""
_ENDLESS = 2**62


@kernel
def run(
    rules: Rules,
    line: Any,
    walks: Walk,
    ground: Ground,
    moves: Moves,
    ticks: np.ndarray,
    seed: np.ndarray,
    markers: Markers,
    samples: np.ndarray,
) -> Ground:
    """Advance each walk by ticks[walk, sample] on its clock, and observe it after each."""
    for number in range(len(ticks)):
        walk = one_of(walks, number)
        ground = _ready(rules, line, walk, ground, seed)
        for sample in range(ticks.shape[1]):
            until, why = walk.clock[0] + ticks[number, sample], SHORT_OF_ROOM
            while why == SHORT_OF_ROOM and walk.counts[STATE] == GOING:
                if line is None:
                    why = track_moves.advance(rules, walk, ground, moves, until, _ENDLESS, seed)
                else:
                    why = line_moves.advance(rules, line, walk, ground, until, seed)
                if why == SHORT_OF_ROOM:
                    ground = _ready(rules, line, walk, ground, seed)
                else:
                    walk.counts[STATE] = why
            _observe(line, walk, markers, samples[number, sample])
    return ground


@inline
def _ready(rules: Rules, line: Any, walk: Walk, ground: Ground, seed: np.ndarray) -> Ground:
    """With room for the next move, and with the legs found on it."""
    ground = with_room(ground, rules.margin + rules.body)
    if line is None:
        find_legs(rules, walk, ground, seed, VISITED | OCCUPIED)
    else:
        find_legs(rules, walk, ground, seed, VISITED | OCCUPIED * (not len(line.tethers)))
    return ground


@tight
def _observe(line: Any, walk: Walk, markers: Markers, sample: np.ndarray) -> None:
    """sample[axis, marker] is a weighted mean of bound legs. The last marker counts the sites."""
    for axis in range(len(sample) - 1):
        for leg in range(len(walk.bound)):
            place = walk.places[axis, leg] if line is None else walk.sites[0, leg]
            if walk.bound[leg]:
                sample[axis, markers.owner[leg]] += markers.weights[leg] * place
                sample[-1, markers.owner[leg]] += markers.weights[leg] * (axis == 0)
        for marker in range(sample.shape[1] - 1):
            sample[axis, marker] /= sample[-1, marker] if line is None else 1.0
    sample[0, -1] = walk.counts[SITES]


class Tally(NamedTuple):
    """What a batch of walks has come to. A *fate* is an ending, or NEVER or CUT."""

    ends: np.ndarray
    """[fate, k]: the walks, and the sums of their times and displacements and of their squares."""
    ended: np.ndarray
    """[time, fate]: the walks that ended after the time before, and by this one."""
    steps: np.ndarray
    """[time, k]: the sums of the moves so far and of their squares, as changes from time to
    time."""
    longest: np.ndarray
    """The latest time at which one ended."""
    progress: np.ndarray
    """The walks that are done, and for the one in hand: the times that it has passed, the move at
    which it is checked next, the sites that it had by the last check, and whether it is shut in."""


@kernel
def passages(
    rules: Rules,
    walks: Walk,
    ground: Ground,
    moves: Moves,
    times: np.ndarray,
    cut: bool,
    number: int,
    work: int,
    seed: np.ndarray,
    tally: Tally,
) -> tuple[Ground, int]:
    """Follow walks to their ends until `number` are done, or for so much work. It can be
    resumed."""
    walk, progress = one_of(walks, 0), tally.progress
    ground, walk.counts[WORK] = _ready(rules, None, walk, ground, seed), 0
    while progress[0] < number and walk.counts[WORK] < work:
        passed = progress[1]
        until = times[passed] if passed < len(times) else math.inf
        progress[2] = max(progress[2], _FIRST_CHECK)
        most = min(progress[2], walk.counts[MOVES] + work - walk.counts[WORK])
        why = track_moves.advance(rules, walk, ground, moves, until, most, seed)
        if why == SHORT_OF_ROOM:
            ground = _ready(rules, None, walk, ground, seed)
            continue
        if why == GOING and walk.counts[MOVES] == progress[2]:
            if walk.counts[SITES] == progress[3] and not progress[4]:
                ground = with_room(ground, 2 * rules.margin + rules.body)
                find_legs(rules, walk, ground, seed, 0)
                progress[4] = track_moves.is_shut_in(
                    rules, walk, ground, moves, progress[2] // 8, seed
                )
            progress[2], progress[3] = 2 * progress[2], walk.counts[SITES]
        elif why == GOING and walk.clock[0] == until:
            count_steps(tally, passed, walk.counts[MOVES], 1)
            count_steps(tally, passed + 1, walk.counts[MOVES], -1)
            progress[1] += 1
        if why == GOING and progress[1] == len(times) and (cut or progress[4]):
            why = NEVER if progress[4] else CUT
        if why != GOING:
            _close(rules, walk, tally, why)
            _begin(rules, walk, ground, seed)
    return ground, walk.counts[WORK]


@tight
def count_steps(tally: Tally, time: int, moves: int, sign: int) -> None:
    tally.steps[time, 0] += sign * moves
    tally.steps[time, 1] += sign * float(moves) ** 2


@tight
def _close(rules: Rules, walk: Walk, tally: Tally, fate: int) -> None:
    # A walk that is lost stays where its last leg was.
    shift = walk.places[0, walk.counts[LAST_LEG]] if fate == LOST else track_moves.centre(walk)[1]
    shift, time = shift - track_moves.start(rules)[0], walk.clock[0]
    for k, value in enumerate((1.0, time, time**2, shift, shift**2)):
        tally.ends[fate, k] += value
    if fate >= STUCK:
        tally.longest[0] = max(tally.longest[0], time)
        tally.ended[tally.progress[1], fate] += 1
        count_steps(tally, tally.progress[1], walk.counts[MOVES], 1)
    for k in range(len(tally.progress)):
        tally.progress[k] = 0 if k else tally.progress[0] + 1


@tight
def _begin(rules: Rules, walk: Walk, ground: Ground, seed: np.ndarray) -> None:
    legs = rules.land.legs
    clear(ground)
    for leg in range(len(walk.bound)):
        walk.bound[leg] = True
        for axis in range(2):
            walk.sites[axis, leg], walk.places[axis, leg] = (
                legs.sites[leg, axis],
                legs.places[leg, axis],
            )
    walk.clock[0], walk.counts[MOVES], walk.counts[SITES] = 0, 0, len(walk.bound)
    find_legs(rules, walk, ground, seed, VISITED | OCCUPIED)
