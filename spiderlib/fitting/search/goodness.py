"""Whether the residuals of a fit look like noise."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from spiderlib.fitting.search.estimate import Estimate

UNLIKELY = 1e-3
"""Each test fails about this share of the fits that are right, or fewer."""
_DRAWS, _FEWEST_PAIRS = 200, 6
_NEGLIGIBLE, _ABOVE_THE_SIMULATION = 0.05, 5
"""A pattern counts only in residuals that are above this share of their errors, and whose squares
are so many times what the simulation adds."""
_LEAST_SCATTER = 1e-5
"""The same for data without errors, as a share of them."""


class Goodness(NamedTuple):
    chi_square: float
    freedom: int
    is_too_large: bool


def goodness(estimate: Estimate) -> Goodness:
    """Chi square is held against the gamma law that has its mean and its variance. Without a
    simulation, that is the usual law."""
    misfit, basis = estimate.landscape.misfit, estimate.spread.basis
    residuals, fixed = estimate.point.residuals[: misfit.count], misfit.fixed(estimate.values)
    chi_square, freedom = float(residuals @ residuals), misfit.count - fixed - basis.shape[1]
    if not misfit.has_errors or freedom < 1:
        return Goodness(chi_square, max(freedom, 0), False)
    of_data, left = estimate.landscape.weights**2, 1 - np.sum(basis**2, axis=1)
    samples = estimate.spread.left_over(estimate.noise.samples)
    of_model = np.sum(samples**2, axis=1)
    mean = np.sum(of_data * left + of_model) - fixed
    half = (
        np.sum(of_data**2 * left + 2 * of_data * of_model)
        + np.sum((samples.T @ samples) ** 2)
        - fixed
    )
    chance = stats.chi2.sf(chi_square * mean / half, mean**2 / half)
    return Goodness(chi_square, freedom, bool(chance < UNLIKELY))


def neighbours(table: pd.DataFrame, along: str, series: list[str]) -> np.ndarray:
    """[2, pair]: the rows that follow each other on a curve."""
    ordered = table.reset_index(drop=True).sort_values([*series, along], kind="stable")
    same = (ordered[series].to_numpy()[1:] == ordered[series].to_numpy()[:-1]).all(axis=1)
    return np.array([ordered.index[:-1][same], ordered.index[1:][same]])


def has_waves(estimate: Estimate, pairs: np.ndarray) -> bool:
    """Whether neighbours miss the curve on the same side more than made-up noise does."""
    if not _can_show_a_pattern(estimate, pairs):
        return False
    landscape, samples = estimate.landscape, estimate.noise.samples
    generator, count = np.random.default_rng(0), landscape.misfit.count
    of_data = (
        landscape.weights
        * landscape.variance(estimate.point) ** 0.5
        * generator.normal(size=(_DRAWS, count))
    )
    draws = estimate.spread.left_over(
        of_data.T + samples @ generator.normal(size=(samples.shape[1], _DRAWS))
    )
    every = np.c_[estimate.point.residuals[:count], draws]
    found, *by_chance = np.sum(every[pairs[0]] * every[pairs[1]], axis=0) / np.sum(every**2, axis=0)
    return bool(found > np.mean(by_chance) + stats.norm.isf(UNLIKELY) * np.std(by_chance))


def is_counted(estimate: Estimate, pairs: np.ndarray, data: np.ndarray) -> bool:
    """Whether a curve never turns back, and its residuals change less from point to point than
    independent errors would. That gives away a running count of the same molecules."""
    misfit, rises = estimate.landscape.misfit, np.diff(data[pairs], axis=0)
    if not (misfit.has_errors and _can_show_a_pattern(estimate, pairs)):
        return False
    residuals = (estimate.point.residuals[: misfit.count] / estimate.landscape.weights)[pairs]
    roughness = np.mean(np.diff(residuals, axis=0) ** 2) / 2
    freedom = 2 / 3 * pairs.shape[1]  # as adjacent differences share a point
    is_smooth = stats.chi2.cdf(freedom * roughness, freedom) < UNLIKELY
    return bool(is_smooth and ((rises >= 0).all() or (rises <= 0).all()))


def _can_show_a_pattern(estimate: Estimate, pairs: np.ndarray) -> bool:
    """Made-up data without noise have smooth residuals too, but tiny ones."""
    misfit = estimate.landscape.misfit
    least = (
        _NEGLIGIBLE**2 * misfit.count if misfit.has_errors else (_LEAST_SCATTER * misfit.size) ** 2
    )
    least += _ABOVE_THE_SIMULATION * np.sum(estimate.spread.left_over(estimate.noise.samples) ** 2)
    squares = np.sum(estimate.point.residuals[: misfit.count] ** 2)
    return (
        pairs.shape[1] >= _FEWEST_PAIRS
        and misfit.count > estimate.spread.basis.shape[1] + 3
        and squares > least
    )
