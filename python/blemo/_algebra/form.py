"""The one algebraic form: linear rows, and objectives that are linear or quadratic.

Its columns are xu followed by xl.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blemo._checks import Array
from blemo._stating.coefficients import Matrix


@dataclass(frozen=True)
class Columns:
    names: list[str]
    low: Array
    high: Array
    whole: NDArray[np.bool_]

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


@dataclass(frozen=True)
class Rows:
    """low <= matrix @ x <= high."""

    matrix: Matrix
    low: Array
    high: Array

    def __getitem__(self, chosen: Any) -> "Rows":
        return Rows(self.matrix[chosen], self.low[chosen], self.high[chosen])


@dataclass(frozen=True)
class Party:
    """The leader or a follower."""

    own: slice  # The columns that it sets.
    objectives: list[Objective]
    rows: Rows
    priced: tuple[int, ...] = ()  # The rows whose duals are the columns after its own.
