"""The two tables from which `laps` adds up a walk's *control*: how much bad luck it has had.

A walk that happens to step away from its goal takes longer. The *surprise* of a step is how far it
shifts the spider, less the mean of that over the steps of its pose. The *slope* at a site points to
where the way to the goal gets longer. Each try adds the scalar product of the two to the control.

Surprises have a mean of 0, so the control has too, whatever the slopes are. It is thus a *control
variate*: `measuring.passages` can take a multiple of it off each walk's duration, which leaves the
mean as it is and lessens the scatter. Poor slopes only lose that gain, so rough ones will do.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import spsolve

from spiderlib.model import rule
from spiderlib.model.chart import places_of
from spiderlib.model.terrain import Terrain, links_from
from spiderlib.model.tracks.numbering import NO_GOAL, Kinds
from spiderlib.model.tracks.track import Track

_MOST_LINKS = 2**18 + 2**14
"""The most links of all sites together, which is enough for a map of 256 by 256. More would be slow
to solve."""
BYTES_PER_LINK = 300
"""The memory that it takes to find the slopes."""
_LEAK = 1e-9
"""The slopes come from the mean times of a single leg. That leg vanishes at this rate, so that its
time is finite even where it is cut off from the goal."""
_LOOK_AHEAD = 6
"""The later steps whose mean shift counts towards a surprise."""


def links_to_solve(terrain: Terrain) -> int:
    """About how many links the slopes would come from, or 0 if this track cannot have any."""
    links = len(terrain.chart.blank) * int(np.diff(terrain.fans)[1:].mean().round())
    has_end = terrain.distance < np.inf or np.any(terrain.kinds.traits["goal"] != NO_GOAL)
    return links if has_end and links <= _MOST_LINKS else 0


def surprises_of(rates: np.ndarray, shifts: np.ndarray, nexts: np.ndarray) -> np.ndarray:
    """The surprise of each step.

    All arrays are [pose, step], and `nexts` are the poses that the steps are likely to lead to. A
    leg that moves while the others hold on is likely to come back. So the shift of a step includes
    the mean shift of the next few.
    """
    totals = rates.sum(axis=1, keepdims=True)
    chances, ahead = rates / np.where(totals, totals, 1), shifts
    for _ in range(_LOOK_AHEAD):
        ahead = shifts + np.einsum("ij,ij->i", chances, ahead)[nexts]
    surprises = ahead - np.einsum("ij,ij->i", chances, ahead)[:, None]
    # A stuck spider still tries a step. No rate picks that one, so it must not count.
    return surprises * (totals > 0)


def slopes_of(track: Track, terrain: Terrain, body: float) -> np.ndarray:
    """For each site, the gradient of t: the mean time that a single leg needs to arrive from there.
    The legs of the real spider are about `body` apart.

    The single leg takes no notice of `leave` or of changes to sites, and its fastest rate is 1.
    Over the moves from a site, the sum of rate * (t at the site - t at the target) is 1.
    """
    size, start = len(terrain.chart.blank), terrain.start["site"][0]
    enter = _enter(terrain.kinds)[terrain.chart.blank]
    goes_on = _goes_on(track, terrain, enter, body)
    sources, links = links_from(terrain, np.flatnonzero(goes_on))
    targets, shifts = sources + terrain.links["step"][links], terrain.links["shift"][links]
    weights = rule.ceilings(terrain)[1][links]
    rates = weights * enter[targets]
    rates /= rates.max(initial=0) or 1

    moves = sparse.csc_matrix((rates, (sources, targets)), (size, size))
    moves.eliminate_zeros()
    leaving = sparse.diags(np.bincount(sources, rates, size) + _LEAK)
    times = spsolve(leaving - moves, goes_on.astype(float), use_umfpack=False)
    reached = breadth_first_order(moves, start, return_predecessors=False)

    # The gradient is fitted to what the moves from a site change.
    changes, slopes = np.zeros(size, complex), np.zeros(size, complex)
    np.add.at(changes, sources, rates * (times[targets] - times[sources]) * shifts)
    squares = np.bincount(sources, weights * abs(shifts) ** 2, size)
    slopes[reached] = (changes / np.where(squares, squares, 1))[reached]
    # Only their proportions matter. The last digits of a solve differ between processors.
    return np.round(slopes / (abs(slopes).max() or 1), 3)


def _enter(kinds: Kinds) -> np.ndarray:
    """The factor `enter` of each kind. A mixture has the mean of the kinds that it stands for."""
    enter, chances = kinds.traits["enter"], np.diff(kinds.chances, prepend=0)
    return enter + chances @ enter


def _goes_on(track: Track, terrain: Terrain, enter: np.ndarray, body: float) -> np.ndarray:
    """Whether a leg can stand on each site without having arrived."""
    blank = terrain.chart.blank
    goes_on = (enter > 0) & (terrain.kinds.traits["goal"][blank] == NO_GOAL)
    if terrain.distance < np.inf:
        places = places_of(track, terrain.chart, np.arange(len(blank)))
        goes_on &= abs(places - terrain.start["place"][0]) < terrain.distance + body
    goes_on[terrain.start["site"]] = True
    return goes_on
