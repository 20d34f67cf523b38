"""Several spiders together, and a model of any kind from its parameters."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from importlib import import_module
from typing import Any

from spiderlib.errors import ImpossibleError, InputError, RefusedError
from spiderlib.model import values
from spiderlib.model.dynamics import Dynamics
from spiderlib.model.formulas import worked_out
from spiderlib.model.parameters import CROWD, SPIDER, TRAFFIC, default_count, replaced
from spiderlib.model.spider import Spider
from spiderlib.model.tracks import LINE, Track
from spiderlib.model.tracks.kinds import drawn, surely
from spiderlib.model.tracks.track import Site
from spiderlib.model.values import Number


@dataclass(frozen=True, init=False)
class Crowd:
    """Copies of a spider on a ring. They exclude each other, never interleave and never pass.

    V and D of a crowd are those of one chosen spider. For many spiders on a track with ends, see
    `traffic`.

    Parameters
    ----------
    spider
        A `Spider` on the plain line: one without `hops`, `bind`, `detach`, `clock="leg"` or a
        track of its own, and with no `footprint` above 1.
    count
        The number of spiders.
    sites
        The number of sites of the ring. There must be at least one for each leg of each spider.

    Examples
    --------
    >>> import spiderlib as sl
    >>> sl.Crowd(sl.Spider("centipede", legs=2, span=2), count=3, sites=14)
    Crowd(spider=Spider('centipede', legs=2, span=2), count=3, sites=14)
    """

    spider: Spider
    count: int
    sites: int

    def __init__(self, spider: Spider, count: Number, sites: Number) -> None:
        if not isinstance(spider, Spider):
            raise InputError(f"spider: a crowd is made of a Spider, not of {spider!r}")
        if not spider._dynamics.on_plain_line:
            raise RefusedError(
                "count: crowds are only built for the line, without hops, bind, detach or "
                "clock: leg"
            )
        if (spider.footprint or 1) > 1:
            raise RefusedError("footprint: it is for traffic on a track, not for a crowd on a ring")
        count, sites = values.whole(count, "count"), CROWD["sites"].parse(sites, "sites")
        vars(self).update(spider=spider, count=count, sites=sites)
        if self._dynamics.holes < 0:
            raise ImpossibleError(
                f"count: {count} spiders with {spider.legs} legs do not fit on {sites} sites; "
                f"they need {count * spider.legs}"
            )

    @cached_property
    def _dynamics(self) -> Dynamics:
        return replace(self.spider._dynamics, count=self.count, sites=self.sites)


@dataclass(frozen=True, init=False)
class Traffic:
    """Copies of a spider on its track: `count` at first, and more by `entry` and `attach`."""

    spider: Spider
    entry: Fraction | float
    attach: Fraction
    count: int

    def __init__(
        self, spider: Spider, entry: Number = 0, attach: Number = 0, count: Number | None = None
    ) -> None:
        if not isinstance(spider, Spider):
            raise InputError(f"spider: traffic is made of a Spider, not of {spider!r}")
        inflows = {"entry": entry, "attach": attach}
        vars(self).update({k: TRAFFIC[k].parse(v, k) for k, v in inflows.items()}, spider=spider)
        if count is None:
            count = default_count(has_inflow=bool(self.entry or self.attach))
        vars(self).update(count=TRAFFIC["count"].parse(count, "count"))
        check_is_finite(spider.track)
        if self.attach and spider.legs > 1:
            raise ImpossibleError(
                f"attach: it is for one leg, and this spider has {spider.legs}; use entry"
            )
        self._check_start()

    def _check_start(self) -> None:
        """Refuse a start that has too few sites or a goal, or breaks a span or a footprint."""
        spider, track, legs = self.spider, self.spider.track, self.spider.legs
        try:
            sites = track.start(legs * self.count)
        except ImpossibleError:
            raise ImpossibleError(
                f"count: {self.count:,} spiders need {legs * self.count:,} start sites, and the "
                "track has fewer; mark more with S"
            ) from None
        for first in range(legs, len(sites), legs):
            spider._check_span(sites[first : first + legs], bool(spider._dynamics.chained))
        if self.entry or self.count > 1:
            self._check_no_goal(track.start(legs) + sites)
        if spider.footprint and self.count > 1:
            neighbours = import_module("spiderlib.model.tracks.neighbours")  # which needs SciPy
            a, b = neighbours.closest_of_two(track, sites, legs)
            if track.apart(a, b) * track.tolerance < spider.footprint:
                raise ImpossibleError(
                    f"footprint: two spiders would start at {track.where(a)} and at "
                    f"{track.where(b)}, which are {track.apart(a, b):.4g} apart, and that is less "
                    f"than {float(spider.footprint):g}; mark starts that are further apart with S"
                )

    def _check_no_goal(self, start: list[Site]) -> None:
        track, legs = self.spider.track, self.spider.legs
        for x, y in start:
            if drawn(surely(track.sites.rows[y][x]), track.kinds).keys() & track.goals:
                raise ImpossibleError(
                    f"{'count' if self.count > 1 else 'entry'}: a leg would start on the goal at "
                    f"{track.where((x, y))}; mark {legs * max(self.count, 1)} start sites with S"
                )

    @cached_property
    def _dynamics(self) -> Dynamics:
        lone = self.spider._dynamics
        many = replace(lone, count=self.count, entry=self.entry, attach=self.attach)
        return replace(many, footprint=self.spider.footprint or 0) if many.is_traffic else lone


def check_is_finite(track: Track) -> None:
    if track.repeat:
        ring = ". For many spiders on a ring, solve a crowd" if track.digest == LINE.digest else ""
        raise RefusedError(
            "track: traffic needs one that does not repeat. Write out as many copies as you need, "
            f"with a start and a goal, as in {{map: 'S-{{100}}G'}}{ring}"
        )


Model = Spider | Crowd | Traffic


def dynamics_of(model: Model) -> Dynamics:
    if not isinstance(model, Model):
        raise InputError(f"model: expected a Spider or a Crowd, not {model!r}")
    return model._dynamics


def build(keys: Mapping[str, Any], hidden: Container[str] = ()) -> Model:
    """The model with these parameters. Other keys serve the formulas in its track and its hops.

    So do the `hidden` ones, which only have the name of a parameter.
    """
    given = [name for name in keys if name not in hidden]
    spider = Spider(**{name: worked_out(keys[name], keys) for name in SPIDER if name in given})
    if "sites" in keys:
        return Crowd(spider, keys["count"], keys["sites"])
    of_traffic = {name: keys[name] for name in TRAFFIC if name in given}
    return Traffic(spider, **of_traffic) if of_traffic else spider


def keys_of(model: Model) -> dict[str, Any]:
    """The parameters that `build` needs to make this model again."""
    if isinstance(model, Crowd):
        return keys_of(model.spider) | {"count": model.count, "sites": model.sites}
    if isinstance(model, Traffic):
        return keys_of(model.spider) | {name: getattr(model, name) for name in TRAFFIC}
    given = {name: value for name in SPIDER if (value := getattr(model, name)) is not None}
    return {name: value for name, value in given.items() if name not in replaced(given)}
