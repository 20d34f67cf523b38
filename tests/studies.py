"""Runs a study in this process, as the workflow's rules would."""

from spiderlib.paper.study import Study
from spiderlib.pipeline.run import gather, runner, workers
from spiderlib.pipeline.store import store
from spiderlib.pipeline.workflow.rules import Workflow


def project(folder, seed=1, scheduler=None, **sweep):
    if not isinstance(seed, int):  # a dimension of the sweep
        seed, sweep = 1, sweep | {"seed": seed}
    study = {"seed": seed, "output": str(folder), "sweeps": {"it": sweep}}
    return Workflow(Study.of(study | ({"scheduler": scheduler} if scheduler else {})))


def compute(folder, threads=1, **sweep):
    return finish(project(folder, **sweep), "it", threads)


def finish(planned, name, threads=1):
    """Makes the store of one sweep, and loads it."""
    plan, layout, outcomes = planned.plans[name], planned.layout, {}
    assert planned.recalled is not None
    on_dask = planned.study.scheduler or threads > 1
    hire = workers.on_dask(planned.study.scheduler, threads) if on_dask else workers.in_this_process
    for number in range(len(plan.shards)):
        outcomes |= runner.run(plan, number, layout, hire)
    return store.load(gather.stage(plan, layout, outcomes).rename(layout.store(name)))
