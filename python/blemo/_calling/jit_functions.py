"""Prepares a user's functions for Numba, and finds what they read from outside."""

import dis
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

# NumPy's rules for division match what the same function does on NumPy's numbers uncompiled.
_OPTIONS = {"error_model": "numpy", "boundscheck": True}
# Numba has its own versions of these packages' functions, or none at all.
_LIBRARIES = {"numba", "numpy", "random", "scipy"}


def returning_tuples(function: FunctionType) -> FunctionType:
    """A copy in which ``return [a, b]`` builds a tuple: a list costs more than a small model."""
    code = bytearray(function.__code__.co_code)
    instructions = list(dis.get_instructions(function))
    for this, following in zip(instructions, instructions[1:], strict=False):  # noqa: RUF007
        if this.opname == "BUILD_LIST" and following.opname == "RETURN_VALUE":
            code[this.offset] = dis.opmap["BUILD_TUPLE"]
    return FunctionType(
        function.__code__.replace(co_code=bytes(code)),
        function.__globals__,
        function.__name__,
        function.__defaults__,
        function.__closure__,
    )


def jit_with_helpers(function: FunctionType, done: dict[FunctionType, Any] | None = None) -> Any:
    """Like ``numba.njit``, but also for the plain functions that it calls by name."""
    done = {} if done is None else done
    if function in done:
        return done[function]
    scope = dict(function.__globals__)
    cells = tuple(CellType(cell.cell_contents) for cell in function.__closure__ or ())
    copy = FunctionType(function.__code__, scope, function.__name__, function.__defaults__, cells)
    done[function] = numba.njit(**_OPTIONS)(copy)
    for name in _names(function.__code__):
        if _is_helper(scope.get(name)):
            scope[name] = jit_with_helpers(scope[name], done)
    for cell in cells:
        if _is_helper(cell.cell_contents):
            cell.cell_contents = jit_with_helpers(cell.cell_contents, done)
    return done[function]


def captured_values(function: Any, callers: tuple[Any, ...] = ()) -> list[Any]:
    """What Numba freezes into a function as it compiles, with arrays by their content."""
    function = getattr(function, "py_func", function)
    if not isinstance(function, FunctionType) or function in callers:
        return []
    names = _names(function.__code__)
    values = [function.__globals__.get(name) for name in names]
    modules = [value for value in values if isinstance(value, ModuleType)]
    values += [vars(module).get(name) for module in modules for name in names]
    values += [cell.cell_contents for cell in function.__closure__ or ()]

    def frozen(value: Any) -> Any:
        if isinstance(value, tuple):
            return [frozen(item) for item in value]
        if _is_helper(value):
            return value.__code__, captured_values(value, (*callers, function))
        return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value

    return [frozen(value) for value in (*values, function.__defaults__)]


def _is_helper(value: Any) -> bool:
    return isinstance(value, FunctionType) and str(value.__module__).split(".")[0] not in _LIBRARIES


def _names(code: CodeType) -> list[str]:
    inner = [item for item in code.co_consts if isinstance(item, CodeType)]
    return [*code.co_names, *(name for item in inner for name in _names(item))]
