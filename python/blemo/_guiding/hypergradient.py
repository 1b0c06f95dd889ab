"""The user's own total derivatives, and the check of any against real responses."""

import warnings
from collections.abc import Callable

import numpy as np

from blemo._calling.jacobians import JacobianModel
from blemo._calling.returns import Reader, parts_of
from blemo._checks import Array
from blemo._guiding.calls import Calls, Visit
from blemo._guiding.implicit import Implicit
from blemo._stating.problem import followers_of, has_functions, variable_names

LABEL = "upper.hypergradient"
# Shares of the ranges. A longer step is tried only if the last disagrees: a solver is inexact.
_STEPS = 1e-5, 1e-3, 1e-2
_MISMATCH = 0.05
_SHARE_OF_CAP = 0.2  # For finding the variable at fault.

Gradient = Callable[[Visit, Array], Array]


class Hypergradient:
    """What it leaves out comes from the follower's conditions, or failing that is partial."""

    def __init__(self, calls: Calls, implicit: Implicit) -> None:
        self._calls, self._implicit = calls, implicit
        self._model: JacobianModel | None = None
        self._has_conditions = all(map(has_functions, followers_of(calls.connection.problem)))

    def outputs(self) -> list[int]:
        return [] if self._model is None else self._model.outputs

    def gradient(self, visit: Visit, weights: Array) -> Array:
        calls, box = self._calls, self._calls.upper
        point = box.real(visit.xu), calls.lower.real(visit.xl)
        calls.oracle.count_calls(0, 1)
        if self._model is None:
            function, leader = calls.connection.problem.upper.hypergradient, calls.connection.leader
            assert function is not None
            value = Reader(function, "objectives", LABEL, {}).call(*point)
            if all(part is None for part in parts_of(value, "objectives", LABEL).values()):
                return np.full(len(visit.xu), np.nan)
            self._model = JacobianModel.of(function, LABEL, value, leader, len(visit.xu))
            self._model.vectorized = False
            rows = self._model.rows_of(value)
        else:
            rows = self._model.at(*point)
        if not np.isfinite(abs(rows).sum()):
            return np.full(len(visit.xu), np.nan)
        rest = weights.copy()
        rest[self._model.outputs] = 0
        gradient = weights[self._model.outputs] @ rows * box.stretch(visit.xu)
        if rest.any() and self._has_conditions:
            gradient += self._implicit.gradient(visit, rest)
        elif rest.any():
            gradient += self._implicit.leader.gradient([visit.xu, visit.xl], rest, 0)
        return np.asarray(gradient)


class Check:
    """Of the gradient of one weighted sum, at one response."""

    def __init__(self, calls: Calls, visit: Visit, weights: Array, gradient: Array) -> None:
        self._calls, self._visit, self._weights, self._gradient = calls, visit, weights, gradient
        box = calls.upper
        self._lengths = np.zeros(len(gradient))
        self._lengths[box.movable] = box.lengths(visit.xu)[box.movable]

    def finds_descent(self) -> bool | None:
        """Whether its steepest descent is one. None if that cannot be told."""
        box, xu = self._calls.upper, self._visit.xu
        direction = -self._gradient * self._lengths
        direction[box.blocks(xu, direction)] = 0
        if not np.isfinite(direction).all() or not direction.any():
            return None
        direction *= self._lengths / np.abs(direction).max()
        changes = []
        for step in _STEPS:
            changes.append(self._change(step * direction)[1])
            if changes[-1] < 0:
                return True
        return False if all(change > 0 for change in changes) else None

    def warn_of_mismatch(self) -> None:
        """Along a random direction. Halving it finds the variable."""
        box, xu = self._calls.upper, self._visit.xu
        random = np.random.default_rng(0)
        direction = (
            self._lengths * random.uniform(0.5, 1, len(xu)) * random.choice([-1, 1], len(xu))
        )
        direction *= np.where(
            np.clip(xu + direction / 50, box.low, box.high) == xu + direction / 50, 1, -1
        )
        group, errors = box.movable, []
        for step in _STEPS:
            claimed, found = self._change(step * direction)
            errors.append((found - claimed) / step)
            size = max(float(np.linalg.norm(self._gradient * direction)), abs(found) / step)
            if not abs(errors[-1]) > _MISMATCH * size:
                return
            if len(errors) > 1 and abs(errors[-1] - errors[-2]) < 0.3 * abs(errors[-1]):
                break
        else:
            return  # Differences that disagree among themselves prove nothing.
        error = found - claimed
        affordable = _SHARE_OF_CAP * self._calls.oracle.left()[2]
        while len(group) > 1 and (affordable := affordable - 1) > 0:
            first, second = np.array_split(group, 2)
            part = np.zeros(len(xu))
            part[first] = step * direction[first]
            own = -np.subtract(*self._change(part))
            group, error = (first, own) if abs(own) >= abs(error - own) else (second, error - own)
        names = variable_names(self._calls.connection.problem)[0]
        where = names[group[0]] + f" to {names[group[-1]]}" * (len(group) > 1)
        warnings.warn(
            f"{LABEL} disagrees with real responses in its derivative by {where}; the descent goes "
            "on with it",
            stacklevel=2,
        )

    def _change(self, step: Array) -> tuple[float, float]:
        """As the gradient has it, and as a response does."""
        box, visit = self._calls.upper, self._visit
        there = self._calls.respond(np.clip(visit.xu + step, box.low, box.high), visit.xl)
        claimed = self._gradient @ (there.xu - visit.xu)
        return float(claimed), float(self._weights @ (there.outputs - visit.outputs))
