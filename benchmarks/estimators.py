"""The seconds to 1% on D on one core, which is what a user feels."""

from dataclasses import replace

import spiderlib as sl
from benchmarks.common import timed
from spiderlib import Crowd, Spider

_TINY = "1e-30"
"""A bias that changes no digit, but makes the estimator wait for the slowest mode."""


def seconds(model):
    return timed(sl.solve, model, "montecarlo", seed=1)[1]


def rows():
    for warm in (
        Spider("centipede", 3, 3, bias=1),
        Spider("global", 2, 200),
        Spider("quick", 2, 2),
    ):
        sl.solve(warm, "montecarlo", precision=1)
    biped = Spider("centipede", 2, 2)
    for work, model, plain in (
        (
            "centipede, span 3, 100 legs",
            (long := Spider("centipede", 100, 3)),
            replace(long, bias=_TINY),
        ),
        (
            "8 bipeds at density 0.05",
            Crowd(biped, 8, 160),
            Crowd(replace(biped, bias=_TINY), 8, 160),
        ),
        ("centipede, span 3, 1,000 legs", Spider("centipede", 1000, 3), None),
        ("64 bipeds at density 0.05", Crowd(biped, 64, 1280), None),
        ("centipede, span 3, 100 legs, bias 1", Spider("centipede", 100, 3, bias=1), None),
        ("quick, 4 legs, span 8", Spider("quick", 4, 8), None),
        ("biped with memory, r = 0.1", replace(biped, substrate_rate=0.1), None),
    ):
        detail = (
            f"{seconds(plain):.2g} s with a lag that outlasts the slowest mode" if plain else ""
        )
        yield work, f"{seconds(model):.2g} s", "none", detail
    for goal in (1e-2, 1e-3):
        spider = Spider("centipede", 1000, 3, bias=1)
        found, taken = timed(sl.solve, spider, "montecarlo", velocity_precision=goal)
        detail = f"V = {found.velocity:.5f} +- {found.velocity_error:.1g}"
        yield f"V alone to {goal:.1%}, 1,000 legs, bias 1", f"{taken:.2g} s", "none", detail
