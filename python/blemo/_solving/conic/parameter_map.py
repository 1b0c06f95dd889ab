"""Under DPP a cone program's data are affine in the parameters. CVXPY builds all of them anew for
each value; here only what varies is computed, and a constant matrix stays the same object.
"""

from typing import Any

import cvxpy
import numpy as np
from scipy import sparse

from blemo._checks import Array
from blemo._solving.linear.program import irregular
from blemo._stating.cvxpy_model import shaped

Data = tuple[Any, Array, Any, Array]  # P, c, A and b.


def data_of(compiled: Any) -> Data:
    """From what `get_problem_data` returns."""
    size = len(compiled["c"])
    quadratic = compiled["P"] if compiled.get("P") is not None else (size, size)
    matrix = sparse.csr_array(compiled["A"])
    matrix.eliminate_zeros()
    return sparse.csr_array(quadratic), compiled["c"], matrix, compiled["b"]


class _AffineMatrix:
    """`tensor` has a row for each entry, column by column, and a column for each input."""

    def __init__(self, tensor: Any, shape: tuple[int, int], constant: int) -> None:
        is_own = tensor.row < shape[0] * shape[1]
        columns, rows = np.divmod(tensor.row[is_own].astype(np.int64), shape[0])
        places, entries = np.unique(rows * shape[1] + columns, return_inverse=True)
        self._slopes = sparse.csr_array(
            (tensor.data[is_own], (entries, tensor.col[is_own])), (len(places), tensor.shape[1])
        )
        self._shape, self._columns = shape, places % shape[1]
        self._firsts = np.searchsorted(places, shape[1] * np.arange(shape[0] + 1))
        self.fixed = None
        if (self._slopes.indices == constant).all():
            self.fixed = self.at(np.ones(tensor.shape[1]))

    def at(self, inputs: Array) -> Any:
        if self.fixed is not None:
            return self.fixed
        parts = self._slopes @ inputs, self._columns, self._firsts
        matrix = sparse.csr_array(parts, self._shape, copy=True)
        matrix.eliminate_zeros()
        return matrix


class ParameterMap:
    def __init__(self, compiled: Any, parameters: list[Any]) -> None:
        program, (rows, size) = compiled[cvxpy.settings.PARAM_PROB], compiled["A"].shape
        firsts, inputs = program.param_id_to_col, program.total_param_size + 1
        # Where each input is in xu, or after it for the constant 1.
        count = sum(parameter.size for parameter in parameters)
        self._sources = np.full(inputs, count)
        for parameter, places in zip(parameters, shaped(parameters, np.arange(count)), strict=True):
            if (first := firsts.get(parameter.id)) is not None:
                self._sources[first : first + parameter.size] = places.ravel(order="F")
        constant = firsts[cvxpy.lin_ops.lin_op.CONSTANT_ID]
        quadratic = sparse.coo_array((size**2, inputs) if program.P is None else program.P)
        linear = sparse.coo_array(program.A)
        is_limit = linear.row >= rows * size
        limits = linear.row[is_limit] - rows * size, linear.col[is_limit]
        self._P = _AffineMatrix(quadratic, (size, size), constant)
        self._c = sparse.csr_array(program.q)[:size]
        self._A = _AffineMatrix(-linear, (rows, size), constant)
        self._b = sparse.csr_array((linear.data[is_limit], limits), (rows, inputs))
        self.has_fixed_rows = self._A.fixed is not None

    def at(self, xu: Array) -> Data:
        inputs = np.append(xu, 1.0)[self._sources]
        return self._P.at(inputs), self._c @ inputs, self._A.at(inputs), self._b @ inputs


def checked_map(problem: Any, parameters: list[Any]) -> tuple[ParameterMap, Any] | None:
    """The map, and what CVXPY has compiled. The map is read from CVXPY's insides, so it is None
    unless it gives CVXPY's own data at a generic point.
    """
    signs = np.concatenate([np.full(p.size, -1 if p.is_nonpos() else 1) for p in parameters])
    xu = signs * (0.5 + irregular(len(signs)))
    for parameter, part in zip(parameters, shaped(parameters, xu), strict=True):
        parameter.save_value(part)
    try:
        compiled = problem.get_problem_data(cvxpy.CLARABEL)[0]
        found = ParameterMap(compiled, parameters)
        pairs = zip(found.at(xu), data_of(compiled), strict=True)
        return (found, compiled) if all(_is_same(*pair) for pair in pairs) else None
    except (AttributeError, KeyError, ValueError):
        return None


def _is_same(ours: Any, theirs: Any) -> bool:
    if not sparse.issparse(ours):
        return bool(np.allclose(ours, theirs, 1e-12, 0))
    return bool((abs(ours - theirs) > 1e-12 * abs(theirs)).nnz == 0)
