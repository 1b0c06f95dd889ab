"""Hands tasks to any executor."""

import functools
import math
import queue
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from blemo._machine import usable_cores
from blemo._spreading.serialised import Envelope, Pack, SerialisedModel
from blemo._spreading.tasks import Deadline, Report, Task, perform


class Workers:
    """An executor, and the functions that one run or study calls on it."""

    # What a task costs besides its work, and a length of task that makes that negligible.
    task_seconds = 2e-4
    chunk_seconds = 0.05

    def __init__(self, executor: Any, pack: Pack) -> None:
        self.model = SerialisedModel(pack)
        self._executor = executor
        self._submitted = 0

    def known_size(self) -> int | None:
        """Executors have no public word for it; the standard ones keep it here."""
        return getattr(self._executor, "_max_workers", None)

    def size(self) -> int:
        return self.known_size() or self._cores

    @functools.cached_property
    def _cores(self) -> int:
        return usable_cores()

    def run_on_all(self, function: Callable[..., None], *arguments: Any) -> None:
        """Calls it on every worker that can be addressed. A plain executor has no way to."""

    def run_batch(self, tasks: Sequence[Task], deadline: float, seconds: float) -> list[Report]:
        """In order. Each is expected to take `seconds`. The first failure is raised."""
        reports: dict[int, Report] = {}
        # Another machine cannot tell how long a task has waited, so then none waits.
        at_once = self.known_size() if deadline < math.inf else None
        for position, report in self.as_they_end(tasks, deadline, at_once):
            report.result()
            reports[position] = report
        return [reports[position] for position in range(len(tasks))]

    def as_they_end(
        self,
        tasks: Sequence[Task],
        deadline: float,
        at_once: int | None,
        on_submit: Callable[[int], None] | None = None,
    ) -> Iterator[tuple[int, Report]]:
        """With their positions. After a failure none begins, and those under way still report."""
        waiting = deque((position, False) for position in range(len(tasks)))
        running: dict[Future[Report | None], int] = {}
        ended: queue.SimpleQueue[Future[Report | None]] = queue.SimpleQueue()
        try:
            while waiting or running:
                while waiting and len(running) < (at_once or math.inf):
                    position, needs_model = waiting.popleft()
                    if on_submit is not None:
                        on_submit(position)
                    future = self._submit(tasks[position], Deadline.at(deadline), needs_model)
                    running[future] = position
                    future.add_done_callback(ended.put)
                future = ended.get()
                if future not in running:
                    continue
                position, report = running.pop(future), self._report_of(future)
                if report is None:
                    waiting.appendleft((position, True))
                    continue
                if report.failure is not None:
                    waiting.clear()
                    running = {f: p for f, p in running.items() if not self._withdraw(f)}
                yield position, report
        finally:
            for future in running:
                future.cancel()

    def _submit(self, task: Task, deadline: Deadline, needs_model: bool) -> "Future[Report | None]":
        self._submitted += 1
        envelope = Envelope(self.model, needs_model or self._submitted <= self.size())
        future: Future[Report | None] = self._executor.submit(perform, envelope, task, deadline)
        return future

    def _report_of(self, future: "Future[Report | None]") -> Report | None:
        return future.result()

    def _withdraw(self, future: "Future[Report | None]") -> bool:
        """Only if it has not begun."""
        return future.cancel()
