"""Both levels as one program."""

from typing import NamedTuple

import numpy as np

from blemo._algebra.form import Algebra, Objective, Party, Rows, is_convex
from blemo._checks import Array, Indices
from blemo._proving.reformulation.integer_follower import IntegerFollower
from blemo._proving.reformulation.kkt import Conditions, rows_and_bounds
from blemo._proving.reformulation.lattice import step_of
from blemo._proving.reformulation.products import cancelled, is_switched, product_columns
from blemo._proving.reformulation.program import Monomials, Program, diagonal
from blemo._proving.reformulation.propagation import implied_by_optimality
from blemo._proving.reformulation.scaling import LARGEST_SIZE, Scaled
from blemo._proving.reformulation.sides import add_wide_rows, wide_rows
from blemo._proving.scope import obstacle_in

_PARALLEL = 1e-12
_SURE_COST = 1e-6  # A smaller one may be a tie, which the leader could use.
_RESIDUE = 1e-12  # What a solver leaves of a 0, or beside another whole number.


class Grid(NamedTuple):
    """How finely each of the leader's objectives moves, in the user's units."""

    units: Array  # The least size that it is taken to have.
    steps: Array  # In which it moves, or 0.
    offsets: Array  # A value that the steps reach.
    least_terms: Array  # The least that one of its variables can change it by.


class SingleLevel(NamedTuple):
    """The leader's objectives are costs @ z + constants, in units, and are minimised."""

    program: Program
    costs: Array
    constants: Array
    steps: Array  # In which each moves, or 0.
    units: Array
    scaled: Scaled
    integer_followers: list[IntegerFollower]  # Whose optimality the program leaves out.

    @property
    def width(self) -> int:
        """The number of columns in xu and xl, which come first in the program."""
        return len(self.scaled.shifts)

    def grid(self) -> Grid:
        low, high = (ends[: self.width] for ends in self.program.implied_bounds())
        moves = np.where(self.program.whole[: self.width], 1, np.minimum(high - low, LARGEST_SIZE))
        terms = np.abs([goal.linear for goal in self.scaled.algebra.leader.objectives]) * moves
        is_term = terms > _RESIDUE * terms.max(axis=1, keepdims=True)
        least = terms.min(axis=1, where=is_term, initial=np.finfo(float).max ** 0.5)
        return Grid(self.units, *np.multiply([self.steps, self.constants, least], self.units))

    def stated(self, z: Array) -> Array:
        """xu and xl."""
        columns = self.scaled.algebra.columns
        z, nearest = z[: self.width], np.round(z[: self.width])
        z = np.where(columns.whole | (np.abs(z - nearest) < _RESIDUE), nearest, z)
        return np.clip(z, columns.low, columns.high) * self.scaled.column_units + self.scaled.shifts


def single_level(scaled: Scaled, deadline: float, relaxes_duality: bool = True) -> SingleLevel:
    """It is a relaxation if a follower is beyond proof, since that one then has only its rows."""
    algebra, width = scaled.algebra, len(scaled.shifts)
    program = _rows_of_both_levels(scaled)
    objectives = list(algebra.leader.objectives)
    extra_terms: list[list[tuple[Indices, Array]]] = [[] for _ in objectives]
    integer_followers, identities = [], []
    is_curved = np.zeros(width, bool)
    for follower in algebra.followers:
        if obstacle_in(algebra, follower):
            continue
        if algebra.columns.whole[follower.own].any():
            integer_followers.append(IntegerFollower(program, algebra, follower))
            continue
        conditions = Conditions(program, algebra, follower)
        ratios, dual = _opposition(algebra, follower), conditions.dual_objective()
        if ratios is None or dual is None:
            conditions.add_optimality(relaxes_duality)
            identities += conditions.identities
            is_curved[follower.own] = follower.objectives[0].square.diagonal()[follower.own] > 0
            continue
        # The leader itself then wants the best duals (Wood, 1993).
        for k, ratio in enumerate(ratios):
            objectives[k] = _without(objectives[k], follower.own)
            extra_terms[k].append((conditions.duals, -ratio * dual))

    for objective, terms in zip(objectives, extra_terms, strict=True):
        curved = np.pad(is_curved, (0, program.width - len(is_curved)))
        linear, rest = cancelled(
            program, Monomials.of(objective.square), identities, curved, deadline
        )
        linear[:width] += objective.linear
        terms += [(np.arange(len(linear)), linear), *_as_columns(program, rest)]
    costs = np.zeros((len(objectives), program.width))
    for row, terms in zip(costs, extra_terms, strict=True):
        for columns, coefficients in terms:
            np.add.at(row, columns, coefficients)
    return SingleLevel(
        program,
        costs,
        np.array([objective.constant for objective in objectives]),
        np.array([_step(algebra, objective) for objective in algebra.leader.objectives]),
        scaled.objective_units,
        scaled,
        integer_followers,
    )


def _rows_of_both_levels(scaled: Scaled) -> Program:
    """Wide rows come last, once the others have shown how far the variables can go."""
    algebra, columns = scaled.algebra, scaled.algebra.columns
    program = Program(columns, scaled.reach)
    rows = Rows.joined([party.rows for party in (algebra.leader, *algebra.followers)])
    is_wide = wide_rows(rows, columns, scaled.reach)
    ordinary = rows[np.flatnonzero(~is_wide)]
    program.add_rows(ordinary.matrix, ordinary.low, ordinary.high)
    program.propagate()
    for follower in algebra.followers:
        if _bound_responses(program, algebra, follower):
            program.propagate()
    low, high = program.implied_bounds()
    is_dropped = (np.isinf(low) & np.isfinite(columns.low)) | (
        np.isinf(high) & np.isfinite(columns.high)
    )
    program.has_far_sides = bool(is_dropped.any())
    if is_wide.any():
        add_wide_rows(program, rows[np.flatnonzero(is_wide)], columns)
        program.propagate()
    if len(duals := scaled.whole_duals):
        values = program.add_columns(len(duals), -np.inf, np.inf, whole=True)
        blocks = [(duals, diagonal(scaled.column_units[duals])), (values, diagonal(-1, len(duals)))]
        program.add_rows(program.matrix_of(blocks), 0, 0)
    return program


def _bound_responses(program: Program, algebra: Algebra, follower: Party) -> bool:
    """Closes the open ends that its costs keep it away from. Returns whether there were any."""
    low, high = program.implied_bounds()
    own, objective = follower.own, follower.objectives[0]
    if len(follower.objectives) > 1 or np.isfinite(high - low)[own].all():
        return False
    least, most = objective.linear[own] + program.ranges(2 * objective.square[own])
    signs = np.zeros(len(low))
    signs[own] = 1.0 * (least > _SURE_COST) - (most < -_SURE_COST)
    rows = rows_and_bounds(algebra.columns, follower)
    return program.close_open_ends(*implied_by_optimality(rows, low, high, signs, program.whole))


def _as_columns(program: Program, products: Monomials) -> list[tuple[Indices, Array]]:
    """Columns and their coefficients."""
    pairs = zip(products.first.tolist(), products.second.tolist(), strict=True)
    has_column = is_switched(program, products) | np.fromiter(
        (pair in program.products for pair in pairs), bool
    )
    known, rest = products.only(has_column), products.only(~has_column)
    terms = [(product_columns(program, known), known.coefficients)]
    if len(rest.first):
        low, high = program.implied_bounds()
        with np.errstate(invalid="ignore"):
            corners = [a[rest.first] * b[rest.second] for a in (low, high) for b in (low, high)]
            least = np.nan_to_num(rest.coefficients * corners, nan=0, neginf=-np.inf).min(axis=0)
        floor = 0 if is_convex(rest.square(program.width)) else -np.inf
        epigraph = program.add_columns(1, max(least.sum(), floor), np.inf)
        program.epigraphs.append((int(epigraph[0]), rest))
        terms.append((epigraph, np.ones(1)))
    return terms


def _opposition(algebra: Algebra, follower: Party) -> list[float] | None:
    """By how much each of the leader's objectives falls as the follower's rises. None if that is
    not all that the leader sees of it.
    """
    own = follower.own
    if follower.priced or algebra.leader.rows.matrix[:, own].nnz:
        return None
    theirs, ratios = follower.objectives[0], []
    size = theirs.linear[own] @ theirs.linear[own] + theirs.square[own].power(2).sum()
    for ours in algebra.leader.objectives:
        overlap = ours.linear[own] @ theirs.linear[own]
        overlap += ours.square[own].multiply(theirs.square[own]).sum()
        ratio = max(-overlap / size, 0) if size else 0
        for a, b in (ours.linear[own], theirs.linear[own]), (ours.square[own], theirs.square[own]):
            if (abs(a + ratio * b) - _PARALLEL * abs(a)).max() > 0:
                return None
        ratios.append(ratio)
    return ratios


def _without(objective: Objective, own: slice) -> Objective:
    is_kept = np.ones(len(objective.linear))
    is_kept[own] = 0
    square = objective.square.multiply(is_kept).multiply(is_kept[:, np.newaxis]).tocsr()
    square.eliminate_zeros()
    return Objective(objective.linear * is_kept, objective.constant, square)


def _step(algebra: Algebra, objective: Objective) -> float:
    products = Monomials.of(objective.square)
    used = np.concatenate([np.flatnonzero(objective.linear), products.first, products.second])
    if not algebra.columns.whole[used].all():
        return 0.0
    return step_of(np.append(objective.linear, products.coefficients))
