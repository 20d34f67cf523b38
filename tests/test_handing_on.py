"""What people do with a dataset works, however they came by it."""

import json

import numpy as np
import pytest
import xarray as xr

import spiderlib as sl
from tests.support import VERSION_1

pytestmark = pytest.mark.filterwarnings("ignore")
KEYS = {"gait": "global", "span": 3, "method": ["exact", "rational"], "cumulants": 3, "seed": 2**70}
BIPED = sl.Spider("centipede", 2, 2)


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stores")
    sl.sweep(**KEYS, legs=[1, 2], output=folder, name="a")
    sl.sweep(**KEYS, legs=[3, 5], output=folder, name="b")
    sl.sweep(
        gait="global",
        legs=1,
        profile=True,
        cases={"\N{GREEK SMALL LETTER ALPHA}": {}},
        output=folder,
        name="c",
    )
    return folder


@pytest.fixture(params=["open_zarr", "load", "format 1", "msd", "odd"])
def results(request, stores):
    return {
        "open_zarr": lambda: xr.open_zarr(stores / "b.zarr"),
        "load": lambda: sl.load(stores / "b.zarr"),
        "format 1": lambda: sl.load(VERSION_1 / "curves.zarr"),
        "msd": lambda: sl.msd(BIPED, duration=10, seed=2**70),
        "odd": lambda: xr.open_zarr(stores / "c.zarr"),
    }[request.param]()


def test_any_dataset_can_be_masked_and_exported(results, tmp_path):
    name = "msd" if "msd" in results else "diffusion"
    masked = results.where(results.status == "ok")
    assert masked[name].count() == results[name].count() > 0
    dropped = results.where(results[name].notnull().compute(), drop=True)
    assert dropped[name].count() == results[name].count()
    for i, each in enumerate((results, masked, dropped)):
        each.to_netcdf(tmp_path / f"{i}.nc")
        each.to_zarr(tmp_path / f"{i}.zarr")
        np.testing.assert_equal(sl.load(tmp_path / f"{i}.zarr")[name].values, each[name].values)
    back = xr.load_dataset(tmp_path / "0.nc")
    xr.testing.assert_equal(back, results.compute())
    assert (back[name].units, back.attrs.get("versions")) == (
        results[name].units,
        results.attrs.get("versions"),
    )


@pytest.mark.parametrize("read", [xr.open_zarr, sl.load])
def test_sweeps_can_be_joined_and_keep_their_longer_text(stores, read, tmp_path):
    a, b = read(stores / "a.zarr"), read(stores / "b.zarr")
    merged = xr.merge([a, b], join="outer", compat="no_conflicts")
    for i, both in enumerate((xr.concat([a, b], "legs"), merged)):
        both.to_netcdf(tmp_path / f"{i}.nc")
        both.to_zarr(tmp_path / f"{i}.zarr")
        for each in (
            both,
            xr.load_dataset(tmp_path / f"{i}.nc"),
            xr.open_zarr(tmp_path / f"{i}.zarr"),
        ):
            assert each.status.values[:, 0].tolist() == ["ok", "ok", "ok", "impossible"]


def test_a_walk_can_be_exported(tmp_path):
    (walk := sl.walk(BIPED, 5)).to_netcdf(tmp_path / "walk.nc")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "walk.nc"), walk)


def test_a_method_is_selected_by_a_name_that_cannot_fail_silently(stores):
    results = xr.open_zarr(stores / "a.zarr")
    assert results.sel(asked="rational").solver.values.tolist() == ["rational", "rational"]
    with pytest.raises(KeyError):
        results.sel(asked="montecarlo")


def test_xarrays_own_plots_have_clean_labels(stores):
    axis = xr.open_zarr(stores / "a.zarr").diffusion.sel(asked="exact").plot()[0].axes
    assert axis.get_xlabel() == "legs [-]"
    assert axis.get_ylabel() == "diffusion coefficient D\n[site^2 / time]"


def test_versions_can_be_indexed_as_a_mapping(stores):
    versions = sl.load(stores / "a.zarr").versions
    assert versions["numpy"] == dict(versions)["numpy"] == versions.get("numpy") == np.__version__


def test_a_selection_along_a_diagonal_can_be_drawn():
    results = sl.sweep(gait="centipede", legs=range(2, 10), span=[2, 3], bias=1)
    diagonal = results.sel(span=2 + results.legs % 2)
    line = next(each for each in sl.plot(diagonal).axes[0].lines if len(each.get_xdata()))
    assert line.get_ydata().tolist() == diagonal.velocity.values.tolist()


def test_the_line_of_a_series_passes_through_its_simulated_points_at_their_true_density():
    keys = {"gait": "centipede", "legs": 2, "span": 2, "bias": 1, "budget": 2, "precision": 0.1}
    results = sl.sweep(**keys, sites=30, density=[0.05, 0.25, 0.45])
    assert results.solver.values.tolist() == ["exact", "montecarlo", "exact"]
    line = sl.plot(results).axes[0].lines[0]
    assert line.get_xdata().tolist() == [2 / 30, 8 / 30, 14 / 30]
    assert line.get_ydata().tolist() == results.velocity.values.tolist()


@pytest.mark.parametrize(
    "call",
    [
        lambda times: sl.passage(BIPED, times, distance=2),
        lambda times: sl.msd(BIPED, times=times, precision=0.3),
        lambda times: sl.walk(BIPED, times=times),
    ],
)
def test_times_stay_as_they_were_given(call):
    given = [9, 0.7, 3, 0]
    with pytest.warns(RuntimeWarning, match="each time only once"):
        found = call(iter([*given, 0.7]))
    assert found.time.values.tolist() == given
    xr.testing.assert_equal(found, call(sorted(given)).sel(time=given))
    for line in sl.plot(found).axes[0].lines:
        assert (np.diff(line.get_xdata()) >= 0).all()


def test_a_sweep_says_when_it_has_sorted():
    keys = {"measure": "passage", "gait": "global", "legs": 1, "distance": 2, "progress": False}
    with pytest.warns(RuntimeWarning, match="sorted") as caught:
        sl.sweep(
            **keys,
            times=np.array([3, 1]),
            bias=[0, 1],
            load={"from": 2, "to": 1},
            rate=["1/2", "1/3"],
        )
    assert {str(each.message).partition(":")[0] for each in caught} == {"times", "load", "rate"}


ORIGAMI = sl.Spider("global", 1, hops={6: 1}, track=sl.Track("x,y,kind\n0,0,S\n5,3,o\n9,0,G"))
SINGLE_CALLS = {
    "passage": lambda: sl.passage(ORIGAMI, [0, 2], method="montecarlo", precision=0.1, seed=2**70),
    "exact passage": lambda: sl.passage(BIPED, distance=2),
    "msd": lambda: sl.msd(sl.Crowd(BIPED, 2, 9), duration=10, precision=0.2, seed=3),
    "walk": lambda: sl.walk(ORIGAMI, 5, seed=3),
}


@pytest.mark.parametrize("call", SINGLE_CALLS)
def test_a_single_result_has_its_provenance_and_loads_however_it_was_saved(
    call, tmp_path, monkeypatch
):
    found = SINGLE_CALLS[call]()
    found.to_netcdf(tmp_path / "it.nc")
    found.to_zarr(tmp_path / "it.zarr")
    found.to_zarr(tmp_path / "old.zarr", zarr_format=2)
    found.to_zarr(tmp_path / "loose.zarr", consolidated=False)
    for path in tmp_path.iterdir():
        with monkeypatch.context() as patch:
            patch.setenv("HOME", str(tmp_path))
            back = sl.load(f"~/{path.name}")
        xr.testing.assert_equal(back, found)
        assert (back.versions["spiderlib"], back.study) == (sl.__version__, found.study)
    if call != "walk":
        study = json.loads(found.study)
        (keys,) = study["sweeps"].values()
        again = sl.sweep(**keys, seed=study["seed"], progress=False)
        xr.testing.assert_equal(again.reset_coords(drop=True), found.reset_coords(drop=True))


def test_what_is_no_result_is_refused_for_what_it_is(tmp_path):
    (tmp_path / "it.csv").write_text("a,b")
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "it.nc")
    for name, cause in {"it.csv": "nor a netCDF file$", "it.nc": "mode='a'.$", "": "nor a"}.items():
        with pytest.raises(sl.InputError, match=cause):
            sl.load(tmp_path / name)


def test_stores_of_the_users_own_in_the_output_folder_are_passed_over(tmp_path):
    for call in SINGLE_CALLS:
        SINGLE_CALLS[call]().to_zarr(tmp_path / f"{call}.zarr")
    xr.Dataset({"a": 1}).to_zarr(tmp_path / "other.zarr")
    assert sl.sweep(gait="global", legs=1, output=tmp_path, progress=False).diffusion == 1
    assert len([*tmp_path.glob("*.zarr")]) == len(SINGLE_CALLS) + 2


def test_a_part_of_a_walk_loads_and_a_lone_variable_is_told_why_not(tmp_path):
    (part := sl.walk(BIPED, 5).sel(leg=1)).to_netcdf(tmp_path / "leg.nc")
    xr.testing.assert_equal(sl.load(tmp_path / "leg.nc"), part)
    sl.passage(BIPED, distance=2).mean_time.to_netcdf(tmp_path / "one.nc")
    with pytest.raises(sl.InputError, match="only the variable mean_time"):
        sl.load(tmp_path / "one.nc")
