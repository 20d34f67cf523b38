"""Where a chain is at given times.

*Uniformisation* costs in proportion to the time, counted in the chain's fastest moves. Implicit
steps cost the same for any length, but each takes many solves, and they fail where a sharp front is
on its way through the chain. So each stretch of time goes to whichever suits it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import eval_laguerre

from spiderlib.exact.absorbing import ROUNDING, Resolvent, too_stiff
from spiderlib.exact.chain import Chain
from spiderlib.exact.uniformisation import Uniformised

EARLY_TRIES = 200
"""No implicit step is tried for a stretch with fewer of the fastest moves."""
_TERMS, _NEGLIGIBLE = 40, 1e-13


def most_tries(states: float, moves: float, entries: float) -> float:
    """Up to so many in a whole curve, uniformisation is quicker than steps with factors of so many
    entries. For a small chain they are many, as steps then spend most of their time in Python."""
    return min(_most_in_a_step(states, moves, entries) + 5e7 / (2 * states + moves + 200), 1e5)


def _most_in_a_step(states: float, moves: float, entries: float) -> float:
    """A step that fails is uniformised if it has up to so many, and is otherwise halved."""
    return min(3000 + 1100 * entries / (2 * states + moves + 2e4), 1e5)


class Curves(NamedTuple):
    """Of p(t) . observed[k], with p(t) the chances of the states."""

    values: np.ndarray
    integrals: np.ndarray
    """Both are [time, k]. The integrals run from time 0."""
    error: float
    """A bound on that of p, summed over the states."""


def curves(chain: Chain, times: np.ndarray, observed: sparse.csr_array, entries: float) -> Curves:
    """`entries` is that of a `Resolvent`."""
    uniformised, stepper = Uniformised(chain, observed), _Stepper(chain, observed)
    fastest, p = uniformised.rate, np.eye(1, len(chain))[0]
    size = len(chain), len(chain.rates), entries
    if fastest * times[-1] <= most_tries(*size):
        return Curves(*uniformised.run(p, times)[1:], ROUNDING * (1 + fastest * times[-1]) ** 0.5)

    most = _most_in_a_step(*size) / fastest
    now = shortest = EARLY_TRIES / fastest
    p, early, so_far = uniformised.run(p, np.append(times[times < now], now))
    values, integrals, total = [*early[:-1]], [*so_far[:-1]], so_far[-1]
    error = ROUNDING * EARLY_TRIES**0.5
    for time in times[times >= now]:
        while now < time:
            step = time - now if time <= 1.3 * now else now / 4
            taken = stepper.step(p, step) if step > shortest else None
            while not taken and step > most:
                if (step := step / 2) < 1e-4 * now:
                    raise too_stiff()
                taken = stepper.step(p, step)
            if not taken:
                shortest = 2 * step if step > shortest else shortest
                after, _, gained = uniformised.run(p, np.array([step]))
                taken = after, gained[0]
            p, total, error = taken[0], total + taken[1], error + 10 * _NEGLIGIBLE
            now = time if step == time - now else now + step
        values.append(observed @ p)
        integrals.append(total)
    return Curves(np.array(values), np.array(integrals), error)


class _Stepper:
    """Steps of any stiffness. With B = (1 - g Q)^-1 and L_k the Laguerre polynomials,

        exp(h Q) = B sum_k L_k(h / g) (1 - B)^k,

    and its integral over h is g B - g B^2 sum_k L_(k+1)(h / g) (1 - B)^k.

    The sums converge fast once the modes that decay within a step have died. One factorisation
    serves all steps within a factor of 4.
    """

    def __init__(self, chain: Chain, observed: sparse.csr_array) -> None:
        self._chain, self._observed, self._g = chain, observed, math.nan
        self._shortest = math.inf
        """The factors serve only for steps that are longer than this."""

    def step(self, p: np.ndarray, h: float) -> tuple[np.ndarray, np.ndarray] | None:
        """p after a time h, and the integrals over it. None if the sum does not converge."""
        if not self._shortest < h <= 8 * self._g:
            self._resolvent: Any = None  # so that two are never in memory
            self._g, self._shortest = h / 2, h / 40
            self._resolvent = Resolvent(self._chain, 1 / self._g)

        term, _ = self._resolvent.solve(p / self._g)
        after, spent, laguerre = term.copy(), term.copy(), eval_laguerre(range(_TERMS), h / self._g)
        largest = abs(laguerre).max()
        for k in range(1, _TERMS):
            solved, _ = self._resolvent.solve(term / self._g)
            term -= solved
            after += laguerre[k] * term
            spent -= laguerre[k] * solved
            if abs(term).sum() * largest < _NEGLIGIBLE and k > 1:
                return after, self._g * (self._observed @ spent)
        self._shortest = h  # a shorter step would need a smaller g
        return None
