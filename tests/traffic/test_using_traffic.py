"""Traffic as users meet it: refusals, jams, sweeps, stores, figures and the command."""

import json
import math
import pickle
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import spiderlib as sl
from spiderlib import InputError, Spider, Track
from spiderlib.analysis import tables
from spiderlib.analysis.figures import runs, sites
from spiderlib.exact import traffic as exact_traffic
from spiderlib.measures.request import Request
from spiderlib.measures.traffic import MEASURE
from spiderlib.model import Traffic, dynamics_of
from spiderlib.montecarlo.kernels.choice import engine_for_traffic
from spiderlib.solving.protocol import Step, Turn
from tests.support import has_points, run

ROW = {"measure": "traffic", "gait": "global", "legs": 1, "bias": 1, "progress": False}
SHORT, LONG = Track({"leave": [1, 2, 3]}, name="short"), Track("S-{40}G", name="long")


def leg(track, **keys):
    return Spider("global", 1, **keys, track=Track(track) if isinstance(track, str) else track)


def biped(track, **keys):
    return Spider("global", 2, 2, **keys, track=Track(track))


@pytest.mark.parametrize(
    ("spider", "asked", "cause"),
    [
        (Spider("global", 1), {"entry": 1}, "track: traffic needs one that does not repeat"),
        (biped("SS--G"), {"attach": 1}, "attach: it is for one leg"),
        (biped("SSS--G"), {"count": 2}, "count: 2 spiders need 4 start sites"),
        (biped("SSS--S--G"), {"count": 2}, "span: the legs that start at row 1, column 3"),
        (leg("S-S--G", footprint=3), {"count": 2}, "footprint: two spiders would start at"),
        (biped("-G"), {"entry": 1}, "entry: a leg would start on the goal"),
        (
            leg(Track("?-G", kinds={"?": {"chances": {"-": 0.5, "G": 0.5}}})),
            {"entry": math.inf, "times": [1]},
            "entry: a leg would start on the goal",
        ),
        (leg(SHORT), {"count": 4}, "count: a leg would start on the goal"),
        (leg("SoG", substrate_rate=0.5), {"entry": 1}, "times: this track changes"),
        (
            leg(Track("S?G", kinds={"?": {"chances": {"-": 0.5, ".": 0.5}}})),
            {"entry": 1},
            "times: this track is drawn by chance",
        ),
        (leg(SHORT), {"entry": -1}, "entry: a rate cannot be negative"),
        (leg(SHORT), {"attach": math.inf}, "attach: 'inf' is not a number"),
        (sl.Crowd(Spider("global", 1), 2, 5), {}, "spider: traffic is made of a Spider"),
    ],
)
def test_traffic_that_cannot_be_is_refused_with_its_cause(spider, asked, cause):
    with pytest.raises(InputError, match=cause):
        sl.traffic(spider, **asked)


def test_the_keys_of_traffic_go_only_with_it():
    with pytest.raises(InputError, match="entry: does not go with measure passage"):
        sl.sweep(**ROW | {"measure": "passage"}, track=SHORT, entry=1)
    with pytest.raises(InputError, match="sites: does not go with measure traffic"):
        sl.sweep(**ROW, track=SHORT, count=2, sites=10)
    with pytest.raises(InputError, match="footprint: it is for traffic"):
        sl.Crowd(Spider("global", 1, footprint=2), 2, 10)


@pytest.mark.slow
def test_a_result_that_cannot_fit_is_refused_before_any_work(monkeypatch, tmp_path):
    monkeypatch.setenv("SPIDERLIB_MEMORY_GB", "1")
    track, times = Track("S-{100000}G"), range(1, 5000)
    with pytest.raises(InputError, match="would need about"):
        sl.traffic(leg(track), times, entry=1)
    with pytest.raises(InputError, match="its results would need about"):
        sl.sweep(
            **ROW, track=track, entry=np.linspace(0.1, 1, 9), times=times[:50], output=tmp_path
        )
    assert not list(tmp_path.rglob("*.journal"))


def test_the_exact_solver_says_that_a_track_jams_and_how_likely_that_is():
    with pytest.warns(RuntimeWarning, match="the track jams for good; give times"):
        found = sl.traffic(leg("S--", bias=1), entry=1)
    assert (found.walkers, found.transit_time) == (pytest.approx(3), math.inf)
    # One of two traps takes a spider, which keeps all others from both. On t it blocks the entry.
    kinds = {"t": {"leave": 0}, "u": {"leave": 0, "enter": 3}}
    with pytest.warns(RuntimeWarning, match="jams for good, with the chance 0.25"):
        found = sl.traffic(leg(Track(".SG/t-./.u.", kinds=kinds), footprint=1.5), entry=1)
    assert found.current.item() == pytest.approx(0.75 / 2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:track. :RuntimeWarning")
@pytest.mark.parametrize(
    ("spider", "entry"),
    [
        (leg("S-{50}", bias=1), 1),
        (leg("S-{20}.G/-{21}.G", footprint=3), 1),
        (leg(Track("S-{30}G/.t.{30}", kinds={"t": {"leave": 0, "enter": 0.1}}), footprint=2), 1),
        (biped("SS-{10}G/-{12}G/-{12}G"), math.inf),
    ],
)
def test_a_simulation_says_soon_that_a_track_jams(spider, entry):
    with pytest.warns(RuntimeWarning, match="jams? for good"):
        found = sl.traffic(spider, entry=entry, method="montecarlo", budget=20)
    assert found.status == "unsettled"


def test_sites_are_in_reading_order_with_their_places():
    found = sl.traffic(leg(".S-/G-."), entry=1, times=[1])
    assert [*zip(found.x.values, found.y.values, strict=True)] == [(1, 0), (2, 0), (0, 1), (1, 1)]
    assert found.occupancy.dims == ("time", "site")


def test_a_sweep_pads_short_tracks_and_finds_its_points_again(tmp_path):
    keys = ROW | {"track": [SHORT, LONG], "entry": [0, 0.3, "inf"], "output": tmp_path}
    found = sl.sweep(**keys)
    assert found.occupancy.dims == ("track", "entry", "site")
    assert found.x.dims == ("site",)
    assert found.occupancy.count("site").values.tolist() == [[4] * 3, [42] * 3]
    assert not found.walkers.sel(entry=0).any()
    alone = sl.traffic(leg(LONG, bias=1), entry=math.inf)
    np.testing.assert_array_equal(
        found.occupancy.sel(track="long", entry=math.inf), alone.occupancy
    )

    for journal in tmp_path.glob(".work/ledger/*.journal"):  # so only the store has them
        journal.unlink()
    again = sl.sweep(**keys | {"name": "again"})
    xr.testing.assert_equal(again, found)
    assert [each.name[:6] for each in tmp_path.glob(".work/ledger/*.journal")] == ["store-"]

    assert len(tables.traffic_totals(found)) == 6
    assert len(tables.traffic_sites(found)) == 3 * (4 + 42)


def test_a_steady_state_among_curves_stands_at_infinity():
    found = sl.sweep(**ROW, track=SHORT, entry=1, cases=[{}, {"times": [1, 1000]}])
    assert found.time.values.tolist() == [1, 1000, math.inf]
    assert found.walkers[0, 2] == pytest.approx(found.walkers[1, 1])


def test_a_long_column_is_kept_to_the_last_bit():
    gene = Track({"leave": np.random.default_rng(1).uniform(1, 15, 300)})
    assert Track.parse(json.loads(json.dumps(gene.plain())), "track") == gene


@pytest.mark.slow
@pytest.mark.parametrize(("bias", "times"), [(1, None), (0.5, None), (0.5, [5, 50])])
def test_the_numbers_depend_neither_on_cores_nor_on_interruptions(bias, times):
    spider = leg(LONG, bias=bias)
    whole = sl.traffic(spider, times, entry=0.4, precision=0.02, cores=2)
    model, step = dynamics_of(Traffic(spider, 0.4)), Step(None)
    request, turns = Request.of(model, MEASURE, times=times, precision=0.02), 0
    while not step.outcome:
        step, turns = request.step(Turn(pickle.loads(pickle.dumps(step.saved)), 0)), turns + 1
    assert turns > 20
    np.testing.assert_array_equal(step.outcome.values["occupancy"].squeeze(), whole.occupancy)


@pytest.mark.slow
@pytest.mark.parametrize("times", [None, [1, 5, 20]])
@pytest.mark.parametrize("track", [LONG, Track("S--G/.--.")])
def test_every_figure_draws_the_results(track, times):
    found = sl.sweep(**ROW, track=track, entry=[0, 0.2, 0.6], times=times)
    point = sl.plot(found.sel(entry=0.2))
    drawn = (
        point.axes[0].lines[0].get_ydata() if track is LONG else point.axes[0].images[0].get_array()
    )
    known = found.sel(entry=0.2).occupancy if times is None else found.dwell.sel(entry=0.2, time=20)
    assert np.nansum(drawn) == pytest.approx(known.sum().item())
    assert point.axes[1].collections[0].get_array().any()
    assert [len(each(found).axes) > 0 for each in (sl.plot, sites.figure, runs.figure)] == [
        True
    ] * 3
    plt.close("all")


@pytest.mark.slow
def test_the_command_prints_the_totals_and_has_the_sites_as_json():
    call = ["traffic", "--gait", "global", "--legs", 1, "--bias", 1, "--entry", "inf"]
    call += ["--track", "{leave: [1, 1]}"]
    assert "current to G = 0.5 +- " in run("spiderlib", *call)
    found = json.loads(run("spiderlib", *call, "--json"))
    assert found["occupancy"] == pytest.approx([1, 0.5, 0])
    assert "time" not in found


@pytest.mark.slow
@pytest.mark.parametrize("times", [None, [1, 2, 3]])
def test_any_selection_can_be_drawn(times):
    found = sl.sweep(**ROW, track=SHORT, entry=[0.1, 0.3], times=times)
    for chosen in {"goal": "G"}, {"site": 2}, {"site": slice(2, 3)}, {"time": 2} if times else {}:
        for each in found, found.sel(entry=0.3):
            figure = sl.plot(each.sel(chosen))
            assert has_points(figure.axes[0])
            assert ("time = 2" in figure.get_suptitle()) == ("time" in chosen)
            plt.close(figure)


@pytest.mark.slow
def test_a_pause_after_the_first_spiders_is_no_jam():
    spider = leg("S{30}G", bias=0.9)
    found = sl.traffic(spider, entry=1e-4, count=30, method="montecarlo", precision=0.05)
    assert found.current.item() == pytest.approx(1e-4, abs=4 * found.current_error.item())


@pytest.mark.slow
def test_default_times_that_end_too_soon_say_so():
    spider = leg(Track("S--G/.t..", kinds={"t": {"enter": 2e-3, "leave": 1e-4}}))
    with pytest.warns(RuntimeWarning, match="still on the track at the last time"):
        found = sl.traffic(spider, method="montecarlo")
    assert found.dwell[-1].sum() < 0.9 * sl.passage(spider).mean_time


def test_a_sweep_records_the_count_that_it_starts_with():
    found = sl.sweep(**ROW, track=SHORT, times=[0, 1], cases=[{}, {"entry": 1}, {"count": 2}])
    assert found["count"].values.tolist() == [1, 0, 2]
    assert found.walkers.sel(time=0).values == pytest.approx([1, 0, 2])


def test_spiders_that_attach_are_not_said_to_be_cut_off():
    with pytest.warns(RuntimeWarning, match="cut it into 2 parts. With hops"):
        sl.traffic(leg("S-.-G", detach=1), attach=1)


def test_a_bare_number_is_not_taken_for_a_time():
    with pytest.raises(sl.InputError, match=r"write entry=0\.2.*times=\[0\.2\]"):
        sl.traffic(leg("S-G"), 0.2)
    assert sl.traffic(leg("S-G"), 0.2, entry=1).time == 0.2


def test_the_advice_of_a_refusal_can_be_followed():
    stiff = leg({"leave": [2, 1e11, 1]}, bias=1)
    with pytest.raises(sl.ConvergenceError, match=r"1e\+11\); use montecarlo$"):
        sl.traffic(stiff, entry=1, method="exact")
    assert sl.traffic(stiff, entry=1, method="montecarlo", precision=0.1).status == "ok"
    with pytest.raises(sl.InputError, match="Write out as many copies") as refusal:
        sl.traffic(Spider("global", 1, track=Track("-o", repeat="x")), entry=1)
    assert "crowd" not in str(refusal.value)
    with pytest.raises(sl.InputError, match="solve a crowd"):
        sl.traffic(Spider("global", 1), entry=1)


@pytest.mark.slow
def test_a_footprint_on_a_table_costs_no_more_of_the_budget_than_on_a_row():
    def cost_of_a_try(track):
        spider = Spider("global", 1, hops={3: 1}, footprint=38, track=track)
        return engine_for_traffic(dynamics_of(Traffic(spider, 1)))._setting.try_cost

    x = [4 * (i // 2) + i % 2 for i in range(412)]
    table = Track({"x": x, "y": [0] * 412, "kind": [*"S", *"-" * 410, "G"]})
    assert cost_of_a_try(table) <= cost_of_a_try(Track("S-{820}G"))


@pytest.mark.slow
def test_traffic_that_can_jam_in_hundreds_of_ways_has_its_exact_jam():
    def jam(rows):
        biped = Spider("global", 2, 2, bias=1, track=Track(rows, kinds={"S": {"leave": 0.01}}))
        with pytest.warns(RuntimeWarning, match="jams for good"):
            return sl.traffic(biped, entry=0.1, method="exact")

    found = jam("SS---G/-----G/-----G")
    assert found.status == "ok"
    assert found.current < 1e-6  # a few of those ways leave a lane open
    assert found.occupancy.sum() == pytest.approx(2 * found.walkers.item())
    by_factors = jam("SS---G/-----G")
    with patch.object(exact_traffic, "_LONGEST_FORK", 0):
        by_iterations = jam("SS---G/-----G")
    np.testing.assert_allclose(by_iterations.occupancy, by_factors.occupancy, atol=1e-10)
