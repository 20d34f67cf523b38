"""The steady state of any traffic, from the engine for tracks."""

import math

import numpy as np

from spiderlib.model import Dynamics, facts, rule, sharing
from spiderlib.model.board import OCCUPIED
from spiderlib.montecarlo.kernels.flow import Counts, Stretch
from spiderlib.montecarlo.kernels.log import new_log
from spiderlib.montecarlo.kernels.tracks import Tracks, TrackWalkers
from spiderlib.montecarlo.kernels.walks import NEVER, RUNNING

FIRST_DOUBT = 4096
"""After so many moves, and whenever they have doubled, a walk is searched for a way out."""
CALL_SECONDS, CELL_SECONDS = 2e-4, 2e-8
"""Nominal: what a call of the kernel takes beside its moves, also for each cell and time."""
_MOVE_SECONDS = 1e-7


def ways_to_leave(model: Dynamics) -> list[int]:
    """The fates, in the order of `Counts.left`."""
    return [rule.LOST, *range(rule.GOAL, rule.GOAL + len(model.track.goals))]


class AnyTraffic:
    """It has one walk, whose stretches are times. That starts as the model says."""

    lanes = 1

    def __init__(self, model: Dynamics, tracks: Tracks) -> None:
        self._tracks, self._ways = tracks, ways_to_leave(model)
        terrain = tracks.terrain
        self._cells = sharing.cells_of_sites(model, terrain.chart)
        self._model, self._inflow = model, float(model.entry + model.attach * len(self._cells))
        self.first_length = max(sharing.longest_stay(model), 1 / self._inflow)
        self.first_pace = _MOVE_SECONDS * model.legs * (1 + model.count) / self.first_length
        self.bytes = tracks.bytes(0) + 40.0 * len(terrain.chart.blank)

    def seconds(self, walks: int, spiders: float) -> float:
        model, stay = self._model, sharing.longest_stay(self._model)
        across = math.sqrt(sharing.crossing_time(model) / stay)  # in moves of a leg
        transit = stay * (across**2 / 4 if facts.is_unbiased(model) else 2 * across)
        transit = 1 / (1 / transit + float(model.detach))
        walkers = min(self._inflow * transit, self._tracks.terrain.capacity / 2)
        moves = (walks * 16 * max(walkers, 2) + spiders) * model.legs * transit / stay
        return walks * 30 * CALL_SECONDS + moves * _MOVE_SECONDS

    def start(self, generator: np.random.Generator) -> TrackWalkers:
        return self._tracks.begin(generator, 1, doubted_after=FIRST_DOUBT)

    def run(
        self, walkers: TrackWalkers, length: float, seconds: float, occupancy: object
    ) -> Stretch:
        """Each stretch starts at time 0, so the legs that stand already add no time of coming."""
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
            luck=np.zeros(()),
            walkers=time * walk["spiders"] - log.census.spiders["times"][0],
            dwell=time * (cells[self._cells] >= OCCUPIED) - came,
            left=log.ended[0, self._ways],
        )
        seconds = CALL_SECONDS + CELL_SECONDS * len(cells) + work * tracks.update_seconds
        is_jammed = walk["fate"] in (rule.STUCK, NEVER)
        return Stretch(Counts(*(each[None] for each in counts)), time, seconds, is_jammed)
