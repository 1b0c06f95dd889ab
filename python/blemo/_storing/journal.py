"""Writes a run's responses to its storage as they arrive."""

import contextlib
import secrets
import threading
from collections import defaultdict

import numpy as np

from blemo._calling.coding import coding_of
from blemo._checks import Array
from blemo._running.connection import Connection
from blemo._solving.questions import TIMED_OUT, Kind, Outcome, Question, Reply
from blemo._storing.database import Database
from blemo._storing.known import follower_identity
from blemo._storing.tables import Row


class Journal:
    """It writes nothing until it is opened.

    A solver's adapter tells of each call, since the core hears only of whole batches. The core
    tells of all other responses, and of the `f` that it has found for a user's answer.
    """

    def __init__(self, database: Database, connection: Connection, timeout: float | None) -> None:
        self.database = database
        self.run = secrets.token_hex(8)
        self.absorbed = 0  # The last row that the method's committed state is sure to hold.
        self._connection = connection
        self._timeout = timeout
        self._codings = [coding_of(connection.problem.upper), coding_of(connection.problem.lower)]
        self._rows: defaultdict[bytes, list[Row]] = defaultdict(list)  # That may change, by xu.
        self._last: Row | None = None
        self._stored: set[tuple[bytes, bytes]] = set()  # The questions of earlier runs.
        self._in_flight: dict[Row, None] = {}
        self._lock = threading.Lock()
        self._is_open = False

    def describe_run(self, algorithm: str, seed: int) -> None:
        self.database.describe_run(follower_identity(self._connection), self.run, algorithm, seed)

    def open(self, stored: list[Row]) -> None:
        self.database.begin_run()
        self._stored = {row.question() for row in stored}
        for row in stored:
            if row.evidence in ("local", "global") or self._connection.solver is None:
                self._rows[row.xu.tobytes()].append(row)
        if (solver := self._connection.solver) is not None:
            solver.watcher = self
        self._is_open = True
        self.write()

    def write(self, *rows: Row) -> None:
        self.database.write(self.run, self.counts(), *rows)

    def counts(self) -> list[int]:
        counts = self._connection.evaluator.spent()
        if self._connection.solver is not None:
            counts[2] += self._connection.solver.uncounted
        return counts

    def excuse_calls_in_flight(self) -> None:
        """Keeps them from counting as one more attempt that has ended its run."""
        repeats = [row for row in self._in_flight if row.question() in self._stored]
        self._in_flight.clear()
        for row in repeats:
            row.status = ""
        self.write(*repeats)

    def add(self, row: Row) -> Row:
        self._last = row
        self.write(row)
        return row

    def note_commit(self) -> None:
        if self._last is not None:
            self.absorbed = max(self.absorbed, self._last.id or 0)

    def close(self) -> None:
        was_open, self._is_open = self._is_open, False
        with contextlib.closing(self.database):
            if was_open:
                self.write()

    def begin(self, question: Question) -> Row:
        is_users = self._connection.solver_kind == Kind.USERS
        has_weights = is_users or question.in_own_units or len(question.weights) == 1
        row = Row(self.run, "asked", question.xu, question.weights if has_weights else None)
        self._in_flight[row] = None
        return self.add(row)

    def end(self, row: Row, reply: Reply | None, seconds: float) -> None:
        """Without a reply, the call was never made."""
        is_users = self._connection.solver_kind == Kind.USERS
        self._in_flight.pop(row, None)
        row.seconds = seconds
        answers = np.empty((0, 0)) if reply is None or reply.xl is None else reply.xl
        is_finite = np.isfinite(answers).all(axis=1)
        # One of our own solves may have been ended by max_time.
        if reply is None or reply.outcome in (Outcome.UNDECIDED, Outcome.CUT_SHORT):
            row.status = ""
        elif reply.reason == TIMED_OUT:
            row.status, row.call_timeout = "timeout", self._timeout
        elif not is_finite.any():
            row.status = "failed"
        else:
            row.status, row.xl = "solved", answers[is_finite]
            row.evidence = "exact" if reply.outcome == Outcome.PROVED else "solver"
            if is_users and self._connection.shown.any():
                self._rows[row.xu.tobytes()].append(row)
            else:
                row.f = self._shown(np.zeros((len(row.xl), 1)) if reply.f is None else reply.f)
        self.write(row)

    def record(self, coded_xu: Array, weights: Array, answers: tuple[Array, Array, str]) -> None:
        if not self._is_open or self._connection.solver_kind == Kind.EXACT:
            return
        xu, (xl, f, evidence) = self._decoded(0, coded_xu[np.newaxis])[0], answers
        with self._lock:
            known = self._rows[xu.tobytes()]
            row = Row(self.run, "failed", xu, weights)
            if len(xl):
                row.status, row.evidence = "solved", evidence
                row.xl, row.f = self._decoded(1, xl), self._shown(f)
            if self._connection.solver is not None:
                self._complete(known, row)
            elif not any(_is_same(row, other) for other in known):
                if row.status == "failed" and self._timeout is not None:  # It may have been one.
                    row.status, row.call_timeout = "timeout", self._timeout
                known.append(self.add(row))
            if not known:
                del self._rows[xu.tobytes()]

    def judge(self, coded_xu: Array, coded_xl: Array, stands: bool) -> None:
        if not self._is_open:
            return
        xu, xl = self._decoded(0, coded_xu[np.newaxis])[0], self._decoded(1, coded_xl[np.newaxis])
        with self._lock:
            for row in self._rows.get(xu.tobytes(), []):
                if row.xl is None or not (row.xl == xl).all(axis=1).any():
                    continue
                if not stands:
                    row.status = "refuted"
                elif row.evidence == "local" and len(row.xl) == 1:
                    row.evidence = "global"
                else:
                    continue
                self.write(row)

    def _complete(self, unchecked: list[Row], checked: Row) -> None:
        for row in unchecked:
            if row.f is None and _have_same_weights(row, checked):
                row.status, row.xl, row.f = checked.status, checked.xl, checked.f
                unchecked.remove(row)
                self.write(row)
                return

    def _decoded(self, level: int, rows: Array) -> Array:
        return self._codings[level].decode(rows)

    def _shown(self, objectives: Array) -> Array:
        return np.asarray((objectives * self._connection.signs[1])[:, self._connection.shown])


def _have_same_weights(first: Row, second: Row) -> bool:
    if first.weights is None or second.weights is None:
        return False
    shares = [row.weights / row.weights.sum() for row in (first, second)]  # type: ignore[union-attr]
    return bool(np.allclose(shares[0], shares[1], 1e-13, 0))


def _is_same(first: Row, second: Row) -> bool:
    if first.xl is None or second.xl is None:
        return first.status == second.status and _have_same_weights(first, second)
    return bool(np.array_equal(first.xl, second.xl))
