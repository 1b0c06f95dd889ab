"""Calls the follower's own solver, and words what is wrong with an answer."""

import inspect
import time
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from blemo._calling.coding import coding_of
from blemo._calling.model import LevelModel
from blemo._calling.returns import POINT_NOTE, as_floats
from blemo._checks import Array
from blemo._spreading.spread import Spread
from blemo._spreading.workers import Workers
from blemo._stating.problem import Problem, variable_names
from blemo._stating.seats import SeatedSolve
from blemo._stating.solve import SolveFunction, optional_parameters
from blemo._stating.variables import Kind, nearest_choices, real_bounds

_MOST_SHOWN = 60
_TOLERANCE = 1e-5  # As a share of a value, for one that must be on a list or within a Log's bounds.

Call = tuple[Array, Array, Array | None]  # xu, weights and start.


@dataclass
class _Solve:
    """The part that travels to workers."""

    function: SolveFunction
    variables: int
    takes_start: bool
    takes_weights: bool
    label: str
    kinds: dict[int, Kind]

    def __call__(self, xu: Array, weights: Array, start: Array | None) -> Array:
        """The answers, a row each."""
        keywords: dict[str, Any] = {"start": start} if self.takes_start else {}
        if self.takes_weights:
            keywords["weights"] = weights.copy()
        try:
            return self._read(self.function(xu.copy(), **keywords), xu, weights)
        except Exception as error:
            error.add_note(f"{POINT_NOTE} {self.label} at {self.place(xu, weights)}")
            raise

    def place(self, xu: Array, weights: Array) -> str:
        given = (
            self.function.describe(xu)
            if isinstance(self.function, SeatedSolve)
            else f"xu={xu.tolist()}"
        )
        return given + f", weights={weights.tolist()}" * (len(weights) > 1)

    def _require_kinds(self, answers: Array, xu: Array, weights: Array) -> Array:
        """The core sees only their codes, and checks the other variables."""
        nearest = nearest_choices(self.kinds, answers)
        for index, kind in self.kinds.items():
            allowed = np.clip(nearest[:, index], *real_bounds(kind))
            for value in answers[
                np.abs(answers[:, index] - allowed) > _TOLERANCE * np.abs(allowed) + 1e-300, index
            ]:
                raise ValueError(
                    f"the answer of {self.label} at {self.place(xu, weights)} has xl[{index}] = "
                    f"{value}, which {kind!r:.200} does not allow"
                )
        return answers

    def solve_all(self, calls: list[Call], deadline: float) -> list[Array]:
        return [self(*call) for call in calls if time.monotonic() < deadline]

    def _read(self, value: Any, xu: Array, weights: Array) -> Array:
        if value is None:
            return np.empty((0, self.variables))
        try:
            answers = as_floats(value, "objectives", self.label)
        except ValueError:
            found = f"{value!r:.80}"
        else:
            is_one = answers.ndim < 2 and answers.size in (0, self.variables)
            if is_one or answers.shape[1:] == (self.variables,):
                answers = answers.reshape(-1, self.variables).copy()  # It may reuse its array.
                return self._require_kinds(answers, xu, weights) if self.kinds else answers
            found = f"shape {answers.shape}"
        raise ValueError(
            f"{self.label} returned {found} at {self.place(xu, weights)}; it must return xl, of "
            f"shape ({self.variables},), or (n_answers, {self.variables}) for ties, or None"
        )


class SolverAdapter:
    """What the core calls."""

    def __init__(
        self,
        function: SolveFunction,
        problem: Problem,
        model: LevelModel,
        workers: Workers | None,
    ) -> None:
        self._problem = problem
        self._model = model
        objectives = model.count("objectives")
        label = f"{problem._labels[1]}.solve"
        named = optional_parameters(function)
        if objectives > 1 and "weights" not in named:
            raise TypeError(
                f"the follower has {objectives} objectives, so {label} needs a parameter named "
                "weights: solve(xu, weights) must return an optimum of their weighted sum"
            )
        # With one objective, a default is the user's own data, such as a knapsack's weights.
        takes_weights = "weights" in named and (
            objectives > 1 or named["weights"].default is inspect.Parameter.empty
        )
        self.takes_start = "start" in named
        self.is_spread = workers is not None
        self.solve = _Solve(
            function,
            len(problem.lower.bounds),
            self.takes_start,
            takes_weights,
            label,
            dict(problem.lower._kinds),
        )
        self._spread = None if workers is None else Spread(self.solve.solve_all, workers)

    def solve_all(self, calls: list[Call], seconds: float) -> list[Array]:
        """Fewer answers than calls mean that time has run out."""
        assert self._spread is not None
        chunks = self._spread.map(len(calls), lambda part: (calls[part],), seconds)
        return [answers for chunk in chunks for answers in chunk]

    def reject(
        self, cause: str, index: int, value: float, xu: Array, weights: Array, xl: Array
    ) -> NoReturn:
        xu = coding_of(self._problem.upper).decode(xu[np.newaxis])[0]
        xl = coding_of(self._problem.lower).decode(xl[np.newaxis])[0]
        if cause == "constraint":
            label, own_value = self._model.describe_output(index, value)
            fault = f"is infeasible: {label} is {own_value:.6g} there"
        else:
            low, high = self._problem.lower.bounds[index]
            rule = f"is outside its bounds ({low:g}, {high:g})"
            rule = "is not a whole number" if cause == "whole" else rule
            fault = f"has {variable_names(self._problem)[1][index]} = {value!r}, which {rule}"
        raise ValueError(
            f"the answer of {self.solve.label} at {self.solve.place(xu, weights)} {fault}. It was "
            f"xl={_shown(xl)}. "
            "Return None where the follower has no answer."
        )


def _shown(values: Array) -> str:
    listed = str(values[:_MOST_SHOWN].tolist())
    return listed if len(values) <= _MOST_SHOWN else f"{listed[:-1]}, ...]"
