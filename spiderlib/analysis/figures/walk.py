"""The picture of one walk: its legs over time, or its path across a track that is not flat."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from spiderlib.analysis.figures import style, track
from spiderlib.analysis.points import caption, fixed, track_of


def figure(positions: xr.DataArray) -> Figure:
    """Of many walks, it shows the first."""
    positions = positions.isel(walk=0) if "walk" in positions.dims else positions
    title = caption(fixed(positions.to_dataset(name="position")))
    own = positions.coords.get("walk", 0) == 0
    used = np.reshape(positions.attrs.get("visited", ()) if own else (), (-1, 2)).astype(int)
    return (_across if "axis" in positions.dims else _over_time)(positions, title, used)


def _over_time(positions: xr.DataArray, title: str, used: np.ndarray) -> Figure:
    """A line for each leg. A lone spider's legs differ in colour, and so do a crowd's spiders."""
    figure, ((axis,),) = style.grid(1, 1, title)
    figure.set_size_inches(7, 3.8)
    same = int(positions.legs) if "count" in positions.coords else 1
    for leg, path in enumerate(positions.transpose("leg", "time").values):
        colour = style.COLOURS[leg // same % 7]
        axis.step(positions.time, path, where="post", color=colour, linewidth=0.9)
    if len(used):
        places = [track_of(positions).place(site)[0] for site in used]
        edge = axis.get_yaxis_transform()
        axis.plot(
            np.full(len(places), 1.02),
            places,
            "s",
            color="k",
            markersize=2,
            transform=edge,
            clip_on=False,
            label="used sites",
        )
        style.legend(figure, [axis])
    axis.set(xlabel="time $t$", ylabel="position of each leg (sites)")
    axis.margins(x=0)
    return figure


def _across(positions: xr.DataArray, title: str, used: np.ndarray) -> Figure:
    figure, ((axis,),) = style.grid(1, 1, title)
    ground, middle = (
        track_of(positions),
        positions.mean("leg").dropna("time").transpose("axis", "time").values,
    )
    lattice = middle.T.round().astype(int) * (not ground.sites.places)
    size = track.draw(axis, ground, np.vstack([used, lattice, lattice[:1]]))
    if len(used):
        x, y = np.array([*map(ground.place, used)]).T
        axis.plot(x, y, "o", color="0.35", markersize=max(0.55 * size, 1), markeredgewidth=0)
        axis.plot([], [], "o", color="0.35", markersize=4, label="used sites")
    axis.plot(*middle, color="k", linewidth=0.7, label="mean of the legs")
    last = positions.isel(time=-1).transpose("axis", "leg").values
    if np.isfinite(last).any():
        axis.plot(
            *last,
            "o",
            color="k",
            markerfacecolor="none",
            markersize=max(size, 5),
            label="legs at the end",
        )
    style.legend(figure, [axis])
    return figure
