"""The kernels that draw slabs and solve them. `slabs` has the method."""

from typing import NamedTuple

import numpy as np

from spiderlib.model import states
from spiderlib.model.states import Graph
from spiderlib.model.terrain import Terrain
from spiderlib.runtime.jit import inline, kernel, record, tight

_IRRATIONAL = (5**0.5 - 1) / 2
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


class Slab(NamedTuple):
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


@kernel
def draw(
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
def solve_all(
    terrain: Terrain,
    slab: Slab,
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
