"""Operations on the stored entries of a CSR matrix, row by row."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from blemo._checks import Array
from blemo._stating.coefficients import Matrix


def owners_of(matrix: Matrix) -> NDArray[np.intp]:
    """The row of each entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def largest_by_row(matrix: Matrix, sizes: Array) -> Array:
    """`sizes` has a number of at least 0 for each entry. An empty row gets 0."""
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, owners_of(matrix), sizes)
    return largest


def with_entries(matrix: Matrix, entries: Array) -> Matrix:
    """A copy with these values in place of the stored ones, and without those that are 0."""
    changed = sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape, copy=True)
    changed.eliminate_zeros()
    return changed
