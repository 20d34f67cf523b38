"""The rare events of each site in traffic.

A site is taken and left in *episodes*: a stay, a wait in a queue, or a trip of the end of a jam. If
it is taken for the share p of the whole time T, in episodes of the length S, then its dwell time
has the variance 2 p (1 - p) T S. So the scatter between the walks shows S, and how many there were.

A long episode also holds up the sites nearby, but the further ones only seldom, and perhaps in no
walk so far. A queue that is joined q times as fast as it is left reaches each further place with
the chance q. Its length does a random walk, which forgets itself while about q / (1 - q)² spiders
pass. That gives q from S and the flow.
"""

from typing import NamedTuple

import numpy as np

from spiderlib.model import Dynamics, facts, sharing
from spiderlib.montecarlo.evidence import FEW, RareEvent

_FAR_TRIPS = 1.5
"""The episodes that reach far are the longer ones, so their length is taken as S (1 + 1.5 q)."""
_TOO_SHORT = 0.2
"""Episodes are not followed if FEW of them are under this share of every site's error."""


class Episodes(NamedTuple):
    """For each site: the length of its episodes, and how many of them all walks have had."""

    lengths: np.ndarray
    numbers: np.ndarray

    @classmethod
    def of(
        cls, dwell: np.ndarray, error: np.ndarray, whole: float, least: np.ndarray, most: float
    ) -> "Episodes":
        """From the `dwell` time of each site within the `whole` time, and the `error` of that sum.
        The lengths are at `least` those that are known otherwise. Walks show none that is longer
        than their own time, which is `most`."""
        changing = (dwell * (1 - dwell / whole)).clip(0)
        divisor = np.where(changing > 0, changing, np.inf)
        lengths = np.maximum((error**2 / (2 * divisor)).clip(0, most), least * (changing > 0))
        return cls(lengths, changing / np.where(lengths > 0, lengths, np.inf))

    def hold_ups(
        self, model: Dynamics, flow: float, way_out: np.ndarray, error: np.ndarray
    ) -> np.ndarray:
        """What one of the episodes that may reach each site adds to its dwell time, if spiders come
        at the rate `flow`. None of them is held up for longer than its `way_out` takes."""
        order, distances = sharing.from_the_start(model)
        lengths, numbers = self.lengths[order], self.numbers[order]
        hop = sharing.shortest_hop(model)
        place = float(max(model.footprint, hop) + (model.legs - 1) * model.span)
        # A leg that waits also steps back, and so spends a share of its wait further away.
        back = facts.odds_of_a_step_back(model)
        matters = FEW * lengths > _TOO_SHORT * error[error > 0].min(initial=np.inf)
        octaves, doubts = np.frexp(lengths)[1], np.zeros(len(order))
        for octave in np.unique(octaves[matters]):
            own = matters & (octaves == octave)
            length = lengths[own].max()
            length *= 1 + _FAR_TRIPS * _joining(flow * length)
            met = np.minimum(
                _fading(numbers * own, _joining(flow * length), distances / place), FEW
            )
            if back:
                met = _fading(met, back, distances / hop)
            held = np.maximum((1 + flow * length) * way_out[order], lengths)
            doubts[order] = np.maximum(doubts[order], met * np.minimum(length, held))
        return doubts / FEW


def _joining(passing: float) -> float:
    """q of a queue that lasts while so many spiders pass."""
    return float(np.exp(-np.arccosh(1 + 1 / (2 * max(passing, 1e-12)))))


def _fading(sources: np.ndarray, factor: float, places: np.ndarray) -> np.ndarray:
    """At each of these rising places, the most that is left of any source, if each unit of distance
    multiplies it by the factor."""
    with np.errstate(divide="ignore"):
        logs, decay = np.log(sources), -np.log(factor) * places
    ahead = np.maximum.accumulate(logs + decay) - decay
    behind = np.maximum.accumulate((logs - decay)[::-1])[::-1] + decay
    return np.exp(np.maximum(ahead, behind))


def own_stays(dwell: np.ndarray, stays: np.ndarray, most: float) -> RareEvent:
    """The stays on each site itself, which have these mean lengths and count for at `most` so
    long."""
    return RareEvent.counted(dwell / np.where(stays > 0, stays, np.inf), stays.clip(0, most))
