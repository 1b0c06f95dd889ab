"""A result's table, column by column, and the ways to name some of its rows."""

import math
from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blemo import _checks as checks
from blemo._checks import Array
from blemo._results.record import Record

_MOST_SUGGESTED = 2000


def free_name(result: Record, name: str) -> str:
    """What the user has named keeps that name, if it is also the name of another column."""
    is_taken = name in result.xu_names + result.xl_names + result._objective_names
    return f"{name} (result)" if is_taken else name


def objective_columns(result: Record) -> list[str]:
    """The leader's, then the follower's."""
    names = zip_longest(result.F_names + result.f_names, result._objective_names)
    return [own or free_name(result, name) for name, own in names]


def blocks(result: Record) -> list[tuple[list[str], Array]]:
    """The names and the numbers of each part of the table that is exported."""
    objectives, leaders = objective_columns(result), result.F.shape[1]
    parts = [
        (list(result.xu_names), result.xu),
        (list(result.xl_names), result.xl),
        (objectives[:leaders], result.F),
        (objectives[leaders:], result.f),
    ]
    for name, marks in ("lower_gap", result.lower_gap), ("feasible", result._feasible):
        if marks is not None:
            parts.append(([free_name(result, name)], marks[:, np.newaxis].astype(float)))
    return parts


def numbers(result: Record, name: str) -> Array:
    """A column. That of a Choice of texts has their indices."""
    parts = blocks(result)
    for names, values in parts:
        if name in names:
            return np.array(values[:, names.index(name)])
    known = [own for names, _ in reversed(parts) for own in names][:_MOST_SUGGESTED]
    raise KeyError(f"there is no column {name!r}; {checks.suggestion(str(name), known)[:300]}")


def column(result: Record, name: str) -> NDArray[Any]:
    if name == free_name(result, "evidence") and result.evidence is not None:
        return result.evidence.copy()
    if name == free_name(result, "feasible"):
        return result.feasible.copy()
    values = numbers(result, name)
    if texts := result._texts.get(name):
        return np.asarray(np.take([*texts, ""], np.nan_to_num(values, nan=-1).astype(int)))
    return values


def numbers_for(argument: str, result: Record, name: str) -> Array:
    try:
        return numbers(result, name)
    except KeyError as error:
        raise ValueError(f"{argument}: {error.args[0]}") from None


def row_numbers(key: Any, count: int) -> NDArray[np.intp]:
    """Of a mask, a slice, an index or a list of them."""
    if isinstance(key, slice):
        return np.arange(count)[key]
    try:
        rows = np.asarray(None if isinstance(key, tuple | bool | np.bool_) else key)
    except ValueError:
        rows = np.asarray(None)
    if rows.dtype == bool:
        if rows.shape != (count,):
            raise IndexError(f"a mask needs a flag for each of the {count} rows, not {rows.shape}")
        return np.flatnonzero(rows)
    if rows.ndim > 1 or (rows.size and rows.dtype.kind not in "iu"):
        raise TypeError(
            f"a result takes a column's name, a mask, a slice or indices of rows, not {key!r:.80}"
        )
    for row in rows[(rows < -count) | (rows >= count)]:
        raise IndexError(f"there is no row {row} among {count}")
    return np.arange(count)[np.atleast_1d(rows).astype(np.intp)]


def within(result: Record, limits: Mapping[str, Any]) -> NDArray[np.bool_]:
    """The feasible rows that keep to all the limits. That there is none is an error."""
    if not isinstance(limits, Mapping):
        raise TypeError(f"limits must map names to (low, high), not {limits!r:.80}")
    is_kept = result.feasible.copy()
    for done, (name, ends) in enumerate(limits.items()):
        values = numbers_for("limits", result, name)
        if name in result._texts:
            raise ValueError(f"limits: {name} is a text; choose rows as in result[mask].pick()")
        low, high = _ends(name, ends)
        left, is_kept = values[is_kept], is_kept & (values >= low) & (values <= high)
        if not is_kept.any():
            among = " Within the limits before it," if done else ""
            raise ValueError(
                f"no row has {name} within {ends}.{among} {'its' if done else 'Its'} values are "
                f"from {left.min():.6g} to {left.max():.6g}"
            )
    return is_kept


def _ends(name: str, ends: Any) -> tuple[float, float]:
    try:
        low, high = ends
        low, high = (
            float(-math.inf if low is None else low),
            float(math.inf if high is None else high),
        )
        if low <= high and not isinstance(ends, str):
            return low, high
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"limits[{name!r}] must be (low, high) in that order, with None for no limit, "
        f"not {ends!r:.80}"
    )
