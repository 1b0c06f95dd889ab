"""A program with one level. Its first columns are those of the problem, scaled."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blemo._algebra.form import Columns, Rows
from blemo._checks import Array, Indices
from blemo._proving.reformulation.propagation import implied_by_rows
from blemo._solving.linear.program import LinearProgram
from blemo._stating.coefficients import Matrix

# Some columns, and a matrix with a column for each of them.
Block = tuple[Any, Any]


class Monomials(NamedTuple):
    """The sum of coefficient * z[first] * z[second]."""

    first: Indices
    second: Indices
    coefficients: Array

    @staticmethod
    def of(square: Matrix) -> "Monomials":
        upper = sparse.triu(square, format="coo")
        first, second = upper.row.astype(np.intp), upper.col.astype(np.intp)
        return Monomials(first, second, upper.data * np.where(first == second, 1, 2))

    def only(self, chosen: Any) -> "Monomials":
        return Monomials(*(part[chosen] for part in self))

    def at(self, z: Array) -> float:
        return float(self.coefficients @ (z[self.first] * z[self.second]))

    def square(self, width: int) -> Matrix:
        half = sparse.csr_array((self.coefficients / 2, (self.first, self.second)), (width, width))
        return sparse.csr_array(half + half.T)


class Program:
    def __init__(self, columns: Columns, reach: float) -> None:
        """A bound beyond `reach` is left out, since it would mislead the solver."""
        self.reach = reach
        self.low = np.where(columns.low < -reach, -np.inf, columns.low)
        self.high = np.where(columns.high > reach, np.inf, columns.high)
        self.whole = columns.whole
        self.has_far_sides = False  # Whether a limit is left out that may bind.
        self.far_duals = np.empty(0, np.intp)  # The multipliers of such limits.
        self.has_wide_rows = False  # Whether one that is too wide had to stay as it is.
        self.pairs = np.empty((0, 2), np.intp)  # Of columns, one of which is 0.
        self.products: dict[tuple[int, int], int] = {}  # The column that holds that of two others.
        self.curved_products: list[tuple[int, int]] = []  # Those that rows do not tie down.
        self.epigraphs: list[tuple[int, Monomials]] = []  # A column is at least a quadratic.
        self._rows = [Rows(sparse.csr_array((0, self.width)), np.empty(0), np.empty(0))]
        self._implied = self.low, self.high

    @property
    def width(self) -> int:
        return len(self.low)

    def is_curved(self) -> bool:
        return bool(self.epigraphs or self.curved_products)

    def add_columns(self, count: int, low: Any, high: Any, whole: bool = False) -> Indices:
        self.low, self.high = (
            np.append(ends, np.broadcast_to(added, count))
            for ends, added in ((self.low, low), (self.high, high))
        )
        self.whole = np.append(self.whole, np.full(count, whole))
        return np.arange(self.width - count, self.width)

    def matrix_of(self, blocks: Sequence[Block]) -> Matrix:
        parts = [(np.asarray(columns), sparse.coo_array(block)) for columns, block in blocks]
        entries = np.concatenate([block.data for _, block in parts])
        rows = np.concatenate([block.row for _, block in parts])
        places = np.concatenate([columns[block.col] for columns, block in parts]).astype(np.intp)
        matrix = sparse.csr_array((entries, (rows, places)), (parts[0][1].shape[0], self.width))
        matrix.eliminate_zeros()
        return matrix

    def add_rows(self, matrix: Matrix, low: Any, high: Any) -> Rows:
        count = matrix.shape[0]
        self._rows.append(Rows(matrix, low + np.zeros(count), high + np.zeros(count)))
        return self._rows[-1]

    def widened(self, matrix: Matrix) -> Matrix:
        shape = matrix.shape[0], self.width
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape)

    def rows(self) -> Rows:
        if len(self._rows) > 1 or self._rows[0].matrix.shape[1] < self.width:
            wide = [Rows(self.widened(part.matrix), part.low, part.high) for part in self._rows]
            self._rows = [Rows.joined(wide)]
        return self._rows[0]

    def linear_part(self) -> LinearProgram:
        """Without a cost."""
        rows = self.rows()
        return LinearProgram(
            np.zeros(self.width), rows.matrix, rows.low, rows.high, self.low, self.high, self.whole
        )

    def propagate(self) -> None:
        """Finds the bounds that the rows so far imply."""
        self._implied = implied_by_rows(self.rows(), *self.implied_bounds(), self.whole, self.reach)

    def close_open_ends(self, low: Array, high: Array) -> bool:
        """With bounds that all solutions meet. Returns whether it has taken any of them."""
        old_low, old_high = self.implied_bounds()
        takes_low = np.isinf(old_low) & (np.abs(low) <= self.reach) & (low <= old_high)
        takes_high = np.isinf(old_high) & (np.abs(high) <= self.reach) & (high >= old_low)
        self.low = np.where(takes_low, low, self.low)
        self.high = np.where(takes_high, high, self.high)
        self._implied = np.where(takes_low, low, old_low), np.where(takes_high, high, old_high)
        return bool(takes_low.any() or takes_high.any())

    def implied_bounds(self) -> tuple[Array, Array]:
        low, high = self._implied
        return np.append(low, self.low[len(low) :]), np.append(high, self.high[len(high) :])

    def ranges(self, matrix: Matrix) -> tuple[Array, Array]:
        """The least and the most of each of its rows."""
        return ranges(self.widened(matrix), *self.implied_bounds())


def ranges(matrix: Matrix, low: Array, high: Array) -> tuple[Array, Array]:
    entries = matrix.tocoo()
    kept = entries.data != 0
    ends = entries.data[kept] * np.array([low, high])[:, entries.col[kept]]
    least, most = (
        np.bincount(entries.row[kept], end, matrix.shape[0]).astype(float)
        for end in (ends.min(axis=0), ends.max(axis=0))
    )
    return least, most


def diagonal(values: Any, count: int | None = None) -> Matrix:
    values = np.asarray(values, float) if count is None else np.full(count, float(values))
    places = np.arange(len(values))
    return sparse.csr_array((values, (places, places)), (len(values),) * 2)
