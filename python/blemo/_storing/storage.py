"""What `minimize` does with its `storage`."""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from typing import Any

import numpy as np

from blemo._native import core
from blemo._running.connection import Connection, on_main_thread
from blemo._solving.questions import Kind
from blemo._storing.database import Database, Row
from blemo._storing.failures import FAILURES, due_for_retry, outages
from blemo._storing.journal import Journal
from blemo._storing.known import follower_identity, known_of
from blemo._storing.recall import Recall


class Storage:
    def __init__(self, database: Database, connection: Connection, timeout: float | None) -> None:
        database.require_follower(follower_identity(connection))
        self.journal = Journal(database, connection, timeout)
        self._database = database
        self._connection = connection
        self._timeout = timeout
        self._stored = database.rows()
        self._is_resumed = False
        self._rows: list[Row] = []  # That the method is yet to get.
        self.passed_over = 0  # Stored failures that this run has not tried again.
        self._failures: list[Row] = []  # Those of them that may have an answer now.
        self._own_outages: list[Row] = []  # Failures that the resumed checkpoint holds.
        self._history: list[Row] = []  # The stored rows, if there is anything to try again.
        self._responses_before = 0

    def mark(self) -> dict[str, Any]:
        """For a checkpoint: the run that it is of, and the rows that it holds."""
        return {"run": self.journal.run, "row": self.journal.absorbed}

    def resume(self, mark: Any) -> None:
        """Counts all that the run spent after its checkpoint, the calls that it lost included."""
        if not isinstance(mark, dict) or not isinstance(mark.get("row"), int):
            return
        counts = self._database.counts_of(str(mark.get("run")))
        if counts is None:
            return
        self._is_resumed = True
        self.journal.run, self.journal.absorbed = mark["run"], mark["row"]
        evaluator = self._connection.evaluator
        evaluator.set_usage(np.maximum(counts, evaluator.spent()).tolist(), evaluator.failures())

    def open(
        self, method: core.CertifiedMethod, algorithm: str, seed: int, is_edited: bool
    ) -> None:
        """Nothing is written before the follower has passed its tests."""
        connection = self._connection
        recall = Recall(self._database, connection)
        usable = recall.usable(self._stored)
        waited = {row.id for row in usable if row.status == "timeout"}
        rows = [
            row
            for row in self._distinct(recall, usable)
            if row.id is None
            or row.id > self.journal.absorbed
            or (row.id in waited and row.status == "asked")
        ]
        upper, lower, _ = connection.left()
        if upper is not None and len(rows) > upper:  # The latest tend to be the best.
            rows = rows[len(rows) - upper :]
        self._rows = recall.tested(rows, None if lower is None else (lower + 1) // 2)
        # A checkpoint has told for itself whether a follower with functions is the same.
        if not self._is_resumed:
            recall.solve_again(method, self._rows)
        elif is_edited or not connection.shown.all():
            recall.solve_again(method, [row for row in usable if row.f is not None])
        self.journal.open(algorithm, seed, self._stored)
        self._responses_before = connection.evaluator.spent()[2]

    def _distinct(self, recall: Recall, usable: list[Row]) -> list[Row]:
        """Leaves out the failures of outages, and notes the others for `retry_failures`."""
        is_proved = self._connection.solver_kind == Kind.EXACT
        doubted = set() if is_proved else outages(usable)
        rows = recall.distinct([row for row in usable if row not in doubted], self._timeout)
        # A resumed run repeats the unbroken one, which does not try its own failures again.
        own = [row for row in usable if row.run == self.journal.run and row.status in FAILURES]
        tried = {row.question() for row in own}
        failures = [row for row in rows if row.status in FAILURES and row.question() not in tried]
        self.passed_over = len(failures)
        if not is_proved:
            known = {row.question() for row in rows}
            lost = [row for row in own if row in doubted and row.question() not in known]
            self._own_outages = list({row.question(): row for row in lost}.values())
            self._failures, self._history = failures, usable if failures or lost else []
        return rows

    def retry_failures(self, method: core.CertifiedMethod, has_time: Callable[[], bool]) -> bool:
        """For a search that has ended within its caps. Returns whether any has an answer now."""
        connection = self._connection
        responses = connection.evaluator.spent()[2] - self._responses_before
        failures = self._failures + ([] if responses else self._own_outages)
        due = due_for_retry(failures, self._history, responses)
        counted, self._failures, self._own_outages = set(self._failures), [], []
        has_news = False
        for row in due:
            lower = connection.left()[1]
            if not has_time() or (lower is not None and lower < 2 * method.cost_of_concluding()):
                break
            [known] = known_of(connection, [row])
            try:
                fresh = method.ask_again(known, on_main_thread())
            except BrokenExecutor:
                raise
            except Exception:  # It fails as it did before, and the run has done well without it.
                self.journal.excuse_calls_in_flight()
                continue
            if fresh is None:
                break
            self.passed_over -= row in counted
            self.journal.record(known.xu, known.weights, fresh)
            xl, f, evidence = fresh
            if len(xl):
                answer = known._replace(xl=xl, f=f, evidence=evidence)
                has_news |= method.recall([answer], False, None, on_main_thread())
        return has_news

    def recall(self, method: core.CertifiedMethod, seconds: float | None, asks: bool) -> bool:
        """The rows that are known, or those to ask again. Returns whether there was time."""
        rows = [row for row in self._rows if (row.status == "asked") == asks]
        has_refutations = any(row.status == "refuted" for row in self._stored)
        known = known_of(self._connection, rows)
        if rows and not method.recall(known, has_refutations, seconds, on_main_thread()):
            return False
        if asks:
            self.journal.absorbed = max((row.id or 0 for row in self._stored), default=0)
            self.journal.note_commit()
            self._stored, self._rows = [], []
        return True
