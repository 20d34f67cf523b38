"""What runs on a Dask worker."""

import os
import time
from collections.abc import Callable
from typing import Any

from spiderlib.errors import InputError, RefusedError
from spiderlib.measures.request import Request
from spiderlib.model.values import positive
from spiderlib.pipeline.points import numerics
from spiderlib.pipeline.reservation import reserve
from spiderlib.protocol import Outcome, Step, Turn

_VARIABLE = "SPIDERLIB_CHECKPOINT_SECONDS"
SLICE = float(positive(os.environ.get(_VARIABLE, 20), _VARIABLE))
"""Seconds after which a task hands back what it has, to be saved."""


class VersionError(InputError):
    """A worker has other solvers than the job that sends it work."""


def with_numerics(expected: str, function: Callable, argument: Any) -> Any:
    if numerics() != expected:
        raise VersionError("scheduler: its workers run another version of spiderlib; restart them")
    return function(argument)


def compute(requests: list[Request]) -> list[Step]:
    """A first turn for as many of the requests as fit in a slice."""
    deadline, steps = time.monotonic() + SLICE, []
    for request in requests:
        steps.append(_compute(request, deadline))
        if time.monotonic() > deadline:
            break
    return steps


def _compute(request: Request, deadline: float) -> Step:
    try:
        with reserve(request.cost.memory):
            return request.step(Turn(seconds=deadline - time.monotonic()))
    except Exception as error:  # one point must not take the sweep with it
        return failure(request, error)


def failure(request: Request, error: BaseException) -> Step:
    if isinstance(error, RefusedError):
        return Step(Outcome("refused", {}, str(error), request.solver))
    return Step(Outcome("failed", {}, f"{type(error).__name__}: {error}", request.solver))
