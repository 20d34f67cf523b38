"""A Markov chain that can end: how long it spends in each state, and where it is at a given time.

The diagonal of a generator is a rounded sum, which loses slow rates beside fast ones. So each solve
is refined against the flows themselves, summed in twice the working precision.
"""

import math

import numpy as np
from scipy import sparse
from scipy.linalg.blas import daxpy
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import splu
from scipy.special import eval_laguerre, gammaln, pdtrc, xlogy

from spiderlib.errors import ConvergenceError
from spiderlib.exact.explore import Graph
from spiderlib.exact.floats import two_sum
from spiderlib.runtime.jit import kernel

_REFINED, _REFINEMENTS = 1e-13, 30
"""A solution is final once a refinement changes it by less than this share."""
_BANDED = 300
"""The size up to which the parts of a chain that communicate are eliminated in their own order."""
_UNIFORM_STEPS, _EARLY_STEPS = 3000, 200
"""Uniformisation does the whole of a curve that needs up to so many steps, or else its start."""
_TERMS, _NEGLIGIBLE = 40, 1e-13
_ROUNDING = 64 * np.finfo(float).eps


class Chain:
    """Of a graph. It starts in state 0."""

    def __init__(self, graph: Graph) -> None:
        self.size, lengths = len(graph.starts), graph.ends - graph.starts
        order = np.argsort(graph.starts, kind="stable").astype(np.int32)
        self.sources = np.repeat(order, lengths[order])
        self.graph, inner = graph, (graph.targets >= 0) & (graph.targets != self.sources)
        entries = graph.rates[inner], (self.sources[inner], graph.targets[inner])
        self.jumps = sparse.csr_array(entries, shape=(self.size, self.size))
        """The rates between different states."""
        self.exits = self.total(graph.targets < 0)
        self.leaving = self.exits + self.jumps.sum(axis=1)
        self.parts = connected_components(self.jumps, connection="strong")[1]
        """Which set of states that can all reach each other each state is in."""

    def total(self, weights: np.ndarray | float) -> np.ndarray:
        """The sum over the moves out of each state of their rates times these weights."""
        return np.bincount(self.sources, self.graph.rates * weights, self.size)

    def reaching(self, wanted: np.ndarray) -> np.ndarray:
        """Which states can lead to one of those."""
        first = sparse.csr_array(np.append(wanted, False)[None], dtype=float)
        backwards = self.jumps.T.tocsr()
        backwards.resize(self.size, self.size + 1)
        found = np.zeros(self.size + 1, bool)
        found[
            breadth_first_order(
                sparse.vstack([backwards, first]), self.size, return_predecessors=False
            )
        ] = True
        return found[:-1]


class Resolvent:
    """Solves x (shift - Q) = b, with Q confined to the states `within`."""

    def __init__(self, chain: Chain, shift: float, within: np.ndarray | None = None) -> None:
        states = np.arange(chain.size) if within is None else np.flatnonzero(within)
        self._states = states[np.argsort(-chain.parts[states], kind="stable")]
        self._chain, self._shift = chain, shift
        matrix = (
            sparse.diags_array(chain.leaving[self._states] + shift)
            - chain.jumps[self._states][:, self._states]
        )
        # With memory the parts are small and follow one another, so their own order fills in least.
        order = "NATURAL" if np.bincount(chain.parts).max() <= _BANDED else "MMD_AT_PLUS_A"
        try:
            self._lu = splu(matrix.T.tocsc(), order, 0.0, options={"SymmetricMode": True})
        except RuntimeError as error:  # SuperLU has the same error for a lack of memory
            raise _too_stiff() if "singular" in str(error) else MemoryError(error) from None

    def solve(self, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x, and a bound on the error of each of its entries."""
        x, change, residual, jumps = np.zeros_like(b), np.zeros_like(b), b, self._chain.jumps
        for _ in range(_REFINEMENTS):
            change[self._states] = self._lu.solve(residual[self._states])
            x += change
            if abs(change).sum() <= _REFINED * abs(x).sum():
                return x, abs(change) + _ROUNDING * abs(x)
            residual = _residual(
                jumps.indptr, jumps.indices, jumps.data, self._chain.exits, self._shift, x, b
            )
        raise _too_stiff()


def _too_stiff() -> ConvergenceError:
    return ConvergenceError(
        "the exact solver cannot vouch for its digits, as the walk is too slow to end beside "
        "its fastest moves; use montecarlo"
    )


def curves(
    chain: Chain, times: np.ndarray, flows: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, float]:
    """With p(t) the chances of the states: the integrals of p . flows[k], and then p . shares.

    They come as [time, k], with a bound on the error of p, summed over the states.
    """
    fastest = max(chain.leaving.max(), 1e-300)
    early = times[-1] if fastest * times[-1] <= _UNIFORM_STEPS else _EARLY_STEPS / fastest
    first = np.append(times[times < early], early)
    p, found = _uniformised(chain, fastest, first, np.vstack([flows, shares]))
    rows, total, now, error = (
        [*found[:-1]],
        found[-1, :-1],
        early,
        _ROUNDING * (1 + fastest * early) ** 0.5,
    )
    stepper = _Stepper(chain, flows)
    for time in times[times >= early]:
        while now < time:
            step = time - now if time <= 1.3 * now else now / 4
            while not (taken := stepper.step(p, step)):
                if (step := step / 2) < 1e-4 * now:
                    raise _too_stiff()
            p, total, error = taken[0], total + taken[1], error + 10 * _NEGLIGIBLE
            now = time if step == time - now else now + step
        rows.append(np.append(total, p @ shares))
    return np.array(rows), error


def _uniformised(
    chain: Chain, rate: float, times: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Jensen's method: the chain tries to move at one rate, so the number of tries is Poisson."""
    mean = rate * times
    tries = np.arange(int(mean[-1] + 9 * math.sqrt(mean[-1]) + 25))
    chances = np.exp(xlogy(tries, mean[:, None]) - mean[:, None] - gammaln(tries + 1))
    chances /= chances.sum(axis=1, keepdims=True)
    one_try = (chain.jumps / rate + sparse.diags_array(1 - chain.leaving / rate)).T.tocsr()
    p, last, seen = np.zeros(chain.size), np.zeros(chain.size), np.zeros((len(tries), len(weights)))
    p[0], used = 1, weights.any(axis=1)
    weights = weights[used]
    for n in tries:
        seen[n, used] = weights @ p
        if chances[-1, n] > 1e-20:
            last = daxpy(p, last, a=chances[-1, n])
        p = one_try @ p
    integrals = pdtrc(tries, mean[:, None]) @ seen[:, :-1] / rate
    return last, np.column_stack([integrals, chances @ seen[:, -1]])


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


@kernel
def _residual(
    starts: np.ndarray,
    targets: np.ndarray,
    rates: np.ndarray,
    exits: np.ndarray,
    shift: float,
    x: np.ndarray,
    b: np.ndarray,
) -> np.ndarray:
    """b - x (shift - Q)."""
    net, lost = b.copy(), np.zeros_like(b)
    for state in range(len(x)):
        net[state], error = two_sum(net[state], -x[state] * (exits[state] + shift))
        lost[state] += error
        for move in range(starts[state], starts[state + 1]):
            flow = x[state] * rates[move]
            for end, gain in ((np.int64(targets[move]), flow), (state, -flow)):
                net[end], error = two_sum(net[end], gain)
                lost[end] += error
    return net + lost
