"""What Monte Carlo refuses, and the memory that it takes."""

from spiderlib.errors import RefusedError
from spiderlib.model import Dynamics
from spiderlib.montecarlo.measuring import scales
from spiderlib.montecarlo.running.rounds import GROUPS

MOST_LEGS = 200_000
MOST_SPAN = 10**6


def check(model: Dynamics) -> None:
    if (legs := model.legs * model.count) > MOST_LEGS:
        raise RefusedError(f"legs: montecarlo takes up to {MOST_LEGS:,} legs in all, not {legs:,}")
    if min(model.widest, model.extent) > MOST_SPAN:
        raise RefusedError(f"span: montecarlo takes up to {MOST_SPAN:,}, not {model.span:,}")
    if not scales.fastest_rate(model):
        raise RefusedError("forward, backward: every rate is 0, so there is nothing to simulate")


def memory(model: Dynamics) -> float:
    """Bytes for the walkers of all groups, with the copies that are made to pass them around."""
    return 4.0 * GROUPS * (256 * model.legs * model.count + 16 * model.sites * model.jumps)
