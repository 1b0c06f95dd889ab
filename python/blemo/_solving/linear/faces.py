"""The set of a linear follower's equally good answers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from blemo._checks import Array
from blemo._solving.linear.certificates import allowed_misses
from blemo._solving.linear.highs import TOLERANCE, Highs
from blemo._solving.linear.program import LinearProgram, Solution, irregular
from blemo._solving.questions import Outcome

_ROUNDING = 1e-12  # Of the terms of a row or of a cost: what is left of them if they cancel.
SAME_COST = 1e-8  # Of the terms in which two answers' costs differ.
_LARGE_COST = 1e5
_MOST_LISTED_BITS = 12
_PASSES = 3
_HAIR = 1e-6  # Of a whole step.
_PENALTY = 1e6  # Times the least cost.
_SHARE_BESIDE_A_PENALTY = 1e-5  # Of the usual allowance, which leaves little more than rounding.


@dataclass(frozen=True)
class Face:
    """`program` is over the variables that may move, and its cost is the same all over it."""

    program: LinearProgram
    moving: Any  # Their indices.
    answer: Array  # One point, with all the variables.

    def points(self) -> Array | None:
        """All of them, a row each, if they are whole and their box is small."""
        program = self.program
        if not program.whole.all() or len(program.whole) > 2 * _MOST_LISTED_BITS:
            return None
        low, high = _implied_bounds(program)
        counts = np.maximum(high - low + 1, 1)
        if np.log2(counts).sum() > _MOST_LISTED_BITS:
            return None
        points = low + np.indices([int(count) for count in counts]).reshape(len(counts), -1).T
        values = (program.matrix @ points.T).T
        allowed = _ROUNDING * (1 + (abs(program.matrix) @ np.abs(points.T)).T)
        is_met = (values >= program.row_low - allowed) & (values <= program.row_high + allowed)
        return np.asarray(points[is_met.all(axis=1)])

    def has_other_points(self, highs: Highs, deadline: float) -> bool:
        """A generic cost tells any two apart. Towards the middle of the bounds, one solve will do
        if each variable is at a bound.
        """
        program, point = self.program, self.answer[self.moving]
        is_high = point == program.high
        cost = (1 + irregular(len(point))) * np.where(is_high, 1, -1)
        for sign in (1,) if (is_high | (point == program.low)).all() else (1, -1):
            found = highs.solve(program.but(cost=sign * cost), None, deadline)
            if found.outcome != Outcome.PROVED or not np.allclose(found.x, point, 1e-7, 1e-7):
                return True
        return False


@dataclass(frozen=True)
class Ties:
    """A face, and what turns its points into answers."""

    face: Face
    units: Array
    shown: Any  # Where xl is among the variables.
    xu: Array
    whole_program: LinearProgram
    row_units: Array
    # The cost of each program that has been joined into this one.
    costs: Any = None
    cost_errors: Array | float = SAME_COST  # As a share of each variable's cost.

    def answers(self, points: Array) -> Array:
        return np.asarray((self._completed(points) * self.units)[:, self.shown])

    def point(self, xl: Array) -> Array:
        x = self.face.answer.copy()
        x[self.shown] = xl / self.units[self.shown]
        return np.asarray(x[self.face.moving])

    def holds_at(self, point: Array) -> bool:
        """Whether it is as feasible, and as cheap, as the answer must be."""
        program, x, first = (
            self.whole_program,
            self._completed(point[np.newaxis])[0],
            self.face.answer,
        )
        costs = program.cost[np.newaxis] if self.costs is None else self.costs
        errors = self.cost_errors * np.maximum(np.abs(x), np.abs(first)) * (x != first)
        is_cheap = (costs @ (x - first) <= abs(costs) @ errors + TOLERANCE).all()
        misses, allowed = program.misses(x), allowed_misses(program, x, self.row_units)
        # Beside a penalty, a miss within the tolerance could pay for a real loss in other costs.
        if misses.any() and len(sizes := np.abs(sparse.csr_array(costs).data)):
            is_penalised = sizes.max() > _PENALTY * sizes.min(where=sizes > 0, initial=np.inf)
            allowed *= _SHARE_BESIDE_A_PENALTY if is_penalised else 1
        return bool(is_cheap and (misses <= allowed).all())

    def _completed(self, points: Array) -> Array:
        x = np.repeat(self.face.answer[np.newaxis], len(points), axis=0)
        x[:, self.face.moving] = points
        return x


def _implied_bounds(program: LinearProgram) -> tuple[Array, Array]:
    """Of whole variables: what each row leaves one, with the others at their least."""
    matrix = program.matrix.toarray()
    rows, limits = np.vstack([matrix, -matrix]), np.append(program.row_high, -program.row_low)
    low, high = program.low, program.high
    others = 1 - np.eye(len(low))
    with np.errstate(all="ignore"):
        for _ in range(_PASSES):
            least = np.where(rows == 0, 0, rows * np.where(rows > 0, low, high))
            is_open = np.isinf(least)
            room = limits[:, np.newaxis] - np.where(is_open, 0, least) @ others
            ends = np.where(is_open @ others > 0, np.inf, room) / rows
            high = np.minimum(
                high, np.where(rows > 0, np.floor(ends + _HAIR), np.inf).min(0, initial=np.inf)
            )
            low = np.maximum(
                low, np.where(rows < 0, np.ceil(ends - _HAIR), -np.inf).max(0, initial=-np.inf)
            )
    return low + 0.0, high


def optimal_face(highs: Highs, program: LinearProgram, solution: Solution) -> Face | None:
    """None if the answer is the only one. `highs` has just solved the program."""
    x, variables = solution.x, len(solution.x)
    is_free = program.low < program.high
    if len(solution.duals) == 0:  # A MILP has no duals to tell.
        terms = np.abs(program.cost) @ np.abs(x)
        # The leader would spend any slack on real variables, and so leave residue in the answer.
        # HiGHS's own tolerance covers the rounding of all but large costs.
        slack = _ROUNDING * terms if program.whole.all() or terms > _LARGE_COST else 0
        limit = program.cost @ x + slack
        return restricted(program.with_rows(program.cost[np.newaxis], -np.inf, limit), is_free, x)

    # By complementary slackness, whatever has a price stays where it is.
    is_unpriced = _are_unpriced(program, solution)
    if np.count_nonzero(is_unpriced) <= len(program.row_low):  # The basic ones alone.
        return None
    is_tied = is_unpriced & np.append(is_free, program.row_low < program.row_high)
    if (basic := highs.basic_variables()) is not None:
        is_tied[basic] = False
        if not is_tied.any():
            return None
        # A basic variable matters only if it follows the tied ones.
        push = is_tied * (1 + irregular(len(is_tied)))
        follows = highs.solve_with_basis(program.matrix @ push[:variables] + push[variables:])
        is_tied[basic[np.abs(follows) > _ROUNDING]] = True
    return restricted(with_priced_rows_held(program, solution), is_tied[:variables] & is_free, x)


def with_priced_rows_held(program: LinearProgram, solution: Solution) -> LinearProgram:
    if len(solution.duals) == 0:
        return program
    return program.holding_rows(~_are_unpriced(program, solution)[len(solution.x) :], solution.x)


def _are_unpriced(program: LinearProgram, solution: Solution) -> Any:
    sizes = np.abs(solution.duals)
    terms = np.append(np.abs(program.cost), sizes[len(solution.x) :])
    return sizes <= TOLERANCE + _ROUNDING * terms


def restricted(program: LinearProgram, is_moving: Any, x: Array) -> Face | None:
    moving = np.flatnonzero(is_moving)
    if len(moving) == 0:
        return None
    matrix = program.matrix
    is_kept = is_moving[matrix.indices]
    ends = np.append(0, np.cumsum(is_kept))[matrix.indptr]
    rows = np.flatnonzero(np.diff(ends))
    columns = (np.cumsum(is_moving) - 1)[matrix.indices[is_kept]]
    parts = matrix.data[is_kept], columns, np.append(0, ends[rows + 1])
    held = (matrix @ np.where(is_moving, 0, x))[rows]
    smaller = LinearProgram(
        program.cost[moving],
        sparse.csr_array(parts, (len(rows), len(moving))),
        program.row_low[rows] - held,
        program.row_high[rows] - held,
        program.low[moving],
        program.high[moving],
        program.whole[moving],
    )
    return Face(smaller, moving, x)
