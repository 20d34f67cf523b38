"""Faults that a store's own values give away.

A store of release 1.0.0, or a copy by xarray, has no checksums to show that it is incomplete.
"""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from spiderlib.measures import MEASURES
from spiderlib.measures.variables import STATUSES


def incomplete(path: Path, results: xr.Dataset) -> str | None:
    """A variable with a missing chunk, if the rest shows that it had values.

    zarr also leaves out each chunk that holds nothing but its fill value.
    """
    stored = {each.parent.name: json.loads(each.read_bytes()) for each in path.glob("*/zarr.json")}
    study = json.loads(results.attrs.get("study", "{}")).get("sweeps", {})
    given: dict = next(iter(study.values()), {})
    for name in filter(results.variables.__contains__, sorted(stored)):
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
    def blank(name: str) -> xr.DataArray:
        values = results[name].reset_coords(drop=True)
        return values.isnull() | (values == "") if values.dtype.kind in "OUf" else values == 0

    if name in results.coords:  # only a 0 that the study names may be blank
        if "cases" in given:
            return False
        named = np.ravel(given.get(name, [])).tolist()
        return bool(blank(name).any()) and 0 not in named
    if not {"status", "solver"} <= set(results):
        return False
    partner = name.rpartition("_")[0] if name.endswith(("_error", "_groups")) else f"{name}_error"
    measure, ok = MEASURES.get(results.attrs.get("measure", "")), results.status == "ok"
    reasons: Any = {"status": True, "solver": ok, "message": results.status.isin([*STATUSES][1:])}
    always = measure.headline[: None if results.format_version == 1 else 1] if measure else ()
    needed = reasons.get(name, False) | (ok & (name in always))
    if name.endswith("_fraction"):
        needed = ok & (results.solver == "rational")
    if (needed & blank(name).all(set(results[name].dims) - set(ok.dims))).any():
        return True
    return partner in results and bool((blank(name) & ~blank(partner)).any())


def copies_across_seeds(results: xr.Dataset | xr.DataArray) -> int:
    """How many simulated points of release 1.1.0 equal an earlier one that had another seed."""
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
