"""The text in figures: labels with their units, and the user's names as they were typed."""

from typing import Any

from spiderlib.analysis import points
from spiderlib.model.units import TIME
from spiderlib.results.labels import Results, filled, template, units_of

_LONGEST_LINE = 42
SHOWN = "\N{ZERO WIDTH SPACE}"
"""Matplotlib leaves a label that starts with _ out of a legend, so this goes before one."""


def literal(text: object) -> str:
    """Matplotlib takes what stands between two $ for a formula."""
    return str(text).replace("$", r"\$")


def caption(labels: dict[str, Any], results: Results | None = None) -> str:
    return literal(points.caption(labels, results))


def key(text: str) -> str:
    """As the label of a legend's entry."""
    return SHOWN + text if text.startswith("_") else text


def unit(results: Results, name: str) -> str:
    """That of a variable, or of a template such as "{length}^3". It is empty for a pure number."""
    found = filled(name if name.startswith("{") else template(name), units_of(results))
    for power, raised in zip(
        "234", "\N{SUPERSCRIPT TWO}\N{SUPERSCRIPT THREE}\N{SUPERSCRIPT FOUR}", strict=True
    ):
        found = found.replace(f"^{power}", raised)
    return "" if found in ("-", TIME) else literal(found)


def with_unit(label: str, results: Results, name: str) -> str:
    """Such as "velocity (nm / s)"."""
    if not (found := unit(results, name)):
        return label
    space = "\n" if len(label + found) > _LONGEST_LINE else " "
    return f"{label}{space}({found})"


def time(results: Results) -> str:
    return with_unit("time $t$", results, "time")


def dimension(results: Results, dim: str) -> str:
    return with_unit(results[dim].attrs.get("long_name", dim), results, dim)
