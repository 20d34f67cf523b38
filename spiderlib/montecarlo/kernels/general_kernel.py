"""The general kernel: one walk at a time, on a track that it keeps.

`track` has one byte of flags per site, and leg i stands on track[x[i] + offsets[i]]. The track of a
crowd is its ring. That of a lone spider grows as the spider nears an end.

Moves are attempted at their rates on the faster kind of site, and a leg on the slower kind goes
ahead with a chance. After a run of rejections, the kernel adds up the chances of all moves and
skips the geometric number of attempts until the next success. Attempts have no memory, so this
changes nothing but the cost, which stays bounded per hop however small the substrate rate is.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spiderlib.jit import inline, kernel, tight
from spiderlib.montecarlo.kernels.engine import Markers
from spiderlib.montecarlo.kernels.streams import Menu, State, draw, pick, uniform

OCCUPIED, VISITED, LEFT = 1, 2, 4
PRODUCT = VISITED | LEFT
Integer = Any  # of any width; unsigned indices spare numba its test for negative ones

MILESTONES = np.unique(np.concatenate([np.arange(1, 33), np.round(10 ** (np.arange(16, 91) / 10))]))
"""The numbers of visited sites whose times are recorded."""


class Rules(NamedTuple):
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
    sites: int
    grows: bool
    on_substrate: float
    on_product: float


class Walk(NamedTuple):
    x: np.ndarray
    offsets: np.ndarray
    ends: np.ndarray
    """The leftmost and the rightmost position of each spider. Only jumps keep it up to date."""
    counts: np.ndarray
    """Attempts so far, sites visited, and milestones passed."""
    arrivals: np.ndarray
    """The attempt at which each milestone was passed."""


@kernel
def run(
    rules: Rules,
    walk: Walk,
    track: np.ndarray,
    attempts: np.ndarray,
    seed: np.ndarray,
    markers: Markers,
    samples: np.ndarray,
) -> tuple[np.ndarray, int]:
    fresh, updates = track[walk.x + walk.offsets] & LEFT == 0, 0
    for sample in range(len(attempts)):
        until = walk.counts[0] + attempts[sample]
        while walk.counts[0] < until:
            updates += _attempt(rules, walk, track, fresh, until, seed)
            if rules.grows:
                track = _with_room(track, walk, rules.farthest)
        for leg in range(len(walk.x)):
            samples[sample, markers.owner[leg]] += markers.weights[leg] * walk.x[leg]
        if rules.grows:
            samples[sample, -1] = walk.counts[1]
    return track, updates


@tight
def _attempt(
    rules: Rules, walk: Walk, track: np.ndarray, fresh: np.ndarray, until: int, seed: np.ndarray
) -> int:
    """Attempt moves up to number `until`, or until the track needs room. Returns the work done."""
    state, x, clock = (seed[0], seed[1], seed[2], seed[3]), walk.x, walk.counts[0]
    candidates = len(rules.table) * rules.farthest
    patience, rejections, work = 2 * candidates + 8, 0, until - clock
    while clock < until:
        if rejections < patience:
            clock += 1
            bits, state = draw(state)
            row = pick(rules.options, bits)
            leg, step = np.uint32(rules.table[row, 0]), np.int64(rules.table[row, 1])
            if not len(rules.tethers):
                luck, state = uniform(state)
                step *= _length(luck, -step * rules.drag, rules.farthest)
            moves = _allowed(rules, walk, track, row, step)
            if fresh[leg] or rules.on_product < 1:
                luck, state = uniform(state)
                moves &= luck < (rules.on_substrate if fresh[leg] else rules.on_product)
        else:
            wait, row, step, state = _next_success(rules, walk, track, fresh, state)
            leg, moves = np.uint32(rules.table[row, 0]), wait <= until - clock
            skipped = int(min(wait, until - clock))
            clock, work = clock + skipped, work + 2 * candidates - skipped

        # Whether a step succeeds is a coin toss, so nothing branches on it in the common case.
        rejections = (rejections + 1) * (not moves)
        source = x[leg]
        x[leg] = source + step * moves
        cell = np.uint64(x[leg] + walk.offsets[leg])
        unusual = cell >= np.uint64(len(track)) or track[cell] != PRODUCT or fresh[leg]
        unusual |= not len(rules.tethers)
        if unusual and moves and _land(rules, walk, track, fresh, leg, source, clock):
            break
    seed[0], seed[1], seed[2], seed[3] = state
    walk.counts[0] = clock
    return work - (until - clock)


@inline
def _length(luck: float, growth: float, most: int) -> int:
    """A length up to `most`, with a chance in proportion to exp(growth * length)."""
    below = math.log1p(luck * math.expm1(growth * most)) / growth if growth else luck * most
    return min(1 + int(below), most)


@tight
def _allowed(rules: Rules, walk: Walk, track: np.ndarray, row: Integer, step: Integer) -> bool:
    leg, x = np.uint32(rules.table[row, 0]), walk.x
    if not len(rules.tethers):
        return _may_jump(rules, walk, track, np.int64(leg), x[leg] + step)
    allowed = True
    for i in range(len(rules.tethers)):
        other, limit = np.uint32(rules.table[row, 2 + 2 * i]), rules.table[row, 3 + 2 * i]
        allowed &= step * (x[leg] - x[other]) < limit
    return allowed


@tight
def _may_jump(rules: Rules, walk: Walk, track: np.ndarray, leg: Integer, target: int) -> bool:
    spider, last = leg // rules.legs, len(walk.ends) - 1
    low, high = _ends_without(rules, walk, leg)
    if not high - rules.longest <= target <= low + rules.longest:
        return False
    if last:
        behind = walk.ends[spider - 1, 1] - (rules.sites if spider == 0 else 0)
        ahead = walk.ends[0, 0] + rules.sites if spider == last else walk.ends[spider + 1, 0]
        if not behind < target < ahead:
            return False
    return not track[_wrap(target + walk.offsets[leg], len(track))] & OCCUPIED


@tight
def _ends_without(rules: Rules, walk: Walk, leg: Integer) -> tuple[int, int]:
    """The ends of a spider's other legs. Two legs in L need a search, so on average it is O(1)."""
    spider = leg // rules.legs
    low, high = walk.ends[spider, 0], walk.ends[spider, 1]
    if walk.x[leg] == low or walk.x[leg] == high:
        low, high = high, low
        for other in range(spider * rules.legs, (spider + 1) * rules.legs):
            if other != leg:
                low, high = min(low, walk.x[other]), max(high, walk.x[other])
    return low, high


@inline
def _wrap(cell: int, size: int) -> int:
    return cell if 0 <= cell < size else cell % size


@tight
def _land(
    rules: Rules,
    walk: Walk,
    track: np.ndarray,
    fresh: np.ndarray,
    leg: Integer,
    source: int,
    clock: int,
) -> bool:
    """Bring the track up to date after a move. Returns whether it needs room."""
    target = walk.x[leg]
    track[source + walk.offsets[leg]] = PRODUCT
    cell = _wrap(target + walk.offsets[leg], len(track))
    walk.offsets[leg], fresh[leg] = cell - target, not track[cell] & LEFT
    if rules.grows and not track[cell] & VISITED:
        walk.counts[1] += 1
        if walk.counts[1] == MILESTONES[walk.counts[2]]:
            walk.arrivals[walk.counts[2]] = clock
            walk.counts[2] = min(walk.counts[2] + 1, len(MILESTONES) - 1)
    track[cell] |= VISITED
    if not len(rules.tethers):
        track[cell] |= OCCUPIED
        walk.x[leg] = source
        low, high = _ends_without(rules, walk, leg)
        walk.x[leg], spider = target, leg // rules.legs
        walk.ends[spider, 0], walk.ends[spider, 1] = min(low, target), max(high, target)
    return rules.grows and not rules.farthest <= cell < len(track) - rules.farthest


@tight
def _next_success(
    rules: Rules, walk: Walk, track: np.ndarray, fresh: np.ndarray, state: State
) -> tuple[float, Integer, Integer, State]:
    """The number of attempts up to the next that succeeds, and that one's row and step."""
    total, chosen, chosen_step = 0.0, np.uint64(0), 0
    for row in range(np.uint64(len(rules.table))):
        chance = rules.on_substrate if fresh[rules.table[row, 0]] else rules.on_product
        chance *= rules.shares[row]
        gain = math.exp(-rules.table[row, 1] * rules.drag) if rules.drag else 1.0
        for length in range(1, rules.farthest + 1):
            step = rules.table[row, 1] * length
            if _allowed(rules, walk, track, row, step):
                total += chance
                luck, state = uniform(state)
                if luck * total < chance:
                    chosen, chosen_step = np.uint64(row), step
            chance *= gain
    luck, state = uniform(state)
    wait = 1 + np.floor(math.log1p(-luck) / math.log1p(-min(total, 1.0))) if total else math.inf
    return wait, chosen, chosen_step, state


@inline
def _with_room(track: np.ndarray, walk: Walk, margin: int) -> np.ndarray:
    """The track, doubled on the side where a leg is within `margin` of its end."""
    before = len(track) * (walk.x.min() + walk.offsets[0] < margin)
    after = len(track) * (walk.x.max() + walk.offsets[0] >= len(track) - margin)
    if not before + after:
        return track
    longer = np.zeros(before + len(track) + after, np.uint8)
    longer[before : before + len(track)] = track
    walk.offsets[:] += before
    return longer
