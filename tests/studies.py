"""Runs a study in this process, as the workflow's rules would."""

from spiderlib.paper.study import Study
from spiderlib.pipeline import runner
from spiderlib.pipeline.jobs import gather
from spiderlib.pipeline.project import Project


def project(folder, seed=1, scheduler=None, **sweep):
    study = {"seed": seed, "output": str(folder), "sweeps": {"it": sweep}}
    return Project(Study.of(study | ({"scheduler": scheduler} if scheduler else {})))


def compute(folder, threads=1, **sweep):
    planned = project(folder, **sweep)
    plan, outcomes = planned.plans["it"], {}
    for number in range(len(plan.shards)):
        outcomes |= runner.run(
            plan, number, planned.layout.ledger, threads, planned.study.scheduler
        )
    return gather.dataset(plan, outcomes)
