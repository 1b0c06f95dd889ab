"""Each of several followers as the lower level of a problem of its own."""

import copy
import inspect
from typing import Any

import numpy as np

from blemo._checks import Array
from blemo._stating.problem import (
    Level,
    ModelFunction,
    Problem,
    all_kinds,
    no_objective,
    variable_names,
)
from blemo._stating.solve import SolveFunction, optional_parameters


def seats_of(problem: Problem) -> list[tuple[Problem, slice]]:
    """Each one's problem, and its part of xl. In a game, its xu is xu followed by the whole xl."""
    upper, lower = problem.upper, problem.lower
    given = copy.copy(upper)
    given.objectives, given.le, given.ge, given.eq, given.jac = no_objective, None, None, None, None
    given.hypergradient = None
    given.maximize, given.names, given.objective_names = False, None, None
    if lower._is_game:
        given.bounds += lower.bounds
        given.integrality += lower.integrality
        given._kinds = all_kinds(problem)
    seats, first = [], 0
    names = variable_names(problem)[1]
    for index, level in enumerate(lower._members):
        own = slice(first, first := first + len(level.bounds))
        seat = copy.copy(problem)
        seat.upper, seat.pessimistic = given, False
        seat.lower = _in_game(level, len(upper.bounds), own) if lower._is_game else copy.copy(level)
        seat.lower.names = names[own]
        seat._labels = "upper", f"lower.levels[{index}]"
        seats.append((seat, own))
    return seats


def _in_game(level: Level, leaders: int, own: slice) -> Level:
    seated = copy.copy(level)
    for role in "objectives", "le", "ge", "eq", "jac":
        if (function := getattr(level, role)) is not None:
            setattr(seated, role, _seated_function(function, leaders, own.start, own.stop))
    if level.solve is not None:
        seated.solve = SeatedSolve(level.solve, leaders)
    return seated


def _seated_function(function: ModelFunction, leaders: int, first: int, end: int) -> ModelFunction:
    """Plain closures, which Numba can compile."""

    def as_stated(given: Array, own: Array) -> tuple[Array, Array]:
        xl = given[leaders:].copy()
        xl[first:end] = own
        return given[:leaders], xl

    def seated(given: Array, own: Array) -> Any:
        xl = given[leaders:].copy()
        xl[first:end] = own
        return function(given[:leaders], xl)

    seated.__name__ = getattr(function, "__name__", "function")
    seated.as_stated = as_stated  # type: ignore[attr-defined]
    return seated


class SeatedSolve:
    def __init__(self, solve: SolveFunction, leaders: int) -> None:
        self._solve = solve
        self._leaders = leaders
        named = optional_parameters(solve)
        self._takes_others = named.pop("xl", None) is not None
        keyword = inspect.Parameter.KEYWORD_ONLY
        self.__signature__ = inspect.Signature(
            [
                inspect.Parameter("xu", inspect.Parameter.POSITIONAL_ONLY),
                *(parameter.replace(kind=keyword) for parameter in named.values()),
            ]
        )

    def __call__(self, given: Array, **keywords: Any) -> Any:
        xu, xl = np.split(given, [self._leaders])
        return self._solve(xu, **keywords, **({"xl": xl} if self._takes_others else {}))

    def describe(self, given: Array) -> str:
        return f"xu={given[: self._leaders].tolist()}, xl={given[self._leaders :].tolist()}"
