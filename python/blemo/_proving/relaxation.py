"""What the relaxation gives a search: the leader picks both levels, under all of the rows.

A continuous follower's duals must be feasible too. It needs HiGHS alone.
"""

import time

import numpy as np

from blemo._algebra.form import Algebra, Rows
from blemo._checks import Array
from blemo._proving.enclosure import Claims, Enclosure
from blemo._proving.penalty import penalised
from blemo._proving.reformulation.conditioning import is_doubtful, is_too_wide
from blemo._proving.reformulation.scaling import Scaled, scaled
from blemo._proving.reformulation.single_level import SingleLevel, single_level
from blemo._solving.linear.certificates import flaw_of
from blemo._solving.linear.highs import Highs
from blemo._solving.linear.program import LinearProgram, scaled_cost
from blemo._solving.questions import Outcome

_NODES = 50
_SHARE_OF_TIME = 0.3
# The weights of an integer follower's cost beside the leader's. With more of it, the follower's
# answer is nearer to what was assumed, and so more likely to meet the leader's rows.
_FOLLOWERS_WEIGHTS = 0, 1, 100
_WORTH_ITS_ROWS = 0.1  # Of the gap that is left without them.


class Relaxation:
    """A `Proof` that is made before the search begins."""

    settles_unboundedness = False

    def __init__(self, algebra: Algebra, deadline: float) -> None:
        now = time.monotonic()
        deadline = now + _SHARE_OF_TIME * (deadline - now)
        single = single_level(scaled(algebra, is_coarse=False), deadline)
        self._enclosure = Enclosure(algebra)
        self._enclosure.grid = single.grid()
        linear, bounds = single.program.linear_part(), np.zeros(len(single.costs))
        points = []
        for k, cost in enumerate(single.costs):
            for weight in _FOLLOWERS_WEIGHTS if single.integer_followers else [0]:
                mixed = linear.but(cost=_with_followers(single, cost, weight))
                point, bound = Highs().best_within(mixed, _NODES, deadline)
                points.append(point)
                if weight == 0:
                    bounds[k] = bound + single.constants[k]
            if len(single.program.pairs) and not linear.whole.any():
                points.append(penalised(linear.but(cost=cost), single.program.pairs, deadline))
        # Nothing checks the bound of a MILP, so it counts only where the numbers are harmless.
        if is_too_wide(single):
            bounds[:] = -np.inf
        elif is_doubtful(single):
            bounds = root_bounds(single, deadline)
        self._enclosure.note_bounds(bounds * single.units)
        if not np.isfinite(bounds).all():
            self._enclosure.note_bounds(high_point_bounds(single.scaled, deadline))
        rows = [single.stated(point) for point in points if point is not None]
        self.starts = np.unique(np.reshape(rows, (-1, single.width)), axis=0)

    def claims(self, rows: Array) -> Claims:
        return self._enclosure.claims(rows, filters=False)

    def ending(self, ending: str, _claims: Claims) -> tuple[str, str | None]:
        return ending, None

    def gap_so_far(self) -> float | None:
        return None


def _with_followers(single: SingleLevel, cost: Array, weight: float) -> Array:
    cost, length = cost.copy(), np.linalg.norm(cost) or 1
    for follower in single.integer_followers:
        own = follower.cost_row / (np.linalg.norm(follower.cost_row) or 1)
        np.add.at(cost, follower.cost_columns, weight * length * own)
    return cost


def root_bounds(single: SingleLevel, deadline: float) -> Array:
    """Of each objective, by an LP, in the program's units."""
    return _least_of_each(single.program.linear_part(), single.costs, deadline) + single.constants


def high_point_bounds(problem: Scaled, deadline: float) -> Array:
    """In the user's units, from the rows of both levels alone, with each wide limit as it is."""
    algebra, columns = problem.algebra, problem.algebra.columns
    rows = Rows.joined([party.rows for party in (algebra.leader, *algebra.followers)])
    goals = algebra.leader.objectives
    costs = np.array([goal.linear for goal in goals])
    linear = LinearProgram(
        costs[0], rows.matrix, rows.low, rows.high, columns.low, columns.high, columns.whole
    )
    constants = [-np.inf if goal.square.nnz else goal.constant for goal in goals]
    return np.asarray(
        (_least_of_each(linear, costs, deadline) + constants) * problem.objective_units
    )


def _least_of_each(linear: LinearProgram, costs: Array, deadline: float) -> Array:
    """Without the integers. It is minus infinity unless HiGHS's optimum passes its check."""
    linear, highs = linear.relaxed(), Highs()
    least, row_units = np.full(len(costs), -np.inf), np.ones(len(linear.row_low))
    for k, cost in enumerate(costs):
        linear = linear.but(cost=scaled_cost(cost))
        found = highs.solve(linear, None, deadline)
        if found.outcome == Outcome.PROVED and not flaw_of(linear, found, row_units):
            least[k] = cost @ found.x
    return least


def leanest(problem: Scaled, deadline: float) -> tuple[SingleLevel, Array]:
    """Relaxed rows of strong duality slow each node down, so they stay only if they pay. Returns
    the program's root bounds too.
    """
    full = single_level(problem, deadline)
    tight = root_bounds(full, deadline)
    if len(full.program.pairs) == 0:
        return full, tight
    lean = single_level(problem, deadline, relaxes_duality=False)
    loose = root_bounds(lean, deadline)
    for k, cost in enumerate(lean.costs):
        if loose[k] > -np.inf and tight[k] - loose[k] > 1e-6 * abs(loose[k]):
            point = penalised(
                lean.program.linear_part().but(cost=cost), lean.program.pairs, deadline
            )
            gap = 0 if point is None else cost @ point + lean.constants[k] - loose[k]
            if tight[k] - loose[k] > _WORTH_ITS_ROWS * gap:
                return full, tight
    return (lean, loose) if np.isfinite(loose).all() else (full, tight)
