"""The jobs that users wait longest for, on one core."""

import math
import resource

import spiderlib as sl
from benchmarks import peers
from benchmarks.common import agree, has, limit_row, ratio_row, timed
from spiderlib import Crowd, Spider, Track
from spiderlib.measures import passage
from spiderlib.measures.request import Request
from spiderlib.model import dynamics_of
from spiderlib.runtime.interrupts import apart
from spiderlib.solving.protocol import Turn

WALKER_SITES = 22


def memory(r=0.01):
    biped, per_hop = (
        Spider("centipede", 2, 2, substrate_rate=r),
        peers.yardstick(2, 2, 0)["ns_per_hop"],
    )
    sl.msd(biped, duration=1e3, precision=1)
    seconds = {}
    for duration in (1e6, 1e8):
        curve, seconds[duration] = timed(sl.msd, biped, duration=duration, precision=0.05)
    # Each leg always has one move, at rate 1, but for a time 1 / r on each new site.
    end = curve.isel(time=-1)
    walks = 2 * float(end.msd / end.msd_error) ** 2  # that its error is worth, if it is Gaussian
    hops = 1024 * (2 * duration - (1 - r) / r * float(end.visited))
    agree("the number of walks", 1024, walks, 600)
    agree(
        "the scaling limit",
        sl.theory.memory_diffusion(biped),
        float(end.msd) / 2 / duration,
        4 * float(end.msd_error) / 2 / duration,
    )
    detail = f"{seconds[1e8]:.1f} s for 1,024 walks, and {seconds[1e6]:.1f} s to t = 1e6"
    return ratio_row(
        f"biped, r = {r}, to t = 1e8, against C's hops",
        per_hop * hops / 1e9 / seconds[1e8],
        15,
        detail,
    )


def plane(r, target):
    spider, theirs = (
        Spider("global", 2, 2, substrate_rate=r, track="plane"),
        peers.plane(2, 2, r, 10),
    )
    sl.passage(spider, distance=10, method="montecarlo", precision=1)
    found, seconds = timed(sl.passage, spider, distance=10, method="montecarlo", precision=7e-4)
    error = float(found.mean_time_error)
    agree(
        "C",
        theirs["mean_time"],
        float(found.mean_time),
        4 * math.hypot(error, theirs["mean_time_error"]),
    )
    equal = 100_000 / theirs["walks_per_second"] * (theirs["mean_time_error"] / error) ** 2
    detail = f"{float(found.mean_time):.2f} +- {error:.2f} in {seconds:.1f} s"
    return ratio_row(
        f"biped on the plane, r = {r}, against C at equal error", equal / seconds, target, detail
    )


def walker():
    """In a process of its own: the chance to arrive, the seconds, and the peak memory in GB."""
    kinds = {"S": {"leave": "1/3", "becomes": "."}, "G": {"enter": 0.1}}
    for sites in (8, WALKER_SITES):  # the first loads the kernels
        track = Track("S" + "x" * (sites - 2) + "G", kinds=kinds)
        model = dynamics_of(
            Spider("global", 1, rate=0.009, hops={1: 1, 2: 0.02, 3: 0.01}, track=track)
        )
        step, seconds = timed(
            Request.of(model, passage.MEASURE, "exact", times=[12000]).step, Turn()
        )
    return (
        step.outcome.values["arrived"].item(),
        seconds,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
    )


def exact_passage():
    with apart(walker) as future:
        ours, seconds, memory = future.result()
    (theirs, states), taken = timed(peers.storm_walker, WALKER_SITES, 12000)
    agree("Storm", theirs, ours, 1e-5)
    detail = f"{seconds:.2f} s and {memory:.2f} GB, against {taken:.1f} s" + " (over 1 GB)" * (
        memory > 1
    )
    return ratio_row(
        f"exact passage, {states:,} states, against Storm", taken / seconds, 10, detail
    )


def crowd(precision=0.2):
    bipeds = Crowd(Spider("centipede", 2, 2), 128, 2560)
    curve, seconds = timed(sl.msd, bipeds, precision=precision, budget=4000)
    fit = sl.crossovers(curve).iloc[0]
    agree(
        "the known D_N",
        sl.solve(bipeds, precision=0.003).diffusion,
        fit.crowd_diffusion,
        4 * fit.crowd_diffusion_error,
    )
    errors = [fit[f"{name}_error"] / fit[name] for name in ("t_lower", "t_upper")]
    detail = f"t_lower = {fit.t_lower:.0f} to {errors[0]:.1%}, "
    detail += f"t_upper = {fit.t_upper:.3g} to {errors[1]:.1%}"
    return limit_row(
        "both crossovers of 128 bipeds at density 0.05",
        seconds,
        1296,
        detail + " (missed)" * bool(max(errors) > 0.05),
    )


def rows():
    yield memory()
    yield plane(0.1, 4)
    yield plane(1, 1)
    if has("stormpy"):
        yield exact_passage()
    yield crowd()
