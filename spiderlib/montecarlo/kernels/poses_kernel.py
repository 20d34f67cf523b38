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
from spiderlib.montecarlo.kernels.walks import DOUBTED, RUNNING, Abreast, Setting
from spiderlib.runtime.jit import Index, Record, pasted, record, tight, tight_kernel

SWEEPS = 32
"""Random numbers are drawn for so many at a time."""
_ATTENTION_COST = 20.0
_CACHE_BYTES = 2**20
_REFUSED = -1
"""In place of the number of a step."""

RUNNER = record(
    anchor=np.int64,
    pose=np.uint64,
    clock=np.float64,
    moved_at=np.float64,
    # It needs attention at this time, or once it has used up the moves that it was granted.
    until=np.float64,
    granted=np.int64,
    spare=np.int64,
    refusals=np.int64,  # in a row
)


Luck = tuple[np.ndarray, np.ndarray]
"""The picks and the waits of one sweep."""


class Scratch(NamedTuple):
    picks: np.ndarray
    waits: np.ndarray
    """The random numbers, as [sweep, lane]."""
    running: np.ndarray
    """The lanes that take part in the sweeps."""
    fetched: np.ndarray
    moves: np.ndarray


@tight_kernel
def run(
    setting: Setting,
    poses: Poses,
    lanes: Abreast,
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
                _set_off(poses, board, runners[lane])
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
                _fetch(poses, runners, running, luck, scratch.fetched)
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
    picks, waits = luck
    pick, wait = picks[lane], waits[lane]
    own = runner.pose + (pick >> np.uint64(32))
    slot = poses.slots[own]
    # Which of the two it is is a coin toss, so this multiplies where it could branch.
    number = own + (np.uint64(slot.other) - own) * np.uint64(np.uint32(pick) >= slot.threshold)
    return number, runner.clock + wait * slot.mean_wait


@tight
def _fetch(
    poses: Poses, runners: np.ndarray, running: np.ndarray, luck: Luck, fetched: np.ndarray
) -> None:
    """Read each lane's next step ahead of time. With large tables that takes long, and this way the
    processor waits for all of them at once."""
    for lane in running:
        fetched[lane] = poses.steps[_try(poses, runners[lane], luck, lane)[0]].target


@tight
def _hurry(
    setting: Setting,
    poses: Poses,
    lanes: Abreast,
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
        if not (time < runner.until and runner.spare > 0):
            return np.int64(turn)
        cell = board.cells[_cell(setting.terrain, board, runner.anchor + step.target, tiled)]
        digit = poses.usual_digits[cell]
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
def _set_off(poses: Poses, board: Board, runner: Record) -> None:
    """Set the runner from the legs on the board, for a walk that has just begun."""
    pose, base = 0, poses.width
    for rank in range(len(board.legs)):
        pose, base = pose + base * poses.digits[board.legs[rank].kind], base * poses.base
    runner.anchor, runner.pose, runner.clock, runner.moved_at = poses.first_anchor, pose, 0.0, 0.0
    runner.until, runner.granted, runner.spare, runner.refusals = -math.inf, 0, 0, 0


@tight
def _take(
    runner: Record, step: Record, cells: np.ndarray, source: np.uint64, digit: Index, time: float
) -> None:
    cells[source] = step.becomes
    runner.anchor += step.anchor
    runner.pose = np.uint64(step.pose) + np.uint64(step.stride) * np.uint64(digit)
    runner.clock = runner.moved_at = time
    runner.spare, runner.refusals = runner.spare - 1, 0


@pasted
def _attend(
    setting: Setting,
    poses: Poses,
    lanes: Abreast,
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
    board = board_of(lanes.boards, lane)
    progress.work += _ATTENTION_COST
    walk.moves, walk.moved_at = walk.moves + runner.granted - runner.spare, runner.moved_at
    runner.granted = runner.spare = 0

    # At the horizon, a walk that is stuck must be known to be.
    if runner.refusals >= setting.patience or time >= walk.horizon:
        chosen, total = _listed(terrain, poses, board, runner, 0, len(board.legs), scratch.moves)
        progress.work += setting.list_cost * len(board.legs)
        if runner.refusals >= setting.patience or not total:
            time, runner.refusals = runner.clock + walks.wait(board, total), 0
        if not board.spiders[0].bound:  # its last move was to let go of its last site
            walks.end_spider(terrain, log, board, walk, 0, rule.LOST)
    elif _is_welcome(poses, board, _target_of(terrain, poses, board, runner, number)[1]):
        chosen = np.int64(number)
    elif terrain.one_clock:  # the leg goes elsewhere if it can
        leg = np.int64(poses.steps[number].leg)
        chosen, _ = _listed(terrain, poses, board, runner, leg, leg + 1, scratch.moves)
        progress.work += setting.list_cost
    else:
        chosen = _REFUSED

    if len(log.markers.owner) and time > log.times[walk.passed] and walk.spiders:
        _unpack(terrain, poses, board, runner)
    if walk.spiders and walks.lasts_until(log, board, walk, lane, time):
        runner.until = min(log.times[walk.passed], walk.horizon)
        if chosen == _REFUSED:
            _refuse(setting, runner, time)
        else:
            kind = _make(
                terrain, poses, board, walk, runner, lanes.arrivals[lane], np.uint64(chosen)
            )
            _see_to_its_fate(terrain, poses, log, board, walk, runner, kind)
    if not walk.spiders:
        walks.lasts_until(log, board, walk, lane, math.inf)
    if walk.state != RUNNING:
        runner.until, runner.clock = -math.inf, walk.clock


@tight
def _target_of(
    terrain: Terrain, poses: Poses, board: Board, runner: Record, number: np.uint64
) -> tuple[np.uint64, np.uint32]:
    """The cell and the kind that a step leads to."""
    cell = cell_of(terrain, board, runner.anchor + poses.steps[number].target)
    if terrain.binds and poses.links[number] == LETTING_GO:
        return cell, np.uint32(AIR)
    return cell, kind_in(terrain.kinds, board, cell)


@tight
def _listed(
    terrain: Terrain,
    poses: Poses,
    board: Board,
    runner: Record,
    first: Index,
    last: Index,
    moves: np.ndarray,
) -> tuple[Index, float]:
    """The step that the rule draws for the legs first:last, and the sum of their rates."""
    _unpack(terrain, poses, board, runner)
    stand(terrain, board)
    total = walks.choose_directly(terrain, board, first, last, moves)
    if not total:
        return _REFUSED, total
    number = np.int64(runner.pose)
    while poses.steps[number].leg != moves[0].leg or poses.links[number] != moves[0].link:
        number += 1
    return number, total


@tight
def _make(
    terrain: Terrain,
    poses: Poses,
    board: Board,
    walk: Record,
    runner: Record,
    arrivals: np.ndarray,
    number: np.uint64,
) -> np.uint32:
    """Take a step at the time of the walk's clock. Returns the kind of its target."""
    step, (target, kind) = poses.steps[number], _target_of(terrain, poses, board, runner, number)
    if kind != AIR and not board.cells[target] & VISITED:
        board.cells[target] |= VISITED
        walks.count_site(walk, arrivals)
    source = cell_of(terrain, board, runner.anchor + step.source)
    _take(runner, step, board.cells, source, poses.digits[kind], walk.clock)
    walk.moves, walk.moved_at, runner.spare = walk.moves + 1, walk.clock, 0
    return kind


@tight
def _refuse(setting: Setting, runner: Record, time: float) -> None:
    runner.clock, runner.refusals = time, runner.refusals + 1
    if runner.refusals >= setting.patience:
        runner.until = -math.inf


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
        _unpack(terrain, poses, board, runner)
        stand(terrain, board)
        walk.state = DOUBTED
    runner.granted = runner.spare = max(spare, 0)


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
def _unpack(terrain: Terrain, poses: Poses, board: Board, runner: Record) -> None:
    """Bring the places of the legs on the board up to date. `stand` does so for their cells."""
    anchor = _locate(terrain, poses, board.spiders[0], runner)
    shape = np.uint32(runner.pose) // np.uint32(poses.per_shape)
    for rank in range(np.uint64(len(board.legs))):
        leg, seen = board.legs[rank], poses.legs[shape, rank]
        leg.site, leg.place = runner.anchor + seen.site, anchor + seen.place
        leg.fan, leg.kind = seen.fan, seen.kind
