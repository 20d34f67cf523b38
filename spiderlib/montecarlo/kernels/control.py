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
from scipy.sparse.linalg import spsolve

from spiderlib.model import rule
from spiderlib.model.chart import column_and_row
from spiderlib.model.terrain import Terrain, fan_in_column
from spiderlib.model.tracks.numbering import NO_GOAL
from spiderlib.model.tracks.track import Track

_MOST_LINKS = 2**18 + 2**14
"""Of all sites together, which is enough for a map of 256 by 256. More would be slow to solve."""
BYTES_PER_LINK = 300
"""While they are solved."""
_LONGEST = 1e9
"""It stands for the endless time from a site that is cut off, where the fastest rate is 1."""
_LOOK_AHEAD = 6
"""In steps."""


def links_to_solve(terrain: Terrain) -> int:
    """About how many links the slopes come from, or 0 if this track is to have none."""
    links = len(terrain.chart.blank) * int(np.diff(terrain.fans)[1:].mean().round())
    has_end = terrain.distance < np.inf or np.any(terrain.kinds.traits["goal"] != NO_GOAL)
    return links if has_end and links <= _MOST_LINKS else 0


def surprises_of(rates: np.ndarray, shifts: np.ndarray, nexts: np.ndarray) -> np.ndarray:
    """All are [pose, step], and `nexts` are the poses that the steps are likely to lead to.

    A leg that moves while the others hold on is likely to come back. So the shift of a step
    includes the mean shift of the next few.
    """
    totals = rates.sum(axis=1, keepdims=True)
    chances, ahead = rates / np.where(totals, totals, 1), shifts
    for _ in range(_LOOK_AHEAD):
        ahead = shifts + np.einsum("ij,ij->i", chances, ahead)[nexts]
    return ahead - np.einsum("ij,ij->i", chances, ahead)[:, None]


def slopes_of(track: Track, terrain: Terrain, body: float) -> np.ndarray:
    """For each site: the gradient of the mean time that a single leg needs to arrive from there,
    if it leaves all sites alike. The legs of the real spider are about `body` apart."""
    kinds, blank = terrain.kinds, terrain.chart.blank
    columns, rows = column_and_row(terrain.chart, np.arange(len(blank)))
    enter = kinds.traits["enter"]
    enter = (enter + np.diff(kinds.chances, prepend=0) @ enter)[blank]  # a mixture has the mean
    goes_on = (enter > 0) & (kinds.traits["goal"][blank] == NO_GOAL)
    if terrain.distance < np.inf:
        places = np.array([track.place(site) for site in zip(columns, rows, strict=True)]) @ (1, 1j)
        goes_on &= abs(places - terrain.start["place"][0]) < terrain.distance + body

    # Each link of each site from which the leg goes on is a move.
    fans, bounds = fan_in_column(terrain, columns), terrain.fans.astype(int)
    firsts, sizes = bounds[fans], np.diff(bounds)[fans] * goes_on
    sources = np.repeat(np.arange(len(blank)), sizes)
    links = firsts[sources] + np.arange(len(sources)) - (np.cumsum(sizes) - sizes)[sources]
    targets, shifts = sources + terrain.links["step"][links], terrain.links["shift"][links]
    weights = rule.ceilings(terrain)[1][links]
    rates = weights * enter[targets]
    rates /= rates.max(initial=0) or 1

    moves = sparse.csc_matrix((rates, (sources, targets)), (len(blank), len(blank)))
    leaving = sparse.diags(np.bincount(sources, rates, len(blank)) + 1 / _LONGEST)
    times = spsolve(leaving - moves, goes_on.astype(float), use_umfpack=False)

    # The gradient is fitted to what the moves from a site change. Only its proportions matter.
    slopes = np.zeros(len(blank), complex)
    np.add.at(slopes, sources, rates * (times[targets] - times[sources]) * shifts)
    squares = np.bincount(sources, weights * abs(shifts) ** 2, len(blank))
    slopes /= np.where(squares, squares, 1)
    return slopes / (abs(slopes).max() or 1)
