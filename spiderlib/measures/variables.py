"""How a dataset's variables are declared, and those that every dataset has."""

from typing import NamedTuple

STATUSES = {
    "ok": "a result, as precise as was asked",
    "imprecise": "a result with its error, but the budget ran out before the precision was met",
    "unsettled": "the long-time limit is missing, as the budget ran out first or traffic jams",
    "impossible": "no such spider or crowd exists",
    "refused": "the method does not cover this model, or the model is too large for it",
    "failed": "the solver failed",
}


class Variable(NamedTuple):
    long_name: str
    units: str = "-"
    """`{length}` and `{time}` stand for the units of the track and of the spider."""
    dims: tuple[str, ...] = ()
    """Its own dimensions, which follow those of the sweep."""
    counts: bool = False
    """For a dimension: whether it counts from 1. If not, each outcome holds its labels."""


CURRENT = Variable("current J", "spider / {time}")

NOTES = {
    "solver": Variable("method that ran"),
    "status": Variable("status"),
    "message": Variable("reason for the status"),
    "release": Variable("release that computed it"),
}


def with_errors(**measured: Variable) -> dict[str, Variable]:
    """These variables, each with its `_error`."""
    errors = {
        f"{name}_error": each._replace(long_name=f"error of {each.long_name}")
        for name, each in measured.items()
    }
    return measured | errors
