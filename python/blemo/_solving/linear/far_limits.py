"""Bounds and row limits that are far wider than the answer, as people write them for "no limit".

A solver that starts from such a limit, or derives cuts from it, rounds the real data away. So far
limits are lazy constraints: they are left out until an answer breaks them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from blemo._checks import NO_BOUND, Array
from blemo._solving.linear.program import LinearProgram, Solution
from blemo._solving.linear.sparse_rows import largest_by_row
from blemo._solving.questions import Outcome
from blemo._stating.coefficients import Matrix
from blemo._stating.problem import Level

FAR = 1e6
_MODEST = 256
_ALIKE = 16  # Limits within this factor of the nearest one are put back together.


def with_infinite_ends(limits: Array) -> Array:
    """Lows and highs in the user's units, where 1e20 and beyond stands for no limit."""
    sides = np.array([[-1.0], [1.0]])
    is_open = (sides * limits >= NO_BOUND) & (limits[0] < limits[1])
    return np.where(is_open, sides * np.inf, limits)


def sizing_xu(leader: Level, usual_xu: Array) -> Array:
    """A point inside wide bounds is no usual one, and would give the follower's units its size."""
    low, high = np.transpose(leader.bounds)
    is_wide, anchor = high - low >= FAR, np.clip(0, low, high)
    is_wide[list(leader._kinds)] = False
    return np.where(is_wide, np.clip(usual_xu, anchor - _MODEST, anchor + _MODEST), usual_xu)


def sizing_limits(matrix: Matrix, limits: Array, is_room: Any) -> Array:
    """The limits, with 0 for each big M, which says nothing of the size of its row's terms.

    `is_room` marks the limits that 0 meets.
    """
    entries = matrix.tocoo()
    is_entry = entries.data != 0
    rows, logs = entries.row[is_entry], np.log2(np.abs(entries.data[is_entry]))
    counts = np.maximum(np.bincount(rows, minlength=len(limits)), 1)
    usual = np.exp2(np.bincount(rows, logs, len(limits)) / counts)
    return np.where(is_room & (np.abs(limits) >= FAR * usual), 0, limits)


def has_large_limit(program: LinearProgram) -> bool:
    sizes = np.abs(np.concatenate([program.low, program.high, program.row_low, program.row_high]))
    return bool(sizes.max(where=sizes < np.inf, initial=0) >= FAR)


def solve_lazily(program: LinearProgram, solve: Callable[[LinearProgram], Solution]) -> Solution:
    """An optimum without some limits is the program's own if it meets them."""
    count = len(program.cost)
    limits = np.array(
        [np.append(program.low, program.row_low), np.append(program.high, program.row_high)]
    )
    largest = largest_by_row(program.matrix, np.abs(program.matrix.data))
    largest = np.append(np.ones(count), np.where(largest > 0, largest, 1))
    distances = np.abs(limits - np.clip(0, *limits)) / largest
    is_left_out = (distances >= FAR) & (distances < np.inf)
    while is_left_out.any():
        low, high = np.where(is_left_out, [[-np.inf], [np.inf]], limits)
        found = solve(
            program.but(
                low=low[:count], high=high[:count], row_low=low[count:], row_high=high[count:]
            )
        )
        if found.outcome == Outcome.INFEASIBLE:
            return found
        is_needed = is_left_out
        if found.outcome == Outcome.PROVED:
            values = np.append(found.x, program.matrix @ found.x)
            is_needed = is_left_out & [values < limits[0], values > limits[1]]
            if not is_needed.any():
                return found
        is_left_out &= ~(is_needed & (distances <= _ALIKE * distances[is_needed].min()))
    return solve(program)
