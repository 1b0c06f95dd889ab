"""What `minimize` does with its `storage`."""

import contextlib
import dataclasses
import secrets
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from typing import Any

import numpy as np

from blemo._checks import Refusal
from blemo._fingerprints.fingerprint import Fingerprint
from blemo._native import core
from blemo._running.connection import Connection, on_main_thread
from blemo._running.reporting import column_counts
from blemo._solving.questions import Kind
from blemo._storing.database import Database
from blemo._storing.failures import FAILURES, due_for_retry, outages
from blemo._storing.journal import Journal
from blemo._storing.known import follower_identity, known_of
from blemo._storing.recall import Recall, is_searched
from blemo._storing.recheck_order import best_first
from blemo._storing.tables import Row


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
        # A clause that says where this follower differs from the latest other one.
        self.edit = next(
            filter(None, map(fingerprint.difference, reversed(records.values()))), None
        )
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
        self._confirmed = set(map(Row.answer, rows))

    def open(
        self,
        method: core.CertifiedMethod,
        algorithm: str,
        seed: int,
        trusts_stored: bool,
        has_time: Callable[[], bool],
    ) -> None:
        """The file does not change before the follower has passed its tests."""
        recall = Recall(self._database, self._connection)
        self._sign()
        self.journal.describe_run(algorithm, seed)
        trusted = {row for row in self._stored if trusts_stored or self._is_trusted(row)}
        # Another run may still be at an asked row.
        to_relabel = [
            row
            for row in self._stored
            if row in trusted and row.fingerprint not in self._keys and row.status != "asked"
        ]
        within_bounds = recall.usable(self._stored)
        # A resumed run must know its own failures, in order to try them again.
        usable = [
            row
            for row in within_bounds
            if row in trusted or (row.run == self.journal.run and row.xl is None)
        ]
        known = self._distinct(recall, usable)
        untrusted = [row for row in within_bounds if row not in trusted]
        self._rows, unconfirmed = self._tested(
            recall,
            self._not_in_checkpoint(known, usable),
            self._unconfirmed(recall, untrusted, known),
        )
        confirmed = self._confirm(recall, method, unconfirmed, has_time)
        if not confirmed and not self._confirmed:
            self._test_outside_program(recall, method, usable)
        self._rows += confirmed
        self._begin(to_relabel)

    def _is_trusted(self, row: Row) -> bool:
        """A row without a fingerprint was told to an Optimizer, or is from an earlier release."""
        return row.fingerprint in (None, *self._keys) or row.answer() in self._confirmed

    def _not_in_checkpoint(self, known: list[Row], usable: list[Row]) -> list[Row]:
        """A timeout that is to be asked again counts among them."""
        timeouts = {row.id for row in usable if row.status == "timeout"}
        return [r for r in known if self._is_new(r) or (r.id in timeouts and r.status == "asked")]

    def _tested(
        self, recall: Recall, known: list[Row], unconfirmed: list[Row]
    ) -> tuple[list[Row], list[Row]]:
        """Of each list, those that the leader's cap allows and the follower's functions pass."""
        rows = unconfirmed + known
        upper, lower, _ = self._connection.left()
        if upper is not None and len(rows) > upper:  # The latest tend to be the best.
            rows = rows[len(rows) - upper :]
        tested = recall.tested(rows, None if lower is None else (lower + 1) // 2)
        questions = {row.question() for row in unconfirmed}
        return (
            [row for row in tested if row.question() not in questions or row.status == "asked"],
            [row for row in tested if row.question() in questions and row.status == "solved"],
        )

    def _test_outside_program(
        self, recall: Recall, method: core.CertifiedMethod, usable: list[Row]
    ) -> None:
        """A checkpoint has told for itself whether a follower with functions is the same."""
        if not self._is_resumed:
            recall.solve_again(method, self._rows)
        elif not self._connection.shown.all():
            recall.solve_again(method, [row for row in usable if row.f is not None])

    def _is_new(self, row: Row) -> bool:
        """Whether a resumed checkpoint lacks it."""
        return row.id is None or row.id > self.journal.absorbed

    def _unconfirmed(self, recall: Recall, others: list[Row], known: list[Row]) -> list[Row]:
        """Another follower's answers, where this one has given none. Its failures say nothing."""
        settled = {row.question() for row in known if row.status != "asked"}
        rows = recall.distinct([row for row in others if row.status == "solved"], self._timeout)
        return [row for row in rows if self._is_new(row) and row.question() not in settled]

    def _confirm(
        self,
        recall: Recall,
        method: core.CertifiedMethod,
        unconfirmed: list[Row],
        has_time: Callable[[], bool],
    ) -> list[Row]:
        """Solves them again. Those that the caps cannot pay for become `doubted`."""
        self._expects_refutations = bool(unconfirmed) and method.can_be_refuted()
        confirmed: list[Row] = []
        if is_searched(self._connection, method):
            # The method challenges each of them as a new response, before it can be a row.
            passed = [row for row in unconfirmed if row not in recall.untested]
            self._rows += [dataclasses.replace(row, evidence="local") for row in passed]
            left = best_first(self._connection, [r for r in unconfirmed if r in recall.untested])
        else:
            left = best_first(self._connection, unconfirmed)
            try:
                for fresh in recall.confirmed(method, list(left), has_time):
                    fresh.evidence = "local" if fresh.evidence == "global" else fresh.evidence
                    fresh.fingerprint = self._key
                    confirmed.append(fresh)
                    self._database.keep_aside(fresh)
            except Refusal:
                self._database.abandon()
                raise
            except BaseException:
                # If this fails too, the next run finds the answers beside the file.
                with contextlib.suppress(Exception):
                    if confirmed:
                        self._fingerprint.observe()
                        self._begin([])
                        self.close()
                raise
        self.doubted = np.vstack([self.doubted, *list(left.values())[len(confirmed) :]])
        return confirmed

    def _begin(self, to_relabel: list[Row]) -> None:
        self.journal.open(self._stored)
        for row in to_relabel:
            row.fingerprint = self._key
        self.journal.write(*to_relabel)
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
        outage_rows = set() if is_proved else outages(usable)
        rows = recall.distinct([row for row in usable if row not in outage_rows], self._timeout)
        # A resumed run repeats the unbroken one, which does not try its own failures again.
        own = [row for row in usable if row.run == self.journal.run and row.status in FAILURES]
        tried = {row.question() for row in own}
        failures = [row for row in rows if row.status in FAILURES and row.question() not in tried]
        self.passed_over = len(failures)
        if not is_proved:
            known = {row.question() for row in rows}
            lost = [row for row in own if row in outage_rows and row.question() not in known]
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
