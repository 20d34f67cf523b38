"""Outcomes as labelled arrays."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from fractions import Fraction
from typing import Any

import numpy as np
import xarray as xr

from spiderlib.model import Crowd, Model, parts
from spiderlib.request import Outcome, Request
from spiderlib.variables import VARIABLES, attributes

_LABELLED = ("time", "sites_visited")
"""Dimensions whose labels come with each outcome. The others count from 1."""

_ALWAYS = {"transport": ("velocity", "diffusion"), "msd": ("msd",)}


def assemble(
    parameters: Mapping[str, Any], swept: Sequence[str], outcomes: Sequence[Outcome], measure: str
) -> xr.Dataset:
    """`outcomes` run over the product of the `swept` parameters, whose values are lists.

    What a point lacks is NaN, or an empty string.
    """
    shape = tuple(len(parameters[name]) for name in swept)
    columns: dict[str, dict[int, Any]] = {}
    for name in _ALWAYS[measure]:
        columns |= {name: {}, f"{name}_error": {}}
    for point, outcome in enumerate(outcomes):
        notes = {"solver": outcome.solver, "status": outcome.status, "message": outcome.message}
        for name, value in (outcome.values | notes).items():
            columns.setdefault(name, {})[point] = value

    labels = {name: columns.pop(name, {}) for name in _LABELLED}
    axes = {name: np.unique(np.concatenate([[], *each.values()])) for name, each in labels.items()}
    axes["sites_visited"] = axes["sites_visited"].astype(int)
    for name, column in columns.items():
        for i, dim in enumerate(VARIABLES[name].dims):
            if dim not in labels:
                sizes = [len(axes.get(dim, ())), *(np.shape(value)[i] for value in column.values())]
                axes[dim] = np.arange(1, 1 + max(sizes))

    variables = {}
    for name, column in columns.items():
        dims = VARIABLES[name].dims
        text = name in ("solver", "status", "message") or name.endswith("_fraction")
        own = tuple(len(axes[dim]) for dim in dims)
        data = np.full((len(outcomes), *own), "" if text else np.nan, object if text else float)
        for point, value in column.items():
            places = [
                axes[dim].searchsorted(labels[dim][point]) if dim in labels else np.arange(size)
                for dim, size in zip(dims, np.shape(value) if dims else (), strict=True)
            ]
            where: tuple = (point, *np.ix_(*places))
            data[where] = value
        variables[name] = ((*swept, *dims), data.reshape(shape + own), attributes(name))

    used = {dim for dims, _, _ in variables.values() for dim in dims}
    coordinates = {
        name: (name, axis, attributes(name)) for name, axis in axes.items() if name in used
    }
    return xr.Dataset(variables, _coordinates(parameters, swept) | coordinates)


def dataset_of(request: Request, outcome: Outcome) -> xr.Dataset:
    dataset = assemble(_parameters(request.model), (), [outcome], request.measure)
    return dataset.assign_attrs(measure=request.measure, seed=request.seed)


def walk_array(model: Model, times: np.ndarray, positions: np.ndarray) -> xr.DataArray:
    axes = {"time": times, "leg": np.arange(1, positions.shape[1] + 1)}
    coordinates = {name: (name, axis, attributes(name)) for name, axis in axes.items()}
    coordinates |= _coordinates(_parameters(model), ())
    return xr.DataArray(positions, coordinates, tuple(axes), "position", attributes("position"))


def _parameters(model: Model) -> dict[str, Any]:
    spider, count, sites = parts(model)
    given = {field.name: getattr(spider, field.name) for field in fields(spider)}
    for name in ("bias", "alpha", "beta") if spider.forward else ("forward", "backward"):
        del given[name]
    return given | ({"count": count, "sites": sites} if isinstance(model, Crowd) else {})


def _coordinates(parameters: Mapping[str, Any], swept: Iterable[str]) -> dict[str, Any]:
    coordinates = {}
    for name, value in parameters.items():
        labels = [label(each) for each in (value if name in swept else [value])]
        data = np.array(labels, dtype=object if isinstance(labels[0], str) else None)
        dims = (name,) if name in swept else ()
        coordinates[name] = (dims, data if dims else data.reshape(()), attributes(name))
    return coordinates


def label(value: Any) -> int | float | str:
    """A parameter's value as a coordinate. Rates per leg become text such as "1, 1/2, 1"."""
    if isinstance(value, tuple):
        return ", ".join(map(str, value))
    return float(value) if isinstance(value, Fraction) else value
