"""Errors from the scatter between independent groups of walks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Estimate(NamedTuple):
    value: np.ndarray
    error: np.ndarray
    groups: np.ndarray
    """One nearly independent estimate per group, whose mean is `value`."""


def jackknife(statistic: Callable[..., np.ndarray], *groups: np.ndarray) -> Estimate:
    """A function of means over the first axis, less its leading bias, with its standard error.

    `statistic` is called once, on arrays whose first axis runs over the resamples.
    """
    count = len(groups[0])
    means = [
        np.concatenate([each.mean(axis=0)[None], (each.sum(axis=0) - each) / (count - 1)])
        for each in groups
    ]
    with np.errstate(divide="ignore", invalid="ignore"):
        values = statistic(*means)
        pseudo = values[0] + (count - 1) * (values[0] - values[1:])
        return Estimate(pseudo.mean(axis=0), pseudo.std(axis=0, ddof=1) / np.sqrt(count), pseudo)


def final_slope(times: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """a, where the curve is a t + b sqrt(t) + c at three times, which are on its last axis."""
    scaled = times / times[-1]
    weights = np.linalg.inv(np.stack([scaled, np.sqrt(scaled), np.ones(3)], axis=1))[0]
    return np.sum(curve * weights, axis=-1) / times[-1]
