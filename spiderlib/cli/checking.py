"""`spiderlib check`."""

from pathlib import Path

from rich.console import Console
from rich.table import Table

from spiderlib.machine import memory_limit
from spiderlib.paper.study import Study
from spiderlib.pipeline import reading
from spiderlib.pipeline.plan import Plan
from spiderlib.pipeline.project import Project
from spiderlib.pipeline.study import blaming

_JOB_SECONDS = 3.0
"""To start a job and import its libraries."""


def main(study: Path) -> None:
    valid = Study.read(study)
    with blaming(study):
        plans = Project(valid, keep=False).plans
    table = Table("sweep", "points", "methods", "jobs", "one core", "memory", box=None)
    notes, total = [], 0.0
    for name, plan in plans.items():
        seconds = total_seconds(plan)
        memory = max(shard.memory for shard in plan.shards)
        methods = ", ".join(f"{count:,} {method}" for method, count in plan.counts.items())
        size = f"{memory / 1e9 + 0.5:.1f} GB"
        table.add_row(
            name,
            f"{valid.sweeps[name].size:,}",
            methods,
            str(len(plan.shards)),
            _time(seconds),
            size,
        )
        notes += [
            f"{name}: some points are {status}, as with {why}"
            for status, why in plan.reasons.items()
        ]
        if memory > memory_limit().bytes:
            notes.append(f"{name}: some points need {size}, which is more than this machine has")
        total += seconds

    encoding = reading.decode(study)[1]
    if not encoding.startswith("utf-8"):
        notes.append(
            f"{study} is {encoding.upper()}, which Snakemake cannot read: save it as UTF-8"
        )
    Console().print(table)
    print(f"About {_time(total + _JOB_SECONDS)} on one core, if nothing is stored yet.")
    for note in notes:
        print(f"note: {note}")


def total_seconds(plan: Plan) -> float:
    """On one core, with the jobs that gather and analyse."""
    return sum(shard.seconds for shard in plan.shards) + _JOB_SECONDS * (len(plan.shards) + 3)


def _time(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.0f} s"
