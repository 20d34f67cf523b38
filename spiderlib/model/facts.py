"""What can be told of a walk before it is solved.

Each fact is either derived from the moves, or errs on the side that its name gives: `may_stick` can
be true of a spider that never does, and `has_no_drift` can be false of one that has none.
"""

from collections.abc import Iterable
from importlib import import_module
from typing import Any

from spiderlib.model.dynamics import Dynamics
from spiderlib.model.tracks.kinds import NONE, Kind, drawn, surely

JAMS = "the track jams for good{how}; give times to see when"
"""The message of both solvers for traffic that no spider can leave any more."""
EVEN = 10
"""Rates do not differ much if they are within this factor."""
_MOST_STATES = 20_000
"""The most states that are searched to establish a fact."""


def is_unbiased(model: Dynamics) -> bool:
    """Whether no rate prefers left or right. A track's pattern may still drive such a spider."""
    if model.on_plain_line:
        return model.symmetric
    even = all(stretch.forward == stretch.backward for stretch in model.stretches)
    backs = {kind.back for kind in _sites(model)} | {*model.track.sites.factors.get("back", ())}
    return even and not model.drag and backs <= {1}


def has_no_drift(model: Dynamics) -> bool:
    """Whether V is sure to be 0: by a mirror symmetry, or because every move is balanced by its
    reverse."""
    if model.on_plain_line or not is_unbiased(model):
        return model.symmetric
    mirrored = model.track.shape == (1, 1) and model.stretches == model.stretches[::-1]
    # With one clock, a leg's rates depend on where the others stand, which upsets the balance.
    balanced = _keeps_its_rates(model) and (model.legs == 1 or not model.one_clock)
    return mirrored or (balanced and not model.can_be_lost)


def is_even(model: Dynamics) -> bool:
    """Whether nothing can happen to a lone walk only seldom."""
    by_chance = any(each.chances or len(each.becomes) > 1 for each in model.track.kinds.values())
    return has_even_rates(model) and not (by_chance or model.can_be_lost)


def has_even_rates(model: Dynamics) -> bool:
    """Whether no rates differ much, and no bias could drive the spider into a dead end."""
    of_legs = _contrast([rate for _, *rates in model.stretches for rate in rates])
    is_steered = not is_unbiased(model) and not (model.track.is_flat and _drives_one_way(model))
    # The factors of the sites under all the legs multiply, and together may differ by EVEN².
    sites_agree = contrast_of_sites(model) <= EVEN ** min(2 / model.legs, 1)
    return sites_agree and max(contrast_of_hops(model), of_legs) <= EVEN and not is_steered


def _drives_one_way(model: Dynamics) -> bool:
    """Whether the legs all go to the right more than to the left, from every site."""
    most = max(kind.back for kind in _sites(model)) * model.track.spreads["back"][1]
    return all(forward > most * backward for _, forward, backward in model.stretches)


def odds_of_a_step_back(model: Dynamics) -> float:
    """The rate of a hop against the bias over that of one with it, for the least biased leg."""
    return max(float(min(f, b) / (max(f, b) or 1)) for _, f, b in model.stretches)


def can_go_uphill(model: Dynamics) -> bool:
    """Whether there is a bias, against which legs can still hop."""
    return 0 < odds_of_a_step_back(model) < 1


def is_mostly_substrate(model: Dynamics) -> bool:
    """Whether most sites start with the `substrate_rate`."""
    text, every = "".join(model.track.sites.rows).replace(NONE, ""), model.track.kinds
    own = (k for k in every if any(every[each].leave is None for each in drawn(surely(k), every)))
    return 2 * sum(map(text.count, own)) >= len(text)


def contrast_of_sites(model: Dynamics) -> float:
    """The largest factor by which the sites' `leave` or `enter` differ. Substrate counts only where
    there is little of it, since all walks meet it otherwise."""
    seen = model.forgetful if is_mostly_substrate(model) else model
    of_leave = _contrast([_leave(seen, kind) for kind in _sites(model) if not kind.goal])
    return max(of_leave * _contrast(model.track.spreads["leave"]), contrast_of_enter(model))


def contrast_of_hops(model: Dynamics) -> float:
    return _contrast([factor for _, factor in model.hops or ()])


def contrast_of_enter(model: Dynamics) -> float:
    by_kind = _contrast([kind.enter for kind in _sites(model)])
    return by_kind * _contrast(model.track.spreads["enter"])


def _contrast(rates: Iterable[Any]) -> float:
    """The largest of these rates over the least that is not 0."""
    positive = [float(each) for each in rates if each] or [1.0]
    return max(positive) / min(positive)


def may_stick(model: Dynamics) -> bool:
    """Whether a spider that has moved might come to have no move left. It cannot, if every move can
    be taken back, or if it can detach."""
    if model.detach:
        return False
    both_ways = all(stretch.forward and stretch.backward for stretch in model.stretches)
    one_way = not (both_ways and all(kind.back for kind in _sites(model)))
    return one_way or _has_traps(model)


def may_end(model: Dynamics, distance: float | None) -> bool:
    """Whether anything might end a passage, once it has begun."""
    if distance or model.can_be_lost or model.track.goals or _has_traps(model):
        return True
    if not may_stick(model):
        return False
    if model.on_plain_line:
        return model.stuck
    if not model.track.repeat or NONE in "".join(model.track.sites.rows):
        return True  # it might be driven into a corner
    # Only a shape with no move could still end it. The import is late, as numba is slow to load.
    search = import_module("spiderlib.model.states")
    return search.may_have_dead_end(model.forgetful, _MOST_STATES)


def _has_traps(model: Dynamics) -> bool:
    """Whether sites might hold a leg for good, or vanish around it."""
    kinds = _sites(model)
    by_chance = any(kind.chances for kind in model.track.kinds.values())  # it may not start at all
    burns = any(NONE in dict(kind.becomes) for kind in kinds)
    holds = not (model.substrate_rate and all(kind.leave != 0 and kind.enter for kind in kinds))
    if by_chance or burns or holds:
        return True
    return any(0 in own for own in model.track.sites.factors.values())


def _sites(model: Dynamics) -> list[Kind]:
    """The kinds that a leg may come to stand on."""
    return [kind for name, kind in model.track.kinds.items() if name != NONE and not kind.chances]


def _leave(model: Dynamics, kind: Kind) -> object:
    """The factor on the rates of moves from a site of this kind."""
    return model.substrate_rate if kind.leave is None else kind.leave


def _keeps_its_rates(model: Dynamics) -> bool:
    """Whether each site keeps its `leave` and its `enter`, whatever kind it becomes."""

    def rates(kind: Kind) -> tuple:
        return _leave(model, kind), kind.enter, kind.chances

    every = model.track.kinds
    return all(rates(every[name]) == rates(k) for k in _sites(model) for name, _ in k.becomes)


def is_steady(model: Dynamics, times: object) -> bool:
    """Whether traffic is asked for its steady state, and not for curves."""
    return not times and (model.has_inflow or not model.count)
