"""The hazards of kinds of site that are drawn by chance. Those may hold a walk up, alone or several
together, or may open a way that is usually shut."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spiderlib.model import facts, stand_ins
from spiderlib.model.cuts import is_cut_by_chance
from spiderlib.model.dynamics import Dynamics
from spiderlib.model.hazards.lone_walk import Hazard, Surroundings, Walk, alike
from spiderlib.model.tracks.kinds import START, Kind, drawn

_LARGEST_CLUSTER, _LARGEST_POWER = 40, 8
"""The latter keeps the stays on clusters within floats."""
_WIDEST_WALL = 8
"""A wider wall is taken to be as likely as one of so many sites."""
_NEARLY_ALL = 0.9
"""Sites bar the way if they carry this share of the flow."""
_SITES_TRIED, _FEW_STATES = 3, 5000
"""Single sites are tried only where a solve is quick."""
_SELDOM = 0.5
"""Walks seldom get past some sites if they leave fewer than so many of them."""
_MEET = "walks seldom meet a site of the kind {}"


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
            if 0 < met < 1:
                # All of the mean delay falls on the walks that get as far as such a site.
                delay = max(opened.whole_time() - walk.whole_time(), 0) / min(sites, 1)
                stay, way = opened.time + delay, opened.way(opened.time)
                yield Hazard(_MEET.format(other), met, stay, True, way, is_drawn=True)
            for each in (*opened.long_stays(), *clusters(model, opened)):
                yield each._replace(chance=each.chance * share, is_drawn=True)


def single_sites(model: Dynamics, walk: Walk) -> Iterator[Hazard]:
    """What one site of a rare kind adds to the time to arrive.

    The track is solved with each of the busiest sites changed in turn, and those stand for the
    others by their flow.
    """
    track, every, text = model.track, model.track.kinds, "/".join(model.track.sites.rows)
    model = model if walk.legs == model.legs else stand_ins.one_leg(model)

    def time_with(other: str, site: int) -> float:
        rows = tuple((text[:site] + other + text[site + 1 :]).split("/"))
        changed = replace(model, track=track.changed(every, track.sites._replace(rows=rows)))
        return walk.on(stand_ins.frozen(changed)).whole_time()

    for name, kind in every.items():
        rare = {
            other: float(chance)
            for other, chance in drawn(kind.chances, every).items()
            if chance * facts.EVEN < 1 and START not in (name, other)  # which would move the start
        }
        flows = walk.shares_of_the_flow([name]) if rare and walk.states <= _FEW_STATES else None
        if flows is None or not flows.any():
            continue
        busiest = np.argsort(-flows, kind="stable")[:_SITES_TRIED]
        sites = np.flatnonzero(np.array([*text]) == name)[busiest]
        stands_for, usual_time = flows.sum() / flows[busiest].sum(), walk.whole_time()
        for other, chance in rare.items():
            delays = np.array([time_with(other, site) - usual_time for site in sites]).clip(0)
            for own in alike(delays):
                met = chance * stands_for * len(own)
                yield Hazard(_MEET.format(other), met, delays[own].mean(), False, is_drawn=True)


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
    traps = [each for each in rare if facts.EVEN < each.depth < math.inf]
    barred = [each.place for each in rare if each.enter < 1]
    walls = _walls(model, walk, barred) if barred else [(1, math.inf)]
    is_unbiased = facts.is_unbiased(model)
    for each in rare:
        # Whatever holds a leg up multiplies the wait that the sites beside it cause.
        fixed = walk.surroundings(each.place)
        others = [k for k in traps if k.name != each.name and model.legs > 1]
        with_others = [(k.further, k.depth * _chance_to_return(model)) for k in others]
        yield from each.that_hold(fixed + with_others, can_avoid=is_unbiased and walls[0][0] > 1)
        tighter = max(other.further for other in rare if other.enter <= each.enter)
        slow = fixed + [(trap.further, trap.depth) for trap in traps]
        for across, sites in walls:
            share = min(sites / _sites_with(model, each.place), 1)
            around = [(share * chance, slowdown) for chance, slowdown in slow]
            yield from each.that_bar(around, across, tighter)


def _walls(model: Dynamics, walk: Walk, places: list[str]) -> list[tuple[int, float]]:
    """Each number of sites with these characters that could make a wall, and at how many it could.

    A wall must take nearly all of the flow to the goals. So one of n sites has a site that carries
    1/n of that. One leg is asked too, as only a spider's first leg need pass the last sites.
    Without goals, any two sites may be a wall on an open map, and any one on another.
    """
    frozen = stand_ins.frozen(model)
    walks = [walk, walk.on(stand_ins.one_leg(frozen))] if model.legs > 1 else [walk]
    flows = [shares for each in walks if (shares := each.shares_of_the_flow(places)) is not None]
    if flows:
        across = np.ceil(_NEARLY_ALL / np.max(flows, axis=0).clip(_NEARLY_ALL / _WIDEST_WALL))
        return [(int(each), np.sum(across <= each)) for each in np.unique(across)]
    enters = [frozen.track.kinds[name].enter for name in set("".join(model.track.sites.rows))]
    is_open = not model.track.sites.places and max(enters) <= facts.EVEN * min(enters)
    return [(2 if is_open and not model.track.is_flat else 1, math.inf)]


def _sites_with(model: Dynamics, name: str) -> int:
    return sum(row.count(name) for row in model.track.sites.rows)


def _leave(model: Dynamics, kind: Kind) -> float:
    return float(model.substrate_rate if kind.leave is None else kind.leave)


def _chance_to_return(model: Dynamics) -> float:
    """About the chance that a leg takes a move back before it makes the next."""
    return facts.odds_of_a_step_back(model) if model.track.is_flat and not model.bind else 1.0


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
    def enter(self) -> float:
        """Over that of the usual kind."""
        return float(self._kind.enter / (self._usual.enter or 1))

    @property
    def depth(self) -> float:
        """How many times as long as usual one such site holds a leg, or 0 if it holds none."""
        if not self._kind.enter or self._kind.goal:
            return 0.0
        leave = _leave(self.model, self._kind)
        return max(self.enter, 1) / leave if leave else math.inf

    @property
    def further(self) -> float:
        """The chance that a cluster has one more such site."""
        ways = 1 if self.model.track.is_flat else 4
        return min(ways * self.chance, max(self.chance, 0.5))

    def _sizes(self, largest: int, around: Surroundings) -> Iterator[tuple[int, str, float, float]]:
        """Each size of a cluster in each sort of place. With it come its words, the number that a
        walk meets, and the time that the walk would spend on a usual site there."""
        track = self.model.track
        places = {self.place, *(name for name, kind in track.kinds.items() if kind.chances)}
        most = math.inf if track.repeat else sum(_sites_with(self.model, k) for k in places)
        for size in range(1, int(min(most, largest, _LARGEST_CLUSTER)) + 1):
            sites = f"{size} sites together" if size > 1 else "a site"
            what = f"walks seldom meet {sites} of the kind {self.name}"
            for share, slowdown in around:
                met = share * self.draws * self.chance * self.further ** (size - 1)
                beside = " beside a slow site" if slowdown > facts.EVEN else ""
                yield size, what + beside, met, slowdown * self.walk.time_on_a_site(met)

    def that_hold(self, around: Surroundings, can_avoid: bool) -> Iterator[Hazard]:
        """Those that hold legs by their `leave`. A leg that gets off one of them comes back while
        others are still held, so each further leg multiplies the stay."""
        model, depth = self.model, self.depth
        if not depth:
            return
        each_leg = max(depth * _chance_to_return(model), 1) if depth < math.inf else 1
        # A leg that has a choice gets onto such a site less often. One that has none must.
        welcomes = {min(self.enter, 1)} if can_avoid else {min(self.enter, 1), 1}
        for size, what, met, wait in self._sizes(model.legs, around):
            stay = wait * depth * each_leg ** min(size - 1, _LARGEST_POWER)
            for welcome in welcomes:
                yield Hazard(what, met * welcome**size, stay, diverts=False, is_drawn=True)

    def that_bar(self, around: Surroundings, across: int, tighter: float) -> Iterator[Hazard]:
        """Those that steer legs. By their `back` they may drive the spider against its drift, the
        more the longer they are. By their `enter` they are a wall once there are so many `across`.

        All but one site of a wall may be of a kind that is `tighter` still, which has that chance.
        A leg in a wall may step back before it goes on. So further layers multiply the wait, until
        there is one more than the spider has legs.
        """
        model, kind, usual = self.model, self._kind, self._usual
        if (kind.enter, kind.back, kind.goal) == (usual.enter, usual.back, usual.goal):
            return
        _, forward, backward = model.stretches[0]
        leftward, returning = float(backward / (forward or 1)), _chance_to_return(model)
        odds, usual_odds = leftward * kind.back, leftward * usual.back
        is_against = odds and (odds > 1) != (usual_odds > 1)
        may_cut = not kind.enter and (not model.track.repeat or is_cut_by_chance(model))
        # The way round a gap may take the slowest hop, onto the site that is hardest to enter.
        way_round = facts.contrast_of_hops(model) * facts.contrast_of_enter(stand_ins.frozen(model))
        largest = _LARGEST_CLUSTER if is_against else across * (model.legs + 1)
        for size, what, met, wait in self._sizes(largest, around):
            climb = min(abs(math.log(odds)) * model.legs * size, 200) if is_against else 0
            stay, layers = wait * math.exp(climb), min(size // across, model.legs + 1)
            if layers and not is_against:  # each further layer must lie just behind the first
                met *= (tighter / self.further) ** (across - 1)
                met *= (self.chance / self.further) ** (size - across)
            if layers and not kind.enter and self.at_first:
                stay = max(stay * way_round, may_cut * self.walk.time)  # a cut is never passed
            elif layers and 0 < self.enter < 1:
                # The spider waits on all the sites behind it, back to the last such wall.
                behind = min(self.walk.sites / max(met, 1), 1 / max(1 - returning, 1e-300))
                each_layer = max(returning / self.enter, 1)
                stay *= behind / self.enter * each_layer ** min(layers - 1, _LARGEST_POWER)
            elif 0 < self.enter < 1 and not facts.is_unbiased(model):
                stay /= self.enter  # a bias may keep a leg from the way round
            yield Hazard(what, met, stay, diverts=True, is_drawn=True)
