"""The things that may happen to a walk only seldom, as the model itself knows them.

Some come from the places of a track. They are found by two linear solves for a lone spider on the
frozen track. The first gives the time that it spends in each state, and from that the *usual*
states, in which it makes most of its moves. The second gives the *stay* of every other state: the
mean time to get back to a usual one, or to the end of the walk. States whose stays are alike make
one hazard, and so do moves that are alike in how unlikely they are.

The others come from kinds of site that are drawn by chance, alone or several together.

All these numbers are rough. They tell a simulation how long it must go on, and change no value.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from spiderlib.model import facts, stand_ins, states
from spiderlib.model.chart import column_and_row
from spiderlib.model.dynamics import Dynamics
from spiderlib.model.states import Graph, Skeleton
from spiderlib.model.terrain import Terrain, terrain_of
from spiderlib.model.tracks.kinds import Kind, drawn

_USUAL = 0.9
"""The share of a walk's moves that it makes in the usual states."""
_STATES_PER_CONTRAST, _FEWEST_STATES, _MOST_STATES = 30, 2000, 60_000
"""One leg stands in for a spider with too many states. The more its rates differ, the more it
matters how its legs hold each other, and the more states it may have."""
_MOST_SITES = 300_000
"""Of a larger map, only a part around the start is solved."""
_LARGEST_CLUSTER, _LARGEST_POWER = 40, 8
"""The latter keeps the stays on clusters within floats."""
_LEAK = 1e-14
"""Each move ends the walk with this chance, so that rounding cannot make a solve singular."""


class Hazard(NamedTuple):
    what: str
    """Words for a message."""
    chance: float
    """The mean number of times that one walk meets it."""
    stay: float
    """For how long the walk is then out of its usual course. It is infinite if that is for good."""
    diverts: bool
    """Whether the walk may meanwhile go anywhere, and is not just held up."""
    is_drawn: bool = False
    """Whether it is there only by chance."""


class Hazards(NamedTuple):
    each: tuple[Hazard, ...]
    surely: float
    """Walks meet them with at least this share of their chances."""


@lru_cache(maxsize=16)
def hazards_of(model: Dynamics, duration: float, with_goals: bool) -> Hazards:
    """What a lone walk of about this duration may meet."""
    if model.on_plain_line or facts.is_even(model):
        return Hazards((), 1.0)
    # A long stay is made of returns to the same sites, which by then are no substrate any more.
    forgets = facts.is_mostly_substrate(model)
    walk = _Walk(stand_ins.frozen(model.forgetful if forgets else model), duration, with_goals)
    found = *walk.long_stays(), *walk.unlikely_moves(), *_by_chance(model, walk)
    surely = min(float(model.substrate_rate), 1.0) if forgets else 1.0
    return Hazards(tuple(each for each in found if each.chance > 0), surely)


def solver(jumps: sparse.csr_array, leaving: np.ndarray) -> sparse.linalg.SuperLU:
    """The LU factors of -Q, for states with these rates between them and of being left at all.

    `solve` of ones is the mean time to get out of them all. The transposed solve of what flows into
    each state is the mean time that is spent there.
    """
    matrix = sparse.diags_array(leaving * (1 + _LEAK)) - jumps
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)  # it needs no pivoting


class _Walk:
    """Where a lone spider on a frozen track spends its time. The walk lasts for the mean `time`,
    and `flows` is the mean number of times that it makes each move."""

    def __init__(self, model: Dynamics, duration: float, with_goals: bool) -> None:
        self._track, self._duration = model.track, duration
        terrain, graph = _small_chain(model, with_goals)
        size, self._edges = len(graph.starts) - 1, graph.edges
        self._sources = np.repeat(np.arange(size), np.diff(graph.starts))
        self._rates = np.empty(len(self._edges))
        states.rates_of(terrain, graph, self._rates)
        self._leaving = np.bincount(self._sources, self._rates, size)
        inner = self._edges["target"] >= 0
        ends = self._sources[inner].astype(np.int32), self._edges["target"][inner]
        self._jumps = sparse.csr_array((self._rates[inner], ends), shape=(size, size))
        start = np.eye(1, size)[0]
        self._times = solver(self._jumps, self._leaving + 1 / duration).solve(start, "T").clip(0)
        self.time = self._times.sum()
        self.flows = self._times[self._sources] * self._rates

        legs = graph.poses["site"]
        x, y = column_and_row(terrain.chart, legs)
        self._x, self._y = x % model.track.shape[0], y % model.track.shape[1]  # as [state, leg]

    def long_stays(self) -> Iterator[Hazard]:
        """The states that are not usual, with one hazard for each decade of their stays."""
        stays = self._stays()
        unusual = np.flatnonzero(stays > 0)
        # Each meeting lasts for the stay, or until the walk is over.
        chances = self._times[unusual] * (1 / stays[unusual] + 1 / self._duration)
        for own in alike(stays[unusual]):
            state = unusual[own][chances[own].argmax()]
            stay = np.average(stays[unusual][own], weights=chances[own] + 1e-300)
            what = f"walks seldom reach or leave the sites around {self._where(state, -1)}"
            is_faster = abs(self._drift(unusual[own])) > 2 * abs(self._drift(slice(None)))
            yield Hazard(what, chances[own].sum(), stay, diverts=bool(is_faster))

    def _drift(self, states: np.ndarray | slice) -> float:
        """The mean velocity along x in these states."""
        ways = np.bincount(self._sources, self.flows * self._edges["shift"].real, len(self._times))
        return ways[states].sum() / (self._times[states].sum() or 1)

    def _stays(self) -> np.ndarray:
        moves = self._times * self._leaving
        busiest = np.argsort(-moves, kind="stable")
        usual = busiest[: 1 + np.searchsorted(np.cumsum(moves[busiest]), _USUAL * moves.sum())]
        can_end = np.union1d(usual, self._sources[self._edges["target"] < 0])
        is_shut = np.isinf(dijkstra(self._jumps.T, indices=can_end, min_only=True))
        stays = np.where(is_shut, math.inf, 0.0)
        others = np.setdiff1d(np.flatnonzero(~is_shut & (self._leaving > 0)), usual)
        if len(others):
            factors = solver(self._jumps[others][:, others], self._leaving[others])
            stays[others] = factors.solve(np.ones(len(others)))
        return stays

    def unlikely_moves(self) -> Iterator[Hazard]:
        """One hazard for each decade of the moves' rates and of their shares in their states."""
        for own in alike(self._rates, self._rates / self._leaving[self._sources]):
            edge = own[self.flows[own].argmax()]
            where = self._where(self._sources[edge], self._edges["leg"][edge])
            # A walk that seldom gets out of a state at all may do anything once it has.
            frees = self._leaving[self._sources[edge]] * self._duration < 1
            what = f"walks seldom make a move from {where}"
            yield Hazard(what, self.flows[own].sum(), frees * self._duration, diverts=True)

    def _where(self, state: int, leg: int) -> str:
        return self._track.where((int(self._x[state, leg]), int(self._y[state, leg])))

    def sites_met(self) -> dict[str, float]:
        """About how many different sites a walk stands on, for each character of the map."""
        track, movers = self._track, (self._sources, self._edges["leg"])
        sites = self._x[movers] + track.shape[0] * self._y[movers]
        visits = np.bincount(sites, self.flows, math.prod(track.shape))
        met = np.minimum(visits, self._copies_met())
        characters = np.array([*"".join(track.sites.rows)])
        return {name: met[characters == name].sum() for name in track.kinds}

    def time_on_a_site(self, sites: float, met: float) -> float:
        """How long a walk that meets so many `sites` spends on one, with all its returns to it,
        until it has met the next of `met` special ones."""
        moves = max(self.flows.sum(), 1)
        returns = min(moves / sites, sites / met if met > 1 else math.inf)
        return self.time / moves * max(returns, 1)

    def _copies_met(self) -> float:
        """About how many copies of the map a walk reaches, by its drift and by its spreading."""
        track, shifts = self._track, self._edges["shift"]
        period = (track.period or track.shape)[0]
        across = (abs(self.flows @ shifts) + math.sqrt(self.flows @ abs(shifts) ** 2)) / period
        return (1 + across) ** len(track.repeat)


def _small_chain(model: Dynamics, with_goals: bool) -> tuple[Terrain, Graph]:
    """The states of the spider if they are few, or else those of one leg."""
    wanted = _STATES_PER_CONTRAST * facts.contrast_of_sites(model) ** min(model.legs, 3)
    most = int(np.clip(wanted, _FEWEST_STATES, _MOST_STATES))
    terrain = terrain_of(model, with_goals)
    if model.legs > 1 and (graph := states.graph_of(Skeleton.of(model, terrain), most, True)):
        return terrain, graph
    model = stand_ins.one_leg(model)
    terrain = terrain_of(model, with_goals)
    skeleton, most = Skeleton.of(model, terrain), min(math.prod(model.track.shape), _MOST_SITES)
    distance = _MOST_SITES * abs(terrain.links["shift"]).max()
    while not (graph := states.graph_of(skeleton, most, True)):
        skeleton, distance = skeleton.within(distance / 2), distance / 2
    return terrain, graph


def alike(*numbers: np.ndarray) -> list[np.ndarray]:
    """Groups of indices, within which each of these arrays of numbers stays in one decade."""
    decades = np.floor(np.log10(np.clip(numbers, 1e-300, 1e300)) + 0.5)
    labels = 1000.0 ** np.arange(len(numbers)) @ decades
    return [np.flatnonzero(labels == each) for each in np.unique(labels)]


def _by_chance(model: Dynamics, walk: _Walk) -> Iterator[Hazard]:
    """The kinds that a site may draw, at first or once a leg has left it."""
    track, met = model.track, walk.sites_met()
    every, sites = track.kinds, max(sum(met.values()), 1)
    for name, number in met.items():
        most = math.inf if track.repeat else sum(row.count(name) for row in track.sites.rows)
        usual = stand_ins.usual_kind(model, every[name])
        in_all_rows = track.repeat != "xy" and all(name in row for row in track.sites.rows)
        # What a site has become matters only to a leg that comes back, so it bars no way on.
        returns = number * _chance_to_return(model)
        for chances, draws, can_span in (
            (every[name].chances, number, in_all_rows),
            (usual.becomes, returns, False),
        ):
            for other, chance in drawn(chances, every).items():
                if draws and every[other] != usual:
                    clusters = _Clusters(model, usual, other, float(chance), draws, most)
                    yield from clusters.that_hold(walk, sites)
                    yield from clusters.that_bar(walk, sites, can_span)


def _chance_to_return(model: Dynamics) -> float:
    """About the chance that a leg takes a move back before it makes the next."""
    return facts.odds_of_a_step_back(model) if model.track.is_flat and not model.bind else 1.0


class _Clusters(NamedTuple):
    """Sites of the kind `name` that lie together among the `usual` ones. Each site is of that kind
    with this `chance`. A walk meets so many `draws` of it, and the track has at `most` so many."""

    model: Dynamics
    usual: Kind
    name: str
    chance: float
    draws: float
    most: float

    @property
    def _kind(self) -> Kind:
        return self.model.track.kinds[self.name]

    @property
    def _enter(self) -> float:
        return float(self._kind.enter / (self.usual.enter or 1))

    def _sizes(self, largest: int) -> Iterator[tuple[int, str, float]]:
        """Each size of a cluster, with its words and the number that a walk meets."""
        ways = 1 if self.model.track.is_flat else 4  # to add one more site
        further = min(ways * self.chance, max(self.chance, 0.5))
        for size in range(1, int(min(self.most, largest, _LARGEST_CLUSTER)) + 1):
            sites = f"{size} sites together" if size > 1 else "a site"
            what = f"walks seldom meet {sites} of the kind {self.name}"
            yield size, what, self.draws * self.chance * further ** (size - 1)

    def that_hold(self, walk: _Walk, sites: float) -> Iterator[Hazard]:
        """Those that hold legs by their `leave`. A leg that gets off one of them comes back while
        others are still held, so each further leg multiplies the stay. The walk meets so many
        `sites`."""
        model, kind = self.model, self._kind
        if not kind.enter or kind.goal:
            return
        leave = float(model.substrate_rate if kind.leave is None else kind.leave)
        depth = max(self._enter, 1) / leave if leave else math.inf
        further = max(depth * _chance_to_return(model), 1) if leave else 1
        welcome = 1 if model.track.is_flat else min(self._enter, 1)  # a row has no way round
        for size, what, met in self._sizes(model.legs):
            stay = (
                walk.time_on_a_site(sites, met) * depth * further ** min(size - 1, _LARGEST_POWER)
            )
            yield Hazard(what, met * welcome**size, stay, diverts=False, is_drawn=True)

    def that_bar(self, walk: _Walk, sites: float, can_span: bool) -> Iterator[Hazard]:
        """Those that steer legs. By their `enter` they are a wall once they span the track. By
        their `back` they may drive the spider against its drift, the more the longer they are."""
        model, kind, usual = self.model, self._kind, self.usual
        if (kind.enter, kind.back, kind.goal) == (usual.enter, usual.back, usual.goal):
            return
        _, forward, backward = model.stretches[0]
        leftward = float(backward / (forward or 1))
        odds, usual_odds = leftward * kind.back, leftward * usual.back
        is_against = odds and (odds > 1) != (usual_odds > 1)
        rows = 1 if model.track.is_flat else max(model.track.shape[1], 2)
        across = math.ceil(max(dict(model.hops or ()), default=1)) * rows
        returning = _chance_to_return(model)
        for size, what, met in self._sizes(_LARGEST_CLUSTER if is_against else model.legs * across):
            climb = min(abs(math.log(odds)) * model.legs * size, 200) if is_against else 0
            stay = walk.time_on_a_site(sites, met) * math.exp(climb)
            if can_span and size >= rows and not self._enter:
                stay = walk.time  # it is never passed
            elif size >= rows and 0 < self._enter < 1:
                # The spider waits on all the sites behind it, back to the last such wall.
                behind = min(sites / max(met, 1), 1 / max(1 - returning, 1e-300))
                stay *= behind / self._enter ** min(size, model.legs, _LARGEST_POWER)
            yield Hazard(what, met, stay, diverts=True, is_drawn=True)
