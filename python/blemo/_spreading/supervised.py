"""Makes a problem's functions run in a process that can be ended, for `call_timeout`."""

import copy
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from blemo._spreading.executors import Packing, workers_of
from blemo._stating.problem import FUNCTION_ROLES, Level, Problem
from blemo._stating.solve import TimedOut
from blemo._testproblems.catalogue import NativeProblem


class Supervisor:
    """Limits the seconds of each call. Closing it ends all that the model has started."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._functions: list[Callable[..., Any]] = []
        self._processes: Any = None
        self._workers: Any = None

    def supervised(self, problem: Problem, executor: Any) -> Problem:
        """A copy whose functions go through this. Compiled ones and our own stay as they are."""
        from blemo._spreading.model_process import ModelProcesses

        if isinstance(
            executor.executor if isinstance(executor, Packing) else executor, ThreadPoolExecutor
        ):
            raise ValueError(
                "call_timeout cannot end a call on a ThreadPoolExecutor, since a thread cannot be "
                "ended; use a ProcessPoolExecutor or a Dask client, or no executor"
            )
        if not isinstance(problem, NativeProblem):
            problem = copy.copy(problem)
            problem.upper = self._level(problem.upper, problem.jit)
            problem.lower = self._level(problem.lower, problem.jit)
        if not self._functions:
            raise ValueError(
                "call_timeout cannot end a call of a native or jit problem, which runs on this "
                "process's threads"
            )
        self._workers = workers_of(executor)
        self._processes = ModelProcesses(self._functions, executor is not None)
        return problem

    def _level(self, level: Level, is_compiled: bool) -> Level:
        level = copy.copy(level)
        if level._members:
            level._members = tuple(self._level(member, is_compiled) for member in level._members)
        elif level._structure is None:
            for role in ("solve",) if is_compiled else FUNCTION_ROLES:
                if (function := getattr(level, role)) is not None:
                    self._functions.append(function)
                    late = TimedOut if role == "solve" else None
                    setattr(level, role, _Timed(self, len(self._functions) - 1, function, late))
        return level

    def call(self, number: int, arguments: Any, keywords: Any) -> Any:
        return self._processes.call((number, arguments, keywords), self._seconds)

    def close(self) -> None:
        from blemo._spreading.guard import end_tagged

        if self._processes is not None:
            end_tagged(self._processes.tag)
            if self._workers is not None:
                self._workers.run_on_all(end_tagged, self._processes.tag)

    def __getstate__(self) -> dict[str, Any]:
        """It travels to an executor's workers, without the executor."""
        return vars(self) | {"_workers": None}


class _Timed:
    def __init__(self, supervisor: Supervisor, number: int, function: Any, if_late: Any) -> None:
        self.__wrapped__ = function  # For its signature.
        self._supervisor = supervisor
        self._number = number
        self._if_late = if_late

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        report = self._supervisor.call(self._number, arguments, keywords)
        return self._if_late if report is None else report.result()
