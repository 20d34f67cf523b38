"""The `Search` for a simulated model.

A simulation gives other random numbers for the least change of a rate, so it has no slopes. Each
*round* therefore makes short runs in a region around the present estimate, fits a `Surface` to
them, and goes down that. The next region is as small as the noise allows: along each of its axes,
the model changes by a few times the noise of one run.

Once the estimate stays put, the runs are made longer until their noise hardly matters. A last long
run at the estimate, the *anchor*, then fixes the height of the surface. A mean of short runs would
not do for that, since it would keep their small biases while it lost their noise.
"""

from collections.abc import Callable
from itertools import cycle

import numpy as np

from spiderlib.fitting.predictions import Prediction, Predictor
from spiderlib.fitting.search.estimate import Estimate, NoValuesError
from spiderlib.fitting.search.misfit import Misfit
from spiderlib.fitting.search.rounds import ANCHOR, BLUR, EXCESS, Round
from spiderlib.fitting.search.surface import Region, Surface, terms_for
from spiderlib.fitting.search.valleys import Trial
from spiderlib.fitting.unknowns import Unknowns

_ROUGH_ROUNDS, _MOST_ROUNDS = 8, 24
_FIRST_AXIS = 0.4
_FREEDOM, _FINAL_FREEDOM = 4, 14
"""The runs beyond the number of the surface's terms, from which its noise is known."""
_RADII = (1, 0.6)
_SHARE = 0.08
"""The variance that the anchor may add to an estimate, over that from the data."""
_SHORTEST_ANCHOR, _LONGEST_ANCHOR = 0.2, 6
"""Multiples of the usual one."""
_GROWTH, _MOST_GROWTH = 3, 12
"""Of the work from one round to the next, where the need is not known, and at most."""
_ROUGH_PATIENCE = 64
"""The most work for one run of a rough walk, over the least that has given values."""
_SMALL, _WIDER = 0.03, 5
"""A rate is near 0 below this share of its guess, or below a few times its scale. If its effect
does not show there, its scale is made so many times larger."""


class NoisySearch:
    near = 0.3

    def __init__(
        self, predictor: Predictor, unknowns: Unknowns, misfit: Misfit, work: np.ndarray
    ) -> None:
        """`work` is about the least that gives values."""
        self._predictor, self._unknowns, self._misfit = predictor, unknowns, misfit
        self._least_work = work
        self._last_runs: dict[bytes, tuple[_Runs, Round]] = {}
        """Those of each rough walk, by the place at which it ended."""

    def rough(self, start: np.ndarray, is_over: Callable[[Trial], bool]) -> Trial:
        unknowns, place, work = self._unknowns, start, self._least_work
        axes = _FIRST_AXIS * np.eye(unknowns.in_model.sum())
        for number in range(_ROUGH_ROUNDS):
            runs = _Runs(self._predictor, unknowns, place, axes, work)
            surface = runs.surface(_FREEDOM, most=_ROUGH_PATIENCE * self._least_work)
            found = Round(surface, unknowns, self._misfit, place)
            trial = found.trial()
            if is_over(trial) or (number and found.has_settled(place)):
                break
            place, axes, work = found.place, found.next_axes(place, 1), runs.work
        self._last_runs[trial.place.tobytes()] = runs, found
        return trial

    def finish(self, trial: Trial, is_over: Callable[[Trial], bool]) -> Estimate | None:
        unknowns, misfit = self._unknowns, self._misfit
        runs, found = self._last_runs[trial.place.tobytes()]
        for _ in range(_MOST_ROUNDS):
            if self._is_final(found, runs):
                found = Round(runs.surface(_FINAL_FREEDOM), unknowns, misfit, found.place)
            if self._is_final(found, runs):
                anchor = runs.anchor(found.place, ANCHOR * self._anchor_growth(found, runs))
                anchored = Round(found.surface, unknowns, misfit, found.place, anchor)
                if anchored.is_within or anchored.spread.undetermined.any():
                    return anchored.estimate(np.zeros(len(found.place), bool))
                found = anchored
            growth = self._growth(found, runs) if found.has_settled(runs.place) else 1
            place, axes = found.place, found.next_axes(runs.place, growth)
            if (is_cramped := _cramped(found)).any():
                wider = np.maximum(_WIDER * unknowns.scale, unknowns.guess / _WIDER**2)
                unknowns, place = unknowns.rescaled(
                    np.where(is_cramped, wider, unknowns.scale), place
                )
            runs = _Runs(self._predictor, unknowns, place, axes, growth * runs.work)
            found = Round(runs.surface(_FREEDOM), unknowns, misfit, place)
            if unknowns is self._unknowns and is_over(found.trial()):
                return None
        shift = abs(found.place - runs.place)
        return found.estimate(shift >= 0.1 * shift.max())

    def _is_final(self, found: Round, runs: "_Runs") -> bool:
        is_sound = found.surface.excess < 2 * EXCESS and not _cramped(found).any()
        return is_sound and found.has_settled(runs.place) and self._growth(found, runs) == 1

    def _growth(self, found: Round, runs: "_Runs") -> float:
        """The factor by which the runs should be longer. It is 1 if they need not or may not."""
        wanted, allowed = _shortfall(found) / _LONGEST_ANCHOR, self._allowance(found, runs)
        is_blurred = found.spread.blur > BLUR and not found.is_hopeless
        if is_blurred or found.surface.excess > EXCESS:
            growth = min(max(wanted, _GROWTH), allowed)
        else:
            growth = min(wanted, allowed / _LONGEST_ANCHOR)
        return min(1.5 * growth, allowed, _MOST_GROWTH) if growth > 1.2 else 1

    def _anchor_growth(self, found: Round, runs: "_Runs") -> float:
        wanted = min(_shortfall(found), self._allowance(found, runs), _LONGEST_ANCHOR)
        return max(wanted, _SHORTEST_ANCHOR)

    def _allowance(self, found: Round, runs: "_Runs") -> float:
        """The multiple of the usual anchor that reaches the precision, or spends the budget."""
        predictor, simulated = self._predictor, self._predictor.simulated
        (values,) = found.landscape.values([found.place])
        sizes = np.linalg.norm(values[:, simulated], axis=1)
        errors = np.linalg.norm(found.surface.errors[:, simulated], axis=1) / ANCHOR**0.5
        relative = np.max(errors / np.where(sizes > 0, sizes, np.inf))
        return min(
            (relative / predictor.precision) ** 2, np.max(predictor.budget / (ANCHOR * runs.work))
        )


def _shortfall(found: Round) -> float:
    """The multiple of the usual anchor that would make the simulation's noise small enough."""
    share = found.spread.model_share[~found.spread.undetermined].max(initial=0)
    return share / max(1 - share, 1e-9) / _SHARE


def _cramped(found: Round) -> np.ndarray:
    """Which rates are so near 0 that multiplying them no longer shows their effect."""
    unknowns = found.landscape.unknowns
    is_small = unknowns.numbers(found.place) < np.maximum(
        _SMALL * unknowns.guess, 3 * unknowns.scale
    )
    return is_small & (unknowns.scale < unknowns.guess) & found.is_too_faint


class _Runs:
    """The runs of one round, around a place."""

    def __init__(
        self,
        predictor: Predictor,
        unknowns: Unknowns,
        place: np.ndarray,
        axes: np.ndarray,
        work: np.ndarray,
    ) -> None:
        self._predictor, self._unknowns, self.place, self.work = predictor, unknowns, place, work
        self._region, self._radii = Region.around(place, axes, unknowns), cycle(_RADII)
        self._made: list[tuple[np.ndarray, Prediction]] = []

    def surface(self, freedom: int, most: np.ndarray | float = np.inf) -> Surface:
        """It adds runs until there are enough. None gets more work than `most`."""
        in_model = self._unknowns.in_model
        while len(self._made) < terms_for(in_model.sum()) + freedom:
            shell = self._region.shell(next(self._radii))
            places = np.tile(self.place, (len(shell), 1))
            places[:, in_model] = shell
            places = np.clip(places, *self._unknowns.limits)
            found = zip(places[:, in_model], self._at(places, self.work, most), strict=True)
            self._made += [(place, each) for place, each in found if not each.trouble]
            self.work = np.median([each.work for _, each in self._made], axis=0)
        values, errors = np.swapaxes([(each.values, each.errors) for _, each in self._made], 0, 1)
        return Surface(self._region, np.array([place for place, _ in self._made]), values, errors)

    def anchor(self, place: np.ndarray, times_the_work: float) -> Prediction:
        return self._at(place[None], times_the_work * self.work, np.inf)[0]

    def _at(
        self, places: np.ndarray, work: np.ndarray, most: np.ndarray | float
    ) -> list[Prediction]:
        found = self._predictor.at([*map(self._unknowns.of_model, places)], work, most)
        if all(each.trouble for each in found):
            raise NoValuesError(found[0].trouble)
        return found
