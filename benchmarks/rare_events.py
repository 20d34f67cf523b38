"""Does `ok` mean right where something is rare? Run as `python -m benchmarks.rare_events [RUNS]
[FIRST]`.

Each run draws a model of `rare_cases` and a precision from its seed, and the seeds count on from
FIRST. z is the miss of a value over its error.
"""

import re
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import xarray as xr

import spiderlib as sl
from benchmarks.rare_cases import FAMILIES, pick

BUDGET, MOVE_SECONDS = 3, 1e-7
HEADLINE = ("velocity", "diffusion", "mean_time", "msd", "walkers", "current")
_TRUTH_ERROR = 1e-9
"""The exact solvers' own error, as a share of a variable's largest value."""


def simulated(case, **options):
    if case.measure == "solve":
        return xr.Dataset(vars(sl.solve(case.spider, "montecarlo", **options)))
    method = {} if case.measure == "msd" else {"method": "montecarlo"}
    return getattr(sl, case.measure)(case.spider, **case.asked, **method, **options)


def z_scores(found, truth):
    """By variable. Values that are certain, such as a chance of 0 with the error 0, have none."""
    for name, known in truth.items():
        value, error = (found[name + end].values.ravel() for end in ("", "_error"))
        known = np.ravel(known).astype(float)
        allowed = _TRUTH_ERROR * np.abs(known[np.isfinite(known)]).max(initial=1)
        is_certain = np.isclose(value, known, 0, allowed) & ~(error > allowed)
        given = ~(is_certain | np.isnan(value))
        z = (value - known)[given] / np.hypot(error[given], allowed)
        yield name, np.nan_to_num(z, nan=np.inf)


def run(seed):
    """What is known of one run, and a table of its z."""
    generator, family = np.random.default_rng(seed), [*FAMILIES][seed % len(FAMILIES)]
    with warnings.catch_warnings(action="ignore"):
        try:
            case = FAMILIES[family](generator)
        except sl.ConvergenceError:  # so there is no truth
            return None
        precision, start = pick(generator, 0.01, 0.03, 0.1), time.perf_counter()
        found = simulated(case, precision=precision, seed=seed, budget=BUDGET)
        seconds, message = time.perf_counter() - start, found.message.item()
        is_ok = found.status.item() == "ok"
        scores = dict(z_scores(found, case.truth)) if is_ok else {}
    meetings = BUDGET / (case.moves * MOVE_SECONDS)
    facts = {"seed": seed, "family": family, "ok": is_ok, "seconds": seconds, "message": message}
    facts |= {"100 meetings": meetings >= 100, "precision": precision}
    facts["and the precision"] = meetings >= max(100, 2 / precision**2)
    facts["says why"] = bool(re.search("needs a budget|no limit|jams for good", message))
    rows = [(seed, family, name, z) for name, each in scores.items() for z in each]
    return facts, pd.DataFrame(rows, columns=["seed", "family", "variable", "z"])


def summary(scores):
    size, headline = scores.z.abs(), scores.z[scores.variable.isin(HEADLINE)]
    return pd.Series(
        {
            "values": len(size),
            "% beyond 3": 100 * (size > 3).mean(),
            "largest": size.max(),
            "spread": headline.std(),
        }
    )


def main(number=2400, first=0):
    pd.set_option("display.max_colwidth", 200)
    with ProcessPoolExecutor() as pool:
        done = [*filter(None, pool.map(run, range(first, first + number)))]
    runs, scores = pd.DataFrame(facts for facts, _ in done), pd.concat(z for _, z in done if len(z))
    by_family = runs.groupby("family").agg(
        runs=("ok", "size"), ok=("ok", "sum"), seconds=("seconds", "mean")
    )
    print(by_family.join(scores.groupby("family").apply(summary)).round(2).to_string())
    by_variable = scores.groupby("variable").z.agg(
        ["size", "mean", "std", lambda z: 100 * (z.abs() > 3).mean()]
    )
    print(
        by_variable.set_axis(["values", "mean", "spread", "% beyond 3"], axis=1)
        .round(2)
        .to_string()
    )
    print(scores[scores.z.abs() > 5].groupby(["seed", "family", "variable"]).z.first().to_string())
    whole, failed = summary(scores), runs[~runs.ok]
    print(f"{len(runs)} runs, {runs.ok.sum()} of them ok:", whole.round(2).to_dict())
    for reach in "100 meetings", "and the precision":
        own = runs[runs[reach]]
        print(f"The budget allows {reach}: {own.ok.sum()} of {len(own)} are ok")
    print(
        failed[failed["and the precision"] | ~failed["says why"]][
            ["seed", "family", "message"]
        ].to_string()
    )
    return (
        whole["% beyond 3"] <= 1
        and whole["largest"] <= 6
        and by_variable["std"].reindex(HEADLINE).min() >= 0.7
        and runs.ok[runs["and the precision"]].mean() >= 0.95
        and failed["says why"].all()
    )


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
