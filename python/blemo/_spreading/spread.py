"""Cuts a batch of points into chunks, by what they have been costing."""

import math
import time
from collections.abc import Callable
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

    def _chunks(self, points: int) -> int:
        """None is shorter than the sending of it. Long work comes in rounds, which even it out."""
        workers = self._workers
        if self._seconds_per_point is None:
            return min(workers.size(), points)
        seconds = points * self._seconds_per_point
        rounds = max(int(seconds / workers.chunk_seconds / workers.size()), 1)
        worthwhile = max(int(seconds / workers.task_seconds), 1)
        return min(workers.size() * rounds, worthwhile, points, _MOST_CHUNKS)
