"""The terrain of traffic: where new spiders come, and how far spiders keep apart."""

import math
from functools import lru_cache

import numpy as np

from spiderlib.errors import RefusedError
from spiderlib.model import terrain as terrains
from spiderlib.model.chart import Chart, chart_of, site_at
from spiderlib.model.dynamics import Dynamics
from spiderlib.model.terrain import ENTRY, Sharing, Terrain
from spiderlib.model.tracks import Track
from spiderlib.model.tracks.neighbours import Pairs, pairs
from spiderlib.model.tracks.numbering import AIR, NO_GOAL
from spiderlib.model.tracks.parts import existing_places, existing_sites

_ANY_SIZE = 10**12


@lru_cache(maxsize=4)
def shared_terrain(model: Dynamics) -> Terrain:
    """The terrain of traffic. The track must be finite, and its chart is one array of any size."""
    track = model.track
    kinds, grid, start = terrains.kinds_and_start(model, True, max(model.count, 1))
    close = _within_the_footprint(model)
    steps = np.concatenate([terrains.neighbours_of(model).steps, close.steps])
    chart = chart_of(track, grid, steps, start, math.inf, _ANY_SIZE)
    terrain = terrains.assembled(model, kinds, chart, start, math.inf)

    x, y = existing_sites(track)
    sites, berths = terrains.footings_of(model, chart, x, y), terrain.start[None, : model.legs]
    inflows = np.array([float(model.entry)])
    if model.attach:
        enter = terrains.own_factors(track, "enter")[sites["fan"] - 1]
        berths, inflows = np.vstack([berths, sites[:, None]]), np.append(inflows, enter)
        inflows[1:] *= float(model.attach)
    sharing = Sharing(
        capacity=max(_most_that_fit(model, sites["place"]) if model.has_inflow else 1, model.count),
        berths=berths,
        inflows=inflows,
        most_attaching=inflows[1:].max(initial=0) * kinds.traits["enter"][AIR + 1 :].max(),
        rings=_rings(track, close),
        around=close.steps @ (1, chart.stride),
    )
    return terrain._replace(start=terrain.start[: model.count * model.legs], sharing=sharing)


def lone_terrain(model: Dynamics) -> Terrain:
    """The shared terrain with only one spider, on the first start sites."""
    terrain = shared_terrain(model)
    assert terrain.sharing
    return terrain._replace(start=terrain.sharing.berths[ENTRY], sharing=None)


def cells_of_sites(model: Dynamics, chart: Chart) -> np.ndarray:
    """The cell of each site that is not missing, in reading order."""
    return site_at(chart, *existing_sites(model.track))


@lru_cache(maxsize=4)
def from_the_start(model: Dynamics) -> tuple[np.ndarray, np.ndarray]:
    """The sites from the nearest to the start to the furthest, and their distances from it."""
    places, start = existing_places(model.track), model.track.place(model.track.start(1)[0])
    distances = abs(places - complex(*start))
    order = np.argsort(distances, kind="stable")
    return order, distances[order]


def _within_the_footprint(model: Dynamics) -> Pairs:
    """The pairs of sites that are too close for legs of different spiders."""
    track, footprint = model.track, float(model.footprint)
    try:
        near = pairs(track, footprint)
    except RefusedError as error:
        raise RefusedError(str(error).replace("hops, span: a leg", "footprint: it")) from None
    is_close = near.lengths * track.tolerance < footprint
    return Pairs(*(each[is_close] for each in near))


def _rings(track: Track, close: Pairs) -> np.ndarray:
    """`Sharing.rings`: for each fan, where its pairs begin and end in `close`.

    All sites of a lattice share their pairs, even if each has a fan of its own.
    """
    rings = np.tile([0, len(close.steps)], (1 + terrains.distinct_columns(track), 1))
    if track.sites.places:
        bounds = terrains.bounds_of(track, close)
        rings[1:, 0], rings[1:, 1] = bounds[:-1], bounds[1:]
    return rings.astype(np.uint64)


def _most_that_fit(model: Dynamics, places: np.ndarray) -> int:
    """A bound on how many spiders fit onto the sites in these places.

    No two share a site, nor a square that is narrower than the footprint. A spider whose legs let
    go may hold only one site.
    """
    most = len(places) // (1 if model.bind else model.legs)
    if model.footprint:
        # 1.01 exceeds any tolerance. In any metric, a diagonal is at most twice the side.
        side = float(model.footprint) / 1.01 / (1 if model.track.is_flat else 2)
        squares = np.floor(places.real / side) + 1j * np.floor(places.imag / side)
        most = min(most, len(np.unique(squares)))
    return most


def stays(model: Dynamics) -> np.ndarray:
    """For each site, the mean time until the slowest leg there tries to leave. It is 0 for a goal,
    and infinite where a leg stays for good or the kind is left to chance."""
    terrain = shared_terrain(model)
    kinds = terrain.chart.blank[cells_of_sites(model, terrain.chart)]
    own = terrain.leave[terrains.fan_in_column(terrain, existing_sites(model.track)[0])]
    rates = terrain.stances["leaving"].min(axis=0)[kinds] * own + terrain.detach
    with np.errstate(divide="ignore"):
        return np.where(terrain.kinds.traits["goal"][kinds] == NO_GOAL, 1 / rates, 0)


def can_bar(model: Dynamics) -> bool:
    """Whether a spider can be in the way of another that wants none of its sites."""
    return model.legs > 1 or model.footprint > shortest_hop(model) * model.track.tolerance


def keeps_file(model: Dynamics) -> bool:
    """Whether spiders start at one end of a line, on which no leg can hop past another's."""
    _, distances = from_the_start(model)
    longest = abs(shared_terrain(model).links["shift"]).max()
    hops_far = (model.hops or model.jumps) and longest >= 2 * model.footprint
    return model.track.is_flat and math.isclose(distances[-1], diameter(model)) and not hops_far


def longest_stay(model: Dynamics) -> float:
    """The longest finite time among the `stays`, or else the natural unit of time."""
    each = stays(model)
    return each[each < math.inf].max(initial=0) or 1 / float(model.rate)


def shortest_hop(model: Dynamics) -> float:
    """The length of the shortest hop, which is infinite if there is none."""
    return float(abs(shared_terrain(model).links["shift"][1:]).min(initial=math.inf))


@lru_cache(maxsize=4)
def diameter(model: Dynamics) -> float:
    """The diagonal of the rectangle that holds the sites of the map."""
    places = existing_places(model.track)
    return math.hypot(np.ptp(places.real), np.ptp(places.imag))


def crossing_time(model: Dynamics) -> float:
    """About how long a spider takes to diffuse across the whole track. It errs on the long side."""
    across = diameter(model) / shortest_hop(model)
    return longest_stay(model) * (1 + model.legs * across) ** 2
