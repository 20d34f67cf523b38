"""A sweep's results as a zarr store."""

import json
import platform
import warnings
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from spiderlib.errors import InputError
from spiderlib.files import atomically
from spiderlib.version import __version__

if TYPE_CHECKING:
    import xarray

    from spiderlib.request import Outcome
    from spiderlib.sweep.shards import Plan

FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "numba", "python-flint", "xarray", "zarr", "dask", "snakemake")


def load(path: str | Path) -> "xarray.Dataset":
    """A sweep's results, in memory. Unlike `xarray.open_zarr`, it checks the format's version."""
    import xarray

    checked_attributes(Path(path))
    results = xarray.load_dataset(path, engine="zarr", consolidated=True)
    # NumPy's own strings cannot hold NaN, which `where` needs.
    texts = {name: each for name, each in results.items() if each.dtype.kind == "T"}
    return results.assign({name: each.astype(object) for name, each in texts.items()})


def checked_attributes(path: Path) -> dict:
    """Those of a store that this release can read."""
    try:
        attributes = json.loads((path / "zarr.json").read_bytes())["attributes"]
        version = attributes["format_version"]
    except (OSError, ValueError, KeyError):
        raise InputError(f"{path} is not a store of spiderlib's") from None
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and spiderlib {__version__} reads up to "
            f"{FORMAT_VERSION}; upgrade spiderlib"
        )
    return attributes


def dataset(plan: "Plan", outcomes: list["Outcome"]) -> "xarray.Dataset":
    import numpy as np

    from spiderlib.datasets import assemble
    from spiderlib.sweep.points import numerics, sites_at
    from spiderlib.variables import STATUSES, attributes

    sweep = plan.sweep
    parameters = {
        k: axis.values if axis.swept else axis.values[0] for k, axis in sweep.axes.items()
    }
    result = assemble(parameters, sweep.dimensions, outcomes, sweep.measure)
    if sweep.count and sweep.density:
        sites = [
            [sites_at(n, density) for density in sweep.density.values] for n in sweep.count.values
        ]
        dims = [name for name in ("count", "density") if name in sweep.dimensions]
        result.coords["sites"] = (
            dims,
            np.reshape(sites, [result.sizes[d] for d in dims]),
            attributes("sites"),
        )
    result.status.attrs["meanings"] = STATUSES
    versions = {
        "spiderlib": __version__,
        "numerics": numerics(),
        "python": platform.python_version(),
    }
    return result.assign_attrs(
        format_version=FORMAT_VERSION,
        sweep=plan.name,
        digest=plan.digest,
        measure=sweep.measure,
        seed=plan.seed,
        study=json.dumps({"seed": plan.seed, "sweeps": {plan.name: plan.definition}}),
        versions=versions | {name: metadata.version(name) for name in _LIBRARIES},
    )


def save(results: "xarray.Dataset", path: Path) -> None:
    with atomically(path) as draft, warnings.catch_warnings():
        # Readers warn without consolidated metadata, and the writer warns with it.
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        results.to_zarr(draft, zarr_format=3, consolidated=True)
