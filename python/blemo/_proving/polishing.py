"""Moves SCIP's solution onto the exact vertex that it stands for.

An optimum mostly lies where the follower is indifferent. A price that is off by SCIP's tolerance
would get another answer.
"""

import numpy as np
from scipy import sparse

from blemo._algebra.form import is_convex
from blemo._checks import Array, Indices
from blemo._proving.reformulation.program import Program, diagonal
from blemo._proving.reformulation.single_level import SingleLevel
from blemo._solving.linear.highs import Highs
from blemo._solving.linear.program import LinearProgram, stacked
from blemo._solving.quadratic import solve_quadratic
from blemo._solving.questions import Outcome


def polished(single: SingleLevel, linear: LinearProgram, z: Array, deadline: float) -> Array:
    """`linear` is the subproblem's linear part. Where nothing is found, `z` is only rounded."""
    program = single.program
    z = np.clip(np.where(linear.whole, np.round(z) + 0.0, z), linear.low, linear.high)
    piece = _piece(single, linear, z)
    if (piece.low == piece.high).all():
        return z
    highs = Highs()
    if not program.epigraphs:
        found = highs.solve(piece, None, deadline)
        return found.x if found.outcome == Outcome.PROVED else z
    # The quadratics' own columns are left free, and with them the limits on their objectives.
    columns = [column for column, _ in program.epigraphs]
    is_limited = np.diff(sparse.csc_array(piece.matrix).indptr)[columns].any()
    square = sum(piece.cost[j] * terms.square(len(z)) for j, terms in program.epigraphs)
    piece.low[columns], piece.high[columns] = -np.inf, np.inf
    if not is_limited and is_convex(square):
        cost = piece.cost.copy()
        cost[columns] = piece.low[columns] = piece.high[columns] = 0
        found = solve_quadratic(piece.but(cost=cost), sparse.csr_array(2 * square))
        z = found.x if found.outcome == Outcome.PROVED else z
    found = highs.solve(nearest_point(piece, z), None, deadline)
    return found.x[: len(z)] if found.outcome == Outcome.PROVED else z


def _piece(single: SingleLevel, linear: LinearProgram, z: Array) -> LinearProgram:
    """The points that share its integers, its zeros in each pair, and a factor of each product."""
    program, piece = single.program, linear.fixing_integers(z)
    zeros = zeros_of_pairs(program, z)
    piece.low[zeros] = piece.high[zeros] = 0
    rows: list[Array] = []
    lows: list[float] = []
    highs: list[float] = []
    for first, second in program.curved_products:
        held, other = (first, second) if linear.whole[first] else (second, first)
        piece.low[held] = piece.high[held] = z[held]
        rows.append(np.zeros(len(z)))
        rows[-1][[program.products[first, second], other]] = 1, -z[held]
        lows, highs = [*lows, 0.0], [*highs, 0.0]
    for follower in single.integer_followers:
        for cut in follower.cuts_that_hold_at(z):
            rows.append(np.bincount(cut.columns, cut.coefficients, len(z)).astype(float))
            lows, highs = [*lows, -np.inf], [*highs, cut.limit]
    return piece.with_rows(np.array(rows), np.array(lows), np.array(highs))


def zeros_of_pairs(program: Program, z: Array) -> Indices:
    pairs = program.pairs
    return np.asarray(pairs[np.arange(len(pairs)), np.abs(z[pairs]).argmin(axis=1)])


def nearest_point(piece: LinearProgram, z: Array) -> LinearProgram:
    """In the sum of distances. Its further columns are how far each lies above and below."""
    count, one = len(z), diagonal(1, len(z))
    rows = piece.matrix
    wide = sparse.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], 3 * count))
    return LinearProgram(
        np.repeat([0.0, 1.0, 1.0], count),
        stacked(wide, sparse.csr_array(sparse.hstack([one, -one, one], format="csr"))),
        np.append(piece.row_low, z),
        np.append(piece.row_high, z),
        np.append(piece.low, np.zeros(2 * count)),
        np.append(piece.high, np.full(2 * count, np.inf)),
        np.append(piece.whole, np.zeros(2 * count, bool)),
    )
