"""The control variate makes the mean time of a passage sharper, and keeps it right."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings

import spiderlib as sl
from spiderlib import Spider, Track
from spiderlib.model import dynamics_of
from spiderlib.montecarlo.kernels.log import new_log
from spiderlib.montecarlo.kernels.tracks import Tracks
from spiderlib.montecarlo.measuring import passages
from tests.random_tracks import cases, few, spider
from tests.support import assert_within

pytestmark = pytest.mark.filterwarnings("ignore:track. :RuntimeWarning")
GOALS = {"A": {"goal": True}, "B": {"goal": True}}
HOLES = Track("A----.-----B/A-.SS---.--B/A-----.----B", kinds=GOALS)


def summed_control(model, distance):
    """Over many walks, with its error."""
    engine = Tracks(dynamics_of(model), with_goals=True, distance=distance)
    log = new_log(np.zeros(0), engine.fates)
    engine.advance(engine.begin(np.random.default_rng(1), 4000, horizon=5), log, math.inf)
    return log.controls["first"].sum(), math.sqrt(log.controls["second"].sum())


@settings(few, max_examples=30)
@given(cases("o--xGabcde.", ("", "x", "xy"), binds=True))
def test_the_control_has_a_mean_of_zero_on_any_track(case):
    total, error = summed_control(spider(case), 3)
    assume(error > 1e-9)
    assert_within(total, error, 0)


def test_the_errors_of_mean_times_are_honest_for_each_goal():
    biped = Spider("global", 2, 3, track=HOLES)
    known = sl.passage(biped, [1], method="exact")
    runs = [sl.passage(biped, [1], method="montecarlo", precision=0.05, seed=k) for k in range(100)]
    for name in "mean_time", "arrival_time":
        scores = np.array([(run[name] - known[name]) / run[f"{name}_error"] for run in runs])
        assert np.all(abs(scores.mean(axis=0)) < 0.4)
        assert np.all(abs(scores.std(axis=0) - 1) < 0.25)


@pytest.mark.parametrize("track", [Track("SS--------G/----------G"), "plane"])
def test_the_control_at_least_halves_the_error_on_open_tracks(track, monkeypatch):
    def error():  # so loose a precision is met by the first batch, so both have the same walks
        biped, distance = Spider("global", 2, 2, track=track), 6 if track == "plane" else None
        found = sl.passage(biped, [1], distance=distance, method="montecarlo", precision=0.5)
        return found.mean_time_error

    monkeypatch.setattr(passages, "FIRST_WALKS", 2048)  # enough to have seen the longest
    sharp = error()
    monkeypatch.setattr(passages, "_CONTROL_SHARE", 0)
    assert sharp < error() / 2


def test_a_control_that_lacks_its_rare_steps_is_not_used():
    """Steps back are rarely drawn, so a walk has a little good luck at each of its tries."""
    track = Track("S-a-a-a-G", kinds={"a": {"enter": 0.1}})
    leg = Spider("global", 1, bias=1 - 1e-6, track=track)
    known = sl.passage(leg, [1], method="exact")
    for seed in range(3):
        found = sl.passage(leg, [1], method="montecarlo", seed=seed)
        assert_within(found.mean_time, found.mean_time_error, known.mean_time)


def test_a_spider_that_is_stuck_has_no_luck():
    track = Track("S----G/-----G/-----G/---t-G", kinds={"t": {"leave": 0}})
    assert_within(*summed_control(Spider("global", 1, bias=1, track=track), None), 0)
