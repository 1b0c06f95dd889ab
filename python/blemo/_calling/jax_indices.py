"""JAX reads the last item in place of one past the end, and drops an update there, in silence."""

import linecache
import re
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
from jax.experimental import checkify

from blemo._checks import Array

# The functions of JAX's that x[i] and x.at[i].set(...) and the like call first.
_SUBSCRIPTS = {"op", "__getitem__", "get", "set", "add", "subtract", "multiply", "divide"}
_SUBSCRIPTS |= {"power", "min", "max", "apply"}


def require_indices_in_range(function: Callable[..., Any], xu: Array, xl: Array) -> None:
    """At this one point. That finds each index which does not depend on the variables."""
    checked = checkify.checkify(function, checkify.index_checks)
    try:
        fault = jax.jit(checked)(xu, xl)[0].get_exception()
    except (NotImplementedError, TypeError, ValueError):  # The function runs, but checkify cannot.
        return
    if fault is None:
        return
    frames = traceback.extract_tb(fault.traceback_info.as_python_traceback())
    is_jaxs = [Path(jax.__file__).parent in Path(frame.filename).parents for frame in frames]
    last = max(i for i, flag in enumerate(is_jaxs) if not flag)
    line = frames[last]
    # Libraries go past the end on purpose, as JAX's nonzero does. So does a user who gives a mode.
    is_subscript = any(frame.name in _SUBSCRIPTS for frame in frames[last + 1 :][:1])
    is_subscript &= "site-packages" not in line.filename
    lines = linecache.getlines(line.filename)[(line.lineno or 1) - 1 : line.end_lineno]
    if is_subscript and not re.search(r"\bmode\s*=", "".join(lines)):
        raise IndexError(f"{str(fault).strip()} It is in {line.filename}, line {line.lineno}.")
