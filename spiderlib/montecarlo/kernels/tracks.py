"""The engine for every track, and for passage on any. It drives one of two kernels.

A lone spider with few enough poses has its moves looked up. All else asks the rule at each try.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spiderlib.model import Dynamics, rule, states
from spiderlib.model.board import Board, forget, margin, new_boards, visited_sites, with_room
from spiderlib.model.chart import column_and_row
from spiderlib.model.keys import Merging, merging_of
from spiderlib.model.sharing import shared_terrain
from spiderlib.model.terrain import terrain_of
from spiderlib.montecarlo.kernels import control, poses_kernel, tries_kernel
from spiderlib.montecarlo.kernels.engine import MILESTONES, REPLICAS, Markers
from spiderlib.montecarlo.kernels.laps import LAPS, TRY, new_block
from spiderlib.montecarlo.kernels.log import Log, new_log
from spiderlib.montecarlo.kernels.odds import Odds, new_rosters, odds_of
from spiderlib.montecarlo.kernels.poses import poses_of
from spiderlib.montecarlo.kernels.streams import stream
from spiderlib.montecarlo.kernels.walks import (
    DOUBTED,
    FREE,
    NEVER,
    PROGRESS,
    RUNNING,
    WALK,
    Abreast,
    Setting,
)

_NO_DOUBT = 2**62
_BUILDING = 2.5
"""Making the tables takes so many times their memory."""
_CACHE_BYTES = 2**19
"""A larger table is slower to read."""
_WALKED_PER_STATE = 64
"""The search from a doubted walk may find one state for so many of the walk's moves."""
_DOUBT_COST, _STATE_COST = 2e5, 150
"""The nominal nanoseconds of such a search, and of each state that it finds."""
_SHARING_COST = 10
"""The nominal nanoseconds that traffic adds to a try, beside those for the footprint."""
_CALL_WORK, _PILOT_WORK = 2e8, 4e6
"""The nominal nanoseconds after which `run` pauses, and after which the pilot has seen enough."""


@dataclass
class TrackWalkers:
    lanes: Abreast
    own: Any
    """What the kernel keeps for each lane: a `Roster` for tries, or the latest TRY for poses."""
    log: Log | None = None
    """The log of a call of `run` that is not finished yet."""
    time: float = 0.0

    def arrival_times(self) -> np.ndarray:
        """As in `Explorers`."""
        return self.lanes.arrivals

    def share_ended(self) -> float:
        """The share of the walks that have no move left, including those lost or arrived."""
        walks = self.lanes.walks
        return float(np.mean(walks["fate"] == rule.STUCK))


class _Pilot(NamedTuple):
    """What a short run shows of one walk."""

    work: float
    tiles: float
    """The nominal nanoseconds and the tiles of its board that it needs, for each unit of time."""
    lifetime: float
    """The mean time until it is lost or stuck."""
    move_time: float
    """The mean time between its moves."""


class Tracks:
    """An `Engine` whose update is a nominal nanosecond. Passages and traffic use `begin` and
    `advance` in place of `start` and `run`.

    With `explores`, the number of visited sites follows the markers in each sample. Where the track
    is not flat, the markers along y follow those along x. With `named_legs`, legs that are alike
    keep their numbers. An engine `for_traffic` has goals, and its logs need a census.
    """

    in_lockstep, update_seconds = False, 1e-9

    def __init__(
        self,
        model: Dynamics,
        explores: bool = False,
        replicas: int = REPLICAS,
        *,
        with_goals: bool = False,
        distance: float | None = None,
        for_traffic: bool = False,
        named_legs: bool = False,
    ) -> None:
        self.replicas, self._model, self._explores = replicas, model, explores
        terrain = shared_terrain(model) if for_traffic else terrain_of(model, with_goals, distance)
        self.terrain = terrain
        self.fates = rule.GOAL + len(model.track.goals) + 1  # the last is NEVER
        self.poses = None if for_traffic else poses_of(model, terrain, explores, named_legs)
        tables = self.poses or self._odds
        self.table_bytes = _BUILDING * sum(getattr(each, "nbytes", 0) for each in tables)
        if self.poses and not explores:
            self.table_bytes += control.BYTES_PER_LINK * control.links_to_solve(terrain)

        self._setting = self._new_setting()

    def _new_setting(self) -> Setting:
        """Work out what the kernel's steps cost, and how much room it needs."""
        model, terrain = self._model, self.terrain
        fan, ties = int(np.diff(terrain.fans).max()), terrain.ties.shape[1]
        list_cost = 10 + fan * (3 + ties / 2)
        if self.poses:
            try_cost = 12.0 if len(terrain.chart.blank) else 30.0
            try_cost += 5 * math.log2(max(self.poses.steps.nbytes / _CACHE_BYTES, 1))
        else:
            try_cost = 30 + ties + (list_cost if terrain.one_clock else 0)
        if terrain.sharing:
            within_footprint = np.diff(terrain.sharing.rings[1:]).max()  # fan 0 is no site's
            try_cost += _SHARING_COST + within_footprint / 2
        patience = 4 + int(model.legs * list_cost / 20)
        # A kernel sees to its room once in so many steps.
        tiles = margin(terrain) * (1 + LAPS // model.legs if self.poses else 1)
        longest = int(abs(terrain.links["step"]).max())
        return Setting(terrain, patience, tiles, longest, float(try_cost), list_cost)

    @cached_property
    def _odds(self) -> Odds:
        return odds_of(self.terrain)

    @cached_property
    def fastest_rate(self) -> float:
        """A bound on the sum of the rates of one spider's moves."""
        return self._model.legs * float(self._odds.ceilings.max())

    def start(self, generator: np.random.Generator) -> TrackWalkers:
        return self.begin(generator, self.replicas)

    def begin(
        self,
        generator: np.random.Generator,
        walks: int,
        horizon: float = math.inf,
        doubted_after: int = _NO_DOUBT,
    ) -> TrackWalkers:
        """Make the walkers for so many walks, of which `replicas` are in hand at a time.

        Each walk stops at the time `horizon`, and is checked for being shut in after
        `doubted_after` moves.
        """
        number, terrain = min(walks, self.replicas), self.terrain
        boards, progress = new_boards(terrain, number, self._setting.margin), np.zeros(1, PROGRESS)
        progress["wanted"], progress["horizon"] = walks, horizon
        progress["doubted_after"] = doubted_after
        for owner in progress, boards.header:
            owner["random"] = generator.bit_generator.random_raw(owner.shape)
        arrivals = np.full((number, len(MILESTONES) if self._explores else 0), np.nan)
        lanes = Abreast(np.zeros(number, WALK), boards, arrivals, progress)
        if not self.poses:
            return TrackWalkers(lanes, new_rosters(self._odds, number, boards.legs.shape[1]))
        return TrackWalkers(lanes, np.zeros(number, TRY))

    def advance(self, walkers: TrackWalkers, log: Log, work: float) -> tuple[bool, float]:
        """Do up to about so much work. Returns whether all walks have ended, and the work done."""
        progress, walks = walkers.lanes.progress[0], walkers.lanes.walks
        progress["work"] = 0
        while progress["work"] < work:
            needs_room = self._call_kernel(walkers, log, work)
            doubted = np.flatnonzero(walks["state"] == DOUBTED)
            if len(doubted):
                progress["work"] += self._settle_doubts(walkers.lanes, doubted, log)
            if needs_room:  # only now, as it may remove the tiles under the legs
                walkers.lanes = walkers.lanes._replace(boards=self._roomier(walkers.lanes.boards))
            if progress["begun"] == progress["wanted"] and np.all(walks["state"] == FREE):
                return True, progress["work"]
        return False, progress["work"]

    def _call_kernel(self, walkers: TrackWalkers, log: Log, work: float) -> bool:
        """Run the kernel once. Returns whether a board needs room for more tiles."""
        lanes, own, moves = walkers.lanes, walkers.own, rule.room_for_moves(self.terrain)
        if not self.poses:
            return tries_kernel.run(self._setting, self._odds, lanes, own, log, moves, work)
        block = new_block(self.poses, lanes.boards)
        tiles = (self.terrain, lanes.boards) if lanes.boards.tiles.size else None
        return poses_kernel.run(
            self._setting, self.poses, lanes, own, log, moves, block, tiles, work
        )

    def _roomier(self, boards: Board) -> Board:
        """Boards with room for more tiles. If the tiles record nothing, they are just dropped."""
        kinds = self.terrain.kinds
        if self._explores or kinds.change or kinds.by_chance:
            return with_room(boards)
        forget(boards)
        return boards

    @cached_property
    def _merging(self) -> Merging:
        return merging_of(self._model, self.terrain)._replace(relative=False, barriers=None)

    def _settle_doubts(self, lanes: Abreast, doubted: np.ndarray, log: Log) -> float:
        """Search whether the walks in the `doubted` lanes are shut in, and let them go on. One that
        is shut in need only reach the log's last time. Returns the work done."""
        walks = lanes.walks
        effort = np.maximum(walks["spiders"][doubted], 1) ** 2  # of a state, beside a lone spider's
        most = np.maximum(walks["moves"][doubted] // (_WALKED_PER_STATE * effort), 1)
        is_shut, found = states.shut_in(self.terrain, self._merging, lanes.boards, doubted, most)
        walks["state"][doubted] = RUNNING
        walks["doubted_after"][doubted] = 2 * walks["moves"][doubted]
        shut, last = doubted[is_shut], max(log.times[:-1], default=0)
        walks["fate"][shut], walks["doubted_after"][shut] = NEVER, _NO_DOUBT
        walks["horizon"][shut] = np.maximum(walks["clock"][shut], last)
        return _DOUBT_COST + _STATE_COST * found * float(effort.mean())

    def run(
        self,
        walkers: TrackWalkers,
        durations: np.ndarray,
        markers: Markers,
        generator: np.random.Generator | None = None,
    ) -> tuple[np.ndarray | None, float]:
        """As in `Engine`. The walkers have their own random numbers, so a walk does not depend on
        when it is observed."""
        times, walks = walkers.time + np.cumsum(durations), walkers.lanes.walks
        if walkers.log is None:
            walkers.log = new_log(times, self.fates, markers, len(walks))
            walkers.log.visited[:] = walks["visited"]
            _resume(walkers.lanes, times[-1])
        log = walkers.log
        done, work = self.advance(walkers, log, _CALL_WORK)
        if not done:
            return None, work
        walkers.log, walkers.time = None, times[-1]
        with np.errstate(invalid="ignore"):
            axes = [log.places.real / log.weights, log.places.imag / log.weights]
        columns = axes[:1] if self._model.track.is_flat else axes
        if self._explores:
            columns.append(log.visited[:, None])
        return np.concatenate(columns, axis=1), work

    def visited(self, walkers: TrackWalkers) -> np.ndarray:
        """The sites that the first walk has stood on, as rows of (x, y)."""
        sites = visited_sites(walkers.lanes.boards, 0)
        return np.column_stack(column_and_row(self.terrain.chart, sites))

    @cached_property
    def _pilot(self) -> _Pilot:
        walkers = self.begin(stream("pilot"), REPLICAS)
        walks, log, spent = walkers.lanes.walks, new_log(np.zeros(0), self.fates), 0.0
        horizon, done = 1 / self.fastest_rate, True
        while done and spent < _PILOT_WORK and walkers.share_ended() < 1 and horizon < 1e300:
            horizon *= 4
            _resume(walkers.lanes, horizon)
            done, work = self.advance(walkers, log, 10 * _PILOT_WORK)
            spent += work
        has_ended = walks["fate"] == rule.STUCK
        lived = np.where(has_ended, walks["moved_at"], walks["clock"]).sum() or horizon
        tiles, moves = walkers.lanes.boards.header["tiles"].sum(), walks["moves"].sum()
        lifetime = lived / has_ended.sum() if has_ended.any() else math.inf
        return _Pilot(spent / lived, tiles / lived, lifetime, lived / max(moves, 1))

    @property
    def move_time(self) -> float:
        return self._pilot.move_time

    def _lived(self, duration: float) -> float:
        """For how much of this time a mean walk is still going."""
        lifetime = self._pilot.lifetime
        return -lifetime * math.expm1(-duration / lifetime) if lifetime < math.inf else duration

    def updates(self, duration: float) -> float:
        return self.replicas * self._pilot.work * self._lived(duration)

    def bytes(self, duration: float) -> float:
        boards = new_boards(self.terrain, 1, self._setting.margin)
        first = sum(each.nbytes for each in boards)
        if not (duration and boards.tiles.size):
            return self.replicas * first
        tiles = self._pilot.tiles * self._lived(duration)
        return self.replicas * first * max(1, 2 * tiles / boards.tiles.size)


def _resume(lanes: Abreast, horizon: float) -> None:
    """Let the walks go on up to this horizon, or begin."""
    lanes.progress["horizon"] = lanes.walks["horizon"] = horizon
    lanes.walks["state"][lanes.walks["spiders"] > 0] = RUNNING
    lanes.walks["passed"] = 0
