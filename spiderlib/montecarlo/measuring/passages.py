"""When and how walks end, from batches of independent walks.

Walks are followed to their ends. If some go on for far longer than the rest, other walks that stop
at the last time share the work, so that the curves are known even if the means never are.
"""

import math
from dataclasses import replace
from functools import reduce
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from spiderlib.model import Dynamics, facts, sharing
from spiderlib.model.hazards import Hazard, Hazards, hazards_of
from spiderlib.model.rule import FAR, GOAL, GOING, LOST, STUCK
from spiderlib.montecarlo.evidence import FEW, RareEvent, widened
from spiderlib.montecarlo.kernels.choice import engine_for_passage
from spiderlib.montecarlo.kernels.walks import NEVER
from spiderlib.montecarlo.measuring import densities, endings, scales
from spiderlib.montecarlo.running.batches import COUNTED, Batch
from spiderlib.montecarlo.running.rounds import GROUPS, Sums, add
from spiderlib.montecarlo.running.simulation import Measurement, Reading
from spiderlib.solving import grids

FIRST_WALKS, _FEWEST_GROUPS = 64, 4
FIRST_SECONDS = 0.008
"""The work of a first round. Until so much is done, batches grow fast."""
_WALKS_PER_GROUP, _GROUP_SECONDS = 64, 0.02
"""A batch has as many groups as leaves each of them so many walks, and so much work."""
FIRST_DOUBT, _DOUBT = 2048, 10
"""A walk is doubted after so many moves, or so many times those of a mean walk that ends."""
_COVER, _OPEN_HOPS = 3, 1000
"""By default a curve lasts so many times the longest of the first walks, or else for so many
hops."""
_PATIENCE = 3
"""The rounds that a batch may overrun before the curves get walks of their own."""
_FEWEST_ARRIVALS = 20
"""For a mean time with an error that can be trusted."""
_RAREST = FEW * 1e-3
"""A chance to arrive that is smaller than this need only be known to `precision` times this."""
_CONTROL_SHARE = 0.75
"""Only this share of the best multiple of the control is taken off, so at least a quarter of the
error stays. What is left of a far smaller one would come from a few unusual walks."""
_IMPLAUSIBLE = 3.5
"""A control is not used if its sampled mean is so many errors from 0. That happens when it takes a
rare step to balance the others, and none has been drawn."""
_NUMBER = 0
"""The column that counts the walks, once `as_floats` has turned SUMS records into rows."""

Values = np.ndarray | float
Estimates = dict[str, tuple[Values, Values]]
"""Variables, each with its error."""


class _Series:
    """Batches of one kind, each with about half as many walks as all before it.

    `batch` is the round to run next, and `tries` counts the rounds that it has had already. `total`
    adds up the finished batches, and `longest` is the latest time at which a walk has ended.
    """

    def __init__(self, first: Batch) -> None:
        self.batch, self.total, self.tries = first, Sums(), 0
        self.longest, self._walks, self._seconds = 0.0, 0, 0.0

    def take(self, sums: Sums) -> None:
        """Take in the sums of a round of `batch`, and plan the next round."""
        batch = self.batch
        self.longest = max(self.longest, sums["longest"].max())
        self._seconds, self.tries = self._seconds + float(sums["seconds"]), self.tries + 1
        if sums["done"] < batch.groups:
            self.batch = replace(batch, work_seconds=2 * batch.work_seconds)
            return
        self.total = add(self.total, {name: sums[name] for name in (*COUNTED, "arrivals")})
        self._walks, self.tries = self._walks + batch.groups * batch.walks, 0
        self.batch = self._next_batch()

    def _next_batch(self) -> Batch:
        batch, each = self.batch, self._seconds / self._walks
        walks = max(self._walks // 2, FIRST_WALKS, min(16 * FIRST_WALKS, int(FIRST_SECONDS / each)))
        groups = min(walks // _WALKS_PER_GROUP, int(walks * each / _GROUP_SECONDS))
        groups = min(max(groups, _FEWEST_GROUPS), GROUPS)
        number, moves, _ = np.delete(self.total["lengths"], [GOING, NEVER], axis=0).sum(axis=0)
        return replace(
            batch,
            name=batch.name + 1,
            groups=groups,
            walks=walks // groups,
            work_seconds=(1.3 * walks / groups + 8) * each,
            doubted_after=max(FIRST_DOUBT, int(_DOUBT * moves / max(number, 1))),
        )


def measure(
    model: Dynamics, times: tuple[float, ...] | None, distance: float | None
) -> Measurement:
    names = count(step=2**32)  # of each series' first batch, far enough apart never to meet

    def series(times: ArrayLike, cut: bool) -> _Series:
        times, fastest = np.array(times, float), engine_for_passage(model, distance).fastest_rate
        first = Batch(
            model,
            distance,
            times,
            densities.edges_of(times, fastest),
            cut,
            name=next(names),
            groups=_FEWEST_GROUPS,
            walks=FIRST_WALKS // _FEWEST_GROUPS,
            work_seconds=FIRST_SECONDS / _FEWEST_GROUPS,
            doubted_after=FIRST_DOUBT,
        )
        return _Series(first)

    def default_times(longest: float) -> list[float]:
        hop = scales.hop_time(model)
        return grids.times(hop, _COVER * longest or _OPEN_HOPS * hop)

    whole, found = series(times or (), cut=False), Reading({}, {})
    cut: _Series | None = None  # the walks that stop at the last time
    duration = 0.0  # of a usual walk
    while True:
        whole.take((yield found, whole.batch))
        if whole.total and not duration:
            number, time, _ = whole.total["durations"].sum(axis=0)
            duration = 2.0 ** math.ceil(1 + math.log2(time / number or scales.hop_time(model)))
        if whole.total and not len(whole.batch.times):  # those were only to see how long walks last
            whole, cut = series(default_times(whole.longest), cut=False), None
        if whole.tries >= _PATIENCE:
            if cut is None:
                given = whole.batch.times
                cut = series(given if len(given) else default_times(whole.longest), cut=True)
            cut.take((yield found, cut.batch))
        found = _read(model, distance, whole, cut, duration)


def _read(
    model: Dynamics, distance: float | None, whole: _Series, cut: _Series | None, duration: float
) -> Reading:
    """The curves from the finished batches of both series, and the means from the `whole` walks
    alone. Those usually end within the `duration`, which is 0 if none has."""
    counted = [each for each in (whole, cut) if each and each.total]
    if not counted:
        return Reading({}, {})
    times, total = counted[0].batch.times, reduce(add, (each.total for each in counted))
    hazards = hazards_of(model, duration or times[-1], with_goals=True, distance=distance)
    walks = total["durations"][:, _NUMBER]
    never_ends = bool(walks[NEVER]) or endings.can_be_shut_in(model, distance)
    if never_ends:
        shut_in = Hazard("", (walks[NEVER] + FEW) / walks.sum(), math.inf, diverts=True)
        hazards = hazards._replace(each=(*hazards.each, shut_in))
    estimates, found = _curves(counted[0].batch, total, hazards), Reading({}, {})
    if whole.total:
        means, found = _means(model, distance, whole, hazards, never_ends)
        estimates |= means
    values: dict[str, Values] = {"time": times}
    for name, (value, error) in estimates.items():
        values |= {name: value, f"{name}_error": error}
    return found._replace(values=values)


def _curves(batch: Batch, total: Sums, hazards: Hazards) -> Estimates:
    """The variables that depend on time."""
    model, arrivals = batch.model, arrivals_of(batch.model, batch.distance)
    walks, by_then = total["durations"][:, _NUMBER].sum(), np.cumsum(total["ended"], axis=0)[:-1]
    can_stick = facts.may_stick(model) or bool(total["durations"][STUCK, _NUMBER])
    _, so_far, squares = moves = np.cumsum(total["moves"], axis=0)[:-1].T
    steps, scatter = _mean(*moves)
    rate, events = batch.engine.fastest_rate, [RareEvent.of_size(1 / walks)]
    for each in hazards.each:  # a walk that is held up may go on moving
        size = rate * np.minimum(each.stay, batch.times) + each.diverts * steps
        events.append(_event(each, hazards, walks, size))
    typical = squares / np.maximum(so_far, 1)  # lest many slow walks hide a few fast ones
    by_edge = total["arrivals"][..., arrivals]
    return {
        "arrived": _chance(by_then[:, arrivals], walks),
        "arrival_density": densities.estimate(batch.times, batch.edges, by_edge, typical, walks),
        "lost": _chance(by_then[:, LOST], walks, possible=model.can_be_lost),
        "stuck": _chance(by_then[:, STUCK], walks, possible=can_stick),
        "steps": (steps, widened(scatter, events)),
    }


def _event(hazard: Hazard, hazards: Hazards, walks: float, size: Values) -> RareEvent:
    """A hazard as the rare event of a mean over so many walks. It changes one of them by `size`."""
    return RareEvent(hazard.what, walks * hazard.chance * hazards.surely, hazard.chance * size)


def arrivals_of(model: Dynamics, distance: float | None) -> list[int]:
    """The fates that count as arriving."""
    arrivals = [*range(GOAL, GOAL + len(model.track.goals))]
    return [*arrivals, FAR] if distance else arrivals


def precision(
    total: Sums, arrivals: list[int], never_ends: bool = False, skew: float = 1.0
) -> float:
    """The larger of the relative errors of the mean time and of the chance to arrive."""
    durations, (mean, error) = total["durations"], _mean_time(total)
    arrived, doubt = _chance(durations[arrivals, _NUMBER].sum(), durations[:, _NUMBER].sum())
    of_time = np.abs(error / mean) if mean and not (never_ends or durations[NEVER, _NUMBER]) else 0
    return float(max(skew * of_time, doubt / max(arrived, _RAREST) if arrivals else 0))


def _means(
    model: Dynamics, distance: float | None, whole: _Series, hazards: Hazards, never_ends: bool
) -> tuple[Estimates, Reading]:
    """The variables that need whole walks, and how far they are from the goal."""
    total, skew = whole.total, _skew(whole)
    by_fate, arrivals = total["durations"][:, _NUMBER], arrivals_of(model, distance)
    walks, (time, time_error) = by_fate.sum(), _mean_time(total)
    # The time of a walk that is stuck or diverted is taken to change by that of a usual one.
    of_time = [
        _event(
            each, hazards, walks, time if each.stay == math.inf else each.stay + each.diverts * time
        )
        for each in hazards.each
    ]
    by_goal = np.full((2, len(arrivals)), np.nan)
    for goal, fate in enumerate(arrivals):
        if (number := by_fate[fate]) >= _FEWEST_ARRIVALS:
            mean, error = _mean_time(total, [fate])
            events = [each.scaled(walks / number) for each in of_time]
            by_goal[:, goal] = (
                mean,
                widened(skew * error, [*events, RareEvent.counted(number, mean / number)]),
            )
    estimates: Estimates = {
        "arrival_chance": _chance(by_fate[arrivals], walks),
        "arrival_time": (by_goal[0], by_goal[1]),
        "mean_time": (math.inf, 0.0),
        "run_length": (math.nan, math.nan),
    }
    relative = precision(total, arrivals, never_ends, skew)
    errors = {"precision": max(0.5 / math.sqrt(walks), relative)}
    if never_ends:
        return estimates, Reading({}, errors)

    length, length_error = _mean(*total["shifts"].sum(axis=0))
    room = distance or (0 if model.track.repeat else sharing.diameter(model))
    far = max(float(np.hypot(length, length_error * math.sqrt(walks))), room)
    of_length = [
        _event(e, hazards, walks, far) for e in hazards.each if e.diverts or e.stay == math.inf
    ]
    if not endings.has_one_place(model, distance):
        of_length.append(RareEvent.of_size(far / walks))
    estimates["mean_time"] = time, widened(skew * time_error, of_time)
    estimates["run_length"] = length, widened(length_error, of_length)
    rare = [each.scaled(1 / time) for each in of_time if time]
    return estimates, Reading({}, errors, rare={"precision": rare})


def _skew(walks: _Series) -> float:
    """The factor on the scatter of the durations if FEW more walks had been as long as the longest.

    A sample that lacks its share of long walks has both too small a mean and too small a scatter.
    That matters as long as a single walk makes up much of the scatter. The longest may be of a
    batch that does not count yet, and is then taken to make up no more than all of it.
    """
    number, durations, squares = walks.total["durations"].sum(axis=0)
    scatter, excess = squares - durations**2 / number, walks.longest - durations / number
    return math.sqrt(1 + FEW * min(excess**2 / scatter, 1)) if scatter > 0 else 1.0


def _mean_time(total: Sums, fates: list[int] | slice = slice(None)) -> tuple[Values, Values]:
    """The mean duration of the walks with these fates, and its error.

    The luck that their controls show is taken off (see kernels/control.py). Let c be a walk's
    control, and y its duration less the mean, or 0 if it has another fate. The estimate is the mean
    plus Σ(y - b c) / number. That sum runs over all walks, since only over all has c a mean of 0.
    It scatters least for b = Σyc / Σc². With the share s of that multiple,

        Σ(y - b c)² = Σy² - (2 - s) b Σyc.
    """
    number, durations, squares = total["durations"][fates].sum(axis=0)
    c_of_these, _, c_by_duration = total["controls"][fates].sum(axis=0)
    c, cc, _ = total["controls"].sum(axis=0)
    if abs(c) < _IMPLAUSIBLE * math.sqrt(cc):
        mean = durations / number
        yc = c_by_duration - mean * c_of_these
        b = _CONTROL_SHARE * yc / cc
        _, error = _mean(number, durations, squares - (2 - _CONTROL_SHARE) * b * yc)
        return mean - b * c / number, error
    return _mean(number, durations, squares)


def _chance(hits: Values, walks: float, possible: bool = True) -> tuple[Values, Values]:
    """The share of the walks that are hits, and its error. That is not 0 for what is `possible`
    but has not been seen."""
    share = hits / walks
    rarer = RareEvent.counted(np.minimum(hits, walks - hits), possible / walks)
    return share, widened(np.sqrt(share * (1 - share) / walks), [rarer])


def _mean(number: Values, total: Values, squares: Values) -> tuple[Values, Values]:
    """The mean of some values and its standard error, from their number, sum and sum of squares."""
    mean = total / number
    return mean, np.sqrt(np.maximum(squares / number - mean**2, 0) / (number - 1))
