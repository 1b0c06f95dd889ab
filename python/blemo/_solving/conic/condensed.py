"""A small quadratic program, solved by PIQP without the variables that only name an expression.

CVXPY gives each residual of a sum of squares a variable and an equality. Without them
the program has the size that the user wrote.
"""

import functools
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from blemo._checks import Array
from blemo._solving.conic.matrices import Operator, times

_LEAST_PIVOT = 1e-3  # Of its row's largest entry.
_MOST_FILL = 2  # Times the entries that are removed.
_TOLERANCE = 1e-13
_MOST_ITERATIONS = 40


class _Condensed:
    """x is `expand` @ y, plus each removed row's limit over its pivot."""

    def __init__(self, rows: Operator, equalities: int) -> None:
        matrix = rows.matrix
        self.removed, self.named, self.pivots = _definitions(rows, equalities)
        size = matrix.shape[1]
        kept = np.setdiff1d(np.arange(size), self.named)
        identity = sparse.eye_array(size, format="csc")
        definitions = sparse.diags_array(1 / self.pivots) @ matrix[self.removed][:, kept]
        self.expand = Operator(
            sparse.csr_array(identity[:, kept] - identity[:, self.named] @ definitions)
        )
        self.equalities = np.setdiff1d(np.arange(equalities), self.removed)
        self.A = sparse.csc_matrix(matrix[self.equalities][:, kept])
        self.G = sparse.csc_matrix(matrix[equalities:][:, kept])
        self._last: tuple[Operator, Any] | None = None

    def hessian(self, quadratic: Operator, weight: float) -> Any:
        last = self._last
        if last is None or last[0] is not quadratic:
            full = self.expand.T.matrix @ quadratic.matrix @ self.expand.matrix
            last = self._last = quadratic, Operator(full).upper_triangle
        return times(weight, last[1])


_condensed = functools.lru_cache(4)(_Condensed)


def _definitions(rows: Operator, equalities: int) -> tuple[Any, Any, Array]:
    """Equalities with a variable that is in no other row; those variables; and their entries."""
    by_columns, matrix = rows.by_columns, rows.matrix
    named = np.flatnonzero(np.diff(by_columns.indptr) == 1)
    owners, pivots = (
        part[by_columns.indptr[named]] for part in (by_columns.indices, by_columns.data)
    )
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, by_columns.indices, np.abs(by_columns.data))
    is_fit = (owners < equalities) & (np.abs(pivots) >= _LEAST_PIVOT * largest[owners])
    removed, firsts = np.unique(owners[is_fit], return_index=True)
    gone = matrix[removed]
    others = len(np.unique(gone.indices)) - len(removed)
    if min(others**2, np.sum((np.diff(gone.indptr) - 1.0) ** 2)) > _MOST_FILL * gone.nnz:
        removed, firsts = removed[:0], firsts[:0]
    return removed, named[is_fit][firsts], pivots[is_fit][firsts]


def solve_condensed(
    quadratic: Operator, weight: float, cost: Array, rows: Operator, limits: Array, equalities: int
) -> tuple[Array, Array, Array] | None:
    """x, the rows' duals and their slacks, all unchecked. `weight` multiplies `quadratic`."""
    own = _condensed(rows, equalities)
    if own.expand.matrix.shape[1] == 0:
        return None
    origin = np.zeros(len(cost))
    origin[own.named] = limits[own.removed] / own.pivots
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_rel = _TOLERANCE
    settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = _TOLERANCE
    settings.max_iter = _MOST_ITERATIONS
    slopes = own.expand.T @ (cost + weight * (quadratic @ origin))
    linear = (own.A, limits[own.equalities]) if len(own.equalities) else (None, None)
    solver.setup(own.hessian(quadratic, weight), slopes, *linear, own.G, None, limits[equalities:])
    if solver.solve() != piqp.PIQP_SOLVED:
        return None
    found = solver.result
    x = origin + own.expand @ found.x
    duals, slacks = np.zeros((2, len(limits)))
    duals[own.removed] = -(cost + weight * (quadratic @ x))[own.named] / own.pivots
    duals[own.equalities] = found.y
    duals[equalities:], slacks[equalities:] = np.maximum(found.z_u, 0), np.maximum(found.s_u, 0)
    return x, duals, slacks
