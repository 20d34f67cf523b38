"""Which measurement a model needs, what it will cost, and what its reading amounts to."""

import math
from typing import Any

import numpy as np

from spiderlib.errors import RefusedError
from spiderlib.model import Model, Spider, parts
from spiderlib.montecarlo import ageing, scales, spreading, transport
from spiderlib.montecarlo.rounds import GROUPS
from spiderlib.montecarlo.simulation import Measurement, Simulation
from spiderlib.montecarlo.tethers import reach

MOST_LEGS = 200_000
MOST_SPAN = 10**6


def check(model: Model) -> None:
    spider, count, _ = parts(model)
    if spider.legs * count > MOST_LEGS:
        raise RefusedError(
            f"legs: montecarlo takes up to {MOST_LEGS:,} legs in all, not {spider.legs * count:,}"
        )
    if min(spider._widest, reach(model)[0]) > MOST_SPAN:
        raise RefusedError(f"span: montecarlo takes up to {MOST_SPAN:,}, not {spider.span:,}")
    if not scales.fastest_rate(spider):
        raise RefusedError("forward, backward: every rate is 0, so there is nothing to simulate")


def ages(model: Model) -> bool:
    """A ring runs out of fresh sites, so only a lone spider keeps its memory in the long run."""
    return isinstance(model, Spider) and model.substrate_rate != 1


def for_transport(model: Model, profile: bool) -> Measurement:
    spider, _, _ = parts(model)
    return ageing.measure(spider) if ages(model) else transport.measure(model._forgetful, profile)


def transport_seconds(model: Model, precision: float) -> float:
    if ages(model):
        return ageing.seconds(parts(model)[0], precision)
    return transport.seconds(model._forgetful, precision)


def affordable_times(model: Model, budget: float) -> np.ndarray:
    """Those of a whole curve, or of as much as takes a third of the budget, after any burn-in."""
    times = spreading.time_axis(model, spreading.full_duration(model))
    least = spreading.round_of(model, times[:1], 1).seconds
    allowed = least + max(budget - least, least / 3) / 3
    while len(times) > 1 and spreading.round_of(model, times, 1).seconds > allowed:
        times = times[:-1]
    return times


def memory(model: Model) -> float:
    """Bytes for the walkers of all groups, with the copies that are made to pass them around."""
    spider, count, sites = parts(model)
    return 4.0 * GROUPS * (256 * spider.legs * count + 16 * sites * spider._jumps)


def verdict(simulation: Simulation) -> tuple[str, str, dict[str, Any]]:
    """The status of a finished simulation, its explanation, and the values."""
    values, reached = simulation.reading
    if simulation.precise:
        return "ok", "", values
    spent = f"the budget of {simulation.budget:g} s"
    if math.isnan(reached):
        needed = f"the next step needs a budget of {simulation.next_seconds:.2g} s"
        return "unsettled", f"the variance had not settled within {spent}; {needed}", values
    wanted = simulation.precision
    return "imprecise", f"{spent} gave a precision of {reached:.2g}, not {wanted:g}", values
