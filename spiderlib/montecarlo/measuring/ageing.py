"""V and D of a lone spider with memory, or on a random track that `disorder` cannot take.

Its motion may age, so there are no time origins to average over, and its moments approach their
asymptotes slowly, as a t + b sqrt(t) + c. Three times give a. The same from three earlier times
shows what that form misses, and the walks grow longer until this is small and the variance is
close to linear.
"""

import numpy as np

from spiderlib.model import Dynamics, facts
from spiderlib.montecarlo.measuring import scales, spreading
from spiderlib.montecarlo.measuring.readings import of_stuck_walks, reading, with_evidence
from spiderlib.montecarlo.running.rounds import GROUPS, Sums, add, growing_repeats
from spiderlib.montecarlo.running.simulation import Measurement, Reading
from spiderlib.solving.resampling import final_slope, is_linear

_RATIO = 4.0
_FRACTIONS = _RATIO ** np.arange(-3, 1)
"""A walk is observed at these four fractions of its duration."""
_WALKS = 35
"""So many walks, over the square of the precision, are about enough. It decides only estimates."""


def measure(model: Dynamics) -> Measurement:
    """Add walks of one length, and start again with longer ones whenever they prove too short."""
    duration, found = _first_duration(model), reading(model)
    while True:
        total: Sums = {}
        for repeats in growing_repeats():
            plan = spreading.round_of(model, duration * _FRACTIONS, 2 * repeats)
            total = add(total, (yield found, plan))
            found, settled = _read(model, total, duration * _FRACTIONS)
            walks = total["passes"].sum() * plan.engine.replicas
            outlasts = duration * _FRACTIONS[1]
            found, needed = with_evidence(model, found, duration, walks, outlasts)
            if np.array_equal(total["stuck"], total["passes"]):
                found = of_stuck_walks(model)
            if not settled or needed > outlasts:
                break
        duration *= _RATIO


def seconds(model: Dynamics, precision: float | None, velocity_precision: float | None) -> float:
    """About what `measure` costs, with the chance that its first walks are too short."""
    duration = _first_duration(model)
    first = spreading.round_of(model, duration * _FRACTIONS, 1)
    walks = _WALKS / precision**2 if precision else 0
    if velocity_precision and not facts.has_no_drift(model):
        slowdown = max(1.0, 1 / scales.slowest_site(model))
        walks = max(
            walks, _WALKS * slowdown * scales.drift_time(model) / duration / velocity_precision**2
        )
    return first.seconds * max(2, walks / (GROUPS * first.engine.replicas))


def _first_duration(model: Dynamics) -> float:
    slowdown = max(1.0, 1 / scales.slowest_site(model)) if scales.bias(model) else 1.0
    return 64 * max(scales.forgetting_time(model), slowdown * scales.relaxation_time(model))


def _read(model: Dynamics, total: Sums, times: np.ndarray) -> tuple[Reading, bool]:
    """What is known, and whether the walks are long enough for D."""
    mean, variance = spreading.moments(model, total)
    velocity, velocity_error, mean_fits = final_slope(times, mean.groups)
    diffusion, error, variance_fits = final_slope(times, variance.groups / 2)
    settled = mean_fits and variance_fits and is_linear(times, variance.groups)
    if not mean_fits:
        return reading(model), False
    if not (settled and diffusion > 0):
        return reading(model, (velocity, velocity_error)), settled
    return reading(model, (velocity, velocity_error), (diffusion, error)), settled
