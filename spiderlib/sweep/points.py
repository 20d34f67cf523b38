"""The points of a sweep, numbered in the order of its flattened results."""

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any

from spiderlib.errors import ImpossibleError, RefusedError
from spiderlib.model import Crowd, Model, Spider
from spiderlib.request import PRECISION, Outcome, Request
from spiderlib.sweep.study import Sweep
from spiderlib.version import fingerprint

_SOURCES = {"formula": "theory", "exact": "exact", "rational": "exact", "montecarlo": "montecarlo"}
_SHARED = ("model", "request.py", "resampling.py")


def points(sweep: Sweep, seed: int, indices: Iterable[int]) -> Iterator[Request | Outcome]:
    """What to compute at each point, or why there is nothing to."""
    axes = [(name, axis.values) for name, axis in reversed(sweep.axes.items())]
    precision = sweep.precision or PRECISION[sweep.measure]
    options = (precision, sweep.budget, seed, sweep.duration, sweep.cumulants, sweep.profile)
    for index in indices:
        given = {}
        for name, values in axes:
            index, place = divmod(index, len(values))
            given[name] = values[place]
        try:
            method = given.pop("method")
            request = Request(_model(**given), method, sweep.measure, *options)
            _ = request.solver
        except ImpossibleError as error:
            yield Outcome("impossible", message=str(error))
        except RefusedError as error:
            yield Outcome("refused", message=str(error))
        else:
            yield request


def sites_at(count: int, density: Any) -> int:
    return round(count / density)


def _model(count: int = 0, sites: int = 0, density: Any = None, **spider: Any) -> Model:
    if not count:
        return Spider(**spider)
    return Crowd(Spider(**spider), count, sites or sites_at(count, density))


def numerics() -> str:
    """Changes with any edit to any solver."""
    return fingerprint(*_SHARED, *sorted(set(_SOURCES.values())))


def samples_key(request: Request) -> bytes:
    """Names the work on a point, by the point and by the source of its solver."""
    return _hash(request.name, fingerprint(*_SHARED, _SOURCES[request.solver]))


def outcome_key(request: Request) -> bytes:
    if not request.simulates:
        return samples_key(request)
    return _hash(request.name, request.precision, request.budget, request.cumulants, numerics())


def _hash(*names: object) -> bytes:
    return hashlib.blake2b(repr(names).encode(), digest_size=16).digest()
