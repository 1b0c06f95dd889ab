"""The leader's descent on a small continuous face, by SciPy's SLSQP."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize

from blemo._checks import Array
from blemo._solving.linear.highs import TOLERANCE
from blemo._solving.linear.program import LinearProgram
from blemo._solving.linear.tie_judge import SIDE_WEIGHT, Judge, Visit

# SLSQP is dense.
_MOST_VARIABLES = 100
_MOST_ROWS = 500
_MARGIN = 1e-11  # It aims so far inside the leader's inequalities.
_OPTIONS = {"ftol": 1e-14, "maxiter": 100}


def is_small(face: LinearProgram) -> bool:
    rows, variables = face.matrix.shape
    return bool(rows <= _MOST_ROWS and variables <= _MOST_VARIABLES)


def descend_on_face(
    judge: Judge,
    face: LinearProgram,
    start: Visit,
    sizes: Array,
    slopes_at: Callable[[LinearProgram, Visit], Array],
) -> Visit | None:
    """Its variables are the face's own directions, and then the worst lag."""
    if not np.isfinite(start.outputs).all():
        return None
    rows = np.vstack([face.matrix.toarray(), np.identity(len(sizes))])
    low, high = np.append(face.row_low, face.low), np.append(face.row_high, face.high)
    is_tight = high - low <= TOLERANCE
    directions = np.diag(sizes)
    if is_tight.any():
        directions = directions @ linalg.null_space(rows[is_tight] * np.where(sizes, sizes, 1))
    walls = np.vstack([rows, -rows])
    rooms = np.append(high, -low) - walls @ start.point
    is_wall = np.isfinite(rooms) & ~np.tile(is_tight, 2)
    walls = np.pad(walls[is_wall] @ directions, ((0, 0), (0, 1)))
    rooms = np.maximum(rooms[is_wall], 0)

    objectives, inequalities = judge.counts
    first_slopes = slopes_at(face, start)
    kinds = np.digitize(np.arange(len(start.outputs)), [objectives, objectives + inequalities])
    # An equality that the face cannot change would make the subproblem singular.
    is_equality = (kinds == 2) & (np.abs(first_slopes @ directions).max(axis=1, initial=0) > 0)
    is_lag = kinds == 0
    is_limit = is_lag | ((kinds == 1) & (first_slopes.any(axis=1) | (start.outputs < 0)))
    offsets = np.where(kinds == 1, _MARGIN, 0)
    offsets[:objectives] = -judge.reference / judge.scales[:objectives]

    def point_at(y: Array) -> Array:
        return np.asarray(np.clip(start.point + directions @ y[:-1], face.low, face.high))

    @functools.lru_cache(1)
    def visit_at(key: bytes) -> Visit:
        point = np.nan_to_num(point_at(np.frombuffer(key)))
        return Visit(point, judge.evaluate(point[np.newaxis])[0])

    @functools.lru_cache(1)
    def jacobian_at(key: bytes) -> Array:
        visit = visit_at(key)
        slopes = first_slopes if (visit.point == start.point).all() else slopes_at(face, visit)
        return np.column_stack([slopes / judge.scales[:, np.newaxis] @ directions, -1.0 * is_lag])

    def values(y: Array) -> Array:
        scaled = visit_at(y.tobytes()).outputs / judge.scales + offsets - y[-1] * is_lag
        return np.asarray(np.nan_to_num(scaled, nan=1e6, posinf=1e6, neginf=1e6))

    lag = np.append(np.zeros(directions.shape[1]), 1)
    side = SIDE_WEIGHT * is_lag
    constraints = [
        {
            "type": "ineq",
            "fun": lambda y: np.append(-values(y)[is_limit], rooms - walls @ y),
            "jac": lambda y: -np.vstack([jacobian_at(y.tobytes())[is_limit], walls]),
        },
        {
            "type": "eq",
            "fun": lambda y: values(y)[is_equality],
            "jac": lambda y: jacobian_at(y.tobytes())[is_equality],
        },
    ]
    found = optimize.minimize(
        lambda y: y[-1] + side @ values(y),
        lag * judge.lags(start.outputs).max(),
        jac=lambda y: lag + side @ jacobian_at(y.tobytes()),
        method="SLSQP",
        constraints=constraints[: 1 + is_equality.any()],
        options=_OPTIONS,
    )
    point = point_at(found.x)
    is_on_face = np.isfinite(point).all() and (face.misses(point) <= TOLERANCE).all()
    return judge.visit(point[np.newaxis])[0] if is_on_face else None
