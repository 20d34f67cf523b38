"""Values from the literature, and from an independent solver of the same rules."""

import numpy as np
import pytest

import spiderlib as sl
from spiderlib import Spider, Track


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


@pytest.mark.parametrize(
    ("spider", "known"),
    [
        *(
            (
                Spider("global", 2, s, track=Track("o", repeat="xy", metric="manhattan")),
                (0, (1 - 1 / s) / 2),
            )
            for s in range(2, 6)
        ),
        (Spider("global", 3, 3, track="plane"), (0, 0.184048426278)),
        (Spider("centipede", 3, 3, clock="leg"), (0, 7 / 44)),
        (
            Spider("quick", 2, 2, load=1, track=Track("-/-", repeat="x")),
            (-6.52647078806, 8.18225160859),
        ),
    ],
    ids=str,
)
def test_v_and_d(spider, known):
    found = sl.solve(spider)
    assert (found.velocity, found.diffusion) == pytest.approx(known, abs=1e-11)


@pytest.mark.parametrize(
    ("spider", "time", "distance", "known"),
    [
        (Spider("centipede", 2, 2, substrate_rate=0.1), 100, 5, (0.641658824442, 0, 92.9529438634)),
        (
            Spider("global", 2, 2, substrate_rate=0.2, track=Track("SSoo./.oooG")),
            20,
            None,
            (0.346669020521, 0, 28.2113073598),
        ),
        (
            Spider("quick", 3, 2, bind=5, substrate_rate=0.2, track=Track("SSSoooooG")),
            20,
            None,
            (0.217903990526, 0.0838287454567, 29.7634500464),
        ),
        (Spider("global", 2, 2, substrate_rate=0.1, track="plane"), 1e4, 1, (1, 0, 7.93875211910)),
    ],
    ids=str,
)
def test_passage(spider, time, distance, known):
    found = sl.passage(spider, [time], distance=distance).squeeze()
    assert [found[k].item() for k in ("arrived", "lost", "mean_time")] == pytest.approx(
        known, rel=2e-11
    )


def test_a_hexagonal_table_that_repeats_has_the_d_of_its_lattice():
    """One leg with six neighbours at distance 1: D = 6 / 4."""
    table = Track("x,y,kind\n0,0,-\n0.5,0.8660254,-", repeat="xy", period=(1, 1.7320508))
    assert sl.solve(Spider("global", 1, track=table)).diffusion == pytest.approx(1.5)


def test_a_burnt_bridge_motor_waits_for_a_walk_across_each_stretch():
    """From a burnt bridge, n sites take n (n - 1) / 2 to cross, and the bridge takes 1."""
    track = Track("---b", kinds={"b": {"back": 0, "becomes": "."}}, repeat="x")
    found = sl.solve(Spider("global", 1, track=track), velocity_precision=0.005)
    assert abs(found.velocity - 4 / 7) < 4 * found.velocity_error
