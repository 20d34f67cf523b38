"""The estimates of memory and time that size a cluster's jobs, beside what solves really take."""

import resource
import sys

import psutil

from benchmarks.common import timed
from spiderlib import Crowd, Spider
from spiderlib.measures import MEASURES
from spiderlib.measures.request import Request
from spiderlib.model import dynamics_of
from spiderlib.runtime.interrupts import apart
from spiderlib.solving.protocol import Turn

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
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) - before, seconds


def rows():
    for model, method in CASES:
        with apart(measured, model, method) as future:
            memory, seconds = future.result()
        cost = request(model, method).cost
        ratio = memory / cost.memory
        detail = f"{memory / 1e6:.0f} MB; {seconds:.2g} s, estimated as {cost.seconds:.2g} s"
        target = "0.5 to 2" + " (missed)" * (not 0.5 <= ratio <= 2)
        yield f"{model}, {method}", f"{ratio:.2f} of the estimated memory", target, detail
