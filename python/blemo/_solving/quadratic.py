"""Convex quadratic programs: PIQP's interior point, moved onto its active set."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import piqp
from scipy import sparse
from scipy.sparse.linalg import splu

from blemo._checks import Array
from blemo._solving.linear.certificates import allowed_misses
from blemo._solving.linear.far_limits import has_large_limit, solve_lazily
from blemo._solving.linear.program import LinearProgram, Solution, power_of_two
from blemo._solving.linear.sparse_rows import owners_of
from blemo._solving.questions import Outcome
from blemo._solving.xu_errors import COST_ROUNDING
from blemo._stating.coefficients import Matrix

TOLERANCE = 1e-10
# Of the terms of a slope, for a point whose active set could not be found.
_STATIONARY = 1e-7
_LEAST_SIZE = 1e-4  # That the largest terms count as, beside a curvature of about 1.
_SMALL_SLOPE = 1e-3  # Of the largest terms. Smaller ones count as this large.
# Of a variable's curvature. The first is safe, and the second resolves the weakest curvature too.
_REGULARISATION, _FINE_REGULARISATION = 1e-9, 1e-14
_REFINEMENTS = 8
_MOST_EXCHANGES = 8  # Of the active set, where PIQP's is not quite right.
_ROUNDING = 1e-13  # Of the terms of a row, or of a vector of the size 1.
_RESIDUE = 1e-15  # Of the largest variable: what rounding leaves of a 0.


def solve_quadratic(program: LinearProgram, hessian: Matrix) -> Solution:
    """Adds x @ hessian @ x / 2 to the cost. What is proved meets the KKT conditions."""
    unit = float(power_of_two(np.abs(hessian.data).max(initial=0) or 1))
    if unit != 1:
        program, hessian = program.but(cost=program.cost / unit), hessian / unit
    solve = functools.partial(_solve, hessian=hessian)
    found = solve_lazily(program, solve) if has_large_limit(program) else solve(program)
    return found._replace(duals=found.duals * unit)


def _solve(program: LinearProgram, hessian: Matrix) -> Solution:
    interior = _interior_point(program, hessian)
    if not (np.isfinite(interior.x).all() and np.isfinite(interior.duals).all()):
        return interior
    candidates = []
    for regularisation in _REGULARISATION, _FINE_REGULARISATION:
        # SuperLU raises this error where it finds a factor singular.
        with contextlib.suppress(RuntimeError):
            for found in _active_set_points(program, hessian, interior, regularisation):
                if _is_optimal(program, hessian, found, 0):
                    return found
                candidates.append(found)
    point = np.clip(interior.x, program.low, program.high) + 0.0
    candidates.append(Solution(Outcome.PROVED, point, interior.duals))
    return next((c for c in candidates if _is_optimal(program, hessian, c, _STATIONARY)), interior)


def _active_set_points(
    program: LinearProgram, hessian: Matrix, interior: Solution, regularisation: float
) -> Iterator[Solution]:
    """The feasible points that exchanges of the active set lead to. They are not checked."""
    x, duals = interior.x, interior.duals
    # From here on, a variable's bounds are one more row.
    low, high = np.append(program.low, program.row_low), np.append(program.high, program.row_high)
    values = np.append(x, program.matrix @ x)
    ends = np.where(duals > 0, low, high)
    is_active = (low == high) | (np.abs(duals) > np.abs(values - ends))
    for _ in range(_MOST_EXCHANGES):
        x, duals = _on_active_set(program, hessian, is_active, ends, x, duals, regularisation)
        values = np.append(x, program.matrix @ x)
        terms = np.append(np.abs(x), program.row_sums(_sizes(program.matrix, x)))
        is_broken = ~is_active & (np.maximum(low - values, values - high) > _ROUNDING * (1 + terms))
        is_pulling = is_active & (low < high) & (np.where(ends == low, duals, -duals) < 0)
        if not is_broken.any():
            point = np.where(np.abs(x) > _RESIDUE * np.abs(x).max(initial=1), x, 0)
            point = np.clip(point, program.low, program.high) + 0.0
            yield Solution(Outcome.PROVED, point, np.where(is_pulling, 0, duals))
        # One side at a time: all changes at once can cycle.
        changed = is_broken if is_broken.any() else is_pulling
        if not changed.any():
            break
        ends = np.where(is_broken, np.clip(values, low, high), ends)
        is_active ^= changed


def _interior_point(program: LinearProgram, hessian: Matrix) -> Solution:
    """Where PIQP ends, which is undecided until it is checked."""
    low, high = program.row_low, program.row_high
    is_equality = low == high
    is_limit = ~is_equality & (np.isfinite(low) | np.isfinite(high))
    solver = piqp.SparseSolver()
    for name in "eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel":
        setattr(solver.settings, name, TOLERANCE)
    count, matrix = len(program.cost), program.matrix
    solver.setup(
        _by_columns(*_entries(hessian), (count, count)),
        program.cost,
        _by_columns(*_entries(matrix, is_equality), (is_equality.sum(), count)),
        low[is_equality],
        _by_columns(*_entries(matrix, is_limit), (is_limit.sum(), count)),
        *(low[is_limit], high[is_limit], program.low, program.high),
    )
    status, found = solver.solve(), solver.result
    prices = np.zeros(len(low))
    prices[is_equality], prices[is_limit] = -found.y, found.z_l - found.z_u
    duals = np.append(found.z_bl - found.z_bu, prices)
    return Solution(Outcome.UNDECIDED, np.array(found.x), duals, f"PIQP ended with {status.name}")


def _on_active_set(
    program: LinearProgram,
    hessian: Matrix,
    is_active: Any,
    ends: Array,
    x: Array,
    duals: Array,
    regularisation: float,
) -> tuple[Array, Array]:
    """Regularised, since the rows may depend on one another and the optimum need not be strict."""
    count, matrix = len(x), program.matrix
    is_free, is_tight = ~is_active[:count], is_active[count:]
    x, prices = np.where(is_free, x, ends[:count]), np.where(is_tight, duals[count:], 0)
    curvatures = hessian.diagonal()[is_free]
    shift = regularisation * np.where(curvatures > 0, curvatures, 1)
    solve = _saddle_point_solver(
        _entries(hessian, is_free, is_free),
        _entries(matrix, is_tight, is_free),
        is_free,
        is_tight,
        shift,
    )
    free = np.count_nonzero(is_free)
    for turn in range(_REFINEMENTS + 1):
        slopes = program.cost + hessian @ x - _priced(matrix, prices)
        residual = np.append(-slopes[is_free], (ends[count:] - matrix @ x)[is_tight])
        if turn == _REFINEMENTS or not residual.any():
            break
        step = solve(residual)
        x[is_free] += step[:free]
        prices[is_tight] -= step[free:]
    return x, np.append(np.where(is_free, 0, slopes), prices)


def in_null_space(matrix: Matrix, is_row: Any, is_column: Any) -> Any:
    """Marks the chosen columns that can change while the chosen rows keep their values."""
    no_entries = np.empty(0, int), np.empty(0, int), np.empty(0)
    solve = _saddle_point_solver(no_entries, _entries(matrix, is_row, is_column), is_column, is_row)
    count = np.count_nonzero(is_column)
    # Each solve keeps the part of a vector in the null space, and all but removes the rest.
    vector = np.random.default_rng(0).uniform(1, 2, count)
    for _ in range(2):
        padded = np.append(vector, np.zeros(np.count_nonzero(is_row)))
        vector = _REGULARISATION * solve(padded)[:count]
    marks = np.zeros(len(is_column), bool)
    marks[is_column] = np.abs(vector) > _ROUNDING
    return marks


def binding_prices(program: LinearProgram, solution: Solution) -> Array:
    """The rows' duals, with 0 for each row that is not at the limit that its dual belongs to."""
    x, prices = solution.x, solution.duals[len(solution.x) :]
    values = program.matrix @ x
    rooms = np.where(prices > 0, values - program.row_low, program.row_high - values)
    return np.where(rooms <= allowed_misses(program, x, np.ones(len(values))), prices, 0)


def _is_optimal(program: LinearProgram, hessian: Matrix, solution: Solution, share: float) -> bool:
    """By the rows' duals. Those of the bounds follow from them.

    A slope may miss 0 by its rounding error, and by that share of the cost and of hessian @ x. The
    terms of that product do not count, since a penalty makes them large and they cancel.
    """
    x = solution.x
    if (program.misses(x) > allowed_misses(program, x, np.ones(len(program.row_low)))).any():
        return False
    slopes, terms = reduced_costs(program, hessian, x, binding_prices(program, solution))
    rooms = np.where(slopes > 0, x - program.low, program.high - x)
    can_move = rooms > 10 * TOLERANCE * (1 + np.abs(x))
    sizes = np.abs(program.cost) + np.abs(hessian @ x)
    allowed = share * sizes + slope_rounding(program, terms)
    # A cost that should be 0 is left at 1e-16 by a rounded xu, and may then be all the terms.
    is_level = np.abs(slopes) <= allowed + share * _SMALL_SLOPE * max(sizes.max(), _LEAST_SIZE)
    # Far along a flat direction, terms that cancel would hide a slope. The duality gap shows it.
    gap = np.abs(slopes * x) @ can_move
    return bool(is_level[can_move].all() and gap <= allowed @ np.abs(x) + 10 * TOLERANCE)


def slope_rounding(program: LinearProgram, terms: Array) -> Array:
    """The rounding error of each slope. The rows' duals pass errors on among their variables."""
    is_in_row = np.bincount(program.matrix.indices, minlength=len(terms)) > 0
    shared = terms.max(where=is_in_row & (program.low < program.high), initial=0)
    return COST_ROUNDING * np.where(is_in_row, np.maximum(terms, shared), terms)


def reduced_costs(
    program: LinearProgram, hessian: Matrix, x: Array, prices: Array
) -> tuple[Array, Array]:
    """The Lagrangian's slope by each variable, and the size of the terms that add up to it."""
    matrix, count = program.matrix, len(x)
    products = matrix.data * prices[owners_of(matrix)]
    terms: Array = np.abs(program.cost)
    terms += np.bincount(owners_of(hessian), _sizes(hessian, x), count)
    terms += np.bincount(matrix.indices, np.abs(products), count)
    return program.cost + hessian @ x - _priced(matrix, prices), terms


# SciPy's slicing, stacking and transposing would take most of a small program's time.
_Entries = tuple[Any, Any, Array]  # Their rows, columns and values.


def _sizes(matrix: Matrix, x: Array) -> Array:
    return np.asarray(np.abs(matrix.data * x[matrix.indices]))


def _priced(matrix: Matrix, prices: Array) -> Array:
    """prices @ matrix."""
    products = matrix.data * prices[owners_of(matrix)]
    return np.asarray(np.bincount(matrix.indices, products, matrix.shape[1]), float)


def _entries(matrix: Matrix, is_row: Any = None, is_column: Any = None) -> _Entries:
    """Of the chosen rows and columns, which are numbered anew."""
    places, is_kept = [owners_of(matrix), matrix.indices], np.ones(matrix.nnz, bool)
    for axis, is_chosen in enumerate((is_row, is_column)):
        if is_chosen is not None:
            is_kept &= is_chosen[places[axis]]
            places[axis] = (np.cumsum(is_chosen) - 1)[places[axis]]
    return places[0][is_kept], places[1][is_kept], matrix.data[is_kept]


def _by_columns(rows: Any, columns: Any, values: Array, shape: tuple[Any, Any]) -> Any:
    order = np.lexsort((rows, columns))
    firsts = np.searchsorted(columns[order], np.arange(shape[1] + 1))
    return sparse.csc_matrix((values[order], rows[order], firsts), shape)


def _saddle_point_solver(
    corner: _Entries,
    border: _Entries,
    is_column: Any,
    is_row: Any,
    shift: Array | float = _REGULARISATION,
) -> Any:
    """For [[corner + shift, border.T], [border, -e]], with a slight e on the diagonal."""
    count, rows = np.count_nonzero(is_column), np.count_nonzero(is_row)
    if count + rows == 0:
        return np.copy
    diagonal = np.arange(count + rows)
    system = _by_columns(
        np.concatenate([corner[0], border[0] + count, border[1], diagonal]),
        np.concatenate([corner[1], border[1], border[0] + count, diagonal]),
        np.concatenate(
            [
                corner[2],
                border[2],
                border[2],
                np.full(count, shift),
                np.full(rows, -_REGULARISATION),
            ]
        ),
        (count + rows, count + rows),
    )
    return splu(system).solve
