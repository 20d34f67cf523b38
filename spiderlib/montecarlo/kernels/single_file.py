"""The engine for one-way traffic of single legs in single file, in its steady state.

Every other lane starts from a full track, and the rest from an empty one. A fuller track stays
fuller on average, so the steady state lies between the two.
"""

import math
from typing import NamedTuple

import numpy as np

from spiderlib.model.free_legs import Pockets
from spiderlib.model.path import Path
from spiderlib.montecarlo.kernels.flow import Counts, Stretch
from spiderlib.montecarlo.kernels.single_file_kernel import BATCH, LANES, Work, run
from spiderlib.runtime.jit import aligned_zeros

_HOP_SECONDS = 5.5e-10
"""The nominal cost of a hop in one lane."""
_CALL_SECONDS, _SITE_SECONDS = 1e-4, 6e-8
"""A call of the kernel also has a fixed nominal cost, and one for each site."""
_FOR_EVER = 1e30
"""A stay that no walker outlasts, in units of the longest mean wait."""
_WIDEST_RATIO = 1e20
"""The most that the longest mean wait may be over the shortest one on a site."""
_ENTRY, _BLOCKED, _OFF_THE_PATH = 0, -2, -1
"""The columns of the kernel's sums that stand for no site of the path. The last one stays 0."""


class _Walks(NamedTuple):
    """`stays` and `random` of the kernel's `Work`, as they are kept between calls."""

    stays: np.ndarray
    random: np.ndarray


def suits(path: Path) -> bool:
    """Whether single precision holds all its waits."""
    return bool(path.waits.max() <= _WIDEST_RATIO * path.waits[1:].min())


class SingleFile:
    """A `Flow` whose stretches have as their length the number of walkers that go through in each
    lane."""

    lanes = LANES

    def __init__(self, path: Path, sites: int, goals: int) -> None:
        self._path, self._sites, self._goals = path, sites, goals
        self._unit = path.waits.max()
        # The kernel takes sites in pairs, so an odd number gets one more that takes no time.
        even = np.pad(path.waits, (0, len(path.waits) % 2))
        self._scales = (-math.log(2) * even / self._unit).astype(np.float32)
        self._columns = np.full(sites, _OFF_THE_PATH)  # of the sums, for each site
        self._columns[path.sites] = np.arange(1, len(path.waits))
        self._most_walkers = math.ceil(len(path.sites) / path.footprint)
        self.first_length = float(max(self._most_walkers // 4, 8))
        self.first_pace = _HOP_SECONDS * LANES * (len(path.waits) + path.footprint / 4)
        self.bytes = 40.0 * LANES * sites

    def seconds(self, walks: int, spiders: float) -> float:
        """The estimate allows for a jam to build up, if the entry is faster than the slowest
        stretch can carry."""
        waits, footprint = self._path.waits, self._path.footprint
        in_a_footprint = np.convolve(waits[1:], np.ones(footprint), "valid").max()
        settling = 16 * self._most_walkers if waits[0] < in_a_footprint else 16 * self.first_length
        overhead = 20 * (_CALL_SECONDS + _SITE_SECONDS * self._sites)
        return walks / LANES * (overhead + self.first_pace * (settling + spiders / walks))

    @property
    def way_out(self) -> np.ndarray:
        """A walker has no way round what lies ahead of it."""
        times = np.zeros(self._sites)
        times[self._path.sites] = 2 * np.cumsum(self._path.waits[:0:-1])[::-1]
        return times

    def pockets(self, occupancy: np.ndarray, seldom_met: np.ndarray) -> Pockets:
        """There are none, as every walker takes and leaves every site of the path."""
        return Pockets(*np.zeros((3, self._sites)))

    def start(self, generator: np.random.Generator) -> _Walks:
        """New walks. The odd lanes are filled by letting walkers queue up behind one that does not
        move."""
        stays = np.zeros((len(self._scales) + self._path.footprint + 1, LANES), np.float32)
        stays[1 : len(self._path.waits), 1::2] = _FOR_EVER
        walks = _Walks(stays, generator.bit_generator.random_raw((4, LANES // 2)))
        self._send(walks, self._most_walkers + 1)
        return walks

    def run(
        self, walks: _Walks, length: float, seconds: float, occupancy: np.ndarray | None
    ) -> Stretch:
        """The time is that between the entries of the first walker and the last. At a site further
        on, those two are apart by the same time plus a *lag*, which is 0 on average. What the site
        would have gained in that lag is taken off its dwell."""
        walkers = int(min(length, 1 + seconds / self.first_pace))
        on_path = slice(1, len(self._path.waits))
        before = walks.stays[on_path].copy()
        sums = self._send(walks, walkers)
        if occupancy is not None:
            lags = np.cumsum(walks.stays[on_path].astype(float) - before, axis=0)  # [site, lane]
            sums[:, on_path] -= occupancy[self._path.sites] * lags.T
        sums *= self._unit
        time, blocked, dwell = sums[:, _ENTRY], sums[:, _BLOCKED], sums.take(self._columns, axis=1)
        lost, arrived = np.zeros(LANES), np.zeros((LANES, self._goals))
        arrived[:, self._path.goal] = walkers
        control = time - blocked - walkers * self._path.waits[0]
        work = _CALL_SECONDS + _SITE_SECONDS * self._sites + walkers * self.first_pace
        counts = Counts(time, control, dwell.sum(axis=1), dwell, lost, arrived)
        return Stretch(counts, walkers, work)

    def _send(self, walks: _Walks, walkers: int) -> np.ndarray:
        """Send so many walkers through each lane. Returns the kernel's sums[lane, column], in units
        of the longest mean wait."""
        rows = len(self._scales) + 1
        # One array is quicker to make than three.
        room = aligned_zeros((BATCH + rows + len(walks.stays), LANES), np.dtype(np.float32))
        batch, recent, stays = room[:BATCH], room[BATCH : BATCH + rows], room[BATCH + rows :]
        work = Work(stays, walks.random, batch, recent)
        work.stays[:], sums = walks.stays, np.zeros((LANES, rows + 1))
        run(self._scales, self._path.footprint, walkers, work, sums)
        walks.stays[:] = work.stays
        return sums
