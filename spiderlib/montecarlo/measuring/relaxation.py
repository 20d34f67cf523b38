"""Burn-in: run until the slowest mode of the shape has been seen to relax, and time it.

The shape is watched through the mean positions of up to eight segments of the legs, and on a track
also through the spider's place within its copy of the map. Their largest canonical correlation over
a lag is that of the slowest combination, whether it decays, oscillates or drifts. The run doubles
in length until that correlation falls within it, and until it has outlasted the rare stays that
matter.
"""

import math
from collections.abc import Generator
from functools import partial
from typing import Any

import numpy as np

from spiderlib.model import Dynamics, facts
from spiderlib.montecarlo.kernels.choice import engine_of
from spiderlib.montecarlo.kernels.engine import Markers
from spiderlib.montecarlo.kernels.tracks import Tracks
from spiderlib.montecarlo.measuring import scales
from spiderlib.montecarlo.measuring.readings import (
    Known,
    of_stuck_walks,
    reading,
    rounded_up,
    with_evidence,
)
from spiderlib.montecarlo.running.rounds import GROUPS, AnyRound, Pass, Round, Sums
from spiderlib.montecarlo.running.simulation import Reading
from spiderlib.solving.resampling import mean

_LAGS = (0, 1, 2, 3, 4, 6, 8, 12, 16)
"""The differences of time at which correlations are taken, in samples."""
_SAMPLES = 32
_DECAYED = 0.2
"""A correlation below this counts as having fallen."""
_LEAST_CORRELATION = 0.08
"""A smaller one is taken as this, which errs towards a longer relaxation time."""
BURN_IN = 8
"""The length of the burn-in, in relaxation times."""
_SEGMENTS, _WAVES = 8, 3
_MAP_TIMES = 4
"""On a track, the first round has the moves to cross the map about so many times."""
_LONGER = 8
"""To outlast a stay that is foreseen, a round may be so many times as long as all before it."""
_CHANGES = 3
"""The rest of V's approach to its limit is taken as so many times its last change. For the slowest
approach known, t^(-2/3) in a long driven chain, it is 1.7 times."""
_WORTH_SECONDS = 0.5
"""The cautious V of the burn-in can meet a goal only once a round costs this many nominal seconds.
A cheaper round is not worth saving."""


def relax(
    model: Dynamics, duration: float, least: float = 0.0
) -> Generator[tuple[Reading, AnyRound], Sums, tuple[float, Reading]]:
    """Yield rounds, from this `duration` on, until the walkers are stationary. Returns the
    relaxation time, which is at `least` so long, and what is known of V."""
    legs = model.legs * model.count
    segment = np.arange(legs) * min(legs, _SEGMENTS) // legs
    markers = Markers(segment, 1 / np.bincount(segment)[segment])
    elapsed, found, speeds = 0.0, reading(model), []
    while True:
        times = np.linspace(0, duration, _SAMPLES + 1)
        passes = (Pass(times, partial(_tally, model)),)
        plan = Round(model, markers, passes, pooled=("products",), share=share_of_walks(model))
        sums = yield found, plan
        if sums["stuck"].any():
            yield of_stuck_walks(model), plan
        elapsed += duration
        relaxation = _decay_lag(sums) * times[1]
        speeds.append(sums["moved"] / duration)
        if len(speeds) > 1:
            # Once the slowest mode is known, it also bounds how much of the approach can be left.
            left = min(1.0, _CHANGES * math.exp(-(elapsed - duration) / relaxation))
            weights = np.bincount(segment) / legs
            found = reading(model, _early_velocity(speeds[-2], speeds[-1], weights, left))
            if plan.seconds < _WORTH_SECONDS or not model.on_plain_line:
                found.errors.clear()
        if not model.on_plain_line:
            walks = GROUPS * plan.engine.replicas
            found, needed = with_evidence(model, found, duration, walks, elapsed / BURN_IN)
            least = max(least, needed)
        if BURN_IN * max(relaxation, least) <= elapsed:
            return max(relaxation, least), found
        duration = float(np.clip(BURN_IN * least, elapsed, _LONGER * elapsed))


def share_of_walks(model: Dynamics) -> float:
    """Every walk must outlast the longest stay many times. So where the sites differ much, the work
    goes into fewer walks that are longer."""
    return 1 if model.on_plain_line or facts.contrast_of_sites(model) <= facts.EVEN else 1 / 8


def first_duration(model: Dynamics) -> float:
    """The length of the first round: enough for a gap to cross the body, or for a spider to see all
    of a map."""
    if not model.on_plain_line:
        engine = engine_of(model, False)
        assert isinstance(engine, Tracks)
        # The scales take every site to have the rate 1. A move takes so many times as long here:
        slowdown = engine.move_time * model.legs * scales.slowest_rate(model)
        return slowdown * max(8 * scales.local_time(model), _MAP_TIMES * scales.map_time(model))
    crossing = 0 if model.jumps else model.legs * model.count / scales.fastest_rate(model)
    return max(8 * scales.local_time(model), crossing)


def _early_velocity(
    before: np.ndarray, last: np.ndarray, weights: np.ndarray, left: float
) -> Known:
    """V during the burn-in, from speeds[group, segment] in its last two rounds.

    Its error is cautious. It counts what V may still change, and how far the segments differ, which
    in the end all move at V. `left` is the share of those two that is still to be feared.
    """
    velocity, change = mean(last @ weights), mean((last - before) @ weights)
    uneven = np.abs(last.mean(axis=0) - velocity.value).max()
    doubt = max(_CHANGES * (abs(change.value) + change.error), uneven)
    return float(velocity.value), math.hypot(velocity.error, left * doubt)


def _tally(model: Dynamics, samples: np.ndarray, walkers: object) -> Sums:
    """Sum the products of the watched quantities at two times, as "products"[lag, i, j].

    Quantity 0 is the constant 1, so its products give the number of terms and the plain sums.
    "moved" is the mean displacement of each segment along x.
    """
    axes = np.split(samples, 1 if model.track.is_flat else 2, axis=1)
    watched = [np.ones_like(samples[:, :1]), *(np.diff(each, axis=1) for each in axes)]
    if not model.on_plain_line:
        watched += [_waves(model, axis, each[:, :1]) for axis, each in enumerate(axes)]
    shape = np.hstack(list(np.concatenate(watched, axis=1)))  # [quantity, time and walk]
    offsets = samples.shape[2] * np.array(_LAGS)
    products = [shape[:, : shape.shape[1] - each] @ shape[:, each:].T for each in offsets]
    return {
        "products": np.array(products),
        "moved": (axes[0][-1] - axes[0][0]).mean(axis=1),
        "stuck": share_ended(model, walkers),
    }


def share_ended(model: Dynamics, walkers: Any) -> np.ndarray:
    """The share of the walks that have no move left. It is 0 on the plain line, where a model that
    can stick is never simulated."""
    return np.array(0.0 if model.on_plain_line else walkers.share_ended())


def _waves(model: Dynamics, axis: int, places: np.ndarray) -> np.ndarray:
    """Functions of a place along one axis that are the same in each copy of the map. They are the
    first few cosines and sines, or the place itself if the track does not repeat that way."""
    track = model.track
    if axis >= len(track.repeat):
        return places
    period = track.period[axis] if track.period else track.shape[axis]
    angles = 2 * np.pi * places / period * np.arange(1, _WAVES + 1)[:, None]
    return np.concatenate([np.cos(angles), np.sin(angles)], axis=1)


def _decay_lag(sums: Sums) -> float:
    """The relaxation time in samples, or infinity if it is too long to tell."""
    products = sums["products"] / sums["products"][:, :1, :1]
    centre = products[0, 0, 1:]
    if not len(centre):
        return 1.0
    covariances = (
        products[:, 1:, 1:]
        - products[:, 1:, :1] * centre
        - centre[:, None] * products[:, :1, 1:]
        + np.outer(centre, centre)
    )
    variances, modes = np.linalg.eigh(covariances[0])
    whiten = modes / np.sqrt(np.maximum(variances, 0) + 1e-9 * (1 + centre @ centre))
    for lag, covariance in zip(_LAGS[1:], covariances[1:], strict=True):
        correlation = float(np.linalg.norm(whiten.T @ covariance @ whiten, 2))
        if correlation < _DECAYED:
            return rounded_up(lag / -math.log(max(correlation, _LEAST_CORRELATION)))
    return math.inf
