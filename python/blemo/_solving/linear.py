"""Answers for a linear follower."""

import time
from dataclasses import dataclass, replace

import numpy as np

from blemo._checks import Array
from blemo._solving.faces import Face, irregular, optimal_face
from blemo._solving.highs import Highs, Solution
from blemo._solving.linear_program import (
    LinearProgram,
    scale_rows,
    scaled_cost,
    stacked,
    variable_units,
)
from blemo._solving.questions import Abilities, Aim, Kind, Outcome, PerThread, Question, Reply
from blemo._solving.regions import LinearisedLeader, Regions
from blemo._stating.coefficients import Coefficients, LinearModel, Matrix
from blemo._stating.problem import Problem

# A lighter objective's gain could pass for a tie. The ends of a front are reached by hints.
_LEAST_WEIGHT = 1e-4
# A cost that this share of xu can turn to 0 is 0. Only those far below their usual size are tried.
_XU_ROUNDING = 1e-13
_SUSPECT_COST = 1e-6
_TOLERANCE = 1e-13  # Of an objective's terms, where it must not get worse.
_LEAST_VIOLATION = 1e-12


@dataclass(frozen=True)
class Ties:
    """A face, and what turns its points into answers."""

    face: Face
    units: Array
    costs: Array

    def reply(self, points: Array) -> Reply:
        xl = self.answers(points)
        return Reply(Outcome.PROVED, xl, xl @ self.costs.T)

    def answers(self, points: Array) -> Array:
        x = np.repeat(self.face.answer[np.newaxis], len(points), axis=0)
        x[:, self.face.moving] = points
        return x * self.units

    def point(self, xl: Array) -> Array:
        return np.asarray((xl / self.units)[self.face.moving])


@dataclass(frozen=True)
class _Instance:
    """The follower at one xu. The program is scaled, and has no cost yet."""

    program: LinearProgram
    row_units: Array
    costs: Array  # In the user's units, to be minimised.
    deadline: float
    wants_ties: bool


class LinearSolver:
    def __init__(self, problem: Problem, model: LinearModel, signs: Array, usual_xu: Array) -> None:
        self._model = model
        self._signs = signs[:, np.newaxis]
        self._xu_bounds = np.array(problem.upper.bounds).T
        self._xu_is_whole = np.array(problem.upper.integrality)
        self._whole = np.array(problem.lower.integrality)
        bounds = np.array(problem.lower.bounds).T
        usual = model.at(usual_xu)
        if usual is None:
            raise ValueError(
                "the follower's c, A_ub, b_ub, A_eq or b_eq was None or not finite at every xu "
                "tried. If they work only in a small region, pass a point as initial=(xu, xl)."
            )
        self._usual_costs = np.abs(usual.c)
        limits = np.append(usual.b_ub, usual.b_eq)
        self._units = variable_units(stacked(usual.A_ub, usual.A_eq), limits, bounds, self._whole)
        self._low, self._high = bounds / self._units
        varies = model.varies("A_ub") or model.varies("A_eq")
        self._rows = None if varies else self._scaled_rows(usual)
        self._thread = PerThread()
        self._regions = Regions(self._xu_bounds, self._xu_is_whole, self._program_at, usual_xu)
        is_continuous = not self._whole.any()
        self.abilities = Abilities(
            kind=Kind.EXACT,
            takes_start=is_continuous,
            finds_ties=True,
            knows_regions=is_continuous
            and len(signs) == 1
            and not varies
            and not problem.upper._kinds,
            limits_move=model.varies("b_ub") or model.varies("b_eq"),
        )

    def answer(self, question: Question) -> Reply:
        parts = self._model.at(question.xu)
        if parts is None:
            return Reply(Outcome.UNDECIDED, evaluations=1, failures=1)
        instance = self._instance(parts, question)
        if question.aim == Aim.BY_WEIGHTS:
            return self._by_weights(instance, question)
        assert question.hint is not None
        act = self._improve if question.aim == Aim.IMPROVE_ON_HINT else self._refute
        return act(instance, question.hint / self._units)

    def best_in_region(
        self, xu: Array, xl: Array, leader: LinearisedLeader, deadline: float
    ) -> Array | None:
        units = np.append(np.ones(len(xu)), self._units)[leader.entries]
        leader = replace(leader, slopes=leader.slopes * units)
        highs = self.highs("region")
        return self._regions.best_xu(xu, xl / self._units, leader, highs, deadline)

    def _program_at(self, xu: Array) -> LinearProgram | None:
        parts = self._model.at(xu)
        if parts is None:
            return None
        return self._program(parts)[0].but(cost=(parts.c * self._signs)[0] * self._units)

    def highs(self, purpose: str) -> Highs:
        """Each purpose has a model, since its program changes little from one xu to the next."""
        if purpose not in self._thread.kept:
            self._thread.kept[purpose] = Highs()
        model: Highs = self._thread.kept[purpose]
        return model

    def _scaled_rows(self, parts: Coefficients) -> tuple[Matrix, Array]:
        matrix = stacked(parts.A_ub, parts.A_eq)
        matrix.data *= self._units[matrix.indices]
        return matrix, scale_rows(matrix)

    def _program(self, parts: Coefficients) -> tuple[LinearProgram, Array]:
        """Without a cost; and its rows' units."""
        matrix, row_units = self._rows or self._scaled_rows(parts)
        row_high = np.append(parts.b_ub, parts.b_eq) / row_units
        row_low = row_high.copy()
        row_low[: len(parts.b_ub)] = -np.inf
        no_cost = np.zeros(len(self._units))
        program = LinearProgram(
            no_cost, matrix, row_low, row_high, self._low, self._high, self._whole
        )
        return program, row_units

    def _instance(self, parts: Coefficients, question: Question) -> _Instance:
        program, row_units = self._program(parts)
        costs = self._without_rounding(parts.c, question.xu) * self._signs
        deadline = time.monotonic() + question.seconds
        return _Instance(program, row_units, costs, deadline, question.wants_ties)

    def _without_rounding(self, costs: Array, xu: Array) -> Array:
        """No float may lie exactly at a threshold, where a cost changes its sign."""
        is_suspect = (np.abs(costs) < _SUSPECT_COST * self._usual_costs) & (costs != 0)
        if not is_suspect.any():
            return costs
        shake = _XU_ROUNDING * (1 + irregular(len(xu))) * xu * ~self._xu_is_whole
        is_inside = np.clip(xu + shake, *self._xu_bounds) == xu + shake
        shaken = np.clip(np.where(is_inside, xu + shake, xu - shake), *self._xu_bounds)
        others = self._model.call("c", shaken)
        return costs if others is None else np.where(abs(costs) <= abs(others - costs), 0, costs)

    def _objectives(self, instance: _Instance) -> Array:
        """Over the scaled variables, each of length 1."""
        rows = instance.costs * self._units
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        return np.asarray(rows / np.where(lengths > 0, lengths, 1))

    def _by_weights(self, instance: _Instance, question: Question) -> Reply:
        has_trade_offs = len(instance.costs) > 1 and not question.in_own_units
        if has_trade_offs:
            cost = np.maximum(question.weights, _LEAST_WEIGHT) @ self._objectives(instance)
        elif len(instance.costs) > 1:
            cost = question.weights @ instance.costs * self._units
        else:
            cost = instance.costs[0] * self._units
        program = instance.program.but(cost=scaled_cost(cost))
        start = None if question.start is None else question.start / self._units
        reply = self._solve("response", instance, program, start)
        if reply.outcome == Outcome.UNBOUNDED and has_trade_offs:  # Other weights may not be.
            anywhere = np.clip(0, self._low, self._high)
            return self._improve(instance, anywhere if start is None else start)
        return reply

    def _improve(self, instance: _Instance, hint: Array) -> Reply:
        """Any efficient point is its own answer (Pascoletti and Serafini, 1984; Benson, 1978)."""
        objectives = self._objectives(instance)
        lags = np.column_stack([objectives, -np.ones(len(objectives))])
        program = instance.program.with_free_variable().with_rows(lags, -np.inf, objectives @ hint)
        even = self.highs("even").solve(program, np.append(hint, 0), instance.deadline)
        if even.outcome != Outcome.PROVED:
            return self._refusal(instance, even)
        x = even.x[:-1]
        program = _no_worse_than(x, instance.program, objectives, _TOLERANCE)
        reply = self._solve(
            "efficient", instance, program.but(cost=scaled_cost(objectives.sum(axis=0))), x
        )
        return Reply(Outcome.UNDECIDED) if reply.outcome == Outcome.INFEASIBLE else reply

    def _refute(self, instance: _Instance, hint: Array) -> Reply:
        """Each objective's best, with no other worse than at the hint."""
        objectives = self._objectives(instance)
        answers = []
        for k, objective in enumerate(objectives):
            program = _no_worse_than(hint, instance.program, np.delete(objectives, k, axis=0), 0)
            program = program.but(cost=scaled_cost(objective))
            best = self.highs("response").solve(program, hint, instance.deadline)
            if best.outcome == Outcome.PROVED:
                answers.append(best.x * self._units)
            elif best.outcome != Outcome.INFEASIBLE:  # A rounded row may lie just outside.
                return Reply(best.outcome)
        xl = np.reshape(answers, (-1, len(hint)))
        return Reply(Outcome.PROVED, xl, xl @ instance.costs.T)

    def _solve(
        self, purpose: str, instance: _Instance, program: LinearProgram, start: Array | None
    ) -> Reply:
        highs = self.highs(purpose)
        solution = highs.solve(program, start, instance.deadline)
        if solution.outcome != Outcome.PROVED:
            return self._refusal(instance, solution)
        xl = (solution.x * self._units)[np.newaxis]
        face = optimal_face(highs, program, solution) if instance.wants_ties else None
        ties = face and Ties(face, self._units, instance.costs)
        return Reply(Outcome.PROVED, xl, xl @ instance.costs.T, evaluations=1, ties=ties)

    def _refusal(self, instance: _Instance, solution: Solution) -> Reply:
        """The least violation leads the leader towards an xu that has an answer."""
        reply = Reply(solution.outcome)
        if solution.outcome == Outcome.INFEASIBLE:
            program = instance.program
            nearest = self.highs("elastic").solve(program.elastic(), None, instance.deadline)
            if nearest.outcome == Outcome.PROVED:
                violation = program.misses(nearest.x[: len(program.cost)]) @ instance.row_units
                reply.violation = float(violation) if violation > _LEAST_VIOLATION else np.inf
        return reply


def _no_worse_than(
    x: Array, program: LinearProgram, objectives: Array, tolerance: float
) -> LinearProgram:
    limits = objectives @ x + tolerance * (np.abs(objectives) @ np.abs(x))
    return program.with_rows(objectives, -np.inf, limits)
