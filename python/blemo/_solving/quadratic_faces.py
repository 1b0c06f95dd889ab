"""A convex QP's equally good answers, and its equally good duals. Each set is a polyhedron
(Mangasarian, 1988), and any of the answers goes with any of the duals.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpstrf
from scipy.sparse.csgraph import connected_components

from blemo._checks import Array
from blemo._solving.linear.certificates import allowed_misses
from blemo._solving.linear.program import LinearProgram, Solution, scale_rows, stacked
from blemo._solving.linear.sparse_rows import owners_of
from blemo._solving.quadratic import TOLERANCE, binding_prices, in_null_space, reduced_costs
from blemo._solving.xu_errors import COST_ROUNDING
from blemo._stating.coefficients import Matrix

# A reduced cost may count as 0 below this share of its terms, if the error in xu explains it.
_UNPRICED = 1e-9
# Shares of a variable's own curvature. Below the first, the Hessian's rows are so nearly dependent
# that a solver's tolerance would hide what is left of it. Below the second, it is rounding error.
_WEAK_CURVATURE, _NO_CURVATURE = 1e-3, 1e-13
_MOST_FACTORED = 2000  # Variables that the Hessian links with one another.


def bending_rows(hessian: Matrix) -> Matrix:
    """Scaled rows that have the same values at all optima."""
    rows = hessian[np.flatnonzero(np.diff(hessian.indptr))]
    _, blocks = connected_components(hessian, directed=False)
    sizes = np.bincount(blocks)
    for block in np.flatnonzero((sizes > 1) & (sizes <= _MOST_FACTORED)):
        if (weak := _weakly_curved_rows(hessian, np.flatnonzero(blocks == block))) is not None:
            rows = stacked(rows, weak)
    scale_rows(rows)
    return rows


def _weakly_curved_rows(hessian: Matrix, columns: Any) -> Matrix | None:
    """The rows with small pivots in the pivoted Cholesky factor of one block of the Hessian.

    In y**2 + 1e9 * (s - y)**2, such a row says that s and y cannot move together.
    """
    block = hessian[columns][:, columns].toarray()
    roots = np.sqrt(np.where(block.diagonal() > 0, block.diagonal(), 1))
    factor, order, rank, _ = dpstrf(block / np.outer(roots, roots), tol=_NO_CURVATURE)
    pivots = factor.diagonal()[:rank]
    if not (is_weak := pivots**2 < _WEAK_CURVATURE).any():
        return None
    rows = np.zeros((np.count_nonzero(is_weak), hessian.shape[1]))
    weak = np.triu(factor)[:rank][is_weak] / pivots[is_weak, np.newaxis]
    rows[:, columns[order - 1]] = np.where(np.abs(weak) > _NO_CURVATURE, weak, 0) * roots[order - 1]
    return sparse.csr_array(rows)


def tied_answers(
    program: LinearProgram,
    hessian: Matrix,
    bends: Matrix,
    best: Solution,
    slope_errors: Callable[[], Array],
) -> tuple[LinearProgram, Any]:
    """A program whose points are the optima, and which of its variables may move."""
    x, matrix = best.x, program.matrix
    prices = binding_prices(program, best)
    slopes, terms = reduced_costs(program, hessian, x, prices)
    is_inside = (x > program.low) & (x < program.high)
    pushes = np.abs(matrix.data * prices[owners_of(matrix)])
    # The slopes of the variables inside their bounds should be 0, so they show the solve's error.
    error = max(
        COST_ROUNDING * terms.max(where=program.low < program.high, initial=0),
        10 * np.abs(slopes[is_inside]).max(initial=0),
    )
    least = np.full(len(x), error)
    sizes = np.append(np.abs(slopes), pushes)
    most = error + _UNPRICED * terms
    if ((sizes > error) & (sizes <= np.append(most, most[matrix.indices]))).any():
        least = np.minimum(most, error + slope_errors().max())
    is_held = program.row_sums(1.0 * (pushes > least[matrix.indices])) > 0
    is_held = np.append(
        is_held | (program.row_low == program.row_high), np.ones(bends.shape[0], bool)
    )
    matrix = stacked(matrix, bends)
    values, unused = matrix @ x, np.zeros(bends.shape[0])
    face = program.but(
        cost=np.zeros(len(x)),
        matrix=matrix,
        row_low=np.where(is_held, values, np.append(program.row_low, unused)),
        row_high=np.where(is_held, values, np.append(program.row_high, unused)),
    )
    is_free = (np.abs(slopes) <= least) | is_inside
    return face, in_null_space(matrix, is_held, is_free & (program.low < program.high))


def tied_duals(
    program: LinearProgram, hessian: Matrix, best: Solution, slack: float = 0
) -> LinearProgram:
    """A program whose points are the rows' optimal duals, if each slope may miss by `slack`."""
    x, prices = best.x, best.duals[len(best.x) :]
    values = program.matrix @ x
    allowed = allowed_misses(program, x, np.ones(len(values)))
    near = 10 * TOLERANCE * (1 + np.abs(x))
    columns = sparse.csr_array(program.matrix.T)
    slopes, paid = program.cost + hessian @ x, columns @ prices
    is_low, is_high = x <= program.low + near, x >= program.high - near
    # Rounding must not shut out the duals that were found.
    least = np.where(is_high, np.minimum(slopes, paid), paid) - slack
    most = np.where(is_low, np.maximum(slopes, paid), paid) + slack
    return LinearProgram(
        np.zeros(len(values)),
        columns,
        np.where(is_low, -np.inf, least),
        np.where(is_high, np.inf, most),
        np.where(values >= program.row_high - allowed, -np.inf, 0),
        np.where(values <= program.row_low + allowed, np.inf, 0),
        np.zeros(len(values), bool),
    )


def moving_duals(duals: LinearProgram) -> Array:
    """Which of that program's variables may move."""
    is_held = duals.row_low == duals.row_high
    return np.asarray(in_null_space(duals.matrix, is_held, duals.low < duals.high))
