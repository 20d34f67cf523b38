"""What the kernels for tracks note of their walks."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spiderlib.model import rule
from spiderlib.model.board import Board
from spiderlib.model.tracks.numbering import AIR
from spiderlib.montecarlo.kernels.census import Census, new_census
from spiderlib.montecarlo.kernels.engine import Markers
from spiderlib.runtime.jit import Index, Record, record, tight

SUMS = record(number=np.float64, first=np.float64, second=np.float64)
"""The number of some values, their sum, and the sum of their squares."""
_CONTROLS = record(first=np.float64, second=np.float64, by_duration=np.float64)
"""The sums of the walks' controls, of their squares, and of their products with the durations."""


class Log(NamedTuple):
    times: np.ndarray
    """The times at which the walks are observed. The last is infinite, and is never reached."""

    # Sums over all walks:
    durations: np.ndarray
    shifts: np.ndarray
    lengths: np.ndarray
    """[fate]: the SUMS of the times at which spiders met it, of their displacements along x, and of
    their walks' moves by then. A spider that is still going at the horizon has the fate GOING."""
    controls: np.ndarray
    """[fate]: the _CONTROLS of the same walks."""
    ended: np.ndarray
    """[time, fate]: the spiders that met it after the time before, and by this one."""
    edges: np.ndarray
    """Further times, in rising order, for the density of arrivals."""
    arrivals: np.ndarray
    """[edge, fate]: as `ended`, but for the edges, and only of the spiders that arrive."""
    moves: np.ndarray
    """[time]: how the SUMS of the walks' moves so far have changed since the time before."""
    longest: np.ndarray
    """The latest time at which a spider has met its fate."""
    census: Census | None
    """It is None except in traffic."""

    # For each walk in hand, if there are markers:
    markers: Markers
    places: np.ndarray
    weights: np.ndarray
    """[time, marker, walk]: the weighted sum of the places of bound legs, and their weights."""
    visited: np.ndarray
    """[time, walk]: the number of sites that legs have stood on."""


def new_log(
    times: np.ndarray,
    fates: int,
    markers: Markers | None = None,
    walks: int = 0,
    cells: int = 0,
    edges: ArrayLike = (),
) -> Log:
    """An empty log. With `markers` it keeps the places of so many `walks`, and with `cells` a
    census of so many cells."""
    markers = markers or Markers(np.zeros(0, int), np.zeros(0))
    shape = len(times), markers.owner.max(initial=-1) + 1, walks
    return Log(
        times=np.append(times, np.inf),
        durations=np.zeros(fates, SUMS),
        shifts=np.zeros(fates, SUMS),
        lengths=np.zeros(fates, SUMS),
        controls=np.zeros(fates, _CONTROLS),
        ended=np.zeros((len(times) + 1, fates)),
        edges=(edges := np.unique(edges)),
        arrivals=np.zeros((len(edges) + 1, fates)),
        moves=np.zeros(len(times) + 1, SUMS),
        longest=np.zeros(1),
        census=new_census(len(times), cells, fates) if cells else None,
        markers=markers,
        places=np.zeros(shape, complex),
        weights=np.zeros(shape),
        visited=np.zeros((len(times), walks)),
    )


@tight
def _add(sums: Record, value: float, sign: int) -> None:
    sums.number += sign
    sums.first += sign * value
    sums.second += sign * value * value


@tight
def observe(log: Log, board: Board, walk: Record, lane: Index, until: float) -> None:
    """Note the walk as it stands now, for all the times before `until` that it has not passed."""
    _add(log.moves[walk.passed], float(walk.moves), 1)
    if until == math.inf and not len(log.markers.owner):
        return
    while log.times[walk.passed] < until:
        if len(log.markers.owner):
            log.visited[walk.passed, lane] = walk.visited
            for number in range(np.uint64(len(board.legs))):
                leg, marker = board.legs[number], np.uint64(log.markers.owner[number])
                weight = log.markers.weights[number] * (leg.kind != AIR)
                log.weights[walk.passed, marker, lane] += weight
                log.places[walk.passed, marker, lane] += weight * leg.place
        walk.passed += np.uint64(1)
    _add(log.moves[walk.passed], float(walk.moves), -1)


@tight
def note_fate(log: Log, walk: Record, spider: Record, fate: int) -> None:
    """Note that a spider has met this fate. That dates from the walk's last move, even if it has
    only been found out since."""
    _add(log.durations[fate], walk.moved_at, 1)
    _add(log.shifts[fate], (rule.centre_of(spider) - spider.start).real, 1)
    _add(log.lengths[fate], float(walk.moves), 1)
    log.controls[fate].first += walk.control
    log.controls[fate].second += walk.control * walk.control
    log.controls[fate].by_duration += walk.control * walk.moved_at
    before = np.int64(walk.passed)
    while before and log.times[before - 1] >= walk.moved_at:
        before -= 1
    log.ended[before, fate] += 1
    if fate > rule.GOING:
        log.longest[0] = max(log.longest[0], walk.moved_at)
    if fate >= rule.FAR:
        log.arrivals[_number_below(log.edges, walk.moved_at), fate] += 1


@tight
def _number_below(rising: np.ndarray, value: float) -> int:
    """How many of the `rising` numbers are below the value. For speed, the bisection multiplies by
    each comparison and does not branch on it."""
    below, left = 0, len(rising)
    while left > 1:
        below += left // 2 * (rising[np.uint64(below + left // 2 - 1)] < value)
        left -= left // 2
    return below + 1 if left and rising[below] < value else below
