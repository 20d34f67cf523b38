"""Traffic over time, as means over independent walks."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from spiderlib.model import Dynamics, rule, sharing, stand_ins
from spiderlib.model.free_legs import free_legs_of
from spiderlib.model.hazards import hazards_of
from spiderlib.montecarlo.evidence import RareEvent, widened
from spiderlib.montecarlo.kernels.any_traffic import FIRST_DOUBT
from spiderlib.montecarlo.kernels.choice import engine_for_traffic
from spiderlib.montecarlo.kernels.log import new_log
from spiderlib.montecarlo.kernels.streams import stream
from spiderlib.montecarlo.kernels.walks import NEVER
from spiderlib.montecarlo.measuring import jams, scales
from spiderlib.montecarlo.measuring.episodes import Episodes, own_stays
from spiderlib.montecarlo.running.rounds import Sums, add
from spiderlib.montecarlo.running.simulation import Measurement, Reading
from spiderlib.montecarlo.running.trials import NAMES, PARTS, Trials
from spiderlib.solving import grids

_PILOT_WALKS, _PILOT_SECONDS, _LONGEST_PILOT = 64, 0.01, 0.25
_COVER = 2
"""By default a curve lasts so many times the longest of the pilot's walks."""
_FEWEST_LEFT, _RAREST = 0.1, 1e-3
"""`precision` is relative to at least this share of the peak of `walkers`, and to at least so many
spiders that are `delivered`."""


def measure(model: Dynamics, times: np.ndarray) -> Measurement:
    plan, found, walks, seconds = first_round(model, times), Reading({}, {}), 0, 0.0
    totals: Sums = {}
    variances: Sums = {}
    while True:
        sums = yield found, plan
        walks, seconds = walks + PARTS * plan.walks, seconds + float(sums["seconds"])
        totals = add(totals, {name: sums[name][0] for name in NAMES})
        variances = add(variances, {name: _variance_of_total(*sums[name]) for name in NAMES})
        found = _read(model, times, totals, variances, walks)
        more = max(walks // PARTS // 2, int(2 * plan.overhead * walks / (seconds or 1e-9)), 1)
        plan = replace(plan, name=plan.name + 1, walks=more, walk_seconds=seconds / walks)


def first_round(model: Dynamics, times: np.ndarray) -> Trials:
    """The first round, whose walks cost about as much as its overhead."""
    plan = Trials(model, times, name=0, walks=1, walk_seconds=_seconds_of_a_walk(model, times[-1]))
    return replace(plan, walks=max(int(plan.overhead / plan.walk_seconds), 1))


def seconds(model: Dynamics, times: np.ndarray, precision: float) -> float:
    """About what `measure` costs. The more spiders a walk has, the less it scatters."""
    plan = first_round(model, times)
    spiders = max(model.count, math.sqrt(engine_for_traffic(model).terrain.capacity))
    return 2 * plan.seconds + plan.walk_seconds / (precision**2 * spiders)


def _variance_of_total(total: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """The variance of a sum over the parts, from that sum and the sum of their squares."""
    return np.maximum(squares - total**2 / PARTS, 0) * PARTS / (PARTS - 1)


def _read(model: Dynamics, times: np.ndarray, totals: Sums, variances: Sums, walks: int) -> Reading:
    """The means over the walks, with their errors."""
    means = {name: totals[name] / walks for name in NAMES}
    scatter = {name: np.sqrt(variances[name]) / walks for name in NAMES}
    later, rate = times[:, None] > 0, engine_for_traffic(model).fastest_rate / model.legs
    one_spider: dict = {  # what it changes if it is somewhere else
        "occupancy": later * (sharing.stays(model) > 0),
        "walkers": later,
        "delivered": later,
        "current": rate * (free_legs_of(_unchanging(model)).share_onto_goals or 1),
        "loss": float(model.detach) or (rate if model.bind else 0),
    }
    errors = {k: widened(scatter[k], [RareEvent.of_size(v / walks)]) for k, v in one_spider.items()}
    errors["dwell"] = _errors_of_dwell(model, times, totals, variances["dwell"], walks)

    walkers, doubts = means["walkers"][:, 0], errors["walkers"][:, 0]
    peak, arrived = max(walkers.max(), _RAREST), max(means["delivered"][-1].sum(), _RAREST)
    final = max(walkers[-1], _FEWEST_LEFT * peak)
    # The goals compete for spiders, so the sum of their squared errors errs on the safe side.
    of_arrivals = np.linalg.norm(errors["delivered"][-1]) / arrived
    precision = max(doubts.max() / peak, doubts[-1] / final, of_arrivals)

    # A hazard may stop all that would have happened during its stay, and fill the track instead.
    came = means["walkers"] + means["delivered"].sum(axis=1, keepdims=True)
    queue = np.minimum(came, engine_for_traffic(model).terrain.capacity)
    at_stake = means | {"walkers": queue, "dwell": times[:, None]}
    events = _stoppages(model, times, came.max(), walks)
    values = {"time": times} | means
    for name in NAMES:
        values[f"{name}_error"] = widened(errors[name], [e.scaled(at_stake[name]) for e in events])
    at_the_end = [each._replace(effect=each.effect[-1].item()) for each in events]
    rare = [each.scaled(max(queue[-1].item() / final, 1)) for each in at_the_end]
    return Reading(values, {"precision": float(precision)}, rare={"precision": rare})


@lru_cache(maxsize=2)
def _unchanging(model: Dynamics) -> Dynamics:
    return replace(model, track=stand_ins.frozen(model).track)


def _errors_of_dwell(
    model: Dynamics, times: np.ndarray, totals: Sums, variances: np.ndarray, walks: int
) -> np.ndarray:
    """The errors of `dwell`, with the doubts of the sites' episodes."""
    unchanging = _unchanging(model)
    stays, way_out = sharing.stays(unchanging), free_legs_of(unchanging).way_out
    came = totals["walkers"][:, 0] + totals["delivered"].sum(axis=1)
    errors = np.sqrt(variances)
    for i in np.flatnonzero(times):
        dwell, whole = totals["dwell"][i], walks * times[i]
        events = [own_stays(dwell, stays, times[i])]
        if model.is_traffic:
            least = stays.clip(0, times[i]) * (1 - dwell / whole)
            episodes = Episodes.of(dwell, errors[i], whole, least, times[i])
            hold_ups = episodes.hold_ups(model, came[i] / whole, way_out, errors[i])
            block = jams.block_time(unchanging, dwell > 0) * (stays > 0)
            events.append(RareEvent.of_size(np.maximum(hold_ups, block).clip(0, times[i])))
        errors[i] = widened(errors[i], events)
    return errors / walks


def _stoppages(model: Dynamics, times: np.ndarray, spiders: float, walks: int) -> list[RareEvent]:
    """The hazards that so many spiders of one walk may meet. Each effect is the share of each of
    the times, as [time, 1], that would be lost."""
    hazards, events = hazards_of(model, times[-1], with_goals=True), []
    for what, chance, stay, diverts, _, is_drawn in hazards.each:
        chance *= 1 if is_drawn else max(spiders, 1)  # they all share the one track
        lost = (times > 0) * (1 if diverts else np.minimum(stay / times.clip(1e-300), 1))
        events.append(RareEvent(what, walks * chance * hazards.surely, chance * lost[:, None]))
    if model.is_traffic and jams.wedge_time(model):
        events.append(RareEvent.of_size((times[:, None] > 0) / walks, jams.WEDGES))
    return events


@lru_cache(maxsize=64)
def _seconds_of_a_walk(model: Dynamics, duration: float) -> float:
    """The nominal work of one walk, from a short pilot run that may see only the beginning of
    one."""
    engine = engine_for_traffic(model)
    walkers = engine.begin(stream("pilot"), _PILOT_WALKS, duration)
    log = new_log(np.zeros(0), engine.fates, cells=len(engine.terrain.chart.blank))
    done, work = engine.advance(walkers, log, _PILOT_SECONDS / engine.update_seconds)
    walks = walkers.lanes.progress["begun"][0] - 1 + walkers.lanes.walks["clock"][0] / duration
    return work * engine.update_seconds / (_PILOT_WALKS if done else max(walks, 1e-9))


@lru_cache(maxsize=64)
def default_times(model: Dynamics) -> np.ndarray:
    """Times that last until all spiders have left, or those that stay have spread over the
    track."""
    engine = engine_for_traffic(model)
    walkers = engine.begin(stream("pilot"), _PILOT_WALKS, doubted_after=FIRST_DOUBT)
    log = new_log(np.zeros(0), engine.fates, cells=len(engine.terrain.chart.blank))
    engine.advance(walkers, log, _LONGEST_PILOT / engine.update_seconds)
    ended = walkers.lanes.progress["begun"][0]
    if walkers.lanes.walks["fate"][0] == rule.GOING:
        ended -= 1
    last = _COVER * log.longest[0]
    if not (ended and last) or log.durations["number"][NEVER]:
        last = max(last, sharing.crossing_time(model))
    return np.array(grids.times(scales.hop_time(model), last))
