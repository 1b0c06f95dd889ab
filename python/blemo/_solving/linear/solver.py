"""Answers for a linear follower."""

import copy
import time
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from blemo._checks import NO_BOUND, Array
from blemo._solving.close_costs import (
    are_close,
    magnified,
    reduced_by_equalities,
    refinement,
)
from blemo._solving.equilibration import equilibrate
from blemo._solving.linear.big_m import big_entries, whole_limits
from blemo._solving.linear.certificates import flaw_of, has_ray, least_violating_point
from blemo._solving.linear.faces import SAME_COST, Ties, optimal_face, with_priced_rows_held
from blemo._solving.linear.far_limits import sizing_limits, sizing_xu, with_infinite_ends
from blemo._solving.linear.highs import Highs, Models
from blemo._solving.linear.program import (
    LinearProgram,
    Solution,
    scale_rows,
    scaled_cost,
    stacked,
    variable_units,
    with_milder_penalties,
)
from blemo._solving.linear.regions import LinearisedLeader, Regions
from blemo._solving.questions import (
    NOT_FINITE,
    Abilities,
    Aim,
    Kind,
    Outcome,
    Question,
    Reply,
)
from blemo._solving.xu_errors import COST_ROUNDING, XU_ROUNDING, XuErrors
from blemo._stating.coefficients import Coefficients, Matrix, Priced
from blemo._stating.problem import Level

# A lighter objective's gain could pass for a tie. The ends of a front are reached by hints.
_LEAST_WEIGHT = 1e-4
# A cost that the rounding of xu can turn to 0 is 0. Those below this share of their usual size
# are tried.
_SUSPECT_COST = 1e-6
_TOLERANCE = 1e-13  # Of an objective's terms, where it must not get worse.
_LEAST_VIOLATION = 1e-12
# Of the costs, in the first attempt and in those after a failed check.
_COST_RANGES = 2.0**20, 2.0**50, 2.0**50


class LinearForm(Protocol):
    """A follower as a program. Its first variables are xl; any others serve only to state it."""

    bounds: Array  # The lows, and the highs.
    whole: Any
    shown: Any  # Where xl is among the variables.
    priced: Priced | None  # Its marginals are those of the costs that are minimised.

    def at(self, xu: Array) -> Coefficients | None:
        """With costs that are to be minimised."""

    def costs_at(self, xu: Array) -> Array | None: ...

    def varies(self, name: str) -> bool: ...

    def values(self, xu: Array, xl: Array) -> Array:
        """The follower's objectives, to be minimised, for each row of xl."""


@dataclass(frozen=True)
class _Instance:
    """The follower at one xu. The program is scaled, and has no cost yet."""

    question: Question
    attempt: int
    program: LinearProgram
    units: Array
    row_units: Array
    costs: Array  # Over the scaled variables.
    deadline: float

    def with_cost(self, cost: Array, program: LinearProgram | None = None) -> LinearProgram:
        return (program or self.program).but(cost=scaled_cost(cost, _COST_RANGES[self.attempt]))


class LinearSolver:
    """An answer that fails its check is sought again in other units, and then in the user's own."""

    def __init__(self, leader: Level, form: LinearForm, usual_xu: Array) -> None:
        self._form, self._has_integers = form, bool(form.whole.any())
        self._xu = XuErrors(leader)
        usual = form.at(sizing_xu(leader, usual_xu)) or form.at(usual_xu)
        if usual is None:
            raise ValueError(
                "the follower's c, A_ub, b_ub, A_eq or b_eq was None or not finite at every xu "
                "tried. If they work only in a small region, pass a point as initial=(xu, xl)."
            )
        self._usual_costs = np.abs(usual.c)
        limits = np.append(sizing_limits(usual.A_ub, usual.b_ub, usual.b_ub > 0), usual.b_eq)
        self._stated_bounds = with_infinite_ends(form.bounds)
        matrix = stacked(usual.A_ub, usual.A_eq)
        matrix.data[big_entries(matrix, form.whole & (np.ptp(form.bounds, axis=0) <= 1))] = 0
        matrix.eliminate_zeros()
        self.units = variable_units(matrix, limits, self._stated_bounds, form.whole)
        self._bounds = tuple(self._stated_bounds / self.units)
        varies = form.varies("A_ub") or form.varies("A_eq")
        self._rows = None if varies else _scaled_rows(usual, self.units)
        self._models = Models()
        self._regions = Regions(self._xu.bounds, self._xu.is_whole, self._program_at, usual_xu)
        is_plain = not form.whole.any() and len(form.shown) == len(form.whole)
        self.abilities = Abilities(
            kind=Kind.EXACT,
            takes_start=is_plain,
            finds_ties=True,
            knows_regions=is_plain and len(usual.c) == 1 and not varies and not leader._kinds,
            limits_move=form.varies("b_ub") or form.varies("b_eq"),
        )

    def answer(self, question: Question, start: Array | None = None) -> Reply:
        """`start` has all of the program's variables, and takes the place of the question's."""
        parts = self._form.at(question.xu)
        if parts is None:
            return Reply(Outcome.UNDECIDED, evaluations=1, failures=1, reason=NOT_FINITE)
        deadline = time.monotonic() + question.seconds
        costs = self._without_rounding(parts.c, question.xu)
        for attempt in range(len(_COST_RANGES)):
            units = self._units_of_attempt(attempt, parts)
            program, row_units = self._program(parts, units)
            instance = _Instance(
                question, attempt, program, units, row_units, costs * units, deadline
            )
            if question.aim == Aim.BY_WEIGHTS or (
                question.aim == Aim.CONFIRM_HINT and len(costs) == 1
            ):
                reply = self._by_weights(instance, None if start is None else start / units)
            else:
                act = self._refute if question.aim == Aim.REFUTE_HINT else self._improve
                reply = act(instance, self._point(instance, question.hint))
            if reply.outcome != Outcome.UNDECIDED or time.monotonic() > deadline:
                break
        return reply

    def values(self, xu: Array, xl: Array) -> Array:
        return self._form.values(xu, xl)

    def with_costs_of(self, form: LinearForm) -> "LinearSolver":
        """For a form that differs from its own in nothing else."""
        solver = copy.copy(self)
        solver._form = form
        return solver

    def least_cost(self, xu: Array, low: Array, high: Array, deadline: float) -> float | None:
        """Of its first objective, with xl within these bounds too. None if it is undecided."""
        parts = self._form.at(xu)
        if parts is None:
            return None
        program, costs = self._program(parts, self.units)[0], parts.c[0] * self.units
        shown, units = self._form.shown, self.units[self._form.shown]
        least, most = program.low.copy(), program.high.copy()
        least[shown], most[shown] = (
            np.maximum(least[shown], low / units),
            np.minimum(most[shown], high / units),
        )
        if (least > most).any():
            return np.inf
        narrowed = program.but(cost=scaled_cost(costs, _COST_RANGES[0]), low=least, high=most)
        found = self.highs("narrowed").solve(narrowed, None, deadline)
        if found.outcome == Outcome.INFEASIBLE:
            return np.inf
        return float(costs @ found.x) if found.outcome == Outcome.PROVED else None

    def best_in_region(
        self, xu: Array, xl: Array, leader: LinearisedLeader, deadline: float
    ) -> Array | None:
        units = np.append(np.ones(len(xu)), self.units)[leader.entries]
        leader = replace(leader, slopes=leader.slopes * units)
        highs = self.highs("region")
        return self._regions.best_xu(xu, xl / self.units, leader, highs, deadline)

    def _program_at(self, xu: Array) -> LinearProgram | None:
        parts = self._form.at(xu)
        if parts is None:
            return None
        return self._program(parts, self.units)[0].but(cost=parts.c[0] * self.units)

    def highs(self, purpose: str) -> Highs:
        return self._models.of(purpose)

    def _units_of_attempt(self, attempt: int, parts: Coefficients) -> Array:
        if attempt != 1:
            return self.units if attempt == 0 else np.ones(len(self.units))
        limits = np.append(parts.b_ub, parts.b_eq)
        is_room = (limits > 0) & (np.arange(len(limits)) < len(parts.b_ub))
        matrix, cost = stacked(parts.A_ub, parts.A_eq), np.abs(parts.c).max(axis=0)
        return equilibrate(matrix, limits, is_room, cost, sizes=self._form.whole * 1.0).columns

    def _program(self, parts: Coefficients, units: Array) -> tuple[LinearProgram, Array]:
        """Without a cost; and its rows' units."""
        is_usual = units is self.units
        matrix, row_units = (is_usual and self._rows) or _scaled_rows(parts, units)
        limits = np.where(parts.b_ub < NO_BOUND, parts.b_ub, np.inf)
        if self._has_integers:
            limits = whole_limits(parts.A_ub, limits, self._form.whole)
        row_high = np.append(limits, parts.b_eq) / row_units
        row_low = row_high.copy()
        row_low[: len(parts.b_ub)] = -np.inf
        low, high = self._bounds if is_usual else self._stated_bounds / units
        whole = self._form.whole
        return LinearProgram(
            np.zeros(len(units)), matrix, row_low, row_high, low, high, whole
        ), row_units

    def _point(self, instance: _Instance, xl: Array | None) -> Array:
        x = np.zeros(len(instance.units))
        x[self._form.shown] = 0 if xl is None else xl
        return x / instance.units

    def _without_rounding(self, costs: Array, xu: Array) -> Array:
        """No float may lie exactly at a threshold, where a cost changes its sign."""
        sizes = np.abs(costs)
        usual = np.maximum(_SUSPECT_COST * self._usual_costs, COST_ROUNDING * sizes.max())
        if not ((sizes < usual) & (costs != 0)).any():
            return costs
        costs = self._without_residue(costs, xu)
        others = self._form.costs_at(self._xu.shaken(xu, XU_ROUNDING * xu))
        return costs if others is None else np.where(abs(costs) <= abs(others - costs), 0, costs)

    def _without_residue(self, costs: Array, xu: Array) -> Array:
        """Whole numbers are exact, but the terms that they cancel in a cost are rounded."""
        for moves in self._xu.whole_steps(xu):
            if (others := self._form.costs_at(xu + moves)) is not None:
                costs = np.where(abs(costs) <= COST_ROUNDING * abs(others - costs), 0, costs)
        return costs

    def _by_weights(self, instance: _Instance, start: Array | None) -> Reply:
        question = instance.question
        has_trade_offs = len(instance.costs) > 1 and not question.in_own_units
        if has_trade_offs:
            cost = np.maximum(question.weights, _LEAST_WEIGHT) @ _of_length_one(instance.costs)
        else:
            cost = (
                question.weights @ instance.costs if len(instance.costs) > 1 else instance.costs[0]
            )
        if start is None and question.start is not None:
            start = self._point(instance, question.start)
        reply = self._solve("response", instance, instance.with_cost(cost), start)
        if reply.outcome == Outcome.UNBOUNDED and has_trade_offs:  # Other weights may not be.
            anywhere = np.clip(0, instance.program.low, instance.program.high)
            return self._improve(instance, anywhere if start is None else start)
        return reply

    def _improve(self, instance: _Instance, hint: Array) -> Reply:
        """Any efficient point is its own answer (Pascoletti and Serafini, 1984; Benson, 1978)."""
        objectives = _of_length_one(instance.costs)
        lags = np.column_stack([objectives, -np.ones(len(objectives))])
        program = instance.program.with_free_variable().with_rows(lags, -np.inf, objectives @ hint)
        even = self.highs("even").solve(program, np.append(hint, 0), instance.deadline)
        if even.outcome != Outcome.PROVED:
            return self._refusal(instance, program, even)
        x = even.x[:-1]
        program = _no_worse_than(x, instance.program, objectives, _TOLERANCE)
        reply = self._solve(
            "efficient", instance, instance.with_cost(objectives.sum(axis=0), program), x
        )
        if reply.outcome == Outcome.INFEASIBLE:
            return Reply(Outcome.UNDECIDED, reason="HiGHS took a feasible problem for infeasible")
        return reply

    def _refute(self, instance: _Instance, hint: Array) -> Reply:
        """Each objective's best, with no other worse than at the hint."""
        objectives = _of_length_one(instance.costs)
        answers = []
        for k, objective in enumerate(objectives):
            program = _no_worse_than(hint, instance.program, np.delete(objectives, k, axis=0), 0)
            program, _ = self._with_distinct_costs(instance, instance.with_cost(objective, program))
            program, best = self._optimum("response", instance, program, hint)
            program, best = self._refined("response", instance, program, best)
            if best.outcome == Outcome.PROVED:
                answers.append(best.x * instance.units)
            elif best.outcome != Outcome.INFEASIBLE:  # A rounded row may lie just outside.
                return self._refusal(instance, program, best)
        xl = np.reshape(answers, (-1, len(hint)))[:, self._form.shown]
        point = answers[0] if answers else hint * instance.units
        return Reply(Outcome.PROVED, xl, self.values(instance.question.xu, xl), point=point)

    def _optimum(
        self, purpose: str, instance: _Instance, program: LinearProgram, start: Array | None
    ) -> tuple[LinearProgram, Solution]:
        """A checked solution, and a program with the same optima that HiGHS has just solved."""
        highs, solution = self.highs(purpose), None
        if (milder := with_milder_penalties(program)) is not None:
            mild, is_penalty = milder
            solution = highs.solve(mild, start, instance.deadline)
            cheaper = np.where(mild.cost > 0, mild.low, mild.high)
            if solution.outcome == Outcome.PROVED and (solution.x == cheaper)[is_penalty].all():
                low, high = (np.where(is_penalty, cheaper, end) for end in (mild.low, mild.high))
                program = mild.but(low=low, high=high)
            else:
                solution = None
        solution = solution or highs.solve(program, start, instance.deadline)
        if solution.outcome == Outcome.PROVED and (
            flaw := flaw_of(program, solution, _padded(instance.row_units, program))
        ):
            solution = Solution(Outcome.UNDECIDED, reason=flaw)
        return program, solution

    def _solve(
        self, purpose: str, instance: _Instance, program: LinearProgram, start: Array | None
    ) -> Reply:
        program, cost_errors = self._with_distinct_costs(instance, program)
        program, solution = self._optimum(purpose, instance, program, start)
        finer, best = self._refined(purpose, instance, program, solution)
        if best.outcome != Outcome.PROVED:
            return self._refusal(instance, finer, best)
        xu, shown = instance.question.xu, self._form.shown
        xl = (best.x * instance.units)[np.newaxis, shown]
        reply = Reply(Outcome.PROVED, xl, self.values(xu, xl), evaluations=1)
        reply.point = best.x * instance.units
        if self._form.priced is not None and len(solution.duals):
            scale = np.abs(instance.costs[0]).max() / (np.abs(program.cost).max() or 1)
            reply.marginals = solution.duals[len(solution.x) :] * scale / instance.row_units
        if instance.question.wants_ties and (
            face := optimal_face(self.highs(purpose), finer, best)
        ):
            held = with_priced_rows_held(finer, best).but(cost=program.cost)
            row_units = _padded(instance.row_units, program)
            reply.ties = Ties(face, instance.units, shown, xu, held, row_units, None, cost_errors)
        return reply

    def _refined(
        self, purpose: str, instance: _Instance, program: LinearProgram, best: Solution
    ) -> tuple[LinearProgram, Solution]:
        """Solves an LP again if reduced costs that are too small for HiGHS decide its optimum."""
        if len(best.duals) == 0 or len(instance.costs) > 1:
            return program, best
        finer = refinement(program, best, lambda prices: self._errors(instance, program, prices))
        if finer is None:
            return program, best
        found = self.highs(purpose).solve(finer, best.x, instance.deadline)
        row_units = _padded(instance.row_units, program)
        if found.outcome == Outcome.UNBOUNDED or (
            found.outcome == Outcome.PROVED
            and not flaw_of(program, Solution(found.outcome, found.x), row_units)
        ):
            return finer, found
        return finer, Solution(Outcome.UNDECIDED, reason="its costs are too close for HiGHS")

    def _with_distinct_costs(
        self, instance: _Instance, program: LinearProgram
    ) -> tuple[LinearProgram, Array | float]:
        """A MILP whose costs HiGHS can tell apart, and the share of each cost that is in doubt."""
        if not self._has_integers or len(instance.costs) > 1:
            return program, SAME_COST
        if not (is_close := are_close(instance.costs[0] / instance.units)).any():
            return program, SAME_COST
        sizes = np.abs(program.cost)
        errors = COST_ROUNDING * sizes + self._errors(instance, program, 0 * instance.row_units)
        relaxed = self.highs("relaxed").solve(program.relaxed(), None, instance.deadline)
        if relaxed.outcome == Outcome.PROVED and (
            (cost := reduced_by_equalities(program, relaxed, errors)) is not None
        ):
            return program.but(cost=cost), SAME_COST
        shares = np.divide(errors, sizes, out=np.full(len(sizes), SAME_COST), where=is_close)
        return program.but(cost=magnified(program.cost)), np.minimum(shares, SAME_COST)

    def _errors(self, instance: _Instance, program: LinearProgram, prices: Array) -> Array:
        """What the error in xu makes of the reduced costs, in the units of the program's cost."""
        is_kept = program.cost != 0
        # Penalties may have been lowered, so the least cost tells how the costs were scaled.
        scale = (program.cost[is_kept] / instance.costs[0][is_kept]).max(initial=0)

        def reduced_costs(xu: Array) -> Array | None:
            if (parts := self._form.at(xu)) is None:
                return None
            paid = prices / instance.row_units @ stacked(parts.A_ub, parts.A_eq)
            return np.asarray((scale * parts.c[0] - paid) * instance.units)

        return self._xu.effect_on(reduced_costs, instance.question.xu)

    def _refusal(self, instance: _Instance, program: LinearProgram, solution: Solution) -> Reply:
        """Unbounded needs a ray, and infeasible a least violation. That also leads the leader
        towards an xu that has an answer.
        """
        reply = Reply(solution.outcome, reason=solution.reason)
        if solution.outcome == Outcome.UNBOUNDED:
            if not has_ray(program, self.highs("ray"), instance.deadline):
                return Reply(
                    Outcome.UNDECIDED, reason='HiGHS said "unbounded", but there is no ray'
                )
        elif solution.outcome == Outcome.INFEASIBLE:
            program, row_units = instance.program, instance.row_units
            nearest = least_violating_point(
                program, row_units, self.highs("elastic"), instance.deadline
            )
            is_sure = nearest is not None
            misses = np.zeros(len(row_units)) if nearest is None else program.misses(nearest)
            if (violation := misses @ row_units) > _LEAST_VIOLATION:
                reply.violation = float(violation)
            # Whole numbers may rule out the relaxation's points. Then all attempts must agree.
            if not misses.any() and not (
                is_sure and program.whole.any() and instance.attempt + 1 == len(_COST_RANGES)
            ):
                return Reply(
                    Outcome.UNDECIDED,
                    reason='HiGHS said "infeasible", but its duals do not show that',
                )
        return reply


def _scaled_rows(parts: Coefficients, units: Array) -> tuple[Matrix, Array]:
    matrix = stacked(parts.A_ub, parts.A_eq)
    matrix.data *= units[matrix.indices]
    return matrix, scale_rows(matrix)


def _padded(row_units: Array, program: LinearProgram) -> Array:
    """Rows that we have added have no units of the user's."""
    return np.append(row_units, np.ones(len(program.row_low) - len(row_units)))


def _of_length_one(rows: Array) -> Array:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(lengths > 0, lengths, 1))


def _no_worse_than(
    x: Array, program: LinearProgram, objectives: Array, tolerance: float
) -> LinearProgram:
    limits = objectives @ x + tolerance * (np.abs(objectives) @ np.abs(x))
    return program.with_rows(objectives, -np.inf, limits)
