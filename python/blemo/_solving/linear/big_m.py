"""Rows in which a binary's coefficient dwarfs the others, as in y <= M * z.

From an M of about 1e9, HiGHS's presolve and cuts may lose the optimum without a sign. So M is cut
down to what the row can need, or else the binary is fixed at each of its values in turn.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from blemo._checks import Array
from blemo._solving.linear.far_limits import FAR
from blemo._solving.linear.program import LinearProgram, Solution, cheapest, scale_rows
from blemo._solving.linear.sparse_rows import largest_by_row, owners_of, with_entries
from blemo._solving.questions import Outcome
from blemo._stating.coefficients import Matrix

_BIG = 4 * FAR  # Times the row's other entries. HiGHS copes with the common 1e6.
_MOST_BRANCHED = 3  # Binaries.
_ROUNDING = 1e-12  # Of a whole step.
_SAME_COST = 1e-6  # Of its terms.

Solve = Callable[[LinearProgram], Solution]


def big_entries(matrix: Matrix, is_binary: Any) -> Any:
    """Marks the big Ms among the matrix's entries."""
    sizes = np.abs(matrix.data)
    if not sizes.max(initial=0) >= _BIG * sizes.min(where=sizes > 0, initial=np.inf):
        return np.zeros(len(sizes), bool)
    rows, least = owners_of(matrix), np.full(matrix.shape[0], np.inf)
    np.minimum.at(least, rows[sizes > 0], sizes[sizes > 0])
    is_large = is_binary[matrix.indices] & (sizes >= _BIG * least[rows])
    others = largest_by_row(matrix, np.where(is_large, 0, sizes))
    return is_large & (sizes >= _BIG * others[rows])


def whole_limits(matrix: Matrix, limits: Array, whole: Any) -> Array:
    """Rounds down the limit of each row M * z <= limit, in the user's units.

    Once that row is scaled, a limit of M - 1 would pass for M.
    """
    rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
    sizes = np.abs(matrix.data[matrix.indptr[rows]])
    is_big = (sizes >= FAR) & whole[matrix.indices[matrix.indptr[rows]]]
    rows, sizes, rounded = rows[is_big], sizes[is_big], limits.copy()
    rounded[rows] = sizes * np.floor(limits[rows] / sizes + _ROUNDING)
    return rounded


def solve_with_big_ms(program: LinearProgram, solve: Solve) -> Solution:
    """`solve` takes a program as it is."""
    switches = _switches(program)
    if len(switches) <= _MOST_BRANCHED:
        return _branched(program, switches, solve)
    first = solve(program)
    tight = _tightened(program, first, solve)
    if len(switches := _switches(tight)) <= _MOST_BRANCHED:
        second = _branched(tight, switches, solve)
    else:
        second = solve(tight)
    # The first solve shows only that its point is feasible, so the second must confirm the optimum.
    if first.outcome == Outcome.PROVED and second.outcome == Outcome.INFEASIBLE:
        return Solution(Outcome.UNDECIDED, reason='HiGHS said "infeasible", but has a point')
    if first.outcome == second.outcome == Outcome.PROVED:
        return cheapest(program, [first, second])
    return second


def _big_ms(program: LinearProgram) -> Any:
    """Only in rows that have one limit."""
    is_one_sided = np.isinf(program.row_low) != np.isinf(program.row_high)
    is_big = big_entries(program.matrix, program.whole & (program.high - program.low <= 1))
    return is_big & np.repeat(is_one_sided, np.diff(program.matrix.indptr))


def _switches(program: LinearProgram) -> Any:
    return np.unique(program.matrix.indices[_big_ms(program)])


def _branched(program: LinearProgram, switches: Any, solve: Solve) -> Solution:
    if len(switches) == 0:
        return solve(program)
    j, parts = switches[0], []
    for value in np.arange(np.ceil(program.low[j]), np.floor(program.high[j]) + 1):
        low, high = program.low.copy(), program.high.copy()
        low[j] = high[j] = value
        data = np.where(program.matrix.indices == j, 0, program.matrix.data)
        fixed = _with_entries(program.but(low=low, high=high), data, low[program.matrix.indices])
        parts.append(_branched(fixed, switches[1:], solve))
    return cheapest(program, parts)


def _tightened(program: LinearProgram, known: Solution, solve: Solve) -> LinearProgram:
    """With the same points among those that cost no more than the known one.

    Coefficient strengthening (Savelsbergh, 1994), from bounds that LPs give.
    """
    matrix, is_big = program.matrix, _big_ms(program)
    owners = owners_of(matrix)
    sides = np.where(np.isinf(program.row_low), 1, -1)
    rises = matrix.data * sides[owners] > 0  # The row gets tighter as the entry's variable grows.
    loose = relaxation_with_cutoff(known, _with_big_ms_slack(program, is_big, rises))
    is_used = (program.row_sums(1.0 * is_big) > 0)[owners] & (matrix.data != 0)
    tightest = _tightest_values(program, loose, is_used, rises, solve)
    needed = _sufficient_ms(program, is_big, sides, tightest)[owners]
    data = np.where(is_big, np.clip(matrix.data, -needed, needed), matrix.data)
    return _with_entries(program, data, tightest)


def _with_big_ms_slack(program: LinearProgram, is_big: Any, rises: Any) -> LinearProgram:
    """A relaxation without the big Ms: in each row, their binaries leave the most room."""
    matrix = program.matrix
    loosest = np.where(rises, program.low[matrix.indices], program.high[matrix.indices])
    return _with_entries(program, np.where(is_big, 0, matrix.data), loosest)


def _tightest_values(
    program: LinearProgram, loose: LinearProgram, is_used: Any, rises: Any, solve: Solve
) -> Array:
    """For each used entry, the bound of its variable that leaves its row the least room.

    LPs over `loose` tighten the bounds that are far away.
    """
    columns, low, high = program.matrix.indices, program.low.copy(), program.high.copy()
    is_wide = is_used & (np.abs(np.where(rises, high[columns], low[columns])) >= FAR)
    tighten_bounds(low, loose, np.unique(columns[is_wide & ~rises]), -1, solve)
    tighten_bounds(high, loose, np.unique(columns[is_wide & rises]), 1, solve)
    return np.where(is_used, np.where(rises, high[columns], low[columns]), 0)


def _sufficient_ms(program: LinearProgram, is_big: Any, sides: Any, tightest: Array) -> Array:
    """For each row, twice the most by which it can exceed its limit, and a margin."""
    entries = program.matrix.data
    limits = np.where(sides > 0, program.row_high, program.row_low)
    with np.errstate(invalid="ignore"):
        excesses = sides * (program.row_sums(entries * tightest) - limits)
    margins = program.row_sums(np.where(is_big, 0, np.abs(entries)))
    return np.asarray(2 * np.maximum(excesses, 0) + margins)


def relaxation_with_cutoff(known: Solution, program: LinearProgram) -> LinearProgram:
    """Its relaxation, cut off above the cost of the solution if that is one."""
    if known.outcome != Outcome.PROVED:
        return program.relaxed()
    limit = program.cost @ known.x + _SAME_COST * (1 + np.abs(program.cost) @ np.abs(known.x))
    return program.relaxed().with_rows(program.cost[np.newaxis], -np.inf, np.array([limit]))


def tighten_bounds(
    ends: Array, program: LinearProgram, columns: Any, side: int, solve: Solve
) -> None:
    """Draws in the variables' ends on that side. One LP does for all that have a bound on the other
    side, since none can move further from it than they can in sum.
    """
    starts = (program.low if side > 0 else program.high)[columns]
    starts = starts if len(columns) != 1 else np.zeros(1)
    if len(columns) and (np.abs(starts) < FAR).all():
        cost = np.zeros(len(ends))
        cost[columns] = -side
        found = solve(program.but(cost=cost))
        move = (found.x[columns] - starts).sum() if found.outcome == Outcome.PROVED else np.inf
        if abs(move) < (FAR if len(columns) > 1 else np.inf):
            ends[columns] = starts + move
            return
    for half in np.array_split(columns, 2) if len(columns) > 1 else ():
        tighten_bounds(ends, program, half, side, solve)


def _with_entries(program: LinearProgram, data: Array, values: Array) -> LinearProgram:
    """The limits take up the change, with each changed entry's variable at the given value."""
    matrix = program.matrix
    moves = program.row_sums((matrix.data - data) * np.where(matrix.data == data, 0, values))
    matrix = with_entries(matrix, data)
    units = scale_rows(matrix)
    return program.but(
        matrix=matrix,
        row_low=(program.row_low - moves) / units,
        row_high=(program.row_high - moves) / units,
    )
