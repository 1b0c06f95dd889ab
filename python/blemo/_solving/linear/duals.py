"""Answers with duals. Any optimal answer goes with any optimal duals, so their ties multiply."""

import copy
import dataclasses
import time
from typing import Any

import numpy as np
from scipy import sparse

from blemo._checks import Array
from blemo._solving.linear.highs import Highs
from blemo._solving.linear.independent import joined_ties
from blemo._solving.linear.program import stacked
from blemo._solving.linear.solver import LinearForm, LinearSolver
from blemo._solving.questions import ROUNDED_DUALS, Abilities, Aim, Kind, Outcome, Question, Reply
from blemo._stating.coefficients import Coefficients, Priced
from blemo._stating.problem import Level

_REACH = 2.0**10  # Times the size of a variable.


class DualForm:
    """The dual LP. Its variables are the marginals; a price for each bound that is finite beside
    another; and the sums of marginals that are asked for, unless each is one marginal itself.
    """

    priced: Priced | None = None

    def __init__(self, primal: LinearForm, usual: Coefficients, units: Array) -> None:
        assert primal.priced is not None
        self._primal = primal
        low, high = primal.bounds
        self._is_free = np.isinf(low) & np.isinf(high)
        # Each variable is measured from one finite bound, and its reduced cost has that one's sign.
        self._side = np.where(np.isfinite(low), 1.0, -1.0)
        self._boxed = np.flatnonzero(np.isfinite(low) & np.isfinite(high))
        self._units = units
        sizes = abs(usual.A_ub) @ units
        self._row_sizes = np.where(sizes > 0, sizes, 1)
        self._optimum = np.clip(0, low, high)

        sums = sparse.csr_array(primal.priced.sums)
        rows = sums.shape[1]
        self._signs = np.ones(rows)
        is_picked = (np.diff(sums.indptr) == 1).all() and len(set(sums.indices)) == sums.nnz
        self._sums = sums[:0] if is_picked else sums
        count = rows + len(self._boxed) + self._sums.shape[0]
        self.shown = np.arange(count - sums.shape[0], count)
        if is_picked:
            self.shown, self._signs[sums.indices] = sums.indices, sums.data
        self.whole = np.zeros(count, bool)
        self.bounds = np.repeat([[-np.inf], [np.inf]], count, axis=1)
        inequalities = np.arange(len(usual.b_ub))
        self.bounds[(self._signs[inequalities] > 0).astype(int), inequalities] = 0
        self.bounds[0, rows : rows + len(self._boxed)] = 0
        self._matrices = self._transposed(usual)

    def around(self, optimum: Array) -> "DualForm":
        """A limit that this optimum leaves slack has no price, however far away it is. So the far
        ones are drawn in, or their costs would round the others away.
        """
        form = copy.copy(self)
        form._optimum = optimum
        return form

    def at(self, xu: Array) -> Coefficients | None:
        parts = self._primal.at(xu)
        if parts is None:
            return None
        matrices = self._transposed(parts) if self.varies("A_ub") else self._matrices
        rows, inequalities, equalities = matrices
        x, costs = self._optimum, parts.c[0]
        reach = _REACH * np.maximum(np.abs(x), self._units)
        low, high = self._primal.bounds
        low, high = np.maximum(low, x - reach), np.minimum(high, x + reach)
        base = np.where(self._is_free, 0, np.where(self._side > 0, low, high))
        values = parts.A_ub @ x
        limits = np.minimum(parts.b_ub, values + _REACH * (np.abs(values) + self._row_sizes))
        room = np.append(limits, parts.b_eq) - rows @ base
        extra = np.zeros(self._sums.shape[0])
        return Coefficients(
            np.concatenate([-room * self._signs, (high - low)[self._boxed], extra])[np.newaxis],
            inequalities,
            (self._side * costs)[~self._is_free],
            equalities,
            np.append(costs[self._is_free], extra),
        )

    def point(self, xu: Array, marginals: Array) -> Array:
        """All of its variables, at these marginals."""
        parts = self._primal.at(xu)
        assert parts is not None
        reduced = parts.c[0] - marginals @ stacked(parts.A_ub, parts.A_eq)
        prices = np.maximum(-reduced[self._boxed], 0)
        return np.concatenate([marginals * self._signs, prices, self._sums @ marginals])

    def _transposed(self, parts: Coefficients) -> tuple[Any, ...]:
        rows = stacked(parts.A_ub, parts.A_eq)
        columns = sparse.csr_array((sparse.diags_array(self._signs) @ rows).T)
        variables, sums = len(self._side), self._sums.shape[0]
        boxed = -sparse.eye_array(variables, format="csr")[:, self._boxed]
        signed = sparse.diags_array(self._side) @ columns
        wide = sparse.hstack([signed, boxed, sparse.csr_array((variables, sums))], format="csr")
        picked = [self._sums, sparse.csr_array((sums, len(self._boxed))), -sparse.eye_array(sums)]
        free = sparse.csr_array(-wide[self._is_free])
        return (
            rows,
            sparse.csr_array(wide[~self._is_free]),
            stacked(free, sparse.csr_array(sparse.hstack(picked))),
        )

    def costs_at(self, xu: Array) -> Array | None:
        parts = self.at(xu)
        return None if parts is None else parts.c

    def varies(self, name: str) -> bool:
        sources = {"A": ["A_ub", "A_eq"], "b": ["c"], "c": ["A_ub", "A_eq", "b_ub", "b_eq"]}
        return any(map(self._primal.varies, sources[name[0]]))

    def values(self, xu: Array, xl: Array) -> Array:
        return np.zeros((len(xl), 1))


class PricingSolver:
    """Solves a linear follower, and then its dual."""

    def __init__(self, leader: Level, form: LinearForm, usual_xu: Array) -> None:
        self._primal = LinearSolver(leader, form, usual_xu)
        usual = form.at(usual_xu)
        assert usual is not None
        self._form = DualForm(form, usual, self._primal.units)
        self._dual = LinearSolver(leader, self._form, usual_xu)
        self._own = slice(len(form.shown))
        self._duals = slice(len(form.shown), None)
        self.abilities = Abilities(Kind.EXACT, self._primal.abilities.takes_start, finds_ties=True)

    def highs(self, purpose: str) -> Highs:
        return self._primal.highs(purpose)

    def values(self, xu: Array, xl: Array) -> Array:
        return self._primal.values(xu, xl[:, self._own])

    def answer(self, question: Question) -> Reply:
        deadline = time.monotonic() + question.seconds
        start, hint = (None if x is None else x[self._own] for x in (question.start, question.hint))
        primal = self._primal.answer(question._replace(start=start, hint=hint))
        if primal.xl is None:
            return primal
        assert primal.point is not None
        solver = self._dual.with_costs_of(self._form.around(primal.point))
        if question.aim == Aim.REFUTE_HINT:
            return self._with_duality_gap(solver, question, primal, deadline)
        dual = solver.answer(
            question._replace(start=None, seconds=deadline - time.monotonic()),
            None if primal.marginals is None else self._form.point(question.xu, primal.marginals),
        )
        if dual.xl is None:
            return Reply(
                Outcome.UNDECIDED,
                reason=f"its dual was {dual.outcome.name.lower()} {dual.reason}".strip(),
            )
        xl = np.hstack([primal.xl, dual.xl])
        tied = [
            (r.ties, place) for r, place in ((primal, self._own), (dual, self._duals)) if r.ties
        ]
        return dataclasses.replace(primal, xl=xl, ties=joined_ties(tied, xl[0]) if tied else None)

    def _with_duality_gap(
        self, dual: LinearSolver, question: Question, primal: Reply, deadline: float
    ) -> Reply:
        """Its f is the bound that the hint's duals prove, which is the optimum only if they are."""
        assert question.hint is not None
        assert primal.xl is not None
        assert primal.f is not None
        duals = question.hint[self._duals]
        margin = ROUNDED_DUALS * np.abs(duals).max(initial=0)
        best, near = (
            dual.least_cost(question.xu, duals - m, duals + m, deadline) for m in (np.inf, margin)
        )
        xl = np.hstack([primal.xl, np.tile(duals, (len(primal.xl), 1))])
        if best is None or near is None:
            return Reply(Outcome.UNDECIDED, reason="its dual could not be solved")
        return dataclasses.replace(primal, xl=xl, f=primal.f - max(near - best, 0))
