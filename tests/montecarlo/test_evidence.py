"""A lone walk is `ok` only once its rare events have been met, or cannot matter."""

import math
import re

import numpy as np
import pytest

import spiderlib as sl
from benchmarks import rare_cases, rare_events, suite
from spiderlib import Spider, Track
from spiderlib.model import dynamics_of
from spiderlib.model.hazards import hazards_of
from spiderlib.montecarlo.evidence import ENOUGH, FEW, RareEvent
from tests.support import assert_within

pytestmark = pytest.mark.filterwarnings("ignore:track. :RuntimeWarning")


def traps(rows, p, leave, **keys):
    kinds = {"?": {"chances": {"t": p, "-": 1 - p}}, "t": {"leave": leave}}
    return Track(rows, kinds=kinds, **keys)


def beside_a_trap(enter, leave, substrate_rate=0.999):
    track = Track("SSo{20}G/o{22}-/.{9}t.{13}", kinds={"t": {"enter": enter, "leave": leave}})
    return Spider("global", 2, 2, bias=0.5, substrate_rate=substrate_rate, track=track)


def test_the_doubt_is_a_few_meetings_until_there_are_enough():
    met = np.array([0.1, FEW, 10, ENOUGH])
    assert RareEvent("", met, 7 * met).doubt == pytest.approx([0.7, 7 * FEW, 7 * FEW, 0])


def test_the_model_knows_the_chance_and_the_stay_of_a_trap():
    track = Track("S--G/.t..", kinds={"t": {"enter": 1e-4, "leave": 1e-6}})
    hazards = hazards_of(dynamics_of(Spider("global", 1, bias=1, track=track)), 1e3, True)
    trap = max(hazards.each, key=lambda each: each.stay)
    assert (trap.chance, trap.stay) == pytest.approx((1e-4, 1e6), rel=0.01)
    assert "row 2, column 2" in trap.what


@pytest.mark.parametrize("seed", range(8))
def test_a_passage_waits_for_a_trap_that_is_seldom_drawn(seed):
    walker = Spider("global", 1, bias=1, track=traps("S?{20}G", 1e-5, 1e-4))
    found = sl.passage(walker, [1], seed=seed, precision=0.03)
    assert found.status == "ok"
    assert_within(found.mean_time.item(), found.mean_time_error.item(), 21 + 20e-5 * 9999)


def test_a_trap_that_is_out_of_reach_is_named_with_the_budget_that_it_needs():
    known = sl.passage(beside_a_trap(1e-9, 1e-12, 1), [1], method="exact").mean_time.item()
    with pytest.warns(RuntimeWarning, match=r"seldom reach or leave .* needs a budget of about"):
        found = sl.passage(beside_a_trap(1e-9, 1e-12), [1], budget=5, method="montecarlo")
    assert found.status == "imprecise"
    assert_within(found.mean_time.item(), found.mean_time_error.item(), known)
    assert found.mean_time_error < 3 * known


@pytest.mark.slow
def test_the_budget_that_a_rare_event_asks_for_is_enough():
    walker = Spider("global", 1, bias=1, track=traps("S?{20}G", 1e-6, 1e-5))
    with pytest.warns(RuntimeWarning, match="seldom meet a site of the kind t") as caught:
        sl.passage(walker, [1], precision=0.03, budget=0.5)
    needed = re.search(r"about (\S+) s", str(caught[0].message))[1]
    assert sl.passage(walker, [1], precision=0.03, budget=needed).status == "ok"


def test_a_trap_that_cannot_matter_holds_nothing_up():
    found = sl.passage(beside_a_trap(1e-12, 1e-6), [1], budget=5, method="montecarlo")
    assert found.status == "ok"


@pytest.mark.parametrize(
    "spider",
    [
        beside_a_trap(1e-9, 0),
        Spider(
            "global",
            1,
            track=Track("S-??G/--??G", kinds={"?": {"chances": {".": 1e-5, "-": 0.99999}}}),
        ),
    ],
)
def test_a_walk_that_may_ever_be_shut_in_has_an_infinite_mean_time(spider):
    found = sl.passage(spider, [1], precision=0.05, method="montecarlo")
    assert (found.status, found.mean_time) == ("ok", math.inf)


@pytest.mark.parametrize(
    ("row", "p", "q", "known"),
    [
        ("S???G", 0.01, 0.01, 2 * 10.99 + 2 * 10.99**2),
        ("S-{9}t?G", 0, 1e-4, 11 + 1000 * 1.0999),
        ("S-{9}?wG", 1e-4, 0, 11 + 1000 * 1.0999),
    ],
)
def test_a_trap_multiplies_the_wait_at_a_barrier_beside_it(row, p, q, known):
    kinds = {"t": {"leave": 1e-3}, "w": {"enter": 1e-3}}
    kinds["?"] = {"chances": {"t": p, "w": q, "-": 1 - p - q}}
    found = sl.passage(
        Spider("global", 1, bias=1, track=Track(row, kinds=kinds)), [1], precision=0.03
    )
    assert found.status == "ok"
    assert_within(found.mean_time.item(), found.mean_time_error.item(), known)


@pytest.mark.parametrize("row", ["S????w?G", "S?w????G", "S?wG", "S?{30}w?G"])
def test_a_trap_before_a_barrier_is_not_averaged_with_the_others(row):
    kinds = {"t": {"leave": 1e-4}, "w": {"enter": 0.01}} | rare_cases.by_chance(1e-4)
    model = dynamics_of(Spider("global", 1, bias=1, track=Track(row, kinds=kinds)))
    trap = max(hazards_of(model, 256, True).each, key=lambda each: each.stay)
    assert (trap.chance, trap.stay) == pytest.approx((1e-4, 1e6), rel=0.4)


def test_a_sample_that_lacks_its_share_of_long_walks_is_not_too_sure():
    """With this seed, the first 36,000 walks spend a third of the due time in the trap."""
    rows, kinds, p = "S--G/.?../.t..", {"t": {"leave": 0.00263}}, 1 - 0.00279
    asked = {"times": [6.0 * each for each in (0.3, 1, 3)]}
    known = rare_cases.mean_over_maps("passage", rows, kinds, ".", p, asked, bias=0.5)["mean_time"]
    spider = rare_cases.walker(Track(rows, kinds=kinds | rare_cases.by_chance(p, ".")), bias=0.5)
    found = sl.passage(spider, **asked, precision=0.03, seed=601735)
    assert found.status == "ok"
    assert_within(found.mean_time.item(), found.mean_time_error.item(), known)


@pytest.mark.parametrize(
    ("rows", "kind", "p", "keys"),
    [
        ("S-?-G/--.--", {"enter": 1e-8}, 1e-7, {}),
        ("S----/..?../G----", {"enter": 1e-8}, 1e-7, {}),
        ("S-?-G/--.--", {"enter": 1e-3, "leave": 1e-8}, 1e-7, {}),
        ("S--?-G/-....-/------", {"enter": 1e-8}, 1e-7, {"bias": 1}),
        ("S????-?-G/-----...-/---------", {"enter": 1e-8}, 1e-7, {"bias": 1}),
        ("SS-?G", {"enter": 1e-8}, 1e-7, {"legs": 2, "hops": {1: 1, 2: 0.5}}),
        ("S-?-G", {"enter": 0}, 1e-7, {"hops": {1: 1, 2: 1e-8}}),
        ("S---G/--?--", {"enter": 1e-5, "leave": 1e-8}, 1e-2, {"bias": 0.5}),
        ("S??G", {"enter": 1e-4, "leave": 1e-5}, 1e-4, {"bias": 1}),
        ("SS?-?-/-g?--G", {"leave": 1e-6}, 1 - 1e-5, {"legs": 2, "bias": 0.5}),
    ],
)
@pytest.mark.parametrize("distance", [None, 100])
def test_a_drawn_site_counts_wherever_walks_cannot_avoid_it(rows, kind, p, keys, distance):
    kinds, asked = {"t": kind, "g": {"enter": 0.02}}, {"times": [1]}
    known = rare_cases.mean_over_maps("passage", rows, kinds, "t", p, asked, **keys)["mean_time"]
    spider = rare_cases.walker(Track(rows, kinds=kinds | rare_cases.by_chance(p)), **keys)
    with pytest.warns(RuntimeWarning, match="seldom"):
        found = sl.passage(spider, **asked, distance=distance, precision=0.05, budget=0.5)
    assert_within(found.mean_time.item(), found.mean_time_error.item(), known)


@pytest.mark.parametrize(
    ("rows", "kind", "keys"),
    [
        ("SS-?G", {"enter": 1e-8}, {"legs": 2}),
        ("SS-?-G", {"enter": 1e-8}, {"legs": 2, "hops": {1: 1, 2: 0.5}}),
        ("S-?-G/--.--", {"enter": 1e-3, "leave": 1e-8}, {}),
    ],
)
def test_a_pass_counts_where_single_sites_are_not_tried(rows, kind, keys, monkeypatch):
    monkeypatch.setattr("spiderlib.model.hazards.by_chance._FEW_STATES", 0)
    kinds, asked = {"t": kind}, {"times": [1]}
    known = rare_cases.mean_over_maps("passage", rows, kinds, "t", 2e-7, asked, **keys)["mean_time"]
    spider = rare_cases.walker(Track(rows, kinds=kinds | rare_cases.by_chance(2e-7)), **keys)
    with pytest.warns(RuntimeWarning, match="seldom"):
        found = sl.passage(spider, **asked, precision=0.05, budget=0.5)
    assert_within(found.mean_time.item(), found.mean_time_error.item(), known)


def test_a_rare_barrier_makes_a_wall_with_a_common_gap():
    kinds, asked = {"t": {"enter": 1e-8}}, {"times": [1]}
    shut, way_round = (
        rare_cases.mean_over_maps("passage", f"S-?-G/--{k}--", kinds, "t", 2e-7, asked)["mean_time"]
        for k in ".-"
    )
    kinds |= rare_cases.by_chance(2e-7) | {"!": {"chances": {".": 0.3, "-": 0.7}}}
    walker = Spider("global", 1, track=Track("S-?-G/--!--", kinds=kinds))
    with pytest.warns(RuntimeWarning, match="seldom"):
        found = sl.passage(walker, **asked, precision=0.05, budget=0.5)
    assert_within(
        found.mean_time.item(), found.mean_time_error.item(), 0.3 * shut + 0.7 * way_round
    )


@pytest.mark.parametrize("repeat", ["", "x"])
@pytest.mark.parametrize(("rows", "hops"), [("S-?--", {1: 1, 2: 1e-8}), ("S-?--/--w--", {1: 1})])
def test_the_way_round_a_drawn_gap_may_be_slow(rows, hops, repeat):
    """Within the distance, a leg that never steps back meets no second copy of the map."""
    kinds = {"t": {"enter": 0}, "w": {"enter": 1e-8}}
    asked, keys = {"times": [1], "distance": 4}, {"hops": hops, "bias": 1}
    known = rare_cases.mean_over_maps("passage", rows, kinds, "t", 1e-7, asked, **keys)["mean_time"]
    track = Track(rows, kinds=kinds | rare_cases.by_chance(1e-7), repeat=repeat)
    with pytest.warns(RuntimeWarning, match="seldom"):
        found = sl.passage(rare_cases.walker(track, **keys), **asked, precision=0.05, budget=0.5)
    assert_within(found.mean_time.item(), found.mean_time_error.item(), known)


@pytest.mark.parametrize(
    ("rows", "p", "enter", "keys"),
    [
        ("S?{10}GGG", 1e-3, 1e-3, {"hops": {1: 1, 2: 1, 3: 1}}),
        ("S?{10}G/-?{10}G", 1e-3, 1e-3, {}),
        ("S?{10}G", 1e-3, 1e-3, {"bias": 0.9999}),
        ("SS?{10}G", 1e-3, 5, {"legs": 2}),
        ("?-{8}S-{5}G", 0.7, 0, {"bias": 0.8}),
    ],
)
def test_a_drawn_site_that_walks_avoid_or_often_meet_costs_little(rows, p, enter, keys):
    track = Track(rows, kinds={"t": {"enter": enter}} | rare_cases.by_chance(p))
    found = sl.passage(rare_cases.walker(track, **keys), [1], precision=0.05, budget=2)
    assert found.status == "ok"


def test_a_straggler_counts_for_more_in_the_square_the_further_the_others_have_come():
    """Every walk ends on the last site. At the first time, one in 3,000 is still a site short."""
    walker = Spider("global", 1, bias=1, track=Track("S-{29}t-", kinds={"t": {"leave": 0.01}}))
    times = [830, 1e4]
    known = rare_cases.exact("msd", walker, {"times": times})["squared_displacement"][0]
    found = sl.msd(walker, times=times).isel(time=0)
    assert_within(found.squared_displacement.item(), found.squared_displacement_error.item(), known)


def test_a_straggler_counts_along_y_too():
    """Each bridge burns, so the time to the end is 30 hops of the rate 1 and one of 0.01."""
    kinds = {"S": {"becomes": "."}, "t": {"leave": 0.01, "becomes": "."}}
    walker = Spider("global", 1, track=Track("/".join("S" + 29 * "x" + "t-"), kinds=kinds))
    found = sl.msd(walker, times=[830, 1e4], seed=1).isel(time=0)
    known = 31**2 - (31**2 - 30**2) * math.exp(-8.3) / 0.99**30
    assert_within(found.squared_displacement.item(), found.squared_displacement_error.item(), known)


def test_a_goal_beyond_the_distance_adds_no_doubt():
    walker = Spider("global", 1, bias=0.5, track=traps("G-{40}S?-{8}", 1e-7, 0.5))
    assert sl.passage(walker, [1], distance=5, precision=0.05, budget=1).status == "ok"


def test_the_start_sites_may_be_drawn_too():
    kinds = {"S": {"chances": {"t": 0.01, "-": 0.99}}, "t": {"leave": 0.01}}
    found = sl.passage(Spider("global", 2, 2, bias=1, track=Track("SS-G", kinds=kinds)), [1])
    assert_within(found.mean_time.item(), found.mean_time_error.item(), 3 + 2 * 0.01 * 99)


def test_two_barriers_in_a_row_multiply_the_wait_of_a_leg_that_can_step_back():
    """The pair has the chance 4e-8, and makes up half of the mean time."""
    kinds = {"?": {"chances": {"w": 2e-4, "-": 1 - 2e-4}}, "w": {"enter": 2.5e-5}}
    walker = Spider("global", 1, bias=0.5, track=Track("S??--G", kinds=kinds))
    with pytest.warns(RuntimeWarning, match="seldom meet 2 sites together of the kind w"):
        assert sl.passage(walker, [1], precision=0.1, budget=1).status == "imprecise"


@pytest.mark.parametrize("shut", [".", "w"])
def test_a_passage_waits_for_a_site_that_seldom_opens_the_way_to_a_trap(shut):
    def walker(rows):
        kinds = {"t": {"leave": 1e-5}, "w": {"enter": 0}, "?": {"chances": {"-": p, shut: 1 - p}}}
        return Spider("global", 1, track=Track(rows, kinds=kinds))

    p = 1e-4
    known = 6 + p * sl.passage(walker("S--G/.-../.t.."), [1]).mean_time.item()
    found = sl.passage(walker("S--G/.?../.t.."), [1], precision=0.2)
    assert found.status == "ok"
    assert_within(found.mean_time.item(), found.mean_time_error.item(), known)


@pytest.mark.slow
def test_the_variance_is_not_0_if_a_walk_may_seldom_get_away():
    kinds = {"?": {"chances": {"-": 1e-4, "z": 1 - 1e-4}}, "z": {"leave": 0}}
    walker = Spider("global", 1, bias=1, track=Track("?-{200}", kinds=kinds, repeat="x"))
    found = sl.msd(walker, times=[100], precision=0.2)
    assert found.status == "ok" and found.msd > 0
    assert_within(found.msd.item(), found.msd_error.item(), 1e-4 * (100**2 + 100))


def test_a_walk_that_must_go_far_against_its_bias_to_be_shut_in_is_found():
    walker = Spider("global", 1, bias=0.6, track=Track("--x-{15}S-G"))
    assert sl.passage(walker, [1], precision=0.1, method="montecarlo").mean_time == math.inf


def test_the_variance_waits_for_a_walk_that_is_left_behind():
    p, leave, time = 2e-6, 1e-9, 400
    walker = Spider("global", 1, bias=1, track=traps("S?", p, leave, repeat="x"))
    found = sl.msd(walker, times=[time], precision=0.03)
    # A walk is caught at an even rate, and then lacks the rest of its way.
    assert_within(found.msd.item(), found.msd_error.item(), time + p / 2 * time**3 / 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "kinds", "keys"),
    [
        ("----/t...", {"t": {"enter": 1e-4, "leave": 3e-3}}, {"bias": 0.9}),
        ("----/t...", {"t": {"enter": 1e-9, "leave": 0.5}}, {"bias": 0.5}),  # which is harmless
        ("-{99}t", {"t": {"leave": 1e-3}}, {"bias": 1}),
        ("aaa/g../---", {"a": {"leave": 0.01}, "g": {"enter": 1e-3}}, {}),
        ("ab", {"a": {"leave": 1e-6}, "b": {"leave": 1e-5}}, {"legs": 2, "span": 4}),
        ("-", {}, {"hops": {1: 1, 100: 1e-4}}),
    ],
)
def test_v_and_d_wait_for_what_matters_and_for_nothing_else(rows, kinds, keys):
    walker = Spider("global", **{"legs": 1} | keys, track=Track(rows, kinds=kinds, repeat="x"))
    known = sl.solve(walker, "exact")
    found = sl.solve(walker, "montecarlo", precision=0.1, budget=20)
    assert found.status == "ok"
    assert_within(found.velocity, found.velocity_error, known.velocity)
    assert_within(found.diffusion, found.diffusion_error, known.diffusion)


@pytest.mark.slow
def test_mild_sites_make_a_barrier_for_all_the_legs_together():
    rows = "/".join(["SSS", *5 * ["b.."], *4 * ["a.."]])
    track = Track(rows, kinds={"a": {"leave": 0.1}, "b": {"enter": 0.1}}, repeat="x")
    with pytest.warns(RuntimeWarning, match="seldom reach or leave"):
        found = sl.solve(
            Spider("global", 3, 3, track=track), "montecarlo", precision=0.03, budget=4
        )
    assert found.status != "ok"


@pytest.mark.slow
def test_the_density_is_the_slope_of_the_arrivals_however_many_moves_they_take():
    spider = Spider("quick", 3, 13, bind=20, substrate_rate=0.05, track=suite.hexagons(4, 3))
    found = sl.passage(spider, method="montecarlo", precision=0.02).squeeze()
    slope = np.gradient(found.arrived, found.time)
    tail = (found.arrived > 0.5 * found.arrived.max()) & (
        found.arrived < 0.99 * found.arrived.max()
    )
    assert tail.sum() >= 4
    np.testing.assert_allclose(found.arrival_density[tail], slope[tail], rtol=0.6)


def test_the_share_that_is_bound_has_a_small_error_once_all_are_lost():
    end = sl.msd(Spider("global", 1, detach=1), times=[1, 100]).isel(time=-1)
    assert end.bound == 0 < end.bound_error < 0.01


@pytest.mark.slow
def test_ok_means_right_on_models_drawn_at_random():
    """A small version of benchmarks/rare_events.py."""
    runs = [*filter(None, map(rare_events.run, range(45)))]
    misses = np.abs(np.concatenate([scores.z.to_numpy(float) for _, scores in runs]))
    assert sum(facts["ok"] for facts, _ in runs) > 30
    assert (misses > 3).mean() <= 0.01
    assert misses.max() <= 6
