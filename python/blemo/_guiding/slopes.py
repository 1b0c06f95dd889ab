"""A level's partial derivatives: from JAX, from its `jac` or matrices, or else by differences."""

from typing import Any

import numpy as np
from scipy import sparse

from blemo._checks import Array, Indices
from blemo._guiding.calls import Calls
from blemo._stating.coefficients import LinearModel

# Shares of a variable's size: for a first derivative, and for each of the two of a second.
STEP, LONG_STEP = 1e-7, 1e-4
XU, XL = 0, 1


class Slopes:
    """Each method takes a point as [xu, xl], and weights on the level's outputs."""

    def __init__(self, calls: Calls, index: int) -> None:
        connection = calls.connection
        self._calls, self._index = calls, index
        level = (connection.problem.upper, connection.problem.lower)[index]
        self._traced = level._traced if level._mixture is None else None
        self._jacobian = connection.jacobians[index]
        self._signs = connection.output_signs(index) if self._traced else np.empty(0)
        structure = level._structure
        is_plain = isinstance(structure, LinearModel) and not len(structure.semi_continuous.low)
        self._linear = structure if is_plain else None

    def is_given(self, part: int) -> bool:
        """Whether the objective's gradient takes no differences."""
        has_jac = self._jacobian is not None and 0 in self._jacobian.outputs
        return self._traced is not None or (part == self._index and bool(has_jac or self._linear))

    def gradient(self, point: list[Array], weights: Array, part: int, step: float = STEP) -> Array:
        """It is 0 for the variables that cannot move."""
        box = self._calls.boxes[part]
        gradient = np.zeros(len(box.low))
        if self._traced is not None:
            both = self._traced.gradients(*self._real(point), weights * self._signs)
            gradient += both[part] * box.stretch(point[part])
        else:
            known, rows = self._own_rows(point) if part == self._index else ([], np.empty(0))
            rest = weights.copy()
            if len(known):
                gradient, rest[known] = weights[known] @ rows, 0
            if rest.any() and (part == XL or self._depends_on_xu(point, rest)):
                gradient[box.movable] += self._differences(point, rest, part, step)
        gradient[box.is_whole] = 0
        return gradient

    def rows(self, point: list[Array], outputs: Indices) -> Any:
        """The follower's, by xl."""
        known, rows = self._own_rows(point)
        if np.isin(outputs, known).all():
            return sparse.csr_array(rows)[np.searchsorted(known, outputs)]
        box = self._calls.lower
        dense = np.zeros((len(outputs), len(box.low)))
        picks = sparse.eye_array(box.outputs, format="csr")[outputs]
        dense[:, box.movable] = self._differences(point, picks, XL, STEP)
        return sparse.csr_array(dense)

    def curvature(self, point: list[Array], weights: Array, direction: Array, part: int) -> Array:
        """How the gradient changes along a direction of xl."""
        box, (xu, xl) = self._calls.lower, point
        if self._traced is not None and not box.is_coded:
            change = self._traced.curvatures(
                *self._real(point), weights * self._signs, direction, part
            )
            if change is not None:
                return np.asarray(change * self._calls.boxes[part].stretch(point[part]))
        reach = np.abs(direction[box.movable] / box.sizes(xl)[box.movable]).max(initial=0)
        if reach == 0:
            return np.zeros(len(point[part]))
        ahead, behind = (
            self.gradient(
                [xu, np.clip(xl + side * LONG_STEP / reach * direction, box.low, box.high)],
                weights,
                part,
                LONG_STEP,
            )
            for side in (1, -1)
        )
        return np.asarray((ahead - behind) * reach / (2 * LONG_STEP))

    def along_axes(
        self, point: list[Array], weights: Array, columns: Indices
    ) -> tuple[Array, Array]:
        """The follower's first and second derivatives by each of these, off its bounds."""
        box, xl = self._calls.lower, point[XL]
        rooms = np.minimum(xl - box.low, box.high - xl)
        steps = np.minimum(LONG_STEP * box.sizes(xl), rooms)[columns]
        here = weights @ self._calls.at(1, *point)
        ahead, behind = (
            self._calls.beside(1, point, XL, columns, side * steps, weights) for side in (1, -1)
        )
        return (ahead - behind) / (2 * steps), (ahead + behind - 2 * here) / steps**2

    def _real(self, point: list[Array]) -> list[Array]:
        self._calls.oracle.count_calls(self._index, 1)
        return [box.real(x) for box, x in zip(self._calls.boxes, point, strict=True)]

    def _own_rows(self, point: list[Array]) -> tuple[Any, Any]:
        """The outputs whose slopes by the level's own variables are given, and those slopes."""
        box = self._calls.boxes[self._index]
        if isinstance(self._linear, LinearModel):
            parts = self._linear.at(self._real(point)[XU])
            assert parts is not None
            costs = parts.c * self._calls.connection.signs[1][:, np.newaxis]
            rows = sparse.vstack([sparse.csr_array(costs), parts.A_ub, parts.A_eq], format="csr")
            return np.arange(box.outputs), rows
        if self._jacobian is None:
            return [], None
        rows = self._jacobian.at(*self._real(point))
        if box.is_coded:
            rows = rows @ sparse.diags_array(box.stretch(point[self._index]))
        return self._jacobian.outputs, rows

    def _steps(self, x: Array, part: int, share: float) -> Array:
        box = self._calls.boxes[part]
        steps = share * box.sizes(x)
        return np.asarray((np.where(x + steps <= box.high, x + steps, x - steps) - x)[box.movable])

    def _depends_on_xu(self, point: list[Array], weights: Array) -> bool:
        """One step in all of them at once. A validation loss, say, does not."""
        movable, moved = self._calls.upper.movable, point[XU].copy()
        shares = np.random.default_rng(0).uniform(0.5, 1, len(movable))
        moved[movable] += shares * self._steps(moved, XU, 10 * LONG_STEP)
        here, there = (self._calls.at(self._index, xu, point[XL]) for xu in (point[XU], moved))
        return bool(weights @ (there - here) != 0)

    def _differences(self, point: list[Array], weights: Any, part: int, share: float) -> Array:
        calls, steps = self._calls, self._steps(point[part], part, share)
        here = weights @ calls.at(self._index, *point)
        beside = calls.beside(self._index, point, part, calls.boxes[part].movable, steps, weights)
        return np.asarray((beside - np.expand_dims(here, -1)) / steps)
