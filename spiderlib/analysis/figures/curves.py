"""Mean squared displacements: the curves, their local exponents, and what was fitted to them."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spiderlib.analysis import crossovers, spreading
from spiderlib.analysis.figures import style
from spiderlib.analysis.points import caption, curves, slices, swept

_EXPONENT = "local exponent, d ln MSD / d ln $t$"


def figure(results: xr.Dataset) -> Figure:
    results = results.squeeze([dim for dim in swept(results) if results.sizes[dim] == 1])
    results, series, panels, title = style.arrange(results, swept(results))
    crowd, number = "count" in results.coords, style.count(results, panels)
    figure, axes = style.grid(number * (1 if crowd else 2), 2, title)
    if not results.sizes["time"]:
        axes[0, 0].text(0.5, 0.5, "no point has a result", ha="center")
        return figure
    for block, (labels, panel) in zip(
        axes.reshape(number, -1), slices(results, panels), strict=True
    ):
        for i, (name, curve) in enumerate(curves(panel)):
            if curve.sizes["time"] and (curve.msd > 0).any():
                look = style.look(i, style.count(results, series))
                _draw(block[0], block[1], curve, look, caption(name))
                (_regimes if crowd else _exploration)(block, curve, look)
        block[0].set(xscale="log", yscale="log", ylabel="MSD (sites$^2$)", title=caption(labels))
        block[1].set(xscale="log", ylabel=_EXPONENT)
        if crowd and (panel.msd > 10).any():  # leave out the first hops, to show the regimes better
            start = panel.time.where(panel.msd > 0.3).min().item()
            block[0].set(xlim=(start, None), ylim=(0.1, None))
            block[1].set_xlim(start, None)
        for level in (0.5, 1) if crowd else (1,):
            block[1].axhline(level, **style.THEORY | {"linestyle": ":"})
        for axis in block:
            axis.set_xlabel("time $t$")
    style.legend(figure, figure.axes)
    return figure


def band(axis: Axes, x: Any, y: Any, error: Any, look: dict[str, Any], **line: Any) -> None:
    """A line with a marker every decade, in a band of one standard error."""
    axis.plot(x, y, markevery=(4, 10), markersize=3, **look, **line)
    axis.fill_between(x, y - error, y + error, color=look["color"], alpha=0.25, linewidth=0)


def _draw(left: Axes, right: Axes, curve: xr.Dataset, look: dict[str, Any], label: str) -> None:
    clear = curve.msd.where(curve.msd > 3 * curve.msd_error)
    band(left, curve.time, clear, curve.msd_error, look, label=label)
    exponent, error = spreading.local_exponent(curve.msd_groups)
    band(right, curve.time, exponent.where(error < 0.08), error, look)


def _regimes(axes: np.ndarray, curve: xr.Dataset, look: dict[str, Any]) -> None:
    """The fitted asymptotes, which meet at the crossovers."""
    fit, (first, last) = crossovers.fit(curve), curve.time.values[[0, -1]]
    lower, upper = fit["t_lower"], fit["t_upper"]
    pieces = [
        (np.array([first, lower]), lambda t: 2 * fit["diffusion"] * t),
        (np.array([lower, np.fmin(upper, last)]), lambda t: fit["amplitude"] * np.sqrt(t)),
        (np.array([upper, last]), lambda t: 2 * fit["crowd_diffusion"] * t),
    ]
    for times, law in pieces:
        if np.isfinite(law(times)).all():
            axes[0].plot(times, law(times), **style.THEORY, label="fitted asymptotes")
    for name, marker in (("t_lower", "x"), ("t_upper", "+")):
        if np.isfinite(time := fit[name]):
            label = f"$t_\\mathrm{{{name[2:]}}}$"
            axes[0].plot(
                time, fit["amplitude"] * time**0.5, marker, color="k", markersize=6, label=label
            )


def _exploration(axes: np.ndarray, curve: xr.Dataset, look: dict[str, Any]) -> None:
    found = spreading.describe(curve)
    if np.isfinite(found["peak_time"]):
        peak = (found["peak_time"], found["peak_exponent"])
        errors = {"xerr": found["peak_time_error"], "yerr": found["peak_exponent_error"]}
        axes[1].errorbar(
            *peak, **errors, fmt="*", color="k", markersize=7, label="superdiffusive peak"
        )
    clear = curve.msd.where(curve.msd > 6 * curve.msd_error)
    band(axes[2], curve.time, clear / (2 * curve.time), curve.msd_error / (2 * curve.time), look)
    band(axes[3], curve.time, curve.visited, curve.visited_error, look)
    axes[2].set(xscale="log", ylabel="MSD / $2t$")
    axes[3].set(xscale="log", yscale="log", ylabel="sites visited")
