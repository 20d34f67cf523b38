"""One round of the search for a simulated model: the best place on a surface, and what follows."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from spiderlib.fitting.predictions import Prediction
from spiderlib.fitting.search import intervals
from spiderlib.fitting.search.estimate import Estimate, NoValuesError
from spiderlib.fitting.search.landscape import Landscape, descend
from spiderlib.fitting.search.misfit import Misfit
from spiderlib.fitting.search.spread import Noise, spread
from spiderlib.fitting.search.surface import Surface
from spiderlib.fitting.search.valleys import Trial
from spiderlib.fitting.unknowns import Unknowns

ANCHOR = 25
"""The last long run, the *anchor*, usually has so many times the work of a short one."""
BLUR, EXCESS = 0.05, 2.5
"""A surface is good if its `Spread.blur` and its `Surface.excess` are below these."""
_SIGNAL = 4
"""Along each axis of a region, the model should change by so many times the noise of one run."""
_LONGEST_AXIS = 0.7
_MOST_SHRINKING, _MOST_STRETCHING = 6, 3
"""From one round to the next, an axis of the region changes by at most these factors."""
_WITHIN = 1.2
"""The best place must end up within this multiple of the region."""
_TRUSTED = 1.5
"""A wall of rising cost begins at this multiple of the region."""
_PULL, _WALL = 0.25, 10
"""The pull draws the estimate back to the round's start, and is in units of one run's noise. The
wall keeps it within the region that was simulated, and is in units of the whole misfit."""
_STILL, _STILL_IF_BLURRED = 2.8, 1.2
"""A move counts as none if it changes the model by less than so many times the noise of one run.
Slopes are sharpest in the middle of a region, so blurred ones ask for a shorter move."""
_UNSEEN = 0.3
"""A move also counts as none if its change is below this share of the data's errors."""
_PACE_WITHIN, _PACE_AT_THE_WALL = 0.2, 1.5
"""The next region is at least this multiple of the last move."""
_AT_MOST_BY_CHANCE = 2
"""A right model is taken to cost at most so many variances for each residual."""
_UNDERSTATED = 4
"""The scatter of a few runs may by chance show so many times less variance than they have."""
_FINE = 1e-4
"""The best place on a surface is found to this tolerance, as in `Landscape.is_level`."""
_SMALL = 1e-3
"""The variance of the slopes is found from a step of this length."""


class Round:
    """The best `place` on one surface, with its errors.

    *Changes* and *noise* are those of the residuals. They leave out what the unknowns that are only
    in the signal, such as a height, can *absorb* by changing too.
    """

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
        self._has_anchor = anchor is not None
        offset = anchor.values - surface(start[self._in_model]) if anchor else 0.0
        errors = anchor.errors if anchor else surface.errors / ANCHOR**0.5

        def model(places: list[np.ndarray]) -> list[np.ndarray]:
            return [surface(each[self._in_model]) + offset for each in places]

        weights = misfit.weights(model([start])[0], errors, unknowns.named(start))
        self.landscape = Landscape(unknowns, misfit, model, weights)
        self.place = self._best_place()
        self.point = self.landscape.point(self.place)
        self._of_a_run = self.landscape.effects(self.place, surface.noise)
        self.run_noise = float(np.linalg.norm(self._unabsorbed(self._of_a_run)))
        self._noise = self._noise_with(errors)
        self.spread = spread(self.landscape, self.point, self._noise)

    def _best_place(self) -> np.ndarray:
        """The lowest place on the surface. A gentle pull to the start keeps noisy slopes from
        leading away, and a wall further out keeps the place near the runs."""
        if (cost := self.landscape.cost(self._start)) == np.inf:
            raise NoValuesError("the signal has no value there")
        noise = np.linalg.norm(self.landscape.effects(self._start, self.surface.noise))

        def penalty(place: np.ndarray) -> np.ndarray:
            pull = _PULL * noise * (self._within(place) - self._within(self._start))
            beyond = max(float(np.linalg.norm(self._within(place))) - _TRUSTED, 0)
            return np.append(pull, _WALL * (cost**0.5 + noise) * beyond**2)

        leashed = replace(self.landscape, penalty=penalty)
        point = descend(leashed, self._start, _FINE)
        return min(point.place, leashed.step(point).place, key=leashed.cost)

    def _noise_with(self, errors: np.ndarray) -> Noise:
        """The noise of the model at the best place, if its values have these `errors`.

        The scatter of the short runs shows how the noise is correlated, and the errors how large it
        is. From the anchor to the best place, the noise of the surface counts too.
        """
        surface = self.surface
        squares = (errors / np.where(surface.errors > 0, surface.errors, np.inf)) ** 2
        if self._has_anchor:
            both = np.array([self._start, self.place])[:, self._in_model]
            squares += surface.variance(both, np.array([[1, -1]]))
        samples = self.landscape.effects(self.place, np.sqrt(squares) * surface.noise)
        # Noise that the steeper directions can undo only turns the flattest one, and hides nothing.
        _, directions = self._directions
        steeper = self._slopes @ directions[:, 1:]
        hiding = np.linalg.norm(_without(steeper, self._unabsorbed(self._of_a_run))) or 1e-150
        of_slopes = self._variance_of_slopes() * hiding**2
        return Noise(samples, of_slopes, self._of_a_run / hiding, surface.freedom)

    def _within(self, place: np.ndarray) -> np.ndarray:
        """The place in the coordinates in which the region is the ball with the radius 1."""
        return self.surface.region.within(place[self._in_model])

    def _variance_of_slopes(self) -> np.ndarray:
        """The covariance of the surface's slopes as [unknown, unknown], over one run's variance."""
        each = np.eye(len(self.place))
        places = self.place[self._in_model] + _SMALL * np.vstack([each, -each])[:, self._in_model]
        return self.surface.variance(places, np.hstack([each, -each]) / (2 * _SMALL))

    def _unabsorbed(self, changes: np.ndarray) -> np.ndarray:
        return _without(self.point.slopes[: len(changes), ~self._in_model], changes)

    @cached_property
    def _slopes(self) -> np.ndarray:
        """[residual, unknown]: the unabsorbed slopes for the unknowns of the model."""
        return self._unabsorbed(self.point.slopes[: self.landscape.misfit.count, self._in_model])

    @cached_property
    def _directions(self) -> tuple[np.ndarray, np.ndarray]:
        """The squared slopes along the principal directions, and those as [unknown, direction].
        They run from the flattest to the steepest."""
        return np.linalg.eigh(self._slopes.T @ self._slopes)

    def moved_from(self, place: np.ndarray) -> float:
        """How much the residuals change from that place to the best one."""
        return float(np.linalg.norm(self._slopes @ (self.place - place)[self._in_model]))

    def has_settled(self, before: np.ndarray) -> bool:
        """Whether the move from `before` counts as none. The best place must also lie within the
        region, unless some unknown is undetermined. If that is only one, and the data cannot fix
        it, then it moves only by noise, and its move does not count."""
        if self.is_hopeless and self.spread.undetermined.sum() == 1:
            before = np.where(self.spread.undetermined & self.is_too_faint, self.place, before)
        unseen = _UNSEEN * self._variance**0.5
        short = (_STILL_IF_BLURRED if self.spread.blur > BLUR else _STILL) * self.run_noise
        is_held = self.is_within or self.spread.undetermined.any()
        return bool(is_held and self.moved_from(before) <= max(short, unseen))

    @property
    def is_within(self) -> bool:
        return bool(np.linalg.norm(self._within(self.place)) < _WITHIN)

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
        return bool(flattest * intervals.WIDEST**2 < self.spread.quantile**2 * self._variance)

    def next_axes(self, before: np.ndarray, growth: float) -> np.ndarray:
        """The axes of the next region, for runs with `growth` times the work. They lie along the
        principal directions. While the estimate still moves from where it was `before`, they are
        long enough to go on at that pace.

        A place on a bound lies at the rim of its region, where slopes are noisiest. Longer runs
        must then sharpen the slopes, so the region does not shrink with them.
        """
        region = self.surface.region
        if np.isclose(self.place, self.landscape.unknowns.limits)[:, self._in_model].any():
            growth = 1
        pace = self.moved_from(before) * (_PACE_WITHIN if self.is_within else _PACE_AT_THE_WALL)
        # What the runs scatter beyond their errors is no noise, but a region that is too large.
        noise = self.run_noise / max(self.surface.excess / EXCESS * 2, 1) ** 0.5
        wanted, lengths = max(_SIGNAL * noise / growth**0.5, pace), []
        squares, directions = self._directions
        for square, direction in zip(squares, directions.T, strict=True):
            last = 1 / np.linalg.norm(region.within(region.centre + direction))
            by_slope = wanted / max(square, 1e-300) ** 0.5
            by_bend = last * (wanted / 2 / max(self._bend(last * direction), 1e-300)) ** 0.5
            length = max(min(by_slope, by_bend), last / _MOST_SHRINKING)
            lengths.append(min(length, _MOST_STRETCHING * last, _LONGEST_AXIS))
        return directions * lengths

    def _bend(self, shift: np.ndarray) -> float:
        """How far the residuals leave a straight line over this shift, beyond their noise."""
        surface, weights = self.surface, np.array([[0.5, -1, 0.5]])
        places = surface.region.centre + np.outer([-1, 0, 1], shift)
        bend = self.landscape.effects(self.place, np.tensordot(weights, surface(places), 1))
        of_noise = surface.variance(places, weights).item() * self.run_noise**2
        return max(np.sum(self._unabsorbed(bend) ** 2) - of_noise, 0) ** 0.5

    @cached_property
    def _doubt(self) -> float:
        """By how much the noise of the simulation may have changed the cost.

        Noise adds its own square to the cost, and makes the cost scatter. The doubt is that square,
        plus two standard deviations of that scatter.

        Runs in which nothing has arrived yet do not scatter at all. Their large errors only lower
        the weights, so that any model seems to fit. What the scatter does not show counts too.
        """
        variance = self.surface.variance(self.place[None, self._in_model], np.ones((1, 1))).item()
        samples = self._noise.samples if self._has_anchor else self._of_a_run * variance**0.5
        left = self.spread.left_over(samples)
        of_scatter = np.sum(left**2) + 4 * np.linalg.norm(self.point.residuals[: len(left)] @ left)
        stated = np.sum(1 - np.square(self.landscape.weights))
        stated *= 1 if self._has_anchor else ANCHOR * variance
        return of_scatter + max(stated - _UNDERSTATED * np.sum(samples**2), 0)

    @property
    def badness(self) -> float:
        """How many times the cost surely exceeds that of a right model, and at least 1. A model
        that does not fit needs no precise estimate."""
        expected = (
            _AT_MOST_BY_CHANCE * self.landscape.misfit.count * self.landscape.variance(self.point)
        )
        return max((self.point.cost - self._doubt) / expected, 1)

    @property
    def _variance(self) -> float:
        """The variance of one residual, enlarged for a model that does not fit."""
        return self.badness * self.landscape.variance(self.point)

    def trial(self, state: object) -> Trial:
        gain = 0.0 if self.is_within else self.landscape.step(self.point).gain
        numbers = self.landscape.unknowns.numbers(self.place)
        return Trial(numbers, numbers, self.point.cost, gain, state, self._doubt)

    def estimate(self, is_moving: np.ndarray) -> Estimate:
        ends = intervals.from_slopes(self.landscape, self.place, self.spread)
        found = Estimate(self.landscape, self.point, self._noise, self.spread, *ends, is_moving)
        return found._replace(
            is_blurred=bool(self.spread.undetermined.any()) and not self.is_hopeless
        )


def _without(columns: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The part of the changes that no sum of multiples of these columns can take away."""
    return changes - columns @ (np.linalg.pinv(columns) @ changes)
