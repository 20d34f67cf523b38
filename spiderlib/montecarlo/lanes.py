"""The vector kernel: 64 walks side by side, for every gait that steps to neighbouring sites.

x[leg, lane] holds positions modulo 2^8, 2^16 or 2^32, whichever is the least that keeps every
distance between legs exact. `origin[lane]` is the true position of leg 0.

An update picks one leg for all lanes and gives each lane one random bit. The part of the leg's rate
that is the same both ways is one kind of update: the bit is the direction. The excess is another:
the bit says whether to try at all. So each lane alone follows the exact dynamics. The lanes share
the picks, though, so they are not independent, and no error is ever taken from their scatter.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from spiderlib.jit import inline, kernel
from spiderlib.model import Model, parts
from spiderlib.montecarlo.engine import Markers
from spiderlib.montecarlo.start import Equilibrium
from spiderlib.montecarlo.streams import Menu, draw, kernel_state, menu, pick
from spiderlib.montecarlo.tethers import leg_rates, tethers
from spiderlib.montecarlo.vectors import LANES, closer, shift


class Walkers(NamedTuple):
    x: np.ndarray
    origin: np.ndarray

    def distances(self) -> np.ndarray:
        """From each leg to the next, as [leg, replica]."""
        return np.diff(self.x, axis=0)


class Lanes:
    replicas = LANES

    def __init__(self, model: Model) -> None:
        spider, _, sites = parts(model)
        self._model = model
        farthest = sites or (spider._longest if spider._ends_bind else spider._widest)
        self._dtype = np.min_scalar_type(-farthest - 1)

        rates, ties = leg_rates(model), tethers(model)
        shared = rates.min(axis=0)
        weights = 2 * np.stack([shared, rates[0] - shared, rates[1] - shared])
        kind, leg = np.nonzero(weights)
        right, left = ties[:, leg]
        for barred, way in ((kind == 2, right), (kind == 1, left)):
            way[barred, 0, 0], way[barred, 0, 1] = leg[barred], 0
        # A row of the table: the leg, then the (other, limit) of each tether, for each way.
        columns = [leg[:, None], right.reshape(len(leg), -1), left.reshape(len(leg), -1)]
        self._table = np.hstack(columns).astype(np.int32)
        self._weights = weights[kind, leg]
        self._tethers, self._left = tuple(range(ties.shape[2])), bool(rates[1].any())
        self.rate = float(weights.sum())
        self.update_seconds = 1e-9 * (4 + (1 + self._left) * self._dtype.itemsize)

    # What only a run needs comes late, so that estimating a cost is quick.

    @cached_property
    def _equilibrium(self) -> Equilibrium:
        return Equilibrium(self._model)

    @cached_property
    def _menu(self) -> Menu:
        return menu(self._weights)

    def start(self, generator: np.random.Generator) -> Walkers:
        positions = self._equilibrium.sample(generator, LANES).T
        return Walkers(positions.astype(self._dtype, order="C"), positions[0].copy())

    def run(
        self,
        walkers: Walkers,
        durations: np.ndarray,
        markers: Markers,
        generator: np.random.Generator,
    ) -> tuple[np.ndarray, int]:
        updates = generator.poisson(self.rate * durations)
        samples = np.zeros((len(durations), markers.owner.max() + 1, LANES))
        x = _aligned(walkers.x)
        rules = (self._table, self._menu, self._tethers, self._left)
        _run(x, walkers.origin, *rules, updates, kernel_state(generator), markers, samples)
        walkers.x[:] = x
        return samples, int(updates.sum())


def _aligned(x: np.ndarray) -> np.ndarray:
    """A copy whose rows do not straddle cache lines."""
    buffer = np.empty(x.nbytes + 64, np.uint8)
    copy = buffer[-buffer.ctypes.data % 64 :][: x.nbytes].view(x.dtype).reshape(x.shape)
    copy[:] = x
    return copy


@kernel
def _run(
    x: np.ndarray,
    origin: np.ndarray,
    table: np.ndarray,
    options: Menu,
    tethers: tuple[int, ...],  # a tuple, so that their number is known when compiling
    leftward: bool,
    updates: np.ndarray,
    seed: np.ndarray,
    markers: Markers,
    samples: np.ndarray,
) -> None:
    state = seed[0], seed[1], seed[2], seed[3]
    safe = np.iinfo(x.dtype).max  # so many updates cannot wrap leg 0 unseen
    for sample in range(len(updates)):
        for done in range(0, updates[sample], safe):
            for _ in range(min(safe, updates[sample] - done)):
                bits, state = draw(state)
                row = pick(options, bits)
                leg = table[row, 0]
                right, state = draw(state)
                left = ~right
                for i in range(len(tethers)):
                    right &= closer(x, leg, table[row, 1 + 2 * i], table[row, 2 + 2 * i])
                if leftward:
                    for i in range(len(tethers), 2 * len(tethers)):
                        left &= closer(x, table[row, 1 + 2 * i], leg, table[row, 2 + 2 * i])
                    shift(x, leg, right, left)
                else:
                    shift(x, leg, right, np.uint64(0))
            for lane in range(LANES):
                origin[lane] += x.dtype.type(x[0, lane] - origin[lane])
        _observe(x, origin, markers, samples[sample])


@inline
def _observe(x: np.ndarray, origin: np.ndarray, markers: Markers, sample: np.ndarray) -> None:
    position = origin.astype(np.float64)
    for leg in range(len(x)):
        marker, weight, behind = (
            np.uint64(markers.owner[leg]),
            markers.weights[leg],
            max(leg - 1, 0),
        )
        for lane in range(LANES):
            position[lane] += x.dtype.type(x[leg, lane] - x[behind, lane])
            sample[marker, lane] += weight * position[lane]
