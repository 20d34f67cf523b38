"""Compute the points of one shard that are not stored yet."""

import gc
from pathlib import Path

from spiderlib.pipeline.run import ledger, runner, workers
from spiderlib.pipeline.run.plan import Plan
from spiderlib.pipeline.store.layout import Layout


def main(path: str, number: str, threads: str = "1", scheduler: str = "") -> None:
    gc.set_threshold(100_000)  # or a fifth of the time goes into looking over the same points
    plan, layout = Plan.read(Path(path)), Layout.of_plan(Path(path))
    outcomes = runner.run(plan, int(number), layout, workers.on_dask(scheduler, int(threads)))
    ledger.keep(layout.shard(plan.name, plan.digest, number), outcomes)
