import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given

import spiderlib as sl
from spiderlib import Crowd, Spider
from tests.support import spiders


@pytest.mark.parametrize("typed", [0.1, "0.1", " 1/10 ", "1e-1", Fraction(1, 10), np.float32(0.1)])
def test_a_rate_means_the_decimal_that_was_typed(typed):
    assert Spider("centipede", 2, 2, alpha=typed).alpha == Fraction(1, 10)


def test_whole_numbers_and_words_may_be_typed_loosely():
    assert Spider(" Global", "4.0", 1e1) == Spider("global", np.int64(4), 10)


@given(spiders())
def test_the_repr_makes_the_same_spider(spider):
    assert eval(repr(spider)) == spider


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"gait": "centiped"}, "did you mean 'centipede'"),
        ({"legs": 0}, "legs: must be between"),
        ({"legs": 2.5}, "not a whole number"),
        ({"legs": True}, "not a number"),
        ({"span": None}, "needs a span"),
        ({"bias": 1.5}, "between 0 and 1"),
        ({"alpha": -1}, "alpha: a rate cannot be negative"),
        ({"alpha": float("nan")}, "not a number"),
        ({"alpha": "1/0"}, "not a number"),
        ({"alpha": "1e999"}, "1e100"),
        ({"beta": "0,5"}, "with a point"),
        ({"gait": "global", "span": 1}, "do not fit"),
        ({"gait": "quick", "legs": 1}, "needs two legs"),
        ({"gait": "quick", "alpha": 2}, "overtake"),
        ({"legs": 1, "alpha": 2, "beta": 3}, "two rates"),
        ({"forward": [1, 1, 1]}, "give both"),
        ({"forward": [1, 1], "backward": [1, 1]}, "2 rates for 3 legs"),
        ({"forward": [1, 1, 1], "backward": [1, 1, 1], "bias": 1}, "give one set"),
    ],
)
def test_a_bad_spider_is_refused_with_the_cause(arguments, cause):
    with pytest.raises(sl.InputError, match=cause):
        Spider(**{"gait": "centipede", "legs": 3, "span": 3} | arguments)


def test_a_crowd_must_fit_on_its_ring():
    with pytest.raises(sl.InputError, match="they need 12"):
        Crowd(Spider("centipede", 3, 2), 4, 11)


@pytest.mark.parametrize("method", ["auto", "formula", "exact", "rational", "montecarlo"])
@pytest.mark.parametrize(
    "model",
    [
        Spider("centipede", 50, 1, bias=1),
        Spider("global", 4, 3),
        Spider("centipede", 30, 3, alpha=0),
        Spider("global", 2, 3, forward=[1, 0], backward=[0, 1]),
        Crowd(Spider("quick", 2, 2), 3, 6),
    ],
)
def test_what_cannot_travel_has_neither_drift_nor_diffusion(model, method):
    result = sl.solve(model, method)
    assert (result.velocity, result.diffusion, result.status) == (0, 0, "ok")


@pytest.mark.parametrize(
    "call",
    [
        lambda spider: sl.msd(spider, times=range(10**9)),
        lambda spider: sl.walk(spider, times=itertools.count()),
        lambda spider: sl.passage(spider, np.broadcast_to(1.0, 10**9), distance=2),
        lambda spider: sl.generating_function(spider, range(10**9)),
        lambda spider: Spider("global", 2, 2, forward=range(10**9), backward=[1, 1]),
    ],
)
def test_an_absurd_list_is_refused_before_it_is_read(call):
    with pytest.raises(sl.InputError, match="values are too many"):
        call(Spider("global", 2, 2))
