"""What the Python side needs of the operating system."""

import contextlib
import ctypes
import math
import os
import re
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_PR_SET_CHILD_SUBREAPER = 36

# From before the core is loaded: under OMP_PROC_BIND, OpenMP ties this thread to one of them, and
# every process that it starts would inherit that.
CORES_AT_START = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None


def run_on(cores: set[int] | None) -> None:
    if cores is not None:
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, cores)


def usable_cores() -> int:
    cores = len(CORES_AT_START) if CORES_AT_START else os.cpu_count() or 1
    return min(cores, quota_in_cores() or cores)


def quota_in_cores(root: Path = Path("/")) -> int | None:
    """A container's CPU quota, rounded up: the least in this process's cgroup and those above."""
    quotas = []
    for folder in _cgroup_folders(root):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:  # Versions 2 and 1.
            with contextlib.suppress(OSError, ValueError):  # Without a limit it reads "max" or -1.
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                quotas += [math.ceil(quota / period)] if min(quota, period) > 0 else []
    return min(quotas, default=None)


def _cgroup_folders(root: Path) -> Iterator[Path]:
    try:
        lines = (root / "proc/self/cgroup").read_text()
    except (OSError, ValueError):
        return
    for controllers, path in re.findall(r"^\d+:([^:]*):/(.*)$", lines, re.MULTILINE):
        if controllers and "cpu" not in controllers.split(","):
            continue
        # A container may have its own group mounted as the top one.
        for mount in {controllers, "cpu" if controllers else ""}:
            for group in Path(path), *Path(path).parents:
                yield root / "sys/fs/cgroup" / mount / group


def lead_group() -> int:
    """Takes this process, and all that it starts, out of the terminal's reach."""
    if hasattr(os, "setsid"):
        os.setsid()
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    return os.getpid()


def end_group(leader: int) -> None:
    with contextlib.suppress(OSError):
        getattr(os, "killpg", os.kill)(leader, signal.SIGTERM)


def kill_group(leader: int) -> None:
    """The leader must not have been reaped, since its id may then be another process's."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def detached_with(handles: list[int]) -> dict[str, Any]:
    """Popen's options for a process that inherits these, and is out of the terminal's reach."""
    if sys.platform == "win32":
        for handle in handles:
            os.set_handle_inheritable(handle, True)
        inherited = subprocess.STARTUPINFO(lpAttributeList={"handle_list": handles})
        return {"startupinfo": inherited, "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"pass_fds": handles, "start_new_session": True}


@contextlib.contextmanager
def adopting_orphans() -> Iterator[None]:
    """On Linux, orphans among the processes that are started here become this one's children."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))
    yield
    if sys.platform == "linux":
        # This leaves no zombies. It comes last, since the children would inherit it.
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)


def descriptor_named(path: str | os.PathLike[str]) -> int | None:
    """The open file that a name like /dev/stdout stands for."""
    name = os.path.abspath(path)
    for _ in range(8):
        if found := re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", name):
            return int(found[1])
        if not os.path.islink(name):
            break
        name = os.path.normpath(os.path.join(os.path.dirname(name), os.readlink(name)))
    return None


def process_namespace() -> tuple[Any, ...]:
    """The same for two processes only if they see the same processes, under the same ids."""
    return socket.gethostname(), getattr(os, "getuid", int)(), _namespace("pid")


def network_identity() -> tuple[str, int] | None:
    """The same for two processes only if they share a machine and its addresses."""
    return _namespace("net")


def _namespace(kind: str) -> tuple[str, int] | None:
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        return boot, Path("/proc/self/ns", kind).stat().st_ino
    except OSError:
        return None
