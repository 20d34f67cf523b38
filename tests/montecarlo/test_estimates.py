import math
import pickle

import numpy as np
import pandas as pd
import pytest

import spiderlib as sl
from benchmarks import calibration
from spiderlib import Crowd, Spider
from spiderlib.montecarlo.running import rounds
from spiderlib.solving.protocol import Step, Turn
from tests.support import assert_within, request

SPIDER = Spider("centipede", 6, 3, bias=0.5)


@pytest.mark.slow
def test_error_bars_are_honest():
    """A small version of benchmarks/calibration.py. The limits are three errors of 140 scores."""
    table = pd.concat([calibration.z_scores(m, range(10), 0.02) for m in calibration.SMALL])
    for scores in (table.V, table.D):
        assert scores.notna().all()
        assert abs(scores.mean()) < 3 / math.sqrt(len(table))
        assert abs(scores.std() - 1) < 3 / math.sqrt(2 * len(table))


def test_a_long_centipede_meets_its_formula():
    spider = Spider("centipede", 60, 2, bias=1)
    found, known = sl.solve(spider, "montecarlo", precision=0.02), sl.solve(spider)
    assert found.diffusion_error <= 0.02 * found.diffusion
    assert_within(found.velocity, found.velocity_error, known.velocity)
    assert_within(found.diffusion, found.diffusion_error, known.diffusion)


def test_the_numbers_depend_on_the_seed_and_the_model_alone():
    spelled_out = Spider("centipede", 6, 3, forward=[1] * 6, backward=[0.5] * 6)
    first = sl.solve(SPIDER, "montecarlo", seed=1, precision=0.003)
    assert sl.solve(spelled_out, "montecarlo", seed=1, precision=0.003, cores=3) == first
    assert sl.solve(SPIDER, "montecarlo", seed=2, precision=0.003) != first


@pytest.mark.parametrize("measure", ["transport", "msd"])
def test_a_simulation_stopped_after_every_chunk_gives_the_same_result(monkeypatch, measure):
    monkeypatch.setattr(rounds, "_CHUNK_SECONDS", 1.5e-4)
    asked, step, stops = (
        request(SPIDER, measure=measure, precision=0.05, duration=400),
        Step(None),
        0,
    )
    while step.outcome is None:
        stops += 1
        saved = step.saved if stops % 20 else pickle.loads(pickle.dumps(step.saved))
        step = asked.step(Turn(saved, seconds=0))
    assert stops >= rounds.GROUPS
    np.testing.assert_equal(step.outcome.values, asked.run().values)


def test_more_precision_extends_the_samples_and_less_replays_them():
    rough, fine = (request(SPIDER, precision=p) for p in (0.02, 0.004))
    first = rough.step(Turn())
    assert 0 < first.seconds < fine.step(Turn(first.saved, seconds=0)).seconds < 2 * first.seconds
    second = fine.step(Turn(first.saved))
    assert second.outcome == fine.run()
    assert rough.step(Turn(second.saved)).outcome == rough.run() != fine.run()


def test_a_spent_budget_is_reported_with_an_honest_result():
    with pytest.warns(RuntimeWarning, match="budget of 0.3 s"):
        result = sl.solve(SPIDER, "montecarlo", precision=1e-5, budget=0.3)
    assert result.status == "imprecise"
    assert_within(result.diffusion, result.diffusion_error, sl.solve(SPIDER).diffusion)


def test_no_d_is_given_before_the_spider_has_relaxed():
    with pytest.warns(RuntimeWarning, match="not settled"):
        result = sl.solve(Spider("centipede", 2000, 3, bias=1), budget=1)
    assert result.status == "unsettled"
    assert math.isnan(result.diffusion)


@pytest.mark.parametrize(
    "model", [Spider("global", 5, 9, bias=1, beta=0.4), Crowd(Spider("quick", 3, 4, bias=1), 2, 11)]
)
def test_the_simulated_gap_profile_is_the_exact_one(model):
    found, known = (
        request(model, method, profile=True).run().values for method in ("montecarlo", "exact")
    )
    for case in zip(
        found["gap_profile"], found["gap_profile_error"], known["gap_profile"], strict=True
    ):
        assert_within(*case)


def test_a_biased_crowd_starts_stationary():
    crowd = Crowd(Spider("centipede", 2, 3, bias=1, alpha=0.2), 3, 15)
    early = sl.msd(crowd, duration=100, precision=0.02).sel(time=1)
    assert_within(
        float(early.displacement), float(early.displacement_error), sl.solve(crowd).velocity
    )


def test_a_curve_that_the_budget_cuts_short_says_so():
    with pytest.warns(RuntimeWarning, match="the budget ends the curve"):
        curve = sl.msd(Crowd(Spider("centipede", 2, 2, bias=1), 12, 120), budget=1)
    assert 100 < curve.time[-1] < 1e4


@pytest.mark.slow
def test_v_is_given_during_the_burn_in_with_an_estimate_of_the_whole_need():
    spider = Spider("centipede", 1000, 2, bias=1)
    with pytest.warns(RuntimeWarning, match=r"whole needs a budget of about \d{4} s"):
        result = sl.solve(spider, "montecarlo", budget=3)
    assert math.isnan(result.diffusion)
    assert abs(result.velocity - sl.solve(spider).velocity) < result.velocity_error < 0.005


def test_a_goal_for_v_alone_is_met_and_is_the_only_one():
    found = sl.solve(SPIDER, "montecarlo", velocity_precision=0.002)
    assert found.status == "ok"
    assert_within(found.velocity, found.velocity_error, sl.solve(SPIDER).velocity)
    assert found.velocity_error < 0.002 * found.velocity
    both = sl.solve(SPIDER, "montecarlo", velocity_precision=0.5, precision=0.003)
    assert both.diffusion_error < 0.003 * both.diffusion < found.diffusion_error
    assert sl.solve(Spider("global", 3, 5), "montecarlo", velocity_precision=1e-9).status == "ok"


def test_the_budget_that_a_result_asks_for_is_enough():
    with pytest.warns(RuntimeWarning) as caught:
        sl.solve(SPIDER, "montecarlo", precision=0.002, budget=0.2)
    needed = str(caught[0].message).split()[-2]
    assert sl.solve(SPIDER, "montecarlo", precision=0.002, budget=needed).status == "ok"


@pytest.mark.slow
def test_a_small_budget_gives_a_rough_curve_from_fewer_walks():
    walker = Spider("centipede", 1, bias=1, substrate_rate=0.5)
    with pytest.warns(RuntimeWarning, match="gave a precision of"):
        end = sl.msd(walker, duration=2e6, budget=2).isel(time=-1)
    assert end.status == "imprecise"
    assert_within(end.msd.item(), end.msd_error.item(), end.time.item() / 2)
