"""Units for a program's rows and variables, from its data (Curtis and Reid, 1972).

The logarithms of all entries are brought as near to 0 as least squares can. So the scaled program
is the same whatever units it was stated in.
"""

from typing import Any, NamedTuple

import numpy as np

from blemo._checks import Array

_ROUNDS = 8
# A limit that 0 meets says only how large the terms may be. Costs are seldom alike in size.
_WEIGHT_OF_ROOM = 1e-2
_WEIGHT_OF_COST = 1e-4
# Room for so many times a row's largest term is a mere safeguard.
_FAR = 16
_RESIDUE = 1e-14  # Of the user's unit: what rounding leaves of a limit that is meant to be 0.


class Units(NamedTuple):
    """Powers of two. The scaled matrix is A * columns / rows."""

    rows: Array
    columns: Array


def equilibrate(
    matrix: Any, limits: Array, is_room: Any, cost: Array, groups: Any = None, sizes: Any = None
) -> Units:
    """`is_room` marks the limits that 0 meets. Rows of one group get one unit.

    `sizes`, where it is positive, fixes the units of those variables.
    """
    rows, columns = matrix.shape
    groups = np.arange(rows) if groups is None else groups
    entries = matrix.tocoo()
    limited, priced = (
        np.flatnonzero(np.isfinite(limits) & (np.abs(limits) > _RESIDUE)),
        np.flatnonzero(cost),
    )
    # The limits are one more column, whose unit is 1, and the cost is one more row.
    down = np.concatenate([groups[entries.row], groups[limited], np.full(len(priced), rows)])
    across = np.concatenate([entries.col, np.full(len(limited), columns), priced])
    values = np.abs(np.concatenate([entries.data, limits[limited], cost[priced]]))
    logs = np.log2(np.where(values > 0, values, 1))
    of_limits = slice(entries.nnz, entries.nnz + len(limited))
    weights = np.where(down < rows, 1.0, _WEIGHT_OF_COST) * (values > 0)
    weights[of_limits] = np.where(is_room[limited], _WEIGHT_OF_ROOM, 1)
    known = np.append(np.zeros(columns) if sizes is None else sizes, 1)
    for _ in range(_ROUNDS):
        row_logs, column_logs = _least_squares(down, across, logs, weights, rows + 1, known)
        largest = np.full(rows + 1, -np.inf)
        np.maximum.at(largest, down[: entries.nnz], (logs + column_logs[across])[: entries.nnz])
        is_far = is_room[limited] & (logs[of_limits] > largest[down[of_limits]] + np.log2(_FAR))
        if not weights[of_limits][is_far].any():
            break
        weights[of_limits][is_far] = 0
    return Units(np.exp2(np.round(row_logs[groups])), np.exp2(np.round(column_logs[:columns])))


def _least_squares(
    down: Any, across: Any, logs: Array, weights: Array, rows: int, known: Array
) -> tuple[Array, Array]:
    """Minimises the weighted squares of logs + columns[across] - rows[down]."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    columns, count = len(known), len(logs)
    given = np.log2(np.where(known > 0, known, 1))
    places = np.concatenate([down, rows + across])
    signs = np.concatenate([np.ones(count), np.where(known[across] > 0, 0.0, -1.0)])
    design = sparse.csr_array(
        (signs, (np.tile(np.arange(count), 2), places)), (count, rows + columns)
    )
    weighted = design.T @ sparse.diags_array(weights)
    # The slight pull to 0 settles whatever no entry does.
    normal = weighted @ design + 1e-9 * sparse.eye_array(rows + columns)
    solved = spsolve(sparse.csc_array(normal), weighted @ (logs + given[across]), "MMD_AT_PLUS_A")
    return solved[:rows], given + solved[rows:]
