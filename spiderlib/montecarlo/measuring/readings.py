"""V and D as a `Reading`, with the relative errors that the two goals are about."""

import math

from spiderlib.model import Dynamics, facts
from spiderlib.model.hazards import hazards_of
from spiderlib.montecarlo.evidence import FEW, NEGLIGIBLE, RareEvent, widened
from spiderlib.montecarlo.running.simulation import Reading

Known = tuple[float, float]
"""A value and its error."""

UNKNOWN = math.nan, math.nan
GOALS = {"velocity": "velocity_precision", "diffusion": "precision"}


def reading(model: Dynamics, velocity: Known = UNKNOWN, diffusion: Known = UNKNOWN) -> Reading:
    """A reading of V and D, each of which may still be unknown.

    V = 0 has no relative error. So where V is known to be 0, any estimate of it meets its goal.
    """
    (v, v_error), (d, d_error) = velocity, diffusion
    values = {"velocity": v, "velocity_error": v_error, "diffusion": d, "diffusion_error": d_error}
    errors = {}
    if math.isfinite(v) and facts.has_no_drift(model):
        errors["velocity_precision"] = 0.0
    elif abs(v) > 0:
        errors["velocity_precision"] = v_error / abs(v)
    if d > 0:
        errors["precision"] = d_error / d
    return Reading(values, errors)


def with_doubts(found: Reading, rare: dict[str, list[RareEvent]]) -> Reading:
    """The reading with these rare events of each goal, whose doubts join its errors."""
    values = dict(found.values)
    for name, goal in GOALS.items():
        if found.errors.get(goal):
            values[f"{name}_error"] = float(
                widened(found.errors[goal], rare[goal]) * abs(values[name])
            )
    return found._replace(
        values=values, rare={k: rare[k] for k in rare if found.errors.get(k) != 0}
    )


def with_evidence(
    model: Dynamics, found: Reading, duration: float, walks: float, outlasts: float
) -> tuple[Reading, float]:
    """The reading with the doubts of its rare events, and the stay that it should outlast.

    It comes from so many walks of this duration, whose analysis holds for stays of up to
    `outlasts`. Let a stay of the length t come at the rate r. It takes up the share r t of the
    time, which changes V and D by as much. It also leaves a walk V t behind, which adds r V² t² to
    D.
    """
    hazards, values, needed = hazards_of(model, duration, False), found.values, outlasts
    rare: dict[str, list[RareEvent]] = {}
    drifts = values["diffusion"] > 0 and not facts.has_no_drift(model)
    for name, goal in GOALS.items():
        error = found.errors.get(goal) or math.inf
        lagging = values["velocity"] ** 2 / values[name] if name == "diffusion" and drifts else 0
        rare[goal] = []
        for what, chance, stay, *_ in (each for each in hazards.each if each.stay):
            met = walks * chance * hazards.surely
            effect = chance / duration * stay * (1 + (lagging and lagging * stay))
            if stay > outlasts:  # then it is missed as a whole, however often it is met
                met = min(met, FEW * outlasts / stay)
                needed = max(needed, stay if effect > NEGLIGIBLE * error else 0)
            rare[goal].append(RareEvent(what, met, effect))
    return with_doubts(found, rare), needed


def of_stuck_walks(model: Dynamics) -> Reading:
    """The reading that ends a measurement of V and D, because its walks have got stuck."""
    return reading(model)._replace(
        hopeless="walks come to be stuck or shut in on this track, so they have no steady motion; "
        "measure msd or passage"
    )
