"""Which measurement a model needs, what it will cost, and what its reading amounts to."""

import math
from dataclasses import replace
from typing import Any

from spiderlib.errors import RefusedError
from spiderlib.model import Crowd, Model, Spider, parts
from spiderlib.montecarlo import ageing, scales, spreading, transport
from spiderlib.montecarlo.rounds import GROUPS
from spiderlib.montecarlo.simulation import Measurement, Simulation

MOST_LEGS = 200_000


def check(model: Model) -> None:
    spider, count, _ = parts(model)
    if spider.legs * count > MOST_LEGS:
        raise RefusedError(
            f"legs: montecarlo takes up to {MOST_LEGS:,} legs in all, not {spider.legs * count:,}"
        )
    if not scales.fastest_rate(spider):
        raise RefusedError("forward, backward: every rate is 0, so there is nothing to simulate")


def for_transport(model: Model, profile: bool) -> Measurement:
    model = _at_late_times(model)
    if isinstance(model, Spider) and model.substrate_rate != 1:
        return ageing.measure(model)
    return transport.measure(model, profile)


def transport_seconds(model: Model, precision: float) -> float:
    model = _at_late_times(model)
    if isinstance(model, Spider) and model.substrate_rate != 1:
        return ageing.seconds(model, precision)
    return transport.seconds(model, precision)


def _at_late_times(model: Model) -> Model:
    """A ring runs out of fresh sites, so in the long run a crowd has no memory."""
    if isinstance(model, Crowd):
        return replace(model, spider=model.spider._forgetful)
    return model


def duration(model: Model, budget: float) -> float:
    """That of a whole curve, or of as much of one as the budget allows."""
    times = spreading.time_axis(model, spreading.full_duration(model))
    while len(times) > 1 and spreading.round_of(model, times, 1).seconds > budget / 3:
        times = times[:-1]
    return float(times[-1])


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
