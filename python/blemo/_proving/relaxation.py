"""What the relaxation gives a search: the leader picks both levels, under all of the rows.

A continuous follower's duals must be feasible too. It needs HiGHS alone.
"""

import time

import numpy as np

from blemo._algebra.form import Algebra
from blemo._checks import Array
from blemo._proving.enclosure import Claims, Enclosure
from blemo._proving.penalty import penalised
from blemo._proving.reformulation.single_level import SingleLevel, single_level
from blemo._solving.linear.highs import Highs
from blemo._solving.linear.program import scaled_cost
from blemo._solving.questions import Outcome

_NODES = 50
_SHARE_OF_TIME = 0.3
# The weights of an integer follower's cost beside the leader's. With more of it, the follower's
# answer is nearer to what was assumed, and so more likely to meet the leader's rows.
_FOLLOWERS_WEIGHTS = 0, 1, 100
_WORTH_ITS_ROWS = 0.1  # Of the gap that is left without them.


class Relaxation:
    """A `Proof` that is made before the search begins."""

    def __init__(self, algebra: Algebra, deadline: float) -> None:
        now = time.monotonic()
        deadline = now + _SHARE_OF_TIME * (deadline - now)
        single = single_level(algebra, deadline)
        self._enclosure = Enclosure(len(single.costs))
        self._enclosure.set_grid(*single.grid())
        linear, axes = single.program.linear_part(), np.eye(len(single.costs))
        points = []
        for k, cost in enumerate(single.costs):
            for weight in _FOLLOWERS_WEIGHTS if single.integer_followers else [0]:
                mixed = linear.but(cost=_with_followers(single, cost, weight))
                point, bound = Highs().best_within(mixed, _NODES, deadline)
                points.append(point)
                if weight == 0:
                    value = (bound + single.constants[k]) * single.units[k]
                    self._enclosure.note(np.where(axes[k], value, np.inf))
            if len(single.program.pairs) and not linear.whole.any():
                points.append(penalised(linear.but(cost=cost), single.program.pairs, deadline))
        rows = [single.stated(point) for point in points if point is not None]
        self.starts = np.unique(np.reshape(rows, (-1, len(single.column_units))), axis=0)

    def claims(self, rows: Array) -> Claims:
        return self._enclosure.claims(rows, filters=False)

    def ending(self, ending: str, _claims: Claims) -> tuple[str, str | None]:
        return "infeasible" if self._enclosure.is_empty() else ending, None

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
    linear = single.program.linear_part()
    linear, highs = linear.but(whole=np.zeros_like(linear.whole)), Highs()
    bounds = np.full(len(single.costs), -np.inf)
    for k, cost in enumerate(single.costs):
        found = highs.solve(linear.but(cost=scaled_cost(cost)), None, deadline)
        if found.outcome == Outcome.PROVED:
            bounds[k] = cost @ found.x + single.constants[k]
    return bounds


def leanest(algebra: Algebra, deadline: float) -> SingleLevel:
    """Relaxed rows of strong duality slow each node down, so they stay only if they pay."""
    full = single_level(algebra, deadline)
    if len(full.program.pairs) == 0:
        return full
    lean = single_level(algebra, deadline, relaxes_duality=False)
    tight, loose = root_bounds(full, deadline), root_bounds(lean, deadline)
    for k, cost in enumerate(lean.costs):
        if loose[k] > -np.inf and tight[k] - loose[k] > 1e-6 * abs(loose[k]):
            point = penalised(
                lean.program.linear_part().but(cost=cost), lean.program.pairs, deadline
            )
            gap = 0 if point is None else cost @ point + lean.constants[k] - loose[k]
            if tight[k] - loose[k] > _WORTH_ITS_ROWS * gap:
                return full
    return lean if np.isfinite(loose).all() else full
