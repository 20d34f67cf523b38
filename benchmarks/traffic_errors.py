"""Are traffic's error bars honest? Run as `python -m benchmarks.traffic_errors [SEEDS] [FIRST]`.

Each case has a known answer, and is simulated with several seeds. z is the miss over the error, so
it should have a mean of 0 and a spread of 1. The sites of one run are not independent, so their z
scatters from run to run about as much as that of the current does.
"""

import math
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd

import spiderlib as sl
from benchmarks.calibration import honest
from spiderlib import Spider, Track
from tests.reference_traffic import open_row

PHASES = {
    "light": (0.2, 0.7),
    "heavy": (0.8, 0.25),
    "greatest current": (1, 1),
    "wandering jam": (0.3, 0.3),
    "beside that line": (0.3, 0.28),
}
"""The rates of entry, and of leaving the last site."""
STRIP = Track("SS-----G/-------G")
GENE = Track({"leave": [3, 1, 7, 2, 0.4, 5, 1, 9, 2, 4, 0.5, 6, 2, 8, 1, 3, 5, 2, 0.7, 4] * 2})
POCKET = Track("S--G/.p..", kinds={"p": {"enter": 0.002, "leave": 0.001}})
OTHERS = {
    "a gene, light": (Spider("global", 1, bias=1, footprint=5, track=GENE), {"entry": 0.05}),
    "a gene, full": (Spider("global", 1, bias=1, footprint=5, track=GENE), {"entry": math.inf}),
    "bipeds both ways": (Spider("global", 2, 2, footprint=2, track=STRIP), {"entry": 0.5}),
    "bipeds that let go": (
        Spider("quick", 2, 2, bind=3, load=-1, track=Track("SS-----G")),
        {"entry": 2},
    ),
    "attach and detach": (
        Spider("global", 1, bias=0.8, detach=0.05, track=Track("S-{11}G")),
        {"entry": 0.2, "attach": 0.1},
    ),
    "a slow pocket": (Spider("global", 1, bias=0.5, track=POCKET), {"entry": 0.5}),
}
CURVES = {
    "a row that fills": (
        Spider("global", 1, bias=1, track=Track("S-{9}G")),
        {"entry": 0.7, "times": [5, 20]},
    ),
    "bipeds on substrate": (
        Spider("centipede", 2, 2, substrate_rate=0.3, detach=0.01, track=Track("SSo{5}G")),
        {"entry": math.inf, "times": [10, 40]},
    ),
    "two on bridges": (
        Spider("global", 1, track=Track("Sxx./SxxG")),
        {"count": 2, "times": [1, 3]},
    ),
}


def row(sites, phase, in_lanes):
    """Two walkers at time 0 change no steady state, but keep it from the vector lanes."""
    entry, leaving = PHASES[phase]
    spider = Spider("global", 1, bias=1, track=Track({"leave": [1] * (sites - 1) + [leaving]}))
    current, occupancy = open_row(sites, entry, leaving)
    known = {"current": current, "walkers": occupancy.sum(), "occupancy": np.append(occupancy, 0)}
    return spider, {"entry": entry, "count": 0 if in_lanes else 2}, known


def solved(spider, asked):
    return spider, asked, sl.traffic(spider, **asked, method="exact")


def cases():
    """By (group, name): what makes the case, and its precisions."""
    found = {}
    for phase, sites in product(PHASES, (30, 100, 300)):
        found["in lanes", phase, sites] = partial(row, sites, phase, True), (0.03, 0.01, 0.003)
    for phase, sites in product(PHASES, (20, 60)):
        found["one by one", phase, sites] = partial(row, sites, phase, False), (0.03, 0.01)
    for group, each in (("other tracks", OTHERS), ("curves", CURVES)):
        found |= {(group, k, 0): (partial(solved, *v), (0.03, 0.01)) for k, v in each.items()}
    return found


@cache
def made(key):
    return cases()[key][0]()


def scores(key, precision, seed):
    spider, asked, known = made(key)
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        found = sl.traffic(spider, **asked, method="montecarlo", precision=precision, seed=seed)
    facts = {"group": key[0], "case": key[1], "run": hash((key, seed))}
    facts |= {"seconds": time.perf_counter() - start, "ok": found.status.item() == "ok"}
    rows = []
    for name in ("current", "walkers", "occupancy"):
        value, error = (found[name + end].values.ravel() for end in ("", "_error"))
        z = (value - np.ravel(known[name]))[error > 0] / error[error > 0]
        rows.append(pd.DataFrame({"variable": name, "z": z} | facts))
    return pd.concat(rows)


def main(seeds=8, first=0):
    """No two precisions share a seed, as they would then share samples."""
    runs = [
        (key, precision, first + i * seeds + seed)
        for key, (_, precisions) in cases().items()
        for (i, precision), seed in product(enumerate(precisions), range(seeds))
    ]
    with ProcessPoolExecutor() as pool:
        table = pd.concat(pool.map(scores, *zip(*runs, strict=True), chunksize=2))
    for by in (["group", "case"], ["group"]):
        summary = table.pivot_table("z", by, "variable", ["mean", "std"], sort=False)
        each = table.groupby(by, sort=False)
        summary["runs", ""], summary["seconds", ""] = each.run.nunique(), each.seconds.median()
        print(summary.round(2).to_string())
    by_variable = table.groupby("variable").z
    print(by_variable.agg(["count", "mean", "std", lambda z: (abs(z) > 3).mean()]).round(4))
    print(f"{len(runs)} runs, of which {table[~table.ok].run.nunique()} are not ok")
    return table.ok.all() and all(honest(z) for _, z in table.groupby(["group", "variable"]).z)


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
