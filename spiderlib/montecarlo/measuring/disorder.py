"""V and D on a random line or strip that never changes, from exact solves of drawn slabs.

No walk is made. All that is used is the difference between the two marks of a slab. Its ends
do not affect that if a walk forgets its state on the way to them, and if one with a drift never
leaves at the wrong end. Means are over the tracks as well as the walks.

With a drift, let the time to the end have a mean that is T larger from one mark than from the
other, and a variance that is S larger. For marks that are L apart, V = L / T and D = S V³ / 2L.

Without one, every move is balanced by its reverse, and the states are a network of resistors. Let R
be the resistance between the marks, and Z the statistical weight of their states. Then D = L² / RZ.
The mean of Z is a sum of products of means, so no trap is too rare for it.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from spiderlib.model import Dynamics, facts
from spiderlib.model.terrain import terrain_of
from spiderlib.montecarlo.evidence import ENOUGH, NEGLIGIBLE, RareEvent
from spiderlib.montecarlo.kernels.slabs import Slabs, copy_of, growth, has_random_forces
from spiderlib.montecarlo.kernels.streams import stream
from spiderlib.montecarlo.measuring import ageing
from spiderlib.montecarlo.measuring.readings import (
    GOALS,
    UNKNOWN,
    of_stuck_walks,
    reading,
    with_doubts,
)
from spiderlib.montecarlo.running.rounds import GROUPS, AnyRound, Group, Sums, add
from spiderlib.montecarlo.running.simulation import Measurement, Reading
from spiderlib.solving.resampling import Estimate, jackknife

_END_EFFECT = 1e-6
"""With a drift, slabs grow until a walk leaves at the wrong end with less than this chance. It
is also the least relative error of a result."""
_MOST_MEMORY, _PER_MEMORY = 1e-3, 10
"""Slabs also grow until their `memory` is under the first number. It joins the relative errors,
times the second, as its arbitrary labels see only a part of what a walk remembers."""
_FEWEST, _FEWEST_WITH_DRIFT = 8, 32
"""A result needs so many slabs from each group."""
_MOST = 2**19
"""If so many slabs would not hold enough of the slowest ones, there is taken to be no limit."""
_MOST_EDGES = 2**20
"""The moves between the states of the longest slab."""
_CHUNK_SECONDS, _CALL_SECONDS = 0.02, 2e-4

_FEW_DRAWN = "few of the slowest parts of the track have been drawn"
_NO_LIMIT = (
    "ever rarer parts of this track hold the spider for ever longer, so {} has no limit at "
    "long times, or none that can be reached; measure msd or passage"
)

_slabs = lru_cache(maxsize=2)(Slabs)


def suits(model: Dynamics) -> bool:
    """Whether this is a random line or strip that never changes, and has few enough states."""
    if model.on_plain_line or model.track.repeat != "x":
        return False
    if (kinds := terrain_of(model).kinds).change or not kinds.by_chance:
        return False
    if facts.is_unbiased(model):  # with one clock, its states have other weights
        return not model.one_clock and copy_of(model) is not None
    is_driven = not model.track.is_flat or _fades(model, 2) or _has_no_limit(model, 2)
    return is_driven and copy_of(model) is not None


def _fades(model: Dynamics, power: int) -> bool:
    """Whether the effect of a site on this power of the time fades with its distance."""
    return growth(model, power) < -_END_EFFECT


def _has_no_limit(model: Dynamics, power: int) -> bool:
    """Whether `growth` shows that there is no V, for the power 1, or no D, for 2. It does only if
    legs cannot skip a site."""
    is_plain = model.track.is_flat and not (model.hops or model.jumps)
    is_plain &= model.legs == 1 or not model.one_clock
    return is_plain and has_random_forces(model) and not _fades(model, power)


@dataclass(frozen=True)
class _Draws:
    """A round in which each group solves so many slabs, which `group.passes` counts."""

    model: Dynamics
    copies: int
    number: int
    means: Sums
    """Those of the slabs so far."""
    with_memory: bool = False
    pooled: tuple[str, ...] = ("stuck", "wrong_end", "memory", "sizes", "scatter")

    @property
    def seconds(self) -> float:
        return GROUPS * (self.number * _slabs(self.model, self.copies).seconds + _CALL_SECONDS)

    def is_done(self, group: Group) -> bool:
        return group.passes == self.number

    def run_chunk(self, group: Group) -> None:
        slabs = _slabs(self.model, self.copies)
        number = min(self.number - group.passes, math.ceil(_CHUNK_SECONDS / slabs.seconds))
        weights, solved = slabs.solve(stream(*group.name, group.chunks), number, self.with_memory)
        group.sums = add(
            group.sums, _tally(weights, solved, facts.is_unbiased(self.model), self.means)
        )
        group.chunks, group.passes = group.chunks + 1, group.passes + number
        group.seconds += number * slabs.seconds + _CALL_SECONDS


def _tally(weights: np.ndarray, solved: np.ndarray, is_balanced: bool, means: Sums) -> Sums:
    """The weighted sums over some slabs.

    V and D each follow from the mean of one *term* for each slab: T and S, or else R for both.
    "sizes" has the sum of the squares of those terms and that of their fourth powers, in one row
    for V and one for D. "scatter" has the same for their distances from their mean. Both need the
    `means` of earlier slabs, and are 0 without any.
    """
    left, right, time = solved["left"], solved["right"], solved["time"]
    with np.errstate(all="ignore"):
        if is_balanced:
            values = {"cut_off": solved["cut_off"]}
            resistance = (right[:, 1] - right[:, 0]) / solved["current"]
            terms = np.array([resistance, resistance])
        else:
            values, mean = {"time": time.T, "square": solved["square"].T}, means.get("time", 0)
            variance = solved["square"] - 2 * mean * time + mean**2
            terms = np.array([each[:, 0] - each[:, 1] for each in (time, variance)])
        sums = {name: (weights * each).sum(axis=-1) for name, each in values.items()}
        for name, centre in ("sizes", 0), ("scatter", means.get("terms", 0)):
            squares = (weights * (terms.T - centre).T) ** 2 if means else np.zeros((2, 1))
            sums[name] = np.column_stack([squares.sum(axis=1), (squares**2).sum(axis=1)])
    is_cut = (right[:, 0] == 0) & (left[:, 1] == 0)
    return sums | {
        "weight": weights.sum(),
        "terms": (weights * terms).sum(axis=1),
        "stuck": np.array(np.count_nonzero(is_cut | solved["stuck"].any(axis=1))),
        "memory": (weights * solved["memory"]).sum(),
        "wrong_end": (weights * [left[:, 0], right[:, 1]]).sum(axis=1),
    }


def _most_copies(model: Dynamics) -> int:
    copy = copy_of(model)
    assert copy
    return max(copy.fewest, _MOST_EDGES // max(len(copy.graph.edges), 1) // 4 * 4)


def _first_copies(model: Dynamics) -> int:
    copy = copy_of(model)
    assert copy
    if facts.is_unbiased(model) or not _fades(model, 1):
        return copy.fewest
    # What lies further from a mark than the ends do must not matter for the time or its square.
    slowest = max(growth(model, power) for power in (1, 2) if _fades(model, power))
    needed = 4 * math.ceil(math.log(_END_EFFECT) / slowest)
    return min(max(copy.fewest, needed), _most_copies(model))


def seconds(model: Dynamics, precision: float | None, velocity_precision: float | None) -> float:
    """About what `measure` costs."""
    goal = min(filter(None, [precision, velocity_precision]))
    copies, fewest, each = _first_copies(model), _FEWEST, 0.1
    if not facts.is_unbiased(model):
        fewest, each = _FEWEST_WITH_DRIFT, 400 / copies
    number = each / goal**2 / GROUPS  # as `each` is the squared relative error of one slab
    return _Draws(model, copies, max(fewest, int(number)), {}).seconds


def measure(model: Dynamics) -> Measurement:
    """Start again with longer slabs whenever they prove too short, and with walks if all do."""
    copies, found = _first_copies(model), reading(model)
    if _has_no_limit(model, 1):
        found = found._replace(hopeless=_NO_LIMIT.format("V"))
    while copies <= _most_copies(model):
        found = yield from _add_slabs(model, copies, found)
        copies *= 2
    yield from ageing.measure(model)


def _add_slabs(
    model: Dynamics, copies: int, found: Reading
) -> Generator[tuple[Reading, AnyRound], Sums, Reading]:
    """Add slabs of one length, until their ends prove to matter. Returns the last reading."""
    is_balanced = facts.is_unbiased(model)
    total: Sums = {}
    done, memory = 0, 0.0  # the slabs of each group, and the mean memory of the first ones
    while True:
        number = max(done // 4, 1 if not done else _FEWEST - done)
        sums = yield found, _Draws(model, copies, number, _means(total), done < _FEWEST)
        total, done = add(total, sums), done + number
        if total["stuck"]:
            return of_stuck_walks(model)
        weight = total["weight"].sum()
        memory = total["memory"] / weight if done <= _FEWEST else memory
        leaks = not is_balanced and total["wrong_end"].min() > _END_EFFECT * weight
        if leaks or memory > _MOST_MEMORY:
            return reading(model)  # what they have shown is of no use
        if done >= (_FEWEST if is_balanced else _FEWEST_WITH_DRIFT):
            of_ends = _END_EFFECT + _PER_MEMORY * memory
            found = _read(model, copies, total, GROUPS * done, of_ends)
            if of_ends > max(NEGLIGIBLE * found.errors.get("precision", 1), 2 * _END_EFFECT):
                return found  # it holds, but more slabs of this length would not sharpen it


def _means(total: Sums) -> Sums:
    """The means over the slabs so far, of the times and of the terms."""
    names = total.keys() & {"time", "square", "terms"}
    means = {name: total[name].sum(axis=0) / total["weight"].sum() for name in names}
    if "time" in means:  # the mean of S, which the first round could not tally without a mean time
        variance = means["square"] - means["time"] ** 2
        means["terms"][1] = variance[0] - variance[1]
    return means


def _read(model: Dynamics, copies: int, total: Sums, number: int, of_ends: float) -> Reading:
    """V and D from so many slabs, whose ends may change them by this share."""
    length = copies // 2 * (model.track.period or model.track.shape)[0]

    def velocity(weight: np.ndarray, time: np.ndarray) -> np.ndarray:
        return length * weight / (time[:, 0] - time[:, 1])

    def with_drift(weight: np.ndarray, time: np.ndarray, square: np.ndarray) -> np.ndarray:
        variance = square / weight[:, None] - (time / weight[:, None]) ** 2
        return (variance[:, 0] - variance[:, 1]) * velocity(weight, time) ** 3 / (2 * length)

    def without_drift(weight: np.ndarray, terms: np.ndarray, cut: np.ndarray) -> np.ndarray:
        states = copies // 2 * _slabs(model, copies).mean_weight - cut / weight
        return length**2 / (terms[:, 0] / weight * states)

    if facts.is_unbiased(model):
        d = jackknife(without_drift, total["weight"], total["terms"], total["cut_off"])
        v = Estimate(*np.zeros(3))
    else:
        v = jackknife(velocity, total["weight"], total["time"])
        d = jackknife(with_drift, total["weight"], total["time"], total["square"])
    known, rare = [], {}
    for i, (goal, estimate) in enumerate(zip(GOALS.values(), (v, d), strict=True)):
        error = math.hypot(estimate.error, of_ends * estimate.value)
        met = 0 if _has_no_limit(model, i + 1) else _carriers(*total["sizes"][i])
        known.append((float(estimate.value), error) if met >= ENOUGH else UNKNOWN)
        rare[goal] = [RareEvent(_FEW_DRAWN, met, math.inf)]
        if met * _MOST < ENOUGH * number:
            rare[goal] = [RareEvent(_NO_LIMIT.format("VD"[i]), 0, math.inf)]
        if met := _carriers(*total["scatter"][i]):  # those make up the error
            size = math.sqrt(total["scatter"][i, 0] / met) / (number * _means(total)["terms"][i])
            rare[goal].append(RareEvent.counted(met, abs(size), _FEW_DRAWN))
    return with_doubts(reading(model, *known), rare)


def _carriers(squares: float, fourths: float) -> float:
    """How many terms make up most of a sum of squares, from that and the sum of fourth powers.

    If k terms are alike and the rest far smaller, it is k. Where the terms have no finite variance,
    it stays near 1 however many there are.
    """
    return squares**2 / fourths if 0 < fourths < math.inf else 0
