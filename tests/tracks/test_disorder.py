"""V and D on random tracks that never change."""

import math

import numpy as np
import pytest

import spiderlib as sl
from spiderlib import Spider, Track
from tests.support import assert_within

pytestmark = pytest.mark.filterwarnings("ignore:track. :RuntimeWarning")


def random(rows, p, **other):
    kinds = {"?": {"chances": {"t": p, "-": 1 - p}}, "t": other}
    return Track(rows, kinds=kinds, repeat="x")


def with_gaps(rows, p):
    return Track(rows, kinds={"?": {"chances": {".": p, "-": 1 - p}}}, repeat="x")


@pytest.mark.parametrize("rows", ["?", "?/?"])
@pytest.mark.parametrize("p", [1e-2, 1e-3, 1e-7])
def test_without_a_drift_d_is_one_over_the_mean_wait(rows, p):
    found = sl.solve(Spider("global", 1, track=random(rows, p, leave=p)))
    assert (found.status, found.velocity) == ("ok", 0)
    assert_within(found.diffusion, found.diffusion_error, 1 / (2 - p))


@pytest.mark.parametrize("p", [0.1, 1e-5])
def test_with_a_drift_d_is_over_the_tracks_as_well_as_the_walks(p):
    found = sl.solve(Spider("global", 1, bias=1, track=random("?", p, leave=p)))
    mean, square = 2 - p, 1 - p + 1 / p
    assert_within(found.velocity, found.velocity_error, 1 / mean)
    assert_within(found.diffusion, found.diffusion_error, (2 * square - mean**2) / (2 * mean**3))


def test_a_drift_to_the_left_is_the_mirror_image():
    track = random("?", 0.1, leave=0.1)
    found = sl.solve(Spider("global", 1, forward=[0], backward=[1], track=track))
    assert_within(found.velocity, found.velocity_error, -1 / 1.9)
    assert_within(found.diffusion, found.diffusion_error, 1.326)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "other", "keys"),
    [
        ("?", "t", {"gait": "global", "legs": 2, "span": 2}),
        ("?-/??", "t", {"gait": "centipede", "legs": 3, "span": 1.5}),
        ("--/??/?-", ".", {"gait": "global", "legs": 2, "span": 2}),
        ("?", "t", {"gait": "quick", "legs": 2, "span": 2, "load": -1}),
        ("?/-", "t", {"gait": "global", "legs": 2, "span": 2, "bias": 0.5, "clock": "leg"}),
        ("?", "t", {"gait": "global", "legs": 1, "bias": 0.7, "hops": {1: 1, 2: 0.3}}),
    ],
)
def test_the_limits_are_those_of_long_periods_solved_exactly(rows, other, keys):
    """With a drift, the scatter of V between the periods adds to D."""
    p, kinds, generator = 0.2, {"t": {"leave": 0.4, "enter": 0.7}}, np.random.default_rng(1)
    copies, number = 400, 60

    def period():
        cells = np.array([[*row * copies] for row in rows.split("/")])
        drawn = np.where(generator.random(cells.shape) < p, other, "-")
        text = "/".join(map("".join, np.where(cells == "?", drawn, cells)))
        return sl.solve(Spider(**keys, track=Track(text, kinds=kinds, repeat="x")), "exact")

    periods = [period() for _ in range(number)]
    v, d = np.array([(each.velocity, each.diffusion) for each in periods]).T
    track = Track(rows, kinds=kinds | {"?": {"chances": {other: p, "-": 1 - p}}}, repeat="x")
    found = sl.solve(Spider(**keys, track=track), precision=0.005)
    if found.velocity:
        assert_within(
            found.velocity, math.hypot(found.velocity_error, v.std() / number**0.5), v.mean()
        )
        d += copies * len(rows.split("/")[0]) * (v - v.mean()) ** 2 / (2 * v.mean())
    assert_within(
        found.diffusion, math.hypot(found.diffusion_error, d.std() / number**0.5), d.mean()
    )


@pytest.mark.parametrize(("p", "low", "high"), [(0.45, 0.25, 2), (0.5, 0.5, 2), (1e-4, 0.2, 200)])
def test_random_forces_that_leave_no_limit_give_no_number(p, low, high):
    kinds = {"?": {"chances": {"a": 1 - p, "b": p}}, "a": {"back": low}, "b": {"back": high}}
    with pytest.warns(RuntimeWarning, match="has no limit"):
        found = sl.solve(Spider("global", 1, track=Track("?", kinds=kinds, repeat="x")))
    assert found.status == "unsettled"
    assert math.isnan(found.diffusion)
    if (velocity := 1 - (1 - p) * low - p * high) > 0:
        assert not abs(found.velocity - velocity) > 4 * found.velocity_error  # it may be NaN
    else:
        assert math.isnan(found.velocity)


def test_v_is_given_where_only_d_has_no_limit():
    kinds = {"?": {"chances": {"a": 0.9, "b": 0.1}}, "a": {"back": 0.2}, "b": {"back": 3.2}}
    walker = Spider("global", 1, track=Track("?", kinds=kinds, repeat="x"))
    found = sl.solve(walker, velocity_precision=0.02)
    assert found.status == "ok" and math.isnan(found.diffusion)
    assert_within(found.velocity, found.velocity_error, 1 - (0.9 * 0.2 + 0.1 * 3.2))


@pytest.mark.parametrize(
    ("rows", "keys"),
    [
        ("S?/??", {}),
        ("S?/??", {"bias": 0.5}),
        ("S?" + 5 * "/??", {}),
        ("S?????", {"hops": {3: 1}}),
        ("?/?", {}),
        ("S?", {"clock": "leg"}),
    ],
)
def test_a_track_that_rare_gaps_cut_at_last_has_no_steady_motion(rows, keys):
    with pytest.warns(RuntimeWarning, match="stuck or shut in"):
        found = sl.solve(Spider("global", 1, **keys, track=with_gaps(rows, 1e-6)))
    assert found.status == "unsettled"


@pytest.mark.parametrize("order", [1, -1])
def test_gaps_beside_a_whole_row_cut_nothing_in_a_table(order):
    table = {"x": [0, 0], "y": [1, 0][::order], "kind": ["?", "S"][::order]}
    track = Track(table, period=1, repeat="x", kinds={"?": {"chances": {".": 0.25, "-": 0.75}}})
    assert sl.solve(Spider("global", 1, track=track), precision=0.05).status == "ok"


def test_gaps_that_a_leg_can_always_hop_over_cut_nothing():
    hopper = Spider("global", 1, hops={3: 1}, track=with_gaps("S??", 1e-9))
    found = sl.solve(hopper, precision=0.05)
    assert found.status == "ok"
    assert_within(found.diffusion, found.diffusion_error, 1 + 4 + 9)


@pytest.mark.slow
def test_walks_on_a_random_track_with_memory_wait_for_its_traps():
    """At full bias no site is met twice, so the memory changes nothing."""
    kinds = {"?": {"chances": {"t": 1e-3, "o": 0.999}}, "t": {"leave": 0.01, "becomes": "-"}}
    walker = Spider("global", 1, bias=1, track=Track("?", kinds=kinds, repeat="x"))
    found = sl.solve(walker, precision=0.1)
    mean, square = 1.099, 10.999
    assert found.status == "ok"
    assert_within(found.diffusion, found.diffusion_error, (2 * square - mean**2) / (2 * mean**3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "keys"),
    [
        ("?/w/s", {"bias": 0.8}),
        ("?/-/-/-/s/s/s/s", {"bias": 1}),
        ("?", {"legs": 2, "span": 8, "bias": 1}),
        ("?", {"hops": {2: 0, 3: 1}, "bias": 0.5}),
        ("?", {"legs": 2, "span": 3, "forward": [2, 1], "backward": [1, 2]}),
    ],
)
def test_a_trace_of_disorder_changes_nothing_however_slowly_the_spider_forgets(rows, keys):
    """It forgets its row or its shape only slowly, never leaves its sublattice, or has no drift."""
    kinds = {"w": {"enter": 0.01}, "s": {"leave": 0.2}, "t": {"leave": 1 + 1e-9}}
    keys = {"gait": "centipede", "legs": 1} | keys
    plain = Track(rows.replace("?", "-"), kinds=kinds, repeat="x")
    known = sl.solve(Spider(**keys, track=plain), "exact")
    track = Track(rows, kinds=kinds | {"?": {"chances": {"t": 0.5, "-": 0.5}}}, repeat="x")
    found = sl.solve(Spider(**keys, track=track), precision=0.05)
    assert found.status == "ok"
    assert_within(found.velocity, found.velocity_error, known.velocity)
    assert_within(found.diffusion, found.diffusion_error, known.diffusion)


@pytest.mark.slow
@pytest.mark.parametrize("other", [{"leave": 0.3}, {"enter": 0}])
def test_rare_sites_that_are_harmless_hold_no_walks_up_on_a_plane(other):
    kinds = {"?": {"chances": {"t": 1e-4, "-": 0.9999}}, "t": other}
    walker = Spider("global", 1, track=Track("S?/??", kinds=kinds, repeat="xy"))
    found = sl.solve(walker, precision=0.05, budget=20)
    assert found.status == "ok"
    assert_within(found.diffusion, found.diffusion_error, 1)
