"""The three regimes of a crowd's MSD, and the two crossovers between them.

The crossovers are so broad that no stretch of the curve is a pure power. So the asymptotes come
from fits of the whole crossover function C of `theory.singlefile.caged`:

    early, up to t_lower / 2:   MSD = c + l^2 C(D t / l^2) + 2 D t / N,     which gives D;
    late, from t_lower on:      MSD = l^2 C(t / t_0) + 2 D_N t,             which gives A and D_N.

Here N is the number of spiders, l their free spacing, t_0 the time to diffuse over it, and c an
offset. The asymptotes are 2 D t, A sqrt(t) and 2 D_N t, and they cross at t_lower and t_upper.

Averaged over the spiders, the MSD is that of the crowd's centre plus that about the centre. Where
the first was measured too, it gives D_N by its slope from t_lower on, and the second gives A.

All the parameters of each are free, so neither D_N = D / N nor an exponent is built in. Only the
windows come from the predictions.

The statistical errors are from refitting with each group of walks left out. C is for continuous
motion, so a fit is also off in proportion to a step over the free spacing. That is added to them.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import least_squares

from spiderlib.analysis.points import as_cells, checked, model_at, row_for_each_curve, slices, swept
from spiderlib.errors import InputError
from spiderlib.solving import grids
from spiderlib.solving.resampling import jackknife
from spiderlib.theory.singlefile import Regimes, caged, predict, scaled_msd

QUANTITIES = (*Regimes._fields, "t_lower", "t_upper", "ratio")
_FEWEST_POINTS, _FEWEST_LATE_POINTS = 7, 4
_STRIDE = 6
"""Slopes are taken over so many steps of the default times, which is a factor of about 4."""
_LATTICE = Regimes(diffusion=0.5, amplitude=-0.3, crowd_diffusion=-0.15)
"""A fit is off by these shares of each quantity, times a step over the free spacing. They are from
fits to crowds of five kinds whose regimes are known."""


class _Law(NamedTuple):
    """A quantity that should be a power of another."""

    quantity: str
    against: str
    dim: str
    """A dimension along which that other one varies."""
    dilute: int
    """The exponent in the dilute limit."""


_LAWS = (
    _Law("t_lower", "density", "density", -2),
    _Law("t_lower", "density", "sites", -2),
    _Law("ratio", "count", "count", 2),
)


def crossovers(results: xr.Dataset) -> pd.DataFrame:
    """Fit the three regimes of a crowd's mean squared displacement, and the times between them.

    A spider in a crowd spreads first as if alone, as `2 D t`, then in single file, as `A sqrt(t)`,
    and at last with the whole crowd, as `2 D_N t`. The crossovers are where these lines cross.

    Parameters
    ----------
    results
        The dataset that `msd` gives for a `Crowd`, or a sweep of such curves. The fits need the
        default times.

    Returns
    -------
    pandas.DataFrame
        A row for each curve, with `diffusion` (D), `amplitude` (A), `crowd_diffusion` (D_N), the
        crossovers `t_lower` and `t_upper`, and the `ratio` of the second to the first. Each has
        four more columns, named as in `t_lower_error`: its `_error`, the part of that which is due
        to the `_lattice`, its `_dilute` prediction, and the one `_predicted` at the crowd's
        density. What a curve does not show is NaN, and `note` says why.
    """
    results, _ = checked(results)
    if "msd" not in results or "count" not in results.coords:
        raise InputError("results: crossovers need the msd of a crowd")
    return row_for_each_curve(results, fit)


def exponents(results: xr.Dataset, crossovers: pd.DataFrame) -> pd.DataFrame:
    """The exponent of t_lower in the density, and that of t_upper / t_lower in the count."""
    table = crossovers.assign(density=crossovers["count"] / crossovers.sites)  # the true one
    dims, rows = swept(results), []
    places = pd.DataFrame([labels for labels, _ in slices(results, dims)])  # of the table's rows
    first = ["quantity", "against"]
    last = ["exponent", "exponent_error", "dilute", "predicted", "points"]
    for quantity, against, dim, dilute in (law for law in _LAWS if law.dim in dims):
        others = [each for each in dims if each != dim]
        lines = table.groupby([places[each] for each in others]) if others else [((), table)]
        for labels, line in lines:
            line = line.dropna(subset=quantity)
            row = as_cells(dict(zip(others, labels, strict=True)), results, first + last)
            row |= {"quantity": quantity, "against": against, "points": len(line), "dilute": dilute}
            if line[against].nunique() > 1:
                row |= _power_law(line, against, quantity)
            rows.append(row)
    between = as_cells(dict.fromkeys(dims), results, first + last)
    return pd.DataFrame(rows, columns=[*first, *between, *last])


def _power_law(line: pd.DataFrame, x: str, quantity: str) -> dict[str, float]:
    """Fit the exponent of a quantity in the column `x`, and that of its prediction. The lattice's
    error is common to the curves, so only its trend enters the error of the exponent."""
    value, lattice = line[quantity], line[f"{quantity}_lattice"]
    noise = np.sqrt(line[f"{quantity}_error"] ** 2 - lattice**2) / value
    columns = np.column_stack(
        [np.log(value), np.log(line[f"{quantity}_predicted"]), lattice / value]
    )
    fitted, covariance = np.polyfit(np.log(line[x]), columns, 1, w=1 / noise, cov="unscaled")
    slope, predicted, trend = fitted[0]
    error = math.sqrt(covariance[0, 0, 0] + trend**2)
    return {"exponent": slope, "exponent_error": error, "predicted": predicted}


def fit(curve: xr.Dataset) -> dict[str, Any]:
    """The row of `crossovers` for one curve."""
    count, sites = curve["count"].item(), curve.sites.item()
    row: dict[str, Any] = {"count": count, "sites": sites}
    ends = ("", "_error", "_lattice", "_dilute", "_predicted")
    row |= {name + end: math.nan for name in QUANTITIES for end in ends}
    if not curve.sizes["time"]:
        return row | {"note": curve.message.item()}
    if not grids.is_default(curve.time.values):
        return row | {"note": "the fits need the default times"}
    count, sites = int(count), int(sites)
    lone = float(curve.lone_diffusion)
    if math.isnan(lone):
        return row | {"note": "the fits need the D of a lone spider, which could not be found"}
    if lone == 0 or model_at(curve).stuck:
        return row | {"note": "the spiders cannot travel"}

    dilute, expected = predict(lone, count, sites), predict(lone, count, sites, float(curve.room))
    if model_at(curve).symmetric:
        for end, regimes in (("_dilute", dilute), ("_predicted", expected)):
            row |= {
                name + end: value
                for name, value in zip(QUANTITIES, _quantities(regimes), strict=True)
            }
    parts, notes = _choose_fits(curve, dilute, expected)

    def statistic(resamples: np.ndarray, centre: np.ndarray) -> np.ndarray:
        found: dict = dict.fromkeys(Regimes._fields, np.full(len(resamples), math.nan))
        for part in parts:
            found |= part(resamples, centre)
        return np.stack(_quantities(Regimes(**found)), axis=1)

    estimate = jackknife(statistic, *_groups(curve))
    lattice = _lattice_error(curve) * estimate.value
    for name, value, noise, shift in zip(
        QUANTITIES, estimate.value, estimate.error, lattice, strict=True
    ):
        if (error := math.hypot(noise, shift)) < abs(value) / 2:
            row |= {name: value, f"{name}_error": error, f"{name}_lattice": shift}
        elif np.isfinite(error):
            notes.append(f"{name} is lost in its error; try more precision or less density")
    return row | {"note": "; ".join(notes)}


def _lattice_error(curve: xr.Dataset) -> np.ndarray:
    """The relative error that the lattice brings to each quantity. Without fits of C it is 0."""
    legs, spacing = int(curve.legs), float(curve.sites / curve["count"] - curve.room)
    if _obstacles(curve):
        return np.zeros(len(QUANTITIES))
    coarseness = max(0.5, model_at(curve).alone.farthest / legs) / spacing
    shares = _LATTICE._replace(crowd_diffusion=0) if _has_centre(curve) else _LATTICE
    shifted = Regimes(*np.exp(coarseness * np.array(shares)))
    return abs(np.log(np.divide(_quantities(shifted), _quantities(Regimes(1, 1, 1)))))


def _obstacles(curve: xr.Dataset) -> list[str]:
    """Why the single-file laws do not hold for this crowd."""
    obstacles = {
        "a spider alone on its ring meets no other": curve["count"] == 1,
        "the single-file laws are for unbiased spiders": not model_at(curve).symmetric,
        "memory shapes the early regimes": curve.substrate_rate != 1,
        "the crowd is too dense for the single-file laws": curve.sites
        < curve["count"] * (curve.room + 2),
    }
    return [reason for reason, applies in obstacles.items() if applies]


def _quantities(regimes: Regimes) -> tuple:
    """The values of `QUANTITIES` for these regimes."""
    return *regimes, regimes.t_lower, regimes.t_upper, regimes.t_upper / regimes.t_lower


def _groups(curve: xr.Dataset) -> list[np.ndarray]:
    """The MSD of a spider and that of the crowd's centre, each as [group, time]. The second is 0 in
    results of release 1.0.0, which did not keep it."""
    centre = curve.get("centre_msd_groups", 0 * curve.msd_groups).fillna(0)
    return [each.transpose("group", "time").values for each in (curve.msd_groups, centre)]


def _has_centre(curve: xr.Dataset) -> bool:
    _, centre = _groups(curve)
    return bool(centre.any())


Fit = Callable[[np.ndarray, np.ndarray], dict[str, np.ndarray]]
"""From those two MSDs as [resample, time], it gives some fields of `Regimes` for each resample."""


def _choose_fits(
    curve: xr.Dataset, dilute: Regimes, expected: Regimes
) -> tuple[list[Fit], list[str]]:
    """The fits that this curve can support, and the reasons for the others."""
    time, count, ratio = curve.time.values, int(curve["count"]), float(curve.substrate_rate)
    ends = f"the curve ends at t = {time[-1]:.3g}"
    if reasons := _obstacles(curve):
        fresh = 20 * float(curve.sites) / count / min(ratio, 1)  # the time to use up the substrate
        fresh /= float(model_at(curve).rate)
        if time[-1] < max(2 * dilute.t_upper, fresh) or len(time) < _FEWEST_POINTS:
            return [], [reasons[0], f"{ends}, too early for the crowd's D"]
        return [_last_slope(time)], reasons[:1]

    parts, notes = [], []
    has_moved = 8 * expected.diffusion * time >= float(curve.room) ** 2  # by half its own room
    early = has_moved & (time <= expected.t_lower / 2)
    if early.sum() >= _FEWEST_POINTS:
        parts.append(_early(curve, early, expected))
    elif time[-1] > expected.t_lower / 2:
        notes.append(
            "too few times show free diffusion, as in a dense crowd, for a lower crossover"
        )
    late, whole = time >= expected.t_lower, time[-1] >= expected.t_upper
    needed = 10 * expected.t_lower
    if late.sum() >= _FEWEST_LATE_POINTS and (whole or time[-1] >= needed):
        parts.append(_late(curve, late, expected, whole))
    else:
        notes.append(f"{ends}, and the lower crossover needs {needed:.2g}")
    if not whole:
        notes.append(f"{ends}, and the upper crossover needs {expected.t_upper:.2g}")
    return parts, notes


def _last_slope(time: np.ndarray) -> Fit:
    """The fit that gives only D_N, from the slope at the end of the curve."""
    before = -1 - _STRIDE
    span = 2 * (time[-1] - time[before])
    return lambda msd, centre: {"crowd_diffusion": (msd[:, -1] - msd[:, before]) / span}


def _early(curve: xr.Dataset, window: np.ndarray, guess: Regimes) -> Fit:
    """The fit that gives D, from the times in the `window`."""
    count = int(curve["count"])

    def model(t: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        factor, log_stretch, offset = parameters  # the first two change the guesses of D and t_0
        diffusion, t_0 = guess.diffusion * factor, math.pi * guess.t_lower * math.exp(log_stretch)
        return offset + diffusion * t_0 * scaled_msd(count, t / t_0)

    def part(msd: np.ndarray, centre: np.ndarray) -> dict[str, np.ndarray]:
        factor, _, _ = _refit(curve.time.values[window], msd[:, window], model, [1, 0, 0])
        return {"diffusion": guess.diffusion * factor}

    return part


def _late(curve: xr.Dataset, window: np.ndarray, guess: Regimes, whole: bool) -> Fit:
    """The fit that gives A from the times in the `window`, and D_N if the curve is `whole`.

    A curve that ends before t_upper is not whole. If it also lacks the MSD of the centre, the
    model's D_N is tied to its other parameters, as l^2 / (N t_0).
    """
    count, time = int(curve["count"]), curve.time.values[window]
    with_centre = _has_centre(curve)
    fits_crowd = whole and not with_centre

    def model(t: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        factor, log_stretch, *crowd_factor = parameters  # they change the guesses of A, t_0 and D_N
        t_0 = math.pi * guess.t_lower * math.exp(log_stretch)
        cage = factor * guess.amplitude * math.sqrt(math.pi * t_0) / 2  # l^2
        if fits_crowd:
            crowd = crowd_factor[0] * guess.crowd_diffusion
        else:
            crowd = 0 if with_centre else cage / t_0 / count
        return cage * caged(count)(t / t_0) + 2 * crowd * t

    def part(msd: np.ndarray, centre: np.ndarray) -> dict[str, np.ndarray]:
        start = [1, 0, 1] if fits_crowd else [1, 0]
        factor, _, *crowd_factor = _refit(time, (msd - centre)[:, window], model, start)
        found = {"amplitude": guess.amplitude * factor}
        if fits_crowd:
            found["crowd_diffusion"] = guess.crowd_diffusion * crowd_factor[0]
        elif whole:
            found["crowd_diffusion"] = _slope(time, centre[:, window]) / 2
        return found

    return part


def _slope(time: np.ndarray, resamples: np.ndarray) -> np.ndarray:
    """A weighted mean of the slopes between times that differ by a factor of about 4."""
    slopes = (resamples[:, _STRIDE:] - resamples[:, :-_STRIDE]) / (time[_STRIDE:] - time[:-_STRIDE])
    # A weight is the inverse square of the variance, summed over a slope and its two neighbours.
    weights = np.convolve(np.pad(slopes[1:].var(axis=0), 1, "edge"), np.ones(3), "valid") ** -2
    return slopes @ weights / weights.sum()


def _refit(time: np.ndarray, resamples: np.ndarray, model: Callable, start: list) -> np.ndarray:
    """Fit `model(time, parameters)` to each resample by least squares, and return [parameter,
    resample]. The first resample has all groups, and each other one leaves one out."""
    error = resamples[1:].std(axis=0) * math.sqrt(len(resamples) - 2)

    def best(data: np.ndarray, start: Any) -> np.ndarray:
        limits = np.array([np.inf, 20, np.inf][: len(start)])  # the second goes into an exponent
        fitted = least_squares(
            lambda p: (model(time, p) - data) / error, start, bounds=(-limits, limits), ftol=1e-12
        )
        return fitted.x

    central = best(resamples[0], start)
    return np.array([best(data, central) for data in resamples]).T
