"""A follower whose trade-offs are limited is one with other objectives: the weighted sums."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from blemo._checks import MAX_OBJECTIVES, Array

_IN_CONE = 1e-9


def checked_tradeoffs(value: Any) -> Array | None:
    if value is None:
        return None
    try:
        rows = np.array(value, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        rows = np.empty((0, 0))
    if rows.ndim != 2 or not 0 < len(rows) <= MAX_OBJECTIVES or rows.shape[1] < 2:
        raise ValueError(
            f"tradeoffs must be 1 to {MAX_OBJECTIVES} rows, each with a weight for each of two or "
            f"more objectives, not {value!r:.80}"
        )
    if not (np.isfinite(rows) & (rows >= 0)).all():
        raise ValueError(f"tradeoffs must be finite, and none negative, not {rows.tolist()!r:.200}")
    for what, is_used in ("row", rows.any(axis=1)), ("column", rows.any(axis=0)):
        if not is_used.all():
            raise ValueError(
                f"{what} {is_used.argmin()} of tradeoffs is all 0: {rows.tolist()!r:.200}"
            )
    return rows


@dataclasses.dataclass(frozen=True, eq=False)
class Mixture:
    """How a follower's stated objectives became the sums, which are minimised."""

    rows: Array
    signs: Array  # What turns the stated objectives into ones to minimise.
    names: tuple[str, ...] | None
    objectives: Callable[[Array, Array], Any]  # As it was stated.

    @property
    def matrix(self) -> Array:
        return self.rows * self.signs

    def is_invertible(self) -> bool:
        balanced = self.rows / self.rows.max(axis=0)
        return bool(np.linalg.matrix_rank(balanced, 1e-6) == self.rows.shape[1])

    def stated_values(self, sums: Array) -> Array:
        """A row each. They are NaN unless it is invertible."""
        if not self.is_invertible():
            return np.full((len(sums), len(self.signs)), np.nan)
        sizes = self.rows.max(axis=0)
        return np.asarray(sums @ np.linalg.pinv(self.matrix / sizes).T / sizes)

    def stated_weights(self, shares: Array) -> Array:
        weights = shares @ self.rows
        return np.asarray(weights / weights.sum())

    def shares_of(self, weights: Array) -> Array:
        """Of the rows, whose mix is these weights on the stated objectives."""
        from scipy.optimize import nnls

        sizes = self.rows.max(axis=0)
        shares, miss = nnls((self.rows / sizes).T, weights / sizes)
        if miss > _IN_CONE * np.linalg.norm(weights / sizes):
            raise ValueError(
                f"the weights {weights.tolist()} are no mix of the follower's tradeoffs, "
                f"{self.rows.tolist()!r:.200}"
            )
        return np.asarray(shares)
