"""Makes a sweep's tables and figures. `Layout.products` says which it gets."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from spiderlib.analysis import crossovers, limits, spreading, tables
from spiderlib.analysis.figures import collapse, plot, style


def make(results: xr.Dataset, wanted: set[str]) -> Iterator[tuple[str, pd.DataFrame | Figure]]:
    """Each product with its kind. The sweep's own table and figure are of the kind ""."""
    yield "", tables.values(results)
    yield "", plot(results)
    if "profile" in wanted:
        yield "profile", tables.along(results, "gap")
    if "limits" in wanted:
        yield "limits", limits.limits(results)
    if "spreading" in wanted:
        yield "spreading", spreading.spreading(results)
        yield "visits", tables.along(results, "sites_visited")
    if "crossovers" in wanted:
        yield "crossovers", (fits := crossovers.crossovers(results))
        if "exponents" in wanted:
            yield "exponents", crossovers.exponents(fits, results)
        if "collapse" in wanted:
            with style.journal():
                yield "collapse", collapse.figure(results, fits)
