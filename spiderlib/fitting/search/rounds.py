"""One round of the search for a simulated model: the best place on a surface, and what follows."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from spiderlib.fitting.predictions import Prediction
from spiderlib.fitting.search.estimate import Estimate, NoValuesError, bound_at
from spiderlib.fitting.search.landscape import Landscape, descend
from spiderlib.fitting.search.misfit import Misfit
from spiderlib.fitting.search.spread import Noise, spread
from spiderlib.fitting.search.surface import Surface
from spiderlib.fitting.search.valleys import Trial
from spiderlib.fitting.unknowns import Unknowns

ANCHOR = 25
"""The usual work of the last long run, over that of a short one."""
BLUR, EXCESS = 0.05, 2.5
"""A surface is good if its `Spread.blur` and its `Surface.excess` are below these."""
_SIGNAL = 4
"""The change of the model along an axis of the region, over the noise of one run."""
_LONGEST_AXIS = 0.7
_TRUSTED = 1.5
"""The surface is followed up to so many times the size of its region."""
_WIDEST = 1.5
"""A surface says nothing of an interval that reaches further than this from its place."""
_CAUTION = 0.2
"""An interval allows for a slope that dies away so much faster than it seems to."""
_FINE, _SMALL = 1e-4, 1e-3


class Round:
    """*Changes* and *noise* are those of the residuals, less what the signal's unknowns undo."""

    def __init__(
        self,
        surface: Surface,
        unknowns: Unknowns,
        misfit: Misfit,
        start: np.ndarray,
        anchor: Prediction | None = None,
    ) -> None:
        """An `anchor` is a long run at the start. Without one, the errors are those that one is
        expected to bring."""
        self.surface, self._start, self._in_model = surface, start, unknowns.in_model
        offset = anchor.values - surface(start[self._in_model]) if anchor else 0.0
        errors = anchor.errors if anchor else surface.errors / ANCHOR**0.5

        def model(places: list[np.ndarray]) -> list[np.ndarray]:
            return [surface(each[self._in_model]) + offset for each in places]

        self.landscape = landscape = Landscape(unknowns, misfit, model)
        landscape.weights = misfit.weights(model([start])[0], errors, unknowns.named(start))
        if landscape.cost(start) == np.inf:
            raise NoValuesError("the signal has no value there")
        landscape.penalty = self._leash()
        point = descend(landscape, start, _FINE)
        self.place = min(point.place, landscape.step(point).place, key=landscape.cost)
        landscape.penalty = None
        self.point = landscape.point(self.place)

        self._of_a_run = landscape.effects(self.place, surface.noise)
        self.run_noise = float(np.linalg.norm(self._unabsorbed(self._of_a_run)))
        ratios = errors / np.where(surface.errors > 0, surface.errors, np.inf)
        if anchor:  # from there to the best place, the noise of the surface counts too
            both = np.array([start, self.place])[:, self._in_model]
            ratios = np.sqrt(ratios**2 + surface.variance(both, np.array([[1, -1]])))
        samples = landscape.effects(self.place, ratios * surface.noise)
        # Noise that the steeper directions can undo only turns the flattest one, and hides nothing.
        steeper = self._slopes @ self._directions[1][:, 1:]
        hiding = np.linalg.norm(_without(steeper, self._unabsorbed(self._of_a_run))) or 1e-150
        of_slopes = self._variance_of_slopes() * hiding**2
        self._noise = Noise(samples, of_slopes, self._of_a_run / hiding, surface.freedom)
        self.spread = spread(landscape, self.point, self._noise)

    def _leash(self) -> Callable[[np.ndarray], np.ndarray]:
        """A gentle pull to the start, lest the noise of the slopes lead away, and a wall beyond."""
        noise = np.linalg.norm(self.landscape.effects(self._start, self.surface.noise))
        first, stiffness = (
            self._within(self._start),
            10 * (self.landscape.cost(self._start) ** 0.5 + noise),
        )

        def penalty(place: np.ndarray) -> np.ndarray:
            beyond = max(float(np.linalg.norm(self._within(place))) - _TRUSTED, 0)
            return np.append(noise / 4 * (self._within(place) - first), stiffness * beyond**2)

        return penalty

    def _within(self, place: np.ndarray) -> np.ndarray:
        return self.surface.region.within(place[self._in_model])

    def _variance_of_slopes(self) -> np.ndarray:
        """[unknown, unknown], as multiples of the variance of one run."""
        each = np.eye(len(self.place))
        places = self.place[self._in_model] + _SMALL * np.vstack([each, -each])[:, self._in_model]
        return self.surface.variance(places, np.hstack([each, -each]) / (2 * _SMALL))

    def _unabsorbed(self, changes: np.ndarray) -> np.ndarray:
        return _without(self.point.slopes[: len(changes), ~self._in_model], changes)

    @cached_property
    def _slopes(self) -> np.ndarray:
        """The change for each unknown of the model."""
        return self._unabsorbed(self.point.slopes[: self.landscape.misfit.count, self._in_model])

    @cached_property
    def _directions(self) -> tuple[np.ndarray, np.ndarray]:
        """From the flattest to the steepest: their squared slopes, and [unknown, direction]."""
        return np.linalg.eigh(self._slopes.T @ self._slopes)

    def moved_from(self, place: np.ndarray) -> float:
        """The change on the way from there."""
        return float(np.linalg.norm(self._slopes @ (self.place - place)[self._in_model]))

    def has_settled(self, before: np.ndarray) -> bool:
        """Slopes are sharpest in the middle of a region, so where they are blurred, only a short
        move counts as none. So does one that the data cannot see."""
        unseen = 0.3 * self.landscape.variance(self.point) ** 0.5
        short = (1.2 if self.spread.blur > BLUR else 0.7 * _SIGNAL) * self.run_noise
        is_held = self.is_within or self.spread.undetermined.any()
        return bool(is_held and self.moved_from(before) <= max(short, unseen))

    @property
    def is_within(self) -> bool:
        return bool(np.linalg.norm(self._within(self.place)) < 0.8 * _TRUSTED)

    @property
    def is_too_faint(self) -> np.ndarray:
        """For each unknown, whether even the longest axis hardly shows its effect."""
        effects = np.full(len(self.place), np.inf)
        effects[self._in_model] = _LONGEST_AXIS * np.linalg.norm(self._slopes, axis=0)
        is_vague = self._in_model & (self.spread.errors > _LONGEST_AXIS / 2)
        return ((effects < _SIGNAL * self.run_noise) | is_vague) & (self.surface.excess < EXCESS)

    @property
    def is_hopeless(self) -> bool:
        """Whether some direction is so flat that the data cannot fix it, whatever noise hides."""
        of_noise = self._noise.of_slopes[np.ix_(self._in_model, self._in_model)]
        flattest = np.linalg.eigvalsh(self._slopes.T @ self._slopes + of_noise).min(initial=np.inf)
        return bool(flattest * _WIDEST**2 < 3 * self.landscape.variance(self.point))

    def next_axes(self, before: np.ndarray, growth: float) -> np.ndarray:
        """Along the steepest and the flattest directions, for runs with so many times the work.
        While the estimate still moves, they are long enough to go on at that pace."""
        region = self.surface.region
        pace = self.moved_from(before) * (0.2 if self.is_within else 1.5)
        # What the runs scatter beyond their errors is no noise, but a region that is too large.
        noise = self.run_noise / max(self.surface.excess / EXCESS * 2, 1) ** 0.5
        wanted, lengths = max(_SIGNAL * noise / growth**0.5, pace), []
        squares, directions = self._directions
        for square, direction in zip(squares, directions.T, strict=True):
            last = 1 / np.linalg.norm(region.within(region.centre + direction))
            by_slope = wanted / max(square, 1e-300) ** 0.5
            by_bend = last * (wanted / 2 / max(self._bend(last * direction), 1e-300)) ** 0.5
            lengths.append(min(max(min(by_slope, by_bend), last / 6), 3 * last, _LONGEST_AXIS))
        return directions * lengths

    def _bend(self, shift: np.ndarray) -> float:
        """How far the residuals leave a straight line over this shift, beyond their noise."""
        surface, weights = self.surface, np.array([[0.5, -1, 0.5]])
        places = surface.region.centre + np.outer([-1, 0, 1], shift)
        bend = self.landscape.effects(self.place, np.tensordot(weights, surface(places), 1))
        of_noise = surface.variance(places, weights).item() * self.run_noise**2
        return max(np.sum(self._unabsorbed(bend) ** 2) - of_noise, 0) ** 0.5

    def trial(self) -> Trial:
        """The noise of the surface adds its own square to the cost, and makes the rest scatter."""
        step, residuals = (
            self.landscape.step(self.point),
            self.point.residuals[: len(self._of_a_run)],
        )
        variance = self.surface.variance(self.place[None, self._in_model], np.ones((1, 1))).item()
        left = self.spread.left_over(self._of_a_run) * variance**0.5
        doubt = np.sum(left**2) + 4 * np.linalg.norm(residuals @ left)
        gain = 0.0 if self.is_within else step.gain
        return Trial(self.place, self.place, self.point.cost, gain, float(doubt))

    def estimate(self, is_moving: np.ndarray) -> Estimate:
        unknowns, found = self.landscape.unknowns, self.spread
        bounds, bound = (
            np.array([unknowns.least, unknowns.most]),
            bound_at(self.landscape, self.place),
        )
        bends = np.array(
            [0 if np.isfinite(at) else self._steepening(i) for i, at in enumerate(bound)]
        )
        reach = found.reach * found.errors
        below, above = (_distance(reach, way * bends - _CAUTION) for way in (-1, 1))
        ends = self.place + np.where(
            np.array([below, above]) < _WIDEST, [-below, above], [[-np.inf], [np.inf]]
        )
        interval = np.where(found.undetermined | np.isinf(bound), bounds, unknowns.numbers(ends))
        is_open = np.isinf(interval).any(axis=0) | (interval == bounds).all(axis=0)
        return Estimate(
            self.landscape, self.point, self._noise, found, interval, is_open, is_moving
        )

    def _steepening(self, i: int) -> float:
        """The rate at which the slope grows with this place, while the other unknowns follow it.
        That is 1 for a model that is linear in a rate, and -1 for one that is in its inverse."""
        covariance = self.spread.covariance
        step = _SMALL * covariance[i] / max(covariance[i, i], 1e-300)
        behind, here, ahead = (self.landscape.residuals(self.place + k * step) for k in (-1, 0, 1))
        slope, bend = (ahead - behind) / 2, ahead - 2 * here + behind
        return float(np.clip(slope @ bend / max(slope @ slope, 1e-300) / _SMALL, -1, 1))


def _distance(reach: np.ndarray, steepening: np.ndarray) -> np.ndarray:
    """Over which the residuals change as much as they would over `reach` with a constant slope. It
    is infinite where the slope dies away too soon."""
    growth = np.maximum(steepening * reach, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return reach * np.where(growth == 0, 1, np.log1p(growth) / growth)


def _without(columns: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """What no sum of multiples of these columns can take away."""
    return changes - columns @ (np.linalg.pinv(columns) @ changes)
