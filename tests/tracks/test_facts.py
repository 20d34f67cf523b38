"""What is told of a walk beforehand, against its exact chain."""

import numpy as np
import pytest
from hypothesis import assume, given, settings

import spiderlib as sl
from spiderlib import Spider, Track
from spiderlib.model import dynamics_of, facts, rule, states
from spiderlib.model.states import Skeleton
from spiderlib.model.terrain import terrain_of
from spiderlib.model.tracks.numbering import AIR
from tests.random_tracks import KINDS, cases, few, spider
from tests.support import assert_within

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def graph_of(model):
    skeleton = Skeleton.of(model, terrain_of(model))
    assume(skeleton.is_finite)
    assume(graph := states.graph_of(skeleton, 3000))
    return graph


@settings(few, max_examples=60)
@given(cases("--aae.", ("x", "x", "xy")))
def test_a_spider_that_is_said_to_have_no_drift_has_none(case):
    unbiased = spider({k: v for k, v in case.items() if k not in ("load", "bias")})
    assume(facts.has_no_drift(dynamics_of(unbiased)))
    assert sl.solve(unbiased, "exact").velocity == pytest.approx(0, abs=1e-10)


@settings(few, max_examples=80)
@given(cases("o---xabde.", ("", "x", "xy")))
def test_a_walk_that_can_be_stuck_is_never_said_not_to(case):
    model = dynamics_of(spider(case))
    has_moves = np.diff(graph_of(model).starts) > 0
    assume(has_moves[0])
    assert facts.may_stick(model) or has_moves.all()
    assert facts.may_end(model, None) or has_moves.all()


@settings(few, max_examples=30)
@given(cases("---ae", ("x", "xy")))
def test_on_an_open_track_a_walk_may_end_only_if_it_can_be_stuck(case):
    case["track"]["kinds"] = {name: KINDS[name] for name in "ae"}
    model = dynamics_of(spider(case))
    has_moves = np.diff(graph_of(model).starts) > 0
    assume(has_moves[0])
    assert facts.may_end(model, None) == (not has_moves.all())


def test_a_driven_walk_among_holes_has_its_steps_although_it_never_ends():
    leg = Spider("global", 1, bias=1, track=Track("--/-.", repeat="xy"))
    found = sl.passage(leg, [1, 5])
    assert found.mean_time == np.inf
    assert 0 < found.steps[0] < found.steps[1]


@settings(few, max_examples=60)
@given(cases("o--xabde.", ("",), binds=True))
def test_no_move_is_faster_than_its_ceiling(case):
    model = dynamics_of(spider(case))
    terrain, graph = terrain_of(model), graph_of(model)
    edges, rates = graph.edges, np.empty(len(graph.edges))
    states.rates_of(terrain, graph, rates)
    of_stances, of_links = rule.ceilings(terrain)
    assert np.all(rates > 0)
    own = np.where(edges["stance"] == AIR, 1, terrain.leave[edges["fan"]])
    ceilings = own * of_stances[edges["leg"], edges["stance"]] * of_links[edges["link"]]
    ceilings[edges["kind"] == rule.DETACHING] = terrain.detach
    assert np.all(rates <= ceilings * 1.000001)


@pytest.mark.slow
def test_a_ratchet_is_simulated_to_the_precision_asked():
    track = Track("ab-", kinds={"a": {"enter": 5}, "b": {"enter": 0.2}}, repeat="x")
    ratchet = Spider("global", 2, 3, clock="leg", track=track)
    found = sl.solve(ratchet, "montecarlo", velocity_precision=0.002)
    assert found.velocity_error < 0.002 / 14
    assert_within(found.velocity, found.velocity_error, -1 / 14)


def test_a_driven_walk_that_nothing_ends_is_refused_at_once():
    with pytest.raises(sl.InputError, match="nothing ends this walk"):
        sl.passage(Spider("global", 2, 2, bias=1, substrate_rate=0.5, track="plane"))
