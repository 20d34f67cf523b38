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

from spiderlib.analysis import markdown
from spiderlib.analysis.points import caption, default_label, fixed, named_unit, swept, tied
from spiderlib.measures import AXES
from spiderlib.measures.caveats import split_message
from spiderlib.model.units import LENGTH, Units
from spiderlib.results.labels import filled, template, units_of

_MOST_PROBLEMS = 10
_FITTED = dict.fromkeys(("peak_time", "t_lower", "t_upper"), "{time}") | {
    "crowd_diffusion": "{length}^2 / {time}",
    "amplitude": "{length}^2 / {time}^(1/2)",
}
"""The units of the columns that fits add."""


def problems(results: xr.Dataset) -> list[str]:
    """A sentence for each status whose points have a message, and for each caveat on a track."""
    messages, statuses = results.message.values, results.status.values
    groups = defaultdict(list)
    for place in map(tuple, np.argwhere(messages != "")):
        own, caveats = split_message(str(statuses[place]), str(messages[place]))
        if own:
            groups[str(statuses[place]), ""].append(place)
        for caveat in caveats:
            groups["", caveat].append(place)
    sentences = []
    for (status, caveat), places in sorted(groups.items(), key=lambda group: not group[0][0]):
        point = results.isel(dict(zip(swept(results), places[0], strict=True)))
        labels = {dim: point[dim].item() for dim in swept(results)}
        example = f" (as at {caption(labels, point)})" if labels else ""
        state = {"ok": "ok, with a note", "": "with a caveat"}.get(status, status)
        message = caveat or split_message(status, point.message.item())[0]
        count = f"{len(places)} of {messages.size} points" if messages.size > 1 else "one point,"
        sentences.append(f"{count} {state}{example}: {message}")
        if len(sentences) == _MOST_PROBLEMS < len(groups):
            return [*sentences, "There are more such notes, in the variable `message`"]
    return sentences


def lead(results: xr.Dataset) -> tuple[str, list[str]]:
    """The text above a sweep's figure, and its notes for the end of the run."""
    notes, every = problems(results), units_of(results)
    ranges = [f"{markdown.literal(dim)} ({results.sizes[dim]})" for dim in swept(results)]
    formulas = [f"`{each}`" for each in tied(results)]
    sentences = [
        markdown.prose(caption(fixed(results), results)),
        f"Swept: {', '.join(ranges + formulas) or 'nothing'}",
    ]
    if (length := filled("{length}", every)) == LENGTH:
        sentences.append("Lengths are in the unit of the track's table, which it does not name")
    else:
        sentences.append(markdown.prose(f"Unit of length: {length}"))
    if time := named_unit("{time}", every):
        sentences.append(markdown.prose(f"Unit of time: {time}"))
    text = " ".join(f"{each}." for each in sentences if each)
    text = "\n\n".join([text, *(f"**Note:** {markdown.prose(note)}" for note in notes)])
    return text, [f"sweep {results.sweep!r}: {note}" for note in notes]


def section(
    title: str,
    text: str,
    captions: Mapping[Path, str],
    tables: Mapping[Path, pd.DataFrame],
    most: int,
    units: list[Units],
) -> str:
    """The files lie one folder below the page. Each has a caption, and some hold a table."""

    def link(path: Path, label: str) -> str:
        return f"[{markdown.literal(label)}]({quote(f'{path.parent.name}/{path.name}')})"

    blocks = [f"## {markdown.prose(title)}", text]
    for path in (path for path in captions if path.suffix == ".png"):
        blocks += [f"!{link(path, path.stem)}", captions[path]]
    for path, table in tables.items():
        if "time" in table or "site" in table:  # the figure shows these better
            what = "sites" if "site" in table else "curves"
            blocks.append(f"The {what} are in {link(path, path.name)}.")
        elif len(table):
            more = f", the first {most} rows" if len(table) > most else ""
            shown = _for_reading(table.head(most), whole=not more)
            blocks += [
                f"{link(path, path.name)}{more}. {captions[path]}",
                markdown.table(shown.rename(columns=lambda name: _with_unit(name, units))),
            ]
    return "\n\n".join(blocks)


def _for_reading(table: pd.DataFrame, whole: bool) -> pd.DataFrame:
    """Values with their errors. What repeats, or is too long to read, stays in the file."""
    spare = [
        name for name in table if name.endswith("_lattice") or re.match(r"cumulant_[12](_|$)", name)
    ]
    spare += [
        n for n in table if n.endswith("_fraction") and max(map(len, map(str, table[n]))) > 40
    ]
    above = (*AXES, "status", "release") if whole and len(table) > 1 else ()
    spare += [  # a parameter with one value stands above the figure
        name
        for name in (*above, "length_unit", "time_unit")
        if name in table and table[name].nunique(dropna=False) == 1
    ]
    spare += [
        k for k in AXES if k in table and (table[k] == default_label(k)).all() and k != "bias"
    ]
    table = table.drop(columns=list(set(spare)))
    for name in [name for name in table if f"{name}_error" in table]:
        table[name] = list(map(with_error, table[name], table.pop(f"{name}_error")))
    return table.loc[:, (table.notna() & (table != "")).any()]


def _with_unit(column: str, units: list[Units]) -> str:
    """Where the user has named it."""
    stem = re.sub(
        r"_(dilute|predicted|fraction)$|(?<=^arrival_time)_.*|(?<=^current)_.*", "", column
    )
    pattern = _FITTED.get(stem, template(stem))
    if order := re.fullmatch(r"cumulant_(\d+)", stem):
        pattern = template("cumulant").replace("order", order[1])
    return f"{column} ({unit})" if (unit := named_unit(pattern, units)) else column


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
