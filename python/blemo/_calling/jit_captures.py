"""Finds all that Numba would freeze into a function, however it is reached."""

import dis
import enum
import functools
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.registry import cpu_target
from numba.extending import is_jitted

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


def names_in(code: CodeType) -> tuple[frozenset[str], frozenset[str]]:
    """The globals that it reads, and the attributes."""
    instructions = list(dis.get_instructions(code))
    globals_ = frozenset(i.argval for i in instructions if i.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    attributes = frozenset(
        i.argval for i in instructions if i.opname in ("LOAD_ATTR", "LOAD_METHOD")
    )
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            more = names_in(inner)
            globals_, attributes = globals_ | more[0], attributes | more[1]
    return globals_, attributes


def captured_values(function: Any) -> list[Any]:
    """Equal for two moments only if the function would compile to the same."""
    return [_frozen(value) for value in _reached(function, frozenset(), set())]


def reads_data(function: Any) -> bool:
    return any(
        not callable(value) and not isinstance(value, CodeType | ModuleType)
        for value in _reached(function, frozenset(), set())
    )


def _reached(value: Any, attributes: frozenset[str], seen: set[Any]) -> Iterator[Any]:
    parts: list[Any] = []
    if isinstance(value, tuple | list):
        yield type(value), len(value)
        parts = list(value)
    elif isinstance(value, functools.partial):
        parts = [value.func, value.args, *value.keywords.items()]
    elif isinstance(value, ModuleType):
        yield value
        if not is_library(value.__name__) and (value, attributes) not in seen:
            seen.add((value, attributes))
            parts = [vars(value)[name] for name in sorted(attributes & vars(value).keys())]
    elif is_jitted(value) or is_own_function(value):
        function = getattr(value, "py_func", value)
        yield function.__code__
        if function not in seen:
            seen.add(function)
            globals_, attributes = names_in(function.__code__)
            scope = function.__globals__
            parts = [scope[name] for name in sorted(globals_ & scope.keys())]
            parts += [cell.cell_contents for cell in function.__closure__ or ()]
            parts += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    else:
        yield value
    for part in parts:
        yield from _reached(part, attributes, seen)


def _frozen(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, int | float | complex | str | bytes | tuple | enum.Enum | None):
        return type(value), repr(value)
    return _Identity(value)


class _Identity:
    """Any other object's own comparison may give an array, or raise."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other._value is self._value
