from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given

import spiderlib as sl
from spiderlib import Crowd, Spider
from spiderlib.exact import float_solver, floats, linear, size
from spiderlib.exact.shapes import chain_of
from spiderlib.model import dynamics_of
from tests import reference
from tests.support import MODELS

BIPED = Spider("centipede", 2, 2)


@given(MODELS)
def test_both_solvers_equal_the_plain_reference(model):
    weights, known = reference.stationary_and_cumulants(model, 4)
    fractions = np.array(sl.cumulants(model, 4, "rational"), dtype=float)
    found, errors, more = float_solver.solve(dynamics_of(model), 4, profile=True)
    assert fractions == pytest.approx(known, rel=1e-7, abs=1e-9)
    assert np.all(abs(found - fractions) <= errors)
    assert size.count_states(dynamics_of(model)) == len(weights)
    assert more["gap_profile"] == pytest.approx(
        sum(w * (np.diff(shape[0]) - 1) for shape, w in weights.items()), abs=1e-9
    )


@given(MODELS)
def test_the_iterative_solvers_equal_the_direct_one(model):
    chain = chain_of(dynamics_of(model))
    if len(chain) > 1:
        solver = linear.ConjugateGradients if chain.symmetric else linear.Sweeps
        found = floats._refine(chain, solver(chain), 3).cumulants
        assert found == pytest.approx(sl.cumulants(model, 3), rel=1e-11, abs=1e-14)


@pytest.mark.parametrize(
    ("model", "known"),
    [
        (Spider("centipede", 3, 2, bias=1), ["2/5", "18/125", "146/3125", "234/15625"]),
        (Spider("global", 3, 5, bias=1), ["3/5", "63/250", "759/12500", "3339/125000"]),
        (Spider("global", 3, 5, bias="1/2"), ["3/10", "1081/3500"]),
        (Spider("quick", 3, 4), ["0", "9229/585"]),
        (Spider("quick", 4, 4), ["0", "209/36"]),
        (Crowd(BIPED, 2, 12), ["0", "11/48"]),
        (Crowd(BIPED, 3, 14), ["0", "163/1161"]),
        (Crowd(Spider("centipede", 2, 2, bias=1), 2, 8), ["56/129", "290440/2146689"]),
        (Spider("centipede", 5, 3, bias=1), ["2257932864491452/4410656468591479"]),
    ],
    ids=repr,
)
def test_known_fractions_come_out_digit_for_digit(model, known):
    assert sl.cumulants(model, len(known), "rational") == tuple(map(F, known))


@pytest.mark.parametrize(
    ("legs", "bias", "velocity", "diffusion"),
    [
        (8, 0, "0", "0.058698989229"),
        (12, 0, "0", "0.037858273027"),
        (8, 1, "0.476470221014", "0.055235460555"),
        (12, 1, "0.457152455133", "0.04247436932"),
    ],
)
def test_known_values_at_span_three_match_to_their_last_digit(legs, bias, velocity, diffusion):
    result = sl.solve(Spider("centipede", legs, 3, bias=bias), "exact")
    for found, known in ((result.velocity, velocity), (result.diffusion, diffusion)):
        assert f"{found:.{len(known[2:])}f}" == known
    assert 0 < result.diffusion_error < 1e-10 * result.diffusion


@pytest.mark.parametrize("bias", [0, "1/2", 1])
@pytest.mark.parametrize(("alpha", "beta"), [("1e-6", 1), ("1e-6", "1e-6"), ("1e6", "1e-3")])
@pytest.mark.parametrize(("gait", "legs", "span"), [("centipede", 4, 3), ("global", 5, 10)])
def test_rates_far_apart_give_right_digits(gait, legs, span, bias, alpha, beta):
    spider = Spider(gait, legs, span, bias=bias, alpha=alpha, beta=beta)
    found, known = sl.solve(spider, "exact"), sl.solve(spider, "rational")
    assert abs(found.velocity - known.velocity) <= found.velocity_error <= 1e-10 * known.velocity
    assert (
        abs(found.diffusion - known.diffusion) <= found.diffusion_error <= 1e-10 * known.diffusion
    )


@pytest.mark.parametrize("slow", ["1e-8", "1e-10", "1e-15", "1e-60"])
@pytest.mark.parametrize("bias", [0, 0.5, 1])
@pytest.mark.parametrize(("legs", "span"), [(4, 2), (9, 2)])
def test_rates_too_far_apart_give_right_digits_or_none(legs, span, bias, slow):
    spider = Spider("centipede", legs, span, bias=bias, alpha=slow, beta=2 * F(slow))
    try:
        found = sl.solve(spider, "exact")
    except sl.ConvergenceError as error:
        assert "use rational" in str(error)
    else:
        known = sl.solve(spider, "rational").diffusion
        assert abs(found.diffusion - known) <= found.diffusion_error <= 1e-10 * known


@pytest.mark.slow
def test_slow_ends_are_solved_where_the_chain_is_too_large_to_factorise():
    """The ends are so slow that the body settles between their hops, so D is in proportion."""
    slow, slower = (
        sl.solve(Spider("centipede", 10, 3, bias=0.5, alpha=end, beta=2 * end), "exact")
        for end in (1e-5, 1e-6)
    )
    assert slow.diffusion == pytest.approx(10 * slower.diffusion, rel=1e-3)


def test_a_solve_that_stops_short_is_not_returned(monkeypatch):
    monkeypatch.setattr(linear, "gmres", lambda system, b, **_: (b, 1))
    with pytest.raises(sl.ConvergenceError):
        sl.solve(Spider("centipede", 11, 3, bias=1), "exact")


@pytest.mark.parametrize(
    ("model", "method", "message"),
    [
        (Spider("centipede", 10**6, 3), "exact", r"10\^477120 or more states .* use montecarlo"),
        (Spider("centipede", 12, 3), "rational", "177,147 states .* use exact"),
        (Crowd(BIPED, 1000, 10**6), "exact", "use montecarlo"),
        (Crowd(Spider("centipede", 10**5, 3), 1, 10**6), "exact", "use montecarlo"),
        (Spider("centipede", 2, 2, substrate_rate=0.5), "exact", "substrate_rate"),
        (Spider("centipede", 2, 2, substrate_rate=0.5), "rational", "substrate_rate"),
        (Spider("centipede", 2, 2, substrate_rate=0.5), "formula", "substrate_rate"),
    ],
)
def test_what_is_out_of_reach_is_refused_with_the_method_to_use(model, method, message):
    with pytest.raises(sl.InputError, match=message):
        sl.solve(model, method)


def test_what_does_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setenv("SPIDERLIB_MEMORY_GB", "0.1")
    with pytest.raises(sl.InputError, match=r"need about .* GB"):
        sl.solve(Spider("centipede", 15, 3), "exact")


@pytest.mark.slow
def test_a_fraction_too_long_for_python_to_print_still_shows():
    result = sl.solve(Spider("centipede", 6, 3, bias=1, alpha="1e-30", beta="1e-20"), "rational")
    assert result.diffusion.denominator > 10**4300
    assert repr(float(result.diffusion)) in repr(result)


def test_auto_takes_fractions_where_floats_cannot_cope():
    assert sl.solve(Spider("centipede", 3, 3, alpha=1e-12)).method == "rational"
