"""The SQLite file of `storage`. docs/costly-models.md describes its tables."""

import contextlib
import dataclasses
import json
import os
import sqlite3
import time
import warnings
import weakref
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from blemo import _checks as checks
from blemo._checks import Array
from blemo._files.writing import PathLike, require_writable

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"BLMO")
_SECONDS_OF_WAITING = 30  # For another run's lock.
_SECONDS_BETWEEN_RETRIES = 1
_TABLES = (
    "follower (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "runs (run TEXT PRIMARY KEY, started TEXT, algorithm TEXT, seed TEXT, "
    "n_upper_evals INTEGER, n_lower_evals INTEGER, n_responses INTEGER)",
    "responses (id INTEGER PRIMARY KEY, run TEXT NOT NULL, status TEXT NOT NULL, "
    "xu TEXT NOT NULL, weights TEXT, xl TEXT, f TEXT, evidence TEXT, seconds REAL, "
    "call_timeout REAL)",
)
STATUSES = "asked", "timeout", "failed", "refuted", "solved"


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
    id: int | None = None


_COLUMNS = [field.name for field in dataclasses.fields(Row)]
_ARRAYS = {"xu": 1, "weights": 1, "xl": 2, "f": 2}  # With their dimensions.


class Database:
    """Opening it changes nothing. A write that fails is tried again with later ones."""

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"storage must be a file's path, not {path!r:.80}")
        self.path = Path(path).expanduser().absolute()
        self._unwritten: dict[Row, None] = {}
        self._run: list[Any] = []
        self._failed_at: float | None = None
        self._connection: sqlite3.Connection | None = None
        if self.path.exists() and not self.path.is_file():
            raise self.refusal("is not a file")
        if not self.path.exists():
            require_writable(self.path)
            return
        self._require_ours()
        with self._reading() as connection:
            self._require_whole(connection)

    def refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"the storage {self.path} {reason}. It was left as it is; choose another path to "
            "start afresh."
        )

    def require_follower(self, identity: Mapping[str, Any]) -> None:
        with self._reading() as connection:
            self._compare(connection, identity)

    def rows(self, apart_from: Container[int | None] = ()) -> list[Row]:
        with self._reading() as connection:
            if connection is None or _is_blank(connection):
                return []
            query = f"SELECT {', '.join(_COLUMNS)} FROM responses WHERE id = ?"
            ids = connection.execute("SELECT id FROM responses ORDER BY id").fetchall()
            return [
                _row_of(connection.execute(query, id).fetchone())
                for id in ids
                if id[0] not in apart_from
            ]

    def counts_of(self, run: str) -> list[int] | None:
        with self._reading() as connection:
            if connection is None or _is_blank(connection):
                return None
            query = "SELECT n_upper_evals, n_lower_evals, n_responses FROM runs WHERE run = ?"
            found = connection.execute(query, [run]).fetchone()
            return None if found is None else [int(count) for count in found]

    def begin_run(self, identity: Mapping[str, Any], run: str, algorithm: str, seed: int) -> None:
        """The first write. Nothing has been paid for yet, so its failure is an error."""
        started = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        try:
            with self._transaction("IMMEDIATE") as connection:
                if _is_blank(connection):
                    _create(connection, identity)
                self._compare(connection, identity)
                connection.execute(
                    "INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?, 0, 0, 0)",
                    [run, started, algorithm, str(seed)],
                )
        except sqlite3.Error as error:
            raise OSError(f"cannot write the storage {self.path}: {error}") from None

    def write(self, run: str, counts: list[int], *rows: Row) -> None:
        """A row with no status is deleted."""
        self._unwritten |= dict.fromkeys(rows)
        self._run = [*counts, run]
        if self._failed_at and time.monotonic() < self._failed_at + _SECONDS_BETWEEN_RETRIES:
            return
        is_first_failure = self._failed_at is None
        if (error := self._flush()) and is_first_failure:
            warnings.warn(
                f"the storage {self.path} cannot be written ({error}). The run goes on, and its "
                "responses are written once that is possible.",
                stacklevel=2,
            )

    def close(self) -> None:
        if self._unwritten and (error := self._flush()):
            warnings.warn(
                f"{len(self._unwritten):,} responses are missing from the storage {self.path} "
                f"({error}). Save the result elsewhere.",
                stacklevel=2,
            )
            self._unwritten.clear()
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _flush(self) -> sqlite3.Error | None:
        numbers = {}
        try:
            with self._transaction("IMMEDIATE") as connection:
                for row in self._unwritten:
                    numbers[row] = _put(connection, row)
                connection.execute(
                    "UPDATE runs SET n_upper_evals = ?, n_lower_evals = ?, n_responses = ? "
                    "WHERE run = ?",
                    self._run,
                )
        except sqlite3.Error as error:
            self._failed_at = time.monotonic()
            return error
        for row, number in numbers.items():
            row.id = number
        self._unwritten.clear()
        self._failed_at = None
        return None

    @contextlib.contextmanager
    def _transaction(self, kind: str) -> Iterator[sqlite3.Connection]:
        """SQLite's own journal is kept, since its write-ahead log fails on network drives."""
        if self._connection is None:
            self._connection = sqlite3.connect(
                self.path, _SECONDS_OF_WAITING, isolation_level=None, check_same_thread=False
            )
            weakref.finalize(self, self._connection.close)
        connection = self._connection
        try:
            connection.execute(f"BEGIN {kind}")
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
            with self._transaction("DEFERRED") as connection:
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


class _Damage(Exception):
    pass


def _is_blank(connection: sqlite3.Connection) -> bool:
    return connection.execute("SELECT 1 FROM sqlite_master").fetchone() is None


def _create(connection: sqlite3.Connection, identity: Mapping[str, Any]) -> None:
    connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    for table in _TABLES:
        connection.execute(f"CREATE TABLE {table}")
    connection.executemany(
        "INSERT INTO follower VALUES (?, ?)", [(k, json.dumps(v)) for k, v in identity.items()]
    )


def _put(connection: sqlite3.Connection, row: Row) -> int | None:
    if not row.status:
        connection.execute("DELETE FROM responses WHERE id = ?", [row.id])
        return None
    values = [getattr(row, name) for name in _COLUMNS]
    return connection.execute(
        f"REPLACE INTO responses ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(values))})",
        [json.dumps(v.tolist()) if isinstance(v, np.ndarray) else v for v in values],
    ).lastrowid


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
