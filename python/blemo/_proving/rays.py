"""Shows that the leader's objective is unbounded: by a ray, and by true responses along it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from blemo._algebra.form import Algebra, Objective, Rows, is_convex
from blemo._checks import Array
from blemo._native import core
from blemo._proving.polishing import nearest_point, zeros_of_pairs
from blemo._proving.reformulation.single_level import SingleLevel
from blemo._solving.linear.highs import Highs
from blemo._solving.linear.program import stacked

_NODES = 200
_STEPS = 1.0, 32.0, 1024.0  # Along the ray, in lengths of the point that it starts from.
_FURTHEST = 1e14  # Beyond this, whole numbers and their sums are no longer exact.
_ROUNDING = 1e-10
_MISMATCH = 0.1  # Of the fall so far. An integer follower moves along a ray in jumps.


class Ray(NamedTuple):
    """Over xu and xl, in the user's units."""

    start: Array
    direction: Array
    is_exact: bool  # Whether the program that it is a ray of relaxes nothing.


def ray_from(single: SingleLevel, z: Array, deadline: float) -> Ray | None:
    """`z` is a solution far out. Of the directions that no true limit stops, and that keep its
    complementary pairs as they are, this is the nearest to `z` itself.
    """
    program, algebra = single.program, single.scaled.algebra
    z, linear = z[: program.width], program.linear_part()
    parts = [party.rows for party in (algebra.leader, *algebra.followers)]
    # A convex objective can fall for ever only where it has no curvature.
    squares = [goal.square for goal in algebra.leader.objectives if is_convex(goal.square)]
    if len(algebra.leader.objectives) == 1 and squares and squares[0].nnz:
        parts.append(Rows(squares[0], np.zeros(single.width), np.zeros(single.width)))
    stated = Rows.joined(parts)
    low, high = linear.low.copy(), linear.high.copy()
    low[: single.width] = np.maximum(low[: single.width], algebra.columns.low)
    high[: single.width] = np.minimum(high[: single.width], algebra.columns.high)
    low[zeros_of_pairs(program, z)] = high[zeros_of_pairs(program, z)] = 0
    cone = linear.but(
        matrix=sparse.csr_array(stacked(linear.matrix, program.widened(stated.matrix))),
        row_low=_through_0(np.append(linear.row_low, stated.low)),
        row_high=_through_0(np.append(linear.row_high, stated.high)),
        low=_through_0(low),
        high=_through_0(high),
    )
    point = Highs().best_within(nearest_point(cone, z), _NODES, deadline)[0]
    if point is None or np.abs(point[: single.width]).max() < 1:
        return None
    direction = np.where(
        algebra.columns.whole, np.round(point[: single.width]), point[: single.width]
    )
    direction[np.abs(direction) < _ROUNDING * np.abs(direction).max()] = 0
    is_exact = not (program.has_far_sides or program.is_curved() or single.integer_followers)
    return Ray(single.stated(z), direction * single.scaled.column_units, is_exact)


def _through_0(limits: Array) -> Array:
    return np.where(np.isfinite(limits), 0, limits)


def is_borne_out(ray: Ray, algebra: Algebra, oracle: core.Oracle) -> bool:
    """Whether some objective falls without end along it, and true responses fall with it."""
    goals = algebra.leader.objectives
    falling = [k for k, goal in enumerate(goals) if _falls(goal, ray)]
    if not falling or (steps := _steps(ray, algebra)) is None:
        return False
    points = ray.start + np.outer(steps, ray.direction)
    rows, feasible, _ = oracle.confirm(points)
    if len(rows) < len(points) or not all(feasible):
        return False
    for k in falling:
        expected, found = goals[k].sign * goals[k].at(points.T), rows[:, len(ray.start) + k]
        falls = goals[k].sign * goals[k].at(ray.start) - expected
        # A response may be better still, by a tie. But a relaxed ray must match to show anything.
        misses = found - expected if ray.is_exact else np.abs(found - expected)
        if falls[-1] > 0 and (misses <= _MISMATCH * np.abs(falls)).all():
            return True
    return False


def _falls(goal: Objective, ray: Ray) -> bool:
    start, direction, _ = ray
    curvature = goal.sign * direction @ (goal.square @ direction)
    if abs(curvature) > _ROUNDING * np.abs(direction) @ (abs(goal.square) @ np.abs(direction)):
        return bool(curvature < 0)
    terms = goal.sign * (goal.linear + 2 * goal.square @ start) * direction
    return bool(terms.sum() < -_ROUNDING * np.abs(terms).sum())


def _steps(ray: Ray, algebra: Algebra) -> Array | None:
    """A continuous follower's optimality conditions hold all along the ray. An integer follower
    might change its mind where the ray passes the model's largest number, so it is asked beyond.
    """
    parties, length = algebra.followers, np.abs(ray.direction).max()
    if not any(algebra.columns.whole[party.own].any() for party in parties):
        return np.array(_STEPS)
    numbers = np.abs(
        np.concatenate(
            [algebra.columns.low, algebra.columns.high]
            + [part for p in parties for part in (p.rows.low, p.rows.high, p.rows.matrix.data)]
            + [party.objectives[0].linear for party in parties]
        )
    )
    beyond = np.ceil(_STEPS[-1] * numbers[np.isfinite(numbers)].max() / length)
    return np.unique([*_STEPS, beyond]) if beyond * length < _FURTHEST else None
