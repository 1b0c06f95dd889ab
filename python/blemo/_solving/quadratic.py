"""Convex quadratic programs: PIQP's interior point, moved onto its active set."""

import time

import numpy as np
import piqp
from scipy import sparse
from scipy.sparse.linalg import splu

from blemo._checks import Array
from blemo._solving.linear.certificates import allowed_misses, has_ray
from blemo._solving.linear.highs import Highs, Solution
from blemo._solving.linear.program import (
    LinearProgram,
    power_of_two,
    scale_rows,
    stacked,
    variable_units,
)
from blemo._solving.questions import Abilities, Aim, Kind, Outcome, Question, Reply
from blemo._stating.coefficients import Matrix, QuadraticModel

_TOLERANCE = 1e-10
_REGULARISATION = 1e-9
_REFINEMENTS = 8
_STATIONARY = 1e-7  # Of the terms of a slope.
_SAME_COST = 1e-9  # Of its terms.
_ROUNDED = 1e-5  # Of the largest dual, as they come from a file.


def solve_quadratic(program: LinearProgram, hessian: Matrix) -> Solution:
    """Adds x @ hessian @ x / 2 to the cost. What is proved meets the KKT conditions."""
    count = len(program.cost)
    matrix = stacked(sparse.eye_array(count, format="csr"), program.matrix)
    low, high = np.append(program.low, program.row_low), np.append(program.high, program.row_high)
    is_equality = low == high
    is_limit = ~is_equality & (np.isfinite(low) | np.isfinite(high))
    equalities, limits = np.flatnonzero(is_equality), np.flatnonzero(is_limit)
    solver = piqp.SparseSolver()
    for name in "eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel":
        setattr(solver.settings, name, _TOLERANCE)
    solver.setup(
        sparse.csc_matrix(hessian),
        program.cost,
        sparse.csc_matrix(matrix[equalities]),
        low[equalities],
        sparse.csc_matrix(matrix[limits]),
        low[limits],
        high[limits],
    )
    status, found = solver.solve(), solver.result
    x, duals = np.array(found.x), np.zeros(len(low))
    duals[equalities], duals[limits] = -found.y, found.z_l - found.z_u
    if np.isfinite(x).all() and np.isfinite(duals).all():
        values = matrix @ x
        ends = np.where(duals > 0, low, high)
        is_active = is_equality | (np.abs(duals) > np.abs(values - ends))
        active = np.flatnonzero(is_active)
        moved, prices = _on_active_set(
            program.cost, hessian, matrix[active], ends[active], x, duals[active]
        )
        sharp = np.zeros(len(low))
        sharp[active] = prices
        moved = np.where(is_active[:count], ends[:count], moved)
        for point, own in (moved, sharp), (x, duals):
            solution = Solution(
                Outcome.PROVED, np.clip(point, program.low, program.high) + 0.0, own
            )
            if is_optimal(program, hessian, solution):
                return solution
    return Solution(Outcome.UNDECIDED, reason=f"PIQP ended with {status.name}")


def _on_active_set(
    cost: Array, hessian: Matrix, rows: Matrix, limits: Array, x: Array, duals: Array
) -> tuple[Array, Array]:
    """Regularised, since the rows may depend on one another and the optimum need not be strict."""
    system = (
        sparse.bmat([[hessian, rows.T], [rows, None]], format="csc") if len(limits) else hessian
    )
    signs = np.repeat([1.0, -1.0], [len(x), len(limits)])
    factors = splu(sparse.csc_matrix(system + _REGULARISATION * sparse.diags_array(signs)))
    point, wanted = np.append(x, -duals), np.append(-cost, limits)
    for _ in range(_REFINEMENTS):
        point += factors.solve(wanted - system @ point)
    return point[: len(x)], -point[len(x) :]


def is_optimal(program: LinearProgram, hessian: Matrix, solution: Solution) -> bool:
    """By the rows' duals. Those of the bounds follow from them."""
    x, matrix = solution.x, program.matrix
    values, allowed = matrix @ x, allowed_misses(program, x, np.ones(matrix.shape[0]))
    if (program.misses(x) > allowed).any() or (x != np.clip(x, program.low, program.high)).any():
        return False
    prices = solution.duals[len(x) :]
    rooms = np.where(prices > 0, values - program.row_low, program.row_high - values)
    prices = np.where(rooms <= allowed, prices, 0)
    slopes = program.cost + hessian @ x - matrix.T @ prices
    terms = np.abs(program.cost) + abs(hessian) @ np.abs(x) + abs(matrix.T) @ np.abs(prices)
    rooms = np.where(slopes > 0, x - program.low, program.high - x)
    is_level = np.abs(slopes) <= _STATIONARY * terms + _TOLERANCE * max(terms.max(), 1)
    return bool((is_level | (rooms <= 10 * _TOLERANCE * (1 + np.abs(x)))).all())


class QuadraticSolver:
    """Answers for a follower whose objective is a convex quadratic, under linear rows."""

    abilities = Abilities(kind=Kind.EXACT)

    def __init__(self, model: QuadraticModel, usual_xu: Array) -> None:
        self._model = model
        low, high = model.limits_at(usual_xu)
        limits = np.where(np.isfinite(high), high, low)
        whole = np.zeros(model.matrix.shape[1], bool)
        self._units = variable_units(model.matrix, limits, model.bounds, whole)
        stretch = sparse.diags_array(self._units)
        self._matrix = sparse.csr_array(model.matrix @ stretch)
        self._matrix.eliminate_zeros()
        self._row_units = scale_rows(self._matrix)
        hessian = sparse.csr_array(stretch @ model.hessian @ stretch)
        self._cost_unit = float(power_of_two(np.abs(hessian.data).max()))
        self._hessian = hessian / self._cost_unit
        # What turns the marginals of the scaled rows into the duals in xl.
        self._price_units = model.sign * self._cost_unit / self._row_units[list(model.priced)]

    def answer(self, question: Question) -> Reply:
        model, count = self._model, len(self._units)
        row_low, row_high = model.limits_at(question.xu) / self._row_units
        low, high = model.bounds / self._units
        program = LinearProgram(
            model.costs_at(question.xu) * self._units / self._cost_unit,
            self._matrix,
            row_low,
            row_high,
            low,
            high,
            np.zeros(count, bool),
        )
        found = solve_quadratic(program, self._hessian)
        if found.outcome != Outcome.PROVED:
            return self._refusal(program, found, time.monotonic() + question.seconds)
        duals = found.duals[count:][list(model.priced)] * self._price_units
        xl = np.append(found.x * self._units, duals)
        if question.aim != Aim.BY_WEIGHTS and question.hint is not None:
            is_claim = question.aim == Aim.CONFIRM_HINT
            margin = _STATIONARY if is_claim else _ROUNDED
            has_duals = self._has_duals(program, found, question.hint[count:], margin)
            if is_claim and has_duals and self._ties(program, found, question.hint[:count]):
                xl = question.hint
            if question.aim == Aim.REFUTE_HINT and not has_duals:
                return Reply(Outcome.UNDECIDED, reason="the duals are not the follower's")
        value = model.sign * model.objective(question.xu, xl)
        return Reply(Outcome.PROVED, xl[np.newaxis], np.reshape(value, (1, 1)), evaluations=1)

    def _ties(self, program: LinearProgram, best: Solution, xl: Array) -> bool:
        """Any optimum goes with the duals of any other."""
        x = xl / self._units
        terms = (np.abs(program.cost) + abs(self._hessian) @ np.abs(x)) @ np.abs(x)
        loss = (program.cost + self._hessian @ (x + best.x) / 2) @ (x - best.x)
        return loss <= _SAME_COST * terms + _TOLERANCE and is_optimal(
            program, self._hessian, best._replace(x=x)
        )

    def _has_duals(
        self, program: LinearProgram, best: Solution, duals: Array, margin: float
    ) -> bool:
        """Whether some multipliers of the binding rows have these among them."""
        if len(duals) == 0:
            return True
        x, priced = best.x, list(self._model.priced)
        values, allowed = self._matrix @ x, allowed_misses(program, x, self._row_units)
        low = np.where(values >= program.row_high - allowed, -np.inf, 0)
        high = np.where(values <= program.row_low + allowed, np.inf, 0)
        given = duals / self._price_units
        slopes = program.cost + self._hessian @ x
        slack = margin * max(np.abs(given).max(), np.abs(slopes).max(), 1e-2)
        low[priced] = np.maximum(low[priced], given - slack)
        high[priced] = np.minimum(high[priced], given + slack)
        near = 10 * _TOLERANCE * (1 + np.abs(x))
        multipliers = LinearProgram(
            np.zeros(len(low)),
            sparse.csr_array(self._matrix.T),
            np.where(x <= program.low + near, -np.inf, slopes - slack),
            np.where(x >= program.high - near, np.inf, slopes + slack),
            low,
            high,
            np.zeros(len(low), bool),
        )
        is_possible = bool((low <= high).all())
        return is_possible and Highs().solve(multipliers, None, np.inf).outcome == Outcome.PROVED

    def _refusal(self, program: LinearProgram, found: Solution, deadline: float) -> Reply:
        nearest = Highs().solve(program.elastic(), None, deadline)
        if nearest.outcome == Outcome.PROVED:
            x = nearest.x[: len(program.cost)]
            misses = program.misses(x)
            if (misses > allowed_misses(program, x, self._row_units)).any():
                return Reply(Outcome.INFEASIBLE, violation=float(misses @ self._row_units))
            zeros = np.zeros(len(x))
            flat = program.but(
                matrix=stacked(program.matrix, self._hessian),
                row_low=np.append(program.row_low, zeros),
                row_high=np.append(program.row_high, zeros),
            )
            if has_ray(flat, Highs(), deadline):
                return Reply(Outcome.UNBOUNDED)
        return Reply(Outcome.UNDECIDED, reason=found.reason)
