"""A program that uses what release 1.1.0 added. It may grow, but nothing here may be taken back."""

import dataclasses
import json
import pickle
from fractions import Fraction as F

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from matplotlib.figure import Figure

import spiderlib as sl
from spiderlib.paper.study import Study
from spiderlib.pipeline.workflow.rules import Workflow
from tests.support import assert_within, run

BEND = sl.Track("SSoo./.oooG")
WALKER = sl.Spider("global", 2, 2, substrate_rate=0.2, track=BEND)
PASSAGE = ("arrived", "lost", "stuck", "steps", "arrival_chance", "arrival_time", "run_length")


def test_the_names():
    assert {"Track", "passage", "sweep"} <= set(sl.__all__)
    assert {"memory_diffusion"} <= set(sl.theory.__all__)
    biped = sl.Spider("centipede", 2, 2, substrate_rate=0.1)
    assert sl.theory.memory_diffusion(spider=biped) == pytest.approx(0.4062, abs=1e-4)


def test_the_ways_to_draw_a_map(tmp_path):
    (tmp_path / "bend.txt").write_text("S S o o .\n\n. o o o G\n")
    ways = [
        sl.Track(map=["SSoo.", ".oooG"], name="bend"),
        sl.Track("S S o o . / .oooG", name="bend"),
        sl.Track("\n    S S o o .\n    . o o o G\n", name="bend"),
        sl.Track(
            """SSoo.
               .oooG""",
            name="bend",
        ),
        sl.Track.read(path=tmp_path / "bend.txt"),
        sl.Track.read(str(tmp_path / "bend.txt"), metric="euclidean", kinds={}, repeat=""),
    ]
    assert len({*ways, pickle.loads(pickle.dumps(ways[0]))}) == 1
    spider = dataclasses.replace(WALKER, track=ways[0])
    assert sl.passage(spider).mean_time.item() == pytest.approx(28.2113, abs=1e-4)


def test_kinds_metrics_and_tables(tmp_path):
    kinds = {
        "a": {"leave": "1/2", "enter": 2, "back": 0, "becomes": {"chances": {"-": 0.5, "x": 0.5}}},
        "?": {"chances": {"a": 0.3, "o": 0.7}},
        "#": {"goal": True},
    }
    track = sl.Track("#?S", kinds=kinds, metric="chebyshev")
    assert sl.passage(sl.Spider("global", 1, track=track), precision=0.2).goal.item() == "#"
    plane = sl.Track("o", repeat="xy", metric="manhattan")
    assert sl.solve(sl.Spider("global", 2, 2, track=plane)).diffusion == pytest.approx(1 / 4)
    (tmp_path / "posts.csv").write_text("x,y,kind\n0,0,o\n")
    posts = sl.Track.read(tmp_path / "posts.csv", repeat="x", period=6)
    assert sl.solve(sl.Spider("global", 1, bias=1, track=posts)).velocity == pytest.approx(6)
    grid = sl.Track("x,y,kind\n0,0,o", repeat="xy", period=[2, 2])
    assert sl.solve(sl.Spider("global", 1, track=grid)).diffusion == pytest.approx(4)


def test_the_new_parameters():
    hopper = sl.Spider("global", 1, rate=2, load=0, track="line", hops={1: 1, 2: 0.5}, clock="leg")
    assert (hopper.rate, hopper.load, hopper.clock, hopper.bind) == (2, 0, "leg", None)
    assert dict(hopper.hops) == {1: 1, 2: F(1, 2)}
    assert sl.solve(hopper).diffusion == pytest.approx(2)
    stalled = sl.Spider("centipede", 2, 2, bias=0.9, load=2 * np.log(10))
    assert sl.solve(stalled).velocity == pytest.approx(0, abs=1e-12)
    assert sl.Spider("quick", 2, 2.5, track="plane", bind=3).span == F(5, 2)


def test_the_tensor_solver_and_a_goal_for_v():
    spider = sl.Spider("centipede", 8, 3, bias=1)
    known = sl.solve(spider, "exact")
    found = sl.solve(spider, "tensor", precision=1e-3, velocity_precision=1e-5)
    assert (found.method, found.velocity) == ("tensor", pytest.approx(known.velocity, rel=1e-5))
    found = sl.solve(spider, "montecarlo", velocity_precision=0.01)
    assert_within(found.velocity, found.velocity_error, known.velocity)


def test_passage():
    exact = sl.passage(model=WALKER, times=[10, 20], distance=None, method="exact")
    assert {name + end for name in (*PASSAGE, "mean_time") for end in ("", "_error")} <= set(exact)
    assert exact.arrived.dims == ("time", "goal")
    assert exact.arrived.sel(time=20, goal="G").item() == pytest.approx(0.346669, abs=1e-6)
    assert (exact.status, exact.solver, exact.message) == ("ok", "exact", "")
    assert (exact.measure, exact.seed, exact.format_version) == ("passage", 0, 2)
    assert exact.release.item().startswith(sl.__version__)
    assert json.loads(exact.tracks)[exact.track.item()]["map"] == "SSoo.\n.oooG"
    found = sl.passage(WALKER, method="montecarlo", precision=0.05, seed=1, budget=9, cores=2)
    assert_within(found.mean_time.item(), found.mean_time_error.item(), exact.mean_time.item())
    far = sl.passage(sl.Spider("global", 1), distance=3)
    assert far.arrival_time.sel(goal="distance").item() == pytest.approx(4.5)


def test_curves_walks_and_figures_on_tracks():
    spider = sl.Spider("quick", 2, 2, track="plane", bind=5)
    curve = sl.msd(spider, times=[1, 2], precision=0.1)
    assert {"squared_displacement", "bound", "bound_error"} <= set(curve)
    assert curve.time.values.tolist() == [1, 2]
    walks = sl.walk(spider, walks=3, times=[0, 1])
    assert dict(walks.sizes) == {"walk": 3, "time": 2, "axis": 2, "leg": 2}
    assert walks.axis.values.tolist() == ["x", "y"]
    crowd = sl.msd(sl.Crowd(sl.Spider("global", 1), 2, 9), duration=1)
    assert {"centre_msd", "centre_msd_groups"} <= set(crowd)
    drawn = (BEND, curve, walks, sl.walk(WALKER, 5), sl.passage(WALKER))
    assert all(isinstance(sl.plot(each), Figure) for each in drawn)


def test_sweeps_from_python(tmp_path):
    keys = {
        "gait": "global",
        "vary": {"k": np.arange(1, 3)},
        "legs": range(2, 4),
        "span": "legs + k",
        "cases": {"free": {}, "driven": {"bias": 1}},
        "method": ("exact", "formula"),
    }
    found = sl.sweep(**keys, cores=2, output=tmp_path, name="it", progress=False)
    assert found.diffusion.dims == ("case", "k", "legs", "method")
    point = found.sel(case="free", k=2, legs=2, asked="exact")
    assert (point.span, point.diffusion.item()) == (4, pytest.approx(3 / 8))
    assert found.versions["numpy"] == json.loads(found.versions)["numpy"] == np.__version__
    xr.testing.assert_identical(sl.load(tmp_path / "it.zarr"), found)
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **options) as cluster, Client(cluster) as dask:
        ring = sl.sweep(gait="global", legs=1, bias=1, sites=10, density=0.5, client=dask)
    assert ring.current.item() == pytest.approx(25 / 90)


@pytest.mark.slow
def test_the_flags(tmp_path):
    (tmp_path / "posts.csv").write_text("x,y,kind\n0,0,o\n")
    call = "solve --gait global --legs 1 --bias 1 --rate 2 --load 0 --clock move --hops 6:1"
    track = "{file: posts.csv, period: 6}"
    lines = run("spiderlib", *call.split(), "--track", track, "--repeat", "x", cwd=tmp_path)
    symbol, _, velocity, _, error = lines.splitlines()[0].split()
    assert (symbol, float(velocity), float(error) < 1e-9) == ("V", pytest.approx(12), True)
    call = "solve --gait global --legs 1 --bias 1 --sites 10 --density 0.5 --method montecarlo"
    found = json.loads(run("spiderlib", *f"{call} --velocity-precision 0.05 --json".split()))
    assert_within(found["velocity"], found["velocity_error"], 5 / 9)
    call = "passage --gait quick --legs 2 --span 2 --bind 1 --track plane --distance 2 --times 1,2"
    more = "--method exact --precision 0.1 --seed 1 --budget 9 --cores 1 --json"
    found = json.loads(run("spiderlib", *f"{call} {more}".split()))
    assert found.keys() >= {*PASSAGE, "mean_time", "mean_time_error", "method", "status", "message"}
    assert (found["time"], found["goal"]) == ([1, 2], ["distance"])


@pytest.mark.filterwarnings("ignore:.*a dimension of your own:RuntimeWarning")
@pytest.mark.parametrize(
    "name", ["entry", "attach", "detach", "footprint", "time_unit", "title", "site", "loss"]
)
def test_vary_takes_the_names_that_later_releases_gave_a_meaning(name):
    keys = {"gait": "global", "legs": 1, "bias": 1, "vary": {name: [1, 2]}, "rate": f"3 * {name}"}
    ds = sl.sweep(**keys)
    assert (ds.velocity.values.tolist(), ds[name].units) == ([3, 6], "-")
    assert sl.plot(ds).axes[0].get_xlabel() == name
    ds = sl.sweep(**keys, measure="passage", track={"map": "S--G"})
    assert ds.mean_time.values == pytest.approx([1, 0.5])
    assert sl.plot(ds.isel({name: 0})).axes


def test_a_sweep_may_be_named_like_the_files_that_later_releases_brought(tmp_path):
    names = ["dna", "dna_track", "dna_run", "dna_sites"]
    keys = {"measure": "passage", "gait": "global", "legs": 1, "track": {"map": "S-G"}}
    study = {"output": str(tmp_path), "sweeps": dict.fromkeys(names, keys)}
    project = Workflow(Study.of(study))
    layout = project.layout
    touched = [{*layout.products(each), *layout.leftovers(each)} for each in project.chapters]
    assert len(set.union(*touched)) == sum(map(len, touched))
