"""The variance of a spider's displacement over time, from many independent walks.

Each walk is observed on a logarithmic grid, so memory does not grow with its length. A crowd
without memory is stationary: after its long pass it makes some short ones, which sharpen the early
times at little cost. Anything else ages, and is averaged over walks alone.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from spiderlib import grids
from spiderlib.model import Dynamics
from spiderlib.montecarlo.kernels.engine import Markers
from spiderlib.montecarlo.kernels.general import REPLICAS, General
from spiderlib.montecarlo.kernels.walks import MILESTONES
from spiderlib.montecarlo.measuring import scales
from spiderlib.montecarlo.measuring.relaxation import BURN_IN
from spiderlib.montecarlo.running.rounds import GROUPS, Pass, Round, Sums, add
from spiderlib.montecarlo.running.simulation import Measurement, Reading
from spiderlib.resampling import Estimate, jackknife, mean

_FEWEST_BOUND, _ENOUGH_BOUND = 30, 0.1
"""A mean needs so many walks that are not lost, and `precision` is about the last time at which
this share of them is left."""
_MOST_TAGGED = 64
_LONG_SECONDS = 10
_WALKS = 2.4
"""So many walks, over the square of the precision, are about enough. It decides only estimates."""


def time_axis(model: Dynamics, duration: float) -> np.ndarray:
    """Times 10^(k/10), from well before the first hop up to `duration`."""
    fastest = scales.fastest_rate(model) * max(1, float(model.substrate_rate))
    return np.array(grids.times(1 / (fastest or 1), duration))


def full_duration(model: Dynamics) -> float:
    """Long enough to show the final diffusion: for a crowd, four upper crossover times."""
    if model.stuck:
        return 1e3 / model.rate
    if sites := model.sites:
        upper = sites**2 / (math.pi * scales.rough_diffusion(model))
        return max(4 * upper, 30 * scales.local_time(model), 30 * scales.forgetting_time(model))
    return 100 * max(
        10 / float(model.rate), scales.relaxation_time(model), scales.forgetting_time(model)
    )


def measure(model: Dynamics, times: np.ndarray) -> Measurement:
    reading = Reading({}, {})
    total: Sums = {}
    for plan in _rounds(model, times):
        sums = yield reading, plan
        reading = _read(model, total := add(total, {k: v * plan.share for k, v in sums.items()}))
        if model.stuck or not model.plain:  # the variance may end on a plateau of 0
            reading.errors.setdefault("precision", 0)


def _rounds(model: Dynamics, times: np.ndarray) -> Iterator[Round]:
    """Long walks start with one to a group, so that a small budget gives a rough curve."""
    whole = round_of(model, times, 1)
    repeats = growing_repeats()
    if whole.seconds > _LONG_SECONDS and isinstance(whole.engine, General):
        yield from (replace(whole, share=walks / REPLICAS) for walks in (1, 1, 2, 4, 8))
        next(repeats)
    yield from (replace(whole, repeats=each) for each in repeats)


def growing_repeats() -> Iterator[int]:
    """Each round adds half to the walks so far."""
    done = 0
    while True:
        yield (repeats := max(1, done // 2))
        done += repeats


def seconds(model: Dynamics, times: np.ndarray, precision: float) -> float:
    """About what `measure` costs."""
    first = next(_rounds(model, times))
    return first.seconds * max(1, _WALKS / precision**2 / (GROUPS * first.engine.replicas))


def round_of(model: Dynamics, times: np.ndarray, repeats: int) -> Round:
    stride = -(-model.count // _MOST_TAGGED)
    whose = np.arange(model.count * model.legs) // model.legs
    markers = Markers(whose // stride, (whose % stride == 0) / model.legs)
    explores = not model.sites

    def up_to(end: float) -> Pass:
        return Pass(
            np.append(0, times[times <= end]),
            partial(_tally, len(times), explores, 2 - model.track.is_flat),
        )

    passes = [up_to(times[-1])]
    if not explores and model.substrate_rate == 1:
        for fraction, number in ((16, 4), (256, 12)):
            passes += [up_to(times[-1] / fraction)] * number * int(times[-1] / fraction >= times[0])
        if not (model.symmetric or model.stuck):
            passes.insert(0, Pass(np.array([0, 2 * BURN_IN * scales.relaxation_time(model)]), None))
    return Round(model, markers, tuple(passes), repeats, restarts=True, explores=explores)


def _tally(length: int, explores: bool, axes: int, samples: np.ndarray, walkers: Any) -> Sums:
    """Means over the walks, in which one that is lost counts as 0. The moments are [time, axis]."""
    moved = (samples[1:] - samples[0])[:, : -1 if explores else None]
    moved = moved.reshape(len(moved), axes, -1)
    sums = {
        "count": np.isfinite(moved[:, 0]).mean(axis=1),
        "first": np.nansum(moved, axis=2) / moved.shape[2],
        "second": np.nansum(moved**2, axis=2) / moved.shape[2],
    }
    sums = {
        k: np.concatenate([v, np.zeros((length - len(v), *v.shape[1:]))]) for k, v in sums.items()
    }
    if explores:
        sums["passes"] = np.ones(1)
        sums["visited"] = samples[1:, -1].mean(axis=1)
        sums["arrivals"] = walkers.arrival_times().mean(axis=0)
    return sums


def moments(model: Dynamics, total: Sums) -> tuple[Estimate, Estimate]:
    """The mean of the displacement along x, and its variance.

    That is averaged over the directions in which the track repeats, or else over all that it has.
    """
    axes = slice(len(model.track.repeat) or None)

    def variance(count: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (second / count[..., None] - (first / count[..., None]) ** 2)[..., axes].mean(
            axis=-1
        )

    count, first, second = total["count"], total["first"], total["second"]
    return jackknife(np.divide, first[..., 0], count), jackknife(variance, count, first, second)


def _read(model: Dynamics, total: Sums) -> Reading:
    displacement, variance = moments(model, total)
    squared = jackknife(np.divide, total["second"].sum(axis=-1), total["count"])
    estimates = {"displacement": displacement, "msd": variance, "squared_displacement": squared}
    values, last = {"msd_groups": variance.groups}, -1
    if model.bind:
        enough = np.where(REPLICAS * total["count"].sum(axis=0) >= _FEWEST_BOUND, 1, np.nan)
        estimates = {k: Estimate(*(part * enough for part in v)) for k, v in estimates.items()}
        estimates["bound"] = bound = mean(total["count"] / total["passes"])
        values = {"msd_groups": estimates["msd"].groups}
        last = max(int(np.sum(bound.value >= _ENOUGH_BOUND)) - 1, 0)
    if "visited" in total:
        estimates["visited"] = mean(total["visited"] / total["passes"])
        # A mean over the walks that arrived would be too small, so all must have. At the last such
        # milestone, that itself selects, so it goes too.
        arrivals = total["arrivals"] / total["passes"]
        passed = np.isfinite(arrivals).all(axis=0).sum() - 1
        estimates["visit_time"] = mean(arrivals[:, : max(passed, 1)])
        values["sites_visited"] = MILESTONES[: max(passed, 1)].astype(int)
    for name, estimate in estimates.items():
        values |= {name: estimate.value, f"{name}_error": estimate.error}
    end = variance.value[last]
    return Reading(values, {"precision": variance.error[last] / end} if end > 0 else {})
