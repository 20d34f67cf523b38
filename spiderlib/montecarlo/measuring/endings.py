"""The ways in which a passage can end, however seldom."""

from functools import lru_cache

import numpy as np

from spiderlib.model import Dynamics, facts, stand_ins, states
from spiderlib.model.states import Skeleton
from spiderlib.model.terrain import terrain_of
from spiderlib.montecarlo.kernels.choice import engine_for_passage
from spiderlib.montecarlo.kernels.log import new_log
from spiderlib.montecarlo.kernels.streams import stream
from spiderlib.montecarlo.kernels.walks import NEVER

_MOST_STATES = 10_000
_TRIAL_WALKS, _TRIAL_SECONDS, _DOUBTED_AFTER = 2000, 0.02, 256


@lru_cache(maxsize=16)
def can_be_shut_in(model: Dynamics, distance: float | None) -> bool:
    """Whether a walk is found that goes on moving for ever, which makes the mean time infinite.

    That takes a move that cannot be taken back. If the states are few, they are all searched. If
    not, a short trial looks for one. Which states can be reached does not depend on the rates, so
    the trial has even ones.
    """
    if not facts.may_stick(model):
        return False
    skeleton = Skeleton.of(model, terrain_of(model, True, distance))
    if skeleton.is_finite and (graph := states.graph_of(skeleton, _MOST_STATES)):
        stuck = np.flatnonzero(np.diff(graph.starts) == 0)
        return bool(states.cut_off(graph, stuck).any())
    if facts.is_even(model) and not facts.can_go_uphill(model):
        return False  # the walks themselves are such a trial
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
