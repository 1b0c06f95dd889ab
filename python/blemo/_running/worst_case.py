"""How much a leader's outcome rests on the follower's goodwill."""

from concurrent.futures import Executor

from numpy.typing import ArrayLike

from blemo import _checks as checks
from blemo._calling.coding import coding_of
from blemo._checks import Array
from blemo._native import core
from blemo._running.connection import on_main_thread
from blemo._running.inquiry import open_inquiry
from blemo._stating.problem import Problem


def worst_case(
    problem: Problem,
    xu: ArrayLike,
    *,
    seed: checks.Seed = 0,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Array:
    """Each of the leader's objectives at its worst, over the follower's optimal answers.

    It has a row for each row of `xu` and a column for each objective, in your signs. Each entry may
    come from another answer. The leader's constraints play no part. An entry is NaN where the
    follower has no answer, and infinite where the leader's model fails at one.

    The answers are searched, so the truth may be worse.

    Args:
        problem: Any problem, pessimistic or not.
        xu: The leader's variables, a row per choice, or one choice as a 1-D array.
        seed: For the search.
        threads: As in `minimize`.
        executor: As in `minimize`.
    """
    connection, rows, seed, threads = open_inquiry(problem, xu, seed, threads, executor)
    coded = coding_of(problem.upper).encode(rows)
    values = core.worst_cases(connection.evaluator, coded, seed, threads, on_main_thread())
    return values * connection.signs[0]
