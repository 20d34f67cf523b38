"""What a fit reads, what it refuses, and what it hands on."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spiderlib as sl
from tests.made_up import HOP, TIMES, fit, hop, noisy

CLEAN = "time,arrived,arrived_error\n1,0.31,0.02\n2,0.56,0.02\n4,0.81,0.03\n"
FORK = HOP | {
    "bias": 0,
    "track": sl.Track("LSR", kinds={"L": {"goal": True}, "R": {"goal": True, "enter": "k"}}),
}


@pytest.fixture
def from_text(tmp_path):
    def fitted(text, free=None, encoding="utf-8", **keys):
        (path := tmp_path / "data.csv").write_bytes(text.encode(encoding))
        return fit(path, free or {"rate": 1}, **HOP | keys)

    return fitted


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("Arrived error;Time [s];ARRIVED\r\n0,02;1;0,31\r\n0,03;4;0,81\r\n0,02;2;0,56\r\n", "s"),
        ("Fraction arrived, run 3\n\n" + CLEAN.replace(",", "\t") + "\n\n", "time"),
        ("# time_min arrived arrived_error\n1 0.31 0.02\n2 0.56 0.02\n4.0e+00 0.81 0.03\n", "min"),
        (
            '"","time..s.","arrived","arrived_error"\n"1",1,0.31,0.02\n"2",2,0.56,0.02\n"3",4,0.81,0.03',
            "s",
        ),
        (CLEAN.replace("error\n", "error\nms,,\nfirst try,,\n"), "ms"),
        ("\ufeff" + CLEAN.replace("\n", ",\n") + "# the lamp failed\n", "time"),
    ],
)
def test_a_file_is_read_as_people_save_it(from_text, text, unit):
    found = from_text(text)
    assert found.estimate.item() == pytest.approx(from_text(CLEAN).estimate.item(), rel=1e-9)
    assert (found.time.units, found.blanks, found.message) == (unit, 0, "")


def test_blank_cells_are_passed_over_and_counted(from_text):
    found = from_text(CLEAN + "5,,0.02\n6,NA,0\n,0.9,0.02\n7,0.9,\n")
    assert found.estimate.item() == from_text(CLEAN).estimate.item()
    assert found.row.values.tolist() == [2, 3, 4] and found.blanks == 4
    assert (found.status, found.message) == (
        "ok",
        "4 measurements were passed over for a blank cell",
    )


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (
            CLEAN.replace("arrived_error", "arived_error"),
            {},
            "row 1: the column 'arived_error' is unknown; did you mean 'arrived_error'?",
        ),
        ("notes\ntime,glow\n1,2\n", {}, "row 2: the column 'glow' is unknown; remove it, or"),
        (CLEAN.replace("time", "time [moons]"), {}, "row 1: column time: 'moons' is no known unit"),
        (
            CLEAN.replace("time", "time (min)"),
            {"time_unit": "s"},
            "in min, but the key time_unit says s",
        ),
        (CLEAN.replace("2,0.56", "2 min,0.56"), {}, "row 3, column time: '2 min' is not a number"),
        (CLEAN.replace("1,0.31", "1 min,0.31"), {}, "row 2, column time: '1 min' is not a number"),
        (CLEAN.replace("0.03", "0"), {}, "row 4, column arrived_error: an error must be above 0"),
        (CLEAN.replace("4,", "-4,"), {}, "row 4, column time: a time cannot be below 0"),
        (
            CLEAN.replace("arrived,", "arrived [%],"),
            {},
            "it is in %, but the model's is a pure number",
        ),
        ("load [pN],mean_time\n1,2\n2,3\n", {}, "it is in pN, but the model's is in kT / site"),
        ("time,rate,arrived\n1,1,0.3\n", {}, "rate is a column, and also an unknown"),
        ("detach,mean_time\n1,2\n-1,3\n", {}, "row 3: detach: a rate cannot be negative"),
        (
            "time,goal,arrived\n1,G,0.3\n2,H,0.5\n",
            {},
            "row 3, column goal: the model's goals are G",
        ),
        ("time,mean_time\n1,2\n2,2\n", {}, "mean_time does not depend on the column time"),
        ("arrived\n0.1\n0.2\n", {}, "arrived needs a column time"),
        ("time,arrived\n1,0.3\n", {}, "more measurements than unknowns"),
        ("time,arrived\n1,\n", {}, "nothing to fit, as the column arrived is blank"),
        ("1,0.3\n2,0.5\n", {}, "no row names its columns"),
        (
            "site,occupancy\n1,0.3\n3,0.1\n",
            {"measure": "traffic", "entry": 1},
            "row 3, column site: the model has only 2",
        ),
        ("site,occupancy\n0,0.3\n1,0.1\n", {"measure": "traffic", "entry": 1}, "counted from 1"),
        ("site,occupancy\n1,0.3\n2,0.1\n", {"measure": "traffic"}, "add a column time"),
        ("site,occupancy\n1,0.3\n2,0.1\n", {}, "give measure='traffic'"),
        (
            "arrived_at\n1.5\n\n2.5\n3.5\n",
            {},
            "row 3, column arrived_at: it is blank, so the column watched",
        ),
        ('arrived_at\n1.5\n2.5\n""\n', {}, "row 4, column arrived_at: it is blank"),
        ("arrived_at,watched\n1,\n2,\n,\n3,\n", {}, "row 4, column arrived_at: it is blank"),
        ("arrived_at,watched\n1.5,9\n12,9\n", {}, "row 3, column arrived_at: it is later"),
        ("arrived_at [s],watched [min]\n1.5,9\n", {}, "in min, but the column arrived_at says s"),
        (CLEAN, {"load": [0, 1]}, "add a column load"),
    ],
)
def test_bad_data_are_refused_with_the_row_and_the_cause(from_text, text, keys, cause):
    with pytest.raises(sl.InputError) as refusal:
        from_text(text, **keys)
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("free", "keys", "cause"),
    [
        ({"rat": 1}, {}, "'rat' is no key, and is in no formula; did you mean 'rate'?"),
        ({"span": 2}, {}, "span cannot be fitted"),
        ({"n": 2}, {"track": sl.Track("So{n}G")}, "n cannot be fitted"),
        ({"rate": -1}, {}, "rate: must be above 0"),
        ({"rate": (1, 2, 3)}, {}, "must lie between"),
        ({"rate": (1, 2)}, {}, "or (guess, least, most)"),
        ({"bias": 0.5}, {}, "bias is also given in the call"),
        ({"rate": 1}, {"detach": "k"}, "'k' in a formula has no number"),
        ({"rate": 1}, {"times": [1]}, "from the column time"),
        ({"rate": 1}, {"signal": "2 * arrived"}, "give both or neither"),
        ({"fitted": 1}, {"rate": "fitted"}, "'fitted' is taken"),
        ({"rate": 1}, {"method": "tensor"}, "passage takes exact or montecarlo"),
        ({"rate": 1}, {"output": "here"}, "unknown key 'output'"),
        ({"forward": 1}, {}, "write names for them"),
        ({"rate": 1}, {"cases": {"a": {"rate": 1}}}, "add a column case"),
        ([], {}, "give each unknown its first guess"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(free, keys, cause):
    with pytest.raises(sl.InputError) as refusal:
        fit(hop(), free, **HOP | keys)
    assert cause in str(refusal.value)


def test_frames_dictionaries_and_datasets_give_the_same_fit():
    data = hop()
    own = sl.passage(sl.Spider("global", 1, bias=1, rate=0.4, track=HOP["track"]), TIMES)
    own = own[["arrived", "arrived_error"]].copy(
        data={k: data[[k]].values for k in data.columns[1:]}
    )
    forms = [data.to_dict("records"), data.to_dict("list") | {"arrived_error": 0.01}]
    forms += [
        data.to_dict("list"),
        data.set_index("time"),
        data.to_xarray().drop_vars("index"),
        own,
    ]
    found = [fit(each, {"rate": 1}, **HOP).estimate.item() for each in (data, *forms)]
    assert len(set(found)) == 1
    with pytest.raises(sl.InputError, match="give times as plain numbers"):
        fit(data.assign(time=pd.to_timedelta(TIMES, "s")), {"rate": 1}, **HOP)


def test_a_datasets_coordinates_are_held_to_the_rules_of_columns():
    def data(**coordinates):
        return hop().set_index("time").to_xarray().assign_coords(coordinates)

    plain, loaded = (fit(data(**c), {"rate": 1}, **HOP).estimate for c in ({}, {"Load": 2}))
    assert (loaded / plain).item() == pytest.approx(np.e, rel=1e-5)
    with pytest.warns(RuntimeWarning, match="load: the call gives 0"):
        assert sl.fit(data(load=2), {"rate": 1}, **HOP, load=0).estimate == plain
    for coordinates, cause in [
        ({"force": 2}, "unknown"),
        ({"load": ((), 2, {"units": "pN"})}, "pN"),
    ]:
        with pytest.raises(sl.InputError, match=cause):
            fit(data(**coordinates), {"rate": 1}, **HOP)


def test_an_unknown_means_one_thing():
    data = hop().rename(columns=lambda name: name.replace("arrived", "signal"))
    with pytest.raises(sl.InputError, match="alpha is a key of the model"):
        fit(data, {"alpha": 1}, signal="alpha * arrived", **HOP)
    with pytest.raises(sl.InputError, match="rate is also given in the call"):
        fit(hop().assign(case="b"), {"rate": 1}, cases={"a": {"rate": 1}, "b": {"load": 0}}, **HOP)


def test_times_in_coarse_frames_get_a_caveat():
    times = np.random.default_rng(0).exponential(1, 200)
    coarse, fine = (
        fit({"arrived_at": np.ceil(times * n) / n}, {"rate": 1}, **HOP) for n in (8, 100)
    )
    assert "frames of 0.125" in coarse.message.item() and fine.message == ""


def test_goals_are_told_apart_or_said_to_be_added_up():
    ended = 1 - np.exp(-4 * TIMES / 10)
    data = noisy(
        [ended / 4, 3 * ended / 4], 0.01, goal=np.repeat(["L", "R"], 20), time=np.tile(TIMES, 2)
    )
    found = fit(data, {"rate": 1, "k": 1}, **FORK)
    assert (abs(found.estimate - [0.1, 3]) < 4 * found.estimate_error).all() and found.message == ""
    found = fit(hop(), {"k": 1}, **FORK, rate=0.1)
    assert abs(found.estimate - 3) < 4 * found.estimate_error and "added up" in found.message.item()


@pytest.mark.parametrize("free", [{"rate": 1}, {"rate": 1, "k": 1}], ids=["ok", "undetermined"])
@pytest.mark.filterwarnings("ignore:The data type", "ignore:Consolidated metadata")
def test_a_fit_is_saved_loaded_drawn_and_made_again(free, tmp_path):
    keys = FORK | ({} if "k" in free else {"vary": {"k": 3}})
    found = fit(hop().assign(load=0.0).rename(columns={"time": "time [s]"}), free, **keys)
    found.to_netcdf(tmp_path / "fit.nc")
    found.to_zarr(tmp_path / "fit.zarr")
    for name in ("fit.nc", "fit.zarr"):
        xr.testing.assert_equal(loaded := sl.load(tmp_path / name), found)
    assert loaded.rate == loaded.estimate[0] and loaded.versions["spiderlib"] == sl.__version__
    again = fit(loaded[["arrived", "arrived_error"]], **json.loads(loaded.study)["fit"])
    np.testing.assert_allclose(again.chi_square, found.chi_square)
    upper, lower = sl.plot(loaded).axes
    assert lower.get_xlabel() == "time $t$ (s)"
    assert any(np.array_equal(line.get_ydata(), found.fitted) for line in upper.lines)
    assert np.allclose(lower.lines[0].get_ydata(), found.residual / found.arrived_error)
