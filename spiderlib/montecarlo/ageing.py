"""V and D of a lone spider with memory.

Its motion ages, so there are no time origins to average over, and its moments approach their
asymptotes slowly, as a t + b sqrt(t) + c. Three times give a. The same from three earlier times
shows what that form misses, and the walks grow longer until this is small and the variance is
close to linear.
"""

import math
from typing import Any

import numpy as np

from spiderlib.model import Spider
from spiderlib.montecarlo import scales, spreading
from spiderlib.montecarlo.rounds import GROUPS, Sums, add
from spiderlib.montecarlo.simulation import Measurement, Reading
from spiderlib.montecarlo.transport import UNKNOWN
from spiderlib.resampling import final_slope, jackknife

_RATIO = 4.0
_FRACTIONS = _RATIO ** np.arange(-3, 1)
_LINEAR = 0.15
"""How far the exponent of the variance may be from 1 over the times that give D."""


def measure(spider: Spider) -> Measurement:
    duration, reading = _first_duration(spider), UNKNOWN
    while True:
        total: Sums = {}
        for repeats in spreading.growing_repeats():
            plan = spreading.round_of(spider, duration * _FRACTIONS, 2 * repeats)
            total = add(total, (yield reading, plan))
            reading, settled = _read(total, duration * _FRACTIONS)
            if not settled:
                break
        duration *= _RATIO


def seconds(spider: Spider, precision: float) -> float:
    """About what `measure` costs."""
    first = spreading.round_of(spider, _first_duration(spider) * _FRACTIONS, 1)
    return first.seconds * max(2, 22 / precision**2 / (GROUPS * first.engine.replicas))


def _first_duration(spider: Spider) -> float:
    slowdown = max(1.0, float(1 / spider.substrate_rate)) if scales.bias(spider) else 1.0
    return 64 * max(scales.forgetting_time(spider), slowdown * scales.relaxation_time(spider))


def _read(total: Sums, times: np.ndarray) -> tuple[Reading, bool]:
    mean, variance = spreading.moments(total)
    exponent = jackknife(lambda v: np.log(v[:, 3] / v[:, 1]) / math.log(_RATIO**2), variance.groups)
    settled = bool(abs(exponent.value - 1) <= _LINEAR + 2 * exponent.error)
    values: dict[str, Any] = {}
    for name, groups in (("velocity", mean.groups), ("diffusion", variance.groups / 2)):
        late, early = final_slope(times[1:], groups[:, 1:]), final_slope(times[:3], groups[:, :3])
        slope, change = jackknife(lambda x: x, late), jackknife(lambda x: x, late - early)
        bias = abs(change.value) / (_RATIO**1.5 - 1)  # the next term is of order 1 / sqrt(t)
        settled &= bool(abs(change.value) <= 3.5 * change.error)
        values |= {name: slope.value, f"{name}_error": math.hypot(slope.error, bias)}
    if not settled or values["diffusion"] <= 0:
        return UNKNOWN, settled
    return Reading(values, values["diffusion_error"] / values["diffusion"]), True
