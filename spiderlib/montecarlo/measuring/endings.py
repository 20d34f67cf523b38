"""The ways in which a passage can end, however seldom."""

from functools import lru_cache

import numpy as np

from spiderlib.model import Dynamics, facts, stand_ins
from spiderlib.montecarlo.kernels.choice import engine_for_passage
from spiderlib.montecarlo.kernels.log import new_log
from spiderlib.montecarlo.kernels.streams import stream
from spiderlib.montecarlo.kernels.walks import NEVER

_TRIAL_WALKS, _TRIAL_SECONDS, _DOUBTED_AFTER = 2000, 0.02, 256


@lru_cache(maxsize=16)
def can_be_shut_in(model: Dynamics, distance: float | None) -> bool:
    """Whether a walk is found that goes on moving for ever, which makes the mean time infinite.

    That takes a move that cannot be taken back. Which states can be reached does not depend on the
    rates, so the trial has even ones.
    """
    if not facts.may_stick(model) or facts.is_even(model):
        return False
    engine = engine_for_passage(stand_ins.evened(model), distance)
    walkers = engine.begin(stream("shut in"), _TRIAL_WALKS, doubted_after=_DOUBTED_AFTER)
    log = new_log(np.zeros(0), engine.fates)
    engine.advance(walkers, log, _TRIAL_SECONDS / engine.update_seconds)
    return bool(log.durations["number"][NEVER])


def has_one_place(model: Dynamics, distance: float | None) -> bool:
    """Whether every walk that is not held up for good ends with the same displacement."""
    track = model.track
    goals = sum(row.count(name) for row in track.sites.rows for name in track.goals)
    return model.legs == goals == 1 and not (distance or track.repeat or model.can_be_lost)
