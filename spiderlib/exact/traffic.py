"""The solver "exact" for traffic.

Every variable is a mean over the states: of whether a leg stands on a site, of the number of
spiders, or of the rate at which they leave in some way. The chances of the states are the
stationary ones, or those at the given times.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from spiderlib.exact import absorbing, floats, forecast, on_tracks, transient
from spiderlib.exact.chain import Chain
from spiderlib.exact.forecast import ChainSize
from spiderlib.exact.packing import packings
from spiderlib.model import Dynamics, facts, rule, sharing
from spiderlib.model.states import Graph, Skeleton
from spiderlib.model.terrain import Terrain
from spiderlib.solving import grids
from spiderlib.solving.protocol import Cost, Options, Outcome, Step, Turn

_COVER = 10
"""By default a curve lasts so many times the time scale of the walks that take longest."""
_USUAL_TIMES = 100
"""An estimate of memory allows for so many times on a curve, if none are given."""
_LONGEST_FORK = 10
"""The chances of the ways in which a chain can end up come from LU if that takes under so many
seconds."""
_MANY_DIMENSIONS = 4
"""The `Chain.dimensions` of traffic. So many keep `floats` from LU on all but small chains."""


def _terrain(model: Dynamics) -> Terrain:
    """The model as arrays. A lone spider gets those of a passage, whose chain merges more
    states."""
    return sharing.shared_terrain(model) if model.is_traffic else sharing.lone_terrain(model)


def _skeleton(model: Dynamics) -> Skeleton:
    return replace(on_tracks.skeleton_of(model, _terrain(model)), with_cells=True)


def cost(model: Dynamics, options: Options) -> Cost:
    if model.is_traffic and (in_vain := forecast.cost_if_hopeless(packings(model).number, options)):
        return in_vain
    return forecast.cost(_skeleton(model), options, partial(_needs, model, options))


def _needs(model: Dynamics, options: Options, size: ChainSize) -> Cost:
    """The time and the memory that the steady state or the curves take, for a chain of this
    size."""
    terrain = _terrain(model)
    of_cells = 20 * size.states * terrain.capacity * model.legs
    if facts.is_steady(model, options["times"]):
        iterations = 40 + 3 * size.sites
        seconds = 0.005 + 6e-7 * size.moves + iterations * (3e-9 * size.moves + 2e-8 * size.states)
        return Cost(seconds, of_cells + 300 * size.states + 100 * size.moves)
    of_stances, of_links = rule.ceilings(terrain)
    fastest = of_stances.max() * terrain.leave.max() * of_links.max() + terrain.detach
    inflow = model.attach + (model.entry if model.entry < math.inf else 0)
    last = options["times"][-1] if options["times"] else sharing.crossing_time(model)
    tries = 1.5 * size.moves / size.states * max(fastest, float(inflow)) * last
    lu = _factors(model, size)
    needs = forecast.curve_needs(size, tries, lu, with_means=not options["times"])
    of_curves = 100 * size.sites * (len(options["times"]) if options["times"] else _USUAL_TIMES)
    return needs._replace(memory=needs.memory + of_cells + of_curves)


def _factors(model: Dynamics, size: ChainSize | None = None) -> forecast.Factors:
    """As `forecast.factors`. With several spiders, LU fills in most of its band."""
    size = size or forecast.size_of(_skeleton(model))
    if not model.is_traffic:
        return forecast.factors(model.track, size)
    entries = size.cyclic * size.width
    return forecast.Factors(entries, 2e-6 * size.cyclic + 5e-10 * entries * size.width)


def prepare(model: Dynamics, options: Options) -> Graph | None:
    return forecast.explore_if_quick(_skeleton(model), options)


def run(model: Dynamics, options: Options, turn: Turn) -> Step:
    skeleton, terrain = _skeleton(model), _terrain(model)
    graph = turn.saved or forecast.explore(skeleton, options)
    forecast.check(skeleton, options, partial(_needs, model, options), graph)
    chain = replace(on_tracks.chain_of(terrain, graph), dimensions=_MANY_DIMENSIONS)
    observed = _observed(model, terrain, graph, chain)
    if facts.is_steady(model, options["times"]):
        return Step(_steady(model, chain, observed))
    return Step(_curves(model, chain, observed, options["times"]))


def _observed(
    model: Dynamics, terrain: Terrain, graph: Graph, chain: Chain
) -> dict[str, sparse.csr_array]:
    """For each variable, its value in each state, as [site or goal, state]."""
    sites = sharing.cells_of_sites(model, terrain.chart)
    stands = graph.cells >= 0
    starts = np.append(0, np.cumsum(stands.sum(axis=1)))
    legs = np.ones(starts[-1]), sites.searchsorted(graph.cells[stands]), starts
    goals = range(rule.GOAL, rule.GOAL + len(model.track.goals))
    flows = np.array([chain.total(graph.edges["fate"] == fate) for fate in (rule.LOST, *goals)])
    spiders = stands.reshape(len(chain), -1, model.legs).any(axis=2).sum(axis=1, dtype=float)
    return {
        "occupancy": sparse.csr_array(legs, shape=(len(chain), len(sites))).T.tocsr(),
        "walkers": sparse.csr_array(spiders[None]),
        "current": sparse.csr_array(flows[1:]),
        "loss": sparse.csr_array(flows[:1]),
    }


def _largest(observed: sparse.csr_array) -> np.ndarray:
    """The largest entry of each row. An error of the chances changes the row's mean by at most this
    many times as much."""
    return observed.max(axis=1).toarray().ravel() if observed.shape[0] else np.zeros(0)


def _steady(model: Dynamics, chain: Chain, observed: dict[str, sparse.csr_array]) -> Outcome:
    """The variables in the steady state. A closed part that no spider leaves counts as a jam."""
    leaving = observed["current"].sum(axis=0) + observed["loss"].sum(axis=0)
    is_jammed = np.bincount(chain.parts, leaving)[chain.closed_parts] == 0
    if len(is_jammed) > 1 and _factors(model).seconds > _LONGEST_FORK:
        chances, doubt = absorbing.chances_by_iterations(chain)
    else:
        chances, doubt = absorbing.chances_of_closed_parts(chain), 0.0
    p, error = _stationary(chain, chances)
    error += doubt
    values: dict = {"time": [math.inf]}
    for name, each in observed.items():
        values |= {name: (each @ p)[None], f"{name}_error": error * _largest(each)[None]}

    walkers, flow, jammed = values["walkers"].item(), leaving @ p, chances[is_jammed].sum()
    if flow:  # Little's law
        time = walkers / flow
        doubt = (values["walkers_error"].item() + time * error * leaving.max()) / flow
    elif walkers:
        time, doubt = math.inf, 0.0
    else:
        time, doubt = math.nan, math.nan
    values |= {"transit_time": time, "transit_time_error": doubt}
    how = "" if is_jammed.all() else f", with the chance {jammed:.3g}"
    return Outcome("ok", values, facts.JAMS.format(how=how) if jammed and walkers else "")


def _stationary(chain: Chain, chances: np.ndarray) -> tuple[np.ndarray, float]:
    """The chance of each state in the end, and the sum of their errors. The chain ends up in each
    of its closed parts with these `chances`."""
    of_parts = np.zeros(chain.parts.max() + 1)
    of_parts[chain.closed_parts] = chances
    p, error = of_parts[chain.parts], absorbing.ROUNDING
    # From the states that take most moves to reach, to the start. That is against the flow of
    # one-way traffic, which is the order in which the solver's sweeps converge fastest.
    order = breadth_first_order(chain.jumps, 0, return_predecessors=False)[::-1]
    for part in np.flatnonzero((np.bincount(chain.parts) > 1) & (of_parts > 0)):
        own = order[chain.parts[order] == part]
        solution = floats.solve(chain.within(own, np.ones(len(chain.rates))), order=2)
        p[own] *= np.maximum(solution.stationary, 0)
        error += of_parts[part] * solution.stationary_error
    return p, error


def _curves(
    model: Dynamics, chain: Chain, observed: dict[str, sparse.csr_array], given: tuple | None
) -> Outcome:
    """The variables at the `given` times or at default ones, and the integrals of two of them."""
    times = np.array(given or _default_times(model, chain))
    whole = sparse.vstack([*observed.values()], format="csr")
    found = transient.curves(chain, times, whole, _factors(model).entries)
    bounds = np.cumsum([each.shape[0] for each in observed.values()])[:-1]
    now = np.split(np.maximum(found.values, 0), bounds, axis=1)
    so_far = np.split(np.maximum(found.integrals, 0), bounds, axis=1)
    values: dict = {"time": times}
    integrated = {"occupancy": "dwell", "current": "delivered"}
    for (name, each), value, integral in zip(observed.items(), now, so_far, strict=True):
        error = found.error * _largest(each)
        values |= {name: value, f"{name}_error": error * np.ones_like(value)}
        if name in integrated:
            least_scale = np.minimum(times[:, None] * _largest(each), 1)
            doubt = found.error * np.maximum(integral, least_scale)
            values |= {integrated[name]: integral, f"{integrated[name]}_error": doubt}
    return Outcome("ok", values)


def _default_times(model: Dynamics, chain: Chain) -> list[float]:
    """Times that last until all spiders have left, or those that stay have spread over the
    track."""
    passing, last = ~np.isin(chain.parts, chain.closed_parts), 0.0
    if passing[0]:
        resolvent = absorbing.Resolvent(chain, 0.0, passing)
        spent, _ = resolvent.solve(chain.start())
        moment, _ = resolvent.solve(spent)
        last = _COVER * moment.sum() / spent.sum()
    if chain.leaving[~passing].any() or not last:
        last += sharing.crossing_time(model)
    return grids.times(1 / (chain.leaving.max() or float(model.rate)), last)
