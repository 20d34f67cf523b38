"""Which valley of the cost is the deepest, and whether another is about as deep.

A model often has two: a slow step and a fast one can change places and give nearly the same curve.
And a rate that is too high may lead onto a plain, where it no longer matters. So several starts are
first followed *roughly*, and only those that may be the best are followed to the end.
"""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np
from scipy import stats

from spiderlib.fitting.search import scan
from spiderlib.fitting.search.estimate import Estimate, NoValuesError
from spiderlib.fitting.search.goodness import goodness
from spiderlib.fitting.search.landscape import Landscape

_MOST_STARTS, _WITHOUT_ERRORS = 6, 3
"""Without errors nothing tells how low the cost should be, so a fixed number of starts is tried."""
_CONVINCING = 0.01
"""No further start is tried once this share of all data sets would have a higher cost by chance."""
_ALONG_THE_VALLEY, _FAR = 2.0, 2.5
"""Distances between places: to where a second valley is looked for, and the longest rough walk."""
_FIRST_STEPS = 2
"""These take a start down to the floor of its valley, so they are never given up."""
_HIGH, _MORE_GAIN = 25, 1.05
"""A walk is given up if it would stay 25 variances above the best, even with 1.05 times the gain
that its slopes promise."""


class Trial(NamedTuple):
    """How far a rough walk has come."""

    place: np.ndarray
    target: np.ndarray
    """Where its next step would lead."""
    cost: float
    gain: float
    """That of the step."""
    doubt: float = 0.0
    """By so much the cost may be too high, through the noise of a simulation."""
    remainder: float = 0.0
    """The part of the cost that is no chi square."""


class Search(Protocol):
    near: float
    """A rough walk that gets this near to a known bottom is taken to end there."""

    def rough(self, start: np.ndarray, is_over: Callable[[Trial], bool]) -> Trial:
        """Go downhill until that is level, or the walk `is_over`."""

    def finish(self, trial: Trial, is_over: Callable[[Trial], bool]) -> Estimate | None:
        """Go on to the very bottom. A search that is slow may give up once the walk `is_over`."""


def deepest(search: Search, landscape: Landscape, starts: list[np.ndarray]) -> Estimate:
    """`starts` are in order, with the most promising first."""
    valleys, waiting = _Valleys(search, landscape), starts[:_MOST_STARTS]
    while waiting and not valleys.is_promising:
        valleys.explore(waiting.pop(0))
    valleys.finish()
    if not valleys.best.undetermined.any():
        for start in _along_the_valley(landscape, valleys.best):
            valleys.explore(start)
        valleys.finish()
    while waiting and _is_faulty(valleys.best):
        valleys.explore(waiting.pop(0))
        valleys.finish()
    return _with_rival(*sorted(valleys.estimates, key=_rank))


def _rank(estimate: Estimate) -> float:
    return estimate.point.cost


def _is_faulty(estimate: Estimate) -> bool:
    vague = estimate.undetermined | estimate.is_moving | np.isfinite(estimate.bound)
    return bool(vague.any()) or goodness(estimate).is_too_large


class _Valleys:
    def __init__(self, search: Search, landscape: Landscape) -> None:
        self._search, self._landscape, self._unknowns = search, landscape, landscape.unknowns
        self._trials, self._explored, self._trouble = list[Trial](), 0, NoValuesError()
        self.estimates: list[Estimate] = []

    @property
    def best(self) -> Estimate:
        if not self.estimates:
            raise self._trouble
        return min(self.estimates, key=_rank)

    @property
    def is_promising(self) -> bool:
        """Whether a trial may well be the best of all."""
        if not self._landscape.misfit.has_errors:
            return self._explored >= _WITHOUT_ERRORS
        return any(map(self._is_plausible, self._trials))

    def _is_plausible(self, trial: Trial) -> bool:
        misfit = self._landscape.misfit
        chi_square = trial.cost - trial.remainder - trial.doubt
        return misfit.has_errors and bool(stats.chi2.sf(chi_square, misfit.count) > _CONVINCING)

    def explore(self, start: np.ndarray) -> None:
        steps = count(1)

        def is_over(trial: Trial) -> bool:
            is_early = next(steps) <= _FIRST_STEPS
            has_strayed = self._apart(trial.place, start) > _FAR
            return self._leads_back(trial) or (
                not is_early and (has_strayed or self._stays_high(trial))
            )

        self._explored += 1
        try:
            trial = self._search.rough(start, is_over)
        except NoValuesError as trouble:
            self._trouble = trouble
        else:
            self._trials += [] if self._leads_back(trial) else [trial]

    def finish(self) -> None:
        """Follow to the end each trial that may match the best."""
        trials, self._trials = sorted(self._trials, key=lambda each: each.cost), []
        for trial in trials:
            try:
                if not self._is_beaten(trial) and (
                    found := self._search.finish(trial, self._is_beaten)
                ):
                    self.estimates.append(found)
            except NoValuesError as trouble:
                self._trouble = trouble

    def _is_beaten(self, trial: Trial) -> bool:
        """Where the best is undetermined anyway, only a trial that is clearly better matters."""
        if not self.estimates:
            return False
        margin = -_allowance(self.best) if self.best.undetermined.any() else _allowance(self.best)
        return self._leads_back(trial) or _at_least(trial) > self.best.point.cost + margin

    def _bottoms(self) -> list[tuple[np.ndarray, float]]:
        """The place and the cost of all that has been found."""
        found = [(self._unknowns.place(each.numbers), each.point.cost) for each in self.estimates]
        return found + [(each.place, each.cost) for each in self._trials]

    def _apart(self, one: np.ndarray, other: np.ndarray) -> float:
        return float(abs(one - other)[self._unknowns.in_model].max(initial=0))

    def _leads_back(self, trial: Trial) -> bool:
        return any(
            self._apart(trial.target, place) < self._search.near
            and trial.cost + trial.doubt >= cost
            for place, cost in self._bottoms()
        )

    def _stays_high(self, trial: Trial) -> bool:
        least = min((cost for _, cost in self._bottoms()), default=np.inf)
        misfit = self._landscape.misfit
        variance = 1 if misfit.has_errors else least / misfit.count
        return _at_least(trial) > least + _HIGH * variance


def _at_least(trial: Trial) -> float:
    """The lowest cost that it is likely to reach."""
    return trial.cost - _MORE_GAIN * trial.gain - trial.doubt


def _allowance(estimate: Estimate) -> float:
    """The rise of the cost at the ends of a 95% interval."""
    return estimate.spread.reach**2 * estimate.landscape.variance(estimate.point)


def _along_the_valley(landscape: Landscape, best: Estimate) -> list[np.ndarray]:
    """Two places far along the direction that the data fix least. A second valley tends to lie that
    way."""
    unknowns, in_model = landscape.unknowns, landscape.unknowns.in_model
    if not in_model.any():
        return []
    direction, place = np.zeros(len(in_model)), unknowns.place(best.numbers)
    direction[in_model] = np.linalg.eigh(best.spread.covariance[np.ix_(in_model, in_model)])[1][
        :, -1
    ]
    places = [scan.inside(unknowns, place, way * _ALONG_THE_VALLEY * direction) for way in (-1, 1)]
    return scan.ranked(landscape, places)


def _with_rival(best: Estimate, *others: Estimate) -> Estimate:
    """If another valley is about as deep, the intervals cover that too."""
    for other in others:
        low, high = best.interval
        differs = (other.numbers < low) | (other.numbers > high)
        doubt = min(np.hypot(best.cost_error, other.cost_error), best.landscape.misfit.count)
        if differs.any() and other.point.cost < best.point.cost + _allowance(best) + doubt:
            both = np.minimum(low, other.interval[0]), np.maximum(high, other.interval[1])
            best = best._replace(
                interval=np.array(both), rival=other.numbers, is_open=best.is_open | differs
            )
    return best
