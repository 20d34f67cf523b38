"""Put the outcomes of a sweep's shards into one dataset, and write that aside."""

import json
import pickle
import platform
from importlib import metadata
from pathlib import Path

import xarray as xr

from spiderlib.datasets import assemble
from spiderlib.files import discard
from spiderlib.measures import MEASURES
from spiderlib.pipeline import store
from spiderlib.pipeline.layout import Layout
from spiderlib.pipeline.plan import Plan
from spiderlib.pipeline.points import numerics
from spiderlib.protocol import Outcome
from spiderlib.variables import STATUSES
from spiderlib.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "python-flint", "xarray", "zarr", "dask", "snakemake")


def main(path: str) -> None:
    plan, layout = Plan.read(Path(path)), Layout.of_plan(Path(path))
    outcomes: dict[int, Outcome] = {}
    for number in range(len(plan.shards)):
        outcomes |= pickle.loads(layout.shard(plan.name, plan.digest, number).read_bytes())
    store.save(dataset(plan, outcomes), layout.staged(plan.name))
    # Only now can the old store go. Snakemake would remove it file by file.
    discard(layout.store(plan.name))


def dataset(plan: Plan, outcomes: dict[int, Outcome]) -> xr.Dataset:
    sweep = plan.sweep
    in_order = [outcomes[i] for i in range(sweep.size)]
    results = assemble(sweep.coordinates, sweep.sizes, in_order, MEASURES[sweep.measure])
    results.status.attrs["meanings"] = STATUSES
    code = {"spiderlib": __version__, "numerics": numerics(), "python": platform.python_version()}
    return results.assign_attrs(
        format_version=store.FORMAT_VERSION,
        sweep=plan.name,
        digest=plan.digest,
        measure=sweep.measure,
        seed=plan.seed,
        study=json.dumps({"seed": plan.seed, "sweeps": {plan.name: plan.definition}}),
        versions=code | {name: metadata.version(name) for name in _LIBRARIES},
    )
