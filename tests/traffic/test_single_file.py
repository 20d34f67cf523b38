"""The vector kernel for one-way traffic, and when a simulation counts as settled."""

import math

import numpy as np
import pytest
from scipy import stats

import spiderlib as sl
from spiderlib import Spider, Track
from spiderlib.model import Traffic, dynamics_of
from spiderlib.model.path import path_of
from spiderlib.montecarlo.kernels.choice import engine_for_steady_traffic
from spiderlib.theory.openchain import long_row_current
from tests.reference_traffic import open_row
from tests.support import assert_within


def walker(track, **keys):
    return Spider("global", 1, **{"bias": 1} | keys, track=track)


def row(sites, last=1):
    return Track({"leave": [1] * (sites - 1) + [last]})


def assert_close(found, known):
    for name in ("current", "walkers", "occupancy", "transit_time"):
        error = found[f"{name}_error"].values
        assert np.all(abs(found[name].values - known[name].values) <= 4.5 * error), name


IN_NM = {
    "x": [0, 3, 6, 9, 12],
    "y": [0, 4, 8, 12, 16],
    "kind": [*"S---G"],
    "leave": [1, 2, 3, 1, 1],
}
ONE_WAY = {"a": {"back": 0, "leave": 2}, "S": {"back": 0}}


@pytest.mark.parametrize(
    ("spider", "entry", "footprint"),
    [
        (walker(Track({"leave": [2, 1, 0.3, 4, 1, 5, 2]}), footprint=2.5), 0.7, 3),
        (walker(Track({"leave": [2, 1, 3]}), footprint=50), math.inf, 3),
        (walker(Track({"leave": [0.5]})), 2, 1),
        (walker(Track(IN_NM), footprint=10, load=0.1), 1, 2),
        (walker(Track("--SaaaG-", kinds=ONE_WAY), bias=0, clock="leg"), math.inf, 1),
        (walker(Track({"leave": [1e6, 1e-4, 1e5, 3e-4], "enter": [1, 2, 3, 4]})), 1e-3, 1),
    ],
)
def test_single_file_equals_the_exact_solver(spider, entry, footprint):
    assert path_of(dynamics_of(Traffic(spider, entry))).footprint == footprint
    simulated = sl.traffic(spider, entry=entry, method="montecarlo", precision=0.002)
    assert_close(simulated, sl.traffic(spider, entry=entry, method="exact"))


@pytest.mark.parametrize(
    "spider",
    [
        walker(row(5), bias=0.99),
        walker(row(5), hops={1: 1, 2: 0.1}),
        walker(row(5), detach=0.01),
        walker(Track("S--G/----")),
        walker(Track("S--.G")),
        walker(Track(IN_NM | {"x": [0, 3, 6, 9, 13]}), hops={6: 1}, footprint=10),
    ],
)
def test_other_traffic_has_no_path(spider):
    assert path_of(dynamics_of(Traffic(spider, 1))) is None


def test_the_two_waits_of_one_logarithm_are_exponential_and_independent():
    """A walker that is alone on the track stays on each site for just its wait."""
    engine = engine_for_steady_traffic(dynamics_of(Traffic(walker(row(2000)), 1e-9)))
    walks, waits = engine.start(np.random.default_rng(1)), []
    for _ in range(40):
        waits.append(engine.run(walks, 1, math.inf, None).counts.dwell[:, 1:-2])
    first, second = np.reshape(waits, (-1, 2)).T
    for each in (
        first,
        second,
        (first + second) * stats.uniform.rvs(size=len(first), random_state=1),
    ):
        assert stats.kstest(each, "expon").pvalue > 1e-3
    assert_within(np.corrcoef(first, second)[0, 1], len(first) ** -0.5, 0)


@pytest.mark.parametrize(("entry", "last"), [(0.2, 0.7), (0.8, 0.25), (1, 1), (0.3, 0.3)])
def test_a_long_row_has_the_profile_of_the_matrix_solution(entry, last):
    found = sl.traffic(walker(row(80, last)), entry=entry)
    current, occupancy = open_row(80, entry, last)
    assert found.solver == "montecarlo"
    assert_within(found.current.item(), found.current_error.item(), current)
    assert np.all(abs(found.occupancy[:-1] - occupancy) < 4.5 * found.occupancy_error[:-1])
    assert max(found.walkers_error / found.walkers, found.current_error / found.current) <= 0.01


@pytest.mark.parametrize(("entry", "last"), [(0.1, 1), (1, 0.1)])
def test_either_end_limits_the_current_as_the_closed_form_says(entry, last):
    found = sl.traffic(walker(row(200, last), footprint=5), entry=entry, precision=0.002)
    assert_within(
        found.current.item(), found.current_error.item(), long_row_current(entry, last, 5)
    )


def test_a_wandering_jam_that_has_not_settled_has_no_values():
    with pytest.warns(RuntimeWarning, match="had not settled"):
        found = sl.traffic(walker(row(1000, 0.3)), entry=0.3, budget=0.5)
    assert found.status == "unsettled"
    assert math.isnan(found.current.sel(goal="G"))
    assert (found.occupancy.size, found.occupancy.count()) == (1001, 0)
