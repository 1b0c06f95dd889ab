"""Reads a Pyomo model. A level within the algebraic form takes that, and any other is evaluated."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo import environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.numeric_expr import SumExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn
from scipy import sparse

from blemo._algebra.form import Algebra, Columns, Objective, Party, Rows
from blemo._algebra.levels import follower_level, keep_algebra, leader_level
from blemo._algebra.pyomo_expressions import evaluated_level
from blemo._algebra.pyomo_names import name_within
from blemo._stating.followers import Independent
from blemo._stating.problem import Level, Size

_READ = pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix


def levels_of(model: Any, follower: Any, duals: Any) -> tuple[Level, Level]:
    _require_readable(model)
    blocks = _blocks(model, follower)
    priced = _dual_pairs(duals)
    shares = [_Share(model, block, priced) for block in blocks]
    leader = _Share(model, model, priced, shares)
    for variable, constraint in priced.items():
        if not any(constraint in ComponentSet(share.constraints) for share in shares):
            raise ValueError(
                f"duals pairs {variable.name} with {constraint.name}, which is no active "
                "constraint of a follower's"
            )
    variables = [*leader.variables, *(v for share in shares for v in share.variables + share.duals)]
    places = ComponentMap((variable, j) for j, variable in enumerate(variables))
    ends = np.array([_bounds(variable) for variable in variables]).T
    names = [name_within(model, variable) for variable in variables]
    columns = Columns(names, ends[0], ends[1], np.array([v.is_integer() for v in variables]))

    levels, parties, misfits = [], [], []
    leaders = len(leader.variables)
    for share in leader, *shares:
        own = slice(first := places[share.variables[0]], first + len(share.variables))
        seen = variables if share is leader else leader.variables + share.variables
        share.require_within(ComponentSet(seen))
        if isinstance(party := share.as_party(own, places), str):
            misfits.append(party)
            if share.duals:
                raise ValueError(f"duals need an LP or a QP, and {share.label} has {party}")
            levels.append(
                evaluated_level(
                    model, seen, share.objectives, share.constraints, columns.of_level(own)
                )
            )
        else:
            parties.append(party)
            levels.append(
                leader_level(columns, party)
                if share is leader
                else follower_level(columns, leaders, party)
            )
    upper, lower = levels[0], levels[1] if len(levels) == 2 else Independent(levels[1:])
    algebra = misfits[0] if misfits else Algebra(columns, parties[0], parties[1:])
    keep_algebra(upper, lower, algebra, (_size([leader]), _size(shares)))
    return upper, lower


def _size(shares: list["_Share"]) -> Size:
    return (
        sum(len(share.variables) for share in shares),
        sum(len(share.constraints) for share in shares),
        sum(len(share.objectives) for share in shares),
    )


class _Share:
    """What belongs to the leader or to one follower."""

    variables: list[Any]
    objectives: list[Any]
    constraints: list[Any]

    def __init__(
        self, model: Any, block: Any, priced: Any, others: Iterable["_Share"] = ()
    ) -> None:
        self.label = "the leader" if block is model else f"the follower {name_within(model, block)}"
        self._model = model
        taken = ComponentSet(
            part for s in others for part in s.variables + s.objectives + s.constraints
        )

        def parts(kind: type, active: bool | None) -> list[Any]:
            every = block.component_data_objects(
                kind, active=active, sort=pyo.SortComponents.unsorted
            )
            return [part for part in ComponentSet(every) if part not in taken]

        self.variables = [v for v in parts(pyo.Var, None) if not v.fixed and v not in priced]
        self.objectives, self.constraints = parts(pyo.Objective, True), parts(pyo.Constraint, True)
        rows = ComponentMap((constraint, i) for i, constraint in enumerate(self.constraints))
        self.duals = [variable for variable, constraint in priced.items() if constraint in rows]
        self._priced = tuple(rows[priced[variable]] for variable in self.duals)
        for what, found in (
            ("variable that is not fixed", self.variables),
            ("active objective", self.objectives),
        ):
            if not found:
                raise ValueError(f"{self.label} has no {what}")

    def require_within(self, seen: Any) -> None:
        for part in *self.objectives, *self.constraints:
            for variable in identify_variables(part.expr, include_fixed=False):
                if variable not in seen:
                    raise ValueError(
                        f"{part.name} belongs to {self.label} and uses {variable.name}, which is "
                        "another follower's, a dual, or not in the model"
                    )

    def as_party(self, own: slice, places: Any) -> Party | str:
        """Or its first term that is outside the algebraic form."""
        size = len(places)
        objectives = []
        for objective in self.objectives:
            terms = generate_standard_repn(objective.expr)
            if terms.nonlinear_expr is not None:
                return _misfit(terms.nonlinear_expr, objective, "more than quadratic")
            linear = np.zeros(size)
            linear[[places[v] for v in terms.linear_vars]] = terms.linear_coefs
            pairs = np.array(
                [[places[v] for v in pair] for pair in terms.quadratic_vars], int
            ).reshape(-1, 2)
            half = sparse.csr_array(
                (np.divide(terms.quadratic_coefs, 2), tuple(pairs.T)), (size, size)
            )
            quadratic = sparse.csr_array(half + half.T) if len(pairs) else None
            maximize = objective.sense == pyo.maximize
            objectives.append(
                Objective(
                    linear,
                    float(terms.constant),
                    quadratic,
                    maximize,
                    name_within(self._model, objective),
                )
            )
        values, indices, firsts, limits = [], [], [0], []
        for constraint in self.constraints:
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            terms = generate_standard_repn(body, quadratic=False)
            if not terms.is_linear():
                return _misfit(terms.nonlinear_expr, constraint, "not linear")
            values += terms.linear_coefs
            indices += [places[variable] for variable in terms.linear_vars]
            firsts.append(len(values))
            limits.append(np.subtract(_ends(low, high), terms.constant))
        matrix = sparse.csr_array(
            (np.array(values, float), np.array(indices, int), firsts), (len(limits), size)
        )
        return Party(own, objectives, Rows(matrix, *np.reshape(limits, (-1, 2)).T), self._priced)


def _misfit(expression: Any, part: Any, fault: str) -> str:
    while isinstance(expression, SumExpression):
        expression = next(
            (a for a in expression.args if pyo.polynomial_degree(a) not in (0, 1)), None
        )
    return f"the term {expression!s:.80} of {part.name}, which is {fault}"


def _ends(low: float | None, high: float | None) -> tuple[float, float]:
    return -np.inf if low is None else low, np.inf if high is None else high


def _bounds(variable: Any) -> tuple[float, float]:
    if not variable.is_continuous() and not variable.is_integer():
        raise ValueError(
            f"the domain of {variable.name} is {variable.domain.name}; it must be a range of real "
            "or of whole numbers"
        )
    return _ends(*variable.bounds)


def _require_readable(model: Any) -> None:
    if getattr(model, "ctype", None) is not pyo.Block or model.is_indexed():
        raise TypeError(f"model must be a Pyomo ConcreteModel, not {model!r:.80}")
    if not model.parent_component().is_constructed():
        raise ValueError("model is abstract; pass model.create_instance(data)")
    for part in model.component_objects(active=True):
        if isinstance(part, ActiveComponent) and part.ctype not in _READ:
            raise ValueError(
                f"{part.name} is a {part.ctype.__name__}, which from_pyomo does not read; "
                "transform it into constraints first"
            )


def _blocks(model: Any, follower: Any) -> list[Any]:
    blocks: list[Any] = []
    for block in follower if isinstance(follower, list | tuple) else [follower]:
        if getattr(block, "ctype", None) is not pyo.Block:
            raise TypeError(
                f"follower must be a Block of the model, or a list of them, not {block!r:.80}"
            )
        blocks += block.values() if block.is_indexed() else [block]
    if not blocks:
        raise ValueError("follower must have at least one Block")
    for block in blocks:
        above, parent = [], block
        while (parent := parent.parent_block()) is not None:
            above.append(parent)
        if not any(parent is model for parent in above):
            raise ValueError(f"the follower {block.name} is no Block within the model")
        if sum(other is own for other in blocks for own in (block, *above)) > 1:
            raise ValueError(f"the follower {block.name} is listed twice, or lies within another")
    return blocks


def _dual_pairs(duals: Any) -> Any:
    """Each single variable's constraint."""
    priced = ComponentMap()
    for pair in duals:
        is_pair = isinstance(pair, list | tuple) and len(pair) == 2
        if not is_pair or [getattr(part, "ctype", None) for part in pair] != [
            pyo.Var,
            pyo.Constraint,
        ]:
            raise TypeError(f"duals must list pairs (Var, Constraint), not {pair!r:.80}")
        variables, constraints = (dict(p.items()) if p.is_indexed() else {None: p} for p in pair)
        if variables.keys() != constraints.keys():
            raise ValueError(
                f"duals pairs {pair[0].name} with {pair[1].name}, whose indices differ"
            )
        for index, variable in variables.items():
            if variable in priced or variable.fixed:
                raise ValueError(
                    f"{variable.name} is a dual, so it cannot be fixed or listed twice"
                )
            priced[variable] = constraints[index]
    return priced
