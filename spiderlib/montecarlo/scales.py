"""Time scales that can be told from a model's parameters, before anything is simulated."""

import math

from spiderlib.model import Crowd, Model, Spider, parts


def slowest_rate(spider: Spider) -> float:
    """The mean of the two rates of the slowest leg."""
    return float(min(stretch.forward + stretch.backward for stretch in spider._stretches)) / 2


def fastest_rate(spider: Spider) -> float:
    return float(max(max(stretch[1:]) for stretch in spider._stretches))


def bias(spider: Spider) -> float:
    """The net bias of the legs, from 0 to 1."""
    stretches = spider._stretches
    return abs(float(sum(n * (f - b) / max(f, b) for n, f, b in stretches))) / spider.legs


def local_time(model: Model) -> float:
    """How long a gap takes to relax, or in a crowd, a whole spider."""
    spider, _, sites = parts(model)
    if spider._jumps:
        return 1 / (slowest_rate(spider) * (1 if sites else spider._slack + 1))
    width = spider._longest / max(spider.legs - 1, 1)
    if isinstance(model, Crowd):
        width = min(spider._longest, 2 * sites / model.count)
    return (0.5 + width**2 / 10) / slowest_rate(spider)


def rough_diffusion(model: Model) -> float:
    """About D of one spider without its bias: the legs act as resistors in series."""
    spider, count, sites = parts(model)
    if spider._jumps:
        slack = min(spider._slack, sites / count - spider.legs) if sites else spider._slack
        return slowest_rate(spider) * (slack + 1) * (1 + slack / spider.legs) ** 2
    free = (1 - 1 / spider._widest) ** 2 if spider._gaps_bind else 1.0
    if spider.legs > 1 and not spider._gaps_bind:
        free = spider._slack / spider._longest
    return free / float(sum(2 * n / (f + b) for n, f, b in spider._stretches))


def relaxation_time(model: Model) -> float:
    """About how long the shape takes to relax, for costs and for the length of a curve's parts."""
    spider, count, sites = parts(model)
    rate, drive = slowest_rate(spider), bias(spider)
    if sites:
        diffusive = sites**2 / (4 * math.pi**2 * rough_diffusion(model))
        driven = sites**1.5 * (sites / count / spider.legs) ** 0.5 / (10 * rate * max(drive, 1e-9))
        return local_time(model) + min(diffusive, driven) * (count > 1)
    if spider._jumps:
        return local_time(model) * spider.legs
    length = spider._longest / (2 if spider._ends_bind else math.sqrt(spider._widest) * 1.2)
    bulk = max(spider._stretches, key=lambda stretch: stretch.legs)
    bulk_rate = float(bulk.forward + bulk.backward) / 2
    diffusive = length**2 / (10 * bulk_rate)
    driven = length**1.5 / (10 * bulk_rate * max(drive, 1e-9))
    if drive and rate < bulk_rate / 2:  # a slow leg sets the pace
        driven = length / (2 * bulk_rate * drive)
        slow = [s for s in spider._stretches if s.forward + s.backward <= 2.2 * rate]
        if len(slow) > 1:  # and between two of them a shock wanders
            return local_time(model) + length**2 / (20 * rate)
    return local_time(model) / 4 + min(diffusive, driven)


def forgetting_time(model: Model) -> float:
    """About when the slow or fast first visits have stopped shaping the motion."""
    spider, count, sites = parts(model)
    ratio, rate, drive = float(spider.substrate_rate), slowest_rate(spider), bias(spider)
    if ratio == 1:
        return 0.0
    diffusion, slowdown = rough_diffusion(model), max(1 / ratio, 1.0)
    if sites:
        return sites / count * (slowdown / rate + sites / count / diffusion)
    unbiased = (slowdown / rate) ** 2 * max(diffusion, rate)
    if not drive:
        return unbiased
    # A drifting spider leaves its trail behind once V t exceeds sqrt(D t).
    return max(min(unbiased, slowdown / (rate * drive)), 2 / (rate * spider.legs * drive**2))
