"""Centipedes with many legs, extrapolated from precise values for fewer.

Symmetric ones have D ~ A / L. The slope of 1 / D in L settles fast, and its error is the rest that
would be left if it converged as slowly as 1 / L.

Fully biased ones have a limiting V, and D ~ B / sqrt(L). Their series in 1 / L go through the
longest centipedes. Beyond span 2 they have logarithms; that is found from the values, whose fits
drift without them, and is not proved. The error is the farthest of the two lower orders, plus what
the errors of the points can do, plus twice the change without the longest centipede. The order is
the one with the least error.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from spiderlib.analysis.points import as_cells, slices, swept
from spiderlib.model.parameters import PARAMETERS

_FEWEST = 7
"""An extrapolation needs precise values for at least so many numbers of legs."""
_PRECISE = {"diffusion": 1e-9, "velocity": 1e-5}
"""The relative error up to which a value of the tensor solver is extrapolated from."""
_DRIVEN = {
    "V": ("velocity", 0, [(0, 0), (1, 0), (2, 1), (2, 0), (3, 2), (3, 1), (3, 0)]),
    "B = sqrt(L) D": ("diffusion", 0.5, [(0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2)]),
}
"""The variable, the power of L that it is multiplied by, and the powers of 1 / L and of log L in
each term of the series."""
_COLUMNS = ["quantity", "legs", "extrapolated", "extrapolated_error", "exact_up_to"]
_COLUMNS += ["montecarlo", "montecarlo_error", "z", "checked_by"]


class Extrapolation(NamedTuple):
    name: str
    variable: str
    power: float
    """What is extrapolated is the variable times this power of the number of legs."""
    exact_up_to: int
    at: Callable[[float], tuple[float, float]]
    """The value and its error at so many legs."""


def extrapolations(line: xr.Dataset) -> list[Extrapolation]:
    """The extrapolations of results that run along `legs` alone. There are none unless these are
    enough precise values of symmetric or fully biased centipedes on the plain line."""
    if any(line[k].ndim for k in PARAMETERS if k in line.coords and k != "legs"):
        return []  # another parameter follows the legs
    if (
        "count" in line.coords
        or "bias" not in line.coords
        or line.gait != "centipede"
        or line.get("load", 0) != 0
        or (line.get("track", "line"), line.get("clock", "move"), line.get("hops", ""))
        != ("line", "move", "")
    ):
        return []
    symmetric, driven = line.bias == 0, line.bias == line.alpha == line.beta == 1
    first = "diffusion" if symmetric else "velocity"
    precise = line[f"{first}_error"] <= _PRECISE[first] * line[first]
    precise &= (line.solver != "montecarlo") & (line.diffusion > 0) & (line.legs > 1)
    known = line.isel(legs=precise.values)
    if known.sizes["legs"] < _FEWEST or not (symmetric or driven):
        return []
    legs, last = known.legs.values.astype(float), int(known.legs[-1])
    if symmetric:
        return [
            Extrapolation("A = L D", first, 1, last, partial(_amplitude, legs, known[first].values))
        ]
    found = []
    for name, (variable, power, terms) in _DRIVEN.items():
        scaled = (known[variable + end].values * legs**power for end in ("", "_error"))
        found.append(
            Extrapolation(name, variable, power, last, partial(_series, terms, legs, *scaled))
        )
    # Only the tensor solver reaches centipedes long enough to say much about B.
    return found if (known.solver == "tensor").any() else found[:1]


def limits(results: xr.Dataset) -> pd.DataFrame:
    """A row for each limit, and one for each longer centipede that it can be checked on."""
    others, rows = [dim for dim in swept(results) if dim != "legs"], []
    for labels, line in slices(results, others):
        for name, variable, power, last, at in extrapolations(line):
            longer = line.legs[(line.legs > last) & line[variable].notnull()]
            for legs in (*longer.values, math.inf):
                value, error = at(legs)
                row = {"quantity": name, "legs": legs, "exact_up_to": last}
                row |= {"extrapolated": value, "extrapolated_error": error}
                if legs < math.inf:
                    point = line.sel(legs=legs)
                    check, noise = (
                        legs**power * float(point[variable + end]) for end in ("", "_error")
                    )
                    row |= {
                        "montecarlo": check,
                        "montecarlo_error": noise,
                        "z": (check - value) / math.hypot(noise, error),
                        "checked_by": point.solver.item(),
                    }
                rows.append(as_cells(labels, results, _COLUMNS) | row)
    first = as_cells(dict.fromkeys(others), results, _COLUMNS)
    return pd.DataFrame(rows, columns=[*first, *_COLUMNS])


def _amplitude(legs: np.ndarray, values: np.ndarray, at: float) -> tuple[float, float]:
    """L D and its error for `at` legs, from the `values` of D. 1 / D keeps its last slope."""
    slopes = np.diff(1 / values) / np.diff(legs)
    doubt = legs[-1] * (abs(slopes[-1] - slopes[-2]) + 1e-10 * slopes[-1])
    per_leg = slopes[-1] + (1 / values[-1] - slopes[-1] * legs[-1]) / at
    return 1 / per_leg, doubt / per_leg**2


def _series(
    terms: list, legs: np.ndarray, values: np.ndarray, errors: np.ndarray, at: float
) -> tuple[float, float]:
    """The value and its error for `at` legs, from the series with the best number of `terms`."""

    def basis(size: float) -> np.ndarray:
        log = math.log(size) if size < math.inf else 0
        return np.array([(legs[-1] / size) ** power * log**logs for power, logs in terms])

    def through(points: int, dropped: int = 0) -> tuple[float, float]:
        """The value of the series through so many of the longest centipedes, without the `dropped`
        very longest, and the most that their errors can change it."""
        used = slice(len(legs) - points - dropped, len(legs) - dropped)
        matrix = np.array([basis(size)[:points] for size in legs[used]])
        weights = np.linalg.solve(matrix.T, basis(at)[:points])
        return weights @ values[used], abs(weights) @ errors[used]

    def with_error(points: int) -> tuple[float, float]:
        value, noise = through(points)
        lower = max(abs(value - through(points - fewer)[0]) for fewer in (1, 2))
        return noise + lower + 2 * abs(value - through(points, 1)[0]), value

    error, value = min(map(with_error, range(3, min(len(terms), len(legs) - 1) + 1)))
    return value, error
