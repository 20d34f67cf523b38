"""Whether simulated traffic jams, so that no spider leaves for a long time, or any more."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from spiderlib.model import Dynamics, facts, sharing, stand_ins, states
from spiderlib.model.free_legs import free_legs_of
from spiderlib.model.path import path_of
from spiderlib.model.states import Skeleton
from spiderlib.montecarlo.kernels.any_traffic import AnyTraffic
from spiderlib.montecarlo.kernels.choice import engine_for_traffic
from spiderlib.montecarlo.kernels.streams import stream
from spiderlib.montecarlo.running.windows import WALKS

_FLOWING, _STANDSTILL = 20, 64
"""A walk is taken to be jammed if _FLOWING spiders have left it, and then none for _STANDSTILL
times as long."""
_LONG_WAIT, _MOST_STATES = 256, 200_000
"""If none has left in _LONG_WAIT first windows, up to _MOST_STATES are searched for a way out."""
_TRIAL_SECONDS = 0.1
"""The nominal work of the trial that looks for a wedge."""

WEDGES = "spiders may wedge each other in until one of them detaches, if ever"
_SEEMS_JAMMED = "spiders have stopped leaving, so the track seems to jam for good; give times"


class Watch:
    """Follows the walks of a steady state, for signs that spiders have stopped leaving."""

    def __init__(self, model: Dynamics) -> None:
        self._model = model
        self._departed, self._flowed_until = np.zeros((2, WALKS))

    def note_window(self, is_sure: bool, leaving: np.ndarray, elapsed: int) -> str:
        """Note how many spiders were `leaving` each walk, and return what to say of a jam, if any.

        `is_sure` says that the engine has found a walk that no spider can ever leave. `elapsed` is
        in lengths of the first window. The spiders of time 0 may all leave long before the next one
        comes, so they show no flow.
        """
        self._departed += leaving
        self._flowed_until[leaving > 0] = elapsed
        none_has_left = elapsed >= _LONG_WAIT and not self._departed.any()
        if is_sure or (none_has_left and _is_shut(self._model)):
            return facts.JAMS.format(how="")
        has_flowed = self._departed >= self._model.count + _FLOWING
        has_stopped = elapsed >= _STANDSTILL * self._flowed_until
        return _SEEMS_JAMMED if np.any(has_flowed & has_stopped) else ""


@lru_cache(maxsize=4)
def wedge_time(model: Dynamics) -> float:
    """About how long spiders stay wedged in by each other, or 0 if a trial finds no wedge.

    Only `detach` ends a wedge, so without that the time is infinite. A wedge may take several
    spiders in one place, or an unlikely move. Which states can be reached does not depend on the
    rates, so the trial has even ones. It is made once more with goals that are slow to take a
    spider, which crowds the track.
    """
    if model.bind or not sharing.can_bar(model) or path_of(model):
        return 0.0  # legs that let go wedge nobody in, and nor does a file whose leader is free
    even = replace(
        stand_ins.evened(model),
        entry=model.entry if model.entry == math.inf else Fraction(bool(model.entry)),
        attach=Fraction(bool(model.attach)),
    )
    kinds = even.track.kinds
    slow = {name: kinds[name]._replace(enter=kinds[name].enter / 8) for name in even.track.goals}
    if not (_jams_soon(even) or _jams_soon(replace(even, track=even.track.changed(kinds | slow)))):
        return 0.0
    return float(1 / model.detach) if model.detach else math.inf


def block_time(model: Dynamics, met: np.ndarray) -> float:
    """How long spiders might block each other on the sites that the mask `met` marks. They may be
    left with a single move, which may be the slowest. The leader of a file is always free."""
    if not sharing.can_bar(model) or sharing.keeps_file(model) or path_of(model):
        return 0.0
    return free_legs_of(model).slowest_step(met)


def _jams_soon(model: Dynamics) -> bool:
    """Run one short walk, and say whether it reaches a state that no spider can ever leave."""
    engine = AnyTraffic(model, engine_for_traffic(model))
    walk, length, spent = engine.start(stream("jams")), engine.first_length, 0.0
    while spent < _TRIAL_SECONDS:
        stretch = engine.run(walk, length, _TRIAL_SECONDS - spent, None)
        if stretch.is_jammed:
            return True
        length, spent = 2 * length, spent + stretch.seconds
    return False


def _is_shut(model: Dynamics) -> bool:
    """Whether it is sure that no spider can leave. Other spiders only ever block a way out."""
    if model.can_be_lost:
        return False
    if not model.track.goals:
        return True
    if model.attach or model.count > 1:  # they do not all start alike
        return False
    return not states.may_leave(Skeleton.of(model, sharing.lone_terrain(model)), _MOST_STATES)
