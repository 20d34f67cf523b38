"""The steady state of traffic, from a few long walks.

The walks go through windows that double in length, until one shows no sign of the start:

- Spiders have come and gone. In each walk, more have left than are on the track.
- Nothing drifts from the first half of the window to the second.
- Walks that started from a full track are like those from an empty one.
- One block of a window says little of the next. A slow change that all else misses, such as that of
  a wandering jam, would keep each walk apart from the others.

Only later windows count, as that one may hold a last trace of the start. Errors come from the
scatter between whole walks, so they hold however short or slow those windows are. If one of them
drifts after all, all that was counted is dropped.
"""

import math
from dataclasses import replace

import numpy as np

from spiderlib.model import Dynamics, facts, sharing, states
from spiderlib.model.states import Skeleton
from spiderlib.montecarlo.kernels.choice import engine_for_steady_traffic
from spiderlib.montecarlo.running.rounds import Sums
from spiderlib.montecarlo.running.simulation import Measurement, Reading
from spiderlib.montecarlo.running.windows import BLOCKS, WALKS, Window

TIME, LUCK, LEFT, WALKERS = range(4)
"""The first of the series that a window watches."""

# These decide results. `python -m benchmarks.traffic_errors` tests them.
_FEWEST_LEAVING, _FORGOTTEN = 8, 0.5
"""A window needs so many spiders to leave each walk, and less correlation between its blocks."""
_SUSPECT, _REFUTED = 3.5, 5.0
"""In standard errors: a difference that keeps the walks from counting, and one that stops them."""
_FLOWING, _STANDSTILL = 20, 64
"""A walk is taken to be jammed if so many spiders have left it, and then none for so many times as
long."""
_LONG_WAIT, _MOST_STATES = 256, 200_000
"""If none has left after so many first windows, so many states are searched for a way out."""
_RAREST = 1e-3
"""`precision` is relative to at least this share of all the spiders that leave."""

_SEEMS_JAMMED = "spiders have stopped leaving, so the track seems to jam for good; give times"


def measure(model: Dynamics) -> Measurement:
    engine = engine_for_steady_traffic(model)
    groups = WALKS // engine.lanes
    plan = Window(model, engine.first_length, groups * engine.first_pace, True, groups)
    found, share, is_settled = Reading({}, {}), 0.0, False
    multiple, elapsed, counted = 1, 0, 0  # in lengths of the first window
    departed, flowed_until = np.zeros(WALKS), np.zeros(WALKS)
    while True:
        sums = yield found, plan
        watched, elapsed = np.concatenate(sums["watched"]), elapsed + multiple
        leaving = watched[..., LEFT].sum(axis=1)
        departed += leaving
        flowed_until[leaving > 0] = elapsed
        if sums["jammed"] or (elapsed >= _LONG_WAIT and not departed.any() and _is_shut(model)):
            yield Reading({}, {}, facts.JAMS.format(how="")), plan
        if np.any((departed >= _FLOWING) & (elapsed >= _STANDSTILL * flowed_until)):
            yield Reading({}, {}, _SEEMS_JAMMED), plan

        pace = float(sums["seconds"]) / (BLOCKS * plan.length)
        if is_settled:
            is_settled = counts = not _differ(watched, _REFUTED)
        else:
            is_settled, counts, share = _has_settled(watched), False, _share_of_luck(watched)
            rough = sums["dwell"][0] / sums["time"].sum()
            plan = replace(plan, occupancy=rough if is_settled else None)
        found = _read(model, sums, share) if counts else Reading({}, {})
        counted = counted + multiple if counts else 0
        multiple = math.ceil(max(elapsed / 8, counted / 2)) if is_settled else elapsed
        plan = replace(plan, length=multiple * engine.first_length, pace=pace, afresh=not counts)


def _is_shut(model: Dynamics) -> bool:
    """Whether it is sure that no spider can leave. Other spiders only ever block a way out."""
    if model.can_be_lost or not model.track.goals:
        return not model.can_be_lost
    if model.attach or model.count > 1:  # they do not all start alike
        return False
    return not states.may_leave(Skeleton.of(model, sharing.lone_terrain(model)), _MOST_STATES)


def _has_settled(watched: np.ndarray) -> bool:
    time, left, walkers = (watched[..., k].sum() for k in (TIME, LEFT, WALKERS))
    if left / WALKS < max(walkers / time, _FEWEST_LEAVING) or _differ(watched, _SUSPECT):
        return False
    apart = watched - watched.mean(axis=0)
    together = (apart[:, 1:] * apart[:, :-1]).mean(axis=(0, 1))
    return bool(
        np.all(together <= _FORGOTTEN * (apart**2).mean(axis=(0, 1)) + _noise(watched) ** 2)
    )


def _differ(watched: np.ndarray, limit: float) -> bool:
    """Whether any series drifts, or differs between the walks of odd and even number."""
    early, late = (half.mean(axis=1) for half in np.split(watched, 2, axis=1))
    for changes in (late - early, late[1::2] - late[::2]):
        error = changes.std(axis=0, ddof=1) / math.sqrt(len(changes))
        if np.any(abs(changes.mean(axis=0)) > limit * error + _noise(watched)):
            return True
    return False


def _noise(watched: np.ndarray) -> np.ndarray:
    """What rounding may do to each series, even if it is constant. The luck rounds as the time."""
    sizes = abs(watched).max(axis=(0, 1))
    sizes[LUCK] = sizes[TIME]
    return 1e-6 * sizes


def _share_of_luck(watched: np.ndarray) -> float:
    """How much longer a walk takes for each bit that its spiders wait longer to enter.

    That luck has a mean of 0, so any share of it can be taken off the time. In light traffic this
    one removes most of the scatter. It is found before the windows that count, so it adds no bias.
    """
    time, luck = (watched[..., k].ravel() for k in (TIME, LUCK))
    return round(float(np.clip(luck @ (time - time.mean()) / (luck @ luck or 1), 0, 1)), 2)


def _read(model: Dynamics, sums: Sums, share: float) -> Reading:
    """The errors count one more spider, or one more stay on a site. So they are not 0 for what is
    possible but has not been seen."""
    time, luck, walkers, left = (
        np.concatenate(sums[k]) for k in ("time", "luck", "walkers", "left")
    )
    time, whole = time - share * luck, (time - share * luck).sum()
    dwell, squares, by_time, by_luck = sums["dwell"]
    occupancy = dwell / whole
    scatter = (
        squares - 2 * occupancy * (by_time - share * by_luck) + occupancy**2 * (time * time).sum()
    )
    unseen = np.minimum(sharing.stays(model), whole / WALKS)
    estimates = {
        "occupancy": (occupancy, np.hypot(_error(np.maximum(scatter, 0)), unseen) / whole),
        "walkers": _ratio(walkers[:, None], time),
        "current": _ratio(left[:, 1:], time, unseen=1),
        "loss": _ratio(left[:, :1], time, unseen=model.can_be_lost),
    }
    values: dict = {"time": [math.inf]}
    for name, (value, error) in estimates.items():
        values |= {name: value[None], f"{name}_error": error[None]}
    (values["transit_time"],), (values["transit_time_error"],) = _ratio(
        walkers[:, None], left.sum(axis=1)
    )

    through = left[:, 1:] if model.track.goals else left
    flow, flow_error = _ratio(through.sum(axis=1, keepdims=True), time, unseen=1)
    of_flow = flow_error.item() / max(flow.item(), _RAREST * left.sum() / whole)
    of_walkers = values["walkers_error"].item() / values["walkers"].item()
    return Reading(values, {"precision": max(of_flow, of_walkers)})


def _ratio(counts: np.ndarray, per: np.ndarray, unseen: float = 0) -> tuple[np.ndarray, np.ndarray]:
    """Of the sums over the walks, with its error. `counts` is [walk, column]. So many `unseen`
    events join the error of a count that is less than one for each walk."""
    ratio = counts.sum(axis=0) / per.sum()
    scatter = ((counts - ratio * per[:, None]) ** 2).sum(axis=0)
    is_rare = counts.sum(axis=0) < WALKS
    return ratio, np.hypot(_error(scatter), unseen * is_rare) / per.sum()


def _error(scatter: np.ndarray) -> np.ndarray:
    """Of a sum over the walks, from their squared deviations."""
    return np.sqrt(scatter * WALKS / (WALKS - 1))
