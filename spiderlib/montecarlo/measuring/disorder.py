"""V and D on a random line or strip that never changes, from exact solves of drawn stretches.

No walk is made. All that is used is the difference between the two marks of a stretch, which its
ends do not affect. Means are over the tracks as well as the walks.

With a drift, let the time to the end have a mean that is T larger from one mark than from the
other, and a variance that is S larger. For marks that are L apart, V = L / T and D = S V³ / 2L.

Without one, every move is balanced by its reverse, and the states are a network of resistors. Let R
be the resistance between the marks, and Z the statistical weight of their states. Then D = L² / RZ.
The mean of Z is a sum of products of means, so no trap is too rare for it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from spiderlib.model import Dynamics, facts
from spiderlib.model.terrain import terrain_of
from spiderlib.montecarlo.evidence import ENOUGH, RareEvent
from spiderlib.montecarlo.kernels.streams import stream
from spiderlib.montecarlo.kernels.stretches import Stretches, copy_of, growth
from spiderlib.montecarlo.measuring.readings import (
    GOALS,
    UNKNOWN,
    of_stuck_walks,
    reading,
    with_doubts,
)
from spiderlib.montecarlo.running.rounds import GROUPS, Group, Sums, add
from spiderlib.montecarlo.running.simulation import Measurement, Reading
from spiderlib.solving.resampling import Estimate, jackknife

_END_EFFECT = 1e-6
"""With a drift, stretches grow until a walk leaves at the wrong end with less than this chance. It
is also the least relative error of a result."""
_FEWEST, _FEWEST_WITH_DRIFT = 8, 64
"""A result needs so many stretches from each group."""
_MOST = 2**19
"""If so many stretches would not hold enough of the slowest ones, there is taken to be no limit."""
_MOST_STATES = 2**18
_CHUNK_SECONDS, _CALL_SECONDS = 0.02, 2e-4

_NO_DRIFT = (
    "the sites of this track drive the spider both ways, and leave it no drift or too weak a one "
    "for V and D to be found; measure msd or passage"
)
_FEW_DRAWN = "few of the slowest stretches of the track have been drawn"
_NO_LIMIT = (
    "ever rarer stretches of this track hold the spider for ever longer, so {} has no limit at "
    "long times, or none that can be reached; measure msd or passage"
)

_stretches = lru_cache(maxsize=2)(Stretches)


def suits(model: Dynamics) -> bool:
    """Whether this is a random line or strip that never changes, and has few enough states."""
    if model.on_plain_line or model.track.repeat != "x":
        return False
    if (kinds := terrain_of(model).kinds).change or not kinds.by_chance:
        return False
    has_other_weights = model.one_clock and facts.is_unbiased(model)
    return not has_other_weights and copy_of(model) is not None


@dataclass(frozen=True)
class _Draws:
    """A round in which each group solves so many stretches, which `group.passes` counts."""

    model: Dynamics
    copies: int
    number: int
    means: Sums
    """Those of the stretches so far."""
    pooled: tuple[str, ...] = ("stuck", "wrong_end", "about_0", "about_mean")

    @property
    def seconds(self) -> float:
        return GROUPS * (self.number * _stretches(self.model, self.copies).seconds + _CALL_SECONDS)

    def is_done(self, group: Group) -> bool:
        return group.passes == self.number

    def run_chunk(self, group: Group) -> None:
        stretches = _stretches(self.model, self.copies)
        number = min(self.number - group.passes, math.ceil(_CHUNK_SECONDS / stretches.seconds))
        weights, solved = stretches.solve(stream(*group.name, group.chunks), number)
        group.sums = add(
            group.sums, _tally(weights, solved, facts.is_unbiased(self.model), self.means)
        )
        group.chunks, group.passes = group.chunks + 1, group.passes + number
        group.seconds += number * stretches.seconds + _CALL_SECONDS


def _tally(weights: np.ndarray, solved: np.ndarray, is_balanced: bool, means: Sums) -> Sums:
    """The weighted sums over some stretches.

    V and D each follow from the mean of one *term* for each stretch: T and S, or else R for both.
    "about_0" and "about_mean" are [V or D, 2], with the sums of the squares and of the fourth
    powers of those terms. They need the `means` of earlier stretches, and are 0 without any.
    """
    left, right, time = solved["left"], solved["right"], solved["time"]
    with np.errstate(all="ignore"):
        if is_balanced:
            values = {"cut_off": solved["cut_off"]}
            terms = np.array(2 * [(right[:, 1] - right[:, 0]) / solved["current"]])
        else:
            values, mean = {"time": time.T, "square": solved["square"].T}, means.get("time", 0)
            variance = solved["square"] - 2 * mean * time + mean**2
            terms = np.array([each[:, 0] - each[:, 1] for each in (time, variance)])
        sums = {name: (weights * each).sum(axis=-1) for name, each in values.items()}
        for name, centre in ("about_0", 0), ("about_mean", means.get("terms", 0)):
            squares = bool(means) * (weights * (terms.T - centre).T) ** 2
            sums[name] = np.column_stack([squares.sum(axis=1), (squares**2).sum(axis=1)])
    is_cut = (right[:, 0] == 0) & (left[:, 1] == 0)
    return sums | {
        "weight": weights.sum(),
        "terms": (weights * terms).sum(axis=1),
        "stuck": np.array(np.count_nonzero(is_cut | solved["stuck"].any(axis=1))),
        "wrong_end": (weights * [left[:, 0], right[:, 1]]).sum(axis=1),
    }


def _first_copies(model: Dynamics) -> int:
    copy = copy_of(model)
    assert copy
    if not model.track.is_flat or facts.is_unbiased(model) or growth(model) >= 0:
        return copy.fewest
    # What lies further from a mark than the ends do must not matter for the mean square either.
    needed = min(math.log(_END_EFFECT) / growth(model), _MOST_STATES / len(copy.x) / 4)
    return max(copy.fewest, 4 * math.ceil(needed))


def seconds(model: Dynamics, precision: float | None, velocity_precision: float | None) -> float:
    """About what `measure` costs."""
    goal = min(filter(None, [precision, velocity_precision]))
    each = 0.1 if facts.is_unbiased(model) else 10  # the squared relative error of one stretch
    number = max(_FEWEST, int(each / goal**2 / GROUPS))
    return _Draws(model, _first_copies(model), number, {}).seconds


def measure(model: Dynamics) -> Measurement:
    """Add stretches of one length, and start again with longer ones if they prove too short."""
    copies, found = _first_copies(model), reading(model)
    if model.track.is_flat and not facts.is_unbiased(model) and growth(model) >= 0:
        found = found._replace(hopeless=_NO_LIMIT.format("D"))
    total: Sums = {}
    fewest = _FEWEST if facts.is_unbiased(model) else _FEWEST_WITH_DRIFT
    done = 0  # the stretches of each group
    while True:
        number = max(done // 2, min(fewest, _FEWEST * done) - done, 1)
        sums = yield found, _Draws(model, copies, number, _means(total))
        total, done = add(total, sums), done + number
        is_short = total["wrong_end"].min() > _END_EFFECT * total["weight"].sum()
        if total["stuck"]:
            found = of_stuck_walks(model)
        elif is_short and not facts.is_unbiased(model):
            copies, total, done, found = 2 * copies, {}, 0, reading(model)
            if _stretches(model, copies).states > _MOST_STATES:
                found = found._replace(hopeless=_NO_DRIFT)
        elif done >= fewest:
            found = _read(model, copies, total, GROUPS * done)


def _means(total: Sums) -> Sums:
    """The means over the stretches so far, of the times and of the terms."""
    names = total.keys() & {"time", "square", "terms"}
    means = {name: total[name].sum(axis=0) / total["weight"].sum() for name in names}
    if "time" in means:  # the first terms S were not about the mean time yet
        variance = means["square"] - means["time"] ** 2
        means["terms"][1] = variance[0] - variance[1]
    return means


def _read(model: Dynamics, copies: int, total: Sums, number: int) -> Reading:
    length = copies // 2 * (model.track.period or model.track.shape)[0]

    def velocity(weight: np.ndarray, time: np.ndarray) -> np.ndarray:
        return length * weight / (time[:, 0] - time[:, 1])

    def with_drift(weight: np.ndarray, time: np.ndarray, square: np.ndarray) -> np.ndarray:
        variance = square / weight[:, None] - (time / weight[:, None]) ** 2
        return (variance[:, 0] - variance[:, 1]) * velocity(weight, time) ** 3 / (2 * length)

    def without_drift(weight: np.ndarray, terms: np.ndarray, cut: np.ndarray) -> np.ndarray:
        states = copies // 2 * _stretches(model, copies).mean_weight - cut / weight
        return length**2 / (terms[:, 0] / weight * states)

    if facts.is_unbiased(model):
        d = jackknife(without_drift, total["weight"], total["terms"], total["cut_off"])
        v = Estimate(*np.zeros(3))
    else:
        v = jackknife(velocity, total["weight"], total["time"])
        d = jackknife(with_drift, total["weight"], total["time"], total["square"])
    known, rare = [], {}
    for i, (goal, estimate) in enumerate(zip(GOALS.values(), (v, d), strict=True)):
        error = math.hypot(estimate.error, _END_EFFECT * estimate.value)
        met = _carriers(*total["about_0"][i])
        known.append((float(estimate.value), error) if met >= ENOUGH else UNKNOWN)
        rare[goal] = [RareEvent(_FEW_DRAWN, met, math.inf)]
        if met * _MOST < ENOUGH * number:
            rare[goal] = [RareEvent(_NO_LIMIT.format("VD"[i]), 0, math.inf)]
        if met := _carriers(*total["about_mean"][i]):  # those make up the error
            size = math.sqrt(total["about_mean"][i, 0] / met) / (number * _means(total)["terms"][i])
            rare[goal].append(RareEvent.counted(met, abs(size), _FEW_DRAWN))
    return with_doubts(reading(model, *known), rare)


def _carriers(squares: float, fourths: float) -> float:
    """How many terms make up most of a sum of squares, from that and the sum of fourth powers.

    If k terms are alike and the rest far smaller, it is k. Where the terms have no finite variance,
    it stays near 1 however many there are.
    """
    return squares**2 / fourths if 0 < fourths < math.inf else 0
