"""The leader's total derivative, from the follower's optimality conditions.

Where the follower's optimum is strict and its active set holds, one adjoint system gives it, for
any number of variables. Conjugate gradients solve that from products with the Hessian.
"""

import contextlib
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from blemo._checks import Array, Indices
from blemo._guiding.calls import Calls, Visit
from blemo._guiding.slopes import XL, XU, Slopes

_AT_BOUND = 1e-8  # Of a variable's size.
_ACTIVE = 1e-6  # The same, for the distance from a constraint.
_UNSTATED = 0.02  # A variable whose Newton step is more of its size is held by something unstated.
_RESIDUAL = 1e-5
_MOST_ITERATIONS = 200
_REGULARISATION = 1e-12


class _NoDerivative(Exception):
    """A slope is infinite or NaN, as at a cusp."""


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise _NoDerivative
    return values


class Implicit:
    def __init__(self, calls: Calls) -> None:
        self._calls = calls
        self.leader, self.follower = Slopes(calls, 0), Slopes(calls, 1)

    def usual_cost(self) -> int:
        """In lower evaluations."""
        upper, lower = self._calls.boxes
        by_xl = 1 if self.follower.is_given(XL) else len(lower.movable)
        by_xu = 1 if self.follower.is_given(XU) else len(upper.movable)
        iterations = min(len(lower.movable), 20) if by_xl == 1 else 4
        return 2 * by_xu + (2 * iterations + 4) * by_xl

    def gradient(self, visit: Visit, weights: Array) -> Array:
        """Of the weighted sum of the leader's outputs. It is NaN where there is none."""
        with contextlib.suppress(_NoDerivative):
            return _finite(self._gradient(visit, weights))
        return np.full(len(visit.xu), np.nan)

    def _gradient(self, visit: Visit, weights: Array) -> Array:
        point = [visit.xu, visit.xl]
        direct = _finite(self.leader.gradient(point, weights, XU))
        pull = _finite(self.leader.gradient(point, weights, XL))
        if not pull.any():
            return direct
        multipliers, free, active, rows, diagonal = self._conditions(point)
        if len(free) == 0:
            return direct

        def spread(values: Array) -> Array:
            whole = np.zeros(len(visit.xl))
            whole[free] = values
            return whole

        def times_hessian(values: Array) -> Array:
            return _finite(self.follower.curvature(point, multipliers, spread(values), XL)[free])

        adjoint, shadows = _adjoint(times_hessian, diagonal, rows, pull[free])
        total = direct - self.follower.curvature(point, multipliers, spread(adjoint), XU)
        if len(active):
            prices = np.zeros(len(multipliers))
            prices[active] = shadows
            total -= self.follower.gradient(point, prices, XU)
        return np.asarray(total)

    def _conditions(
        self, point: list[Array]
    ) -> tuple[Array, Indices, Indices, sparse.csr_array, Array]:
        """The weights of the follower's Lagrangian; its free variables; its active constraints,
        with their slopes by those; and about the Hessian's diagonal.
        """
        box, xl, follower = self._calls.lower, point[XL], self.follower
        sizes = box.sizes(xl)
        rooms = np.minimum(xl - box.low, box.high - xl)
        free = box.movable[(rooms > _AT_BOUND * sizes)[box.movable]]
        weights = (np.arange(box.outputs) < box.objectives).astype(np.float64)
        active, rows = np.empty(0, np.intp), sparse.csr_array((0, len(xl)))
        if box.outputs > box.objectives and len(free):
            limits = np.arange(box.objectives, box.outputs)
            rows = follower.rows(point, limits)
            is_active = self._calls.at(1, *point)[limits] >= -_ACTIVE * (abs(rows) @ sizes)
            is_active[box.inequalities :] = True
            kept = np.flatnonzero(is_active & (abs(rows[:, free]).sum(axis=1) > 0))
            active, rows = limits[kept], rows[kept]
        if len(free) == 0:
            return weights, free, active, rows, np.empty(0)
        if follower.is_given(XL):
            slopes = follower.gradient(point, weights, XL)[free]
            signs = np.zeros(len(xl))
            signs[free] = np.random.default_rng(0).choice([-1, 1], len(free)) * sizes[free]
            bend = np.abs(follower.curvature(point, weights, signs, XL)[free] * sizes[free]).mean()
            diagonal = bend / sizes[free] ** 2
        else:
            slopes, diagonal = follower.along_axes(point, weights, free)
        _finite(np.concatenate([slopes, diagonal, rows[:, free].data]))
        scale = np.abs(slopes / sizes[free]).max() if len(active) else 0
        diagonal = np.maximum(diagonal, 1e-4 * max(diagonal.mean(), scale) or 1)
        if len(active):
            step, prices = _projector(diagonal, rows[:, free])(slopes)
            weights[active] = -prices
        else:
            step = slopes / diagonal
        is_held = (np.abs(step) > _UNSTATED * sizes[free]) & (len(active) == 0)
        return weights, free[~is_held], active, rows[:, free[~is_held]], diagonal[~is_held]


def _projector(diagonal: Array, rows: sparse.csr_array) -> Callable[[Array], tuple[Array, Array]]:
    """Solves diagonal * step + rows.T @ prices = given, with rows @ step = 0."""
    if rows.shape[0] == 0:
        return lambda given: (given / diagonal, np.empty(0))
    normal = sparse.csc_array(rows @ sparse.diags_array(1 / diagonal) @ rows.T)
    factors = splu(
        sparse.csc_matrix(normal + sparse.diags_array(_REGULARISATION * normal.diagonal()))
    )

    def solve(given: Array) -> tuple[Array, Array]:
        prices = factors.solve(rows @ (given / diagonal))
        return (given - rows.T @ prices) / diagonal, prices

    return solve


def _adjoint(
    times_hessian: Callable[[Array], Array], diagonal: Array, rows: sparse.csr_array, pull: Array
) -> tuple[Array, Array]:
    """Solves H v + rows.T w = pull, with rows @ v = 0 (Gould, Hribar and Nocedal, 2001)."""
    project = _projector(diagonal, rows)
    adjoint, residual = np.zeros(len(pull)), pull.copy()
    direction, prices = project(residual)
    size, least = direction @ (diagonal * direction), _RESIDUAL**2 * (pull @ (pull / diagonal))
    for _ in range(min(2 * len(pull), _MOST_ITERATIONS)):
        if size <= least:
            break
        bent = times_hessian(direction)
        if not direction @ bent > 1e-8 * direction @ (diagonal * direction):  # A tie, or a saddle.
            break
        length = size / (direction @ bent)
        adjoint, residual = adjoint + length * direction, residual - length * bent
        step, prices = project(residual)
        size, before = step @ (diagonal * step), size
        direction = step + size / before * direction
    return adjoint, prices
