"""A program with one level. Its first columns are those of the problem, scaled."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blemo._algebra.form import Columns, Rows
from blemo._checks import Array, Indices
from blemo._solving.linear.program import LinearProgram
from blemo._stating.coefficients import Matrix

# Some columns, and a matrix with a column for each of them.
Block = tuple[Any, Any]

_PROPAGATION_ROUNDS = 5
_HAIR = 1e-9
_WIDEST_USEFUL_BOUND = 1e7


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
    def __init__(self, columns: Columns) -> None:
        self.low, self.high, self.whole = columns.low, columns.high, columns.whole
        self.pairs = np.empty((0, 2), np.intp)  # Of columns, one of which is 0.
        self.products: dict[tuple[int, int], int] = {}  # The column that holds that of two others.
        self.curved_products: list[tuple[int, int]] = []  # Those that rows do not tie down.
        self.epigraphs: list[tuple[int, Monomials]] = []  # A column is at least a quadratic.
        self._rows = [Rows(sparse.csr_array((0, self.width)), np.empty(0), np.empty(0))]
        self._implied = self.low, self.high

    @property
    def width(self) -> int:
        return len(self.low)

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
        low, high = self.implied_bounds()
        rows = self.rows()
        entries = sparse.vstack([rows.matrix, -rows.matrix], format="coo")
        limits = np.append(rows.high, -rows.low)
        row, column, factor = entries.row, entries.col, entries.data
        for _ in range(_PROPAGATION_ROUNDS):
            least = factor * np.where(factor > 0, low[column], high[column])
            is_open = np.isinf(least)
            least = np.where(is_open, 0, least)
            others = np.bincount(row, least, len(limits))[row] - least
            margin = _HAIR * self.whole[column] * np.bincount(row, np.abs(least), len(limits))[row]
            ends = (limits[row] - others + margin) / factor
            is_known = np.bincount(row, is_open, len(limits))[row] == is_open
            is_known &= np.abs(ends) <= _WIDEST_USEFUL_BOUND
            np.minimum.at(high, column[is_known & (factor > 0)], ends[is_known & (factor > 0)])
            np.maximum.at(low, column[is_known & (factor < 0)], ends[is_known & (factor < 0)])
            low = np.where(self.whole, np.ceil(low - _HAIR), low)
            high = np.where(self.whole, np.floor(high + _HAIR), high)
        # Crossed bounds mean that there is no solution, which the solver is left to find.
        if (low <= high + _HAIR).all():
            self._implied = np.minimum(low, high), high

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
