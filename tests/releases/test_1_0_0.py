"""A program written against release 1.0.0. It may grow, but nothing here may be taken back."""

import dataclasses
import json
import pickle
import shutil
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import LocalCluster
from matplotlib.figure import Figure

import spiderlib as sl
from tests import release
from tests.support import assert_within, run

BIPED = sl.Spider("centipede", 2, 2)


def test_the_names():
    names = """ConvergenceError Crowd InputError OpenChain Result Ring Spider __version__
    crossovers cumulants from_exclusion generating_function load msd plot rate_function snakefile
    solve theory to_exclusion walk"""
    assert set(names.split()) <= set(sl.__all__) <= set(dir(sl))
    assert all(getattr(sl, name) for name in sl.__all__)
    assert issubclass(sl.InputError, ValueError)
    assert issubclass(sl.ConvergenceError, RuntimeError)
    assert Path(sl.snakefile()).is_file()


def test_spiders_and_crowds():
    lame = sl.Spider(gait="global", legs=2, span=3, bias=0.5, alpha="1/3", beta=2, substrate_rate=1)
    assert (lame.gait, lame.legs, lame.span, lame.substrate_rate) == ("global", 2, 3, 1)
    assert (lame.bias, lame.alpha, lame.beta, lame.forward) == (F(1, 2), F(1, 3), 2, None)
    listed = sl.Spider("global", 2, 3, forward=["1/3", 2], backward=["1/6", 1])
    assert (listed.forward, listed.backward) == ((F(1, 3), 2), (F(1, 6), 1))
    assert sl.solve(listed, "rational") == sl.solve(lame, "rational")
    assert repr(BIPED) == "Spider('centipede', legs=2, span=2)"
    assert dataclasses.replace(BIPED, span=3) == sl.Spider("centipede", 2, 3)
    crowd = sl.Crowd(spider=BIPED, count=3, sites=14)
    assert (crowd.spider, crowd.count, crowd.sites) == (BIPED, 3, 14)
    assert {pickle.loads(pickle.dumps(crowd))} == {sl.Crowd(BIPED, 3, 14)}
    assert sl.solve(crowd, "rational").diffusion == F(163, 2322)


def test_solve_and_its_result():
    for method in ("auto", "formula", "exact", "rational"):
        assert sl.solve(BIPED, method).diffusion == pytest.approx(1 / 4)
    found = sl.solve(model=BIPED, method="montecarlo", precision=0.05, seed=1, budget=9, cores=2)
    assert_within(found.velocity, found.velocity_error, 0)
    assert_within(found.diffusion, found.diffusion_error, 1 / 4)
    assert (found.method, found.status, found.message) == ("montecarlo", "ok", "")
    assert sl.Result(*dataclasses.astuple(found)[:7]) == found
    with pytest.raises(sl.ConvergenceError):
        sl.solve(sl.Spider("centipede", 4, 3, alpha=1e-90, beta=1e-90), "exact")


def test_cumulants_and_large_deviations():
    walker = sl.Spider("centipede", 1, bias=1)
    assert sl.cumulants(model=walker, order=3, method="rational") == (1, 1, 1)
    assert sl.cumulants(walker) == sl.cumulants(walker, 4, "auto") == pytest.approx([1] * 4)
    assert sl.generating_function(model=walker, tilt=[0, 1]) == pytest.approx([0, np.e - 1])
    assert sl.rate_function(model=walker, velocity=2) == pytest.approx(2 * np.log(2) - 1)


def test_curves_walks_fits_and_figures():
    curve = sl.msd(model=BIPED, duration=10, precision=0.1, seed=1, budget=60, cores=2)
    measured = ("msd", "displacement", "visited", "visit_time")
    assert {name + end for name in measured for end in ("", "_error")} <= set(curve)
    assert (curve.status.item(), curve.solver.item(), curve.message) == ("ok", "montecarlo", "")
    assert (curve.msd_groups.dims, curve.time[-1]) == (("group", "time"), 10)
    assert (curve.measure, curve.seed, curve.legs, curve.gait) == ("msd", 1, 2, "centipede")
    path = sl.walk(model=BIPED, duration=5, seed=1)
    assert (path.name, path.dims, path.shape) == ("position", ("time", "leg"), (2001, 2))
    crowd = sl.msd(sl.Crowd(sl.Spider("centipede", 1), 4, 40))
    row = sl.crossovers(results=crowd).iloc[0]
    assert_within(row.crowd_diffusion, row.crowd_diffusion_error, 36 / 39 / 4)
    assert all(isinstance(sl.plot(results=each), Figure) for each in (curve, path, crowd))


def test_exclusion_processes():
    chain = sl.OpenChain(capacity=1, left=(1, 1, 1), right=(0, 0, 0))
    assert sl.to_exclusion(spider=sl.Spider("centipede", 3, 2, bias=1)) == chain
    assert list(chain.moves(occupancies=chain.from_legs(positions=[0, 1, 3]))) == [((1, 0), 1)]
    assert chain.to_legs(occupancies=(1, 0)) == (0, 2, 3)
    ring = sl.Ring(sites=4, left=(0, 0), right=(1, 1))
    assert sl.to_exclusion(sl.from_exclusion(process=ring)) == ring
    assert list(ring.moves(places=ring.from_legs(positions=[3, 4]))) == [((3, 1), 1)]
    assert ring.to_legs(places=(3, 1)) == (3, 5)


def test_theory():
    assert sl.theory.lame_velocity(legs=2, alpha=1, beta=3) == 0.75
    assert sl.theory.infinite_centipede(alpha=0.25, beta=1) == (3 / 16, 3 / 64)
    assert sl.theory.mean_field_velocity(span=2, alpha=1, beta=1) == 0.25
    assert sl.theory.boundary_current(legs=4, alpha=1, beta=1, gamma=0, delta=0) == F(1, 4)


@pytest.mark.slow
def test_the_flags(tmp_path):
    call = "solve --gait global --legs 2 --span 3 --method rational --json"
    lame = json.loads(run("spiderlib", *f"{call} --bias 1 --alpha 1/3 --beta 2".split()))
    assert lame == json.loads(run("spiderlib", *f"{call} --forward 1/3,2 --backward 0,0".split()))
    assert lame.keys() >= {"velocity_error", "diffusion_fraction", "method", "status", "message"}
    assert (lame["velocity_fraction"], lame["velocity"]) == ("14/43", 14 / 43)
    call = "solve --gait centipede --legs 2 --span 2 --substrate-rate 0.5 --count 3 --sites 14"
    lines = run("spiderlib", *f"{call} --precision 0.05 --seed 2 --budget 50 --cores 2".split())
    _, (_, _, diffusion, _, error), method = map(str.split, lines.splitlines())
    assert_within(float(diffusion), float(error), 163 / 2322)
    assert method == ["method:", "montecarlo"]
    assert run("spiderlib", "--version").strip() == sl.__version__
    run("spiderlib", "init", tmp_path)
    assert "centipedes" in run("spiderlib", "check", tmp_path / "config" / "config.yaml")


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return release.unpack(tmp_path_factory.mktemp("released"))


@pytest.mark.parametrize("sweep", release.SWEEPS["1.0.0"])
def test_its_stores_open_whole(released, sweep):
    stored = xr.open_zarr(released / f"{sweep}.zarr").load()
    loaded = sl.load(path=released / f"{sweep}.zarr")
    for name, variable in stored.variables.items():
        np.testing.assert_equal(loaded[name].values.tolist(), variable.values.tolist())
    assert (loaded.versions["spiderlib"], loaded.seed, loaded.sweep) == ("1.0.0", 3, sweep)
    assert isinstance(sl.plot(loaded), Figure)
    assert isinstance(sl.plot(stored), Figure)


@pytest.mark.slow
def test_its_study_gives_the_same_files_variables_and_columns(released, tmp_path):
    shutil.rmtree(fresh := release.unpack(tmp_path))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster:
        scheduler = f"scheduler={cluster.scheduler_address}"
        run("snakemake", "--cores", 2, "--config", scheduler, cwd=tmp_path)

    for pattern in ("summary.md", "*.zarr", "tables/*", "figures/*", "logs"):
        names = [path.relative_to(released) for path in released.glob(pattern)]
        assert names
        assert [name for name in names if not (fresh / name).exists()] == []
    for path in released.glob("tables/*"):
        old, new = pd.read_csv(path), pd.read_csv(fresh / "tables" / path.name)
        assert [column for column in new if column in old] == list(old), path.name
    for sweep in release.SWEEPS["1.0.0"]:
        old, new = (sl.load(folder / f"{sweep}.zarr") for folder in (released, fresh))
        assert old.attrs.keys() <= new.attrs.keys()
        assert set(old.versions.keys()) <= set(new.versions.keys())
        assert new.status.meanings["ok"] == old.status.meanings["ok"]
        assert json.loads(new.study) == json.loads(old.study)
        for name, variable in old.variables.items():
            units = {"1": "-"}.get(variable.attrs["units"], variable.attrs["units"])
            assert (new[name].dims, new[name].units) == (variable.dims, units)
        for name in [*old.status.coords, "status", "solver"]:
            assert new[name].values.tolist() == old[name].values.tolist()
        main = "msd" if "msd" in old else "diffusion"
        allowed = 4.5 * np.hypot(old[f"{main}_error"], new[f"{main}_error"]) + 1e-14
        assert (abs(new[main] - old[main]) <= allowed).sum() == old[main].count()
