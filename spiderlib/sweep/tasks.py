"""What runs on a Dask worker."""

import os
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from spiderlib.errors import InputError, RefusedError
from spiderlib.model.values import positive
from spiderlib.request import Outcome, Request
from spiderlib.sweep.points import numerics
from spiderlib.sweep.reservation import reserve

if TYPE_CHECKING:
    from spiderlib.montecarlo.simulation import Samples

_VARIABLE = "SPIDERLIB_CHECKPOINT_SECONDS"
SLICE = float(positive(os.environ.get(_VARIABLE, 20), _VARIABLE))
"""Seconds after which a task hands back what it has, to be saved."""


class VersionError(InputError):
    """A worker has other solvers than the job that sends it work."""


def with_numerics(expected: str, function: Callable, argument: Any) -> Any:
    if numerics() != expected:
        raise VersionError("scheduler: its workers run another version of spiderlib; restart them")
    return function(argument)


def compute(requests: list[Request]) -> list[tuple[Outcome | None, "Samples | None"]]:
    """As many of the requests as fit in a slice. An unfinished simulation has no outcome."""
    deadline, results = time.monotonic() + SLICE, []
    for request in requests:
        results.append(_compute(request, deadline))
        if time.monotonic() > deadline:
            break
    return results


def _compute(request: Request, deadline: float) -> tuple[Outcome | None, "Samples | None"]:
    try:
        if not request.simulates:
            with reserve(request.cost.memory):
                return request.compute(), None
        simulation = request.simulation()
        simulation.work(deadline - time.monotonic())
        return request.outcome(simulation) if simulation.finished else None, simulation.samples
    except Exception as error:  # one point must not take the sweep with it
        return failure(request, error), None


def failure(request: Request, error: BaseException) -> Outcome:
    if isinstance(error, RefusedError):
        return Outcome("refused", request.solver, str(error))
    return Outcome("failed", request.solver, f"{type(error).__name__}: {error}")
