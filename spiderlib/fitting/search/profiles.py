"""Intervals from the *profile* of the cost: its least value when one unknown is held fixed.

The 95% interval ends where the profile has risen by 1.96 squared. For a linear model that is 1.96
errors away. Otherwise it may be lopsided, or may never end, as for a step so fast that the data
cannot see it.
"""

import math

import numpy as np

from spiderlib.fitting.search import scan
from spiderlib.fitting.search.landscape import Landscape, Point, descend
from spiderlib.fitting.search.spread import Spread

_LONGEST_FIRST, _GROWTH, _MOST_TRIALS = 1.0, 3, 16
_FARTHEST = math.log(100)
"""A profile is open if it has not risen so far beyond both the estimate and the guess."""
_CLOSE = 0.1
"""Once the root of the rise is within this share of its goal, the rest is taken to be linear."""
_SMALL_CORRECTION = 0.25
"""A share of the rise. Up to this, the slopes at the best fit serve to adjust the others."""
_ROUGH, _BETTER = 0.02, 0.25


class Profiles:
    def __init__(self, landscape: Landscape, best: Point, spread: Spread) -> None:
        self._landscape, self._best, self._spread = landscape, best, spread
        self._variance = landscape.variance(best)
        self.better: np.ndarray | None = None
        """A place with a clearly lower cost than the best, if one has turned up."""

    def intervals(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ends as [2, unknown], and whether each is open. The others get their bounds."""
        unknowns = self._landscape.unknowns
        bounds = np.array([unknowns.least, unknowns.most])
        ends = np.full(bounds.shape, np.nan)
        for i in np.flatnonzero(chosen).tolist():
            ends[:, i] = self._end(i, -1), self._end(i, 1)
        interval = np.where(np.isnan(ends), bounds, unknowns.numbers(ends))
        is_open = np.isinf(interval).any(axis=0) | np.isnan(ends).all(axis=0)
        return interval, is_open & chosen

    def _end(self, i: int, way: int) -> float:
        """The place at which the interval ends on this side. NaN if it has no end of its own."""
        spread, start = self._spread, self._best.place
        unknowns = self._landscape.unknowns
        limit = abs(unknowns.limits[way > 0][i] - start[i])
        if unknowns.in_model[i]:
            limit = min(limit, _FARTHEST + max(way * (unknowns.start[i] - start[i]), 0))
        # The profile knows only the errors of the data, so those of the model raise its goal.
        goal = spread.reach / math.sqrt(max(1 - spread.model_share[i], 1e-12))
        direction = way * spread.covariance[i] / max(spread.covariance[i, i], 1e-300)
        below, above = (0.0, 0.0), (math.inf, math.inf)  # distances, each with the root of its rise
        distance = min(spread.reach * spread.errors[i], _LONGEST_FIRST, limit)
        for _ in range(_MOST_TRIALS if limit > 0 else 0):
            root, place = self._risen(i, distance * direction, goal)
            if abs(root - goal) < _CLOSE * goal and distance * goal / root < limit:
                return start[i] + way * distance * goal / root
            if root < goal and distance == limit:
                break
            if root < math.inf:
                direction = (place - start) / distance
            below, above = ((distance, root), above) if root < goal else (below, (distance, root))
            distance = min(_next_distance(below, above, goal), limit)
        return start[i] + way * above[0] if above[0] < math.inf else math.nan

    def _risen(self, i: int, shift: np.ndarray, goal: float) -> tuple[float, np.ndarray]:
        """The root of the profile's rise where unknown i has this shift, and the best place there.
        The shifts of the others are a first guess."""
        landscape, others = self._landscape, np.arange(len(shift)) != i
        guess = scan.inside(landscape.unknowns, self._best.place, shift)
        place = np.clip(
            np.where(others, guess, self._best.place + shift), *landscape.unknowns.limits
        )
        if (cost := landscape.cost(place)) == math.inf:
            return math.inf, place
        step = landscape.step(Point(place, landscape.residuals(place), self._best.slopes), others)
        is_near = abs(place - self._best.place).max() < _LONGEST_FIRST / 2
        if is_near and step.gain < _SMALL_CORRECTION * goal**2 * self._variance:
            place, cost = step.place, cost - step.gain
        else:
            place = descend(landscape, place, _ROUGH, others).place
            cost = landscape.cost(place)
            if cost < self._best.cost - _BETTER * max(
                self._variance, landscape.scatter(self._best)
            ):
                self.better = place
        return math.sqrt(max(cost - self._best.cost, 0) / self._variance), place


def _next_distance(below: tuple[float, float], above: tuple[float, float], goal: float) -> float:
    """As if the root of the rise were linear, but well within what is known."""
    (near, low), (far, high) = below, above
    if far == math.inf:
        return near * min(max(goal / max(low, 1e-9), 1.2), _GROWTH)
    share = (goal - low) / (high - low) if high < math.inf else 0.5
    return near + (far - near) * min(max(share, 0.15), 0.85)
