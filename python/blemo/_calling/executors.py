"""Spreads a model's batches over an executor."""

import contextlib
import functools
import math
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any, Generic, TypeVar

T = TypeVar("T")

# A chunk should outlast the cost of sending it many times over, yet leave work for every worker.
_CHUNK_SECONDS = 0.05
_MOST_CHUNKS = 1024


def as_executor(executor: Any) -> Executor | None:
    """Takes a Dask client for its executor."""
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    return executor  # type: ignore[no-any-return]


@contextlib.contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """Workers that leave Ctrl-C to this process, and are not waited for once it is done."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, None, signal.signal, (signal.SIGINT, signal.SIG_IGN))

    def terminate() -> None:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()

    try:
        yield pool
    finally:
        # A pool that breaks before it has dropped its cancelled tasks prints a traceback.
        timer = threading.Timer(0.2, terminate)
        timer.start()
        pool.shutdown(cancel_futures=True)
        timer.cancel()


class Parcel(Generic[T]):
    """Carries an object to workers, lambdas included. Threads get it without any pickling."""

    def __init__(self, content: T) -> None:
        self.content = content
        self._pickled: bytes | None = None

    def __reduce__(self) -> tuple[Callable[[bytes], "Parcel[Any]"], tuple[bytes]]:
        if self._pickled is None:
            import cloudpickle

            try:
                self._pickled = cloudpickle.dumps(self.content)
            except (TypeError, AttributeError, pickle.PicklingError) as error:
                raise TypeError(
                    f"the model cannot be sent to another process ({error}). Open locks, files "
                    "and connections inside its functions, or use a ThreadPoolExecutor."
                ) from error
        return _unpack, (self._pickled,)


@functools.lru_cache(maxsize=4)
def _unpack(pickled: bytes) -> Parcel[Any]:
    return Parcel(pickle.loads(pickled))


def _run_chunk(parcel: Parcel[Callable[..., T]], *arguments: Any) -> tuple[T, float]:
    started = time.perf_counter()
    return parcel.content(*arguments), time.perf_counter() - started


def cancel_all(futures: list[Future[T]]) -> None:
    for future in futures:
        future.cancel()


class Spread(Generic[T]):
    """Calls a function on the workers, a chunk of points per task."""

    def __init__(self, function: Callable[..., T], executor: Executor) -> None:
        self._parcel = Parcel(function)
        self._executor = executor
        # Executors have no public word for their size; the standard ones keep it here.
        self._workers: int = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        self._seconds_per_point = 0.0

    def map(self, points: int, arguments: Callable[[slice], tuple[Any, ...]]) -> list[T]:
        """The function's value for each chunk, in order."""
        rounds = math.ceil(points * self._seconds_per_point / _CHUNK_SECONDS / self._workers)
        chunks = min(self._workers * max(rounds, 1), _MOST_CHUNKS, points)
        futures: list[Future[tuple[T, float]]] = []
        try:
            for i in range(chunks):
                part = slice(i * points // chunks, (i + 1) * points // chunks)
                futures.append(self._executor.submit(_run_chunk, self._parcel, *arguments(part)))
            values, seconds = zip(*[future.result() for future in futures], strict=True)
        except BaseException:
            cancel_all(futures)
            raise
        self._seconds_per_point = sum(seconds) / points
        return list(values)
