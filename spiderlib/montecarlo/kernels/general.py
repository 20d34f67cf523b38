"""The engine for memory, and for quick spiders with many legs. It sets up `general_kernel`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spiderlib.model import Dynamics
from spiderlib.montecarlo.kernels.engine import Markers
from spiderlib.montecarlo.kernels.general_kernel import (
    MILESTONES,
    OCCUPIED,
    VISITED,
    Rules,
    Walk,
    run,
)
from spiderlib.montecarlo.kernels.start import Equilibrium
from spiderlib.montecarlo.kernels.streams import kernel_state, menu
from spiderlib.montecarlo.kernels.tethers import leg_rates, length_factors, tethers

REPLICAS = 16


@dataclass
class Walkers:
    walks: list[Walk]
    tracks: list[np.ndarray]
    attempt_rate: float

    def distances(self) -> np.ndarray:
        """From each leg to the next, as [leg, replica]."""
        return np.diff(np.sort([walk.x for walk in self.walks])).T

    def arrival_times(self) -> np.ndarray:
        """times[replica, milestone], or NaN. The count of attempts is an unbiased clock."""
        return np.array([walk.arrivals for walk in self.walks]) / self.attempt_rate


class General:
    """With `explores`, a lone spider starts compact on a fresh track, and the number of sites that
    it has visited follows the markers in each sample."""

    def __init__(self, model: Dynamics, explores: bool, replicas: int = REPLICAS) -> None:
        self.replicas = replicas
        self._model = model
        rates, ties = leg_rates(model), tethers(model)
        way, leg = np.nonzero(rates)
        weights = rates[way, leg] * length_factors(model).sum(axis=1)[way]
        ratio = float(model.substrate_rate)
        longest, farthest = model.extent, model.farthest
        table = np.column_stack([leg, 1 - 2 * way, ties[way, leg].reshape(len(leg), -1)])
        self._rules = Rules(
            table.astype(np.int32),
            rates[way, leg] / weights.sum(),
            menu(weights),
            () if model.jumps else tuple(range(ties.shape[2])),
            model.legs,
            longest,
            farthest,
            float(model.drag),
            model.sites,
            explores,
            on_substrate=min(ratio, 1.0),
            on_product=1 / max(ratio, 1.0),
        )
        self._attempt_rate = float(weights.sum()) * max(ratio, 1.0)
        self.rate = self._attempt_rate * self.replicas
        self.bytes = replicas * (16 * model.legs * model.count + model.sites + 1000)
        self.update_seconds = 3e-8 if model.jumps else 5.5e-9

    @cached_property
    def _equilibrium(self) -> Equilibrium:
        return Equilibrium(self._model)

    def start(self, generator: np.random.Generator) -> Walkers:
        rules, walkers = self._rules, Walkers([], [], self._attempt_rate)
        if rules.grows:
            positions = np.tile(np.arange(rules.legs), (self.replicas, 1))
        else:
            positions = self._equilibrium.sample(generator, self.replicas)
        size = rules.sites or 2 * (rules.legs + 2 * rules.farthest + 64)
        passed = int(np.sum(rules.legs >= MILESTONES))
        arrivals = np.where(rules.legs >= MILESTONES, 0.0, np.nan)
        for x in positions:
            cells = (x + size // 2 - rules.legs // 2) % size
            track = np.zeros(size, np.uint8)
            track[cells] = VISITED | (0 if rules.tethers else OCCUPIED)
            ends = x.reshape(-1, rules.legs)[:, [0, -1]].copy()
            counts = np.array([0, rules.legs, passed])
            walkers.walks.append(Walk(x.copy(), cells - x, ends, counts, arrivals.copy()))
            walkers.tracks.append(track)
        return walkers

    def run(
        self,
        walkers: Walkers,
        durations: np.ndarray,
        markers: Markers,
        generator: np.random.Generator,
    ) -> tuple[np.ndarray, int]:
        attempts = generator.poisson(
            self._attempt_rate * durations, (self.replicas, len(durations))
        )
        columns = markers.owner.max() + 1 + self._rules.grows
        samples, seed = np.zeros((self.replicas, len(durations), columns)), kernel_state(generator)
        updates = 0
        for i, walk in enumerate(walkers.walks):
            walkers.tracks[i], spent = run(
                self._rules, walk, walkers.tracks[i], attempts[i], seed, markers, samples[i]
            )
            updates += spent
        return np.ascontiguousarray(samples.transpose(1, 2, 0)), updates
