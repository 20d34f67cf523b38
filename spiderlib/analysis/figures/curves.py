"""Quantities that have a curve at each point of a sweep, such as over time or along a track."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spiderlib.analysis.figures import layout, scales, style, sweeps, words
from spiderlib.analysis.figures.layout import Panel, Sheet
from spiderlib.analysis.figures.quantities import Quantity, telling
from spiderlib.analysis.points import swept
from spiderlib.solving import grids

FEW_VALUES = 15
"""A curve of so few has a marker and an error bar at each."""
_MARKERS_ON_A_CURVE = 5
_WIDEST_BAND = 3
"""An axis makes room for errors of up to so many times a curve's median error."""
_VISIBLE = 0.01
"""A logarithmic time axis starts where a curve has made this share of its whole change."""


def over_time(
    results: xr.Dataset, quantities: Sequence[Quantity], notes: Sequence[str] = ()
) -> Figure:
    """The curves over time. Results that have only one time are drawn against the sweep."""
    if "time" not in results.dims:
        return sweeps.figure(results, quantities, notes)
    start = first_change(results, quantities) if quantities else -math.inf
    return figure(results, quantities, "time", words.time(results), notes, start=start)


def figure(
    results: xr.Dataset,
    quantities: Sequence[Quantity],
    along: str,
    label: str,
    notes: Sequence[str] = (),
    **options: Any,
) -> Figure:
    """The quantities that are worth it, against the coordinate `along`. `draw` has the options."""
    shown, constants = telling(results, quantities)
    if not shown:
        return style.empty(results)
    sheet = draw(results, shown, along, label, **options)
    return sheet.finished([*words.missing(results, shown[0].variable), *constants, *notes])


def draw(
    results: xr.Dataset,
    quantities: Sequence[Quantity],
    along: str,
    label: str,
    start: float = -math.inf,
    dims: Sequence[str] | None = None,
    colours: int = layout.MOST_COLOURS,
    **look: Any,
) -> Sheet:
    """Panels with the curves from `start` on, one for each place on `dims` or else of the sweep.

    `look` replaces a part of the look of every curve.
    """
    sheet = layout.lay_out(results, quantities, swept(results) if dims is None else dims, colours)
    is_log = along in results.dims and scales.is_logarithmic(results[along])
    for panels in sheet.scales.values():
        layout.share_y(panels, panels[0].series[0].quantity.label(results))
        for axis, series in panels:
            if axis is not sheet.panels[0].axis:
                axis.sharex(sheet.panels[0].axis)
            axis.set(xlabel=label, xscale="log" if is_log else "linear")
            if scales.are_whole(results[along]) and not is_log:
                scales.whole_ticks(axis.xaxis)
            for each in series:
                x, own = each.results[along], each.look | look
                if (each.results.solver == "montecarlo").all():
                    own |= {"markerfacecolor": "white", "markeredgewidth": 0.8}
                one_curve(axis, x, each.value.where(x >= start), each.error, own)
        _scale_y(panels, is_log)
    return sheet


def one_curve(axis: Axes, x: Any, value: Any, error: Any, look: dict, label: str = "") -> None:
    """A line in a band of one error. A steady state, whose time is infinite, is a level line."""
    x, value, error = (np.asarray(each, float) for each in (x, value, error))
    style.level_lines(axis, value[np.isinf(x)], look["color"], "steady state")
    known = np.flatnonzero(np.isfinite(x + value))
    x, value, error = (each[known[x[known].argsort()]] for each in (x, value, error))
    if len(x) <= FEW_VALUES:
        axis.errorbar(x, value, error, linewidth=0.8, markersize=3, label=label, **look)
        return
    every = len(x) // _MARKERS_ON_A_CURVE
    axis.plot(
        x, value, linewidth=1, markersize=3, markevery=(every // 2, every), label=label, **look
    )
    _band(axis, x, value, error, look["color"])


def _band(axis: Axes, x: np.ndarray, value: np.ndarray, error: np.ndarray, colour: Any) -> None:
    """Where the band is far wider than elsewhere, it leaves the panel and does not flatten it."""
    limits = axis.dataLim.frozen()
    axis.fill_between(x, value - error, value + error, color=colour, alpha=0.25, linewidth=0)
    axis.dataLim.set(limits)
    usual = np.minimum(error, _WIDEST_BAND * np.median(np.nan_to_num(error)))
    for edge in (value - usual, value + usual):
        axis.update_datalim(np.column_stack([x, edge]))


def _scale_y(panels: Sequence[Panel], is_log_x: bool) -> None:
    """Powers get a logarithmic axis. It is linear near 0 if they have both signs."""
    every = [each for panel in panels for each in panel.series]
    quantity, moving = every[0].quantity, [each for each in every if not each.is_zero]
    drawn = [line.get_ydata() for axis, _ in panels for line in axis.lines]
    values = scales.finite(np.concatenate(drawn))
    peaks = [float(abs(each.value).max()) for each in moving]
    for axis, _ in panels:
        if quantity.grows and is_log_x and scales.is_wide(values[values != 0]):
            axis.set_yscale("log", nonpositive="mask" if (values == 0).any() else "clip")
        elif quantity.grows and scales.is_wide(peaks):
            scales.log_around_zero(axis, min(peaks))
            scales.show_zero(axis, values)
        elif quantity.from_zero:
            scales.show_zero(axis, values)


def first_change(results: xr.Dataset, quantities: Sequence[Quantity]) -> float:
    """The time from which to draw, so that the default times make no long flat start.

    Times that the user has chosen are all drawn.
    """
    times = results.time.values
    is_default = len(times) > FEW_VALUES and grids.is_default(scales.finite(times))
    if not is_default or any(each.grows for each in quantities):
        return -math.inf
    every = [each.value(results).transpose(..., "time").values for each in quantities]
    values = np.reshape(every, (-1, len(times)))
    first = values[np.arange(len(values)), np.isfinite(values).argmax(axis=1)]
    change = np.nan_to_num(abs(values - first[:, None]))
    is_visible = (change > _VISIBLE * change.max(axis=1, keepdims=True)).any(axis=0)
    return times[is_visible.argmax()] / 2
