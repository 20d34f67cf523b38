"""The state of one walk: where its legs are, and what they have made of the sites.

Each site has a *cell* of one byte, with its kind and two flags. If the chart is one array, a site's
number is the index of its cell. If not, cells come in *tiles* of 64 sites of a row. A tile is laid
when a leg first looks at it, and is found again through a hash table.

A board has a *seat* for each spider that it can hold. One that has no leg bound is empty, and the
next newcomer takes the seat that was vacated last.

Compiled code makes no arrays. So it pauses while `is_short` holds, and `with_room` makes more.
"""

from typing import NamedTuple

import numpy as np

from spiderlib.model.chart import copy_kinds, first_kind
from spiderlib.model.terrain import Terrain
from spiderlib.model.tracks.numbering import AIR, NO_SITE, Kinds
from spiderlib.runtime.jit import GOLDEN, Index, record, tight, tight_kernel

KIND, VISITED, OCCUPIED = 63, 64, 128
"""The bits of a cell: a mask for its kind, whether a leg has ever stood there, and whether one
does. The last is the top bit, so `cell >= OCCUPIED` tests it."""
TILE = 64
NO_SEAT = -1
_FEWEST_TILES, _SLOTS_PER_TILE = 32, 4
_EMPTY = -1
"""A slot of the hash table that holds no tile."""

LEG = record(
    site=np.int64,  # a leg in the air has the site, the place and the fan of a bound leg
    place=np.complex128,
    cell=np.uint64,
    fan=np.uint32,
    kind=np.uint32,  # of its site, or AIR
    spider=np.uint32,  # the seat of its spider
    rank=np.uint32,  # its number within the spider
)
SPIDER = record(
    places=np.complex128,  # the sum over its bound legs
    bound=np.int64,  # their number
    start=np.complex128,  # their mean place at time 0
    next_vacant=np.int64,  # if its seat is vacant: the one that was vacated before, or NO_SEAT
)
HEADER = record(
    tiles=np.int64,  # how many have been laid
    seats=np.int64,  # how many have been used; all later ones hold nothing of meaning
    vacant=np.int64,  # the seat that was vacated last, or NO_SEAT
    random=np.uint64,  # how far the walk has come in its stream of random numbers
)


class Board(NamedTuple):
    """The arrays of one walk. With one more axis in front of each, it holds several walks."""

    legs: np.ndarray
    """A LEG for each leg, spider by spider."""
    spiders: np.ndarray
    cells: np.ndarray
    tiles: np.ndarray
    """The first site of each tile, in the order of their cells. A chart in one array has none."""
    slots: np.ndarray
    """The hash table, whose entries are indices of `tiles`."""
    header: np.ndarray
    """One HEADER."""


def new_boards(terrain: Terrain, walks: int, margin: int) -> Board:
    """Boards for so many walks, with room for the legs and `margin` more tiles.

    Each must be `set_up` before it is used.
    """
    legs, blank = terrain.capacity * len(terrain.ties), terrain.chart.blank
    tiles = 0 if len(blank) else 2 ** (margin + legs + _FEWEST_TILES).bit_length()
    return Board(
        legs=np.zeros((walks, legs), LEG),
        spiders=np.zeros((walks, terrain.capacity), SPIDER),
        cells=np.tile(blank, (walks, 1)) if len(blank) else np.zeros((walks, TILE * tiles), "u1"),
        tiles=np.zeros((walks, tiles), np.int64),
        slots=np.full((walks, _SLOTS_PER_TILE * tiles), _EMPTY, np.int32),
        header=np.zeros((walks, 1), HEADER),
    )


@tight
def board_of(boards: Board, walk: Index) -> Board:
    legs, spiders, cells, tiles, slots, header = boards
    return Board(legs[walk], spiders[walk], cells[walk], tiles[walk], slots[walk], header[walk])


def margin(terrain: Terrain) -> int:
    """The most tiles that the legs can stand on or look at, at one time."""
    seen = np.diff(terrain.fans).max()
    if terrain.is_lattice:  # the links to one row share a few tiles
        seen = min(seen, 2 * len(np.unique(terrain.links["step"] // TILE)))
    return len(terrain.ties) * (1 + int(seen))


@tight
def is_short(board: Board, margin: int) -> bool:
    """Whether the board has tiles, and lacks the room for `margin` more."""
    return 0 < len(board.tiles) < board.header[0].tiles + margin


def with_room(boards: Board) -> Board:
    """The same boards, with room for twice as many tiles."""
    cells, tiles, slots = (np.hstack([a, a]) for a in (boards.cells, boards.tiles, boards.slots))
    boards = boards._replace(cells=cells, tiles=tiles, slots=slots)
    _index_tiles(boards)
    return boards


def forget(boards: Board) -> None:
    """Remove all tiles, which loses nothing if the track never changes."""
    boards.slots[:], boards.header["tiles"] = _EMPTY, 0


@tight_kernel
def _index_tiles(boards: Board) -> None:
    """Fill the hash table of each board afresh from its tiles."""
    for walk in range(len(boards.legs)):
        board = board_of(boards, walk)
        for slot in range(len(board.slots)):
            board.slots[slot] = _EMPTY
        for tile in range(board.header[0].tiles):
            board.slots[_slot_of(board, board.tiles[tile])] = tile


@tight
def _slot_of(board: Board, first: int) -> np.uint64:
    """The slot of the tile that begins with this site, or the empty one that it would take."""
    mask = np.uint64(len(board.slots) - 1)
    slot = (np.uint64(first // TILE) * GOLDEN >> np.uint64(40)) & mask
    while board.slots[slot] != _EMPTY and board.tiles[np.uint32(board.slots[slot])] != first:
        slot = (slot + np.uint64(1)) & mask
    return slot


@tight
def cell_of(terrain: Terrain, board: Board, site: int) -> np.uint64:
    """The index of a site's cell. The site's tile is laid if the board does not have it yet."""
    if not len(board.tiles):
        return np.uint64(site)
    first = site & -TILE  # rounded down to a multiple of TILE
    slot = _slot_of(board, first)
    if board.slots[slot] == _EMPTY:
        tile = board.header[0].tiles
        board.slots[slot], board.tiles[tile], board.header[0].tiles = tile, first, tile + 1
        copy_kinds(terrain.chart, first, board.cells[TILE * tile : TILE * (tile + 1)])
    return np.uint64(TILE * board.slots[slot] + site - first)


@tight
def peek(terrain: Terrain, board: Board, site: int) -> int:
    """What the cell of any site holds or would hold. It lays no tile."""
    if not len(board.tiles):
        return board.cells[site] if 0 <= site < len(board.cells) else NO_SITE
    tile = board.slots[_slot_of(board, site & -TILE)]
    if tile == _EMPTY:
        return first_kind(terrain.chart, site)
    return board.cells[TILE * tile + site % TILE]


@tight
def scrambled(z: np.uint64) -> np.uint64:
    """Number z of the generator SplitMix64, by Steele, Lea and Flood. It also serves as a hash."""
    z *= GOLDEN
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


@tight
def random_bits(board: Board) -> np.uint64:
    board.header[0].random += np.uint64(1)
    return scrambled(board.header[0].random)


@tight
def uniform(board: Board) -> float:
    """A number in [0, 1). It has 52 bits, so that its product with any x > 0 is less than x."""
    return np.int64(random_bits(board) >> np.uint64(12)) * 2.0**-52


@tight
def kind_in(kinds: Kinds, board: Board, cell: np.uint64) -> np.uint32:
    """The kind of the site in a cell. One that is left to chance is drawn at the first look."""
    kind = mixture = np.uint32(board.cells[cell] & KIND)
    if mixture >= kinds.first_mixture:
        kind, luck = np.uint32(0), uniform(board)
        while luck >= kinds.chances[mixture, kind]:
            kind = np.uint32(kind + 1)
        board.cells[cell] ^= mixture ^ kind  # replaces the kind, and keeps the flags
    return kind


@tight
def wipe(terrain: Terrain, board: Board, first: int, last: int) -> None:
    """Restore the track to that of time 0. No site outside first:last may have changed."""
    blank = terrain.chart.blank
    for site in range(np.uint64(max(first, 0)), np.uint64(min(last, len(blank)))):
        board.cells[site] = blank[site]
    for slot in range(len(board.slots)):
        board.slots[slot] = _EMPTY
    board.header[0].tiles = 0


@tight
def set_up(terrain: Terrain, board: Board) -> None:
    """Put the legs on their start sites, on a board that has been wiped."""
    legs = len(terrain.ties)
    board.header[0].seats, board.header[0].vacant = 0, NO_SEAT
    for first in range(0, len(terrain.start), legs):
        put_on(terrain, board, terrain.start[first : first + legs])


@tight
def put_on(terrain: Terrain, board: Board, footings: np.ndarray) -> int:
    """Add a spider with its legs on these FOOTINGs, and return its seat."""
    header, legs = board.header[0], len(footings)
    if header.vacant == NO_SEAT:
        seat, header.seats = header.seats, header.seats + 1
    else:
        seat, header.vacant = header.vacant, board.spiders[header.vacant].next_vacant
    spider = board.spiders[seat]
    spider.places, spider.bound = 0, legs
    for rank in range(legs):
        leg, footing = board.legs[seat * legs + rank], footings[rank]
        leg.site, leg.place, leg.fan = footing.site, footing.place, footing.fan
        leg.spider, leg.rank, leg.kind = seat, rank, NO_SITE  # which is corrected below
        spider.places += footing.place
    spider.start = spider.places / legs
    settle(terrain, board, seat * legs, (seat + 1) * legs)
    return seat


@tight
def take_off(terrain: Terrain, board: Board, seat: Index) -> None:
    """Remove a spider. The sites under its legs stay as they are."""
    legs, spider = len(terrain.ties), board.spiders[seat]
    for number in range(seat * legs, (seat + 1) * legs):
        leg = board.legs[number]
        if leg.kind != AIR:
            board.cells[leg.cell], leg.kind = leg.kind | VISITED, AIR
    spider.bound, spider.next_vacant, board.header[0].vacant = 0, board.header[0].vacant, seat


@tight
def legs_in_use(terrain: Terrain, board: Board) -> int:
    """How many of `board.legs` belong to seats that have been used. No later one is in use."""
    return board.header[0].seats * len(terrain.ties)


@tight
def stand(terrain: Terrain, board: Board) -> None:
    """`settle` all the legs of the board."""
    settle(terrain, board, 0, legs_in_use(terrain, board))


@tight
def settle(terrain: Terrain, board: Board, first: int, last: int) -> None:
    """Find the cell and the kind under each bound leg of first:last, and mark it as occupied."""
    for number in range(first, last):
        leg = board.legs[number]
        if leg.kind != AIR:
            leg.cell = cell_of(terrain, board, leg.site)
            leg.kind = kind_in(terrain.kinds, board, leg.cell)
            board.cells[leg.cell] = leg.kind | VISITED | OCCUPIED


def visited_sites(boards: Board, walk: int) -> np.ndarray:
    cells = np.flatnonzero(boards.cells[walk] & VISITED)
    if not boards.tiles.size:
        return cells
    cells = cells[cells < TILE * boards.header[walk, 0]["tiles"]]
    return boards.tiles[walk, cells // TILE] + cells % TILE
