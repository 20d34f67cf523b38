"""Values that a study defines once, in a section of their own, and that its sweeps use by name."""

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from spiderlib.errors import InputError, blaming
from spiderlib.model.parameters import PARAMETERS, Parameter
from spiderlib.pipeline.study.schema import field
from spiderlib.runtime.machine import memory_limit

_COPIES = 3
"""While a study is planned, each use of a value is in memory at least so many times."""
_ALWAYS_FITS = 1e9
_KEYS = {name: each for name, each in PARAMETERS.items() if each.section}
FIELDS: dict[str, Any] = {
    each.section: field(
        Parameter(
            lambda value, key: value, None, f"Named values for the key `{name}`.", form="table"
        )
    )
    for name, each in _KEYS.items()
}


def resolved(study: dict, folder: Path) -> dict:
    """With each use of a name, or of a file, replaced by the value that it stands for."""
    for key, parameter in _KEYS.items():
        given = next((v for k, v in study.items() if _is(k, parameter.section)), None) or {}
        if not isinstance(given, dict):
            raise InputError(
                f"{parameter.section}: give each a name, with its keys indented below it"
            )
        value = _Section(key, given, folder).value
        study = {
            k: _replaced(v, key, value, 0) if _is(k, "sweeps") else v for k, v in study.items()
        }
    return study


class _Section:
    def __init__(self, key: str, given: dict, folder: Path) -> None:
        self._key, self._folder, self._bytes = key, folder, 0
        self._parse: Callable[..., Any] = _KEYS[key].parse
        self._known = {name: self._defined(name, each) for name, each in given.items()}

    def _defined(self, name: str, given: Any) -> Any:
        place = f"{_KEYS[self._key].section}: {name}"
        return self._counted(self._parse(given, place, self._folder, name))

    def value(self, used: Any) -> Any:
        if isinstance(used, list | tuple):
            return [*map(self.value, used)]
        known = None if isinstance(used, dict) else self._known.get(str(used).strip())
        return self._counted(known or self._parse(used, self._key, self._folder))

    def _counted(self, value: Any) -> Any:
        """Each use is written out in its sweep's plan, so a short study can fill the memory."""
        self._bytes += _COPIES * len(str(value.plain()))
        if self._bytes > max(memory_limit().bytes, _ALWAYS_FITS):
            raise InputError(
                f"{_KEYS[self._key].section}: counted once for each use, they are too large for "
                "this machine's memory; split the study"
            )
        return value


def _replaced(tree: Any, key: str, value: Any, depth: int) -> Any:
    """The key stands in each sweep, at depth 1, and in each of its cases, at depth 3."""
    if isinstance(tree, list | tuple) and depth == 2:
        return [_replaced(each, key, value, 3) for each in tree]
    if not isinstance(tree, dict):
        return tree
    found = dict(tree)
    for name, each in tree.items():
        with nullcontext() if depth else blaming(f"sweep {name!r}"):
            if depth % 2 and _is(name, key) and each is not None:
                found[name] = value(each)
            elif depth % 2 == 0 or _is(name, "cases"):
                found[name] = _replaced(each, key, value, depth + 1)
    return found


def _is(typed: object, key: str) -> bool:
    return str(typed).strip().lower() == key
