"""Collect what the shards of a sweep have found, and write its store aside."""

from importlib import import_module
from pathlib import Path

from spiderlib.pipeline.run import ledger
from spiderlib.pipeline.run.gather import stage
from spiderlib.pipeline.run.plan import Plan
from spiderlib.pipeline.store.layout import Layout
from spiderlib.solving.protocol import Outcome


def main(path: str) -> None:
    plan, layout = Plan.read(Path(path)), Layout.of_plan(Path(path))
    outcomes: dict[int, Outcome] = {}
    for number in range(len(plan.shards)):
        if not (found := ledger.kept(layout.shard(plan.name, plan.digest, number))):
            runner = import_module(
                "spiderlib.pipeline.run.runner"
            )  # only for a file that is damaged
            found = runner.run(plan, number, layout)
        outcomes |= found
    stage(plan, layout, outcomes)
