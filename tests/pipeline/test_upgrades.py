"""Finished points outlive upgrades, but neither a correction nor an edit of their solver."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import spiderlib as sl
from spiderlib.measures import MEASURES
from spiderlib.pipeline.run import ledger
from spiderlib.results import releases
from spiderlib.runtime import version
from tests import release, studies
from tests.release import project

GRID = {"gait": "centipede", "legs": [2, 3, 4], "span": 3}


@pytest.fixture(autouse=True)
def source(tmp_path, monkeypatch):
    """A sealed copy of the source, to edit. The code takes it for its own."""
    ignored = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(Path(sl.__file__).parent, tmp_path / "source", ignore=ignored)
    monkeypatch.setattr(version, "__file__", str(copy / "runtime" / "version.py"))
    monkeypatch.setattr(releases, "_SEAL", copy / "results" / "sealed.json")
    releases._seal(["--unreleased"])
    yield copy
    forget()


def forget():
    version.fingerprint.cache_clear()
    version.modules.cache_clear()
    releases._stamp.cache_clear()


def edit(path, text="TOLERANCE = 1\n"):
    path.write_text(path.read_text("utf-8") + text, "utf-8")
    forget()


def assert_same_bits(new, old):
    for name, variable in old.data_vars.items():
        np.testing.assert_equal(new[name].values.tolist(), variable.values.tolist(), name)


@pytest.mark.slow
@pytest.mark.parametrize("gone", [".work", "*.zarr"])
@pytest.mark.parametrize("earlier", release.SWEEPS)
def test_a_study_of_an_earlier_release_computes_nothing_again(tmp_path, capsys, earlier, gone):
    results = release.unpack(tmp_path, earlier)
    stored = {sweep: sl.load(results / f"{sweep}.zarr") for sweep in release.SWEEPS[earlier]}
    for path in results.glob(gone):
        shutil.rmtree(path)
    for sweep, old in stored.items():
        new = studies.finish(project(results, sweep), sweep)
        assert ", 0 to compute" in capsys.readouterr().err, sweep
        assert_same_bits(new, old)
        unmeasured = {"arrival_density", "arrival_density_error"} if "arrived" in old else set()
        unmeasured -= set(old.variables)
        assert set(new.variables) - {"density"} == set(old.variables) - {"density"} | unmeasured
        assert all(new[name].isnull().all() for name in unmeasured)
        assert set(new.release.values[new.status == "ok"]) == {earlier}


@pytest.mark.slow
@pytest.mark.parametrize("gone", ["none", ".work"])
def test_what_1_2_0_may_have_wrong_is_computed_again_with_the_reason(tmp_path, gone):
    results = release.unpack(tmp_path, "1.2.0")
    for path in results.glob(gone):
        shutil.rmtree(path)
    for sweep in release.CORRECTED["1.2.0"]:
        new = studies.finish(planned := project(results, sweep), sweep)
        (note,) = planned.notes
        assert "release 1.3.0 corrects them: a simulation could miss a rare event" in note
        assert ((new.release == "1.2.0") == (new.solver == "exact")).all()
    assert new.diffusion.item() == pytest.approx(1 / 1.999, rel=1e-5)


def test_one_more_value_computes_one_point(tmp_path, capsys):
    old = sl.load((results := release.unpack(tmp_path)) / "crowds.zarr")
    shutil.rmtree(results / ".work")
    new = studies.finish(project(results, "crowds", count=[2, 3, 4]), "crowds")
    assert "2 points are stored already, 1 to compute" in capsys.readouterr().err
    assert_same_bits(new.sel(count=[3, 4]), old)
    assert new.release.values.tolist() == [sl.__version__, "1.0.0", "1.0.0"]


def test_a_correction_computes_its_points_again_and_says_why(tmp_path, monkeypatch):
    fix = releases.Correction("1.0.1", "formula", lambda r: r.model.legs > 10, "a sign was wrong")
    monkeypatch.setattr(releases, "CORRECTIONS", [fix])
    planned = project(results := release.unpack(tmp_path), "long")
    new = studies.finish(planned, "long")
    assert new.release.values.tolist() == ["1.0.0"] * 5 + [sl.__version__] * 2
    assert "2 points of" in planned.notes[0]
    assert "release 1.0.1 corrects them: a sign was wrong" in planned.notes[0]
    shutil.rmtree(results / ".work")
    assert project(results, "long", legs=[10, 12, 14]).recalled["long"].stored == 3


@pytest.mark.slow
@pytest.mark.parametrize(("gone", "again"), [("none", 2), ("*.zarr", 2), (".work", 3)])
def test_the_copies_of_1_1_0_are_computed_again_with_the_reason(tmp_path, gone, again):
    results = release.unpack(tmp_path, "1.1.0")
    with pytest.warns(RuntimeWarning, match="2 points have the very same numbers"):
        assert len(set(sl.load(results / "copies.zarr").mean_time.values)) == 1
    for path in results.glob(gone):
        shutil.rmtree(path)
    new = studies.finish(planned := project(results, "copies"), "copies")
    (note,) = planned.notes
    assert f"{again} points of" in note
    assert "release 1.1.0 may have stored another point's numbers" in note
    assert len(set(new.mean_time.values)) == 3
    assert (new.release == sl.__version__).sum() == again
    shutil.rmtree(results / ".work")  # what this release has stored is no copy
    assert project(results, "copies", seed=[1, 2, 3, 4]).recalled["copies"].stored == 3


def test_copies_are_found_even_if_their_solver_is_now_the_first(tmp_path, monkeypatch):
    shutil.rmtree((results := release.unpack(tmp_path, "1.1.0")) / ".work")
    monkeypatch.setitem(
        solvers := MEASURES["passage"].solvers,
        "exact",
        solvers["exact"]._replace(suits=lambda *_: False),
    )
    planned = project(results, "copies")
    assert (planned.plans["copies"].counts, planned.recalled["copies"].stored) == (
        {"montecarlo": 3},
        0,
    )


@pytest.mark.slow
def test_an_edited_solver_reuses_nothing_of_its_own(tmp_path, capsys, source):
    original = (path := source / "exact" / "floats.py").read_text("utf-8")
    first = studies.compute(tmp_path, **GRID)
    for _ in range(2):
        edit(path)
        capsys.readouterr()
        edited = studies.compute(tmp_path, **GRID)
        assert "1 points are stored already, 2 to compute" in capsys.readouterr().err
        assert ["+" in each for each in edited.release.values] == [False, True, True]
    path.write_text(original, "utf-8")
    forget()
    xr.testing.assert_identical(studies.compute(tmp_path, **GRID), first)
    assert ", 0 to compute" in capsys.readouterr().err


@pytest.mark.slow
def test_an_edited_solver_takes_no_point_of_an_earlier_release(tmp_path, source):
    edit(source / "theory" / "ring.py")
    assert project(release.unpack(tmp_path), "long").recalled["long"].stored == 0


def test_points_of_an_edited_first_release_are_not_taken(tmp_path):
    shutil.rmtree((results := release.unpack(tmp_path)) / ".work")
    metadata = json.loads((path := results / "long.zarr" / "zarr.json").read_text())
    metadata["attributes"]["versions"]["numerics"] = "0123"
    path.write_text(json.dumps(metadata))
    assert project(results, "long").recalled["long"].stored == 0


def test_what_editors_leave_among_the_source_is_no_edit(source):
    sealed, model = releases.numerics(), source / "model"
    (model / ".ipynb_checkpoints").mkdir()
    for name in (".ipynb_checkpoints/gaits-checkpoint.py", "gaits copy.py", "gaits_old.py"):
        shutil.copy(model / "gaits.py", model / name)
    (model / "._gaits.py").write_bytes(b"\x00\x05\x16\x07\xff")
    (model / "untitled.py").write_text("x = 1")
    forget()
    assert releases.numerics() == sealed
    edit(model / "gaits.py", "from spiderlib.model import untitled\n")
    with_import = releases.numerics()
    edit(model / "untitled.py")
    assert len({sealed, with_import, releases.numerics()}) == 3


def test_every_module_counts_as_source(source):
    assert version.modules(source) == sorted(source.glob("**/[a-z_]*.py"))


def test_an_edit_is_sealed_only_under_a_new_version(source):
    edit(source / "exact" / "floats.py")
    assert "not sealed" in releases._seal(["--check"])
    assert "Raise the version" in releases._seal([])


def test_unfinished_samples_of_another_release_are_dropped_with_a_line(tmp_path):
    folder, key = (results := release.unpack(tmp_path)) / ".work" / "ledger", bytes(range(16))
    for name in (f"{key.hex()}.journal", f"{key.hex()}-1.0.5.checkpoint"):
        (folder / name).write_bytes(ledger.encode([(key, 1, "samples")]))
    studies.finish(planned := project(results, "long", legs=[2, 3]), "long")
    assert "unfinished samples of 2 points are of another release" in planned.notes[0]
    assert not list(folder.glob(f"{key.hex()}*"))


def test_auto_takes_no_simulation_of_this_release_that_was_asked_for_by_name(tmp_path):
    """Release 1.1.0 kept what "auto" simulated here under the name that "montecarlo" has."""
    bridges = {"map": "---b", "repeat": "x", "kinds": {"b": {"back": 0, "becomes": "."}}}
    motor = {"gait": "global", "legs": 1, "track": bridges, "velocity_precision": 0.1}
    studies.compute(tmp_path, **motor, method="montecarlo")
    assert studies.project(tmp_path, **motor).recalled["it"].stored == 0
    assert studies.compute(tmp_path, **motor).solver == "exact"
