"""A round that follows walks to their ends.

Each group has a *batch*, which is a set number of walks. Their lengths are not known beforehand, so
a round stops after a set amount of work, and the next one goes on with the same walks. A batch only
counts once every group has finished it: a mean over the walks that have ended so far would be too
small.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spiderlib.model import Dynamics
from spiderlib.montecarlo.kernels.choice import engine_for_passage
from spiderlib.montecarlo.kernels.log import Log, new_log
from spiderlib.montecarlo.kernels.streams import stream
from spiderlib.montecarlo.kernels.tracks import Tracks, TrackWalkers
from spiderlib.montecarlo.running.rounds import Group

COUNTED = ("durations", "shifts", "lengths", "controls", "ended", "moves")
"""The fields of a `Log` that can be added over groups and batches."""
_CHUNK_SECONDS, _CALL_SECONDS = 0.1, 3e-4


class _Begun(NamedTuple):
    """A batch that a group has begun. `Group.walkers` holds one for each value of `Batch.cut`."""

    name: int
    walkers: TrackWalkers | None
    """None once they have all ended."""
    log: Log


@dataclass(frozen=True)
class Batch:
    model: Dynamics
    distance: float | None
    times: np.ndarray
    edges: np.ndarray
    """Further times, from `measuring.densities`. The sum "arrivals" counts the walks that have
    arrived by each of them, with one more axis for the fate."""
    cut: bool
    """Whether walks are dropped after the last time. A group can have one batch of each kind."""
    name: int
    """Numbers the batch. A round with the same name and `cut` as an earlier one goes on with its
    walks."""
    groups: int
    walks: int
    """The number of walks in each group."""
    work_seconds: float
    """The most nominal work that one group does in this round."""
    doubted_after: int
    """After this many moves, a walk is checked for being shut in."""
    pooled: tuple[str, ...] = ("done", "seconds", "arrivals", *COUNTED)

    @property
    def engine(self) -> Tracks:
        return engine_for_passage(self.model, self.distance)

    @property
    def seconds(self) -> float:
        return self.groups * (self.work_seconds + _CALL_SECONDS)

    def is_done(self, group: Group) -> bool:
        return bool(group.sums) or group.number >= self.groups

    def run_chunk(self, group: Group) -> None:
        engine = self.engine
        group.walkers = group.walkers or {}
        batches = group.walkers
        if self.cut not in batches or batches[self.cut].name != self.name:
            horizon = self.edges.max() if self.cut else math.inf
            generator = stream(*group.name, self.name)
            begun = engine.begin(generator, self.walks, horizon, self.doubted_after)
            log = new_log(self.times, engine.fates, edges=self.edges)
            batches[self.cut] = _Begun(self.name, begun, log)
        _, walkers, log = batches[self.cut]
        done, allowed = True, min(self.work_seconds - group.clock, _CHUNK_SECONDS)
        if walkers:
            done, work = engine.advance(walkers, log, allowed / engine.update_seconds)
            group.clock += work * engine.update_seconds  # here it is the time spent in the kernel
            group.seconds += work * engine.update_seconds + _CALL_SECONDS
        if done:
            batches[self.cut] = _Begun(self.name, None, log)
        if done or group.clock >= self.work_seconds:
            group.sums = {name: as_floats(getattr(log, name)) for name in (*COUNTED, "longest")}
            group.sums |= {"done": np.array(int(done)), "seconds": np.array(group.clock)}
            group.sums["arrivals"] = log.arrivals.cumsum(axis=0)[log.edges.searchsorted(self.edges)]


def as_floats(array: np.ndarray) -> np.ndarray:
    """A copy of a field of a `Log`, in which records of three numbers become a last axis."""
    return array.view((float, 3)).copy() if array.dtype.names else array.copy()
