"""The general kernel's moves on the plain line and on a ring, at a cost that no leg adds to.

Moves are attempted at their rates on the fastest kind of site, and a leg on a slower kind goes
ahead with a chance. After a run of rejections, the kernel adds up the chances of all moves and
skips the geometric number of attempts until the next success. Attempts have no memory, so this
changes nothing but the cost, which stays bounded per hop however small the substrate rate is.
"""

import math

import numpy as np

from spiderlib.montecarlo.kernels.ground import KIND, OCCUPIED, TILE, VISITED, Ground, is_short
from spiderlib.montecarlo.kernels.streams import State, draw, pick, uniform
from spiderlib.montecarlo.kernels.general_walks import (
    GOING,
    SHORT_OF_ROOM,
    WORK,
    Integer,
    Line,
    Rules,
    Walk,
    cell_at,
    land,
    leave,
)
from spiderlib.runtime.jit import inline, tight


@tight
def advance(
    rules: Rules, line: Line, walk: Walk, ground: Ground, until: float, seed: np.ndarray
) -> int:
    """Attempt moves up to number `until`, or until the ground needs room."""
    state, x, kinds = (seed[0], seed[1], seed[2], seed[3]), walk.sites[0], rules.land.kinds
    clock, last, why = int(walk.clock[0]), int(until), GOING
    candidates = len(line.table) * line.farthest
    patience, rejections, work = 2 * candidates + 8, 0, last - clock
    product = len(kinds.becomes) - 1  # which stays as it is
    on_product, on_substrate = kinds.leave[product], kinds.leave[product - 1]
    product |= VISITED | OCCUPIED * (not len(line.tethers))
    while clock < last:
        if rejections < patience:
            clock += 1
            bits, state = draw(state)
            row = pick(line.options, bits)
            leg, step = np.uint32(line.table[row, 0]), np.int64(line.table[row, 1])
            if not len(line.tethers):
                luck, state = uniform(state)
                step *= _length(luck, -step * line.drag, line.farthest)
            moves = _allowed(rules, line, walk, ground, row, step, seed)
            fresh = ground.cells[walk.cells[leg]] != product
            if fresh or on_product < 1:
                luck, state = uniform(state)
                moves &= luck < (on_substrate if fresh else on_product)
        else:
            wait, row, step, state = _next_success(rules, line, walk, ground, state, seed)
            leg, moves = np.uint32(line.table[row, 0]), wait <= last - clock
            skipped, fresh = int(min(wait, last - clock)), True
            clock, work = clock + skipped, work + 2 * candidates - skipped

        # Whether a step succeeds is a coin toss, so nothing branches on it in the common case,
        # which is from product to product within a tile.
        rejections, step = (rejections + 1) * (not moves), step * moves
        source = walk.cells[leg]
        cell = np.uint64(np.int64(source) + step)
        unusual = (cell ^ source) >= np.uint64(TILE) or ground.cells[cell] != product or fresh
        if (unusual or not len(line.tethers)) and moves:
            walk.clock[0] = clock
            _move(rules, line, walk, ground, leg, step, seed)
        else:
            x[leg], walk.cells[leg] = x[leg] + step, cell
        if (unusual or not len(line.tethers)) and is_short(ground, rules.margin):
            why = SHORT_OF_ROOM
            break
    seed[0], seed[1], seed[2], seed[3] = state
    walk.clock[0] = clock
    walk.counts[WORK] += work - (last - clock)
    return why


@inline
def _length(luck: float, growth: float, most: int) -> int:
    """A length up to `most`, with a chance in proportion to exp(growth * length)."""
    below = math.log1p(luck * math.expm1(growth * most)) / growth if growth else luck * most
    return min(1 + int(below), most)


@tight
def _allowed(
    rules: Rules,
    line: Line,
    walk: Walk,
    ground: Ground,
    row: Integer,
    step: Integer,
    seed: np.ndarray,
) -> bool:
    leg, x = np.uint32(line.table[row, 0]), walk.sites[0]
    if not len(line.tethers):
        target = x[leg] + step
        return (
            _within_reach(rules, line, walk, np.int64(leg), target)
            and not ground.cells[cell_at(rules, walk, ground, target, 0, seed)] & OCCUPIED
        )
    allowed = True
    for i in range(len(line.tethers)):
        other, limit = np.uint32(line.table[row, 2 + 2 * i]), line.table[row, 3 + 2 * i]
        allowed &= step * (x[leg] - x[other]) < limit
    return allowed


@tight
def _within_reach(rules: Rules, line: Line, walk: Walk, leg: Integer, target: int) -> bool:
    """Of the spider's other legs, and short of the spiders on either side."""
    spider, last = leg // line.legs, len(walk.ends) - 1
    low, high = _ends_without(line, walk, leg)
    if not high - line.longest <= target <= low + line.longest:
        return False
    if not last:
        return True
    behind = walk.ends[spider - 1, 1] - (rules.sites if spider == 0 else 0)
    ahead = walk.ends[0, 0] + rules.sites if spider == last else walk.ends[spider + 1, 0]
    return behind < target < ahead


@tight
def _ends_without(line: Line, walk: Walk, leg: Integer) -> tuple[int, int]:
    """The ends of a spider's other legs. Two legs in L need a search, so on average it is O(1)."""
    spider, x = leg // line.legs, walk.sites[0]
    low, high = walk.ends[spider, 0], walk.ends[spider, 1]
    if x[leg] == low or x[leg] == high:
        low, high = high, low
        for other in range(spider * line.legs, (spider + 1) * line.legs):
            if other != leg:
                low, high = min(low, x[other]), max(high, x[other])
    return low, high


@tight
def _move(
    rules: Rules,
    line: Line,
    walk: Walk,
    ground: Ground,
    leg: Integer,
    step: Integer,
    seed: np.ndarray,
) -> None:
    target = walk.sites[0, leg] + step
    if not len(line.tethers):
        (low, high), spider = _ends_without(line, walk, leg), leg // line.legs
        walk.ends[spider, 0], walk.ends[spider, 1] = min(low, target), max(high, target)
    leave(rules, walk, ground, leg, seed)
    walk.sites[0, leg] = target
    land(walk, ground, leg, cell_at(rules, walk, ground, target, 0, seed), not len(line.tethers))


@tight
def _next_success(
    rules: Rules, line: Line, walk: Walk, ground: Ground, state: State, seed: np.ndarray
) -> tuple[float, Integer, Integer, State]:
    """The number of attempts up to the next that succeeds, and that one's row and step."""
    total, chosen, chosen_step = 0.0, np.uint64(0), 0
    for row in range(np.uint64(len(line.table))):
        chance = rules.land.kinds.leave[ground.cells[walk.cells[line.table[row, 0]]] & KIND]
        chance *= line.shares[row]
        gain = math.exp(-line.table[row, 1] * line.drag) if line.drag else 1.0
        for length in range(1, line.farthest + 1):
            step = line.table[row, 1] * length
            if _allowed(rules, line, walk, ground, row, step, seed):
                total += chance
                luck, state = uniform(state)
                if luck * total < chance:
                    chosen, chosen_step = np.uint64(row), step
            chance *= gain
    luck, state = uniform(state)
    wait = 1 + np.floor(math.log1p(-luck) / math.log1p(-min(total, 1.0))) if total else math.inf
    return wait, chosen, chosen_step, state
