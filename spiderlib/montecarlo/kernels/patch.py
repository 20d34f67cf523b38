"""The kernel for a small spider that must cross a patch of the uniform line or plane.

All sites are alike but for being fresh, so the moves of a leg depend only on the spider's shape,
and are looked up. The patch is one array. A site holds the number of the last walk that left it, so
it never needs clearing.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spiderlib.model import Dynamics
from spiderlib.model.land import Terrain, terrain
from spiderlib.montecarlo.kernels.general_kernel import Tally, count_steps
from spiderlib.montecarlo.kernels.streams import draw, exponential, menu, uniform
from spiderlib.montecarlo.kernels.general_walks import FAR
from spiderlib.runtime.jit import kernel, tight

HOP_SECONDS = 1.2e-8
_MOST_SHAPES, _MOST_SITES, _MOST_NEIGHBOURS = 5000, 10**6, 128
_ABREAST = 4
"""Walks that hop in turn. Each hop waits for the last of its own walk, so these overlap."""
_NUMBER, _SHAPE, _X, _Y, _MOVES, _PASSED = range(6)


class Patch(NamedTuple):
    rates: np.ndarray
    """[shape, leg]: the rate at which the leg leaves a site of product."""
    shift: np.uint64
    thresholds: np.ndarray
    choices: np.ndarray
    """For each shape and leg, a `Menu` of its moves. A choice is (next shape, dx, dy, step in the
    array)."""
    start: np.ndarray
    """Where in the array the legs begin."""
    size: int
    on_substrate: float
    far: float
    """The square of the distance, times that of the number of legs."""


class _Walks(NamedTuple):
    left_in: np.ndarray
    cells: np.ndarray
    speeds: np.ndarray
    counts: np.ndarray
    """A walk's number (0 for none), its shape, the sums of its legs' steps along x and y, its
    moves, and how many of the times have passed."""
    clocks: np.ndarray
    factors: np.ndarray
    """On the rates from a fresh site, and from a used one."""


@lru_cache(maxsize=8)
def patch_of(model: Dynamics, distance: float) -> Patch | None:
    """None for a model that this kernel does not suit, or whose walks might not end."""
    track, land = model.track, terrain(model, True)
    uniform_track = (
        track.shape == (1, 1) and track.repeat and not (track.own_kinds or track.sites.places)
    )
    if not (uniform_track and track.sites.rows[0] in "oS-" and model.substrate_rate) or model.bind:
        return None
    width = (
        2
        * math.ceil(min(distance, 1e9) + model.longest + abs(land.neighbours.steps).max(initial=0))
        + 3
    )
    size = width ** len(track.repeat)
    if size > _MOST_SITES or len(land.neighbours.steps) > _MOST_NEIGHBOURS or model.legs > 8:
        return None
    if (weights := _moves(land)) is None:
        return None
    after, rates = weights
    menus = [menu(each if each.any() else each + 1) for each in rates.reshape(-1, rates.shape[2])]
    chosen = np.array([each.choices for each in menus]).reshape(*rates.shape[:2], -1)
    chosen = np.minimum(chosen, rates.shape[2] - 1)  # the others are never drawn
    steps = land.neighbours.steps[chosen]
    choices = np.dstack(
        [
            np.take_along_axis(after, chosen, 2).reshape(len(menus), -1),
            *(
                each.reshape(len(menus), -1)
                for each in (steps[..., 0], steps[..., 1], steps @ (1, width))
            ),
        ]
    )
    return Patch(
        rates.sum(axis=2),
        menus[0].shift,
        np.array([each.thresholds for each in menus]),
        choices.astype(np.int32),
        size // 2 + (land.legs.sites - land.legs.sites.mean(axis=0).astype(int)) @ (1, width),
        size,
        float(land.kinds.leave[land.kinds.grid[0, 0]]),
        (model.legs * distance / track.tolerance) ** 2,
    )


def _moves(land: Terrain) -> tuple[np.ndarray, np.ndarray] | None:
    """[shape, leg, neighbour]: the next shape, and the rate. All shapes must lead to each other,
    and the spider must be able to travel."""
    near, legs = land.neighbours, land.legs
    count, sides = len(legs.pace), np.sign(near.shifts[:, 0])
    tied = abs(np.subtract.outer(range(count), range(count))) <= (1 if legs.chained else count)
    others = ~np.eye(count, dtype=bool)[:, None]
    weights = near.factors * np.where(
        sides > 0, legs.right[:, None], np.where(sides < 0, legs.left[:, None], 1)
    )
    shapes, travels, after, rates = [legs.sites], False, [], []
    index = {(legs.sites - legs.sites[0]).tobytes(): 0}
    for sites in shapes:
        if len(shapes) > _MOST_SHAPES:
            return None
        targets = sites[:, None] + near.steps
        apart = np.linalg.norm(targets[:, :, None] - sites, (2, 1, np.inf)[legs.metric], axis=3)
        allowed = weights * ~(others & ((apart == 0) | (tied[:, None] & (apart > legs.span)))).any(
            axis=2
        )
        total = allowed.sum(axis=1, keepdims=True) if legs.one_clock else np.ones((count, 1))
        rates.append(legs.pace[:, None] * near.pulls * allowed / np.where(total, total, 1))
        after.append(np.zeros(allowed.shape, int))
        for leg, i in zip(*np.nonzero(rates[-1]), strict=True):
            moved = sites.copy()
            moved[leg] = targets[leg, i]
            after[-1][leg, i] = found = index.setdefault((moved - moved[0]).tobytes(), len(shapes))
            shapes += [moved] * (found == len(shapes))
            travels |= bool((shapes[found] != moved).any())
    made = np.nonzero(rates)
    graph = sparse.csr_array(
        (np.ones(len(made[0])), (made[0], np.array(after)[made])), shape=(len(shapes),) * 2
    )
    if travels and connected_components(graph, connection="strong")[0] == 1:
        return np.array(after), np.array(rates)
    return None


@kernel
def passages(
    patch: Patch, times: np.ndarray, number: int, work: int, seed: np.ndarray, tally: Tally
) -> int:
    """As `general_kernel.passages`, but it stops only between walks. Returns the hops made."""
    shape = _ABREAST, len(patch.start)
    walks = _Walks(
        np.zeros((_ABREAST, patch.size), np.uint32),
        np.empty(shape, np.int64),
        np.empty(shape),
        np.zeros((_ABREAST, 6), np.int64),
        np.empty(_ABREAST),
        np.array([patch.on_substrate, 1.0]),
    )
    return _run(
        patch, np.append(times, np.inf), number - tally.progress[0], work, seed, tally, walks
    )


@tight
def _run(
    patch: Patch,
    times: np.ndarray,
    number: int,
    work: int,
    seed: np.ndarray,
    tally: Tally,
    walks: _Walks,
) -> int:
    """Every walk that it begins is also ended, so that none is left out for being slow."""
    state, legs = (seed[0], seed[1], seed[2], seed[3]), np.uint64(len(patch.start))
    left_in, cells, speeds, counts, clocks, factors = walks
    begun = ended = hops = 0
    while ended < begun or (begun < number and hops < work):
        for k in range(np.uint64(_ABREAST)):
            if not counts[k, _NUMBER]:
                if begun == number or hops >= work:
                    continue
                begun += 1
                counts[k, _NUMBER], clocks[k] = begun, 0
                for leg in range(legs):
                    cells[k, leg], speeds[k, leg] = patch.start[leg], patch.on_substrate
            shape, total = np.uint64(counts[k, _SHAPE]), 0.0
            for leg in range(legs):
                total += patch.rates[shape, leg] * speeds[k, leg]
            wait, state = exponential(state)
            clocks[k] += wait / total
            while clocks[k] > times[np.uint64(counts[k, _PASSED])]:
                count_steps(tally, counts[k, _PASSED], counts[k, _MOVES], 1)
                counts[k, _PASSED] += 1
                count_steps(tally, counts[k, _PASSED], counts[k, _MOVES], -1)
            luck, state = uniform(state)
            luck, mover = luck * total, np.uint64(0)
            for leg in range(legs - np.uint64(1)):
                luck -= patch.rates[shape, leg] * speeds[k, leg]
                mover += np.uint64(luck >= 0)
            bits, state = draw(state)
            row, slot = shape * legs + mover, bits >> patch.shift
            choice = slot + slot + np.uint64(bits >= patch.thresholds[row, slot])
            left_in[k, np.uint64(cells[k, mover])] = counts[k, _NUMBER]
            cells[k, mover] = cell = cells[k, mover] + patch.choices[row, choice, 3]
            speeds[k, mover] = factors[np.uint64(left_in[k, np.uint64(cell)] == counts[k, _NUMBER])]
            counts[k, _SHAPE] = patch.choices[row, choice, 0]
            counts[k, _X] = x = counts[k, _X] + patch.choices[row, choice, 1]
            counts[k, _Y] = y = counts[k, _Y] + patch.choices[row, choice, 2]
            counts[k, _MOVES] += 1
            if x * x + y * y >= patch.far:
                _record(tally, clocks[k], x / legs, counts[k, _PASSED], counts[k, _MOVES])
                ended, hops = ended + 1, hops + counts[k, _MOVES]
                for each in range(counts.shape[1]):
                    counts[k, each] = 0
    return hops


@tight
def _record(tally: Tally, clock: float, x: float, passed: int, moves: int) -> None:
    for k, value in enumerate((1.0, clock, clock**2, x, x**2)):
        tally.ends[FAR, k] += value
    tally.ended[passed, FAR] += 1
    count_steps(tally, passed, moves, 1)
    tally.longest[0], tally.progress[0] = max(tally.longest[0], clock), tally.progress[0] + 1
