"""The solver "montecarlo" for traffic."""

import math

import numpy as np

from spiderlib.model import Dynamics, facts, sharing
from spiderlib.montecarlo.kernels.choice import engine_for_steady_traffic, engine_for_traffic
from spiderlib.montecarlo.measuring import jams, steady_traffic, traffic_curves
from spiderlib.montecarlo.running.simulation import simulate
from spiderlib.montecarlo.running.windows import WALKS
from spiderlib.solving.protocol import Cost, Options, Outcome, Step, Turn

_COPIES, _SUMS_BYTES = 3, 1e6
_KEPT_ROUNDS, _BYTES_PER_NUMBER = 10, 32
"""A curve keeps about so many rounds, each with so many bytes for each time and site."""
_WORTH_KEEPING = 2.0
"""The seconds of work from which finished samples are kept. They hold numbers for every site."""
_CUT_SHORT = (
    "on average {remaining:.2g} spiders are still on the track at the last time, {last:.3g}; give "
    "times to follow them further, unless they are stuck"
)
_JAMS_LATER = facts.JAMS.format(how=" in the end, and these values are of the flow before that")


def cost(model: Dynamics, options: Options) -> Cost:
    if not facts.is_steady(model, options["times"]):
        times, engine = _times(model, options), engine_for_traffic(model)
        plan = traffic_curves.first_round(model, times)
        of_sums = _BYTES_PER_NUMBER * plan.numbers * (_COPIES * plan.groups + _KEPT_ROUNDS)
        seconds = traffic_curves.seconds(model, times, options["precision"])
        memory = of_sums + _COPIES * engine.bytes(0)
    elif model.has_inflow:
        flow = engine_for_steady_traffic(model)
        seconds = flow.seconds(WALKS, 1 / options["precision"] ** 2)
        memory = _COPIES * flow.bytes * WALKS / flow.lanes
    else:
        return Cost(1e-4)
    saves = options["seed"], options["times"]
    return Cost(min(seconds, options["budget"]), _SUMS_BYTES + memory, saves, divisible=True)


def run(model: Dynamics, options: Options, turn: Turn) -> Step:
    if not facts.is_steady(model, options["times"]):
        measurement = traffic_curves.measure(model, _times(model, options))
    elif model.has_inflow:
        measurement = steady_traffic.measure(model)
    else:
        return Step(_empty(model))
    name = model.name, "traffic"
    step = simulate(measurement, name, options, turn, cost(model, options).seconds)
    if step.outcome and step.outcome.values and not options["times"]:
        step = step._replace(outcome=_with_caveats(model, step.outcome, options["precision"]))
    if step.outcome and step.seconds < _WORTH_KEEPING:
        return Step(step.outcome)  # without its samples
    return step


def _times(model: Dynamics, options: Options) -> np.ndarray:
    return np.array(options["times"]) if options["times"] else traffic_curves.default_times(model)


def _with_caveats(model: Dynamics, outcome: Outcome, precision: float) -> Outcome:
    """Add a note if the values miss a later jam or the end of a curve. A
    user who gave no times expects the whole story."""
    status, note = outcome.status, ""
    if not model.has_inflow:
        note = _cut_short(model, outcome, precision)
    elif jams.wedge_time(model) == math.inf:
        status, note = "unsettled", _JAMS_LATER
    message = "; ".join(filter(None, [outcome.message, note]))
    return outcome._replace(status=status, message=message)


def _cut_short(model: Dynamics, outcome: Outcome, precision: float) -> str:
    """A note if the curve ends while too many spiders are still on the track, and else "".

    The default times come from a few walks, which may all have missed a slow part of the track.
    That matters if the spiders that remain would add to `dwell` by staying as long again.
    """
    remaining, last = outcome.values["walkers"][-1].item(), outcome.values["time"][-1]
    spent = outcome.values["dwell"][-1].sum() / model.legs
    none_leaves = remaining == model.count  # so no time would be long enough
    if none_leaves or remaining * last <= precision * spent:
        return ""
    return _CUT_SHORT.format(remaining=remaining, last=last)


def _empty(model: Dynamics) -> Outcome:
    """The steady state of a track onto which no spider comes."""
    sites, goals = len(sharing.stays(model)), len(model.track.goals)
    columns = {"occupancy": sites, "walkers": 1, "current": goals, "loss": 1}
    values: dict = {"time": [math.inf]}
    for name, size in columns.items():
        values |= {name: np.zeros((1, size)), f"{name}_error": np.zeros((1, size))}
    return Outcome("ok", values)
