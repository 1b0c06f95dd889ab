"""Checks any solver's output against the follower's problem."""

from concurrent.futures import BrokenExecutor, Executor
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blemo import _checks as checks
from blemo._calling.coding import encoded
from blemo._calling.preparation import prepared
from blemo._checks import Array
from blemo._native import core
from blemo._running.connection import Connection, Use, on_main_thread, thread_count
from blemo._running.messages import beaten_note, untested_note
from blemo._running.solutions import gather, snapped
from blemo._stating.problem import (
    Problem,
    followers_of,
    has_solve,
    has_solver,
    is_large_and_smooth,
    require_objectives,
    require_problem,
)
from blemo._stating.seats import seats_of

# The test of a user's `solve` takes at most so many rows and lower evaluations.
_MOST_TESTED_ROWS = 17
_MOST_TESTING_EVALUATIONS = 5000
# Caps below these are too tight for it. Under others it may take a share of the lower evaluations,
# and so many for each response.
_LEAST_LOWER_CAP, _LEAST_RESPONSE_CAP = 1000, 200
_TESTING_SHARE, _TESTING_PER_RESPONSE = 0.1, 5


class Gaps(NamedTuple):
    values: Array  # NaN where nothing has measured one.
    notes: list[str]  # For the result's message.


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


def testing_allowance(problem: Problem, caps: checks.Caps) -> int:
    """The lower evaluations that `measured_gaps` may spend on testing the answers of `solve`."""
    _, lower, responses = (np.inf if cap is None else cap for cap in caps)
    if not _testable(problem) or lower < _LEAST_LOWER_CAP or responses < _LEAST_RESPONSE_CAP:
        return 0
    return int(
        min(_MOST_TESTING_EVALUATIONS, _TESTING_SHARE * lower, _TESTING_PER_RESPONSE * responses)
    )


def measured_gaps(
    connection: Connection,
    xu: Array,
    xl: Array,
    gaps: Array,
    evidence: NDArray[np.str_],
    *,
    allowance: int,
    seed: int,
    seconds: float | None = None,
) -> Gaps:
    """The core's `gaps`, with NaN where it took a solver's word. A few such rows are tested."""
    problem = connection.problem
    values = np.where(has_solve(problem) | (evidence == "solver"), np.nan, gaps)
    rows = np.flatnonzero(evidence != "none")
    if allowance <= 0 or len(rows) == 0:
        return Gaps(values, [])
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_TESTED_ROWS)).astype(int)]
    try:
        with np.errstate(all="ignore"):
            found, is_beaten = core.test_answers(
                connection.evaluator,
                encoded(problem, np.hstack([xu[rows], xl[rows]])),
                _testable(problem),
                allowance,
                seed,
                seconds,
                on_main_thread(),
            )
    except BrokenExecutor:
        raise
    except Exception as error:
        # The run itself has needed the functions only at answers, and must not be lost over this.
        return Gaps(values, [untested_note(error)])
    values[rows] = np.maximum(found, gaps[rows])
    beaten = found[is_beaten > 0]
    tested = int(np.isfinite(found).sum())
    return Gaps(values, [beaten_note(len(beaten), tested, beaten.max())] if len(beaten) else [])


def _testable(problem: Problem) -> list[int]:
    return [
        number
        for number, level in enumerate(followers_of(problem))
        if level.solve is not None and level.objectives is not None
    ]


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
