"""Turns what the core holds into the user's terms."""

from typing import Any

import numpy as np

from blemo._calling.coding import coding_of
from blemo._checks import Array
from blemo._running.connection import Connection
from blemo._running.tradeoffs import stated_values
from blemo._stating.problem import choice_texts, variable_names
from blemo._testproblems.catalogue import NativeProblem

RESOURCES = "n_upper_evals", "n_lower_evals", "n_responses"


def column_counts(connection: Connection) -> tuple[int, int, int, int]:
    """Of xu, xl, F and f, in a row of the core's."""
    problem, signs = connection.problem, connection.signs
    return len(problem.upper.bounds), len(problem.lower.bounds), len(signs[0]), len(signs[1])


def split_solutions(connection: Connection, solutions: Array) -> tuple[Array, Array, Array, Array]:
    ends = np.cumsum(column_counts(connection)[:-1])
    return in_users_terms(connection, *(part.copy() for part in np.split(solutions, ends, axis=1)))


def in_users_terms(
    connection: Connection, xu: Array, xl: Array, upper: Array, lower: Array
) -> tuple[Array, Array, Array, Array]:
    problem, signs = connection.problem, connection.signs
    if problem.upper._kinds:
        xu = coding_of(problem.upper).decode(xu)
    if problem.lower._kinds:
        xl = np.where(np.isnan(xl), np.nan, coding_of(problem.lower).decode(xl))
    return xu, xl, upper * signs[0], stated_values(connection, lower * signs[1])


def counts_of(connection: Connection) -> dict[str, int]:
    return dict(zip(RESOURCES, connection.evaluator.spent(), strict=True))


def common_fields(connection: Connection) -> dict[str, Any]:
    """Those of a `Result` that describe the problem, and what has been spent on it."""
    problem = connection.problem
    xu_names, xl_names = variable_names(problem)
    return counts_of(connection) | {
        "n_failed_evals": sum(connection.evaluator.failures()),
        "xu_names": xu_names,
        "xl_names": xl_names,
        "maximize": tuple((connection.signs[0] < 0).tolist()),
        "_test_problem": {"name": problem.name, **problem.parameters}
        if isinstance(problem, NativeProblem)
        else None,
        "_is_solved": connection.evaluator.is_solved(),
        "_sizes": connection.sizes(),
        "_texts": choice_texts(problem),
        "_objective_names": connection.objective_names(),
    }
