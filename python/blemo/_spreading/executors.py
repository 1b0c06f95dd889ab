"""Tells which kind of executor a user has given."""

import sys
from typing import Any, NamedTuple

from blemo._spreading.serialised import Pack, without_modules
from blemo._spreading.workers import Workers


class Packing(NamedTuple):
    """Stands for an executor whose workers need their models packed in this way."""

    executor: Any
    pack: Pack


def workers_of(executor: Any) -> Workers | None:
    """Takes a Dask client for its executor."""
    if executor is None:
        return None
    executor, pack = executor if isinstance(executor, Packing) else (executor, without_modules)
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor()
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    dask = sys.modules.get("distributed.cfexecutor")
    if dask is not None and isinstance(executor, dask.ClientExecutor):
        from blemo._spreading.dask_workers import DaskWorkers

        return DaskWorkers(executor, pack)
    return Workers(executor, pack)


def forks(executor: Any) -> bool:
    executor = executor.executor if isinstance(executor, Packing) else executor
    context = getattr(executor, "_mp_context", None)
    return context is not None and context.get_start_method() == "fork"
