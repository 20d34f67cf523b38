"""Each special kernel must give the walks of the plain one."""

import numba
import numpy as np
import pytest
from scipy import stats

import spiderlib as sl
from spiderlib import Crowd, Spider
from spiderlib.model import dynamics_of
from spiderlib.montecarlo.kernels import leaps, streams
from spiderlib.montecarlo.kernels.attempts import Attempts
from spiderlib.montecarlo.measuring import spreading
from tests.support import assert_within


def test_waits_are_exponential():
    @numba.njit
    def waits(bits):
        return np.array([streams.exponential(each) for each in bits])

    bits = np.append(np.random.default_rng(1).integers(2**32, size=200_000), [0, 2**32 - 1])
    found = waits(bits.astype(np.uint32)).astype(float)
    np.testing.assert_allclose(found, -np.log((bits // 2 + 0.5) / 2**31), rtol=3e-7, atol=2e-7)
    assert found.min() > 0


@pytest.mark.parametrize(
    "spider",
    [
        Spider("centipede", 1, substrate_rate=0.05),
        Spider("centipede", 2, 2, substrate_rate=0.02),
        pytest.param(
            Spider("centipede", 3, 2, substrate_rate=3, alpha=0.5), marks=pytest.mark.slow
        ),
        Spider("global", 3, 4, substrate_rate=0.1, bias=0.03),
    ],
)
def test_leaps_give_the_positions_and_the_visited_sites_of_single_hops(spider):
    model, durations, found = dynamics_of(spider), np.array([20.0, 4000]), []
    markers = spreading.round_of(model, durations, 1).markers
    assert leaps.suits(model)
    for seed, engine in enumerate((leaps.Leaps(model, 64), Attempts(model, True, 64))):
        luck = streams.stream(seed)
        runs = [engine.run(engine.start(luck), durations, markers, luck) for _ in range(150)]
        samples, work = zip(*runs, strict=True)
        found.append((np.concatenate(samples, axis=2), sum(work)))
    (fast, work), (plain, hops) = found
    for ours, theirs in zip(fast.reshape(4, -1), plain.reshape(4, -1), strict=True):
        assert stats.ks_2samp(ours.round(6), theirs.round(6)).pvalue > 1e-4
    assert work < hops


@pytest.mark.parametrize(
    "spider",
    [
        Spider("centipede", 2, 2, substrate_rate=0.1),
        pytest.param(Spider("centipede", 3, 2, substrate_rate=0.3), marks=pytest.mark.slow),
        pytest.param(Spider("global", 3, 4, substrate_rate=0.2), marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_a_long_walk_with_memory_reaches_the_scaling_limit(spider):
    end = sl.msd(spider, duration=1e6, precision=0.025, seed=1).isel(time=-1)
    limit, error = sl.theory.memory_diffusion(spider), float(end.msd_error) / 2e6
    assert_within(float(end.msd) / 2e6, error, limit)
    assert limit > sl.solve(Spider(spider.gait, spider.legs, spider.span)).diffusion + 4 * error


def test_the_scaling_limit_has_its_independent_values():
    for legs, r, known in ((2, 0.1, 0.406209), (3, 0.3, 0.190800), (2, 1, 0.25), (1, 0.2, 1)):
        found = sl.theory.memory_diffusion(Spider("centipede", legs, 2, substrate_rate=r))
        assert found == pytest.approx(known, abs=1e-6)


@pytest.mark.slow
def test_a_crowd_whose_lanes_stand_in_for_groups_has_the_same_curve(monkeypatch):
    crowd, asked = Crowd(Spider("centipede", 2, 2), 4, 40), {"duration": 2e5, "precision": 0.1}
    plain = sl.msd(crowd, **asked, seed=1)
    monkeypatch.setattr(spreading, "_LONG_SECONDS", 0)
    fast = sl.msd(crowd, **asked, seed=2)
    assert fast.msd_error[-1] > 2 * plain.msd_error[-1]
    for name in ("msd", "centre_msd"):
        error = np.hypot(fast[f"{name}_error"], plain[f"{name}_error"])
        assert (abs(fast[name] - plain[name]) < 4 * error).all()
