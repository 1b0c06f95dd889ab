"""Brings a problem to units in which a solver's absolute tolerances suit it."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from blemo._algebra.form import Algebra, Columns, Objective, Party, Rows
from blemo._checks import Array, Indices
from blemo._proving.reformulation.propagation import implied_by_rows
from blemo._proving.reformulation.sides import big_ms
from blemo._solving.linear.program import power_of_two, scale_rows, variable_units
from blemo._solving.linear.sparse_rows import largest_by_row, owners_of, with_entries
from blemo._stating.coefficients import Matrix

# The largest numbers that a program keeps, beside others of about 1. SCIP's presolve goes wrong
# with idle bounds from about 1e7.
REACH, COARSE_REACH = 2.0**17, 2.0**20
_WIDEST_RANGE = 2.0**14  # Of an objective's coefficients, once the least is 1.
LARGEST_SIZE = 2.0**10  # That a variable typically has, once it is scaled.
_MOST_COARSENING = 2.0**15  # With more, a solver's tolerance would swallow the narrow limits.
_WIDEST_SURELY_MEANT = 1e6  # In the user's units.


class Scaled(NamedTuple):
    """All of its objectives are minimised. A follower's duals are those of that minimum."""

    algebra: Algebra
    column_units: Array  # What a scaled value is multiplied by.
    shifts: Array  # What is then added to it.
    objective_units: Array  # The leader's.
    reach: float
    whole_duals: Indices  # The columns of those that must be whole in the user's units.


def scaled(algebra: Algebra, is_coarse: bool) -> Scaled:
    """Fine units take a very wide limit to be idle. Coarse ones let the nearest of those bind."""
    was_whole = algebra.columns.whole
    algebra, shifts = shifted(algebra)
    columns, reach = algebra.columns, COARSE_REACH if is_coarse else REACH
    rows = Rows.joined([party.rows for party in (algebra.leader, *algebra.followers)])
    units = _fine_units(rows, columns)
    if is_coarse:
        units *= _coarsening(rows, columns, units)
    bounds = np.array([columns.low, columns.high])
    ends = np.abs(bounds) / units
    sizes = np.clip(np.where(ends <= reach, ends, 0).max(axis=0), 1, LARGEST_SIZE)

    followers = []
    for follower in algebra.followers:
        party, row_units, cost_units = _scaled_party(
            follower, columns, units, sizes, reach, is_follower=True
        )
        sign = follower.objectives[0].sign
        units[algebra.prices_of(follower)] = sign * cost_units[0] / row_units[list(follower.priced)]
        followers.append(party)
    leader, _, objective_units = _scaled_party(
        algebra.leader, columns, units, sizes, reach, is_follower=False
    )
    low, high = np.sort(bounds / units, axis=0)
    columns = Columns(columns.names, low, high, columns.whole)
    algebra, whole_duals = (
        Algebra(columns, leader, followers),
        np.flatnonzero(was_whole & ~columns.whole),
    )
    return Scaled(algebra, units, shifts, objective_units, reach, whole_duals)


def shifted(algebra: Algebra) -> tuple[Algebra, Array]:
    """Measures a variable from its bound if that is far from 0 beside its range. A fixed variable's
    cost then becomes the constant that it is. A dual is made continuous, since its unit will
    change.
    """
    columns = algebra.columns.rounded_in()
    whole = columns.whole.copy()
    for follower in algebra.followers:
        whole[algebra.prices_of(follower)] = False
    nearest = np.clip(0, columns.low, columns.high)
    shifts = np.where(np.abs(nearest) > LARGEST_SIZE * (columns.high - columns.low), nearest, 0)
    columns = Columns(columns.names, columns.low - shifts, columns.high - shifts, whole)

    def moved(party: Party) -> Party:
        if not shifts.any():
            return party
        objectives = [
            dataclasses.replace(
                objective,
                linear=objective.linear + 2 * objective.square @ shifts,
                constant=float(objective.at(shifts)),
            )
            for objective in party.objectives
        ]
        matrix, used = party.rows.matrix, party.rows.matrix @ shifts
        rows = Rows(matrix, party.rows.low - used, party.rows.high - used)
        return dataclasses.replace(party, objectives=objectives, rows=rows)

    return Algebra(columns, moved(algebra.leader), [*map(moved, algebra.followers)]), shifts


def _fine_units(rows: Rows, columns: Columns) -> Array:
    """A limit or a big M tells nothing of sizes if it dwarfs what else is known of the continuous
    variables that rows connect with it.
    """
    matrix = with_entries(rows.matrix, rows.matrix.data)
    owners, is_whole = owners_of(matrix), columns.whole[matrix.indices]
    limits = np.where(np.isfinite(rows.high) & (rows.high != 0), rows.high, rows.low)
    is_nearer = (np.abs(rows.low) < np.abs(limits) / REACH) & (rows.low != 0)
    limits, bounds = np.where(is_nearer, rows.low, limits), np.array([columns.low, columns.high])
    # These are the sizes that each limit, and each entry of a whole variable, suggests.
    continuous = with_entries(matrix, np.abs(matrix.data) * ~is_whole)
    with np.errstate(divide="ignore", invalid="ignore"):
        largest = largest_by_row(continuous, continuous.data)
        by_limits = np.abs(limits) / largest
        by_entries = np.abs(matrix.data) * is_whole / largest[owners]
    least = _least_connected_size(
        continuous, [(np.arange(len(limits)), by_limits), (owners, by_entries)], bounds
    )
    most = np.maximum(_WIDEST_RANGE * least, _WIDEST_SURELY_MEANT)
    matrix = with_entries(matrix, np.where(by_entries > most[owners], 0, matrix.data))
    return variable_units(matrix, np.where(by_limits > most, 0, limits), bounds, columns.whole)


def _least_connected_size(
    matrix: Matrix, suggestions: list[tuple[Indices, Array]], bounds: Array
) -> Array:
    """For each row: the least size that a bound or a row suggests, in its connected part."""
    graph = sparse.bmat([[None, matrix], [matrix.T, None]])
    count, parts = connected_components(graph, directed=False)
    row_parts, column_parts = np.split(parts, [matrix.shape[0]])
    least = np.full(count, np.inf)
    by_rows = [(row_parts[rows], sizes) for rows, sizes in suggestions]
    for places, sizes in by_rows + [(column_parts, np.abs(end)) for end in bounds]:
        np.minimum.at(least, places[sizes > 0], sizes[sizes > 0])
    return np.asarray(least[row_parts])


def _coarsening(rows: Rows, columns: Columns, units: Array) -> Array:
    """By how much the units of unbounded variables grow, to bring the least wide limit in reach."""
    matrix = with_entries(rows.matrix, rows.matrix.data * units[rows.matrix.indices])
    low, high = columns.low / units, columns.high / units
    is_big, sizes = big_ms(matrix, columns, REACH)
    big_terms = largest_by_row(matrix, np.abs(matrix.data) * is_big)
    in_rows = np.array([rows.low, rows.high, big_terms])[:, sizes > 0] / sizes[sizes > 0]
    ends = np.abs(np.concatenate([in_rows.ravel(), low, high]))
    least = ends[ends > REACH].min(initial=np.inf)
    if least > REACH * _MOST_COARSENING:
        return np.ones(len(units))
    low, high = implied_by_rows(Rows(matrix, rows.low, rows.high), low, high, columns.whole, REACH)
    is_loose = ~columns.whole & (np.maximum(np.abs(low), np.abs(high)) > REACH)
    return np.where(is_loose, power_of_two(4 * least / REACH), 1)


def _scaled_party(
    party: Party, columns: Columns, units: Array, sizes: Array, reach: float, is_follower: bool
) -> tuple[Party, Array, Array]:
    """With the units of its rows, and of its objectives."""
    stretch = sparse.diags_array(units)
    matrix = sparse.csr_array(party.rows.matrix @ stretch)
    matrix.eliminate_zeros()
    row_units = scale_rows(with_entries(matrix, matrix.data * ~big_ms(matrix, columns, reach)[0]))
    matrix.data /= row_units[owners_of(matrix)]
    # Terms without a variable of its own do not move a follower.
    matters = np.full(len(units), not is_follower)
    matters[party.own] = True
    matters &= (columns.low != 0) | (columns.high != 0)
    objectives, objective_units = [], []
    for objective in party.objectives:
        linear = objective.linear * units * matters
        square = sparse.coo_array(stretch @ objective.square @ stretch)
        square.data *= matters[square.row] | matters[square.col]
        square.eliminate_zeros()
        other = np.where(matters[square.row], sizes[square.col], sizes[square.row])
        terms = np.abs(np.append(linear[linear != 0], 2 * square.data * other))
        # The leader's gap is measured against 1, so a penalty must not hide terms of that size.
        widest = min(terms.max(initial=0) / _WIDEST_RANGE, np.inf if is_follower else 1)
        objective_units.append(float(power_of_two(max(terms.min(), widest) if len(terms) else 1)))
        factor = objective.sign / objective_units[-1]
        quadratic = sparse.csr_array(square * factor) if square.nnz else None
        objectives.append(Objective(linear * factor, objective.constant * factor, quadratic))
    rows = Rows(matrix, party.rows.low / row_units, party.rows.high / row_units)
    return (
        dataclasses.replace(party, objectives=objectives, rows=rows),
        row_units,
        np.array(objective_units),
    )
