"""Reads a Pyomo model. A level within the algebraic form takes that, and any other is evaluated."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo import environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from scipy import sparse

from blemo._algebra.form import Algebra, Columns, Objective, Party, Rows
from blemo._algebra.infinity import opened_columns, opened_rows
from blemo._algebra.levels import follower_level, keep_algebra, leader_level, limit_duals
from blemo._algebra.pyomo_contents import Contents, contents_of
from blemo._algebra.pyomo_expressions import Expressions
from blemo._algebra.pyomo_names import name_within
from blemo._algebra.pyomo_shares import Division, Share
from blemo._algebra.pyomo_source import PyomoSource
from blemo._algebra.pyomo_statements import Statement, addends
from blemo._checks import NO_BOUND
from blemo._stating.followers import Independent
from blemo._stating.problem import Level, Size


def levels_of(
    model: Any, follower: Any, leader: Any, duals: Any, pessimistic: bool
) -> tuple[Level, Level]:
    """They are read again whenever the model has changed."""
    follower, leader, duals = (
        list(own) if isinstance(own, Iterator) else own for own in (follower, leader, duals)
    )
    read = functools.partial(_read, model, follower, leader, duals, pessimistic)
    return PyomoSource(model, read).levels()


def _read(
    model: Any, follower: Any, leader: Any, duals: Any, pessimistic: bool
) -> tuple[Level, Level]:
    contents = contents_of(model)
    division = Division(model, contents, follower, leader, duals)
    if pessimistic:
        division.require_fit_for_pessimism()
    shares = [division.leader, *division.followers]
    variables = [variable for share in shares for variable in share.variables + share.duals]
    places = ComponentMap((variable, j) for j, variable in enumerate(variables))
    dual_columns = np.array([places[dual] for share in shares for dual in share.duals], int)
    columns, dual_rows = _with_free_duals(
        _columns(model, variables, contents, division), dual_columns
    )

    levels, parties, misfits = [], [], []
    for share in shares:
        is_leader = share is division.leader
        own = slice(first := places[share.variables[0]], first + len(share.variables))
        if misfit := _first_misfit(share):
            misfits.append(misfit)
            if share.duals:
                raise ValueError(f"duals need an LP or a QP, and {share.label} has {misfit}")
            seen = variables if is_leader else division.leader.variables + share.variables
            level = _evaluated_level(model, share, seen, columns.of_level(own))
        else:
            objectives = [_objective(model, goal, places) for goal in share.objectives]
            party = Party(own, objectives, _rows(share.constraints, places), tuple(share.priced))
            if is_leader:
                level = leader_level(columns, party)
                party = dataclasses.replace(party, rows=Rows.joined([party.rows, dual_rows]))
            else:
                level = follower_level(columns, len(division.leader.variables), party)
            parties.append(party)
        levels.append(level)
    upper, lower = levels[0], levels[1] if len(levels) == 2 else Independent(levels[1:])
    limit_duals(upper, dual_rows, dual_columns[columns.whole[dual_columns]])
    algebra = misfits[0] if misfits else Algebra(columns, parties[0], parties[1:])
    keep_algebra(upper, lower, algebra, (_size(shares[:1]), _size(shares[1:])))
    return upper, lower


def _size(shares: list[Share]) -> Size:
    return (
        sum(len(share.variables) for share in shares),
        sum(len(share.constraints) for share in shares),
        sum(len(share.objectives) for share in shares),
    )


def _columns(model: Any, variables: list[Any], contents: Contents, division: Division) -> Columns:
    low, high = np.array([_bounds(v, contents.booleans.get(v)) for v in variables]).T
    whole = np.array([variable.is_integer() and not variable.fixed for variable in variables])
    names = [name_within(model, variable) for variable in variables]
    columns = opened_columns(Columns(names, low, high, whole))
    # A follower's integer that nothing uses is held at one value, or it would make an LP a MILP.
    unused = ComponentSet(
        v for share in division.followers for v in share.variables if v not in division.users
    )
    rounded = columns.rounded_in()
    is_held = whole & (rounded.low <= rounded.high) & [v in unused for v in variables]
    held = np.clip(0, rounded.low, rounded.high)
    low, high = (np.where(is_held, held, end) for end in (columns.low, columns.high))
    return Columns(names, low, high, whole & ~is_held)


def _bounds(variable: Any, boolean: Any) -> tuple[float, float]:
    """`boolean` is the BooleanVar that it stands for, if there is one."""
    for source in variable, boolean:
        if source is not None and source.fixed:
            if source.value is None:
                raise ValueError(f"{source.name} is fixed, but has no value")
            return float(source.value), float(source.value)
    if not variable.is_continuous() and not variable.is_integer():
        raise ValueError(
            f"the domain of {variable.name} is {variable.domain.name}; it must be a range of real "
            "or of whole numbers"
        )
    low, high = variable.bounds
    # A bound may be an int that is too large for a float.
    return (
        -np.inf if low is None else float(max(low, -NO_BOUND)),
        np.inf if high is None else float(min(high, NO_BOUND)),
    )


def _with_free_duals(columns: Columns, duals: Any) -> tuple[Columns, Rows]:
    """A follower cannot choose its duals, so their bounds become rows for the leader."""
    low, high = columns.low.copy(), columns.high.copy()
    bounded = duals[np.isfinite(low[duals]) | np.isfinite(high[duals])]
    rows = Rows(sparse.eye_array(len(low), format="csr")[bounded], low[bounded], high[bounded])
    low[duals], high[duals] = -np.inf, np.inf
    return Columns(columns.names, low, high, columns.whole), rows


def _first_misfit(share: Share) -> str | None:
    """Its first term that is outside the algebraic form."""
    for statements, fault in (
        (share.objectives, "more than quadratic"),
        (share.constraints, "not linear"),
    ):
        for statement in statements:
            if (rest := statement.terms.nonlinear_expr) is not None:
                term = next(
                    (a for a in addends(rest) if pyo.polynomial_degree(a) not in (0, 1)), rest
                )
                return f"the term {term!s:.80} of {statement.part.name}, which is {fault}"
    return None


def _evaluated_level(model: Any, share: Share, seen: list[Any], settings: dict[str, Any]) -> Level:
    # A huge limit on a function such as exp(x) is a true one, so only linear rows lose theirs.
    constraints = list(share.constraints)
    linear = [i for i, row in enumerate(constraints) if row.terms.is_linear()]
    places = ComponentMap((variable, j) for j, variable in enumerate(seen))
    rows = _rows([constraints[i] for i in linear], places)
    for i, low, high in zip(linear, rows.low, rows.high, strict=True):
        constraints[i] = dataclasses.replace(
            constraints[i],
            low=low if np.isinf(low) else constraints[i].low,
            high=high if np.isinf(high) else constraints[i].high,
        )
    return Level(
        Expressions(seen, share.objectives, constraints),
        maximize=[goal.part.sense == pyo.maximize for goal in share.objectives],
        objective_names=[name_within(model, goal.part) for goal in share.objectives],
        **settings,
    )


def _objective(model: Any, goal: Statement, places: Any) -> Objective:
    terms, size = goal.terms, len(places)
    linear = np.zeros(size)
    linear[[places[variable] for variable in terms.linear_vars]] = terms.linear_coefs
    pairs = np.array([[places[v] for v in pair] for pair in terms.quadratic_vars], int)
    quadratic = None
    if len(pairs):
        halves = np.array(terms.quadratic_coefs, float) / 2
        half = sparse.csr_array((halves, tuple(pairs.T)), (size, size))
        quadratic = sparse.csr_array(half + half.T)
    maximize = goal.part.sense == pyo.maximize
    return Objective(
        linear, float(terms.constant), quadratic, maximize, name_within(model, goal.part)
    )


def _rows(constraints: list[Statement], places: Any) -> Rows:
    values, indices, firsts, limits = [], [], [0], []
    for row in constraints:
        values += row.terms.linear_coefs
        indices += [places[variable] for variable in row.terms.linear_vars]
        firsts.append(len(values))
        constant = row.terms.constant
        # Beside a small constant, a limit that stands for none must stay at its size.
        is_small = abs(constant) < NO_BOUND
        limits += [
            end if np.isinf(end) or (is_small and abs(end) >= NO_BOUND) else end - constant
            for end in (row.low, row.high)
        ]
    matrix = sparse.csr_array(
        (np.array(values, float), np.array(indices, int), firsts), (len(constraints), len(places))
    )
    low, high = np.array(limits, float).reshape(-1, 2).T
    return opened_rows(Rows(matrix, low, high), lambda i: constraints[i].part.name)
