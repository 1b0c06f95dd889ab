"""A small storage beside the real one, for rows that cannot or may not be written there yet."""

import contextlib
import glob
import secrets
import sqlite3
import stat
import weakref
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path

from blemo._storing.tables import Damage, Row, is_blank, put, rows_in


class Spool:
    """It is locked for as long as a run holds it.

    Its name stands for one of the runs in its storage, so that a later storage at the same path
    does not take it for its own. A row that the storage does not have yet gets a negative id here.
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
    def beside(cls, storage: Path, run: str) -> "Spool":
        path = storage.with_name(_prefix(storage, run) + secrets.token_hex(4))
        path.touch(stat.S_IMODE(storage.stat().st_mode), exist_ok=False)
        return cls(path)

    @staticmethod
    def paths_beside(storage: Path, runs: Iterable[str]) -> list[Path]:
        prefixes = tuple(_prefix(storage, run) for run in runs)
        paths = storage.parent.glob(f"{glob.escape(storage.name)}-waiting-{'?' * 16}")
        return sorted(path for path in paths if path.name.startswith(prefixes))

    def put(self, copies: Mapping[Row, Row]) -> None:
        """Writes all of them or none."""
        with self.connection:
            for row, copy in copies.items():
                put(self.connection, copy, self.ids.setdefault(row, row.id or -1 - len(self.ids)))

    def read(self) -> list[Row] | None:
        """None if its run has not yet made its tables."""
        if is_blank(self.connection):
            return None
        if (verdict := self.connection.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
            raise Damage(" ".join(verdict.split())[:200])
        ids = self.connection.execute("SELECT id FROM responses ORDER BY id DESC")
        rows = rows_in(self.connection, [number for (number,) in ids])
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


def _prefix(storage: Path, run: str) -> str:
    return f"{storage.name}-waiting-{zlib.crc32(run.encode()):08x}"
