"""The space-time picture of one walk."""

import xarray as xr
from matplotlib.figure import Figure

from spiderlib.analysis.figures import style
from spiderlib.analysis.points import caption, fixed


def figure(positions: xr.DataArray) -> Figure:
    """A line for each leg. A lone spider's legs differ in colour, and so do a crowd's spiders."""
    figure, ((axis,),) = style.grid(1, 1, caption(fixed(positions.to_dataset(name="position"))))
    figure.set_size_inches(7, 3.8)
    same = int(positions.legs) if "count" in positions.coords else 1
    for leg, path in enumerate(positions.transpose("leg", "time").values):
        colour = style.COLOURS[leg // same % 7]
        axis.step(positions.time, path, where="post", color=colour, linewidth=0.9)
    axis.set(xlabel="time $t$", ylabel="position of each leg (sites)")
    axis.margins(x=0)
    return figure
