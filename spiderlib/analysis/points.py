"""Walking through the points of a dataset."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from spiderlib.errors import InputError

_SYMBOLS = {
    "legs": "L",
    "alpha": "\N{GREEK SMALL LETTER ALPHA}",
    "beta": "\N{GREEK SMALL LETTER BETA}",
    "substrate_rate": "r",
    "count": "N",
    "density": "n",
}


def checked(results: Any) -> xr.Dataset:
    """In memory, if it is a dataset of ours or a selection of its points."""
    if not isinstance(results, xr.Dataset):
        raise InputError(f"results: expected a whole Dataset, not a {type(results).__name__}")
    curve = "msd" in results
    needed = ["status", "solver", "message", "gait", "legs", "substrate_rate"]
    needed += ["msd_error"] if curve else ["velocity", "diffusion", "diffusion_error"]
    needed += ["count", "sites"] * ("lone_diffusion" in results)
    needed += ["bias"] * ("forward" not in results.coords)
    if missing := [name for name in needed if name not in results.variables]:
        raise InputError(f"results: {missing[0]!r} is missing; select points without dropping it")
    if not results.status.size or (curve and "time" not in results.dims):
        raise InputError("results: the selection holds no point, or only one time")
    return results.compute()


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
        if isinstance(value, str):
            return f"{name} = ({value})"
        return f"{_SYMBOLS.get(name, name)} = {value:.4g}"

    return ", ".join(one(name, value) for name, value in labels.items())


def fixed(results: xr.Dataset) -> dict[str, Any]:
    """The parameters with one value, but for those at their defaults."""
    defaults = {"alpha": 1, "beta": 1, "substrate_rate": 1, "method": "auto"}
    order = ("gait", "legs", "span", "bias", "count", "sites", "density", *defaults)
    single = (name for name in order if name in results.coords and results[name].size == 1)
    return {name: value for name in single if (value := results[name].item()) != defaults.get(name)}
