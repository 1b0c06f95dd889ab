"""Brings a problem to units in which a solver's absolute tolerances suit it."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import sparse

from blemo._algebra.form import Algebra, Columns, Objective, Party, Rows
from blemo._checks import Array
from blemo._solving.linear.program import power_of_two, scale_rows, variable_units

_WIDEST_RANGE = 2.0**14  # Of an objective's coefficients, once the least is 1.
_LARGEST_SIZE = 2.0**10


class Scaled(NamedTuple):
    """All of its objectives are minimised. A follower's duals are those of that minimum."""

    algebra: Algebra
    column_units: Array  # What a scaled value is multiplied by.
    objective_units: Array  # The leader's.


def scaled(algebra: Algebra) -> Scaled:
    columns, parties = algebra.columns.rounded_in(), [algebra.leader, *algebra.followers]
    rows = Rows.joined([party.rows for party in parties])
    limits = np.where(np.isfinite(rows.high) & (rows.high != 0), rows.high, rows.low)
    bounds = np.array([columns.low, columns.high])
    units = variable_units(rows.matrix, limits, bounds, columns.whole)
    reach = np.where(np.isfinite(bounds), np.abs(bounds), 0).max(axis=0)
    sizes = np.clip(reach / units, 1, _LARGEST_SIZE)

    followers = []
    for follower in algebra.followers:
        party, row_units, cost_units = _scaled_party(follower, units, sizes, is_follower=True)
        sign = follower.objectives[0].sign
        units[algebra.prices_of(follower)] = sign * cost_units[0] / row_units[list(follower.priced)]
        followers.append(party)
    leader, _, objective_units = _scaled_party(algebra.leader, units, sizes, is_follower=False)
    low, high = np.sort(bounds / units, axis=0)
    for follower in followers:  # A dual is what the follower makes it.
        low[algebra.prices_of(follower)], high[algebra.prices_of(follower)] = -np.inf, np.inf
    columns = Columns(columns.names, low, high, columns.whole)
    return Scaled(Algebra(columns, leader, followers), units, objective_units)


def _scaled_party(
    party: Party, units: Array, sizes: Array, is_follower: bool
) -> tuple[Party, Array, Array]:
    """With the units of its rows, and of its objectives."""
    stretch = sparse.diags_array(units)
    matrix = sparse.csr_array(party.rows.matrix @ stretch)
    matrix.eliminate_zeros()
    row_units = scale_rows(matrix)
    # Terms without a variable of its own do not move a follower.
    matters = np.full(len(units), not is_follower)
    matters[party.own] = True
    objectives, objective_units = [], []
    for objective in party.objectives:
        linear = objective.linear * units * matters
        square = sparse.coo_array(stretch @ objective.square @ stretch)
        square.data *= matters[square.row] | matters[square.col]
        square.eliminate_zeros()
        other = np.where(matters[square.row], sizes[square.col], sizes[square.row])
        terms = np.abs(np.append(linear[linear != 0], 2 * square.data * other))
        least = max(terms.min(), terms.max() / _WIDEST_RANGE) if len(terms) else 1.0
        objective_units.append(float(power_of_two(least)))
        factor = objective.sign / objective_units[-1]
        quadratic = sparse.csr_array(square * factor) if square.nnz else None
        objectives.append(Objective(linear * factor, objective.constant * factor, quadratic))
    rows = Rows(matrix, party.rows.low / row_units, party.rows.high / row_units)
    return (
        dataclasses.replace(party, objectives=objectives, rows=rows),
        row_units,
        np.array(objective_units),
    )
