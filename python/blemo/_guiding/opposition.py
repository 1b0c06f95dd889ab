"""Notices outputs of the leader's that get worse exactly where the follower's cost gets better."""

import numpy as np

from blemo._checks import Array, Flags
from blemo._guiding.calls import Calls

_CHOICES, _ANSWERS = 2, 7
_MOST_SHARE_OF_CAP = 0.03
_STEP, _PARALLEL = 1e-5, 0.9999


def opposed_outputs(calls: Calls) -> tuple[Flags, Array] | None:
    """Which they are, and the answers that were tried. Most problems are ruled out in three calls.

    It is part of a run's set-up.
    """
    connection, (upper, lower) = calls.connection, calls.boxes
    caps = [left for left in connection.left()[:2] if left is not None]
    if _MOST_SHARE_OF_CAP * min(caps, default=np.inf) < _CHOICES * _ANSWERS:
        return None
    random = np.random.default_rng(0)
    is_opposed = np.arange(upper.outputs) < upper.objectives + upper.inequalities
    tried = []
    for _ in range(_CHOICES):
        xu = upper.at(random.uniform(0.1, 0.9, len(upper.low)))
        seen: list[tuple[Array, float]] = []
        changes = np.zeros(upper.outputs, int)
        for _ in range(_ANSWERS):
            tried.append(lower.at(random.uniform(0.02, 0.98, len(lower.low))))
            point = xu[:, np.newaxis], tried[-1][:, np.newaxis]
            outputs, cost = (connection.evaluator.evaluate(level, *point)[:, 0] for level in (0, 1))
            if not np.isfinite(outputs).all() or not np.isfinite(cost[0]):
                return None
            for others, other_cost in seen:
                is_opposed &= np.sign(outputs - others) == np.sign(other_cost - cost[0])
                changes += outputs != others
            seen.append((outputs, cost[0]))
            if not is_opposed.any():
                return None
        is_opposed &= changes >= _ANSWERS
    is_opposed &= _have_parallel_slopes(calls, xu, tried[-1], random)
    return (is_opposed, np.unique(tried, axis=0)) if is_opposed.any() else None


def _have_parallel_slopes(calls: Calls, xu: Array, xl: Array, random: np.random.Generator) -> Flags:
    """In many variables, two sums of like terms rise and fall together without being opposed."""
    box = calls.lower
    if len(box.movable) < 2:
        return np.ones(calls.upper.outputs, bool)
    answers = np.repeat(xl[:, np.newaxis], 4, axis=1)
    steps = _STEP * np.subtract(*box.near())[box.movable, np.newaxis]
    answers[box.movable, 1:] += steps * random.normal(size=(len(box.movable), 3))
    point = np.repeat(xu[:, np.newaxis], 4, axis=1), answers
    outputs, costs = (calls.connection.evaluator.evaluate(level, *point) for level in (0, 1))
    changes, savings = outputs[:, 1:] - outputs[:, :1], costs[0, 0] - costs[0, 1:]
    lengths = np.linalg.norm(changes, axis=1) * np.linalg.norm(savings)
    return np.asarray(changes @ savings >= _PARALLEL * lengths)
