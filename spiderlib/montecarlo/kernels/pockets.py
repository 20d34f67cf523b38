"""How long the slowest sites of a track take to reach their steady occupancy.

A *pocket* is a part of the track that spiders seldom enter and seldom leave. No walk may have met
it yet, and then nothing in a simulation shows that it is still empty. So its time is worked out
beforehand, for single legs that do not get in each other's way.

In their steady state, let n be the mean number of such legs on a site, and A their mean age, which
is the time since they came onto the track. The site needs about the time A to fill up to n, but a
real one is full with one leg. So it settles in about A / (1 + n). That holds too for a site that is
never left, as A and n then grow alike.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from spiderlib.model.chart import column_and_row
from spiderlib.model.terrain import ENTRY, Terrain, fan_in_column, links_from
from spiderlib.model.tracks.numbering import NO_GOAL

_LEAK = 1e-13
"""The legs vanish at this share of the fastest rate, so that all times are finite."""
_NEGLIGIBLE = 1e-6
"""A site with a smaller n is as good as always empty."""


class Pockets:
    def __init__(self, terrain: Terrain, sites: np.ndarray) -> None:
        """`sites` are the cells of those that exist."""
        assert terrain.sharing
        berths, inflows = terrain.sharing.berths["site"][:, 0], terrain.sharing.inflows
        traits, size = terrain.kinds.traits[terrain.chart.blank], len(terrain.chart.blank)
        is_goal = traits["goal"] != NO_GOAL
        moves = _moves(terrain, sites[~is_goal[sites]])
        leaving = moves.sum(axis=1)
        leaving += terrain.detach + _LEAK * (leaving.max() or 1)
        factors = splu((sparse.diags_array(leaving) - moves).tocsc())

        entering, attaching = np.zeros((2, size))
        entering[berths[ENTRY]] = inflows[ENTRY] > 0
        attaching[berths[1:]] = inflows[1:] * traits["enter"][berths[1:]]
        legs = factors.solve(np.column_stack([entering, attaching]), "T")
        ages = factors.solve(legs, "T")
        # Each site has two numbers: for one entry in unit time, and for all that attach.
        self._legs, self._sum_of_ages = (
            each[sites] * ~is_goal[sites, None] for each in (legs, ages)
        )

    def settling_time(self, flow: float, chosen: np.ndarray) -> float:
        """Of the slowest of the chosen sites, if so many spiders pass in unit time."""
        legs, ages = (each[chosen] @ (flow, 1) for each in (self._legs, self._sum_of_ages))
        legs, ages = legs[legs > _NEGLIGIBLE], ages[legs > _NEGLIGIBLE]
        return (ages / legs / (1 + legs)).max(initial=0)


def _moves(terrain: Terrain, sites: np.ndarray) -> sparse.csr_array:
    """The rates of the first leg from these sites, as [cell, cell], if no other leg held it."""
    kinds, size = terrain.chart.blank, len(terrain.chart.blank)
    sources, numbers = links_from(terrain, sites)
    links, stances = terrain.links[numbers], terrain.stances[0, kinds[sources]]
    targets = sources + links["step"]
    toward = stances["toward"][np.arange(len(links)), links["heading"]]
    weights = links["factor"] * terrain.kinds.traits["enter"][kinds[targets]] * toward
    if terrain.one_clock:
        weights /= np.maximum(np.bincount(sources, weights, size), 1e-300)[sources]
    own = terrain.leave[fan_in_column(terrain, column_and_row(terrain.chart, sources)[0])]
    rates = stances["leaving"] * own * weights * links["pull"]
    return sparse.csr_array((rates, (sources, targets)), shape=(size, size))
