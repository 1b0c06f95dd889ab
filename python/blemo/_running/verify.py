"""Checks any solver's output against the follower's problem."""

from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from blemo import _checks as checks
from blemo._calling.connection import Connection, Use, on_main_thread, thread_count
from blemo._checks import Array
from blemo._native import core
from blemo._running.solutions import gather, snapped
from blemo._stating.problem import Problem, has_solver, is_large_and_smooth, require_problem


def verify(
    problem: Problem,
    xu: ArrayLike,
    xl: ArrayLike,
    *,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Array:
    """How much the follower could still gain at each solution.

    The gap is the most that one of the follower's objectives improves, in its own units, at a
    feasible point found to be no worse in any of them. A positive gap proves that the row is no
    optimal response. A gap of 0 is evidence from a search, and no proof, unless the follower is a
    `LinearLevel` or from CVXPY. The gap is infinite where the row breaks the bounds or the
    follower's constraints, or the follower's model fails.

    Args:
        problem: The problem that the rows belong to.
        xu: The leader's variables, a row per solution, or one solution as a 1-D array.
        xl: The follower's variables, likewise.
        seed: For the search.
        threads: As in `minimize`.
        executor: As in `minimize`.
    """
    require_problem(problem)
    seed = checks.whole_number("seed", seed, 0, checks.MAX_SEED)
    threads = thread_count(threads)
    require_local_solver_fits(problem)
    rows, wrong = snapped(problem, gather(problem, (xu, xl), "the solutions"))
    valid = ~wrong.any(axis=1)
    gaps = np.full(len(rows), np.inf)
    if valid.any():
        evaluator = Connection(problem, rows[valid], executor=executor, use=Use.VERIFY).evaluator
        gaps[valid] = core.measure_gaps(evaluator, rows[valid], seed, threads, on_main_thread())
    return gaps


def require_local_solver_fits(problem: Problem) -> None:
    variables = len(problem.lower.bounds)
    is_searched = not has_solver(problem.lower) and not is_large_and_smooth(problem.lower)
    if is_searched and variables > checks.MAX_HYBRID_LOWER_VARIABLES:
        raise ValueError(
            f"Hybrid and verify take up to {checks.MAX_HYBRID_LOWER_VARIABLES:,} follower "
            f"variables, not {variables:,}; "
            f"with Level(solve=...) or a LinearLevel they take {checks.MAX_SOLVED_VARIABLES:,}, "
            f"and with jac and no integers {checks.MAX_VARIABLES:,}"
        )
