"""The Markov chain of a lone spider on any track, found by a depth-first search from its start.

A state is the sites of the legs and the kinds of the sites that have changed. Only the state in
hand exists in full: a move is applied on the way down and undone on the way back. Every other state
is known by a 128-bit hash, which is a sum over its legs and its changed sites.

Where nothing depends on it, a state is taken relative to the copy of the map that it is in. And if
no leg can move to the left, what lies to the left of all legs is forgotten.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spiderlib.errors import RefusedError
from spiderlib.model import Dynamics
from spiderlib.model.land import NO_SITE, Terrain, terrain
from spiderlib.runtime.jit import kernel, tight
from spiderlib.runtime.machine import require

_FIRST_LIMIT, _GROWTH = 3000, 40
_MOVES_PER_STATE = 12
"""Room for moves on average. A chain with more reaches its limit with fewer states."""
_STATE_BYTES = 500
_FREE = -(2**62)
"""The x of a leg that is not bound."""


class Rules(NamedTuple):
    distance: float
    """The walk ends so far from its start, which may be infinitely far."""
    far: int
    """The ending for that. The goals come before it, and being lost after it."""
    relative: bool
    window: int
    """If not 0, only so many columns from the leftmost leg on are remembered."""
    alike: bool
    """Whether the legs can be exchanged."""


class Graph(NamedTuple):
    """The moves out of state i are starts[i]:ends[i]. A target of -1 - k is the k-th ending."""

    starts: np.ndarray
    ends: np.ndarray
    targets: np.ndarray
    rates: np.ndarray
    shifts: np.ndarray
    """Of the mean position, along x and y."""


def rough_states(model: Dynamics, distance: float | None, with_goals: bool) -> float:
    """A guess at their number. It refuses a model that has no end of them."""
    land, track = terrain(model, with_goals), model.track
    if land.kinds.undecided.any():
        raise RefusedError("method: only montecarlo takes a track with chances")
    if land.kinds.remembers and track.repeat and not (distance or _window(land, track)):
        raise RefusedError(
            "method: on an endless track, memory makes endless states; use montecarlo"
        )
    sites = float(np.count_nonzero(land.kinds.grid != NO_SITE))
    if distance:
        across = 2 * (distance + float(model.span)) / abs(land.neighbours.shifts).max(initial=1e-9)
        strip = across * (
            1 if track.is_flat else across if track.repeat == "xy" else min(across, sites)
        )
        sites = strip if track.repeat else min(sites, strip)
    near = min(
        sites if not track.repeat else math.inf, (2 * float(model.span)) ** (2 - track.is_flat) + 1
    )
    shapes = (model.legs - 1) * math.log(near / 2 + 1) - math.lgamma(model.legs) * (
        not model.chained
    ) / 2
    memory = 0.0
    if land.kinds.remembers:
        steps = len(land.neighbours.steps) <= 2 and track.is_flat
        memory = 2 * math.log(sites / 2 + 1) if steps or _window(land, track) else sites / 2
    return math.exp(min(math.log(sites) + shapes + memory, 100))


def explore(model: Dynamics, distance: float | None, with_goals: bool, most: int) -> Graph:
    """Refuses once it has found `most` states."""
    land, track, stretches = terrain(model, with_goals), model.track, model.stretches
    rules = Rules(
        distance / track.tolerance if distance else math.inf,
        len(track.goals) * with_goals,
        bool(track.repeat) and not distance,
        _window(land, track),
        len(stretches) == 1 and not model.chained,
    )
    limit = _FIRST_LIMIT
    while True:
        require(_STATE_BYTES * (limit := min(limit, most)), f"{limit:,} states")
        room = limit * _MOVES_PER_STATE + model.legs * len(land.neighbours.steps)
        # Pages of np.empty that are never written take no memory.
        moves = np.empty(room, np.int32), np.empty(room), np.empty((room, 2))
        graph = Graph(np.full(limit, -1), np.empty(limit, np.int64), *moves)
        states, used = _search(land, rules, graph)
        if states:
            return Graph(
                graph.starts[:states], graph.ends[:states], *(each[:used] for each in moves)
            )
        if limit == most:
            raise RefusedError(
                f"method: this track has more than about {most:,} states, which is the limit of "
                "exact at this budget; use montecarlo"
            )
        limit *= _GROWTH


def _window(land: Terrain, track: Any) -> int:
    if land.legs.left.any() or land.legs.bind or track.repeat != "x" or track.sites.places:
        return 0
    return 1 + int(land.legs.span) * (len(land.legs.pace) - 1 if land.legs.chained else 1)


@tight
def _hash(x: int, y: int, what: int) -> tuple[np.uint64, np.uint64]:
    """Two words, by the finaliser of SplitMix64."""
    place = _mixed((np.uint64(x) << np.uint64(32)) + np.uint64(y))
    return _mixed(place + np.uint64(what)), _mixed(np.uint64(what) - place)


@tight
def _mixed(z: np.uint64) -> np.uint64:
    z += np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


class _State(NamedTuple):
    sites: np.ndarray
    places: np.ndarray
    changes: np.ndarray
    """A stack of those on the way here: x, y, the new kind, the one before it in its bucket, and
    the two words of the hash of all so far. Row 0 is no change."""
    buckets: np.ndarray
    """The newest change among the sites that share a bucket. The last entry is the newest of
    all."""


@tight
def _first_kind(land: Terrain, x: int, y: int) -> int:
    height, width = land.kinds.grid.shape
    if not 0 <= x < width:
        if land.kinds.repeats == 0:
            return NO_SITE
        x %= width
    if not 0 <= y < height:
        if land.kinds.repeats < 2:
            return NO_SITE
        y %= height
    return land.kinds.grid[y, x]


@tight
def _bucket(state: _State, x: int, y: int) -> int:
    return (x + 1021 * y) & (len(state.buckets) - 2)


@tight
def _kind(land: Terrain, state: _State, x: int, y: int) -> int:
    first, changes = np.int64(_first_kind(land, x, y)), state.changes
    row = state.buckets[_bucket(state, x, y)]
    while row and (changes[row, 0] != x or changes[row, 1] != y):
        row = changes[row, 3]
    return changes[row, 2] if row else int(first)


@tight
def _change(state: _State, x: int, y: int, old: int, new: int) -> None:
    changes, row, bucket = state.changes, state.buckets[-1] + 1, _bucket(state, x, y)
    gained, lost = _hash(x, y, new), _hash(x, y, old)
    changes[row, 0], changes[row, 1], changes[row, 2] = x, y, new
    changes[row, 3], state.buckets[bucket], state.buckets[-1] = state.buckets[bucket], row, row
    changes[row, 4] = changes[row - 1, 4] + np.int64(gained[0] - lost[0])
    changes[row, 5] = changes[row - 1, 5] + np.int64(gained[1] - lost[1])


@tight
def _key(land: Terrain, rules: Rules, state: _State) -> tuple[np.uint64, np.uint64]:
    sites, (height, width) = state.sites, land.kinds.grid.shape
    left = top = -_FREE
    for leg in range(len(sites)):
        if sites[leg, 0] != _FREE:
            left, top = min(left, sites[leg, 0]), min(top, sites[leg, 1])
    x0 = left // width * width if rules.relative else 0
    y0 = top // height * height if rules.relative else 0
    a = b = np.uint64(0)
    if not rules.window:
        newest = state.buckets[-1]
        a, b = np.uint64(state.changes[newest, 4]), np.uint64(state.changes[newest, 5])
    for x in range(left, left + rules.window):
        for y in range(height):
            more = _hash(x - x0, y, _kind(land, state, x, y))
            a, b = a + more[0], b + more[1]
    for leg in range(len(sites)):
        if sites[leg, 0] != _FREE:
            more = _hash(sites[leg, 0] - x0, sites[leg, 1] - y0, -1 if rules.alike else -1 - leg)
            a, b = a + more[0], b + more[1]
    return a, b


@tight
def _fits(land: Terrain, state: _State, leg: int, x: int, y: int, px: float, py: float) -> bool:
    """Whether this leg may stand there, beside the others."""
    for other in range(len(state.sites)):
        if other != leg and state.sites[other, 0] != _FREE:
            dx, dy = abs(state.places[other, 0] - px), abs(state.places[other, 1] - py)
            apart = (math.sqrt(dx * dx + dy * dy), dx + dy, max(dx, dy))[land.legs.metric]
            tied = abs(other - leg) == 1 or not land.legs.chained
            if (tied and apart > land.legs.span) or (
                x == state.sites[other, 0] and y == state.sites[other, 1]
            ):
                return False
    return True


@tight
def _leg(state: _State, leg: int) -> tuple[int, int, float, float]:
    return state.sites[leg, 0], state.sites[leg, 1], state.places[leg, 0], state.places[leg, 1]


@tight
def _centre(state: _State) -> tuple[int, float, float]:
    """The number of bound legs, and their mean place."""
    bound, x, y = 0, 0.0, 0.0
    for leg in range(len(state.sites)):
        if state.sites[leg, 0] != _FREE:
            bound, x, y = bound + 1, x + state.places[leg, 0], y + state.places[leg, 1]
    return bound, x / bound, y / bound


@tight
def _list_moves(land: Terrain, state: _State, graph: Graph, moves: np.ndarray, used: int) -> int:
    """Appends the rates and the shifts of the moves, and (leg, anchor, neighbour) for each.

    The leg goes to that neighbour of the anchor leg's site. The neighbour -1 is letting go.
    """
    kinds, near, legs = land
    bound, cx, cy = _centre(state)
    for leg in range(len(state.sites)):
        anchor, begun, total, free = leg, used, 0.0, state.sites[leg, 0] == _FREE
        while state.sites[anchor, 0] == _FREE:
            anchor = (anchor + 1) % len(state.sites)
        x, y, px, py = _leg(state, anchor)
        own = _kind(land, state, x, y)
        pace = legs.pace[leg] * kinds.leave[own]
        if legs.bind and not free:
            if pace:
                others = max(bound - 1, 1)
                graph.shifts[used, 0], graph.shifts[used, 1] = (
                    (cx - px) / others,
                    (cy - py) / others,
                )
                graph.rates[used] = pace * math.exp(-legs.load * graph.shifts[used, 0] / 2)
                moves[used, 0], moves[used, 1], moves[used, 2], used = leg, leg, -1, used + 1
            continue
        index = x % (len(near.starts) - 1)
        for i in range(near.starts[index], near.starts[index + 1]):
            dx, dy, to_x, to_y = (
                near.shifts[i, 0],
                near.shifts[i, 1],
                x + near.steps[i, 0],
                y + near.steps[i, 1],
            )
            weight = near.factors[i] * kinds.enter[_kind(land, state, to_x, to_y)]
            if dx and not free:
                weight *= legs.right[leg] if dx > 0 else legs.left[leg] * kinds.back[own]
            if weight and (free or pace) and _fits(land, state, leg, to_x, to_y, px + dx, py + dy):
                if free:
                    dx, dy = (px + dx - cx) / (bound + 1), (py + dy - cy) / (bound + 1)
                    graph.rates[used] = legs.bind * weight * math.exp(-legs.load * dx / 2)
                else:
                    dx, dy = dx / bound, dy / bound
                    graph.rates[used] = pace * weight * near.pulls[i]
                graph.shifts[used, 0], graph.shifts[used, 1] = dx, dy
                moves[used, 0], moves[used, 1], moves[used, 2] = leg, anchor, i
                used, total = used + 1, total + weight
        for move in range(begun, used if legs.one_clock else begun):
            graph.rates[move] /= total
    return used


@tight
def _apply(land: Terrain, state: _State, move: np.ndarray) -> tuple[float, ...]:
    """Returns what `_undo` needs."""
    leg, anchor, i = move[0], move[1], move[2]
    x, y, px, py = _leg(state, leg)
    kind = _kind(land, state, x, y) if x != _FREE else NO_SITE
    changes = land.kinds.becomes[kind] != kind
    if changes:
        _change(state, x, y, kind, land.kinds.becomes[kind])
    if i < 0:
        state.sites[leg, 0] = _FREE
    for axis in range(2 * (i >= 0)):
        state.sites[leg, axis] = state.sites[anchor, axis] + land.neighbours.steps[i, axis]
        state.places[leg, axis] = state.places[anchor, axis] + land.neighbours.shifts[i, axis]
    return float(leg), float(x), float(y), px, py, 1.0 * changes


@tight
def _undo(state: _State, before: Any) -> None:
    leg, x, y = int(before[0]), int(before[1]), int(before[2])
    state.sites[leg, 0], state.sites[leg, 1] = x, y
    state.places[leg, 0], state.places[leg, 1] = before[3], before[4]
    if before[5]:
        state.buckets[_bucket(state, x, y)] = state.changes[state.buckets[-1], 3]
        state.buckets[-1] -= 1


@tight
def _ending(land: Terrain, rules: Rules, state: _State, leg: int, x0: float, y0: float) -> int:
    """How the move that this leg has just made ends the walk, or -1."""
    x, y, _, _ = _leg(state, leg)
    goal = land.kinds.goal[_kind(land, state, x, y)] if x != _FREE else -1
    if goal >= 0:
        return goal
    bound, cx, cy = _centre(state)
    if not bound:
        return rules.far + 1
    return rules.far if (cx - x0) ** 2 + (cy - y0) ** 2 >= rules.distance**2 else -1


@kernel
def _search(land: Terrain, rules: Rules, graph: Graph) -> tuple[int, int]:
    """Fills the graph, and returns the numbers of states and of moves: 0 if there is no room."""
    limit = len(graph.starts)
    changes, buckets = np.empty((limit + 2, 6), np.int64), np.zeros(2**16 + 1, np.int64)
    changes[0] = 0
    state = _State(land.legs.sites.copy(), land.legs.places.copy(), changes, buckets)
    table = np.full(1 << (math.ceil(math.log2(limit)) + 1), -1, np.int32)
    keys, moves = np.empty((limit, 2), np.uint64), np.empty((len(graph.targets), 3), np.int32)
    path, undo = np.empty((limit, 2), np.int64), np.empty((limit, 6))
    return _descend(land, rules, graph, state, (table, keys, moves, path, undo))


@tight
def _descend(
    land: Terrain, rules: Rules, graph: Graph, state: _State, work: Any
) -> tuple[int, int]:
    table, keys, moves, path, undo = work  # a row of `path` is a state and its next move
    _, x0, y0 = _centre(state)
    limit = len(graph.starts)
    room = len(graph.targets) - len(state.sites) * len(land.neighbours.steps)

    def find(states: int) -> int:
        a, b = _key(land, rules, state)
        slot = np.int64(a >> np.uint64(1)) & (len(table) - 1)
        while table[slot] >= 0 and (keys[table[slot], 0] != a or keys[table[slot], 1] != b):
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0 and states < limit:
            table[slot], keys[states, 0], keys[states, 1] = states, a, b
        return table[slot]

    states, used, depth = find(0) + 1, 0, 0
    path[0, 0] = 0
    while depth >= 0:
        here = path[depth, 0]
        if graph.starts[here] < 0:
            graph.starts[here] = path[depth, 1] = used
            graph.ends[here] = used = _list_moves(land, state, graph, moves, used)
            for move in range(graph.starts[here], used):
                before = _apply(land, state, moves[move])
                ending = _ending(land, rules, state, moves[move, 0], x0, y0)
                graph.targets[move] = target = -1 - ending if ending >= 0 else find(states)
                _undo(state, before)
                if (ending < 0 and target < 0) or used > room:
                    return 0, 0
                states += target == states
        move = path[depth, 1]
        while move < graph.ends[here] and (
            graph.targets[move] < 0 or graph.starts[graph.targets[move]] >= 0
        ):
            move += 1
        if move < graph.ends[here]:
            path[depth, 1], depth = move + 1, depth + 1
            path[depth, 0] = graph.targets[move]
            for i, each in enumerate(_apply(land, state, moves[move])):
                undo[depth, i] = each
        else:
            if depth:
                _undo(state, undo[depth])
            depth -= 1
    return states, used
