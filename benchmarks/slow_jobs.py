"""The jobs that users wait longest for, on one core."""

import spiderlib as sl
from benchmarks import peers
from benchmarks.common import agree, limit_row, ratio_row, timed
from spiderlib import Crowd, Spider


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
    yield crowd()
