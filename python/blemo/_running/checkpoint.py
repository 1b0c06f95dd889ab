"""Saves a run as it goes, and resumes it."""

import contextlib
import dataclasses
import hashlib
import math
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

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
from blemo._fingerprints.fingerprint import Fingerprint, Fingerprints, read_record, read_records
from blemo._native import core
from blemo._running.algorithms import algorithm_class, with_defaults
from blemo._running.connection import Connection
from blemo._running.method import Algorithm
from blemo._running.old_checkpoints import named_by_position, renamed, solve_marks
from blemo._running.reporting import RESOURCES
from blemo._running.run import Run
from blemo._running.stored_rows import (
    Edits,
    StoredSolutions,
    forget_proof_and_values,
    scratch_method,
)
from blemo._storing.storage import Storage
from blemo._storing.tables import Row

FORMAT_VERSION = 4
_NO_CAPS = None, None, None
_SOLVES_FOR_AN_OLD_FILE = 4  # They test an edited `solve` against a file without fingerprints.
_LEARNT = "learnt."

# These only say when to stop, or how many workers there are, so a run can go on with others.
_EXTENDABLE_SETTINGS = {"upper_generations", "max_generations", "patience", "batch_size", "gap"}


class Checkpoint:
    """Reads the file if it is there, and checks at once that it can be written."""

    def __init__(
        self, path: PathLike, interval: float, fingerprints: Fingerprints, trusts_stored: bool
    ) -> None:
        self._fingerprints = fingerprints
        self._trusts_stored = trusts_stored
        self._path = Path(path).expanduser().absolute()
        self._interval = interval
        self._saved_at = -math.inf
        self._header: dict[str, Any] = {}
        self._storage: Storage | None = None
        self._confirmed: set[str] = set()  # Digests of the answers that have been solved again.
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
        run: Run,
        algorithm: Algorithm,
        seed: int,
        storage: Storage | None,
        has_time: Callable[[], bool],
    ) -> None:
        """Restores the method from the file, if there was one and it belongs to this run."""
        self._storage = storage
        self._header = {
            "seed": seed,
            "algorithm": {"name": algorithm._name, **dataclasses.asdict(algorithm)},
            "problem": run.connection.identity(),
            "test_values": run.connection.test_values(),
        }
        if self._stored is not None:
            self._require_same_setup(self._stored, run.connection, algorithm)
            self._resume(self._stored, run, algorithm._is_certified, has_time)
            self._stored = None

    def _require_same_setup(
        self, document: Document, connection: Connection, algorithm: Algorithm
    ) -> None:
        with self._reading():
            stored = {
                "algorithm": with_defaults(document.body["algorithm"], algorithm),
                "problem": dict(document.body["problem"]),
            }
            texts = document.body["test_values" if document.version > 3 else "fingerprints"]
            test_values = [decode_numbers(text) for text in texts]
        for part, before in stored.items():
            now = self._header[part]
            extended = {key: now[key] for key in _EXTENDABLE_SETTINGS & now.keys()}
            if change := checks.first_difference(before | extended, now):
                raise self._mismatch(f"another {part}, with {change}")
        if not connection.has_values(test_values):
            raise self._mismatch("another problem: its functions gave other values at a test point")

    def _resume(
        self, document: Document, run: Run, is_certified: bool, has_time: Callable[[], bool]
    ) -> None:
        connection, evaluator = run.connection, run.evaluator
        leaders = len(connection.problem.upper.bounds)
        with self._reading():
            state = _state_of(document, connection)
            edits = self._edits(document, connection)
            earlier = document.body.get("confirmed")
            if earlier and self._fingerprints.follower.matches(read_record(earlier["follower"])):
                self._confirmed = set(earlier["answers"])
            doubted = decode_numbers(document.body.get("doubted", "")).reshape(-1, leaders)
            if edits.leader or edits.follower:
                forget_proof_and_values(
                    state, run.proof is not None, connection.problem.pessimistic
                )
            edits = edits._replace(follower=edits.follower and not self._trusts_stored)
            checker = None
            if is_certified:
                # The sample of an unedited follower is solved even if the run has reached its cap.
                is_paid = edits.follower or len(doubted)
                checker = scratch_method(connection, connection.caps if is_paid else _NO_CAPS)
            stageless = {k: v for k, v in state.items() if not k.startswith("learnt.stage.")}
            (checker or run.method).restore(stageless)
            solutions = StoredSolutions(connection, state, self)
        if self._storage is not None:
            self._storage.resume(document.body.get("storage"))
        spent, failures = evaluator.spent(), evaluator.failures()
        # The rest of the run may need all that the caps have left. That amount is reserved by
        # counting it as spent, so the checks may take as much as the run has spent so far.
        # The counts are put back afterwards, to stay those of an unbroken run.
        reserved = [left or 0 for left in connection.left()]
        evaluator.set_usage(reserved, failures)
        by_level = doubted, doubted[:0] if self._trusts_stored else doubted
        self._review(document, lambda: solutions.review(checker, edits, by_level, has_time))
        calls = np.subtract(evaluator.spent(), reserved) + solutions.sampling_calls
        calls += [*connection.set_up_calls(), 0]
        if checker is not None:
            with self._reading():
                run.method.restore(state)
        evaluator.set_usage(spent, failures)
        run.forget_latest()
        before = document.body.get("resuming", {})
        self._header["resuming"] = {
            name: before.get(name, 0) + count
            for name, count in zip(RESOURCES, calls.tolist(), strict=True)
        }
        run.edit = edits.difference
        run.doubted = solutions.points[solutions.is_doubted]
        self._header["doubted"] = encode_numbers(run.doubted[:, :leaders])
        if self._storage is not None:
            self._storage.note_confirmed(solutions.confirmed)

    def _review(self, document: Document, review: Callable[[], None]) -> None:
        """However it ends, the file keeps the confirmed answers, unless the model is refused."""
        count, is_refused = len(self._confirmed), False
        try:
            review()
        except checks.Refusal:
            is_refused = True
            raise
        finally:
            if len(self._confirmed) > count:
                self._write(document.body if is_refused else self._with_confirmed())
            self._saved_at = -math.inf

    def has_confirmed(self, row: Row) -> bool:
        return _digest(row) in self._confirmed

    def keep_confirmed(self, row: Row) -> None:
        self._confirmed.add(_digest(row))
        if self._is_due():
            self._write(self._with_confirmed())

    def _with_confirmed(self) -> dict[str, Any]:
        """The stored run as it was, and what an edited follower has confirmed of it so far."""
        assert self._stored is not None
        follower = self._fingerprints.follower
        follower.observe()
        entry = {"follower": follower.record(), "answers": sorted(self._confirmed)}
        return {**self._stored.body, "confirmed": entry}

    def _edits(self, document: Document, connection: Connection) -> Edits:
        marks = solve_marks(connection.problem)
        solves = int(bool(marks) and self._storage is None)  # A storage does that itself.
        if document.version <= 3:
            is_edited = document.body.get("solve_marks", marks) != marks
            return Edits(False, False, _SOLVES_FOR_AN_OLD_FILE if is_edited else 0)
        records = read_records(document.body["fingerprints"])
        leader, follower = map(Fingerprint.matches, self._fingerprints, records)
        changed = 0 if follower else 1
        difference = self._fingerprints[changed].difference(records[changed])
        return Edits(not leader, not follower, solves, difference)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{self._path} is damaged: {error!r}") from None

    def _is_due(self) -> bool:
        return time.monotonic() - self._saved_at >= self._interval

    def save_if_due(self, method: core.Method) -> None:
        if self._is_due():
            self.save(method)

    def save(self, method: core.Method) -> None:
        body = {**self._header, "fingerprints": self._fingerprints.record()}
        body |= {"state": {}, "learnt": {}}
        if self._storage is not None:
            body["storage"] = self._storage.mark()
        for name, values in method.snapshot().items():
            part = "learnt" if name.startswith(_LEARNT) else "state"
            body[part][name.removeprefix(_LEARNT)] = encode_numbers(values)
        self._write(body)

    def _write(self, body: dict[str, Any]) -> None:
        """A failure is a warning: the run in memory is worth more than its checkpoint."""
        try:
            write_document(self._path, "checkpoint", FORMAT_VERSION, body)
        except OSError as error:
            warnings.warn(
                f"the checkpoint was not saved, and the run goes on: {error}", stacklevel=2
            )
        self._saved_at = time.monotonic()

    def _mismatch(self, difference: str) -> ValueError:
        return self.refusal(f"is of a run with {difference}")

    def refusal(self, reason: str) -> ValueError:
        return checks.refusal(f"the checkpoint {self._path} {reason}")


def _digest(row: Row) -> str:
    return hashlib.sha256(b"".join([*row.question(), *row.answer()])).hexdigest()[:32]


def _state_of(stored: Document, connection: Connection) -> dict[str, Array]:
    """The method's entries, under today's names."""
    state = {str(name): decode_numbers(text) for name, text in stored.body["state"].items()}
    if stored.version == 1:
        state = named_by_position(state, *map(connection.evaluator.shape, (0, 1)))
    for name, text in stored.body.get("learnt", {}).items():
        state[_LEARNT + name] = decode_numbers(text)
    return renamed(state) if stored.version <= 2 else state
