"""A continuous follower as its KKT conditions. Complementarity is a pair of columns, no big-M."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from blemo._algebra.form import Algebra, Columns, Objective, Party, Rows
from blemo._checks import Array, Flags, Indices
from blemo._proving.reformulation.products import Identities, enveloped, product_columns
from blemo._proving.reformulation.program import Block, Monomials, Program, diagonal
from blemo._proving.reformulation.sides import narrowed, sides_of
from blemo._stating.coefficients import Matrix


def rows_and_bounds(columns: Columns, follower: Party) -> Rows:
    own = follower.own
    bounds = Rows(diagonal(1, len(columns.low))[own], columns.low[own], columns.high[own])
    return Rows.joined([follower.rows, bounds])


class Conditions:
    """Adds feasible duals to a program that has the follower's rows."""

    def __init__(self, program: Program, algebra: Algebra, follower: Party) -> None:
        self._program, self._follower = program, follower
        columns = algebra.columns
        self._all = np.arange(len(columns.low))
        self._own = own = self._all[follower.own]
        self._leaders = algebra.leaders
        stated = sides_of(rows_and_bounds(columns, follower))
        self._sides = sides = narrowed(stated, columns, program)
        self.duals = program.add_columns(
            len(sides.limits), np.where(sides.is_equality, -np.inf, 0), np.inf
        )
        program.far_duals = np.append(program.far_duals, self.duals[sides.is_far])
        blocks, constant = self._gradient()
        matrix = program.matrix_of([*blocks, (self.duals, -sides.matrix[:, own].T)])
        program.add_rows(matrix, -constant, -constant)
        self.identities = [
            Identities(own, matrix, -constant, np.zeros(len(own), bool)),
            Identities(self.duals, sides.matrix, sides.limits, sides.is_far),
        ]
        if follower.priced:
            prices = algebra.prices_of(follower)
            sums = sides.sources.T.tocsr()[list(follower.priced)]
            blocks = [(self.duals, sums), (prices, diagonal(-1, len(prices)))]
            program.add_rows(program.matrix_of(blocks), 0, 0)

    def _gradient(self) -> tuple[list[Block], Array]:
        """Of its objective, or of a weighted sum: a row for each of its variables.

        An answer is efficient exactly if it is optimal for some positive weights (Isermann, 1974).
        Only their ratios matter, so each may be at least 1. But one that multiplies xu would be a
        product. It is set to 1, or several share a sum of 1, and then a weight may be 0.
        """
        program, own, objectives = self._program, self._own, self._follower.objectives
        slopes = [2 * objective.square[own] for objective in objectives]
        moving = [k for k, slope in enumerate(slopes) if slope.nnz]
        plain = [objective.linear[own] for objective in objectives]
        if len(objectives) == 1 or len(moving) == 1:
            [fixed] = moving or [0]
            others = np.delete(plain, fixed, axis=0)
            weights = program.add_columns(len(others), 0, np.inf)
            return [(self._all, slopes[fixed]), (weights, others.T)], plain[fixed]
        is_shared = np.isin(np.arange(len(objectives)), moving)
        weights = program.add_columns(
            len(objectives), 0 if moving else 1, np.where(is_shared, 1, np.inf)
        )
        blocks: list[Block] = [(weights, np.transpose(plain))]
        if moving:
            program.add_rows(program.matrix_of([(weights, [is_shared * 1.0])]), 1, 1)
        for k in moving:
            used = np.unique(slopes[k].indices).astype(np.intp)
            products = Monomials(used, np.full(len(used), weights[k]), np.ones(len(used)))
            blocks.append((product_columns(program, products), slopes[k][:, used]))
        return blocks, np.zeros(len(own))

    def dual_objective(self) -> Array | None:
        """Its coefficients on `duals`. None unless the follower is an LP whose rows hold still."""
        objectives = self._follower.objectives
        is_plain = len(objectives) == 1 and not objectives[0].square[self._own][:, self._own].nnz
        is_still = not self._sides.matrix[:, : self._leaders].nnz
        return self._sides.limits if is_plain and is_still else None

    def add_optimality(self, relaxes_duality: bool) -> None:
        """Complementary slackness, where strong duality is not linear and so does not imply it."""
        program, sides = self._program, self._sides
        is_open = ~sides.is_equality & ~self._add_strong_duality(relaxes_duality)
        sizes = np.diff(sides.matrix.indptr)
        firsts = np.minimum(sides.matrix.indptr[:-1], max(sides.matrix.nnz - 1, 0))
        is_own_slack = is_open & (sizes == 1) & (sides.limits == 0) & ~sides.is_far
        slacks = np.zeros(len(sizes), np.intp)
        slacks[is_own_slack] = sides.matrix.indices[firsts[is_own_slack]]
        others = np.flatnonzero(is_open & ~is_own_slack)
        slacks[others] = program.add_columns(len(others), 0, np.inf)
        blocks = [(self._all, sides.matrix[others]), (slacks[others], diagonal(-1, len(others)))]
        # The slack of a far side is 0 wherever that side is reached or overshot.
        lows = np.where(sides.is_far, -np.inf, sides.limits)
        program.add_rows(program.matrix_of(blocks), lows[others], sides.limits[others])
        program.pairs = np.vstack([program.pairs, np.column_stack([self.duals, slacks])[is_open]])

    def _add_strong_duality(self, keeps_relaxed: bool) -> Flags:
        """For each part of the follower that stands alone, with its products relaxed (Kleinert,
        Labbé, Plein and Schmidt, 2021). Returns the sides of the parts where none had to be.
        """
        program, sides, own = self._program, self._sides, self._own
        is_exact = np.zeros(len(sides.limits), bool)

        if len(self._follower.objectives) > 1:
            return is_exact
        [objective] = self._follower.objectives
        curvature = objective.square[own][:, own]
        joints = abs(sides.matrix[:, own])
        graph = sparse.bmat([[curvature, joints.T], [joints, None]], format="csr")
        count, parts = connected_components(graph, directed=False)
        members = sparse.csr_array((np.ones(len(parts)), (parts, np.arange(len(parts)))))
        of_own, of_sides = members[:, : len(own)], members[:, len(own) :]

        least, most = program.ranges(sides.matrix[:, : self._leaders])
        moves = least < most
        is_lost = of_sides @ (np.isinf(least) | (moves & sides.is_equality)) > 0
        is_relaxed = (of_sides @ moves > 0) | (of_own @ abs(curvature).sum(axis=1) > 0)
        limits = np.where(np.isinf(least), 0, sides.limits - least)
        blocks: list[Block] = [
            (own, of_own @ diagonal(objective.linear[own])),
            (self.duals, of_sides @ diagonal(-limits)),
        ]
        prices, quantities, owners = self._priced_quantities(objective, parts[: len(own)])
        low, high = program.implied_bounds()
        is_binary = (program.whole & (high - low <= 1)) | (low == high)
        is_bounded = np.isfinite(np.subtract(*program.ranges(quantities)))
        is_relaxed[owners[~(is_binary[prices] & is_bounded)]] = True
        is_lost |= is_relaxed & (not keeps_relaxed)
        needed = np.flatnonzero(~is_lost[owners])
        columns = enveloped(program, prices[needed], quantities[needed])
        blocks.append((columns, diagonal(1, count)[:, owners[needed]]))
        program.add_rows(program.matrix_of(blocks)[np.flatnonzero(~is_lost)], -np.inf, 0)
        return np.asarray(~(is_lost | is_relaxed)[parts[len(own) :]])

    def _priced_quantities(
        self, objective: Objective, parts: Indices
    ) -> tuple[Indices, Matrix, Indices]:
        """For each price in each part: its column, the sum that it multiplies, and the part."""
        slopes = sparse.coo_array(2 * objective.square[self._own][:, : self._leaders])
        keys, rows = np.unique(
            parts[slopes.row].astype(np.intp) * self._leaders + slopes.col, return_inverse=True
        )
        owners, prices = np.divmod(keys, self._leaders)
        places = rows, self._own[slopes.row]
        return prices, sparse.csr_array((slopes.data, places), (len(keys), len(self._all))), owners
