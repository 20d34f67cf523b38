"""What a simulation has missed on the sites that its walks have seldom met.

A *pocket* is a part of the track that spiders seldom enter and seldom leave. If no walk has met it
yet, nothing in a simulation shows that it is still empty, or how long a visit would last. So that
is worked out, for legs that move through the seldom met sites and ignore each other there. The rest
of the track is taken as it was measured: its legs feed those sites, and block the ways out.

Let M[i, j] be the rate of a hop from i to j among those sites, and let R be the diagonal matrix of
all the rates of leaving each. Then

    n (R - M) = feed        gives the mean number n of such legs on each site, and
    (R - M) T = 1           gives the mean time T that a leg there needs to get out of them all.

A real site holds only one leg. So think of it as filled at the rate n / T and emptied at the rate
1 / T. It is then occupied with the chance p = n / (1 + n), and settles to that in the time
T / (1 + n) = T (1 - p). That holds too for a site that is never left, as T and n then grow alike.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from spiderlib.model.chart import column_and_row
from spiderlib.model.terrain import ENTRY, Terrain, fan_in_column, links_from
from spiderlib.model.tracks.numbering import NO_GOAL
from spiderlib.montecarlo.kernels.flow import Pockets
from spiderlib.montecarlo.kernels.queues import Queues

_LEAK = 1e-13
"""The legs vanish at this share of the fastest rate, so that all times are finite."""
_NEGLIGIBLE = 1e-6
"""A site with a smaller n is as good as always empty."""


class FreeLegs:
    """The rates of legs that ignore each other. Every array runs along the sites that exist."""

    def __init__(self, terrain: Terrain, cells: np.ndarray) -> None:
        """`cells` says where on the chart each of those sites is."""
        assert terrain.sharing
        self._terrain, self._cells = terrain, cells
        traits = terrain.kinds.traits[terrain.chart.blank]
        self._is_goal = traits["goal"][cells] != NO_GOAL
        self._hops = _hops(terrain, cells[~self._is_goal])[cells][:, cells]
        fastest = self._hops.sum(axis=1).max() or 1
        self._vanishing = terrain.detach + _LEAK * fastest

        berths, inflows = terrain.sharing.berths["site"][:, 0], terrain.sharing.inflows
        coming = np.zeros(len(traits))
        coming[berths[1:]] = inflows[1:] * traits["enter"][berths[1:]]
        coming[berths[ENTRY]] += min(inflows[ENTRY], fastest)
        self._coming = coming[cells]

    def pockets(self, occupancy: np.ndarray, seldom_met: np.ndarray) -> Pockets:
        """Solve the two equations above for the sites that the mask `seldom_met` marks.

        Long spiders and wide footprints may fill a site far more slowly than free legs would. So
        if the walks have met it at all, T (1 - p) takes its measured occupancy for p.
        """
        found, inside = Pockets.none(len(occupancy)), seldom_met & ~self._is_goal
        if not inside.any():
            return found
        around = np.where(inside, 0, occupancy.clip(0, 1))
        feed = (self._coming + around @ self._hops)[inside]
        leaving = (self._hops @ (1 - around))[inside] + self._vanishing
        balance = sparse.diags_array(leaving) - self._hops[inside][:, inside]
        factors = splu(balance.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)  # needs no pivoting
        legs, time_to_get_out = factors.solve(feed, "T"), factors.solve(np.ones(len(feed)))

        empty = np.where(occupancy[inside] > 0, 1 - occupancy[inside], 1 / (1 + legs))
        found.occupancy[inside] = legs / (1 + legs)
        found.time[inside] = np.where(legs > _NEGLIGIBLE, time_to_get_out * empty, 0)
        return found

    def queues(self, stays: np.ndarray, spacing: float) -> Queues:
        """A held-up leg could take another way to a goal. So no hold-up outlasts the quickest way,
        even if the leg must wait one stay before every hop. Without a goal there is no such bound.
        """
        blocked_for = _longest_within_the_footprint(self._terrain, self._cells, stays)
        waits = self._hops.copy()
        waits.eliminate_zeros()
        waits.data = 1 / waits.data + blocked_for[waits.indices]
        way_round = dijkstra(waits.T, indices=np.flatnonzero(self._is_goal), min_only=True)
        return Queues.of(self._hops, spacing, way_round)

    def vacancies(self, occupancy: np.ndarray) -> np.ndarray:
        """How long each site that is mostly full takes to be refilled, and 0 for the others."""
        feed = self._coming + occupancy @ self._hops
        return np.divide(1, feed, out=np.zeros(len(feed)), where=(occupancy > 0.5) & (feed > 0))


def _longest_within_the_footprint(
    terrain: Terrain, cells: np.ndarray, stays: np.ndarray
) -> np.ndarray:
    """For each of these cells, the longest of the stays on it and around it."""
    assert terrain.sharing
    on_chart, longest = np.zeros(len(terrain.chart.blank)), stays.copy()
    on_chart[cells] = stays
    fans = fan_in_column(terrain, column_and_row(terrain.chart, cells)[0])
    first, end = terrain.sharing.rings[fans].astype(int).T
    for neighbour in range((end - first).max()):
        has_one = first + neighbour < end
        near = cells[has_one] + terrain.sharing.around[first[has_one] + neighbour]
        longest[has_one] = np.maximum(longest[has_one], on_chart[near])
    return longest


def _hops(terrain: Terrain, cells: np.ndarray) -> sparse.csr_array:
    """The rates of the first leg from these cells, as [cell, cell], if no other leg held it."""
    kinds, size = terrain.chart.blank, len(terrain.chart.blank)
    sources, numbers = links_from(terrain, cells)
    links, stances = terrain.links[numbers], terrain.stances[0, kinds[sources]]
    targets = sources + links["step"]
    toward = stances["toward"][np.arange(len(links)), links["heading"]]
    weights = links["factor"] * terrain.kinds.traits["enter"][kinds[targets]] * toward
    if terrain.one_clock:
        weights /= np.maximum(np.bincount(sources, weights, size), 1e-300)[sources]
    own = terrain.leave[fan_in_column(terrain, column_and_row(terrain.chart, sources)[0])]
    rates = stances["leaving"] * own * weights * links["pull"]
    return sparse.csr_array((rates, (sources, targets)), shape=(size, size))
