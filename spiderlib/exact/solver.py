"""The exact solvers, from a model to numbers."""

from fractions import Fraction

import numpy as np

from spiderlib.exact import floats, rational
from spiderlib.exact.chain import Chain, build
from spiderlib.exact.size import checked_size, is_self_dual
from spiderlib.model import Model, Spider


def chain_of(model: Model, method: str = "exact") -> Chain | None:
    """None for a model that is stuck: its cumulants vanish, in whichever state it ends."""
    size = checked_size(model, method)
    return None if model._stuck else build(model, size)


def in_fractions(model: Model, order: int) -> list[Fraction]:
    chain = chain_of(model, "rational")
    return [Fraction(0)] * order if chain is None else rational.solve(chain, order)


def in_floats(model: Model, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The cumulants and their errors."""
    chain = chain_of(model)
    if chain is None:
        return np.zeros(order), np.zeros(order)
    cumulants, errors, _ = floats.solve(chain, max(order, 2))
    return cumulants[:order], errors[:order]


def gap_profile(spider: Spider) -> np.ndarray:
    """The stationary mean number of empty sites between adjacent legs, from left to right."""
    chain = chain_of(spider)
    if chain is None:  # which shape it ends in can depend on where it starts
        return np.full(spider.legs - 1, np.nan if spider._slack else 0.0)
    stationary = floats.solve(chain, 2).stationary
    profile = np.array([np.sum(stationary * gap) for gap in chain.gaps.T])
    return (profile + spider._widest - 1 - profile[::-1]) / 2 if is_self_dual(spider) else profile
