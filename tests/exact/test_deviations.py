import math

import numpy as np
import pytest

import spiderlib as sl
from spiderlib import Spider


def test_one_leg_has_the_large_deviations_of_a_poisson_process():
    walker, v = Spider("centipede", 1, bias=1), np.array([0.01, 0.5, 1, 3])
    assert sl.generating_function(walker, [-2, 0, 1]) == pytest.approx(np.expm1([-2, 0, 1]))
    assert sl.rate_function(walker, v) == pytest.approx(v * np.log(v) - v + 1, abs=1e-12)
    assert sl.rate_function(walker, [-1, 0]).tolist() == [math.inf, 1]


@pytest.mark.parametrize("legs", [3, 8])
def test_the_fluctuation_theorem_holds(legs):
    spider, epsilon = Spider("centipede", legs, 3, bias=0.5, alpha=0.3), legs * math.log(2)
    tilts = np.array([-1, 0.5, 3])
    mirrored = sl.generating_function(spider, -epsilon - tilts)
    assert sl.generating_function(spider, tilts) == pytest.approx(mirrored, rel=1e-9)
    against, along = sl.rate_function(spider, [-0.1, 0.1])
    assert against - along == pytest.approx(0.1 * epsilon)


def test_the_rate_function_is_a_parabola_about_the_velocity():
    spider = Spider("quick", 3, 4, bias=0.5)
    result = sl.solve(spider)
    rates = sl.rate_function(spider, result.velocity + np.array([-1e-2, 0, 1e-2]))
    assert rates[1] == pytest.approx(0, abs=1e-12)
    assert rates[0] + rates[2] == pytest.approx(1e-4 / (2 * result.diffusion), rel=1e-4)


def test_small_tilts_and_velocities_keep_their_digits():
    biped = Spider("centipede", 2, 2)
    assert sl.generating_function(biped, "1e-8") == pytest.approx(2.5e-17, rel=1e-6, abs=0)
    assert sl.rate_function(Spider("centipede", 3, 3, bias=1), [-5e-17, 5e-17]).tolist() == [1, 1]
