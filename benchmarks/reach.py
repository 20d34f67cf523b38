"""The largest centipedes with span 3, through the command line, on two cores."""

import json
import os
import subprocess
import sys

from benchmarks.common import limit_row, timed

CASES = [
    ("exact", 17, 0, 300),
    ("exact", 16, 1, 300),
    ("rational", 8, 0, 10),
    ("rational", 8, 1, 10),
    ("rational", 9, 0, 600),
    ("rational", 9, 1, 600),
    ("montecarlo", 1000, 1, 300),
]


def solve(method, legs, bias):
    """The result, and the peak memory in GB."""
    call = f"-m spiderlib solve --gait centipede --span 3 --legs {legs} --bias {bias} --json"
    call += f" --method {method} --precision 0.02 --cores 2"
    with subprocess.Popen([sys.executable, *call.split()], stdout=subprocess.PIPE) as process:
        return json.load(process.stdout), os.wait4(process.pid, 0)[2].ru_maxrss / 1e6


def rows():
    for method, legs, bias, limit in CASES:
        solve(method, 7, bias)  # compiles the kernels
        (result, memory), seconds = timed(solve, method, legs, bias)
        digits = 5 if method == "montecarlo" else 12
        velocity, diffusion = (f"{result[name]:.{digits}f}" for name in ("velocity", "diffusion"))
        detail = f"{memory:.1f} GB; V = {velocity}, D = {diffusion}"
        if method == "montecarlo":
            detail += f" to {result['diffusion_error'] / result['diffusion']:.1%}"
        yield limit_row(f"{method}, {legs:,} legs, bias {bias}", seconds, limit, detail)
