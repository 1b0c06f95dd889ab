"""Checks what HiGHS says of a program. Each miss is held against the terms that add up to it, so
no choice of units can hide one.
"""

import numpy as np

from blemo._checks import Array
from blemo._solving.linear.highs import TOLERANCE, Highs
from blemo._solving.linear.program import LinearProgram, Solution
from blemo._solving.linear.sparse_rows import owners_of
from blemo._solving.questions import Outcome

_SHARE_OF_TERMS = 1e-8
_BIG_M = 1e6  # In the user's units.
_ROUNDING = 1e-14  # Of the terms of a cost or of a reduced cost.


def allowed_misses(program: LinearProgram, x: Array, row_units: Array) -> Array:
    """Where terms vanish, a miss must be slight both in the program's units and in the user's."""
    matrix = program.matrix
    entries = np.abs(matrix.data * x[matrix.indices])
    if program.whole.any():
        # A big M times a whole number is exact, so it excuses only the rounding of the sum.
        sizes = np.abs(matrix.data) * row_units[owners_of(matrix)]
        entries[program.whole[matrix.indices] & (sizes >= _BIG_M)] *= _ROUNDING / _SHARE_OF_TERMS
    terms = program.row_sums(entries)
    size = max(1e-3 * (terms * row_units).max(initial=0), 1)
    return np.asarray(_SHARE_OF_TERMS * terms + TOLERANCE * np.minimum(size / row_units, 2))


def flaw_of(program: LinearProgram, solution: Solution, row_units: Array) -> str | None:
    """What keeps it from being an optimum. A MILP has no duals, so only its rows are checked."""
    x = solution.x
    values, allowed = program.matrix @ x, allowed_misses(program, x, row_units)
    above, below = values - program.row_high, program.row_low - values
    if not (is_met := np.maximum(above, below) <= allowed).all():
        return f"HiGHS's optimum breaks row {np.argmin(is_met)}"
    if len(solution.duals) == 0:
        return None
    # Only a row that binds may have a price, and then reduced costs must point into the bounds.
    prices = solution.duals[len(x) :]
    prices = np.where(np.where(prices > 0, below, above) >= -allowed, prices, 0)
    products = program.matrix.data * np.repeat(prices, np.diff(program.matrix.indptr))
    reduced = program.cost - np.bincount(program.matrix.indices, products, len(x))
    sizes = np.abs(program.cost)
    terms = sizes + np.bincount(program.matrix.indices, np.abs(products), len(x))
    least = 2 * TOLERANCE * sizes.min(where=sizes > 0, initial=1) + _ROUNDING * terms.max(initial=0)
    can_move = np.where(reduced > 0, x > program.low, x < program.high)
    if (gains := can_move & (np.abs(reduced) > _SHARE_OF_TERMS * terms + least)).any():
        return f"HiGHS's optimum can be improved along variable {np.argmax(gains)}"
    return None


def least_violating_point(
    program: LinearProgram, row_units: Array, highs: Highs, deadline: float
) -> Array | None:
    """It misses the relaxation's rows by the least sum. None unless the duals show that."""
    elastic = program.elastic()
    found = highs.solve(elastic, None, deadline)
    if found.outcome != Outcome.PROVED or flaw_of(elastic, found, row_units):
        return None
    return found.x[: len(program.cost)]


def has_ray(program: LinearProgram, highs: Highs, deadline: float) -> bool:
    """Whether the cost falls without end along some direction that no limit stops."""
    cone = program.recession_cone()
    found = highs.solve(cone, None, deadline)
    if found.outcome != Outcome.PROVED:
        return False
    ray = found.x
    terms = abs(cone.matrix) @ np.abs(ray)
    falls = cone.cost @ ray < -_ROUNDING * np.abs(cone.cost) @ np.abs(ray)
    return bool(falls and (cone.misses(ray) <= _SHARE_OF_TERMS * terms + _ROUNDING).all())
