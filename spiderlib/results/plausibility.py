"""Faults that a store's own values give away.

A store of release 1.0.0, or a copy by xarray, has no checksums to show that it is incomplete.
"""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import xarray as xr

from spiderlib.errors import InputError
from spiderlib.measures import AXES, MEASURES, OPTIONS, VARIABLES
from spiderlib.measures.variables import STATUSES


def incomplete(path: Path, results: xr.Dataset) -> str | None:
    """Returns the name of a variable that has lost a chunk, or None.

    A missing chunk alone proves nothing, as zarr leaves out each one that holds only its fill
    value. So the other variables must show that it had values.
    """
    stored = {each.parent.name: json.loads(each.read_bytes()) for each in path.glob("*/zarr.json")}
    sweeps = json.loads(results.attrs.get("study", "{}")).get("sweeps", {})
    given: dict = next(iter(sweeps.values()), {})
    for name in sorted(stored.keys() & results.variables.keys()):
        array = stored[name]
        chunks = np.ceil(
            np.divide(array["shape"], array["chunk_grid"]["configuration"]["chunk_shape"])
        )
        present = sum(
            each.is_file() for each in (path / name).rglob("[!.]*") if each.name != "zarr.json"
        )
        if present < chunks.prod() and _lacks_values(results, name, given):
            return name
    return None


def _lacks_values(results: xr.Dataset, name: str, given: dict) -> bool:
    """Whether a variable is blank where it cannot be. `given` has the keys of the sweep."""
    blank = _blank(results[name])
    if name in results.coords:
        is_integer = results[name].dtype.kind in "iu"
        if "cases" in given or (is_integer and _may_be_zero(name, given)):
            return False
        return bool(blank.any())
    if not {"status", "solver"} <= set(results):
        return False
    own_dims = set(results[name].dims) - set(results.status.dims)
    if (_points_that_need(results, name) & blank.all(own_dims)).any():
        return True
    # A value comes with its error, and an error or a set of groups with its value.
    partner = name.rpartition("_")[0] if name.endswith(("_error", "_groups")) else f"{name}_error"
    return partner in results and bool((blank & ~_blank(results[partner])).any())


def _may_be_zero(name: str, given: dict) -> bool:
    """Whether 0 is a value that this coordinate of whole numbers can have."""
    named = np.ravel(given.get(name, [])).tolist()
    if named and all(isinstance(each, int) for each in named):
        return 0 in named
    if key := (AXES | OPTIONS).get(name):  # with its default, or from a formula
        try:
            key.parse(0, name)
        except InputError:
            return False
        return True
    return name not in VARIABLES  # whose own dimensions count from 1


def _blank(variable: xr.DataArray) -> xr.DataArray:
    """Tells where a variable has what a missing chunk reads as: NaN, "", or 0 for integers."""
    values = variable.reset_coords(drop=True)
    return values.isnull() | (values == "") if values.dtype.kind in "OUf" else values == 0


def _points_that_need(results: xr.Dataset, name: str) -> xr.DataArray | bool:
    """Tells which points are sure to have a value of this variable."""
    ok = results.status == "ok"
    if name == "status":
        return True
    if name == "solver":
        return ok
    if name == "message":
        return results.status.isin([each for each in STATUSES if each != "ok"])
    if name.endswith("_fraction"):
        return ok & (results.solver == "rational")
    if not (measure := MEASURES.get(results.attrs.get("measure", ""))):
        return False
    always = measure.headline if results.format_version == 1 else measure.headline[:1]
    return ok if name in always else False


def copies_across_seeds(results: xr.Dataset | xr.DataArray) -> int:
    """Counts the simulated points of release 1.1.0 that repeat the numbers of another seed."""
    measure = MEASURES.get(results.attrs.get("measure", ""))
    if not (measure and isinstance(results, xr.Dataset) and "seed" in results.coords):
        return 0
    errors = [f"{name}_error" for name in measure.headline]
    if not {"solver", "release", *errors} <= set(results):
        return 0
    suspect = (results.solver == "montecarlo") & (results.release == "1.1.0")
    seeds = results["seed"].broadcast_like(suspect).values
    arrays = [results[name].transpose(*suspect.dims, ...).values for name in errors]
    seeds_by_errors = defaultdict(set)
    for place in map(tuple, np.argwhere(suspect.values)):
        own = np.concatenate([each[place].ravel() for each in arrays])
        if (own > 0).any():  # a result without noise is the same for every seed
            seeds_by_errors[own.tobytes()].add(seeds[place])
    return sum(len(each) - 1 for each in seeds_by_errors.values())
