"""What can be told of a walk before it is solved.

Each fact is either derived from the moves, or errs on the side that its name gives: `may_stick` can
be true of a spider that never does, and `has_no_drift` can be false of one that has none.
"""

from importlib import import_module

from spiderlib.model.dynamics import Dynamics
from spiderlib.model.tracks.kinds import NONE, Kind

JAMS = "the track jams for good{how}; give times to see when"
"""The message of both solvers for traffic that no spider can leave any more."""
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
