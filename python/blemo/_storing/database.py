"""The SQLite file of `storage`. docs/costly-models.md describes its tables."""

import atexit
import contextlib
import dataclasses
import glob
import json
import math
import os
import secrets
import sqlite3
import stat
import threading
import time
import warnings
import weakref
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from blemo import _checks as checks
from blemo._checks import Array
from blemo._files.writing import PathLike, require_writable
from blemo._fingerprints.fingerprint import Record, read_record

FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"BLMO")
# How long a lock is waited for. Another run soon lets go, but a reader may hold on for hours.
_SECONDS_FOR_READING = 30
_SECONDS_FOR_A_WRITER = 2.0
_SECONDS_FOR_A_READER = 0.25
_SECONDS_FOR_A_RETRY = 0.02
_SECONDS_BETWEEN_RETRIES = 1
_TABLES = (
    "follower (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "runs (run TEXT PRIMARY KEY, started TEXT, algorithm TEXT, seed TEXT, "
    "n_upper_evals INTEGER, n_lower_evals INTEGER, n_responses INTEGER)",
    "responses (id INTEGER PRIMARY KEY, run TEXT NOT NULL, status TEXT NOT NULL, "
    "xu TEXT NOT NULL, weights TEXT, xl TEXT, f TEXT, evidence TEXT, seconds REAL, "
    "call_timeout REAL)",
)
# A new file is made as version 1, and then takes the same step as an old one.
_TO_VERSION_2 = (
    "CREATE TABLE fingerprints (fingerprint TEXT PRIMARY KEY, parts TEXT NOT NULL)",
    "ALTER TABLE responses ADD COLUMN fingerprint TEXT",
    "PRAGMA user_version = 2",
)
STATUSES = "withdrawn", "asked", "timeout", "failed", "refuted", "solved"


@dataclass(eq=False)
class Row:
    """A response, in the user's values and signs."""

    run: str
    status: str
    xu: Array
    weights: Array | None = None
    xl: Array | None = None  # A row for each tied answer.
    f: Array | None = None  # Likewise. None until the answer has been checked.
    evidence: str | None = None
    seconds: float | None = None
    call_timeout: float | None = None
    id: int | None = None  # None until it is in the file.
    fingerprint: str | None = None  # Of the follower that gave it. An Optimizer has none.

    def question(self) -> tuple[bytes, bytes]:
        return self.xu.tobytes(), b"" if self.weights is None else self.weights.tobytes()


_COLUMNS = [field.name for field in dataclasses.fields(Row)]
_ARRAYS = {"xu": 1, "weights": 1, "xl": 2, "f": 2}  # With their dimensions.


class Database:
    """Opening it changes nothing. Any thread may use it.

    A write that fails is tried again in the background, and when the program ends. While the file
    is locked, such rows wait in a `_Spool`.
    """

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"storage must be a file's path, not {path!r:.80}")
        self.path = Path(path).expanduser().absolute()
        self._unwritten: dict[Row, Row] = {}  # Each with a copy of it as it was handed in.
        self._run: list[Any] = []
        self._fingerprint: str | None = None  # The key of this run's follower.
        self._unwritten_record: str | None = None
        # What the run's first write does. It is repeated until one write has succeeded.
        self._register: Callable[[sqlite3.Connection], None] = lambda _: None
        self._is_registered = False
        self._error: sqlite3.Error | None = None  # Why the last write failed.
        self._spool: _Spool | None = None
        self._adopted: list[_Spool] = []  # Those that other runs have left.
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
        require_writable(self.path)
        self._adopt()

    def refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"the storage {self.path} {reason}. It was left as it is; choose another path to "
            "start afresh."
        )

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
            if connection is None or _is_blank(connection):
                return waiting
            statuses = {row.id: row.status for row in known}
            outdated = {row.id for row in self._unwritten}
            ids = [
                number
                for number, status in connection.execute("SELECT id, status FROM responses")
                if number not in outdated and statuses.get(number, "") != status
            ]
            rows = _rows_in(connection, ids) + waiting
            return sorted(rows, key=lambda row: row.id or math.inf)

    def fingerprints(self) -> dict[str, Record]:
        """Of the followers that have written to the file, by their keys."""
        with self._reading() as connection:
            files = [connection] * (connection is not None)
            files += [spool.connection for spool in self._adopted]
            return {
                key: read_record(json.loads(text))
                for file in files
                if _version(file) > 1
                for key, text in file.execute("SELECT fingerprint, parts FROM fingerprints")
            }

    def sign(self, key: str, record: Record) -> None:
        """New rows are of this follower from now on. The record goes with the next write."""
        with self._lock:
            self._fingerprint, self._unwritten_record = key, json.dumps(record)

    def counts_of(self, run: str) -> list[int] | None:
        with self._reading() as connection:
            if connection is None or _is_blank(connection):
                return None
            query = "SELECT n_upper_evals, n_lower_evals, n_responses FROM runs WHERE run = ?"
            files = [connection, *(spool.connection for spool in self._adopted)]
            found = [counts for file in files for counts in file.execute(query, [run])]
            return [int(max(count)) for count in zip(*found, strict=True)] or None

    def begin_run(self, identity: Mapping[str, Any], run: str, algorithm: str, seed: int) -> None:
        """The first write. Nothing has been paid for yet, so a failure is an error, bar a lock."""
        started = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())

        def register(connection: sqlite3.Connection) -> None:
            if _is_blank(connection):
                _create(connection)
            else:
                self._compare(connection, identity)
            for statement in _TO_VERSION_2 if _version(connection) == 1 else ():
                connection.execute(statement)
            connection.executemany(
                "INSERT OR IGNORE INTO follower VALUES (?, ?)",
                [(name, json.dumps(value)) for name, value in identity.items()],
            )
            connection.execute(
                "INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?, 0, 0, 0)",
                [run, started, algorithm, str(seed)],
            )

        with self._lock:
            self._register = register
            self._flush()
            if self._error is not None and not _is_locked(self._error):
                error, self._error = self._error, None
                raise OSError(f"cannot write the storage {self.path}: {error}")

    def write(self, run: str, counts: list[int], *rows: Row) -> None:
        """For a run, which need not know of a delay. A row with no status is deleted."""
        with self._lock:
            had_failed = self._error is not None
            self._enter(run, counts, rows, tries_file=not had_failed)
            if self._error is None or had_failed or self._spool is not None:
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
        if self._spool is None:
            return f"{cause}. Writing is tried again until this program ends; save the result too."
        return (
            f"{cause}. What is missing waits in {self._spool.path.name} beside it, and is moved "
            "in once the lock is gone, by this program or by the next run."
        )

    def _enter(self, run: str, counts: list[int], rows: tuple[Row, ...], tries_file: bool) -> None:
        for row in rows:
            row.fingerprint = row.fingerprint or self._fingerprint
        self._unwritten |= {row: dataclasses.replace(row) for row in rows}
        self._run = [*counts, run]
        if tries_file:
            self._flush()
        if self._error is not None:
            self._set_aside(rows)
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
                    row: _put(connection, copy, _own_id(connection, copy, row.id))
                    for row, copy in self._unwritten.items()
                }
                self._describe_run(connection)
        except sqlite3.Error as error:
            self._error = error
            return
        for row, number in numbers.items():
            row.id = number
        for spool in filter(None, [self._spool, *self._adopted]):
            spool.remove()
        self._unwritten.clear()
        self._unwritten_record = None
        self._error, self._spool, self._adopted, self._is_registered = None, None, [], True

    def _describe_run(self, connection: sqlite3.Connection) -> None:
        if self._unwritten_record is not None:
            entry = self._fingerprint, self._unwritten_record
            connection.execute("REPLACE INTO fingerprints VALUES (?, ?)", entry)
        if self._run:
            connection.execute(
                "UPDATE runs SET n_upper_evals = ?, n_lower_evals = ?, n_responses = ? "
                "WHERE run = ?",
                self._run,
            )

    def _set_aside(self, rows: tuple[Row, ...]) -> None:
        """Puts rows that a lock keeps out of the file where they survive a kill."""
        if self._spool is None and not _is_locked(self._error):
            return
        try:
            if self._spool is None:
                self._spool = _Spool.beside(self.path)
                self._register(self._spool.connection)
                others = {row for spool in self._adopted for row in spool.ids}
                rows = tuple(row for row in self._unwritten if row not in others)
            self._describe_run(self._spool.connection)
            self._spool.put({row: self._unwritten[row] for row in rows})
        except (sqlite3.Error, OSError):
            if self._spool is not None:
                self._spool.remove()
            self._spool = None

    def _adopt(self) -> None:
        """Takes over the spools of runs that have ended. A live run's are locked."""
        for path in _Spool.paths_beside(self.path):
            with contextlib.suppress(sqlite3.Error, OSError, _Damage):
                spool = _Spool(path)
                self._unwritten |= {row: dataclasses.replace(row) for row in spool.read()}
                self._adopted.append(spool)

    def _let_go(self) -> None:
        """Leaves the spools to whichever run is the first to find the file free."""
        spools = list(filter(None, [self._spool, *self._adopted]))
        for spool in spools:
            spool.connection.close()
            for row in spool.ids:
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
            with self._transaction("EXCLUSIVE", 0, 0):
                pass
            self._adopt()
            self._flush()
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
        except (sqlite3.Error, _Damage, json.JSONDecodeError, TypeError) as error:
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
        if owner != _APPLICATION_ID and size > 0:
            raise self.refusal("is no blemo storage")

    def _require_whole(self, connection: sqlite3.Connection) -> None:
        if _is_blank(connection) and self.path.stat().st_size == 0:
            return
        owner, version, pages, page_size, verdict = (
            connection.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "page_count", "page_size", "quick_check")
        )
        if owner != _APPLICATION_ID:
            raise self.refusal("is no blemo storage")
        if version not in range(1, FORMAT_VERSION + 1):
            raise self.refusal(
                f"has format version {version}, and this blemo reads up to version "
                f"{FORMAT_VERSION}; a newer blemo may open it"
            )
        if (size := self.path.stat().st_size) < pages * page_size:
            raise _Damage(f"it has {size:,} of its {pages * page_size:,} bytes")
        if verdict != "ok":
            raise _Damage(" ".join(verdict.split())[:200])

    def _compare(self, connection: sqlite3.Connection | None, identity: Mapping[str, Any]) -> None:
        if connection is None or _is_blank(connection):
            return
        stored = {
            k: json.loads(v) for k, v in connection.execute("SELECT name, value FROM follower")
        }
        if change := checks.first_difference(stored, identity):
            raise self.refusal(f"is of another follower, with {change}")


class _Spool:
    """A small storage beside a locked one. It is itself locked for as long as a run holds it.

    A row that the storage does not have yet gets a negative id here.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.ids: dict[Row, int] = {}
        self.connection = sqlite3.connect(
            f"{path.as_uri()}?mode=rw", 0, check_same_thread=False, uri=True
        )
        weakref.finalize(self, self.connection.close)
        self.connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        self.connection.execute("BEGIN EXCLUSIVE")

    @classmethod
    def beside(cls, storage: Path) -> "_Spool":
        path = storage.with_name(f"{storage.name}-waiting-{secrets.token_hex(4)}")
        path.touch(stat.S_IMODE(storage.stat().st_mode), exist_ok=False)
        return cls(path)

    @staticmethod
    def paths_beside(storage: Path) -> list[Path]:
        return sorted(storage.parent.glob(f"{glob.escape(storage.name)}-waiting-{'?' * 8}"))

    def put(self, copies: Mapping[Row, Row]) -> None:
        for row, copy in copies.items():
            _put(self.connection, copy, self.ids.setdefault(row, row.id or -1 - len(self.ids)))
        self.connection.commit()

    def read(self) -> list[Row]:
        ids = self.connection.execute("SELECT id FROM responses ORDER BY id DESC")
        rows = _rows_in(self.connection, [number for (number,) in ids])
        self.ids = {row: row.id or 0 for row in rows}
        for row, number in self.ids.items():
            row.id = number if number > 0 else None
        return rows

    def copy_runs_to(self, connection: sqlite3.Connection) -> None:
        for table in "runs", "fingerprints":
            for entry in self.connection.execute(f"SELECT * FROM {table}"):
                marks = ", ".join("?" * len(entry))
                connection.execute(f"REPLACE INTO {table} VALUES ({marks})", entry)

    def remove(self) -> None:
        """It is emptied under its lock, so that no other run can take its rows a second time."""
        with contextlib.suppress(sqlite3.Error), contextlib.closing(self.connection):
            self.connection.execute("DELETE FROM responses")
            self.connection.commit()
        with contextlib.suppress(OSError):
            self.path.unlink()


class _Damage(Exception):
    pass


def _is_locked(error: sqlite3.Error | None) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


def _is_blank(connection: sqlite3.Connection) -> bool:
    return connection.execute("SELECT 1 FROM sqlite_master").fetchone() is None


def _version(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def _create(connection: sqlite3.Connection) -> None:
    connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    connection.execute("PRAGMA user_version = 1")
    for table in _TABLES:
        connection.execute(f"CREATE TABLE {table}")


def _own_id(connection: sqlite3.Connection, row: Row, number: int | None) -> int | None:
    """None where another run has answered the same asked row meanwhile, so that both are kept."""
    query = "SELECT 1 FROM responses WHERE id = ? AND run != ? AND status != 'asked'"
    return None if connection.execute(query, [number, row.run]).fetchone() else number


def _put(connection: sqlite3.Connection, row: Row, number: int | None) -> int | None:
    if not row.status:
        connection.execute("DELETE FROM responses WHERE id = ?", [number])
        return None
    values = [number if name == "id" else getattr(row, name) for name in _COLUMNS]
    return connection.execute(
        f"REPLACE INTO responses ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(values))})",
        [json.dumps(v.tolist()) if isinstance(v, np.ndarray) else v for v in values],
    ).lastrowid


def _rows_in(connection: sqlite3.Connection, ids: list[int]) -> list[Row]:
    columns = _COLUMNS if _version(connection) > 1 else [*_COLUMNS[:-1], "NULL"]
    query = f"SELECT {', '.join(columns)} FROM responses WHERE id = ?"
    return [_row_of(connection.execute(query, [number]).fetchone()) for number in ids]


def _row_of(values: tuple[Any, ...]) -> Row:
    fields = dict(zip(_COLUMNS, values, strict=True))
    for name, dimensions in _ARRAYS.items():
        if fields[name] is None:
            continue
        try:
            array = fields[name] = np.array(json.loads(fields[name]), dtype=float)
        except (ValueError, TypeError, OverflowError, RecursionError):
            array = np.array(np.nan)
        if array.ndim != dimensions or not np.isfinite(array).all():
            raise _Damage(f"response {fields['id']} has no valid {name}")
    for name in "seconds", "call_timeout":
        if not isinstance(fields[name], float | None):
            raise _Damage(f"response {fields['id']} has no valid {name}")
    if fields["status"] not in STATUSES or (fields["status"] == "solved" and fields["xl"] is None):
        raise _Damage(f"response {fields['id']} has no valid status")
    return Row(**fields)
