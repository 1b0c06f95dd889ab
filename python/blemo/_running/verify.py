"""Checks any solver's output against the follower's problem."""

from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from blemo import _checks as checks
from blemo._calling.coding import encoded
from blemo._calling.preparation import prepared
from blemo._checks import Array
from blemo._native import core
from blemo._running.connection import Connection, Use, on_main_thread, thread_count
from blemo._running.solutions import gather, snapped
from blemo._stating.problem import (
    Problem,
    has_solver,
    is_large_and_smooth,
    require_objectives,
    require_problem,
)
from blemo._stating.seats import seats_of


def verify(
    problem: Problem,
    xu: ArrayLike,
    xl: ArrayLike,
    *,
    seed: checks.Seed = 0,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Array:
    """How much the follower could still gain at each solution.

    The gap is the most that one of the follower's objectives improves, in its own units, at a
    feasible point found to be no worse in any of them. A positive gap proves that the row is no
    optimal response. A gap of 0 is evidence from a search, and no proof, unless the follower is a
    `LinearLevel` or from CVXPY. The gap is infinite where the row breaks the bounds or the
    follower's constraints, or the follower's model fails. With several followers it is the
    largest of their gaps, each for moving alone. With `tradeoffs`, the weighted sums take the
    objectives' place.

    Args:
        problem: The problem that the rows belong to.
        xu: The leader's variables, a row per solution, or one solution as a 1-D array.
        xl: The follower's variables, likewise.
        seed: For the search.
        threads: As in `minimize`.
        executor: As in `minimize`.
    """
    require_problem(problem)
    problem = prepared(problem)
    require_objectives(problem, "verify")
    seed = checks.seed_number(seed)
    threads = thread_count(threads)
    require_local_solver_fits(problem)
    rows, wrong = snapped(problem, gather(problem, (xu, xl), "the solutions"))
    valid = ~wrong.any(axis=1)
    gaps = np.full(len(rows), np.inf)
    if valid.any():
        gaps[valid] = _gaps(problem, rows[valid], seed, threads, executor)
    return gaps


def _gaps(
    problem: Problem, rows: Array, seed: int, threads: int, executor: Executor | None
) -> Array:
    if not problem.lower._members:
        evaluator = Connection(problem, rows, executor=executor, use=Use.RESPONSES).evaluator
        return core.measure_gaps(evaluator, encoded(problem, rows), seed, threads, on_main_thread())
    xu, xl = np.split(rows, [len(problem.upper.bounds)], axis=1)
    given = rows if problem.lower._is_game else xu
    each = [
        _gaps(seat, np.hstack([given, xl[:, own]]), seed, threads, executor)
        for seat, own in seats_of(problem)
    ]
    return np.asarray(np.max(each, axis=0))


def require_local_solver_fits(problem: Problem) -> None:
    for follower in problem.lower._members or (problem.lower,):
        variables = len(follower.bounds)
        is_searched = not has_solver(follower) and not is_large_and_smooth(follower)
        if is_searched and variables > checks.MAX_HYBRID_LOWER_VARIABLES:
            raise ValueError(
                f"Hybrid and verify take up to {checks.MAX_HYBRID_LOWER_VARIABLES:,} follower "
                f"variables, not {variables:,}; "
                "with Level(solve=...) or a LinearLevel they take "
                f"{checks.MAX_SOLVED_VARIABLES:,}, "
                f"and with jac and no integers {checks.MAX_VARIABLES:,}"
            )
