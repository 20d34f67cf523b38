import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spiderlib as sl
from benchmarks.tensor import known_models, misses
from spiderlib import Crowd, Spider
from spiderlib.analysis.limits import limits
from spiderlib.measures.transport import MEASURE
from spiderlib.pipeline import direct
from spiderlib.solving.protocol import Turn
from spiderlib.tensor import sweeps
from tests.support import RATES, assert_within, request

LONG = Spider("centipede", 30, 2, bias=1)


@settings(max_examples=40)
@given(st.data(), st.integers(2, 7), st.integers(2, 4), st.sampled_from([0, 1.5]))
def test_v_d_and_the_gaps_are_those_of_the_exact_solver(data, legs, span, load):
    forward = data.draw(st.lists(RATES, min_size=legs, max_size=legs))
    backward = data.draw(st.lists(RATES | st.just(0), min_size=legs, max_size=legs))
    spider = Spider("centipede", legs, span, forward=forward, backward=backward, load=load)
    found, known = (
        request(spider, method, precision=1e-6, profile=True).run()
        for method in ("tensor", "exact")
    )
    assert found.status == "ok"
    for name in ("velocity", "diffusion", "gap_profile"):
        error = found.values[f"{name}_error"] + known.values[f"{name}_error"]
        assert np.all(abs(found.values[name] - known.values[name]) <= 3 * error)
    assert np.max(found.values["gap_profile_error"]) < 1e-3


@pytest.mark.slow
def test_its_errors_are_cautious():
    worst = misses([*known_models()][::4])[["velocity", "diffusion"]].max(axis=1)
    assert worst.count() >= 0.9 * len(worst)
    assert (worst.dropna() <= 1).mean() >= 0.95
    assert worst.max() <= 3


def test_it_meets_both_goals_and_the_formula():
    found, known = (
        sl.solve(LONG, "tensor", precision=1e-5, velocity_precision=1e-11),
        sl.solve(LONG),
    )
    assert abs(found.velocity - known.velocity) <= found.velocity_error <= 1e-11 * known.velocity
    assert abs(found.diffusion - known.diffusion) <= found.diffusion_error <= 1e-5 * known.diffusion


def test_it_says_when_the_budget_is_spent():
    with pytest.warns(RuntimeWarning, match="the budget of 1 s is spent"):
        found = sl.solve(Spider("centipede", 20, 3, bias=1), "tensor", precision=1e-9, budget=1)
    assert found.status == "imprecise"
    assert found.diffusion_error > 1e-9 * found.diffusion
    with pytest.raises(sl.ConvergenceError, match="has not converged"):
        sl.solve(Spider("centipede", 200, 3, bias=1), "tensor", budget=0.5)


def test_turns_do_not_change_the_result():
    asked, saved, turns = request(LONG, "tensor", precision=1e-4), None, 0
    while not (step := asked.step(Turn(saved, 0))).outcome:
        saved, turns = step.saved, turns + 1
    assert turns > 5
    assert step.outcome == asked.run()


@pytest.mark.slow
def test_auto_takes_it_where_it_is_cheaper_and_falls_back(monkeypatch):
    spider = Spider("centipede", 30, 3, bias=1)
    assert request(spider, "auto", precision=0.1).solver == "montecarlo"
    known = sl.solve(spider, precision=2e-3)
    assert known.method == "tensor"

    def singular(*arguments):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(sweeps, "sweep", singular)
    found = sl.solve(spider, precision=2e-3)
    assert found.method == "montecarlo"
    assert_within(found.diffusion, found.diffusion_error, known.diffusion)


@pytest.mark.slow
def test_a_stored_simulation_stays_where_auto_would_now_take_it(tmp_path, monkeypatch):
    keys = {"gait": "centipede", "span": 3, "bias": 1, "precision": 2e-3, "output": tmp_path}
    with monkeypatch.context() as earlier:
        never = MEASURE.solvers["tensor"]._replace(suits=lambda *arguments: False)
        earlier.setitem(MEASURE.solvers, "tensor", never)
        earlier.setattr(direct, "_QUICK_SECONDS", math.inf)  # so that it runs in this process
        old = sl.sweep(legs=[20], **keys)
    new = sl.sweep(legs=[20, 21], **keys)
    assert new.solver.values.tolist() == ["montecarlo", "tensor"]
    assert new.diffusion[0] == old.diffusion[0]


@pytest.mark.parametrize(
    "model",
    [
        Spider("global", 5, 8),
        Spider("centipede", 5, 3, substrate_rate=0.5),
        Spider("centipede", 5, 3, track="plane"),
        Crowd(Spider("centipede", 2, 2), 3, 20),
    ],
)
def test_it_refuses_other_models(model):
    with pytest.raises(sl.InputError, match="takes a lone centipede"):
        sl.solve(model, "tensor")


def test_its_values_extrapolate_to_the_known_limits_at_span_2():
    goals = {"precision": 1e-7, "velocity_precision": 1e-11}
    legs = [6, 8, 10, 13, 16, 20, 26]
    table = limits(sl.sweep(gait="centipede", span=2, bias=1, legs=legs, method="tensor", **goals))
    for row, known in zip(
        table.itertuples(), (1 / 4, 3 * math.sqrt(2 * math.pi) / 128), strict=True
    ):
        assert abs(row.extrapolated - known) <= row.extrapolated_error < 0.03 * known
