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

from spiderlib.model import Dynamics
from spiderlib.montecarlo.kernels.engine import Markers
from spiderlib.montecarlo.kernels.general import REPLICAS, General
from spiderlib.montecarlo.kernels.general_kernel import MILESTONES
from spiderlib.montecarlo.measuring import scales
from spiderlib.montecarlo.measuring.relaxation import BURN_IN
from spiderlib.montecarlo.running.rounds import GROUPS, Pass, Round, Sums, add
from spiderlib.montecarlo.running.simulation import Measurement, Reading
from spiderlib.resampling import Estimate, jackknife, mean

PER_DECADE = 10
_MOST_TAGGED = 64
_LONG_SECONDS = 10
_WALKS = 2.4
"""So many walks, over the square of the precision, are about enough. It decides only estimates."""


def time_axis(model: Dynamics, duration: float) -> np.ndarray:
    """Times 10^(k/10), from well before the first hop up to `duration`."""
    fastest = scales.fastest_rate(model) * max(1, float(model.substrate_rate))
    last = math.ceil(PER_DECADE * math.log10(duration) - 1e-6)
    first = -PER_DECADE * (2 + math.ceil(math.log10(fastest or 1)))
    return np.array([10 ** (k / PER_DECADE) for k in range(min(first, last), last + 1)])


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
        reading = _read(total := add(total, {k: v * plan.share for k, v in sums.items()}))
        if model.stuck:  # its variance ends on a plateau, which may be 0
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
        return Pass(np.append(0, times[times <= end]), partial(_tally, len(times), explores))

    passes = [up_to(times[-1])]
    if not explores and model.substrate_rate == 1:
        for fraction, number in ((16, 4), (256, 12)):
            passes += [up_to(times[-1] / fraction)] * number * int(times[-1] / fraction >= times[0])
        if not (model.symmetric or model.stuck):
            passes.insert(0, Pass(np.array([0, 2 * BURN_IN * scales.relaxation_time(model)]), None))
    return Round(model, markers, tuple(passes), repeats, restarts=True, explores=explores)


def _tally(length: int, explores: bool, samples: np.ndarray, walkers: Any) -> Sums:
    moved = (samples[1:] - samples[0])[:, : -1 if explores else None]
    sums = {
        "count": np.ones(len(moved)),
        "first": moved.mean(axis=(1, 2)),
        "second": (moved**2).mean(axis=(1, 2)),
    }
    sums = {name: np.append(value, np.zeros(length - len(moved))) for name, value in sums.items()}
    if explores:
        sums["visited"] = samples[1:, -1].mean(axis=1)
        sums["arrivals"] = walkers.arrival_times().mean(axis=0)
    return sums


def moments(total: Sums) -> tuple[Estimate, Estimate]:
    """The mean and the variance of the displacement."""
    first, second = total["first"] / total["count"], total["second"] / total["count"]
    return mean(first), jackknife(lambda x, xx: xx - x**2, first, second)


def _read(total: Sums) -> Reading:
    displacement, variance = moments(total)
    estimates = {"displacement": displacement, "msd": variance}
    values = {"msd_groups": variance.groups}
    if "visited" in total:
        estimates["visited"] = mean(total["visited"] / total["count"])
        # A mean over the walks that arrived would be too small, so all must have. At the last such
        # milestone, that itself selects, so it goes too.
        arrivals = total["arrivals"] / total["count"][:, :1]
        passed = np.isfinite(arrivals).all(axis=0).sum() - 1
        estimates["visit_time"] = mean(arrivals[:, : max(passed, 1)])
        values["sites_visited"] = MILESTONES[: max(passed, 1)].astype(int)
    for name, estimate in estimates.items():
        values |= {name: estimate.value, f"{name}_error": estimate.error}
    last = variance.value[-1]
    return Reading(values, {"precision": variance.error[-1] / last} if last > 0 else {})
