"""V and D of a stationary process.

Any weighted mean of the legs has the same V and D. Weighting each leg by its resistance makes that
mean nearly a martingale, whose variance is linear in time almost from the start. D is the slope of
the variance between the lags t and 2t, over all time origins. The lag is the shortest whose bias,
by a bound, is below a sixth of the statistical error, and which agrees with twice that lag, or
with the longest that the samples allow.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from spiderlib.jit import kernel
from spiderlib.model import Dynamics
from spiderlib.montecarlo.kernels.engine import Markers
from spiderlib.montecarlo.kernels.lanes import suits
from spiderlib.montecarlo.kernels.tethers import leg_rates
from spiderlib.montecarlo.measuring import scales
from spiderlib.montecarlo.measuring.relaxation import BURN_IN, relax
from spiderlib.montecarlo.running.rounds import GROUPS, Pass, Round, Sums, add
from spiderlib.montecarlo.running.simulation import Measurement, Reading
from spiderlib.resampling import jackknife, mean

_LAGS = np.unique([n << octave for n in (1, 2, 3, 4, 5, 6, 7) for octave in range(6)] + [256])
_SHORT = np.flatnonzero(np.isin(2 * _LAGS, _LAGS))
_LONG = _LAGS.searchsorted(2 * _LAGS[_SHORT])
_SHORTEST_PASS, _LONGEST_PASS = 32, 1024
_MARGIN = 6

UNKNOWN = Reading(
    dict.fromkeys(("velocity", "velocity_error", "diffusion", "diffusion_error"), math.nan),
    math.nan,
)
Bound = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""The relative bias of D, from the lags and the intercepts of the variance, both in samples."""


def measure(model: Dynamics, profile: bool = False) -> Measurement:
    """With `profile`, also the mean gaps along the body, from the shapes that end each pass."""
    if model.symmetric:  # it starts in equilibrium
        interval, bound = 4 * scales.local_time(model), _reversible_bias
    else:
        interval, bound = 0.7 * (yield from relax(model, UNKNOWN)), _driven_bias

    reading = UNKNOWN
    total: Sums = {}
    wanted, taken = _first_samples(model, interval), 0
    while True:
        total = add(total, (yield reading, _round(model, interval, wanted, profile)))
        reading = _read(total, interval, bound)
        if profile:
            gaps = mean(total["gaps"] / total["passes"][:, None])
            reading.values.update(gap_profile=gaps.value, gap_profile_error=gaps.error)
        taken += wanted
        wanted = max(_SHORTEST_PASS, taken // 2)


def seconds(model: Dynamics, precision: float) -> float:
    """About what `measure` costs."""
    if model.symmetric:
        interval, bound, burn_in = 4 * scales.local_time(model), _reversible_bias, 0.0
    else:
        interval, bound = 0.7 * scales.relaxation_time(model), _driven_bias
        burn_in = max(2 * BURN_IN, 8 * scales.local_time(model) / interval)
    enough = bound(_LAGS[_SHORT], np.zeros(1)) <= precision / _MARGIN
    lag = _LAGS[_SHORT][enough.argmax() if enough.any() else -1]
    walks: float = _round(model, interval, 1).engine.replicas
    if not model.symmetric and suits(model):
        walks /= 1 + 15 / math.sqrt(model.legs * model.count)  # lanes share their picks
    wanted = max(_first_samples(model, interval), 2 * lag + 7 * lag / precision**2 / GROUPS / walks)
    return _round(model, interval, int(wanted + burn_in)).seconds + 0.06 * (1 + (burn_in > 0))


def _reversible_bias(lags: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
    """In equilibrium the weights cancel the slow modes, and what is left has a t^(-3/2) tail."""
    return 0.1 * (4 * lags) ** -1.5


def _driven_bias(lags: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
    """That of one mode with the measured relaxation time, which makes all of the intercept."""
    return np.maximum(0.5, 0.7 * abs(intercepts)) * np.exp(-0.7 * lags) / (0.7 * lags)


def _first_samples(model: Dynamics, interval: float) -> int:
    """Enough that the first round is not all overhead."""
    return int(np.clip(0.03 * 256 / _round(model, interval, 256).seconds, _SHORTEST_PASS, 256))


def _round(model: Dynamics, interval: float, samples: int, profile: bool = False) -> Round:
    repeats = -(-samples // _LONGEST_PASS)
    times = interval * np.arange(samples // repeats + 1)
    tally = partial(_tally_with_gaps, model.legs) if profile else _tally
    return Round(model, markers(model), (Pass(times, tally),), repeats)


def markers(model: Dynamics) -> Markers:
    """The mean of the legs, each weighted by the inverse of how often it moves in equilibrium."""
    room = np.ones(model.legs)
    if model.gaps_bind:
        room[1:-1] = 1 - 1 / model.widest  # an inner leg depends on two gaps, an end leg on one
    resistance = 1 / (leg_rates(model).sum(axis=0) * np.tile(room, model.count))
    return Markers(np.zeros(len(resistance), int), resistance / math.fsum(resistance))


def _tally(samples: np.ndarray, walkers: Any) -> Sums:
    first, second = _moments(np.ascontiguousarray(samples[:, 0]), _LAGS)
    return {"count": np.maximum(len(samples) - _LAGS, 0), "first": first, "second": second}


def _tally_with_gaps(legs: int, samples: np.ndarray, walkers: Any) -> Sums:
    gaps = np.append(walkers.distances().mean(axis=1) - 1, 0).reshape(-1, legs)[:, :-1]
    return _tally(samples, walkers) | {"passes": np.array(1), "gaps": gaps.mean(axis=0)}


@kernel
def _moments(x: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The displacements over each lag and their squares, summed over origins, for a mean walk."""
    sums = np.zeros((2, len(lags), x.shape[1]))
    for i, lag in enumerate(lags):
        first, second = sums[0, i], sums[1, i]
        for origin in range(len(x) - lag):
            before, after = x[origin], x[origin + lag]
            for walk in range(len(before)):
                first[walk] += after[walk] - before[walk]
                second[walk] += (after[walk] - before[walk]) ** 2
    return sums.sum(axis=2) / x.shape[1]


def _read(total: Sums, interval: float, bound: Bound) -> Reading:
    count = total["count"][0]
    usable = count[_LONG] >= count[0] / 4
    short, long = _SHORT[usable], _LONG[usable]
    first, second = (total[name] / np.maximum(count, 1) for name in ("first", "second"))

    def slopes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        variance = second - first**2
        return (variance[:, long] - variance[:, short]) / (2 * interval * _LAGS[short])

    velocity, diffusion = (
        jackknife(lambda x: x[:, 0] / interval, first),
        jackknife(slopes, first, second),
    )
    lags, slope = _LAGS[short], np.maximum(diffusion.value, 1e-300)
    variance = second.mean(axis=0) - first.mean(axis=0) ** 2
    bias = slope * bound(lags, variance[short] / (2 * interval * slope) - lags)
    # The error grows as the root of the lag. Smoothing it keeps its noise out of the choice.
    typical = np.sqrt(lags) * np.median(diffusion.error / np.sqrt(lags))

    values = UNKNOWN.values | {"velocity": velocity.value, "velocity_error": velocity.error}
    for i, lag in enumerate(lags):
        if diffusion.value[i] <= 0 or (_MARGIN * bias[i] > typical[i] and lag < _LAGS[_SHORT[-1]]):
            continue
        change = (
            diffusion.groups[:, min(lags.searchsorted(2 * lag), len(lags) - 1)]
            - diffusion.groups[:, i]
        )
        if abs(change.mean()) <= 4 * change.std(ddof=1) / math.sqrt(GROUPS):
            error = math.hypot(diffusion.error[i], bias[i])
            found = {"diffusion": slope[i], "diffusion_error": error}
            return Reading(values | found, error / slope[i])
    return Reading(values, math.nan)
