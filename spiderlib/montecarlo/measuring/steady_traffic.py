"""The steady state of traffic, from a few long walks.

The walks go through windows that double in length, until one shows no sign of the start:

- Spiders have come and gone. In each walk, more have left than are on the track.
- Nothing drifts from the first half of the window to the second.
- Walks that started from a full track are like those from an empty one.
- One block of a window says little of the next. A slow change that all else misses, such as that of
  a wandering jam, would keep each walk apart from the others.
- Any pocket that the walks have seldom met has had time to fill, or is too small to matter.

Only later windows count, as that one may hold a last trace of the start. Errors come from the
scatter between whole walks, so they hold however short or slow those windows are. If one of them
drifts after all, all that was counted is dropped.
"""

import math
from dataclasses import replace

import numpy as np

from spiderlib.model import Dynamics
from spiderlib.montecarlo.kernels.choice import engine_for_steady_traffic
from spiderlib.montecarlo.measuring import jams
from spiderlib.montecarlo.measuring.steady_values import Tally
from spiderlib.montecarlo.running.simulation import Measurement, Reading
from spiderlib.montecarlo.running.windows import BLOCKS, CONTROL, LEFT, TIME, WALKERS, WALKS, Window

# These decide results. `python -m benchmarks.traffic_errors` and `rare_events` test them.
_FEWEST_LEAVING, _FORGOTTEN = 8, 0.5
"""A window needs so many spiders to leave each walk, and less correlation between its blocks."""
_SUSPECT, _REFUTED = 3.5, 5.0
"""In standard errors: a difference that keeps the walks from counting, and one that stops them."""


def measure(model: Dynamics) -> Measurement:
    engine = engine_for_steady_traffic(model)
    groups = WALKS // engine.lanes
    pace = groups * engine.first_pace
    plan = Window(model, engine.first_length, pace, afresh=True, groups=groups)
    found = waiting = Reading({}, {})
    tally: Tally | None = None  # there is one while the walks count as settled
    multiple, elapsed, counted = 1, 0, 0  # in lengths of the first window
    lasted = 0.0  # the mean time of the walks so far
    watch = jams.Watch(model)
    while True:
        sums = yield found, plan
        watched, elapsed = np.concatenate(sums["watched"]), elapsed + multiple
        lasted += watched[..., TIME].sum() / WALKS
        if jam := watch.note_window(bool(sums["jammed"]), watched[..., LEFT].sum(axis=1), elapsed):
            yield Reading({}, {}, jam), plan

        pace = float(sums["seconds"]) / (BLOCKS * plan.length)
        window_counts = tally is not None and not _differ(watched, _REFUTED)
        if not tally and _has_settled(watched):
            tally = Tally(model, engine, sums, lasted, _share_of_control(watched))
        elif not window_counts:
            tally = None
        if tally and (unfilled := tally.unfilled(sums)):
            tally, waiting = None, Reading({}, {}, rare={"precision": [unfilled]})
        elif tally:
            waiting = Reading({}, {})
        if tally and window_counts:
            found, counted = tally.read(sums), counted + multiple
        else:
            found, counted = waiting, 0
        multiple = math.ceil(max(elapsed / 8, counted / 2)) if tally else elapsed
        plan = replace(plan, length=multiple * engine.first_length, pace=pace, afresh=not counted)
        plan = replace(plan, occupancy=tally.occupancy if tally else None)


def _has_settled(watched: np.ndarray) -> bool:
    """Whether watched[walk, block, series] passes the first four tests at the top of this file."""
    time, left, walkers = (watched[..., k].sum() for k in (TIME, LEFT, WALKERS))
    if left / WALKS < max(walkers / time, _FEWEST_LEAVING) or _differ(watched, _SUSPECT):
        return False
    apart = watched - watched.mean(axis=0)
    together = (apart[:, 1:] * apart[:, :-1]).mean(axis=(0, 1))
    variance = (apart**2).mean(axis=(0, 1))
    return bool(np.all(together <= _FORGOTTEN * variance + _noise(watched) ** 2))


def _differ(watched: np.ndarray, limit: float) -> bool:
    """Whether any series drifts by more than `limit` errors, or differs by that much between the
    walks of odd and even number. In single file, the odd ones start from a full track."""
    early, late = (half.mean(axis=1) for half in np.split(watched, 2, axis=1))
    for changes in (late - early, late[1::2] - late[::2]):
        error = changes.std(axis=0, ddof=1) / math.sqrt(len(changes))
        if np.any(abs(changes.mean(axis=0)) > limit * error + _noise(watched)):
            return True
    return False


def _noise(watched: np.ndarray) -> np.ndarray:
    """What rounding may do to each series, even if it is constant. The control is a difference of
    times, and rounds as they do."""
    sizes = abs(watched).max(axis=(0, 1))
    sizes[CONTROL] = sizes[TIME]
    return 1e-6 * sizes


def _share_of_control(watched: np.ndarray) -> float:
    """The slope of a block's time against its control, which is how much longer than usual its
    spiders have waited to enter.

    The control has a mean of 0, so any share of it can be taken off the time. In light traffic this
    one removes most of the scatter. It is found before the windows that count, so it adds no bias.
    """
    time, control = (watched[..., k].ravel() for k in (TIME, CONTROL))
    slope = control @ (time - time.mean()) / (control @ control or 1)
    return round(float(np.clip(slope, 0, 1)), 2)
