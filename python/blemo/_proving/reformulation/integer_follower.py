"""A MILP follower. Its optimality has no closed form, so it is imposed an answer at a time."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from blemo._algebra.form import Algebra, Party
from blemo._checks import Array, Indices
from blemo._proving.reformulation.lattice import steps_of
from blemo._proving.reformulation.products import product_columns
from blemo._proving.reformulation.program import Monomials, Program, diagonal
from blemo._proving.reformulation.sides import big_ms
from blemo._solving.linear.program import LinearProgram

SLACK = 1e-9  # Of a row's terms. An answer that misses the row by less still meets it.
_WIDEST_COSTS = (
    2.0**20
)  # The largest over the least. Beyond it, a cut on the costs is ill-conditioned.


class Cut(NamedTuple):
    """coefficients @ z[columns] <= limit."""

    columns: Indices
    coefficients: Array
    limit: float

    def excess(self, z: Array) -> float:
        return float(self.coefficients @ z[self.columns]) - self.limit


class IntegerFollower:
    """Its rows are `own_part @ z[own] + link_part @ z[links] <= limits`.

    A link is a whole column: a variable of the leader's, or one that is added to count the steps of
    a row's terms in xu. To branch on that is to branch on whether an answer meets the row.
    """

    def __init__(self, program: Program, algebra: Algebra, follower: Party) -> None:
        columns, rows, leaders = algebra.columns, follower.rows, algebra.leaders
        self.reach = program.reach
        self.own = own = np.arange(len(columns.low))[follower.own]
        self.low, self.high, self.whole = columns.low[own], columns.high[own], columns.whole[own]
        is_fixed = columns.low[:leaders] == columns.high[:leaders]
        held = rows.matrix[:, :leaders] @ np.where(is_fixed, columns.low[:leaders], 0)
        moving = sparse.csr_array(rows.matrix[:, :leaders] @ diagonal(~is_fixed))
        moving.eliminate_zeros()
        self.links, self._row_links = _links(program, moving)
        self._row_ends = rows.low - held, rows.high - held
        self._program = LinearProgram(
            np.zeros(len(own)),
            rows.matrix[:, own],
            *self._row_ends,
            self.low,
            self.high,
            self.whole,
        )

        upper, lower = (np.flatnonzero(np.isfinite(end)) for end in (rows.high, rows.low))
        signs, sources = np.repeat([1.0, -1.0], [len(upper), len(lower)]), np.append(upper, lower)
        self.own_part = sparse.csr_array(diagonal(signs) @ self._program.matrix[sources])
        self.link_part = sparse.csr_array(diagonal(signs) @ self._row_links[sources])
        self.limits = np.append(self._row_ends[1][upper], -self._row_ends[0][lower])
        self._own_sizes = abs(self.own_part)
        self._rising, self._falling = self.link_part.maximum(0), self.link_part.minimum(0)
        self.link_bounds = np.array(program.implied_bounds())[:, self.links]

        [objective] = follower.objectives
        self.costs = objective.linear[own]
        slopes = sparse.csr_array(2 * objective.square[own][:, :leaders])
        self.prices = np.unique(slopes.indices).astype(np.intp)
        self.slopes = slopes[:, self.prices]
        terms = self.slopes.tocoo()
        products = Monomials(self.prices[terms.col], own[terms.row], terms.data)
        self.cost_columns = np.append(own, product_columns(program, products))
        self.cost_row = np.append(self.costs, terms.data)
        sizes = np.abs(self.cost_row[self.cost_row != 0])
        self.has_wide_costs = bool(sizes.max(initial=0) > _WIDEST_COSTS * sizes.min(initial=np.inf))
        self.has_big_m = bool(big_ms(rows.matrix, columns, program.reach)[0].any())
        self.price_bounds = np.array(program.implied_bounds())[:, self.prices]
        self.has_whole_prices = bool(columns.whole[self.prices].all())
        self._answers: dict[bytes, Array] = {}

    def known_answer(self, z: Array) -> Array | None:
        return self._answers.get(self._key(z))

    def remember(self, z: Array, answer: Array) -> None:
        self._answers[self._key(z)] = answer

    def _key(self, z: Array) -> bytes:
        return (np.append(np.round(z[self.links]), self._prices_at(z)) + 0.0).tobytes()

    def _prices_at(self, z: Array) -> Array:
        return np.round(z[self.prices]) if self.has_whole_prices else z[self.prices]

    def program_at(self, z: Array) -> LinearProgram:
        used = self._row_links @ np.round(z[self.links])
        return self._program.but(
            cost=self.costs + self.slopes @ self._prices_at(z),
            row_low=self._row_ends[0] - used,
            row_high=self._row_ends[1] - used,
        )

    def value_cut(self, answer: Array) -> Cut:
        """Its cost is no more than that of `answer`. That holds wherever the answer is feasible."""
        row = np.append(self.cost_row, -(answer @ self.slopes))
        # An answer that lies far out gives a weaker cut, in numbers that a solver can work with.
        near = answer if len(self.prices) else np.clip(answer, -self.reach, self.reach)
        limit = max(self.costs @ answer, self.costs @ near)
        return Cut(np.append(self.cost_columns, self.prices), row, float(limit))

    def rooms(self, answer: Array) -> Array:
        """The most that the links may add to each row, if `answer` is to meet it."""
        terms = self._own_sizes @ np.abs(answer)
        return np.asarray(self.limits - self.own_part @ answer + SLACK * (1 + terms))

    def threats(self, rooms: Array, low: Array, high: Array) -> Indices:
        """The rows that links within these bounds can break."""
        return np.flatnonzero(self._rising @ high + self._falling @ low > rooms)

    def cuts_that_hold_at(self, z: Array) -> list[Cut]:
        """Those of all known answers that are feasible at its links."""
        used = self.link_part @ np.round(z[self.links])
        answers = {answer.tobytes(): answer for answer in self._answers.values()}.values()
        return [self.value_cut(answer) for answer in answers if (used <= self.rooms(answer)).all()]


def _links(program: Program, terms: sparse.csr_array) -> tuple[Indices, sparse.csr_array]:
    """Their columns, and the rows' terms in them."""
    steps = steps_of(terms, np.ones(terms.shape[1], bool))
    is_counted = (steps > 0) & (np.diff(terms.indptr) > 1)
    counted = sparse.csr_array(diagonal(1 / steps[is_counted]) @ terms[np.flatnonzero(is_counted)])
    counted.data = np.round(counted.data)
    counters = program.add_columns(counted.shape[0], *program.ranges(counted), whole=True)
    leaders = np.arange(terms.shape[1])
    program.add_rows(
        program.matrix_of([(leaders, counted), (counters, diagonal(-1, len(counters)))]), 0, 0
    )
    blocks = [
        (leaders, diagonal(~is_counted) @ terms),
        (counters, diagonal(steps)[:, np.flatnonzero(is_counted)]),
    ]
    matrix = program.matrix_of(blocks)
    links = np.unique(matrix.indices).astype(np.intp)
    return links, matrix[:, links]
