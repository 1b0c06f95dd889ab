"""Saves a run as it goes, and resumes it."""

import dataclasses
import math
import time
import warnings
from pathlib import Path
from typing import Any

from blemo import _checks as checks
from blemo._checks import Array
from blemo._files.documents import (
    Document,
    decode_numbers,
    encode_numbers,
    read_document,
    write_document,
)
from blemo._files.writing import PathLike, require_writable
from blemo._native import core
from blemo._running.algorithms import algorithm_class, with_defaults
from blemo._running.connection import Connection
from blemo._running.method import Algorithm
from blemo._running.old_checkpoints import named_by_position, renamed
from blemo._running.reporting import RESOURCES
from blemo._running.stored_rows import difference, solve_marks
from blemo._storing.storage import Storage

FORMAT_VERSION = 3
_LEARNT = "learnt."

# These only say when to stop, or how many workers there are, so a run can go on with others.
_EXTENDABLE_SETTINGS = {"upper_generations", "max_generations", "patience", "batch_size", "gap"}


class Checkpoint:
    """Reads the file if it is there, and checks at once that it can be written."""

    def __init__(self, path: PathLike, interval: float) -> None:
        self._path = Path(path).expanduser().absolute()
        self._interval = interval
        self._saved_at = -math.inf
        self._header: dict[str, Any] = {}
        self._storage: Storage | None = None
        self.is_edited = False  # Whether a `solve` has been, since the file was written.
        require_writable(self._path)
        exists = self._path.exists()
        self._stored = read_document(self._path, "checkpoint", FORMAT_VERSION) if exists else None

    def seed(self, seed: int | None) -> int | None:
        """The seed to run with: the stored one, if there is one."""
        if self._stored is None:
            return seed
        try:
            stored = checks.whole_number("seed", self._stored.body.get("seed"), 0, checks.MAX_SEED)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{self._path} is damaged: {error}") from None
        if seed not in (None, stored):
            raise self._mismatch(f"seed {stored}, not {seed}")
        return stored

    def algorithm(self) -> Algorithm | None:
        """The one that wrote the file, if there is a file."""
        if self._stored is None:
            return None
        try:
            settings = dict(self._stored.body["algorithm"])
            return algorithm_class(settings.pop("name"))(**settings)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{self._path} is damaged: {error!r}") from None

    def attach(
        self,
        method: core.Method,
        connection: Connection,
        algorithm: Algorithm,
        seed: int,
        storage: Storage | None,
    ) -> None:
        """Restores the method from the file, if there was one and it belongs to this run."""
        self._storage = storage
        self._header = {
            "seed": seed,
            "algorithm": {"name": algorithm._name, **dataclasses.asdict(algorithm)},
            "problem": connection.identity(),
            "fingerprints": connection.fingerprints(),
            "solve_marks": solve_marks(connection.problem),
        }
        if self._stored is None:
            return
        try:
            stored = {
                "algorithm": with_defaults(self._stored.body["algorithm"], algorithm),
                "problem": dict(self._stored.body["problem"]),
            }
            fingerprints = [decode_numbers(text) for text in self._stored.body["fingerprints"]]
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{self._path} is damaged: {error!r}") from None
        for part, before in stored.items():
            now = self._header[part]
            extended = {key: now[key] for key in _EXTENDABLE_SETTINGS & now.keys()}
            if change := checks.first_difference(before | extended, now):
                raise self._mismatch(f"another {part}, with {change}")
        if not connection.has_values(fingerprints):
            raise self._mismatch("another problem: its functions gave other values at a test point")
        try:
            state = _state_of(self._stored, connection)
            method.restore(state)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{self._path} is damaged: {error!r}") from None
        marks = self._header["solve_marks"]
        self.is_edited = self._stored.body.get("solve_marks", marks) != marks
        calls = [*connection.set_up_calls(), 0]
        solves_again = self.is_edited and storage is None  # Which does that itself.
        if algorithm._is_certified and (
            change := difference(connection, state, solves_again, calls)
        ):
            raise self._mismatch(f"another problem: {change}")
        # The run's own counts must stay those of an unbroken one.
        before = self._stored.body.get("resuming", {})
        self._header["resuming"] = {
            name: before.get(name, 0) + count for name, count in zip(RESOURCES, calls, strict=True)
        }
        if storage is not None:
            storage.resume(self._stored.body.get("storage"))
        self._stored = None

    def save_if_due(self, method: core.Method) -> None:
        if time.monotonic() - self._saved_at >= self._interval:
            self.save(method)

    def save(self, method: core.Method) -> None:
        """A failure is a warning: the run in memory is worth more than its checkpoint."""
        body = {**self._header, "state": {}, "learnt": {}}
        if self._storage is not None:
            body["storage"] = self._storage.mark()
        for name, values in method.snapshot().items():
            part = "learnt" if name.startswith(_LEARNT) else "state"
            body[part][name.removeprefix(_LEARNT)] = encode_numbers(values)
        try:
            write_document(self._path, "checkpoint", FORMAT_VERSION, body)
        except OSError as error:
            warnings.warn(
                f"the checkpoint was not saved, and the run goes on: {error}", stacklevel=2
            )
        self._saved_at = time.monotonic()

    def _mismatch(self, difference: str) -> ValueError:
        return ValueError(
            f"the checkpoint {self._path} is of a run with {difference}. "
            "It was left as it is; choose another path to start afresh."
        )


def _state_of(stored: Document, connection: Connection) -> dict[str, Array]:
    """The method's entries, under today's names."""
    state = {str(name): decode_numbers(text) for name, text in stored.body["state"].items()}
    if stored.version == 1:
        state = named_by_position(state, *map(connection.evaluator.shape, (0, 1)))
    for name, text in stored.body.get("learnt", {}).items():
        state[_LEARNT + name] = decode_numbers(text)
    return renamed(state) if stored.version <= 2 else state
