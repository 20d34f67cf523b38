"""The inner loop of `poses_kernel`, with no branch that could go either way.

The spider is just an anchor and a pose. A *try* picks one of the pose's steps and reads the cell of
its target. If that refuses the leg, the step that stays takes its place. Each try must wait for the
one before it, so the lanes take turns: a *sweep* is one try of each. A *block* is the sweeps whose
random numbers are drawn together, and whose tries are kept to be looked back on.
"""

from typing import NamedTuple

import numpy as np

from spiderlib.model.board import Board, board_of, cell_of, scrambled
from spiderlib.model.terrain import Terrain
from spiderlib.montecarlo.kernels.poses import UNUSUAL, Poses
from spiderlib.montecarlo.kernels.streams import exponential
from spiderlib.runtime.jit import Index, Record, either, record, stay_apart, tight

SWEEPS = 64
"""In a block."""
_NEARLY_THERE = np.float32(0.9998)
"""A squared `shift` that is below this is short of 1, whatever its rounding."""

TRY = record(
    anchor=np.int64,  # these two are as they were before its step
    moves=np.int64,
    clock=np.float64,
    shift=np.complex64,  # of the spider since time 0, as a share of the distance to go
    step=np.uint32,
    digit=np.uint32,  # of the step's target
    luck=np.uint32,  # the target takes the leg if its `welcome` is above this
)
Tiles = tuple[Terrain, Board] | None
"""What it takes to find a site's cell. Boards of one array need none, which compiles to less."""


class Block(NamedTuple):
    lanes: np.ndarray
    attended: np.ndarray
    """For each turn in a sweep: its lane, and the sweep in which that was last attended to."""
    tries: np.ndarray
    """Sweep by sweep. Sweep 0 is where the lanes had stopped."""
    numbers: np.ndarray
    """For each try, the index that it would have if all lanes took part. Its random numbers go by
    that, so that no walk depends on when the others end."""
    picks: np.ndarray
    wait_bits: np.ndarray
    waits: np.ndarray
    """These three are for the next try of the same lane."""
    cells: np.ndarray
    """Those of all the boards in a row. On boards of one array, an anchor is an index of these."""


def new_block(boards: Board) -> Block:
    lanes = len(boards.cells)
    return Block(
        lanes=np.empty(lanes, np.uint64),
        attended=np.empty(lanes, np.int64),
        tries=np.zeros((SWEEPS + 1) * lanes, TRY),
        numbers=np.empty(SWEEPS * lanes, np.uint64),
        picks=np.empty(SWEEPS * lanes, np.uint32),
        wait_bits=np.empty(SWEEPS * lanes, np.uint32),
        waits=np.empty(SWEEPS * lanes, np.float32),
        cells=boards.cells.reshape(-1),
    )


@tight
def number_tries(block: Block, turns: int) -> None:
    for sweep in range(SWEEPS):
        for turn in range(turns):
            block.numbers[sweep * turns + turn] = block.lanes[turn] + np.uint64(
                sweep * len(block.lanes)
            )


@tight
def draw(poses: Poses, block: Block, turns: int, progress: Record) -> None:
    drawn = progress.random
    for i in range(SWEEPS * turns):
        bits = scrambled(drawn + block.numbers[i])
        block.picks[i], block.wait_bits[i] = bits >> np.uint64(32), bits
    for i in range(SWEEPS * turns):  # apart, so that twice as many fit into a vector register
        block.waits[i] = exponential(block.wait_bits[i])
    if poses.needs_luck:
        for i in range(SWEEPS * turns):
            block.tries[turns + i].luck = scrambled(~(drawn + block.numbers[i])) >> np.uint64(33)
    progress.random += np.uint64(len(block.numbers))


@tight
def hurry(
    poses: Poses, block: Block, tiles: Tiles, turns: int, first: int, last: int, horizon: float
) -> Index:
    """Follow each of the tries first to last with the next one of its lane, or stop early at one
    that needs attention. Returns the index of the last try that it has followed.

    A step is taken only at the start of the next try. Its write to the board would otherwise hold
    up the reads of all the other lanes.
    """
    stay_apart()
    steps, choices, next_tries = poses.steps, np.uint64(poses.per_pose - 1), block.tries[turns:]
    for i in range(np.uint64(first), np.uint64(last + 1)):
        before, now, turn = block.tries[i], next_tries[i], np.uint32(i) % np.uint32(turns)
        anchor, pose, moves = take(poses, block, tiles, turn, before)
        pick = np.uint64(block.picks[i]) * choices  # whose lower half is still random
        own = pose + np.uint64(1) + (pick >> np.uint64(32))
        step = either(np.uint32(pick) < steps[own].threshold, own, np.uint64(steps[own].other))
        clock = before.clock + block.waits[i] * steps[own].mean_wait
        target = poses.targets[block.cells[_cell(block, tiles, turn, anchor + steps[step].target)]]
        step, digit = either(now.luck < target.welcome, step, pose), target.digit
        now.anchor, now.moves, now.clock, now.step, now.digit = anchor, moves, clock, step, digit
        if len(poses.shifts):
            now.shift = shift = before.shift + poses.shifts[step]
            if shift.real * shift.real + shift.imag * shift.imag > _NEARLY_THERE:
                return np.int64(i)
        if digit == UNUSUAL or clock >= horizon:
            return np.int64(i)
    return last


@tight
def take(
    poses: Poses, block: Block, tiles: Tiles, turn: Index, made: Record
) -> tuple[int, np.uint64, int]:
    """Take the step of a try. Returns the anchor, the pose and the number of moves after it."""
    step = poses.steps[made.step]
    pose = np.uint64(step.pose) + np.uint64(step.stride) * np.uint64(made.digit)
    after = made.anchor + step.anchor, pose, made.moves + step.moves
    block.cells[_cell(block, tiles, turn, made.anchor + step.source)] = step.becomes
    return after


@tight
def _cell(block: Block, tiles: Tiles, turn: Index, site: int) -> np.uint64:
    """Its index in `block.cells`."""
    if tiles is None:
        return np.uint64(site)
    terrain, boards = tiles
    board = board_of(boards, block.lanes[turn])
    return block.lanes[turn] * np.uint64(len(board.cells)) + cell_of(terrain, board, site)
