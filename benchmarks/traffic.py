"""Traffic: single file beside plain C, many rows, many spiders, and the exact solver."""

import math
import threading
import time
from contextlib import suppress

import numpy as np
import psutil

import spiderlib as sl
from benchmarks import peers
from benchmarks.common import agree, limit_row, ratio_row, timed
from spiderlib import Spider, Track
from spiderlib.model import Traffic, dynamics_of
from spiderlib.montecarlo.kernels.choice import engine_for_traffic
from spiderlib.montecarlo.kernels.log import new_log

_TURNS = 4
_NAMES = ("current", "walkers")


def walker(rates, footprint):
    return Spider("global", 1, bias=1, footprint=footprint, track=Track({"leave": rates}))


def beside_c(work, target, rates, footprint, entry, seconds, longer=None):
    """How many times as fast as C, for the current and for the number of walkers.

    C runs for about so many seconds, and then spiderlib is asked for its errors, with all that it
    takes to settle. That counts for less in a long run. So it is also asked for the errors that C
    would have after `longer` seconds, as they fall with the root of the time.
    """
    spider, trial = walker(rates, footprint), peers.traffic(rates, footprint, entry, 1e5, 0)
    sl.traffic(spider, entry=entry, precision=1)
    duration = 1e5 * seconds / trial["seconds"]
    reports = [peers.traffic(rates, footprint, entry, duration, seed) for seed in range(_TURNS)]
    for each in filter(None, (seconds, longer)):
        ratios = _at_equal_error(spider, entry, reports, math.sqrt(seconds / each))
        detail = ", ".join(f"{ratio:.3g} for {k}" for k, ratio in zip(_NAMES, ratios, strict=True))
        yield ratio_row(f"{work}, against {each} s of C", ratios.min(), target, detail)


def _at_equal_error(spider, entry, reports, factor):
    """Errors are noisy, so each program counts with its mean over a few turns."""
    own, others = [], []  # the seconds that each would take for an error of 1
    for seed, report in enumerate(reports):
        precision = factor * max(report[f"{name}_error"] / report[name] for name in _NAMES)
        found, taken = timed(sl.traffic, spider, entry=entry, precision=precision, seed=seed)
        errors = np.array([[report[f"{k}_error"], found[f"{k}_error"].item()] for k in _NAMES])
        for name, pair in zip(_NAMES, errors, strict=True):
            agree("C", report[name], found[name].item(), 5 * math.hypot(*pair))
        others.append(report["seconds"] * errors[:, 0] ** 2)
        own.append(taken * errors[:, 1] ** 2)
    return np.mean(others, axis=0) / np.mean(own, axis=0)


def many_rows(generator, name, entry):
    """With the memory of this process and of all its jobs together."""
    sizes, peak, done = generator.integers(100, 2001, 5000), [0], threading.Event()

    def watch():
        while not done.wait(0.2):
            with suppress(psutil.Error):
                every = [psutil.Process(), *psutil.Process().children(recursive=True)]
                peak[0] = max(peak[0], sum(each.memory_info().rss for each in every))

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    tracks = [Track({"leave": generator.uniform(1, 15, size)}) for size in sizes]
    keys = {"gait": "global", "legs": 1, "bias": 1, "footprint": 9, "entry": entry, "track": tracks}
    found = sl.sweep(measure="traffic", **keys, cores=2, progress=False)
    seconds = time.perf_counter() - start
    done.set()
    agree("The goal", 0, (found.current_error / found.current).max(skipna=False).item(), 0.01)
    return limit_row(f"5,000 rows in {name} traffic", seconds, 300, f"{peak[0] / 1e9:.2f} GB")


def many_spiders():
    """The time of a hop with 10,000 bipeds on a strip, over that with 10."""

    def per_hop(count):
        biped = Spider("global", 2, 2, track=Track("SS-" * count + "/" + "---" * count))
        engine = engine_for_traffic(dynamics_of(Traffic(biped, count=count)))
        walkers = engine.start(np.random.default_rng(1))
        log = new_log(np.zeros(0), engine.fates, cells=len(engine.terrain.chart.blank))
        engine.advance(walkers, log, 1)
        return timed(engine.advance, walkers, log, 3e8)[1] / walkers.lanes.walks["moves"].sum()

    turns = [[per_hop(count) for count in (10, 10_000)] for _ in range(_TURNS)]
    few, many = np.min(turns, axis=0)
    detail = f"{1e9 * many:.0f} ns against {1e9 * few:.0f} ns"
    return ratio_row("a hop among 10,000 bipeds, against among 10", few / many, 0.5, detail)


def exact_row(name, rates, entry):
    sl.traffic(walker(rates[:12], 1), entry=entry, method="exact")
    found, seconds = timed(sl.traffic, walker(rates, 1), entry=entry, method="exact")
    simulated = sl.traffic(walker(rates, 1), entry=entry, method="montecarlo", precision=1e-3)
    agree(
        "Monte Carlo", simulated.current.item(), found.current.item(), 5e-3 * found.current.item()
    )
    return limit_row(f"exact steady state, 20 {name} sites", seconds, 60, "")


def rows_beside_c(gene, equal):
    yield from beside_c("a gene in light traffic", 20, gene, 9, 0.15, 5)
    yield from beside_c("a gene in heavy traffic", 20, gene, 9, 5, 5, 200)
    for case in (1, 0.1, 5), (10, 0.05, 5), (1, 1, 30, 200), (10, 1, 10, 200):
        work = f"{len(equal):,} equal sites, footprint {case[0]}, entry {case[1]}"
        yield from beside_c(work, 8, equal, *case)


def rows(seed=1):
    generator = np.random.default_rng(seed)
    yield many_rows(generator, "light", 0.15)
    yield many_rows(generator, "heavy", 1)
    gene, equal = generator.uniform(1, 15, 200), np.ones(1000)
    yield from rows_beside_c(gene, equal)
    yield many_spiders()
    yield exact_row("equal", equal[:20], 1)
    yield exact_row("unequal", gene[:20], 2)
