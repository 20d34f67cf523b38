import numpy as np
import pytest

import spiderlib as sl
from spiderlib import Crowd, Spider
from spiderlib.analysis.spreading import spreading
from tests.support import assert_within


@pytest.mark.parametrize("r", [0.05, 0.5, 1, 3])
def test_a_biped_waits_for_each_new_site_as_long_as_theory_says(r):
    """Antal and Krapivsky, Phys. Rev. E 76, 021121. The earlier time is part of the later one."""
    biped = Spider("centipede", 2, 2, substrate_rate=r)
    curve = sl.msd(biped, duration=5000, precision=0.025, seed=1)
    for last in (5, 10, 20):
        known = sum(1 / r + 3 * (n - 2.5) * (1 + r) / (2 + r) for n in range(4, last))
        times = curve.sel(sites_visited=[4, last])
        assert_within(np.diff(times.visit_time)[0], float(times.visit_time_error[1]), known)


@pytest.mark.parametrize("r", [0.5, 2])
@pytest.mark.slow
def test_one_leg_has_the_same_d_at_any_substrate_rate(r):
    result = sl.solve(Spider("centipede", 1, substrate_rate=r), precision=0.02, seed=1)
    assert result.method == "montecarlo"
    assert_within(result.diffusion, result.diffusion_error, 1)
    assert_within(result.velocity, result.velocity_error, 0)


def test_one_biased_leg_only_ever_leaves_fresh_sites():
    result = sl.solve(Spider("centipede", 1, bias=1, substrate_rate=0.01), precision=0.03)
    assert_within(result.velocity, result.velocity_error, 0.01)
    assert_within(result.diffusion, result.diffusion_error, 0.005)


def test_a_biased_biped_with_memory_is_a_lame_one():
    """The front leg is always on a fresh site, and the hind one never."""
    result = sl.solve(Spider("centipede", 2, 3, bias=1, substrate_rate=0.3), precision=0.03)
    known = sl.solve(Spider("centipede", 2, 3, bias=1, beta=0.3))
    assert_within(result.velocity, result.velocity_error, known.velocity)
    assert_within(result.diffusion, result.diffusion_error, known.diffusion)


@pytest.mark.parametrize(
    "spider", [Spider("centipede", 3, 3), Spider("global", 3, 4, bias=0.5), Spider("quick", 2, 2)]
)
def test_without_memory_the_curves_on_the_line_meet_the_exact_solver(spider):
    row = spreading(sl.msd(spider, duration=1000, precision=0.02, seed=1)).iloc[0]
    assert_within(row.diffusion, row.diffusion_error, sl.solve(spider).diffusion)


def test_a_slow_substrate_makes_a_biped_spread_faster():
    curve = sl.msd(
        Spider("centipede", 2, 2, substrate_rate=0.1), duration=2e4, precision=0.03, seed=1
    )
    row = spreading(curve).iloc[0]
    assert row.peak_exponent > 1 + 4 * row.peak_exponent_error
    assert curve.msd[-1] - 4 * curve.msd_error[-1] > curve.time[-1] / 2


def test_no_d_is_given_for_a_curve_that_has_not_settled():
    for spider, duration in [
        (Spider("centipede", 2, 2, substrate_rate=0.01), 1e4),
        (Spider("centipede", 1, substrate_rate=1e-4), 1e3),
    ]:
        row = spreading(sl.msd(spider, duration=duration)).iloc[0]
        assert np.isnan(row.diffusion)
        assert "not settled" in row.note


def test_a_crowd_forgets():
    crowds = [Crowd(Spider("centipede", 2, 2, substrate_rate=r), 3, 18) for r in (0.1, 1)]
    row = sl.crossovers(sl.msd(crowds[0], precision=0.03, seed=1)).iloc[0]
    result, known = sl.solve(crowds[0]), sl.solve(crowds[1]).diffusion
    assert_within(row.crowd_diffusion, row.crowd_diffusion_error, known)
    assert_within(result.diffusion, result.diffusion_error, known)


def test_a_spider_that_cannot_leave_a_fresh_site_stays():
    spider = Spider("centipede", 2, 2, substrate_rate=0)
    assert sl.solve(spider).diffusion == 0
    assert not sl.msd(spider).msd.any()
