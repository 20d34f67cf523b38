"""The engine for spiders and crowds without memory. It sets up the tables of `lanes_kernel`."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from spiderlib.model import Dynamics
from spiderlib.montecarlo.kernels import lanes_kernel
from spiderlib.montecarlo.kernels.engine import Markers
from spiderlib.montecarlo.kernels.start import Equilibrium
from spiderlib.montecarlo.kernels.streams import kernel_state, menu
from spiderlib.montecarlo.kernels.tethers import leg_rates, length_factors, tethers
from spiderlib.montecarlo.kernels.vectors import LANES
from spiderlib.runtime.jit import aligned_zeros

_BOTH, _RIGHT, _LEFT = range(3)
"""The kinds of update: the part of a leg's rate that is the same both ways, and the excess to
either side."""
_ALL_LANES = -1
"""A mask with all bits set."""


def suits(model: Dynamics) -> bool:
    """Whether this engine takes the model. Legs that jump must be few, as a jump costs in
    proportion to the legs, and each length of jump has its own row in the table."""
    few = model.legs <= 64 and model.legs * model.count * model.farthest <= 10**6
    return model.on_plain_line and model.substrate_rate == 1 and (few or not model.jumps)


class LaneWalkers(NamedTuple):
    """The positions of the legs, as `lanes_kernel` explains."""

    x: np.ndarray
    origin: np.ndarray

    def distances(self) -> np.ndarray:
        """The distance from each leg to the next on its right, as [leg, replica]."""
        positions = np.cumsum(np.diff(self.x, axis=0, prepend=self.x[:1]), axis=0, dtype=int)
        return np.diff(np.sort(positions, axis=0), axis=0)


class Lanes:
    replicas, in_lockstep = LANES, True

    def __init__(self, model: Dynamics) -> None:
        count, sites = model.count, model.sites
        self._model, longest, farthest = model, model.extent, model.farthest
        widest = sites or (longest if model.ends_bind else model.widest)
        unwrapped = max(1, 32 // model.legs) * farthest  # so that unwrapping costs little
        self._dtype = np.min_scalar_type(-max(widest, unwrapped) - 1)

        rates = leg_rates(model)[:, :, None] * length_factors(model)[:, None]
        shared = rates.min(axis=0)
        weights = 2 * np.stack([shared, rates[0] - shared, rates[1] - shared])
        rows = np.nonzero(weights)  # of the kernel's table
        self._kind, self._leg, further = rows
        self._length, weights = further + 1, weights[rows]
        one_way = np.flatnonzero(self._kind != _BOTH)
        slowest = one_way[np.argsort(weights[one_way], kind="stable")[:2]]
        self._thinned = np.zeros(len(weights), bool)
        self._thinned[slowest] = weights[slowest] < weights[one_way].max(initial=0)
        self._weights = np.where(self._thinned, lanes_kernel.THINNING * weights, weights)

        self.rate = float(self._weights.sum())
        checks: float = 2 if rates[1].any() else 1  # one for each way
        if model.jumps:
            checks *= 1.5 * model.legs if count > 1 else model.legs
        self.update_seconds = 1e-9 * (4 + checks * self._dtype.itemsize)

    # What only a run needs comes late, so that estimating a cost is quick.

    @cached_property
    def _equilibrium(self) -> Equilibrium:
        return Equilibrium(self._model)

    @cached_property
    def _rules(self) -> lanes_kernel.LaneRules:
        model = self._model
        kind, leg, ties = self._kind, self._leg, tethers(model)
        start = np.column_stack([leg, np.where(self._thinned, 0, _ALL_LANES)])
        if model.jumps:
            moves = self._length != model.sites  # a whole turn would land on the leg's own site
            ways = [np.where(moves & (kind != other), _ALL_LANES, 0) for other in (_LEFT, _RIGHT)]
            table = np.column_stack([start, self._length, *ways])
        else:
            right, left = ties[:, leg]
            for barred, way in ((kind == _LEFT, right), (kind == _RIGHT, left)):
                # A leg that is tied to itself with the limit 0 can never go this way.
                way[barred, 0, 0], way[barred, 0, 1] = leg[barred], 0
            table = np.hstack([start, right.reshape(len(leg), -1), left.reshape(len(leg), -1)])
        return lanes_kernel.LaneRules(
            table=table.astype(np.int32),
            options=menu(self._weights),
            tethers=() if model.jumps else tuple(range(ties.shape[2])),
            leftward=bool(np.any(kind != _RIGHT)),
            legs=model.legs,
            longest=model.extent,
            farthest=model.farthest,
            sites=model.sites,
        )

    def updates(self, duration: float) -> float:
        return self.rate * duration

    def bytes(self, duration: float) -> float:
        return LANES * self._dtype.itemsize * self._model.legs * self._model.count

    def start(self, generator: np.random.Generator) -> LaneWalkers:
        positions = self._equilibrium.sample(generator, LANES).T
        return LaneWalkers(positions.astype(self._dtype, order="C"), positions[0].copy())

    def run(
        self,
        walkers: LaneWalkers,
        durations: np.ndarray,
        markers: Markers,
        generator: np.random.Generator,
    ) -> tuple[np.ndarray, int]:
        updates = generator.poisson(self.rate * durations)
        x = aligned_zeros(walkers.x.shape, walkers.x.dtype)
        x[:] = walkers.x
        samples = np.zeros((len(durations), markers.owner.max() + 1, LANES))
        seed = kernel_state(generator)
        lanes_kernel.run(self._rules, x, walkers.origin, updates, seed, markers, samples)
        walkers.x[:] = x
        return samples, int(updates.sum())
