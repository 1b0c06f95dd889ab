"""The order in which an edited follower's stored answers are solved again."""

import math

import numpy as np

from blemo._checks import GOLDEN_RATIO, Array
from blemo._results.measures import nondominated
from blemo._running.connection import Connection
from blemo._running.reporting import column_counts
from blemo._storing.known import known_of, violations
from blemo._storing.tables import Row

_MOST_MISSED = 1e-6


def best_first(connection: Connection, rows: list[Row]) -> dict[Row, Array]:
    """The leader's front comes first, well spread, since a cap may not pay for all.

    Each row has those of its answers that meet the leader's constraints, as rows of xu, xl, F and
    f in the core's terms.
    """
    points = {row: np.empty((0, sum(column_counts(connection)))) for row in rows}
    left = connection.left()[0]
    affordable = math.inf if left is None else left // 2
    owners: list[Row] = []
    answers: list[tuple[Array, ...]] = []
    for row, known in zip(rows[::-1], known_of(connection, rows[::-1]), strict=True):
        assert known.xl is not None
        assert known.f is not None
        if len(answers) + len(known.xl) <= affordable:  # The latest tend to be the best.
            owners += [row] * len(known.xl)
            answers += [(known.xu, *answer) for answer in zip(known.xl, known.f, strict=True)]
    if not answers:
        return points
    xu, xl, f = map(np.array, zip(*answers, strict=True))
    outputs = connection.evaluator.evaluate(0, xu.T, xl.T).T
    upper = outputs[:, : len(connection.signs[0])]
    misses = violations(connection, 0, outputs).max(axis=1, initial=0)
    feasible = np.flatnonzero(np.isfinite(upper).all(axis=1) & (misses <= _MOST_MISSED))
    front = {*map(tuple, nondominated(upper[feasible]))}
    ranks = dict.fromkeys(rows, math.inf)
    for place, i in enumerate(feasible[np.lexsort(upper[feasible].T[::-1])]):
        row = owners[i]
        points[row] = np.vstack([points[row], np.concatenate([xu[i], xl[i], upper[i], f[i]])])
        rank = place * GOLDEN_RATIO % 1 if tuple(upper[i]) in front else 1 + place
        ranks[row] = min(ranks[row], rank)
    return {row: points[row] for row in sorted(rows, key=ranks.__getitem__)}
