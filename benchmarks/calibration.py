"""Are Monte Carlo's error bars honest? Run as `python -m benchmarks.calibration [SEEDS]`.

Each model has a known V and D, and runs at each precision that it reaches within some seconds. Over
all runs, the z-scores of both must have a mean within 0.2 of 0
and a spread between 0.85 and 1.15. The table also sets each run's seconds beside their estimate.
"""

import math
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

import spiderlib as sl
from benchmarks import suite
from spiderlib import Crowd, Spider, Track
from spiderlib.measures import transport
from spiderlib.measures.request import Request
from spiderlib.model import dynamics_of

MOST_SECONDS = {0.05: math.inf, 0.02: 3, 0.01: 3, 0.003: 3, 0.001: 8}
"""For a run at each precision."""
SMALL = [
    Spider("centipede", 1, bias=0.3),
    Spider("centipede", 8, 3),
    Spider("centipede", 8, 3, bias=1),
    Spider("centipede", 5, 6, bias=0.2),
    Spider("centipede", 2, 30, bias=1, alpha=0.8),
    Spider("centipede", 6, 3, alpha=0.01),
    Spider("centipede", 4, 3, forward=[1, 0.2, 3, 1], backward=[0, 1, 0.1, 0.5]),
    Spider("global", 3, 5, bias=0.5),
    Spider("global", 5, 12, alpha=0.1, beta=3),
    Spider("quick", 3, 4),
    Crowd(Spider("centipede", 2, 2), 3, 14),
    Crowd(Spider("centipede", 2, 2, bias=1), 2, 8),
    Crowd(Spider("centipede", 3, 3, alpha=0.2), 3, 20),
    Crowd(Spider("global", 3, 4, bias=0.5), 3, 16),
]
LARGE = [
    Spider("centipede", 14, 3),
    Spider("centipede", 300, 2),
    Spider("centipede", 100, 2, bias=1),
    Spider("centipede", 60, 2, bias=1, alpha=0.2, beta=0.8),
    Spider("centipede", 20, 2, bias=1, alpha=0.25, beta=0.25),
    Spider("centipede", 16, 2, alpha=0.02, beta=0.05),
    Spider("centipede", 6, 3, bias=1, alpha=0.01, beta=0.01),
    Spider("centipede", 6, 3, bias=1, alpha=0.003),
    Spider("global", 200, 500),
    Spider("global", 40, 100, bias=1),
    Spider("quick", 4, 6, bias=0.5),
    Spider("quick", 3, 6, load=2),
    Spider("quick", 2, 5, bias=1, load=3, rate=100),
    Spider("centipede", 5, 3, bias=0.9, load=11, rate=0.01),
    Crowd(Spider("quick", 2, 3, bias=1), 2, 12),
    Crowd(Spider("centipede", 1), 64, 1280),
    Crowd(Spider("centipede", 1, bias=1), 20, 100),
]
# Spiders with memory, each with one without it that has the same V and D.
TWINS = {
    Spider("centipede", 1, substrate_rate=0.4): Spider("centipede", 1),
    Spider("global", 2, 3, bias=1, substrate_rate=0.5): Spider("global", 2, 3, bias=1, beta=0.5),
}
VELOCITY_GOALS = [
    *((model, 1e-3) for model in SMALL[1:] if isinstance(model, Spider) and model.bias),
    (Spider("centipede", 30, 2, bias=1), 2e-4),
    (Spider("centipede", 20, 2, bias=1, alpha=0.25, beta=0.25), 1e-3),
    (Spider("centipede", 300, 2, bias=1), 2e-3),
    (Spider("centipede", 1000, 2, bias=1), 5e-3),
    (Spider("centipede", 400, 2, bias=1, alpha=0.3), 5e-3),
    (Spider("centipede", 400, 2, bias=1, alpha=0.2, beta=0.25), 2e-2),
]

_WALKER = {"rate": 0.009, "hops": {1: 1, 2: 0.02, 3: 0.01}}
_DNA = {"S": {"leave": "1/3", "becomes": "."}, "G": {"enter": 0.1}}
_SLOW = Track("-a", kinds={"a": {"leave": 0.5}}, repeat="x")


def _repeating(rows, **kinds):
    return Track(rows, kinds=kinds, repeat="x")


ON_TRACKS = [
    Spider("global", 2, 2, track="plane"),
    Spider("centipede", 3, 3, clock="leg", bias=0.5),
    Spider("quick", 2, 2, load=1, track=Track("-/-", repeat="x")),
    Spider("global", 1, bias=0.5, hops={1: 1, 2: 0.1}, track=_SLOW),
    *suite.STEADY.values(),
    Spider("global", 2, 3, clock="leg", track=_repeating("ab-", a={"enter": 5}, b={"enter": 0.2})),
    Spider("global", 1, track=_repeating("---b", b={"back": 0, "becomes": "."})),
    # Slow modes that the shape does not show: a rare trap, two wells, and a narrow passage.
    Spider("global", 1, track=_repeating("-----t", t={"leave": 0.002, "enter": 0.01})),
    Spider("global", 1, track=_repeating("---a---b", a={"enter": 0.01}, b={"enter": 0.003})),
    Spider("global", 2, 2, bias=0.1, track=_repeating("----.---/--------/----.---")),
]
_RARE_GOAL = Track("AS---B", kinds={"A": {"goal": True, "enter": 0.01}, "B": {"goal": True}})
_STICKY = Track("S----G/-----G/-----G/---t-G", kinds={"t": {"leave": 0}})
# Each with its distance, and a time at which to check its curves.
PASSAGES = [
    (Spider("centipede", 2, 2, substrate_rate=0.1), 5, 100),
    (Spider("global", 2, 2, substrate_rate=0.2, track=Track("SSoo./.oooG")), None, 20),
    (Spider("quick", 3, 2, bind=5, substrate_rate=0.2, track=Track("SSSoooooG")), None, 20),
    (Spider("quick", 2, 2, bind=0.6, track=Track("SS----G")), None, 6),  # few arrive
    (Spider("quick", 2, 2, bind=0.4, load=1, track=Track("SS----G")), None, 6),  # fewer
    (Spider("quick", 3, 3, bind=1, load=-1), None, 10),
    (Spider("quick", 2, 1.5, bind=1, track="plane"), 3, 4),
    (Spider("quick", 2, 2, bind=1e4, track=Track("SS---G")), None, 5),
    (Spider("global", 2, 2, substrate_rate=0.1, track="plane"), 1, 5),
    (Spider("global", 2, 2, track="plane"), 6, 20),
    (Spider("centipede", 3, 1.5, clock="leg", bias=0.5, track="plane"), 3, 20),
    (Spider("global", 1, **_WALKER, track=Track("SxxxxxxG", kinds=_DNA)), None, 3000),
    (Spider("global", 1, **_WALKER, track=Track("Sxx.xxxG", kinds=_DNA)), None, 12000),
    (Spider("global", 2, 3, track=Track("-SSx--G"), hops={1: 1, 2: 0.1}), None, 10),
    (Spider("global", 1, track=Track("--Sx-G")), None, 3),  # some are shut in
    (Spider("global", 1, bias=0.5, track=_RARE_GOAL), None, 6),
    (Spider("quick", 3, 2, bind=40, track=Track("SSS---G")), None, 5),  # few are lost
    (Spider("global", 2, 7, track=suite.hexagons(4, 2), clock="leg", load=-0.1), None, 4),
    (Spider("global", 1, track=Track(suite.drawn(20, 20, 0.1, 1))), None, 100),
    (Spider("global", 3, 3, track=Track(suite.drawn(15, 4, 0, 3))), None, 300),
    (Spider("global", 1, bias=1, track=_STICKY), None, 4),
    (Spider("centipede", 7, 2, hops={1: 1, 2: 0.1}, clock="leg", load=0.5), 1.5, 10),
]
# Curves in which few walks have moved: one leg with four moves, each at a rate r until it is made.
RARE_MOVES = [1e-3, 1e-4, 1e-5, 1e-6]


def passage_scores(problem, seeds, precision):
    """For each seed, the z-score of each value that has an error."""
    model, distance, when = problem
    known, rows = sl.passage(model, [when], distance=distance, method="exact"), []
    for seed in seeds:
        found = sl.passage(
            model, [when], distance=distance, method="montecarlo", precision=precision, seed=seed
        )
        row = {}
        for name in (name for name in known if f"{name}_error" in known and known[name].size):
            value, right, error = (
                each.values.flat[0] for each in (found[name], known[name], found[f"{name}_error"])
            )
            sure = (
                name not in ("mean_time", "steps", "run_length", "arrival_time")
                and min(right, 1 - right) < 1e-6
            )
            if error > 1e-9 and not sure:
                row[name] = (value - right) / error
        rows.append(row)
    return pd.DataFrame(rows)


def passages(pool, seeds):
    each = [range(seeds)] * len(PASSAGES), [0.03] * len(PASSAGES)
    table = pd.concat(pool.map(passage_scores, PASSAGES, *each))
    print(
        f"Passage: {len(table)} runs",
        table.agg(["count", "mean", "std"]).round(2).to_string(),
        sep="\n",
    )
    return honest(table.stack().dropna())


def rare_scores(r, seeds):
    """By the time t it has made a first move with the chance 4 r t, and hardly ever a second: the
    variance along each axis is half of that."""
    leg, time = Spider("global", 1, substrate_rate=r, track="plane"), 0.5
    with warnings.catch_warnings(action="ignore"):
        found = [sl.msd(leg, times=[time], precision=0.2, budget=1, seed=seed) for seed in seeds]
    return pd.Series([((each.msd - 2 * r * time) / each.msd_error).item() for each in found])


def rare_moves(pool, seeds):
    """With a handful of events z is not Gaussian, so the errors need only cover the truth."""
    scores = pd.concat(pool.map(rare_scores, RARE_MOVES, [range(seeds)] * len(RARE_MOVES)))
    root = (scores**2).mean() ** 0.5
    print(
        f"Rare moves: {len(scores)} runs, root mean square {root:.2f}, "
        f"largest {scores.abs().max():.2f}"
    )
    return root <= 1.15


def estimate(model, precision):
    asked = dynamics_of(model), transport.MEASURE, "montecarlo"
    return Request.of(*asked, precision=precision).cost.seconds


def z_scores(model, seeds, precision=0.01):
    """One row for each seed."""
    known = sl.solve(TWINS.get(model, model))
    assert known.method in ("formula", "exact", "rational"), model
    rows, expected = [], estimate(model, precision)
    for seed in seeds:
        start = time.perf_counter()
        found = sl.solve(model, "montecarlo", precision=precision, seed=seed)
        rows.append(
            {
                "model": repr(model),
                "V": (found.velocity - known.velocity) / found.velocity_error,
                "D": (found.diffusion - known.diffusion) / found.diffusion_error,
                "seconds": time.perf_counter() - start,
                "estimate": expected,
                "precision": precision,
            }
        )
    return pd.DataFrame(rows)


def velocity_scores(model, goal, seeds):
    """With a goal for V alone. Where D is missing, V is from the burn-in, with a cautious error."""
    if model.span == 2 and model.bias == 1:
        known = sl.theory.lame_velocity(model.legs, model.alpha, model.beta)
    else:
        known = sl.solve(model, "exact").velocity
    found = [sl.solve(model, "montecarlo", velocity_precision=goal, seed=seed) for seed in seeds]
    scores = [(each.velocity - known) / each.velocity_error for each in found]
    return pd.DataFrame({"V": scores, "early": [math.isnan(each.diffusion) for each in found]})


def velocity_alone(pool, seeds):
    models, goals = zip(*VELOCITY_GOALS, strict=True)
    table = pd.concat(pool.map(velocity_scores, models, goals, [range(seeds)] * len(models)))
    early, late = table.V[table.early], table.V[~table.early]
    for name, scores in (("after", late), ("during", early)):
        print(
            f"V alone, {name} the burn-in: {len(scores)} runs, mean {scores.mean():+.3f}, "
            f"spread {scores.std():.3f}, largest {scores.abs().max():.2f}"
        )
    return honest(late) and (early**2).mean() <= 1


def crowd_fit(seed):
    curve = sl.msd(Crowd(Spider("centipede", 2, 2), 16, 320), precision=0.2, seed=seed)
    return sl.crossovers(curve).iloc[0]


def crossovers(pool, seeds):
    """The scatter of the fits over seeds, against the statistical part of their errors."""
    table, ratios = pd.DataFrame(pool.map(crowd_fit, range(seeds))), []
    for name in "t_lower", "t_upper":
        noise = (table[f"{name}_error"] ** 2 - table[f"{name}_lattice"] ** 2).mean() ** 0.5
        ratios.append(table[name].std() / noise)
        print(f"{name}: {table[name].count()} fits, which scatter by {ratios[-1]:.2f} errors")
    return all(abs(ratio - 1) < 3 / math.sqrt(2 * seeds) for ratio in ratios)


def honest(scores):
    return abs(scores.mean()) <= 0.2 and 0.85 <= scores.std() <= 1.15


def affordable():
    """Each model at the loosest precision, and at each other that does not take long."""
    for model in (*TWINS, *LARGE, *SMALL, *ON_TRACKS):
        for precision, most in MOST_SECONDS.items():
            if estimate(model, precision) <= most:
                yield model, precision


def main(seeds=8):
    """No two precisions share a seed, as they would then share samples."""
    models, precisions = zip(*affordable(), strict=True)
    starts = [seeds * [*MOST_SECONDS].index(each) for each in precisions]
    ranges = [range(start, start + seeds) for start in starts]
    with ProcessPoolExecutor() as pool:
        table = pd.concat(pool.map(z_scores, models, ranges, precisions))
        alone = velocity_alone(pool, 2 * seeds) & passages(pool, 2 * seeds)
        alone &= crossovers(pool, 4 * seeds) & rare_moves(pool, 2 * seeds)
    by_model = table.groupby(["model", "precision"], sort=False)
    summary = by_model.agg(
        {"V": ["mean", "std"], "D": ["mean", "std"], "seconds": "median", "estimate": "first"}
    )
    print(summary.round(2).to_string())
    print(table.groupby("precision")[["V", "D"]].agg(["count", "mean", "std"]).round(2).to_string())
    for name in "VD":
        scores = table[name]
        print(f"{name}: {len(scores)} runs, mean {scores.mean():+.3f}, spread {scores.std():.3f}")
    return alone and all(table[name].notna().all() and honest(table[name]) for name in "VD")


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
