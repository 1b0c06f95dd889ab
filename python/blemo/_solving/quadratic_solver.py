"""Answers for a follower whose objective is a convex quadratic, under linear rows."""

import functools
import time
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from blemo._checks import Array
from blemo._solving.equilibration import equilibrate
from blemo._solving.linear.certificates import allowed_misses, has_ray, least_violating_point
from blemo._solving.linear.faces import Ties, restricted
from blemo._solving.linear.far_limits import sizing_limits, sizing_xu, with_infinite_ends
from blemo._solving.linear.highs import Highs, Models
from blemo._solving.linear.independent import joined_ties
from blemo._solving.linear.program import (
    LinearProgram,
    Solution,
    power_of_two,
    scale_rows,
    stacked,
    variable_units,
)
from blemo._solving.quadratic import (
    in_null_space,
    reduced_costs,
    solve_quadratic,
)
from blemo._solving.quadratic_faces import bending_rows, moving_duals, tied_answers, tied_duals
from blemo._solving.questions import (
    NOT_FINITE,
    ROUNDED_DUALS,
    Abilities,
    Aim,
    Kind,
    Outcome,
    Question,
    Reply,
)
from blemo._solving.xu_errors import XuErrors
from blemo._stating.coefficients import Matrix, QuadraticModel
from blemo._stating.problem import Level


class QuadraticForm(Protocol):
    """A follower as a program that is minimised."""

    shown: Any  # Where its own part of xl is among the variables.
    priced: Any  # The rows whose duals follow that part.
    price_sign: float  # What turns those rows' marginals into the duals.

    def at(self, xu: Array) -> tuple[LinearProgram, Matrix] | None:
        """With the Hessian. A matrix that does not depend on xu is the same object each time."""

    def values(self, xu: Array, xl: Array) -> Array:
        """The follower's objective, to be minimised, for each row of xl."""


class StatedQuadratic:
    """A `QuadraticModel`, as a `QuadraticForm`."""

    def __init__(self, model: QuadraticModel) -> None:
        self._model = model
        self.shown = np.arange(model.matrix.shape[1])
        self.priced, self.price_sign = np.array(model.priced, int), model.sign

    def at(self, xu: Array) -> tuple[LinearProgram, Matrix]:
        model, whole = self._model, np.zeros(len(self.shown), bool)
        (row_low, row_high), (low, high) = model.limits_at(xu), model.bounds
        program = LinearProgram(
            model.costs_at(xu), model.matrix, row_low, row_high, low, high, whole
        )
        return program, model.hessian

    def values(self, xu: Array, xl: Array) -> Array:
        return self._model.sign * np.reshape([self._model.objective(xu, x) for x in xl], (-1, 1))


class _Scaling:
    """A program's two matrices, with its variables in the given units."""

    def __init__(self, program: LinearProgram, hessian: Matrix, units: Array) -> None:
        self.stated, self.units = (program.matrix, hessian), units
        stretch = sparse.diags_array(units)
        self._matrix = sparse.csr_array(program.matrix @ stretch)
        self._matrix.eliminate_zeros()
        self.row_units = scale_rows(self._matrix)
        hessian = sparse.csr_array(stretch @ hessian @ stretch)
        hessian.eliminate_zeros()
        self.cost_unit = float(power_of_two(np.abs(hessian.data).max(initial=0) or 1))
        self.hessian = hessian / self.cost_unit
        self.bends = bending_rows(self.hessian)

    def scaled(self, program: LinearProgram) -> LinearProgram:
        row_low, row_high = (
            with_infinite_ends(np.array([program.row_low, program.row_high])) / self.row_units
        )
        low, high = with_infinite_ends(np.array([program.low, program.high])) / self.units
        cost = program.cost * self.units / self.cost_unit
        return LinearProgram(cost, self._matrix, row_low, row_high, low, high, program.whole)


class QuadraticSolver:
    """An answer that fails its check is sought again in other units, and then in the user's own."""

    abilities = Abilities(Kind.EXACT, finds_ties=True)

    def __init__(self, leader: Level, form: QuadraticForm, usual_xu: Array) -> None:
        self._form, self._xu = form, XuErrors(leader)
        usual = form.at(sizing_xu(leader, usual_xu)) or form.at(usual_xu)
        assert usual is not None
        program, hessian = usual
        matrix, limits, _ = _sizing_rows(program, hessian)
        bounds = with_infinite_ends(np.array([program.low, program.high]))
        self._usual = _Scaling(*usual, variable_units(matrix, limits, bounds, program.whole))
        rows = stacked(self._usual.scaled(program).matrix, self._usual.bends)
        is_held = np.ones(rows.shape[0], bool)
        is_held[: len(program.row_low)] = program.row_low == program.row_high
        self.may_tie = in_null_space(rows, is_held, program.low < program.high)[form.shown].any()
        self._models = Models()

    def highs(self, purpose: str) -> Highs:
        return self._models.of(purpose)

    def values(self, xu: Array, xl: Array) -> Array:
        return self._form.values(xu, xl)

    def answer(self, question: Question) -> Reply:
        if (stated := self._form.at(question.xu)) is None:
            return Reply(Outcome.UNDECIDED, evaluations=1, failures=1, reason=NOT_FINITE)
        deadline = time.monotonic() + question.seconds
        for scaling in self._scalings(*stated):
            program = scaling.scaled(stated[0])
            found = solve_quadratic(program, scaling.hessian)
            if found.outcome == Outcome.PROVED:
                # Far along a flat direction, rounding can hide that the cost still falls.
                if self.may_tie and _has_flat_ray(scaling, program, self.highs("rays"), deadline):
                    return Reply(Outcome.UNBOUNDED)
                return self._reply(question, scaling, program, found)
            reply = _refusal(scaling, program, found, deadline)
            if reply.outcome != Outcome.UNDECIDED or time.monotonic() > deadline:
                break
        return reply

    def _scalings(self, program: LinearProgram, hessian: Matrix) -> Iterator[_Scaling]:
        usual = self._usual
        is_same = program.matrix is usual.stated[0] and hessian is usual.stated[1]
        yield usual if is_same else _Scaling(program, hessian, usual.units)
        rows = _sizing_rows(program, hessian)
        yield _Scaling(program, hessian, equilibrate(*rows, program.cost).columns)
        yield _Scaling(program, hessian, np.ones(len(program.cost)))

    def _reply(
        self, question: Question, scaling: _Scaling, program: LinearProgram, best: Solution
    ) -> Reply:
        form, hint = self._form, question.hint
        own = len(form.shown)
        price_units = form.price_sign * scaling.cost_unit / scaling.row_units
        duals = (best.duals[len(best.x) :] * price_units)[form.priced]
        xl = np.append((best.x * scaling.units)[form.shown], duals) + 0.0
        # A claim is never taken on trust. If it lies on the optimal face, the leader may choose it.
        if question.aim == Aim.REFUTE_HINT and hint is not None:
            given = hint[own:] / price_units[form.priced]
            if not self._has_duals(program, scaling.hessian, best, given):
                return Reply(Outcome.UNDECIDED, reason="the duals are not the follower's")
        reply = Reply(Outcome.PROVED, xl[np.newaxis], evaluations=1)
        reply.f = form.values(question.xu, xl[np.newaxis])
        if question.wants_ties and (
            tied := list(self._ties(question.xu, scaling, program, best, price_units))
        ):
            reply.ties = joined_ties(tied, xl)
        return reply

    def _ties(
        self,
        xu: Array,
        scaling: _Scaling,
        program: LinearProgram,
        best: Solution,
        price_units: Array,
    ) -> Iterator[tuple[Ties, slice]]:
        """Those of the answer and those of the duals, each with its part of xl."""
        shown, priced = self._form.shown, self._form.priced
        if self.may_tie or scaling is not self._usual:
            errors = functools.partial(self._slope_errors, xu, scaling, best)
            answers, moves = tied_answers(program, scaling.hessian, scaling.bends, best, errors)
            if moves[shown].any() and (face := restricted(answers, moves, best.x)):
                row_units = np.append(scaling.row_units, np.ones(scaling.bends.shape[0]))
                yield Ties(face, scaling.units, shown, xu, answers, row_units), slice(len(shown))
        if len(priced):
            duals = tied_duals(program, scaling.hessian, best)
            moves, prices = moving_duals(duals), best.duals[len(best.x) :]
            if moves[priced].any() and (face := restricted(duals, moves, prices)):
                row_units = np.ones(len(best.x))
                yield Ties(face, price_units, priced, xu, duals, row_units), slice(len(shown), None)

    def _slope_errors(self, xu: Array, scaling: _Scaling, best: Solution) -> Array:
        """What the error in xu makes of the Lagrangian's slopes, in the scaled units."""
        x = best.x * scaling.units
        prices = best.duals[len(x) :] * scaling.cost_unit / scaling.row_units

        def slopes(moved: Array) -> Array | None:
            stated = self._form.at(moved)
            return None if stated is None else reduced_costs(*stated, x, prices)[0]

        return self._xu.effect_on(slopes, xu) * scaling.units / scaling.cost_unit

    def _has_duals(
        self, program: LinearProgram, hessian: Matrix, best: Solution, given: Array
    ) -> bool:
        """Whether some optimal duals have these among them."""
        if len(given) == 0:
            return True
        slopes, priced = program.cost + hessian @ best.x, self._form.priced
        slack = ROUNDED_DUALS * max(np.abs(given).max(), np.abs(slopes).max(), 1e-2)
        duals = tied_duals(program, hessian, best, slack)
        duals.low[priced] = np.maximum(duals.low[priced], given - slack)
        duals.high[priced] = np.minimum(duals.high[priced], given + slack)
        is_possible = bool((duals.low <= duals.high).all())
        return is_possible and Highs().solve(duals, None, np.inf).outcome == Outcome.PROVED


def _sizing_rows(program: LinearProgram, hessian: Matrix) -> tuple[Matrix, Array, Any]:
    """Rows and limits that tell the variables' sizes, and which of the limits 0 meets.

    The last rows say that the objective is level.
    """
    low, high = with_infinite_ends(np.array([program.row_low, program.row_high]))
    is_room = (low < 0) & (high > 0)
    limits = np.where(is_room, np.minimum(-low, high), np.clip(0, low, high))
    limits = sizing_limits(program.matrix, limits, is_room)
    return (
        stacked(program.matrix, hessian),
        np.append(limits, program.cost),
        np.append(is_room, np.ones(len(program.cost), bool)),
    )


def _refusal(scaling: _Scaling, program: LinearProgram, found: Solution, deadline: float) -> Reply:
    if (x := least_violating_point(program, scaling.row_units, Highs(), deadline)) is not None:
        misses = program.misses(x)
        if (misses > allowed_misses(program, x, scaling.row_units)).any():
            return Reply(Outcome.INFEASIBLE, violation=float(misses @ scaling.row_units))
        if _has_flat_ray(scaling, program, Highs(), deadline):
            return Reply(Outcome.UNBOUNDED)
    return Reply(Outcome.UNDECIDED, reason=found.reason)


def _has_flat_ray(scaling: _Scaling, program: LinearProgram, highs: Highs, deadline: float) -> bool:
    """Whether the cost falls without end along a direction that has no curvature."""
    if np.isfinite(program.high - program.low).all():
        return False
    zeros = np.zeros(scaling.bends.shape[0])
    flat = program.but(
        matrix=stacked(program.matrix, scaling.bends),
        row_low=np.append(program.row_low, zeros),
        row_high=np.append(program.row_high, zeros),
    )
    return has_ray(flat, highs, deadline)
