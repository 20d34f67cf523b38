"""Time scales that can be told from a model's parameters, before anything is simulated.

The numbers here are rough fits. They set costs, and where a measurement starts or a curve ends, but
a measurement checks for itself whether it has settled.
"""

import math
from functools import lru_cache

from spiderlib.model import Dynamics
from spiderlib.model.terrain import terrain_of
from spiderlib.montecarlo.kernels.tethers import length_factors


@lru_cache(maxsize=8)
def _rates(model: Dynamics) -> list[tuple]:
    """(legs, forward, backward) for each stretch of legs. Under a load, the rates are the means
    over the lengths that a move can have."""
    right, left = length_factors(model).mean(axis=1) if model.drag else (1, 1)
    return [(n, f * right, b * left) for n, f, b in model.stretches]


def slowest_rate(model: Dynamics) -> float:
    """The mean of the two rates of the slowest leg."""
    return float(min(f + b for _, f, b in _rates(model))) / 2


def fastest_rate(model: Dynamics) -> float:
    return float(max(max(f, b) for _, f, b in _rates(model)))


def hop_time(model: Dynamics) -> float:
    """About the shortest mean time between two moves of a spider."""
    _, largest_own_leave = model.track.spreads["leave"]
    fastest = fastest_rate(model) * float(max(_leaves(model))) * largest_own_leave
    return 1 / (2 * model.legs * fastest + float(model.detach) or 1)


def step_length(model: Dynamics) -> float:
    """About how far one move shifts a spider."""
    if model.on_plain_line:
        return (model.extent / 2 if model.jumps else 1) / model.legs
    hops = terrain_of(model).links[1:]
    weights = hops["factor"] / (hops["factor"].sum() or 1)
    return math.sqrt(weights @ abs(hops["shift"]) ** 2) / model.legs


def bias(model: Dynamics) -> float:
    """The net bias of the legs, from 0 to 1."""
    return abs(float(sum(n * (f - b) / (max(f, b) or 1) for n, f, b in _rates(model)))) / model.legs


def _leaves(model: Dynamics) -> list:
    kinds = model.track.kinds.values()
    return [model.substrate_rate if each.leave is None else each.leave for each in kinds]


def slowest_site(model: Dynamics) -> float:
    """The factor on a leg's rates from the slowest kind of site. On the plain line it is
    `substrate_rate`, which may be above 1."""
    if model.on_plain_line:
        return float(model.substrate_rate)
    enters = [each.enter for each in model.track.kinds.values()]
    own = math.prod(model.track.spreads[name][0] for name in ("leave", "enter"))
    return own * min(float(each) for each in [*_leaves(model), *enters, 1] if each)


def local_time(model: Dynamics) -> float:
    """How long a gap takes to relax, or in a crowd, a whole spider."""
    if model.jumps:
        return 1 / (slowest_rate(model) * (1 if model.sites else model.slack + 1))
    width = model.longest / max(model.legs - 1, 1)
    if model.sites:
        width = min(model.longest, 2 * model.sites / model.count)
    return (0.5 + width**2 / 10) / slowest_rate(model)


def rough_diffusion(model: Dynamics) -> float:
    """About D of one spider without its bias: the legs act as resistors in series."""
    count, sites = model.count, model.sites
    if model.jumps:
        slack = min(model.slack, sites / count - model.legs) if sites else model.slack
        return slowest_rate(model) * (slack + 1) * (1 + slack / model.legs) ** 2
    free = (1 - 1 / model.widest) ** 2 if model.gaps_bind else 1.0
    if model.legs > 1 and not model.gaps_bind:
        free = model.slack / model.longest
    return free / float(sum(2 * n / (f + b) for n, f, b in model.stretches))


def drift_time(model: Dynamics) -> float:
    """About 2 D / V^2, after which the drift outweighs the spreading."""
    hops = 2 * slowest_rate(model) * (model.slack + 1 if model.jumps else 1 / 2)
    # The pattern of a map may drive an unbiased spider, as a ratchet does.
    least_drive = 1e-9 if model.on_plain_line else 1 / max(model.track.shape)
    drive = max(bias(model), least_drive)
    return 1 / (hops * drive**2 * (model.legs * model.count) ** 0.5 * 4)


def map_time(model: Dynamics) -> float:
    """About how long a spider takes to change its shape and cross the map, if no site is slow."""
    width = max(model.track.shape)
    crossing = width**2 / (10 * rough_diffusion(model)) if width > 1 else 0
    return local_time(model) * model.legs + crossing


def relaxation_time(model: Dynamics) -> float:
    """About how long the shape takes to relax, for costs and for the length of a curve's parts."""
    count, sites = model.count, model.sites
    rate, drive = slowest_rate(model), bias(model)
    if sites and count == 1:
        return local_time(model)
    if sites:
        diffusive = sites**2 / (4 * math.pi**2 * rough_diffusion(model))
        driven = sites**1.5 * (sites / count / model.legs) ** 0.5 / (10 * rate * max(drive, 1e-9))
        return local_time(model) + min(diffusive, driven)
    if not model.on_plain_line:
        return map_time(model) / (1 if model.track.shape == (1, 1) else slowest_site(model))
    if model.jumps:
        return local_time(model) * model.legs
    length = model.longest / (2 if model.ends_bind else math.sqrt(model.widest) * 1.2)
    bulk = max(model.stretches, key=lambda stretch: stretch.legs)
    bulk_rate = float(bulk.forward + bulk.backward) / 2
    diffusive = length**2 / (10 * bulk_rate)
    driven = length**1.5 / (10 * bulk_rate * max(drive, 1e-9))
    if drive and rate < bulk_rate / 2:  # a slow leg sets the pace
        driven = length / (2 * bulk_rate * drive)
        slow = [s for s in model.stretches if s.forward + s.backward <= 2.2 * rate]
        if len(slow) > 1:  # and between two of them a shock wanders
            return local_time(model) + length**2 / (20 * rate)
    return local_time(model) / 4 + min(diffusive, driven)


def forgetting_time(model: Dynamics) -> float:
    """About when the slow or fast first visits have stopped shaping the motion."""
    count, sites = model.count, model.sites
    ratio, rate, drive = slowest_site(model), slowest_rate(model), bias(model)
    if ratio == 1 or not any(each.becomes for each in model.track.kinds.values()):
        return 0.0
    diffusion, slowdown = rough_diffusion(model), max(1 / ratio, 1.0)
    if sites:
        return sites / count * (slowdown / rate + sites / count / diffusion)
    unbiased = (slowdown / rate) ** 2 * max(diffusion, rate)
    if not drive:
        return unbiased
    # A drifting spider leaves its trail behind once V t exceeds sqrt(D t).
    return max(min(unbiased, slowdown / (rate * drive)), 2 / (rate * model.legs * drive**2))
