"""The rule for one small spider, worked out beforehand as the tables of `poses_kernel`.

A *shape* is where the legs are, seen from the *anchor*, which is the lowest of their sites. A
*pose* is a shape together with the kind of site under each leg. Those kinds are the digits of a
number, so the poses of a shape are numbered in a row. The tables hold each pose's moves as they
would be if every target existed and were as welcoming as any site is.

For example, let `o` have the digit 0 and `-` the digit 1. A biped then has four poses for each
shape. With its first leg on `-` and its second on `o`, it is in pose 1 + 2 * 0 of its shape.
"""

from typing import NamedTuple

import numpy as np

from spiderlib.model import Dynamics, states
from spiderlib.model.board import KIND, OCCUPIED, VISITED
from spiderlib.model.chart import column_and_row, site_at
from spiderlib.model.states import Graph, Skeleton
from spiderlib.model.terrain import Terrain, bare_terrain
from spiderlib.model.tracks.numbering import AIR, NO_GOAL, NO_SITE
from spiderlib.montecarlo.kernels.streams import alias_tables
from spiderlib.runtime.jit import record

_MOST_SHAPES, _MOST_SLOTS = 60_000, 2 * 10**6
_RAREST = 1e-7
"""A move is picked by 32 random bits, so none may have less than this share of its pose's rate."""
UNWELCOME, UNUSUAL = 254, 255
"""In place of a digit: a move onto such a cell may be refused, or it needs a closer look."""

SLOT = record(
    mean_wait=np.float64,  # of the pose
    threshold=np.uint32,  # a slot picks the step with its own number below this
    other=np.uint32,  # and else this one
)
STEP = record(
    source=np.int64,  # these three are counted from the anchor: the site that changes,
    target=np.int64,  # the one that the leg lands on,
    anchor=np.int64,  # and the new anchor
    pose=np.uint32,  # the next, if the target's digit is 0
    stride=np.uint16,  # what each further digit adds to that
    becomes=np.uint8,  # the cell of the source afterwards
    leg=np.uint8,
)
SHAPE = record(places=np.complex128, bound=np.int64)
"""Of its bound legs: the sum of their places, seen from the anchor, and their number."""


class Poses(NamedTuple):
    slots: np.ndarray
    steps: np.ndarray
    links: np.ndarray
    """Each pose has `width` of these three in a row, and is known by the index of its first. A step
    is a move, along that link."""
    width: int
    base: int
    per_shape: int
    """The number of digits, and that of the slots of all the poses of a shape."""
    shapes: np.ndarray
    legs: np.ndarray
    """[shape, leg]: the LEG records, with sites and places seen from the anchor."""
    welcome: np.ndarray
    """For each kind, the chance that a move onto it is made."""
    digits: np.ndarray
    """Of each kind."""
    usual_digits: np.ndarray
    """For each value of a cell, its digit, or UNWELCOME or UNUSUAL."""
    places: np.ndarray
    period: complex
    """Of the sites of a table, and how far apart its copies are. A lattice is a table of one."""
    first_anchor: int
    farthest: float
    """The most that a move can shift the spider."""


def poses_of(
    model: Dynamics, terrain: Terrain, counts_sites: bool, named_legs: bool
) -> Poses | None:
    """None if the tables would be too large, or cannot hold this rule."""
    traits, legs = terrain.kinds.traits, model.legs
    if legs > 12 or (terrain.one_clock and terrain.load):
        return None
    welcoming = NO_SITE + int(traits["enter"][NO_SITE:].argmax())
    welcome = traits["enter"] / (traits["enter"][welcoming] or 1)
    welcome[AIR] = 1
    kinds = _kinds_under_legs(model, terrain)
    per_shape, bare = len(kinds) ** legs, bare_terrain(model)
    most = min(_MOST_SHAPES, _MOST_SLOTS // per_shape // legs)
    graph = most and states.graph_of(Skeleton.of(model, bare, named_legs), most, poses=True)
    if not graph or not len(graph.edges):
        return None
    width, shapes = int(np.diff(graph.starts).max()), len(graph.poses) + 1  # the last is to be lost
    if shapes * per_shape * width > _MOST_SLOTS or per_shape * width >= 2**16:
        return None

    # From here on, arrays are [edge, pattern], where a pattern is the digits of a pose.
    edges, shape = graph.edges, np.repeat(np.arange(shapes - 1), np.diff(graph.starts))
    patterns = np.arange(per_shape)[:, None] // len(kinds) ** np.arange(legs) % len(kinds)
    slot = (shape[:, None] * per_shape + np.arange(per_shape)) * width
    slot += (np.arange(len(edges)) - graph.starts[shape])[:, None]
    rates = np.zeros(shapes * per_shape * width)
    by_kind = np.array([_rates(terrain, graph, kind, welcoming) for kind in kinds]).T
    rates[slot] = np.take_along_axis(by_kind, patterns.T[edges["leg"]], axis=1)
    if (slots := _slots(rates.reshape(-1, width))) is None:
        return None

    standing = _from_the_anchor(terrain, bare, graph)
    steps, links = np.zeros(len(slots), STEP), np.zeros(len(slots), np.uint32)
    links[slot] = edges["link"][:, None]
    for name, values in _steps(terrain, graph, standing, shape, kinds, patterns).items():
        steps[name][slot] = values * (width if name in ("pose", "stride") else 1)
    digits = np.zeros(KIND + 1, np.uint8)
    digits[kinds] = np.arange(len(kinds))
    bound = standing["kind"] != AIR
    table = model.track.sites.places
    return Poses(
        slots=slots,
        steps=steps,
        links=links,
        width=width,
        base=len(kinds),
        per_shape=per_shape * width,
        shapes=np.array(
            [*zip((standing["place"] * bound).sum(axis=1), bound.sum(axis=1), strict=True)], SHAPE
        ),
        legs=standing,
        welcome=welcome,
        digits=digits,
        usual_digits=_usual_digits(terrain, welcome, digits, counts_sites),
        places=np.array(table or [(0, 0)]) @ (1, 1j),
        period=complex(*(*model.track.period, 0, 0)[:2]) if table else 1 + 1j,
        first_anchor=int(terrain.start["site"].min()),
        farthest=abs(edges["shift"]).max() or 1.0,
    )


def _kinds_under_legs(model: Dynamics, terrain: Terrain) -> np.ndarray:
    """All that a leg can stand on while its walk goes on."""
    traits, chances = terrain.kinds.traits, terrain.kinds.chances
    stands = (traits["enter"] > 0) & (traits["goal"] == NO_GOAL)
    for x, y in model.track.start(model.legs):
        first = terrain.chart.grid[y, x % model.track.shape[0]]
        stands[first] = True
        stands |= np.diff(chances[first], prepend=0) > 0
    return NO_SITE + np.flatnonzero(stands[NO_SITE : terrain.kinds.first_mixture])


def _rates(terrain: Terrain, graph: Graph, stance: int, target: int) -> np.ndarray:
    """Of the edges, from and to these kinds of site."""
    edges, rates = graph.edges.copy(), np.empty(len(graph.edges))
    edges["stance"][edges["stance"] != AIR], edges["kind"][edges["kind"] != AIR] = stance, target
    states.rates_of(terrain, graph._replace(edges=edges), rates)
    return rates


def _slots(rates: np.ndarray) -> np.ndarray | None:
    """From rates[pose, step]."""
    totals = rates.sum(axis=1, keepdims=True)
    if np.any((rates > 0) & (rates < _RAREST * totals)):
        return None
    shares, others = alias_tables(rates + (totals == 0))
    slots = np.empty(rates.shape, SLOT)
    slots["mean_wait"] = np.divide(1, totals, np.full_like(totals, np.inf), where=totals > 0)
    slots["threshold"] = np.clip(shares * 2**32, 0, 2**32 - 1)
    slots["other"] = others + np.arange(0, rates.size, rates.shape[1])[:, None]
    return slots.ravel()


def _from_the_anchor(terrain: Terrain, bare: Terrain, graph: Graph) -> np.ndarray:
    """The legs of each shape, and of a last one with none bound, on the real track's chart."""
    legs = np.concatenate([graph.poses, graph.poses[:1]])
    legs["kind"][-1], legs["site"][-1], legs["place"][-1] = AIR, site_at(bare.chart, 0, 0), 0
    x, y = column_and_row(bare.chart, legs["site"])
    legs["site"] = x + terrain.chart.stride * y
    anchors = np.take_along_axis(legs, legs["site"].argmin(axis=1, keepdims=True), axis=1)
    legs["site"] -= anchors["site"]
    legs["place"] -= anchors["place"]
    return legs


def _steps(
    terrain: Terrain,
    graph: Graph,
    legs: np.ndarray,
    shape: np.ndarray,
    kinds: np.ndarray,
    patterns: np.ndarray,
) -> dict[str, np.ndarray]:
    """The fields of a STEP, as [edge, pattern]."""
    edges, every = graph.edges, np.arange(len(shape))
    mover, after = edges["leg"], np.where(edges["target"] < 0, len(legs) - 1, edges["target"])
    sites, bound = legs["site"][shape], legs["kind"][shape] != AIR
    # A leg that binds leaves no site, so the step writes back the cell under a bound one.
    leaves = bound[every, mover]
    writer = np.where(leaves, mover, bound.argmax(axis=1))
    source, under = sites[every, writer], kinds[patterns.T[writer]]
    becomes = np.where(leaves[:, None], terrain.kinds.traits["becomes"][under], under)
    sites[every, mover] += terrain.links["step"][edges["link"]]
    bound[every, mover] = edges["kind"] != AIR
    target = sites[every, mover]

    # Legs that are alike may have other numbers in the next shape. Their order by site tells which.
    last = np.iinfo(np.int64).max
    sites = np.where(bound, sites, last)
    known = np.where(legs["kind"] != AIR, legs["site"], last).argsort(axis=1, kind="stable")
    numbers = np.empty_like(sites)
    np.put_along_axis(numbers, sites.argsort(axis=1, kind="stable"), known[after], axis=1)
    values = len(kinds) ** numbers * bound
    stride, values[every, mover] = values[every, mover], 0
    fields = {
        "source": source,
        "target": target,
        "anchor": np.where(bound.any(axis=1), sites.min(axis=1), source),
        "stride": stride,
        "leg": mover,
    }
    return {name: each[:, None] for name, each in fields.items()} | {
        "pose": after[:, None] * len(patterns) + values @ patterns.T,
        "becomes": becomes | VISITED,
    }


def _usual_digits(
    terrain: Terrain, welcome: np.ndarray, digits: np.ndarray, counts_sites: bool
) -> np.ndarray:
    kinds, cells = terrain.kinds, np.arange(2 * OCCUPIED)
    usual = np.full(KIND + 1, UNUSUAL, np.uint8)
    for kind in range(NO_SITE, kinds.first_mixture):
        if kinds.traits[kind]["goal"] == NO_GOAL and welcome[kind] == 1:
            usual[kind] = digits[kind]
        # A leg that lets go has its own site for a target, and must not be refused there.
        elif kinds.traits[kind]["goal"] == NO_GOAL and not (
            terrain.one_clock or (terrain.binds and kind != NO_SITE)
        ):
            usual[kind] = UNWELCOME
    is_new = counts_sites & (cells & VISITED == 0) & (cells & KIND != NO_SITE)
    return np.where(is_new, np.uint8(UNUSUAL), usual[cells & KIND])
