"""One sweep of a study: its keys, its dimensions, and the keys of each of its points."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, Self

from pydantic import create_model, model_validator

from spiderlib.errors import InputError
from spiderlib.measures import AXES, MEASURES, OPTIONS
from spiderlib.measures.measure import SHARED
from spiderlib.model import parameters
from spiderlib.model.parameters import Derived, choice
from spiderlib.pipeline.axes import MOST_POINTS, Axis
from spiderlib.pipeline.schema import Keys, field

_MEANINGS = ", or ".join(f"`{name}` for {each.meaning}" for name, each in MEASURES.items())
_MEASURE = choice(MEASURES, next(iter(MEASURES)), f"{_MEANINGS}.")
_OPTIONS = {name: each for name, each in OPTIONS.items() if name != "seed"}
_FIELDS: dict[str, Any] = {"measure": field(_MEASURE)}
_FIELDS |= {name: field(each, swept=True) for name, each in AXES.items()}
_FIELDS |= {name: field(each) for name, each in _OPTIONS.items()}
_Keys: Any = create_model("_Keys", __base__=Keys, **_FIELDS)


class Column(NamedTuple):
    """The values of one key, over the product of the dimensions that it varies along."""

    dims: tuple[str, ...]
    values: tuple[Any, ...]


class Sweep(_Keys):
    """The product of its parameters' values. Each is one value, a list or a range."""

    @model_validator(mode="after")
    def _check_keys_together(self) -> Self:
        given = {k: v.values for k, v in self if isinstance(v, Axis) and k in self.model_fields_set}
        parameters.check_together(given)
        allowed = {*SHARED, *MEASURES[self.measure].options}
        if stray := [name for name in _OPTIONS if name not in allowed and getattr(self, name)]:
            raise InputError(f"{stray[0]}: does not go with measure {self.measure}")
        if self.size > MOST_POINTS:
            raise InputError(
                f"{', '.join(self.sizes)}: {self.size:,} points are too many; the limit is "
                f"{MOST_POINTS:,}"
            )
        return self

    @cached_property
    def _axes(self) -> dict[str, Axis]:
        replaced = parameters.replaced(self.model_fields_set)
        return {k: v for k, v in self if isinstance(v, Axis) and k not in replaced}

    @cached_property
    def sizes(self) -> dict[str, int]:
        """Of its dimensions. Points are numbered in their order, the last running fastest."""
        return {name: len(each.values) for name, each in self._axes.items() if each.swept}

    @property
    def size(self) -> int:
        return math.prod(self.sizes.values())

    @cached_property
    def coordinates(self) -> dict[str, Column]:
        columns = {k: Column((k,) * each.swept, each.values) for k, each in self._axes.items()}
        for name, derived in parameters.implied(columns).items():
            columns[name] = self._derive(derived, columns)
        return columns

    @property
    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _OPTIONS}

    def _derive(self, derived: Derived, columns: dict[str, Column]) -> Column:
        needs = [columns[name] for name in derived.needs]
        dims = tuple(dim for dim in self.sizes if any(dim in each.dims for each in needs))
        values = []
        for places in product(*(range(self.sizes[dim]) for dim in dims)):
            place = dict(zip(dims, places, strict=True))
            values.append(derived.function(*(self._at(each, place) for each in needs)))
        return Column(dims, tuple(values))

    def _at(self, column: Column, place: dict[str, int]) -> Any:
        index = 0
        for dim in column.dims:
            index = index * self.sizes[dim] + place[dim]
        return column.values[index]

    def points(self, indices: Iterable[int]) -> Iterator[dict[str, Any]]:
        """The keys of each of these points."""
        for index in indices:
            place = {}
            for dim, size in reversed(self.sizes.items()):
                index, place[dim] = divmod(index, size)
            yield {name: self._at(column, place) for name, column in self.coordinates.items()}

    def plain(self) -> dict[str, Any]:
        """As JSON, the same for every way of writing this sweep."""
        return self.model_dump(exclude_defaults=True, warnings=False)
