"""`rate` and `load`, through every solver."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings

import spiderlib as sl
from spiderlib import Crowd, Spider
from tests import reference, studies
from tests.support import assert_within, loaded, run


@pytest.mark.slow
@settings(max_examples=40)
@given(loaded())
def test_every_solver_meets_the_reference_under_a_load(model):
    _, known = reference.stationary_and_cumulants(model, 3)
    assert sl.cumulants(model, 3) == pytest.approx(known, rel=1e-7, abs=1e-9)
    assert sl.solve(model).diffusion == pytest.approx(known[1] / 2, rel=1e-7)
    found = sl.solve(model, "montecarlo", precision=0.007, seed=1)
    assert_within(found.velocity, found.velocity_error, known[0])
    assert_within(found.diffusion, found.diffusion_error, known[1] / 2)


def test_a_partly_biased_biped_stalls_where_the_load_cancels_its_bias(tmp_path):
    """Each hop gains (1 - bias) exp(f / 2) to the left over the right."""
    sweep = {"gait": "centipede", "legs": 2, "span": 2, "bias": 0.9}
    curve = studies.compute(tmp_path, **sweep, load={"from": 0, "to": 8, "step": 0.1}).velocity
    assert (curve.diff("load") < 0).all()
    stall = np.interp(0, curve[::-1], curve["load"][::-1])
    assert stall == pytest.approx(2 * math.log(10), abs=1e-4)
    assert sl.solve(Spider(**sweep, load=2 * math.log(10))).velocity == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize("spider", [("centipede", 3, 3), ("global", 3, 4), ("quick", 3, 4)])
def test_a_small_load_drags_as_einstein_says(spider):
    pulled, free = sl.solve(Spider(*spider, load=1e-5)), sl.solve(Spider(*spider))
    assert pulled.velocity == pytest.approx(-1e-5 * free.diffusion, rel=1e-8)


def test_a_closed_form_takes_the_load_and_the_rate():
    spider = Spider("centipede", 5, 2, bias=1, load=3, rate=7)
    assert sl.solve(spider, "formula").velocity == pytest.approx(7 * math.exp(-0.3) / 3)


def test_the_rate_only_sets_the_unit_of_time():
    slow, fast = (Crowd(Spider("quick", 2, 2, bias=0.5, rate=rate), 2, 7) for rate in (1, 1000))
    assert sl.cumulants(fast, 3, "rational") == tuple(
        1000 * each for each in sl.cumulants(slow, 3, "rational")
    )
    slow, fast = (sl.msd(Spider("global", 2, 2, rate=r), precision=0.1) for r in (1, 1000))
    assert slow.time.values == pytest.approx(1000 * fast.time.values)
    assert_within(fast.msd[-1], np.hypot(fast.msd_error[-1], slow.msd_error[-1]), slow.msd[-1])


def test_the_flags_take_both():
    call = "solve --gait quick --legs 2 --span 3 --load -0.5 --rate 2 --json".split()
    known = sl.solve(Spider("quick", 2, 3, load=-0.5, rate=2))
    assert json.loads(run("spiderlib", *call))["velocity"] == known.velocity > 0


def test_a_load_has_no_fractions_and_no_end_to_its_factor():
    with pytest.raises(sl.InputError, match="irrational, so use exact"):
        sl.solve(Spider("centipede", 2, 2, load=1), "rational")
    with pytest.raises(sl.InputError, match="load: it would multiply"):
        Spider("quick", 2, 100, load=10)
