"""The set of a linear follower's equally good answers."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from blemo._checks import Array
from blemo._solving.highs import TOLERANCE, Highs, Solution
from blemo._solving.linear_program import LinearProgram

# What is left of terms that cancel.
_ROUNDING = 1e-12
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class Face:
    """`program` is over the variables that may move, and its cost is the same all over it."""

    program: LinearProgram
    moving: Any  # Their indices.
    answer: Array  # One point, with all the variables.


@functools.lru_cache(256)
def irregular(count: int, turn: int = 1) -> Array:
    """Fixed numbers between 0 and 1, no sum of which cancels another."""
    return np.asarray(np.sqrt(_GOLDEN_RATIO + 7 * np.arange(1, count + 1)) * (97 * turn + 0.3) % 1)


def optimal_face(highs: Highs, program: LinearProgram, solution: Solution) -> Face | None:
    """None if the answer is the only one. `highs` has just solved the program."""
    x, variables = solution.x, len(solution.x)
    is_free = program.low < program.high
    if len(solution.duals) == 0:  # A MILP has no duals to tell.
        terms = np.abs(program.cost) @ np.abs(x)
        limit = program.cost @ x + _ROUNDING * terms
        return _restricted(program.with_rows(program.cost[np.newaxis], -np.inf, limit), is_free, x)

    # By complementary slackness, whatever has a price stays where it is.
    sizes = np.abs(solution.duals)
    is_unpriced = sizes <= TOLERANCE + _ROUNDING * np.append(
        np.abs(program.cost), sizes[variables:]
    )
    if np.count_nonzero(is_unpriced) <= len(program.row_low):  # The basic ones alone.
        return None
    is_tied = is_unpriced & np.append(is_free, program.row_low < program.row_high)
    if (basic := highs.basic_variables()) is not None:
        is_tied[basic] = False
        if not is_tied.any():
            return None
        # A basic variable matters only if it follows the tied ones.
        push = is_tied * (1 + irregular(len(is_tied)))
        follows = highs.solve_with_basis(program.matrix @ push[:variables] + push[variables:])
        is_tied[basic[np.abs(follows) > _ROUNDING]] = True
    values = program.matrix @ x
    is_slack = is_unpriced[variables:]
    tight = program.but(
        row_low=np.where(is_slack, program.row_low, values),
        row_high=np.where(is_slack, program.row_high, values),
    )
    return _restricted(tight, is_tied[:variables] & is_free, x)


def _restricted(program: LinearProgram, is_moving: Any, x: Array) -> Face | None:
    moving = np.flatnonzero(is_moving)
    if len(moving) == 0:
        return None
    matrix = program.matrix
    is_kept = is_moving[matrix.indices]
    ends = np.append(0, np.cumsum(is_kept))[matrix.indptr]
    rows = np.flatnonzero(np.diff(ends))
    columns = (np.cumsum(is_moving) - 1)[matrix.indices[is_kept]]
    parts = matrix.data[is_kept], columns, np.append(0, ends[rows + 1])
    held = (matrix @ np.where(is_moving, 0, x))[rows]
    restricted = LinearProgram(
        program.cost[moving],
        sparse.csr_array(parts, (len(rows), len(moving))),
        program.row_low[rows] - held,
        program.row_high[rows] - held,
        program.low[moving],
        program.high[moving],
        program.whole[moving],
    )
    return Face(restricted, moving, x)
