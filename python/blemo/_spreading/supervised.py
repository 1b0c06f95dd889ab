"""Calls a model in a process that can be ended, for `call_timeout`."""

import contextlib
import copy
import multiprocessing.connection
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from typing import Any

from blemo import _machine as machine
from blemo._solving.questions import PerThread
from blemo._spreading.executors import Packing
from blemo._spreading.serialised import Label, dumps, without_modules
from blemo._spreading.tasks import Failure, Report
from blemo._stating.problem import Level, Problem
from blemo._stating.solve import TimedOut
from blemo._testproblems.catalogue import NativeProblem

_LONGEST_WAIT = 1e6  # Seconds; the operating system takes no more at once.


class Supervisor:
    """It travels to an executor's workers. Each thread that calls it has a process of its own."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._functions: list[Callable[..., Any]] = []
        self._thread = PerThread()

    def supervised(self, problem: Problem, executor: Any) -> Problem:
        """A copy whose functions go through this. Compiled ones and our own stay as they are."""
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
        return problem

    def _level(self, level: Level, is_compiled: bool) -> Level:
        level = copy.copy(level)
        if level._members:
            level._members = tuple(self._level(member, is_compiled) for member in level._members)
        elif level._structure is None:
            for role in (
                ("solve",)
                if is_compiled
                else ("objectives", "le", "ge", "eq", "jac", "hypergradient", "solve")
            ):
                if (function := getattr(level, role)) is not None:
                    self._functions.append(function)
                    late = TimedOut if role == "solve" else None
                    setattr(level, role, _Timed(self, len(self._functions) - 1, function, late))
        return level

    def call(
        self, number: int, arguments: tuple[Any, ...], keywords: dict[str, Any]
    ) -> Report | None:
        """None if it has taken too long."""
        kept = self._thread.kept
        if kept.get("owner") != os.getpid():
            kept["worker"], kept["owner"] = _Worker(self._functions), os.getpid()
        worker: _Worker = kept["worker"]
        report = None
        try:
            report = worker.call((number, arguments, keywords), self._seconds)
        finally:
            if report is None:
                self.close()
        return report

    def close(self) -> None:
        if self._thread.kept.pop("owner", None) == os.getpid():
            self._thread.kept.pop("worker").end()


class _Timed:
    def __init__(self, supervisor: Supervisor, number: int, function: Any, if_late: Any) -> None:
        self.__wrapped__ = function  # For its signature.
        self._supervisor = supervisor
        self._number = number
        self._if_late = if_late

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        report = self._supervisor.call(self._number, arguments, keywords)
        return self._if_late if report is None else report.result()


class _Worker:
    """A fresh interpreter, since a fork of one that has threads may hang. It leads its own group of
    processes, so that the programs which the model has started end with it.
    """

    def __init__(self, functions: list[Callable[..., Any]]) -> None:
        try:
            content = without_modules(functions)
        except Exception as error:
            raise TypeError(
                f"call_timeout cannot send the model to another process ({error}). Open locks, "
                "files and connections inside its functions."
            ) from None
        ours, theirs = socket.socketpair()
        watched, lifeline = os.pipe()
        ends = theirs.fileno(), watched
        paths = os.pathsep.join(path or os.getcwd() for path in sys.path)
        code = f"from {__name__} import serve; serve{ends}"
        try:
            process = subprocess.Popen(
                [sys.executable, "-u", "-c", code],
                pass_fds=ends,
                start_new_session=True,
                env=os.environ | {"PYTHONPATH": paths},
            )
        finally:
            theirs.close()
            os.close(watched)
        self._pipe = multiprocessing.connection.Connection(ours.detach())
        self.end = weakref.finalize(self, _end, process, self._pipe, lifeline, os.getpid())
        loaded = self.call((Label("model", content), machine.CORES_AT_START), None)
        assert loaded is not None
        loaded.result()

    def call(self, message: Any, seconds: float | None) -> Report | None:
        try:
            self._pipe.send_bytes(dumps(message))
            if seconds is not None and not self._pipe.poll(
                None if seconds > _LONGEST_WAIT else seconds
            ):
                return None
            report: Report = pickle.loads(self._pipe.recv_bytes())
        except (EOFError, ConnectionError):
            raise BrokenExecutor(
                "the process that call_timeout runs the model in has died"
            ) from None
        return report


def _end(process: "subprocess.Popen[bytes]", pipe: Any, lifeline: int, owner: int) -> None:
    if os.getpid() != owner:
        return
    with contextlib.suppress(OSError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    pipe.close()
    os.close(lifeline)


def serve(channel: int, lifeline: int) -> None:
    """The worker's side. It first gets the model, and then the calls."""

    def end_with_parent() -> None:
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=end_with_parent, daemon=True).start()
    os.set_inheritable(channel, False)
    pipe = multiprocessing.connection.Connection(channel)
    functions = None
    with contextlib.suppress(EOFError, ConnectionError):
        while message := pickle.loads(pipe.recv_bytes()):
            try:
                if functions is None:
                    machine.run_on(message[1])
                    functions, value = message[0].functions(), None
                else:
                    value = functions[message[0]](*message[1], **message[2])
                content = dumps(Report(value, 0))
            except BaseException as error:
                content = dumps(Report(None, 0, Failure(error)))
            pipe.send_bytes(content)
