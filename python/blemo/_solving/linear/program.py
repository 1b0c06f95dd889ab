"""A linear program, and the units in which HiGHS's absolute tolerances suit it."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from blemo._checks import GOLDEN_RATIO, Array
from blemo._solving.linear.sparse_rows import owners_of
from blemo._solving.questions import Outcome
from blemo._stating.coefficients import Matrix

# The smallest entry is scaled to 1, unless the largest would then exceed these. Scaling the largest
# to 1 would let a big penalty hide all other costs.
_COST_RANGE = 2.0**20
_ROW_RANGE = 2.0**14
# Large variables keep this size, since an estimate that is too high costs accuracy.
_LARGE_SIZE = 2.0**10
_WIDEST_MEANT_BOUND = 1e6
_SIZING_PASSES = 8
# Limits beyond these are rounding residue, or stand for none.
_MEANT_LIMITS = 1e-14, 1e15
_MILD_PENALTY = 2.0**10  # Times the largest ordinary cost.


class Solution(NamedTuple):
    outcome: Outcome
    x: Array = np.empty(0)
    duals: Array = np.empty(0)  # An LP's: the variables', then the rows'.
    reason: str = ""  # Why it is undecided.


@dataclass(frozen=True)
class LinearProgram:
    """Minimise cost @ x, with matrix @ x and x within their limits."""

    cost: Array
    matrix: Matrix
    row_low: Array
    row_high: Array
    low: Array
    high: Array
    whole: NDArray[np.bool_]

    def but(self, **changes: Any) -> "LinearProgram":
        return LinearProgram(**(vars(self) | changes))

    def with_rows(self, rows: Array, low: Any, high: Any) -> "LinearProgram":
        """`rows` is dense, and is scaled here."""
        if len(rows) == 0:
            return self
        owners, columns = np.nonzero(rows)  # Three times as fast as SciPy's own conversion.
        firsts = np.searchsorted(owners, np.arange(len(rows) + 1))
        added = sparse.csr_array((rows[owners, columns], columns, firsts), rows.shape)
        units = scale_rows(added)
        return self.but(
            matrix=stacked(self.matrix, added),
            row_low=np.append(self.row_low, low / units),
            row_high=np.append(self.row_high, high / units),
        )

    def with_free_variable(self) -> "LinearProgram":
        """It comes last, and is all that has a cost."""
        matrix = self.matrix
        shape = matrix.shape[0], matrix.shape[1] + 1
        return self.but(
            cost=np.append(np.zeros_like(self.cost), 1),
            matrix=sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape),
            low=np.append(self.low, -np.inf),
            high=np.append(self.high, np.inf),
            whole=np.append(self.whole, False),
        )

    def fixing_integers(self, x: Array) -> "LinearProgram":
        low, high = (np.where(self.whole, x, end) for end in (self.low, self.high))
        return self.but(low=low, high=high, whole=np.zeros_like(self.whole))

    def holding_rows(self, is_held: Any, x: Array) -> "LinearProgram":
        """The marked rows must keep the values that they have at x."""
        values = self.matrix @ x
        low, high = (np.where(is_held, values, end) for end in (self.row_low, self.row_high))
        return self.but(row_low=low, row_high=high)

    def feasibility_problem(self) -> "LinearProgram":
        return self.but(cost=np.zeros_like(self.cost))

    def relaxed(self) -> "LinearProgram":
        return self.but(whole=np.zeros_like(self.whole))

    def shifted(self, origin: Array) -> "LinearProgram":
        """Its variables are measured from that point."""
        values = self.matrix @ origin
        return self.but(
            row_low=self.row_low - values,
            row_high=self.row_high - values,
            low=self.low - origin,
            high=self.high - origin,
        )

    def recession_cone(self) -> "LinearProgram":
        """The directions that no limit stops, with entries of at most 1."""

        def ends(limits: Array, otherwise: float) -> Array:
            return np.where(np.isfinite(limits), 0.0, otherwise)

        return self.relaxed().but(
            row_low=ends(self.row_low, -np.inf),
            row_high=ends(self.row_high, np.inf),
            low=ends(self.low, -1),
            high=ends(self.high, 1),
        )

    def elastic(self) -> "LinearProgram":
        """Without integers, and with what each row misses by as further variables and the cost."""
        rows, variables = self.matrix.shape
        misses = sparse.identity(rows, format="csr")
        return self.but(
            cost=np.append(np.zeros(variables), np.ones(2 * rows)),
            matrix=sparse.csr_array(sparse.hstack([self.matrix, misses, -misses], format="csr")),
            low=np.append(self.low, np.zeros(2 * rows)),
            high=np.append(self.high, np.full(2 * rows, np.inf)),
            whole=np.zeros(variables + 2 * rows, bool),
        )

    def row_sums(self, entries: Array) -> Array:
        """Of a value for each of the matrix's entries."""
        return np.bincount(owners_of(self.matrix), entries, len(self.row_low)).astype(float)

    def misses(self, x: Array) -> Array:
        values = self.matrix @ x
        return np.asarray(np.maximum(np.maximum(self.row_low - values, values - self.row_high), 0))


def cheapest(program: LinearProgram, parts: list[Solution]) -> Solution:
    """Its solution, from those of the parts that it was split into."""
    for outcome in Outcome.UNBOUNDED, Outcome.UNDECIDED:
        for part in parts:
            if part.outcome == outcome:
                return part
    found = [part for part in parts if part.outcome == Outcome.PROVED]
    return min(found, key=lambda part: program.cost @ part.x, default=Solution(Outcome.INFEASIBLE))


def stacked(top: Matrix, bottom: Matrix) -> Matrix:
    """As sparse.vstack, in a fifth of the time."""
    parts = (
        np.append(top.data, bottom.data),
        np.append(top.indices, bottom.indices),
        np.append(top.indptr, bottom.indptr[1:] + top.nnz),
    )
    return sparse.csr_array(parts, (top.shape[0] + bottom.shape[0], top.shape[1]))


def scaled_cost(cost: Array, widest_range: float = _COST_RANGE) -> Array:
    sizes = np.abs(cost[cost != 0])
    if len(sizes) == 0:
        return cost
    return np.asarray(cost / power_of_two(max(sizes.min(), sizes.max() / widest_range)))


def with_milder_penalties(program: LinearProgram) -> tuple[LinearProgram, Any] | None:
    """Lowers the costs that dwarf all others, and marks them; None if there are none.

    An optimum of that program, with those variables at their cheaper bounds, is one of this.
    """
    sizes = np.abs(program.cost)
    least = sizes.min(where=sizes > 0, initial=np.inf)
    if not sizes.max() > _COST_RANGE / 2 * least:
        return None
    steps = np.sort(sizes[sizes > 0])
    most = _MILD_PENALTY * steps[np.argmax(steps[1:] / steps[:-1])]
    if sizes.max() <= most:
        return None
    return program.but(cost=scaled_cost(np.clip(program.cost, -most, most))), sizes > most


def scale_rows(matrix: Matrix) -> Array:
    """In place. Returns what each row was divided by."""
    counts = np.diff(matrix.indptr)
    units = np.ones(len(counts))
    if matrix.nnz:
        sizes, firsts = np.abs(matrix.data), matrix.indptr[:-1][counts > 0]
        least, most = np.minimum.reduceat(sizes, firsts), np.maximum.reduceat(sizes, firsts)
        units[counts > 0] = power_of_two(np.maximum(least, most / _ROW_RANGE))
        matrix.data /= np.repeat(units, counts)
    return units


def variable_units(matrix: Matrix, limits: Array, bounds: Array, whole: Any) -> Array:
    """A row's limit tells the size of its terms, and rows with a limit of 0 pass sizes on."""
    entries = matrix.tocoo()
    limits = np.where(np.clip(np.abs(limits), *_MEANT_LIMITS) == np.abs(limits), limits, 0)
    with np.errstate(divide="ignore"):
        logs, limit_logs, bound_logs = (
            np.log2(np.abs(values)) for values in (entries.data, limits, np.abs(bounds).max(axis=0))
        )

    def means(groups: Any, values: Array, count: int) -> Array:
        known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            totals = np.bincount(groups[known], values[known], count)
            return np.asarray(totals / np.bincount(groups[known], minlength=count))

    sizes = np.where(whole, 0.0, np.nan)
    for done in range(_SIZING_PASSES):
        if done == _SIZING_PASSES // 2:
            is_meant = np.isnan(sizes) & (bound_logs <= np.log2(_WIDEST_MEANT_BOUND))
            sizes = np.where(is_meant, bound_logs, sizes)
        terms = means(entries.row, logs + sizes[entries.col], len(limits))
        rows = np.where(np.isfinite(limit_logs), limit_logs, terms)
        found = np.minimum(means(entries.col, rows[entries.row] - logs, len(sizes)), bound_logs)
        sizes = np.where(np.isnan(sizes), found, sizes)
    sizes = np.exp2(np.where(np.isfinite(sizes), sizes, 0))
    return power_of_two(np.where(sizes < 1, sizes, np.maximum(sizes / _LARGE_SIZE, 1)))


@functools.lru_cache(256)
def irregular(count: int, turn: int = 1) -> Array:
    """Fixed numbers between 0 and 1, no sum of which cancels another."""
    return np.asarray(np.sqrt(GOLDEN_RATIO + 7 * np.arange(1, count + 1)) * (97 * turn + 0.3) % 1)


def power_of_two(sizes: Any) -> Array:
    """Scaling by these rounds nothing."""
    return np.asarray(np.ldexp(0.5, np.frexp(sizes)[1]))
