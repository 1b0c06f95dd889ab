"""What an `Optimizer` has asked and been told, kept in step with its storage if it has one."""

import contextlib
import secrets
import warnings

import numpy as np

from blemo._checks import Array
from blemo._fingerprints.fingerprint import Fingerprint, of_follower
from blemo._running.connection import Connection
from blemo._stating.problem import Problem, followers_of
from blemo._storing.database import Database
from blemo._storing.journal import Journal
from blemo._storing.known import follower_identity
from blemo._storing.recall import Recall
from blemo._storing.tables import Row

_SAME_CHOICE = 1e-5  # Of a variable's size: xu may come back from a file with six digits.


class Logbook:
    def __init__(
        self, connection: Connection, database: Database | None, seed: int, stated: Problem
    ) -> None:
        self._connection = connection
        self._rows: dict[Row, None] = {}
        self._unusable: set[Row] = set()  # Stored rows, such as those outside the leader's bounds.
        self._outdated: set[str] = set()  # The fingerprints of the follower before an edit.
        self._signature: tuple[str, Fingerprint] | None = None  # For new answers, with its key.
        self._journal = None if database is None else Journal(database, connection, None)
        self.run = "" if self._journal is None else self._journal.run
        if self._journal is not None:
            self._journal.database.require_follower(follower_identity(connection))
            self._compare_followers(self._journal.database, stated)
            self._read(self._journal.database)
            self._journal.describe_run("Optimizer", seed)
            self._journal.open([])

    def _compare_followers(self, database: Database, stated: Problem) -> None:
        """An Optimizer may be given less of the follower than `minimize` had, and cannot tell."""
        own, records = of_follower(stated), database.fingerprints()
        same = [key for key, record in records.items() if own.matches(record)]
        self._outdated = {k for k in records if k not in same and own.is_comparable(records[k])}
        # Told answers are taken to be those of `solve`, unless its data cannot be read, in which
        # case every later process would leave them out.
        states_solve = all(level.solve is not None for level in followers_of(stated))
        if states_solve and own.matches(own.record()):
            self._signature = same[-1] if same else secrets.token_hex(8), own

    def with_status(self, *statuses: str) -> list[Row]:
        return [row for row in self._rows if row.status in statuses and row not in self._unusable]

    def answers(self) -> list[Row]:
        """Failures too, but nothing that has been withdrawn."""
        return self.with_status("solved", "failed", "timeout")

    def nearest(self, xu: Array, rows: list[Row]) -> Row | None:
        """None unless one differs from xu by no more than the rounding of a file."""
        if not rows:
            return None
        upper = self._connection.problem.upper
        low, high = np.transpose(upper.bounds)
        sizes = np.where(upper.integrality, 1, np.abs(xu) + np.minimum(high - low, 1) / 10 + 1e-300)
        distances = (np.abs(np.array([row.xu for row in rows]) - xu) / sizes).max(axis=1)
        return rows[int(distances.argmin())] if distances.min() <= _SAME_CHOICE else None

    def enter(self, rows: list[Row]) -> str | None:
        """New or changed rows, all or none. Returns why they are not in the file yet."""
        self._rows |= dict.fromkeys(rows)
        if self._journal is None or not rows:
            return None
        if self._signature is not None:
            key, fingerprint = self._signature
            fingerprint.observe()  # The user's calls of `solve` may have changed its state.
            self._journal.database.sign(key, fingerprint.record())
        counts = [*self._journal.counts()[:2], len(self.answers())]
        return self._journal.database.write_now(self.run, counts, *rows)

    def refresh(self) -> None:
        """Takes in what other processes have done. If the file cannot be read, that waits."""
        if self._journal is not None:
            with contextlib.suppress(OSError):
                self._read(self._journal.database)

    def _read(self, database: Database) -> None:
        if not (news := database.news(self._rows)):
            return
        recall = Recall(database, self._connection)
        usable = recall.tested(recall.usable(news), None)
        if stale := sum(r.fingerprint in self._outdated and r.status == "solved" for r in usable):
            warnings.warn(
                f"{stale:,} answers in the storage {database.path} are from before an edit of the "
                "follower, and are left out. minimize solves them again, or with trust_stored=True "
                "takes them as they are.",
                stacklevel=4,
            )
        usable = [row for row in usable if row.fingerprint not in self._outdated]
        # `tested` gives a copy of each row that it has completed, and drops those that are bad.
        completed: dict[int | None, Row] = {row.id: row for row in usable if row.id is not None}
        changed = {row.id for row in news} - {None}
        self._rows = {row: None for row in self._rows if row.id not in changed}
        self._rows |= dict.fromkeys(completed.get(row.id, row) for row in news)
        self._unusable |= set(news) - set(usable)


def warn_of_delay(what: str, delay: str | None) -> None:
    if delay is not None:
        warnings.warn(f"{what} is kept, but is still missing from {delay}", stacklevel=3)
