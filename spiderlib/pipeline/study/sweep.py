"""One sweep of a study: its keys, its dimensions, and the keys of each of its points."""

import keyword
import math
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, Self

from pydantic import ValidationError, create_model, model_validator

from spiderlib.errors import InputError, blaming
from spiderlib.measures import AXES, EARLY, LATER_NAMES, MEASURES, OPTIONS, VARIABLES
from spiderlib.model import parameters, values
from spiderlib.model.formulas import FUNCTIONS
from spiderlib.model.parameters import REQUIRED, SPIDER, Parameter, choice
from spiderlib.pipeline.study import columns
from spiderlib.pipeline.study.axes import MOST_POINTS, Axis, axis
from spiderlib.pipeline.study.columns import CASE, Column
from spiderlib.pipeline.study.schema import Keys, field

_SEED = OPTIONS["seed"]._replace(
    default=None, meaning="In place of the study's seed. A list repeats every point with each."
)
KEYS = AXES | OPTIONS | {"seed": _SEED}
"""Each takes one value or a formula, and may differ between cases."""
_SWEEPABLE = (*AXES, *(name for name, each in OPTIONS.items() if each.long_name))
_OWN = Parameter(values.number, None, "")
_LONGEST_TITLE = 200
_RESERVED = {*KEYS, *VARIABLES, *FUNCTIONS, *keyword.kwlist, "measure", "vary", "cases"}


def _taken(name: str) -> InputError:
    return InputError(f"vary: {name[:40]!r} is taken, or is no name for a formula to use")


def _vary(given: object, key: str) -> dict[str, Axis]:
    if not isinstance(given, dict) or not given:
        raise InputError(f"{key}: give each new dimension a name and values, as in f: [0, 1, 2]")
    found = {}
    for typed, each in given.items():
        name = str(typed).strip()
        if not name.isidentifier() or name.lower() in _RESERVED - LATER_NAMES:
            raise _taken(name)
        found[name] = axis(each, f"{key}: {name}", _OWN)
        if found[name].formulas:
            raise InputError(f"{key}: {name}: give numbers here, and formulas in the other keys")
    return found


def _cases(given: object, key: str) -> dict[Any, dict[str, Axis]]:
    """The keys of each case, by its label. The cases in a list have the labels 0, 1, and so on."""
    if not isinstance(given, dict | list | tuple) or not given:
        raise InputError(f"{key}: give a list of cases, or a name for each, with its own keys")
    found = {}
    named = isinstance(given, dict)
    labels: Any = [str(label).strip() for label in given] if named else range(len(given))
    for label, keys in zip(
        labels, given.values() if isinstance(given, dict) else given, strict=True
    ):
        with blaming(f"{key}: {label}"):
            if named and not re.fullmatch(r"[^\x00-\x1f]{1,60}", str(label)):
                raise InputError("a name has 1 to 60 characters, on one line")
            tidy = values.known_keys(keys, KEYS).items()
            found[label] = {name: axis(value, name, KEYS[name], False) for name, value in tidy}
    return found


def _title(given: object, key: str) -> str:
    if isinstance(given, dict | list | tuple):
        raise InputError(f"{key}: give one line of text, in quotes if it has a colon or brackets")
    text = " ".join(str(given).split())
    if not 0 < len(text) <= _LONGEST_TITLE or not text.isprintable():
        raise InputError(f"{key}: give one line of text, of up to {_LONGEST_TITLE} characters")
    return text


_TITLE = "The sweep's question in words, which heads its figures and its part of the summary."
_MEANINGS = ", or ".join(f"`{name}` for {each.meaning}" for name, each in MEASURES.items())
_FIELDS: dict[str, Any] = {
    "title": field(Parameter(_title, None, _TITLE, form="word")),
    "measure": field(choice(MEASURES, next(iter(MEASURES)), f"{_MEANINGS}.")),
}
_FIELDS |= {name: field(each, name in _SWEEPABLE) for name, each in KEYS.items()}
_FIELDS["vary"] = field(
    Parameter(_vary, None, "Dimensions of your own, by name, for formulas to use.", form="table")
)
_FIELDS["cases"] = field(
    Parameter(_cases, None, "Sets of keys that go together, as the dimension `case`.", form="table")
)
_Keys: Any = create_model("_Keys", __base__=Keys, **_FIELDS)


def parsed(given: dict[str, Any]) -> dict[str, Any]:
    """The keys of a fit, each checked by itself. `Sweep.model_construct` takes them."""
    try:
        found = _Keys.model_validate(given)
    except ValidationError as failure:
        raise InputError(failure.errors()[0]["ctx"]["error"]) from None
    for name in found.vary or {}:
        if name.lower() in LATER_NAMES:
            raise _taken(name)
    return {name: value for name, value in found if name in found.model_fields_set}


class Sweep(_Keys):
    """The product of its dimensions. A key is one value, a formula, a list or a range."""

    @model_validator(mode="after")
    def _check_keys_together(self) -> Self:
        given = {*self.model_fields_set, *(k for case in (self.cases or {}).values() for k in case)}
        for name in self.vary or {}:
            is_free = MEASURES[self.measure] in EARLY and name.lower() not in given
            if name.lower() in LATER_NAMES and not is_free:
                raise _taken(name)
        if self.size > MOST_POINTS:
            raise InputError(
                f"{', '.join(self.sizes)}: {self.size:,} points are too many; the limit is "
                f"{MOST_POINTS:,}"
            )
        _ = self.columns
        return self

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The size of each dimension. Points are numbered along these, the last running fastest."""
        swept = {k: len(each.values) for k, each in self._axes().items() if each.swept}
        return ({CASE: len(self.cases)} if self.cases else {}) | swept

    @property
    def size(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def reordered(self) -> list[str]:
        """The keys whose values the results have in another order than they were typed in."""
        return [name for name, each in self._axes().items() if each.reordered]

    def _axes(self) -> dict[str, Axis]:
        return (self.vary or {}) | {k: each for k in self._keys if (each := getattr(self, k))}

    @property
    def _keys(self) -> dict[str, Parameter]:
        hidden = self.hidden_keys
        return {name: each for name, each in KEYS.items() if name not in hidden}

    @property
    def hidden_keys(self) -> set[str]:
        """The keys whose names `vary` uses for dimensions of its own. They keep their defaults."""
        return KEYS.keys() & (self.vary or {})

    @cached_property
    def columns(self) -> dict[str, Column]:
        """The values of each key over the dimensions that it varies along."""
        if not self.cases:
            return self._resolved({})
        cases = []
        for label, own in self.cases.items():
            with blaming(f"cases: {label}"):
                cases.append(self._resolved(own))
        parameters.check_alike(cases)
        return {CASE: Column((CASE,), tuple(self.cases))} | columns.stack(cases, self.sizes)

    def _resolved(self, own: dict[str, Axis]) -> dict[str, Column]:
        """The columns of one case, whose `own` keys replace those of the sweep."""
        axes, measure = self._axes() | own, MEASURES[self.measure]
        if both := own.keys() & self.sizes:
            raise InputError(f"{min(both)}: the sweep runs over it, so a case cannot set it")
        if missing := [k for k, each in KEYS.items() if each.default is REQUIRED and k not in axes]:
            raise InputError(f"{missing[0]}: is missing")
        taken = {*SPIDER, "method", *measure.parameters, *measure.declared}
        for name in (name for name in self._keys if name not in taken):
            if any(axes.pop(name, Axis(())).values):
                raise InputError(f"{name}: does not go with measure {self.measure}")
        given = {k: axes[k].values for k in axes if k in {*self.model_fields_set, *own}}
        parameters.check_together(given, measure.parameters)
        in_use = [k for k, each in axes.items() if each.swept or each.formulas or any(each.values)]
        for name, value in parameters.sweep_defaults(in_use, measure.parameters).items():
            axes.setdefault(name, Axis((value,)))
        axes = {name: each for name, each in axes.items() if name not in parameters.replaced(axes)}
        return columns.resolve(axes, parameters.implied(axes), self._keys, self.sizes)

    @property
    def coordinates(self) -> dict[str, Column]:
        """The columns that label the dataset. An option does so if it varies, or has a unit."""
        hidden = {k for k, each in OPTIONS.items() if each.form == "series"}
        bare = {k for k, each in OPTIONS.items() if each.units == "-"}
        return {
            k: v for k, v in self.columns.items() if k not in hidden and (v.dims or k not in bare)
        }

    def points(self, indices: Iterable[int]) -> Iterator[dict[str, Any]]:
        """The keys of each of these points."""
        fixed = {name: each.values[0] for name, each in self.columns.items() if not each.dims}
        varying = {name: each for name, each in self.columns.items() if each.dims}
        for index in indices:
            place = {}
            for dim, size in reversed(self.sizes.items()):
                index, place[dim] = divmod(index, size)
            found = ((name, each.at(place, self.sizes)) for name, each in varying.items())
            yield fixed | {name: value for name, value in found if value is not None}

    def plain(self) -> dict[str, Any]:
        """As JSON, the same for every way of writing this sweep."""
        fields = type(self).model_fields.items()
        given = {k: value for k, each in fields if (value := getattr(self, k)) != each.default}
        if self.cases and not isinstance(next(iter(self.cases)), str):
            given["cases"] = [*self.cases.values()]
        return values.as_json(given)
