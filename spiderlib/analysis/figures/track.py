"""The picture of a track, with the hops that link its sites."""

from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from spiderlib.analysis.figures import style, words
from spiderlib.errors import InputError
from spiderlib.model.caveats import Geometry
from spiderlib.model.tracks import Track
from spiderlib.model.tracks.kinds import NONE, START
from spiderlib.model.tracks.parts import characters, existing_places, existing_sites
from spiderlib.model.units import Units

_BUILT_IN = {
    "S": ("start", "#009E73"),
    "o": ("substrate", "#9ECAE1"),
    "-": ("product", "#D9D9D9"),
    "x": ("bridge", "#E69F00"),
    "G": ("goal", "#D55E00"),
}
_OTHERS = ("#CC79A7", "#0072B2", "#F0E442", "#882255", "#999933", "#44AA99", "#777777")
_MOST_MARKERS, _MOST_COPIES, _MOST_LINKS = 20_000, 10**6, 400_000
_MOST_LETTERS, _MOST_OBLONG = 100, 15
_HEAT = ListedColormap(colormaps["YlOrRd"](np.linspace(0.05, 1, 200)))
_SHOWN = 8
"""A track that repeats is drawn over at least so many sites each way."""


def figure(spider: Geometry) -> Figure:
    track = spider.track
    repeats = f", repeated along {' and '.join(track.repeat)}" if track.repeat else ""
    figure, ((axis,),) = style.grid(1, 1, words.literal(track.label) + repeats)
    if "leave" in track.sites.factors:
        columns, _ = existing_sites(track)
        leave = np.array(track.sites.factors["leave"])[columns]
        figure.colorbar(shade(axis, spider, leave, leave.max() or 1), label="each site's own leave")
    else:
        draw(axis, spider, np.zeros((1, 2), int))
    style.legend(figure, [axis])
    return figure


def draw(axis: Axes, spider: Geometry, covered: np.ndarray) -> float:
    """Draws the copies of the map that hold these sites. Returns the size of a site's marker."""
    track = spider.track
    shape, spans = np.array(track.shape), []
    for k, size in enumerate(shape):
        low, high = (covered[:, k].min() - 1) // size, (covered[:, k].max() + 1) // size
        high = max(high, low + 1 + _SHOWN // size) if len(covered) == 1 else high
        spans.append(range(low, high + 1) if k < len(track.repeat) else range(1))
    grid = characters(track)
    names = [name for name in track.kinds if name != NONE and (grid == name).any()]
    others = [name for name in names if name not in _BUILT_IN]
    colours = [
        _BUILT_IN[k][1] if k in _BUILT_IN else _OTHERS[others.index(k) % len(_OTHERS)]
        for k in names
    ]
    # How far the outermost copies lie from the map itself.
    outermost = product(*((each[0], each[-1]) for each in spans))
    corners = np.array([track.place((x * shape[0], y * shape[1])) for x, y in outermost])
    corners = corners - track.place((0, 0))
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
        axis.plot([], [], "o", color=colour, markersize=6, label=_key(track, name))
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
    if total <= _MOST_MARKERS:
        _draw_links(axis, spider, spans)
    low = corners.min(axis=0) + places.min(axis=0) - spacing
    down = 1 if track.sites.places else -1  # a map is read from the top
    axis.set(xlim=(low[0], low[0] + extent[0]), ylim=(low[1], low[1] + extent[1])[::down])
    unit = words.literal(track.unit)
    axis.set(xlabel=f"$x$ ({unit})", ylabel=f"$y$ ({unit})", aspect="equal")
    for each in () if track.sites.places else (axis.xaxis, axis.yaxis):
        each.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    return size


def shade(axis: Axes, spider: Geometry, values: np.ndarray, top: float) -> ScalarMappable:
    """Draws one copy of the map, with each site in the colour of its value, from 0 up to `top`.
    The goals and the start sites have their letters."""
    track, (columns, rows) = spider.track, existing_sites(spider.track)
    places, names = existing_places(track), characters(track)[rows, columns]
    look: dict[str, Any] = {"cmap": _HEAT, "vmin": 0, "vmax": top}
    shown = np.where(np.isin(names, track.goals), np.nan, values)
    if track.sites.places:
        size = min(2e4 / len(places), 150)
        drawn: Any = axis.scatter(places.real, places.imag, size, shown, ec="0.6", lw=0.4, **look)
        _draw_links(axis, spider, [range(1), range(1)])
        axis.margins(0.12)
    else:
        picture = np.full(track.shape[::-1], np.nan)
        picture[rows, columns] = shown
        drawn = axis.imshow(picture, interpolation="nearest", **look)
        for each in axis.xaxis, axis.yaxis:
            each.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    marked = np.flatnonzero(np.isin(names, [START, *track.goals]))
    for i in marked if len(marked) <= _MOST_LETTERS else ():
        colour = "w" if shown[i] > 0.6 * top else "k"
        text = words.literal(names[i])
        axis.text(places[i].real, places[i].imag, text, c=colour, size=6, ha="center", va="center")
    unit, (wide, high) = words.literal(track.unit), np.ptp([places.real, places.imag], axis=1) + 1
    aspect = "equal" if max(wide / high, high / wide) <= _MOST_OBLONG else "auto"
    axis.set(xlabel=f"$x$ ({unit})", ylabel=f"$y$ ({unit})", aspect=aspect)
    return drawn


def _key(track: Track, name: str) -> str:
    meaning = "goal" if name in track.goals else ""
    if name in _BUILT_IN and (name == START or name not in track.own_kinds):
        meaning = _BUILT_IN[name][0]
    return words.key(words.literal(f"{name}: {meaning}" if meaning else name))


def _draw_links(axis: Axes, spider: Geometry, spans: list[range]) -> None:
    """A line for each hop, within the copies of the map that are drawn."""
    track, exists = spider.track, characters(spider.track) != NONE
    try:
        links = spider.links()
    except InputError:  # no spider can walk here, but the picture may show why
        return
    per_copy = len(links.steps) * (1 if track.sites.places else exists.sum())
    if per_copy * len(spans[0]) * len(spans[1]) > _MOST_LINKS:
        return
    (width, height), lines, once = track.shape, [], defaultdict(list)
    for owner, (dx, dy) in zip(links.owners, links.steps.tolist(), strict=True):
        if (dx, dy) > (0, 0):
            once[owner].append((dx, dy))
    for (row, column), (across, down) in product(np.argwhere(exists).tolist(), product(*spans)):
        x, y = column + across * width, row + down * height
        for dx, dy in once[column if track.sites.places else 0]:
            is_drawn = (x + dx) // width in spans[0] and (y + dy) // height in spans[1]
            if is_drawn and exists[(y + dy) % height, (x + dx) % width]:
                lines.append((track.place((x, y)), track.place((x + dx, y + dy))))
    look: dict[str, Any] = {"color": "0.7", "linewidth": 0.8}
    axis.add_collection(LineCollection(lines, zorder=0, rasterized=len(lines) > 2000, **look))
    what = "within the span" if spider.jumps and not spider.hops else "hops"
    unit = words.literal(Units(track.unit).if_named("{length}"))
    longest = f"{links.lengths.max(initial=0):.3g} {unit}".strip()
    axis.plot([], [], label=f"{what}, up to {longest}" if track.sites.places else what, **look)
