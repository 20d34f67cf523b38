"""A round that follows walks to their ends.

Each group has a *batch* of so many walks. Their lengths are not known beforehand, so a round stops
after a set amount of work, and the next one goes on with the same walks. A batch only counts once
every group has finished it: a mean over the walks that have ended so far would be too small.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spiderlib.model import Dynamics
from spiderlib.montecarlo.kernels import general_kernel, patch
from spiderlib.montecarlo.kernels.general import General, Walkers
from spiderlib.montecarlo.kernels.general_kernel import Tally
from spiderlib.montecarlo.kernels.patch import Patch
from spiderlib.montecarlo.kernels.streams import kernel_state, stream
from spiderlib.montecarlo.kernels.track_moves import room_for_moves
from spiderlib.montecarlo.kernels.general_walks import GOAL
from spiderlib.montecarlo.running.rounds import GROUPS, Group

_CHUNK_SECONDS, _CALL_SECONDS = 0.1, 2e-4


class _Begun(NamedTuple):
    name: int
    walkers: Walkers
    tally: Tally


@dataclass(frozen=True)
class Batch:
    model: Dynamics
    distance: float
    times: np.ndarray
    cut: bool
    """Whether walks are dropped after the last time. A group can have one batch of each kind."""
    name: int
    """A round with the name of the last one of its kind goes on with that."""
    walks: int
    work: int
    """The most updates of one group in this round."""
    pooled: tuple[str, ...] = ("done", "ends", "ended", "steps")

    @property
    def engine(self) -> General:
        return engine_of(self.model, self.distance)

    @property
    def patch(self) -> Patch | None:
        """The faster kernel's tables, where it suits."""
        return None if self.cut else patch.patch_of(self.model, self.distance)

    @property
    def update_seconds(self) -> float:
        return patch.HOP_SECONDS if self.patch else self.engine.update_seconds

    @property
    def seconds(self) -> float:
        return GROUPS * (self.work * self.update_seconds + _CALL_SECONDS)

    def is_done(self, group: Group) -> bool:
        return bool(group.sums)

    def run_chunk(self, group: Group) -> None:
        engine, generator = self.engine, stream(*group.name, group.chunks)
        batches = group.walkers = group.walkers or {}
        if self.cut not in batches or batches[self.cut].name != self.name:
            batches[self.cut] = _Begun(self.name, engine.start(generator), self._empty())
        _, walkers, tally = batches[self.cut]
        work = min(self.work - group.passes, int(_CHUNK_SECONDS / self.update_seconds) + 1)
        batch = self.walks, work, kernel_state(generator), tally
        if tables := self.patch:
            spent = patch.passages(tables, self.times, *batch)
        else:
            state = engine.rules, walkers.walks, walkers.ground, room_for_moves(engine.rules)
            walkers.ground, spent = general_kernel.passages(*state, self.times, self.cut, *batch)
        group.chunks, group.passes = group.chunks + 1, group.passes + spent
        group.seconds += spent * self.update_seconds + _CALL_SECONDS
        done = tally.progress[0] == self.walks
        if done or group.passes >= self.work:
            sums = {
                name: getattr(tally, name).copy() for name in ("ends", "ended", "steps", "longest")
            }
            group.sums = sums | {"done": np.array(int(done)), "work": np.array(group.passes)}

    def _empty(self) -> Tally:
        fates, times = GOAL + len(self.model.track.goals) + 2, len(self.times) + 1
        ends, ended, steps = np.zeros((fates, 5)), np.zeros((times, fates)), np.zeros((times, 2))
        return Tally(ends, ended, steps, np.zeros(1), np.zeros(5, int))


@lru_cache(maxsize=8)
def engine_of(model: Dynamics, distance: float) -> General:
    return General(model, explores=True, replicas=1, distance=distance)
