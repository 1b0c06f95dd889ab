"""Finds all that Numba would freeze into a function, however it is reached."""

from types import FunctionType
from typing import Any

from numba.core.registry import cpu_target

from blemo._fingerprints.walk import Walk

# Numba has its own versions of these packages' functions, or none at all.
_LIBRARIES = {"builtins", "cmath", "math", "numba", "numpy", "operator", "random", "scipy"}


def is_library(module: str) -> bool:
    return module.split(".")[0] in _LIBRARIES or module == "blemo"


def is_own_function(value: Any) -> bool:
    """A plain one, whose body is what compiled code should run."""
    if not isinstance(value, FunctionType) or is_library(str(value.__module__)):
        return False
    context = cpu_target.typing_context
    context.refresh()
    try:
        templates = context.resolve_value_type(value).templates
    except Exception:  # Numba knows of no other version of it.
        return True
    overloads = [getattr(template, "_overload_func", None) for template in templates]
    return all(getattr(o, "__qualname__", "").startswith("register_jitable") for o in overloads)


def captured_values(function: Any) -> object:
    """Equal for two moments only if the function would compile to the same."""
    return Walk({"function": function}, is_library).key()


def reads_data(function: Any) -> bool:
    return Walk({"function": function}, is_library).reads_data
