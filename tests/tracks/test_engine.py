"""What the engine for tracks does besides giving the right means."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import spiderlib as sl
from spiderlib import Spider, Track
from spiderlib.model import Traffic, dynamics_of, states
from spiderlib.model.board import KIND, TILE, board_of
from spiderlib.model.chart import column_and_row
from spiderlib.montecarlo.kernels import tracks
from spiderlib.montecarlo.kernels.log import new_log
from spiderlib.montecarlo.kernels.tracks import Tracks
from spiderlib.montecarlo.running import batches
from spiderlib.solving.protocol import Step, Turn
from tests.random_tracks import simulating_by, spider
from tests.reference_tracks import Plain
from tests.support import assert_within, request

pytestmark = pytest.mark.filterwarnings("ignore:track. :RuntimeWarning")


@pytest.mark.slow
def test_the_work_of_a_move_does_not_grow_with_the_spiders():
    def work(count):
        strip = Track("SS-" * count + "/" + "---" * count)
        model = Traffic(Spider("global", 2, 2, track=strip), count=count)
        engine = Tracks(dynamics_of(model), replicas=1, for_traffic=True)
        walkers = engine.start(np.random.default_rng(1))
        log = new_log(np.zeros(0), engine.fates, cells=len(engine.terrain.chart.blank))
        _, done = engine.advance(walkers, log, 1e7)
        return done / walkers.lanes.walks["moves"].sum()

    assert work(5000) < 1.2 * work(10)


@pytest.mark.parametrize("way", ["tables", pytest.param("tries", marks=pytest.mark.slow)])
def test_a_longer_walk_extends_a_shorter_one(way, monkeypatch):
    track = Track("SSo?/oo-o", kinds={"?": {"chances": {"o": 0.5, ".": 0.5}}}, repeat="xy")
    model = Spider("quick", 2, 2, bind=100, substrate_rate=0.5, track=track)
    with simulating_by(way):
        short = sl.walk(model, 50, walks=70, seed=3)
        monkeypatch.setattr(tracks, "_CALL_WORK", 1e5)  # nor does it matter where it is stopped
        long = sl.walk(model, 100, walks=70, seed=3)
    np.testing.assert_array_equal(short[:, ::2], long[:, :1001])
    assert 0 < short[:, -1].isnull().all(["leg", "axis"]).sum() < 70


def test_a_walk_can_stop_at_a_goal():
    model = Spider("global", 2, 2, substrate_rate=0.2, track=Track("SSoo./.oooG"))
    legs = sl.walk(model, times=[0, 20], walks=4000, stop_at_goal=True)
    gone, known = legs.isel(time=-1).isnull(), sl.passage(model, [20]).arrived.item()
    assert (gone.all(["leg", "axis"]) == gone.any(["leg", "axis"])).all()
    assert_within(gone.mean().item(), math.sqrt(known * (1 - known) / 4000), known)
    assert sl.walk(model, 200).notnull().all()
    with pytest.raises(sl.InputError, match="has no goal"):
        sl.walk(replace(model, track="plane"), stop_at_goal=True)


@pytest.mark.parametrize("track", ["plane", "line"])
def test_a_move_that_was_never_seen_is_covered_by_the_error(track):
    model = Spider("global", 1, substrate_rate=1e-7, track=track)
    with pytest.warns(RuntimeWarning, match="budget"):
        found = sl.msd(model, times=[10], budget=0.3).squeeze()
    assert found.status != "ok"
    assert found.msd == 0 < 2e-6 < found.msd_error
    assert min(found.displacement_error, found.visited_error) > 0


def test_walks_that_have_all_stopped_in_one_place_have_settled():
    found = sl.msd(Spider("global", 1, bias=1, track=Track("S--")), times=[1, 100])
    assert (found.status, found.displacement[-1]) == ("ok", 2)
    assert found.msd[-1] == 0 < found.msd_error[-1] < 0.01


@pytest.mark.parametrize(
    "model",
    [
        Spider("centipede", 4, 2, bias=1, track="plane"),
        Spider("global", 1, track=Track("S--/--t", kinds={"t": {"leave": 0}}, repeat="x")),
        Spider("global", 1, track=Track("Sxt", kinds={"t": {"leave": 0}}, repeat="x")),
    ],
)
@pytest.mark.slow
def test_walks_that_get_stuck_are_said_to_have_no_v_and_d(model):
    step = request(model, "montecarlo").step(Turn())
    assert step.outcome.status == "unsettled"
    assert "stuck" in step.outcome.message
    assert math.isnan(step.outcome.values["velocity"])
    assert step.seconds < 2


@pytest.mark.slow
def test_a_large_pocket_is_found_while_small_ones_keep_freeing_lanes():
    kinds = {"d": {"back": 0, "becomes": "."}, "?": {"chances": {"-": 0.03, ".": 0.97}}}
    leg = Spider("global", 1, track=Track("GSd--?" + "-" * 100, kinds=kinds))
    for seed in range(3):
        step = request(leg, "montecarlo", "passage", times=[10], seed=seed, budget=4).step(Turn())
        assert step.outcome.status == "ok"


@pytest.mark.parametrize("distance", [800, 1e5])
def test_a_long_passage_keeps_to_its_budget(distance):
    asked = {"distance": distance, "budget": 0.05}
    step = request(Spider("global", 2, 2), "montecarlo", "passage", **asked).step(Turn())
    assert step.outcome.status == "unsettled"
    assert step.seconds < 0.08


def test_a_round_that_is_far_costlier_than_foreseen_is_given_up(monkeypatch):
    monkeypatch.setattr(Tracks, "updates", lambda self, duration: 1.0)
    biped = Spider("global", 2, 2, track=Track("SSo/ooo"))
    asked = request(biped, "auto", "msd", times=[1e12], budget=0.3)
    step = asked.step(Turn())
    assert step.outcome.status == "unsettled"
    assert 0.3 < step.seconds < 0.7
    assert asked.step(Turn(step.saved)).outcome == step.outcome


def test_new_rates_need_no_new_search(monkeypatch):
    def walker(leave, **rates):
        track = Track("SSoa/oooG", kinds={"a": {"leave": leave, "enter": 2 * leave}})
        return {"gait": "global", "legs": 2, "span": 2, "track": track} | rates

    sl.passage(Spider(**walker(0.3, substrate_rate=0.2, bias=0.1, clock="leg")), [2])
    monkeypatch.setattr(states, "_explored", None)
    rates = {"substrate_rate": 4, "bias": 0.6, "rate": 3, "load": 1}
    found = sl.passage(Spider(**walker(0.7, **rates)), [2])
    case = walker(0.7, **rates) | {"track": {"map": "SSoa/oooG"}}
    case["track"]["kinds"] = {"a": {"leave": 0.7, "enter": 1.4}}
    assert found.mean_time == pytest.approx(
        Plain(case).passage(2.0, most=600)["mean_time"], rel=1e-10
    )


def test_a_hopeless_search_is_not_begun():
    biped = Spider("global", 2, 2, substrate_rate=0.1, track=Track("SSoooooG/oooooooG/oooooooG"))
    assert request(biped, "auto", "passage").solver == "montecarlo"


def test_an_exact_passage_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setenv("SPIDERLIB_MEMORY_GB", "0.1")
    with pytest.raises(sl.InputError, match=r"would need about [12]\.\d+ GB"):
        sl.passage(Spider("global", 2, 6, track="plane"), distance=25, method="exact")
    assert request(
        Spider("global", 2, 6, track="plane"), "montecarlo", "passage", distance=25
    ).cost.memory


def test_a_front_that_is_too_sharp_for_implicit_steps_is_followed_move_by_move():
    biped = Spider("centipede", 2, 2, substrate_rate=0.1)
    known = sl.passage(biped, [600, 2000, 1e4], distance=14, method="exact")
    found = sl.passage(biped, [600, 2000], distance=14, method="exact")
    assert known.arrived[:2].values == pytest.approx(found.arrived.values, abs=1e-10)
    assert known.arrived[-1] == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("way", ["tables", pytest.param("tries", marks=pytest.mark.slow)])
def test_a_passage_stopped_after_every_chunk_gives_the_same_result(way, monkeypatch):
    monkeypatch.setattr(batches, "_CHUNK_SECONDS", 2e-4)
    track = Track("SS??oG/o?oooG", kinds={"?": {"chances": {"o": 0.6, ".": 0.4}}})
    asked = request(Spider("global", 2, 2, track=track), measure="passage", precision=0.03)
    step, stops = Step(None), 0
    with simulating_by(way):
        while step.outcome is None:
            step, stops = asked.step(Turn(pickle.loads(pickle.dumps(step.saved)), 0)), stops + 1
        np.testing.assert_equal(step.outcome.values, asked.run(cores=2).values)
    assert stops > 30


@pytest.mark.parametrize("method", ["exact", "montecarlo"])
def test_a_walk_that_starts_far_from_the_corner_is_measured_from_its_start(method):
    case = {"gait": "global", "legs": 1, "span": 1, "substrate_rate": 0.1}
    case["track"] = {"map": "o" * 12 + "Soxoo"}
    found, known = (
        sl.passage(spider(case), [2], distance=3, method=method),
        Plain(case).passage(2.0, 3),
    )
    for name in ("mean_time", "run_length"):
        assert_within(found[name].item(), found[f"{name}_error"].item() + 1e-12, known[name])


def test_a_barrier_is_found_on_a_strip_of_any_height():
    def speed(rows):
        track = Track("So-" + "/..." * rows + "/o..", repeat="x")
        return sl.solve(Spider("global", 1, bias=1, substrate_rate=0.1, track=track)).velocity

    assert speed(300) == pytest.approx(3 / 21)


@pytest.mark.slow
def test_a_long_body_on_an_endless_track_has_room_for_its_legs():
    track = Track("/".join(["S-"] * 43 + ["-G"]), repeat="xy")
    with pytest.warns(RuntimeWarning, match="budget"):
        found = sl.passage(Spider("centipede", 43, 2, track=track), [1], budget=1)
    assert found.steps > 1


def test_a_walk_is_found_to_be_stuck_where_its_waits_are_lost_in_the_rounding():
    kinds = {"S": {"leave": 1e-9, "becomes": "."}, "f": {"leave": 1e9}}
    leg = Spider("global", 1, track=Track("Sf", kinds=kinds))
    found = sl.passage(leg, [1e9], method="montecarlo", budget=2)
    assert_within(found.mean_time.item(), found.mean_time_error.item(), 1e9)


@pytest.mark.slow
def test_a_track_that_never_changes_is_the_same_after_its_tiles_are_forgotten():
    rows = ["SS" + "-a" * 29, *["a-" * 30] * 58, "-" * 59 + "G"]
    track = Track("/".join(rows), kinds={"a": {"leave": 0.5}}, repeat="xy")
    engine = Tracks(dynamics_of(Spider("global", 2, 2, bias=0.5, track=track)), with_goals=True)
    walkers = engine.begin(np.random.default_rng(1), 10**6, doubted_after=16)
    log = new_log(np.zeros(0), engine.fates)
    for _ in range(100):
        engine.advance(walkers, log, 3e5)
        for lane in range(engine.replicas):
            board = board_of(walkers.lanes.boards, lane)
            sites = (board.tiles[: board.header[0]["tiles"], None] + np.arange(TILE)).ravel()
            x, y = column_and_row(engine.terrain.chart, sites)
            assert (
                board.cells[: len(sites)] & KIND == engine.terrain.chart.grid[y % 60, x % 60]
            ).all()


@pytest.mark.slow
def test_v_and_d_are_right_where_the_rule_is_not_tabulated():
    pulled = Spider("global", 2, 2, clock="leg", load=1, track=Track("---/--.", repeat="x"))
    found, known = sl.solve(pulled, "montecarlo", precision=0.03), sl.solve(pulled, "exact")
    assert Tracks(dynamics_of(pulled)).poses is None
    assert_within(found.velocity, found.velocity_error, known.velocity)
    assert_within(found.diffusion, found.diffusion_error, known.diffusion)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_distance_that_holds_no_site_is_reached_by_the_first_move():
    table = Track("x,y,kind\n0,0,-\n1,0,S\n2,0,S\n3,0,-\n0,5,-")
    found = sl.passage(Spider("global", 2, 2, track=table), [1], distance=0.3, method="exact")
    assert found.mean_time.item() == pytest.approx(1 / 2)


@pytest.mark.slow
def test_a_hop_between_very_long_rows_lands_where_it_should():
    def passage(beyond, method):
        track = Track("/".join(row + "-" * beyond for row in ("SS.-G", "----G")))
        return sl.passage(Spider("global", 2, 2, track=track), [1], method=method)

    found, known = passage(2**15, "montecarlo"), passage(0, "exact")
    assert_within(found.mean_time, found.mean_time_error, known.mean_time)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_distance_beyond_single_precision_is_just_never_reached():
    leg = Spider("global", 1, track=Track("S--G"))
    found = sl.passage(leg, [1], distance=1e40, method="montecarlo")
    assert_within(found.mean_time, found.mean_time_error, 6)
