"""Figures of results."""

import xarray as xr
from matplotlib.figure import Figure

from spiderlib.analysis.figures import curves, transport, walk
from spiderlib.analysis.figures.style import journal
from spiderlib.analysis.points import checked


def plot(results: xr.Dataset | xr.DataArray) -> Figure:
    """The standard figure of a sweep's results, or of what `msd` or `walk` returned."""
    with journal():
        if isinstance(results, xr.DataArray) and "leg" in results.dims:
            return walk.figure(results)
        results = checked(results)
        return curves.figure(results) if "msd" in results else transport.figure(results)
