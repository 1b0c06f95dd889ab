"""Shows that the leader's objective is unbounded: by a ray, and by true responses along it."""

from typing import NamedTuple

import numpy as np

from blemo._algebra.form import Algebra, Objective, Party, Rows, is_convex
from blemo._checks import Array
from blemo._native import core
from blemo._proving.polishing import nearest_point, zeros_of_pairs
from blemo._proving.reformulation.single_level import SingleLevel
from blemo._solving.linear.highs import TOLERANCE, Highs
from blemo._solving.linear.program import LinearProgram, scaled_cost, stacked
from blemo._solving.questions import Outcome

_NODES = 200
_STEPS = 1.0, 32.0, 1024.0  # Along the ray, in lengths of the point that it starts from.
_ROUNDING = 1e-10  # Of the terms of a sum.
_LEAST_GAIN = 1e-7  # In costs whose least is about 1.
_SHORTFALL = 0.1  # The share of the expected fall that a response may lack.


class Ray(NamedTuple):
    """Over xu and xl, in the user's units."""

    start: Array
    direction: Array


def ray_from(single: SingleLevel, z: Array, deadline: float) -> Ray | None:
    """`z` is a solution far out. Each follower stays at its optimum all along the ray: a continuous
    one by its KKT conditions, and an integer one by a solve of its own.
    """
    program, algebra = single.program, single.scaled.algebra
    z = z[: program.width]
    has_trade_offs = any(len(party.objectives) > 1 for party in algebra.followers)
    # In either case the program's KKT conditions are only a relaxation of the true ones.
    if (z[program.far_duals] > TOLERANCE).any() or (has_trade_offs and program.curved_products):
        return None
    point = Highs().best_within(nearest_point(_directions(single, z), z), _NODES, deadline)[0]
    if point is None or np.abs(direction := point[: single.width]).max() < 1:
        return None
    whole = algebra.columns.whole
    start, direction = (np.where(whole, np.round(x), x) for x in (z[: single.width], direction))
    direction[np.abs(direction) < _ROUNDING * np.abs(direction).max()] = 0
    for party in algebra.followers:
        if whole[party.own].any() and not _stays_optimal(
            algebra, party, start, direction, deadline
        ):
            return None
    return Ray(single.stated(z), direction * single.scaled.column_units)


def _directions(single: SingleLevel, z: Array) -> LinearProgram:
    """Those that no true limit stops, and that keep the complementary pairs as they are at `z`."""
    program, algebra, width = single.program, single.scaled.algebra, single.width
    parts = [party.rows for party in (algebra.leader, *algebra.followers)]
    # A convex objective can fall for ever only where it has no curvature.
    goal, *others = algebra.leader.objectives
    if not others and goal.square.nnz and is_convex(goal.square):
        parts.append(Rows(goal.square, np.zeros(width), np.zeros(width)))
    stated, linear = Rows.joined(parts), program.linear_part()
    low, high = linear.low.copy(), linear.high.copy()
    low[:width] = np.maximum(low[:width], algebra.columns.low)
    high[:width] = np.minimum(high[:width], algebra.columns.high)
    zeros = np.append(zeros_of_pairs(program, z), program.far_duals)
    low[zeros] = high[zeros] = 0
    return linear.but(
        matrix=stacked(linear.matrix, program.widened(stated.matrix)),
        row_low=_homogeneous(np.append(linear.row_low, stated.low)),
        row_high=_homogeneous(np.append(linear.row_high, stated.high)),
        low=_homogeneous(low),
        high=_homogeneous(high),
    )


def _homogeneous(limits: Array) -> Array:
    return np.where(np.isfinite(limits), 0, limits)


def _stays_optimal(
    algebra: Algebra, follower: Party, start: Array, direction: Array, deadline: float
) -> bool:
    """Seen from a point that moves along the ray, each limit either stays or recedes. So the point
    is optimal all the way if it is so without the limits that recede, both for the follower's costs
    at the start and for the rate at which they change.
    """
    own, columns, rows = follower.own, algebra.columns, follower.rows
    terms = abs(rows.matrix) @ np.abs(direction)
    rows = rows[np.flatnonzero(np.abs(rows.matrix @ direction) <= _ROUNDING * terms)]
    values, stays = rows.matrix @ start, direction[own] == 0
    [goal] = follower.objectives
    for cost in (goal.linear + 2 * goal.square @ start)[own], (goal.square @ direction)[own]:
        steps = LinearProgram(
            scaled_cost(cost),
            rows.matrix[:, own],
            rows.low - values,
            rows.high - values,
            np.where(stays, (columns.low - start)[own], -np.inf),
            np.where(stays, (columns.high - start)[own], np.inf),
            columns.whole[own],
        )
        best = Highs().solve(steps, None, deadline)
        if best.outcome != Outcome.PROVED or steps.cost @ best.x < -_LEAST_GAIN:
            return False
    return True


def is_confirmed_by_responses(ray: Ray, algebra: Algebra, oracle: core.Oracle) -> bool:
    """Whether some objective falls without end along it, and true responses fall with it."""
    goals = algebra.leader.objectives
    if not (falling := [k for k, goal in enumerate(goals) if _falls(goal, ray)]):
        return False
    points = ray.start + np.outer(_STEPS, ray.direction)
    rows, feasible, _ = oracle.confirm(points)
    if len(rows) < len(points) or not all(feasible):
        return False
    for k in falling:
        expected, found = goals[k].sign * goals[k].at(points.T), rows[:, len(ray.start) + k]
        falls = goals[k].sign * goals[k].at(ray.start) - expected
        if falls[-1] > 0 and (found - expected <= _SHORTFALL * np.abs(falls)).all():
            return True
    return False


def _falls(goal: Objective, ray: Ray) -> bool:
    start, direction = ray
    curvature = goal.sign * direction @ (goal.square @ direction)
    if abs(curvature) > _ROUNDING * np.abs(direction) @ (abs(goal.square) @ np.abs(direction)):
        return bool(curvature < 0)
    terms = goal.sign * (goal.linear + 2 * goal.square @ start) * direction
    return bool(terms.sum() < -_ROUNDING * np.abs(terms).sum())
