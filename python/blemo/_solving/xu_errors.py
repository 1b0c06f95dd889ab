"""How far the follower's data may be off because xu is.

No float may lie exactly where the follower is indifferent, and a solver's xu misses that place by
its tolerance. So costs tie if such an error in xu explains their difference.
"""

from collections.abc import Callable

import numpy as np

from blemo._checks import Array
from blemo._solving.linear.program import irregular
from blemo._stating.problem import Level

# The rounding error of a cost or a reduced cost, as a share of the terms that add up to it.
COST_ROUNDING = 1e-14
XU_ROUNDING = 1e-13  # Of xu itself.
_XU_TOLERANCE = 1e-9  # Of xu's size, which is at least 1 and at most the width of its bounds.


class XuErrors:
    def __init__(self, leader: Level) -> None:
        self.bounds = np.array(leader.bounds).T
        self.is_whole = np.array(leader.integrality)
        self._takes_steps = self.is_whole & (self.bounds[0] < self.bounds[1])
        self._takes_steps[list(leader._kinds)] = False

    def shaken(self, xu: Array, distances: Array) -> Array:
        """Moves each continuous variable by one to two times its distance, within its bounds."""
        shake = distances * (1 + irregular(len(xu))) * ~self.is_whole
        is_inside = np.clip(xu + shake, *self.bounds) == xu + shake
        return np.asarray(np.clip(np.where(is_inside, xu + shake, xu - shake), *self.bounds))

    def whole_steps(self, xu: Array) -> list[Array]:
        """Moves by 1 of all the integers, and of every other one in case the first cancel."""
        step = np.where(xu + 1 <= self.bounds[1], 1, -1) * self._takes_steps
        return [moves for moves in (step, step * (np.arange(len(xu)) % 2)) if moves.any()]

    def effect_on(self, function: Callable[[Array], Array | None], xu: Array) -> Array:
        """The error in each of the function's values. The function has values at xu."""
        sizes = np.minimum(np.maximum(np.abs(xu), 1), self.bounds[1] - self.bounds[0])
        shaken = self.shaken(xu, _XU_TOLERANCE * sizes + XU_ROUNDING * np.abs(xu))
        # Whole numbers are exact, but the terms that they are factors of are rounded.
        others = [
            (xu + step, COST_ROUNDING * np.abs(xu * step).max()) for step in self.whole_steps(xu)
        ]
        values = function(xu)
        assert values is not None
        errors = np.zeros(len(values))
        for other, share in [(shaken, 1.0), *others]:
            if (other != xu).any() and (moved := function(other)) is not None:
                errors += share * np.abs(moved - values)
        return errors
