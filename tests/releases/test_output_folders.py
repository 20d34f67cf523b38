"""What releases from 1.1.0 on have stored opens whole, and their studies still give the same."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import spiderlib as sl
from tests import release
from tests.support import run

pytestmark = pytest.mark.filterwarnings("ignore:.*very same numbers")
SWEEPS = {each: release.SWEEPS[each] + wrong for each, wrong in release.CORRECTED.items()}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return {each: release.unpack(tmp_path_factory.mktemp("released"), each) for each in SWEEPS}


def assert_opens_whole(path, version):
    stored, loaded = xr.load_dataset(path, engine="zarr" if path.is_dir() else None), sl.load(path)
    for name, variable in stored.variables.items():
        np.testing.assert_equal(loaded[name].values.tolist(), variable.values.tolist())
    assert stored.attrs.items() <= loaded.attrs.items()
    assert (loaded.versions["spiderlib"], loaded.format_version) == (version, 2)
    assert isinstance(sl.plot(loaded), Figure)


@pytest.mark.parametrize(("version", "sweep"), [(k, each) for k in SWEEPS for each in SWEEPS[k]])
def test_its_stores_open_whole(released, version, sweep):
    assert_opens_whole(released[version] / f"{sweep}.zarr", version)


@pytest.mark.parametrize("ending", ["zarr", "nc"])
@pytest.mark.parametrize("name", ["fit", "flows", "flow_fit"])
def test_what_a_user_has_saved_opens_whole(released, name, ending):
    assert_opens_whole(released["1.2.0"].parent / "saved" / f"{name}.{ending}", "1.2.0")


@pytest.mark.slow
@pytest.mark.parametrize("version", SWEEPS)
def test_its_study_gives_the_same_files_variables_and_columns(released, version, tmp_path):
    released = released[version]
    shutil.rmtree(fresh := release.unpack(tmp_path, version))
    run("snakemake", "--cores", 2, cwd=tmp_path)

    for pattern in ("summary.md", "*.zarr", "tables/*", "figures/*", "logs"):
        names = [path.relative_to(released) for path in released.glob(pattern)]
        assert names
        assert [name for name in names if not (fresh / name).exists()] == []
    for path in released.glob("tables/*"):
        old, new = pd.read_csv(path), pd.read_csv(fresh / "tables" / path.name)
        assert [column for column in new if column in old] == list(old), path.name
    for sweep in SWEEPS[version]:
        old, new = (sl.load(folder / f"{sweep}.zarr") for folder in (released, fresh))
        assert old.attrs.keys() <= new.attrs.keys()
        assert json.loads(new.study) == json.loads(old.study)
        for name, variable in old.variables.items():
            assert (new[name].dims, new[name].units) == (variable.dims, variable.attrs["units"])
        for name in [*old.status.coords, "status"]:
            assert new[name].values.tolist() == old[name].values.tolist()
        if sweep == "trapped":  # whose D was wrong
            continue
        main = next(name for name in ("velocity", "mean_time", "msd", "walkers") if name in old)
        allowed = 4.5 * np.hypot(old[f"{main}_error"], new[f"{main}_error"])
        assert (np.isclose(new[main], old[main], 1e-12, allowed)).all(), sweep
