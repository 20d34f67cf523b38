"""A parameter's values in a study: one value, a list or a range."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from spiderlib.errors import InputError
from spiderlib.model import values
from spiderlib.model.parameters import Parameter

MOST_POINTS = 10**6
Parser = Callable[[Any, str], Any]


@dataclass(frozen=True)
class Axis:
    values: tuple[Any, ...]
    """Sorted, and without repeats."""
    swept: bool = False
    """Whether it is a dimension of the results, as even a list of one value is."""

    def plain(self) -> Any:
        """As JSON that reads back to the same axis."""

        def text(value: Any) -> Any:
            if isinstance(value, tuple):
                return [text(each) for each in value]
            return str(value) if isinstance(value, Fraction) else value

        return text(self.values if self.swept else self.values[0])


def axis(given: Any, name: str, parameter: Parameter) -> Axis:
    parse = parameter.parse
    if isinstance(given, Axis):
        return given
    nested = isinstance(given, list) and any(isinstance(item, list) for item in given)
    if not (nested if parameter.form == "list" else isinstance(given, list | dict)):
        return Axis((parse(given, name),))
    found: list[Any] = []
    for item in given if isinstance(given, list) else [given]:
        each = (
            _range(item, name, parse, MOST_POINTS - len(found))
            if isinstance(item, dict)
            else [item]
        )
        found += (parse(value, name) for value in each)
    if not found:
        raise InputError(f"{name}: the list is empty")
    labels = {float(value) if isinstance(value, Fraction) else value: value for value in found}
    return Axis(tuple(labels[label] for label in sorted(labels)), swept=True)


def known_keys(given: Any, known: Iterable[str], prefix: str = "") -> dict[str, Any]:
    """A mapping with its keys in lower case, all of them known, and none repeated or empty."""
    known, result = list(known), {}
    if not isinstance(given, dict):
        raise InputError(
            f"{prefix}expected lines of the form 'key: value', with {', '.join(known)}"
        )
    for typed, value in given.items():
        key = str(typed).strip().lower().replace("-", "_").replace(" ", "_")
        if key.isdigit():
            raise InputError(f"{prefix}',{key}' looks like a decimal comma; write a point")
        if key not in known:
            raise InputError(
                f"{prefix}unknown key {str(typed)[:40]!r}; {values.suggest(key, known)}"
            )
        if key in result:
            raise InputError(f"{prefix}{key}: repeated; keep one")
        if value is None:
            raise InputError(f"{prefix}{key}: has no value")
        result[key] = value
    return result


def _range(given: dict, name: str, parse: Parser, room: int) -> Iterable[Fraction | int]:
    keys = known_keys(given, ("from", "to", "step", "points", "log"), f"{name}: ")
    if not {"from", "to"} <= keys.keys():
        raise InputError(f"{name}: a range needs both 'from' and 'to'")
    first, last = (values.number(keys[end], f"{name}: {end}") for end in ("from", "to"))
    log = values.flag(keys.get("log", False), f"{name}: log")
    if "points" in keys:
        if "step" in keys:
            raise InputError(f"{name}: give a range 'step' or 'points', not both")
        count = values.whole(keys["points"], f"{name}: points", least=2, most=10**100)
        step = (last - first) / (count - 1)
    elif log:
        raise InputError(f"{name}: a range with 'log' needs 'points'")
    elif "step" not in keys and (last - first).denominator != 1:
        raise InputError(f"{name}: this range needs a 'step' or 'points'")
    else:
        size = abs(values.number(keys.get("step", 1), f"{name}: step"))
        if not size:
            raise InputError(f"{name}: step: must not be 0")
        count, step = int(abs(last - first) / size) + 1, size if last >= first else -size
    if count > room:
        raise InputError(f"{name}: {count:,} values are too many; the limit is {MOST_POINTS:,}")
    if not log:
        return (first + i * step for i in range(count))

    if min(first, last) <= 0:
        raise InputError(f"{name}: a range with 'log' must stay above 0")
    inner = (float(first) * float(last / first) ** (i / (count - 1)) for i in range(1, count - 1))
    whole = isinstance(parse(first, name), int)
    return [first, *(round(x) if whole else Fraction(f"{x:.12g}") for x in inner), last]
