"""Both solvers for traffic, against the plain reference and against known values."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import spiderlib as sl
from spiderlib import Spider, Track
from tests.random_tracks import cases, few, spider
from tests.reference_traffic import PlainTraffic

pytestmark = pytest.mark.filterwarnings("ignore:track. |the track jams:RuntimeWarning")


@st.composite
def traffic(draw, characters, substrate_rates=(1,), counts=(0, 0, 1, 2)):
    def pick(*options):
        return draw(st.sampled_from(options))

    count = pick(*counts)
    case = draw(cases(characters, ("",), binds=True, count=max(count, 1)))
    case |= {"count": count, "entry": pick(0.4, 30, math.inf, 0 if len(counts) > 3 else 1)}
    case |= {"attach": pick(0, 0.3) * (case["legs"] == 1), "substrate_rate": pick(*substrate_rates)}
    case["footprint"] = pick(None, 1.2, 2, 2.3) if count < 2 else None
    plain = PlainTraffic(case)
    assume(plain.generator is not None and (count or case["entry"]))
    return case, plain


def solved(case, times=None, **options):
    inflows = {name: case[name] for name in ("entry", "attach", "count")}
    found = sl.traffic(spider(case), times, **inflows, **options)
    by_goal = [name for name, each in found.items() if "goal" in each.dims]
    return found.assign(found[by_goal].sum("goal"))


def assert_same(found, known, errors=0.0):
    for name, value in known.items():
        doubt = errors * found[f"{name}_error"].values + 1e-10
        assert np.all(abs(found[name].values - value) <= doubt), (name, found[name].values, value)


@settings(few, max_examples=25)
@given(traffic("o--xGGabde.", (1, 0.2)))
def test_exact_curves_equal_the_reference(problem):
    case, plain = problem
    assert_same(solved(case, [1.5], method="exact").isel(time=0), plain.at(1.5))


@settings(few, max_examples=20)
@given(traffic("--GGae.", counts=(0, 0, 2)))
def test_the_exact_steady_state_equals_the_reference(problem):
    case, plain = problem
    assert_same(solved(case, method="exact"), plain.steady())


@pytest.mark.slow
@settings(few, max_examples=80)
@given(traffic("o--xGGabcde.", (1, 0.2)))
def test_simulated_curves_equal_the_reference(problem):
    case, plain = problem
    found = solved(case, [0.5, 1.5], method="montecarlo", precision=0.03, budget=0.5)
    assert_same(found.isel(time=1), plain.at(1.5), errors=5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the budget|spiders have stopped:RuntimeWarning")
@settings(few, max_examples=60)
@given(traffic("--GGae.", counts=(0, 0, 2)))
def test_the_simulated_steady_state_equals_the_reference_unless_it_jams(problem):
    case, plain = problem
    found, known = solved(case, method="montecarlo", budget=20), plain.steady()
    if found.status == "unsettled":
        assert "jam" in found.message.item()
        assert "jams for good" in solved(case, method="exact").message.item()
    else:
        assert_same(found, known, errors=5)


ROW = Track({"leave": [1.88, 1.52, 1.09, 1.38]})
RIBOSOME = Spider("global", 1, bias=1, footprint=2, track=ROW)


@pytest.mark.parametrize("method", ["exact", pytest.param("montecarlo", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("model", "asked", "known"),
    [
        (RIBOSOME, {"entry": 0.2}, {"current": 0.155242566060, "walkers": 0.478706155318}),
        (
            Spider("centipede", 2, 2, bias=0.5, track=Track("SS------G")),
            {"entry": 1},
            {"current": 0.0726181386052, "walkers": 2.08163666718},
        ),
        (
            Spider("global", 1, bias=1, detach=0.1, track=Track("S-----G")),
            {"entry": 0.3, "attach": 0.05},
            {"current": 0.241737789924, "walkers": 1.77226351575},
        ),
        (
            Spider("centipede", 2, 2, substrate_rate=0.1, track=Track("SSoooooG")),
            {"entry": math.inf, "times": [50]},
            {"delivered": 0.152874132353, "walkers": 1.92259717701},
        ),
        (
            Spider("global", 1, track=Track("Sxx./SxxG")),
            {"count": 2, "times": [3]},
            {"delivered": 0.361159520036, "walkers": 1.63884047996},
        ),
    ],
)
def test_values_from_an_independent_solver(model, asked, known, method):
    assert_same(sl.traffic(model, **asked, method=method), known, errors=4)


def test_light_traffic_follows_the_series_of_tasepy():
    """J / a in powers of the entry rate a, as the program TASEPy gives it."""
    entry, series = 1e-3, [1, -1.1898096305, -0.1122359090, 3.5725900433]
    current = sl.traffic(RIBOSOME, entry=entry).current.item()
    assert current / entry == pytest.approx(np.polyval(series[::-1], entry), abs=5e-11)


def test_a_lone_spider_dwells_for_as_long_as_its_passage_takes():
    biped = Spider("global", 2, 2, substrate_rate=0.3, track=Track("SSoo./.oooG"))
    found, passage = sl.traffic(biped).isel(time=-1), sl.passage(biped)
    assert found.dwell.sum().item() / 2 == pytest.approx(passage.mean_time.item(), rel=1e-3)
    assert found.delivered.item() == pytest.approx(1, abs=1e-3)


def test_a_spider_that_cannot_leave_is_followed_until_it_has_spread():
    found = sl.traffic(Spider("global", 1, track=Track("S-------")))
    np.testing.assert_allclose(found.occupancy.isel(time=-1), 1 / 8, rtol=1e-3)
