"""A level that Pyomo evaluates, a point at a time."""

import math
import threading
from typing import Any

import numpy as np
from pyomo import environ as pyo

from blemo._algebra.pyomo_names import name_within
from blemo._checks import Array
from blemo._stating.problem import Evaluation, Level

_LOCK = threading.Lock()  # Pyomo keeps values in its variables.


def evaluated_level(
    model: Any,
    variables: list[Any],
    objectives: list[Any],
    constraints: list[Any],
    own: dict[str, Any],
) -> Level:
    """`variables` are those of xu, then those of its xl. It works on a copy of the model."""
    twins: dict[int, Any] = {}
    copy = model.clone(twins)
    variables, objectives, constraints = (
        [twins[id(part)] for part in parts] for parts in (variables, objectives, constraints)
    )
    return Level(
        _Expressions(copy, variables, objectives, constraints),
        maximize=[objective.sense == pyo.maximize for objective in objectives],
        objective_names=[name_within(copy, objective) for objective in objectives],
        **own,
    )


class _Expressions:
    def __init__(
        self, model: Any, variables: list[Any], objectives: list[Any], constraints: list[Any]
    ) -> None:
        self._model = model  # Its parts live only as long.
        self._variables = variables
        self._objectives = objectives
        self._le, self._eq = [], []
        for constraint in constraints:
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            if low is not None and low == high:
                self._eq.append(body - low)
                continue
            self._le += [] if high is None else [body - high]
            self._le += [] if low is None else [low - body]

    def __call__(self, xu: Array, xl: Array) -> Evaluation:
        points = np.concatenate([xu, xl]).reshape(len(self._variables), -1).T
        expressions = [*(objective.expr for objective in self._objectives), *self._le, *self._eq]
        values = np.empty((len(expressions), len(points)))
        with _LOCK:
            for point, column in zip(points.tolist(), values.T, strict=True):
                for variable, value in zip(self._variables, point, strict=True):
                    variable.set_value(value, skip_validation=True)
                column[:] = [_value(expression) for expression in expressions]
        ends = np.cumsum([len(self._objectives), len(self._le)])
        objectives, le, eq = np.split(values if xu.ndim == 2 else values[:, 0], ends)
        return Evaluation(objectives, le=le if len(le) else None, eq=eq if len(eq) else None)


def _value(expression: Any) -> float:
    """NaN outside its domain. Pyomo's own `value` would log an error each time."""
    try:
        value = expression() if callable(expression) else expression
    except (ArithmeticError, ValueError, TypeError):
        return math.nan
    return math.nan if isinstance(value, complex) else float(value)
