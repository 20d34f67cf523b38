"""Are the errors of fits honest? Run as `python -m benchmarks.fit_errors [SHARE] [FIRST] [WORD]`.

Each experiment is made up 200 times for an exact model, or 60 times for a simulated one, and each
time fitted from a guess that is ten times off. SHARE scales those numbers, FIRST is the first seed,
and WORD picks the experiments whose name has it.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from benchmarks.fit_cases import EXACT, SIMULATIONS

GROUPS = {"exact": (EXACT, 200), "simulated": (SIMULATIONS, 60)}


def scores(group, name, seed):
    experiment = GROUPS[group][0][name]
    _, start = experiment.exact, time.perf_counter()
    found = experiment.fitted(seed)
    table = found[["estimate", "estimate_error", "estimate_low", "estimate_high"]]
    table = table.reset_coords(drop=True).to_dataframe().assign(truth=pd.Series(experiment.truth))
    return table.assign(
        z=(table.estimate - table.truth) / table.estimate_error.where(lambda each: each < 1e300),
        covers=table.truth.between(table.estimate_low, table.estimate_high),
        ok=found.status.item() == "ok",
        seconds=time.perf_counter() - start,
        status=found.status.item(),
        seed=seed,
    )


def report(group, name, table):
    """Prints a row for each unknown, and returns whether all meet their goal."""
    each, honest = table.groupby("parameter", sort=False), True
    faults = table[~table.ok].drop_duplicates("seed").groupby("status").seed.agg(list)
    statuses = "; ".join(f"{len(seeds)} {k}, as seed {seeds[0]}" for k, seeds in faults.items())
    for unknown, own in each:
        covers, spread = own.covers.mean(), own.z.std()
        is_honest = 0.91 <= covers <= 0.99 if group == "exact" else 0.75 <= spread <= 1.25
        honest &= is_honest
        cells = [group, name, unknown, f"{covers:.3f}", f"{own.z.mean():.2f}", f"{spread:.2f}"]
        cells += [f"{own.seconds.median():.2g} s", statuses, "" if is_honest else "missed"]
        print("|", " | ".join(cells), "|", flush=True)
    return honest


def main(share="1", first="0", word=""):
    print("| Model | Experiment | Unknown | Covered | Mean of z | Spread of z | Time | Not ok | |")
    results = []
    for group, (experiments, number) in GROUPS.items():
        seeds = range(int(first), int(first) + round(float(share) * number))
        for name in (name for name in experiments if word in f"{group} {name}"):
            _ = experiments[name].exact  # once, and not in each process
            with ProcessPoolExecutor() as pool:
                found = pool.map(
                    scores, *zip(*((group, name, seed) for seed in seeds), strict=True)
                )
                results.append(report(group, name, pd.concat(found)))
    return all(results)


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
