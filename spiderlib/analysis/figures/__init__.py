"""Figures of results."""

from pkgutil import resolve_name

import xarray as xr
from matplotlib.figure import Figure

from spiderlib.analysis.figures import fit, track, walk
from spiderlib.analysis.figures.style import journal
from spiderlib.analysis.points import checked, in_order
from spiderlib.model import Spider, Track, dynamics_of, formulas
from spiderlib.model.caveats import Geometry


def plot(results: xr.Dataset | xr.DataArray | Track | Spider) -> Figure:
    """The standard figure of a sweep's results, or of what another function returned.

    A track is drawn with its default hops, and a spider as its track with its own hops.
    """
    with journal():
        if isinstance(results, Track):
            formulas.refuse_in(results, "track")
            return track.figure(Geometry(results))
        if isinstance(results, Spider):
            return track.figure(Geometry.of(dynamics_of(results)))
        if isinstance(results, xr.DataArray) and "leg" in results.dims:
            return walk.figure(in_order(results))
        if isinstance(results, xr.Dataset) and "estimate" in results:
            return fit.figure(results)
        results, measure = checked(results)
        own = next(each for each in measure.products if (each.kind, each.form) == ("", "figure"))
        return resolve_name(own.maker)(results)
