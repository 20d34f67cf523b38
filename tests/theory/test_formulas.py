from fractions import Fraction as F
from itertools import product

import pytest
from flint import arb, ctx
from hypothesis import given

import spiderlib as sl
from spiderlib import Crowd, Spider
from spiderlib.model import dynamics_of
from spiderlib.theory import formulas, openchain
from tests.support import MODELS

CLOSED = [
    Spider("centipede", 1, bias=0.3, alpha=2),
    *(Spider("centipede", n, 2, bias=b) for n, b in product((2, 3, 7), (0, 1))),
    *(Spider("global", n, 7, bias=b) for n, b in product((2, 4, 7), (0, 1))),
    *(Spider("centipede", 2, 5, bias=b, alpha=0.3, beta=2) for b in (0, 1)),
    *(
        Spider("centipede", 6, 2, bias=1, alpha=a, beta=1 - a)
        for a in (F(1, 1000), F(1, 2), F(2, 3))
    ),
    *(Crowd(Spider("global", 1, bias=b), 3, 8) for b in (0, 1)),
    Spider("quick", 2, 6),
    Spider("quick", 5, 4),
    Spider("centipede", 4, 2, forward=[0] * 4, backward=[1, 3, 3, 2]),
    Spider("global", 3, 5, forward=[2] * 3, backward=[2] * 3),
]


def assert_formula_is_right(model):
    found, known = sl.solve(model, "formula"), sl.solve(model, "rational")
    assert found.velocity == pytest.approx(float(known.velocity), rel=1e-14, abs=0)
    assert found.diffusion == pytest.approx(float(known.diffusion), rel=1e-14, abs=0)


@pytest.mark.parametrize("model", CLOSED, ids=repr)
def test_formulas_equal_the_rational_solver(model):
    assert_formula_is_right(model)


@given(MODELS)
def test_no_formula_is_used_where_it_does_not_hold(model):
    if formulas.find(dynamics_of(model)):
        assert_formula_is_right(model)
    else:
        with pytest.raises(sl.InputError, match="no formula"):
            sl.solve(model, "formula")


@pytest.mark.parametrize("digits", [1, 4, 8, 16, 40, None])
def test_no_digits_are_lost_near_equal_rates(digits):
    apart = F(1, 10**digits) if digits else 0
    assert_formula_is_right(
        Spider("centipede", 2, 30, bias=1, alpha=F(7, 10), beta=F(7, 10) + apart)
    )
    assert_formula_is_right(
        Spider("centipede", 5, 2, bias=1, alpha=F(1, 2) - apart, beta=F(1, 2) + apart)
    )
    known = sl.solve(
        Spider("centipede", 6, 2, bias=1, alpha=F(1, 5), beta=F(1, 5) + apart), "rational"
    )
    assert openchain.lame_velocity(6, F(1, 5), F(1, 5) + apart) == pytest.approx(
        float(known.velocity), rel=1e-14
    )


@pytest.mark.parametrize("n", [44, 251, 501, 10**6])
def test_factorials_of_many_legs_are_right_to_rounding(n):
    def fac(k):
        return arb(k + 1).gamma()

    def choose(a, b):
        return fac(a) / fac(b) / fac(a - b)

    with ctx.workprec(200):
        chain = (
            3
            * fac(4 * n - 3)
            * (fac(n - 1) * fac(n + 1)) ** 2
            / (4 * fac(2 * n - 1) ** 3 * fac(2 * n + 1))
        )
        ring = choose(6 * n - 1, 2 * n - 1) / choose(3 * n, n - 1) ** 2 / (2 * (4 * n + 1))
    assert sl.solve(Spider("centipede", n, 2, bias=1)).diffusion == pytest.approx(
        float(chain), rel=1e-14
    )
    assert sl.solve(Spider("global", n, 3 * n, bias=1)).diffusion == pytest.approx(
        float(ring), rel=1e-14
    )


@pytest.mark.parametrize(
    ("alpha", "beta", "known"),
    [(F(1), F(1), (10**6 + 1) / (4 * 10**6 - 2)), (F(1, 2), F(1, 2), 0.25), (F(1, 5), F(3), 0.16)],
)
def test_the_lame_velocity_is_right_at_a_million_legs(alpha, beta, known):
    assert openchain.lame_velocity(10**6, alpha, beta) == pytest.approx(known, rel=1e-13)


def test_the_boundary_current_is_minus_the_velocity():
    spider = Spider("centipede", 5, 2, forward=[3, 1, 1, 1, "1/7"], backward=[2, 1, 1, 1, 5])
    current = sl.theory.boundary_current(5, alpha=2, beta=5, gamma=3, delta="1/7")
    assert current == -sl.solve(spider, "rational").velocity != 0


def test_the_infinite_centipede_is_the_limit_of_finite_ones():
    long = sl.solve(Spider("centipede", 10**4, 2, bias=1, alpha=0.7, beta=0.3))
    assert sl.theory.infinite_centipede(0.7, 0.3) == pytest.approx((long.velocity, long.diffusion))
    on, beside = (sl.theory.infinite_centipede(0.3, beta)[1] for beta in (0.3, 0.3000001))
    assert on / beside == pytest.approx(2 / 3)
