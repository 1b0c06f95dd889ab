"""One question to the solver."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from blemo._checks import Array
from blemo._proving.reformulation.single_level import SingleLevel
from blemo._solving.linear.program import LinearProgram, stacked


class Subproblem(NamedTuple):
    """Minimises weights @ F with F <= limits; or else t, with F <= limits + t * direction."""

    weights: Array
    limits: Array
    direction: Array | None = None

    def value_at(self, F: Array, slack: Array | float = 0) -> Array:
        """Of each row, or infinity if it is beyond the limits by more than `slack`."""
        if self.direction is None:
            return np.where((self.limits + slack >= F).all(axis=1), F @ self.weights, np.inf)
        return np.asarray(((F - self.limits) / self.direction).max(axis=1))

    def change_by(self, changes: Array) -> float:
        """The most that its value moves, if each objective does by so much."""
        if self.direction is None:
            return float(self.weights @ changes)
        return float((changes / self.direction).max())

    def corner(self, bound: float) -> Array:
        """If its value is at least `bound`, no solution is below this in all objectives."""
        if self.direction is not None and bound > -np.inf:
            return self.limits + bound * self.direction
        if self.direction is not None or np.count_nonzero(self.weights) > 1:
            return np.full(len(self.limits), -np.inf)
        return np.where(self.weights > 0, bound, self.limits)

    def in_units(self, units: Array) -> tuple["Subproblem", float]:
        """With what its value is then multiplied by. That has about the size of an objective."""
        if self.direction is None:
            factor = float((self.weights * units).max())
            return Subproblem(self.weights * units / factor, self.limits / units), factor
        factor = float((units / self.direction).min())
        return Subproblem(
            self.weights, self.limits / units, factor * self.direction / units
        ), factor

    def program(self, single: SingleLevel) -> tuple[LinearProgram, float]:
        """Its linear part, in which t is the last column; and the objective's constant."""
        program = single.program.linear_part().with_free_variable()
        if self.direction is None:
            program.low[-1] = program.high[-1] = 0
        direction = 0 * self.weights if self.direction is None else self.direction
        kept = np.isfinite(self.limits)
        rows = sparse.csr_array(np.column_stack([single.costs, -direction])[kept])
        return program.but(
            cost=np.append(self.weights @ single.costs, float(self.direction is not None)),
            matrix=stacked(program.matrix, rows),
            row_low=np.append(program.row_low, np.full(rows.shape[0], -np.inf)),
            row_high=np.append(program.row_high, (self.limits - single.constants)[kept]),
        ), float(self.weights @ single.constants)
