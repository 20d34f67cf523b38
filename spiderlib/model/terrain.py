"""A spider and its track, as the arrays that `rule` reads.

A *place* is a point x + iy in the track's unit of length. A *site* is a whole number, which `chart`
explains. A *link* leads from a site to one that a leg might reach in one move, and a *fan* is all
the links out of one site. A *stance* is one leg of the spider on one kind of site, and holds the
factors that depend on only those two. A *footing* is a site with its place and its fan.

Link 0 is that of letting go, and is all of fan 0. So the fans of the sites count from 1.
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spiderlib.errors import RefusedError
from spiderlib.model.chart import Chart, chart_of, column_and_row, endless_chart, places_of, site_at
from spiderlib.model.dynamics import MOST_OFF_THE_LINE, Dynamics
from spiderlib.model.tracks.neighbours import NEAREST, Pairs, pairs
from spiderlib.model.tracks.numbering import AIR, NO_SITE, Kinds, numbered
from spiderlib.model.tracks.track import LINE, METRICS, Site, Track
from spiderlib.runtime.jit import Index, record, tight

LEFT, LEVEL, RIGHT = range(3)
"""The headings of a link along x."""
EUCLIDEAN, MANHATTAN = METRICS.index("euclidean"), METRICS.index("manhattan")
LETTING_GO = 0
"""The link by which a leg lets go, which is also a fan of its own."""
ENTRY = 0
"""The number of the berth on the start sites."""
_STEEPEST = 300
"""The largest exponent of the load's factor on a link, which keeps it within floats."""
_LARGEST_ARRAY, _LARGEST_FOR_PASSAGE = 2**17, 2**20
"""The most sites of a chart that is one array. A passage uses the same array for many walks, so it
can afford a larger one."""

LINK = record(
    step=np.int64,  # what it adds to the site
    shift=np.complex128,  # and to the place
    factor=np.float64,  # from `hops`, times the sites' own `enter` and `back`
    pull=np.float64,  # the load's factor on a hop along it
    columns=np.int32,  # what it adds to the column
    heading=np.uint32,
    fan=np.uint32,  # that of the site which it leads to
)
STANCE = record(
    leaving=np.float64,  # the leg's rate there, which in the air is `bind`
    toward=(np.float64, 3),  # the factor on the weight of a move, for each heading
)
FOOTING = record(site=np.int64, place=np.complex128, fan=np.uint32)


class Sharing(NamedTuple):
    """What the rule needs for traffic. The module `sharing` makes it."""

    capacity: int
    """No more spiders than this are ever on the track."""
    berths: np.ndarray
    """[berth, leg]: a *berth* is the FOOTINGs on which a new spider can be put. The first is the
    ENTRY, and the others are the sites to attach on."""
    inflows: np.ndarray
    """For each berth, the rate at which it takes a spider while it is clear. For those that attach,
    `enter` of the site's kind is yet to multiply it."""
    most_attaching: float
    """A bound on the rate of attaching to any one site, with that factor included."""
    rings: np.ndarray
    around: np.ndarray
    """around[rings[fan, 0]:rings[fan, 1]] are the steps from a site with this fan to all those that
    are closer than the footprint."""


class Terrain(NamedTuple):
    chart: Chart
    kinds: Kinds
    links: np.ndarray
    fans: np.ndarray
    """Fan i is links[fans[i]:fans[i + 1]]. All sites of a lattice have the same fan, and each site
    of a table has its own."""
    leave: np.ndarray
    """For each fan, its site's own factor on the rates of leaving it."""
    stances: np.ndarray
    """stances[leg, kind] is the STANCE of that leg on that kind of site."""
    ties: np.ndarray
    """ties[leg] are the legs that it must stay within the span of."""
    start: np.ndarray
    """The FOOTING of each leg at time 0, spider by spider."""
    span: float
    """The span, multiplied by the track's tolerance."""
    metric: int
    """Its index in METRICS."""
    one_clock: bool
    """Whether a leg leaves at its rate, however many moves it has."""
    binds: bool
    """Whether legs let go and bind in two moves."""
    detach: float
    load: float
    distance: float
    """A spider arrives once it is so far from its start, which may be infinitely far."""
    sharing: Sharing | None = None
    """None for a lone spider, which also spares compiling all that is about traffic."""

    @property
    def capacity(self) -> int:
        return self.sharing.capacity if self.sharing else 1

    @property
    def is_lattice(self) -> bool:
        """Whether all sites have one fan, beside that of letting go."""
        return len(self.fans) == 3  # the bounds of those two


@lru_cache(maxsize=8)
def terrain_of(model: Dynamics, with_goals: bool = False, distance: float | None = None) -> Terrain:
    """The terrain of a lone spider, whose walks may end at a goal or at a `distance`."""
    track, (kinds, grid, start) = model.track, kinds_and_start(model, with_goals, 1)
    spans = model.legs - 1 if model.chained else min(model.legs - 1, 1)  # from end to end
    body = float(model.span) * spans
    radius = (distance or math.inf) + 2 * body * track.tolerance
    most = _LARGEST_FOR_PASSAGE if with_goals else _LARGEST_ARRAY
    chart = chart_of(track, grid, neighbours_of(model).steps, start, radius, most)
    return assembled(model, kinds, chart, start, distance or math.inf)


def kinds_and_start(
    model: Dynamics, with_goals: bool, count: int
) -> tuple[Kinds, np.ndarray, list[Site]]:
    """The kinds, their grid, and the start sites of so many spiders."""
    if model.legs > MOST_OFF_THE_LINE:
        raise RefusedError(f"legs: this takes up to {MOST_OFF_THE_LINE:,}, not {model.legs:,}")
    if model.chained is None:
        raise RefusedError(f"gait: {model.gait} is only built for the plain line")
    track, start = model.track, model.track.start(count * model.legs)
    kinds, grid = numbered(track, model.substrate_rate, with_goals)
    for x, y in start:
        if kinds.chances[grid[y, x % track.shape[0]], NO_SITE]:
            raise RefusedError(
                f"track: a leg starts at {track.where((x, y))}, which may be no site; mark the "
                "start with S"
            )
    return kinds, grid, start


def bare_terrain(model: Dynamics) -> Terrain:
    """The same legs and links, on a track whose sites all exist, are alike, and never change."""
    kinds, grid = numbered(LINE, Fraction(1), False)
    chart = endless_chart(np.tile(grid, distinct_columns(model.track)), repeats=2)
    return assembled(model, kinds, chart, model.track.start(model.legs), math.inf)


def assembled(
    model: Dynamics, kinds: Kinds, chart: Chart, start: list[Site], distance: float
) -> Terrain:
    """The terrain of a model, from the kinds, the chart and the start sites chosen for it."""
    track, near = model.track, neighbours_of(model)
    return Terrain(
        chart=chart,
        kinds=kinds,
        links=_links(model, near, chart),
        fans=np.append(LETTING_GO, 1 + bounds_of(track, near)).astype(np.uint64),
        leave=np.append(1.0, own_factors(track, "leave")),
        stances=_stances(model, kinds),
        ties=_ties(model),
        start=footings_of(model, chart, *np.reshape(start, (-1, 2)).astype(int).T),
        span=float(model.span) * track.tolerance,
        metric=METRICS.index(track.metric),
        one_clock=model.one_clock,
        binds=bool(model.bind),
        detach=float(model.detach),
        load=float(2 * model.legs * model.drag),
        distance=distance / track.tolerance,
    )


def footings_of(model: Dynamics, chart: Chart, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The FOOTINGs of the sites in these columns and rows."""
    footings = np.zeros(len(x), FOOTING)
    footings["site"], footings["fan"] = site_at(chart, x, y), _fan_of(model, x)
    footings["place"] = places_of(model.track, chart, footings["site"])
    return footings


def bounds_of(track: Track, near: Pairs) -> np.ndarray:
    """Where the pairs of each site's fan begin, and where the last ones end."""
    return np.searchsorted(near.owners, np.arange(distinct_columns(track) + 1))


def neighbours_of(model: Dynamics) -> Pairs:
    """The pairs of sites that become the links, fan by fan.

    A quick leg may cross the whole body, which is twice the span. A free leg binds within the span
    of a bound one.
    """
    reach = NEAREST
    if model.jumps:
        reach = float(model.span if model.bind else 2 * model.span)
    return _for_each_fan(model.track, pairs(model.track, reach, model.hops))


def distinct_columns(track: Track) -> int:
    """How many fans its sites have."""
    return track.shape[0] if track.sites.are_listed else 1


def _for_each_fan(track: Track, near: Pairs) -> Pairs:
    """The pairs, with those of a lattice repeated for each of its fans.

    A row whose sites have rates of their own is a lattice, but needs a fan for each site.
    """
    if track.sites.places:
        return near
    owners, own = np.indices((distinct_columns(track), len(near.steps))).reshape(2, -1)
    return Pairs(*(each.take(own, axis=0) for each in near))._replace(owners=owners)


def own_factors(track: Track, name: str) -> np.ndarray:
    """One of the FACTORS for each fan's site, which is 1 unless a table gives it."""
    return np.array(track.sites.factors.get(name, np.ones(distinct_columns(track))))


def _fan_of(model: Dynamics, column: Index) -> Index:
    return 1 + column % distinct_columns(model.track)


@tight
def fan_in_column(terrain: Terrain, column: Index) -> Index:
    """The fan of the sites in this column. It is `_fan_of`, from the terrain alone."""
    sites = len(terrain.fans) - 2  # less the fan of letting go, and the end of the last
    return 1 + column % sites


def links_from(terrain: Terrain, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every link of every one of these sites, as the site and the link."""
    fans = fan_in_column(terrain, column_and_row(terrain.chart, sites)[0])
    bounds = terrain.fans.astype(int)
    firsts, sizes = bounds[fans], np.diff(bounds)[fans]
    within_fan = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return np.repeat(sites, sizes), np.repeat(firsts, sizes) + within_fan


def _links(model: Dynamics, near: Pairs, chart: Chart) -> np.ndarray:
    exponents = -float(model.drag) * near.shifts[:, 0]
    if abs(exponents).max(initial=0) > _STEEPEST:
        raise RefusedError(f"load: it would multiply a rate by more than exp({_STEEPEST})")
    links = np.zeros(1 + len(near.steps), LINK)
    links["factor"], links["pull"], links["heading"] = 1, 1, LEVEL  # which stays for letting go
    hops = links[1:]
    hops["step"], hops["shift"] = near.steps @ (1, chart.stride), near.shifts @ (1, 1j)
    hops["columns"], hops["heading"] = near.steps[:, 0], LEVEL + np.sign(near.shifts[:, 0])
    hops["fan"] = _fan_of(model, near.owners + near.steps[:, 0])
    hops["factor"] = near.factors * own_factors(model.track, "enter")[hops["fan"] - 1]
    if not model.bind:
        back = own_factors(model.track, "back")[near.owners]
        hops["factor"] *= np.where(hops["heading"] == LEFT, back, 1)
    hops["pull"] = np.exp(exponents)
    return links


def _stances(model: Dynamics, kinds: Kinds) -> np.ndarray:
    """A leg leaves at the larger of its two rates, and `toward` scales that for each heading."""
    rates = [(float(each.forward), float(each.backward)) for each in model.unloaded]
    right, left = np.repeat(rates, [each.legs for each in model.unloaded], axis=0).T[..., None]
    pace = np.maximum(right, left)
    stances = np.ones((model.legs, len(kinds.traits)), STANCE)
    stances["leaving"] = pace * kinds.traits["leave"]
    stances["leaving"][:, AIR] = model.bind
    if not model.bind:
        stances["toward"][..., RIGHT] = right / np.where(pace, pace, 1)
        stances["toward"][..., LEFT] = left / np.where(pace, pace, 1) * kinds.traits["back"]
    return stances


def _ties(model: Dynamics) -> np.ndarray:
    """For each leg, the legs that hold it: its two neighbours in a chain, or else all others."""
    legs = np.arange(model.legs)
    if model.chained and model.legs > 2:  # an end leg has its one neighbour twice
        before, after = [legs[1], *legs[:-1]], [*legs[1:], legs[-2]]
        return np.column_stack([before, after]).astype(np.uint32)
    return ((legs[:, None] + legs[1:]) % model.legs).astype(np.uint32)
