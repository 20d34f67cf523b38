"""Whether simulated traffic jams for good, so that no spider leaves any more."""

from dataclasses import replace

import numpy as np

from spiderlib.model import Dynamics, facts, sharing, states
from spiderlib.model.states import Skeleton
from spiderlib.montecarlo.kernels.any_traffic import AnyTraffic
from spiderlib.montecarlo.kernels.choice import engine_for_steady_traffic, engine_for_traffic
from spiderlib.montecarlo.kernels.streams import stream
from spiderlib.montecarlo.running.windows import WALKS

_FLOWING, _STANDSTILL = 20, 64
"""A walk is taken to be jammed if so many spiders have left it, and then none for so many times as
long."""
_LONG_WAIT, _MOST_STATES = 256, 200_000
"""If none has left after so many first windows, so many states are searched for a way out."""
_TRIAL_SECONDS = 0.2
"""The nominal work of the trial in a crowd."""

_SEEMS_JAMMED = "spiders have stopped leaving, so the track seems to jam for good; give times"


class Watch:
    def __init__(self, model: Dynamics) -> None:
        self._model = model
        self._departed, self._flowed_until = np.zeros((2, WALKS))

    def note_window(self, is_sure: bool, leaving: np.ndarray, elapsed: int) -> str:
        """Note how many spiders were `leaving` each walk, and return what to say of a jam, if any.

        The spiders of time 0 may all leave long before the next one comes, so they show no flow.
        """
        self._departed += leaving
        self._flowed_until[leaving > 0] = elapsed
        if is_sure or (
            elapsed >= _LONG_WAIT and not self._departed.any() and _is_shut(self._model)
        ):
            return facts.JAMS.format(how="")
        has_flowed = self._departed >= self._model.count + _FLOWING
        has_stopped = elapsed >= _STANDSTILL * self._flowed_until
        return _SEEMS_JAMMED if np.any(has_flowed & has_stopped) else ""


def jams_in_a_crowd(model: Dynamics) -> bool:
    """Try whether the spiders wedge each other in for good if they enter as fast as they move.

    A jam may take several spiders in one place, which light traffic seldom has. But a faster entry
    makes no state possible that was not, so light traffic can reach any jam that the trial meets.
    """
    can_wedge = model.legs > 1 or model.footprint
    if model.can_be_lost or not (can_wedge and model.entry):
        return False
    if not isinstance(engine_for_steady_traffic(model), AnyTraffic):  # the first can always go on
        return False
    crowded = replace(model, entry=max(model.entry, model.rate))
    engine = AnyTraffic(crowded, engine_for_traffic(crowded))
    walk, length, spent = engine.start(stream("jams")), engine.first_length, 0.0
    while spent < _TRIAL_SECONDS:
        stretch = engine.run(walk, length, _TRIAL_SECONDS - spent, None)
        if stretch.is_jammed:
            return True
        length, spent = 2 * length, spent + stretch.seconds
    return False


def _is_shut(model: Dynamics) -> bool:
    """Whether it is sure that no spider can leave. Other spiders only ever block a way out."""
    if model.can_be_lost or not model.track.goals:
        return not model.can_be_lost
    if model.attach or model.count > 1:  # they do not all start alike
        return False
    return not states.may_leave(Skeleton.of(model, sharing.lone_terrain(model)), _MOST_STATES)
