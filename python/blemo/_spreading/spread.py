"""Cuts a batch of points into chunks, by what they have been costing."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

from blemo._spreading.tasks import Task
from blemo._spreading.workers import Workers

T = TypeVar("T")

_MOST_CHUNKS = 4096


class Spread(Generic[T]):
    """Calls a function on the workers. It gets a chunk's arguments, and then a deadline."""

    def __init__(self, function: Callable[..., T], workers: Workers) -> None:
        self._function = workers.model.add(function)
        self._workers = workers
        self._seconds_per_point: float | None = None

    def map(
        self, points: int, arguments: Callable[[slice], tuple[Any, ...]], seconds: float
    ) -> list[T]:
        """The function's value for each chunk, in order."""
        deadline = time.monotonic() + seconds
        chunks = self._chunks(points)
        tasks = [
            Task(self._function, arguments(slice(i * points // chunks, (i + 1) * points // chunks)))
            for i in range(chunks)
        ]
        cost = math.inf if self._seconds_per_point is None else self._seconds_per_point
        reports = self._workers.run_batch(tasks, deadline, cost * math.ceil(points / chunks))
        self._seconds_per_point = sum(report.seconds for report in reports) / points
        return [report.value for report in reports]

    def is_slow(self) -> bool:
        """Whether a point may well be worth a task of its own."""
        cost = self._seconds_per_point
        return cost is None or cost >= self._workers.chunk_seconds

    def singly(
        self, points: list[tuple[Any, ...]], seconds: float, on_submit: Callable[[int], None]
    ) -> Iterator[tuple[int, T, float]]:
        """Each one's position, value and seconds, as it ends. A failure is raised at the end."""
        tasks = [Task(self._function, arguments) for arguments in points]
        deadline, workers = time.monotonic() + seconds, self._workers
        failed, total = None, 0.0
        for position, report in workers.as_they_end(
            tasks, deadline, workers.known_size(), on_submit
        ):
            total += report.seconds
            if report.failure is None:
                yield position, report.value, report.seconds
            failed = failed or report.failure
        if failed is not None:
            failed.raise_again()
        self._seconds_per_point = total / len(points)

    def _chunks(self, points: int) -> int:
        """None is shorter than the sending of it. Long work comes in rounds, which even it out."""
        workers = self._workers
        if self._seconds_per_point is None:
            return min(workers.size(), points)
        seconds = points * self._seconds_per_point
        rounds = max(int(seconds / workers.chunk_seconds / workers.size()), 1)
        worthwhile = max(int(seconds / workers.task_seconds), 1)
        return min(workers.size() * rounds, worthwhile, points, _MOST_CHUNKS)
