"""Bounds that every solution meets, found a row at a time (Achterberg, Bixby, Gu, Rothberg and
Weninger, 2020).
"""

import numpy as np
from scipy import sparse

from blemo._algebra.form import Rows
from blemo._checks import Array, Flags

_ROUNDS = 5
_HAIR = 1e-9
_MARGIN = 1e-3  # Keeps the rounding of a big M from cutting a response off.


def implied_by_rows(
    rows: Rows, low: Array, high: Array, whole: Flags, reach: float
) -> tuple[Array, Array]:
    """Tightens the bounds by what the rows allow. One beyond `reach` is of no use to a solver."""
    entries, limits = _as_upper_limits(rows)
    column, factor = entries.col, entries.data
    given, low, high = (low, high), low.copy(), high.copy()
    for _ in range(_ROUNDS):
        least = factor * np.where(factor > 0, low[column], high[column])
        ends = _where_tight(entries, limits, least, _HAIR * whole[column])
        is_known = np.abs(ends) <= reach
        np.minimum.at(high, column[is_known & (factor > 0)], ends[is_known & (factor > 0)])
        np.maximum.at(low, column[is_known & (factor < 0)], ends[is_known & (factor < 0)])
        low = np.where(whole, np.ceil(low - _HAIR), low)
        high = np.where(whole, np.floor(high + _HAIR), high)
    # Crossed bounds mean that there is no solution, which the solver is left to find.
    return (np.minimum(low, high), high) if (low <= high + _HAIR).all() else given


def implied_by_optimality(
    rows: Rows, low: Array, high: Array, signs: Array, whole: Flags
) -> tuple[Array, Array]:
    """A follower lowers a variable whose cost is positive until one of its rows stops it. So no
    response exceeds the highest value at which a row can do that. `rows` include its bounds, and
    `signs` are those of its costs, or 0 where a cost has no sure sign.
    """
    entries, limits = _as_upper_limits(rows)
    column, factor = entries.col, entries.data
    most = factor * np.where(factor > 0, high[column], low[column])
    ends = signs[column] * _where_tight(entries, limits, most, 0)
    stops = signs[column] * factor < 0
    furthest = np.full(len(low), -np.inf)
    np.maximum.at(furthest, column[stops], np.nan_to_num(ends[stops], nan=np.inf, posinf=np.inf))
    furthest = np.where(whole, np.ceil(furthest + _MARGIN), furthest + _MARGIN)
    # Where nothing stops it, the follower has no response, and the solver is left to find that.
    furthest[np.isneginf(furthest)] = np.inf
    return np.where(signs < 0, -furthest, -np.inf), np.where(signs > 0, furthest, np.inf)


def _as_upper_limits(rows: Rows) -> tuple[sparse.coo_array, Array]:
    limits = np.append(rows.high, -rows.low)
    kept = np.flatnonzero(np.isfinite(limits))
    both = sparse.vstack([rows.matrix, -rows.matrix], format="csr")
    return sparse.coo_array(both[kept]), limits[kept]


def _where_tight(
    entries: sparse.coo_array, limits: Array, terms: Array, hair: Array | int
) -> Array:
    """For each entry, the value of its variable at which the row is tight if the other entries have
    these terms. It is NaN if one of those is infinite.
    """
    row, count = entries.row, len(limits)
    is_open = np.isinf(terms)
    terms = np.where(is_open, 0, terms)
    others = np.bincount(row, terms, count)[row] - terms
    margin = hair * np.bincount(row, np.abs(terms), count)[row]
    is_known = np.bincount(row, is_open, count)[row] == is_open
    return np.where(is_known, (limits[row] - others + margin) / entries.data, np.nan)
