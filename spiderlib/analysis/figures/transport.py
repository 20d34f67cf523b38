"""V and D of a sweep with any number of dimensions."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from spiderlib.analysis.figures import style, theory
from spiderlib.analysis.points import caption, slices, swept

_LABELS = {"velocity": "velocity $V$", "diffusion": "diffusion coefficient $D$"}
_MOST_MARKERS = 60


def figure(results: xr.Dataset) -> Figure:
    results = results.squeeze([dim for dim in swept(results) if results.sizes[dim] == 1])
    dims = swept(results)
    numeric = [dim for dim in dims if results[dim].dtype.kind in "if"]
    numeric.sort(key=lambda dim: -results.sizes[dim])
    quantities = dict(_LABELS)
    if dims and not _drifts(results).any():
        del quantities["velocity"]
    for order in range(3, min(results.sizes.get("order", 0), 4) + 1):
        at = results.sel(order=order, drop=True)
        results = results.assign({f"k{order}": at.cumulant, f"k{order}_error": at.cumulant_error})
        quantities[f"k{order}"] = f"cumulant $\\kappa_{order}$"

    phases = {"alpha", "beta"} <= set(dims) and min(
        results.sizes["alpha"], results.sizes["beta"]
    ) > 3
    if phases or (len(numeric) > 1 and results.sizes[numeric[1]] > style.MOST_SERIES):
        return _maps(results, quantities, *(("alpha", "beta") if phases else numeric[:2]))
    return _lines(results, quantities, next(iter(numeric or dims), None))


def _drifts(results: xr.Dataset) -> xr.DataArray:
    return abs(results.velocity) > 5 * results.velocity_error


def _lines(results: xr.Dataset, quantities: dict[str, str], x: str | None) -> Figure:
    # Methods share a colour: their markers tell them apart, and their agreement is the point.
    others = [dim for dim in swept(results) if dim not in (x, "method")]
    methods = ["method"] if "method" in results.dims and x != "method" else []
    results, series, panels, title = style.arrange(results, others)
    profile = bool(results.sizes.get("gap"))
    columns = len(quantities) + profile
    wrap = columns > 3 and not panels
    shape = (2, (columns + 1) // 2) if wrap else (style.count(results, panels), columns)
    figure, axes = style.grid(*shape, title)
    rows = axes.reshape(1, -1) if wrap else axes
    for unused in rows[0, columns:]:
        unused.remove()

    for row, (labels, panel) in zip(rows, slices(results, panels), strict=True):
        for i, (name, lines) in enumerate(slices(panel, series)):
            look = style.look(i, style.count(results, series))
            if name and lines.diffusion.count():
                row[0].plot([], [], label=caption(name), **look)
            for axis, quantity in zip(row, quantities, strict=False):
                if quantity == "velocity" and x and not _drifts(lines).any():
                    continue
                for _, line in slices(lines, methods):
                    _draw(axis, line, x, quantity, look)
                theory.draw(axis, lines, x, quantity, look["color"])
            if profile:
                _profile(row[columns - 1], lines, look)
        for axis, (quantity, label) in zip(row, quantities.items(), strict=False):
            axis.set(ylabel=label, title=caption(labels))
            _scale_x(axis, results, x)
            shown = panel[quantity]
            if quantity == "velocity":
                shown = shown.where(_drifts(panel).any([x, *methods] if x else []))
                if shown.count() < panel.velocity.count():
                    axis.set_ylabel(f"{label}, where not 0")
            if quantity in _LABELS and style.is_wide(shown):
                axis.set_yscale("log")
            elif quantity in _LABELS and shown.min() == 0 and style.is_wide(shown.where(shown > 0)):
                axis.set_yscale(
                    "symlog",
                    linthresh=10 ** np.floor(np.log10(shown.where(shown > 0).min().item())),
                    linscale=0.4,
                )
                axis.set_ylim(bottom=0)
    if (results.solver == "montecarlo").any():
        key: dict = {"color": "0.25", "marker": "o", "linestyle": "", "markerfacecolor": "none"}
        axes[-1, 0].errorbar(
            [np.nan],
            [np.nan],
            [0],
            label="Monte Carlo, \N{PLUS-MINUS SIGN}1 s.e.",
            markersize=6,
            **key,
        )
    style.legend(figure, figure.axes)
    return figure


def _draw(axis: Axes, line: xr.Dataset, x: str | None, quantity: str, look: dict[str, Any]) -> None:
    place = np.atleast_1d(line[x].values) if x else np.zeros(1)
    place, numeric = (place, True) if place.dtype.kind in "if" else (np.arange(len(place)), False)
    value, error = (np.atleast_1d(line[name].values) for name in (quantity, f"{quantity}_error"))
    random = np.atleast_1d(line.solver.values) == "montecarlo"
    exact = np.isfinite(value) & ~random
    marker: dict = look | {"marker": ""} if exact.sum() > _MOST_MARKERS else look
    axis.plot(
        place[exact],
        value[exact],
        linestyle="-" if numeric else "",
        markersize=3,
        linewidth=0.8,
        **marker,
    )
    hollow: dict = {
        "linestyle": "",
        "markerfacecolor": "none",
        "markersize": 6,
        "markeredgewidth": 0.8,
    }
    axis.errorbar(place[random], value[random], error[random], elinewidth=0.8, **hollow, **look)
    if x is None:
        text = f"{value[0]:.6g}" + (f" \N{PLUS-MINUS SIGN} {error[0]:.2g}" if random[0] else "")
        axis.annotate(text, (0, np.nan_to_num(value[0])), (8, 4), textcoords="offset points")


def _profile(axis: Axes, lines: xr.Dataset, look: dict[str, Any]) -> None:
    """Of the last point of the series that has one."""
    known = [
        (name, point) for name, point in slices(lines, swept(lines)) if point.gap_profile.count()
    ]
    for name, point in known[-1:]:
        point = point.dropna("gap", subset=["gap_profile"])
        place = point.gap / (point.sizes["gap"] + 1)
        axis.errorbar(
            place, point.gap_profile, point.gap_profile_error, markersize=2, linewidth=0.7, **look
        )
        axis.set(
            xlabel="place along the body", ylabel="empty sites in the gap", title=caption(name)
        )


def _scale_x(axis: Axes, results: xr.Dataset, x: str | None) -> None:
    if x is None:
        axis.set(
            xticks=[], xlabel=f"{results.solver.item()}: {results.status.item()}", xlim=(-1, 2)
        )
        return
    values = results[x].values
    axis.set_xlabel(results[x].long_name)
    if values.dtype.kind not in "if":
        axis.set_xticks(range(len(values)), values, rotation=20 * (max(map(len, values)) > 10))
        axis.set_xlim(-0.5, len(values) - 0.5)
    elif style.is_wide(values) and np.ptp(np.diff(values)) > 1e-6 * np.ptp(values):
        axis.set_xscale("log")
    elif values.dtype.kind == "i":
        axis.xaxis.set_major_locator(MaxNLocator(integer=True))


def _maps(results: xr.Dataset, quantities: dict[str, str], x: str, y: str) -> Figure:
    others = [dim for dim in swept(results) if dim not in (x, y)]
    results, _, panels, title = style.arrange(results, others, colours=0)
    figure, axes = style.grid(style.count(results, panels), len(quantities), title)
    for row, (labels, panel) in zip(axes, slices(results, panels), strict=True):
        for axis, (quantity, label) in zip(row, quantities.items(), strict=True):
            values = panel[quantity].transpose(y, x).values
            norm = LogNorm() if style.is_wide(values) and quantity == "diffusion" else None
            across, up = (_edges(panel[dim].values) for dim in (x, y))
            mesh = axis.pcolormesh(across[0], up[0], values, norm=norm, rasterized=True)
            figure.colorbar(mesh, label=label)
            axis.set(xscale=across[1], yscale=up[1], title=caption(labels))
            axis.set(xlabel=panel[x].long_name, ylabel=panel[y].long_name)
    return figure


def _edges(values: np.ndarray) -> tuple[np.ndarray, str]:
    """The edges of the cells around these values, and the scale that spaces them best."""
    log = style.is_wide(values) and np.ptp(np.diff(values)) > 1e-6 * np.ptp(values)
    centres = np.pad(np.log(values) if log else values, 1, "reflect", reflect_type="odd")
    edges = (centres[1:] + centres[:-1]) / 2
    return (np.exp(edges), "log") if log else (edges, "linear")
