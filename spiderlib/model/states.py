"""The states that a lone spider or traffic can reach, found by a depth-first search.

The search notes what each move is, and not how fast. So its graph serves for all rates, as long as
the same ones are 0, and `rates_of` gives them afterwards.

Only the state in hand exists in full: a move is made on the way down, and taken back on the way up.
All others are known by their keys, which `keys` explains.

A lone spider's chain ends when the spider leaves the track. Traffic goes on without it. If new
spiders enter at once, each that does is part of the move that has cleared the entry.
"""

import hashlib
import threading
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from spiderlib.model import rule
from spiderlib.model.board import (
    LEG,
    NO_SEAT,
    SPIDER,
    Board,
    board_of,
    cell_of,
    is_short,
    legs_in_use,
    margin,
    new_boards,
    put_on,
    set_up,
    settle,
    take_off,
)
from spiderlib.model.dynamics import Dynamics
from spiderlib.model.keys import TRAIL, Merging, extend, key_of, merging_of
from spiderlib.model.terrain import ENTRY, Sharing, Terrain, terrain_of
from spiderlib.model.tracks.numbering import AIR, NO_SITE
from spiderlib.runtime.jit import Record, pasted, record, tight, tight_kernel

COMPLETE, TOO_MANY, NO_ROOM, HAS_WAY_OUT = range(4)
"""How a search ends: it has found all states, has met more than it may find, or needs larger
arrays. The last is for a search that `stops_early`, once it sees that a walk is not shut in."""
_MOVES_PER_STATE = 8
"""A search first makes room for so many moves for each state, and starts again if it needs more."""
_KEPT_BYTES, _KEPT_GRAPHS = 2e8, 64
"""The limits on the cache of graphs: its size, and its number of entries."""
_EMPTY = -1
"""A slot of the hash table that holds no state."""

EDGE = record(
    target=np.int32,  # a state, or minus the fate with which the move ends the walk
    link=np.uint32,  # as in the MOVE
    leg=np.uint32,  # as in the MOVE
    fate=np.uint8,  # of the spider that makes it
    stance=np.uint8,  # the kind of site that the leg leaves
    kind=np.uint8,  # and the one that it lands on
    fan=np.uint32,  # of the site that the leg leaves
    shift=np.complex128,  # of the spider's centre
)
"""A move out of a state, with all that its rate depends on."""
_STEP = record(
    edge=np.int64,  # the next to follow from this state
    end=np.int64,  # where the edges of this state end
    # What the move that led here has overwritten:
    leg=LEG,
    spider=SPIDER,
    number=np.uint32,  # of that leg on the board
    left=np.uint8,  # the cell that the leg has left
    entered=np.uint8,  # and the one that it has entered
    trail=TRAIL,
    # And in traffic, the seats of the spiders that it has taken off and put on, or NO_SEAT:
    leaver=np.int32,
    newcomer=np.int32,
    entrant=np.int32,  # the one that an infinite `entry` has put on at once
)
"""One state on the path from the start to the state in hand."""
_KNOWN = record(high=np.uint64, low=np.uint64)
_SEARCH = record(
    walk=np.int64,  # the walk whose board it starts from
    most=np.int64,  # the most states that it may find
    ending=np.int64,  # how it has ended, such as COMPLETE
    states=np.int64,  # how many it has found
)


class Graph(NamedTuple):
    """The states and the moves between them. The walk starts in state 0."""

    starts: np.ndarray
    """The moves out of state i are edges[starts[i]:starts[i + 1]], leg by leg."""
    edges: np.ndarray
    poses: np.ndarray
    """[state, leg]: the LEG records, if they were asked for."""
    cells: np.ndarray
    """[state, leg]: the cell under each leg or else -1, if the skeleton asks for them."""


class _Work(NamedTuple):
    """The arrays that searches work in, one _SEARCH after the other."""

    searches: np.ndarray
    slots: np.ndarray
    """A hash table of the states, whose entries are indices of `keys`."""
    keys: np.ndarray
    path: np.ndarray
    leavers: np.ndarray
    """[depth, leg]: the LEG records of the spider that a step of the path has taken off."""
    moves: np.ndarray
    margin: int
    stops_early: bool
    """Whether the searches are those of `shut_in`, which start from walks that are under way."""


@dataclass(frozen=True)
class Skeleton:
    """A model without its rates: all that decides its graph. Equal skeletons have equal graphs."""

    name: bytes
    """A hash of `terrain` and `merging`."""
    distance: float
    model: Dynamics = field(compare=False)
    terrain: Terrain = field(compare=False)
    merging: Merging = field(compare=False)
    with_cells: bool = False

    @classmethod
    def of(cls, model: Dynamics, terrain: Terrain, named_legs: bool = False) -> Self:
        merging, terrain = merging_of(model, terrain, named_legs), _without_rates(terrain)
        return cls(_digest((terrain, merging)), terrain.distance, model, terrain, merging)

    @property
    def is_finite(self) -> bool:
        """Whether a search may find all the states."""
        kinds, merging = self.terrain.kinds, self.merging
        return not (kinds.by_chance or (kinds.change and merging.relative and not merging.barriers))

    def within(self, distance: float) -> Self:
        """The same, for walks that end at this shorter distance."""
        terrain = self.terrain._replace(distance=distance)
        merging = self.merging._replace(relative=False)
        return replace(self, distance=distance, terrain=terrain, merging=merging)

    def without(self, sites: np.ndarray) -> Self:
        """The same with these sites missing. The chart must be one array."""
        blank = self.terrain.chart.blank.copy()
        blank[sites] = NO_SITE
        terrain = self.terrain._replace(chart=self.terrain.chart._replace(blank=blank))
        return replace(self, name=_digest((self.name, sites)), terrain=terrain)


_graphs: dict[tuple, Graph | int] = {}
"""The graphs that were asked for, with the latest last. A number in place of a graph says that it
has more states than that."""
_lock = threading.Lock()


def graph_of(skeleton: Skeleton, most: int, poses: bool = False) -> Graph | None:
    """The graph of a skeleton, or None if it has more than `most` states. The last few are kept."""
    key = skeleton.name, skeleton.distance, skeleton.with_cells, poses
    found = _graphs.get(key, 0)
    if isinstance(found, int) and found < most:
        found = _explored(skeleton, most, poses) or most
    with _lock:
        _graphs.pop(key, None)
        while _graphs and (len(_graphs) >= _KEPT_GRAPHS or _kept_bytes() > _KEPT_BYTES):
            del _graphs[next(iter(_graphs))]
        _graphs[key] = found
    return found if isinstance(found, Graph) and len(found.starts) - 1 <= most else None


def _kept_bytes() -> int:
    return sum(a.nbytes for each in _graphs.values() if isinstance(each, Graph) for a in each)


def _without_rates(terrain: Terrain) -> Terrain:
    """The terrain with 1 in place of every factor that is not 0."""

    def flattened(array: np.ndarray, *names: str) -> np.ndarray:
        array = array.copy()
        for name in names:
            array[name] = array[name] > 0
        return array

    traits = flattened(terrain.kinds.traits, "leave", "enter", "back")
    if sharing := terrain.sharing:
        inflows = np.where(np.isinf(sharing.inflows), np.inf, sharing.inflows > 0)
        sharing = sharing._replace(inflows=inflows, most_attaching=1.0)
    return terrain._replace(
        sharing=sharing,
        kinds=terrain.kinds._replace(traits=traits),
        links=flattened(terrain.links, "factor", "pull"),
        leave=np.sign(terrain.leave),
        stances=flattened(terrain.stances, "leaving", "toward"),
        one_clock=False,
        detach=float(terrain.detach > 0),
        load=0.0,
    )


def _digest(value: np.ndarray | tuple | float | bytes | None) -> bytes:
    if isinstance(value, np.ndarray) and value.dtype.names:  # its bytes include padding
        value = tuple(value[name] for name in value.dtype.names)
    if isinstance(value, tuple):
        return hashlib.blake2b(b"".join(map(_digest, value))).digest()
    if value is None:
        return b""
    return hashlib.blake2b(repr(np.shape(value)).encode() + np.array(value).tobytes()).digest()


def _explored(skeleton: Skeleton, most: int, poses: bool) -> Graph | None:
    """Search for the graph, again and again with more room until it fits. It is None if it has more
    than `most` states."""
    terrain, merging = skeleton.terrain, skeleton.merging
    tiles, moves = 8 * margin(terrain), _MOVES_PER_STATE * most
    while True:
        boards = new_boards(terrain, 1, tiles)
        work, graph = _room(terrain, np.array([most]), moves, stops_early=False)
        graph = graph._replace(
            poses=np.empty((most if poses else 0, boards.legs.size), LEG),
            cells=np.empty((most if skeleton.with_cells else 0, boards.legs.size), np.int32),
        )
        _search(terrain, merging, boards, graph, work)
        ending, count = work.searches[0][["ending", "states"]]
        starts = graph.starts[: count + 1]
        if ending == COMPLETE:
            return Graph(
                starts, graph.edges[: starts[-1]], graph.poses[:count], graph.cells[:count]
            )
        if ending == TOO_MANY:
            return None
        if starts[-1] > moves or not boards.tiles.size:  # it has run out of edges, not of tiles
            moves *= 4
        else:
            tiles *= 8


def may_have_dead_end(model: Dynamics, most: int) -> bool:
    """Whether a state may have no move. It is False only if all, up to `most`, were found."""
    skeleton = Skeleton.of(model, terrain_of(model))
    graph = graph_of(skeleton, most) if skeleton.is_finite else None
    return graph is None or not np.diff(graph.starts).all()


def may_leave(skeleton: Skeleton, most: int) -> bool:
    """Whether a spider may arrive or get lost. It is False only if all states were found."""
    graph = graph_of(skeleton, most)
    return graph is None or bool(np.any(graph.edges["fate"] != rule.GOING))


def cut_off(graph: Graph, others: np.ndarray) -> np.ndarray:
    """For each state, whether no way leads from it to an end, or to any of these other states."""
    size, targets = len(graph.starts) - 1, graph.edges["target"]
    sources = np.repeat(np.arange(size, dtype=np.int32), np.diff(graph.starts))
    inner = targets >= 0
    backwards = csr_array((inner[inner], (targets[inner], sources[inner])), shape=(size, size))
    ends = np.union1d(sources[~inner], others)
    return np.isinf(dijkstra(backwards, indices=ends, min_only=True))


def shut_in(
    terrain: Terrain, merging: Merging, boards: Board, walks: np.ndarray, most: np.ndarray
) -> tuple[np.ndarray, int]:
    """Which of these walks are sure to go on for ever, and how many states it took to tell.

    That is so if a walk can reach at most its own `most` states, and no move among those changes a
    site, ends the walk or leaves it stuck.
    """
    work, graph = _room(terrain, most, 4 * _MOVES_PER_STATE * most.max(), stops_early=True)
    work.searches["walk"] = walks
    _search(terrain, merging, boards, graph, work)
    return work.searches["ending"] == COMPLETE, int(work.searches["states"].sum())


def _room(
    terrain: Terrain, limits: np.ndarray, moves: int, stops_early: bool
) -> tuple[_Work, Graph]:
    """The work arrays and an empty graph, for one search with each of these limits on its states.

    Pages of np.empty that are never written take no memory.
    """
    searches, most = np.zeros(len(limits), _SEARCH), int(limits.max())
    searches["most"] = limits
    work = _Work(
        searches=searches,
        slots=np.empty(2 ** (most.bit_length() + 1), np.int32),
        keys=np.empty(most, _KNOWN),
        path=np.empty(most + 1, _STEP),
        leavers=np.empty((most + 1 if terrain.sharing else 0, len(terrain.ties)), LEG),
        moves=rule.room_for_moves(terrain),
        margin=margin(terrain),
        stops_early=stops_early,
    )
    edges = np.empty(moves + len(work.moves), EDGE)
    no_poses, no_cells = np.empty((0, 0), LEG), np.empty((0, 0), np.int32)
    return work, Graph(np.empty(most + 1, np.int64), edges, no_poses, no_cells)


@tight_kernel
def _search(terrain: Terrain, merging: Merging, boards: Board, graph: Graph, work: _Work) -> None:
    """Run each search of `work`, and note in it how it has ended."""
    for i in range(len(work.searches)):
        for slot in range(len(work.slots)):
            work.slots[slot] = _EMPTY
        search = work.searches[i]
        board = board_of(boards, search.walk)
        if not work.stops_early:  # else the walk is under way
            set_up(terrain, board)
            _enter_at_once(terrain, terrain.sharing, board, work.moves[0])
        search.ending, search.states = _descend(terrain, merging, board, graph, work, search.most)


@pasted
def _descend(
    terrain: Terrain, merging: Merging, board: Board, graph: Graph, work: _Work, most: int
) -> tuple[int, int]:
    """Search from the state on the board. Returns how that has ended, and the number of states.

    Each round first looks up the state that it has just entered, and adds it if it is unknown. Then
    it follows that state's next edge, or goes back up if none is left. A search that must stop goes
    all the way up too, so the legs are left as they were.
    """
    path = work.path
    graph.starts[0], path[0].trail.changes, path[0].trail.high, path[0].trail.low = 0, 0, 0, 0
    states, depth, ending, descended = 0, 0, COMPLETE, True
    while True:
        step, state = path[depth], -1
        if descended and ending == COMPLETE:  # in a state that may be new
            step.edge = step.end = 0
            is_narrow, high, low = key_of(terrain, merging, board, step.trail)
            slot = _slot_of(work, high, low)
            state = work.slots[slot]
            if not is_narrow or (state == _EMPTY and states >= most):
                ending = TOO_MANY
            elif state == _EMPTY:
                work.slots[slot], work.keys[states].high, work.keys[states].low = states, high, low
                state, states = states, states + 1
                ending = _add_state(terrain, board, graph, work, state)
                step.edge, step.end = graph.starts[state], graph.starts[state + 1]
            if depth:
                followed = path[depth - 1].edge - 1
                graph.edges[followed].target = state
        descended = ending == COMPLETE and step.edge < step.end
        if descended:
            edge, below = graph.edges[step.edge], path[depth + 1]
            step.edge, depth = step.edge + 1, depth + 1
            edge.fate = fate = _follow(terrain, board, edge, step, below, work.moves[0])
            if not _goes_on(terrain, terrain.sharing, board, work, edge, depth):
                edge.target, below.edge, below.end, descended = -fate, 0, 0, False
            if work.stops_early and (fate != rule.GOING or below.trail.changes):
                ending = HAS_WAY_OUT
        elif depth:
            _take_back_turnover(terrain, terrain.sharing, board, work, depth)
            _take_back(terrain, board, step)
            depth -= 1
        else:
            return ending, states


@tight
def _slot_of(work: _Work, high: np.uint64, low: np.uint64) -> np.uint64:
    """The slot of the state with this key, or the empty one that it would take."""
    mask = np.uint64(len(work.slots) - 1)
    slot = high & mask
    while work.slots[slot] != _EMPTY:
        known = work.keys[np.uint32(work.slots[slot])]
        if known.high == high and known.low == low:
            break
        slot = (slot + np.uint64(1)) & mask
    return slot


@tight
def _add_state(terrain: Terrain, board: Board, graph: Graph, work: _Work, state: int) -> int:
    """Note the moves of the state in hand. Returns COMPLETE to go on, or else the ending."""
    used = graph.starts[state + 1] = graph.starts[state]
    if used + len(work.moves) > len(graph.edges) or is_short(board, work.margin):
        return NO_ROOM
    found = rule.list_all_moves(terrain, terrain.sharing, board, work.moves)
    for i in range(found):
        move, edge = work.moves[i], graph.edges[used + i]
        edge.link, edge.leg, edge.kind, edge.shift = move.link, move.leg, move.kind, 0
        if move.leg != rule.NEWCOMER:
            edge.stance, edge.fan = board.legs[move.leg].kind, board.legs[move.leg].fan
            edge.shift = rule.shift_of(terrain, board, move)
    graph.starts[state + 1] = used + found
    # `poses` and `cells` are empty unless they were asked for.
    for number in range(len(board.legs) if len(graph.poses) else 0):
        graph.poses[state, number] = board.legs[number]
    for number in range(len(board.legs) if len(graph.cells) else 0):
        leg = board.legs[number]
        stands = number < legs_in_use(terrain, board) and leg.kind != AIR
        graph.cells[state, number] = np.int32(leg.cell) if stands else -1
    return HAS_WAY_OUT if work.stops_early and not found else COMPLETE


@tight
def _follow(
    terrain: Terrain, board: Board, edge: Record, above: Record, step: Record, move: Record
) -> int:
    """Make the move of an edge's leg, and keep in `step` what it takes to go back."""
    step.number, step.trail = edge.leg, above.trail
    if edge.leg == rule.NEWCOMER:
        return rule.GOING
    leg = board.legs[edge.leg]
    move.leg, move.link, move.kind = edge.leg, edge.link, edge.kind
    move.cell = cell_of(terrain, board, leg.site + terrain.links[edge.link].step)
    step.leg, step.spider = leg, board.spiders[leg.spider]
    step.left, step.entered = board.cells[leg.cell], board.cells[move.cell]
    if edge.kind != rule.DETACHING:
        extend(terrain, step.trail, leg.site, leg.kind)
    return rule.make(terrain, board, move)


@tight
def _take_back(terrain: Terrain, board: Board, step: Record) -> None:
    """Undo what `_follow` has done."""
    if step.number == rule.NEWCOMER:
        return
    board.cells[board.legs[step.number].cell] = step.entered
    board.legs[step.number], board.spiders[step.leg.spider] = step.leg, step.spider
    board.cells[step.leg.cell] = step.left
    if terrain.binds:
        rule.anchor_free_legs(terrain, board, step.leg.spider)


@tight
def _goes_on(
    terrain: Terrain, sharing: Sharing | None, board: Board, work: _Work, edge: Record, depth: int
) -> bool:
    """Whether the chain goes on after this edge, which for traffic it always does.

    In traffic it also takes off a spider that has left, and puts on those that come.
    """
    if sharing is None:
        return edge.fate == rule.GOING
    step, legs = work.path[depth], len(terrain.ties)
    step.leaver = step.newcomer = NO_SEAT
    if edge.leg == rule.NEWCOMER:
        step.newcomer = put_on(terrain, board, sharing.berths[edge.link])
    elif edge.fate != rule.GOING:
        step.leaver = step.leg.spider
        for rank in range(legs):
            work.leavers[depth, rank] = board.legs[step.leaver * legs + rank]
        take_off(terrain, board, step.leaver)
    step.entrant = _enter_at_once(terrain, sharing, board, work.moves[0])
    return True


@tight
def _enter_at_once(terrain: Terrain, sharing: Sharing | None, board: Board, move: Record) -> int:
    """Put a spider on if `entry` is infinite and the start clear. Returns its seat, or NO_SEAT."""
    if sharing is None:
        return NO_SEAT
    if sharing.inflows[ENTRY] < np.inf:
        return NO_SEAT
    if not rule.consider_newcomer(terrain, sharing, board, ENTRY, move):
        return NO_SEAT
    return put_on(terrain, board, sharing.berths[ENTRY])


@tight
def _take_back_turnover(
    terrain: Terrain, sharing: Sharing | None, board: Board, work: _Work, depth: int
) -> None:
    """Undo what `_goes_on` has done."""
    if sharing is None:
        return
    step, legs = work.path[depth], len(terrain.ties)
    for seat in (step.entrant, step.newcomer):
        if seat != NO_SEAT:
            take_off(terrain, board, seat)
    if step.leaver != NO_SEAT:  # whose seat is now the one that was vacated last
        board.header[0].vacant = board.spiders[step.leaver].next_vacant
        for rank in range(legs):
            board.legs[step.leaver * legs + rank] = work.leavers[depth, rank]
        settle(terrain, board, step.leaver * legs, (step.leaver + 1) * legs)


@tight_kernel
def rates_of(terrain: Terrain, graph: Graph, rates: np.ndarray) -> None:
    """Fill `rates` with that of each edge."""
    for state in range(len(graph.starts) - 1):
        first = last = graph.starts[state]
        while first < graph.starts[state + 1]:
            while (
                last < graph.starts[state + 1] and graph.edges[last].leg == graph.edges[first].leg
            ):
                last += 1
            _rates_of_a_leg(terrain, graph.edges[first:last], rates[first:last])
            first = last


@tight
def _rates_of_a_leg(terrain: Terrain, edges: np.ndarray, rates: np.ndarray) -> None:
    """Fill `rates` for all the moves that one leg has in a state, or for all the newcomers."""
    if edges[0].leg == rule.NEWCOMER:
        for i in range(len(edges)):
            rates[i] = rule.inflow_of(terrain, terrain.sharing, edges[i].link, edges[i].kind)
        return
    rank, kind, weights = edges[0].leg % len(terrain.ties), edges[0].stance, 0.0
    stance, pace = terrain.stances[rank, kind], rule.pace_of(terrain, rank, kind, edges[0].fan)
    for i in range(len(edges)):  # `rates` first holds the weights, as a rate may need their sum
        rates[i] = rule.weight_of(terrain, stance, terrain.links[edges[i].link], edges[i].kind)
        weights += rates[i]
    for i in range(len(edges)):
        link, dx = terrain.links[edges[i].link], edges[i].shift.real
        rates[i] = rule.rate_of(terrain, pace, link, rates[i], weights, dx)
        if edges[i].kind == rule.DETACHING:
            rates[i] = terrain.detach
