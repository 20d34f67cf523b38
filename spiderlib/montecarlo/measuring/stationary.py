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

from spiderlib.model import Dynamics, facts
from spiderlib.montecarlo.kernels.engine import REPLICAS, Markers
from spiderlib.montecarlo.kernels.lanes import suits
from spiderlib.montecarlo.kernels.tethers import leg_rates
from spiderlib.montecarlo.measuring import scales
from spiderlib.montecarlo.measuring.readings import Known, of_stuck_walks, reading, with_evidence
from spiderlib.montecarlo.measuring.relaxation import (
    BURN_IN,
    first_duration,
    relax,
    share_ended,
    share_of_walks,
)
from spiderlib.montecarlo.running.rounds import GROUPS, Pass, Round, Sums, add
from spiderlib.montecarlo.running.simulation import Measurement
from spiderlib.runtime.jit import kernel
from spiderlib.solving.resampling import jackknife, mean

_LAGS = np.unique([n << octave for n in (1, 2, 3, 4, 5, 6, 7) for octave in range(6)] + [256])
"""The differences of time over which displacements are taken, in samples."""
_SHORT = np.flatnonzero(np.isin(2 * _LAGS, _LAGS))
_LONG = _LAGS.searchsorted(2 * _LAGS[_SHORT])
"""_LAGS[_SHORT] and _LAGS[_LONG] are the pairs of lags t and 2t."""
_SHORTEST_PASS, _LONGEST_FIRST_PASS, _LONGEST_PASS = 32, 256, 1024
"""In samples."""

# These decide results. `python -m benchmarks.calibration` tests them.
_MARGIN = 6
"""The statistical error is at least so many times the bound on the lag's bias."""
_AGREEMENT = 4
"""In standard errors, between a lag and twice that lag."""
_LOCAL_TIMES, _RELAXATIONS = 4, 0.7
"""The time between samples: for symmetric spiders in local times, for others in relaxation
times."""

# These decide only estimates of the cost.
_PER_LAG, _ROUND_SECONDS = 7, 0.03
"""The samples per lag and per squared relative error, and the work that a first round is given."""
_EARLY_ERROR = 2.0
"""The cautious relative error of V during the burn-in, times (rate t)^(2/3)."""

Bound = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""A function that bounds the relative bias of D, from the lags and the intercepts of the variance.
Both are in samples."""


def measure(model: Dynamics, profile: bool = False) -> Measurement:
    """Measure V and D. With `profile`, also measure the mean gaps along the body, from the shapes
    that end each pass."""
    if model.symmetric:  # it starts in equilibrium
        found = reading(model)
        interval, bound = _LOCAL_TIMES * scales.local_time(model), _reversible_bias
    else:
        relaxation, found = yield from relax(model, first_duration(model))
        interval, bound = _RELAXATIONS * relaxation, _driven_bias

    total: Sums = {}
    wanted, taken = _first_samples(model, interval), 0
    while True:
        total = add(total, (yield found, _round(model, interval, wanted, profile)))
        found = reading(model, *_read(total, interval, bound, wary=not model.on_plain_line))
        taken += wanted
        walks = GROUPS * REPLICAS * share_of_walks(model) * taken / _SHORTEST_PASS
        found, needed = with_evidence(model, found, _SHORTEST_PASS * interval, walks, 2 * interval)
        if total["stuck"].any():
            found = of_stuck_walks(model)
        if profile:
            gaps = mean(total["gaps"] / total["passes"][:, None])
            found.values.update(gap_profile=gaps.value, gap_profile_error=gaps.error)
        wanted = max(_SHORTEST_PASS, taken // 2)
        if needed > 2 * interval:  # a rare stay outlasts the slowest change that was seen
            relaxation, found = yield from relax(model, BURN_IN * interval, needed)
            interval, total, wanted, taken = _RELAXATIONS * relaxation, {}, _SHORTEST_PASS, 0


def seconds(model: Dynamics, precision: float | None, velocity_precision: float | None) -> float:
    """About what `measure` costs."""
    interval, bound, burn_in = _LOCAL_TIMES * scales.local_time(model), _reversible_bias, 0.0
    if not model.symmetric:
        interval, bound = _RELAXATIONS * scales.relaxation_time(model), _driven_bias
        burn_in = max(2 * BURN_IN, 8 * scales.local_time(model) / interval)
    walks: float = GROUPS * _round(model, interval, 1).engine.replicas
    if not model.symmetric and suits(model):
        walks /= 1 + 15 / math.sqrt(model.legs * model.count)  # lanes share their picks
    samples = burn_in + _first_samples(model, interval)
    if velocity_precision and not facts.has_no_drift(model):
        settling = (_EARLY_ERROR / velocity_precision) ** 1.5 / (2 * scales.slowest_rate(model))
        early = max(2 * first_duration(model), settling) / interval
        needed = 3 * scales.drift_time(model) / velocity_precision**2 / walks / interval
        samples = max(early, needed) if max(early, needed) < burn_in else burn_in + needed
    if precision:
        enough = bound(_LAGS[_SHORT], np.zeros(1)) <= precision / _MARGIN
        lag = _LAGS[_SHORT][enough.argmax() if enough.any() else -1]
        needed = max(_first_samples(model, interval), lag * (2 + _PER_LAG / precision**2 / walks))
        samples = max(samples, burn_in + needed)
    typical = _SHORTEST_PASS * 8
    whole = _round(model, interval, typical).seconds * samples / typical
    first_rounds = 4 if burn_in > 0 else 2
    return whole + first_rounds * _ROUND_SECONDS


def _reversible_bias(lags: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
    """The bound 0.1 (tau / t)^(3/2) for symmetric spiders, where tau is the local time.

    In equilibrium the weights of the legs cancel the slow modes, and leave this tail.
    """
    return 0.1 * (_LOCAL_TIMES * lags) ** -1.5


def _driven_bias(lags: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
    """The bound w (tau / t) exp(-t / tau) for all other spiders.

    That is the bias from one mode that relaxes in the time tau and makes the share w of D. w is
    what the intercept of the variance would give if it were all due to this mode, and at least 1/2.
    """
    times = _RELAXATIONS * lags
    return np.maximum(0.5, _RELAXATIONS * abs(intercepts)) * np.exp(-times) / times


def _first_samples(model: Dynamics, interval: float) -> int:
    """The number of samples in the first round, which is enough that it is not all overhead."""
    most = _LONGEST_FIRST_PASS
    affordable = _ROUND_SECONDS * most / _round(model, interval, most).seconds
    return int(np.clip(affordable, _SHORTEST_PASS, most))


def _round(model: Dynamics, interval: float, samples: int, profile: bool = False) -> Round:
    """A round that takes about so many samples, `interval` apart, in passes of equal length."""
    repeats = math.ceil(samples / _LONGEST_PASS)
    times = interval * np.arange(samples // repeats + 1)
    tally = partial(_tally_with_gaps if profile else _tally, model)
    return Round(model, markers(model), (Pass(times, tally),), repeats, share=share_of_walks(model))


def markers(model: Dynamics) -> Markers:
    """The mean of the legs, each weighted by the inverse of how often it moves in equilibrium."""
    if not model.on_plain_line:  # where that is not known
        return Markers(np.zeros(model.legs, int), np.full(model.legs, 1 / model.legs))
    room = np.ones(model.legs)
    if model.gaps_bind:
        room[1:-1] = 1 - 1 / model.widest  # an inner leg depends on two gaps, an end leg on one
    resistance = 1 / (leg_rates(model).sum(axis=0) * np.tile(room, model.count))
    return Markers(np.zeros(len(resistance), int), resistance / math.fsum(resistance))


def _tally(model: Dynamics, samples: np.ndarray, walkers: Any) -> Sums:
    """Sum the displacements over each lag ("first") and their squares ("second"), over "count" time
    origins. Those two are [axis, lag], with an axis for each direction in which the track
    repeats."""
    axes = range(len(model.track.repeat))
    each = [_moments(np.ascontiguousarray(samples[:, axis]), _LAGS) for axis in axes]
    first, second = np.stack(each, axis=1)
    count, stuck = np.maximum(len(samples) - _LAGS, 0), share_ended(model, walkers)
    return {"count": count, "first": first, "second": second, "stuck": stuck}


def _tally_with_gaps(model: Dynamics, samples: np.ndarray, walkers: Any) -> Sums:
    """As `_tally`, with the mean gaps within a spider at the end of the pass."""
    gaps = np.append(walkers.distances().mean(axis=1) - 1, 0).reshape(-1, model.legs)[:, :-1]
    return _tally(model, samples, walkers) | {"passes": np.array(1), "gaps": gaps.mean(axis=0)}


@kernel
def _moments(x: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """From x[time, walk], sum the displacements over each lag and their squares over all time
    origins. Returns the means over the walks, as [2, lag]."""
    sums = np.zeros((2, len(lags), x.shape[1]))
    for i, lag in enumerate(lags):
        first, second = sums[0, i], sums[1, i]
        for origin in range(len(x) - lag):
            before, after = x[origin], x[origin + lag]
            for walk in range(len(before)):
                first[walk] += after[walk] - before[walk]
                second[walk] += (after[walk] - before[walk]) ** 2
    return sums.sum(axis=2) / x.shape[1]


def _read(total: Sums, interval: float, bound: Bound, wary: bool) -> list[Known]:
    """A list of V and then D, or of V alone if no lag is long enough yet.

    D at a lag must agree with that at twice the lag. If `wary`, it must also agree with all beyond.
    """
    count = total["count"][0]
    usable = count[_LONG] >= count[0] / 4
    short, long = _SHORT[usable], _LONG[usable]
    first, second = (total[name] / np.maximum(count, 1) for name in ("first", "second"))

    def slopes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        variance = (second - first**2).mean(axis=1)
        return (variance[:, long] - variance[:, short]) / (2 * interval * _LAGS[short])

    velocity = jackknife(lambda x: x[:, 0, 0] / interval, first)  # along x, at the shortest lag
    diffusion = jackknife(slopes, first, second)
    lags, slope = _LAGS[short], np.maximum(diffusion.value, 1e-300)
    variance = (second.mean(axis=0) - first.mean(axis=0) ** 2).mean(axis=0)
    intercepts = variance[short] / (2 * interval * slope) - lags
    bias = slope * bound(lags, intercepts)
    # The error grows as the root of the lag. Smoothing it keeps its noise out of the choice.
    typical = np.sqrt(lags) * np.median(diffusion.error / np.sqrt(lags))

    known = [(float(velocity.value), float(velocity.error))]
    for i, lag in enumerate(lags):
        is_too_short = _MARGIN * bias[i] > typical[i] and lag < _LAGS[_SHORT[-1]]
        if diffusion.value[i] <= 0 or is_too_short:
            continue
        twice = min(lags.searchsorted(2 * lag), len(lags) - 1)
        longer = slice(twice, None if wary else twice + 1)
        change = diffusion.groups[:, longer] - diffusion.groups[:, [i]]
        noise = change.std(axis=0, ddof=1) / math.sqrt(GROUPS)
        if np.all(abs(change.mean(axis=0)) <= _AGREEMENT * noise):
            return [*known, (slope[i], math.hypot(diffusion.error[i], bias[i]))]
    return known
