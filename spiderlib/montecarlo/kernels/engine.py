"""What the two kernels have in common."""

from typing import Any, NamedTuple, Protocol

import numpy as np


class Markers(NamedTuple):
    """What is observed: marker m is the sum of weights[leg] x[leg] over the legs that it owns."""

    owner: np.ndarray
    weights: np.ndarray


class Engine(Protocol):
    replicas: int
    """The walks in one group."""
    bytes: int
    """Of one group's walkers at the start."""
    update_seconds: float
    """The nominal cost of an update. Budgets count in it, so they do not depend on a clock."""

    def updates(self, duration: float) -> float:
        """About how many a group needs to get so far from its start."""

    def start(self, generator: np.random.Generator) -> Any:
        """New walkers."""

    def run(
        self, walkers: Any, durations: np.ndarray, markers: Markers, generator: np.random.Generator
    ) -> tuple[np.ndarray, int]:
        """Advance the walkers. Gives samples[duration, marker, replica] and the updates made."""
