"""The text in figures: labels with their units, and the user's names as they were typed."""

from typing import Any

import xarray as xr

from spiderlib.analysis import points
from spiderlib.model.units import LENGTH, TIME, Units
from spiderlib.results.labels import Results, attributes_of, filled, template, units_of

_LONGEST_LINE = 42
SHOWN = "\N{ZERO WIDTH SPACE}"
"""Matplotlib leaves a label that starts with _ out of a legend, so this goes before one."""


def literal(text: object) -> str:
    """The text with each $ escaped, as Matplotlib takes what stands between two for a formula."""
    return str(text).replace("$", r"\$")


def caption(labels: dict[str, Any], results: Results | None = None) -> str:
    return literal(points.caption(labels, results))


def key(text: str) -> str:
    """The text as the label of a legend's entry."""
    return SHOWN + text if text.startswith("_") else text


def unit(results: Results, name: str) -> str:
    """The unit of a variable, or of a template such as "{length}^3". A pure number has none."""
    every = units_of(results)
    found = filled(name if name.startswith("{") else template(name), every)
    if every in ([Units()], [Units(LENGTH)]):
        found = _set_by_hand(results, name) or found
    for power, raised in zip(
        "234", "\N{SUPERSCRIPT TWO}\N{SUPERSCRIPT THREE}\N{SUPERSCRIPT FOUR}", strict=True
    ):
        found = found.replace(f"^{power}", raised)
    return "" if found in ("-", TIME) else literal(found)


def _set_by_hand(results: Results, name: str) -> str:
    """The attribute `units`, which a user may have edited instead of naming the units."""
    own = results.data_vars if isinstance(results, xr.Dataset) else {results.name: results}
    variable = {**own, **results.coords}.get(name)
    found = "" if variable is None else str(variable.attrs.get("units", ""))
    is_ours = found in ("1", attributes_of(name)["units"]) or " or " in found
    return "" if is_ours else found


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
