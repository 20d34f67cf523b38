"""The points of a sweep as requests, and the names under which their results are kept."""

import hashlib
from collections.abc import Iterable, Iterator

from spiderlib.errors import ImpossibleError, RefusedError
from spiderlib.measures import MEASURES
from spiderlib.measures.request import Request
from spiderlib.model import build, dynamics_of
from spiderlib.pipeline.sweep import Sweep
from spiderlib.protocol import Outcome
from spiderlib.version import fingerprint

_SHARED = ("model", "measures", "protocol.py", "resampling.py")


def points(sweep: Sweep, seed: int, indices: Iterable[int]) -> Iterator[Request | Outcome]:
    """What to compute at each point, or why there is nothing to."""
    measure = MEASURES[sweep.measure]
    options = measure.checked(sweep.options | {"seed": seed})
    for keys in sweep.points(indices):
        try:
            request = Request(dynamics_of(build(keys)), measure, keys["method"], options)
            _ = request.solver
        except ImpossibleError as error:
            yield Outcome("impossible", message=str(error))
        except RefusedError as error:
            yield Outcome("refused", message=str(error))
        else:
            yield request


def numerics() -> str:
    """Changes with any edit to any solver."""
    solvers = [each for measure in MEASURES.values() for each in measure.solvers.values()]
    return fingerprint(*_SHARED, *sorted({source for each in solvers for source in each.sources}))


def saved_key(request: Request) -> bytes:
    """Names the unfinished work on a point."""
    return _hash(request, "saved", request.cost.saves)


def outcome_key(request: Request) -> bytes:
    reads = request.measure.solvers[request.solver].reads
    return _hash(request, [request.options[name] for name in reads])


def _hash(request: Request, *more: object) -> bytes:
    source = fingerprint(*_SHARED, *request.measure.solvers[request.solver].sources)
    names = request.model.name, request.measure.name, request.solver, source, more
    return hashlib.blake2b(repr(names).encode(), digest_size=16).digest()
