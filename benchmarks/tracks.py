"""Monte Carlo on unlike tracks, beside plain C and beside release 1.1.0, at equal error."""

import json
import math
import statistics
import subprocess
import sys
import warnings
from itertools import product

import spiderlib as sl
from benchmarks import peers, suite
from benchmarks.common import agree, has, limit_row, ratio_row, timed
from spiderlib import Spider, Track

_SECONDS, _TURNS = 0.15, 3
"""About how long one run of C takes, and how many there are."""
MAPS = {  # the width, the height, and the share of missing sites
    "30 by 30": (30, 30, 0.1),
    "corridor": (80, 4, 0.0),
    "12 by 12": (12, 12, 0.05),
    "60 by 40": (60, 40, 0.08),
}
SPIDERS = [(1, 1), (2, 2), (2, 3), (3, 2), (3, 3), (4, 2.5), (4, 3)]
WIDE = [(2, 5), (3, 4), (4, 4)]
RATES = (1, 0.1, 0.01)
ROWS = {"a line": "?", "a strip": "?/?"}


def beside_c(spider, theirs, **options):
    """How many times as fast as C. `theirs` runs that for so many walks. The two take turns, and
    the best run of each counts, since a shared machine slows down for seconds at a time."""

    def ours(precision, seed):
        options.update(method="montecarlo", precision=precision, seed=seed)
        return timed(sl.passage, spider, **options)

    ours(1, 0)
    walks = max(100, int(20 * _SECONDS / max(theirs(20)["seconds"], 1e-4)))
    own, others = [], []  # the seconds that each would take for an error of 1
    for seed in range(_TURNS):
        report = theirs(walks)
        mean, error = report["mean_time"], report["mean_time_error"]
        found, seconds = ours(min(error / mean / 2, 0.04), seed)
        own_error = float(found.mean_time_error)
        agree("C", mean, float(found.mean_time), 5 * math.hypot(error, own_error))
        own.append(seconds * own_error**2)
        others.append(report["seconds"] * error**2)
    return min(others) / min(own)


def on_maps(spiders, seed):
    for (name, size), (legs, span), r in product(MAPS.items(), spiders, RATES):
        text = suite.drawn(*size, legs, seed)
        spider = Spider("global", legs, span, substrate_rate=r, track=Track(text))
        ratio = beside_c(spider, lambda walks: peers.on_map(text, span, r, walks))  # noqa: B023
        yield f"{name}, {legs} legs, span {span}, r = {r}", ratio


def on_the_plane(spiders):
    for (legs, span), r in product(spiders, RATES):
        spider = Spider("global", legs, span, substrate_rate=r, track="plane")
        ratio = beside_c(spider, lambda walks: peers.plane(legs, span, r, 10, walks), distance=10)  # noqa: B023
        yield f"{legs} legs, span {span}, r = {r}", ratio


def worst_row(work, ratios, target):
    ratios = dict(ratios)
    worst, missed = min(ratios, key=ratios.get), sum(each < target for each in ratios.values())
    detail = f"the worst is {worst}; the median is {statistics.median(ratios.values()):.1f} x"
    print(*(f"{name}: {ratio:.2f}" for name, ratio in ratios.items()), sep="\n", file=sys.stderr)
    return ratio_row(work, ratios[worst], target, f"{detail}; {missed} of {len(ratios)} miss")


def run(job, precision):
    """Its seconds, and a value with its error. A `walk` has no error, and counts as it is."""
    if job.measure == "walk":
        return timed(sl.walk, job.spider, **job.options)[1], 0.0, 1.0
    method = {"method": "montecarlo"} if job.measure == "passage" else {}
    call = getattr(sl, job.measure)
    found, seconds = timed(call, job.spider, precision=precision, **method, **job.options)
    name = "mean_time" if job.measure == "passage" else "msd"
    if found.sizes.get("goal") and not job.spider.bind:  # one shut-in walk makes the other infinite
        name = "arrival_time"
    return seconds, *(found[each].values.flat[-1] for each in (name, f"{name}_error"))


def run_all(sharper=1.0):
    warnings.simplefilter("ignore")
    for job in suite.SIMULATED:
        run(job._replace(options={"duration": 1}) if job.measure == "walk" else job, 0.5)
        yield run(job, job.precision / sharper)


def beside_the_release():
    folder = peers.release("7441cb2")
    code = "import json, benchmarks.tracks as t; print(json.dumps([*t.run_all()]))"
    before = json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=folder))
    for job, (taken, value, error), now in zip(suite.SIMULATED, before, run_all(2), strict=True):
        seconds, mean, own_error = now
        agree("release 1.1.0", value, mean, 5 * math.hypot(error, own_error))
        ratio = taken * (error / own_error) ** 2 / seconds
        yield ratio_row(f"{job.name}, against 1.1.0", ratio, 4, f"{seconds:.2g} s")


def steady_state():
    for name, spider in suite.STEADY.items():
        sl.solve(spider, "montecarlo", precision=0.5)
        found, seconds = timed(sl.solve, spider, "montecarlo", precision=0.01)
        known = sl.solve(spider, "exact").diffusion
        agree("the exact solver", known, found.diffusion, 5 * found.diffusion_error)
        yield limit_row(f"D to 1%, {name}", seconds, 2, f"{found.diffusion:.5f} for {known:.5f}")


def random_traps(p=0.01):
    """Each site is a trap with the chance p, and then holds a leg 1 / p times as long."""
    kinds = {"?": {"chances": {"t": p, "-": 1 - p}}, "t": {"leave": p}}
    sl.solve(Spider("global", 1, track=Track("?", kinds=kinds, repeat="x")))
    for (name, rows), legs, bias in product(ROWS.items(), (1, 2, 3), (0, 0.5, 1)):
        track = Track(rows, kinds=kinds, repeat="x")
        found, seconds = timed(sl.solve, Spider("global", legs, legs, bias=bias, track=track))
        work = f"D to 1%, {name} with random traps, {legs} legs, bias {bias}"
        yield limit_row(work, seconds, 10, f"{found.diffusion:.4g}, {found.status}")


def exact_passage(sites=22):
    def ours(sites, **changes):
        return timed(sl.passage, suite.walker(sites, **changes), [12000], method="exact")

    ours(8)
    found, seconds = ours(sites)
    again = ours(sites, rate=0.008)[1]
    (theirs, states), taken = timed(peers.storm_walker, sites, 12000)
    agree("Storm", theirs, found.arrived.item(), 1e-5)
    detail = f"{seconds:.2f} s against {taken:.1f} s; {again:.2f} s with new rates"
    return ratio_row(f"exact passage, {states:,} states, against Storm", taken / seconds, 4, detail)


def rows(seed=1):
    warnings.simplefilter("ignore")
    yield worst_row("one leg on maps, against C", on_maps(SPIDERS[:1], seed), 1)
    yield worst_row("2 to 4 legs on maps, against C", on_maps(SPIDERS[1:], seed), 2)
    yield worst_row("the same with wide spans", on_maps(WIDE, seed), 2)
    yield worst_row("the biped on the plane, against C", on_the_plane([(2, 2)]), 3)
    yield worst_row("2 to 4 legs on the plane", on_the_plane([(2, 3), (3, 2), (3, 3), (4, 3)]), 2)
    yield from beside_the_release()
    yield from steady_state()
    yield from random_traps()
    if has("stormpy"):
        yield exact_passage()
