"""A convex QP's equally good answers, and its equally good duals. Each set is a polyhedron
(Mangasarian, 1988), and any of the answers goes with any of the duals.
"""

from typing import Any

import numpy as np
from scipy import sparse

from blemo._checks import Array
from blemo._solving.linear.certificates import allowed_misses
from blemo._solving.linear.program import LinearProgram, Solution, scale_rows, stacked
from blemo._solving.quadratic import TOLERANCE, in_null_space, reduced_costs
from blemo._stating.coefficients import Matrix

# A dual counts as 0 below these shares of the terms of its own slope, and of the largest slope's.
_UNPRICED, _ROUNDING = 1e-9, 1e-13


def bending_rows(hessian: Matrix) -> Matrix:
    """Scaled rows that have the same values at all optima."""
    rows = hessian[np.flatnonzero(np.diff(hessian.indptr))]
    scale_rows(rows)
    return rows


def tied_answers(
    program: LinearProgram, hessian: Matrix, bends: Matrix, best: Solution
) -> tuple[LinearProgram, Any]:
    """A program whose points are the optima, and which of its variables may move."""
    x, matrix = best.x, program.matrix
    prices = best.duals[len(x) :]
    slopes, terms = reduced_costs(program, hessian, x, prices)
    least = _UNPRICED * terms + _ROUNDING * max(terms.max(), 1)
    pushes = np.abs(matrix.data * np.repeat(prices, np.diff(matrix.indptr)))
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
    is_free = (np.abs(slopes) <= least) | ((x > program.low) & (x < program.high))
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
