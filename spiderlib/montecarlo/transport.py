"""The solver "montecarlo" for V and D."""

from spiderlib.errors import RefusedError
from spiderlib.model import Dynamics
from spiderlib.model.land import terrain
from spiderlib.montecarlo import limits
from spiderlib.montecarlo.measuring import ageing, scales, stationary
from spiderlib.montecarlo.running.simulation import simulate
from spiderlib.solving.protocol import Cost, Options, Step, Turn, from_cumulants


def cost(model: Dynamics, options: Options) -> Cost:
    if model.stuck:
        return Cost(1e-4)
    limits.check(model)
    driven = scales.bias(model) or any(each.back != 1 for each in model.track.kinds.values())
    if model.track.repeat == "xy" and terrain(model).kinds.remembers and not driven:
        raise RefusedError(
            "track: with memory on a plane and no drift, D nears its limit only as 1 / log "
            "t, which no simulation can follow; measure msd or passage"
        )
    saves = (options["profile"], options["seed"], None)
    return Cost(
        min(_seconds(model, options), options["budget"]),
        limits.memory(model),
        saves,
        divisible=True,
    )


def run(model: Dynamics, options: Options, turn: Turn) -> Step:
    if model.stuck:
        return Step(from_cumulants([0] * max(2, options["cumulants"])))
    if _ages(model):
        measurement = ageing.measure(model)
    else:
        measurement = stationary.measure(model.forgetful, options["profile"])
    return simulate(measurement, (model.name, "transport"), options, turn, _seconds(model, options))


def _seconds(model: Dynamics, options: Options) -> float:
    goals = options["precision"], options["velocity_precision"]
    return (
        ageing.seconds(model, *goals)
        if _ages(model)
        else stationary.seconds(model.forgetful, *goals)
    )


def _ages(model: Dynamics) -> bool:
    """A ring runs out of fresh sites, so only a lone spider keeps its memory in the long run."""
    return not model.sites and (model.substrate_rate != 1 or not model.plain)
