"""The local exponent of an MSD, its superdiffusive peak, and D where it has settled."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spiderlib.analysis.points import model_at, row_for_each_curve
from spiderlib.solving import grids
from spiderlib.solving.resampling import Estimate, final_slope, is_linear, jackknife

_HALF_WIDTH = 2
"""A local exponent is a slope over so many points of the time axis on either side."""
_PEAK_WIDTH = 5
"""The peak is fitted over so many on either side."""
_LAST = [-19, -13, -7, -1]
"""The four times, 0.6 decades apart, at which a curve is tested for having settled."""


def local_exponent(groups: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """d log MSD / d log t and its error, from `msd_groups`."""
    groups = groups.transpose("group", ..., "time")
    estimate = _exponent(groups.time.values, groups.values)
    like = groups.isel(group=0, drop=True)
    return like.copy(data=estimate.value), like.copy(data=estimate.error)


def _exponent(time: np.ndarray, groups: np.ndarray) -> Estimate:
    def slopes(msd: np.ndarray) -> np.ndarray:
        k, result = 2 * _HALF_WIDTH, np.full(msd.shape, np.nan)
        rise = np.log(msd[..., k:] / msd[..., :-k]) / np.log(time[k:] / time[:-k])
        result[..., _HALF_WIDTH:-_HALF_WIDTH] = np.where(np.isfinite(rise), rise, np.nan)
        return result

    return jackknife(slopes, groups)


def spreading(results: xr.Dataset) -> pd.DataFrame:
    """A row for each lone spider's curve. What it does not show is NaN, and `note` says why."""
    return row_for_each_curve(results, describe)


def describe(curve: xr.Dataset) -> dict[str, Any]:
    """One row of `spreading`."""
    names = ("peak_exponent", "peak_time", "diffusion")
    row: dict[str, Any] = {name + end: math.nan for name in names for end in ("", "_error")}
    if curve.sizes["time"] < 20:
        return row | {"note": curve.message.item() or "the curve is too short"}
    if not grids.is_default(curve.time.values):
        return row | {"note": "the fits need the default times"}
    if not curve.msd.any() and not curve.displacement.any():
        return row | {"note": "no leg has moved"}
    time, groups, notes = curve.time.values, curve.msd_groups.transpose("group", "time").values, []
    if not (peak := _peak(time, _exponent(time, groups))):
        notes.append("no superdiffusive peak")
    elif _is_torn_off(curve, peak):
        notes.append("the MSD is steep only where the load tears the spider off")
    else:
        row |= peak
    diffusion, error, fits = final_slope(time[_LAST], groups[:, _LAST] / 2)
    if (
        fits
        and is_linear(time[_LAST], groups[:, _LAST])
        and model_at(curve).on_plain_line
        and _is_late(curve)
    ):
        row |= {"diffusion": diffusion, "diffusion_error": error}
    else:
        late = f"no D, as the curve has not settled by t = {time[-1]:.3g}"
        notes.append(
            late if model_at(curve).on_plain_line else "off the plain line, measure D as transport"
        )
    return row | {"note": "; ".join(notes)}


def _peak(time: np.ndarray, exponent: Estimate) -> dict[str, float]:
    """The top of a cubic in log t. The largest noisy value would be too high, and the peak is too
    skewed for a parabola."""
    clear = np.nan_to_num(exponent.value - 1 - 4 * exponent.error, nan=-1) > 0
    smooth = np.convolve(np.where(clear, exponent.value - 1, 0), np.ones(5), "same")
    window = (abs(np.arange(len(time)) - smooth.argmax()) <= _PEAK_WIDTH) & np.isfinite(
        exponent.error
    )
    if not clear.any() or window.sum() <= 2 * _PEAK_WIDTH:
        return {}
    centre = time[smooth.argmax()]
    x = np.log(time[window] / centre)

    def top(values: np.ndarray) -> np.ndarray:
        a, b, c, d = np.polyfit(x, values.T, 3)
        place = c / (np.sqrt(b * b - 3 * a * c) - b)
        return np.stack([((a * place + b) * place + c) * place + d, place], axis=1)

    (height, place), (height_error, place_error), _ = jackknife(top, exponent.groups[:, window])
    if not x[0] < place < x[-1]:
        return {}
    when = centre * math.exp(place)
    found = {"peak_exponent": height, "peak_exponent_error": height_error}
    return found | {"peak_time": when, "peak_time_error": when * place_error}


def _is_torn_off(curve: xr.Dataset, peak: dict[str, float]) -> bool:
    """Whether the peak is that of walks which the load drags away, one after the other.

    Steady walks spread no faster than t squared. These do, while their mean gives way to the load.
    """
    times = [peak["peak_time"] / 2, peak["peak_time"] * 2]
    before, after = curve.displacement.sel(time=times, method="nearest").values
    return peak["peak_exponent"] > 2 and float(curve.coords.get("load", 0)) * (after - before) < 0


def _is_late(curve: xr.Dataset) -> bool:
    """Whether memory and bias have had time to act. Before that, a curve is linear too."""
    early, ratio = curve.isel(time=_LAST[1]), float(curve.substrate_rate)
    explored = ratio > 0 and early.visited >= curve.legs + 3 / min(ratio, 1)
    escaped = ratio == 1 or model_at(curve).symmetric or early.displacement**2 >= 4 * early.msd
    return bool(explored and escaped)
