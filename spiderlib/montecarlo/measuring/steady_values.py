"""The values of steady traffic, with their errors and their rare events."""

import math

import numpy as np

from spiderlib.model import Dynamics, sharing
from spiderlib.model.hazards.lone_walk import alike
from spiderlib.montecarlo.evidence import ENOUGH, FEW, NEGLIGIBLE, RareEvent, widened
from spiderlib.montecarlo.kernels.flow import Flow
from spiderlib.montecarlo.measuring import jams
from spiderlib.montecarlo.measuring.episodes import Episodes, own_stays
from spiderlib.montecarlo.running.rounds import Sums
from spiderlib.montecarlo.running.simulation import Reading
from spiderlib.montecarlo.running.windows import WALKS

_NEARLY_ALL, _HALF = 0.9, 0.5
"""Shares of the walks. A site that fewer than nearly all have met may still be filling. The scatter
says little of one that fewer than half have met."""
_SETTLINGS = 6
"""A pocket counts as filled after so many times its time."""
_RAREST = 1e-3
"""`precision` is relative to at least this share of all the spiders that leave."""

_SLOW_SITE = "spiders seldom reach or leave the sites around site {}"
_SLOW_CHANGE = "the slowest change of the traffic has been seen only a few times"
_BLOCKS = "spiders may seldom hold each other up until one of them makes a slow step"

_WithError = tuple[np.ndarray, np.ndarray]


class Tally:
    """Reads the windows that count. It is made from the `sums` of the one before them, which is the
    longest and so shows most of rare events. The walks had `lasted` so long by its end.

    This `share` of the control is taken off the time.
    """

    def __init__(
        self, model: Dynamics, engine: Flow, sums: Sums, lasted: float, share: float
    ) -> None:
        self._model, self._engine, self._lasted, self._share = model, engine, lasted, share
        self.occupancy = sums["dwell"] / sums["time"].sum()
        self._pockets = engine.pockets(self.occupancy, _is_seldom_met(sums, _NEARLY_ALL))
        stays = sharing.stays(model)
        self._stays = np.where(stays < math.inf, stays, 0)  # a site that is never left just fills
        self._lengths = self._stays.clip(0, lasted) * (1 - self.occupancy)
        self._lengths = self._episodes(sums, _dwell_error(sums, 0)).lengths

    def unfilled(self, sums: Sums) -> RareEvent | None:
        """The pockets that had no time to fill before the counting began, if they matter."""
        pockets = self._pockets
        missing = pockets.occupancy * (_SETTLINGS * pockets.time > self._lasted)
        _, error = _ratio(np.concatenate(sums["walkers"])[:, None], np.concatenate(sums["time"]))
        if missing.sum() <= NEGLIGIBLE * error.item():
            return None
        site = missing.argmax()
        share_done = self._lasted / (_SETTLINGS * pockets.time[site])
        return RareEvent(_SLOW_SITE.format(1 + site), ENOUGH * share_done, math.inf)

    def read(self, sums: Sums) -> Reading:
        model = self._model
        time, control, walkers, lost, arrived = (
            np.concatenate(sums[name]) for name in ("time", "control", "walkers", "lost", "arrived")
        )
        time, left = time - self._share * control, lost + arrived.sum(axis=1)
        whole, dwell_error = time.sum(), _dwell_error(sums, self._share)
        episodes, visits = self._episodes(sums, dwell_error), self._visits(sums)
        standstill, wedged = _wedges(model, whole, jams.block_time(model, sums["dwell"] > 0))
        of_sites = self._of_sites(sums, episodes, dwell_error, left.sum() / whole)
        occupancy_error = widened(widened(dwell_error, of_sites) / whole, [standstill])

        # A mean that changes once in each of the longest episodes is skewed, until there are many.
        longest = episodes.lengths.max() / whole
        skew = widened(1, [RareEvent.of_size(math.sqrt(2 * longest))])
        (number,), (number_error,) = _ratio(walkers[:, None], time)
        of_number = [*visits, wedged, RareEvent.of_size(longest, _SLOW_CHANGE)]
        of_number = [each.scaled(1 / number) for each in of_number]
        # A queue that reaches the start keeps spiders out. If n pass during an episode, the queue
        # would have grown by about sqrt(n), so that share of the episode's flow is lost.
        held_up = of_sites[-1].effect[sharing.from_the_start(model)[0][0]] / whole
        of_flow = [RareEvent(_SLOW_CHANGE, FEW, held_up / math.sqrt(1 + left.sum() * longest))]
        of_flow += [standstill, *visits] if sharing.can_bar(model) else []

        def with_skew(estimate: _WithError, events: list[RareEvent]) -> _WithError:
            value, error = estimate
            return value, widened(skew * error, [each.scaled(value) for each in events])

        estimates = {
            "walkers": with_skew(_ratio(walkers[:, None], time), of_number),
            "current": with_skew(_rate(arrived, time), of_flow),
            "loss": with_skew(_rate(lost[:, None], time, model.can_be_lost), of_flow),
            "occupancy": (sums["dwell"] / whole, occupancy_error),
        }
        values: dict = {"time": [math.inf]}
        for name, (value, error) in estimates.items():
            values |= {name: value[None], f"{name}_error": error[None]}
        (transit,), (error,) = with_skew(_ratio(walkers[:, None], left), of_number + of_flow)
        values |= {"transit_time": transit, "transit_time_error": error}

        through = arrived.sum(axis=1) if model.track.goals else lost
        (flow,), (flow_error,) = _rate(through[:, None], time)
        relative = max(flow_error / max(flow, _RAREST * left.sum() / whole), number_error / number)
        rare = {"precision": of_number + of_flow}
        return Reading(values, {"precision": float(skew * relative)}, rare=rare)

    def _episodes(self, sums: Sums, error: np.ndarray) -> Episodes:
        whole = sums["time"].sum()
        return Episodes.of(sums["dwell"], error, whole, self._lengths, whole / WALKS)

    def _of_sites(
        self, sums: Sums, seen: Episodes, error: np.ndarray, flow: float
    ) -> list[RareEvent]:
        """The rare events of the dwell times: stays, vacancies, and episodes that reach a site.
        Those of a site that is seldom met are the visits that are foreseen."""
        pockets, dwell, whole = self._pockets, sums["dwell"], sums["time"].sum()
        foreseen = _is_seldom_met(sums, _HALF) & (pockets.time > seen.lengths)
        lengths = np.where(foreseen, pockets.time, seen.lengths)
        numbers = np.divide(whole * pockets.occupancy, lengths, seen.numbers.copy(), where=foreseen)
        hold_ups = Episodes(lengths, numbers).hold_ups(
            self._model, flow, self._engine.way_out, error
        )
        return [
            own_stays(dwell, self._stays, whole / WALKS),
            own_stays((whole - dwell).clip(0), pockets.vacancy, whole / WALKS),
            RareEvent.of_size(hold_ups),
        ]

    def _visits(self, sums: Sums) -> list[RareEvent]:
        """The visits to pockets, with their effects on the number of spiders. Sites whose times are
        alike may share their visits, and make one event."""
        (occupancy, times, _), events = self._pockets, []
        sites = np.flatnonzero(_is_seldom_met(sums, _HALF) & (times > 0))
        for own in (sites[each] for each in alike(times[sites])):
            fullest = own[occupancy[own].argmax()]
            met = sums["time"].sum() * occupancy[fullest] / times[fullest]
            events.append(RareEvent(_SLOW_SITE.format(1 + fullest), met, occupancy[own].sum()))
        return events


def _is_seldom_met(sums: Sums, share_of_walks: float) -> np.ndarray:
    """For each site, whether at most this share of the walks has met it.

    If k walks have equal dwell times on a site and the rest none, then dwell² / squares is k. So
    that is the number of walks that have met it, with brief visits counting for little.
    """
    return sums["dwell"] ** 2 <= share_of_walks * WALKS * sums["squares"]


def _wedges(model: Dynamics, whole: float, block: float) -> tuple[RareEvent, RareEvent]:
    """Wedges that only `detach` ends, or a slow step after the time `block`: their share of the
    time, and their effect on the number of spiders. One holds at least two spiders, and more queue
    behind it. One that nothing ends is a jam, and the values are of the flow before it."""
    wedge, what = jams.wedge_time(model), jams.WEDGES
    if not block < wedge < math.inf:
        wedge, what = block, _BLOCKS
    if not wedge:
        return RareEvent.of_size(0.0), RareEvent.of_size(0.0)
    share, terrain = wedge / (whole + FEW * wedge), sharing.shared_terrain(model)
    assert terrain.sharing
    queue = min(2 + terrain.sharing.inflows.sum() * wedge, terrain.sharing.capacity)
    return RareEvent.of_size(share, what), RareEvent.of_size(queue * share, what)


def _dwell_error(sums: Sums, share: float) -> np.ndarray:
    """The error of each site's dwell time, with this share of the control taken off the time."""
    time = sums["time"] - share * sums["control"]
    occupancy, by_time = sums["dwell"] / time.sum(), sums["by_time"] - share * sums["by_control"]
    scatter = sums["squares"] - 2 * occupancy * by_time + occupancy**2 * (time * time).sum()
    return _error(np.maximum(scatter, 0))


def _rate(events: np.ndarray, time: np.ndarray, is_possible: bool = True) -> _WithError:
    """The rate of events[walk, column], and its error."""
    rate, error = _ratio(events, time)
    return rate, widened(error, [RareEvent.counted(events.sum(axis=0), is_possible / time.sum())])


def _ratio(counts: np.ndarray, per: np.ndarray) -> _WithError:
    """Divide the sum of counts[walk, column] over the walks by that of `per`. The error comes from
    the scatter between the walks."""
    ratio = counts.sum(axis=0) / per.sum()
    return ratio, _error(((counts - ratio * per[:, None]) ** 2).sum(axis=0)) / per.sum()


def _error(scatter: np.ndarray) -> np.ndarray:
    """The standard error of a sum over the walks, from the sum of their squared deviations."""
    return np.sqrt(scatter * WALKS / (WALKS - 1))
