"""The rule of evidence, which all measures share.

An error from the scatter between walks says nothing of an event that few of them have met, or none.
So a measurement lists its *rare events*, each with how often it should have been met so far, and
with what it adds to the result.

- The *doubt* of an event is what FEW meetings with it would add, or all that it adds if fewer are
  due. It is 0 once the event has been met ENOUGH times. The largest doubt joins the error.
- A result is `ok` only if that doubt is at most half of the error that was asked for.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

FEW, ENOUGH = 3, 60
NEGLIGIBLE = 0.5
"""A doubt does not matter if it is under this share of an error."""


class RareEvent(NamedTuple):
    """`met` and `effect` may be arrays, with a number for each value of a variable."""

    what: str
    """Words for a message."""
    met: Any
    """The mean number of times that the walks so far should have met it. If they are too short to
    see it through, meetings count for less. It is 0 if no amount of work would do."""
    effect: Any
    """What it adds to the true value, at most."""

    @classmethod
    def of_size(cls, size: Any, what: str = "") -> "RareEvent":
        """An event whose chance is not known. One meeting would change the value by `size`."""
        return cls(what, FEW, FEW * size)

    @classmethod
    def counted(cls, seen: Any, size: Any, what: str = "") -> "RareEvent":
        """An event of this size that has been `seen` so often. A few more may have been due."""
        return cls(what, seen + FEW, (seen + FEW) * size)

    @property
    def doubt(self) -> Any:
        return np.where(self.met < ENOUGH, self.effect * FEW / np.maximum(self.met, FEW), 0.0)

    def scaled(self, factor: Any) -> "RareEvent":
        """The same event, with its effect multiplied by this factor."""
        return self._replace(effect=self.effect * factor)

    def work_needed(self, goal: float) -> float:
        """The factor on the work after which a relative effect allows this relative error. Its
        meetings come at random and have exponential sizes, so they scatter by sqrt(2 / met)."""
        if not self.met:
            return math.inf
        if self.effect == math.inf:
            return ENOUGH / self.met
        share = self.effect / (1 + self.effect)
        meetings = min(ENOUGH, FEW * self.effect / (NEGLIGIBLE * goal))
        return float(max(meetings, 2 * (share / goal) ** 2) / self.met)


def doubt(events: Iterable[RareEvent]) -> Any:
    """The largest doubt of these events, for each value."""
    largest: Any = 0.0
    for each in events:
        largest = np.fmax(largest, each.doubt)
    return largest


def widened(error: Any, events: Iterable[RareEvent]) -> Any:
    """An error from the scatter, joined by the doubt."""
    return np.hypot(error, doubt(events))
