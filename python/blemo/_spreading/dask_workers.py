"""Hands tasks to a Dask cluster."""

import contextlib
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future
from typing import Any

from distributed import KilledWorker

from blemo._spreading.dask_actors import Actors
from blemo._spreading.serialised import Label, Pack
from blemo._spreading.tasks import Deadline, Failure, Report, Task, perform
from blemo._spreading.workers import Workers

_SECONDS_BETWEEN_COUNTS = 2.0
_MOST_LOSSES = 3  # Of the cluster's last copy of the model.


class DaskWorkers(Workers):
    """The model is put on the cluster once. Short batches go to actors, and others are tasks."""

    task_seconds = 1e-3
    chunk_seconds = 0.5

    def __init__(self, executor: Any, pack: Pack) -> None:
        super().__init__(executor, pack)
        self._client = executor._client
        # Actors would pass over what the user has asked of the scheduler.
        is_restricted = bool(set(getattr(executor, "_kwargs", ())) - {"pure"})
        self._actors = None if is_restricted else Actors(self._client)
        self._threads: dict[str, int] = {}  # By a worker's address.
        self._counted_at = -math.inf
        self._content: Any = None  # The cluster's copy of the model.
        self._losses = 0

    def known_size(self) -> int | None:
        """A cluster may grow and shrink."""
        if time.monotonic() - self._counted_at > _SECONDS_BETWEEN_COUNTS:
            self._threads = self._client.nthreads()
            self._counted_at = time.monotonic()
        return sum(self._threads.values()) or 1

    def run_on_all(self, function: Callable[..., None], *arguments: Any) -> None:
        if self._client.status == "running":
            with contextlib.suppress(OSError):  # A lost cluster must not cost the run its result.
                self._client.run(function, *arguments, on_error="ignore")

    def run_batch(self, tasks: Sequence[Task], deadline: float, seconds: float) -> list[Report]:
        reports: dict[int, Report] = {}
        # Dask retires no worker that holds an actor, and takes one that only serves it for idle.
        if getattr(getattr(self._client, "cluster", None), "_adaptive", None) is not None:
            self._actors = None
        if self._actors and seconds < self.chunk_seconds and len(tasks) <= self.size():
            self._actors.hire(self._threads, self.model.packed().key, self._on_cluster())
            reports = self._actors.run(tasks, Deadline.at(deadline))
        for report in reports.values():
            report.result()
        rest = [position for position in range(len(tasks)) if position not in reports]
        as_tasks = super().run_batch([tasks[position] for position in rest], deadline, seconds)
        reports |= zip(rest, as_tasks, strict=True)
        return [reports[position] for position in range(len(tasks))]

    def _on_cluster(self) -> Any:
        if self._content is None or self._content.status != "finished":
            self._client.wait_for_workers(1)
            [self._content] = self._client.scatter(
                [self.model.packed().content], broadcast=True, hash=False
            )
        return self._content

    def _submit(self, task: Task, deadline: Deadline, needs_model: bool) -> "Future[Report | None]":
        arguments = self.model.packed().key, self._on_cluster(), _Whole(task), _Whole(deadline)
        future: Future[Report | None] = self._executor.submit(_opened, *arguments, pure=False)
        return future

    def _report_of(self, future: "Future[Report | None]") -> Report | None:
        try:
            return future.result()
        except KilledWorker:
            reason = "every worker that took up one of the model's tasks died"
        except CancelledError:
            self._losses += 1
            if self._losses <= _MOST_LOSSES * self.size() and self._client.status == "running":
                self._content = None
                return None
            reason = "the cluster keeps losing its workers, or its scheduler has gone"
        return Report(None, 0, Failure(BrokenExecutor(reason)))

    def _withdraw(self, future: "Future[Report | None]") -> bool:
        """Dask would cancel a task that is under way, too."""
        return False


class _Whole:
    """Keeps Dask from searching a value for tasks and collections."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _opened(key: str, content: bytes, task: _Whole, deadline: _Whole) -> Report | None:
    return perform(Label(key, content), task.value, deadline.value)
