"""Small programs in whole numbers. HiGHS takes milliseconds to start on one, and in that time the
core's branch and bound has solved most knapsacks.
"""

import numpy as np

from blemo._checks import Array
from blemo._native import core
from blemo._solving.linear.program import LinearProgram

_MOST_VARIABLES = 200
_MOST_ENTRIES = 50_000
_WORK = 400_000  # Nodes times entries: about a millisecond, which is lost if HiGHS must follow.
# Bounds are sums over the whole box, so a wide one would round the least cost away.
_WIDEST_COSTS = 1e9
# A row may miss by these shares of its limit and of its terms, and of its scaled unit, which is
# what rounding leaves of a 0.
_OF_LIMIT, _OF_TERMS, _RESIDUE = 5e-10, 1e-14, 5e-13


def small_integer_optimum(program: LinearProgram) -> Array | None:
    """None unless it is proved. Its rows are not checked."""
    rows, variables = program.matrix.shape
    if variables > _MOST_VARIABLES or rows * variables > _MOST_ENTRIES or not program.whole.all():
        return None
    low, high = np.ceil(program.low - _OF_LIMIT), np.floor(program.high + _OF_LIMIT)
    reach, costs = np.maximum(np.abs(low), np.abs(high)), np.abs(program.cost)
    if not (
        reach.max() < _WIDEST_COSTS
        and (low <= high).all()
        and costs @ reach <= _WIDEST_COSTS * costs.min(where=costs > 0, initial=np.inf)
        and core.is_on("small_integer_programs")
    ):
        return None
    matrix = program.matrix.toarray()
    limits = np.concatenate([program.row_high, -program.row_low])
    is_limit = limits != np.inf
    matrix, limits = np.concatenate([matrix, -matrix])[is_limit], limits[is_limit]
    if not np.isfinite(limits).all():
        return None
    limits += _OF_LIMIT * np.abs(limits) + _OF_TERMS * (np.abs(matrix) @ reach) + _RESIDUE
    nodes = _WORK // (program.matrix.nnz + variables)
    x = core.least_integer_point(program.cost, matrix, limits, low, high, nodes)
    return None if x is None else x + 0.0
