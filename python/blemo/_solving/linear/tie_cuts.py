"""The choice among ties of a leader that is convex and piecewise linear, as a peak or a CVaR is.

A descent stalls at its kinks. Cutting planes (Kelley, 1960) take one for each piece that matters.
"""

import numpy as np

from blemo._checks import Array
from blemo._solving.linear.highs import Highs
from blemo._solving.linear.program import LinearProgram, irregular, scaled_cost
from blemo._solving.linear.tie_judge import SIDE_WEIGHT, Judge, Visit
from blemo._solving.questions import Outcome

_MOST_CUTS = 60
# Shares of a size. At a kink, differences would mix two pieces, so they are taken a little aside.
_ASIDE, _STEP = 1e-3, 2e-6
_LINEAR = 1e-5  # Of the terms of a change, that a piece's slopes may fail to explain.
_MET = 1e-6  # Of a scale.
_MOST_UNEXPLAINED = 3


def cut_to_optimum(
    judge: Judge, face: LinearProgram, visit: Visit, sizes: Array, highs: Highs, deadline: float
) -> bool:
    """Returns whether the leader has been of that kind, and its best is among the visits."""
    objectives, inequalities = judge.counts
    outputs, count = len(visit.outputs), len(visit.point)
    if outputs > objectives + inequalities:
        return False
    # Its further variables are each objective's lag, and the worst of them.
    program = face
    for _ in range(objectives + 1):
        program = program.with_free_variable()
    worst = np.hstack(
        [np.zeros((objectives, count)), np.eye(objectives), -np.ones((objectives, 1))]
    )
    cost = np.concatenate([np.zeros(count), np.full(objectives, SIDE_WEIGHT), [1]])
    program = program.with_rows(worst, -np.inf, np.zeros(objectives)).but(cost=scaled_cost(cost))
    levels, shifts = np.eye(outputs, objectives + 1), np.zeros(outputs)
    levels[objectives:], shifts[:objectives] = 0, judge.reference
    is_open, unexplained = np.ones(outputs, bool), 0
    planes: list[tuple[Array, Array]] = []
    for turn in range(_MOST_CUTS):
        if (piece := _piece_beside(judge, face, visit, sizes, turn)) is None:
            unexplained += 1
            if not planes or unexplained > _MOST_UNEXPLAINED:
                return False
            continue
        slopes, heights = piece[0] / judge.scales[:, np.newaxis], (piece[1] - shifts) / judge.scales
        planes.append((slopes, heights))
        is_cut = is_open & (slopes.any(axis=1) | levels.any(axis=1))
        program = program.with_rows(np.hstack([slopes, -levels])[is_cut], -np.inf, -heights[is_cut])
        found = highs.solve(program, None, deadline)
        if found.outcome != Outcome.PROVED:
            return False
        (visit,) = judge.visit(found.x[np.newaxis, :count])
        values = (visit.outputs - shifts) / judge.scales
        model = np.max([slopes @ visit.point + heights for slopes, heights in planes], axis=0)
        if not (model <= values + 100 * _MET).all():  # It is not convex.
            return False
        is_open = (values > levels @ found.x[count:] + _MET) & (values > model + _MET)
        if not is_open.any():
            return True
    return False


def _piece_beside(
    judge: Judge, face: LinearProgram, visit: Visit, sizes: Array, turn: int
) -> tuple[Array, Array] | None:
    """Each output's slopes, and its height at 0. None unless they are linear there."""
    inwards = np.where(face.high - visit.point >= visit.point - face.low, 1, -1) * sizes
    aside = _ASIDE * inwards * (0.2 + irregular(len(sizes), 1 + turn % 7))
    points = visit.point + np.outer([1, 0.5], aside)
    outputs = judge.evaluate(points)
    beside = Visit(points[0], outputs[0])
    if not np.isfinite(outputs).all():
        return None
    # Curvature shows as a bend between the three points.
    bend = np.abs(visit.outputs - 2 * outputs[1] + outputs[0])
    if (bend > 1e-14 * np.abs(outputs[0]) + 1e-12 * judge.scales).any():
        return None
    slopes = judge.slopes(beside, points[0] + _STEP * inwards)
    terms = np.abs(slopes) @ np.abs(aside)
    miss = np.abs(outputs[0] - slopes @ aside - visit.outputs)
    if not (miss <= _LINEAR * terms + 1e-14 * np.abs(outputs[0])).all():
        return None
    slopes[np.abs(slopes * sizes) < _MET * judge.scales[:, np.newaxis] / 1000] = 0
    return slopes, visit.outputs - slopes @ visit.point
