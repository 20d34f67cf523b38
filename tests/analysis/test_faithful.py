"""Figures and the summary neither hide nor misplace a value, and say what they are of."""

import numpy as np
import pytest

import spiderlib as sl
from spiderlib import Track
from spiderlib.analysis import crossovers, limits, spreading, summary, tables
from spiderlib.analysis.figures import passage, track
from spiderlib.analysis.figures.quantities import assigned
from tests.odd_sweeps import BIPED, FLOW, FORK, ONE_LEG

pytestmark = pytest.mark.slow

PASSAGE = ONE_LEG | {"measure": "passage", "progress": False}
ROW = Track("S---G")


def summary_rows(results, table, folder):
    """The cells of a table as the summary shows it, with the headings first."""
    path = folder / "it.csv"
    text = summary.section("it", "", {path: ""}, {path: table}, 40, [results])
    head, _, *rows = [line for line in text.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in (head, *rows)]


def with_velocities(values, error):
    """Results that pass for simulated ones, with these values of V."""
    results = sl.sweep(**BIPED, bias=np.arange(len(values)) / 10)
    results["solver"] = "bias", ["montecarlo"] * len(values)
    like = results.velocity
    return assigned(results, "velocity", like.copy(data=values), 0 * like + error)


def test_all_the_times_that_were_asked_for_are_drawn():
    figure = sl.plot(sl.sweep(**PASSAGE, track=ROW, bias=[0, 0.5], times=[5, 20, 100]))
    assert figure.axes[0].lines[0].get_xdata().tolist() == [5, 20, 100]


def test_the_default_times_start_before_the_first_curve_rises():
    figure = sl.plot(sl.sweep(**PASSAGE, bias=1, track=Track("S-{60}G"), detach=[0.02, 0.03]))
    (lost,) = [axis for axis in figure.axes if "lost" in axis.get_title("left")]
    assert lost.lines[0].get_ydata()[0] < 0.01


@pytest.mark.parametrize(
    ("count", "label", "places"),
    [
        ([3, 4, 5], "number of spiders", [3, 4, 5]),
        ([1, 3, 5], "spiders per site", [1, 3, 5] / np.array(6)),
    ],
)
def test_a_current_stands_where_its_axis_says(count, label, places):
    axis = sl.plot(sl.sweep(**ONE_LEG, bias=1, count=count, sites=[6, 12]), "current").axes[0]
    assert axis.get_xlabel() == label
    assert axis.lines[0].get_xdata() == pytest.approx(places)


def test_a_line_runs_from_left_to_right_however_its_points_were_selected():
    results = sl.sweep(**BIPED, bias=[0, 0.5, 1]).isel(bias=[2, 0, 1])
    assert sl.plot(results).axes[0].lines[0].get_xdata().tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("errors_off", "is_zero"),
    [([0.4, 2.8, 1.3, 3.8, 1.8, 3], False), ([0.4, -2, 1, 0, -1, 1], True)],
)
def test_values_are_only_called_zero_if_they_may_be_so_together(errors_off, is_zero):
    figure = sl.plot(with_velocities(np.array(errors_off) / 1000, 0.001))
    assert ("$V$ is 0 throughout" in figure.get_suptitle()) == is_zero


@pytest.mark.parametrize("noise", [3e-4, -3e-4])
def test_noise_around_zero_does_not_choose_the_scale(noise):
    axis = sl.plot(with_velocities([noise, 0.15, 0.3], 3e-4)).axes[0]
    assert axis.get_yscale() == "linear"


def test_a_chance_near_one_is_given_with_its_range():
    results = sl.sweep(**PASSAGE, track=ROW, bias=[0.5, 1], detach=[1e-6, 1e-3])
    chance = results.arrival_chance
    heading = passage.means(results).get_suptitle()
    assert f"between {chance.min():.6g} and {chance.max():.6g}" in heading


def test_infinite_values_get_a_sentence():
    trap = Track("--oS-G", kinds={"o": {"becomes": "k"}, "k": {"enter": "r"}})
    results, note = sl.sweep(**PASSAGE, track=trap, vary={"r": [0, 0.5, 1]}), "infinite at 1 of"
    assert note in sl.plot(results, "mean_time").get_suptitle()
    assert note in sl.plot(results.sel(r=0), "mean_time").texts[0].get_text()


def test_tracks_that_differ_only_in_a_rate_each_get_their_picture():
    tracks = [Track("S-t-G", kinds={"t": {"leave": rate}}) for rate in (0.1, 0.5)]
    figure = track.of_sweep(sl.sweep(**PASSAGE, track=tracks))
    legend = {each.get_text() for each in figure.legends[0].texts}
    assert (len(figure.axes), {"t: leave 0.1", "t: leave 0.5"} <= legend) == (2, True)


def test_a_figure_names_what_has_been_selected():
    cases = {"wild": {"bias": 0}, "mutant": {"bias": 0.5}}
    results = sl.sweep(**PASSAGE, track=FORK, cases=cases, vary={"k": [1, 2]}, rate="k")
    heading = sl.plot(results.sel(case="mutant", k=2, goal="R"), "arrived").get_suptitle()
    assert heading.startswith("mutant, k = 2, goal = R")


def test_one_cumulant_has_its_unit_and_its_errors_are_not_its_values():
    results = sl.sweep(**BIPED, bias=[0.5, 1], cumulants=3, method="exact")
    assert (
        "site\N{SUPERSCRIPT THREE}"
        in sl.plot(results.sel(order=3), "cumulant").axes[0].get_ylabel()
    )
    drawn = sl.plot(results, "cumulant_error").axes[0].lines[0].get_ydata()
    assert drawn.tolist() == results.cumulant_error.sel(bias=0.5).values.tolist()


def test_the_summary_has_a_row_for_a_curve_that_comes_before_a_steady_state(tmp_path):
    cases = {"once": {"entry": 0}, "steady": {"entry": 0.5}, "last": {"entry": 0}}
    results = sl.sweep(**FLOW, track=ROW, cases=cases)
    rows = summary_rows(results, tables.traffic_totals(results), tmp_path)
    assert [row[0] for row in rows] == ["case", *cases]


@pytest.mark.filterwarnings("ignore:.*dimension of your own")
@pytest.mark.parametrize("name", ["loss", "detach", "current_a", "sq_lattice", "place"])
def test_a_dimension_of_ones_own_keeps_its_column_and_gets_no_unit_of_ours(name, tmp_path):
    keys = {"vary": {name: [0, 1]}, "rate": f"1 + {name}", "time_unit": "s", "profile": True}
    results = sl.sweep(**BIPED | {"legs": 3}, bias=1, **keys)
    assert name in summary_rows(results, tables.points(results), tmp_path)[0]
    assert name in summary_rows(one := results.isel({name: [0]}), tables.points(one), tmp_path)[0]
    assert sl.plot(results).axes[0].get_xlabel() == name
    legend = sl.plot(results, "gap_profile").legends[0]
    assert legend.texts[0].get_text() == f"{name} = 0"


def test_a_long_table_leaves_out_only_what_is_the_same_in_all_its_rows(tmp_path):
    results = sl.sweep(**BIPED, bias=[0, 1], rate=range(1, 42))
    head, *rows = summary_rows(results, tables.points(results), tmp_path)
    assert (len(rows), "bias" in head, "gait" in head) == (40, True, False)


def test_a_dimension_may_be_called_exponent():
    keys = {"vary": {"exponent": [0, 1]}, "rate": "2**exponent", "duration": 100, "precision": 0.2}
    results = sl.sweep(**BIPED, measure="msd", **keys)
    assert sl.plot(results).axes[0].get_ylabel().startswith("MSD")
    assert set(tables.curves(results).exponent) == {0, 1}


def test_a_small_load_does_not_erase_a_superdiffusive_peak():
    keys = {"substrate_rate": 0.05, "load": [0, 0.1], "duration": 3e3, "precision": 0.02}
    free, loaded = spreading.spreading(sl.sweep(**BIPED, measure="msd", **keys)).peak_exponent
    assert loaded == pytest.approx(free, abs=0.1)


@pytest.mark.parametrize(
    ("name", "in_crossovers", "in_exponents"),
    [("x", "x", "x"), ("ratio", "ratio_swept", "ratio"), ("points", "points", "points_swept")],
)
def test_the_fits_of_crowds_keep_a_dimension_of_any_name(name, in_crossovers, in_exponents):
    keys = {"count": 3, "density": [0.03, 0.05], "vary": {name: [1, 2]}, "rate": name}
    results = sl.sweep(**ONE_LEG, measure="msd", precision=0.1, **keys)
    table = sl.crossovers(results)
    assert table[in_crossovers].tolist() == table.diffusion_dilute.tolist() == [1, 1, 2, 2]
    laws = crossovers.exponents(results, table)
    assert (laws[in_exponents].tolist(), laws.points.tolist()) == ([1, 2], [2, 2])


def test_the_other_fitted_tables_keep_a_dimension_that_is_named_like_a_column():
    keys = {"vary": {"note": [1, 2]}, "rate": "note", "duration": 10, "precision": 0.2}
    table = spreading.spreading(sl.sweep(**BIPED, measure="msd", **keys))
    assert table.note_swept.tolist() == [1, 2]
    keys = {"legs": range(2, 10), "span": 3, "bias": 1, "vary": {"z": [1, 2]}, "rate": "z"}
    table = limits.limits(sl.sweep(gait="centipede", **keys))
    assert table.z_swept.tolist() == [1, 2]
    assert table.extrapolated[1] == pytest.approx(2 * table.extrapolated[0])
