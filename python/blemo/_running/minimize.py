"""The entry point: drives a method a generation at a time."""

import contextlib
import os
import secrets
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blemo import _checks as checks
from blemo._calling.preparation import current, prepared
from blemo._checks import Array
from blemo._files.writing import PathLike
from blemo._fingerprints.fingerprint import fingerprints_of
from blemo._results.best_so_far import attaching_result
from blemo._results.result import Result
from blemo._running.algorithms import Hybrid, default_algorithm, require_algorithm
from blemo._running.checkpoint import Checkpoint
from blemo._running.connection import Connection, on_main_thread, thread_count
from blemo._running.method import Algorithm
from blemo._running.progress import open_bar
from blemo._running.reporting import counts_of
from blemo._running.run import Run
from blemo._running.starts import warm_starts
from blemo._spreading.supervised import Supervisor
from blemo._stating.problem import Problem, require_problem
from blemo._storing.database import Database
from blemo._storing.storage import Storage

# The check's batches are small, and it has more to do if it refutes.
_CHECK_TIME_MARGIN = 8
_MOST_KEPT = 0.25
_KEPT_FOR_TESTING = 0.03  # Of the time, for the test of a user's `solve`.


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """What a callback sees. The arrays are the front so far, as in `Result`, and its to keep.

    Its rows have not yet had the closing check.
    """

    generation: int
    n_upper_evals: int
    n_lower_evals: int
    elapsed: float
    xu: Array
    xl: Array
    F: Array
    f: Array
    n_responses: int = 0


def minimize(
    problem: Problem,
    algorithm: Algorithm | None = None,
    *,
    seed: checks.Seed | None = None,
    threads: int | None = None,
    max_upper_evals: int | None = None,
    max_lower_evals: int | None = None,
    max_responses: int | None = None,
    max_time: float | None = None,
    callback: Callable[[State], bool | None] | None = None,
    progress: bool | None = None,
    initial: tuple[ArrayLike, ArrayLike] | ArrayLike | Result | PathLike | None = None,
    checkpoint: PathLike | None = None,
    checkpoint_interval: float = 10.0,
    executor: Executor | None = None,
    storage: PathLike | None = None,
    call_timeout: float | None = None,
    trust_stored: bool = False,
) -> Result:
    """Finds the leader's Pareto front.

    Args:
        problem: A `Problem`, or one from `get_problem`.
        algorithm: `Hybrid`, `Surrogate`, `Exact` or `BLEMO`. None takes a checkpoint's own, or
            else `Exact` for an algebraic problem that it can prove, `Surrogate` for a costly
            follower under a small cap, and `Hybrid` for any other.
        seed: With one build of blemo, the same seed gives the same bits on any number of threads.
            None draws one, and so does a NumPy ``Generator``.
        threads: For native and jit problems. None takes every core that this process may use.
        max_upper_evals: A hard cap on the points given to the leader's functions.
        max_lower_evals: The same for the follower's. Both cover set-up and verification.
        max_responses: A hard cap on the times that the follower's problem is solved.
        max_time: Seconds after which no further evaluation starts, the closing check included.
            Only answers of ``solve`` that have been paid for are still evaluated, for a moment.
        callback: Called with a `State` after every generation. Returning True stops the run.
        progress: Whether to show a bar. None shows one on long runs in a terminal or notebook.
        initial: Where to start: ``xu`` alone, ``(xu, xl)``, a `Result`, or a result or CSV file.
            A result's unchecked points count too.
        checkpoint: A file that the run is saved to as it goes, and resumed from if it is there.
        checkpoint_interval: The least number of seconds between two saves.
        executor: Spreads each batch of a Python model over its workers, with the same result.
        storage: An SQLite file that gets each response as it arrives. Those that it has already
            are not solved again, although the leader may have changed.
        call_timeout: Seconds after which a call of the model is ended, and counts as failed. The
            model then runs in a process of its own.
        trust_stored: If the follower's code or data differ from those that wrote the storage or
            the checkpoint, each stored answer is solved again before it can be a row. True says
            that the edit changes no answer.

    Raises:
        Interrupted: On Ctrl-C, with the best so far.
        BrokenExecutor: If a worker dies.
        Exception: Whatever the model or the callback raises. Like the two above, it has the best
            so far as its ``result``. That is None if the run was still being set up. An
            exception that has a ``result`` of its own keeps it; ``blemo_result`` is always ours.
    """
    started = time.monotonic()
    require_problem(problem)
    stated = current(problem)
    problem = prepared(stated)
    if algorithm is not None:
        require_algorithm(algorithm, "algorithm")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of the state, not {callback!r}")
    seed = None if seed is None else checks.seed_number(seed)
    threads = thread_count(threads)
    caps = (
        checks.evaluation_cap("max_upper_evals", max_upper_evals),
        checks.evaluation_cap("max_lower_evals", max_lower_evals),
        checks.evaluation_cap("max_responses", max_responses),
    )
    deadline = None if max_time is None else started + checks.real_number("max_time", max_time, 0)
    interval = checks.real_number("checkpoint_interval", checkpoint_interval, 0)
    if call_timeout is not None:
        call_timeout = checks.real_number("call_timeout", call_timeout, 1e-3)
    trust_stored = checks.flag("trust_stored", trust_stored)
    # They are taken before the model is first called, which may change its data.
    fingerprints = None if checkpoint is None and storage is None else fingerprints_of(stated)
    checkpoint_file = None
    if fingerprints and checkpoint is not None:
        checkpoint_file = Checkpoint(checkpoint, interval, fingerprints, trust_stored)
    algorithm = algorithm or (checkpoint_file.algorithm() if checkpoint_file else None)
    (algorithm or Hybrid())._require_suitable(problem)
    if storage is not None:
        _require_storable(algorithm, storage, checkpoint)
    starts = warm_starts(problem, initial)
    seed = checkpoint_file.seed(seed) if checkpoint_file else seed
    seed = secrets.randbits(32) if seed is None else seed

    with attaching_result() as best, contextlib.ExitStack() as ending:
        database = None
        if storage is not None:
            database = ending.enter_context(contextlib.closing(Database(storage)))
        if call_timeout is not None:
            supervisor = ending.enter_context(contextlib.closing(Supervisor(call_timeout)))
            problem = supervisor.supervised(problem, executor)
        connection = Connection(problem, starts.rows, caps, executor, (algorithm or Hybrid)._use)
        algorithm = algorithm or default_algorithm(connection, caps)
        if advice := algorithm._advice(connection):
            warnings.warn(advice, stacklevel=2)
        stored_responses = None
        if fingerprints and database is not None:
            stored_responses = Storage(database, connection, call_timeout, fingerprints.follower)
        run = Run(
            connection,
            algorithm,
            seed,
            threads,
            caps,
            starts,
            stored_responses.journal if stored_responses else None,
            deadline,
        )

        def has_time() -> bool:
            return deadline is None or time.monotonic() < deadline

        if checkpoint_file:
            checkpoint_file.attach(run, algorithm, seed, stored_responses, has_time)
        if stored_responses:
            stored_responses.open(run.certified, algorithm._name, seed, trust_stored, has_time)
            run.doubted = np.vstack([run.doubted, stored_responses.doubted])
            run.edit = run.edit or stored_responses.edit
            ending.callback(stored_responses.close)
        if checkpoint_file:
            ending.callback(checkpoint_file.save, run.method)
            if stored_responses:  # So that a kill in the first generation leaves its count.
                checkpoint_file.save(run.method)
        if fingerprints:
            ending.callback(fingerprints.observe)
        first_generation = run.method.generations() + 1
        bar = open_bar(
            progress,
            algorithm._name,
            " generations",
            run.method.generations(),
            algorithm._generations(),
        )
        if bar is not None:
            ending.callback(bar.close)

        def after_generation() -> bool:
            if fingerprints and run.method.generations() == first_generation:
                fingerprints.observe()
            if stored_responses:
                stored_responses.journal.note_commit()
            if checkpoint_file:
                checkpoint_file.save_if_due(run.method)
            if bar is not None:
                bar.set_postfix_str(_spent(run), False)
                bar.update()
            return callback is not None and bool(callback(_state(run, started)))

        try:
            status = _drive(run, stored_responses, deadline, after_generation)
            best.result = run.result(
                status, stored_responses.passed_over if stored_responses else 0
            )
        except BaseException as error:
            # Whatever else goes wrong now must not hide what has ended the run.
            with contextlib.suppress(Exception):
                best.result = run.best_so_far(
                    error, stored_responses.passed_over if stored_responses else 0
                )
            if stored_responses and isinstance(error, KeyboardInterrupt):
                stored_responses.journal.excuse_calls_in_flight()
            raise
        return best.result


def _require_storable(
    algorithm: Algorithm | None, storage: Any, checkpoint: PathLike | None
) -> None:
    if algorithm is not None and not algorithm._is_certified:
        raise ValueError(
            f"storage keeps the follower's responses, and {algorithm._name} solves none; use "
            "checkpoint, or another algorithm"
        )
    if not isinstance(storage, str | os.PathLike) or checkpoint is None:
        return
    if Path(storage).expanduser().resolve() == Path(checkpoint).expanduser().resolve():
        raise ValueError(f"storage and checkpoint must be two files, not both {storage}")


def _spent(run: Run) -> str:
    connection = run.connection
    _, evaluations, responses = connection.evaluator.spent()
    if run.proof is not None and (gap := run.proof.gap_so_far()) is not None:
        return f"gap {gap:.2%}, {responses:,} responses"
    return f"{responses:,} responses" if connection.solver else f"{evaluations:,} lower evaluations"


def _drive(
    run: Run, storage: Storage | None, deadline: float | None, after_generation: Callable[[], bool]
) -> str:
    """Searches, checks the front, and returns why the run ended."""
    is_main_thread = on_main_thread()
    clock = _Clock(run, deadline)
    for asks in False, True:
        while (
            storage and clock.has_time() and not storage.recall(run.certified, clock.left(), asks)
        ):
            pass
    status = "stopped"
    while status in ("running", "stopped"):
        seconds = clock.left_for_search()
        if seconds is not None and seconds <= 0:
            status = "time"
        else:
            status = run.method.step(seconds, is_main_thread)
        if status == "running":
            run.forget_latest()
            status = "callback" if after_generation() else status
        elif storage and status in ("completed", "converged"):
            status = (
                "running" if storage.retry_failures(run.certified, clock.can_search) else status
            )
    if status == "time":
        run.salvage()
    while clock.had_time and not run.method.conclude(clock.left(), is_main_thread):
        pass  # Ctrl-C came, and its handler chose not to raise.
    return status


class _Clock:
    """Keeps back from a time limit what the closing check is expected to take."""

    def __init__(self, run: Run, deadline: float | None) -> None:
        self._run = run
        self._deadline = deadline
        self._started = time.monotonic()
        self._spent_before = run.evaluator.spent()[1]
        self.had_time = deadline is None or deadline > self._started

    def left(self) -> float | None:
        return None if self._deadline is None else self._deadline - time.monotonic()

    def has_time(self) -> bool:
        return self._deadline is None or self._deadline > time.monotonic()

    def can_search(self) -> bool:
        seconds = self.left_for_search()
        return seconds is None or seconds > 0

    def left_for_search(self) -> float | None:
        if self._deadline is None:
            return None
        now = time.monotonic()
        pace = (now - self._started) / max(self._run.evaluator.spent()[1] - self._spent_before, 1)
        needed = _CHECK_TIME_MARGIN * pace * self._run.method.cost_of_concluding()
        whole = self._deadline - self._started
        for_testing = _KEPT_FOR_TESTING * whole if self._run.testing else 0
        return self._deadline - now - min(needed, _MOST_KEPT * whole) - for_testing


def _state(run: Run, started: float) -> State:
    front = run.front()
    return State(
        generation=run.method.generations() - 1,
        **counts_of(run.connection),
        elapsed=time.monotonic() - started,
        xu=front.xu,
        xl=front.xl,
        F=front.F,
        f=front.f,
    )
