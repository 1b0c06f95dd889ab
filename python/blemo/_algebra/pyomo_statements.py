"""Reads the expression of an objective or a constraint. An unknown kind of node is refused."""

import contextlib
import math
import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pyomo import environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr import numeric_expr, relational_expr
from pyomo.core.expr.numeric_expr import Expr_ifExpression
from pyomo.core.expr.numvalue import is_fixed, native_types
from pyomo.core.expr.visitor import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from blemo._checks import NO_BOUND

_NODES = (
    numeric_expr.SumExpression,
    numeric_expr.NegationExpression,
    numeric_expr.ProductExpression,
    numeric_expr.DivisionExpression,
    numeric_expr.PowExpression,
    numeric_expr.UnaryFunctionExpression,
    numeric_expr.MaxExpression,
    numeric_expr.MinExpression,
    numeric_expr.ExternalFunctionExpression,
    Expr_ifExpression,
    # A comparison is the condition of an Expr_if.
    relational_expr.RelationalExpression,
)
# Pyomo's writers take a row without variables as met within this tolerance.
_CONSTANT_ROW_TOLERANCE = 1e-8
_ROUNDING = 1e-13  # A share of the terms' size.


@dataclass(eq=False)
class Statement:
    """An objective, or the constraint low <= body <= high."""

    part: Any
    body: Any
    variables: Any  # Those that are not fixed.
    terms: Any  # The body as Pyomo's StandardRepn.
    low: float = -math.inf
    high: float = math.inf


def objective_statement(objective: Any) -> Statement:
    with _naming(objective):
        return _statement(objective, objective.expr, is_objective=True)


def constraint_statement(constraint: Any) -> Statement:
    with _naming(constraint):
        low, body, high = constraint.to_bounded_expression()
        row = _statement(constraint, body, is_objective=False)
        row.low, row.high = _limit(low, -math.inf), _limit(high, math.inf)
        if row.terms.is_linear() and not any(row.terms.linear_coefs) and _is_met(row):
            row.body, row.low, row.high = 0.0, -math.inf, math.inf
        return row


def nodes_in(expression: Any, stop_at: Any = ()) -> Iterator[Any]:
    """Each node and leaf that is Pyomo's. It does not descend into nodes of the class `stop_at`."""
    pending, seen = [expression], set()
    while pending:
        node = pending.pop()
        if type(node) in native_types or isinstance(node, numbers.Number) or id(node) in seen:
            continue
        seen.add(id(node))
        yield node
        if node.is_expression_type() and not isinstance(node, stop_at):
            pending += node.args


def with_chosen_branches(expression: Any, *, at_point: bool) -> Any:
    """Replaces each Expr_if by its branch, if its condition is fixed or all are read `at_point`.

    Pyomo evaluates both branches, and so fails where the condition guards one of them.
    """
    while isinstance(expression, Expr_ifExpression):
        condition, *branches = expression.args
        condition = with_chosen_branches(condition, at_point=at_point)
        if not at_point and not is_fixed(condition):
            then, otherwise = (with_chosen_branches(part, at_point=False) for part in branches)
            return Expr_ifExpression((condition, then, otherwise))
        expression = branches[0 if value_of(condition) else 1]
    chosen = {
        id(node): with_chosen_branches(node, at_point=at_point)
        for node in nodes_in(expression, Expr_ifExpression)
        if isinstance(node, Expr_ifExpression)
    }
    return replace_expressions(expression, chosen) if chosen else expression


def value_of(expression: Any) -> Any:
    """As Pyomo's `value`, which would also log each error."""
    return expression() if callable(expression) else expression


def variables_by_term(objective: Statement) -> Iterator[Any]:
    """The set of variables in each term of its sum."""
    terms = objective.terms
    yield from (ComponentSet([variable]) for variable in terms.linear_vars)
    yield from (ComponentSet(pair) for pair in terms.quadratic_vars)
    for term in addends(terms.nonlinear_expr):
        yield ComponentSet(identify_variables(term, include_fixed=False))


def addends(expression: Any) -> Iterator[Any]:
    """The terms of a sum, without their signs and their constant factors."""
    pending = [expression]
    while pending:
        node = pending.pop()
        if type(node) in native_types or not node.is_expression_type():
            yield node
        elif node.is_named_expression_type() or isinstance(
            node, numeric_expr.SumExpression | numeric_expr.NegationExpression
        ):
            pending += reversed(node.args)
        elif isinstance(node, numeric_expr.ProductExpression) and is_fixed(node.args[0]):
            pending.append(node.args[1])
        elif isinstance(
            node, numeric_expr.ProductExpression | numeric_expr.DivisionExpression
        ) and is_fixed(node.args[1]):
            pending.append(node.args[0])
        else:
            yield node


@contextlib.contextmanager
def _naming(part: Any) -> Iterator[None]:
    try:
        yield
    # Pyomo raises an AttributeError where a constant comes out complex.
    except (ArithmeticError, AttributeError, ValueError, TypeError) as error:
        cause = str(error) or type(error).__name__
        raise ValueError(f"{part.name} cannot be read: {cause}") from error


def _statement(part: Any, body: Any, *, is_objective: bool) -> Statement:
    nodes = list(nodes_in(body))
    if any(isinstance(node, Expr_ifExpression) for node in nodes):
        body = with_chosen_branches(body, at_point=False)
        nodes = list(nodes_in(body))
    variables = ComponentSet(node for node in nodes if _is_free_variable(node))
    terms = generate_standard_repn(body, quadratic=is_objective)
    for coefficient in *terms.linear_coefs, *terms.quadratic_coefs:
        if not math.isfinite(coefficient):
            raise ValueError(f"it has the coefficient {coefficient}")
    # A row's constant is infinite where a fixed variable stands for a missing limit.
    if math.isnan(terms.constant) or (is_objective and math.isinf(terms.constant)):
        raise ValueError(f"it has the constant {terms.constant}")
    return Statement(part, body, variables, terms)


def _is_free_variable(node: Any) -> bool:
    """It raises an error for a node that is not understood."""
    if isinstance(node, _NODES):
        return False
    if node.is_named_expression_type():
        if node.expr is None:
            raise ValueError(f"the Expression {node.name} is empty")
        return False
    if node.is_expression_type():
        raise ValueError(f"from_pyomo does not know {node!s:.80}, a {type(node).__name__}")
    if not node.is_potentially_variable():
        return False
    kind = getattr(node, "ctype", type(node))
    if kind in (pyo.Var, pyo.BooleanVar) and node.fixed:
        if node.value is None:
            raise ValueError(f"{node.name} is fixed, but has no value")
        return False
    if kind is not pyo.Var:
        raise ValueError(f"it uses {node.name}, a {kind.__name__}, where only a Var can stand")
    return True


def _limit(expression: Any, missing: float) -> float:
    if expression is None:
        return missing
    limit = float(value_of(with_chosen_branches(expression, at_point=True)))
    if math.isnan(limit):
        raise ValueError("its limit is nan")
    return limit


def _is_met(row: Statement) -> bool:
    """For a row whose body is constant. 0.1 + 0.2 == 0.3 is met, as it is for any solver."""
    parts = row.body.args if isinstance(row.body, numeric_expr.SumExpression) else [row.body]
    # Pyomo calls 0 * x fixed, although x need have no value.
    constants = [part for part in parts if not any(map(_is_free_variable, nodes_in(part)))]
    size = sum(abs(value_of(part)) for part in constants)
    slack = max(_CONSTANT_ROW_TOLERANCE, _ROUNDING * size if size < NO_BOUND else 0)
    return bool(row.low - slack <= row.terms.constant <= row.high + slack)
