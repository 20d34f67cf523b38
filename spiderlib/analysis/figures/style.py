"""The look that all figures share: their sizes, colours, legends and headings."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spiderlib.analysis.figures import scales, words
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
GREY = "0.25"
"""The colour of theory, and of the legend's entries that explain a kind of line."""
THEORY: dict[str, Any] = {"color": GREY, "linewidth": 0.9, "linestyle": "--"}
DOTTED: dict[str, Any] = THEORY | {"linestyle": ":"}

PAGE_WIDTH = 7.0
"""In inches, as are all sizes here. That is the text of a journal's page, across both columns."""
_MOST_COLUMNS = 3
_SINGLE_WIDTH = 4.0
_ROW_HEIGHTS = {1: 2.7, 2: 2.5, 3: 2.15}
"""By the number of columns."""
_LINE_HEIGHT = 0.15
_LETTER_WIDTH = 0.064

_JOURNAL: Any = {
    "figure.dpi": 150,
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 8,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 5),
    "axes.formatter.use_mathtext": True,
    "pdf.fonttype": 42,
}


def journal() -> AbstractContextManager:
    """Matplotlib's settings for a figure that goes into a paper at its own size."""
    return mpl.rc_context(_JOURNAL)


def columns_for(panels: int) -> int:
    """How many of so many panels stand side by side. Four make a square."""
    return 2 if panels == 4 else min(panels, _MOST_COLUMNS)


def grid(panels: int, columns: int = 0, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure with so many panels, in reading order. The options go to `plt.subplots`."""
    columns = columns or columns_for(panels)
    rows = math.ceil(panels / columns)
    size = _SINGLE_WIDTH if columns == 1 else PAGE_WIDTH, rows * _ROW_HEIGHTS[min(columns, 3)]
    options = {"figsize": size, "layout": "constrained"} | options
    figure, cells = plt.subplots(rows, columns, squeeze=False, **options)
    axes = [*cells.flat]
    for spare in axes[panels:]:
        spare.remove()
    return figure, axes[:panels]


def letter(axes: Sequence[Axes], titles: Sequence[str] = ()) -> None:
    """Heads each panel with its title, after (a), (b) and so on if there are several."""
    width = axes[0].figure.bbox.width / axes[0].figure.dpi
    for i, axis in enumerate(axes):
        mark = f"({ascii_lowercase[i]}) " if 1 < len(axes) <= len(ascii_lowercase) else ""
        room = width / axis.get_gridspec().ncols - 0.3  # type: ignore[union-attr]
        title = mark + (titles[i] if titles else "")
        axis.set_title(words.wrapped(title, room / _LETTER_WIDTH), loc="left")


def look(index: int, total: int) -> dict[str, Any]:
    """The colour and the marker of one among so many series."""
    if total <= len(COLOURS):
        colour: Any = COLOURS[index]
    else:
        colour = mpl.colormaps["viridis"](0.9 * index / total)
    return {"color": colour, "marker": MARKERS[index % len(MARKERS)]}


def level_lines(axis: Axes, levels: np.ndarray, colour: Any, label: str) -> None:
    """Draws the values at an infinite place, each as a line across the whole panel."""
    for level in scales.finite(levels):
        axis.axhline(level, color=colour, linewidth=0.8, linestyle="-.")
        axis.plot([], [], "-.", color=GREY, linewidth=0.8, label=label)


def finished(figure: Figure, heading: Sequence[str]) -> Figure:
    """The figure with these lines above its panels, and with one legend below them."""
    for axis in figure.axes:
        scales.tidy_ticks(axis)
    _add_legend(figure)
    letters = figure.get_figwidth() / _LETTER_WIDTH
    lines = [words.wrapped(line, letters) for each in heading for line in each.splitlines()]
    lines = "\n".join(lines).splitlines()
    figure.suptitle("\n".join(lines), wrap=True)
    rows = sum(math.ceil(_LETTER_WIDTH * len(line) / figure.get_figwidth()) for line in lines)
    figure.set_figheight(figure.get_figheight() + _LINE_HEIGHT * rows)
    return figure


def _add_legend(figure: Figure) -> None:
    """Each label of any panel stands once. The series come first, and then the kinds of line."""
    entries: dict[str, Any] = {}
    for axis in figure.axes:
        handles, labels = axis.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if not entries:
        return
    labels = sorted(entries, key=lambda label: _is_grey(entries[label]))
    widths = np.array([0.42 + 0.058 * len(label) for label in labels])
    for rows in range(1, len(labels) + 1):  # as few as fit
        columns = np.array_split(widths, math.ceil(len(labels) / rows))
        if sum(each.max() for each in columns) <= figure.get_figwidth():
            break
    figure.set_figheight(figure.get_figheight() + _LINE_HEIGHT * (rows + 0.5))
    handles = [entries[label] for label in labels]
    drawn = figure.legend(handles, labels, loc="outside lower center", ncols=len(columns))
    for text in drawn.texts:
        text.set_text(text.get_text().removeprefix(words.SHOWN))


def _is_grey(handle: Any) -> bool:
    line = handle[0] if isinstance(handle, tuple) else handle  # an error bar is a tuple of lines
    return line.get_color() in (GREY, "k")


def empty(results: xr.Dataset, notes: Sequence[str] = ()) -> Figure:
    """What stands in for the figure of results that hold no value."""
    figure = plt.figure(figsize=(5, 1.4))
    reasons = (each for each in results.message.values.flat if isinstance(each, str) and each)
    lines = [*words.heading(results), "", "No point has a value to draw.", *notes]
    text = "\n".join([*lines, words.literal(next(reasons, ""))])
    figure.text(0.5, 0.5, text, ha="center", va="center", wrap=True)
    return figure


def save(figure: Figure, paths: Sequence[Path]) -> None:
    with journal():
        for path in paths:
            metadata = {"CreationDate": None} if path.suffix == ".pdf" else {}
            with atomically(path) as draft:
                figure.savefig(draft, format=path.suffix[1:], dpi=200, metadata=metadata)
    plt.close(figure)
