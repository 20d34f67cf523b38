"""The solver "montecarlo" for passage."""

from spiderlib.model import Dynamics
from spiderlib.montecarlo.measuring import passages
from spiderlib.montecarlo.running.simulation import simulate
from spiderlib.solving.protocol import Cost, Options, Step, Turn


def cost(model: Dynamics, options: Options) -> Cost:
    seconds = passages.seconds(model, options["distance"], options["precision"])
    saves = (options["seed"], options["times"], options["distance"])
    return Cost(min(seconds, options["budget"]), 0, saves, divisible=True)


def run(model: Dynamics, options: Options, turn: Turn) -> Step:
    measurement = passages.measure(model, options["times"], options["distance"])
    seconds = passages.seconds(model, options["distance"], options["precision"])
    step = simulate(
        measurement, (model.name, "passage", options["distance"]), options, turn, seconds
    )
    if step.outcome and step.outcome.status == "unsettled":
        message = (
            f"the budget of {options['budget']:g} s ran out while some walks were still going, so "
            "the means are not known; those walks may never end"
        )
        return step._replace(outcome=step.outcome._replace(message=message))
    return step
