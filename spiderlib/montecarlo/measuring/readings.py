"""V and D as a `Reading`, with the relative errors that the two goals are about."""

import math

from spiderlib.model import Dynamics, facts
from spiderlib.model.hazards import Hazard, hazards_of
from spiderlib.montecarlo.evidence import FEW, NEGLIGIBLE, RareEvent, widened
from spiderlib.montecarlo.running.simulation import Reading

Known = tuple[float, float]
"""A value and its error."""

UNKNOWN = math.nan, math.nan
GOALS = {"velocity": "velocity_precision", "diffusion": "precision"}
NO_STEADY_MOTION = (
    "walks come to be stuck or shut in on this track, so they have no steady motion; measure msd "
    "or passage"
)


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
    """The reading with the doubts of its rare events, and the longest stay that matters.

    It comes from so many walks of this duration, whose analysis holds for stays of up to
    `outlasts`.
    """
    hazards, needed = hazards_of(model, duration, False), 0.0
    rare: dict[str, list[RareEvent]] = {goal: [] for goal in GOALS.values()}
    for each in hazards.each:
        met = walks * each.chance * hazards.surely
        if each.stay > outlasts:  # then it is missed as a whole, however often it is met
            met = min(met, FEW * outlasts / each.stay)
        for goal, effect in _effects(model, found, each, each.chance / duration).items():
            rare[goal].append(RareEvent(each.what, met, effect))
            if effect > NEGLIGIBLE * (min(found.errors.get(goal, 1), 1) or math.inf):
                needed = max(needed, each.stay)
    return with_doubts(found, rare), rounded_up(needed)


def rounded_up(time: float) -> float:
    """The time on a grid, so that the last bits of linear algebra cannot steer a run."""
    return 2 ** (math.ceil(4 * math.log2(time)) / 4) if 0 < time < math.inf else time


def _effects(model: Dynamics, found: Reading, hazard: Hazard, rate: float) -> dict[str, float]:
    """The relative effects on V and D of a hazard that comes at this rate, by their goals.

    A stay of the length t takes up the share rate * t of the time, which changes both by as much.
    It also leaves a walk V t behind, and it may carry the walk some way. Each distance x of that
    sort adds rate * x² to D.
    """
    v = 0 if facts.has_no_drift(model) else abs(found.values["velocity"])
    d, off = found.values["diffusion"], hazard.way + (v * hazard.stay if v > 0 else 0)
    return {
        "velocity_precision": rate * (hazard.stay + (hazard.way / v if v > 0 else 0)),
        "precision": rate * (hazard.stay + (off * off / d if d > 0 else 0)),
    }


def of_stuck_walks(model: Dynamics) -> Reading:
    """The reading that ends a measurement of V and D, because its walks have got stuck."""
    return reading(model)._replace(hopeless=NO_STEADY_MOTION)
