"""What `respond` and `worst_case` both need before they ask the follower."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blemo import _checks as checks
from blemo._calling.preparation import prepared
from blemo._checks import Array
from blemo._running.connection import Connection, Use, thread_count
from blemo._running.solutions import leaders_choices
from blemo._running.verify import require_local_solver_fits
from blemo._stating.problem import Problem, require_problem


class Inquiry(NamedTuple):
    connection: Connection
    rows: Array  # Of xu.
    seed: int
    threads: int


def open_inquiry(
    problem: Problem,
    xu: ArrayLike,
    seed: checks.Seed,
    threads: int | None,
    executor: Executor | None,
) -> Inquiry:
    """Checks the arguments before the model is first called."""
    require_problem(problem)
    problem = prepared(problem)
    seed = checks.seed_number(seed)
    threads = thread_count(threads)
    require_local_solver_fits(problem)
    rows = leaders_choices(problem, xu)
    no_starts = np.empty((0, rows.shape[1] + len(problem.lower.bounds)))
    connection = Connection(problem, no_starts, executor=executor, use=Use.RESPONSES)
    return Inquiry(connection, rows, seed, threads)
