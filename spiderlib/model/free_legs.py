"""Legs that ignore each other, which tell traffic about the sites that it has seldom met.

A *pocket* is a part of the track that spiders seldom enter and seldom leave. If no walk has met it
yet, nothing in a simulation shows that it is still empty, or how long a visit would last. So that
is worked out for free legs. The rest of the track is taken as it was measured: its legs feed the
pocket, and block the ways out.

Let n be the mean number of free legs on a site, and T the mean time that one needs to get out of
the pocket. A real site holds only one leg, so think of it as filled at the rate n / T and emptied
at the rate 1 / T. It is then occupied with the chance p = n / (1 + n), and settles to that in the
time T (1 - p). That holds too for a site that is never left, as T and n then grow alike.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from spiderlib.model import rule, sharing, states
from spiderlib.model.board import LEG
from spiderlib.model.chart import column_and_row
from spiderlib.model.dynamics import Dynamics
from spiderlib.model.hazards.lone_walk import solver
from spiderlib.model.terrain import ENTRY, Terrain, fan_in_column, links_from
from spiderlib.model.tracks.numbering import NO_GOAL

_VANISHING = 1e-13
"""The legs vanish at this share of the fastest rate, so that all times are finite."""


class Pockets(NamedTuple):
    occupancy: np.ndarray
    time: np.ndarray
    """p and its time for each site, or 0 for one that is in no pocket."""
    vacancy: np.ndarray
    """How long a site that is mostly full takes to be filled again, or 0 for the others."""


class FreeLegs:
    """Every array runs along the sites that exist."""

    def __init__(self, model: Dynamics) -> None:
        self._model, terrain = model, sharing.shared_terrain(model)
        assert terrain.sharing
        cells = sharing.cells_of_sites(model, terrain.chart)
        traits = terrain.kinds.traits[terrain.chart.blank]
        self._is_goal = traits["goal"][cells] != NO_GOAL
        self._hops = _hops(terrain, cells[~self._is_goal])[cells][:, cells]
        fastest = self._hops.sum(axis=1).max() or 1
        self._vanishing = terrain.detach + _VANISHING * fastest

        berths, inflows = terrain.sharing.berths["site"][:, 0], terrain.sharing.inflows
        coming = np.zeros(len(traits))
        coming[berths[1:]] = inflows[1:] * traits["enter"][berths[1:]]
        coming[berths[ENTRY]] += min(inflows[ENTRY], fastest)
        self._coming = coming[cells]

    def pockets(self, occupancy: np.ndarray, seldom_met: np.ndarray) -> Pockets:
        """Foresee the sites that the mask `seldom_met` marks, from the measured `occupancy`.

        Long spiders and wide footprints may fill a site far more slowly than free legs would. So
        if the walks have met it at all, T (1 - p) takes its measured occupancy for p.
        """
        found, inside = Pockets(*np.zeros((3, len(occupancy)))), seldom_met & ~self._is_goal
        feed = self._coming + occupancy @ self._hops
        np.divide(1, feed, out=found.vacancy, where=(occupancy > 0.5) & (feed > 0))
        if not inside.any():
            return found
        around = np.where(inside, 0, occupancy.clip(0, 1))
        feed = (self._coming + around @ self._hops)[inside]
        leaving = (self._hops @ (1 - around))[inside] + self._vanishing
        factors = solver(self._hops[inside][:, inside], leaving)
        legs, time_to_get_out = factors.solve(feed, "T"), factors.solve(np.ones(len(feed)))
        empty = np.where(occupancy[inside] > 0, 1 - occupancy[inside], 1 / (1 + legs))
        found.occupancy[inside] = legs / (1 + legs)
        found.time[inside] = np.where(legs > 0, time_to_get_out * empty, 0)
        return found

    def slowest_step(self, met: np.ndarray) -> float:
        """The longest wait for a step of the whole spider between sites that the mask `met` marks,
        or onto a goal.

        One leg may have to make the slowest hop. Each other leg multiplies that wait, as it may
        meanwhile have to get on or off one of the next slowest sites.
        """
        sites = met | self._is_goal
        hops = self._hops[sites][:, sites]
        if not hops.data.any():
            return 0.0
        quickest = np.minimum(*(hops.max(axis=axis).toarray().ravel() for axis in (0, 1)))
        others = np.sort(quickest[quickest > 0])[1 : self._model.legs] / (quickest.max() or 1)
        return float(1 / (hops.data[hops.data > 0].min() * others.prod() + self._vanishing))

    @property
    def share_onto_goals(self) -> float:
        """The largest share of a leg's rate that leads onto goals, from any site."""
        rates, onto_goals = self._hops.sum(axis=1), self._hops @ self._is_goal
        return float((onto_goals[rates > 0] / rates[rates > 0]).max(initial=0))

    @cached_property
    def way_out(self) -> np.ndarray:
        """How long the quickest way from each site to a goal takes, even if the leg must wait one
        stay for each next site to be free. No hold-up lasts much longer. It is infinite for spiders
        that can bar more than the sites that they stand on."""
        if sharing.can_bar(self._model):
            return np.full(len(self._coming), np.inf)
        waits = self._hops.copy()
        waits.eliminate_zeros()
        waits.data = 1 / waits.data + sharing.stays(self._model)[waits.indices]
        return dijkstra(waits.T, indices=np.flatnonzero(self._is_goal), min_only=True)


free_legs_of = lru_cache(maxsize=2)(FreeLegs)


def _hops(terrain: Terrain, cells: np.ndarray) -> sparse.csr_array:
    """The rates of the first leg from these cells, as [cell, cell], if no other leg held it."""
    kinds, (sources, links) = terrain.chart.blank, links_from(terrain, cells)
    targets, edges = sources + terrain.links["step"][links], np.zeros(len(links), states.EDGE)
    edges["link"], edges["stance"], edges["kind"] = links, kinds[sources], kinds[targets]
    edges["fan"] = fan_in_column(terrain, column_and_row(terrain.chart, sources)[0])
    exists = edges["kind"] != rule.DETACHING  # which is also the kind of a missing site
    sources, targets, edges = sources[exists], targets[exists], edges[exists]
    starts, rates = np.append(sources.searchsorted(cells), len(edges)), np.empty(len(edges))
    graph = states.Graph(starts, edges, np.empty((0, 0), LEG), np.empty((0, 0), np.int32))
    states.rates_of(terrain, graph, rates)
    ends = sources.astype(np.int32), targets.astype(np.int32)  # for SciPy 1.14
    return sparse.csr_array((rates, ends), shape=(len(kinds), len(kinds)))
