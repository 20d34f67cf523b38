"""What steady traffic does too seldom for its walks to show it."""

import math

import numpy as np

from spiderlib.montecarlo.kernels.flow import Flow, Pockets
from spiderlib.montecarlo.running.rounds import Sums
from spiderlib.montecarlo.running.windows import WALKS

WELL_MET, _SETTLINGS = 0.9, 6
"""If a smaller share of the walks has met a site, they must last so many times as long as it takes
to forget that it began empty."""
WELL_MEASURED, _MOST_MISSED = 0.5, 3
"""If a smaller share has met it, its error counts the visits that were due, up to so many."""

_SLOW_SITE = "spiders seldom reach or leave the sites around site {site}"


def pockets(engine: Flow, sums: Sums, share_of_walks: float) -> Pockets:
    """Foresee the sites that at most this share of the walks has met.

    If k walks have equal dwell times on a site and the rest none, then dwell² / squares is k. So
    that is the number of walks that have met it, with brief visits counting for little.
    """
    seldom_met = sums["dwell"] ** 2 <= share_of_walks * WALKS * sums["squares"]
    return engine.pockets(sums["dwell"] / sums["time"].sum(), seldom_met)


def slow_pocket(pockets: Pockets, lasted: float) -> str:
    """What to say if a pocket needs longer to settle than the walks have lasted, and else ""."""
    is_slow = _SETTLINGS * pockets.time > lasted
    if not is_slow.any():
        return ""
    return _SLOW_SITE.format(site=1 + np.argmax(is_slow * pockets.occupancy))


def missed_visits(pockets: Pockets, whole: float) -> tuple[np.ndarray, float]:
    """The error that rare visits give to the dwell time on each site, and to their sum.

    In the time `whole`, a site is due k = occupancy * whole / t visits of the mean length t. They
    come at random and their lengths are exponential, so their sum has the variance 2 k t². If very
    many were due and the walks have still missed the site, then the forecast was wrong.
    """
    variance = 2 * whole * pockets.occupancy * pockets.time
    most = 2 * _MOST_MISSED * pockets.time**2
    return np.sqrt(np.minimum(variance, most)), math.sqrt(min(variance.sum(), most.max()))
