"""What `minimize` does with its `storage`."""

from typing import Any

import numpy as np

from blemo._native import core
from blemo._running.connection import Connection, on_main_thread
from blemo._storing.database import Database, Row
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
            for row in recall.distinct(usable, self._timeout)
            if (row.id or 0) > self.journal.absorbed or (row.id in waited and row.status == "asked")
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
