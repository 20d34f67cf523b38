"""The legs of walks over time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spiderlib.errors import RefusedError
from spiderlib.model import Dynamics
from spiderlib.montecarlo import limits
from spiderlib.montecarlo.kernels.engine import Markers
from spiderlib.montecarlo.kernels.general import General
from spiderlib.montecarlo.kernels.ground import MOST_WALKS, visited
from spiderlib.montecarlo.kernels.streams import stream
from spiderlib.runtime.interrupts import interruptibly
from spiderlib.runtime.machine import require
from spiderlib.runtime.progress import watched

_MOST_SECONDS, _CALL_SECONDS = 600, 0.2


class Trace(NamedTuple):
    positions: np.ndarray
    """[walk, time, axis, leg]. A leg that is not bound is NaN."""
    sites: np.ndarray
    """Those that the first walk has stood on, as in `terrain`."""


def trace(model: Dynamics, times: np.ndarray, walks: int, seed: int) -> Trace:
    """A lone spider begins at the track's start, and a crowd at random."""
    with watched() as report:
        return _trace(model, times, walks, seed, report)


def _trace(
    model: Dynamics,
    times: np.ndarray,
    walks: int,
    seed: int,
    report: Callable[[float, float], None],
) -> Trace:
    limits.check(model)
    legs, axes = np.arange(model.legs * model.count), 2 - model.track.is_flat
    engine = interruptibly(0, General, model, not model.sites, min(walks, MOST_WALKS))
    per_time = engine.rate * engine.update_seconds
    if (seconds := times[-1] * per_time * walks / engine.replicas) > _MOST_SECONDS:
        raise RefusedError(f"duration: this would take about {seconds:.2g} s; try a shorter one")
    require(24 * walks * len(times) * axes * len(legs), "the positions of these walks")
    # Short calls, so that Ctrl-C gets through.
    steps = np.array_split(
        np.diff(times, prepend=0), min(len(times), 1 + int(times[-1] * per_time / _CALL_SECONDS))
    )
    found, markers = [], Markers(legs, np.ones(len(legs)))
    batches, done = -(-walks // engine.replicas), 0.0
    whole = batches * times[-1] * per_time
    for batch in range(batches):
        generator = stream("trace", model.name, seed, *[batch] * bool(batch))
        walkers, pieces = engine.start(generator), []
        for durations in steps:
            report(done, whole - done)
            pieces.append(interruptibly(0, engine.run, walkers, durations, markers, generator)[0])
            done += durations.sum() * per_time
        found.append(np.concatenate(pieces)[:, : axes * len(legs)].transpose(2, 0, 1))
        if not batch:
            sites = visited(walkers.ground, 0)
    return Trace(np.concatenate(found)[:walks].reshape(walks, len(times), axes, len(legs)), sites)
