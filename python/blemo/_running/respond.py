"""The follower's answers to given choices of the leader's."""

import contextlib
from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blemo import _checks as checks
from blemo._calling.coding import coding_of
from blemo._checks import Array
from blemo._native import core
from blemo._results.best_so_far import attaching_result
from blemo._results.result import Result
from blemo._running.connection import Connection, on_main_thread
from blemo._running.inquiry import open_inquiry
from blemo._running.messages import ENDINGS, ending_by
from blemo._running.reporting import column_counts, common_fields, split_solutions
from blemo._running.tradeoffs import as_shares, evaluated
from blemo._running.verify import measured_gaps, testing_allowance
from blemo._solving.questions import Kind
from blemo._stating.problem import Problem

# An objective without weight still decides among answers that the others leave tied.
_LEAST_WEIGHT = 1e-9


def respond(
    problem: Problem,
    xu: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    seed: checks.Seed = 0,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Result:
    """What the follower answers to each `xu`, and what that is worth to the leader.

    The result has a row for each row of `xu`, in that order. `Result.feasible` tells which rows
    meet the leader's constraints. Where the follower has no answer, `xl`, `F` and `f` are NaN and
    the evidence is "none".

    Among tied answers, an optimistic leader gets one that meets its constraints and is best in its
    first objective, then in its second, and so on. A pessimistic one gets the worst, and a row is
    feasible only if all of the tied answers that were found are.

    Args:
        problem: Any problem.
        xu: The leader's variables, a row per choice, or one choice as a 1-D array.
        weights: For a follower with several objectives, which then optimises their weighted sum,
            in their own units. There is a weight for each column of `f`, in one row for all
            choices or in a row for each.
        seed: For the search.
        threads: As in `minimize`.
        executor: As in `minimize`.

    Raises:
        Exception: Whatever the model raises, or `Interrupted`. For a follower with ``solve``, its
            ``result`` has the answers so far, and NaN in the other rows. Otherwise that is None.
    """
    connection, rows, seed, threads = open_inquiry(problem, xu, seed, threads, executor)
    counts = connection.objectives_by_follower()
    table = trade_offs(as_shares(connection, weights), counts, len(rows))
    coded = coding_of(problem.upper).encode(rows)

    def ask(chosen: slice) -> _Answers:
        given = connection.evaluator, coded[chosen], table[chosen], problem.pessimistic
        return _Answers(*core.responses_to(*given, seed, threads, on_main_thread()))

    if connection.solver is not None and connection.solver_kind == Kind.USERS:
        connection.solver.transcript = {}
    with attaching_result() as best:
        try:
            return _result(connection, rows, ask(slice(None)), seed, None)
        except BaseException as error:
            with contextlib.suppress(Exception):
                if (answers := _replayed(connection, coded, ask)) is not None:
                    best.result = _result(connection, rows, answers, seed, ending_by(error))
            raise


class _Answers(NamedTuple):
    solutions: Array
    gaps: Array
    evidence: list[str]
    feasible: list[bool]


def _replayed(
    connection: Connection, coded: Array, ask: Callable[[slice], _Answers]
) -> _Answers | None:
    """The answers that `solve` has given, without another call of it. None if there is no `solve`.

    Each is evaluated alone, since the model may raise at one of them.
    """
    solver = connection.solver
    if solver is None or solver.transcript is None:
        return None
    solver.replays = True
    count, paid = len(coded), {xu for xu, _ in solver.transcript}
    answers = _Answers(
        np.full((count, sum(column_counts(connection))), np.nan),
        np.full(count, np.nan),
        ["none"] * count,
        [False] * count,
    )
    with contextlib.suppress(KeyboardInterrupt):
        for i, xu in enumerate(coding_of(connection.problem.upper).decode(coded)):
            if xu.tobytes() not in paid:
                continue
            with contextlib.suppress(Exception):
                own = ask(slice(i, i + 1))
                answers.solutions[i], answers.gaps[i] = own.solutions[0], own.gaps[0]
                answers.evidence[i], answers.feasible[i] = own.evidence[0], own.feasible[0]
    return answers


def _result(
    connection: Connection, rows: Array, answers: _Answers, seed: int, ending: str | None
) -> Result:
    """After an abrupt `ending`, the model is left alone as far as possible."""
    solutions, gaps, evidence, feasible = answers
    _, xl, upper, lower = split_solutions(connection, solutions)
    kinds = np.array(evidence, dtype=str)
    allowance = 0 if ending else testing_allowance(connection.problem, (None, None, None))
    gaps, notes = measured_gaps(connection, rows, xl, gaps, kinds, allowance=allowance, seed=seed)
    try:
        lower = evaluated(connection, rows, xl, lower)
    except Exception:
        if ending is None:
            raise
    message = _message(len(rows), evidence.count("none"), sum(feasible), ending)
    return Result(
        xu=rows,
        xl=xl,
        F=np.where(np.isfinite(upper), upper, np.nan),
        f=lower,
        lower_gap=gaps,
        evidence=kinds,
        _feasible=np.array(feasible, dtype=bool),
        success=any(feasible),
        message=" ".join([message, *notes]),
        seed=seed,
        history=[],
        algorithm="respond",
        **common_fields(connection),
    )


def trade_offs(weights: ArrayLike | None, objectives: list[int], count: int) -> Array:
    """For each follower with several objectives, positive weights with sum 1."""
    width = sum(objectives)
    if weights is None and max(objectives) > 1:
        raise ValueError(
            f"the follower has {max(objectives)} objectives, and so many answers to one xu; "
            f"choose among them with weights, such as weights={[1] * width}"
        )
    try:
        given = np.atleast_2d(np.asarray(np.ones(width) if weights is None else weights, float))
    except (TypeError, ValueError):
        raise ValueError(f"weights must be an array of numbers, not {weights!r:.80}") from None
    if given.shape not in ((1, width), (count, width)):
        raise ValueError(
            f"weights must have shape ({width},) or ({count}, {width}), one for each of the "
            f"follower's objectives, not {np.shape(given if weights is None else weights)}"
        )
    parts = []
    for own in np.split(given, np.cumsum(objectives)[:-1], axis=1):
        is_valid = np.isfinite(own).all(axis=1) & (own >= 0).all(axis=1) & own.any(axis=1)
        for row in own[~is_valid][:1]:
            raise ValueError(
                f"a follower's weights must be finite, none negative and not all 0, not "
                f"{row.tolist()}"
            )
        if own.shape[1] > 1:
            shares = own / own.max(axis=1, keepdims=True)
            least = shares.min(axis=1, keepdims=True, where=shares > 0, initial=1)
            shares = np.where(shares > 0, shares, _LEAST_WEIGHT * least)
            parts.append(shares / shares.sum(axis=1, keepdims=True))
    table = np.hstack(parts) if parts else np.ones((1, 1))
    return np.array(np.broadcast_to(table, (count, table.shape[1])))


def _message(rows: int, unanswered: int, feasible: int, ending: str | None) -> str:
    notes = [f"Feasible: {feasible} of {rows}."]
    if ending:
        notes.append(f"{ENDINGS[ending]} At {unanswered} there was no answer by then.")
    elif unanswered:
        notes.append(f"At {unanswered} no answer of the follower's was found.")
    if broken := rows - unanswered - feasible:
        notes.append(f"At {broken} the leader's constraints are not met, or its model fails.")
    return " ".join(notes)
