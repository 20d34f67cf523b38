import json
import re
import shutil
import warnings

import numpy as np
import pytest
import xarray as xr

import spiderlib as sl
from spiderlib.pipeline.run import plan
from spiderlib.pipeline.workflow import resources
from tests import studies
from tests.support import VERSION_1

GRID = {
    "gait": "global",
    "legs": [2, 3, 4],
    "span": 2,
    "alpha": {"from": 0.1, "to": 0.3, "step": 0.1},
}
RANDOM = {
    "gait": "centipede",
    "legs": [3, 4],
    "span": 3,
    "bias": 1,
    "method": "montecarlo",
    "precision": 0.02,
}


def test_a_store_opens_silently_in_plain_xarray(tmp_path):
    studies.compute(tmp_path, **GRID, method=["auto", "rational"])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = xr.open_zarr(tmp_path / "it.zarr").load()
    assert results.diffusion.dims == ("legs", "alpha", "method")
    assert (results.span.item(), results.gait.item(), results.bias.item()) == (2, "global", 0)
    point = results.sel({"legs": 2, "alpha": 0.3, "method": "rational"})
    assert (point.diffusion_fraction.item(), point.solver.item()) == ("3/26", "rational")
    assert results.diffusion.sel(legs=3).max() == 0
    corner = results.sel(legs=4)
    assert corner.diffusion.isnull().all()
    assert set(corner.status.values.ravel()) == {"impossible"}
    assert all({"long_name", "units"} <= each.attrs.keys() for each in results.variables.values())
    assert (results.format_version, results.seed) == (2, 1)
    assert json.loads(results.versions)["spiderlib"] == sl.__version__


def test_the_study_in_a_store_gives_the_store_again(tmp_path):
    first = studies.compute(tmp_path / "a", **RANDOM)
    again = studies.compute(tmp_path / "b", **json.loads(first.study)["sweeps"]["it"])
    xr.testing.assert_identical(first, again)


def test_a_point_does_not_depend_on_its_sweep_or_its_threads(tmp_path):
    point = studies.compute(tmp_path, threads=2, **RANDOM).sel(legs=4)
    alone = sl.solve(sl.Spider("centipede", 4, 3, bias=1), "montecarlo", precision=0.02, seed=1)
    assert (point.velocity, point.diffusion_error) == (alone.velocity, alone.diffusion_error)


def test_only_new_points_are_computed(tmp_path, capsys):
    first = studies.compute(tmp_path, **RANDOM)
    studies.compute(tmp_path, **RANDOM | {"legs": 3})  # a mistake, which loses nothing
    capsys.readouterr()
    more = studies.compute(tmp_path, **RANDOM | {"legs": [2, 3, 4]})
    assert "2 points are stored already, 1 to compute" in capsys.readouterr().err
    xr.testing.assert_equal(more.sel(legs=[3, 4]), first)


def test_more_precision_builds_on_the_stored_samples(tmp_path, capsys):
    studies.compute(tmp_path / "a", **RANDOM)
    extended = studies.compute(tmp_path / "a", **RANDOM | {"precision": 0.005})
    assert capsys.readouterr().err.count("resumes from") == 2
    xr.testing.assert_identical(
        extended, studies.compute(tmp_path / "b", **RANDOM | {"precision": 0.005})
    )


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data[:-9] + bytes(99)])
def test_a_torn_journal_costs_only_its_last_entry(tmp_path, capsys, damage):
    first = studies.compute(tmp_path, **GRID)
    shutil.rmtree(tmp_path / "it.zarr")
    (journal,) = (tmp_path / ".work" / "ledger").glob("*.journal")
    journal.write_bytes(damage(journal.read_bytes()))
    xr.testing.assert_identical(studies.compute(tmp_path, **GRID), first)
    assert "5 points are stored already, 1 to compute" in capsys.readouterr().err


def test_a_failing_point_is_recorded_and_the_others_are_stored(tmp_path):
    results = studies.compute(
        tmp_path,
        gait="centipede",
        legs=4,
        span=3,
        alpha=[1e-90, 1],
        beta=[1e-90, 1],
        method="exact",
    )
    assert results.status.values[[0, 1], [0, 1]].tolist() == ["failed", "ok"]
    assert "cannot vouch" in results.message.values[0, 0]
    assert np.isnan(results.diffusion[0, 0])


def test_shards_cost_about_the_same(tmp_path):
    sweep = {"gait": "centipede", "legs": {"from": 20, "to": 150}, "span": 3, "bias": 1}
    shards = studies.project(tmp_path, **sweep).plans["it"].shards
    assert sorted(i for shard in shards for i in shard.points) == list(range(131))
    assert len(shards) > 4
    assert max(s.seconds for s in shards) < 1.1 * min(s.seconds for s in shards)


def test_a_large_point_asks_for_threads_and_for_more_on_a_retry(tmp_path):
    (shard,) = (
        studies.project(tmp_path, gait="centipede", legs=500, span=3, bias=1, method="montecarlo")
        .plans["it"]
        .shards
    )
    assert shard.threads > 4
    assert resources.megabytes(shard.memory, 2, 4) > resources.megabytes(shard.memory, 1, 4)
    assert resources.minutes(shard.seconds, 2) > resources.minutes(shard.seconds, 1)
    assert resources.minutes(shard.seconds, 1) > shard.seconds / 60


def test_stores_of_version_1_open_whole():
    transport, curves = (sl.load(VERSION_1 / f"{name}.zarr") for name in ("transport", "curves"))
    point = transport.sel({"legs": 3, "method": "rational"})
    assert (point.diffusion_fraction.item(), point.diffusion.item()) == ("22/117", 22 / 117)
    assert point.cumulant.sel(order=2).item() == 44 / 117
    assert point.gap_profile.values.tolist() == pytest.approx([1, 1])
    assert sl.crossovers(curves).t_lower.notna().all()


def test_a_newer_store_is_neither_read_nor_replaced(tmp_path):
    path = shutil.copytree(VERSION_1 / "transport.zarr", tmp_path / "it.zarr")
    metadata = json.loads((path / "zarr.json").read_text())
    metadata["attributes"]["format_version"] = 99
    (path / "zarr.json").write_text(json.dumps(metadata))
    for attempt in (lambda: sl.load(path), lambda: studies.compute(tmp_path, **GRID)):
        with pytest.raises(sl.InputError, match=r"format version 99, .* upgrade"):
            attempt()


def test_a_sweep_planned_from_a_sample_gives_and_keeps_every_point(tmp_path, monkeypatch, capsys):
    keys = {"gait": "global", "legs": [2, 3, 4], "span": [2, 3, 4], "method": "exact"}
    known = studies.compute(tmp_path / "whole", **keys, alpha=[2, 3, 4])
    monkeypatch.setattr(plan, "_MANY", 10)
    monkeypatch.setattr(plan, "_SAMPLE", 8)
    monkeypatch.setattr(plan, "_number_of_shards", lambda total: 2)
    studies.compute(out := tmp_path / "sampled", **keys, alpha=[2, 3])
    shutil.rmtree(out / ".work")
    capsys.readouterr()
    planned = studies.project(out, **keys, alpha=[2, 3, 4])
    assert planned.plans["it"].scale == 27 / 8
    xr.testing.assert_identical(studies.finish(planned, "it"), known)
    assert sum(map(int, re.findall(r"(\d+) to compute", capsys.readouterr().err))) == 8
