import math

import numpy as np
import pytest

import spiderlib as sl
from spiderlib import Crowd, Spider
from spiderlib.analysis.crossovers import exponents
from tests import studies
from tests.support import assert_within

WALKERS = Crowd(Spider("centipede", 1), 8, 200)


@pytest.fixture(scope="module")
def curve():
    return sl.msd(WALKERS, seed=1)


def test_the_fit_finds_the_known_regimes_of_simple_exclusion(curve):
    row, density = sl.crossovers(curve).iloc[0], 8 / 200
    amplitude = 2 * (1 - density) / density / math.sqrt(math.pi)
    crowd = sl.solve(WALKERS).diffusion
    known = {"diffusion": 1, "amplitude": amplitude, "crowd_diffusion": crowd}
    known |= {"t_lower": (amplitude / 2) ** 2, "t_upper": (amplitude / 2 / crowd) ** 2}
    for name, value in known.items():
        assert_within(row[name], row[f"{name}_error"], value)
        assert row[f"{name}_error"] < 0.1 * value
    assert row.amplitude_predicted == pytest.approx(amplitude)
    assert row.note == ""


def test_the_fit_follows_the_data_and_not_the_predictions(curve):
    slower = curve.assign_coords(time=1.3 * curve.time)
    ratio = (
        sl.crossovers(slower).iloc[0].loc[["t_lower", "t_upper"]]
        / sl.crossovers(curve).iloc[0].loc[["t_lower", "t_upper"]]
    )
    assert ratio.to_numpy(float) == pytest.approx(1.3, rel=0.02)


@pytest.mark.parametrize(("end", "missing"), [(5000, ["t_upper"]), (500, ["t_lower", "t_upper"])])
def test_a_short_curve_gives_no_number_and_says_why(curve, end, missing):
    row = sl.crossovers(curve.sel(time=slice(end))).iloc[0]
    assert [name for name in ("t_lower", "t_upper") if np.isnan(row[name])] == missing
    assert all(f"the {name[2:]} crossover needs" in row.note for name in missing)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("crowd", "why"),
    [
        (Crowd(Spider("centipede", 1, bias=1), 4, 20), "unbiased"),
        (Crowd(Spider("centipede", 2, 2), 4, 10), "too dense"),
        (Crowd(Spider("centipede", 2, 2), 1, 20), "alone"),
    ],
)
def test_outside_the_single_file_laws_only_the_final_d_is_fitted(crowd, why):
    row = sl.crossovers(sl.msd(crowd)).iloc[0]
    assert why in row.note
    assert np.isnan([row.t_lower, row.t_upper]).all()
    assert_within(row.crowd_diffusion, row.crowd_diffusion_error, sl.solve(crowd).diffusion)


@pytest.mark.slow
def test_the_exponents_are_those_predicted(tmp_path):
    results = studies.compute(
        tmp_path, measure="msd", gait="centipede", legs=1, count=[3, 6], density=[0.02, 0.05]
    )
    table = exponents(results, sl.crossovers(results))
    assert sorted(table.dilute) == [-2, -2, 2, 2]
    for row in table.itertuples():
        assert_within(row.exponent, row.exponent_error, row.predicted)
        assert row.exponent_error < 0.2
