"""Runs a study in this process, as the workflow's rules would."""

from spiderlib.sweep import runner, store
from spiderlib.sweep.project import Project
from spiderlib.sweep.study import validate


def project(folder, seed=1, scheduler=None, **sweep):
    study = {"seed": seed, "output": str(folder), "sweeps": {"it": sweep}}
    return Project(validate(study | ({"scheduler": scheduler} if scheduler else {})))


def compute(folder, threads=1, **sweep):
    planned = project(folder, **sweep)
    plan, outcomes = planned.plans["it"], {}
    for number in range(len(plan.shards)):
        outcomes |= runner.run(
            plan, number, planned.layout.ledger, threads, planned.study.scheduler
        )
    return store.dataset(plan, [outcomes[i] for i in sorted(outcomes)])
