"""The tables of a storage, which docs/costly-models.md describes, and the rows in them."""

import dataclasses
import json
import sqlite3
from dataclasses import dataclass
from typing import Any

import numpy as np

from blemo._checks import Array

FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"BLMO")
_TABLES = (
    "follower (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "runs (run TEXT PRIMARY KEY, started TEXT, algorithm TEXT, seed TEXT, "
    "n_upper_evals INTEGER, n_lower_evals INTEGER, n_responses INTEGER)",
    "responses (id INTEGER PRIMARY KEY, run TEXT NOT NULL, status TEXT NOT NULL, "
    "xu TEXT NOT NULL, weights TEXT, xl TEXT, f TEXT, evidence TEXT, seconds REAL, "
    "call_timeout REAL)",
)
# A new file is made as version 1, and then takes the same step as an old one.
TO_VERSION_2 = (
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

    def answer(self) -> tuple[bytes, bytes]:
        return self.xu.tobytes(), b"" if self.xl is None else self.xl.tobytes()


_COLUMNS = [field.name for field in dataclasses.fields(Row)]
_ARRAYS = {"xu": 1, "weights": 1, "xl": 2, "f": 2}  # With their dimensions.


class Damage(Exception):
    pass


def is_locked(error: Exception | None) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


def is_blank(connection: sqlite3.Connection) -> bool:
    return connection.execute("SELECT 1 FROM sqlite_master").fetchone() is None


def version_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def create(connection: sqlite3.Connection) -> None:
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute("PRAGMA user_version = 1")
    for table in _TABLES:
        connection.execute(f"CREATE TABLE {table}")


def put(connection: sqlite3.Connection, row: Row, number: int | None) -> int | None:
    if not row.status:
        connection.execute("DELETE FROM responses WHERE id = ?", [number])
        return None
    values = [number if name == "id" else getattr(row, name) for name in _COLUMNS]
    return connection.execute(
        f"REPLACE INTO responses ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(values))})",
        [json.dumps(v.tolist()) if isinstance(v, np.ndarray) else v for v in values],
    ).lastrowid


def rows_in(connection: sqlite3.Connection, ids: list[int]) -> list[Row]:
    columns = _COLUMNS if version_of(connection) > 1 else [*_COLUMNS[:-1], "NULL"]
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
            raise Damage(f"response {fields['id']} has no valid {name}")
    for name in "seconds", "call_timeout":
        if not isinstance(fields[name], float | None):
            raise Damage(f"response {fields['id']} has no valid {name}")
    if fields["status"] not in STATUSES or (fields["status"] == "solved" and fields["xl"] is None):
        raise Damage(f"response {fields['id']} has no valid status")
    return Row(**fields)
