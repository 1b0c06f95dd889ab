"""The SQLite file of `storage`."""

import atexit
import contextlib
import dataclasses
import json
import math
import os
import sqlite3
import threading
import time
import warnings
import weakref
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from blemo import _checks as checks
from blemo._files.writing import PathLike, require_writable
from blemo._fingerprints.fingerprint import Record, read_record
from blemo._storing.spool import Spool
from blemo._storing.tables import (
    APPLICATION_ID,
    FORMAT_VERSION,
    TO_VERSION_2,
    Damage,
    Row,
    create,
    is_blank,
    is_locked,
    put,
    rows_in,
    version_of,
)

# How long a lock is waited for. Another run soon lets go, but a reader may hold on for hours.
_SECONDS_FOR_READING = 30
_SECONDS_FOR_A_WRITER = 2.0
_SECONDS_FOR_A_READER = 0.25
_SECONDS_FOR_A_RETRY = 0.02
_SECONDS_BETWEEN_RETRIES = 1


class Database:
    """Opening it changes nothing. Any thread may use it.

    A write that fails is tried again in the background, and when the program ends. While the file
    is locked, such rows wait in a `Spool`.
    """

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"storage must be a file's path, not {path!r:.80}")
        self.path = Path(path).expanduser().absolute()
        self._unwritten: dict[Row, Row] = {}  # Each with a copy of it as it was handed in.
        self._in_memory_only: dict[Row, None] = {}  # Those of them that no spool has either.
        self._known_run: str | None = None  # A run that the file has, and by which it is known.
        self._run: list[Any] = []
        self._fingerprint: str | None = None  # The key of this run's follower.
        self._unwritten_record: str | None = None
        # What the run's first write does. It is repeated until one write has succeeded.
        self._register: Callable[[sqlite3.Connection], None] = lambda _: None
        self._new_run: str | None = None
        self._is_registered = False
        self._error: sqlite3.Error | None = None  # Why the last write failed.
        self._spool: Spool | None = None
        self._adopted: list[Spool] = []  # Those that other runs have left.
        self._timer: threading.Timer | None = None
        self._is_closed = False
        self._lock = threading.RLock()
        self._connection: sqlite3.Connection | None = None
        if self.path.exists() and not self.path.is_file():
            raise self.refusal("is not a file")
        if not self.path.exists():
            require_writable(self.path)
            return
        self._require_ours()
        with self._reading() as connection:
            self._require_whole(connection)
            runs = _runs_in(connection)
        require_writable(self.path)
        self._known_run = next(iter(runs), None)
        for path, error in self._adopt(runs).items():
            warnings.warn(
                f"{path} holds responses for the storage beside it, but cannot be read ({error}). "
                "The run goes on without them; delete that file to end this warning.",
                stacklevel=3,
            )

    def refusal(self, reason: str) -> ValueError:
        return checks.refusal(f"the storage {self.path} {reason}")

    def require_follower(self, identity: Mapping[str, Any]) -> None:
        with self._reading() as connection:
            self._compare(connection, identity)

    def rows(self) -> list[Row]:
        """As the file will be once the rows that wait are written, without withdrawn ones."""
        return [row for row in self.news([]) if row.status != "withdrawn"]

    def news(self, known: Collection[Row]) -> list[Row]:
        """The rows that are not among the known ones, or that have another status by now."""
        with self._reading() as connection:
            waiting = [row for row in self._unwritten if row.status and row not in known]
            if connection is None or is_blank(connection):
                return waiting
            statuses = {row.id: row.status for row in known}
            outdated = {row.id for row in self._unwritten}
            ids = [
                number
                for number, status in connection.execute("SELECT id, status FROM responses")
                if number not in outdated and statuses.get(number, "") != status
            ]
            rows = rows_in(connection, ids) + waiting
            return sorted(rows, key=lambda row: row.id or math.inf)

    def fingerprints(self) -> dict[str, Record]:
        """Of the followers that have written to the file, by their keys."""
        with self._reading() as connection:
            files = [spool.connection for spool in self._adopted]
            if connection is not None:
                files.insert(0, connection)
            return {
                key: read_record(json.loads(text))
                for file in files
                if version_of(file) > 1
                for key, text in file.execute("SELECT fingerprint, parts FROM fingerprints")
            }

    def sign(self, key: str, record: Record) -> None:
        """New rows are of this follower from now on. The record goes with the next write."""
        with self._lock:
            self._fingerprint, self._unwritten_record = key, json.dumps(record)

    def counts_of(self, run: str) -> list[int] | None:
        with self._reading() as connection:
            if connection is None or is_blank(connection):
                return None
            query = "SELECT n_upper_evals, n_lower_evals, n_responses FROM runs WHERE run = ?"
            files = [connection, *(spool.connection for spool in self._adopted)]
            found = [counts for file in files for counts in file.execute(query, [run])]
            return [int(max(count)) for count in zip(*found, strict=True)] or None

    def describe_run(
        self, identity: Mapping[str, Any], run: str, algorithm: str, seed: int
    ) -> None:
        """Says what the first write is to record of the follower and the run."""
        started = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())

        def register(connection: sqlite3.Connection) -> None:
            if is_blank(connection):
                create(connection)
            else:
                self._compare(connection, identity)
            for statement in TO_VERSION_2 if version_of(connection) == 1 else ():
                connection.execute(statement)
            connection.executemany(
                "INSERT OR IGNORE INTO follower VALUES (?, ?)",
                [(name, json.dumps(value)) for name, value in identity.items()],
            )
            connection.execute(
                "INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?, 0, 0, 0)",
                [run, started, algorithm, str(seed)],
            )

        self._register, self._new_run = register, run

    def begin_run(self) -> None:
        """Makes the first write. A failure other than a lock is an error, and ends the run."""
        with self._lock:
            self._flush()
            if self._error is not None and not is_locked(self._error):
                error, self._error = self._error, None
                raise OSError(f"cannot write the storage {self.path}: {error}")

    def keep_aside(self, row: Row) -> None:
        """Saves a row from a kill without changing the file. The next write moves it in."""
        with self._lock:
            self._note([row])
            self._write_spool()

    def abandon(self) -> None:
        """Closes the file without the rows that this run has kept aside."""
        with self._lock:
            if self._spool is not None:
                self._spool.remove()
            self.close()

    def write(self, run: str, counts: list[int], *rows: Row) -> None:
        """For a run, which need not know of a delay. A row with no status is deleted."""
        with self._lock:
            has_warned = bool(self._in_memory_only)
            self._enter(run, counts, rows, tries_file=self._error is None)
            if has_warned or not self._in_memory_only:
                return
            warnings.warn(
                f"the storage {self.path} cannot be written ({self._error}). The run goes on, and "
                "its responses are written once that is possible.",
                stacklevel=2,
            )

    def write_now(self, run: str, counts: list[int], *rows: Row) -> str | None:
        """Returns why the rows are not in the file yet, or None if they are."""
        with self._lock:
            self._enter(run, counts, rows, tries_file=True)
            return None if self._error is None else self._delay()

    def close(self) -> None:
        """Rows that cannot be written are still tried for as long as the program lives."""
        with self._lock:
            if self._is_closed:
                return
            self._is_closed = True
            missing = None
            if self._error is not None:
                self._flush(is_patient=True)
            if self._error is not None and self._unwritten:
                missing = f"{len(self._unwritten):,} responses are missing from {self._delay()}"
            self._let_go()
        if missing:
            warnings.warn(missing, stacklevel=2)

    def _delay(self) -> str:
        cause = f"the storage {self.path} ({self._error})"
        if self._spool is None or self._in_memory_only:
            return f"{cause}. Writing is tried again until this program ends; save the result too."
        return (
            f"{cause}. What is missing waits in {self._spool.path.name} beside it, and is moved "
            "in once the lock is gone, by this program or by the next run."
        )

    def _note(self, rows: Collection[Row]) -> None:
        for row in rows:
            row.fingerprint = row.fingerprint or self._fingerprint
        self._unwritten |= {row: dataclasses.replace(row) for row in rows}
        self._in_memory_only |= dict.fromkeys(rows)

    def _enter(self, run: str, counts: list[int], rows: tuple[Row, ...], tries_file: bool) -> None:
        self._note(rows)
        self._run = [*counts, run]
        if tries_file:
            self._flush()
        if self._error is not None:
            if self._spool is not None or is_locked(self._error):
                self._write_spool()
            self._retry_later()

    def _flush(self, is_patient: bool = False) -> None:
        waits = _SECONDS_FOR_A_WRITER, _SECONDS_FOR_A_READER
        if self._error is not None and not is_patient:
            waits = _SECONDS_FOR_A_RETRY, _SECONDS_FOR_A_RETRY
        try:
            with self._transaction("IMMEDIATE", *waits) as connection:
                if not self._is_registered:
                    self._register(connection)
                for spool in self._adopted:
                    spool.copy_runs_to(connection)
                numbers = {
                    row: put(connection, copy, _own_id(connection, copy, row.id))
                    for row, copy in self._unwritten.items()
                }
                self._update_run(connection)
        except sqlite3.Error as error:
            self._error = error
            return
        for row, number in numbers.items():
            row.id = number
        for spool in filter(None, [self._spool, *self._adopted]):
            spool.remove()
        self._unwritten.clear()
        self._in_memory_only.clear()
        self._known_run = self._known_run or self._new_run
        self._unwritten_record = None
        self._error, self._spool, self._adopted, self._is_registered = None, None, [], True

    def _update_run(self, connection: sqlite3.Connection) -> None:
        if self._unwritten_record is not None:
            entry = self._fingerprint, self._unwritten_record
            connection.execute("REPLACE INTO fingerprints VALUES (?, ?)", entry)
        if self._run:
            connection.execute(
                "UPDATE runs SET n_upper_evals = ?, n_lower_evals = ?, n_responses = ? "
                "WHERE run = ?",
                self._run,
            )

    def _write_spool(self) -> None:
        """If that fails, the spool keeps what it has, and the next call tries the rest again."""
        if self._known_run is None:  # No spool could say which file it belongs to.
            return
        with contextlib.suppress(sqlite3.Error, OSError):
            if self._spool is None:
                with contextlib.ExitStack() as on_failure:
                    spool = Spool.beside(self.path, self._known_run)
                    on_failure.callback(spool.remove)
                    self._register(spool.connection)
                    spool.connection.commit()
                    on_failure.pop_all()
                self._spool = spool
            self._update_run(self._spool.connection)
            self._spool.put({row: self._unwritten[row] for row in self._in_memory_only})
            self._in_memory_only.clear()

    def _adopt(self, runs: list[str]) -> dict[Path, Exception]:
        """Takes over the spools of runs that have ended. Returns those that cannot be read."""
        unreadable: dict[Path, Exception] = {}
        adopted: dict[Row, Row] = {}
        for path in Spool.paths_beside(self.path, runs):
            try:
                spool = Spool(path)
                if (rows := spool.read()) is not None:
                    adopted |= {row: dataclasses.replace(row) for row in rows}
                    self._adopted.append(spool)
            except (sqlite3.Error, Damage) as error:
                # A live run keeps its spool locked, and may just have removed it.
                if not is_locked(error) and path.exists():
                    unreadable[path] = error
        self._unwritten = adopted | self._unwritten  # The rows in memory are the later ones.
        return unreadable

    def _let_go(self) -> None:
        """Leaves the spools to whichever run is the first to find the file free."""
        spools = list(filter(None, [self._spool, *self._adopted]))
        for spool in spools:
            spool.connection.close()
            for row in spool.ids.keys() - self._in_memory_only.keys():
                self._unwritten.pop(row, None)
        self._spool, self._adopted = None, []
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _retry_later(self) -> None:
        if self._timer is None:
            self._timer = threading.Timer(_SECONDS_BETWEEN_RETRIES, self._retry)
            self._timer.daemon = True
            self._timer.start()
            atexit.unregister(self._finish)
            atexit.register(self._finish)

    def _retry(self) -> None:
        with self._lock:
            self._timer = None
            self._catch_up()
            if self._error is not None and self.path.exists():
                self._retry_later()
            elif self._error is None:
                atexit.unregister(self._finish)

    def _finish(self) -> None:
        with self._lock:
            self._catch_up()
            self.close()

    def _catch_up(self) -> None:
        if self._error is None or not self.path.exists():
            return
        if not self._is_closed:
            self._flush()
            return
        with contextlib.suppress(sqlite3.Error):
            # A new run must be able to adopt the spools, so they are taken only for a free file.
            with self._transaction("EXCLUSIVE", 0, 0) as connection:
                runs = _runs_in(connection)
            if self._known_run in (None, *runs):
                self._adopt(runs)
                self._flush()
            else:  # Another storage has taken this one's place.
                self._error = None
        self._let_go()

    @contextlib.contextmanager
    def _transaction(
        self, kind: str, seconds_to_begin: float, seconds_after: float
    ) -> Iterator[sqlite3.Connection]:
        """SQLite's own journal is kept, although a reader then holds up each commit.

        Its write-ahead log fails on network drives and in read-only folders, and a copy of the one
        file would lack the latest rows.
        """
        if self._connection is None:
            self._connection = sqlite3.connect(
                self.path, isolation_level=None, check_same_thread=False
            )
            weakref.finalize(self, self._connection.close)
        connection = self._connection
        try:
            connection.execute(f"PRAGMA busy_timeout = {1000 * seconds_to_begin:.0f}")
            connection.execute(f"BEGIN {kind}")
            connection.execute(f"PRAGMA busy_timeout = {1000 * seconds_after:.0f}")
            yield connection
            connection.execute("COMMIT")
        finally:
            if connection.in_transaction:
                connection.rollback()

    @contextlib.contextmanager
    def _reading(self) -> Iterator[Any]:
        """Gives None if there is no file yet."""
        if not self.path.exists():
            yield None
            return
        try:
            with self._lock, self._transaction("DEFERRED", 0, _SECONDS_FOR_READING) as connection:
                yield connection
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname == "SQLITE_ERROR":  # A table or a column is missing.
                raise self.refusal(f"is damaged: {error}") from None
            raise OSError(f"cannot read the storage {self.path}: {error}") from None
        except (sqlite3.Error, Damage, json.JSONDecodeError, TypeError) as error:
            raise self.refusal(f"is damaged or cut off: {error}") from None

    def _require_ours(self) -> None:
        """As immutable, since opening another program's database may tidy up its log."""
        size = self.path.stat().st_size
        try:
            uri = f"{self.path.as_uri()}?immutable=1"
            with contextlib.closing(sqlite3.connect(uri, uri=True)) as connection:
                [owner] = connection.execute("PRAGMA application_id").fetchone()
        except sqlite3.Error as error:
            if error.sqlite_errorname == "SQLITE_NOTADB":
                raise self.refusal("is no blemo storage, nor any SQLite file") from None
            return  # A run may be writing it, or may have been killed at that.
        if owner != APPLICATION_ID and size > 0:
            raise self.refusal("is no blemo storage")

    def _require_whole(self, connection: sqlite3.Connection) -> None:
        if is_blank(connection) and self.path.stat().st_size == 0:
            return
        owner, version, pages, page_size, verdict = (
            connection.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "page_count", "page_size", "quick_check")
        )
        if owner != APPLICATION_ID:
            raise self.refusal("is no blemo storage")
        if version not in range(1, FORMAT_VERSION + 1):
            raise self.refusal(
                f"has format version {version}, and this blemo reads up to version "
                f"{FORMAT_VERSION}; a newer blemo may open it"
            )
        if (size := self.path.stat().st_size) < pages * page_size:
            raise Damage(f"it has {size:,} of its {pages * page_size:,} bytes")
        if verdict != "ok":
            raise Damage(" ".join(verdict.split())[:200])

    def _compare(self, connection: sqlite3.Connection | None, identity: Mapping[str, Any]) -> None:
        if connection is None or is_blank(connection):
            return
        stored = {
            k: json.loads(v) for k, v in connection.execute("SELECT name, value FROM follower")
        }
        if change := checks.first_difference(stored, identity):
            raise self.refusal(f"is of another follower, with {change}")


def _own_id(connection: sqlite3.Connection, row: Row, number: int | None) -> int | None:
    """None where another run has answered the same asked row meanwhile, so that both are kept."""
    query = "SELECT 1 FROM responses WHERE id = ? AND run != ? AND status != 'asked'"
    return None if connection.execute(query, [number, row.run]).fetchone() else number


def _runs_in(connection: sqlite3.Connection) -> list[str]:
    if is_blank(connection):
        return []
    return [str(run) for (run,) in connection.execute("SELECT run FROM runs")]
