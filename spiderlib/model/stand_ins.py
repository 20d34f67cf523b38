"""Simpler models that stand in for a real one, to show what it does only seldom."""

from array import array
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from spiderlib.model.dynamics import Dynamics, Stretch
from spiderlib.model.hops import Hops
from spiderlib.model.tracks.kinds import Chances, Kind, drawn

_LIKELY = Fraction(1, 5)
"""In an evened model, no chance is much less than this."""


def usual_kind(model: Dynamics, kind: Kind) -> Kind:
    """The kind itself or, if it stands for others, the likeliest of them."""
    chances = drawn(kind.chances, model.track.kinds)
    return model.track.kinds[max(chances, key=chances.__getitem__)] if chances else kind


def frozen(model: Dynamics, chosen: Mapping[str, Kind] = {}) -> Dynamics:
    """A lone spider on a track whose sites keep the kind that they usually start with, or else the
    one that is `chosen` for their character."""
    kinds = {k: chosen.get(k, usual_kind(model, v)) for k, v in model.track.kinds.items()}
    kinds = {name: kind._replace(becomes=()) for name, kind in kinds.items()}
    return replace(model.alone, track=model.track.changed(kinds))


def one_leg(model: Dynamics) -> Dynamics:
    """A walker with one leg, which has far fewer states. To get one site back, each leg of the
    spider must step back, so the walker is as unlikely to do that as all of them together."""
    rate = min(max(each.forward, each.backward) for each in model.stretches)
    right = left = Fraction(1)
    for legs, forward, backward in model.stretches:
        faster = max(forward, backward) or 1
        right, left = right * (forward / faster) ** legs, left * (backward / faster) ** legs
    stretch = Stretch(1, rate * right, rate * left)
    return replace(model, legs=1, stretches=(stretch,), drag=Fraction(0), bind=Fraction(0))


def evened(model: Dynamics) -> Dynamics:
    """The model with no rare move and no rare kind of site. It can reach the very same states, so
    a short run of it shows what can ever happen."""

    def one(rate: Fraction | float | None) -> Fraction:
        return Fraction(bool(model.substrate_rate if rate is None else rate))

    def likely(chances: Chances) -> Chances:
        total = sum(max(chance, _LIKELY) for _, chance in chances)
        return tuple((name, max(chance, _LIKELY) / total) for name, chance in chances)

    def mild(legs: int, *rates: Fraction) -> Stretch:
        """The slower way has at least half the rate of the faster, unless it has none. That still
        takes the spider along a long track."""
        shares = (max(each / max(rates), Fraction(1, 2)) if each else each for each in rates)
        return Stretch(legs, *shares)

    kinds = {
        name: Kind(
            one(k.leave), one(k.enter), one(k.back), likely(k.becomes), k.goal, likely(k.chances)
        )
        for name, k in model.track.kinds.items()
    }
    sites = model.track.sites
    factors = {name: array("d", map(bool, each)) for name, each in sites.factors.items()}
    return replace(
        model,
        track=model.track.changed(kinds, sites._replace(factors=factors)),
        stretches=tuple(mild(*each) for each in model.stretches),
        hops=model.hops and Hops((length, one(factor)) for length, factor in model.hops),
        drag=Fraction(0),
        bind=one(model.bind),
        detach=Fraction(0),
    )
