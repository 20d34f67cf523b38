"""When and how walks end, from batches of independent walks.

Walks are followed to their ends. If some go on for far longer than the rest, other walks that stop
at the last time share the work, so that the curves are known even if the means never are.
"""

import math
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from spiderlib.model import Dynamics
from spiderlib.model.land import NO_SITE
from spiderlib.montecarlo.kernels.general_kernel import NEVER
from spiderlib.montecarlo.kernels.general_walks import FAR, GOAL, LOST, STUCK
from spiderlib.montecarlo.running.batches import Batch, engine_of
from spiderlib.montecarlo.running.rounds import GROUPS, Sums, add
from spiderlib.montecarlo.running.simulation import Measurement, Reading
from spiderlib.solving import grids

_FIRST_WORK, _FIRST_WALKS = 20_000, 16
"""Of each group."""
_COVER, _OPEN_HOPS = 3, 1000
"""By default a curve lasts so many times the longest of 64 first walks, or else for so many
hops."""
_PATIENCE = 3
"""The rounds that a batch may take before the curves get walks of their own."""
_FEWEST_ARRIVALS = 20
"""For a mean time with an error that can be trusted."""
_RAREST = 1e-3
"""A chance to arrive that is smaller than this need only be known to `precision` times this."""
_COUNTED = ("ends", "ended", "steps")


class _Series:
    """Batches of one kind, each with half as many walks as all before it."""

    def __init__(self, first: Batch) -> None:
        self.batch, self.total, self.tries = first, Sums(), 0
        self.longest, self._walks, self._work = 0.0, 0, 0

    def take(self, sums: Sums) -> None:
        """The sums of a round of `batch`."""
        self.longest = max(self.longest, sums["longest"].max())
        self._work, self.tries = self._work + sums["work"].mean(), self.tries + 1
        if sums["done"] < GROUPS:
            self.batch = replace(self.batch, work=2 * self.batch.work)
            return
        self.total = add(self.total, {name: sums[name] for name in _COUNTED})
        self._walks, self.tries = self._walks + self.batch.walks, 0
        walks = max(
            self._walks // 2, min(_FIRST_WALKS, int(_FIRST_WORK * self._walks / self._work)), 1
        )
        work = int((1.3 * walks + 8) * self._work / self._walks) + 1
        self.batch = replace(self.batch, name=self.batch.name + 1, walks=walks, work=work)


def measure(
    model: Dynamics, times: tuple[float, ...] | None, distance: float | None
) -> Measurement:
    names = count(step=2**32)

    def series(times: Any, cut: bool) -> _Series:
        return _Series(
            Batch(
                model,
                distance or math.inf,
                np.array(times, float),
                cut,
                next(names),
                1,
                _FIRST_WORK,
            )
        )

    def default(longest: float) -> list[float]:
        hop = 1 / engine_of(model, distance or math.inf).rate
        return grids.times(hop, _COVER * longest or _OPEN_HOPS * hop)

    whole, cut, found = series(times or (), False), None, Reading({}, {})
    while True:
        whole.take((yield found, whole.batch))
        if whole.total and not len(whole.batch.times):  # those were only to see how long walks last
            whole, cut = series(default(whole.longest), False), None
        if whole.tries >= _PATIENCE:
            cut = cut or series(
                whole.batch.times if len(whole.batch.times) else default(whole.longest), True
            )
            cut.take((yield found, cut.batch))
        found = _read(model, distance, whole, cut)


def seconds(model: Dynamics, distance: float | None, precision: float) -> float:
    """A rough guess: a walk diffuses across the track, or to the distance."""
    engine, (width, height) = engine_of(model, distance or math.inf), model.track.shape
    step = abs(engine.rules.land.neighbours.shifts).max(initial=1e-9)
    across = distance / step if distance else max(width, height)
    moves = 5 + 0.5 * model.legs**2 * across**2
    each = Batch(model, distance or math.inf, np.zeros(0), False, 0, 1, 1).update_seconds
    return 0.05 + GROUPS * each * moves * max(2, 1 / precision**2 / GROUPS)


def _read(model: Dynamics, distance: float | None, whole: _Series, cut: _Series | None) -> Reading:
    counted = [each for each in (whole, cut) if each and each.total]
    if not counted:
        return Reading({}, {})
    kinds = engine_of(model, distance or math.inf).rules.land.kinds
    arrivals = [*range(GOAL, GOAL + len(model.track.goals)), *[FAR] * bool(distance)]
    total: dict = {name: sum(each.total[name] for each in counted) for name in _COUNTED}
    walks, by_then = total["ends"][:, 0].sum(), np.cumsum(total["ended"], axis=0)[:-1]
    can_stick = bool(
        np.any(kinds.becomes[NO_SITE + 1 :] == NO_SITE)
        or kinds.undecided.any()
        or by_then[-1, STUCK]
    )
    steps, scatter = _mean(walks, *np.cumsum(total["steps"], axis=0)[:-1].T)
    estimates = {
        "arrived": _chance(by_then[:, arrivals], walks),
        "lost": _chance(by_then[:, LOST], walks, possible=bool(model.bind)),
        "stuck": _chance(by_then[:, STUCK], walks, possible=can_stick),
        "steps": (steps, np.hypot(scatter, 1 / walks)),  # as if one more walk were a move off
    }
    errors = {}
    if whole.total:
        estimates |= _means(whole.total["ends"], arrivals)
        mean, error = estimates["mean_time"]
        arrived, doubt = _chance(
            whole.total["ends"][arrivals, 0].sum(), whole.total["ends"][:, 0].sum()
        )
        needs = [0.5 / math.sqrt(walks), error / mean if mean else 0]
        errors["precision"] = max(needs + [doubt / max(arrived, _RAREST)] * bool(arrivals))
    values = {"time": counted[0].batch.times}
    for name, (value, error) in estimates.items():
        values |= {name: value, f"{name}_error": error}
    return Reading(values, errors)


def _means(ends: np.ndarray, arrivals: list[int]) -> dict[str, tuple[Any, Any]]:
    walks, times, squares, shifts, shift_squares = ends.sum(axis=0)
    arrived = np.where(ends[arrivals, 0] >= _FEWEST_ARRIVALS, ends[arrivals, 0], np.nan)
    return {
        "arrival_chance": _chance(ends[arrivals, 0], walks),
        "arrival_time": _mean(arrived, ends[arrivals, 1], ends[arrivals, 2]),
        "mean_time": (math.inf, 0.0) if ends[NEVER, 0] else _mean(walks, times, squares),
        "run_length": (math.nan, math.nan)
        if ends[NEVER, 0]
        else _mean(walks, shifts, shift_squares),
    }


def _chance(hits: Any, walks: float, possible: bool = True) -> tuple[Any, Any]:
    """The error counts one more hit and one more miss, so it is not 0 for what has not been
    seen."""
    smoothed = (hits + 1) / (walks + 2)
    return hits / walks, np.sqrt(smoothed * (1 - smoothed) / walks) * possible


def _mean(number: Any, total: Any, squares: Any) -> tuple[Any, Any]:
    mean = total / number
    return mean, np.sqrt(np.maximum(squares / number - mean**2, 0) / (number - 1))
