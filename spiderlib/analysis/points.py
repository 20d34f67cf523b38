"""Walking through the points of a dataset."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

_SYMBOLS = {
    "legs": "L",
    "alpha": "\N{GREEK SMALL LETTER ALPHA}",
    "beta": "\N{GREEK SMALL LETTER BETA}",
    "substrate_rate": "r",
    "count": "N",
    "density": "n",
}


def swept(results: xr.Dataset) -> list[str]:
    return [str(dim) for dim in results.status.dims]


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


def is_symmetric(point: xr.Dataset) -> bool:
    if "forward" in point.coords:
        return bool(point.forward.item() == point.backward.item())
    return bool(point.bias.item() == 0)


def caption(labels: dict[str, Any]) -> str:
    """Such as "centipede, L = 3"."""

    def one(name: str, value: Any) -> str:
        if name in ("gait", "method"):
            return str(value)
        return f"{_SYMBOLS.get(name, name)} = {value if isinstance(value, str) else f'{value:.4g}'}"

    return ", ".join(one(name, value) for name, value in labels.items())


def fixed(results: xr.Dataset) -> dict[str, Any]:
    """The parameters with one value, but for those at their defaults."""
    defaults = {"alpha": 1, "beta": 1, "substrate_rate": 1, "method": "auto"}
    order = ("gait", "legs", "span", "bias", "count", "sites", "density", *defaults)
    single = (name for name in order if name in results.coords and results[name].size == 1)
    return {name: value for name in single if (value := results[name].item()) != defaults.get(name)}
