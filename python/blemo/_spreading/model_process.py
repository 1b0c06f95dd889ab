"""Calls a model's functions in a process of their own, under a guard."""

import contextlib
import io
import multiprocessing
import os
import pickle
import secrets
import sys
import threading
import time
from concurrent.futures import BrokenExecutor
from importlib.machinery import ModuleSpec
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from blemo import _machine as machine
from blemo._solving.questions import PerThread
from blemo._spreading import guard
from blemo._spreading.serialised import Function, dumps, loads, with_module_state
from blemo._spreading.tasks import Failure, Report

_LONGEST_WAIT = 1e6  # Seconds; the operating system takes no more at once.
_LEAST_SECONDS_TO_START = 120.0  # Loading a model may take far longer than a call of it.


class ModelProcesses:
    """It travels to an executor's workers. Each thread that calls it has a process of its own."""

    def __init__(self, functions: list[Function], has_executor: bool) -> None:
        self.tag = f"blemo-{secrets.token_hex(16)}"
        self._functions = functions
        self._script = _Script()
        self._thread = PerThread()
        # An executor's workers outlive the run, so their guards watch one that ends with it.
        self._watched = [guard.start(self.tag, []).pid] if has_executor else []
        self._namespace = machine.process_namespace()

    def call(self, message: tuple[int, Any, Any], seconds: float) -> Report | None:
        """Takes a function's number, its arguments and its keywords. None means too long."""
        running, report = dict(self._thread.kept), None
        try:
            if not running:
                self._start(running, min(max(seconds, _LEAST_SECONDS_TO_START), _LONGEST_WAIT))
            pipe = running["pipe"]
            pipe.send_bytes(dumps(message))
            if pipe.poll(None if seconds > _LONGEST_WAIT else seconds):
                report = pickle.loads(pipe.recv_bytes())
        except (EOFError, ConnectionError):
            raise BrokenExecutor(
                "the process that call_timeout runs the model in has died"
            ) from None
        finally:
            if report is None and "guard" in running:
                self._thread.kept = {}
                guard.end(running["guard"])
        return report

    def _start(self, running: dict[str, Any], seconds: float) -> None:
        content = self._script.packed(self._functions)
        watched = self._watched if self._namespace == machine.process_namespace() else []
        ours, theirs = multiprocessing.Pipe()
        kept = self._thread.kept = {}
        with theirs:
            # A worker keeps the model after the run, so the pipe is dropped when the guard ends.
            running["guard"] = guard.start(self.tag, watched, theirs, serve, on_exit=kept.clear)
        running["pipe"] = ours
        kept.update(running)
        # Sending a large model blocks too, so a timer ends the process, and with it the pipe.
        deadline = time.monotonic() + seconds
        timer = threading.Timer(seconds, guard.end, [running["guard"]])
        timer.start()
        try:
            ours.send((self._script, content, machine.CORES_AT_START))
            report = ours.recv()
        except (EOFError, ConnectionError):
            if time.monotonic() < deadline:
                raise
            raise BrokenExecutor(
                f"the process that call_timeout runs the model in has not loaded it within "
                f"{seconds:g} seconds; a longer call_timeout allows more"
            ) from None
        finally:
            timer.cancel()
        report.result()


class _Script:
    """What a model's own pool needs of the user's script, which the model's process never runs."""

    def __init__(self) -> None:
        main = sys.modules["__main__"]
        self._modules = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        self._file = getattr(main, "__file__", None)
        spec = getattr(main, "__spec__", None)
        self._spec = spec and ModuleSpec(spec.name, None)
        self._arguments = sys.argv
        self._start_method = multiprocessing.get_start_method(allow_none=True)

    def packed(self, functions: list[Function]) -> bytes:
        """Pickles them, and after them a list of the script's definitions that they reach."""
        modules, definitions, content = self._modules, [], io.BytesIO()

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def reducer_override(self, value: Any) -> Any:
                if isinstance(value, FunctionType | type) and value.__module__ in modules:
                    definitions.append(value)
                return super().reducer_override(value)

        try:
            Pickler(content).dump((with_module_state(functions), definitions))
        except Exception as error:
            raise TypeError(
                f"call_timeout cannot send the model to another process ({error}). Open locks, "
                "files and connections inside its functions."
            ) from None
        return content.getvalue()

    def unpacked(self, content: bytes) -> list[Function]:
        """A pool sends a function by its name, so each definition is put back under its own."""
        main = sys.modules["__main__"] = sys.modules["__mp_main__"] = ModuleType("__main__")
        main.__file__, main.__spec__, sys.argv = self._file, self._spec, self._arguments
        is_standard = self._start_method in multiprocessing.get_all_start_methods()
        multiprocessing.set_start_method(self._start_method if is_standard else None, force=True)
        (state, *functions), definitions = loads(content)
        state.apply()
        for definition in definitions:
            name = definition.__module__
            module = sys.modules.setdefault(name, ModuleType(name))
            vars(module).setdefault(definition.__qualname__, definition)
        return list(functions)


def serve(pipe: Any) -> None:
    """The model's side of the pipe. It first gets the model, and then the calls."""
    machine.lead_group()  # A script that signals its whole group must not reach the guard.
    functions = None
    with contextlib.suppress(EOFError, ConnectionError):
        while message := pipe.recv():
            try:
                if functions is None:
                    script, content, cores = message
                    machine.run_on(cores)
                    functions, value = script.unpacked(content), None
                else:
                    number, arguments, keywords = message
                    value = functions[number](*arguments, **keywords)
                reply = dumps(Report(value, 0))
            except BaseException as error:
                reply = dumps(Report(None, 0, Failure(error)))
            pipe.send_bytes(reply)
    os._exit(0)  # An orderly exit would wait for the model's threads and processes.
