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
from spiderlib.runtime.jit import inline, kernel, record, tight

_MOST_STATES, _MOST_WORK = 50_000, 5e7
"""The limits on the states of one copy, and on the multiplications for the shortest slab."""
_BODIES = 8
"""The shortest slab is so many times as long as a spider with its longest hop."""
_IRRATIONAL = (5**0.5 - 1) / 2
_WINDOWS = np.append([2, 4], 8 * 4 ** np.arange(9))
_HILLS = np.array([2, 3, 4, 6, 8, 12, 16, 24, 32])
"""The widths, in columns, of the windows in which all kinds are likely, and of those in which the
kinds that drive the spider back are."""
_LEFT, _RIGHT, _STUCK, _TIME, _SQUARE, _LEFT_PROBE, _RIGHT_PROBE = range(7)

SOLVED = record(
    left=(np.float64, 2),  # from each mark: the chance to leave at the left end,
    right=(np.float64, 2),  # to leave at the right end,
    stuck=(np.float64, 2),  # and never to leave
    time=(np.float64, 2),  # the mean time until the walk ends,
    square=(np.float64, 2),  # and the mean of its square
    memory=np.float64,  # see `_memory`; it is 0 unless it was asked for
    # These two are for moves that are balanced by their reverse:
    current=np.float64,  # through the slab, if its ends are held at the voltages 0 and 1
    cut_off=np.float64,  # the statistical weight of the states between the marks that reach no end
)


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


class _Slab(NamedTuple):
    """The states of a slab, whatever its kinds are. Its sites are numbered along its rows."""

    graph: Graph
    band: int
    leaves: np.ndarray
    lands: np.ndarray
    """For each edge, the site that its leg leaves and the one that it lands on."""
    legs: np.ndarray
    """[state, leg]: the site of each leg."""
    factors: np.ndarray
    """For each state, the part of its statistical weight that comes from the track's table."""
    marks: tuple[int, int]
    near: int
    """States that are this close to a mark show whether walks forget their start."""


def _slab_of(model: Dynamics, copy: Copy, copies: int) -> tuple[_Slab, np.ndarray]:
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
    slab = _Slab(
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
        weights = _draw(self._grid, self._windows, self._chances, luck, choices, grids)
        solved, grids = np.zeros(number, SOLVED), grids.reshape(number, -1)
        _solve_all(self._terrain, self._slab, grids, self._by_kind, with_memory, solved)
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


@kernel
def _draw(
    grid: np.ndarray,
    windows: np.ndarray,
    chances: np.ndarray,
    luck: np.ndarray,
    choices: np.ndarray,
    grids: np.ndarray,
) -> np.ndarray:
    """Fill grids[slab, y, x] with kinds, and return the slabs' weights. Two `choices` pick
    the width of a slab's window and its place, from which it may wrap round the end."""
    (height, width), weights = grid.shape, np.empty(len(grids))
    gains = chances / np.maximum(chances[0], 1e-300)
    columns = np.empty(width)
    for i, kinds in enumerate(grids):
        own, first = int(choices[i, 0] * len(windows)), int(choices[i, 1] * width)
        for x in range(width):
            table = chances[own if (x - first) % width < windows[own] else 0]
            for y in range(height):
                kind, left = 0, luck[i, y, x]
                while left >= table[grid[y, x], kind] and kind < len(table) - 1:
                    kind, left = kind + 1, left - table[grid[y, x], kind]
                kinds[y, x] = kind
        # How much likelier than by its own chances this slab is, over all widths and places:
        likelihood = 1.0
        for k in range(1, len(windows)):
            for x in range(width):
                columns[x] = 1
                for y in range(height):
                    columns[x] *= gains[k, grid[y, x], kinds[y, x]]
            gain = columns[: windows[k]].prod()
            for x in range(width):
                likelihood += gain / width
                gain *= columns[(x + windows[k]) % width] / columns[x]
        weights[i] = len(windows) / likelihood
    return weights


@kernel
def _solve_all(
    terrain: Terrain,
    slab: _Slab,
    grids: np.ndarray,
    by_kind: np.ndarray,
    with_memory: bool,
    solved: np.ndarray,
) -> None:
    """Fill in `solved` for each of the grids[slab, site]. A leg on a site multiplies the
    statistical weight of its state by the factor `by_kind`."""
    size, edges, marks = len(slab.legs), slab.graph.edges.copy(), slab.marks
    graph = Graph(slab.graph.starts, edges, slab.graph.poses, slab.graph.cells)
    band, rates = np.empty((size, 2 * slab.band + 1)), np.empty(len(edges))
    values, pivots, to_the_left = np.empty((7, size)), np.empty(size), np.empty(size)
    for kinds, found in zip(grids, solved):  # noqa: B905, as numba has no strict
        for i in range(len(edges)):
            edges[i].stance, edges[i].kind = kinds[slab.leaves[i]], kinds[slab.lands[i]]
        states.rates_of(terrain, graph, rates)
        _fill(graph, rates, band, values)
        to_the_left[:] = values[_LEFT]
        _eliminate(band, values[_LEFT] + values[_RIGHT], pivots, values[_STUCK])
        values[_TIME] = 1
        for row in range(_SQUARE):
            _substitute(band, pivots, values[row])
        values[_SQUARE] = 2 * values[_TIME]
        _substitute(band, pivots, values[_SQUARE])
        for end in range(2 * with_memory):
            _substitute(band, pivots, values[_LEFT_PROBE + end])
            near = slice(max(marks[end] - slab.near, 0), marks[end] + slab.near)
            found.memory += _memory(values[_LEFT + end, near], values[_LEFT_PROBE + end, near])
        for i, mark in enumerate(marks):
            found.left[i], found.right[i] = values[_LEFT, mark], values[_RIGHT, mark]
            found.time[i], found.square[i] = values[_TIME, mark], values[_SQUARE, mark]
            found.stuck[i] = values[_STUCK, mark]
        for state in range(size):
            weight = slab.factors[state]
            for leg in range(slab.legs.shape[1]):
                weight *= by_kind[kinds[slab.legs[state, leg]]]
            found.current += weight * to_the_left[state] * values[_RIGHT, state]
            if marks[0] <= state < marks[1] and not values[_LEFT, state] + values[_RIGHT, state]:
                found.cut_off += weight


@tight
def _fill(graph: Graph, rates: np.ndarray, band: np.ndarray, values: np.ndarray) -> None:
    """Put the rates between the states into the band, and those out of each end into `values`."""
    band[:], values[:], middle = 0, 0, band.shape[1] // 2
    for state in range(len(band)):
        for edge in range(graph.starts[state], graph.starts[state + 1]):
            target = graph.edges[edge].target
            if 0 <= target < len(band):
                band[state, middle + target - state] += rates[edge]
            else:
                end, label = int(target >= 0), target * _IRRATIONAL % 1
                values[_LEFT + end, state] += rates[edge]
                values[_LEFT_PROBE + end, state] += rates[edge] * label


@inline
def _memory(chances: np.ndarray, probes: np.ndarray) -> float:
    """How much the way in which a walk leaves at one end depends on the state that it starts in.

    Each way out has an arbitrary label between 0 and 1. From some states, these are the `chances`
    to leave at that end, and the `probes` are those times the mean label. If walks forget their
    start, the mean label is the same from all of them.
    """
    mean = probes.sum() / max(chances.sum(), 1e-300)
    return np.abs(probes - mean * chances).max()


@tight
def _eliminate(band: np.ndarray, exits: np.ndarray, pivots: np.ndarray, stuck: np.ndarray) -> None:
    """Turn the rates band[i, middle + j - i] from i to j into LU factors, state by state. One that
    leads to no later state and to no exit is the last of a closed set, and becomes an exit that is
    marked in `stuck`."""
    middle = band.shape[1] // 2
    for state in range(len(band)):
        onward = band[state, middle + 1 :]
        pivots[state] = exits[state] + onward.sum()
        if not pivots[state]:
            pivots[state] = exits[state] = stuck[state] = 1
        for later in range(1, min(middle + 1, len(band) - state)):
            row = band[state + later, middle - later :]
            if row[0]:
                row[0] = share = row[0] / pivots[state]
                exits[state + later] += share * exits[state]
                for j in range(np.uint64(middle)):
                    row[j + np.uint64(1)] += share * onward[j]


@tight
def _substitute(band: np.ndarray, pivots: np.ndarray, x: np.ndarray) -> None:
    """Turn b into the x with -Q x = b, from the factors that `_eliminate` has left. Each number is
    passed on to its neighbours once it is known, so that no sum waits for the one before."""
    middle = band.shape[1] // 2
    for state in range(len(x)):
        known = x[state]
        if known:
            for on in range(1, min(middle + 1, len(x) - state)):
                later = np.uint64(state + on)
                x[later] += band[later, np.uint64(middle - on)] * known
    for state in range(len(x) - 1, -1, -1):
        x[state] = known = x[state] / pivots[state]
        if known:
            for back in range(1, min(middle, state) + 1):
                earlier = np.uint64(state - back)
                x[earlier] += band[earlier, np.uint64(middle + back)] * known
