"""The steady state of any traffic, from the engine for tracks."""

import math

import numpy as np

from spiderlib.model import Dynamics, facts, rule, sharing
from spiderlib.model.board import OCCUPIED
from spiderlib.model.free_legs import Pockets, free_legs_of
from spiderlib.model.terrain import ENTRY
from spiderlib.montecarlo.kernels.flow import Counts, Stretch
from spiderlib.montecarlo.kernels.log import new_log
from spiderlib.montecarlo.kernels.tracks import Tracks, TrackWalkers
from spiderlib.montecarlo.kernels.walks import NEVER, RUNNING

FIRST_DOUBT = 4096
"""After so many moves, and whenever they have doubled, a walk is searched for a way out."""
CALL_SECONDS, CELL_SECONDS = 2e-4, 2e-8
"""Beside its moves, a call of the kernel has a fixed nominal cost and one for each cell and
time."""
_MOVE_SECONDS = 1e-7
_CALLS, _TURNOVERS = 30, 16
"""For estimates: a walk takes about so many calls, and has settled once all its spiders have been
replaced so many times."""


class AnyTraffic:
    """A `Flow` that runs one walk at a time, from the model's own start. The length of a stretch is
    a time."""

    lanes = 1

    def __init__(self, model: Dynamics, tracks: Tracks) -> None:
        self._model, self._tracks, terrain = model, tracks, tracks.terrain
        assert terrain.sharing
        self._cells = sharing.cells_of_sites(model, terrain.chart)
        entry, attach = terrain.sharing.inflows[ENTRY], terrain.sharing.most_attaching
        self._inflow = entry + attach * len(self._cells)
        self.first_length = max(sharing.longest_stay(model), 1 / (self._inflow or math.inf))
        self.first_pace = _MOVE_SECONDS * model.legs * (1 + model.count) / self.first_length
        self.bytes = tracks.bytes(0) + 40.0 * len(terrain.chart.blank)

    def seconds(self, walks: int, spiders: float) -> float:
        """The estimate takes a spider to diffuse across the track, or to drift at half the speed
        that it has alone."""
        model, stay = self._model, sharing.longest_stay(self._model)
        across = math.sqrt(sharing.crossing_time(model) / stay)  # in moves of a leg
        transit = stay * (across**2 / 4 if facts.is_unbiased(model) else 2 * across)
        transit = 1 / (1 / transit + float(model.detach))
        walkers = min(self._inflow * transit, self._tracks.terrain.capacity / 2)
        moves = (walks * _TURNOVERS * max(walkers, 2) + spiders) * model.legs * transit / stay
        return walks * _CALLS * CALL_SECONDS + moves * _MOVE_SECONDS

    @property
    def way_out(self) -> np.ndarray:
        return free_legs_of(self._model).way_out

    def pockets(self, occupancy: np.ndarray, seldom_met: np.ndarray) -> Pockets:
        return free_legs_of(self._model).pockets(occupancy, seldom_met)

    def start(self, generator: np.random.Generator) -> TrackWalkers:
        return self._tracks.begin(generator, 1, doubted_after=FIRST_DOUBT)

    def run(
        self, walkers: TrackWalkers, length: float, seconds: float, occupancy: object
    ) -> Stretch:
        """As in `Flow`. A stay is the time of going less that of coming. Each stretch starts at
        time 0, so the legs that stand already add no time of coming."""
        tracks, lanes = self._tracks, walkers.lanes
        walk, cells = lanes.walks[0], lanes.boards.cells[0]
        lanes.progress["horizon"], walk["horizon"], walk["clock"] = length, length, 0
        if lanes.progress["begun"]:
            walk["state"] = RUNNING
        log = new_log(np.zeros(0), tracks.fates, cells=len(cells))
        _, work = tracks.advance(walkers, log, seconds / tracks.update_seconds)
        assert log.census
        time, came = walk["clock"], log.census.legs["times"][0, self._cells]
        counts = Counts(
            time=time,
            control=np.zeros(()),
            walkers=time * walk["spiders"] - log.census.spiders["times"][0],
            dwell=time * (cells[self._cells] >= OCCUPIED) - came,
            lost=log.ended[0, rule.LOST],
            arrived=log.ended[0, rule.GOAL : NEVER],
        )
        seconds = CALL_SECONDS + CELL_SECONDS * len(cells) + work * tracks.update_seconds
        is_jammed = walk["fate"] in (rule.STUCK, NEVER)
        return Stretch(Counts(*(each[None] for each in counts)), time, seconds, is_jammed)
