"""SciPy's wheels bring a BLAS of their own. Its threads gain nothing on L-BFGS-B's tiny matrices,
and their spinning takes the cores from NumPy's, which the model needs.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

_LOCK = threading.Lock()
_limits: list[Any] = []  # One for each solve in progress. The first knows the original number.


@functools.cache
def _scipys_own() -> Any:
    pools = ThreadpoolController()
    paths = [pool["filepath"] for pool in pools.info()]
    return pools.select(filepath=[p for p in paths if Path(p).parent.name == "scipy.libs"])


@contextlib.contextmanager
def scipy_on_one_thread() -> Iterator[None]:
    with _LOCK:
        _limits.append(_scipys_own().limit(limits=1))
    try:
        yield
    finally:
        with _LOCK:
            _limits.pop().restore_original_limits()
