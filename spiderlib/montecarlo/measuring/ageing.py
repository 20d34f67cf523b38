"""V and D of a lone spider with memory.

Its motion ages, so there are no time origins to average over, and its moments approach their
asymptotes slowly, as a t + b sqrt(t) + c. Three times give a. The same from three earlier times
shows what that form misses, and the walks grow longer until this is small and the variance is
close to linear.
"""

import numpy as np

from spiderlib.model import Dynamics
from spiderlib.montecarlo.measuring import scales, spreading
from spiderlib.montecarlo.measuring.stationary import UNKNOWN
from spiderlib.montecarlo.running.rounds import GROUPS, Sums, add
from spiderlib.montecarlo.running.simulation import Measurement, Reading
from spiderlib.resampling import final_slope, is_linear

_RATIO = 4.0
_FRACTIONS = _RATIO ** np.arange(-3, 1)


def measure(model: Dynamics) -> Measurement:
    duration, reading = _first_duration(model), UNKNOWN
    while True:
        total: Sums = {}
        for repeats in spreading.growing_repeats():
            plan = spreading.round_of(model, duration * _FRACTIONS, 2 * repeats)
            total = add(total, (yield reading, plan))
            reading, settled = _read(total, duration * _FRACTIONS)
            if not settled:
                break
        duration *= _RATIO


def seconds(model: Dynamics, precision: float) -> float:
    """About what `measure` costs, with the chance that its first walks are too short."""
    first = spreading.round_of(model, _first_duration(model) * _FRACTIONS, 1)
    return first.seconds * max(2, 35 / precision**2 / (GROUPS * first.engine.replicas))


def _first_duration(model: Dynamics) -> float:
    slowdown = max(1.0, float(1 / model.substrate_rate)) if scales.bias(model) else 1.0
    return 64 * max(scales.forgetting_time(model), slowdown * scales.relaxation_time(model))


def _read(total: Sums, times: np.ndarray) -> tuple[Reading, bool]:
    mean, variance = spreading.moments(total)
    velocity, velocity_error, drifts = final_slope(times, mean.groups)
    diffusion, error, spreads = final_slope(times, variance.groups / 2)
    settled = drifts and spreads and is_linear(times, variance.groups)
    if not settled or diffusion <= 0:
        return UNKNOWN, settled
    values = {"velocity": velocity, "velocity_error": velocity_error}
    return Reading(
        values | {"diffusion": diffusion, "diffusion_error": error}, error / diffusion
    ), True
