"""Modellers write 1e20 or 1e30 where they mean no bound, so the readers make these infinite."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from blemo._algebra.form import Columns, Rows
from blemo._checks import NO_BOUND, Array

# A row whose limit is within this factor of a coefficient is in large units, and the limit counts.
_LEAST_IDLE_RATIO = 1e9


def opened(ends: ArrayLike) -> Array:
    return np.where(np.abs(ends) >= NO_BOUND, np.copysign(np.inf, ends), ends)


def opened_columns(columns: Columns) -> Columns:
    low, high = opened(columns.low), opened(columns.high)
    for j in np.flatnonzero((low == np.inf) | (high == -np.inf))[:1]:
        raise ValueError(
            f"{columns.names[j]} has the bounds ({columns.low[j]:g}, {columns.high[j]:g}), which "
            f"no value meets, since {NO_BOUND:g} and beyond is infinite"
        )
    return Columns(columns.names, low, high, columns.whole)


def opened_rows(rows: Rows, name_of: Callable[[int], str]) -> Rows:
    low, high = opened(rows.low), opened(rows.high)
    for i in np.flatnonzero((low == np.inf) | (high == -np.inf))[:1]:
        raise ValueError(
            f"the row {name_of(i)} has the limits ({rows.low[i]:g}, {rows.high[i]:g}), which no "
            f"value meets, since {NO_BOUND:g} and beyond is infinite"
        )
    for stated, end in (rows.low, low), (rows.high, high):
        changed = np.flatnonzero(stated != end)
        entries = rows.matrix[changed].tocoo()
        places = changed[entries.row]
        for i in places[np.abs(entries.data) > np.abs(stated[places]) / _LEAST_IDLE_RATIO][:1]:
            raise ValueError(
                f"the row {name_of(i)} has the limit {stated[i]:g}, which would count as "
                "infinite, though its coefficients are nearly as large; state it in larger units"
            )
    return Rows(rows.matrix, low, high)
