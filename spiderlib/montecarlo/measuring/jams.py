"""Whether simulated traffic jams for good, so that no spider leaves any more."""

import numpy as np

from spiderlib.model import Dynamics, facts, sharing, states
from spiderlib.model.states import Skeleton
from spiderlib.montecarlo.running.windows import WALKS

_FLOWING, _STANDSTILL = 20, 64
"""A walk is taken to be jammed if so many spiders have left it, and then none for so many times as
long."""
_LONG_WAIT, _MOST_STATES = 256, 200_000
"""If none has left after so many first windows, so many states are searched for a way out."""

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


def _is_shut(model: Dynamics) -> bool:
    """Whether it is sure that no spider can leave. Other spiders only ever block a way out."""
    if model.can_be_lost or not model.track.goals:
        return not model.can_be_lost
    if model.attach or model.count > 1:  # they do not all start alike
        return False
    return not states.may_leave(Skeleton.of(model, sharing.lone_terrain(model)), _MOST_STATES)
