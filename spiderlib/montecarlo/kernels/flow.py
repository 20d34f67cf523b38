"""What the two engines for the steady state of traffic have in common."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from spiderlib.model.free_legs import Pockets


class Counts(NamedTuple):
    """What some walks have done in a stretch. The first axis of each array is the walk."""

    time: np.ndarray
    control: np.ndarray
    """By how much the waits to enter were longer than their mean, where that is known, and else 0.
    Its own mean is 0, so it can serve as a control variate."""
    walkers: np.ndarray
    """The time that spiders have spent on the track, summed over them."""
    dwell: np.ndarray
    """[walk, site]: the time that legs have spent on each site."""
    lost: np.ndarray
    """The number of spiders that were lost."""
    arrived: np.ndarray
    """[walk, goal]: the number of spiders that arrived."""

    @property
    def left(self) -> np.ndarray:
        """The number of spiders that have left the track, in either way."""
        return self.lost + self.arrived.sum(axis=1)

    def plus(self, other: "Counts | None") -> "Counts":
        return self if other is None else Counts(*map(np.add, self, other))


class Stretch(NamedTuple):
    """What one call of `Flow.run` has done."""

    counts: Counts
    length: float
    seconds: float
    """The nominal work that it took."""
    is_jammed: bool = False
    """Whether it is sure that no spider will ever leave again."""


class Flow(Protocol):
    """An engine for the steady state. It has its own unit for the *length* of a stretch, which is
    a time or a number of walkers."""

    lanes: int
    """The walks that it runs side by side."""
    first_length: float
    """The length of the first blocks. No walk can settle in much less."""
    first_pace: float
    """About the nominal seconds for each unit of length, at first."""
    bytes: float
    """The memory of `lanes` walks, with their counts."""

    def seconds(self, walks: int, spiders: float) -> float:
        """About the nominal work for so many walks to settle, and to let so many through in all."""

    @property
    def way_out(self) -> np.ndarray:
        """As in `FreeLegs`."""

    def pockets(self, occupancy: np.ndarray, seldom_met: np.ndarray) -> Pockets:
        """As in `FreeLegs`."""

    def start(self, generator: np.random.Generator) -> Any:
        """New walks."""

    def run(
        self, walks: Any, length: float, seconds: float, occupancy: np.ndarray | None
    ) -> Stretch:
        """Go on for this length, but stop after about so much nominal work. A rough `occupancy` of
        each site may serve to lessen the scatter, and changes no mean."""
