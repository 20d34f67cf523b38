"""A fit never passes off a guess."""

import numpy as np
import pytest
from scipy import stats

import spiderlib as sl
from benchmarks.fits import SIMULATED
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
    assert ("interval of rate may not hold" in found.message.item()) == (method == "montecarlo")


@pytest.mark.slow
def test_runs_in_which_nothing_arrives_prove_no_rival():
    """The search passes a rate ten times too low, at which a huge height would seem to fit."""
    found = SIMULATED["with a hole, and losses"].fitted(101)
    assert found.estimate_low.sel(parameter="rate") > 0.01


@METHODS
@pytest.mark.parametrize("most", [np.inf, 1e6])
def test_a_step_too_fast_to_be_seen_has_no_upper_limit(method, most):
    data, keys = noisy(two_steps(0.4, 400), 0.01, seed=2), row("SaG", a="k") | {"method": method}
    found = fit(data, {"k": (1, 0, most)}, rate=0.4, **keys)
    assert found.status == "undetermined" and found.estimate_high == most


@METHODS
@pytest.mark.parametrize("fast", [2, 6])
def test_two_steps_that_can_change_places_are_both_reported(method, fast):
    """The second rate is relative to the first, so they do not just exchange their numbers."""
    data, keys = noisy(two_steps(0.4, fast), 0.003), row("SaG", S=1, a="k") | {"method": method}
    found = fit(data, {"rate": 0.3, "k": 3}, **keys)
    assert found.status == "undetermined" and "about as well with rate = " in found.message.item()
    assert found.estimate_low[0] < 0.4 and found.estimate_high[0] > fast
    found = fit(data, {"rate": (0.3, 0, 0.9), "k": 3}, **keys)
    assert_finds(found, {"rate": 0.4, "k": fast / 0.4})


def test_a_factor_far_below_1_can_change_places_too():
    keys, times = row("SaaG", a="k"), np.linspace(0, 15, 21)[1:]
    true = sl.sweep(**keys, vary={"k": 0.11}, times=times, progress=False).arrived
    found = fit(noisy(true, 0.012, seed=1, time=times), {"rate": 1, "k": 0.1}, **keys)
    assert found.status == "undetermined" and found.estimate_high[1] > 3


def test_a_walk_that_ends_on_a_plain_does_not_hide_a_valley():
    """From this guess, k runs off to where it no longer matters."""
    keys, times = row("S--aG", a="k"), np.linspace(0, 9, 21)[1:]
    true = sl.sweep(**keys, rate=4, vary={"k": 0.07}, times=times, progress=False).arrived
    found = fit(noisy(true, 0.01, time=times), {"rate": 0.2, "k": 3000}, **keys)
    assert found.estimate_low[0] < 4 < found.estimate_high[0] and found.chi_square < 30


@pytest.mark.parametrize("guess", [(20, 22), (22, 20)])
@pytest.mark.parametrize(("rate", "first"), [(1, "1e9 * exp(-E)"), ("1e9 * exp(-E)", 1)])
def test_energies_can_change_places_too(rate, first, guess):
    keys = row("SaG", S=first, a="1e9 * exp(-F)") | {"rate": rate}
    found = fit(noisy(two_steps(1, 0.5), 0.002), dict(zip("EF", guess, strict=True)), **keys)
    assert "about as well with E = " in found.message.item()


def test_steps_that_come_out_equally_fast_have_errors_that_suit_their_intervals():
    """The curve is steeper than any five steps can make it, so five equal ones fit best."""
    zigzag = stats.gamma.cdf(TIMES, 5.1) + np.resize([0.01, -0.01], 20)
    data = {"time": TIMES, "arrived": zigzag, "arrived_error": [0.01] * 20}
    found = fit(data, {"rate": 2, "k": 3}, **row("S-aaaG", a="k"))
    assert found.status == "ok" and found.estimate[1] == pytest.approx(1, abs=0.1)
    assert (found.estimate_error < found.estimate_high - found.estimate_low).all()


def test_close_rates_and_unknowns_of_the_signal_can_change_places_too():
    found = fit(noisy(two_steps(1, 1.2), 1e-4), {"j": 0.5, "k": 2}, **row("SaG", S="j", a="k"))
    assert "about as well with j = " in found.message.item()
    data = noisy(
        (1 - np.exp(-TIMES)) * (np.exp(-TIMES / 2) + np.exp(-TIMES / 20)), 0.001, name="signal"
    )
    signal = "arrived * (exp(-time / a) + exp(-time / b))"
    assert (
        "about as well with a = "
        in fit(data, {"a": 1, "b": 9}, signal=signal, **HOP).message.item()
    )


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


@pytest.mark.parametrize("has_errors", [True, False])
@pytest.mark.parametrize("points", [6, 20])
def test_a_running_count_of_the_same_molecules_is_found_out(points, has_errors):
    times = np.linspace(0, 8, points + 1)[1:]
    for seed in range(3):
        share = (np.random.default_rng(seed).exponential(2.5, (137, 1)) < times).mean(axis=0)
        errors = {"arrived_error": np.sqrt(np.maximum(share * (1 - share), 1 / 137) / 137)}
        data = {"time": times, "arrived": share.round(3)} | (errors if has_errors else {})
        assert fit(data, {"rate": 1}, **HOP).status == "correlated"


def test_independent_counts_and_generous_errors_are_not_taken_for_that():
    share = np.random.default_rng(0).binomial(10**5, 1 - np.exp(-0.4 * TIMES)) / 10**5
    counts = {
        "time": TIMES,
        "arrived": share,
        "arrived_error": np.sqrt(share * (1 - share) / 10**5),
    }
    for data in (counts, hop(error=0.002).assign(arrived_error=0.005)):
        assert fit(data, {"rate": 1}, **HOP).status == "ok"


@pytest.mark.parametrize("late", [30, 1000])
def test_a_molecule_that_the_model_rules_out_is_named(late):
    times = np.append(np.random.default_rng(0).exponential(1, 200), late)
    found = fit({"arrived_at": times}, {"rate": 1}, **HOP)
    assert found.status == "misfit" and "row 201" in found.message.item()


@pytest.mark.parametrize("guess", [0.01, 10])
def test_if_no_molecule_arrived_the_rate_has_an_upper_limit(guess):
    found = fit({"arrived_at": [None] * 20, "watched": 1}, {"rate": guess}, **HOP)
    assert found.status == "at_bound" and found.estimate == 0
    assert found.estimate_high.item() == pytest.approx(1.96**2 / 2 / 20, rel=0.04)


def test_an_edge_that_a_formula_sets_is_a_bound_and_cuts_no_other_interval():
    data = noisy(1.015 * (1 - np.exp(-0.4 * TIMES)), 0.01)
    found = fit(data, {"rate": 1, "x": 0.1}, detach="x - 0.01", **HOP)
    assert found.status == "at_bound" and "x is at the edge" in found.message.item()
    assert (found.estimate - found.estimate_low)[0] > found.estimate_error[0]


def test_a_rate_beyond_the_search_is_no_fault_of_the_model():
    assert fit(hop(), {"rate": 1e-6}, **HOP).status == "unconverged"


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
