"""Makes levels of the algebraic form's parties."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from blemo._algebra.form import Algebra, Columns, Objective, Party, Rows, is_convex
from blemo._checks import MAX_INTEGER, Array, Indices
from blemo._solving.linear.sparse_rows import with_entries
from blemo._stating.coefficients import LinearModel, Matrix, Priced, QuadraticModel
from blemo._stating.linear_level import LinearLevel
from blemo._stating.problem import Evaluation, Level, ModelFunction, Origin, Size, require_priceable

_BIG_M = 1e4
_FAR_OUT = 1e12
_ROUNDING_OF_A_SUM = 1e-15  # Of its terms.
_ROUNDING = 1e-13  # Of the terms of a row.


@dataclass(eq=False)
class _Affine:
    """Of one point, or of a column each."""

    matrix: Any
    offsets: Array

    def __post_init__(self) -> None:
        # In M * (1 - x) + y, the M must cancel before y is added, or y would lose its last digits.
        big = self.matrix.multiply(abs(self.matrix) >= _BIG_M).tocsr()
        self._terms = [big, self.matrix - big] if big.nnz else [self.matrix]

    def __call__(self, *parts: Array) -> Array:
        x = np.concatenate(parts)[: self.matrix.shape[1]]  # Duals may follow.
        total = self.offsets.reshape((-1,) + (1,) * (x.ndim - 1))
        for matrix in self._terms:
            total = total + matrix @ x
        return total


@dataclass(eq=False)
class _WithoutRounding(_Affine):
    """A value within the rounding error of its terms is 0, so a vertex meets its own rows."""

    sizes: Any  # Of the entries whose terms are rounded.

    def __call__(self, *parts: Array) -> Array:
        values = super().__call__(*parts)
        terms = self.sizes @ np.abs(np.concatenate(parts)[: self.matrix.shape[1]])
        return np.where(np.abs(values) <= _ROUNDING * terms, 0.0, values)


@dataclass(eq=False)
class _Objectives:
    objectives: list[Objective]

    def __call__(self, *parts: Array) -> Array:
        x = np.concatenate(parts)[: len(self.objectives[0].linear)]
        return np.array([objective.at(x) for objective in self.objectives])


@dataclass(eq=False)
class _LeadersObjectives(_Objectives):
    """Where a tie has let variables run far out, rounding counts against the leader."""

    def __call__(self, *parts: Array) -> Array:
        values = super().__call__(*parts)
        x = np.abs(np.concatenate(parts)[: len(self.objectives[0].linear)])
        if x.max(initial=0) > _FAR_OUT:
            x = np.where(x.max(axis=0) > _FAR_OUT, x, 0)
            for k, goal in enumerate(self.objectives):
                terms = np.abs(goal.linear) @ x + (x * (abs(goal.square) @ x)).sum(axis=0)
                values[k] += goal.sign * _ROUNDING_OF_A_SUM * terms
        return values


@dataclass(eq=False)
class _Costs:
    flat: _Affine
    objectives: int

    def __call__(self, xu: Array) -> Array:
        return self.flat(xu).reshape(self.objectives, -1)


@dataclass(eq=False)
class _WithDualLimits:
    """The leader's functions, with further constraints on the duals among the columns."""

    objectives: ModelFunction
    le: ModelFunction | None
    eq: ModelFunction | None
    dual_le: _Affine
    dual_eq: _Affine
    whole: Indices

    def __call__(self, xu: Array, xl: Array) -> Evaluation:
        own = self.objectives(xu, xl)
        if not isinstance(own, Evaluation):
            own = Evaluation(own, le=self.le and self.le(xu, xl), eq=self.eq and self.eq(xu, xl))
        # The sine is 0 at whole numbers, and unlike a remainder it has no jump.
        fractions = np.sin(np.pi * np.concatenate([xu, xl])[self.whole]) / np.pi
        le, eq = (
            np.concatenate([part for part in parts if part is not None])
            for parts in (
                (own.le, self.dual_le(xu, xl)),
                (own.eq, self.dual_eq(xu, xl), fractions),
            )
        )
        return Evaluation(own.objectives, le=le if len(le) else None, eq=eq if len(eq) else None)


def limit_duals(leader: Level, bounds: Rows, whole: Indices) -> None:
    """Adds the leader's constraints that the duals meet `bounds`, and that some are whole."""
    if len(bounds.low) or len(whole):
        assert leader.objectives is not None
        functions = leader.objectives, leader.le, leader.eq
        leader.objectives = _WithDualLimits(*functions, *_standard(bounds)[:2], whole)
        leader.le = leader.eq = None


def keep_algebra(
    upper: Level, lower: Level, algebra: Algebra | str, sizes: tuple[Size, Size]
) -> None:
    """Or the term that is outside the form. It holds only while these two levels are together."""
    upper._origin = lower._origin = Origin(algebra, sizes)


def leader_level(columns: Columns, leader: Party) -> Level:
    def without_rounding(rows: _Affine) -> _Affine:
        # A big M times a whole number is exact, and must not excuse a miss.
        sizes = abs(rows.matrix)
        is_exact = (sizes.data >= _BIG_M) & columns.whole[sizes.indices]
        return _WithoutRounding(
            rows.matrix, rows.offsets, with_entries(sizes, sizes.data * ~is_exact)
        )

    inequalities, equalities = map(without_rounding, _standard(leader.rows)[:2])
    objectives = _LeadersObjectives(leader.objectives)
    return _of_functions(objectives, inequalities, equalities, _settings(columns, leader))


def follower_level(columns: Columns, leaders: int, follower: Party) -> Level:
    """A `LinearLevel`, unless an objective is quadratic in the follower's own variables."""
    seen = np.r_[:leaders, follower.own]
    follower = _with_huge_bounds_as_rows(columns, follower)
    objectives = [_over(objective, seen) for objective in follower.objectives]
    rows = Rows(follower.rows.matrix[:, seen], follower.rows.low, follower.rows.high)
    inequalities, equalities, sums = _standard(rows)
    settings = _settings(columns, follower)
    squares = [objective.square for objective in objectives]
    slopes = sparse.csr_array(sparse.vstack([2 * square[leaders:] for square in squares]))
    if slopes[:, leaders:].nnz:
        model = _quadratic_model(columns, leaders, follower, objectives[0], rows)
        if follower.priced and model is None:
            raise ValueError(
                "duals need a follower without integers, and with one objective that is linear or "
                "a convex quadratic"
            )
        level = _of_functions(_Objectives(objectives), inequalities, equalities, settings, model)
        if follower.priced:
            level._report(columns.names[follower.own.stop :][: len(follower.priced)], True)
        return level

    linear = np.concatenate([objective.linear[leaders:] for objective in objectives])
    costs = _Costs(_Affine(slopes[:, :leaders], linear), len(objectives))
    parts: dict[str, Any] = {"c": costs if costs.flat.matrix.nnz else costs(np.zeros(leaders))}
    for kind, own in ("ub", inequalities), ("eq", equalities):
        limits = _Affine(-own.matrix[:, :leaders], -own.offsets)
        parts[f"A_{kind}"] = own.matrix[:, leaders:]
        parts[f"b_{kind}"] = limits if limits.matrix.nnz else limits.offsets
    level = LinearLevel(**parts, **settings)
    assert isinstance(level._structure, LinearModel)
    others = [_over(objective, np.arange(leaders)) for objective in objectives]
    if any(o.constant or o.linear.any() or o.square.nnz for o in others):
        level._structure.offset = _Objectives(others)
    if follower.priced:
        require_priceable(any(level.integrality), len(objectives))
        level._structure.priced = Priced(len(follower.priced), sums[list(follower.priced)])
        level._report(columns.names[follower.own.stop :][: len(follower.priced)], True)
    return level


def _with_huge_bounds_as_rows(columns: Columns, follower: Party) -> Party:
    """A `Level` takes an integer's bound beyond 2**53 for none, but a response must meet it."""
    own = np.arange(len(columns.low))[follower.own]
    ends = np.abs([columns.low[own], columns.high[own]])
    huge = own[columns.whole[own] & (np.isfinite(ends) & (ends > MAX_INTEGER)).any(axis=0)]
    if len(huge) == 0:
        return follower
    matrix = sparse.eye_array(len(columns.low), format="csr")[huge]
    bounds = Rows(matrix, columns.low[huge], columns.high[huge])
    return replace(follower, rows=Rows.joined([follower.rows, bounds]))


def _quadratic_model(
    columns: Columns, leaders: int, follower: Party, objective: Objective, rows: Rows
) -> QuadraticModel | None:
    """None unless it is a convex QP. `objective` and `rows` are over xu and its own columns."""
    sign, own = follower.objectives[0].sign, follower.own
    slopes = 2 * sign * objective.square[leaders:]
    hessian = sparse.csr_array(slopes[:, leaders:])
    if len(follower.objectives) > 1 or columns.whole[own].any() or not is_convex(hessian):
        return None
    return QuadraticModel(
        _Objectives([objective]),
        sign,
        hessian,
        _Affine(slopes[:, :leaders], sign * objective.linear[leaders:]),
        sparse.csr_array(rows.matrix[:, leaders:]),
        _Affine(sparse.vstack([-rows.matrix[:, :leaders]] * 2, "csr"), np.r_[rows.low, rows.high]),
        np.array([columns.low[own], columns.high[own]]),
        follower.priced,
    )


def _of_functions(
    objectives: _Objectives,
    le: _Affine,
    eq: _Affine,
    settings: dict[str, Any],
    structure: QuadraticModel | None = None,
) -> Level:
    level = Level.__new__(Level)
    level._structure = structure
    Level.__init__(
        level,
        objectives,
        le=le if len(le.offsets) else None,
        eq=eq if len(eq.offsets) else None,
        **settings,
    )
    return level


def _settings(columns: Columns, party: Party) -> dict[str, Any]:
    names = [objective.name for objective in party.objectives]
    return columns.of_level(party.own) | {
        "maximize": [objective.maximize for objective in party.objectives],
        "objective_names": names if all(names) else None,
    }


def _over(objective: Objective, columns: Any) -> Objective:
    """With all other columns at 0."""
    quadratic = objective.quadratic
    return Objective(
        objective.linear[columns],
        objective.constant,
        None if quadratic is None else quadratic[columns][:, columns],
    )


def _standard(rows: Rows) -> tuple[_Affine, _Affine, Matrix]:
    """Values that must be at most 0, and 0; and each row as a sum of those, in that order."""
    is_equality = rows.low == rows.high
    upper, lower = (
        np.flatnonzero(np.isfinite(end) & ~is_equality) for end in (rows.high, rows.low)
    )
    sources = np.concatenate([upper, lower, np.flatnonzero(is_equality)])
    signs = np.repeat([1.0, -1.0, 1.0], [len(upper), len(lower), is_equality.sum()])
    shape = len(sources), len(rows.low)
    signed = sparse.csr_array((signs, (np.arange(len(sources)), sources)), shape)
    matrix = sparse.csr_array(signed @ rows.matrix)
    offsets = -signs * np.where(signs > 0, rows.high[sources], rows.low[sources])
    split = len(upper) + len(lower)
    return (
        _Affine(matrix[:split], offsets[:split]),
        _Affine(matrix[split:], offsets[split:]),
        sparse.csr_array(signed.T),
    )
