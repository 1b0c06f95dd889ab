"""The command line's pool of processes."""

import contextlib
import multiprocessing
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any

from blemo import _machine as machine

# A pool that breaks before it has dropped its cancelled tasks prints a traceback.
_SECONDS_OF_GRACE = 0.2


@contextlib.contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """Workers that leave Ctrl-C to this process. They, and the programs they run, end with it."""
    births: Any = multiprocessing.SimpleQueue()
    pool = ProcessPoolExecutor(workers, None, _begin_work, (births, machine.CORES_AT_START))

    def end_all() -> None:
        while not births.empty():
            machine.end_group(births.get())

    try:
        yield pool
    finally:
        timer = threading.Timer(_SECONDS_OF_GRACE, end_all)
        timer.start()
        pool.shutdown(cancel_futures=True)
        timer.cancel()
        timer.join()
        end_all()


def _begin_work(births: Any, cores: set[int] | None) -> None:
    group = machine.lead_group()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    machine.run_on(cores)
    births.put(group)

    def end_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        machine.end_group(group)

    threading.Thread(target=end_with_parent, daemon=True).start()
