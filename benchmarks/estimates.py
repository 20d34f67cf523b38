"""The estimates of memory and time that size a cluster's jobs, beside what solves really take."""

import math
import re
import resource
import sys
from pathlib import Path

import psutil

from benchmarks import suite
from benchmarks.common import timed
from spiderlib import Crowd, Spider
from spiderlib.measures import MEASURES
from spiderlib.measures.request import Request
from spiderlib.model import dynamics_of
from spiderlib.runtime.interrupts import apart
from spiderlib.solving.protocol import Turn

_NOISE_BYTES = 1e7
CASES = [
    (Spider("centipede", 3, 500, bias=0.5), "exact"),
    (Spider("centipede", 3, 400), "exact"),
    (Spider("centipede", 2, 300_000, bias=0.5), "exact"),
    (Spider("global", 3, 700, bias=1, alpha=0.5), "exact"),
    (Spider("centipede", 4, 50, bias=0.5), "exact"),
    (Spider("centipede", 4, 80), "exact"),
    (Spider("centipede", 14, 3), "exact"),
    (Spider("centipede", 14, 3, bias=1), "exact"),
    (Spider("centipede", 12, 3, bias=0.5, alpha=0.5), "exact"),
    (Spider("global", 9, 24, bias=1), "exact"),
    (Spider("quick", 7, 22, bias=0.5), "exact"),
    (Crowd(Spider("centipede", 2, 2), 6, 40), "exact"),
    (Spider("centipede", 8, 3), "rational"),
    (Spider("centipede", 8, 3, bias=1), "rational"),
    (Spider("centipede", 7, 3, bias=0.5, alpha=0.3), "rational"),
    (Spider("centipede", 20_000, 3), "montecarlo"),
]


def request(model, method):
    return Request.of(dynamics_of(model), MEASURES["transport"], method, precision=0.1)


def measured(model, method):
    """In a new process: the bytes that it grows by once the kernels are loaded, and the seconds."""
    for bias in (0, 1):
        small = Spider("centipede", 8 if method == "exact" else 3, 3, bias=bias)
        request(small, method).step(Turn())
    before = psutil.Process().memory_info().rss
    _, seconds = timed(request(model, method).step, Turn())
    return _peak() - before, seconds


def of_a_job(job, method):
    goal = {"precision": job.precision / 3} if method == "montecarlo" else {}
    return Request.of(dynamics_of(job.spider), MEASURES[job.measure], method, **goal, **job.options)


def warm_up(method):
    """Load the kernels, with jobs that leave no tables behind for the suite's."""
    small = Spider("global", 2, 2, track="plane")
    for spider, options in (small, {"distance": 3}), (suite.walker(6), {}):
        of_a_job(suite.Job("", "passage", spider, options, 1), method).step(Turn())
    request(Spider("centipede", 4, 2, bias=1, track="plane"), method).step(Turn())


def compile_all(jobs):
    for job in jobs:
        of_a_job(job._replace(precision=2), "montecarlo").step(Turn())
    warm_up("exact")


def measured_job(job, method):
    """As `measured`, for a job on a track. The time includes that of the estimate."""
    warm_up(method)
    before = psutil.Process().memory_info().rss
    _, seconds = timed(of_a_job(job, method).step, Turn())
    return _peak() - before, seconds


def _peak():
    """The most memory that this process has had. Linux's other count includes its parent's."""
    if sys.platform == "linux":
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _within_two(ratio):
    return "0.5 to 2" + " (missed)" * (not 0.5 <= ratio <= 2)


def on_tracks():
    """Python's own use of memory varies by some megabytes, so both sides get that much more."""
    simulated = [(job, "montecarlo") for job in suite.SIMULATED if job.measure != "walk"]
    with apart(compile_all, [job for job, _ in simulated]) as future:
        future.result()
    for job, method in [(job, "exact") for job in suite.EXACT] + simulated:
        with apart(measured_job, job, method) as future:
            memory, seconds = future.result()
        cost = of_a_job(job, method).cost
        ratios = seconds / cost.seconds, (memory + _NOISE_BYTES) / (cost.memory + _NOISE_BYTES)
        found = "{:.2f} of the estimated time, {:.2f} of the memory".format(*ratios)
        worst = max(ratios, key=lambda ratio: abs(math.log(ratio)))
        yield (
            f"{job.name}, {method}",
            found,
            _within_two(worst),
            f"{seconds:.2g} s, {memory / 1e6:.0f} MB",
        )


def rows():
    yield from on_tracks()
    for model, method in CASES:
        with apart(measured, model, method) as future:
            memory, seconds = future.result()
        cost = request(model, method).cost
        ratio = memory / cost.memory
        detail = f"{memory / 1e6:.0f} MB; {seconds:.2g} s, estimated as {cost.seconds:.2g} s"
        yield (
            f"{model}, {method}",
            f"{ratio:.2f} of the estimated memory",
            _within_two(ratio),
            detail,
        )
