"""Slabs of a random line or strip that never changes, each solved exactly.

A *slab* is some copies of the map, with a kind drawn for each site. A walk ends when it leaves
the slab at either end. Its states are those of one copy, again and again, in order along x. So
moves join only states whose numbers are close, and the generator is a band matrix. It is solved by
the elimination of Grassmann, Taksar and Heyman, which never subtracts, and so keeps its digits
however much the rates differ. Two *marks*, at a quarter and at three quarters of the slab, are
copies of the start.

What matters most may be a rare cluster of rare sites. So most slabs have a window in which all
kinds are likely, and each slab has a *weight* that makes up for that. This is importance
sampling from a defensive mixture.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spiderlib.model import Dynamics, states
from spiderlib.model.chart import column_and_row
from spiderlib.model.states import Graph, Skeleton
from spiderlib.model.terrain import Terrain, own_factors, terrain_of
from spiderlib.model.tracks.kinds import Kind
from spiderlib.montecarlo.kernels.slabs_kernel import SOLVED, Slab, draw, solve_all

_MOST_STATES, _MOST_WORK = 50_000, 5e7
"""The limits on the states of one copy, and on the multiplications for the shortest slab."""
_BODIES = 8
"""The shortest slab is so many times as long as a spider with its longest hop."""
_WINDOWS = np.append([2, 4], 8 * 4 ** np.arange(9))
_HILLS = np.array([2, 3, 4, 6, 8, 12, 16, 24, 32])
"""The widths, in columns, of the windows in which all kinds are likely, and of those in which the
kinds that drive the spider back are."""


class Copy(NamedTuple):
    """The states of one copy of the map, if every site that is drawn by chance lets a leg pass."""

    graph: Graph
    """Its targets count on into the copies to the left and to the right."""
    x: np.ndarray
    y: np.ndarray
    """[state, leg]: the column and the row of each leg."""
    start: int
    band: int
    """The most that a move changes the number of the state."""
    fewest: int
    """The copies in the shortest slab."""


@lru_cache(maxsize=4)
def copy_of(model: Dynamics) -> Copy | None:
    """The states of one copy, or None if they are too many."""
    kinds = {name: Kind() if each.chances else each for name, each in model.track.kinds.items()}
    open_model = replace(model, track=model.track.changed(kinds))
    terrain, width = terrain_of(open_model), model.track.shape[0]
    if not (graph := states.graph_of(Skeleton.of(open_model, terrain), _MOST_STATES, poses=True)):
        return None
    x, y = column_and_row(terrain.chart, graph.poses["site"])
    x -= x.sum(axis=1, keepdims=True) // (model.legs * width) * width
    centres, size = x.sum(axis=1), len(x)
    order = np.argsort(centres, kind="stable")
    numbers, sources = np.argsort(order), np.repeat(np.arange(size), np.diff(graph.starts))
    edges, hops = graph.edges.copy(), terrain.links["columns"][graph.edges["link"]]
    copies_on = (centres[sources] + hops) // (model.legs * width)
    edges["target"] = numbers[edges["target"]] + size * copies_on
    band = int(abs(edges["target"] - numbers[sources]).max(initial=1))
    body = np.ptp(x, axis=1).max() + abs(hops).max(initial=1)
    fewest = 4 * -(-_BODIES * body // (4 * width))
    if fewest * size * band**2 > _MOST_WORK:
        return None
    starts = np.append(0, np.cumsum(np.diff(graph.starts)[order]))
    edges = edges[np.argsort(numbers[sources], kind="stable")]
    graph = graph._replace(starts=starts, edges=edges)
    return Copy(graph, x[order], y[order], int(numbers[0]), band, int(fewest))


def _slab_of(model: Dynamics, copy: Copy, copies: int) -> tuple[Slab, np.ndarray]:
    """So many copies in a row, and their kinds on the map as [y, x]. Legs look a little beyond the
    ends, so the map has a margin."""
    terrain, width, size = terrain_of(model), model.track.shape[0], len(copy.x)
    hop = abs(terrain.links["columns"]).max()
    margin = -(-int(max(-copy.x.min(), copy.x.max() + 1 - width, 0) + hop) // width)
    grid = np.tile(terrain.chart.grid, copies + 2 * margin)

    def repeated(numbers: np.ndarray, step: int) -> np.ndarray:
        return np.concatenate(np.add.outer(step * np.arange(copies), numbers))

    starts, own = copy.graph.starts, copy.graph.edges
    legs, links = copy.y * grid.shape[1] + copy.x + margin * width, terrain.links[own["link"]]
    leaves = legs[np.repeat(np.arange(size), np.diff(starts)), own["leg"]]
    rows = (links["step"] - links["columns"]) // terrain.chart.stride
    lands = leaves + rows * grid.shape[1] + links["columns"]
    edges = np.tile(own, copies)
    edges["target"] = repeated(own["target"], size)
    starts = np.append(0, repeated(starts[1:], len(own)))
    by_site = _ratio(own_factors(model.track, "enter"), own_factors(model.track, "leave"))
    slab = Slab(
        copy.graph._replace(starts=starts, edges=edges),
        copy.band,
        leaves=repeated(leaves, width).astype(np.uint32),
        lands=repeated(lands, width).astype(np.uint32),
        legs=repeated(legs, width).astype(np.uint32),
        factors=np.tile(by_site[copy.x % len(by_site)].prod(axis=1), copies),
        marks=(copy.start + size * (copies // 4), copy.start + size * (3 * copies // 4)),
        near=size + copy.band,
    )
    return slab, grid


class Slabs:
    """Draws and solves slabs of so many copies. `seconds` is the nominal work of one."""

    def __init__(self, model: Dynamics, copies: int) -> None:
        copy, terrain = copy_of(model), terrain_of(model)
        assert copy
        self._terrain, (self._slab, self._grid) = terrain, _slab_of(model, copy, copies)
        per_state = 40 + 14 * len(copy.graph.edges) / len(copy.x) + copy.band * (3 + copy.band / 8)
        self.seconds = 1e-9 * (
            copies * len(copy.x) * per_state + 80 * copies * terrain.chart.grid.size
        )

        own, width = _chances(terrain), self._grid.shape[1]
        windows = [(0, own)]
        for each in _WINDOWS[width >= _WINDOWS]:
            # About twice as many sites as there are legs draw all their kinds alike.
            drawn = each * (self._grid >= terrain.kinds.first_mixture).sum(axis=0).mean()
            windows.append((each, _mixed(own, own > 0, min(2 * model.legs / (drawn or 1), 1))))
        uphill = _mixed(own, own * _steepness(model) ** 2, 0.8)
        if model.track.is_flat and has_random_forces(model):
            windows += [(each, uphill) for each in _HILLS[width >= _HILLS]]
        self._windows, self._chances = map(np.array, zip(*windows, strict=True))

        # In equilibrium, a state's statistical weight is the product of enter / leave of its sites.
        traits = terrain.kinds.traits
        self._by_kind = _ratio(traits["enter"], traits["leave"])
        of_sites = (self._chances[0] @ self._by_kind)[self._grid.ravel()[self._slab.legs]]
        self.mean_weight = float((self._slab.factors * of_sites.prod(axis=1)).sum() / copies)
        """The mean statistical weight of all the states of one copy."""

    def solve(
        self, generator: np.random.Generator, number: int, with_memory: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw so many slabs. Returns the weight and the SOLVED record of each."""
        grids = np.empty((number, *self._grid.shape), np.uint8)
        luck, choices = generator.random(grids.shape), generator.random((number, 2))
        weights = draw(self._grid, self._windows, self._chances, luck, choices, grids)
        solved, grids = np.zeros(number, SOLVED), grids.reshape(number, -1)
        solve_all(self._terrain, self._slab, grids, self._by_kind, with_memory, solved)
        return weights, solved


def _chances(terrain: Terrain) -> np.ndarray:
    """The chances [kind on the map, kind drawn]."""
    chances = np.diff(terrain.kinds.chances, prepend=0)
    is_mixture = np.arange(len(chances)) >= terrain.kinds.first_mixture
    return np.where(is_mixture[:, None], chances, np.eye(len(chances)))


def _mixed(chances: np.ndarray, odds: np.ndarray, share: float) -> np.ndarray:
    """These chances, of which this share is replaced by draws with these odds."""
    total = odds.sum(axis=1, keepdims=True)
    return (1 - share) * chances + share * np.divide(
        odds, total, out=chances.copy(), where=total > 0
    )


def _steepness(model: Dynamics) -> np.ndarray:
    """For each kind, the odds that all the legs cross it against the drift rather than with it.
    Over a run of sites, the mean time grows as the product of those."""
    terrain = terrain_of(model)
    own_back = np.exp(np.log(own_factors(model.track, "back").clip(1e-30)).mean())
    back = (terrain.kinds.traits["back"] * own_back).clip(1e-30)
    of_legs = sum(n * math.log((b or 1e-30) / (f or 1e-30)) for n, f, b in model.stretches)
    logs = of_legs + model.legs * np.log(back)
    goes_left = (_chances(terrain) @ logs)[terrain.chart.grid].mean() > 0
    return np.exp(np.clip(-logs if goes_left else logs, -100, 100))


def has_random_forces(model: Dynamics) -> bool:
    """Whether the kinds that a site may draw differ in their `back`."""
    terrain = terrain_of(model)
    backs = (terrain.kinds.traits["back"][each > 0] for each in _chances(terrain))
    return any(np.ptp(each) for each in backs)


def growth(model: Dynamics, power: int) -> float:
    """The logarithm of the mean of this power of `_steepness`, over one copy of a row.

    As Kesten, Kozlov and Spitzer have shown for one leg on a line, it must be negative for the
    first power if there is to be a V, and for the second if there is to be a D.
    """
    terrain = terrain_of(model)
    of_sites = np.log(_chances(terrain) @ _steepness(model) ** power)[terrain.chart.grid]
    return float(of_sites.sum() / len(of_sites))


def _ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.divide(a, b, out=np.zeros(len(a)), where=b > 0)
