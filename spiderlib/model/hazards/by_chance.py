"""The hazards of kinds of site that are drawn by chance. Those may hold a walk up, alone or several
together, or may open a way that is usually shut."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from spiderlib.model import facts, stand_ins
from spiderlib.model.dynamics import Dynamics
from spiderlib.model.hazards.lone_walk import Hazard, Walk
from spiderlib.model.tracks.kinds import Kind, drawn

_LARGEST_CLUSTER, _LARGEST_POWER = 40, 8
"""The latter keeps the stays on clusters within floats."""
_SELDOM = 0.5
"""Walks seldom get past some sites if they leave fewer than so many of them."""


def openings(model: Dynamics, walk: Walk) -> Iterator[Hazard]:
    """Where walks seldom get past the usual kind of a site, another kind may open a way. Such a
    walk may go anywhere, and meets the hazards of a track on which all those sites are open."""
    every = model.track.kinds
    for name in (name for name in every if walk.sites_met(name) < _SELDOM):
        usual = stand_ins.usual_kind(model, every[name])
        for other, chance in drawn(every[name].chances, every).items():
            kind = every[other]
            if kind.enter <= usual.enter and _leave(model, kind) <= _leave(model, usual):
                continue
            opened = walk.on(stand_ins.frozen(model, {name: kind}))
            sites = opened.sites_met(name)
            met, share = float(chance) * sites, min(float(chance) * max(sites, 1), 1)
            what = f"walks seldom meet a site of the kind {other}"
            if 0 < met < 1:
                stay, way = opened.whole_time() * share / met, opened.way(opened.time)
                yield Hazard(what, met, stay, True, way, is_drawn=True)
            for each in (*opened.long_stays(), *clusters(model, opened)):
                yield each._replace(chance=each.chance * share, is_drawn=True)


def clusters(model: Dynamics, walk: Walk) -> Iterator[Hazard]:
    """The kinds that a site may draw, at first or once a leg has left it."""
    every, rare = model.track.kinds, []
    for name in every:
        usual, number = stand_ins.usual_kind(model, every[name]), walk.sites_met(name)
        # What a site has become matters only to a leg that comes back.
        returns = number * _chance_to_return(model)
        for chances, draws, at_first in (
            (every[name].chances, number, True),
            (usual.becomes, returns, False),
        ):
            for other, chance in drawn(chances, every).items():
                if draws and every[other] != usual:
                    rare.append(_Clusters(model, walk, name, other, float(chance), draws, at_first))
    for each in rare:
        # Whatever holds a leg up multiplies the wait that the sites beside it cause.
        fixed = [(1.0, 1.0), *walk.slow_places(each.place)]
        traps = [(other.further, other.depth) for other in rare if other.name != each.name]
        traps = [(chance, depth) for chance, depth in traps if facts.EVEN < depth < math.inf]
        returning = _chance_to_return(model)
        with_others = [(chance, depth * returning) for chance, depth in traps if model.legs > 1]
        yield from each.that_hold(fixed + with_others)
        yield from each.that_bar(fixed + traps)


def _leave(model: Dynamics, kind: Kind) -> float:
    return float(model.substrate_rate if kind.leave is None else kind.leave)


def _chance_to_return(model: Dynamics) -> float:
    """About the chance that a leg takes a move back before it makes the next."""
    return facts.odds_of_a_step_back(model) if model.track.is_flat and not model.bind else 1.0


Surroundings = list[tuple[float, float]]
"""For each sort of place in which a cluster may lie: its share of them all, and how many times as
long as usual a leg waits there."""


class _Clusters(NamedTuple):
    """Sites of the kind `name` that lie together, where the map has the character `place`.

    Each such site is of that kind with this `chance`, either `at_first` or once a leg has left it.
    The `walk` meets so many `draws` of it.
    """

    model: Dynamics
    walk: Walk
    place: str
    name: str
    chance: float
    draws: float
    at_first: bool

    @property
    def _kind(self) -> Kind:
        return self.model.track.kinds[self.name]

    @property
    def _usual(self) -> Kind:
        return stand_ins.usual_kind(self.model, self.model.track.kinds[self.place])

    @property
    def _enter(self) -> float:
        return float(self._kind.enter / (self._usual.enter or 1))

    @property
    def depth(self) -> float:
        """How many times as long as usual one such site holds a leg, or 0 if it holds none."""
        if not self._kind.enter or self._kind.goal:
            return 0.0
        leave = _leave(self.model, self._kind)
        return max(self._enter, 1) / leave if leave else math.inf

    @property
    def further(self) -> float:
        """The chance that a cluster has one more such site."""
        ways = 1 if self.model.track.is_flat else 4
        return min(ways * self.chance, max(self.chance, 0.5))

    def _sizes(self, largest: int, around: Surroundings) -> Iterator[tuple[int, str, float, float]]:
        """Each size of a cluster in each sort of place. With it come its words, the number that a
        walk meets, and the time that the walk would spend on a usual site there."""
        track = self.model.track
        most = math.inf if track.repeat else sum(row.count(self.place) for row in track.sites.rows)
        for size in range(1, int(min(most, largest, _LARGEST_CLUSTER)) + 1):
            sites = f"{size} sites together" if size > 1 else "a site"
            what = f"walks seldom meet {sites} of the kind {self.name}"
            for share, slowdown in around:
                met = share * self.draws * self.chance * self.further ** (size - 1)
                beside = " beside a slow site" if slowdown > 1 else ""
                yield size, what + beside, met, slowdown * self.walk.time_on_a_site(met)

    def that_hold(self, around: Surroundings) -> Iterator[Hazard]:
        """Those that hold legs by their `leave`. A leg that gets off one of them comes back while
        others are still held, so each further leg multiplies the stay."""
        model, depth = self.model, self.depth
        if not depth:
            return
        each_leg = max(depth * _chance_to_return(model), 1) if depth < math.inf else 1
        welcome = 1 if model.track.is_flat else min(self._enter, 1)  # a row has no way round
        for size, what, met, wait in self._sizes(model.legs, around):
            stay = wait * depth * each_leg ** min(size - 1, _LARGEST_POWER)
            yield Hazard(what, met * welcome**size, stay, diverts=False, is_drawn=True)

    def that_bar(self, around: Surroundings) -> Iterator[Hazard]:
        """Those that steer legs. By their `enter` they are a wall once they span the track. By
        their `back` they may drive the spider against its drift, the more the longer they are."""
        model, track, kind, usual = self.model, self.model.track, self._kind, self._usual
        if (kind.enter, kind.back, kind.goal) == (usual.enter, usual.back, usual.goal):
            return
        _, forward, backward = model.stretches[0]
        leftward = float(backward / (forward or 1))
        odds, usual_odds = leftward * kind.back, leftward * usual.back
        is_against = odds and (odds > 1) != (usual_odds > 1)
        # A wall has a site in each row. Each leg that must stand in it multiplies the wait, and so
        # does one more site, if the spider would sooner step back than go on to that.
        steps = model.legs + bool(_chance_to_return(model))
        rows = 1 if track.is_flat else max(track.shape[1], 2)
        thickest = steps * math.ceil(max(dict(model.hops or ()), default=1))
        in_all_rows = track.repeat != "xy" and all(self.place in row for row in track.sites.rows)
        largest = _LARGEST_CLUSTER if is_against else rows * thickest
        for size, what, met, wait in self._sizes(largest, around):
            climb = min(abs(math.log(odds)) * model.legs * size, 200) if is_against else 0
            stay = wait * math.exp(climb)
            if size >= rows and not self._enter and in_all_rows and self.at_first:
                stay = self.walk.time  # it is never passed
            elif size >= rows and 0 < self._enter < 1:
                # The spider waits on all the sites behind it, back to the last such wall.
                backwards = 1 / max(1 - _chance_to_return(model), 1e-300)
                behind = min(self.walk.sites / max(met, 1), backwards)
                stay *= behind / self._enter ** min(size - rows + 1, steps, _LARGEST_POWER)
            yield Hazard(what, met, stay, diverts=True, is_drawn=True)
