"""The variance of a spider's displacement over time, from many independent walks.

Each walk is observed on a logarithmic grid, so memory does not grow with its length. A crowd
without memory is stationary: after its long pass it makes some short ones, which sharpen the early
times at little cost. Anything else ages, and is averaged over walks alone.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from spiderlib.model import Dynamics, facts, sharing
from spiderlib.model.hazards import hazards_of
from spiderlib.model.terrain import terrain_of
from spiderlib.montecarlo.evidence import RareEvent, doubt, widened
from spiderlib.montecarlo.kernels.engine import MILESTONES, Explorers, Markers
from spiderlib.montecarlo.measuring import long_walks, scales
from spiderlib.montecarlo.measuring.relaxation import BURN_IN
from spiderlib.montecarlo.running.rounds import Pass, Round, Sums, add, growing_repeats
from spiderlib.montecarlo.running.simulation import Measurement, Reading
from spiderlib.solving import grids
from spiderlib.solving.resampling import Estimate, jackknife, mean

_FEWEST_BOUND, _ENOUGH_BOUND = 30, 0.1
"""A mean needs so many walks that are not lost, and `precision` is about the last time at which
this share of them is left."""
_MOST_TAGGED = 64
"""At most this many spiders of a crowd are *tagged*, which is to be followed one by one."""
_SHORT_PASSES = (16, 4), (256, 12)
"""For a stationary crowd: what to divide the duration by, and how many such passes to make."""
_LONG_SECONDS = 5
"""A round that costs more nominal seconds than this is split up by `long_walks`."""
_WALKS = 2.0
"""So many walks, over the square of the precision, are about enough. It decides only estimates."""


def time_axis(model: Dynamics, duration: float) -> np.ndarray:
    """Times 10^(k/10), from well before the first hop up to `duration`."""
    fastest = scales.fastest_rate(model) * max(1, float(model.substrate_rate))
    return np.array(grids.times(1 / (fastest or 1), duration))


def full_duration(model: Dynamics) -> float:
    """The time that it takes to show the final diffusion. For a crowd, that is at least four upper
    crossover times."""
    if model.stuck:
        return 1e3 / model.rate
    if model.sites:
        upper = model.sites**2 / (math.pi * scales.rough_diffusion(model))
        return max(4 * upper, 30 * scales.local_time(model), 30 * scales.forgetting_time(model))
    return 100 * max(
        10 / float(model.rate), scales.relaxation_time(model), scales.forgetting_time(model)
    )


def measure(model: Dynamics, times: np.ndarray) -> Measurement:
    reading = Reading({}, {})
    total: Sums = {}
    for plan in _rounds(model, times):
        sums = yield reading, plan
        total = add(total, {name: each * plan.share for name, each in sums.items()})
        if not (model.can_be_lost or total["count"][:, -1].all()):
            continue  # only the early times are known
        reading = _read(model, total, times, plan.engine.replicas / plan.share)


def _rounds(model: Dynamics, times: np.ndarray) -> Iterator[Round]:
    whole = round_of(model, times, 1)
    if whole.seconds > _LONG_SECONDS:
        by_walk = partial(_by_walk, len(times), model.count, 1)  # only crowds use it: one axis
        return long_walks.rounds(whole, times, by_walk)
    return (replace(whole, repeats=each) for each in growing_repeats())


def seconds(model: Dynamics, times: np.ndarray, precision: float) -> float:
    """About what `measure` costs."""
    spent, walks = 0.0, 0.0
    directions = len(model.track.repeat) or 1  # each gives a sample of its own
    for plan in _rounds(model, times):
        spent += plan.seconds
        if max(each.times[-1] for each in plan.passes if each.tally) == times[-1]:
            walks += plan.groups * plan.repeats * plan.engine.replicas
        if directions * walks * precision**2 >= _WALKS:
            break
    return spent


def round_of(model: Dynamics, times: np.ndarray, repeats: int) -> Round:
    """A round in which each repeat starts new walks, and observes them at these times."""
    count, explores = model.count, not model.sites
    stride, tagged = _tagging(count)
    spider = np.arange(count * model.legs) // model.legs  # of each leg
    # One last marker has all the spiders that are not tagged.
    owner = np.where(spider % stride == 0, spider // stride, tagged)
    markers = Markers(owner, np.full(len(owner), 1 / model.legs))
    crowd = 0 if explores else count
    axes = 1 if model.track.is_flat else 2
    tally = partial(_tally, len(times), crowd, axes)

    def up_to(end: float) -> Pass:
        return Pass(np.append(0, times[times <= end]), tally)

    passes = [up_to(times[-1])]
    if not explores and model.substrate_rate == 1:
        for divisor, number in _SHORT_PASSES:
            if times[-1] / divisor >= times[0]:
                passes += [up_to(times[-1] / divisor)] * number
        if not (model.symmetric or model.stuck):
            burn_in = 2 * BURN_IN * scales.relaxation_time(model)
            passes.insert(0, Pass(np.array([0, burn_in]), None))
    return Round(model, markers, tuple(passes), repeats, restarts=True, explores=explores)


def _tagging(count: int) -> tuple[int, int]:
    """The stride from one tagged spider to the next, and how many of `count` that tags."""
    stride = math.ceil(count / _MOST_TAGGED)
    return stride, math.ceil(count / stride)


def _tally(length: int, crowd: int, axes: int, samples: np.ndarray, walkers: Explorers) -> Sums:
    """The means of `_by_walk` over a group. A lone spider adds its visits to sites."""
    sums = {
        name: each.mean(axis=0) for name, each in _by_walk(length, crowd, axes, samples).items()
    }
    if not crowd:
        sums["passes"], sums["stuck"] = np.ones(1), np.array([walkers.share_ended()])
        sums["visited"] = samples[1:, -1].mean(axis=1)
        sums["arrivals"] = walkers.arrival_times().mean(axis=0)
    return sums


def _by_walk(length: int, crowd: int, axes: int, samples: np.ndarray) -> Sums:
    """The displacement ("first") and its square ("second") as [walk, time, axis].

    In a crowd they are means over the tagged spiders, and "centre" is the squared displacement of
    the centre. `crowd` is the number of its spiders, or 0 for a lone one. "count" is 1 as
    [walk, time]. All are 0 once a walk is lost, and from the end of a short pass up to `length`
    times.
    """
    moved = (samples[1:] - samples[0]).transpose(2, 0, 1)
    _, tagged = _tagging(crowd or 1)
    own = moved[..., : axes * tagged].reshape(*moved.shape[:2], axes, tagged)
    sums = {
        "count": np.isfinite(own[..., 0, 0]).astype(float),
        "first": np.nan_to_num(own.mean(axis=3)),
        "second": np.nan_to_num((own**2).mean(axis=3)),
    }
    if crowd:
        sums["centre"] = (moved.sum(axis=2) / crowd) ** 2
    padding = [(0, 0), (0, length - moved.shape[1]), (0, 0)]  # for [walk, time, axis]
    return {name: np.pad(each, padding[: each.ndim]) for name, each in sums.items()}


def moments(model: Dynamics, total: Sums) -> tuple[Estimate, Estimate]:
    """The mean of the displacement along x, and its variance.

    That is averaged over the directions in which the track repeats, or else over all that it has.
    """
    axes = slice(len(model.track.repeat) or None)

    def variance(count: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        by_axis = second / count[..., None] - (first / count[..., None]) ** 2
        return by_axis[..., axes].mean(axis=-1)

    count, first, second = total["count"], total["first"], total["second"]
    return jackknife(np.divide, first[..., 0], count), jackknife(variance, count, first, second)


def _read(model: Dynamics, total: Sums, times: np.ndarray, replicas: float) -> Reading:
    """The curves with their errors. A "count" of 1 in `total` stands for `replicas` walks."""
    displacement, variance = moments(model, total)
    squared = jackknife(np.divide, total["second"].sum(axis=-1), total["count"])
    estimates = {"displacement": displacement, "msd": variance, "squared_displacement": squared}
    values, last = {"msd_groups": variance.groups}, -1
    if "centre" in total:  # the centre of the crowd has the same mean as a spider
        moments_of_centre = total["count"], total["first"][..., 0], total["centre"]
        estimates["centre_msd"] = centre = jackknife(
            lambda n, x, xx: xx / n - (x / n) ** 2, *moments_of_centre
        )
        values["centre_msd_groups"] = centre.groups
    if model.can_be_lost:
        enough = np.where(replicas * total["count"].sum(axis=0) >= _FEWEST_BOUND, 1, np.nan)
        estimates = {k: Estimate(*(part * enough for part in v)) for k, v in estimates.items()}
        estimates["bound"] = bound = mean(total["count"] / total["passes"])
        values = {"msd_groups": estimates["msd"].groups}
        last = max(int(np.sum(bound.value >= _ENOUGH_BOUND)) - 1, 0)
    if "visited" in total:
        estimates["visited"] = mean(total["visited"] / total["passes"])
        # A mean over the walks that arrived would be too small, so all must have. At the last such
        # milestone, that itself selects, so it goes too.
        arrivals = total["arrivals"] / total["passes"]
        passed = np.isfinite(arrivals).all(axis=0).sum() - 1
        estimates["visit_time"] = mean(arrivals[:, : max(passed, 1)])
        values["sites_visited"] = MILESTONES[: max(passed, 1)].astype(int)
    walks = replicas * total["count"].sum(axis=0)
    started = replicas * total["passes"].sum() if "passes" in total else walks
    floors = _one_move(model, walks, started, times, np.sqrt(abs(squared.value)))
    errors = {
        k: widened(v.error, [RareEvent.of_size(floors.get(k, 0))]) for k, v in estimates.items()
    }
    rare = _rare_events(model, times, estimates, walks, started) if "visited" in total else {}
    for name, estimate in estimates.items():
        values |= {name: estimate.value, f"{name}_error": widened(errors[name], rare.get(name, ()))}
    end = variance.value[last]
    at_the_end = [RareEvent(what, n[last], x[last]) for what, n, x in rare.get("msd", ())]
    # Where all walks have stopped for good, the variance may end on a plateau of 0.
    stopped = "stuck" in total and np.array_equal(total["stuck"], total["passes"])
    is_flat = stopped and max(end, doubt(at_the_end)) <= floors["msd"][last]
    if model.stuck or not times[last] or is_flat:
        return Reading(values, {"precision": 0})
    if not end > 0:
        return Reading(values, {})
    at_the_end = [each.scaled(1 / end) for each in at_the_end]
    error = widened(variance.error[last], [RareEvent.of_size(floors["msd"][last])])
    return Reading(values, {"precision": float(error / end)}, rare={"precision": at_the_end})


def _one_move(
    model: Dynamics,
    walks: np.ndarray,
    started: np.ndarray | float,
    times: np.ndarray,
    way: np.ndarray,
) -> dict[str, np.ndarray]:
    """How much each variable would change if one walk were a move off. So many `walks` are left at
    each time, of those that have `started`, and have come about this `way`."""
    may_have_moved = (times > 0) & (not model.stuck)
    one, of_all = (may_have_moved / np.maximum(each, 1) for each in (walks, started))
    step = scales.step_length(model)
    squares = {"msd": one * step**2, "squared_displacement": one * step * (step + 2 * way)}
    return squares | {"displacement": one * step, "visited": of_all, "bound": of_all}


def _rare_events(
    model: Dynamics,
    times: np.ndarray,
    found: dict[str, Estimate],
    walks: np.ndarray,
    started: float,
) -> dict[str, list[RareEvent]]:
    """What the hazards of a lone spider do to each variable.

    A walk that is held up lacks that share of its way. One that is diverted may meanwhile get as
    far as its fastest moves can take it.
    """
    hazards, rare = hazards_of(model, times[-1], with_goals=False), defaultdict(list)
    way, spread = abs(found["displacement"].value), np.sqrt(abs(found["msd"].value))
    for what, chance, stay, diverts, *_ in hazards.each:
        lacks = np.minimum(stay / times.clip(1e-300), 1)
        off, moves = (
            way * lacks + spread * np.sqrt(lacks),
            1 + lacks * times / scales.hop_time(model),
        )
        if diverts:
            off = np.maximum(off, _reach(model, moves))
        sizes = {"displacement": off, "msd": off**2, "squared_displacement": off * (off + 2 * way)}
        sizes = {name: each * started / np.maximum(walks, 1) for name, each in sizes.items()}
        sizes["visited"] = moves if diverts else found["visited"].value * lacks
        so_far = chance * times / times[-1]
        for name, size in sizes.items():
            rare[name].append(RareEvent(what, started * so_far * hazards.surely, so_far * size))
        if stay < math.inf:
            so_far = chance * np.minimum(found["visit_time"].value / times[-1], 1)
            rare["visit_time"].append(
                RareEvent(what, started * so_far * hazards.surely, so_far * stay)
            )
    return rare


def _reach(model: Dynamics, moves: np.ndarray) -> np.ndarray:
    """About the furthest that so many moves take a spider, if the first is its longest."""
    longest = abs(terrain_of(model).links["shift"]).max() / model.legs
    further = np.sqrt(moves - 1) if facts.is_unbiased(model) else moves - 1
    reach = longest + scales.step_length(model) * further
    return reach if model.track.repeat else np.minimum(reach, sharing.diameter(model))
