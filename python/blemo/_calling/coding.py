"""The core searches the logarithm of a Log, and the index of a Choice."""

import math

import numpy as np

from blemo._checks import Array
from blemo._native import core
from blemo._stating.problem import Level, Problem
from blemo._stating.variables import Choice, Log, has_texts


def coding_of(level: Level) -> core.Coding:
    coding = core.Coding()
    for index, kind in level._kinds.items():
        if isinstance(kind, Log):
            coding.add_ratio(index, kind.low, kind.high)
        elif not has_texts(kind):
            coding.add_list(index, sorted(kind.values))
    return coding


def shape_of(level: Level, objectives: int, inequalities: int, equalities: int) -> core.Shape:
    bounds, whole = list(level.bounds), list(level.integrality)
    for index, kind in level._kinds.items():
        if isinstance(kind, Choice):
            bounds[index], whole[index] = (0, len(kind.values) - 1), True
        else:
            bounds[index] = math.log(kind.low), math.log(kind.high)
    lows, highs = zip(*bounds, strict=True)
    labels = [index for index, kind in level._kinds.items() if has_texts(kind)]
    return core.Shape(lows, highs, whole, objectives, inequalities, equalities, labels)


def encoded(problem: Problem, rows: Array) -> Array:
    """Rows of xu then xl, as the core has them."""
    xu, xl = np.split(rows, [len(problem.upper.bounds)], axis=1)
    return np.hstack([coding_of(problem.upper).encode(xu), coding_of(problem.lower).encode(xl)])
