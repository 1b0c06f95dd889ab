"""Calls the follower's own solver, and words what is wrong with an answer."""

import inspect
from typing import Any, NoReturn

import numpy as np

from blemo._calling.coding import coding_of
from blemo._calling.model import LevelModel
from blemo._calling.returns import POINT_NOTE, as_floats
from blemo._checks import Array
from blemo._solving.questions import Abilities, Kind, Outcome, Question, Reply
from blemo._stating.problem import Problem, variable_names
from blemo._stating.seats import SeatedSolve
from blemo._stating.solve import SolveFunction, optional_parameters
from blemo._stating.variables import nearest_choices, real_bounds

_MOST_SHOWN = 60
_TOLERANCE = 1e-5  # As a share of a value, for one that must be on a list or within a Log's bounds.


class UsersSolver:
    """It travels to workers, so it holds nothing else of the problem."""

    def __init__(self, function: SolveFunction, problem: Problem, objectives: int) -> None:
        self.label = f"{problem._labels[1]}.solve"
        self._function = function
        self._variables = len(problem.lower.bounds)
        self._kinds = dict(problem.lower._kinds)
        named = optional_parameters(function)
        if objectives > 1 and "weights" not in named:
            raise TypeError(
                f"the follower has {objectives} objectives, so {self.label} needs a parameter "
                "named weights: solve(xu, weights) must return an optimum of their weighted sum"
            )
        # With one objective, a default is the user's own data, such as a knapsack's weights.
        self._takes_weights = "weights" in named and (
            objectives > 1 or named["weights"].default is inspect.Parameter.empty
        )
        self.abilities = Abilities(Kind.USERS, takes_start="start" in named)

    def answer(self, question: Question) -> Reply:
        xu, weights = question.xu, question.weights
        keywords: dict[str, Any] = {"start": question.start} if self.abilities.takes_start else {}
        if self._takes_weights:
            keywords["weights"] = weights.copy()
        try:
            answers = self._read(self._function(xu.copy(), **keywords), xu, weights)
        except Exception as error:
            error.add_note(f"{POINT_NOTE} {self.label} at {self.place(xu, weights)}")
            raise
        return Reply(Outcome.SOLVED, answers)

    def place(self, xu: Array, weights: Array) -> str:
        given = (
            self._function.describe(xu)
            if isinstance(self._function, SeatedSolve)
            else f"xu={xu.tolist()}"
        )
        return given + f", weights={weights.tolist()}" * (len(weights) > 1)

    def _require_kinds(self, answers: Array, xu: Array, weights: Array) -> Array:
        """The core sees only their codes, and checks the other variables."""
        nearest = nearest_choices(self._kinds, answers)
        for index, kind in self._kinds.items():
            allowed = np.clip(nearest[:, index], *real_bounds(kind))
            for value in answers[
                np.abs(answers[:, index] - allowed) > _TOLERANCE * np.abs(allowed) + 1e-300, index
            ]:
                raise ValueError(
                    f"the answer of {self.label} at {self.place(xu, weights)} has xl[{index}] = "
                    f"{value}, which {kind!r:.200} does not allow"
                )
        return answers

    def _read(self, value: Any, xu: Array, weights: Array) -> Array:
        if value is None:
            return np.empty((0, self._variables))
        try:
            answers = as_floats(value, "objectives", self.label)
        except ValueError:
            found = f"{value!r:.80}"
        else:
            is_one = answers.ndim < 2 and answers.size in (0, self._variables)
            if is_one or answers.shape[1:] == (self._variables,):
                answers = answers.reshape(-1, self._variables).copy()  # It may reuse its array.
                return self._require_kinds(answers, xu, weights) if self._kinds else answers
            found = f"shape {answers.shape}"
        raise ValueError(
            f"{self.label} returned {found} at {self.place(xu, weights)}; it must return xl, of "
            f"shape ({self._variables},), or (n_answers, {self._variables}) for ties, or None"
        )

    def reject(
        self,
        problem: Problem,
        model: LevelModel,
        cause: str,
        index: int,
        value: float,
        xu: Array,
        weights: Array,
        xl: Array,
    ) -> NoReturn:
        xu = coding_of(problem.upper).decode(xu[np.newaxis])[0]
        xl = coding_of(problem.lower).decode(xl[np.newaxis])[0]
        if cause == "constraint":
            label, own_value = model.describe_output(index, value)
            fault = f"is infeasible: {label} is {own_value:.6g} there"
        else:
            low, high = problem.lower.bounds[index]
            rule = f"is outside its bounds ({low:g}, {high:g})"
            rule = "is not a whole number" if cause == "whole" else rule
            fault = f"has {variable_names(problem)[1][index]} = {value!r}, which {rule}"
        raise ValueError(
            f"the answer of {self.label} at {self.place(xu, weights)} {fault}. It was "
            f"xl={_shown(xl)}. "
            "Return None where the follower has no answer."
        )


def _shown(values: Array) -> str:
    listed = str(values[:_MOST_SHOWN].tolist())
    return listed if len(values) <= _MOST_SHOWN else f"{listed[:-1]}, ...]"
