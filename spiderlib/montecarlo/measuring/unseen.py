"""What steady traffic does too seldom for its walks to show it.

The scatter between the walks says nothing of an event that none of them has had. If such an event
would last long, the walks must wait for it, or the errors must allow for it.
"""

import math
from typing import NamedTuple

import numpy as np

from spiderlib.model import Dynamics, sharing
from spiderlib.montecarlo.kernels.flow import Flow, Pockets
from spiderlib.montecarlo.measuring import jams
from spiderlib.montecarlo.running.rounds import Sums
from spiderlib.montecarlo.running.windows import WALKS

_NEARLY_ALL, _HALF = 0.9, 0.5
"""Shares of the walks. They may have to wait for a site that fewer than nearly all have met. One
that fewer than half have met also gets a larger error."""
_SETTLINGS = 6
"""The walks must last this many times as long as a pocket takes to settle."""
_MOST_MISSED = 3
"""An error allows for at most this many visits. If many more were expected and the walks have still
missed the site, then the forecast was wrong."""
_STALE = 4
"""Foreseeing the pockets of a large map is slow, so it is repeated only once the counted time has
grown by this factor."""

_SLOW_SITE = "spiders seldom reach or leave the sites around site {site}"


def slow_pocket(engine: Flow, sums: Sums, lasted: float) -> str:
    """What to say if a pocket needs longer to settle than the walks have lasted, and else ""."""
    pockets = _pockets(engine, sums, _NEARLY_ALL)
    is_slow = _SETTLINGS * pockets.time > lasted
    if not is_slow.any():
        return ""
    return _SLOW_SITE.format(site=1 + np.argmax(is_slow * pockets.occupancy))


class Doubts(NamedTuple):
    """Errors of times that are summed over the walks, to be added to those from the scatter."""

    dwell: np.ndarray
    """Of the time that legs have spent on each site."""
    walkers: float
    """Of the time that spiders have spent on the track."""


class Allowance:
    """Works out the `Doubts` of one series of windows that count."""

    def __init__(self, model: Dynamics, engine: Flow) -> None:
        self._model, self._engine = model, engine
        self._pockets, self._foreseen_at = Pockets.none(0), 0.0

    def doubts(self, sums: Sums) -> Doubts:
        """Allow for one more stay or hold-up on each site, one more wedge, and visits to pockets.

        A site that is seldom occupied settles in the mean time t of one visit. In the whole time
        of the walks, it expects k = occupancy * whole / t visits. They come at random and their
        lengths are exponential, so their sum has the variance 2 k t².
        """
        whole = sums["time"].sum()
        if whole > _STALE * self._foreseen_at:
            self._pockets, self._foreseen_at = _pockets(self._engine, sums, _HALF), whole
        variance = 2 * whole * self._pockets.occupancy * self._pockets.time
        most = 2 * _MOST_MISSED * self._pockets.time**2
        of_visits = np.sqrt(np.minimum(variance, most))
        of_all_visits = math.sqrt(min(variance.sum(), most.max()))

        hold_ups = self._engine.hold_ups(sums["dwell"] / whole)
        longest = np.max([sharing.stays(self._model), hold_ups, of_visits], axis=0)
        wedge = jams.wedge_time(self._model)
        if wedge == math.inf:  # that is a jam, and the values are those of the flow before it
            wedge = 0.0
        return Doubts(np.maximum(longest, wedge).clip(0, whole / WALKS), max(of_all_visits, wedge))


def _pockets(engine: Flow, sums: Sums, share_of_walks: float) -> Pockets:
    """Foresee the sites that at most this share of the walks has met.

    If k walks have equal dwell times on a site and the rest none, then dwell² / squares is k. So
    that is the number of walks that have met it, with brief visits counting for little.
    """
    seldom_met = sums["dwell"] ** 2 <= share_of_walks * WALKS * sums["squares"]
    return engine.pockets(sums["dwell"] / sums["time"].sum(), seldom_met)
