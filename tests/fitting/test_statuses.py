"""A fit never passes off a guess."""

import numpy as np
import pytest

import spiderlib as sl
from spiderlib.fitting.search import landscape
from tests.made_up import HOP, TIMES, assert_finds, fit, hop, noisy

METHODS = pytest.mark.parametrize(
    "method", ["exact", pytest.param("montecarlo", marks=pytest.mark.slow)]
)


def row(sites, **kinds):
    return HOP | {"track": sl.Track(sites, kinds={k: {"leave": v} for k, v in kinds.items()})}


def two_steps(first, second):
    return 1 - (second * np.exp(-first * TIMES) - first * np.exp(-second * TIMES)) / (
        second - first
    )


@METHODS
def test_unknowns_of_which_only_the_product_matters_are_named(method):
    data = hop().rename(columns=lambda name: name.replace("arrived", "signal"))
    free = {"rate": 1, "k": 2, "height": 2}
    found = fit(data, free, signal="height * arrived", **row("SG", S="k"), method=method)
    assert found.status == "undetermined"
    assert "cannot tell rate and k apart" in found.message.item()
    assert np.isinf(found.estimate_error.values).tolist() == [True, True, False]
    assert found.estimate_high.values[0] == np.inf
    assert found.estimate.values[:2].prod() == pytest.approx(0.4, rel=0.1)


@METHODS
def test_an_unknown_without_any_effect_is_named(method):
    found = fit(hop(), {"rate": 1, "k": 2}, **row("SGa", a="k"), method=method)
    assert found.status == "undetermined" and "do not fix k," in found.message.item()
    assert abs(found.estimate[0] - 0.4) < 4 * found.estimate_error[0] < 0.04


@METHODS
def test_a_step_too_fast_to_be_seen_has_no_upper_limit(method):
    found = fit(
        noisy(two_steps(0.4, 400), 0.01), {"k": 1}, **row("SaG", a="k"), rate=0.4, method=method
    )
    assert found.status == "undetermined" and found.estimate_high == np.inf


@METHODS
def test_two_steps_that_can_change_places_are_both_reported(method):
    data, keys = noisy(two_steps(0.4, 2), 0.003), row("SaG", S="j", a="k") | {"method": method}
    found = fit(data, {"j": 0.3, "k": 1}, **keys)
    assert found.status == "undetermined" and "about as well with j = " in found.message.item()
    assert (found.estimate_low < 0.4).all() and (found.estimate_high > 2).all()
    assert_finds(fit(data, {"j": (0.3, 0, 0.9), "k": 1}, **keys), {"j": 0.4, "k": 2})


@METHODS
def test_an_estimate_on_a_bound_is_named(method):
    found = fit(hop(), {"rate": (0.1, 0.01, 0.385)}, **HOP, method=method)
    assert found.status == "at_bound" and "rate is on its bound 0.385" in found.message.item()
    assert found.estimate == 0.385 == found.estimate_high


@METHODS
def test_a_rate_that_is_absent_ends_at_0_with_an_upper_limit(method):
    data = noisy(1.015 * (1 - np.exp(-0.4 * TIMES)), 0.01)
    found = fit(data, {"rate": 1, "detach": 0.05}, **HOP, method=method)
    assert found.status == "at_bound" and "detach is on its bound 0" in found.message.item()
    detach = found.sel(parameter="detach")
    assert detach.estimate == 0 == detach.estimate_low and 1e-4 < detach.estimate_high < 0.01


@METHODS
def test_a_model_that_does_not_fit_is_said_to(method):
    data = noisy(two_steps(0.5, 0.6), 0.01)
    found = fit(data, {"rate": 1}, **HOP, method=method)
    assert found.status == "misfit" and "any value of rate" in found.message.item()
    found = fit(data.drop(columns="arrived_error"), {"rate": 1}, **HOP, method=method)
    assert found.status == "misfit" and "waves along time" in found.message.item()


def test_molecules_that_do_not_fit_are_said_to():
    found = fit({"arrived_at": np.random.default_rng(0).gamma(3, size=200)}, {"rate": 1}, **HOP)
    assert found.status == "misfit"


def test_a_curve_counted_from_the_same_molecules_is_nearly_always_found_out():
    def counted(seed):
        share = (np.random.default_rng(seed).exponential(2.5, (200, 1)) < TIMES).mean(axis=0)
        errors = np.sqrt(np.maximum(share * (1 - share), 1 / 200) / 200)
        return {"time": TIMES, "arrived": share, "arrived_error": errors}

    fits = [fit(counted(seed), {"rate": 1}, **HOP) for seed in range(10)]
    assert sum("same molecules" in each.message.item() for each in fits) >= 9


def test_a_search_that_is_cut_short_has_no_errors(monkeypatch):
    monkeypatch.setattr(landscape, "_MOST_STEPS", 1)
    found = fit(noisy(two_steps(0.4, 2), 1e-4), {"j": 0.01, "k": 90}, **row("SaG", S="j", a="k"))
    assert found.status == "unconverged" and "k had not settled" in found.message.item()
    assert np.isinf(found.estimate_error).all()


def test_a_budget_that_gives_no_values_gives_no_estimate():
    found = fit(hop(), {"rate": 1}, **HOP, method="montecarlo", budget=1e-4)
    assert found.status == "unconverged" and found.estimate.isnull()
    assert "for rate" in found.message.item() and "budget" in found.message.item()
    assert "unconverged: " in sl.plot(found).get_suptitle()
