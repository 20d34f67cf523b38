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


@settings(few, max_examples=30)
@given(cases("o--xGabcde.", ("", "x", "xy"), binds=True))
def test_the_control_has_a_mean_of_zero_on_any_track(case):
    engine = Tracks(dynamics_of(spider(case)), with_goals=True, distance=3)
    log = new_log(np.zeros(0), engine.fates)
    engine.advance(engine.begin(np.random.default_rng(1), 4000, horizon=5), log, math.inf)
    assume(squares := log.controls["second"].sum())
    assert_within(log.controls["first"].sum(), math.sqrt(squares), 0)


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

    sharp = error()
    monkeypatch.setattr(passages, "_CONTROL_SHARE", 0)
    assert sharp < error() / 2


def test_a_control_that_lacks_its_rare_steps_is_not_used():
    """No walk steps back, so each has a little good luck at every try, and the longest has most."""
    track = Track("SaaaG", kinds={"a": {"enter": 0.05}})
    leg = Spider("global", 1, bias=1 - 1e-6, track=track)
    found, known = (sl.passage(leg, [1], method=each) for each in ("montecarlo", "exact"))
    assert_within(found.mean_time, found.mean_time_error, known.mean_time)
