"""What a search has found."""

from typing import NamedTuple

import numpy as np

from spiderlib.fitting.search.landscape import Landscape, Point
from spiderlib.fitting.search.spread import Noise, Spread

_TOUCHING = 1e-9


class NoValuesError(Exception):
    """The model has no values where the search needs them. The message says why."""


class Estimate(NamedTuple):
    landscape: Landscape
    point: Point
    noise: Noise
    spread: Spread
    interval: np.ndarray
    """[2, unknown]: the lowest and the highest numbers that the data allow."""
    is_open: np.ndarray
    """For each unknown, whether the data fail to hold it in on some side."""
    is_moving: np.ndarray
    """For each unknown, whether the search ended before it had settled."""
    rival: np.ndarray | None = None
    """Other numbers, in another valley, that fit about as well."""

    @property
    def undetermined(self) -> np.ndarray:
        return self.spread.undetermined | self.is_open

    @property
    def bound(self) -> np.ndarray:
        """The bound that each unknown stands on, or NaN."""
        return bound_at(self.landscape, self.point.place)

    @property
    def cost_error(self) -> float:
        """That which the errors of the model bring."""
        samples = self.spread.left_over(self.noise.samples)
        return 2 * float(np.linalg.norm(self.point.residuals[: len(samples)] @ samples))

    @property
    def values(self) -> np.ndarray:
        return self.landscape.values([self.point.place])[0]

    @property
    def numbers(self) -> np.ndarray:
        numbers = self.landscape.unknowns.numbers(self.point.place)
        return np.where(np.isfinite(self.bound), self.bound, numbers)


def bound_at(landscape: Landscape, place: np.ndarray) -> np.ndarray:
    """The bound that each unknown stands on, or NaN. It is infinite at the end of the search."""
    unknowns = landscape.unknowns
    touches = [abs(place - limit) < _TOUCHING for limit in unknowns.limits]
    return np.select(touches, [unknowns.least, unknowns.most], np.nan)
