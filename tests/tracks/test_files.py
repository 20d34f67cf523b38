"""Tracks as people make them, and as studies, flags and pictures use them."""

import json

import numpy as np
import pytest
import xarray as xr

import spiderlib as sl
from spiderlib import Spider, Track
from spiderlib.paper.study import Study
from spiderlib.pipeline.run.project import Project
from tests import studies
from tests.support import run

TABLE = "x,y,kind\n0,0,S\n1,0,o\n0.5,0.866,o\n1.5,0.866,G\n"
STUDY = """
tracks:
  drawn:
    map: |
      S o o
      . o G
    kinds: {G: {enter: 0.5}}
  listed: {file: sites.csv}
sweeps:
  it: {measure: passage, gait: global, legs: 1, track: [listed, drawn], times: {from: 0, to: 2}}
"""


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ("o S o\no o G", {}, "has 1 start sites S, the last at row 1, column 2, for 2 legs"),
        ("S o o\no o S", {}, "row 1, column 1 and at row 2, column 3 .* 2.236 apart"),
        (TABLE, {"repeat": "x"}, "period: a table of sites needs one"),
        ("SS?", {"kinds": {"?": {"chances": {"o": 0.3, ".": 0.6}}}}, "add up to 0.9"),
        ("SS?", {"kinds": {"?": {"chances": {"?": 1}}}}, "lead back to it"),
        ("SSa", {"kinds": {"a": {"becomes": "b"}}}, "kinds: a: 'b' is no kind"),
        ("SSa", {"kinds": {"a": {"leaves": 1}}}, "did you mean 'leave'"),
    ],
)
def test_what_is_wrong_is_named_with_its_place(rows, keys, message):
    with pytest.raises(sl.InputError, match=message):
        Spider("global", 2, 2, track=Track(rows, **keys))


def test_rows_that_yaml_would_join_are_refused(tmp_path):
    (tmp_path / "s.yaml").write_text(STUDY.replace("map: |", "map:"))
    with pytest.raises(sl.InputError, match=r"write `map: \|`"):
        Study.read(tmp_path / "s.yaml")


def test_the_store_holds_its_tracks_and_an_edited_file_computes_again(tmp_path):
    def project():
        return Project(Study.read(tmp_path / "s.yaml").model_copy(update={"output": tmp_path}))

    (tmp_path / "s.yaml").write_text(STUDY)
    (tmp_path / "sites.csv").write_text(TABLE)
    first = studies.finish(project(), "it")
    assert (first.track.values.tolist(), first.time.values.tolist()) == (
        ["listed", "drawn"],
        [0, 1, 2],
    )
    assert first.mean_time.sel(track="listed") == pytest.approx(
        2
    )  # 1/2 to leave S, and 3/2 from there
    (tmp_path / "sites.csv").write_text(TABLE.replace("1,0,o", "1,0,."))
    assert project().recalled["it"].stored == 1
    (tmp_path / "sites.csv").unlink()  # so a worker needs no file either
    xr.testing.assert_equal(sl.sweep(**json.loads(first.study)["sweeps"]["it"]), first)


def test_the_flags_take_tracks(tmp_path):
    (tmp_path / "strip.txt").write_text("-\n-\n")
    call = "solve --gait quick --legs 2 --span 2 --load 1 --track strip.txt --repeat x".split()
    assert "V = -6.5264707880" in run("spiderlib", *call, cwd=tmp_path)
    call = "passage --gait global --legs 1 --hops 1:1,2:0.5 --clock leg --times 1,2 --json".split()
    found = json.loads(run("spiderlib", *call, "--track", "{map: S-G}"))
    known = sl.passage(
        Spider("global", 1, hops={1: 1, 2: 0.5}, clock="leg", track=Track("S-G")), [1, 2]
    )
    assert found["arrived"] == known.arrived.values.tolist()


def test_a_large_map_costs_memory_only_where_it_is_visited():
    track = Track(["o" * 2000] * 1000 + ["o" * 1000 + "SS" + "o" * 998] + ["o" * 2000] * 999)
    walk = sl.walk(Spider("global", 2, 2, substrate_rate=0.5, track=track), 300)
    assert walk.isel(time=0).values.tolist() == [[1000, 1001], [1000, 1000]]
    assert sl.plot(walk).axes[0].images


def test_a_picture_shows_the_sites_that_a_walk_has_used():
    walk = sl.walk(
        Spider("global", 2, 2, substrate_rate=0.5, track="plane"), times=np.linspace(0, 30, 9000)
    )
    stood = {tuple(site) for site in walk.stack(each=("time", "leg")).T.values.tolist()}
    drawn = next(each for each in sl.plot(walk).axes[0].lines if each.get_color() == "0.35")
    assert {*map(tuple, drawn.get_xydata().tolist())} == stood
    labels = [each.get_text() for each in sl.plot(Track(TABLE)).legends[0].texts]
    assert labels == ["S: start", "o: substrate", "G: goal", "hops, up to 1"]


@pytest.mark.parametrize("keys", [{}, {"repeat": "x", "period": 0.012}])
def test_the_picture_of_a_table_holds_its_sites_wherever_they_lie(keys):
    track = Track("x,y,kind\n0.126,-0.3,S\n0.12,-0.3,o\n0.123,-0.295,G", **keys)
    axis = sl.plot(track).axes[0]
    for drawn, (low, high), ticks in zip(
        np.vstack([line.get_xydata() for line in axis.lines]).T,
        (axis.get_xlim(), axis.get_ylim()),
        (axis.get_xticks(), axis.get_yticks()),
        strict=True,
    ):
        assert low < drawn.min() < drawn.max() < high
        assert ((low <= ticks) & (ticks <= high)).sum() >= 2


@pytest.mark.parametrize("method", ["exact", "montecarlo"])
def test_moving_a_table_changes_no_result(method):
    def passage(shift):
        sites = zip([0, 4, 2, 6, 8], [0, 0, 3, 3, 0], "SS---", strict=True)
        track = Track(["x,y,kind", *(f"{x + shift},{y - shift},{k}" for x, y, k in sites)])
        spider = Spider("global", 2, 7, hops={4: 1}, load=0.1, track=track)
        return sl.passage(spider, [1], distance=3.5, method=method, precision=0.02)

    here, there = passage(0), passage(4096)
    for name in ("mean_time", "run_length"):
        error = np.hypot(here[f"{name}_error"], there[f"{name}_error"]).item()
        assert there[name].item() == pytest.approx(here[name].item(), abs=4 * error + 1e-12)
