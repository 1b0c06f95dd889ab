"""Compiles one-point functions, with Numba, into loops that the core calls without the GIL."""

import dis
import re
import types as python_types
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import NumbaError
from numba.extending import intrinsic, is_jitted, overload

from blemo._checks import Array
from blemo._model import LevelModel
from blemo._native import core
from blemo._problem import Evaluation
from blemo._returns import ROLES, Reader

# NumPy's rules for division match what the same function does on NumPy's numbers uncompiled.
_OPTIONS = {"error_model": "numpy", "boundscheck": True}
_VECTOR = types.float64[::1]
_ROWS = types.CPointer(types.float64), types.intp
_LOOP_SIGNATURE = types.intp(*_ROWS, *_ROWS, *_ROWS, types.intp)


class _Parts(NamedTuple):
    """An Evaluation, in compiled code."""

    objectives: Any
    le: Any
    ge: Any
    eq: Any


@overload(Evaluation)
def _compiled_evaluation(objectives: Any, le: Any = None, ge: Any = None, eq: Any = None) -> Any:
    def implementation(objectives: Any, le: Any = None, ge: Any = None, eq: Any = None) -> Any:
        return _Parts(objectives, le, ge, eq)

    return implementation


@intrinsic
def _stack_doubles(_typing_context: Any, count: Any) -> Any:
    """Stack memory, which the optimiser can keep in registers."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        double = context.get_data_type(types.float64)
        return cgutils.alloca_once(builder, double, size=max(count.literal_value, 1))

    return types.CPointer(types.float64)(count), generate


def _flatten(value: Any, values: Any, start: int, end: int) -> int:
    """Writes into values[start:end], and returns where a longer array would have got to."""
    raise NotImplementedError("only compiled code calls this")


@overload(_flatten, strict=False)
def _compiled_flatten(value: Any, values: Any, start: Any, end: Any) -> Any:
    def number(value: Any, values: Any, start: int, end: int) -> int:
        if start < end:
            values[start] = np.nan if value is None else value
        return start + 1

    def optional(value: Any, values: Any, start: int, end: int) -> int:
        if value is None:
            return _flatten(np.nan, values, start, end)
        return _flatten(_unwrap(value), values, start, end)

    def mixed_tuple(value: Any, values: Any, start: int, end: int) -> int:
        return _flatten(value[1:], values, _flatten(value[0], values, start, end), end)

    def sequence(value: Any, values: Any, start: int, end: int) -> int:
        for item in value:
            start = _flatten(item, values, start, end)
        return start

    def array(value: Any, values: Any, start: int, end: int) -> int:
        for item in value.flat:
            start = _flatten(item, values, start, end)
        return start

    if isinstance(value, types.BaseTuple) and len(value) == 0:
        return lambda value, values, start, end: start
    for kinds, implementation in (
        ((types.Float, types.Integer, types.Boolean, types.NoneType), number),
        (types.Optional, optional),
        ((types.UniTuple, types.List), sequence),
        (types.BaseTuple, mixed_tuple),
        (types.Array, array),
    ):
        if isinstance(value, kinds):
            return implementation
    return None


@intrinsic
def _unwrap(_typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        content = context.cast(builder, arguments[0], value, value.type)
        context.nrt.incref(builder, value.type, content)
        return content

    return value.type(value), generate


@numba.njit(inline="always")
def _store_part(part: Any, values: Any, start: int, end: int) -> bool:
    """As in uncompiled runs, a failure may have any length, and anything else only its own."""
    if start < end:
        values[start] = 0.0
    if _flatten(part, values, start, end) == end:
        return True
    if start == end:
        return part is None
    failed = not np.isfinite(values[start])
    for k in range(start, end):
        values[k] = np.nan
    return failed


def _store(value: Any, values: Any, ends: tuple[int, ...]) -> bool:
    """Flattens a return value. `ends` says where each role's values end."""
    raise NotImplementedError("only compiled code calls this")


@overload(_store, strict=False)
def _compiled_store(value: Any, values: Any, ends: Any) -> Any:
    def optional(value: Any, values: Any, ends: Any) -> bool:
        if value is None:
            return _store(np.nan, values, ends)
        return _store(_unwrap(value), values, ends)

    def parts(value: Any, values: Any, ends: Any) -> Any:
        return (
            _store_part(value.objectives, values, 0, ends[0])
            and _store_part(value.le, values, ends[0], ends[1])
            and _store_part(value.ge, values, ends[1], ends[2])
            and _store_part(value.eq, values, ends[2], ends[3])
        )

    def plain(value: Any, values: Any, ends: Any) -> Any:
        return _store_part(value, values, 0, ends[3])

    if isinstance(value, types.Optional):
        return optional
    return parts if getattr(value, "instance_class", None) is _Parts else plain


def _returning_tuples(function: Any) -> Any:
    """A copy in which ``return [a, b]`` builds a tuple: a list costs more than a small model."""
    code = bytearray(function.__code__.co_code)
    instructions = list(dis.get_instructions(function))
    for this, following in zip(instructions, instructions[1:], strict=False):  # noqa: RUF007
        if this.opname == "BUILD_LIST" and following.opname == "RETURN_VALUE":
            code[this.offset] = dis.opmap["BUILD_TUPLE"]
    return python_types.FunctionType(
        function.__code__.replace(co_code=bytes(code)),
        function.__globals__,
        function.__name__,
        function.__defaults__,
        function.__closure__,
    )


def _compile_point(reader: Reader) -> Any:
    function: Any = reader.function
    if is_jitted(function):
        function = function.py_func
    if not isinstance(function, python_types.FunctionType):
        raise TypeError(
            f"jit=True cannot compile {reader.label}: it must be a plain function or lambda, "
            f"not {function!r}"
        )
    for variant in _returning_tuples(function), function:
        compiled = numba.njit(**_OPTIONS)(variant)
        omitted = tuple(types.Omitted(default) for default in function.__defaults__ or ())
        try:
            compiled.compile((_VECTOR, _VECTOR, *omitted)[: function.__code__.co_argcount])
        except Exception as error:  # Unsupported syntax is no NumbaError.
            failure = error
        else:
            return compiled
    raise _does_not_compile(reader, failure) from failure


def _does_not_compile(reader: Reader, error: Exception) -> TypeError:
    lines = re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines()
    reason = next((line for line in lines if line and not line.startswith("Failed in")), "")
    return TypeError(
        f"jit=True cannot compile {reader.label} ({reader.function.__name__}): {reason.strip()}. "
        "It must keep to what Numba supports, and functions that it calls need @numba.njit."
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
            if not _store(point(xu, xl), values, ends):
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


def _captured_values(function: Any) -> list[Any]:
    """What Numba freezes into a function as it compiles, with arrays by their content."""
    function = getattr(function, "py_func", function)
    if not isinstance(function, python_types.FunctionType):
        return []
    names: list[str] = []
    pending = [function.__code__]
    while pending:
        code = pending.pop()
        names += code.co_names
        pending += [item for item in code.co_consts if isinstance(item, python_types.CodeType)]
    values = [function.__globals__.get(name) for name in names]
    modules = [value for value in values if isinstance(value, python_types.ModuleType)]
    values += [vars(module).get(name) for module in modules for name in names]
    values += [cell.cell_contents for cell in function.__closure__ or ()]

    def frozen(value: Any) -> Any:
        if isinstance(value, tuple):
            return [frozen(item) for item in value]
        return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value

    return [frozen(value) for value in (*values, function.__defaults__)]


_compiled: "weakref.WeakKeyDictionary[Any, tuple[Any, Any, Any]]" = weakref.WeakKeyDictionary()


def compile_level(model: LevelModel, sizes: tuple[int, int]) -> list[core.UserFunction]:
    """Compiles a function anew only if it, or a value that it reads, has changed."""
    functions = []
    for reader, rows in zip(model.readers, model.rows, strict=True):
        signs = model.signs[rows].tolist()
        key = sizes, rows, signs, reader.counts, _captured_values(reader.function)
        is_plain = isinstance(reader.function, python_types.FunctionType)
        entry = _compiled.get(reader.function) if is_plain else None
        if entry is None or entry[0] != key:
            point = _compile_point(reader)
            loop = _compile_loop(point, reader, np.array(rows, int), np.array(signs), sizes)
            entry = key, point, loop
            if is_plain:
                _compiled[reader.function] = entry
        _, point, loop = entry
        replay = _replay(reader, point)
        functions.append(
            core.UserFunction(loop, reader.read_point, replay, rows, signs, True, loop.address)
        )
    return functions
