"""Between a follower's stated objectives and the sums that its tradeoffs make of them."""

import numpy as np
from numpy.typing import ArrayLike

from blemo._calling.mixing import objectives_at
from blemo._checks import Array
from blemo._running.connection import Connection
from blemo._stating.problem import Problem, followers_of


def stated_values(connection: Connection, values: Array) -> Array:
    """`Result.f`, from rows of all the lower objectives. It is NaN where they do not tell it."""
    parts = np.split(values, np.cumsum(connection.objectives_by_follower())[:-1], axis=1)
    return np.hstack(
        [
            level._mixture.stated_values(part) if level._mixture else part
            for level, part in zip(followers_of(connection.problem), parts, strict=True)
            if level.objectives is not None or connection.shown.all()
        ]
        or [values[:, :0]]
    )


def calls_per_row(problem: Problem) -> int:
    """That `evaluated` takes."""
    mixtures = [level._mixture for level in followers_of(problem)]
    return sum(own is not None and not own.is_invertible() for own in mixtures)


def evaluated(connection: Connection, xu: Array, xl: Array, f: Array) -> Array:
    """Fills in what fewer sums than objectives cannot tell, by a call at each row."""
    problem, f, first, column = connection.problem, f.copy(), 0, 0
    rows = np.flatnonzero(~np.isnan(xl).any(axis=1))
    for level, count in zip(followers_of(problem), connection.stated_objectives(), strict=True):
        own = xl if problem.lower._is_game else xl[:, first : first + len(level.bounds)]
        if level._mixture is not None and not level._mixture.is_invertible():
            for i in rows:
                u, x = (
                    np.array(v[i, :, np.newaxis] if problem.vectorized else v[i]) for v in (xu, own)
                )
                values = objectives_at(level._mixture.objectives, u, x, count)[1]
                f[i, column : column + count] = values.ravel()
            spent = np.add(connection.evaluator.spent(), [0, len(rows), 0]).tolist()
            connection.evaluator.set_usage(spent, connection.evaluator.failures())
        first, column = first + len(level.bounds), column + count * (level.objectives is not None)
    return f


def as_shares(connection: Connection, weights: ArrayLike | None) -> ArrayLike | None:
    """Weights on the stated objectives, as weights on the sums."""
    followers, counts = followers_of(connection.problem), connection.stated_objectives()
    if weights is None or not any(level._mixture for level in followers):
        return weights
    given = np.array(weights, dtype=float, ndmin=2)
    if given.ndim != 2 or given.shape[1] != sum(counts) or not np.isfinite(given).all():
        raise ValueError(f"weights needs {sum(counts)} finite numbers a row, not {weights!r:.80}")
    parts = np.split(given, np.cumsum(counts)[:-1], axis=1)
    return np.hstack(
        [
            [level._mixture.shares_of(row) for row in part] if level._mixture else part
            for level, part in zip(followers, parts, strict=True)
        ]
    )
