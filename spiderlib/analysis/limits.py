"""Centipedes with many legs, extrapolated from exact values for few.

Symmetric ones have D ~ A / L. The slope of 1 / D in L settles fast, and its error is the rest that
would be left if it converged as slowly as 1 / L.

Fully biased ones have a limiting V. Its series in 1 / L may or may not have half-integer powers, so
the value is that of the more general series, and its error the farthest of its two lower orders and
of the series without them.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from spiderlib.analysis.points import slices, swept
from spiderlib.model.parameters import PARAMETERS

_FEWEST = 7
_HALF_POWERS = np.array([0, 1, 1.5, 2, 2.5, 3, 3.5, 4])
_COLUMNS = ["quantity", "legs", "extrapolated", "extrapolated_error", "exact_up_to"]
_COLUMNS += ["montecarlo", "montecarlo_error", "z"]


class Extrapolation(NamedTuple):
    variable: str
    """Either diffusion, for which `at` gives L D, or velocity."""
    exact_up_to: int
    at: Callable[[float], tuple[float, float]]
    """The value and its error at so many legs."""


def extrapolation(line: xr.Dataset) -> Extrapolation | None:
    """Of results along `legs` alone, if they are of a kind and a number that allow one."""
    if any(line[k].ndim for k in PARAMETERS if k in line.coords and k != "legs"):
        return None  # another parameter follows the legs
    if (
        "count" in line.coords
        or "bias" not in line.coords
        or line.gait != "centipede"
        or line.get("load", 0) != 0
        or (line.get("track", "line"), line.get("clock", "move"), line.get("hops", ""))
        != ("line", "move", "")
    ):
        return None
    known = line.isel(
        legs=((line.solver != "montecarlo") & (line.diffusion > 0) & (line.legs > 1)).values
    )
    symmetric, driven = line.bias == 0, line.bias == line.alpha == line.beta == 1
    if known.sizes["legs"] < _FEWEST or not (symmetric or driven):
        return None
    name, method = ("diffusion", _amplitude) if symmetric else ("velocity", _velocity)
    legs = known.legs.values.astype(float)
    return Extrapolation(name, int(legs[-1]), partial(method, legs, known[name].values))


def limits(results: xr.Dataset) -> pd.DataFrame:
    """A row for each limit, and one for each longer centipede that Monte Carlo checks it on."""
    others, rows = [dim for dim in swept(results) if dim != "legs"], []
    for labels, line in slices(results, others):
        if not (found := extrapolation(line)):
            continue
        name, last = found.variable, found.exact_up_to
        for legs in (
            *line.legs[(line.solver == "montecarlo") & (line.legs > last)].values,
            math.inf,
        ):
            value, error = found.at(legs)
            row = ["A = L D" if name == "diffusion" else "V", legs, value, error, last]
            if legs < math.inf:
                scale, point = legs if name == "diffusion" else 1, line.sel(legs=legs)
                check, noise = (scale * float(point[name + end]) for end in ("", "_error"))
                row += [check, noise, (check - value) / math.hypot(noise, error)]
            rows.append(labels | dict(zip(_COLUMNS, row, strict=False)))
    return pd.DataFrame(rows, columns=[*others, *_COLUMNS])


def _amplitude(legs: np.ndarray, values: np.ndarray, at: float) -> tuple[float, float]:
    slopes = np.diff(1 / values) / np.diff(legs)
    doubt = legs[-1] * (abs(slopes[-1] - slopes[-2]) + 1e-10 * slopes[-1])
    per_leg = slopes[-1] + (1 / values[-1] - slopes[-1] * legs[-1]) / at
    return 1 / per_leg, doubt / per_leg**2


def _velocity(legs: np.ndarray, values: np.ndarray, at: float) -> tuple[float, float]:
    def series(powers: np.ndarray) -> float:
        terms = (legs[-len(powers) :, None] / legs[-1]) ** -powers
        return np.linalg.solve(terms, values[-len(powers) :]) @ (at / legs[-1]) ** -powers

    order = min(len(legs) - 1, len(_HALF_POWERS))
    value = series(_HALF_POWERS[:order])
    rivals = (_HALF_POWERS[: order - 1], _HALF_POWERS[: order - 2], np.arange(float(order)))
    return value, max(abs(series(powers) - value) for powers in rivals)
