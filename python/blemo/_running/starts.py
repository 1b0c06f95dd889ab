"""A run's `initial`, in the order in which its rows are tried."""

import numbers
import os
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blemo._checks import Array
from blemo._results.result import Result, load
from blemo._running.solutions import allowed_rows, as_rows, gather, is_result_file, snapped
from blemo._stating.problem import Problem

_MOST_ORDERED = 300  # Beyond these, a cap that leaves rows out leaves a fine front.
_MOST_NUMBERS = 5_000_000
_SAMPLES = 2000


class Starts(NamedTuple):
    rows: Array  # Of xu, then xl.
    weights: Array | None = None  # The follower's, if a result has them.


def warm_starts(problem: Problem, initial: Any) -> Starts:
    """A cap may cut them short, so that any first part of them is well spread."""
    if initial is None:
        return Starts(np.empty((0, len(problem.upper.bounds) + len(problem.lower.bounds))))
    if isinstance(initial, str | os.PathLike) and is_result_file(initial):
        initial = load(initial)
    if isinstance(initial, Result):
        return _starts_of_result(problem, initial)
    if (xu := _xu_alone(problem, initial)) is not None:
        rows = np.hstack([xu, np.zeros((len(xu), len(problem.lower.bounds)))])
        rows[:, xu.shape[1] :] = snapped(problem, rows)[0][:, xu.shape[1] :]
    else:
        rows = gather(problem, initial, "initial")
    if not isinstance(initial, tuple | list):  # A result of `respond` may lack some answers.
        rows = rows[~np.isnan(rows[:, len(problem.upper.bounds) :]).all(axis=1)]
    rows = allowed_rows(problem, rows, "initial")
    return Starts(rows[_farthest_first(rows, [0][: len(rows)])])


def _starts_of_result(problem: Problem, result: Result) -> Starts:
    """Its rows and its unchecked points, as one front."""
    parts = [part for part in (result, result.unchecked) if part is not None]
    rows = np.vstack([gather(problem, part, "initial") for part in parts])
    kept = np.flatnonzero(~np.isnan(rows[:, len(problem.upper.bounds) :]).all(axis=1))
    rows = allowed_rows(problem, rows[kept], "initial")
    front = (np.vstack([part.F for part in parts]) * result._signs())[kept]
    order = (
        _farthest_first(front, _by_hypervolume(front))
        if np.isfinite(front).all()
        else _farthest_first(rows, [0])
    )
    weights = [part._weights for part in parts if part._weights is not None]
    has_weights = weights and sum(map(len, weights)) == sum(len(part.F) for part in parts)
    return Starts(rows[order], np.vstack(weights)[kept][order] if has_weights else None)


def _xu_alone(problem: Problem, initial: Any) -> Array | None:
    """Two items are (xu, xl), unless they are the two numbers of one xu, or the second is None."""
    width = len(problem.upper.bounds)
    if isinstance(initial, tuple | list) and len(initial) == 2:
        if initial[1] is None:
            initial = initial[0]
        elif width != 2 or not all(isinstance(item, numbers.Real) for item in initial):
            return None
    elif not isinstance(initial, tuple | list | np.ndarray | numbers.Real):
        return None
    return as_rows(initial, width, "xu in initial")


def _unit(points: Array) -> Array:
    extents = np.ptp(points, axis=0)
    return np.asarray((points - points.min(axis=0)) / np.where(extents > 0, extents, 1))


def _by_hypervolume(front: Array) -> list[int]:
    """Each time the row that dominates the most of a sample, while any is left."""
    if not 0 < len(front) * _SAMPLES <= 4 * _MOST_NUMBERS:
        return [0][: len(front)]
    sample = 1.1 * np.random.default_rng(0).random((_SAMPLES, front.shape[1]))
    covers = np.ones((len(front), _SAMPLES), dtype=bool)
    for own, others in zip(_unit(front).T, sample.T, strict=True):
        covers &= own[:, np.newaxis] <= others
    chosen: list[int] = []
    while not chosen or covers.any():
        chosen.append(int(covers.sum(axis=1).argmax()))
        covers = covers[:, ~covers[chosen[-1]]]
    return chosen


def _farthest_first(points: Array, chosen: list[int]) -> NDArray[np.intp]:
    """Gonzalez's order, after those that are chosen already."""
    if len(points) < 3:
        return np.array(
            [*chosen, *(i for i in range(len(points)) if i not in chosen)], dtype=np.intp
        )
    points = _unit(points[:, :: -(-points.size // _MOST_NUMBERS)])
    gaps = np.full(len(points), np.inf)
    for step in range(min(max(_MOST_ORDERED, len(chosen)), len(points))):
        if step == len(chosen):
            chosen = [*chosen, int(gaps.argmax())]
        gaps = np.minimum(gaps, np.square(points - points[chosen[step]]).sum(axis=1))
        gaps[chosen[step]] = -1
    rest = np.random.default_rng(0).permutation(np.flatnonzero(gaps >= 0))
    return np.concatenate([chosen, rest]).astype(np.intp)
