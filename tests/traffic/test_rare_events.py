"""Simulated steady states on tracks where something that matters happens seldom."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pytest

import spiderlib as sl
from spiderlib import Spider, Track
from spiderlib.analysis import tables
from spiderlib.analysis.figures import sites
from spiderlib.pipeline.workflow.shipped import ROOT
from tests.reference_traffic import open_row
from tests.support import assert_within

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:track. :RuntimeWarning")]


def leg(rows, kinds=None, **keys):
    return Spider("global", 1, **keys, track=Track(rows, kinds=kinds or {}))


def biped(rows, gait="global", span=2, kinds=None, **keys):
    return Spider(gait, 2, span, **keys, track=Track(rows, kinds=kinds or {}))


def slow(stay):
    return {"a": {"leave": 1 / stay}}


def assert_errors_cover_the_exact_values(spider, inflows, seeds=1, **options):
    exact = sl.traffic(spider, **inflows, method="exact")
    for seed in range(seeds):
        found = sl.traffic(spider, **inflows, method="montecarlo", seed=seed, **options)
        assert found.status == "ok"
        for name in ("occupancy", "walkers", "transit_time"):
            miss = abs(found[name] - exact[name])
            assert np.all(miss <= 5 * found[f"{name}_error"] + 1e-12), (name, seed)


def pockets(rare):
    """Each is entered at about this rate. With it come its inflows, and the site that fills."""
    trap, gate = {"t": {"enter": rare, "leave": 0}}, {"g": {"enter": rare}}
    entry = {"entry": 1}
    return {
        "a trap": (leg("S---G/..t..", trap), entry, 6),
        "behind a gate": (leg("S---G/..g../..-..", gate), entry, 7),
        "slow to leave": (leg("S-b/.-./.-G", {"b": {"enter": rare, "back": rare}}), entry, 3),
        "an island": (leg("S---G..---"), entry | {"attach": rare}, 6),
        "at the end of a queue": (leg("S--g/.G..", gate, bias=1), entry, 4),
        "at the end of a long queue": (leg("S-{8}t/.-.{8}/.G.{8}", trap, bias=0.9), entry, 10),
        "an entry beside busy sites": (
            leg("S.---G", {"S": {"leave": 0, "enter": 0}}),
            {"entry": rare, "attach": 1},
            1,
        ),
    }


@pytest.mark.parametrize("name", pockets(1))
def test_a_simulation_waits_for_a_pocket_to_fill(name):
    spider, inflows, _ = pockets(1e-3)[name]
    assert_errors_cover_the_exact_values(spider, inflows, precision=0.05)


@pytest.mark.parametrize("name", pockets(1))
def test_a_pocket_that_no_walk_has_met_is_named_and_not_taken_to_be_empty(name):
    spider, inflows, site = pockets(1e-7)[name]
    with pytest.warns(
        RuntimeWarning, match=rf"seldom reach or leave the sites around site {site}\b"
    ):
        found = sl.traffic(spider, **inflows, method="montecarlo", precision=0.05, budget=0.5)
    assert found.status == "unsettled"


@pytest.mark.parametrize("enter", [0.01, 0.1])
def test_the_errors_count_long_visits_that_were_due_and_not_seen(enter):
    spider = leg("S---G/..g../..p..", {"g": {"enter": 1e-3}, "p": {"enter": enter}})
    assert_errors_cover_the_exact_values(spider, {"entry": 1}, seeds=8)


@pytest.mark.parametrize(
    ("spider", "entry"),
    [
        (leg({"leave": [1, 1, 1, 1e-4]}, bias=1, footprint=2), 1e-8),
        (leg({"leave": [1, 1, 1, 1, 1, 1e-4]}, bias=1, footprint=3, detach=1e-9), 1e-8),
        (leg("S----aG", {"a": {"leave": 1e-4}}, bias=1, footprint=3, detach=1e-9), 1e-8),
        *((leg("S----aG", slow(1e4), bias=bias), 1e-8) for bias in (0.5, 0.9, 0.99)),
        (leg("S---a-G/.---a..", slow(5e3), bias=0.9), 1e-6),
        (
            Spider(
                "centipede",
                2,
                2,
                bias=0.5,
                track=Track("SSaaG/-..-.", kinds={"a": {"leave": 1e-3}}),
            ),
            math.inf,
        ),
    ],
)
def test_the_errors_count_a_rare_wait_behind_a_slow_site(spider, entry):
    assert_errors_cover_the_exact_values(spider, {"entry": entry}, seeds=5, precision=0.03)


@pytest.mark.parametrize(
    ("spider", "entry"),
    [
        (leg("S-{8}aaaG", slow(5e3), bias=1), 1e-5),
        (leg("S-{8}aG", slow(4e3), bias=1, footprint=2), 5e-6),
        (leg("Ga-{8}S", slow(4e3), bias=0, footprint=2), 5e-6),
        (leg("S-{16}aG", slow(2e3), bias=1, footprint=3, detach=1e-12), 1e-5),
        (leg("S-{11}aG", slow(6e3), bias=0.9, footprint=3), 6e-6),
        (biped("SS-{7}a-G", kinds=slow(8e3), bias=0.99), 1e-5),
    ],
)
def test_the_errors_count_a_longer_queue_than_any_walk_has_had(spider, entry):
    assert_errors_cover_the_exact_values(spider, {"entry": entry}, seeds=4, precision=0.03)


@pytest.mark.parametrize(
    ("spider", "far_from_it"),
    [
        (leg("S-{40}aG", slow(1e4), bias=1), slice(0, 20)),
        (leg("S-{40}aG", slow(1e4), bias=0.9), slice(0, 20)),
        (leg("S---G/..a..", slow(1e5), bias=0.5), slice(0, 4)),
    ],
)
def test_a_slow_site_leaves_the_errors_small_where_no_queue_comes(spider, far_from_it):
    found = sl.traffic(spider, entry=1e-7, method="montecarlo", precision=0.03).squeeze()
    assert np.all((found.occupancy_error < 0.1 * found.occupancy)[far_from_it])


def test_the_errors_count_a_rare_vacancy_that_is_slow_to_be_filled():
    """The leg on b can only detach, as the entry is always taken."""
    spider = leg("S---G/b....", {"b": {"enter": 1e-3}}, detach=1e-6)
    assert_errors_cover_the_exact_values(spider, {"entry": math.inf}, seeds=3, precision=0.03)


@pytest.mark.parametrize(
    "rows",
    [
        *(f"-----S-{{{n}}}/......-.{{{n - 1}}}/......-G.{{{n - 2}}}" for n in (8, 14, 30)),
        "-{8}S-{20}G/-{10}.{10}-{9}G/-{19}.-{9}G",
    ],
)
def test_a_dead_end_that_fills_at_once_holds_nothing_up(rows):
    """A lone leg would stay in it for 10^8 moves or more."""
    found = sl.traffic(leg(rows, bias=0.9), entry=0.3, method="montecarlo", budget=5)
    assert found.status == "ok"


@pytest.mark.parametrize(
    "spider",
    [
        biped("SS---G/----..", clock="leg"),
        biped("SS--G/b-b..", kinds={"b": {"enter": 0.03}}, clock="leg", load=-2),
        biped("SS-aG/.-a.-", "centipede", kinds={"a": {"back": 0.3}}, clock="leg", bias=0.5),
        biped("SSb-G/bb...", span=3, kinds={"b": {"enter": 0.3}}, load=1),
    ],
)
def test_light_traffic_that_would_jam_in_the_end_says_so(spider):
    with pytest.warns(RuntimeWarning, match="jams for good"):
        assert sl.traffic(spider, entry=1e-4, method="exact").current == 0
    with pytest.warns(RuntimeWarning, match="jams for good in the end"):
        found = sl.traffic(spider, entry=1e-4, method="montecarlo", precision=0.05)
    assert found.status == "unsettled"
    assert found.current.item() == pytest.approx(1e-4, abs=4 * found.current_error.item())


@pytest.mark.parametrize(
    ("spider", "inflow"),
    [
        (leg("-S--/---G/.---", footprint=1.5, bias=0.5), {"attach": 1e-4}),
        (
            biped("SS---G/----..", kinds={k: {"leave": 1e5} for k in "S-"}, clock="leg"),
            {"entry": 10},
        ),
        (biped("SS---G/----../.{6}" + "/a{6}" * 3, kinds=slow(1e5), clock="leg"), {"entry": 1e-4}),
        (biped("SS-G/---G/---G", kinds={"S": {"leave": 0.1}}), {"entry": 1e-4}),
        (biped("SS---G/-----G", kinds={"S": {"leave": 0.01}}, bias=1), {"entry": 0.1}),
        (biped("SS---G/-----G/-----G", kinds={"S": {"leave": 0.01}}, bias=1), {"entry": 0.1}),
    ],
)
def test_a_late_jam_is_found_with_attach_and_whatever_the_rates_of_the_sites(spider, inflow):
    with pytest.warns(RuntimeWarning, match="jams for good in the end"):
        sl.traffic(spider, **inflow, method="montecarlo", precision=0.05)


@pytest.mark.parametrize(
    ("spider", "entry"),
    [
        (biped("SS-G/---G/---G", detach=1e-7), 0.002),
        (biped("SS-G/---G/---G", detach=1e-9), 0.002),
        (biped("SS---G/----..", clock="leg", detach=1e-10), 1e-4),
    ],
)
def test_the_errors_count_a_wedge_that_only_a_rare_detach_would_end(spider, entry):
    exact = sl.traffic(spider, entry=entry, method="exact")
    with pytest.warns(RuntimeWarning, match="2 s gave a precision.*wedge each other in until"):
        found = sl.traffic(spider, entry=entry, method="montecarlo", budget=2)
    for name in ("occupancy", "walkers", "current", "loss", "transit_time"):
        assert np.all(abs(found[name] - exact[name]) <= 3 * found[f"{name}_error"] + 1e-12), name


@pytest.mark.parametrize("spider", [biped("SS---G"), biped("SS---G/----..", detach=1e-3)])
def test_bipeds_that_cannot_jam_have_a_steady_state(spider):
    assert_errors_cover_the_exact_values(spider, {"entry": 0.01}, precision=0.05)


@pytest.mark.filterwarnings("ignore:.*unsettled:RuntimeWarning")
def test_figures_and_tables_tell_the_flow_before_a_jam_from_a_steady_state():
    keys = {
        "gait": "global",
        "legs": 2,
        "span": 2,
        "clock": "leg",
        "entry": 1e-4,
        "precision": 0.05,
    }
    tracks = [Track("SS---G/----.."), Track("SS---G")]
    found = sl.sweep(measure="traffic", **keys, track=tracks, method="montecarlo", progress=False)
    for figure, note in (
        (sl.plot(found), "1 of 2 points show the flow before a jam."),
        (sites.figure(found), "1 of 2 points show the flow before a jam."),
        (sl.plot(found.isel(track=0)), "This is the flow before a jam."),
    ):
        assert note in figure.get_suptitle()
    assert "jam" not in sl.plot(found.isel(track=1)).get_suptitle()
    assert tables.traffic_sites(found).status.value_counts().to_dict() == {"unsettled": 10, "ok": 6}
    plt.close("all")


@pytest.mark.parametrize(("sites", "entry", "leaving"), [(300, 0.21, 0.2), (30, 0.002, 0.001)])
def test_the_errors_count_the_long_trips_of_the_end_of_a_queue(sites, entry, leaving):
    walker = leg({"leave": [1] * (sites - 1) + [leaving]}, bias=1)
    _, known = open_row(sites, entry, leaving)
    runs = [sl.traffic(walker, entry=entry, seed=seed).isel(site=slice(-1)) for seed in range(40)]
    misses = np.abs([(run.occupancy - known) / run.occupancy_error for run in runs])
    assert (misses > 3).mean() <= 0.01
    assert misses.max() < 6


def test_the_errors_count_the_rare_queues_on_a_gene():
    gene = Track.read(ROOT / "config" / "tracks" / "gene.csv")
    ribosome = Spider("global", 1, bias=1, footprint=9, track=gene)
    known = sl.traffic(ribosome, entry=0.05, precision=2e-4, seed=99).occupancy
    runs = [sl.traffic(ribosome, entry=0.05, seed=seed) for seed in range(60)]
    misses = np.array([abs(run.occupancy - known)[:-1] / run.occupancy_error[:-1] for run in runs])
    assert (misses.max(axis=1) > 5).sum() <= 1
    assert (misses > 3).mean() <= 0.01


@pytest.mark.filterwarnings("ignore:.*hold each other up:RuntimeWarning")
@pytest.mark.parametrize(
    ("rows", "kinds", "bias", "entry"),
    [
        ("SSa--aG/..gg...", {"a": {"leave": 0.011}, "g": {"enter": 0.019}}, 0, 0.3),
        (
            "SS---a-G/.....gg./.....tt.",
            slow(130) | {"g": {"enter": 0.11}, "t": {"leave": 2e-4}},
            0,
            0.02,
        ),
        ("tt---SS--G", {"t": {"leave": 4.8e-4, "enter": 0.7}}, 0.5, 0.015),
    ],
)
def test_the_errors_count_bipeds_that_seldom_block_each_other_for_long(rows, kinds, bias, entry):
    spider = biped(rows, kinds=kinds, bias=bias)
    known = sl.traffic(spider, entry=entry, method="exact").occupancy
    for seed in range(3):
        options = {"method": "montecarlo", "precision": 0.03, "budget": 4, "seed": seed}
        found = sl.traffic(spider, entry=entry, **options)
        assert (abs(found.occupancy - known) <= 4 * found.occupancy_error).all()


@pytest.mark.filterwarnings("ignore:.*hold each other up:RuntimeWarning")
def test_the_errors_count_a_lock_that_outlasts_the_slowest_hop():
    """With this seed, no walk meets the lock in the time that the slowest hop would call for."""
    spider = biped("SSaa-G/..gg..", kinds={"a": {"leave": 0.263}, "g": {"enter": 0.0233}})
    known = sl.traffic(spider, entry=0.0387, method="exact").occupancy
    found = sl.traffic(spider, entry=0.0387, method="montecarlo", budget=3, seed=300346)
    assert (abs(found.occupancy - known) <= 4 * found.occupancy_error).all()


def test_one_fast_site_does_not_make_the_others_slow():
    track = Track("-SSS----G", kinds={"G": {"enter": 1000}})
    tripod = Spider("global", 3, 3, bias=0.5, track=track)
    assert_errors_cover_the_exact_values(tripod, {"entry": 0.1}, precision=0.05, budget=2)


def test_a_file_does_not_wait_for_a_weak_hop_that_it_never_needs():
    assert sl.traffic(biped("SS-{30}G", bias=0.999999), entry=0.1, budget=3).status == "ok"


def test_a_curve_waits_for_a_site_that_is_seldom_missing():
    whole = sl.traffic(leg("S-{400}G", bias=1), [2500], entry=1, precision=0.003)
    kinds = {"?": {"chances": {".": 1e-4, "-": 1 - 1e-4}}}
    found = sl.traffic(leg("S?{400}G", kinds, bias=1), [2500], entry=1, seed=10, precision=0.02)
    assert found.status == "ok"
    known = whole.delivered.item() * (1 - 1e-4) ** 400
    assert_within(found.delivered.item(), found.delivered_error.item(), known)
