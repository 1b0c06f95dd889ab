"""Solutions that a user hands in, to verify or to start from."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from blemo._checks import MAX_POPULATION, Array
from blemo._files.solutions_csv import read_columns
from blemo._files.writing import PathLike
from blemo._results.result import Result, load
from blemo._stating.problem import Problem, all_kinds, choice_texts, variable_names
from blemo._stating.variables import Choice, nearest_choices

# What rounding to six digits can put outside a bound, as a share of the variable's size.
_BOUNDS_TOLERANCE = 1e-5


def is_result_file(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".json"


def gather(problem: Problem, source: Any, what: str) -> Array:
    """Rows of xu then xl, from a pair of arrays, a Result, or a result or CSV file."""
    xu_names, xl_names = variable_names(problem)
    if isinstance(source, str | os.PathLike):
        if not is_result_file(source):
            rows = read_columns(source, xu_names + xl_names, choice_texts(problem))
            source = rows[:, : len(xu_names)], rows[:, len(xu_names) :]
        else:
            source = load(source)
    if isinstance(source, Result):
        source = source.xu, source.xl
    if not isinstance(source, tuple | list) or len(source) != 2:
        raise TypeError(f"{what} must be (xu, xl), a Result or a file's path, not {source!r:.80}")
    xu = as_rows(source[0], len(xu_names), f"xu in {what}")
    xl = as_rows(source[1], len(xl_names), f"xl in {what}")
    if len(xu) != len(xl):
        raise ValueError(f"{what} has {len(xu)} rows of xu but {len(xl)} of xl")
    return np.hstack([xu, xl])


def as_rows(value: Any, width: int, what: str) -> Array:
    try:
        rows = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be an array of numbers, not {value!r:.80}") from None
    if rows.ndim < 2 and (width == 1 or rows.size in (0, width)):
        rows = rows.reshape(-1, width)
    if rows.ndim != 2 or rows.shape[1] != width:
        raise ValueError(
            f"{what} must have shape ({width},) or (n_solutions, {width}), not {rows.shape}"
        )
    if len(rows) > MAX_POPULATION:
        raise ValueError(f"{what} may have {MAX_POPULATION:,} rows, not {len(rows):,}")
    return rows


def snapped(problem: Problem, rows: Array) -> tuple[Array, np.ndarray[Any, np.dtype[np.bool_]]]:
    """The nearest allowed values, and which entries were further off than rounding explains."""
    width = rows.shape[1]  # They may hold xu alone.
    low, high = np.array(problem.upper.bounds + problem.lower.bounds)[:width].T
    whole = np.array(problem.upper.integrality + problem.lower.integrality)[:width]
    kinds = {index: kind for index, kind in all_kinds(problem).items() if index < width}
    valid = nearest_choices(kinds, np.clip(np.where(whole, np.round(rows) + 0.0, rows), low, high))
    size = np.where(whole, 0.1, np.maximum(np.abs(valid), np.minimum(high - low, 1) / 10))
    for index in kinds:
        size[:, index] = np.abs(valid[:, index]) + 0.1 * whole[index]
    with np.errstate(invalid="ignore"):
        return valid, ~(np.abs(valid - rows) <= _BOUNDS_TOLERANCE * size)


def allowed_rows(problem: Problem, rows: Array, what: str) -> Array:
    valid, wrong = snapped(problem, rows)
    for row, column in np.argwhere(wrong)[:1]:
        low, high = (problem.upper.bounds + problem.lower.bounds)[column]
        whole = (problem.upper.integrality + problem.lower.integrality)[column]
        rule = f"a {'whole ' * whole}number within its bounds ({low:g}, {high:g})"
        kind = all_kinds(problem).get(column)
        if isinstance(kind, Choice):
            rule = f"{'the index of ' * whole}one of {list(kind.values)!r:.200}"
        name = sum(variable_names(problem), ())[column]
        raise ValueError(f"{what} has {name} = {rows[row, column]} in row {row}; it must be {rule}")
    return valid


def leaders_choices(problem: Problem, xu: Any) -> Array:
    return allowed_rows(problem, as_rows(xu, len(problem.upper.bounds), "xu"), "xu")
