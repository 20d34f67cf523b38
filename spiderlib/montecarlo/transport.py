"""The solver "montecarlo" for V and D."""

from spiderlib.errors import RefusedError
from spiderlib.model import Dynamics, facts
from spiderlib.model.cuts import is_cut_by_chance
from spiderlib.model.terrain import terrain_of
from spiderlib.montecarlo import limits
from spiderlib.montecarlo.measuring import ageing, disorder, stationary
from spiderlib.montecarlo.measuring.readings import NO_STEADY_MOTION, reading
from spiderlib.montecarlo.running.simulation import simulate
from spiderlib.solving.protocol import Cost, Options, Outcome, Step, Turn, from_cumulants


def cost(model: Dynamics, options: Options) -> Cost:
    if model.stuck or is_cut_by_chance(model):
        return Cost(1e-4)
    limits.check(model)
    if model.track.repeat == "xy" and terrain_of(model).kinds.change and facts.is_unbiased(model):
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
    if is_cut_by_chance(model):
        return Step(Outcome("unsettled", reading(model).values, NO_STEADY_MOTION))
    if disorder.suits(model):
        measurement = disorder.measure(model)
    elif _ages(model):
        measurement = ageing.measure(model)
    else:
        measurement = stationary.measure(_in_the_long_run(model), options["profile"])
    return simulate(measurement, (model.name, "transport"), options, turn, _seconds(model, options))


def _seconds(model: Dynamics, options: Options) -> float:
    goals = options["precision"], options["velocity_precision"]
    if disorder.suits(model):
        return disorder.seconds(model, *goals)
    if _ages(model):
        return ageing.seconds(model, *goals)
    return stationary.seconds(_in_the_long_run(model), *goals)


def _in_the_long_run(model: Dynamics) -> Dynamics:
    """The model as it is at late times. A ring runs out of fresh sites, so only a lone spider keeps
    its memory."""
    return model.forgetful if model.sites else model


def _ages(model: Dynamics) -> bool:
    """Whether the motion may never become stationary, as the spider keeps meeting sites that change
    or are drawn by chance."""
    if model.on_plain_line:
        return _in_the_long_run(model).substrate_rate != 1
    kinds = terrain_of(model).kinds
    return kinds.change or kinds.by_chance
