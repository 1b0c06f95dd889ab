"""A cone program's two matrices in scaled units, in each form that a solve or a check needs.
Mostly only the vectors change with xu, and then each form is made once.
"""

import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from blemo._checks import Array
from blemo._solving.equilibration import Units


class Operator:
    """A sparse matrix, by rows."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix

    def __matmul__(self, vector: Array) -> Array:
        product: Array = self.matrix @ vector
        return product

    def scaled(self, down: Array, across: Array) -> "Operator":
        matrix = self.matrix
        data = matrix.data * np.repeat(down, np.diff(matrix.indptr)) * across[matrix.indices]
        return Operator(sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape))

    @cached_property
    def T(self) -> "Operator":
        return Operator(sparse.csr_array(self.matrix.T))

    @cached_property
    def sizes(self) -> "Operator":
        return Operator(abs(self.matrix))

    @cached_property
    def largest(self) -> float:
        return float(np.abs(self.matrix.data).max(initial=0))

    @cached_property
    def row_sizes(self) -> Array:
        return self.sizes @ np.ones(self.matrix.shape[1])

    @cached_property
    def by_columns(self) -> Any:
        return sparse.csc_matrix(self.matrix)

    @cached_property
    def upper_triangle(self) -> Any:
        return sparse.csc_matrix(sparse.triu(self.matrix))


def times(weight: float, matrix: Any) -> Any:
    """Without SciPy's checks of the indices, which take as long as a small solve."""
    product = copy.copy(matrix)
    product.data = weight * matrix.data
    return product


class Scaling:
    """Keeps the last scaled P and A, for as long as they are given again as the same objects."""

    def __init__(self, units: Units) -> None:
        self.units = units
        self._last: dict[str, tuple[Any, Operator]] = {}

    def quadratic(self, matrix: Any) -> Operator:
        return self._scaled("P", matrix, self.units.columns)

    def rows(self, matrix: Any) -> Operator:
        return self._scaled("A", matrix, 1 / self.units.rows)

    def _scaled(self, name: str, matrix: Any, down: Array) -> Operator:
        last = self._last.get(name)
        if last is None or last[0] is not matrix:
            last = self._last[name] = matrix, Operator(matrix).scaled(down, self.units.columns)
        return last[1]
