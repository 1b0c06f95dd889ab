"""Reads whatever a compiled function returns into a flat array, in compiled code."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from blemo._stating.problem import Evaluation


class _Parts(NamedTuple):
    """An Evaluation, in compiled code."""

    objectives: Any
    le: Any
    ge: Any
    eq: Any


def as_uncompiled(value: Any) -> Any:
    if not isinstance(value, _Parts):
        return value
    return Evaluation(value.objectives, le=value.le, ge=value.ge, eq=value.eq)


@overload(Evaluation)
def _compiled_evaluation(objectives: Any, le: Any = None, ge: Any = None, eq: Any = None) -> Any:
    def implementation(objectives: Any, le: Any = None, ge: Any = None, eq: Any = None) -> Any:
        return _Parts(objectives, le, ge, eq)

    return implementation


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


def store(value: Any, values: Any, ends: tuple[int, ...]) -> bool:
    """Flattens a return value. `ends` says where each role's values end."""
    raise NotImplementedError("only compiled code calls this")


@overload(store, strict=False)
def _compiled_store(value: Any, values: Any, ends: Any) -> Any:
    def optional(value: Any, values: Any, ends: Any) -> bool:
        if value is None:
            return store(np.nan, values, ends)
        return store(_unwrap(value), values, ends)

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
