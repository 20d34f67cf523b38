"""Values from the literature, and from the plain reference."""

import numpy as np
import pytest

import spiderlib as sl
from spiderlib import Spider, Track
from tests.random_tracks import spider as spider_of
from tests.reference_tracks import Plain
from tests.support import assert_within

_BRIDGE = {"b": {"back": 0, "becomes": "."}}
_GATE = {"b": {"becomes": "g"}, "g": {"back": 0}}


@pytest.mark.parametrize(
    ("rows", "known"),
    [("SxxxxxxG", (0.96183, 0.00322, 6.87551)), ("Sxx.xxxG", (0.85281, 0.00023, 5.51422))],
)
def test_the_dna_walker_has_its_published_chances(rows, known):
    """Dannenberg, Kwiatkowska, Thachuk and Turberfield, in PRISM's case study "DNA walkers"."""
    track = Track(rows, kinds={"S": {"leave": "1/3", "becomes": "."}, "G": {"enter": 0.1}})
    walker = Spider("global", 1, rate=0.009, hops={1: 1, 2: 0.02, 3: 0.01}, track=track)
    found = sl.passage(walker, [12000]).squeeze()
    assert [found[k].item() for k in ("arrived", "stuck", "steps")] == pytest.approx(
        known, abs=5e-6
    )


@pytest.mark.parametrize("track", ["line", Track("--", repeat="x")])
def test_an_open_tasep_has_the_series_of_tasepy(track):
    series = [1, -0.5319148936, -0.1498920307, -0.8464620312, 1.0853775481, 4.6695834565]
    for entry in (0.003, 0.01, 0.03):
        spider = Spider(
            "centipede",
            5,
            2,
            forward=[1.38, 1.09, 1.52, 1.88, entry],
            backward=[0] * 5,
            track=track,
        )
        known = np.polyval(series[::-1], entry)
        assert sl.solve(spider).velocity / entry == pytest.approx(known, abs=20 * entry**6 + 1e-11)


@pytest.mark.parametrize("span", range(2, 6))
def test_a_biped_on_the_plane_with_the_manhattan_metric_has_the_d_of_the_line(span):
    found = sl.solve(Spider("global", 2, span, track=Track("o", repeat="xy", metric="manhattan")))
    assert (found.velocity, found.diffusion) == pytest.approx((0, (1 - 1 / span) / 2), abs=1e-11)


def case(gait, legs, span, rows, repeat="", **more):
    return {
        "gait": gait,
        "legs": legs,
        "span": span,
        "track": {"map": rows, "repeat": repeat},
    } | more


@pytest.mark.parametrize(
    "keys",
    [
        case("global", 3, 3, "-", "xy"),
        case("centipede", 3, 3, "-", "x", clock="leg"),
        case("quick", 2, 2, "-/-", "x", load=1),
    ],
    ids=str,
)
def test_v_and_d_of_larger_chains_equal_the_reference(keys):
    found = sl.solve(spider_of(keys))
    known = Plain(keys).transport(most=500)
    assert (found.velocity, found.diffusion) == pytest.approx(known, abs=1e-10)


@pytest.mark.parametrize(
    ("keys", "time", "distance"),
    [
        (case("centipede", 2, 2, "o", "x", substrate_rate=0.1), 100, 5),
        (case("global", 2, 2, "SSoo./.oooG", substrate_rate=0.2), 20, None),
        (case("quick", 3, 2, "SSSooG", bind=5, substrate_rate=0.2), 20, None),
        (case("global", 2, 1.5, "o", "xy", substrate_rate=0.1), 100, 0.7),
    ],
    ids=str,
)
def test_passages_of_larger_chains_equal_the_reference(keys, time, distance):
    found = sl.passage(spider_of(keys), [time], distance=distance).squeeze()
    known = Plain(keys).passage(time, distance, most=600)
    assert found.solver == "exact"
    assert [found[k].item() for k in ("arrived", "lost", "mean_time")] == pytest.approx(
        [known["arrived"].sum(), known["lost"], known["mean_time"]], rel=1e-10, abs=1e-12
    )


def test_a_hexagonal_table_that_repeats_has_the_d_of_its_lattice():
    """One leg with six neighbours at distance 1: D = 6 / 4."""
    table = Track("x,y,kind\n0,0,-\n0.5,0.8660254,-", repeat="xy", period=(1, 1.7320508))
    assert sl.solve(Spider("global", 1, track=table)).diffusion == pytest.approx(1.5)


@pytest.mark.parametrize("n", [2, 4, 16])
def test_a_burnt_bridge_motor_waits_for_a_walk_across_each_stretch(n):
    """From a burnt bridge, n sites take n (n - 1) / 2 to cross, and the bridge takes 1. The times
    for the stretches are independent, so D = n^2 var(T) / 2 <T>^3."""
    track = Track("-" * (n - 1) + "b", kinds={"b": {"back": 0, "becomes": "."}}, repeat="x")
    q = np.diag([1.0, *[2] * (n - 2), 1]) - np.eye(n, k=1) - np.eye(n, k=-1)
    q[-1, -2] = 0
    means = np.linalg.solve(q, np.ones(n))
    mean, square = means[0], 2 * np.linalg.solve(q, means)[0]
    found = sl.solve(Spider("global", 1, track=track))
    assert found.method == "exact"
    assert found.velocity == pytest.approx(2 * n / (n * n - n + 2), rel=1e-11)
    assert found.diffusion == pytest.approx(n**2 * (square - mean**2) / 2 / mean**3, rel=1e-10)


@pytest.mark.parametrize(
    "motor",
    [
        Spider("global", 2, 2, track=Track("SS-bo", kinds=_GATE, repeat="x")),
        Spider(
            "global",
            1,
            bias=0.2,
            track=Track("oob/oo.", kinds=_BRIDGE, repeat="x"),
            substrate_rate=0.3,
        ),
        Spider("centipede", 2, 2, bias=1, substrate_rate=0.3, track=Track("o/o", repeat="x")),
    ],
    ids=str,
)
@pytest.mark.slow
def test_motors_that_cannot_return_have_the_simulated_v_and_d(motor):
    known, found = sl.solve(motor, "exact"), sl.solve(motor, "montecarlo", precision=0.04)
    assert_within(found.velocity, found.velocity_error, known.velocity)
    assert_within(found.diffusion, found.diffusion_error, known.diffusion)


def test_a_spider_that_detaches_on_the_line_runs_v_over_that_rate():
    spider = Spider("global", 1, bias=0.75, rate=2, detach=0.1)
    for method in ("exact", "montecarlo"):
        found = sl.passage(spider, [4], method=method).isel(time=0)
        known = {"mean_time": 10, "run_length": 15, "lost": 1 - np.exp(-0.4)}
        known["steps"] = 2.5 * 10 * known["lost"]
        for name, value in known.items():
            assert abs(found[name] - value) <= 4 * found[f"{name}_error"] + 1e-12, (method, name)
    spread = sl.msd(spider, times=[4]).isel(time=0)
    assert abs(spread.bound - np.exp(-0.4)) < 4 * spread.bound_error
    assert abs(spread.msd - 2.5 * 4) < 4 * spread.msd_error
    with pytest.raises(sl.InputError, match="detach: the spider is lost in the end"):
        sl.solve(spider)
