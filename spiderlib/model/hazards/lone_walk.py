"""The hazards of a track's places, from two linear solves for a lone spider on the frozen track.

The first gives the time that it spends in each state, and from that the *usual* states, in which it
makes most of its moves. The second gives the *stay* of every other state: the mean time to get back
to a usual one, or to the end of the walk. States whose stays are alike make one hazard, and so do
moves that are alike in how unlikely they are.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from spiderlib.model import facts, rule, stand_ins, states
from spiderlib.model.chart import column_and_row
from spiderlib.model.dynamics import Dynamics
from spiderlib.model.states import Graph, Skeleton
from spiderlib.model.terrain import Terrain, terrain_of

_USUAL = 0.9
"""The share of a walk's moves that it makes in the usual states."""
_STATES_PER_CONTRAST, _FEWEST_STATES, _MOST_STATES = 30, 2000, 60_000
"""One leg stands in for a spider with too many states. The more its rates differ, the more it
matters how its legs hold each other, and the more states it may have."""
_MOST_SITES = 300_000
"""Of a larger map, only a part around the start is solved."""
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


Surroundings = list[tuple[float, float]]
"""For each sort of place in which a site may lie: its share of them all, and how many times as long
as usual a leg waits there."""


def solver(jumps: sparse.csr_array, leaving: np.ndarray) -> sparse.linalg.SuperLU:
    """The LU factors of -Q, for states with these rates between them and of being left at all.

    `solve` of ones is the mean time to get out of them all. The transposed solve of what flows into
    each state is the mean time that is spent there.
    """
    matrix = sparse.diags_array(leaving * (1 + _LEAK)) - jumps
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)  # it needs no pivoting


class Walk:
    """Where a lone spider on a frozen track spends its time. It has so many `states` and lasts for
    the mean `time`, and `flows` is the mean number of times that it makes each move.

    It ends at the `distance` too, unless the track repeats, of which only one copy is solved.
    """

    def __init__(
        self, model: Dynamics, duration: float, with_goals: bool, distance: float | None = None
    ) -> None:
        self._model, self._track = model, model.track
        self._duration, self._with_goals, self._distance = duration, with_goals, distance
        terrain, graph = _small_chain(model, with_goals, None if model.track.repeat else distance)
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
        self.states, self.time = size, self._times.sum()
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

    @property
    def legs(self) -> int:
        """It is 1 where one leg stands in for the spider."""
        return self._legs.shape[1]

    def on(self, model: Dynamics) -> "Walk":
        """A walk of the same length for another model."""
        return Walk(model, self._duration, self._with_goals, self._distance)

    def long_stays(self) -> Iterator[Hazard]:
        """The states that are not usual, with one hazard for each decade of their stays.

        A few walks can make most of all moves, in states that are fast. If there are such states,
        it is all done again with the states in which walks spend most of their time.
        """
        yield from self._away_from(_most_of(self._times * self._leaving))
        if self._leaving.max() * self.time > facts.EVEN * self.flows.sum():
            yield from self._away_from(_most_of(self._times))

    def whole_time(self) -> float:
        """How long the walk lasts. One that ends at a goal may outlast its duration by far."""
        if not self._with_goals:
            return self.time
        to_the_end = self._stays(usual=np.zeros(0, int))[0]
        return to_the_end if to_the_end < math.inf else self.time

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

    def shares_of_the_flow(self, names: list[str]) -> np.ndarray | None:
        """For each site with these characters, the share of the arriving legs' net flow that goes
        through it. It is None if no walk arrives. If legs can skip a site, one of them may still
        have to use it, so all of the flow counts as that leg's."""
        legs = 1 if self._model.hops or self._model.jumps else self.legs
        arriving = legs * self.flows[self._edges["fate"] >= rule.FAR].sum()
        if not arriving:
            return None
        hops = sparse.csr_array((self.flows, (self._from, self._to)), shape=2 * self._met.shape)
        return (hops - hops.T).maximum(0).sum(axis=0)[np.isin(self._characters, names)] / arriving

    def surroundings(self, name: str) -> Surroundings:
        """The sites with this character, in decades of how long legs wait on or just before them.
        No wait counts for less than the mean one."""
        legs = self.legs
        times = np.bincount(self._legs.ravel(), np.repeat(self._times, legs), len(self._met))
        waits = times / np.maximum(self._met, 1e-300) / (legs * self.time / self.sites)
        waits[self._met == 0] = 0
        np.maximum.at(waits, self._to, waits[self._from])
        met = self._met * (self._characters == name)
        shares, waits = met[met > 0] / met.sum(), waits[met > 0].clip(1)
        return [(shares[k].sum(), np.average(waits[k], weights=shares[k])) for k in alike(waits)]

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


def _small_chain(
    model: Dynamics, with_goals: bool, distance: float | None
) -> tuple[Terrain, Graph]:
    """The states of the spider if they are few, or else those of one leg."""
    wanted = _STATES_PER_CONTRAST * facts.contrast_of_sites(model) ** min(model.legs, 3)
    most = int(np.clip(wanted, _FEWEST_STATES, _MOST_STATES))
    terrain = terrain_of(model, with_goals, distance)
    if model.legs > 1 and (graph := states.graph_of(Skeleton.of(model, terrain), most, True)):
        return terrain, graph
    # A leg gets further than the spider's centre does.
    reach = (distance or math.inf) + float(model.span) * (model.legs - 1)
    model = stand_ins.one_leg(model)
    terrain = terrain_of(model, with_goals, reach)
    skeleton, most = Skeleton.of(model, terrain), min(math.prod(model.track.shape), _MOST_SITES)
    reach = min(reach, _MOST_SITES * abs(terrain.links["shift"]).max())
    while not (graph := states.graph_of(skeleton, most, True)):
        skeleton, reach = skeleton.within(reach / 2), reach / 2
    return terrain, graph


def alike(*numbers: np.ndarray) -> list[np.ndarray]:
    """Groups of indices, within which each of these arrays of numbers stays in one decade."""
    decades = np.floor(np.log10(np.clip(numbers, 1e-300, 1e300)) + 0.5)
    labels = 1000.0 ** np.arange(len(numbers)) @ decades
    return [np.flatnonzero(labels == each) for each in np.unique(labels)]
