"""The kernel for one small spider on any track. It looks its moves up in the tables of `poses`.

The spider is just an anchor and a pose. A try picks one of the pose's steps and reads the target's
cell. As a rule that is a site like any other, and the step is made. All else takes the longer way
through `_attend`: a missing or less welcoming site, a goal, or a time at which to be observed. Only
there are the legs on the board brought up to date.

Each try must wait for the one before it, so the lanes take turns: a *sweep* is one try of each.
"""

import math
from typing import NamedTuple

import numpy as np

from spiderlib.model import rule
from spiderlib.model.board import (
    KIND,
    VISITED,
    Board,
    board_of,
    cell_of,
    is_short,
    kind_in,
    scrambled,
    stand,
    uniform,
)
from spiderlib.model.chart import column_and_row
from spiderlib.model.terrain import LETTING_GO, Terrain
from spiderlib.model.tracks.numbering import AIR
from spiderlib.montecarlo.kernels import walks
from spiderlib.montecarlo.kernels.log import Log
from spiderlib.montecarlo.kernels.poses import UNUSUAL, UNWELCOME, Poses
from spiderlib.montecarlo.kernels.streams import exponential
from spiderlib.montecarlo.kernels.walks import DOUBTED, RUNNING, Lanes, Setting
from spiderlib.runtime.jit import Index, Record, record, tight, tight_kernel

SWEEPS = 32
"""Random numbers are drawn for so many at a time."""
_ATTENTION_COST = 20.0
_CACHE_BYTES = 2**20

RUNNER = record(
    anchor=np.int64,
    pose=np.uint64,
    clock=np.float64,
    moved_at=np.float64,
    # It needs attention at this time, or once it has no spare moves left. The `moves` of its WALK
    # count the spare ones in advance.
    until=np.float64,
    spare=np.int64,
    refusals=np.int64,  # in a row
    fetched=np.int64,  # see `_fetch`
)


Luck = tuple[np.ndarray, np.ndarray]
"""The picks and the waits of one sweep."""


class Scratch(NamedTuple):
    picks: np.ndarray
    waits: np.ndarray
    """The random numbers, as [sweep, lane]."""
    running: np.ndarray
    """The lanes that take part in the sweeps."""
    moves: np.ndarray


@tight_kernel
def run(
    setting: Setting,
    poses: Poses,
    lanes: Lanes,
    runners: np.ndarray,
    log: Log,
    scratch: Scratch,
    tiled: bool | None,
    work: float,
) -> bool:
    """As `tries_kernel.run`. For a chart of one array `tiled` is None, which compiles to less."""
    progress = lanes.progress[0]
    while progress.work < work:
        count = 0
        for lane in range(np.uint64(len(runners))):
            board = board_of(lanes.boards, lane)
            if is_short(board, setting.margin):
                return True
            if walks.begins(setting, lanes, board, lane):
                _take_up(poses, board, runners[lane])
            scratch.running[count] = lane
            count += lanes.walks[lane].state == RUNNING
        if not count:
            break
        _draw(poses, progress, scratch)
        progress.work += setting.try_cost * SWEEPS * max(count, 4)
        running = scratch.running[:count]
        for sweep in range(np.uint64(SWEEPS)):
            luck = scratch.picks[sweep], scratch.waits[sweep]
            if poses.steps.nbytes > _CACHE_BYTES:
                _fetch(poses, runners, running, luck)
            turn = _hurry(setting, poses, lanes, runners, running, 0, luck, tiled)
            while turn < count:
                lane = running[turn]
                number, time = _try(poses, runners[lane], luck, lane)
                _attend(setting, poses, lanes, runners[lane], log, scratch, lane, number, time)
                turn = _hurry(setting, poses, lanes, runners, running, turn + 1, luck, tiled)
    return False


@tight
def _draw(poses: Poses, progress: Record, scratch: Scratch) -> None:
    """The upper half of a pick is one of a pose's slots, and the lower half is for its
    threshold."""
    first, picks, waits = progress.random, scratch.picks.flat, scratch.waits.flat
    for i in range(scratch.picks.size):
        bits = scrambled(first + np.uint64(i))
        picks[i] = (bits >> np.uint64(32)) * np.uint64(np.uint32(poses.width))
        waits[i] = exponential(np.uint32(bits))
    progress.random += np.uint64(scratch.picks.size)


@tight
def _try(poses: Poses, runner: Record, luck: Luck, lane: Index) -> tuple[np.uint64, float]:
    """The number of the step that is tried next, and when."""
    pick, wait = luck[0][lane], luck[1][lane]
    own = runner.pose + (pick >> np.uint64(32))
    slot = poses.slots[own]
    # Which of the two it is is a coin toss, so this multiplies where it could branch.
    number = own + (np.uint64(slot.other) - own) * np.uint64(np.uint32(pick) >= slot.threshold)
    return number, runner.clock + wait * slot.mean_wait


@tight
def _fetch(poses: Poses, runners: np.ndarray, running: np.ndarray, luck: Luck) -> None:
    """Read each lane's next step ahead of time. With large tables that takes long, and this way the
    processor waits for all of them at once."""
    for lane in running:
        runners[lane].fetched = poses.steps[_try(poses, runners[lane], luck, lane)[0]].target


@tight
def _hurry(
    setting: Setting,
    poses: Poses,
    lanes: Lanes,
    runners: np.ndarray,
    running: np.ndarray,
    first: int,
    luck: Luck,
    tiled: bool | None,
) -> Index:
    """Make the tries of running[first:], up to one that needs attention. Returns its index."""
    for turn in range(np.uint64(first), np.uint64(len(running))):
        lane = running[turn]
        runner, board = runners[lane], board_of(lanes.boards, lane)
        number, time = _try(poses, runner, luck, lane)
        step = poses.steps[number]
        cell = board.cells[_cell(setting.terrain, board, runner.anchor + step.target, tiled)]
        digit = poses.usual_digits[cell]
        if not (time < runner.until and runner.spare > 0):
            return np.int64(turn)
        if digit >= UNWELCOME:
            if digit == UNUSUAL:
                return np.int64(turn)
            if not _is_welcome(poses, board, cell & KIND):
                _refuse(setting, runner, time)
                continue
            digit = poses.digits[cell & KIND]
        source = _cell(setting.terrain, board, runner.anchor + step.source, tiled)
        _take(runner, step, board.cells, source, digit, time)
    return len(running)


@tight
def _cell(terrain: Terrain, board: Board, site: int, tiled: bool | None) -> np.uint64:
    return np.uint64(site) if tiled is None else cell_of(terrain, board, site)


@tight
def _is_welcome(poses: Poses, board: Board, kind: Index) -> bool:
    chance = poses.welcome[kind]
    return chance > 0 and (chance >= 1 or uniform(board) < chance)


@tight
def _take_up(poses: Poses, board: Board, runner: Record) -> None:
    """Of a walk that has just begun."""
    pose, base = 0, poses.width
    for rank in range(len(board.legs)):
        pose, base = pose + base * poses.digits[board.legs[rank].kind], base * poses.base
    runner.anchor, runner.pose, runner.clock, runner.moved_at = poses.first_anchor, pose, 0.0, 0.0
    runner.until, runner.spare, runner.refusals = -math.inf, 0, 0


@tight
def _take(
    runner: Record, step: Record, cells: np.ndarray, source: np.uint64, digit: Index, time: float
) -> None:
    cells[source] = step.becomes
    runner.anchor += step.anchor
    runner.pose = np.uint64(step.pose) + np.uint64(step.stride) * np.uint64(digit)
    runner.clock = runner.moved_at = time
    runner.spare -= 1


@tight
def _attend(
    setting: Setting,
    poses: Poses,
    lanes: Lanes,
    runner: Record,
    log: Log,
    scratch: Scratch,
    lane: Index,
    number: np.uint64,
    time: float,
) -> None:
    """Deal with a try of this step at this time, whatever it meets."""
    terrain, walk, progress = setting.terrain, lanes.walks[lane], lanes.progress[0]
    if walk.state != RUNNING:
        return
    board, step = board_of(lanes.boards, lane), poses.steps[number]
    progress.work += _ATTENTION_COST
    target, kind = cell_of(terrain, board, runner.anchor + step.target), np.uint32(AIR)
    if not terrain.binds or poses.links[number] != LETTING_GO:
        kind = kind_in(terrain.kinds, board, target)
    goes = _is_welcome(poses, board, kind)

    walk.moves, walk.moved_at, runner.spare = walk.moves - runner.spare, runner.moved_at, 0
    impatient = runner.refusals >= setting.patience
    lists_all = impatient or time >= walk.horizon  # where a walk that is stuck must be known to be
    lists = lists_all or (terrain.one_clock and not goes)
    if lists or (len(log.markers.owner) and time > log.times[walk.passed]):
        _unpack(terrain, poses, board, runner, with_cells=lists)
    if lists and not board.spiders[0].bound:  # the last step has let go of the last site
        walk.clock = runner.clock
        walks.end_spider(terrain, log, board, walk, 0, rule.LOST)
    elif lists:  # a leg with one clock goes elsewhere if it can
        first, last = (0, len(board.legs)) if lists_all else (np.int64(step.leg), step.leg + 1)
        total = walks.choose_directly(terrain, board, first, last, scratch.moves)
        progress.work += setting.list_cost * (last - first)
        if impatient or (lists_all and not total):
            time, runner.refusals = runner.clock + walks.wait(board, total), 0
        goes = total > 0
        if goes:
            move = scratch.moves[0]
            step, target, kind = _step_of(poses, runner, move), move.cell, move.kind

    if walk.spiders and walks.lasts_until(log, board, walk, lane, time):
        runner.until = min(log.times[walk.passed], walk.horizon)
        if not goes:
            _refuse(setting, runner, time)
            return
        if kind != AIR and not board.cells[target] & VISITED:
            board.cells[target] |= VISITED
            walks.count_site(walk, lanes.arrivals[lane])
        source = cell_of(terrain, board, runner.anchor + step.source)
        _take(runner, step, board.cells, source, poses.digits[kind], time)
        walk.moves, walk.moved_at = walk.moves + 1, time
        _see_to_its_fate(terrain, poses, log, board, walk, runner, kind)
    if not walk.spiders:
        walks.lasts_until(log, board, walk, lane, math.inf)
    if walk.state != RUNNING:
        runner.until, runner.spare, runner.clock = -math.inf, 0, walk.clock


@tight
def _refuse(setting: Setting, runner: Record, time: float) -> None:
    runner.refusals = 1 if runner.clock == runner.moved_at else runner.refusals + 1
    runner.clock = time
    if runner.refusals >= setting.patience:
        runner.until = -math.inf


@tight
def _step_of(poses: Poses, runner: Record, move: Record) -> Record:
    number = runner.pose
    while poses.steps[number].leg != move.leg or poses.links[number] != move.link:
        number += np.uint64(1)
    return poses.steps[number]


@tight
def _see_to_its_fate(
    terrain: Terrain,
    poses: Poses,
    log: Log,
    board: Board,
    walk: Record,
    runner: Record,
    kind: Index,
) -> None:
    """After a move onto this kind of site: end the walk, or say how many moves cannot end it."""
    spare, spider = walk.doubted_after - walk.moves, board.spiders[0]
    if terrain.distance < math.inf or terrain.kinds.traits[kind].goal >= 0:
        _locate(terrain, poses, spider, runner)
        fate = rule.fate_of(terrain, spider, kind)
        if fate != rule.GOING:
            walks.end_spider(terrain, log, board, walk, 0, fate)
            return
        room = (terrain.distance - math.sqrt(rule.squared_distance(spider))) / poses.farthest
        spare = int(min(room * (1 - 1e-9), spare))
    if walk.moves >= walk.doubted_after:
        _unpack(terrain, poses, board, runner, with_cells=True)
        walk.state = DOUBTED
    runner.spare = max(spare, 0)
    walk.moves += runner.spare


@tight
def _locate(terrain: Terrain, poses: Poses, spider: Record, runner: Record) -> complex:
    """Bring the SPIDER up to date, and return the place of the anchor."""
    x, y = column_and_row(terrain.chart, runner.anchor)
    copy, site = divmod(x, len(poses.places)) if len(poses.places) > 1 else (x, 0)
    anchor = poses.places[site] + complex(copy * poses.period.real, y * poses.period.imag)
    shape = poses.shapes[np.uint32(runner.pose) // np.uint32(poses.per_shape)]
    spider.bound, spider.places = shape.bound, shape.places + anchor * max(shape.bound, 1)
    return anchor


@tight
def _unpack(terrain: Terrain, poses: Poses, board: Board, runner: Record, with_cells: bool) -> None:
    """Bring the legs on the board up to date."""
    anchor = _locate(terrain, poses, board.spiders[0], runner)
    shape = np.uint32(runner.pose) // np.uint32(poses.per_shape)
    for rank in range(np.uint64(len(board.legs))):
        leg, seen = board.legs[rank], poses.legs[shape, rank]
        leg.site, leg.place = runner.anchor + seen.site, anchor + seen.place
        leg.fan, leg.kind = seen.fan, seen.kind
    if with_cells:
        stand(terrain, board)
