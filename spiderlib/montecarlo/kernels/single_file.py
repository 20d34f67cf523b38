"""The engine for one-way traffic of single legs in single file, in its steady state.

It takes any track on which a lone walker has just one move from each site, all the way to a goal.
Every other lane starts from a full track, and the rest from an empty one. A fuller track stays
fuller on average, so the steady state lies between the two.
"""

import math
from typing import NamedTuple

import numpy as np

from spiderlib.model import Dynamics, rule
from spiderlib.model.board import Board, board_of, new_boards, set_up
from spiderlib.model.sharing import cells_of_sites, lone_terrain
from spiderlib.model.terrain import Terrain
from spiderlib.model.tracks.neighbours import NORMS
from spiderlib.montecarlo.kernels.flow import Counts, Stretch
from spiderlib.montecarlo.kernels.single_file_kernel import BATCH, LANES, Work, run
from spiderlib.runtime.jit import record, tight_kernel

_HOP_SECONDS, _CALL_SECONDS, _SITE_SECONDS = 5.5e-10, 1e-4, 6e-8
"""Nominal: of a hop in one lane, and what each call takes beside, also for each site."""
_FOR_EVER, _WIDEST_RATIO = 1e30, 1e20
"""In units of the longest mean wait: a stay that no walker outlasts, and the fastest rate."""
_CACHE_LINE = 64

_HOP = record(cell=np.int64, rate=np.float64, shift=np.complex128)


class Path(NamedTuple):
    sites: np.ndarray
    """Their indices among all the sites, in the order of walking."""
    waits: np.ndarray
    """The mean wait to enter, and then on each of those sites."""
    footprint: int
    """In sites of the path."""
    goal: int


class _Walks(NamedTuple):
    stays: np.ndarray
    random: np.ndarray


def path_of(model: Dynamics) -> Path | None:
    """None if this engine does not suit the model, whose track must not change."""
    if model.legs > 1 or model.count > 1 or model.attach or model.detach or not model.entry:
        return None
    terrain = lone_terrain(model)
    cells = cells_of_sites(model, terrain.chart)
    hops, boards = np.zeros(len(cells), _HOP), new_boards(terrain, 1, 0)
    number, fate = _follow_one_walker(terrain, boards, rule.room_for_moves(terrain), hops)
    hops, first = hops[:number], hops["shift"][0]
    if fate < rule.GOAL or (model.footprint and not np.allclose(hops["shift"], first, 1e-6, 0)):
        return None
    waits = np.append(float(1 / model.entry), 1 / hops["rate"])
    if waits.max() > _WIDEST_RATIO * waits[1:].min():
        return None
    spacing = np.linalg.norm([first.real, first.imag], NORMS[model.track.metric])
    footprint = math.ceil(model.footprint / (spacing * model.track.tolerance))
    return Path(
        cells.searchsorted(hops["cell"]), waits, min(footprint or 1, number), fate - rule.GOAL
    )


@tight_kernel
def _follow_one_walker(
    terrain: Terrain, boards: Board, moves: np.ndarray, hops: np.ndarray
) -> tuple[int, int]:
    """Note its hops for as long as it has no choice. Returns their number, and its fate."""
    board, number, fate = board_of(boards, 0), 0, rule.GOING
    set_up(terrain, board)
    while fate == rule.GOING and number < len(hops):
        if rule.list_moves(terrain, board, 0, 1, moves) != 1:
            break
        hop, move = hops[number], moves[0]
        hop.cell, hop.rate, hop.shift = (
            board.legs[0].cell,
            move.rate,
            terrain.links[move.link].shift,
        )
        number, fate = number + 1, rule.make(terrain, board, move)
    return number, fate


class SingleFile:
    """The length of a stretch is the number of walkers that go through in each lane."""

    lanes = LANES

    def __init__(self, path: Path, sites: int, goals: int) -> None:
        self._path, self._sites, self._goals = path, sites, goals
        self._unit = path.waits.max()
        even = np.append(path.waits, [0] * (len(path.waits) % 2))  # a site that takes no time
        self._scales = (-math.log(2) * even / self._unit).astype(np.float32)
        self._columns = np.full(sites, -1)  # of the kernel's sums; the last one stays 0
        self._columns[path.sites] = np.arange(1, len(path.waits))
        self._most_walkers = math.ceil(len(path.sites) / path.footprint)
        self.first_length = float(max(self._most_walkers // 4, 8))
        self.first_pace = _HOP_SECONDS * LANES * (len(path.waits) + path.footprint / 4)
        self.bytes = 40.0 * LANES * sites

    def seconds(self, walks: int, spiders: float) -> float:
        """A jam builds up if the entry is faster than the slowest stretch can carry."""
        waits, footprint = self._path.waits, self._path.footprint
        in_a_footprint = np.convolve(waits[1:], np.ones(footprint), "valid").max()
        settling = 16 * self._most_walkers if waits[0] < in_a_footprint else 16 * self.first_length
        overhead = 20 * (_CALL_SECONDS + _SITE_SECONDS * self._sites)
        return walks / LANES * (overhead + self.first_pace * (settling + spiders / walks))

    def start(self, generator: np.random.Generator) -> _Walks:
        """A track is full once walkers have queued up behind one that did not move."""
        stays = np.zeros((len(self._scales) + self._path.footprint + 1, LANES), np.float32)
        stays[1 : len(self._path.waits), 1::2] = _FOR_EVER
        walks = _Walks(stays, generator.bit_generator.random_raw((4, LANES // 2)))
        self._send(walks, self._most_walkers + 1)
        return walks

    def run(self, walks: _Walks, length: float, seconds: float) -> Stretch:
        walkers = int(min(length, 1 + seconds / self.first_pace))
        sums = self._unit * self._send(walks, walkers)
        time, blocked, dwell = sums[:, 0], sums[:, -2], sums.take(self._columns, axis=1)
        left = np.zeros((LANES, 1 + self._goals))
        left[:, 1 + self._path.goal] = walkers
        luck = time - blocked - walkers * self._path.waits[0]
        work = _CALL_SECONDS + _SITE_SECONDS * self._sites + walkers * self.first_pace
        return Stretch(Counts(time, luck, dwell.sum(axis=1), dwell, left), walkers, work)

    def _send(self, walks: _Walks, walkers: int) -> np.ndarray:
        rows = len(self._scales) + 1
        work = Work(_aligned(len(walks.stays)), walks.random, _aligned(BATCH), _aligned(rows))
        work.stays[:], sums = walks.stays, np.zeros((LANES, rows + 1))
        run(self._scales, self._path.footprint, walkers, work, sums)
        walks.stays[:] = work.stays
        return sums


def _aligned(rows: int) -> np.ndarray:
    """Zeros, with no row across two lines of the processor's cache."""
    spare = np.zeros((rows + 2) * LANES, np.float32)
    first = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[first : first + rows * LANES].reshape(rows, LANES)
