"""A level that Pyomo evaluates, a point at a time."""

import math
import threading
from typing import Any

import numpy as np
from pyomo import environ as pyo
from pyomo.core.expr.numeric_expr import Expr_ifExpression, ExternalFunctionExpression
from pyomo.core.expr.numvalue import NumericConstant
from pyomo.core.expr.visitor import replace_expressions

from blemo._algebra.pyomo_statements import Statement, nodes_in, value_of, with_chosen_branches
from blemo._checks import Array
from blemo._fingerprints.values import Unreadable
from blemo._stating.problem import Evaluation

_LOCK = threading.Lock()  # Pyomo keeps values in its variables.


class Expressions:
    """A level's function of (xu, xl). It holds copies, so later edits of the model do not count."""

    def __init__(
        self, variables: list[Any], objectives: list[Statement], constraints: list[Statement]
    ) -> None:
        """`variables` are those of xu, then those of its xl."""
        self._model = pyo.ConcreteModel()  # Its variables live only as long as it does.
        self._model.x = pyo.Var(range(len(variables)))
        self._variables = list(self._model.x.values())
        twins = {id(old): new for old, new in zip(variables, self._variables, strict=True)}
        le, eq = [], []
        for row in constraints:
            body = _copy(row.body, twins)
            if row.low == row.high:
                eq.append(body - row.low)
                continue
            le += [] if row.high == math.inf else [body - row.high]
            le += [] if row.low == -math.inf else [row.low - body]
        self._expressions = [
            (expression, any(isinstance(node, Expr_ifExpression) for node in nodes_in(expression)))
            for expression in (*(_copy(goal.body, twins) for goal in objectives), *le, *eq)
        ]
        self._ends = np.cumsum([len(objectives), len(le)])

    def _definition(self) -> Any:
        """For a fingerprint. What an external function computes is not in the model."""
        expressions = [expression for expression, _ in self._expressions]
        nodes = (node for expression in expressions for node in nodes_in(expression))
        external = [Unreadable() for node in nodes if isinstance(node, ExternalFunctionExpression)]
        return [*map(str, expressions)], self._ends, external

    def __call__(self, xu: Array, xl: Array) -> Evaluation:
        points = np.concatenate([xu, xl]).reshape(len(self._variables), -1).T
        values = np.empty((len(self._expressions), len(points)))
        with _LOCK:
            for point, column in zip(points.tolist(), values.T, strict=True):
                for variable, value in zip(self._variables, point, strict=True):
                    variable.set_value(value, skip_validation=True)
                column[:] = [_value(*expression) for expression in self._expressions]
        objectives, le, eq = np.split(values if xu.ndim == 2 else values[:, 0], self._ends)
        return Evaluation(objectives, le=le if len(le) else None, eq=eq if len(eq) else None)


def _copy(expression: Any, twins: dict[int, Any]) -> Any:
    """With twins in place of the variables, and numbers in place of all that is fixed."""
    # A NumericConstant stays, since an ExternalFunction keeps its identity in one.
    leaves = [
        node
        for node in nodes_in(expression)
        if not node.is_expression_type() and not isinstance(node, NumericConstant)
    ]
    replacements = {id(leaf): leaf() if leaf.is_fixed() else twins[id(leaf)] for leaf in leaves}
    return replace_expressions(expression, replacements)


def _value(expression: Any, has_branches: bool) -> float:
    """NaN outside its domain."""
    try:
        if has_branches:
            expression = with_chosen_branches(expression, at_point=True)
        value = value_of(expression)
    except (ArithmeticError, ValueError, TypeError):
        return math.nan
    return math.nan if isinstance(value, complex) else float(value)
