"""What `minimize` does with its `storage`."""

import dataclasses
import secrets
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from typing import Any

import numpy as np

from blemo._fingerprints.fingerprint import Fingerprint
from blemo._native import core
from blemo._running.connection import Connection, on_main_thread
from blemo._running.reporting import column_counts
from blemo._solving.questions import Kind
from blemo._storing.database import Database, Row
from blemo._storing.doubts import best_first
from blemo._storing.failures import FAILURES, due_for_retry, outages
from blemo._storing.journal import Journal
from blemo._storing.known import follower_identity, known_of
from blemo._storing.recall import Recall, is_searched


class Storage:
    def __init__(
        self,
        database: Database,
        connection: Connection,
        timeout: float | None,
        fingerprint: Fingerprint,
    ) -> None:
        database.require_follower(follower_identity(connection))
        self.journal = Journal(database, connection, timeout)
        self._database = database
        self._connection = connection
        self._timeout = timeout
        self._stored = database.rows()
        self._fingerprint = fingerprint
        records = database.fingerprints()
        # The keys under which this same follower has written.
        self._keys = [key for key, record in records.items() if fingerprint.matches(record)]
        self._key = self._keys[-1] if self._keys else secrets.token_hex(8)
        self._confirmed: set[tuple[bytes, bytes]] = set()  # By the checkpoint: xu and xl.
        self._expects_refutations = False
        self.doubted = np.empty((0, sum(column_counts(connection))))  # As in `Run`.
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

    def note_confirmed(self, rows: list[Row]) -> None:
        """Those that a checkpoint has just had solved again."""
        self._confirmed = set(map(_answer, rows))

    def open(
        self,
        method: core.CertifiedMethod,
        algorithm: str,
        seed: int,
        trusts_stored: bool,
        has_time: Callable[[], bool],
    ) -> None:
        """Nothing is written before the follower has passed its tests."""
        connection = self._connection
        recall = Recall(self._database, connection)
        # A row without a fingerprint was told to an Optimizer, or is from an earlier release.
        trusted = {
            row
            for row in self._stored
            if trusts_stored
            or row.fingerprint in (None, *self._keys)
            or _answer(row) in self._confirmed
        }
        adopted = [
            row for row in self._stored if row in trusted and row.fingerprint not in self._keys
        ]
        adopted = [row for row in adopted if row.status != "asked"]  # Another run may be at it.
        every = recall.usable(self._stored)
        # A resumed run must know its own failures, in order to try them again.
        usable = [
            row
            for row in every
            if row in trusted or (row.run == self.journal.run and row.xl is None)
        ]
        waited = {row.id for row in usable if row.status == "timeout"}
        known = self._distinct(recall, usable)
        rows = [r for r in known if self._is_new(r) or (r.id in waited and r.status == "asked")]
        doubted = self._doubted(recall, [row for row in every if row not in trusted], known)
        rows = doubted + rows
        upper, lower, _ = connection.left()
        if upper is not None and len(rows) > upper:  # The latest tend to be the best.
            rows = rows[len(rows) - upper :]
        tested = recall.tested(rows, None if lower is None else (lower + 1) // 2)
        ids = {row.id for row in doubted}
        self._rows = [row for row in tested if row.id not in ids]
        doubted = [row for row in tested if row.id in ids and row.status == "solved"]
        confirmed: list[Row] = []
        try:
            self._check_again(recall, method, doubted, confirmed, has_time)
        except KeyboardInterrupt:
            self._begin(algorithm, seed, confirmed)
            self.close()
            raise
        # A checkpoint has told for itself whether a follower with functions is the same.
        if not confirmed and not self._confirmed:
            if not self._is_resumed:
                recall.solve_again(method, self._rows)
            elif not connection.shown.all():
                recall.solve_again(method, [row for row in usable if row.f is not None])
        self._rows += confirmed
        self._begin(algorithm, seed, adopted + confirmed)

    def _is_new(self, row: Row) -> bool:
        """Whether a resumed checkpoint lacks it."""
        return row.id is None or row.id > self.journal.absorbed

    def _doubted(self, recall: Recall, others: list[Row], known: list[Row]) -> list[Row]:
        """Another follower's answers, where this one has given none. Its failures say nothing."""
        settled = {row.question() for row in known if row.status != "asked"}
        rows = recall.distinct([row for row in others if row.status == "solved"], self._timeout)
        return [row for row in rows if self._is_new(row) and row.question() not in settled]

    def _check_again(
        self,
        recall: Recall,
        method: core.CertifiedMethod,
        doubted: list[Row],
        confirmed: list[Row],
        has_time: Callable[[], bool],
    ) -> None:
        """Appends to `confirmed` as it goes. What the caps cannot pay for is left in `doubted`."""
        self._expects_refutations = bool(doubted) and method.can_be_refuted()
        if is_searched(self._connection, method):
            # The method challenges each of them as a new response, before it can be a row.
            passed = [row for row in doubted if row not in recall.untested]
            self._rows += [dataclasses.replace(row, evidence="local") for row in passed]
            left = best_first(self._connection, [row for row in doubted if row in recall.untested])
        else:
            left = best_first(self._connection, doubted)
            rows = list(left)
            for row, fresh in zip(rows, recall.confirmed(method, rows, has_time), strict=False):
                evidence = "local" if row.evidence == "global" else row.evidence
                confirmed.append(dataclasses.replace(fresh, evidence=evidence))
                del left[row]
        self.doubted = np.vstack([self.doubted, *left.values()])

    def _begin(self, algorithm: str, seed: int, confirmed: list[Row]) -> None:
        self._sign()
        self.journal.open(algorithm, seed, self._stored)
        for row in confirmed:
            row.fingerprint = self._key
        self.journal.write(*confirmed)
        self._responses_before = self._connection.evaluator.spent()[2]

    def _sign(self) -> None:
        self._database.sign(self._key, self._fingerprint.record())

    def close(self) -> None:
        """By now the fingerprint knows which of the model's data are only state."""
        self._sign()
        self.journal.close()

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
        has_refutations = self._expects_refutations or any(
            row.status == "refuted" for row in self._stored
        )
        known = known_of(self._connection, rows)
        if rows and not method.recall(known, has_refutations, seconds, on_main_thread()):
            return False
        if asks:
            self.journal.absorbed = max((row.id or 0 for row in self._stored), default=0)
            self.journal.note_commit()
            self._stored, self._rows = [], []
        return True


def _answer(row: Row) -> tuple[bytes, bytes]:
    return row.xu.tobytes(), b"" if row.xl is None else row.xl.tobytes()
