"""Quantities with one value at each point, against what a sweep runs over."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from spiderlib.analysis.figures import style, words
from spiderlib.analysis.figures.words import caption
from spiderlib.analysis.points import decimals, slices, swept

REPEATS = ("method", "seed")
"""Along these the model is the same. Their points share a colour, as their agreement matters."""
_MOST_MARKERS, _MOST_TICKS, _MOST_NAMES, _LONGEST = 60, 8, 200, 22
_CLEAR = 5
"""A value is not 0 if it is so many errors from it."""
_HOLLOW: dict[str, Any] = {"linestyle": "", "markerfacecolor": "none", "markeredgewidth": 0.8}


def figure(
    results: xr.Dataset,
    quantities: dict[str, str],
    plane: tuple[str, str] | None = None,
    behind: Callable | None = None,
    extra: Callable | None = None,
    units: dict[str, str] | None = None,
) -> Figure:
    """A column for each quantity that is not 0 throughout. `quantities` holds their labels.

    `plane` asks for maps over two dimensions. `behind(axis, series, x, places, quantity, colour)`
    draws theory under a series, and `extra(axis, series, look)` fills one more column. `units` has
    the templates of the quantities that are no variables of a measure.
    """
    results = results.squeeze([dim for dim in swept(results) if results.sizes[dim] == 1])
    dims, notes = swept(results), style.missing(results, *quantities)
    known = {name: label for name, label in quantities.items() if results[name].count()}
    if not known:
        return style.empty(results)
    shown = {k: v for k, v in known.items() if not dims or _is_not_zero(results, k).any()} or known
    notes += [
        f"The {known[k]} is 0 at every point, within its error." for k in known if k not in shown
    ]
    shown = {k: words.with_unit(v, results, (units or {}).get(k, k)) for k, v in shown.items()}

    numeric = [dim for dim in dims if results[dim].dtype.kind in "if" and dim not in REPEATS]
    numeric.sort(key=lambda dim: (dim == "case", -results.sizes[dim]))
    if len(numeric) > 1 and results.sizes[numeric[1]] > style.MOST_SERIES:
        plane = plane or (numeric[0], numeric[1])
    if plane:
        return style.annotated(_maps(results, shown, *plane), notes)
    x = next(iter(numeric or sorted(dims, key=REPEATS.__contains__)), None)
    return style.annotated(_lines(results, shown, x, behind, extra), notes)


def _is_not_zero(results: xr.Dataset, quantity: str) -> xr.DataArray:
    return abs(results[quantity]) > _CLEAR * results[f"{quantity}_error"]


def _lines(
    results: xr.Dataset,
    quantities: dict[str, str],
    x: str | None,
    behind: Callable | None,
    extra: Callable | None,
) -> Figure:
    others = [dim for dim in swept(results) if dim not in (x, *REPEATS)]
    results, series, panels, title = style.arrange(results, others)
    parts = [
        each for each in slices(results, panels) if any(each[1][k].count() for k in quantities)
    ]
    columns = len(quantities) + bool(extra)
    figure, axes = style.blocks(len(parts), columns, title)
    for row, (labels, panel) in zip(axes, parts, strict=True):
        every = [*slices(panel, series)]
        looks = [style.look(i, len(every)) for i in range(len(every))]
        for (name, lines), look in zip(every, looks, strict=True):
            if name and any(lines[each].count() for each in quantities):
                row[0].plot([], [], label=words.key(caption(name, lines)), **look)
            if extra:
                extra(row[columns - 1], lines, look)
        for axis, (quantity, label) in zip(row, quantities.items(), strict=False):
            # Leaving out the series that are 0 lets the others have a logarithmic scale.
            moving = [bool(_is_not_zero(lines, quantity).any()) for _, lines in every]
            drawn = [i for i, each in enumerate(moving) if each or not any(moving)]
            hidden = any(every[i][1][quantity].count() for i in range(len(every)) if i not in drawn)
            for i in drawn:
                places = _places(every[i][1], x, quantity)[0]
                if behind and x:
                    behind(axis, every[i][1], x, places, quantity, looks[i]["color"])
                _draw(axis, every[i][1], x, places, quantity, looks[i])
            axis.set(
                ylabel=f"{label}, where not 0" if hidden else label, title=caption(labels, panel)
            )
            _scale_x(axis, results, x, quantity)
            _scale_y(axis, np.concatenate([every[i][1][quantity].values.ravel() for i in drawn]))
        for axis in row:
            if not style.has_points(axis):
                axis.remove()
    if (results.solver == "montecarlo").any():
        label = "Monte Carlo, \N{PLUS-MINUS SIGN}1 standard error"
        key: dict = {"color": "0.25", "marker": "o", "markersize": 6, "label": label}
        figure.axes[-1].errorbar([np.nan], [np.nan], [0], **key, **_HOLLOW)
    style.legend(figure, figure.axes)
    return figure


def _places(results: xr.Dataset, x: str | None, quantity: str) -> tuple[np.ndarray, str]:
    """Where the points lie along the axis, and its label. A ring has the density that it has."""
    if x is None:
        return np.zeros(1), ""
    if "sites" in results.coords and (x == "density" or quantity == "current"):
        density = results["count"] / results.sites
        if x in density.dims and (x == "density" or np.ptp(density.values) > 0.5 * density.max()):
            return density.transpose(..., x).values, "spiders per site"
    label = words.dimension(results, x)
    numeric = results[x].dtype.kind in "if" and x not in ("seed", "case")
    return results[x].values if numeric else np.arange(results.sizes[x]), label


def _draw(
    axis: Axes, series: xr.Dataset, x: str | None, places: np.ndarray, quantity: str, look: dict
) -> None:
    """One line joins the best value at each place. It breaks where there is none."""
    value, error, solver = (
        series[name].transpose(..., *([x] if x else [])).values.reshape(-1, len(places))
        for name in (quantity, f"{quantity}_error", "solver")
    )
    if x and series[x].dtype.kind in "if" and x not in (*REPEATS, "case"):
        best = value[np.nan_to_num(error, nan=np.inf).argmin(axis=0), np.arange(len(places))]
        axis.plot(places, best, color=look["color"], linewidth=0.8)
    every, random = np.broadcast_to(places, value.shape), solver == "montecarlo"
    if len(places) <= _MOST_MARKERS or np.isnan(value).all(axis=0).any():
        axis.plot(every[~random], value[~random], linestyle="", markersize=3, **look)
    axis.errorbar(
        every[random], value[random], error[random], elinewidth=0.8, markersize=6, **_HOLLOW, **look
    )
    if (rough := solver == "tensor").any():
        axis.vlines(
            every[rough], (value - error)[rough], (value + error)[rough], look["color"], lw=0.8
        )
    if x is None:
        text = f"{value.item():.6g}"
        if random.item():
            text += f" \N{PLUS-MINUS SIGN} {error.item():.2g}"
        axis.annotate(text, (0, value.item()), (8, 4), textcoords="offset points")


def _scale_x(axis: Axes, results: xr.Dataset, x: str | None, quantity: str) -> None:
    """Every panel spans all the places, whether or not it has values there."""
    if x is None:
        axis.set(
            xticks=[], xlabel=f"{results.solver.item()}: {results.status.item()}", xlim=(-1, 2)
        )
        return
    places, label = _places(results, x, quantity)
    places = np.unique(places[np.isfinite(places)])
    axis.set_xlabel(label)
    if results[x].dtype.kind not in "if" or x in ("seed", "case"):
        _name_ticks(axis, results[x])
        return
    if _is_logarithmic(places):
        axis.set_xscale("log")
        axis.xaxis.set_minor_formatter(NullFormatter())
    elif places.dtype.kind == "i":
        axis.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axis.update_datalim([(each, 1) for each in places[[0, -1]]], updatey=False)
    axis.autoscale_view()


def _name_ticks(axis: Axes, labels: xr.DataArray) -> None:
    """The user's own names are all drawn, and whole. Seeds and lists of rates may be cut down."""
    names, places = [*map(str, labels.values)], np.arange(labels.size)
    is_own = labels.name in ("case", "track") and labels.dtype.kind in "OU"
    if not is_own:
        names = [re.sub(r"(\.0*\d{3})\d+", r"\1", name) for name in names]
        names = [*map(decimals, names)] if labels.name == "hops" else names
        names = [name if len(name) <= _LONGEST else f"{name[: _LONGEST - 3]}..." for name in names]
    step = math.ceil(len(names) / (_MOST_NAMES if is_own else _MOST_TICKS))
    names, slant = names[::step], dict[str, Any]()
    if sum(map(len, names)) > 36:
        slant = {"rotation": 35, "ha": "right"} if len(names) <= 10 else {"rotation": 90}
    axis.set_xticks(places[::step], [*map(words.literal, names)], fontsize=7.5, **slant)
    axis.set_xlim(-0.5, len(places) - 0.5)
    figure: Any = axis.figure
    rows, columns = axis.get_gridspec().get_geometry()  # type: ignore[union-attr]
    height = rows * (2.2 + 0.06 * max(map(len, names))) + 0.6 if slant else 0
    wanted = columns * (0.9 + 0.14 * len(names)), height
    figure.set_size_inches(np.maximum(figure.get_size_inches(), wanted))


def _is_logarithmic(places: np.ndarray) -> bool:
    return style.is_wide(places) and np.diff(places).max() > 3 * np.diff(places).min()


def _scale_y(axis: Axes, values: np.ndarray) -> None:
    values = values[np.isfinite(values)]
    if style.is_wide(values):
        axis.set_yscale("log")
    elif len(values) and values.min() == 0 and style.is_wide(values[values > 0] ** 0.7):
        axis.set_yscale(
            "symlog", linthresh=10 ** np.floor(np.log10(values[values > 0].min())), linscale=0.4
        )
        axis.set_ylim(bottom=0)


def _maps(results: xr.Dataset, quantities: dict[str, str], x: str, y: str) -> Figure:
    others = [dim for dim in swept(results) if dim not in (x, y)]
    results, _, panels, title = style.arrange(results.sortby([x, y]), others, colours=0)
    parts = [
        each for each in slices(results, panels) if any(each[1][k].count() for k in quantities)
    ]
    figure, axes = style.grid(len(parts), len(quantities), title)
    for row, (labels, panel) in zip(axes, parts, strict=True):
        for axis, (quantity, label) in zip(row, quantities.items(), strict=True):
            values = panel[quantity].transpose(y, x).values
            if not _is_not_zero(panel, quantity).any():
                axis.set_axis_off()
                state = "is 0" if np.isfinite(values).any() else "is not known"
                axis.text(0.5, 0.5, f"{caption(labels, panel)}\n{label} {state}", ha="center")
                continue
            across, up = (_edges(panel[dim].values) for dim in (x, y))
            norm = LogNorm() if style.is_wide(values) else None
            mesh = axis.pcolormesh(across[0], up[0], values, norm=norm, rasterized=True)
            figure.colorbar(mesh, label=label)
            axis.set(xscale=across[1], yscale=up[1], title=caption(labels, panel), facecolor="0.85")
            for dim, each in ((x, axis.xaxis), (y, axis.yaxis)):
                each.set_label_text(words.dimension(panel, dim))
                if panel[dim].dtype.kind == "i" and each.get_scale() == "linear":
                    each.set_major_locator(MaxNLocator(5, integer=True))
    return figure


def _edges(values: np.ndarray) -> tuple[np.ndarray, str]:
    """The edges of the cells around these values, and the scale that spaces them best."""
    log = _is_logarithmic(values)
    centres = np.pad(np.log(values) if log else values, 1, "reflect", reflect_type="odd")
    edges = (centres[1:] + centres[:-1]) / 2
    return (np.exp(edges), "log") if log else (edges, "linear")
