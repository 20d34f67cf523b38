"""Where a chain is at given times.

*Uniformisation* costs in proportion to the time, counted in the chain's fastest moves. Implicit
steps cost the same for any length, but each takes many solves, and they fail where a sharp front is
on its way through the chain. So each stretch of time goes to whichever suits it.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import daxpy
from scipy.special import eval_laguerre, gammaln, pdtrc, xlogy

from spiderlib.exact.absorbing import ROUNDING, Resolvent, too_stiff
from spiderlib.exact.chain import Chain
from spiderlib.runtime.jit import tight_kernel

EARLY_TRIES = 200
"""No implicit step is tried for a stretch with fewer of the fastest moves."""
_MOST_CHANCES = 10**6
"""That are in memory at once."""
_TERMS, _NEGLIGIBLE = 40, 1e-13


def most_tries(states: float, moves: float, entries: float) -> float:
    """Up to so many, uniformisation is quicker than steps with factors of so many entries."""
    return min(3000 + 1100 * entries / (2 * states + moves + 2e4), 1e5)


def curves(
    chain: Chain, times: np.ndarray, flows: np.ndarray, shares: np.ndarray, entries: int
) -> tuple[np.ndarray, float]:
    """With p(t) the chances of the states: the integrals of p . flows[k], and then p . shares.

    They come as [time, k], with a bound on the error of p, summed over the states. `entries` is
    that of a `Resolvent`.
    """
    uniformised, stepper = _Uniformised(chain, flows, shares), _Stepper(chain, flows)
    fastest, p = uniformised.rate, np.eye(1, len(chain))[0]
    most = most_tries(len(chain), len(chain.rates), entries) / fastest
    if times[-1] <= most:
        return uniformised.run(p, times)[1], ROUNDING * (1 + fastest * times[-1]) ** 0.5

    now = shortest = EARLY_TRIES / fastest
    p, found = uniformised.run(p, np.append(times[times < now], now))
    rows, total, error = [*found[:-1]], found[-1, :-1], ROUNDING * EARLY_TRIES**0.5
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
                after, found = uniformised.run(p, np.array([step]))
                taken = after, found[0, :-1]
            p, total, error = taken[0], total + taken[1], error + 10 * _NEGLIGIBLE
            now = time if step == time - now else now + step
        rows.append(np.append(total, p @ shares))
    return np.array(rows), error


class _Uniformised:
    """Jensen's method: the chain tries to move at one rate, so the number of tries is Poisson."""

    def __init__(self, chain: Chain, flows: np.ndarray, shares: np.ndarray) -> None:
        self.rate, jumps = max(chain.leaving.max(), 1e-300), chain.jumps.tocoo()
        self._jumps = (
            jumps.col.astype(np.uint32),
            jumps.row.astype(np.uint32),
            jumps.data / self.rate,
        )
        self._stays, weights = 1 - chain.leaving / self.rate, np.vstack([flows, shares])
        self._full = np.count_nonzero(weights, axis=1) > len(chain) / 10
        self._dense, self._sparse = weights[self._full], sparse.csr_array(weights[~self._full])

    def run(self, p: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From p at time 0: p at the last time, and the rows that `curves` gives."""
        mean = self.rate * times
        tries = np.arange(tries_for(mean[-1]))
        chances = _poisson(tries, mean[-1])
        p, following, last = p.copy(), np.empty_like(p), np.zeros_like(p)
        seen = np.zeros((len(tries), len(self._full)))
        for n in tries:
            seen[n, self._full], seen[n, ~self._full] = self._dense @ p, self._sparse @ p
            if chances[n] > 1e-20:
                last = daxpy(p, last, a=chances[n])
            _add_flows(*self._jumps, p, np.multiply(p, self._stays, out=following))
            p, following = following, p
        rows = []
        for some in np.array_split(mean[:, None], 1 + len(mean) * len(tries) // _MOST_CHANCES):
            integrals = pdtrc(tries, some) @ seen[:, :-1] / self.rate
            rows.append(np.column_stack([integrals, _poisson(tries, some) @ seen[:, -1]]))
        return last, np.concatenate(rows)


def _poisson(tries: np.ndarray, mean: np.ndarray) -> np.ndarray:
    chances = np.exp(xlogy(tries, mean) - mean - gammaln(tries + 1))
    return chances / chances.sum(axis=-1, keepdims=True)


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

    def __init__(self, chain: Chain, flows: np.ndarray) -> None:
        self._chain, self._flows, self._g = chain, flows, math.nan

    def step(self, p: np.ndarray, h: float) -> tuple[np.ndarray, np.ndarray] | None:
        """p after a time h, and the integrals of the flows. None if the sum does not converge."""
        if not h / self._g <= 8 or h / self._g < 0.05:
            self._resolvent: Any = None  # so that two are never in memory
            self._g = h / 2
            self._resolvent = Resolvent(self._chain, 1 / self._g)

        def backward_euler(y: np.ndarray) -> np.ndarray:
            """B y, where the integrals follow the chances in y."""
            x, _ = self._resolvent.solve(y[: len(p)] / self._g)
            return np.append(x, y[len(p) :] + self._g * (self._flows @ x))

        term = backward_euler(np.append(p, np.zeros(len(self._flows))))
        total, laguerre = term.copy(), eval_laguerre(np.arange(_TERMS), h / self._g)
        for k in range(1, _TERMS):
            term -= backward_euler(term)
            total += laguerre[k] * term
            if abs(term[: len(p)]).sum() * abs(laguerre).max() < _NEGLIGIBLE and k > 1:
                return total[: len(p)], total[len(p) :]
        return None
