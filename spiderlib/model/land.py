"""A lone spider on any track, as the arrays that compiled solvers read.

A site is a pair of whole numbers (x, y), and its kind at the start is grid[y, x], with both taken
modulo the grid where the track repeats. A table of sites counts as one row.

Kinds are numbered. Those that behave alike share a number, so a track whose sites only change their
name has no memory.
"""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spiderlib.errors import RefusedError
from spiderlib.model.dynamics import MOST_OFF_THE_LINE, Dynamics
from spiderlib.model.tracks import Track
from spiderlib.model.tracks.kinds import NONE, Chances, drawn
from spiderlib.model.tracks.neighbours import NEAREST, pairs
from spiderlib.model.tracks.track import METRICS

NO_SITE = 1
"""The first kind. A solver may use 0 for a site that it has not seen."""


class Kinds(NamedTuple):
    grid: np.ndarray
    leave: np.ndarray
    enter: np.ndarray
    back: np.ndarray
    goal: np.ndarray
    """Which of the track's goals it is, or -1."""
    becomes: np.ndarray
    chances: np.ndarray
    """chances[kind, other] that it stands for the other. The row of a definite kind is 0."""
    undecided: np.ndarray
    repeats: int
    """Along how many directions the grid repeats."""

    @property
    def remembers(self) -> bool:
        return bool(np.any(self.becomes != np.arange(len(self.becomes))))


class Neighbours(NamedTuple):
    """Those of a site are the rows starts[i]:starts[i + 1]. On a lattice i is 0, and in a table it
    is x modulo the number of sites."""

    starts: np.ndarray
    steps: np.ndarray
    """What each adds to (x, y)."""
    shifts: np.ndarray
    """What each adds to the place, in true coordinates."""
    factors: np.ndarray
    """From `hops`."""
    pulls: np.ndarray
    """From the load."""


class Legs(NamedTuple):
    sites: np.ndarray
    places: np.ndarray
    """Both at the start."""
    pace: np.ndarray
    """Each leg's rate, with `rate` in it."""
    right: np.ndarray
    left: np.ndarray
    """Each leg's factors on the weights of moves that way."""
    span: float
    """With the track's tolerance."""
    chained: bool
    """Whether `span` holds only between legs that are next to each other in number."""
    metric: int
    """Its place in `METRICS`."""
    one_clock: bool
    """Whether a leg leaves at its rate, however many moves it has."""
    bind: float
    """0 if legs bind at once."""
    load: float


class Terrain(NamedTuple):
    kinds: Kinds
    neighbours: Neighbours
    legs: Legs


@lru_cache(maxsize=8)
def terrain(model: Dynamics, with_goals: bool = False) -> Terrain:
    if model.legs > MOST_OFF_THE_LINE:
        raise RefusedError(f"legs: this takes up to {MOST_OFF_THE_LINE:,}, not {model.legs:,}")
    if model.chained is None:
        raise RefusedError(f"gait: {model.gait} is only built for the plain line")
    kinds, legs = kinds_of(model.track, model.substrate_rate, with_goals), _legs(model)
    for x, y in legs.sites:
        first = kinds.grid[y, x % kinds.grid.shape[1]]
        if kinds.chances[first, NO_SITE]:
            where = model.track.where((x, y))
            raise RefusedError(
                f"track: a leg starts at {where}, which may be no site; mark the start with S"
            )
    return Terrain(kinds, _neighbours(model), legs)


@lru_cache(maxsize=8)
def kinds_of(track: Track, substrate_rate: Fraction, with_goals: bool) -> Kinds:
    """Merges by partition refinement: kinds stay together while they become the same kinds."""
    definite = {name: kind for name, kind in track.kinds.items() if not kind.chances}
    labels = track.goals if with_goals else []
    traits = {
        name: (
            substrate_rate if k.leave is None else k.leave,
            k.enter,
            k.back,
            labels.index(name) if name in labels else -1,
        )
        for name, k in definite.items()
    }

    def odds(chances: Chances, name: str) -> tuple[tuple[int, Fraction], ...]:
        found: dict[int, Fraction] = {}
        for each, chance in drawn(chances or ((name, Fraction(1)),), track.kinds).items():
            found[number[each]] = found.get(number[each], 0) + chance
        return tuple(sorted(found.items()))

    number = _numbered({name: (name == NONE, traits[name]) for name in definite})
    for _ in definite:
        number = _numbered({k: (number[k], odds(kind.becomes, k)) for k, kind in definite.items()})

    # Each mixture of kinds gets a number after those of the definite ones.
    mixtures: dict[tuple, int] = {
        ((each, Fraction(1)),): each for each in sorted(set(number.values()))
    }

    def code(chances: Chances, name: str) -> int:
        return mixtures.setdefault(odds(chances, name), len(mixtures) + NO_SITE)

    codes = {name: code(kind.chances, name) for name, kind in track.kinds.items()}
    after = {number[name]: code(kind.becomes, name) for name, kind in definite.items()}
    size = len(mixtures) + NO_SITE
    table, chances = np.zeros((4, size)), np.zeros((size, size))
    for name, each in number.items():
        table[:, each] = traits[name]
    for mixture, each in mixtures.items():
        for other, chance in mixture if len(mixture) > 1 else ():
            chances[each, other] = chance
    text = "".join(track.sites.rows).translate({ord(name): each for name, each in codes.items()})
    grid = np.frombuffer(text.encode(), np.uint8).reshape(track.shape[::-1]).copy()
    becomes = np.array([after.get(each, each) for each in range(size)], np.uint8)
    leave, enter, back, goal = table
    undecided = chances.sum(axis=1) > 0
    return Kinds(
        grid, leave, enter, back, goal.astype(int), becomes, chances, undecided, len(track.repeat)
    )


def _numbered(signatures: dict[str, object]) -> dict[str, int]:
    numbers = {signatures[NONE]: NO_SITE}
    return {k: numbers.setdefault(each, len(numbers) + NO_SITE) for k, each in signatures.items()}


def _legs(model: Dynamics) -> Legs:
    track, sites = model.track, model.track.start(model.legs)
    rates = np.repeat(
        [each[1:] for each in model.unloaded], [each.legs for each in model.unloaded], axis=0
    ).astype(float)
    pace = rates.max(axis=1)
    right, left = (rates / np.where(pace, pace, 1)[:, None]).T.copy()
    places = np.array([track.place(site) for site in sites], float)
    limits = float(model.span) * track.tolerance, bool(model.chained), METRICS.index(track.metric)
    load = float(2 * model.legs * model.drag)
    return Legs(
        np.array(sites),
        places,
        pace,
        right,
        left,
        *limits,
        model.one_clock,
        float(model.bind),
        load,
    )


def _neighbours(model: Dynamics) -> Neighbours:
    reach = float(model.span * (1 if model.bind else 2)) if model.jumps else NEAREST
    found = pairs(model.track, reach, model.hops)
    starts = np.searchsorted(found.owners, np.arange(max(len(model.track.sites.places), 1) + 1))
    exponents = -float(model.drag) * found.shifts[:, 0]
    if abs(exponents).max(initial=0) > 300:
        raise RefusedError("load: it would multiply a rate by more than exp(300)")
    return Neighbours(starts, found.steps, found.shifts, found.factors, np.exp(exponents))
