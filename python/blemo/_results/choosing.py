"""Picks one row of a front. All objectives are minimised."""

import numpy as np

from blemo._checks import Array

# A knee stands out from the plane through the front's ends by this share of a range.
_LEAST_BULGE = 1e-3


def ranges_of(front: Array) -> Array:
    """Each objective's, or 1 where it has none."""
    ranges = np.ptp(front, axis=0)
    return np.where(ranges > 0, ranges, 1)


def shortfalls(front: Array) -> Array:
    """0 for an objective's best value on the front, and 1 for its worst."""
    return np.asarray((front - front.min(axis=0)) / ranges_of(front))


def row_by_weights(front: Array, weights: Array) -> int:
    """A weighted sum could reach only the ends of a front that bends inwards."""
    shares = shortfalls(front)
    return int(np.lexsort([shares.sum(axis=1), (shares * weights).max(axis=1)])[0])


def knee_row(front: Array) -> int:
    shares = shortfalls(front)
    totals = shares.sum(axis=1)
    ends = np.union1d(shares.argmin(axis=0), shares.argmax(axis=0))
    if totals.min() < totals[ends].min() - _LEAST_BULGE:
        return int(totals.argmin())
    return row_by_weights(front, np.ones(front.shape[1]))
