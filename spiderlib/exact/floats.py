"""Cumulants in floats, with their errors.

Let M_k multiply the rate of each move by the k-th power of its step, so that M_0 is the generator
Q off its diagonal. Expanding M(lambda) r = mu r in powers of lambda, with r_0 = 1, gives

    Q r_n + s_n = kappa_n,    s_n = M_n r_0 + sum_{0<k<n} C(n, k) (M_k - kappa_k) r_{n-k},

and kappa_n is the stationary mean of s_n. Adding h(after) - h(before) to every step changes no
cumulant. With h the solution for n = 1, r_1 vanishes and 2D is a mean of squares, so no digits
cancel even if rates differ widely.

Every solution is refined against a residual that is summed in twice the working precision. The
error of a cumulant is how far the last refinement moved it, plus its rounding.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from spiderlib.errors import ConvergenceError
from spiderlib.exact.chain import Chain, Moves
from spiderlib.exact.linear import ConjugateGradients, Dense, Factorised, Solver, Sweeps
from spiderlib.exact.size import DENSE_STATES, factor_bytes, is_factorised
from spiderlib.model.dynamics import STIFFEST
from spiderlib.runtime.jit import inline, kernel
from spiderlib.runtime.machine import require

TOLERANCE = 2e-11
"""A cumulant is final once a refinement moves it by less than this share, plus its rounding."""
_ROUNDING = 32 * np.finfo(float).eps
_MOST_REFINEMENTS = 8
_FEW_DIMENSIONS = 3
_LU_STATES_IF_FEW, _LU_STATES_IF_MANY = 200_000, 12_000
"""If iterations fail, LU is tried on up to so many states, in few dimensions and in many."""


class Solution(NamedTuple):
    cumulants: np.ndarray
    errors: np.ndarray
    stationary: np.ndarray
    stationary_error: float
    """The error of the stationary probabilities, summed over the states."""


def solve(
    chain: Chain, order: int, factorise_first: bool = False, instead: str = "montecarlo"
) -> Solution:
    """The first `order` cumulants per unit time of the mean position. With `factorise_first`, the
    caller expects LU to be quicker than iterations, and has seen that there is memory for it. If it
    fails, its message advises the method `instead`."""
    states = len(chain)
    for solver in _solvers(chain, factorise_first):
        if solver is Factorised and not factorise_first:
            require(factor_bytes(states, chain.dimensions), f"the factors of {states:,} states")
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                if solution := _refine(chain, solver(chain), order):
                    return solution
        except FloatingPointError:  # singular to working precision, or overflow
            continue
    raise ConvergenceError(
        f"the exact solver cannot vouch for 10 digits of this model (its rates differ by a factor "
        f"of {chain.stiffness:.3g}); use {instead}"
    )


def _solvers(chain: Chain, factorise_first: bool) -> list[type]:
    """The linear solvers to try, in order. There are none for a chain that is too stiff."""
    if not chain.stiffness <= STIFFEST:
        return []
    if is_factorised(len(chain), chain.dimensions, jumps=chain.moves.steps.max() > 1):
        return [Dense if len(chain) <= DENSE_STATES else Factorised]
    iterative = ConjugateGradients if chain.symmetric else Sweeps
    if factorise_first:
        return [Factorised, iterative]
    most = _LU_STATES_IF_FEW if chain.dimensions <= _FEW_DIMENSIONS else _LU_STATES_IF_MANY
    return [iterative, Factorised] if len(chain) <= most else [iterative]


def _refine(chain: Chain, solver: Solver, order: int) -> Solution | None:
    """Correct the stationary state, h and the r_n in turn, until the cumulants stop moving.

    Returns None if they do not stop, or if the linear solver does not converge.
    """
    moves, states = chain.moves, len(chain)
    stationary, h = chain.weights / chain.weights.sum(dtype=float), np.zeros(states)
    r = {0: np.ones(states)} | {n: np.zeros(states) for n in range(2, order)}
    units = float(chain.steps_per_length) ** -np.arange(1, order + 1)
    kappa = np.zeros(order + 1)
    gross = np.zeros(order + 1)  # each kappa, if none of its terms cancelled
    stationary_change = 0.0
    # In equilibrium D is stationary in h, so half the digits of h will do.
    tolerance = 1e-7 if chain.symmetric and order == 2 else 1e-12
    converged: list[bool] = []

    def mean(x: np.ndarray) -> float:
        return np.add.reduce(stationary * x)

    def correct(x: np.ndarray, residual: np.ndarray) -> None:
        change, ok = solver.poisson(residual, tolerance)
        x += change - mean(change)
        converged.append(ok)

    for refinement in range(_MOST_REFINEMENTS):
        before = kappa.copy()
        converged.clear()
        if not chain.symmetric:
            change, ok = solver.balance(_imbalance(moves, stationary), tolerance)
            change = (change - stationary * change.sum()) / (1 + change.sum())
            stationary += change
            stationary_change = abs(change).sum()
            converged.append(ok)
        drift, _ = _moment(moves, h, 1, r[0])
        correct(h, drift - mean(drift))
        for n in range(1, order + 1):
            source, bulk = _source(moves, h, r, kappa, n)
            if not (chain.symmetric and n % 2):  # odd ones vanish by detailed balance
                kappa[n], gross[n] = mean(source), mean(bulk)
            if n == 1:
                unsolved = mean(abs(source - kappa[1]))  # an exact h would make s_1 constant
            elif n < order:
                correct(r[n], source - kappa[n] + _flow(moves, r[n]))

        moved, rounding = abs(kappa - before)[1:], _ROUNDING * gross[1:]
        if refinement > 0 and not all(converged):
            return None
        is_still = (moved <= TOLERANCE * abs(kappa[1:]) + rounding).all()
        # Values that have stopped moving can still be wrong, if h is lost in its own rounding.
        if refinement > 0 and is_still and unsolved**2 < TOLERANCE * kappa[2] * moves.rates.max():
            errors = (moved + rounding) * units
            return Solution(kappa[1:] * units, errors, stationary, stationary_change + _ROUNDING)
        # A slow mode hides in the residual by the ratio of the rates, so corrections dig that deep.
        tolerance = 1e-2 / chain.stiffness
    return None


def _source(
    moves: Moves, h: np.ndarray, r: dict[int, np.ndarray], kappa: np.ndarray, n: int
) -> tuple[np.ndarray, np.ndarray]:
    """s_n, and the sum of the sizes of its terms."""
    source, bulk = _moment(moves, h, n, r[0])
    for k in range(1, n - 1):
        moment, size = _moment(moves, h, k, r[n - k])
        source += float(comb(n, k)) * (moment - kappa[k] * r[n - k])
        bulk += float(comb(n, k)) * (size + abs(kappa[k] * r[n - k]))
    return source, bulk


def _flow(moves: Moves, x: np.ndarray) -> np.ndarray:
    """Q x, as the first moment of steps that consist only of the rise of x."""
    on_the_spot = moves._replace(steps=np.zeros_like(moves.steps))
    flow, _ = _moment(on_the_spot, x, 1, np.ones(len(x)))
    return flow


@inline
def two_sum(a: float, b: float) -> tuple[float, float]:
    """a + b, and exactly what rounding took from it (Knuth)."""
    total = a + b
    share = total - a
    return total, (a - (total - share)) + (b - share)


@kernel
def _moment(moves: Moves, h: np.ndarray, k: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """M_k x with the steps shifted by h, and the sum of the sizes of its terms."""
    result, bulk = np.empty_like(h), np.empty_like(h)
    for state in range(len(h)):
        total = lost = size = 0.0
        for move in range(moves.starts[state], moves.starts[state + 1]):
            target, kind = moves.targets[move], moves.kinds[move]
            rise, error = two_sum(h[target], -h[state])
            step = (moves.steps[kind] + rise) + error
            term = moves.rates[kind] * x[target]
            for _ in range(k):
                term *= step
            total, error = two_sum(total, term)
            lost += error
            size += abs(term)
        result[state], bulk[state] = total + lost, size
    return result, bulk


@kernel
def _imbalance(moves: Moves, p: np.ndarray) -> np.ndarray:
    """p Q: what flows into each state less what flows out."""
    net, lost = np.zeros_like(p), np.zeros_like(p)
    for state in range(len(p)):
        for move in range(moves.starts[state], moves.starts[state + 1]):
            flow = p[state] * moves.rates[moves.kinds[move]]
            for end, gain in ((np.int64(moves.targets[move]), flow), (state, -flow)):
                net[end], error = two_sum(net[end], gain)
                lost[end] += error
    return net + lost
