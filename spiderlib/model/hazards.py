"""The things that may happen to a walk only seldom, as the model itself knows them.

Some come from the places of a track. They are found by two linear solves for a lone spider on the
frozen track. The first gives the time that it spends in each state, and from that the *usual*
states, in which it makes most of its moves. The second gives the *stay* of every other state: the
mean time to get back to a usual one, or to the end of the walk. States whose stays are alike make
one hazard, and so do moves that are alike in how unlikely they are.

The others come from kinds of site that are drawn by chance. Those may hold a walk up, alone or
several together, or may open a way that is usually shut.

All these numbers are rough. They tell a simulation how long it must go on, and change no value.
"""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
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
_SELDOM = 0.5
"""Walks seldom get past some sites if they leave fewer than so many of them."""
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
    way: float = 0.0
    """About how far it meanwhile goes, where that is known to be further than usual."""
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
    seen = model.forgetful if forgets else model
    walk = _Walk(stand_ins.frozen(seen), duration, with_goals)
    of_places = *walk.long_stays(), *walk.unlikely_moves()
    found = *of_places, *_by_chance(model, walk), *_openings(seen, walk)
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
        self._track, self._duration, self._with_goals = model.track, duration, with_goals
        terrain, graph = _small_chain(model, with_goals)
        size, self._graph, self._edges = len(graph.starts) - 1, graph, graph.edges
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

        # Sites are numbered along the rows of the map.
        width, height = model.track.shape
        movers = graph.poses["site"][self._sources, self._edges["leg"]]
        targets = movers + terrain.links["step"][self._edges["link"]]
        self._legs, self._from, self._to = (
            x % width + y % height * width
            for x, y in map(
                partial(column_and_row, terrain.chart), (graph.poses["site"], movers, targets)
            )
        )
        self._characters = np.array([*"".join(model.track.sites.rows)])
        visits = np.bincount(self._from, self.flows, width * height)
        self._met = np.minimum(visits, self._copies_met())
        self.sites = max(self._met.sum(), 1)

    def on(self, model: Dynamics) -> "_Walk":
        """A walk of the same length for another model."""
        return _Walk(model, self._duration, self._with_goals)

    def long_stays(self) -> Iterator[Hazard]:
        """The states that are not usual, with one hazard for each decade of their stays.

        A few walks can make most of all moves, in states that are fast. If there are such states,
        it is all done again with the states in which walks spend most of their time.
        """
        yield from self._away_from(_most_of(self._times * self._leaving))
        if self._leaving.max() * self.time > facts.EVEN * self.flows.sum():
            yield from self._away_from(_most_of(self._times))

    def _away_from(self, usual: np.ndarray) -> Iterator[Hazard]:
        stays = self._stays(usual)
        unusual = np.flatnonzero(stays > 0)
        # Each meeting lasts for the stay, or until the walk is over.
        chances = self._times[unusual] * (1 / stays[unusual] + 1 / self._duration)
        for own in alike(stays[unusual]):
            state = unusual[own][chances[own].argmax()]
            stay = np.average(stays[unusual][own], weights=chances[own] + 1e-300)
            what = (
                f"walks seldom reach or leave the sites around {self._where(self._legs[state, -1])}"
            )
            there, elsewhere = self.way(stay, unusual[own]), self.way(stay)
            is_faster = there > 2 * elsewhere
            yield Hazard(what, chances[own].sum(), stay, is_faster, is_faster * there)

    def way(self, time: float, where: np.ndarray | slice = slice(None)) -> float:
        """About how far a walk gets within this time, by drifting and spreading as it does in these
        states."""
        shifts, size = self._edges["shift"], len(self._times)
        share = min(time, 1e100) / (self._times[where].sum() or 1)
        drift, spreading = (
            share * np.bincount(self._sources, self.flows * each, size)[where].sum()
            for each in (shifts.real, abs(shifts) ** 2)
        )
        return float(abs(drift) + math.sqrt(spreading))

    def _stays(self, usual: np.ndarray) -> np.ndarray:
        is_shut = states.cut_off(self._graph, usual)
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
            # A walk that seldom gets out of a state at all may do anything once it has.
            frees = self._leaving[self._sources[edge]] * self._duration < 1
            what = f"walks seldom make a move from {self._where(self._from[edge])}"
            longest = abs(self._edges["shift"][own]).max()
            yield Hazard(what, self.flows[own].sum(), frees * self._duration, True, longest)

    def _where(self, site: int) -> str:
        row, column = divmod(int(site), self._track.shape[0])
        return self._track.where((column, row))

    def sites_met(self, name: str) -> float:
        """About how many different sites with this character of the map a walk moves on from."""
        return self._met[self._characters == name].sum()

    def slow_places(self, name: str) -> Iterator[tuple[float, float]]:
        """The sites with this character on or just before which legs wait far longer than usual.
        For each decade it gives their share of all such sites, and how many times as long."""
        legs = self._legs.shape[1]
        times = np.bincount(self._legs.ravel(), np.repeat(self._times, legs), len(self._met))
        waits = times / np.maximum(self._met, 1e-300) / (legs * self.time / self.sites)
        waits[self._met == 0] = 0
        np.maximum.at(waits, self._to, waits[self._from])
        met = self._met * (self._characters == name)
        slow = np.flatnonzero((met > 0) & (waits > facts.EVEN))
        for own in (slow[each] for each in alike(waits[slow])):
            yield met[own].sum() / met.sum(), np.average(waits[own], weights=met[own])

    def time_on_a_site(self, others: float) -> float:
        """How long a walk spends on one site, with all its returns to it. If it meets so many
        `others` of the same sort, the returns count only until it reaches the next of those. That
        is n sites away, and an unbiased walk returns about n times before it gets so far."""
        moves = max(self.flows.sum(), 1)
        returns = min(moves / self.sites, self.sites / others if others > 1 else math.inf)
        return self.time / moves * max(returns, 1)

    def _copies_met(self) -> float:
        """About how many copies of the map a walk reaches, by its drift and by its spreading."""
        track, shifts = self._track, self._edges["shift"]
        period = (track.period or track.shape)[0]
        across = (abs(self.flows @ shifts) + math.sqrt(self.flows @ abs(shifts) ** 2)) / period
        return (1 + across) ** len(track.repeat)


def _most_of(amounts: np.ndarray) -> np.ndarray:
    """The indices of the fewest amounts that make up most of their sum."""
    largest = np.argsort(-amounts, kind="stable")
    return largest[: 1 + np.searchsorted(np.cumsum(amounts[largest]), _USUAL * amounts.sum())]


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


def _openings(model: Dynamics, walk: _Walk) -> Iterator[Hazard]:
    """Where walks seldom get past the usual kind of a site, another kind may open a way. Such a
    walk may go anywhere, and meets the hazards of a track on which all those sites are open."""
    every = model.track.kinds
    for name in (name for name in every if walk.sites_met(name) < _SELDOM):
        usual = stand_ins.usual_kind(model, every[name])
        for other, chance in drawn(every[name].chances, every).items():
            kind = every[other]
            if kind.enter <= usual.enter and _leave(model, kind) <= _leave(model, usual):
                continue
            opened = walk.on(stand_ins.frozen(model, {name: kind}))
            met = float(chance) * opened.sites_met(name)
            what = f"walks seldom meet a site of the kind {other}"
            if met < 1:
                yield Hazard(what, met, opened.time, True, opened.way(opened.time), is_drawn=True)
            for each in (*opened.long_stays(), *_by_chance(model, opened)):
                yield each._replace(chance=each.chance * min(met, 1), is_drawn=True)


def _by_chance(model: Dynamics, walk: _Walk) -> Iterator[Hazard]:
    """The kinds that a site may draw, at first or once a leg has left it."""
    every, rare = model.track.kinds, []
    for name in every:
        usual, number = stand_ins.usual_kind(model, every[name]), walk.sites_met(name)
        # What a site has become matters only to a leg that comes back.
        returns = number * _chance_to_return(model)
        for chances, draws, at_first in (
            (every[name].chances, number, True),
            (usual.becomes, returns, False),
        ):
            for other, chance in drawn(chances, every).items():
                if draws and every[other] != usual:
                    rare.append(_Clusters(model, walk, name, other, float(chance), draws, at_first))
    for each in rare:
        # Whatever holds a leg up multiplies the wait that the sites beside it cause.
        fixed = [(1.0, 1.0), *walk.slow_places(each.place)]
        traps = [(other.further, other.depth) for other in rare if other.name != each.name]
        traps = [(chance, depth) for chance, depth in traps if facts.EVEN < depth < math.inf]
        returning = _chance_to_return(model)
        with_others = [(chance, depth * returning) for chance, depth in traps if model.legs > 1]
        yield from each.that_hold(fixed + with_others)
        yield from each.that_bar(fixed + traps)


def _leave(model: Dynamics, kind: Kind) -> float:
    return float(model.substrate_rate if kind.leave is None else kind.leave)


def _chance_to_return(model: Dynamics) -> float:
    """About the chance that a leg takes a move back before it makes the next."""
    return facts.odds_of_a_step_back(model) if model.track.is_flat and not model.bind else 1.0


Surroundings = list[tuple[float, float]]
"""For each sort of place in which a cluster may lie: its share of them all, and how many times as
long as usual a leg waits there."""


class _Clusters(NamedTuple):
    """Sites of the kind `name` that lie together, where the map has the character `place`.

    Each such site is of that kind with this `chance`, either `at_first` or once a leg has left it.
    The `walk` meets so many `draws` of it.
    """

    model: Dynamics
    walk: _Walk
    place: str
    name: str
    chance: float
    draws: float
    at_first: bool

    @property
    def _kind(self) -> Kind:
        return self.model.track.kinds[self.name]

    @property
    def _usual(self) -> Kind:
        return stand_ins.usual_kind(self.model, self.model.track.kinds[self.place])

    @property
    def _enter(self) -> float:
        return float(self._kind.enter / (self._usual.enter or 1))

    @property
    def depth(self) -> float:
        """How many times as long as usual one such site holds a leg, or 0 if it holds none."""
        if not self._kind.enter or self._kind.goal:
            return 0.0
        leave = _leave(self.model, self._kind)
        return max(self._enter, 1) / leave if leave else math.inf

    @property
    def further(self) -> float:
        """The chance that a cluster has one more such site."""
        ways = 1 if self.model.track.is_flat else 4
        return min(ways * self.chance, max(self.chance, 0.5))

    def _sizes(self, largest: int, around: Surroundings) -> Iterator[tuple[int, str, float, float]]:
        """Each size of a cluster in each sort of place. With it come its words, the number that a
        walk meets, and the time that the walk would spend on a usual site there."""
        track = self.model.track
        most = math.inf if track.repeat else sum(row.count(self.place) for row in track.sites.rows)
        for size in range(1, int(min(most, largest, _LARGEST_CLUSTER)) + 1):
            sites = f"{size} sites together" if size > 1 else "a site"
            what = f"walks seldom meet {sites} of the kind {self.name}"
            for share, slowdown in around:
                met = share * self.draws * self.chance * self.further ** (size - 1)
                beside = " beside a slow site" if slowdown > 1 else ""
                yield size, what + beside, met, slowdown * self.walk.time_on_a_site(met)

    def that_hold(self, around: Surroundings) -> Iterator[Hazard]:
        """Those that hold legs by their `leave`. A leg that gets off one of them comes back while
        others are still held, so each further leg multiplies the stay."""
        model, depth = self.model, self.depth
        if not depth:
            return
        each_leg = max(depth * _chance_to_return(model), 1) if depth < math.inf else 1
        welcome = 1 if model.track.is_flat else min(self._enter, 1)  # a row has no way round
        for size, what, met, wait in self._sizes(model.legs, around):
            stay = wait * depth * each_leg ** min(size - 1, _LARGEST_POWER)
            yield Hazard(what, met * welcome**size, stay, diverts=False, is_drawn=True)

    def that_bar(self, around: Surroundings) -> Iterator[Hazard]:
        """Those that steer legs. By their `enter` they are a wall once they span the track. By
        their `back` they may drive the spider against its drift, the more the longer they are."""
        model, track, kind, usual = self.model, self.model.track, self._kind, self._usual
        if (kind.enter, kind.back, kind.goal) == (usual.enter, usual.back, usual.goal):
            return
        _, forward, backward = model.stretches[0]
        leftward = float(backward / (forward or 1))
        odds, usual_odds = leftward * kind.back, leftward * usual.back
        is_against = odds and (odds > 1) != (usual_odds > 1)
        # A wall has a site in each row, and the thickest that matters outreaches every leg's hop.
        rows = 1 if track.is_flat else max(track.shape[1], 2)
        thickest = model.legs * math.ceil(max(dict(model.hops or ()), default=1))
        in_all_rows = track.repeat != "xy" and all(self.place in row for row in track.sites.rows)
        largest = _LARGEST_CLUSTER if is_against else rows * thickest
        for size, what, met, wait in self._sizes(largest, around):
            climb = min(abs(math.log(odds)) * model.legs * size, 200) if is_against else 0
            stay = wait * math.exp(climb)
            if size >= rows and not self._enter and in_all_rows and self.at_first:
                stay = self.walk.time  # it is never passed
            elif size >= rows and 0 < self._enter < 1:
                # The spider waits on all the sites behind it, back to the last such wall.
                backwards = 1 / max(1 - _chance_to_return(model), 1e-300)
                behind = min(self.walk.sites / max(met, 1), backwards)
                stay *= behind / self._enter ** min(size, model.legs, _LARGEST_POWER)
            yield Hazard(what, met, stay, diverts=True, is_drawn=True)
