"""Both solvers on random small tracks, against the plain reference."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.special import gammainc

import spiderlib as sl
from spiderlib import Spider, Track
from spiderlib.exact import absorbing, forecast, linear
from tests.random_tracks import cases, few, simulating_by, spider
from tests.reference_tracks import Plain
from tests.support import assert_within, request

pytestmark = pytest.mark.filterwarnings("ignore:track. :RuntimeWarning")


@st.composite
def passages(draw, characters):
    case = draw(cases(characters, ("", "", "x", "xy"), binds=True))
    case["substrate_rate"] = draw(st.sampled_from([1, 0.2]))
    distance = draw(st.sampled_from([1, 1.5] if case["track"]["repeat"] else [None, None, 1.5]))
    assume(distance or case.get("bind") or "G" in case["track"]["map"])
    known = Plain(case).passage(2.0, distance)
    assume(known)
    for name in ("arrived", "arrival_density", "arrival_chance", "arrival_time"):
        known[name] = known[name][["G" in case["track"]["map"], bool(distance)]]
    return spider(case), distance, known


@settings(few, max_examples=40)
@given(passages("o--xGGabde."))
def test_exact_passage_equals_the_reference(problem):
    model, distance, known = problem
    found = sl.passage(model, [2], distance=distance, method="exact").isel(time=0)
    for name, value in known.items():
        np.testing.assert_allclose(found[name], value, rtol=1e-9, atol=1e-11, err_msg=name)


@settings(few, max_examples=25)
@given(passages("o--xGGabcde."))
def test_simulated_passage_equals_the_reference(problem):
    model, distance, known = problem
    found = sl.passage(model, [2], distance=distance, method="montecarlo", precision=0.02)
    assert_same_passage(found.isel(time=0), known)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["tables", "tries", "tables on tiles", "tries on tiles"])
@settings(few, max_examples=60)
@given(passages("o--xGGabcde."))
def test_each_way_to_simulate_a_passage_equals_the_reference(way, problem):
    model, distance, known = problem
    with simulating_by(way):
        found = sl.passage(model, [2], distance=distance, method="montecarlo", precision=0.015)
    assert_same_passage(found.isel(time=0), known)


def assert_same_passage(found, known):
    """Only the mean time of fewer than 20 arrivals may be missing."""
    chance, error = known["arrival_chance"], found.arrival_chance_error.values
    for name, value in known.items():
        ours, doubt = found[name].values, found[f"{name}_error"].values
        same = (ours == value) | (np.isnan(value) & np.isnan(ours))
        if name == "arrival_time":
            same |= np.isnan(ours) & (chance < 10 * error)
        assert np.all(same | (abs(np.where(same, 0, ours) - value) <= 4.5 * doubt + 1e-12)), name


@pytest.mark.slow
@pytest.mark.parametrize("way", ["tables", "tries", "tables on tiles", "tries on tiles"])
@settings(few, max_examples=40)
@given(cases("o--xabcde.", ("",), binds=True))
def test_msd_and_walks_equal_the_reference(way, case):
    assume(known := Plain(case := case | {"substrate_rate": 0.5}).spreading(1.0))
    with simulating_by(way), warnings.catch_warnings(action="ignore"):
        end = sl.msd(spider(case), times=[0.3, 1], precision=0.03, budget=2).isel(time=-1)
        x = sl.walk(spider(case), times=[0, 1], walks=2000).isel(axis=0, missing_dims="ignore")
    for name, value in zip(("bound", "displacement", "squared_displacement"), known, strict=True):
        if name in end and known[0] > 0.1:
            assert abs(end[name] - value) <= 4.5 * end[f"{name}_error"] + 1e-12, name
    moved = x.mean("leg").diff("time").dropna("walk")
    assert abs(moved.mean() - known[1]) <= 4.5 * (moved.std() / moved.size**0.5 + 1 / moved.size)


@settings(few, max_examples=40)
@given(cases("---aa.", ("x", "x", "xy")))
def test_exact_v_and_d_equal_the_reference(case):
    assume(known := Plain(case).transport())
    found = sl.solve(spider(case), "exact")
    assert (found.velocity, found.diffusion) == pytest.approx(known, rel=1e-8, abs=1e-10)


@pytest.mark.slow
@settings(few, max_examples=30)
@given(cases("---aa.", ("x", "x", "xy")))
def test_simulated_v_and_d_equal_the_reference(case):
    assume((known := Plain(case).transport()) and known[1] > 1e-3)
    found = sl.solve(spider(case), "montecarlo", precision=0.01)
    assert_within(found.velocity, found.velocity_error, known[0])
    assert_within(found.diffusion, found.diffusion_error, known[1])


def test_sites_that_are_missing_by_chance_give_the_mean_over_all_maps():
    """With both missing the legs are shut in, and go on moving for ever."""
    kinds = {"?": {"chances": {"-": 0.6, ".": 0.4}}}
    case = {"gait": "global", "legs": 2, "span": 3, "hops": {1: 1, 2: 0.3}}
    maps = {"SS---G": 0.36, "SS-.-G": 0.24, "SS--.G": 0.24, "SS-..G": 0.16}
    each = {rows: Plain(case | {"track": {"map": rows}}).passage(5.0) for rows in maps}
    found = sl.passage(spider(case | {"track": {"map": "SS-??G", "kinds": kinds}}), [5]).squeeze()
    for name in ("arrived", "arrival_chance", "steps"):
        known = sum(chance * np.ravel(each[rows][name])[0] for rows, chance in maps.items())
        assert_within(found[name].item(), found[f"{name}_error"].item(), known)
    assert (found.solver, found.status, found.mean_time) == ("montecarlo", "ok", math.inf)


@pytest.mark.parametrize("bind", [1e3, 1e6, 1e9])
def test_curves_keep_nine_digits_at_stiff_rates(bind):
    """Two legs on two sites: a chain of two states, whose survival is a sum of two exponentials."""
    times = bind * np.geomspace(1e-6, 5, 25)
    found = sl.passage(Spider("quick", 2, 1, bind=bind, track=Track("--")), times, method="exact")
    fast = (3 + bind + math.sqrt((3 + bind) ** 2 - 8)) / 2
    slow = 2 / fast
    going = (fast * np.exp(-slow * times) - slow * np.exp(-fast * times)) / (fast - slow)
    assert abs(found.lost - (1 - going)).max() < 1e-10
    assert found.mean_time == pytest.approx((3 + bind) / 2, rel=1e-11)


def test_a_stiff_curve_takes_no_more_solves_for_one_time_than_for_many(monkeypatch):
    solves, solve = [], absorbing.Resolvent.solve
    monkeypatch.setattr(absorbing.Resolvent, "solve", lambda *a: solves.append(1) or solve(*a))
    walker = Spider("global", 2, 2, substrate_rate=1e-4, track=Track("SSo{15}G"))
    many = sl.passage(walker, np.linspace(0, 3e5, 31), method="exact")
    for_many = len(solves)
    one = sl.passage(walker, [3e5], method="exact")
    assert len(solves) - for_many <= for_many
    assert abs(one.arrived - many.arrived).item() < 1e-10


@pytest.mark.slow
def test_a_long_driven_walk_with_one_fast_site_keeps_its_sharp_front():
    track = Track("f" + "-" * 200 + "G", kinds={"f": {"leave": 1e13}})
    found = sl.passage(Spider("global", 1, bias=1, track=track), times := np.arange(100, 300, 7))
    assert abs(found.arrived.squeeze() - gammainc(200, times)).max() < 1e-10


def test_a_long_period_needs_no_iterations(monkeypatch):
    """A leg that only moves forward takes a sum of exponential times for each period."""
    monkeypatch.delattr(linear, "gmres")
    sites = np.random.default_rng(0).choice(["-", "a"], 3000)
    track = Track("".join(sites), kinds={"a": {"leave": 0.01}}, repeat="x")
    found = sl.solve(Spider("global", 1, bias=1, track=track), "exact")
    waits = np.where(sites == "a", 100.0, 1.0)
    velocity = len(sites) / waits.sum()
    assert found.velocity == pytest.approx(velocity, rel=1e-11)
    assert found.diffusion == pytest.approx(velocity**2 * (waits @ waits) / waits.sum() / 2, 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(("legs", "period", "gigabytes"), [(10, 4, "8"), (7, 30, "0.06")])
def test_factors_that_may_not_fit_are_not_tried(legs, period, gigabytes, monkeypatch):
    """The first chain is too large to be measured, and the second has too little memory."""
    known = sl.solve(Spider("centipede", legs, 3, bias=1), "exact")
    monkeypatch.delattr(linear, "splu")
    monkeypatch.setenv("SPIDERLIB_MEMORY_GB", gigabytes)
    track = Track("-" * period, repeat="x")
    found = sl.solve(Spider("centipede", legs, 3, bias=1, track=track), "exact")
    assert found.diffusion == pytest.approx(known.diffusion, rel=1e-10)


def test_parts_of_a_track_with_different_speeds_give_an_infinite_d():
    kinds = {"a": {"leave": 3}, "S": {"enter": 0}}
    model = Spider("global", 1, bias=1, track=Track("-- / S. / aa", kinds=kinds, repeat="x"))
    with pytest.warns(RuntimeWarning, match="splits into parts"):
        found = sl.solve(model, "exact")
    assert (found.velocity, found.diffusion) == (pytest.approx(2), math.inf)


def test_kinds_that_behave_alike_are_merged_and_what_lies_behind_is_forgotten():
    assert sl.passage(Spider("global", 2, 2, track="plane"), [1], distance=8).solver == "exact"
    strip = Track("SS" + "o" * 30 + "G / " + "o" * 33, repeat="x")
    found = sl.passage(
        Spider("global", 2, 2, bias=1, substrate_rate=0.5, track=strip), [50], method="exact"
    )
    rough = sl.passage(
        Spider("global", 2, 2, bias=1, substrate_rate=0.5, track=strip), [50], method="montecarlo"
    )
    assert_within(rough.mean_time.item(), rough.mean_time_error.item(), found.mean_time.item())


@pytest.mark.parametrize("rows", ["SSooooG/ooooooG", "SSoo/oooo/oooG"])
def test_auto_simulates_once_the_states_prove_too_many(rows, monkeypatch):
    monkeypatch.setattr(
        forecast, "size_of", lambda skeleton: forecast.ChainSize(9000, 9000, 0, 1, 1, 12)
    )
    keys = {"gait": "global", "legs": 2, "span": 3, "substrate_rate": 0.5, "track": Track(rows)}
    keys["hops"] = {1.5: 1}
    options = {"budget": 4, "precision": 0.05}
    with pytest.raises(sl.InputError, match="more than about 10,000 states"):
        sl.passage(Spider(**keys), method="exact", **options)
    assert request(Spider(**keys), "auto", "passage", **options).solver == "exact"
    alone = sl.passage(Spider(**keys), **options, seed=2)
    swept = sl.sweep(measure="passage", **keys, **options, seed=[1, 2])
    assert alone.solver == "montecarlo"
    assert (swept.solver == "montecarlo").all()
    assert alone.mean_time == swept.mean_time.sel(seed=2) != swept.mean_time.sel(seed=1)


@pytest.mark.slow
def test_a_walk_that_never_ends_still_gives_its_curves():
    away = Track("SG" + "o" * 3 + "/..... / G....", repeat="x", kinds={"G": {"enter": 0}})
    with pytest.warns(RuntimeWarning, match="may never end"):
        found = sl.passage(
            Spider("global", 1, hops={2: 1}, substrate_rate=0.5, track=away), [3], budget=3
        )
    assert (found.status, found.arrived.item()) == ("unsettled", 0)
    assert found.steps > 1
    assert np.isnan(found.mean_time)


def test_a_rare_arrival_that_was_not_seen_has_an_error():
    model = Spider("quick", 2, 1, bind=0.1, track=Track("SS-------G"))
    found, known = (
        sl.passage(model, [9], method=m, precision=0.1) for m in ("montecarlo", "exact")
    )
    assert found.arrival_chance == 0 < known.arrival_chance < found.arrival_chance_error
    assert np.isnan(found.arrival_time)


def test_msd_and_walks_average_over_those_still_bound():
    model = Spider("quick", 3, 2, bind=1, substrate_rate=0.5, load=-0.5, track="plane")
    curve = sl.msd(model, times=[0, 4, 20], precision=0.03).isel(time=-1)
    middle = sl.walk(model, times=[0, 20], walks=3000).mean("leg").diff("time").squeeze("time")
    bound = middle.dropna("walk")
    plain = {"bound": middle.sel(axis="x").notnull(), "displacement": bound.sel(axis="x")}
    plain |= {
        "squared_displacement": (bound**2).sum("axis"),
        "msd": ((bound - bound.mean("walk")) ** 2).mean("axis"),
    }
    for name, each in plain.items():
        error = math.hypot(curve[f"{name}_error"], each.std() / math.sqrt(each.size))
        assert_within(curve[name].item(), error, each.mean().item())
    lost = sl.passage(model, [20], precision=0.02).isel(time=0)
    assert_within(
        1 - lost.lost.item(), math.hypot(lost.lost_error, curve.bound_error), curve.bound.item()
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sl.Crowd(Spider("global", 2, 2, track="plane"), 2, 9), "only built for the line"),
        (lambda: Spider("global", 2, 2, bind=1), "only quick legs let go"),
        (lambda: Spider("quick", 2, 2, bind=1, bias=1), "with bind there are none"),
        (lambda: Spider("global", 2, 2.5), "not a whole number"),
        (lambda: Spider("global", 1, forward=[1], backward=[1], track="plane"), "up or down"),
        (lambda: sl.solve(Spider("quick", 2, 2, bind=1)), "lost in the end"),
        (lambda: sl.solve(Spider("global", 1, track=Track("ooo"))), "one that repeats"),
        (lambda: sl.solve(Spider("global", 2, 2, track="plane", substrate_rate=0.1)), "1 / log t"),
        (lambda: sl.solve(Spider("global", 2, 2, track="plane"), "rational"), "plain line"),
        (lambda: sl.passage(Spider("global", 2, 2)), "nothing ends this walk"),
        (lambda: sl.passage(sl.Crowd(Spider("global", 2, 2), 2, 9), distance=1), "lone spider"),
    ],
)
def test_what_has_no_meaning_is_refused_with_the_reason(call, cause):
    with pytest.raises(sl.InputError, match=cause):
        call()
