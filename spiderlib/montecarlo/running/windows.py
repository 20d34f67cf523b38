"""A round that carries the walks of steady traffic on through one *window*.

A window has BLOCKS equal *blocks*. For each block it notes a few numbers, the *series*, from which
`measuring.steady_traffic` tells whether the walks have settled.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spiderlib.model import Dynamics, sharing
from spiderlib.montecarlo.kernels.choice import engine_for_steady_traffic
from spiderlib.montecarlo.kernels.flow import Counts
from spiderlib.montecarlo.kernels.streams import stream
from spiderlib.montecarlo.running.rounds import Group, Sums

WALKS, BLOCKS = 32, 4
TIME, CONTROL, LEFT, WALKERS = range(4)
"""The first columns of the sum "watched". One column for each segment of the track follows."""
_SEGMENTS, _CHUNK_SECONDS = 8, 0.1


@dataclass
class _Going:
    """The walks of one group, and what has been counted of them."""

    walks: Any
    counted: Counts | None = None
    """The counts of the finished blocks, from the last window that started afresh onwards."""
    block: Counts | None = None
    """The counts of the block that is under way."""
    watched: list[np.ndarray] = field(default_factory=list)
    """The series, as [walk, series], for each finished block of this window."""


@dataclass(frozen=True)
class Window:
    """Its sums are those of all windows since the last that started `afresh`:

    time, control, walkers,   as in `Counts`, for each walk
    lost, arrived
    dwell, squares,           for each site, summed over the walks: the dwell times, their squares,
    by_time, by_control       and their products with the time and with the control
    watched                   [walk, block, series], of this window alone: the time, the control,
                              the spiders that left, their time on the track, and that in each of
                              its segments
    """

    model: Dynamics
    length: float
    """The length of a block, in the unit of the engine: see `Flow`."""
    pace: float
    """The nominal seconds that all walks are expected to take for each unit of length."""
    afresh: bool
    groups: int
    occupancy: np.ndarray | None = None
    """A rough occupancy of each site, found before the windows that count. See `Flow.run`."""
    pooled: tuple[str, ...] = ("dwell", "squares", "by_time", "by_control", "seconds", "jammed")

    @property
    def seconds(self) -> float:
        return self.pace * BLOCKS * self.length

    def is_done(self, group: Group) -> bool:
        return bool(group.sums) or group.number >= self.groups

    def run_chunk(self, group: Group) -> None:
        """`group.clock` is how far the present block has come."""
        engine, wanted = engine_for_steady_traffic(self.model), self.length - group.clock
        if group.walkers is None:
            group.walkers = _Going(engine.start(stream(*group.name)))
        going = group.walkers
        stretch = engine.run(going.walks, wanted, _CHUNK_SECONDS, self.occupancy)
        group.clock, group.seconds = group.clock + stretch.length, group.seconds + stretch.seconds
        going.block = block = stretch.counts.plus(going.block)
        if stretch.length < wanted and not stretch.is_jammed:
            return
        is_first = self.afresh and not going.watched
        going.counted = block.plus(None if is_first else going.counted)
        going.watched.append(_watched(self.model, block))
        going.block, group.clock = None, 0.0
        if len(going.watched) == BLOCKS or stretch.is_jammed:
            # A jam ends the window early, and its last block then stands in for the missing ones.
            watched = going.watched + going.watched[-1:] * (BLOCKS - len(going.watched))
            group.sums = _sums(going.counted) | {
                "watched": np.stack(watched, axis=1),
                "seconds": np.array(group.seconds),
                "jammed": np.array(int(stretch.is_jammed)),
            }
            going.watched = []


def _sums(counts: Counts) -> Sums:
    dwell, time, control = counts.dwell, counts.time[:, None], counts.control[:, None]
    factors = {"dwell": 1, "squares": dwell, "by_time": time, "by_control": control}
    return counts._asdict() | {name: (dwell * each).sum(axis=0) for name, each in factors.items()}


def _watched(model: Dynamics, block: Counts) -> np.ndarray:
    """The series of one block, as [walk, series]."""
    order, _ = sharing.from_the_start(model)
    bounds = np.unique(np.arange(_SEGMENTS) * len(order) // _SEGMENTS)
    segments = np.add.reduceat(block.dwell.take(order, axis=1), bounds, axis=1)
    return np.column_stack([block.time, block.control, block.left, block.walkers, segments])
