"""Loads the C++ core with a suitable OpenMP waiting policy."""

import os

import blemo._machine as machine

# GNU OpenMP reads this once, as it loads. By default its idle threads spin for milliseconds, which
# takes a core from Python callbacks and stalls runs that share their cores.
_SPIN_COUNT = "GOMP_SPINCOUNT"
_is_users_choice = _SPIN_COUNT in os.environ or "OMP_WAIT_POLICY" in os.environ
if not _is_users_choice:
    os.environ[_SPIN_COUNT] = "10000"
try:
    import blemo._core as core
finally:
    if not _is_users_choice:
        del os.environ[_SPIN_COUNT]

core.default_threads()  # LLVM's runtime starts, and binds this thread, only now.
machine.run_on(machine.CORES_AT_START)

__all__ = ["core"]
