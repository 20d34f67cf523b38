"""The engine for memory, for tracks, and for quick spiders with many legs.

It sets up `general_kernel`.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spiderlib.model import Dynamics
from spiderlib.model.land import Terrain, kinds_of, terrain
from spiderlib.model.tracks import LINE
from spiderlib.montecarlo.kernels import general_kernel
from spiderlib.montecarlo.kernels.engine import Markers
from spiderlib.montecarlo.kernels.ground import TILE, Ground, new_ground
from spiderlib.montecarlo.kernels.start import Equilibrium
from spiderlib.montecarlo.kernels.streams import kernel_state, menu
from spiderlib.montecarlo.kernels.tethers import leg_rates, length_factors, tethers
from spiderlib.montecarlo.kernels.track_moves import room_for_moves
from spiderlib.montecarlo.kernels.general_walks import (
    COUNTS,
    MILESTONES,
    PASSED,
    SITES,
    WORK,
    Line,
    Rules,
    Walk,
)

REPLICAS = 16
_HOP_SECONDS, _JUMP_SECONDS = 5.5e-9, 3e-8
_MOVE_SECONDS, _CANDIDATE_SECONDS = 4e-8, 8e-9
"""Nominal costs: of an attempt on the line, and off it of a move and of each that might be made."""


@dataclass
class Walkers:
    walks: Walk
    ground: Ground
    ticks: float
    """Of a walk's clock in one unit of time."""

    def distances(self) -> np.ndarray:
        """From each leg to the next, as [leg, replica]."""
        return np.diff(np.sort(self.walks.sites[:, 0])).T

    def arrival_times(self) -> np.ndarray:
        """times[replica, milestone], or NaN. The count of attempts is an unbiased clock."""
        return self.walks.arrivals / self.ticks


class General:
    """With `explores`, a lone spider starts on a fresh track, and the number of sites that it has
    visited follows the markers in each sample. Where the track is not flat, the markers along y
    follow those along x.

    `distance` is for walks that are followed to their ends, even if it is infinite.
    """

    def __init__(
        self,
        model: Dynamics,
        explores: bool,
        replicas: int = REPLICAS,
        distance: float | None = None,
    ) -> None:
        self.replicas, self._model, self._explores = replicas, model, explores
        self.bytes = replicas * (50 * model.legs * model.count + 3 * model.sites + 1000)
        self._line: Line | None = None
        if model.plain and distance is None:
            self._on_the_line()
        else:
            self._on_a_track(terrain(model, distance is not None), distance or math.inf)

    def _on_the_line(self) -> None:
        model, rates, ties = self._model, leg_rates(self._model), tethers(self._model)
        way, leg = np.nonzero(rates)
        weights = rates[way, leg] * length_factors(model).sum(axis=1)[way]
        table = np.column_stack([leg, 1 - 2 * way, ties[way, leg].reshape(len(leg), -1)])
        self._line = Line(
            table.astype(np.int32),
            rates[way, leg] / weights.sum(),
            menu(weights),
            () if model.jumps else tuple(range(ties.shape[2])),
            model.legs,
            model.extent,
            model.farthest,
            float(model.drag),
        )
        kinds = kinds_of(LINE, model.substrate_rate, False)
        fastest = max(float(model.substrate_rate), 1.0)
        land = terrain(model.one_leg)._replace(kinds=kinds._replace(leave=kinds.leave / fastest))
        margin = 1 + model.jumps * (2 + 3 * model.extent * model.count // TILE)
        body = min(model.legs * model.count, (model.sites or model.extent) // TILE + 2)
        self.rules = Rules(land, model.sites, math.inf, margin, body)
        self._ticks = float(weights.sum()) * fastest
        self.rate = self._ticks * self.replicas
        self.update_seconds = _JUMP_SECONDS if model.jumps else _HOP_SECONDS

    def _on_a_track(self, land: Terrain, distance: float) -> None:
        kinds, near, legs = land
        degree = int(np.diff(near.starts).max())
        reach = 2 + 2 * int(abs(near.steps).max(initial=0)) // 8
        tiles = len(legs.pace) * min(degree + 1, reach**2)
        self.rules, self._ticks = (
            Rules(land, 0, distance / self._model.track.tolerance, tiles, len(legs.pace)),
            1.0,
        )
        moves = 2.0  # of one leg, for each time that it would leave a site
        if not (legs.bind or legs.one_clock):
            allowed = 0.25 if self._model.jumps else 0.5 if len(legs.pace) > 1 else 1
            moves = (
                allowed
                * kinds.enter.max()
                * np.sum(near.factors * near.pulls)
                / (len(near.starts) - 1)
            )
        self.rate = max(float(legs.pace.sum() * kinds.leave.max() * moves), 1e-300) * self.replicas
        listed = (
            degree
            * (1 if legs.bind else len(legs.pace))
            * (1 + (not legs.chained) * len(legs.pace) / 8)
        )
        self.update_seconds = _MOVE_SECONDS + _CANDIDATE_SECONDS * listed

    @cached_property
    def _equilibrium(self) -> Equilibrium:
        return Equilibrium(self._model)

    def updates(self, duration: float) -> float:
        return self.rate * duration

    def start(self, generator: np.random.Generator) -> Walkers:
        model, replicas, legs = self._model, self.replicas, self._model.legs * self._model.count
        sites, places = (
            np.zeros((replicas, 2, legs), int),
            np.zeros((replicas, 2, legs * (not self._line))),
        )
        if not self._line:
            sites[:], places[:] = self.rules.land.legs.sites.T, self.rules.land.legs.places.T
        else:
            sites[:, 0] = (
                np.arange(legs) if self._explores else self._equilibrium.sample(generator, replicas)
            )
        ends = sites[:, 0].reshape(replicas, -1, model.legs)[:, :, [0, -1]].copy()
        counts = np.zeros((replicas, COUNTS), int)
        counts[:, SITES], counts[:, PASSED] = legs, np.sum(legs >= MILESTONES)
        arrivals = np.tile(np.where(legs >= MILESTONES, 0.0, np.nan), (replicas, 1))
        bound, cells = np.ones((replicas, legs), bool), np.zeros((replicas, legs), np.uint64)
        walks = Walk(
            0, sites, places, bound, cells, ends, np.zeros((replicas, 1)), counts, arrivals
        )
        return Walkers(
            walks,
            new_ground(1, model.track.shape[1] > 1 or model.track.repeat == "xy"),
            self._ticks,
        )

    def run(
        self,
        walkers: Walkers,
        durations: np.ndarray,
        markers: Markers,
        generator: np.random.Generator,
    ) -> tuple[np.ndarray, int]:
        shape, axes = (self.replicas, len(durations)), 2 - self._model.track.is_flat
        ticks = generator.poisson(self._ticks * durations, shape) if self._line else durations
        samples = np.zeros((*shape, axes + 1, markers.owner.max() + 2))
        walkers.walks.counts[:, WORK] = 0
        walkers.ground = general_kernel.run(
            self.rules,
            self._line,
            walkers.walks,
            walkers.ground,
            room_for_moves(self.rules),
            np.full(shape, ticks, float),
            kernel_state(generator),
            markers,
            samples,
        )
        columns = [samples[:, :, axis, :-1] for axis in range(axes)]
        columns += [samples[:, :, 0, -1:]] * self._explores
        found = np.ascontiguousarray(np.concatenate(columns, axis=2).transpose(1, 2, 0))
        return found, int(walkers.walks.counts[:, WORK].sum())
