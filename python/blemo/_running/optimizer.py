"""For a follower that the user runs, such as an experiment or a job on a cluster."""

import copy
import dataclasses
import secrets
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blemo import _checks as checks
from blemo._calling.coding import coding_of
from blemo._calling.preparation import prepared
from blemo._checks import Array
from blemo._files.writing import PathLike
from blemo._results.result import Result
from blemo._running.algorithms import Surrogate
from blemo._running.connection import Connection, on_main_thread
from blemo._running.respond import trade_offs
from blemo._running.run import Run
from blemo._running.solutions import leaders_choices
from blemo._running.starts import warm_starts
from blemo._running.tradeoffs import as_shares
from blemo._solving.users import answer_shapes, read_answers, shape_or_text
from blemo._stating.problem import Level, Problem, followers_of, require_problem
from blemo._stating.variables import Choice
from blemo._storing.database import Database, Row
from blemo._storing.journal import Journal
from blemo._storing.known import check_rows, follower_identity, known_of
from blemo._storing.recall import Recall
from blemo._testproblems.catalogue import NativeProblem

_SAME_CHOICE = 1e-5  # Of a variable's size: xu may come back from a file with six digits.
_NUDGE = 1e-12  # Of a range.
_MOST_ROUNDS = 8


class Optimizer:
    """`Surrogate` with the loop left to you: `ask` for xu, find the follower's answer, and `tell`.

    It calls the leader's functions, and the follower's to check an answer, but never a ``solve``.
    The follower may be ``Level(None, bounds)``.

    Args:
        problem: A `Problem`.
        seed: The same seed, asks and tells give the same rows. None draws one.
        storage: An SQLite file, as in `minimize`. It also keeps what has been asked, so that a
            later process, or another one, can tell its answer.
    """

    def __init__(
        self, problem: Problem, *, seed: checks.Seed | None = None, storage: PathLike | None = None
    ) -> None:
        require_problem(problem)
        seed = secrets.randbits(32) if seed is None else checks.seed_number(seed)
        problem = _told(prepared(problem))
        Surrogate()._require_suitable(problem)
        database = None if storage is None else Database(storage)
        starts = warm_starts(problem, None)
        self._connection = connection = Connection(problem, starts.rows)
        if problem.pessimistic and (problem.lower._is_game or self._has_trade_offs()):
            raise ValueError(
                "a pessimistic leader needs all of the answers to one xu, and an Optimizer is told "
                "one of a game's, or one for some weights; use minimize"
            )
        # With a cap of no responses, the core never tries to solve the follower itself.
        self._run = Run(connection, Surrogate(), seed, 1, (None, None, 0), starts)
        self._open: list[Row] = []
        self._answered: list[Row] = []
        self._passed: set[int | None] = set()  # Stored rows that have been dealt with.
        self._journal = None
        if database is not None:
            database.require_follower(follower_identity(connection))
            self._journal = Journal(database, connection, None)
            self._read_storage()
            self._journal.open("Optimizer", seed, [])

    def ask(self, n: int = 1) -> Array:
        """The next `n` rows of xu. They keep clear of those that are yet to be told."""
        count = checks.whole_number("n", n, 1, checks.MAX_BATCH)
        self._read_storage()
        asked: list[Row] = []
        passed_over: list[Row] = []
        for _ in range(_MOST_ROUNDS):
            waiting = known_of(self._connection, self._open + asked + passed_over)
            found = self._run.certified.suggest(count - len(asked), waiting, on_main_thread())
            for xu, weights in found:
                xu = coding_of(self._connection.problem.upper).decode(xu[np.newaxis])[0]
                row = Row(self._journal.run if self._journal else "", "asked", xu, weights)
                (asked if self._set_apart(row, self._open + asked) else passed_over).append(row)
            if len(asked) == count or not found:
                break
        if self._journal is not None:
            self._journal.write(*asked)
        self._open += asked
        if len(asked) < count:
            warnings.warn("every xu has been asked, so some are asked again", stacklevel=2)
            known = self._open + self._answered
            asked += [known[i % len(known)] for i in range(count - len(asked))]
        return np.array([row.xu for row in asked])

    def weights(self, xu: ArrayLike) -> Array:
        """What an asked row is to be solved with: a weight for each of the follower's objectives.

        They are positive, in the objectives' own units, and have the sum 1 for each follower.
        """
        given = self._one_choice(xu)
        self._read_storage()
        row = self._matching(given, self._open) or self._matching(given, self._answered[::-1])
        if row is None or row.weights is None:
            raise ValueError(f"xu={given.tolist()!r:.200} has not been asked, so it has no weights")
        parts, first = [], 0
        counts = self._connection.objectives_by_follower()
        for level, count in zip(followers_of(self._connection.problem), counts, strict=True):
            own = row.weights[first : (first := first + count)] if count > 1 else np.ones(1)
            parts.append(level._mixture.stated_weights(own) if level._mixture else own / own.sum())
        return np.concatenate(parts)

    def tell(
        self, xu: ArrayLike, xl: ArrayLike | None, *, weights: ArrayLike | None = None
    ) -> None:
        """Takes the follower's answer to one xu, whether or not that was asked.

        Args:
            xu: The leader's variables.
            xl: As a ``solve`` would return it: None if there is no answer, or a row for each of
                several tied ones. One that breaks a bound or a constraint is an error.
            weights: Those that it was solved with, if they are not the asked ones. For a follower
                with several objectives, an answer without any joins the front, but teaches nothing.
        """
        connection = self._connection
        given = self._one_choice(xu)
        variables = len(connection.problem.lower.bounds)
        answers = read_answers(xl, variables, "xl")
        if answers is None:
            raise ValueError(f"tell takes {answer_shapes(variables)}, not {shape_or_text(xl)}")
        self._read_storage()
        asked = self._matching(given, self._open)
        row = Row(self._journal.run if self._journal else "", "failed", given)
        if weights is not None or not self._has_trade_offs():
            row.weights = trade_offs(
                as_shares(connection, weights), connection.objectives_by_follower(), 1
            )[0]
        elif asked is not None:
            row.weights = asked.weights
        for check in check_rows(
            connection, [dataclasses.replace(row, xl=answers)][: len(answers)], None
        ):
            if check.fault:
                raise ValueError(
                    f"the answer to xu={given.tolist()!r:.200} {check.fault}. Tell None where the "
                    "follower has no answer."
                )
            if len(check.xl):
                row.status, row.xl, row.f, row.evidence = "solved", check.xl, check.f, "solver"
        if asked is not None:
            self._open.remove(asked)
            vars(asked).update(vars(row) | {"id": asked.id})
            row = asked
        if self._journal is not None:
            self._journal.write(row)
        self._take([row])

    def result(self) -> Result:
        """The front so far. Its `n_responses` counts all answers, the stored ones too."""
        self._read_storage()
        return self._run.result("told")

    def _has_trade_offs(self) -> bool:
        return self._connection.evaluator.followers_weights() > 1

    def _one_choice(self, xu: ArrayLike) -> Array:
        rows = leaders_choices(self._connection.problem, xu)
        if len(rows) != 1:
            raise ValueError(f"xu must be one row, not {len(rows)}; take ask's rows one at a time")
        return np.asarray(rows[0])

    def _matching(self, xu: Array, rows: list[Row]) -> Row | None:
        if not rows:
            return None
        low, high = np.transpose(self._connection.problem.upper.bounds)
        is_whole = np.array(self._connection.problem.upper.integrality)
        sizes = np.where(is_whole, 1, np.abs(xu) + np.minimum(high - low, 1) / 10 + 1e-300)
        distances = (np.abs([row.xu - xu for row in rows]) / sizes).max(axis=1)
        return rows[int(distances.argmin())] if distances.min() <= _SAME_CHOICE else None

    def _set_apart(self, row: Row, others: list[Row]) -> bool:
        """An open row is known by its xu alone, so two with other weights must differ by a hair."""
        upper = self._connection.problem.upper
        movable = [
            (i, low, high)
            for i, (low, high) in enumerate(upper.bounds)
            if low < high
            and not upper.integrality[i]
            and not isinstance(upper._kinds.get(i), Choice)
        ]
        while any(np.array_equal(row.xu, other.xu) for other in others):
            if not movable:
                return False
            i, low, high = movable[0]
            step = _NUDGE * max(min(high - low, 1), abs(row.xu[i]))
            row.xu[i] += step if high - row.xu[i] > row.xu[i] - low or high == np.inf else -step
        return True

    def _take(self, rows: list[Row]) -> None:
        evaluator = self._connection.evaluator
        failed = sum(row.status != "solved" for row in rows)
        evaluator.set_usage(
            np.add(evaluator.spent(), [0, 0, len(rows)]).tolist(),
            np.add(evaluator.failures(), [0, 0, failed]).tolist(),
        )
        self._answered += rows
        known = known_of(self._connection, rows)
        while known and not self._run.certified.recall(known, False, None, on_main_thread()):
            pass  # Ctrl-C came, and its handler chose not to raise.

    def _read_storage(self) -> None:
        """Takes in what other processes have asked and told."""
        if self._journal is None:
            return
        recall = Recall(self._journal.database, self._connection)
        stored = self._journal.database.rows()
        done = {row.id for row in self._answered} | self._passed
        rows = recall.usable([row for row in stored if row.id not in done])
        settled = [row for row in rows if row.status not in ("asked", "refuted")]
        self._passed |= {row.id for row in stored if row.status != "asked"}
        self._open = [row for row in rows if row.status == "asked"] + [
            row for row in self._open if row.id is None
        ]
        self._take(recall.tested(settled, None))


def _not_solved(_xu: Array, weights: Any = None) -> None:
    return None


def _told(problem: Problem) -> Problem:
    """With followers whose answers are taken on the user's word."""

    def told(level: Level) -> Level:
        level = copy.copy(level)
        if level._members:
            level._members = tuple(map(told, level._members))
        else:
            level.solve = _not_solved
        return level

    if isinstance(problem, NativeProblem):
        problem = Problem(problem.upper, problem.lower, vectorized=True)
    problem = copy.copy(problem)
    problem.upper, problem.lower = copy.copy(problem.upper), told(problem.lower)
    problem.upper.jac = None
    return problem
