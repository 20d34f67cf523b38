"""The things that may happen to a walk only seldom, as the model itself knows them.

Some come from the places of a track, which `lone_walk` solves. The others come from kinds of site
that are drawn `by_chance`.

All these numbers are rough. They tell a simulation how long it must go on, and change no value.
"""

from functools import lru_cache
from typing import NamedTuple

from spiderlib.model import facts, stand_ins
from spiderlib.model.dynamics import Dynamics
from spiderlib.model.hazards.by_chance import clusters, openings, single_sites
from spiderlib.model.hazards.lone_walk import Hazard, Walk


class Hazards(NamedTuple):
    each: tuple[Hazard, ...]
    surely: float
    """Walks meet them with at least this share of their chances."""


@lru_cache(maxsize=16)
def hazards_of(
    model: Dynamics, duration: float, with_goals: bool, distance: float | None = None
) -> Hazards:
    """What a lone `Walk` of about this duration may meet."""
    if model.on_plain_line or facts.is_even(model):
        return Hazards((), 1.0)
    # A long stay is made of returns to the same sites, which by then are no substrate any more.
    forgets = facts.is_mostly_substrate(model)
    seen = model.forgetful if forgets else model
    walk = Walk(stand_ins.frozen(seen), duration, with_goals, distance)
    of_places = *walk.long_stays(), *walk.unlikely_moves()
    found = *of_places, *clusters(model, walk), *openings(seen, walk), *single_sites(seen, walk)
    surely = min(float(model.substrate_rate), 1.0) if forgets else 1.0
    return Hazards(tuple(each for each in found if each.chance > 0), surely)
