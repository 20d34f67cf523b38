"""The picture of walks: their legs over time, or their paths across a track that is not flat."""

import warnings

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spiderlib.analysis.figures import style, track, words
from spiderlib.analysis.points import fixed, model_at, track_of
from spiderlib.model.caveats import Geometry

_MOST_PATHS = 7


def figure(positions: xr.DataArray) -> Figure:
    title = words.caption(fixed(positions.to_dataset(name="position")), positions)
    if positions.sizes.get("walk", 1) > 1:
        return _many(positions, title)
    positions = positions.isel(walk=0) if "walk" in positions.dims else positions
    own = positions.coords.get("walk", 0) == 0  # only the first walk's used sites are kept
    used = np.reshape(positions.attrs.get("visited", ()) if own else (), (-1, 2)).astype(int)
    return (_across if "axis" in positions.dims else _over_time)(positions, title, used)


def _many(positions: xr.DataArray, title: str) -> Figure:
    """The mean of the legs in the first few walks, and where all the walks are."""
    total = positions.sizes["walk"]
    shown = min(total, _MOST_PATHS)
    figure, ((axis,),) = style.grid(1, 1, f"{title}\nPaths of {shown} of {total:,} walks")
    middle = positions.mean("leg", keep_attrs=True)
    if "axis" in positions.dims:
        paths = [*middle.transpose("walk", "axis", "time").values[:shown]]
        ends = middle.isel(time=-1).transpose("axis", "walk").values
        _ground(axis, positions, np.hstack([*paths, ends]).T)
        size = np.clip(100 / total**0.5, 2, 7)
        axis.plot(*ends, "k.", markersize=size, rasterized=True, label="end of each walk")
    else:
        figure.set_size_inches(7, 3.8)
        paths = [(middle.time, path) for path in middle.transpose("walk", "time").values[:shown]]
        _spread(axis, middle)
    for path, colour in zip(paths, style.COLOURS, strict=False):
        axis.plot(*path, color=colour, linewidth=0.7)
    style.legend(figure, [axis])
    return figure


def _spread(axis: Axes, middle: xr.DataArray) -> None:
    with warnings.catch_warnings(action="ignore"):  # of times by which every walk is lost
        low, high = middle.quantile([0.05, 0.95], "walk")
    axis.fill_between(middle.time, low, high, color="0.88", linewidth=0)
    which = " that are still going" if middle.isnull().any() else ""
    axis.plot([], [], color="0.88", linewidth=6, label=f"90% of the walks{which}")
    axis.plot(middle.time, middle.mean("walk"), **style.THEORY, zorder=3, label="their mean")
    ylabel = words.with_unit("mean position of the legs", middle, "position")
    axis.set(xlabel=words.time(middle), ylabel=ylabel)
    axis.margins(x=0)


def _ground(axis: Axes, positions: xr.DataArray, places: np.ndarray) -> float:
    """Draws the track under these places. Returns the size of a site's marker."""
    spider, places = Geometry.of(model_at(positions)), places[np.isfinite(places).all(axis=1)]
    if (ground := spider.track).sites.places:  # the first site of the copy that each place is in
        period = np.array([*ground.period, np.inf, np.inf][:2])
        places = np.floor((places - np.min(ground.sites.places, axis=0)) / period) * ground.shape
    sites = places.round().astype(int)
    return track.draw(axis, spider, np.vstack([sites, spider.track.start(1) * 2]))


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
    ylabel = words.with_unit("position of each leg", positions, "position")
    axis.set(xlabel=words.time(positions), ylabel=ylabel)
    axis.margins(x=0)
    return figure


def _across(positions: xr.DataArray, title: str, used: np.ndarray) -> Figure:
    figure, ((axis,),) = style.grid(1, 1, title)
    middle = positions.mean("leg").dropna("time").transpose("axis", "time").values
    places = np.reshape([*map(track_of(positions).place, used)], (-1, 2))
    size = _ground(axis, positions, np.vstack([places, middle.T]))
    if len(used):
        x, y = places.T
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
