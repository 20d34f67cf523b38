"""Whole runs of Snakemake: their scaling in cores and in points, and `check`'s estimate of them."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import limit_row, ratio_row, timed
from spiderlib.pipeline.run.estimate import seconds_left
from spiderlib.pipeline.run.project import Project
from spiderlib.pipeline.study.study import Study
from spiderlib.pipeline.workflow.shipped import initialise

SWEEP = "method: montecarlo, gait: centipede, span: 3, bias: 1, legs: {from: 70, to: 109}"
POINT = "method: montecarlo, gait: centipede, span: 3, bias: 1, legs: 480"
CHEAP = "gait: centipede, legs: 3, span: 3, alpha: {from: 1, to: %d}, beta: {from: 1, to: %d}"


class Run(NamedTuple):
    seconds: float
    estimate: float
    files: int
    memory: float


def run(sweep, cores):
    """On so many processors, as well as with so many cores."""
    with tempfile.TemporaryDirectory() as scratch:
        initialise(folder := Path(scratch))
        (study := folder / "config" / "config.yaml").write_text(f"sweeps: {{it: {{{sweep}}}}}")
        allowed = sorted(os.sched_getaffinity(0))[:cores]
        with subprocess.Popen(
            [sys.executable, "-m", "snakemake", "--cores", str(cores)],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        ) as process:
            (_, status, usage), seconds = timed(os.wait4, process.pid, 0)
        assert status == 0
        files = sum(path.is_file() for path in folder.rglob("*"))
        estimate = seconds_left(Project(Study.read(study), keep=False), "it")
        return Run(seconds, estimate, files, usage.ru_maxrss / 1e6)


def million():
    with tempfile.TemporaryDirectory() as scratch:
        (study := Path(scratch, "study.yaml")).write_text(
            f"sweeps: {{it: {{{CHEAP % (1000, 1000)}}}}}"
        )
        call = [sys.executable, "-m", "spiderlib", "check", study]
        yield limit_row(
            "`check` of a million small exact points",
            timed(subprocess.check_output, call)[1],
            10,
            "",
        )
    many = run(CHEAP % (1000, 1000), 2)
    detail = f"{many.files} files, {many.memory:.2f} GB; `check` says {many.estimate / 2:.0f} s"
    yield limit_row("a million small exact points", many.seconds, 300, detail)


def rows():
    call = [sys.executable, "-m", "spiderlib", "solve", "--gait=centipede", "--legs=6", "--span=2"]
    seconds = min(timed(subprocess.check_output, call)[1] for _ in range(3))
    yield limit_row("`spiderlib solve` from a formula", seconds, 1, "")

    run("gait: centipede, span: 3, bias: 1, legs: [7, 20]", 2)  # compiles the kernels
    few = run(CHEAP % (100, 100), 2)
    yield limit_row(
        "10,000 small exact points", few.seconds, 30, f"{few.files} files, {few.memory:.2f} GB"
    )
    yield from million()

    for work, sweep in (("a sweep of 40 simulations", SWEEP), ("one simulation", POINT)):
        one, two = run(sweep, 1), run(sweep, 2)
        detail = f"{one.seconds:.0f} s, which `check` puts at {one.estimate:.0f} s, on one"
        yield ratio_row(f"two cores against one, {work}", one.seconds / two.seconds, 1.8, detail)
