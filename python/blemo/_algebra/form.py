"""The one algebraic form: linear rows, and objectives that are linear or quadratic.

Its columns are xu followed by xl.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from blemo._checks import Array
from blemo._stating.coefficients import Matrix

_ROUNDING = 1e-13


@dataclass(frozen=True)
class Columns:
    names: list[str]
    low: Array
    high: Array
    whole: NDArray[np.bool_]

    def rounded_in(self) -> "Columns":
        """With the bounds of whole variables on whole numbers."""
        low = np.where(self.whole, np.ceil(self.low - 1e-9), self.low)
        high = np.where(self.whole, np.floor(self.high + 1e-9), self.high)
        return Columns(self.names, low + 0.0, high + 0.0, self.whole)

    def of_level(self, own: slice) -> dict[str, Any]:
        """As a `Level` takes them."""
        bounds = list(zip(self.low[own].tolist(), self.high[own].tolist(), strict=True))
        return {"bounds": bounds, "integrality": self.whole[own].tolist(), "names": self.names[own]}


@dataclass(frozen=True)
class Objective:
    """constant + linear @ x + x @ quadratic @ x, where the last is symmetric."""

    linear: Array
    constant: float = 0.0
    quadratic: Matrix | None = None
    maximize: bool = False
    name: str | None = None

    def at(self, x: Array) -> Any:
        """Of one point, or of a column each."""
        value = self.constant + self.linear @ x
        return value if self.quadratic is None else value + (x * (self.quadratic @ x)).sum(axis=0)

    @property
    def sign(self) -> float:
        return -1.0 if self.maximize else 1.0

    @property
    def square(self) -> Matrix:
        """`quadratic`, or zeros."""
        size = len(self.linear)
        return sparse.csr_array((size, size)) if self.quadratic is None else self.quadratic


@dataclass(frozen=True)
class Rows:
    """low <= matrix @ x <= high."""

    matrix: Matrix
    low: Array
    high: Array

    def __getitem__(self, chosen: Any) -> "Rows":
        return Rows(self.matrix[chosen], self.low[chosen], self.high[chosen])

    @staticmethod
    def joined(parts: Sequence["Rows"]) -> "Rows":
        return Rows(
            sparse.csr_array(sparse.vstack([part.matrix for part in parts], format="csr")),
            np.concatenate([part.low for part in parts]),
            np.concatenate([part.high for part in parts]),
        )


@dataclass(frozen=True)
class Party:
    """The leader or a follower."""

    own: slice  # The columns that it sets.
    objectives: list[Objective]
    rows: Rows
    priced: tuple[int, ...] = ()  # The rows whose duals are the columns after its own.


@dataclass(frozen=True)
class Algebra:
    """A whole problem."""

    columns: Columns
    leader: Party
    followers: list[Party]

    @property
    def leaders(self) -> int:
        """The number of columns in xu."""
        return int(self.leader.own.stop)

    def prices_of(self, follower: Party) -> NDArray[np.intp]:
        """The columns that hold its duals."""
        return np.arange(len(follower.priced)) + int(follower.own.stop)


def is_convex(square: Matrix) -> bool:
    """Whether x @ square @ x is. Its blocks are tested singly, each with a diagonal of ones."""
    diagonal = square.diagonal()
    entries = square.tocoo()
    if (diagonal < 0).any() or (diagonal[entries.row[entries.data != 0]] == 0).any():
        return False
    blocks = connected_components(square, directed=False)[1]
    for block in np.flatnonzero(np.bincount(blocks) > 1):
        members = np.flatnonzero(blocks == block)
        roots = np.sqrt(np.where(diagonal[members] > 0, diagonal[members], 1))
        scaled = square[members][:, members].toarray() / np.outer(roots, roots)
        if np.linalg.eigvalsh(scaled)[0] < -_ROUNDING * len(members):
            return False
    return True
