"""One Markdown page with a study's tables and figures."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd
import xarray as xr

from spiderlib.analysis.points import caption, default_label, fixed, swept, tied
from spiderlib.measures import AXES
from spiderlib.measures.caveats import apart

_MOST_PROBLEMS = 10


def problems(results: xr.Dataset) -> list[str]:
    """A sentence for each status whose points have a message, and for each caveat on a track."""
    messages, statuses = results.message.values, results.status.values
    groups = defaultdict(list)
    for place in map(tuple, np.argwhere(messages != "")):
        own, caveats = apart(str(statuses[place]), str(messages[place]))
        if own:
            groups[str(statuses[place]), ""].append(place)
        for caveat in caveats:
            groups["", caveat].append(place)
    sentences = []
    for (status, caveat), places in sorted(groups.items(), key=lambda group: not group[0][0]):
        point = results.isel(dict(zip(swept(results), places[0], strict=True)))
        labels = {dim: point[dim].item() for dim in swept(results)}
        example = f" (as at {caption(labels)})" if labels else ""
        state = {"ok": "ok but incomplete", "": "with a note"}.get(status, status)
        message = caveat or apart(status, point.message.item())[0]
        sentences.append(f"{len(places)} of {messages.size} points {state}{example}: {message}")
        if len(sentences) == _MOST_PROBLEMS < len(groups):
            return [*sentences, "There are more such notes, in the variable `message`"]
    return sentences


def lead(results: xr.Dataset) -> tuple[str, list[str]]:
    """The text above a sweep's figure, and its notes for the end of the run."""
    notes = problems(results)
    ranges = [f"{dim} ({results.sizes[dim]})" for dim in swept(results)]
    text = (
        f"{caption(fixed(results))}. " * bool(fixed(results))
        + f"Swept: {', '.join([*ranges, *(f'`{each}`' for each in tied(results))]) or 'nothing'}."
    )
    text = "\n\n".join([text, *(f"**Note:** {note}" for note in notes)])
    return text, [f"sweep {results.sweep!r}: {note}" for note in notes]


def section(title: str, text: str, files: Mapping[Path, str], most: int) -> str:
    """The files, each with its caption, lie one folder below the page."""

    def link(path: Path) -> str:
        return quote(f"{path.parent.name}/{path.name}")

    blocks = [f"## {title}", text]
    for path in (path for path in files if path.suffix == ".png"):
        blocks += [f"![{path.stem}]({link(path)})", files[path]]
    for path in (path for path in files if path.suffix == ".csv"):
        table = pd.read_csv(path, nrows=most + 1, dtype={"message": str, "note": str})
        if "time" in table:  # the figure shows a curve better
            blocks.append(f"The curves are in [{path.name}]({link(path)}).")
        elif len(table):
            more = f", the first {most} rows" * (len(table) > most)
            blocks += [
                f"[{path.name}]({link(path)}){more}. {files[path]}",
                _markdown(table.head(most), whole=not more),
            ]
    return "\n\n".join(blocks)


def _markdown(table: pd.DataFrame, whole: bool) -> str:
    """Values with their errors. What repeats, or is too long to read, stays in the file."""
    spare = [
        name for name in table if name.endswith("_lattice") or re.match(r"cumulant_[12](_|$)", name)
    ]
    spare += [
        n for n in table if n.endswith("_fraction") and max(map(len, map(str, table[n]))) > 40
    ]
    if whole and len(table) > 1:  # a parameter with one value stands above the figure
        spare += [
            name
            for name in (*AXES, "status", "release")
            if name in table and table[name].nunique() == 1
        ]
    spare += [
        k for k in AXES if k in table and (table[k] == default_label(k)).all() and k != "bias"
    ]
    table = table.drop(columns=list(set(spare)))
    for name in [name for name in table if f"{name}_error" in table]:
        table[name] = list(map(with_error, table[name], table.pop(f"{name}_error")))
    table = table.dropna(axis="columns", how="all").map(_cell)
    if len(table.columns) > 14 and len(table) < 10:  # easier to read on its side
        table = table.T.reset_index()
        table = table[1:].set_axis(table.iloc[0], axis="columns")
    return table.to_markdown(index=False, disable_numparse=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return "" if value is None else str(value).replace("|", "\\|")


def with_error(value: float, error: float) -> str | None:
    """The digits that the error supports.

    >>> with_error(0.0423456, 0.00041), with_error(1 / 3, 1e-15)
    ('0.04235 ± 0.00041', '0.3333333333')
    """
    if math.isnan(value):
        return None
    if not error > 1e-10 * abs(value):
        return f"{value:.10g}"
    digits = 1 - math.floor(math.log10(error))
    return " \N{PLUS-MINUS SIGN} ".join(
        f"{round(x, digits):.{max(digits, 0)}f}" for x in (value, error)
    )
