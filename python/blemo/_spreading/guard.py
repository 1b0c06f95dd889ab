"""A guard is a process that ends all its descendants once a process that it watches has gone.

It runs none of the model's code, so a model that holds the GIL cannot keep it from acting.
"""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn

import psutil

from blemo import _machine as machine

_SECONDS_BETWEEN_LOOKS = 0.1
_SECONDS_TO_DIE = 5  # A process that waits for a lost disk cannot be killed.


def start(
    tag: str,
    watched: list[int],
    pipe: Any = None,
    serve: Callable[[Any], None] | None = None,
    on_exit: Callable[[], None] = lambda: None,
) -> psutil.Process:
    """The guard also watches this process. With `serve`, it has a child that calls serve(pipe)."""
    imports, arguments, handles = __name__, str([os.getpid(), *watched]), []
    if serve is not None:
        handles = [pipe.fileno()]
        imports += f", {serve.__module__}, multiprocessing.connection as connection"
        arguments += f", {serve.__module__}.{serve.__name__}"
        arguments += f", connection.{type(pipe).__name__}({pipe.fileno()})"
    process = subprocess.Popen(
        [sys.executable, "-uPc", f"import {imports}; {__name__}.main({arguments})", tag],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(p or os.getcwd() for p in sys.path)},
        **machine.detached_with(handles),
    )
    guard = psutil.Process(process.pid)

    def reap() -> None:
        process.wait()
        on_exit()

    threading.Thread(target=reap, daemon=True).start()
    return guard


def end(guard: psutil.Process) -> None:
    """The descendants go first, since Windows ends a process without running its handler."""
    with contextlib.suppress(psutil.Error):
        _kill_descendants(guard)
        guard.terminate()
        guard.wait(_SECONDS_TO_DIE)


def end_tagged(tag: str) -> None:
    """Ends the guards on this machine that were started with this tag."""
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(pid)
            # A forked child of a guard has the guard's command line.
            if tag in process.cmdline() and tag not in psutil.Process(process.ppid()).cmdline():
                end(process)


def main(watched: list[int], serve: Any = None, pipe: Any = None) -> NoReturn:
    child = multiprocessing.Process(target=serve, args=(pipe,))

    def finish(*_: Any) -> NoReturn:
        _kill_descendants(psutil.Process())
        if child.pid:  # Only Linux counts orphans as descendants. Elsewhere their group finds them.
            machine.end_group(child.pid)
        os._exit(0)

    with contextlib.suppress(psutil.Error):
        processes = [psutil.Process(pid) for pid in watched]
        if serve is not None:
            with machine.adopting_orphans():
                child.start()
            processes.append(psutil.Process(child.pid))
        signal.signal(signal.SIGTERM, finish)
        while all(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in processes):
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    finish()


def _kill_descendants(root: psutil.Process) -> None:
    """It looks again after each round, since a process may start another before it is killed."""
    killed: set[psutil.Process] = set()
    while found := [p for p in root.children(recursive=True) if p not in killed]:
        for process in found:
            with contextlib.suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(found, _SECONDS_TO_DIE)
        killed.update(found)
