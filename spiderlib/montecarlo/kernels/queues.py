"""How far a queue behind a slow site may reach, beyond the longest one that the walks have had.

In light traffic, a leg seldom finds a slow site taken, and two seldom wait there together. But such
a *hold-up* lasts as long as a stay on the slow site. One that no walk has had may therefore
outweigh all the time that legs were seen to spend on a fast site.

So the number k of hold-ups to be expected is followed back from each slow site. On that site, k is
the number of stays, which have the mean length t. With each place further back in the queue, k
falls by the chance that one more spider comes in that time, which is about flow * t. Several slow
sites in a row make longer queues, so the square root of that chance is taken. Hold-ups come at
random and their lengths are exponential, so their sum has the variance 2 k t².

A waiting leg that can step back also spends a share b of t on the site behind. That gives this site
the same variance as k b² hold-ups of the full length would, so b² is added to the factor for k.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spiderlib.runtime.jit import kernel


class Queues(NamedTuple):
    """Which sites wait for which."""

    starts: np.ndarray
    behind: np.ndarray
    """A leg on any of behind[starts[site]:starts[site + 1]] may have to wait for one on `site`."""
    stepping_back: np.ndarray
    """For each of those links, the rate of the hop back over that of the hop forward. A waiting leg
    wanders, and divides its time between the two sites in this ratio."""
    spacing: float
    """The number of links from one place in a queue to the next."""
    way_round: np.ndarray
    """For each site, the longest that a hold-up can last, as the leg could go another way."""

    @classmethod
    def of(cls, hops: sparse.csr_array, spacing: float, way_round: np.ndarray) -> "Queues":
        """From the rates of the hops, as [site, site]."""
        into = hops.T.tocsr()
        into.eliminate_zeros()
        starts, behind = into.indptr.astype(np.int64), into.indices.astype(np.int64)
        ahead = np.repeat(np.arange(hops.shape[0]), np.diff(starts))
        back = hops[ahead, behind] if len(behind) else np.zeros(0)
        return cls(starts, behind, back / into.data, spacing, way_round)


@kernel
def hold_ups(
    queues: Queues, stays: np.ndarray, visits: np.ndarray, variance: np.ndarray, flow: float
) -> np.ndarray:
    """The error t * sqrt(2 min(k, 1)) in the dwell time of each site: at most that of one hold-up.

    `variance` is that of the dwell time as it was measured, which shows the hold-ups that were
    seen, and `flow` is the number of spiders that come in a unit of time. Each site follows the
    slow site that gives it the greatest error, so they are taken from a heap in that order.
    """
    duration, number = stays.copy(), visits.copy()  # t and k
    errors = stays * np.sqrt(2 * np.minimum(number, 1))
    heap = [(-error, site) for site, error in enumerate(errors)]
    heapq.heapify(heap)
    is_done = np.zeros(len(stays), np.bool_)
    while heap:
        _, site = heapq.heappop(heap)
        stay = duration[site]
        if is_done[site] or not stay:
            continue
        is_done[site] = True
        number_here = max(number[site], variance[site] / (2 * stay**2))
        queueing = (flow * stay) ** (0.5 / queues.spacing)
        for link in range(queues.starts[site], queues.starts[site + 1]):
            other = queues.behind[link]
            factor = min(1.0, queueing + queues.stepping_back[link] ** 2)
            # Only a leg that comes can be held up, and one more may come than was seen.
            expected = factor * min(number_here, visits[other] + 1)
            error = stay * math.sqrt(2 * min(expected, 1.0))
            if error > errors[other] and not is_done[other]:
                duration[other], number[other], errors[other] = stay, expected, error
                heapq.heappush(heap, (-error, other))
    return np.minimum(errors, queues.way_round)
