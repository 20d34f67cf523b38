"""The solver "exact" for passage.

With Q the generator among the states from which the walk can still end, tau = -e Q^-1 is the mean
time spent in each, from the start e. Every mean follows from it, and the mean time of the walks
that end in one way from -tau Q^-1.
"""

import math
from typing import Any

import numpy as np

from spiderlib.exact import absorbing, explore, on_tracks
from spiderlib.model import Dynamics
from spiderlib.solving import grids
from spiderlib.solving.protocol import Cost, Options, Outcome, Step, Turn

_COVER = 10
"""By default a curve lasts so many times the time scale of the walks that take longest."""


def cost(model: Dynamics, options: Options) -> Cost:
    return on_tracks.cost(model, options, options["distance"], with_goals=True)


def run(model: Dynamics, options: Options, turn: Turn) -> Step:
    graph = explore.explore(model, options["distance"], True, on_tracks.most_states(options))
    chain, far = absorbing.Chain(graph), len(model.track.goals)
    flows = np.array([chain.total(graph.targets == -1 - ending) for ending in range(far + 2)])
    stuck = graph.starts == graph.ends
    wanted = far + bool(options["distance"])
    values, scale = _means(chain, flows[:wanted], stuck)

    fastest = chain.total(1.0).max() or float(model.rate)
    times = options["times"] or grids.times(1 / fastest, _COVER * (scale or 1 / fastest))
    found, error = absorbing.curves(
        chain, np.array(times), np.vstack([flows, chain.total(1.0)]), stuck
    )
    found = np.maximum(found, 0)
    curves = {
        "arrived": found[:, :wanted],
        "lost": found[:, far + 1],
        "stuck": found[:, -1],
        "steps": found[:, -2],
    }
    for name, curve in curves.items():
        values |= {name: curve, f"{name}_error": error * np.maximum(curve, 1) * curve.any(axis=0)}
    return Step(Outcome("ok", values | {"time": times}))


def _means(
    chain: absorbing.Chain, flows: np.ndarray, stuck: np.ndarray
) -> tuple[dict[str, Any], float]:
    """The values that do not depend on time, and the time scale of the slowest ending."""
    can_end = chain.reaching(stuck | (chain.exits > 0))
    moving, start = can_end & ~stuck, np.eye(1, chain.size)[0]
    spent = again = error = doubt = np.zeros(chain.size)
    if moving[0]:
        resolvent = absorbing.Resolvent(chain, 0.0, moving)
        spent, error = resolvent.solve(start)
        again, doubt = resolvent.solve(spent)
    chance, chance_error, drift = (
        flows @ spent,
        flows @ error,
        chain.total(chain.graph.shifts[:, 0]),
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        time = flows @ again / chance
        time_error = (flows @ doubt + 2 * time * chance_error) / chance
    values = {"arrival_chance": chance, "arrival_chance_error": chance_error}
    values |= {"arrival_time": time, "arrival_time_error": time_error}
    if can_end.all():
        gross = chain.total(abs(chain.graph.shifts[:, 0]))
        values |= {"mean_time": spent.sum(), "mean_time_error": error.sum()}
        values |= {"run_length": spent @ drift, "run_length_error": error @ gross}
    else:
        values |= {"mean_time": math.inf, "mean_time_error": 0.0}
        values |= dict.fromkeys(("run_length", "run_length_error"), math.nan)
    return values, max([again.sum() / spent.sum(), *time[chance > 0]]) if moving[0] else 0.0
