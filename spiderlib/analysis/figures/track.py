"""The picture of a track, with the sites that a walk has used."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from spiderlib.analysis.figures import style
from spiderlib.model.tracks import Track
from spiderlib.model.tracks.kinds import NONE

_BUILT_IN = {
    "S": ("start", "#009E73"),
    "o": ("substrate", "#9ECAE1"),
    "-": ("product", "#D9D9D9"),
    "x": ("bridge", "#E69F00"),
    "G": ("goal", "#D55E00"),
}
_OTHERS = ("#CC79A7", "#0072B2", "#F0E442", "#882255", "#999933", "#44AA99", "#777777")
_MOST_MARKERS, _MOST_COPIES = 20_000, 10**6
_SHOWN = 8
"""A track that repeats is drawn over at least so many sites each way."""


def figure(track: Track) -> Figure:
    figure, ((axis,),) = style.grid(
        1, 1, track.label + f", repeated along {' and '.join(track.repeat)}" * bool(track.repeat)
    )
    draw(axis, track, np.zeros((1, 2), int))
    style.legend(figure, [axis])
    return figure


def draw(axis: Axes, track: Track, covered: np.ndarray) -> float:
    """Draws the copies of the map that hold these sites. Returns the size of a site's marker."""
    shape, spans = np.array(track.shape), []
    for k, size in enumerate(shape):
        low, high = (covered[:, k].min() - 1) // size, (covered[:, k].max() + 1) // size
        high = max(high, low + 1 + _SHOWN // size) if len(covered) == 1 else high
        spans.append(range(low, high + 1) if k < len(track.repeat) else range(1))
    grid = np.array(track.sites.rows).view("U1").reshape(shape[::-1])
    names = [name for name in track.kinds if name != NONE and (grid == name).any()]
    others = [name for name in names if name not in _BUILT_IN]
    colours = [
        _BUILT_IN[k][1] if k in _BUILT_IN else _OTHERS[others.index(k) % len(_OTHERS)]
        for k in names
    ]
    corners = np.array(
        [
            track.place((x * shape[0], y * shape[1]))
            for x, y in product(*((each[0], each[-1]) for each in spans))
        ]
    )
    places = np.array(track.sites.places or [(0, 0), shape - 1], float)
    extent = np.ptp(corners, axis=0) + np.ptp(places, axis=0)
    total = grid.size * len(spans[0]) * len(spans[1])
    spacing = (
        (extent.max() / total if track.is_flat else np.sqrt(extent.prod() / total))
        if track.sites.places and total > 1
        else 1
    )
    extent += 2 * spacing
    width = float(np.clip(0.4 * extent[0] / spacing, 4, 7))
    height = min(width * extent[1] / extent[0], 5.5)
    figure: Any = axis.figure
    figure.set_size_inches(max(min(width, height * extent[0] / extent[1]), 4) + 0.7, height + 1.2)
    size = min(0.7 * 72 * spacing * height / extent[1], 16)

    if total > _MOST_MARKERS and not track.sites.places:
        picture = np.zeros((*grid.shape, 4))
        for name, colour in zip(names, to_rgba_array(colours), strict=True):
            picture[grid == name] = colour
        repeats = (len(spans[1]), len(spans[0]), 1) if total <= 25 * _MOST_COPIES else (1, 1, 1)
        (left, top), (right, bottom) = corners[0] - 0.5, corners[-1] + shape - 0.5
        axis.imshow(np.tile(picture, repeats), extent=(left, right, bottom, top))
    for name, colour in zip(names, colours, strict=True):
        label = (
            f"{name}: {_BUILT_IN[name][0]}"
            if name in _BUILT_IN and name not in track.own_kinds
            else name
        )
        axis.plot(
            [],
            [],
            "o",
            color=colour,
            markersize=6,
            label=label.replace("$", "\\$").replace("_", " _"),
        )
        if total <= _MOST_MARKERS or track.sites.places:
            rows, columns = np.nonzero(grid == name)
            sites = (
                (x * shape[0] + c, y * shape[1] + r)
                for x, y in product(*spans)
                for r, c in zip(rows, columns, strict=True)
            )
            x, y = np.array([*map(track.place, sites)]).T
            axis.plot(
                x,
                y,
                "o",
                color=colour,
                markersize=size,
                markeredgewidth=0,
                rasterized=len(x) > 2000,
            )
    low = corners.min(axis=0) + places.min(axis=0) - spacing
    down = 1 if track.sites.places else -1  # a map is read from the top
    axis.set(xlim=(low[0], low[0] + extent[0]), ylim=(low[1], low[1] + extent[1])[::down])
    axis.set(xlabel="$x$", ylabel="$y$", aspect="equal")
    for each in (axis.xaxis, axis.yaxis):
        each.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    return size
