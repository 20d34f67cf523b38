"""The `Search` for a model without noise, whose slopes follow from small steps."""

from collections.abc import Callable

import numpy as np

from spiderlib.fitting.search.estimate import Estimate
from spiderlib.fitting.search.landscape import Landscape, Point, Step, descend
from spiderlib.fitting.search.profiles import Profiles
from spiderlib.fitting.search.spread import Noise, spread
from spiderlib.fitting.search.valleys import Trial

_ROUGH, _FINE, _UNSETTLED = 0.05, 1e-3, 0.1
"""Tolerances, as in `Landscape.is_level`."""
_SAME_SLOPES = 1e-3
"""Over so short a step, they are not worked out again."""
_ATTEMPTS = 3


class SmoothSearch:
    near = 0.1

    def __init__(self, landscape: Landscape, errors: Callable[[np.ndarray], np.ndarray]) -> None:
        """`errors` gives those of the model's values at a place, as its solver states them."""
        self._landscape, self._errors = landscape, errors

    def rough(self, start: np.ndarray, is_over: Callable[[Trial], bool]) -> Trial:
        def trial(point: Point, step: Step) -> Trial:
            remainder = point.residuals[self._landscape.misfit.count] ** 2
            return Trial(point.place, step.place, point.cost, step.gain, remainder=remainder)

        point = descend(self._landscape, start, _ROUGH, is_over=lambda *at: is_over(trial(*at)))
        return trial(point, self._landscape.step(point))

    def finish(self, trial: Trial, is_over: Callable[[Trial], bool]) -> Estimate:
        """Working out the intervals can turn up a better place. The search then goes on there."""
        place = trial.place
        for _ in range(_ATTEMPTS):
            estimate, better = self._estimate(self._polished(place))
            if better is None:
                return estimate
            place = better
        return estimate._replace(is_moving=np.ones(len(place), bool))

    def _polished(self, start: np.ndarray) -> Point:
        """A last step gives the remaining digits, and puts an unknown right onto its bound."""
        landscape = self._landscape
        point = descend(landscape, start, _FINE)
        place = landscape.step(point).place
        if landscape.cost(place) > point.cost:
            return point
        if abs(place - point.place).max() < _SAME_SLOPES:
            return Point(place, landscape.residuals(place), point.slopes)
        return landscape.point(place)

    def _estimate(self, point: Point) -> tuple[Estimate, np.ndarray | None]:
        landscape, number = self._landscape, len(point.place)
        samples = landscape.effects(point.place, self._errors(point.place)[None])
        noise = Noise(samples, np.zeros((number, number)), 0 * samples)
        found, step = spread(landscape, point, noise), landscape.step(point)
        shift = abs(step.place - point.place)
        is_moving = (shift > 0.1 * shift.max()) & (not landscape.is_level(point, step, _UNSETTLED))
        profiles = Profiles(landscape, point, found)
        interval, is_open = profiles.intervals(~found.undetermined & ~is_moving.any())
        return Estimate(
            landscape, point, noise, found, interval, is_open, is_moving
        ), profiles.better
