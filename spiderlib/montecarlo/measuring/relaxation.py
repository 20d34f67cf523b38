"""Burn-in: run until the slowest mode of the shape has been seen to relax, and time it.

The shape is watched through the mean positions of up to eight segments of the legs. Their largest
canonical correlation over a lag is that of the slowest combination, whether it decays, oscillates
or drifts. The run doubles in length until that correlation falls within it.
"""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from spiderlib.model import Dynamics
from spiderlib.montecarlo.kernels.engine import Markers
from spiderlib.montecarlo.measuring import scales
from spiderlib.montecarlo.running.rounds import Pass, Round, Sums
from spiderlib.montecarlo.running.simulation import Reading

_LAGS = (0, 1, 2, 3, 4, 6, 8, 12, 16)
_SAMPLES = 32
_DECAYED = 0.2
BURN_IN = 8
"""In relaxation times."""


def relax(model: Dynamics, waiting: Reading) -> Generator[tuple[Reading, Round], Sums, float]:
    """Leaves the walkers stationary, and returns the relaxation time."""
    legs = model.legs * model.count
    segment = np.arange(legs) * min(legs, 8) // legs
    markers = Markers(segment, 1 / np.bincount(segment)[segment])
    crossing = 0 if model.jumps else legs / scales.fastest_rate(model)
    duration, elapsed = max(8 * scales.local_time(model), crossing), 0.0
    while True:
        times = np.linspace(0, duration, _SAMPLES + 1)
        sums = yield waiting, Round(model, markers, (Pass(times, _tally),), pooled=True)
        elapsed += duration
        relaxation = _decay_lag(sums) * times[1]
        if BURN_IN * relaxation <= elapsed:
            return relaxation
        duration = elapsed


def _tally(samples: np.ndarray, walkers: Any) -> Sums:
    shape = np.diff(samples, axis=1)
    shape = np.concatenate([np.ones_like(samples[:, :1]), shape], axis=1)
    products = [np.einsum("tir,tjr->ij", shape[: len(shape) - lag], shape[lag:]) for lag in _LAGS]
    return {"products": np.array(products)}


def _decay_lag(sums: Sums) -> float:
    """The relaxation time in samples, or infinity if it is too long to tell."""
    products = sums["products"] / sums["products"][:, :1, :1]
    mean = products[0, 0, 1:]
    if not len(mean):
        return 1.0
    covariances = (
        products[:, 1:, 1:]
        - products[:, 1:, :1] * mean
        - mean[:, None] * products[:, :1, 1:]
        + np.outer(mean, mean)
    )
    variances, modes = np.linalg.eigh(covariances[0])
    whiten = modes / np.sqrt(np.maximum(variances, 0) + 1e-9 * (1 + mean @ mean))
    for lag, covariance in zip(_LAGS[1:], covariances[1:], strict=True):
        correlation = float(np.linalg.norm(whiten.T @ covariance @ whiten, 2))
        if correlation < _DECAYED:
            # Rounded up to a grid, so that the last bits of the algebra cannot steer the run.
            return 2 ** (math.ceil(4 * math.log2(lag / -math.log(max(correlation, 0.08)))) / 4)
    return math.inf
