"""Made-up experiments whose answers are known, for the speed and the errors of fits."""

import os
import tempfile
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

import spiderlib as sl

ONE_LEG, BIPED = {"gait": "global", "legs": 1}, {"gait": "global", "legs": 2, "span": 2}
PASSAGE, SIMULATED = {"measure": "passage"}, {"method": "montecarlo"}
_KEPT = Path(tempfile.gettempdir(), "spiderlib-fit-cases")
"""The true curves take long to simulate, so they are kept."""
_KEYS = ("rate", "substrate_rate", "bias", "detach", "entry", "alpha", "bind", "load")


@dataclass
class Experiment:
    """`variable` is measured at all combinations of the `columns`. Times that are not given cover
    three mean times. The noise is a share of the largest value, or of each if `is_relative`."""

    keys: dict
    truth: dict
    variable: str = "arrived"
    columns: dict = field(default_factory=dict)
    noise: float = 0.02
    is_relative: bool = False
    has_errors: bool = True

    def swept(self, **more):
        """The true model. That is exact if it can be, and else ten times as precise as a fit."""
        keys = {k: v for k, v in self.keys.items() if k not in ("method", "precision")}
        keys |= {k: v for k, v in self.truth.items() if k in _KEYS}
        own = {k: v for k, v in self.truth.items() if k not in (*_KEYS, "height")}
        with warnings.catch_warnings(action="ignore"):
            return sl.sweep(
                **keys | more,
                vary=own or None,
                progress=False,
                seed=2**40,
                output=_KEPT,
                name=f"truth{os.getpid()}",
            )

    @cached_property
    def duration(self):
        return 3 * self.swept(budget=5).mean_time.item()

    @cached_property
    def exact(self):
        columns = self.columns or {"times": np.linspace(0, self.duration, 31)[1:]}
        found = self.swept(**columns, precision=2e-4, budget=30)[self.variable]
        table = found.reset_coords(drop=True).squeeze(drop=True).to_dataframe().reset_index()
        return table[table[self.variable] != 0]

    def data(self, generator):
        name = "signal" if "height" in self.truth else self.variable
        true = self.exact[self.variable] * self.truth.get("height", 1)
        errors = self.noise * (true.abs() if self.is_relative else true.abs().max())
        table = self.exact.drop(columns=self.variable)
        table[name] = true + errors * generator.normal(size=len(true))
        return table.assign(**{f"{name}_error": errors}) if self.has_errors else table

    def guesses(self, generator):
        """Each rate is ten times too large or too small, and anything else twice."""
        factors = {k: 2 if k in ("height", "bias", "load", "p") else 10 for k in self.truth}
        found = {k: v * factors[k] ** generator.choice([-1.0, 1]) for k, v in self.truth.items()}
        return {k: min(v, 1) if k in ("bias", "p") else v for k, v in found.items()}

    def fitted(self, seed, **more):
        generator = np.random.default_rng(seed)
        signal = f"height * {self.variable}" if "height" in self.truth else None
        data, free = self.data(generator), self.guesses(generator)
        with warnings.catch_warnings(action="ignore"):
            return sl.fit(data, free, signal=signal, seed=seed, **self.keys | more)


@dataclass
class Molecules(Experiment):
    """Each is watched for a time between these shares of three mean times."""

    molecules: int = 300
    watched: tuple = (0.4, 0.4)

    @cached_property
    def exact(self):
        times = np.linspace(0, self.duration * self.watched[1], 2001)
        return self.swept(times=times, precision=5e-4, budget=30).arrived

    def data(self, generator):
        """By inverting the curve of arrivals, with the goals one after the other."""
        curves, draws = self.exact, generator.random(self.molecules)
        table = pd.DataFrame({"arrived_at": draws * np.nan, "goal": None})
        for goal in curves.goal.values:
            curve = curves.sel(goal=goal).values
            is_own = (draws >= 0) & (draws < curve[-1])
            table.loc[is_own, "arrived_at"] = np.interp(draws[is_own], curve, curves.time)
            table.loc[is_own, "goal"], draws = goal, draws - curve[-1]
        table["watched"] = self.duration * generator.uniform(*self.watched, self.molecules)
        table.loc[~(table.arrived_at <= table.watched), ["arrived_at", "goal"]] = np.nan
        return table


def on(sites, spider=BIPED, **kinds):
    return PASSAGE | spider | {"track": sl.Track(sites, kinds=kinds)}


RATES = {"rate": 0.5, "substrate_rate": 0.2}
SLOW = {"leave": "k"}
STRIP = "SSo{6}/o{7}G/o{8}"
GENE = sl.Track("S-{5}a-{3}G", kinds={"a": SLOW})
TRAFFIC = {"measure": "traffic", **ONE_LEG, "bias": 1, "track": GENE}
FORK = on("La{3}SSa{2}R", a=SLOW, L={"goal": True}, R={"goal": True})
LOADS = {"load": np.linspace(-2, 4, 8)}

EXACT = {
    "a biped on 2 by 4": Experiment(on("SSoo/oooG"), RATES, noise=0.003),
    "a biped on a row": Experiment(on("SSo{15}G") | {"bias": 0.3}, RATES, noise=0.003),
    "a height, no errors": Experiment(
        on("SSaaaaG", a=SLOW),
        {"rate": 0.1, "k": 0.5, "height": 120},
        noise=0.005,
        has_errors=False,
    ),
    "relative noise": Experiment(
        on("S-a-a-G", ONE_LEG, a=SLOW), {"rate": 2, "k": 0.1}, is_relative=True
    ),
    "losses": Experiment(on("SSo{6}G") | {"substrate_rate": 0.3}, {"rate": 1, "detach": 0.005}),
    "V against the load": Experiment(
        {"gait": "centipede", "legs": 3, "span": 3}, {"rate": 3, "bias": 0.7}, "velocity", LOADS
    ),
    "a profile of traffic": Experiment(
        TRAFFIC, {"entry": 0.3, "k": 0.4}, "occupancy", {"count": 0}
    ),
    "molecules": Molecules(on("SSo{4}G") | {"substrate_rate": 0.2}, {"rate": 0.5, "detach": 0.003}),
    "molecules at a fork": Molecules(
        FORK | {"rate": 1}, {"k": 0.3, "bias": 0.15}, watched=(0.1, 1)
    ),
    "few molecules": Molecules(on("SaaG", ONE_LEG, a=SLOW), {"k": 0.3}, molecules=20),
}

SIMULATIONS = {
    "a biped on 3 by 8": Experiment(on(STRIP), RATES | {"height": 120}),
    "the same, relative noise": Experiment(on(STRIP), RATES | {"height": 120}, is_relative=True),
    "the same, with rough runs": Experiment(
        on(STRIP) | {"substrate_rate": 0.2, "precision": 0.03},
        {"rate": 0.5, "detach": 0.005},
        noise=0.002,
    ),
    "missing sites, no errors": Experiment(
        on("S-?-?-G", ONE_LEG, **{"?": {"chances": {"-": "p", ".": "1 - p"}}}) | {"detach": 0.01},
        {"rate": 1, "p": 0.8},
        has_errors=False,
    ),
    "msd with memory": Experiment(
        {"measure": "msd", **BIPED, "rate": 0.5},
        {"substrate_rate": 0.2},
        "msd",
        {"times": np.geomspace(1, 300, 15)},
        is_relative=True,
    ),
    "V against the load": Experiment(
        EXACT["V against the load"].keys | SIMULATED | {"bias": 0.7},
        {"rate": 3},
        "velocity",
        {"load": [-2, 1, 4]},
    ),
    "a profile of traffic": Experiment(
        TRAFFIC | SIMULATED, {"entry": 0.3, "k": 0.4}, "occupancy", {"count": 0}
    ),
    "molecules on 3 by 8": Molecules(
        on(STRIP) | {"substrate_rate": 0.2}, {"rate": 0.5, "detach": 0.003}, molecules=500
    ),
    "molecules at a fork": Molecules(
        FORK | {"rate": 1} | SIMULATED, {"k": 0.3, "bias": 0.15}, watched=(0.1, 1)
    ),
}
