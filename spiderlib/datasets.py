"""Outcomes as labelled arrays."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import xarray as xr

from spiderlib.measures import VARIABLES
from spiderlib.measures.measure import Measure
from spiderlib.model import Model, keys_of
from spiderlib.protocol import Outcome
from spiderlib.variables import NOTES, Variable

Coordinates = Mapping[str, tuple[Sequence[str], Sequence[Any]]]
"""For each parameter, the dimensions that it varies along, and its values over their product."""

_KNOWN = VARIABLES | {
    "leg": Variable("leg, from the left at the start"),
    "position": Variable("position", "site"),
}


def assemble(
    parameters: Coordinates, sizes: Mapping[str, int], outcomes: Sequence[Outcome], measure: Measure
) -> xr.Dataset:
    """`outcomes` run over the product of the dimensions in `sizes`.

    What a point lacks is NaN, or an empty string.
    """
    columns: dict[str, dict[int, Any]] = {
        name + end: {} for name in measure.headline for end in ("", "_error")
    }
    for point, outcome in enumerate(outcomes):
        for name, value in outcome.values.items():
            columns.setdefault(name, {})[point] = value
    columns |= {name: {i: getattr(o, name) for i, o in enumerate(outcomes)} for name in NOTES}

    own = dict.fromkeys(dim for name in columns for dim in VARIABLES[name].dims)
    labels = {dim: columns.pop(dim) for dim in own if dim in columns}
    axes = {dim: np.unique(np.concatenate([*each.values()])) for dim, each in labels.items()}
    for name, column in columns.items():
        for i, dim in enumerate(VARIABLES[name].dims):
            if dim not in labels:
                most = [len(axes.get(dim, ())), *(np.shape(value)[i] for value in column.values())]
                axes[dim] = np.arange(1, 1 + max(most))

    variables = {}
    for name, column in columns.items():
        dims, shape = VARIABLES[name].dims, [len(axes[dim]) for dim in VARIABLES[name].dims]
        text = np.asarray(next(iter(column.values()), 0)).dtype.kind in "UO"
        data = np.full((len(outcomes), *shape), "" if text else np.nan, object if text else float)
        for point, value in column.items():
            places = [
                axes[dim].searchsorted(labels[dim][point]) if dim in labels else np.arange(size)
                for dim, size in zip(dims, np.shape(value) if dims else (), strict=True)
            ]
            where: tuple = (point, *np.ix_(*places))
            data[where] = value
        variables[name] = ((*sizes, *dims), data.reshape([*sizes.values(), *shape]), _attrs(name))
    return xr.Dataset(variables, _coordinates(parameters, sizes) | _axes(axes))


def dataset_of(model: Model, measure: Measure, seed: int, outcome: Outcome) -> xr.Dataset:
    dataset = assemble(_fixed(model), {}, [outcome], measure)
    return dataset.assign_attrs(measure=measure.name, seed=seed)


def walk_array(model: Model, times: np.ndarray, positions: np.ndarray) -> xr.DataArray:
    axes = {"time": times, "leg": np.arange(1, positions.shape[1] + 1)}
    coordinates = _axes(axes) | _coordinates(_fixed(model), {})
    return xr.DataArray(positions, coordinates, tuple(axes), "position", _attrs("position"))


def _attrs(name: str) -> dict[str, str]:
    return {"long_name": _KNOWN[name].long_name, "units": _KNOWN[name].units}


def _axes(axes: Mapping[str, np.ndarray]) -> dict[str, Any]:
    return {name: (name, axis, _attrs(name)) for name, axis in axes.items()}


def _fixed(model: Model) -> Coordinates:
    return {name: ((), [value]) for name, value in keys_of(model).items()}


def _coordinates(parameters: Coordinates, sizes: Mapping[str, int]) -> dict[str, Any]:
    coordinates = {}
    for name, (dims, values) in parameters.items():
        labels = [*map(label, values)]
        data = np.array(labels, dtype=object if isinstance(labels[0], str) else None)
        coordinates[name] = (dims, data.reshape([sizes[dim] for dim in dims]), _attrs(name))
    return coordinates


def label(value: Any) -> int | float | str:
    """A parameter's value as a coordinate. Rates per leg become text such as "1, 1/2, 1"."""
    if isinstance(value, tuple):
        return ", ".join(map(str, value))
    return float(value) if isinstance(value, Fraction) else value
