"""Monte Carlo on one core, in independent samples.

Lanes share their picks, so 64 of them are worth fewer independent walks. How many is measured: the
variance of one lane's squared displacement over that of the group's mean, at the lag that D needs.
"""

import math
from typing import NamedTuple

import numpy as np

from benchmarks import peers
from benchmarks.common import agree, has, ratio_row, timed
from spiderlib import Crowd, Spider
from spiderlib.model import dynamics_of
from spiderlib.montecarlo.kernels.lanes import Lanes
from spiderlib.montecarlo.kernels.tethers import leg_rates
from spiderlib.montecarlo.measuring import scales, stationary


class Speed(NamedTuple):
    time_per_second: float
    """Simulated time, summed over as many independent walks as the lanes are worth for D."""
    ns_per_attempt: float
    velocity: float
    velocity_error: float
    diffusion: float
    detail: str


def speed(model, windows=300):
    model = dynamics_of(model)
    lanes, markers, generator = Lanes(model), stationary.markers(model), np.random.default_rng(1)
    walkers, lag = lanes.start(generator), 16 * scales.local_time(model)
    if not model.symmetric:
        lag = 3 * scales.relaxation_time(model)
        lanes.run(walkers, np.array([4 * lag]), markers, generator)
    else:
        windows *= 10
    samples, _ = lanes.run(walkers, np.full(windows + 1, lag), markers, generator)
    moved = np.diff(samples[:, 0], axis=0)
    worth = [min(64, x.var() / x.mean(axis=1).var()) for x in ((moved - moved.mean()) ** 2, moved)]

    duration = np.array([1e8 / lanes.rate])
    seconds = min(timed(lanes.run, walkers, duration, markers, generator)[1] for _ in range(3))
    pace = worth[0] * duration[0] / seconds
    per_attempt = 1e9 / pace / (leg_rates(model).sum() * model.farthest)
    error = moved.mean(axis=1).std() / math.sqrt(windows) / lag
    detail = f"{per_attempt:.3f} ns per attempt; lanes worth {worth[0]:.0f} (D), {worth[1]:.0f} (V)"
    return Speed(pace, per_attempt, moved.mean() / lag, error, moved.var() / 2 / lag, detail)


def check_velocity(peer, velocity, duration, legs, ours):
    """Within 5 errors, and the few sites that the peer's start from even gaps is worth."""
    error = math.hypot(math.sqrt(2 * ours.diffusion / duration), ours.velocity_error)
    agree(peer, velocity, ours.velocity, 5 * error + math.sqrt(legs) / duration)


def rows():
    speeds, yardsticks = {}, {}
    for bias, target in ((0, 10), (1, 8)):
        for legs in (100, 1000):
            theirs = yardsticks[legs, bias] = peers.yardstick(legs, 3, bias)
            ours = speeds[legs, bias] = speed(
                Spider("centipede", legs, 3, bias=bias), 300 if legs < 1000 else 120
            )
            check_velocity("the yardstick", theirs["velocity"], theirs["time"], legs, ours)
            ratio = ours.time_per_second / theirs["model_time_per_second"]
            yield ratio_row(
                f"centipede, span 3, {legs:,} legs, bias {bias}, against C",
                ratio,
                target,
                ours.detail,
            )

    c = min(each["ns_per_attempt"] for each in yardsticks.values())
    for work, model, target in (
        ("64 bipeds at density 0.05", Crowd(Spider("centipede", 2, 2), 64, 1280), 10),
        ("global, 50 legs, span 150, bias 1", Spider("global", 50, 150, bias=1), 1),
        ("centipede, 100 legs, bias 1/2", Spider("centipede", 100, 3, bias=0.5), 1),
        ("centipede, 100 legs, bias 1, lame", Spider("centipede", 100, 3, bias=1, alpha=0.3), 1),
        ("quick, 4 legs, span 8", Spider("quick", 4, 8), 1),
        ("quick, 30 legs, span 40, bias 1", Spider("quick", 30, 40, bias=1), 1),
        ("biped, bias 1, lame", Spider("centipede", 2, 3, bias=1, alpha=0.3), 1),
    ):
        ours = speed(model)
        yield ratio_row(
            f"{work}, against C's {c:.1f} ns per attempt",
            c / ours.ns_per_attempt,
            target,
            ours.detail,
        )

    if has("rebop"):
        velocity, seconds = peers.rebop(100, 3, duration := 3e4)
        check_velocity("rebop", velocity, duration, 100, speeds[100, 1])
        ratio = speeds[100, 1].time_per_second / (duration / seconds)
        detail = f"rebop takes {1e9 * seconds / (100 * velocity * duration):,.0f} ns per hop"
        yield ratio_row("centipede, 100 legs, bias 1, against rebop", ratio, 1000, detail)
