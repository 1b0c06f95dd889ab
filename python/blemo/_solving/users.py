"""Calls the follower's own solver, and words what is wrong with an answer."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

from blemo._calling.coding import coding_of
from blemo._calling.returns import POINT_NOTE, as_floats
from blemo._checks import Array
from blemo._solving.questions import TIMED_OUT, Abilities, Kind, Outcome, Question, Reply
from blemo._stating.problem import Problem, variable_names
from blemo._stating.seats import SeatedSolve
from blemo._stating.solve import SolveFunction, TimedOut, optional_parameters
from blemo._stating.variables import Kind as VariableKind
from blemo._stating.variables import nearest_choices, real_bounds

_MOST_SHOWN = 60
_TOLERANCE = 1e-5  # As a share of a value, for one that must be on a list or within a Log's bounds.


# Gives the user's name for one of the follower's outputs, and its value in the user's sign.
Describe = Callable[[int, float], tuple[str, float]]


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
            value = self._function(xu.copy(), **keywords)
            if value is TimedOut:
                return Reply(Outcome.SOLVED, reason=TIMED_OUT)
            answers = read_answers(value, self._variables, self.label)
            if answers is None:
                raise ValueError(
                    f"{self.label} returned {shape_or_text(value)} at {self.place(xu, weights)}; "
                    f"it must return {answer_shapes(self._variables)}"
                )
            if self._kinds and (fault := fault_of_kinds(self._kinds, answers)):
                raise ValueError(f"the answer of {self.label} at {self.place(xu, weights)} {fault}")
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

    def reject(
        self,
        problem: Problem,
        describe: Describe,
        cause: str,
        index: int,
        value: float,
        xu: Array,
        weights: Array,
        xl: Array,
    ) -> NoReturn:
        xu = coding_of(problem.upper).decode(xu[np.newaxis])[0]
        xl = coding_of(problem.lower).decode(xl[np.newaxis])[0]
        fault = fault_of_answer(problem, describe, cause, index, value)
        raise ValueError(
            f"the answer of {self.label} at {self.place(xu, weights)} {fault}. It was "
            f"xl={_shown(xl)}. "
            "Return None where the follower has no answer."
        )


def read_answers(value: Any, variables: int, label: str) -> Array | None:
    """A row for each, or None for a wrong shape."""
    if value is None:
        return np.empty((0, variables))
    try:
        answers = as_floats(value, "objectives", label)
    except ValueError:
        return None
    is_one = answers.ndim < 2 and answers.size in (0, variables)
    if is_one or answers.shape[1:] == (variables,):
        return answers.reshape(-1, variables).copy()  # A solver may reuse its array.
    return None


def shape_or_text(value: Any) -> str:
    try:
        return f"shape {np.shape(np.asarray(value, dtype=float))}"
    except ValueError:
        return f"{value!r:.80}"


def answer_shapes(variables: int) -> str:
    return f"xl, of shape ({variables},), or (n_answers, {variables}) for ties, or None"


def fault_of_kinds(kinds: Mapping[int, VariableKind], answers: Array) -> str | None:
    """The core sees only their codes, and checks the other variables."""
    nearest = nearest_choices(kinds, answers)
    for index, kind in kinds.items():
        allowed = np.clip(nearest[:, index], *real_bounds(kind))
        is_off = np.abs(answers[:, index] - allowed) > _TOLERANCE * np.abs(allowed) + 1e-300
        for value in answers[is_off, index]:
            return f"has xl[{index}] = {value}, which {kind!r:.200} does not allow"
    return None


def fault_of_answer(
    problem: Problem, describe: Describe, cause: str, index: int, value: float
) -> str:
    if cause == "constraint":
        label, own_value = describe(index, value)
        return f"is infeasible: {label} is {own_value:.6g} there"
    low, high = problem.lower.bounds[index]
    rule = f"is outside its bounds ({low:g}, {high:g})"
    rule = "is not a whole number" if cause == "whole" else rule
    return f"has {variable_names(problem)[1][index]} = {value!r}, which {rule}"


def _shown(values: Array) -> str:
    listed = str(values[:_MOST_SHOWN].tolist())
    return listed if len(values) <= _MOST_SHOWN else f"{listed[:-1]}, ...]"
