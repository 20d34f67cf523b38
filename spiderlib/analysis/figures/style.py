"""The look that all figures share, and how a sweep's dimensions become colours and panels."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spiderlib.analysis import points
from spiderlib.analysis.figures.words import SHOWN, caption, literal
from spiderlib.analysis.points import fixed, tied
from spiderlib.runtime.files import atomically

# Okabe and Ito's colours and one of Tol's, chosen for colour blindness. Each has its own marker.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
    "#999999",
    "#882255",
)
MARKERS = "os^Dv<>PX"
THEORY: dict[str, Any] = {"color": "0.25", "linewidth": 0.9, "linestyle": "--"}
MOST_SERIES, MOST_PANELS = 9, 6
_MOST_NAMED = {"series": 60, "panels": 24}
"""Numbers can be thinned out. Cases and tracks cannot, so they get more room."""
_MOST_COLUMNS = 3

_JOURNAL: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 9,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,
}


def journal() -> AbstractContextManager:
    return mpl.rc_context(_JOURNAL)


def grid(rows: int, columns: int, title: str = "", **options: Any) -> tuple[Figure, np.ndarray]:
    size = (max(3.5 * columns, 5.0), 2.7 * rows + 0.6)
    figure, axes = plt.subplots(
        rows, columns, figsize=size, layout="constrained", squeeze=False, **options
    )
    figure.suptitle(title, wrap=True)
    return figure, axes


def blocks(parts: int, panels: int, title: str) -> tuple[Figure, np.ndarray]:
    """So many panels for each part, as axes[part]. Many are wrapped, and may leave spare axes."""
    rows = 1 if panels == 4 and parts > 1 else math.ceil(panels / _MOST_COLUMNS)
    figure, axes = grid(parts * rows, math.ceil(panels / rows), title)
    return figure, axes.reshape(parts, -1)


def look(index: int, total: int) -> dict[str, Any]:
    colour = (
        COLOURS[index] if total <= len(COLOURS) else mpl.colormaps["viridis"](0.9 * index / total)
    )
    return {"color": colour, "marker": MARKERS[index % len(MARKERS)]}


def arrange(
    results: xr.Dataset, dims: Sequence[str], colours: int = MOST_SERIES
) -> tuple[xr.Dataset, list[str], list[str], str]:
    """Splits dimensions into those shown as series and as panels, and gives the figure's title.

    Where there are too many values to read, evenly spaced ones are kept, and the title says so.
    """
    title = ", ".join(filter(None, [caption(fixed(results), results), *tied(results)]))
    title += "".join(f"\n({literal(each)})" for each in points.mixed_units(results))
    series: list[str] = []
    panels: list[str] = []
    room = {"series": colours, "panels": MOST_PANELS}
    for dim in sorted(dims, key=lambda dim: -results.sizes[dim]):
        size = results.sizes[dim]
        kind = "series" if room["series"] >= min(size, room["panels"] + 1) else "panels"
        shown = series if kind == "series" else panels
        if dim in ("case", "track") and size * count(results, shown) <= _MOST_NAMED[kind]:
            room[kind] = max(room[kind], size)
        if size > room[kind]:
            results = results.isel({dim: np.linspace(0, size - 1, room[kind]).round().astype(int)})
            title += f" (showing {room[kind]} of {size} values of {dim})"
        room[kind] //= results.sizes[dim]
        shown.append(dim)
    return (
        results,
        sorted(series, key=list(dims).index),
        sorted(panels, key=list(dims).index),
        title,
    )


def count(results: xr.Dataset, dims: Sequence[str]) -> int:
    return math.prod(results.sizes[dim] for dim in dims)


def _is_key(handle: Any) -> bool:
    """Keys to the kinds of line are grey or black, and have no marker of a series."""
    line = handle[0] if isinstance(handle, tuple) else handle
    return line.get_color() in ("0.25", "k")


def legend(figure: Figure, axes: Sequence[Axes]) -> None:
    """One legend below the panels, with each label once."""
    entries: dict[str, Any] = {}
    for each in axes:
        handles, labels = each.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    # The series come first, then the keys to the kinds of line.
    entries = dict(sorted(entries.items(), key=lambda entry: _is_key(entry[1])))
    if entries:
        width = figure.get_figwidth() // (0.6 + 0.058 * max(map(len, entries)))
        columns = int(max(1, min(len(entries), width)))
        figure.set_figheight(figure.get_figheight() + 0.17 * math.ceil(len(entries) / columns))
        drawn = figure.legend(
            entries.values(), [*entries], loc="outside lower center", ncols=columns
        )
        for text in drawn.texts:
            text.set_text(text.get_text().removeprefix(SHOWN))


def missing(results: xr.Dataset, *quantities: str) -> list[str]:
    """A sentence on the points that lack a value, if there are any."""
    dims = results.status.dims
    lacks = [results[name].isnull().all(set(results[name].dims) - set(dims)) for name in quantities]
    lacking = (
        np.any([each.transpose(*dims) for each in lacks], axis=0) & (results.status != "ok").values
    )
    counts = Counter(
        str(each) if isinstance(each, str) else "masked" for each in results.status.values[lacking]
    )
    why = ", ".join(f"{number} {status}" for status, number in counts.items())
    return (
        [f"{counts.total()} of {results.status.size} points lack a value: {why}."] if counts else []
    )


def annotated(figure: Figure, notes: Sequence[str]) -> Figure:
    """With these sentences under its title."""
    figure.suptitle("\n".join(filter(None, [figure.get_suptitle(), *notes])), wrap=True)
    figure.set_figheight(figure.get_figheight() + 0.15 * len(notes))
    return figure


def empty(results: xr.Dataset) -> Figure:
    """What stands in for the figure of results that hold no value."""
    figure = plt.figure(figsize=(5, 1.4))
    reason = next(
        (each for each in results.message.values.flat if isinstance(each, str) and each), ""
    )
    text = f"{points.caption(fixed(results), results)}\n\nNo point has a value to draw.\n{reason}"
    figure.text(0.5, 0.5, text, ha="center", va="center", wrap=True, parse_math=False)
    return figure


def has_points(axis: Axes) -> bool:
    return any(np.isfinite(np.asarray(line.get_ydata(), float)).any() for line in axis.lines)


def is_wide(values: Any) -> bool:
    """Whether a logarithmic axis suits these values."""
    values = np.asarray(values, dtype=float)
    values = values[np.isfinite(values)]
    return bool(len(values) and values.min() > 0 and values.max() >= 25 * values.min())


def save(figure: Figure, paths: Sequence[Path]) -> None:
    with journal():
        for path in paths:
            metadata = {"CreationDate": None} if path.suffix == ".pdf" else {}
            with atomically(path) as draft:
                figure.savefig(draft, format=path.suffix[1:], dpi=200, metadata=metadata)
    plt.close(figure)
