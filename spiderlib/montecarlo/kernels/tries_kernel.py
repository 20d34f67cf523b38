"""The kernel that takes any number of spiders on any track. It asks the rule about each move.

It tries moves as `odds` explains. A try that fails changes nothing but the time. If too many fail
in a row, it lists all the moves and draws the next one directly, as in Gillespie's method. Waiting
has no memory, so that changes only the cost, and it is how a walk is found to be stuck.
"""

import math

import numpy as np

from spiderlib.model import rule
from spiderlib.model.board import VISITED, Board, board_of, is_short, random_bits, stand, uniform
from spiderlib.montecarlo.kernels import walks
from spiderlib.montecarlo.kernels.log import Log, note_stay
from spiderlib.montecarlo.kernels.odds import (
    Odds,
    Roster,
    add_up,
    drop,
    join,
    pick_leg,
    roster_of,
    whole_rate,
)
from spiderlib.montecarlo.kernels.streams import exponential
from spiderlib.montecarlo.kernels.walks import DOUBTED, RUNNING, Abreast, Setting
from spiderlib.runtime.jit import Record, tight, tight_kernel

_MOVE_COST = 25.0


@tight_kernel
def run(
    setting: Setting,
    odds: Odds,
    lanes: Abreast,
    rosters: Roster,
    log: Log,
    moves: np.ndarray,
    work: float,
) -> bool:
    """Go on until no walk can, or so much work is done. Returns whether a board needs room."""
    progress = lanes.progress[0]
    for lane in range(np.uint64(len(lanes.walks))):
        walk, board = lanes.walks[lane], board_of(lanes.boards, lane)
        roster = roster_of(rosters, lane)
        stand(setting.terrain, board)
        while progress.work < work:
            if is_short(board, setting.margin):
                return True
            if walk.state != RUNNING:
                if not walks.begins(setting, lanes, board, lane):
                    break
                _enrol(odds, roster, board)
            time = walk.clock + _next_move(setting, odds, roster, board, walk, moves, progress)
            if walks.lasts_until(log, board, walk, lane, time):
                if not board.cells[moves[0].cell] & VISITED:
                    walks.count_site(walk, lanes.arrivals[lane])
                _make(setting, odds, roster, log, board, walk, moves[0])
                progress.work += _MOVE_COST
    return False


@tight
def _enrol(odds: Odds, roster: Roster, board: Board) -> None:
    for tier in range(len(roster.tiers)):
        roster.tiers[tier].legs = 0
    for number in range(len(board.legs)):
        join(odds, roster, number, board.legs[number])
    add_up(odds, roster)


@tight
def _next_move(
    setting: Setting,
    odds: Odds,
    roster: Roster,
    board: Board,
    walk: Record,
    moves: np.ndarray,
    progress: Record,
) -> float:
    """Put the next move first in `moves`, and return the wait for it."""
    if not walk.spiders:
        return math.inf
    waits = 0.0
    for _ in range(setting.patience):
        bits = random_bits(board)
        waits += np.float64(exponential(np.uint32(bits)))
        progress.work += setting.try_cost
        if _succeeds(setting, odds, roster, board, bits >> np.uint64(32), moves):
            return waits / whole_rate(roster)
    total = walks.choose_directly(setting.terrain, board, 0, len(board.legs), moves)
    progress.work += setting.list_cost * len(board.legs)
    return waits / whole_rate(roster) + walks.wait(board, total)


@tight
def _succeeds(
    setting: Setting, odds: Odds, roster: Roster, board: Board, bits: np.uint64, moves: np.ndarray
) -> bool:
    """Try one move, whose link these 32 bits pick."""
    terrain = setting.terrain
    leg, needed = pick_leg(odds, roster, uniform(board))
    if terrain.one_clock:  # the rate of a move depends on the leg's other moves
        return walks.choose_directly(terrain, board, leg, leg + 1, moves) > needed
    if terrain.detach and not board.legs[leg].rank:
        if needed < terrain.detach:
            rule.describe_detaching(terrain, board, leg, moves[0])
            return True
        needed -= terrain.detach
    slot = bits * np.uint64(odds.slots.shape[1]) >> np.uint64(32)
    link = odds.slots[rule.fan_of(terrain, board.legs[leg]), slot]
    if not rule.consider(terrain, board, leg, link, moves[0]):
        return False
    return rule.rate_on_board(terrain, board, moves[0], 1.0) > needed * odds.shares[link]


@tight
def _make(
    setting: Setting, odds: Odds, roster: Roster, log: Log, board: Board, walk: Record, move: Record
) -> None:
    terrain, leg = setting.terrain, board.legs[move.leg]
    walk.moves, walk.moved_at = walk.moves + (move.kind != rule.DETACHING), walk.clock
    note_stay(log, leg, walk.clock)
    fate = rule.make(terrain, board, move)
    note_stay(log, leg, -walk.clock)
    if fate != rule.GOING:
        walks.end_spider(terrain, log, board, walk, leg.spider, fate)
        for rank in range(len(terrain.ties)):
            drop(roster, move.leg - leg.rank + rank)
    else:
        drop(roster, move.leg)
        join(odds, roster, move.leg, leg)
        if walk.moves >= walk.doubted_after:
            walk.state = DOUBTED
    add_up(odds, roster)
