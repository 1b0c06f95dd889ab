"""A guard is a process that ends all its descendants once a process that it watches has gone.

It runs none of the model's code, so a model that holds the GIL cannot keep it from acting.
"""

import contextlib
import functools
import multiprocessing
import os
import pickle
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
# A guard reads its search path from its input, and then the function that it is to call.
_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "pickle.load(sys.stdin.buffer)()"
)


def start(
    tag: str,
    watched: list[int],
    pipe: Any = None,
    serve: Callable[[Any], None] | None = None,
    on_exit: Callable[[], None] = lambda: None,
) -> psutil.Process:
    """The guard also watches this process. With `serve`, it has a child that calls serve(pipe)."""
    handles = [] if pipe is None else [pipe.fileno()]
    task = functools.partial(main, [os.getpid(), *watched], serve, type(pipe), *handles)
    # An import passes over entries that are no text, and takes an empty one for this folder.
    path = [entry or os.getcwd() for entry in sys.path if isinstance(entry, str)]
    process = subprocess.Popen(
        [sys.executable, "-uPc", _PROGRAM, tag],
        stdin=subprocess.PIPE,
        **machine.detached_with(handles),
    )
    guard = psutil.Process(process.pid)
    assert process.stdin is not None
    with process.stdin:
        process.stdin.write(pickle.dumps(path) + pickle.dumps(task))

    def reap() -> None:
        process.wait()
        on_exit()

    threading.Thread(target=reap, daemon=True).start()
    return guard


def end(guard: psutil.Process) -> None:
    """The descendants go first, since Windows ends a process without running its handler."""
    with contextlib.suppress(psutil.Error):
        _kill_descendants(guard, 0)  # The guard waits for them.
        guard.terminate()
        guard.wait(_SECONDS_TO_DIE)


def end_tagged(tag: str) -> None:
    """Ends the guards with this tag that this process or its workers have started."""
    # Ending one makes others begin to exit, and those lose their tag. So all are found first.
    tagged = []
    for process in psutil.Process().children(recursive=True):  # Parents come before their children.
        with contextlib.suppress(psutil.Error):
            if tag in process.cmdline():
                tagged.append(process)
    for process in tagged:
        end(process)


def main(watched: list[int], serve: Any, pipe_type: Any, handle: int | None = None) -> NoReturn:
    def finish(*_: Any) -> NoReturn:
        _kill_descendants(psutil.Process(), _SECONDS_TO_DIE)
        os._exit(0)

    with contextlib.suppress(psutil.Error):
        processes = [psutil.Process(pid) for pid in watched]
        if serve is not None:
            child = multiprocessing.Process(target=serve, args=(pipe_type(handle),))
            with machine.adopting_orphans():
                child.start()
            processes.append(psutil.Process(child.pid))
        signal.signal(signal.SIGTERM, finish)
        while all(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in processes):
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    finish()


def _kill_descendants(root: psutil.Process, seconds: float) -> None:
    """It looks again after each round, since a process may start another before it is killed."""
    killed: set[psutil.Process] = set()
    while found := [p for p in root.children(recursive=True) if p not in killed]:
        for process in found:
            with contextlib.suppress(psutil.Error):
                # Only Linux counts orphans as descendants. Elsewhere their group finds them.
                if process.is_running():
                    machine.kill_group(process.pid)
                process.kill()
        psutil.wait_procs(found, seconds)
        killed.update(found)
