"""Compiles one-point functions, with Numba, into loops that the core calls without the GIL."""

import re
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import NumbaError
from numba.extending import intrinsic

from blemo._calling.jit_captures import captured_values
from blemo._calling.jit_functions import is_compilable, jit_model, name_of
from blemo._calling.jit_returns import as_uncompiled, store
from blemo._calling.model import LevelModel
from blemo._calling.returns import ROLES, Reader
from blemo._checks import Array
from blemo._native import core

_AnyReader = TypeVar("_AnyReader", bound=Reader)
_VECTOR = types.float64[::1]
_ROWS = types.CPointer(types.float64), types.intp
_LOOP_SIGNATURE = types.intp(*_ROWS, *_ROWS, *_ROWS, types.intp)


@intrinsic
def _stack_doubles(_typing_context: Any, count: Any) -> Any:
    """Stack memory, which the optimiser can keep in registers."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        double = context.get_data_type(types.float64)
        return cgutils.alloca_once(builder, double, size=max(count.literal_value, 1))

    return types.CPointer(types.float64)(count), generate


def _compile_point(reader: Reader) -> Any:
    if not is_compilable(reader.function):
        raise TypeError(
            f"jit=True cannot compile {reader.label}: it must be a function, a lambda or a "
            f"functools.partial of one, not {reader.function!r}"
        )
    for returns_tuples in True, False:
        try:
            compiled = jit_model(reader.function, returns_tuples)
            compiled.compile((_VECTOR, _VECTOR))
        except Exception as error:  # Unsupported syntax is no NumbaError.
            failure = error
        else:
            return compiled
    raise _does_not_compile(reader, failure) from failure


def compiled_if_possible(reader: _AnyReader) -> _AnyReader:
    """For calls from Python. A function that builds a sparse matrix stays as it is."""
    try:
        point = _compile_point(reader)
    except TypeError:
        return reader
    return replace(reader, function=lambda xu, xl: as_uncompiled(point(xu, xl)))


def _does_not_compile(reader: Reader, error: Exception) -> TypeError:
    lines = re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines()
    reason = next((line for line in lines if line and not line.startswith("Failed in")), "")
    return TypeError(
        f"jit=True cannot compile {reader.label} ({name_of(reader.function)}): {reason.strip()}. "
        "It, and any function that it calls, must keep to what Numba supports."
    )


def _compile_loop(point: Any, reader: Reader, rows: Any, signs: Any, sizes: tuple[int, int]) -> Any:
    n_upper, n_lower = sizes
    size = reader.size
    ends = tuple(np.cumsum([reader.counts.get(role, 0) for role in ROLES]).tolist())

    @numba.njit(error_model="numpy")
    def run(xus, xu_stride, xls, xl_stride, outputs, stride, count, done):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        xu = numba.carray(_stack_doubles(n_upper), n_upper)
        xl = numba.carray(_stack_doubles(n_lower), n_lower)
        values = _stack_doubles(size)
        for i in range(count):
            done[0] = i
            for v in range(n_upper):
                xu[v] = xus[v * xu_stride + i]
            for v in range(n_lower):
                xl[v] = xls[v * xl_stride + i]
            if not store(point(xu, xl), values, ends):
                return
            for k in range(size):
                outputs[rows[k] * stride + i] = signs[k] * values[k]
        done[0] = count

    # An exception cannot leave a C function, so the loop reports how far it got.
    def loop(xus, xu_stride, xls, xl_stride, outputs, stride, count):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        done = _stack_doubles(1)
        try:  # noqa: SIM105
            run(xus, xu_stride, xls, xl_stride, outputs, stride, count, done)
        except Exception:
            pass
        return int(done[0])

    try:
        return numba.cfunc(_LOOP_SIGNATURE)(loop)
    except NumbaError as error:
        raise _does_not_compile(reader, error) from error


def _replay(reader: Reader, point: Any) -> Callable[[None, Array, Array], None]:
    """Runs the failed point again in Python, which raises the user's own exception."""

    def replay(_error: None, xu: Array, xl: Array) -> None:
        value = reader.call(xu, xl)
        try:
            reader.read(value)
            point(xu.copy(), xl.copy())
            raise RuntimeError(f"{reader.label} failed when compiled, but not when called again")
        except Exception as error:
            reader.note_point(error, xu, xl)
            raise

    return replay


_compiled: "weakref.WeakKeyDictionary[Any, tuple[Any, Any, Any]]" = weakref.WeakKeyDictionary()


def compile_level(model: LevelModel, sizes: tuple[int, int]) -> list[core.UserFunction]:
    """Compiles a function anew only if it, or a value that it reads, has changed."""
    functions = []
    for reader, rows in zip(model.readers, model.rows, strict=True):
        signs = model.signs[rows].tolist()
        key = sizes, rows, signs, reader.counts, captured_values(reader.function)
        entry = _compiled.get(reader.function) if is_compilable(reader.function) else None
        if entry is None or entry[0] != key:
            point = _compile_point(reader)
            loop = _compile_loop(point, reader, np.array(rows, int), np.array(signs), sizes)
            entry = _compiled[reader.function] = key, point, loop
        _, point, loop = entry
        replay = _replay(reader, point)
        functions.append(
            core.UserFunction(loop, reader.read_point, replay, rows, signs, True, loop.address)
        )
    return functions


def mirrors_python(model: LevelModel) -> bool:
    """For a compiled one: whether its plain functions must give the same values."""
    return all(_compiled[reader.function][1].mirrors_python for reader in model.readers)


def is_thread_safe(model: LevelModel) -> bool:
    """For a compiled one. Numba's workqueue layer aborts the process if two threads enter it."""
    try:
        if numba.threading_layer() != "workqueue":
            return True
    except ValueError:  # Nothing parallel has been compiled.
        return True
    loops = [_compiled[reader.function][2] for reader in model.readers]
    return not any("numba_parallel_for" in loop.inspect_llvm() for loop in loops)
