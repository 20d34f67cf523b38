"""What a user should know of a spider on a track: where the model is valid, but perhaps not the one
that was meant.

Each caveat is a sentence that names a remedy. None depends on a rate, so a sweep finds them once.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spiderlib.errors import InputError
from spiderlib.model.dynamics import Dynamics
from spiderlib.model.hops import Hops
from spiderlib.model.tracks import Track, rounding
from spiderlib.model.tracks.kinds import START
from spiderlib.model.tracks.neighbours import NEAR_ENOUGH, NEAREST, Pairs, pairs
from spiderlib.model.tracks.parts import Parts, characters, joining_length, parts

_WHY = "which may be only the rounding of its table"


class Geometry(NamedTuple):
    """All that decides where a spider can go."""

    track: Track
    legs: int = 1
    span: float = 1.0
    jumps: bool = False
    hops: Hops | None = None

    @classmethod
    def of(cls, model: Dynamics) -> "Geometry":
        return cls(model.track, model.legs, float(model.span), model.jumps, model.hops)

    def links(self) -> Pairs:
        """Between the sites that a leg can pass between. A quick leg lands near another leg."""
        reach = self.span if self.jumps and not self.hops else NEAREST
        return pairs(self.track, reach, self.hops)


def caveats(model: Dynamics, with_goals: bool = False, distance: float | None = None) -> list[str]:
    return [*_caveats(Geometry.of(model), with_goals, distance)]


@lru_cache(maxsize=1024)
def _caveats(spider: Geometry, with_goals: bool, distance: float | None) -> tuple[str, ...]:
    found: list[str] = []
    with suppress(InputError):  # the solver will refuse such a track, and say why
        found += _spare_starts(spider)
        found += _cuts(spider, with_goals)
        found += _blurred_limits(spider)
        found += _blurred_distance(spider, distance)
    return tuple(found)


def _spare_starts(spider: Geometry) -> Iterator[str]:
    if (marked := sum(row.count(START) for row in spider.track.sites.rows)) > spider.legs:
        taken = f"{spider.legs} legs take" if spider.legs > 1 else "leg takes"
        yield f"it has {marked} start sites {START} but one spider, whose {taken} the first"


def _cuts(spider: Geometry, with_goals: bool) -> Iterator[str]:
    """To pass a gap, a leg must hop over it, and several legs must also span it."""
    track, span, links = spider.track, spider.span, spider.links()
    longest = links.lengths.max(initial=0)
    cutter = "the span cuts" if spider.jumps and not spider.hops else "the hops cut"
    if not (spider.hops or spider.jumps):
        cutter = f"the default hops, to the nearest sites ({longest:.4g} apart), cut"
    apart = parts(track, links)
    if apart.number == 1 and spider.legs > 1 and longest > span * track.tolerance:
        cutter, apart = "the span cuts", parts(track, pairs(track, span))
    if apart.number == 1:
        return
    reached = np.isin(apart.labels, [*map(apart.of, track.start(spider.legs))])
    if track.repeat:
        effect = "into parts"
    else:
        share = f"{reached.sum():,} of its {(apart.labels >= 0).sum():,} sites"
        effect = f"into {apart.number:,} parts, and the legs can reach {share}"
    effect += _cut_off_goals(track, reached) if with_goals else ""
    yield f"{cutter} it {effect}. {_remedy(spider, apart, longest)}"


def _cut_off_goals(track: Track, reached: np.ndarray) -> str:
    kinds = characters(track)
    in_every_copy = np.tile(kinds, np.floor_divide(reached.shape, kinds.shape))
    goals = [goal for goal in track.goals if goal in kinds]
    lost = [goal for goal in goals if goal not in in_every_copy[reached]]
    if not lost:
        return ""
    return ". That cuts off " + ("every goal" if lost == goals else f"the goal {', '.join(lost)}")


def _remedy(spider: Geometry, apart: Parts, longest: float) -> str:
    track = spider.track
    start = min(longest, spider.span) if spider.legs > 1 else longest
    length = joining_length(track, apart, start or pairs(track).lengths.min(initial=1))
    if length is None:
        return "Longer hops would join the parts"
    length, wanted = _rounded_up(rounding.longest_alike(track, length)), []
    if parts(track, spider._replace(span=max(length, spider.span)).links()).number > 1:
        wanted.append(f"hops: {{{length:g}: 1}}")
    if spider.legs > 1 and length > spider.span:
        wanted.append(f"span: {length:g}")
    return f"With {' and '.join(wanted)} it would be in one part"


def _blurred_limits(spider: Geometry) -> Iterator[str]:
    """Where a limit keeps out distances that may be within it, but for the table's rounding."""
    track = spider.track
    if len(track.sites.places) < 2:
        return
    limits = [("the span", spider.span)] if spider.legs > 1 else []
    limits += [("the hop", float(length)) for length, _ in spider.hops or ()]
    for name, limit in limits:
        if (longest := rounding.longest_alike(track, limit)) > limit * track.tolerance:
            yield (
                f"{name} of {limit:g} keeps out sites that are up to {longest:.4g} apart, {_WHY}. "
                f"To let them in, use {_rounded_up(longest):g}"
            )
    if not (spider.hops or spider.jumps):
        nearest = pairs(track).lengths.min()
        if (longest := rounding.longest_alike(track, nearest, True)) > nearest * NEAR_ENOUGH:
            yield (
                f"the default hops link sites that are {nearest:.4g} apart but not {longest:.4g}, "
                f"{_WHY}. To link both, use hops: {{{_rounded_up(longest):g}: 1}}"
            )


def _blurred_distance(spider: Geometry, distance: float | None) -> Iterator[str]:
    """Only a single leg's position is that of a site."""
    track = spider.track
    if distance and spider.legs == 1 and (blur := rounding.blur(track, distance)):
        shifts = np.array(track.sites.places) - track.place(track.start(1)[0])
        away = np.linalg.norm(shifts, axis=1)
        short = away[(away >= distance - blur) & (away * track.tolerance < distance)]
        if len(short):
            yield (
                f"a site {short.min():.4g} from the start falls short of the distance "
                f"{distance:g}, {_WHY}. For it to count, use a shorter one"
            )


def _rounded_up(length: float) -> float:
    """To three digits."""
    unit = 10.0 ** (math.floor(math.log10(length)) - 2)
    return float(f"{math.ceil(length / unit / (1 + 1e-13)) * unit:.3g}")
