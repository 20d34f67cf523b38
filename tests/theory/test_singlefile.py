import numpy as np
import pytest

from spiderlib.theory import singlefile
from tests.support import assert_within


@pytest.mark.parametrize("time", [0.05, 1, 20])
def test_the_crossover_function_is_that_of_brownian_hard_points(time):
    """Free points that swap labels: sorted, with the turns around the ring counted."""
    generator, count = np.random.default_rng(1), 5
    start = np.sort(generator.uniform(0, count, (200_000, count)))
    start[:, 0], start[:, 1:] = 0, np.sort(generator.uniform(0, count, (200_000, count - 1)))
    turns, end = np.divmod(start + generator.normal(0, np.sqrt(2 * time), start.shape), count)
    laps, place = np.divmod(turns.sum(axis=1).astype(int), count)
    squares = (np.sort(end)[np.arange(len(end)), place] + laps * count) ** 2
    known = singlefile.scaled_msd(count, np.array(time))
    assert_within(squares.mean(), squares.std() / np.sqrt(len(squares)), known)


def test_the_crossover_function_has_the_predicted_asymptotes():
    regimes, curve = singlefile.predict(1, 300, 300), singlefile.caged(300)
    assert singlefile.scaled_msd(300, np.array(1e-6)) == pytest.approx(2e-6, rel=0.02)
    rise = np.diff(singlefile.scaled_msd(300, np.array([100, 400.0])))[0]
    assert rise == pytest.approx(regimes.amplitude * 10, rel=1e-3)
    assert curve(np.array(1e9)) == pytest.approx(299 / 6)
    assert regimes.t_upper / regimes.t_lower == pytest.approx(300**2)
