"""Several spiders together, and a model of any kind from its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from spiderlib.errors import ImpossibleError, InputError, RefusedError
from spiderlib.model.dynamics import Dynamics
from spiderlib.model.parameters import CROWD, SPIDER, replaced
from spiderlib.model.spider import Spider
from spiderlib.model.values import Number


@dataclass(frozen=True, init=False)
class Crowd:
    """`count` copies of a spider on a ring of `sites`. They exclude each other, never interleave
    and never pass."""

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
        count, sites = CROWD["count"].parse(count, "count"), CROWD["sites"].parse(sites, "sites")
        vars(self).update(spider=spider, count=count, sites=sites)
        if self._dynamics.holes < 0:
            raise ImpossibleError(
                f"count: {count} spiders with {spider.legs} legs do not fit on {sites} sites; "
                f"they need {count * spider.legs}"
            )

    @cached_property
    def _dynamics(self) -> Dynamics:
        return replace(self.spider._dynamics, count=self.count, sites=self.sites)


Model = Spider | Crowd


def dynamics_of(model: Model) -> Dynamics:
    if not isinstance(model, Model):
        raise InputError(f"model: expected a Spider or a Crowd, not {model!r}")
    return model._dynamics


def build(keys: Mapping[str, Any]) -> Model:
    """The model with these parameters. Other keys are passed over."""
    spider = Spider(**{name: keys[name] for name in SPIDER if name in keys})
    return Crowd(spider, keys["count"], keys["sites"]) if "count" in keys else spider


def keys_of(model: Model) -> dict[str, Any]:
    """The parameters that `build` needs to make this model again."""
    if isinstance(model, Crowd):
        return keys_of(model.spider) | {"count": model.count, "sites": model.sites}
    given = {name: value for name in SPIDER if (value := getattr(model, name)) is not None}
    return {name: value for name, value in given.items() if name not in replaced(given)}
