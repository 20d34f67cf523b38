"""Quantities with one value at each point, against what a sweep runs over."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spiderlib.analysis.figures import layout, maps, scales, style, words
from spiderlib.analysis.figures.layout import Panel, Series
from spiderlib.analysis.figures.quantities import Quantity, infinities, telling
from spiderlib.analysis.points import decimals, is_numeric, swept
from spiderlib.analysis.summary import with_error

Theory = Callable[[Axes, Series, str, np.ndarray], None]
"""Draws theory under a series, given the dimension of the x axis and the places along it."""

_REPEATS = ("method", "seed")
"""Along these the model is the same. Their points share a colour, as their agreement matters."""
_FEW_POINTS = 4
"""So few say little of a trend, so their axis reaches 0 however little they differ."""
_WIDE_BESIDE_ZERO = 100
"""Values that differ by this factor get a logarithmic axis even if others are 0."""
_MOST_MARKERS = 60
_MOST_TICKS = 8
_MOST_NAMES = 200
_LONGEST_TICK = 22
_BARS_WIDTH = 0.7
"""Of all the bars at one name together. Names are 1 apart."""
_HOLLOW: dict[str, Any] = {
    "linestyle": "",
    "markerfacecolor": "none",
    "markeredgewidth": 0.8,
    "markersize": 5,
}


def figure(
    results: xr.Dataset,
    quantities: Sequence[Quantity],
    notes: Sequence[str] = (),
    plane: tuple[str, str] | None = None,
    theory: Theory | None = None,
) -> Figure:
    """Lines against the longest dimension of numbers, or else bars against one of names.

    Two long dimensions of numbers give coloured maps instead, as do the two in `plane`.
    """
    shown, constants = telling(results, quantities)
    notes = [*constants, *infinities(results, quantities), *notes]
    if not shown:
        return style.empty(results, notes)
    notes = [*words.missing(results, *(each.variable for each in quantities)), *notes]
    numeric = [dim for dim in swept(results) if is_numeric(results, dim)]
    numeric.sort(key=lambda dim: -results.sizes[dim])
    if not plane and len(numeric) > 1 and results.sizes[numeric[1]] > layout.MOST_COLOURS:
        plane = numeric[0], numeric[1]
    if plane:
        return maps.figure(results, shown, *plane, notes)

    results = results.sortby(numeric[:1]) if numeric else results
    named = sorted(swept(results), key=lambda dim: dim in _REPEATS)  # the repeats come last
    x = [*numeric, *named, None][0]
    others = [dim for dim in swept(results) if dim not in (x, *_REPEATS)]
    sheet = layout.lay_out(results, shown, others)
    for panels in sheet.scales.values():
        _fill(panels, results, x, theory)
    if (results.solver == "montecarlo").any():
        label = "Monte Carlo, \N{PLUS-MINUS SIGN}1 standard error"
        key: dict = {"color": style.GREY, "marker": "o", "label": label}
        sheet.panels[-1].axis.errorbar([np.nan], [np.nan], [0], **key, **_HOLLOW)
    return sheet.finished(notes)


def _fill(panels: list[Panel], results: xr.Dataset, x: str | None, theory: Theory | None) -> None:
    """Draws the panels of one quantity, on one scale."""
    quantity = panels[0].series[0].quantity
    by_density = _is_by_density(results, x, quantity)
    for axis, _ in panels:
        _scale_x(axis, results, x, by_density)
    every = [each for panel in panels for each in panel.series]
    other_than_zero = [each for each in every if not each.is_zero]
    # Leaving out the series that are 0 lets the others have a logarithmic scale.
    is_log = scales.needs_log(panels[0].axis, _without_noise(other_than_zero))
    name = quantity.name + (", where not 0" if is_log and len(other_than_zero) < len(every) else "")
    layout.share_y(panels, quantity._replace(name=name).label(results))
    has_names = not (x and is_numeric(results, x))
    has_bars = has_names and x not in _REPEATS and not is_log

    for axis, series in panels:
        drawn = [each for each in series if not (is_log and each.is_zero)]
        for i, each in enumerate(drawn):
            places = _places(each.results, x, by_density)[0]
            if has_names:
                places = places + _BARS_WIDTH * ((i + 0.5) / len(drawn) - 0.5)
            if theory and x and not has_names:
                theory(axis, each, x, places)
            _draw(axis, each, x, places, _BARS_WIDTH / len(drawn) if has_bars else 0)

    values, clear = scales.finite([each.value for each in every]), _without_noise(every)
    is_few = not x or results.sizes[x] <= _FEW_POINTS
    for axis, _ in panels:
        if is_log:
            axis.set_yscale("log")
        elif clear.min() == 0 and scales.is_wide(clear[clear > 0], _WIDE_BESIDE_ZERO):
            scales.log_around_zero(axis, clear[clear > 0].min())
            if values.min() >= 0:
                axis.set_ylim(bottom=0)
        elif x not in _REPEATS and (is_few or scales.needs_zero(values)):
            scales.show_zero(axis, values)


def _without_noise(series: Sequence[Series]) -> np.ndarray:
    """The values, with 0 for those that may be 0. Noise must not decide on the scale."""
    return scales.finite([each.quantity.without_noise(each.results) for each in series])


def _is_by_density(results: xr.Dataset, x: str | None, quantity: Quantity) -> bool:
    """Whether the x axis has the true density of a crowd.

    A ring has a whole number of spiders, so that may differ from the density that was asked for.
    The current is drawn against it too, if the key `x` changes it by much.
    """
    if x is None or "sites" not in results.coords:
        return False
    density = results["count"] / results.sites
    if x not in density.dims:
        return False
    changes_much = (density.min(x) < 0.5 * density.max(x)).any()
    return x == "density" or bool(quantity.variable == "current" and changes_much)


def _places(results: xr.Dataset, x: str | None, by_density: bool) -> tuple[np.ndarray, str]:
    """Where the points lie along the x axis, and its label."""
    if x is None:
        return np.zeros(1), ""
    if by_density:
        return (results["count"] / results.sites).transpose(..., x).values, "spiders per site"
    places = results[x].values if is_numeric(results, x) else np.arange(results.sizes[x])
    return places, words.dimension(results, x)


def _draw(axis: Axes, series: Series, x: str | None, places: np.ndarray, bar_width: float) -> None:
    """A marker for each point, and a line or bars through the most precise value at each place."""
    value, error, solver = (  # as [repeat, place]
        (each.transpose(..., x) if x else each).values.reshape(-1, len(places))
        for each in (series.value, series.error, series.results.solver)
    )
    colour = series.look["color"]
    most_precise = np.nan_to_num(error, nan=np.inf).argmin(axis=0)
    best = value[most_precise, np.arange(len(places))]
    if bar_width:
        axis.bar(places, best, 0.9 * bar_width, color=colour, alpha=0.35)
    elif x and is_numeric(series.results, x):
        axis.plot(places, best, color=colour, linewidth=0.8)
        style.level_lines(axis, best[np.isinf(places)], colour, f"{x} = \N{INFINITY}")
    _mark(axis, places, value, error, solver, series.look)
    if x is None:
        _write_value(axis, places[0], value.item(), error.item(), solver.item())


def _mark(
    axis: Axes,
    places: np.ndarray,
    value: np.ndarray,
    error: np.ndarray,
    solver: np.ndarray,
    look: dict,
) -> None:
    """Open markers with error bars for simulations, and filled ones for the other solvers."""
    every, random = np.broadcast_to(places, value.shape), solver == "montecarlo"
    has_gaps = np.isnan(value).all(axis=0).any()  # a line would not show a value between two gaps
    if len(places) <= _MOST_MARKERS or has_gaps:
        axis.plot(every[~random], value[~random], linestyle="", markersize=3, **look)
    axis.errorbar(every[random], value[random], error[random], elinewidth=0.8, **_HOLLOW, **look)
    if (rough := solver == "tensor").any():
        low, high = (value - error)[rough], (value + error)[rough]
        axis.vlines(every[rough], low, high, look["color"], lw=0.8)


def _write_value(axis: Axes, place: float, value: float, error: float, solver: str) -> None:
    """The number above the bar of a single point."""
    text = with_error(value, error) if solver == "montecarlo" else f"{value:.6g}"
    top = place, value + np.nan_to_num(error)
    axis.annotate(str(text), top, (0, 4), textcoords="offset points", ha="center")
    axis.margins(y=0.15)


def _scale_x(axis: Axes, results: xr.Dataset, x: str | None, by_density: bool) -> None:
    """Every panel spans all the places, whether or not it has values there."""
    if x is None:
        axis.set(xticks=[], xlabel=f"{results.solver.item()}: {results.status.item()}")
        axis.set_xlim(-1, 1)
        return
    places, label = _places(results, x, by_density)
    axis.set_xlabel(label)
    if not is_numeric(results, x):
        _name_ticks(axis, results[x])
        return
    if scales.is_logarithmic(places):
        axis.set_xscale("log")
    elif places.dtype.kind == "i":
        scales.whole_ticks(axis.xaxis)
    axis.update_datalim([(each, 1) for each in scales.finite(places)], updatey=False)


def _name_ticks(axis: Axes, labels: xr.DataArray) -> None:
    """The user's own names are all drawn, and whole. Seeds and lists of rates may be cut down."""
    names, places = [*map(str, labels.values)], np.arange(labels.size)
    is_own = labels.name in ("case", "track") and labels.dtype.kind in "OU"
    if not is_own:
        names = [_shortened(decimals(name) if labels.name == "hops" else name) for name in names]
    step = math.ceil(len(names) / (_MOST_NAMES if is_own else _MOST_TICKS))
    names, slant = names[::step], dict[str, Any]()
    figure: Any = axis.figure
    rows, columns = axis.get_gridspec().get_geometry()  # type: ignore[union-attr]
    longest = max(map(len, names))
    if longest * len(names) > (42 if columns < 3 else 26):  # letters that fit under a panel
        slant = {"rotation": 35, "ha": "right"} if len(names) <= 10 else {"rotation": 90}
    axis.set_xticks(places[::step], [*map(words.literal, names)], fontsize=7.5, **slant)
    axis.set_xlim(-0.5, len(places) - 0.5)
    width = columns * (0.9 + 0.13 * len(names))
    height = rows * (2.1 + 0.05 * longest) if slant else 0
    figure.set_size_inches(np.maximum(figure.get_size_inches(), (width, height)))


def _shortened(name: str) -> str:
    """With three digits of each decimal, and with an end that is too long cut off."""
    name = re.sub(r"(\.0*\d{3})\d+", r"\1", name)
    return name if len(name) <= _LONGEST_TICK else f"{name[: _LONGEST_TICK - 3]}..."
