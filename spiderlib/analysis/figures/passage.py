"""When and how walks end: the curves of a passage, and its means against a swept parameter."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from spiderlib.analysis.figures import style, sweeps
from spiderlib.analysis.figures.curves import band
from spiderlib.analysis.points import by_goal, caption, slices, swept

_FEW_TIMES = 12
_VISIBLE = 1e-3
"""A curve is drawn from when anything has happened to this share of the walks."""
_MOST_GOALS = 4


def figure(results: xr.Dataset) -> Figure:
    results = results.squeeze([dim for dim in swept(results) if results.sizes[dim] == 1])
    if not results.lost.count():
        return style.empty(results)
    notes, goals = style.missing(results, "lost"), results.goal.values[:_MOST_GOALS]
    ended = results.arrived.sum("goal") + results.lost + results.stuck
    errors = (results.arrived_error**2).sum("goal") + results.lost_error**2 + results.stuck_error**2
    results = by_goal(results.assign(going=1 - ended, going_error=np.sqrt(errors)))
    labels = {f"arrived_{goal}": f"arrived at {_named(goal)}" for goal in goals}
    labels |= {"lost": "lost", "stuck": "stuck"}
    labels = {k: v for k, v in labels.items() if (results[k] > 0).any()} | {"going": "still going"}

    results, series, panels, title = style.arrange(results, swept(results))
    parts = [each for each in slices(results, panels) if each[1].lost.count()]
    wrap = len(labels) > 3 and len(parts) == 1
    figure, axes = style.grid(
        *((2, (len(labels) + 1) // 2) if wrap else (len(parts), len(labels))), title
    )
    for row, (where, panel) in zip(axes.reshape(len(parts), -1), parts, strict=True):
        for i, (name, point) in enumerate(slices(panel, series)):
            point = point.isel(time=np.isfinite(point.lost.values))
            look = style.look(i, style.count(results, series))
            for axis, quantity in zip(row, labels if point.sizes["time"] else (), strict=False):
                values = point.time, point[quantity], point[f"{quantity}_error"]
                if point.sizes["time"] <= _FEW_TIMES:
                    axis.errorbar(*values, linewidth=0.7, label=caption(name), **look)
                else:
                    band(axis, *values, look, label=caption(name))
        times = panel.time[(1 - panel.going > _VISIBLE).any([*series])].values
        for axis, label in zip(row, labels.values(), strict=False):
            axis.set(xlabel="time $t$", ylabel=f"chance: {label}", title=caption(where))
            if style.is_wide(panel.time):
                axis.set_xscale("log")
                axis.set_xlim(times[0] / 2 if len(times) else None, None)
        for axis in row:
            if not style.has_points(axis):
                axis.remove()
    style.legend(figure, figure.axes)
    return style.annotated(figure, notes)


def means(results: xr.Dataset) -> Figure:
    goals, endless = results.goal.values[:_MOST_GOALS], np.isinf(results.mean_time)
    results = by_goal(results.assign(mean_time=results.mean_time.where(~endless)))
    quantities = {"mean_time": "mean time until the end", "run_length": "mean final displacement"}
    for goal in goals:
        if (results[f"arrival_chance_{goal}"] < 1 - 1e-9).any():  # else it says nothing new
            quantities[f"arrival_chance_{goal}"] = f"chance to reach {_named(goal)}"
            quantities[f"arrival_time_{goal}"] = f"mean time to {_named(goal)}"
    note = (
        f"At {int(endless.sum())} of the points some walks never end, so the mean time is infinite."
    )
    return style.annotated(sweeps.figure(results, quantities), [note] * bool(endless.any()))


def _named(goal: str) -> str:
    return "the distance" if goal == "distance" else goal.replace("$", "\\$")
