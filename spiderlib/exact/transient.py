"""Where a chain is at given times.

*Uniformisation* costs in proportion to the time, counted in the chain's fastest moves. Implicit
steps cost the same for any length, but each takes many solves, and they fail where a sharp front is
on its way through the chain. So each stretch of time goes to whichever suits it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.blas import daxpy
from scipy.special import eval_laguerre, gammaln, pdtrc, xlogy

from spiderlib.exact.absorbing import ROUNDING, Resolvent, too_stiff
from spiderlib.exact.chain import Chain
from spiderlib.runtime.jit import tight_kernel

EARLY_TRIES = 200
"""No implicit step is tried for a stretch with fewer of the fastest moves."""
_MOST_NUMBERS = 10**6
"""In one table with a row for each number of tries."""
_TERMS, _NEGLIGIBLE = 40, 1e-13


def most_tries(states: float, moves: float, entries: float) -> float:
    """Up to so many, uniformisation is quicker than steps with factors of so many entries."""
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
    uniformised, stepper = _Uniformised(chain, observed), _Stepper(chain, observed)
    fastest, p = uniformised.rate, np.eye(1, len(chain))[0]
    most = most_tries(len(chain), len(chain.rates), entries) / fastest
    if times[-1] <= most:
        return Curves(*uniformised.run(p, times)[1:], ROUNDING * (1 + fastest * times[-1]) ** 0.5)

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


class _Uniformised:
    """Jensen's method: the chain tries to move at one rate, so the number of tries is Poisson."""

    def __init__(self, chain: Chain, observed: sparse.csr_array) -> None:
        self.rate, jumps = max(chain.leaving.max(), 1e-300), chain.jumps.tocoo()
        self._jumps = (
            jumps.col.astype(np.uint32),
            jumps.row.astype(np.uint32),
            jumps.data / self.rate,
        )
        self._stays = 1 - chain.leaving / self.rate
        self._full = np.diff(observed.indptr) > len(chain) / 10
        self._dense, self._sparse = observed[self._full].toarray(), observed[~self._full]

    def run(self, p: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From p at time 0: p at the last time, and the values and the integrals of `Curves`."""
        means, size = self.rate * times[:, None], len(self._full)
        every = np.arange(tries_for(means[-1, 0]))
        p, following, last = p.copy(), np.empty_like(p), np.zeros_like(p)
        values, integrals = np.zeros((2, len(times), size))
        whole = np.zeros_like(means)  # the sum of the chances, which is 1 but for their rounding
        for tries in np.array_split(every, 1 + len(every) * max(len(times), size) // _MOST_NUMBERS):
            chances = np.exp(xlogy(tries, means) - means - gammaln(tries + 1))
            seen = np.zeros((len(tries), size))
            for row, chance in zip(seen, chances[-1], strict=True):
                row[self._full], row[~self._full] = self._dense @ p, self._sparse @ p
                if chance > 1e-20:
                    last = daxpy(p, last, a=chance)
                _add_flows(*self._jumps, p, np.multiply(p, self._stays, out=following))
                p, following = following, p
            whole += chances.sum(axis=1, keepdims=True)
            values += chances @ seen
            integrals += pdtrc(tries, means) @ seen
        return last / whole[-1], values / whole, integrals / self.rate


def tries_for(mean: float) -> int:
    """A Poisson number with this mean is as good as sure to be less."""
    return int(mean + 8 * math.sqrt(mean) + 20)


@tight_kernel
def _add_flows(
    targets: np.ndarray, sources: np.ndarray, chances: np.ndarray, p: np.ndarray, out: np.ndarray
) -> None:
    """One loop over all moves is quicker than one for each state, whose lengths differ."""
    for move in range(np.uint64(len(chances))):
        out[targets[move]] += chances[move] * p[sources[move]]


class _Stepper:
    """Steps of any stiffness. With B = (1 - g Q)^-1 and L_k the Laguerre polynomials,

        exp(h Q) = B sum_k L_k(h / g) (1 - B)^k.

    The sum converges fast once the modes that decay within a step have died. One factorisation
    serves all steps within a factor of 4.
    """

    def __init__(self, chain: Chain, observed: sparse.csr_array) -> None:
        self._chain, self._observed, self._g = chain, observed, math.nan

    def step(self, p: np.ndarray, h: float) -> tuple[np.ndarray, np.ndarray] | None:
        """p after a time h, and the integrals over it. None if the sum does not converge."""
        if not h / self._g <= 8 or h / self._g < 0.05:
            self._resolvent: Any = None  # so that two are never in memory
            self._g = h / 2
            self._resolvent = Resolvent(self._chain, 1 / self._g)

        def backward_euler(y: np.ndarray) -> np.ndarray:
            """B y, where the integrals follow the chances in y."""
            x, _ = self._resolvent.solve(y[: len(p)] / self._g)
            return np.append(x, y[len(p) :] + self._g * (self._observed @ x))

        term = backward_euler(np.append(p, np.zeros(self._observed.shape[0])))
        total, laguerre = term.copy(), eval_laguerre(np.arange(_TERMS), h / self._g)
        for k in range(1, _TERMS):
            term -= backward_euler(term)
            total += laguerre[k] * term
            if abs(term[: len(p)]).sum() * abs(laguerre).max() < _NEGLIGIBLE and k > 1:
                return total[: len(p)], total[len(p) :]
        return None
