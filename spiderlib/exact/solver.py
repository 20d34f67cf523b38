"""The exact solvers, from a model to numbers."""

from fractions import Fraction

import numpy as np

from spiderlib.exact import floats, rational
from spiderlib.exact.chain import Chain, build
from spiderlib.exact.size import checked_size, is_self_dual
from spiderlib.model import Crowd, Model, parts


def chain_of(model: Model, method: str = "exact") -> Chain | None:
    """None for a model that is stuck: its cumulants vanish, in whichever state it ends."""
    size = checked_size(model, method)
    return None if model._stuck else build(model, size)


def in_fractions(model: Model, order: int) -> list[Fraction]:
    chain = chain_of(model, "rational")
    return [Fraction(0)] * order if chain is None else rational.solve(chain, order)


def in_floats(model: Model, order: int, profile: bool = False) -> tuple[np.ndarray, ...]:
    """The cumulants and their errors. With `profile`, also the mean gaps and theirs."""
    spider, _, _ = parts(model)
    chain = chain_of(model)
    if chain is None:  # which shape it ends in can depend on where it starts
        gaps = np.full(spider.legs - 1, np.nan if spider._slack else 0.0)
        return (np.zeros(order), np.zeros(order), gaps, gaps)[: 4 if profile else 2]
    solution = floats.solve(chain, max(order, 2))
    found = solution.cumulants[:order], solution.errors[:order]
    if not profile:
        return found

    # A state holds one of its shapes, so the mean must be taken over the symmetry as well.
    gaps = np.array([np.sum(solution.stationary * gap) for gap in chain.gaps.T])
    if isinstance(model, Crowd):
        gaps = gaps.reshape(model.count, spider.legs)[:, :-1].mean(axis=0)
    elif is_self_dual(spider):
        gaps = (gaps + spider._widest - 1 - gaps[::-1]) / 2
    return *found, gaps, np.full_like(gaps, spider._widest * solution.stationary_error)
