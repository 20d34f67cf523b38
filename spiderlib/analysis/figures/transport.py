"""V and D of a sweep with any number of dimensions."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from spiderlib.analysis.figures import sweeps, theory
from spiderlib.analysis.figures.words import caption
from spiderlib.analysis.points import slices, swept

_MOST_ORDER = 4


def figure(results: xr.Dataset) -> Figure:
    quantities = {"velocity": "velocity $V$", "diffusion": "diffusion coefficient $D$"}
    if "current" in results:
        quantities["current"] = "current $J$"
    for order in range(3, min(results.sizes.get("order", 0), _MOST_ORDER) + 1):
        at = results.sel(order=order, drop=True)
        results = results.assign({f"k{order}": at.cumulant, f"k{order}_error": at.cumulant_error})
        quantities[f"k{order}"] = f"cumulant $\\kappa_{order}$"
    phases = {"alpha", "beta"} <= {dim for dim in swept(results) if results.sizes[dim] > 3}
    has_gaps = "gap_profile" in results and bool(results.gap_profile.count())
    units = {f"k{order}": f"{{length}}^{order} / {{time}}" for order in range(3, _MOST_ORDER + 1)}
    return sweeps.figure(
        results,
        quantities,
        plane=("alpha", "beta") if phases else None,
        behind=theory.draw,
        extra=_profile if has_gaps else None,
        units=units,
    )


def _profile(axis: sweeps.Axes, lines: xr.Dataset, look: dict) -> None:
    """Of the last point of the series that has one."""
    known = [each for each in slices(lines, swept(lines)) if each[1].gap_profile.count()]
    for name, point in known[-1:]:
        point = point.isel(gap=np.isfinite(point.gap_profile.values))
        place = point.gap / (point.sizes["gap"] + 1)
        values = point.gap_profile, point.gap_profile_error
        axis.errorbar(place, *values, markersize=2, linewidth=0.7, **look)
        axis.set(xlabel="place along the body", ylabel="empty sites in the gap", xlim=(0, 1))
        axis.set_title(caption({k: v for k, v in name.items() if k not in sweeps.REPEATS}, point))
