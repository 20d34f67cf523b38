"""Tables in which each site has rates of its own, and maps with counts."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spiderlib as sl
from spiderlib import InputError, Spider, Track

RATES = [1.88, 1.52, 1.09, 1.38]
GENE = Track({"leave": RATES})


@pytest.mark.parametrize(
    "given",
    [
        {"leave": np.array(RATES)},
        {"Leave [1/s]": tuple(map(str, RATES)), "codon": "AUG GGC UUA GAA".split()},
        {"leave": xr.DataArray(RATES)},
        {"leave": [*RATES, None], "kind": [*"----G"]},
        pd.DataFrame({"codon": [*"abcd"], "leave": RATES}, index=[7, 3, 5, 1]),
        pd.DataFrame({"leave": RATES}).to_csv(),
        pd.DataFrame({"leave": RATES}).to_csv(index=False),
        pd.DataFrame({"leave": RATES}).to_csv(index=False, lineterminator="\r\r\n"),
        pd.DataFrame({"codon": [*"abcd"], "leave": RATES}).to_csv(sep=";", decimal=","),
        "codon,leave,enter\na,1.88,\n\nb,1.52,\n,,\nc,1.09,\nd,1.38,",
        "# leave\n1.88e0\n1.52\n# a remark\n1.09\n1.38\n\n",
    ],
)
def test_every_way_to_give_a_row_gives_the_same_track(given):
    assert Track(given) == GENE
    assert GENE.unit == "site"


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"leave": [1, -2]}, "row 2, column leave: a rate cannot be negative"),
        ({"leave": [1, np.nan, 2]}, "row 2, column leave: it has no number"),
        ({"leave": [1, np.inf]}, "row 2, column leave: 'inf' is not a number"),
        ({"leave": [1, "fast"]}, "row 2, column leave: 'fast' is not a number"),
        ({"leave": [1, 2], "enter": [1]}, "column enter: it has 1 rows, and leave has 2"),
        ({"leave": 3}, "column leave: give a list"),
        ({"leave": np.ones((2, 2))}, "column leave: give a list"),
        ({"leave": []}, "no site"),
        ({"rate": [1, 2]}, "or else leave and no coordinate. This one has rate"),
        ({"x": [0, 5], "leave": [1, 2]}, "needs the columns x, y and kind"),
        ({"x": [0, 5], "y": [0, 0], "leave": [1, 2]}, "no column kind"),
        ("leave\n1\n2\n\n3", "row 4: it is empty"),
        ('leave\n1\n2\n""\n3', "row 4: it is empty"),
        ("leave\n\n2\n3", "row 2: it is empty"),
        ("codon,leave\nAUG,2\nGGC,3\nTotal,5", "row 4: it looks like a total"),
        ("leave\nNA\n2", "row 2, column leave: it has no number"),
        ("leave\n1,5\n2,5", "row 2: it has more cells than the header"),
        ("So{1.5}G", "{1.5} is no whole number"),
        ("So{999999999}G", "up to 25,000,000 sites"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(given, cause):
    with pytest.raises(InputError, match=cause):
        Track(given)


@pytest.mark.parametrize(
    "track",
    [
        GENE,
        Track({"leave": RATES, "enter": RATES[::-1]}, repeat="x"),
        Track({"leave": [*RATES, 5], "kind": [*"----G"]}),
        Track({"x [nm]": [0, 6, 9], "y": [0, 0, 5], "kind": [*"SoG"], "enter": [1, 2, 3]}),
    ],
)
def test_a_result_keeps_the_track_with_its_rates_and_its_unit(track):
    again = Track.parse(track.plain(), "track")
    assert again == track
    assert again.sites[:2] == track.sites[:2]
    walk = sl.walk(Spider("global", 1, hops={7: 1}, track=track), 1)
    assert walk.units == track.unit


def test_a_walker_takes_the_sum_of_the_waits_to_cross_a_row():
    found = sl.passage(Spider("global", 1, bias=1, track=GENE))
    assert found.mean_time.item() == pytest.approx(sum(1 / rate for rate in RATES), rel=1e-12)


def test_a_row_that_repeats_has_no_goal():
    spider = Spider("global", 1, bias=1, track=Track({"leave": RATES}, repeat="x"))
    assert sl.solve(spider).velocity == pytest.approx(4 / sum(1 / rate for rate in RATES))


def test_a_count_repeats_a_site_unless_the_brace_is_a_kind():
    assert Track("SS o{3} G/.{5}G") == Track("SSoooG/.....G")
    assert Track("S{o", kinds={"{": {}}).shape == (3, 1)
    assert Track("# leave this alone\nSoG") == Track("SoG")


def test_the_column_back_bars_the_way_back():
    one_way = Spider("global", 1, track=Track({"leave": [1] * 4, "back": [0] * 4}))
    assert sl.passage(one_way).mean_time.item() == pytest.approx(4)


@pytest.mark.parametrize("name", ["detach", "entry", "becomes", "Rate [1/s]"])
def test_a_column_that_would_seem_to_set_something_is_refused(name):
    with pytest.raises(InputError, match=f"the column {name.split()[0].lower()} cannot be used"):
        Track({"leave": [1, 2], name: [1, 1]})
