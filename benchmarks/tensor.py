"""The tensor solver: its speed, and whether its errors hold on models with known answers."""

import warnings
from itertools import cycle, product

import numpy as np
import pandas as pd

import spiderlib as sl
from benchmarks.common import agree, limit_row, ratio_row, timed
from spiderlib import Spider


def known_models():
    """Few enough legs for the exact solver, or many with a formula."""
    generator = np.random.default_rng(1)
    for legs, span in (16, 2), (11, 3), (8, 4), (7, 5):
        for bias in 0, 1e-3, 0.1, 0.5, 1:
            yield Spider("centipede", legs, span, bias=bias)
        for alpha, beta in (
            (0.3, 0.3),
            (0.1, 0.1),
            (0.02, 0.02),
            (0.2, 0.7),
            (0.6, 0.05),
            (0.3, 0.35),
        ):
            yield Spider("centipede", legs, span, bias=1, alpha=alpha, beta=beta)
        yield Spider("centipede", legs, span, alpha=0.01, beta=0.1)
        yield Spider("centipede", legs, span, bias=0.9, load=2 * legs)
        for spread, back in product((0.3, 1.5), (0, 0.5, 1)):  # disorder
            forward, backward = np.exp(spread * generator.normal(size=(2, legs))).round(2)
            yield Spider("centipede", legs, span, forward=forward, backward=back * backward)
        for front, rear in (
            (0.5, 0.5),
            (0.8, 0.3),
            (0.2, 0.5),
            (2, 2),
        ):  # the halves pull apart, or push
            halves = legs // 2, legs - legs // 2
            forward, backward = np.repeat([rear, 1], halves), np.repeat([1, front], halves)
            yield Spider("centipede", legs, span, forward=forward, backward=backward)
    for legs in 20, 40, 60:
        yield Spider("centipede", legs, 2)
        for alpha, beta in (1, 1), (0.5, 0.5), (0.2, 0.8), (0.6, 0.4), (0.95, 0.05):
            yield Spider("centipede", legs, 2, bias=1, alpha=alpha, beta=beta)


def misses(models):
    """How far V and D are from the known values, in units of their errors. NaN if it gives up."""
    rows = []
    for model, precision in zip(models, cycle([1e-2, 1e-4, 1e-6])):
        known, row = sl.solve(model, budget=1e5), {"model": repr(model), "precision": precision}
        assert known.method in ("formula", "exact"), model
        try:
            with warnings.catch_warnings(action="ignore"):  # of those that are imprecise
                found = sl.solve(model, "tensor", precision=precision, budget=20)
        except sl.ConvergenceError:
            rows.append(row)
            continue
        for name in "velocity", "diffusion":
            error = getattr(found, f"{name}_error") + getattr(known, f"{name}_error")
            row[name] = abs(getattr(found, name) - getattr(known, name)) / (error or 1)
        rows.append(row)
    return pd.DataFrame(rows)


def honesty():
    worst = misses(known_models())[["velocity", "diffusion"]].max(axis=1)
    within, solved = (worst <= 1).sum(), worst.count()
    measured = f"{within} of {solved}, at most {worst.max():.2f} errors"
    target = "95%, and 3 errors" + " (missed)" * bool(within < 0.95 * solved or worst.max() > 3)
    return "misses within the error", measured, target, f"{len(worst) - solved} more gave up"


def solved(spider, seconds, **goals):
    found, taken = timed(sl.solve, spider, "tensor", **goals)
    detail = f"V = {found.velocity:.10f} +- {found.velocity_error:.1e}, "
    detail += f"D = {found.diffusion:.10f} +- {found.diffusion_error:.1e}, {found.status}"
    return found, taken, limit_row(repr(spider), taken, seconds, detail)


def rows():
    yield honesty()
    long = Spider("centipede", 100, 3, bias=1)
    found, seconds, row = solved(long, 120, precision=1e-4, velocity_precision=2.3e-8)
    yield row
    sl.solve(long, "montecarlo", precision=0.1)
    rough, taken = timed(sl.solve, long, "montecarlo")
    agree("Monte Carlo", found.diffusion, rough.diffusion, 4 * rough.diffusion_error)
    equal = taken * (rough.diffusion_error / found.diffusion_error) ** 2
    yield ratio_row("the same, against Monte Carlo at equal error in D", equal / seconds, 300, "")
    yield solved(Spider("centipede", 100, 2, bias=1, alpha=0.3, beta=0.4), 60, precision=1e-6)[2]
    yield solved(Spider("centipede", 1000, 3), 120, precision=1e-6)[2]
