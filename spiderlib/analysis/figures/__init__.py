"""Figures of results."""

from pkgutil import resolve_name

import xarray as xr
from matplotlib.figure import Figure

from spiderlib.analysis.figures import walk
from spiderlib.analysis.figures.style import journal
from spiderlib.analysis.points import checked


def plot(results: xr.Dataset | xr.DataArray) -> Figure:
    """The standard figure of a sweep's results, or of what `msd` or `walk` returned."""
    with journal():
        if isinstance(results, xr.DataArray) and "leg" in results.dims:
            return walk.figure(results)
        results, measure = checked(results)
        own = next(each for each in measure.products if (each.kind, each.form) == ("", "figure"))
        return resolve_name(own.maker)(results)
