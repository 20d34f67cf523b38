"""How long a chain that can end spends in each state.

The diagonal of a generator is a rounded sum, which loses slow rates beside fast ones. So each solve
is refined against the flows themselves, summed in twice the working precision.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, gmres, splu

from spiderlib.errors import ConvergenceError
from spiderlib.exact.chain import Chain
from spiderlib.exact.floats import TOLERANCE, two_sum
from spiderlib.exact.linear import MOST_KRYLOV_VECTORS
from spiderlib.runtime.jit import kernel, tight, tight_kernel

_REFINED = 1e-13
"""A solution is final once a refinement changes it by less than this share."""
_MOST_REFINEMENTS = 30
_MOST_RESTARTS, _MOST_KRYLOV_NUMBERS = 12, 5 * 10**7
ROUNDING = 64 * np.finfo(float).eps
"""The relative error that is allowed for the rounding of a result."""


def can_end(chain: Chain) -> np.ndarray:
    """For each state, whether it can lead to an ending, or to a state with no move."""
    stuck = np.diff(chain.moves.starts) == 0
    if len(chain.closed_parts) == stuck.sum():
        return np.ones(len(chain), bool)
    # A search against the moves, from one more state that all of those lead to.
    ends = sparse.csr_array((stuck | (chain.exits > 0))[None], dtype=float)
    backwards = sparse.vstack([chain.jumps.T, ends], format="csr")
    backwards.resize(len(chain) + 1, len(chain) + 1)
    found = np.zeros(len(chain) + 1, bool)
    found[breadth_first_order(backwards, len(chain), return_predecessors=False)] = True
    return found[:-1]


def chances_of_closed_parts(chain: Chain) -> np.ndarray:
    """The chance that the chain ends up in each of its `closed_parts`."""
    closed = chain.closed_parts
    if len(closed) == 1:
        return np.ones(1)
    resolvent = Resolvent(chain, 0.0, ~np.isin(chain.parts, closed))
    spent, _ = resolvent.solve(chain.start())
    return np.bincount(chain.parts, spent @ chain.jumps)[closed]


def chances_by_iterations(chain: Chain) -> tuple[np.ndarray, float]:
    """As `chances_of_closed_parts`, for a chain that is too large for LU, with the sum of their
    errors.

    GMRES finds about how long the chain spends in each state. The residual is the share of the
    start that those times do not account for, so it bounds the error, and is solved for next.
    """
    passing = breadth_first_order(chain.jumps, 0, return_predecessors=False)
    passing = passing[~np.isin(chain.parts[passing], chain.closed_parts)]
    matrix = (sparse.diags_array(chain.leaving) - chain.jumps)[passing][:, passing].T.tocsc()
    sweep = splu(sparse.tril(matrix, format="csc"), "NATURAL", diag_pivot_thresh=0)
    gauss_seidel = LinearOperator(matrix.shape, sweep.solve)
    vectors = min(MOST_KRYLOV_VECTORS, _MOST_KRYLOV_NUMBERS // len(passing))
    mass, spent = chain.start(), np.zeros(len(chain))
    for _ in range(_MOST_RESTARTS):
        spent[passing], _ = gmres(
            matrix, mass[passing], M=gauss_seidel, rtol=1e-6, restart=vectors, maxiter=1
        )
        mass = _residual(*_Sparse.of(chain.jumps), chain.exits, 0.0, spent, mass)
        if (error := abs(mass[passing]).sum()) < TOLERANCE:
            return np.bincount(chain.parts, mass)[chain.closed_parts], error
    raise too_stiff()


class _Sparse(NamedTuple):
    """The arrays of a CSR or CSC matrix, in a form that a kernel can take."""

    starts: np.ndarray
    indices: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, matrix: sparse.sparray) -> "_Sparse":
        return cls(matrix.indptr, matrix.indices, matrix.data)


class _Factors(NamedTuple):
    """The LU factors of (shift - Q) transposed, for the moves within each part."""

    states: np.ndarray
    """The states to solve for, part by part. No move leads back to an earlier part."""
    parts: np.ndarray
    """The part of every state of the chain."""
    places: np.ndarray
    """For each of `states`, its row in the triangular factors, or -1 if it is a part by itself."""
    pivots: np.ndarray
    """For each of `states`, its entry on the diagonal of `upper`, or of the matrix if it has no
    row."""
    lower: _Sparse
    upper: _Sparse


class Resolvent:
    """Solves x (shift - Q) = b, with the generator Q confined to the states `within`.

    Those must be whole parts, as in `Chain.parts`. Only the moves within parts are factorised, and
    `entries` counts the entries of those factors. What flows from one part to the next is passed
    on.
    """

    def __init__(self, chain: Chain, shift: float, within: np.ndarray | None = None) -> None:
        self._chain, self._shift, parts = chain, shift, chain.parts
        self._outside = np.zeros(0, int) if within is None else np.flatnonzero(~within)
        states = np.arange(len(chain)) if within is None else np.flatnonzero(within)
        cyclic = np.bincount(parts)[parts[states]] > 1  # those that share their part with others
        places, pivots = np.full(len(states), -1), chain.leaving[states] + shift
        lower = upper = sparse.csc_array((1, 1))
        if cyclic.any():
            lower, upper, places[cyclic] = _factorised(chain, states[cyclic], pivots[cyclic])
            pivots[cyclic] = upper.diagonal()[places[cyclic]]
        self.entries = lower.nnz + upper.nnz
        order = np.lexsort((places, -parts[states]))
        triangles = _Sparse.of(lower), _Sparse.of(upper)
        self._factors = _Factors(states[order], parts, places[order], pivots[order], *triangles)

    def solve(self, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The solution x, and a bound on the error of each of its entries."""
        chain = self._chain
        jumps, shift = _Sparse.of(chain.jumps), float(self._shift)
        x, error, has_converged = _refined(
            self._factors, jumps, chain.exits, shift, self._outside, b
        )
        if not has_converged:
            raise too_stiff()
        return x, error


def _factorised(
    chain: Chain, states: np.ndarray, diagonal: np.ndarray
) -> tuple[Any, Any, np.ndarray]:
    """The lower and upper factors for these states, and the row of each state in them."""
    inner, parts = chain.jumps[states][:, states], chain.parts[states]
    leaves_its_part = np.repeat(parts, np.diff(inner.indptr)) != parts[inner.indices]
    inner.data[leaves_its_part] = 0
    inner.eliminate_zeros()
    # SuperLU finds a much better order of elimination if neighbours come close together.
    order = reverse_cuthill_mckee(inner)
    matrix = (sparse.diags_array(diagonal) - inner).tocsr()[order][:, order].T
    try:
        lu = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError as error:  # SuperLU has the same error for a lack of memory
        if "singular" in str(error):
            raise too_stiff() from None
        raise MemoryError(error) from None
    if not np.array_equal(lu.perm_r, lu.perm_c):  # a pivot was lost in the rounding
        raise too_stiff()
    return lu.L, lu.U, lu.perm_c[np.argsort(order)]


def too_stiff() -> ConvergenceError:
    return ConvergenceError(
        "the exact solver cannot vouch for its digits, as the walk is too slow to end beside "
        "its fastest moves; use montecarlo"
    )


@kernel
def _refined(
    factors: _Factors,
    jumps: _Sparse,
    exits: np.ndarray,
    shift: float,
    outside: np.ndarray,
    b: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The work of `Resolvent.solve`: x, its errors, and whether the refinements have converged."""
    x, change, work = np.zeros(len(b)), b.copy(), np.empty(len(factors.lower.starts))
    for _ in range(_MOST_REFINEMENTS):
        _substitute(factors, jumps, change, work)
        for state in outside:
            change[state] = 0
        changed = whole = 0.0
        for state in range(len(x)):
            x[state] += change[state]
            changed, whole = changed + abs(change[state]), whole + abs(x[state])
            change[state] = abs(change[state]) + ROUNDING * abs(x[state])
        if changed <= _REFINED * whole:
            return x, change, True
        change = _residual(jumps.starts, jumps.indices, jumps.values, exits, shift, x, b)
    return x, change, False


@tight_kernel
def _substitute(factors: _Factors, jumps: _Sparse, x: np.ndarray, work: np.ndarray) -> None:
    """Turn the right-hand side x into the solution, one part after another."""
    states, parts, places, first = factors.states, factors.parts, factors.places, 0
    while first < len(states):
        part, last = parts[states[first]], first + 1
        while last < len(states) and parts[states[last]] == part:
            last += 1
        if places[first] < 0:
            x[states[first]] /= factors.pivots[first]
        else:
            for i in range(first, last):
                work[places[i]] = x[states[i]]
            for i in range(first, last):
                _eliminate(factors.lower, places[i], work[places[i]], work)
            for i in range(last - 1, first - 1, -1):
                x[states[i]] = work[places[i]] / factors.pivots[i]
                _eliminate(factors.upper, places[i], x[states[i]], work)
        for i in range(first, last):
            for move in range(jumps.starts[states[i]], jumps.starts[states[i] + 1]):
                if parts[jumps.indices[move]] != part:
                    x[jumps.indices[move]] += jumps.values[move] * x[states[i]]
        first = last


@tight
def _eliminate(triangle: _Sparse, column: int, value: float, work: np.ndarray) -> None:
    """Subtract `value` times a column of the triangle from `work`, but for its diagonal entry.
    Unsigned indices spare numba its test for negative ones."""
    own = work[column]
    for entry in range(np.uint32(triangle.starts[column]), np.uint32(triangle.starts[column + 1])):
        work[np.uint32(triangle.indices[entry])] -= triangle.values[entry] * value
    work[column] = own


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
    """b - x (shift - Q), summed in twice the working precision."""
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
