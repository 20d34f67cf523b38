"""Damage to a store is named, never read as data, and mended from what is kept."""

import shutil

import pytest
import xarray as xr

import spiderlib as sl
from tests import release, studies

A = {"gait": "centipede", "legs": [2, 3], "span": 3, "method": "exact"}
B = A | {"legs": [4, 5]}


def files(store):
    return [path for path in sorted(store.rglob("*")) if path.is_file()]


def damages(store, chosen):
    """Yields with each file in turn missing, and then cut."""
    for path in chosen:
        data = path.read_bytes()
        path.unlink()
        yield path.relative_to(store)
        path.write_bytes(data[: len(data) // 2])
        yield path.relative_to(store)
        path.write_bytes(data)


@pytest.mark.slow
def test_any_missing_or_cut_file_is_named_or_harmless(tmp_path):
    whole, store = studies.compute(tmp_path, **A), tmp_path / "it.zarr"
    for name in damages(store, files(store)):
        assert studies.project(tmp_path, **A).outdated, name
        if name.name == "checksums.json" and not (store / name).exists():  # as in xarray's copies
            xr.testing.assert_identical(sl.load(store), whole)
            continue
        with pytest.raises(sl.InputError, match=f"is damaged: {name.as_posix()}"):
            sl.load(store)


@pytest.mark.parametrize("sweep", ["rates", "crowds", pytest.param("lone", marks=pytest.mark.slow)])
def test_a_store_of_format_1_names_any_missing_or_cut_chunk(tmp_path, sweep):
    store = release.unpack(tmp_path) / f"{sweep}.zarr"
    chunks = [path for path in files(store) if "c" in path.relative_to(store).parts]
    chunks = [path for path in chunks if "room" not in path.parts]  # it may well be all NaN
    for name in damages(store, chunks):
        with pytest.raises(sl.InputError, match="is damaged"):
            pytest.fail(f"{name} is read as {sl.load(store)}")
    assert len(chunks) > 10


@pytest.mark.filterwarnings("ignore")
def test_a_coordinate_that_is_rightly_zero_is_no_missing_chunk(tmp_path):
    keys = {"gait": "global", "legs": 1, "track": {"map": "S-G"}, "vary": {"k": [1]}}
    whole = sl.sweep(measure="traffic", **keys, entry=1, seed="k - 1", progress=False)
    whole.to_zarr(tmp_path / "mine.zarr")
    xr.testing.assert_equal(sl.load(tmp_path / "mine.zarr"), whole)


def test_a_damaged_store_is_made_again_and_kept_aside(tmp_path, capsys):
    whole = studies.compute(tmp_path, **A)
    shutil.rmtree(tmp_path / "it.zarr" / "diffusion" / "c")
    planned = studies.project(tmp_path, **A)
    xr.testing.assert_identical(studies.finish(planned, "it"), whole)
    assert "diffusion/c/0 is missing" in planned.notes[0]
    assert ", 0 to compute" in capsys.readouterr().err
    assert len(list(tmp_path.glob(".work/replaced/*/velocity"))) == 1


def test_a_dataset_opened_before_a_run_does_not_read_the_new_numbers(tmp_path):
    studies.compute(tmp_path, **A)
    lazy = xr.open_zarr(tmp_path / "it.zarr")
    for legs in ([4, 5], [5, 6]):
        studies.compute(tmp_path, **A | {"legs": legs})
        with pytest.raises(Exception, match=r"(?i)zstd|decompress"):
            lazy.diffusion.compute()


def test_a_linked_store_is_refused_untouched(tmp_path):
    whole = studies.compute(out := tmp_path / "out", **A)
    (out / "it.zarr").symlink_to((out / "it.zarr").rename(tmp_path / "scratch"))
    assert not studies.project(out, **A).outdated
    with pytest.raises(sl.InputError, match="is a link"):
        studies.compute(out, **B)
    assert (out / "it.zarr").is_symlink()
    xr.testing.assert_identical(sl.load(out / "it.zarr"), whole)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("keep_attributes", [False, True])
def test_a_store_that_a_user_added_to_is_not_replaced(tmp_path, keep_attributes):
    whole, store = studies.compute(tmp_path, **A), tmp_path / "it.zarr"
    mine = (2 * whole.diffusion).reset_coords(drop=True).to_dataset(name="mine")
    mine.assign_attrs(whole.attrs if keep_attributes else {}).to_zarr(store, mode="a")
    if keep_attributes:
        assert "mine" in sl.load(store)
    with pytest.raises(sl.InputError, match="Move it out of the output folder"):
        studies.compute(tmp_path, **B)
    assert "mine" in xr.open_zarr(store)


def test_a_list_in_place_of_the_checksums_is_named_as_damage(tmp_path):
    studies.compute(tmp_path, **A)
    (tmp_path / "it.zarr" / "checksums.json").write_text("[]")
    with pytest.raises(sl.InputError, match=r"is damaged: checksums\.json"):
        sl.load(tmp_path / "it.zarr")
