"""Walking through the points of a dataset."""

import json
import re
from collections.abc import Callable, Container, Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import product
from textwrap import shorten
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spiderlib.errors import ImpossibleError, InputError
from spiderlib.measures import AXES, MEASURES
from spiderlib.measures.measure import Measure
from spiderlib.model import Dynamics, Track, build, dynamics_of, formulas
from spiderlib.model.hops import Hops
from spiderlib.model.parameters import PARAMETERS, TRAFFIC
from spiderlib.model.units import Units
from spiderlib.model.values import is_number, number
from spiderlib.results.datasets import label
from spiderlib.results.labels import Results, filled, length_units, template, units_of

_LONGEST_LIST = 36
_HOW_TO_DRAW = {
    "DataArray": '; to draw one variable, write plot(dataset, "name")',
    "Result": "; one V and D has nothing to draw, so use sweep",
}


def checked(results: Any, needs_curves: bool = True) -> tuple[xr.Dataset, Measure]:
    """A dataset of ours, or a selection of its points, in memory and with its measure.

    Anything else is refused. With `needs_curves`, so is a selection of one time of a curve.
    """
    if not isinstance(results, xr.Dataset):
        kind = type(results).__name__
        hint = "" if needs_curves else _HOW_TO_DRAW.get(kind, "")
        raise InputError(f"results: expected a whole Dataset, not a {kind}{hint}")
    known = (each for each in MEASURES.values() if each.headline[-1] in results)
    if not (measure := next(known, None)):
        raise InputError(
            "results: it has none of spiderlib's results; select points, not variables"
        )
    needed = ["status", "solver", "message", "gait", "legs", "substrate_rate"]
    needed += [name + end for name in measure.headline for end in ("", "_error")]
    if "lone_diffusion" in results:
        needed += ["count", "sites"]
    if "forward" not in results.coords:
        needed.append("bias")
    if missing := [name for name in needed if name not in results.variables]:
        raise InputError(f"results: {missing[0]!r} is missing; select points without dropping it")
    own = measure.variables[measure.headline[0]].dims if needs_curves else ()
    if not results.status.size or not set(own) <= set(results.dims):
        raise InputError("results: the selection holds no point, or only one time")
    return in_order(_with_dims(results.compute(), measure)), measure


def _with_dims(results: xr.Dataset, measure: Measure) -> xr.Dataset:
    """The results with a dimension again for the one goal, site or order that has been selected.

    The attribute `selected` lists those dimensions, so that a figure can name the selection.
    """
    own = [dim for dim in ("goal", "site", "order") if dim in measure.variables]
    selected = [dim for dim in own if dim in results.coords and dim not in results.dims]
    for dim in selected:
        along = [k for k, each in measure.variables.items() if dim in each.dims and k in results]
        along += ["x", "y"] if dim == "site" else []
        label = results[dim].values[None]
        wider = {k: results[k].variable.set_dims([*results[k].dims, dim]) for k in along}
        results = results.drop_vars(dim).assign(wider).assign_coords({dim: label})
    return results.assign_attrs(selected=selected) if selected else results


def in_order(results: Any) -> Any:
    """The results with their times sorted, once each. A single call keeps them as given."""
    return results.drop_duplicates("time").sortby("time") if "time" in results.dims else results


def model_at(point: Results) -> Dynamics:
    """The model at one point of a dataset."""
    names = [name for name in PARAMETERS if name in point.coords]
    keys = {k: value for k in names if (value := point[k].item()) == value and value != ""}
    lists = {k: v.split(",") for k, v in keys.items() if PARAMETERS[k].form == "list"}
    if not {"gait", "legs"} <= keys.keys():
        raise ImpossibleError("a formula has failed at this point")
    if "hops" in keys:
        keys["hops"] = _worked_out(Hops.parse(keys["hops"], "hops"), point)
    return dynamics_of(build(keys | lists | {"track": track_of(point)}, varied(point)))


def varied(results: Results) -> list[str]:
    """The dimensions that the user has made with `vary`."""
    return _varied_in(results.attrs.get("study", "{}"))


@lru_cache(maxsize=2)
def _varied_in(study: str) -> list[str]:
    sweeps = json.loads(study).get("sweeps", {}).values()
    return [name for keys in sweeps for name in keys.get("vary", {})]


def track_of(point: Results) -> Track:
    return _worked_out(track_as_given(point), point)


def track_as_given(point: Results) -> Track:
    """The track of one point, with any formulas still in it."""
    name = point.track.item() if "track" in point.coords else "line"
    return _track(point.attrs.get("tracks", "{}"), name)


def track_dims(results: xr.Dataset) -> list[str]:
    """The dimensions along which the track changes, by its name or by a number in it."""
    if "track" not in results.coords:
        return []
    keys = {"track"}
    for name in set(results.track.values.flat) - {""}:
        named = _track(results.attrs.get("tracks", "{}"), name).names
        keys |= {formulas.meant(each, [*results.coords]) for each in named}
    along = {dim for key in keys & set(results.coords) for dim in results[key].dims}
    return [dim for dim in swept(results) if dim in along]


def _worked_out(value: Any, point: Results) -> Any:
    """The value, with its formulas worked out from the coordinates of the point."""
    names = [formulas.meant(name, [*point.coords]) for name in formulas.names_in(value)]
    if missing := [name for name in names if name not in point.coords]:
        raise InputError(f"results: {missing[0]!r} is missing; select points without dropping it")
    return formulas.worked_out(value, {name: number(point[name].item(), name) for name in names})


@lru_cache(maxsize=2)
def _defined(definitions: str) -> dict[str, Any]:
    return {"line": "line", "plane": "plane"} | json.loads(definitions)


@lru_cache(maxsize=16)
def _track(definitions: str, name: str) -> Track:
    if name not in (known := _defined(definitions)):
        raise InputError(f"results: they have lost the attribute `tracks`, which defines {name!r}")
    return Track.parse(known[name], "track")


def by_goal(results: xr.Dataset) -> xr.Dataset:
    """The results with a variable for each goal, such as `arrived_G_error`, and no such axis."""
    split = {}
    for name in (str(name) for name, each in results.items() if "goal" in each.dims):
        stem = name.removesuffix("_error")
        for goal in results.goal.values:
            split[f"{stem}_{goal}{name.removeprefix(stem)}"] = results[name].sel(
                goal=goal, drop=True
            )
    return results.drop_dims("goal").assign(split)


def abscissa(settings: pd.DataFrame) -> str:
    """Of the columns that say where a fit's measurements were made, the one that curves run along.
    That is the time, else the column of numbers with the most values, else any."""
    varied = settings.nunique().loc[lambda counts: counts > 1]

    def rank(name: str) -> tuple:
        return name == "time", settings[name].dtype.kind in "if", varied[name]

    return max(varied.index, key=rank, default="")


def swept(results: xr.Dataset) -> list[str]:
    """The dimensions of the sweep, without those of the measure, such as time."""
    return [str(dim) for dim in results.status.dims]


def squeezed(results: xr.Dataset) -> xr.Dataset:
    """The results without those dimensions of the sweep that have one value, or a single time."""
    return results.squeeze(
        [dim for dim in (*swept(results), "time") if results.sizes.get(dim) == 1]
    )


def is_numeric(results: xr.Dataset, dim: str) -> bool:
    """Whether a dimension has quantities for labels, and not names. Seeds and cases are names."""
    return results[dim].dtype.kind in "if" and dim not in ("seed", "case")


def slices(results: xr.Dataset, dims: Iterable[str]) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """Each combination of labels on these dimensions, with its part of the dataset."""
    dims = list(dims)
    for places in product(*(range(results.sizes[dim]) for dim in dims)):
        part = results.isel(dict(zip(dims, places, strict=True)))
        yield {dim: part[dim].item() for dim in dims}, part


def curves(results: xr.Dataset) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """Each point of an msd dataset, cut to the times at which it has values."""
    for labels, point in slices(results, swept(results)):
        yield labels, point.isel(time=np.flatnonzero(np.isfinite(point.msd.values)))


def as_cells(labels: dict[str, Any], results: xr.Dataset, taken: Container[str]) -> dict[str, Any]:
    """The labels of a point, by their columns in a table whose other columns are `taken`.

    A dimension of the user's own gets `_swept` after its name if that name is taken.
    """
    clashing = [name for name in varied(results) if name in taken]
    return {f"{k}_swept" if k in clashing else k: label for k, label in labels.items()}


def row_for_each_curve(
    results: xr.Dataset, describe: Callable[[xr.Dataset], dict[str, Any]]
) -> pd.DataFrame:
    """A table of what `describe` finds in each curve of an msd dataset, after its labels."""
    found = ((labels, describe(curve)) for labels, curve in curves(results))
    return pd.DataFrame([as_cells(labels, results, row) | row for labels, row in found])


def caption(labels: dict[str, Any], results: Results | None = None) -> str:
    """Such as "centipede, 3 legs". With the results, it has the units that the user has named."""
    every, own = ([Units()], []) if results is None else (units_of(results), varied(results))

    def one(name: str, value: Any) -> str:
        parameter, unit = AXES.get(name), f" {named_unit(template(name), every)}".rstrip()
        unit = "" if name in own else unit.replace(" 1 /", " /")
        if name == "legs":
            return f"{value:.0f} leg{'' if value == 1 else 's'}"
        if name == "track" and len(labels) > 1:
            return f"on the {value}" if value in ("line", "plane") else f"on {value}"
        if not isinstance(value, str):
            number = value if isinstance(value, int) else f"{value:.4g}"
            return f"{(parameter and parameter.symbol) or name} = {number}{unit}"
        if parameter and parameter.form == "list":
            return f"{name} = ({shorten(value, _LONGEST_LIST, placeholder=' ...')}){unit}"
        if name == "hops":
            after_length = f" {named_unit('{length}', every)}".rstrip() + ":"
            return f"hops = {{{decimals(value).replace(':', after_length)}}}"
        return f"{name} = {value}" if name in ("seed", "clock", "goal") else value

    return ", ".join(one(name, value) for name, value in labels.items())


def decimals(hops: str) -> str:
    """A label of hops with decimals for its fractions, as people type 6.4 and not 32/5."""
    return re.sub(r"\d+/\d+", lambda found: f"{float(Fraction(found[0])):.8g}", hops)


def mixed_units(results: Results) -> list[str]:
    """A sentence that says which track has which unit of length, if they differ."""
    if len(set((units := length_units(results)).values.flat)) < 2:
        return []
    pairs = zip(results.track.values.flat, units.values.flat, strict=True)
    return ["lengths in " + ", in ".join(f"{unit} on {name}" for name, unit in dict(pairs).items())]


def named_unit(template: str, every: list[Units]) -> str:
    """The unit with this template, or nothing if the user has named none of its parts."""
    return filled(template, every) if any(each.if_named(template) for each in every) else ""


def default_label(name: str) -> Any:
    return label(AXES[name].default) if name in AXES else None


def fixed(results: xr.Dataset) -> dict[str, Any]:
    """The labels that have one value, but for parameters at their defaults."""
    single = {name: each.item() for name, each in results.coords.items() if each.size == 1}
    chosen = ["case", *varied(results), *results.attrs.get("selected", [])]
    own = {name: single[name] for name in chosen if name in single}
    ours = [name for name in (*AXES, "distance", "time") if name not in (*own, "time_unit")]
    values = {name: single[name] for name in ours if name in single}
    if "time" in results.dims:  # which the axes show
        values.pop("time", None)
    if {"count", "sites"} <= values.keys():
        values["density"] = values["count"] / values["sites"]
    if values.get("legs") == 1:  # which has nothing to keep together
        values.pop("span", None)
        values.pop("gait", None)
    if "entry" in results.coords or "attach" in results.coords:  # 0 is their default
        values = {k: v for k, v in values.items() if v or k not in TRAFFIC}
    if "track" in values:  # last, as in "2 legs, on the plane"
        values["track"] = values.pop("track")
    given = {k: v for k, v in values.items() if v == v and v != ""}  # a case may lack a key
    return own | {k: v for k, v in given.items() if v != default_label(k) or k == "bias"}


def tied(results: xr.Dataset) -> list[str]:
    """Such as "span = 2 * legs", for each key that varies by a formula."""
    sweeps = json.loads(results.attrs.get("study", "{}")).get("sweeps", {})
    return [
        f"{name} = {text}"
        for keys in sweeps.values()
        for name, text in keys.items()
        if name in results.coords and name not in results.dims and results[name].size > 1
        if results[name].dtype.kind in "if" and isinstance(text, str) and not is_number(text)
    ]
