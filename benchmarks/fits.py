"""How long fits take, on one core. Each starts from a guess that is ten times off."""

from statistics import median

import numpy as np

import spiderlib as sl
from benchmarks.common import limit_row, timed
from benchmarks.fit_cases import BIPED, ONE_LEG, RATES, SLOW, STRIP, Experiment, on

SEEDS = range(100, 108)
TRIPOD, CENTIPEDE = (
    {"gait": "global", "legs": 3, "span": 4},
    BIPED | {"gait": "centipede", "span": 3},
)
SCALED = RATES | {"height": 120}
EXACT = {
    "a biped on 2 by 4, 364 states": Experiment(on("SSoo/oooG"), RATES, noise=0.003),
    "a biped on a row, 289 states": Experiment(on("SSo{15}G") | {"bias": 0.3}, RATES, noise=0.003),
    "a tripod on a row": Experiment(
        on("SSSo{7}G", TRIPOD), {"rate": 20, "substrate_rate": 0.4}, noise=0.003
    ),
    "one leg on 17 by 18": Experiment(
        on("S-{15}G/" + "-{7}aaa-{6}G/" * 17, ONE_LEG, a=SLOW),
        {"rate": 0.01, "k": 0.2},
        noise=0.001,
    ),
    "a long biped that is lost": Experiment(
        on("SSo{9}G", CENTIPEDE) | {"substrate_rate": 0.3}, {"rate": 2, "detach": 0.01}
    ),
    "slow substrate": Experiment(
        on("SSo{15}G") | {"load": -2}, {"rate": 5, "substrate_rate": 0.02}, is_relative=True
    ),
}
SIMULATED = {
    "3 by 8": Experiment(on(STRIP), SCALED),
    "the same, with 2% of each value": Experiment(on(STRIP), SCALED, is_relative=True),
    "goals down the far edge": Experiment(
        on("o{7}G/SSo{5}G/o{7}G"), {"rate": 3, "substrate_rate": 0.1, "height": 0.8}
    ),
    "with a hole, and losses": Experiment(
        on("SSo{6}/ooo..ooG/o{8}") | {"substrate_rate": 0.3},
        {"rate": 0.02, "detach": 1e-4, "height": 5000},
    ),
}


def row(name, experiment, limit):
    experiment.fitted(0)  # which compiles
    fits, seconds = zip(*(timed(experiment.fitted, seed) for seed in SEEDS), strict=True)
    truth = np.array([*experiment.truth.values()])
    held = sum(
        bool(((each.estimate_low < truth) & (truth < each.estimate_high)).all()) for each in fits
    )
    ok = sum(each.status.item() == "ok" for each in fits)
    detail = f"at most {max(seconds):.2g} s; {fits[0].solver.item()}; "
    detail += f"of {len(fits)}, {ok} ok, and {held} hold the truth"
    return limit_row(name, median(seconds), limit, detail)


def gene(seed, footprint, entry):
    """The recipe of the manual. Returns the scatter of its rates about the true ones."""

    def profile(rates):
        track = sl.Track({"leave": rates})
        ribosome = sl.Spider(**ONE_LEG, bias=1, footprint=footprint, track=track)
        return sl.traffic(ribosome, entry=entry, precision=0.001).occupancy.values[:-1]

    true = np.random.default_rng(seed).uniform(1, 15, 200)
    measured, rates = profile(true), np.full(200, 5.0)
    for _ in range(10):
        rates *= profile(rates) / measured
    return np.sqrt(np.mean((rates / true - 1) ** 2))


def rows():
    for experiments, limit in ((EXACT, 1), (SIMULATED, 10)):
        for name, experiment in experiments.items():
            yield row(name, experiment, limit)
    gene(0, 9, 0.15)
    for seed, footprint, entry in ((1, 9, 0.15), (2, 10, 0.03), (3, 1, 0.3)):
        scatter, seconds = timed(gene, seed, footprint, entry)
        work = f"200 rates, footprint {footprint}, entry {entry}"
        yield limit_row(work, seconds, 60, f"right to {scatter:.1%}")
