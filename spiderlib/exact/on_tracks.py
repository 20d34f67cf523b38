"""Cumulants on a track that repeats and has no memory, from the chain of one copy of it.

A track with holes may split into parts that the spider cannot leave. Each is solved by itself, and
counts with the chance that the spider ends up in it.
"""

import math

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from spiderlib.errors import RefusedError
from spiderlib.exact import absorbing, explore, floats
from spiderlib.exact.chain import Chain, Moves
from spiderlib.model import Dynamics
from spiderlib.model.land import terrain
from spiderlib.solving.protocol import Cost, Options, Outcome, from_cumulants

_STATES_PER_SECOND = 2500
"""Of the budget. The search itself finds about a million a second."""
_FEWEST, _MOST = 10**4, 10**8
_SECONDS, _BYTES = 5e-6, 300
"""For each state, with all the solving."""
_MOST_KINDS = 2**15


def most_states(options: Options) -> int:
    return int(np.clip(_STATES_PER_SECOND * options["budget"], _FEWEST, _MOST))


def cost(model: Dynamics, options: Options, distance: float | None, with_goals: bool) -> Cost:
    """The number of states is only a guess, which may be far too high."""
    states = explore.rough_states(model, distance, with_goals)
    tried = min(states, most_states(options))
    seconds, memory = 0.01 + _SECONDS * tried, _BYTES * min(tried, 10**5)
    return Cost(seconds, memory, hopeful=states < 1e4 * tried, capped=True)


def transport_cost(model: Dynamics, options: Options) -> Cost:
    if terrain(model).kinds.remembers:
        raise RefusedError("method: exact gives V and D only without memory; use montecarlo")
    return cost(model, options, None, with_goals=False)


def transport(model: Dynamics, options: Options) -> Outcome:
    """The second cumulant is averaged over the directions that repeat. The others are along x."""
    order = max(2, options["cumulants"])
    chain = absorbing.Chain(explore.explore(model, None, False, most_states(options)))
    leaks = chain.parts[chain.sources] != chain.parts[chain.graph.targets]
    closed = np.setdiff1d(chain.parts, chain.parts[chain.sources[leaks]])
    chances = np.ones(1)
    if len(closed) > 1:
        spent, _ = absorbing.Resolvent(chain, 0.0, ~np.isin(chain.parts, closed)).solve(
            np.eye(1, chain.size)[0]
        )
        chances = np.bincount(chain.parts, spent @ chain.jumps)[closed]
    # [part, direction, value or error, order]
    found = np.array(
        [
            [_cumulants(chain, part, axis, order) for axis in range(len(model.track.repeat))]
            for part in closed
        ]
    )
    mean = np.tensordot(chances, found, 1)
    mean[0, :, 1] = mean[:, :, 1].mean(axis=0)
    cumulants, errors = mean[0]
    same = (np.ptp(found[:, :, 0], axis=0) <= 4 * found[:, :, 1].max(axis=0)).all(axis=0)
    cumulants[2:] = np.where(np.cumprod(same)[1:-1], cumulants[2:], math.nan)
    if same[0]:
        return from_cumulants(cumulants, errors)
    cumulants[1] = math.inf
    message = "the track splits into parts with different V, so V is their mean and D is infinite"
    return from_cumulants(cumulants, errors)._replace(message=message)


def _cumulants(whole: absorbing.Chain, part: int, axis: int, order: int) -> np.ndarray:
    """Their values and their errors, within one part."""
    states = np.flatnonzero(whole.parts == part)
    chosen = np.flatnonzero(whole.parts[whole.sources] == part)
    chosen = chosen[np.argsort(whole.sources[chosen], kind="stable")]
    sources, targets = (
        states.searchsorted(each[chosen]) for each in (whole.sources, whole.graph.targets)
    )
    rates, steps = whole.graph.rates[chosen], whole.graph.shifts[chosen, axis]
    if _is_bounded(whole, states, sources, targets, steps):
        return np.zeros((2, order))
    pairs, kinds = np.unique(np.column_stack([rates, steps]), axis=0, return_inverse=True)
    if len(pairs) >= _MOST_KINDS:
        raise RefusedError("method: too many kinds of move for exact; use montecarlo")
    starts = sources.searchsorted(np.arange(len(states) + 1))
    moves = Moves(starts, targets.astype(np.int32), kinds.ravel().astype(np.int16), *pairs.T.copy())
    ones, leaving = np.ones(len(states), np.int32), np.add.reduceat(rates, starts[:-1])
    # Its states lie on a grid of about three dimensions, which decides how they are solved.
    chain = Chain(
        moves, [], 1, False, rates.max() / leaving.min(), np.empty((0, 3)), ones, 0 * ones
    )
    return np.array(floats.solve(chain, order)[:2])


def _is_bounded(
    whole: absorbing.Chain,
    states: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    steps: np.ndarray,
) -> bool:
    """Whether the position is a function of the state, so that the spider gets nowhere."""
    order, parents = breadth_first_order(whole.jumps[states][:, states], 0)
    rise, height = np.zeros(len(states)), np.zeros(len(states))
    along = parents[targets] == sources
    rise[targets[along]] = steps[along]
    for state in order[1:]:
        height[state] = height[parents[state]] + rise[state]
    return bool(
        np.all(abs(height[sources] + steps - height[targets]) <= 1e-9 * abs(steps).max(initial=0))
    )
