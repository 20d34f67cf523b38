"""The solver "exact" for V, D and further cumulants, in floats."""

from typing import Any

import numpy as np

from spiderlib.exact import floats, on_tracks, size
from spiderlib.exact.shapes import chain_of
from spiderlib.model import Dynamics
from spiderlib.solving.protocol import Cost, Options, Step, Turn, from_cumulants


def cost(model: Dynamics, options: Options) -> Cost:
    if not model.on_plain_line:
        return on_tracks.transport_cost(model, options)
    return size.size(model, "exact").cost(options["cumulants"])


def prepare(model: Dynamics, options: Options) -> Any:
    return None if model.on_plain_line else on_tracks.prepare(model, options)


def run(model: Dynamics, options: Options, turn: Turn) -> Step:
    if not model.on_plain_line:
        return Step(on_tracks.transport(model, options, turn.saved))
    cumulants, errors, more = solve(model, max(2, options["cumulants"]), options["profile"])
    return Step(from_cumulants(cumulants, errors, **more))


def solve(
    model: Dynamics, order: int, profile: bool = False
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """Solve a model on the plain line. Returns its first `order` cumulants, their errors, and a
    dictionary that with `profile` holds the mean gaps and their errors."""
    chain = chain_of(model)
    if chain is None:  # which shape it ends in can depend on where it starts
        gaps = np.full(model.legs - 1, np.nan if model.slack else 0.0)
        return np.zeros(order), np.zeros(order), _profile(gaps, gaps) if profile else {}
    instead = "montecarlo" if model.drag else "rational if it is small, or montecarlo"
    solution = floats.solve(chain, max(order, 2), instead=instead)
    found = solution.cumulants[:order], solution.errors[:order]
    if not profile:
        return *found, {}

    # A state holds one of its shapes, so the mean must be taken over the symmetry as well.
    gaps = np.array([np.sum(solution.stationary * gap) for gap in chain.gaps.T])
    if model.sites:
        gaps = gaps.reshape(model.count, model.legs)[:, :-1].mean(axis=0)
    elif size.is_self_dual(model):
        gaps = (gaps + model.widest - 1 - gaps[::-1]) / 2
    return *found, _profile(gaps, np.full_like(gaps, model.widest * solution.stationary_error))


def _profile(gaps: np.ndarray, errors: np.ndarray) -> dict[str, Any]:
    return {"gap_profile": gaps, "gap_profile_error": errors}
