"""A large follower with constraints, by sequential quadratic programming."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from blemo._checks import Array
from blemo._solving.questions import Outcome
from blemo._solving.smooth.descending import (
    ACCEPTED_ERROR,
    AIMED_ERROR,
    PROBE_LENGTH,
    Descent,
    Ended,
)
from blemo._solving.smooth.limited_memory import Curvature, Limits, Plan, plan_restoration
from blemo._stating.coefficients import Matrix

_MOST_ITERATIONS = 2000
_MOST_IDLE = 15  # Iterations without a shorter step, once steps are acceptable.
_MOST_BACKTRACKS = 20
_SUFFICIENT_GAIN = 1e-4
_PENALTY_FACTOR = 1.5
# What a constraint may miss by, in units of a variable's usual size.
_FEASIBLE = 1e-9
_FAR = 1e5  # Times the answer's size. More room than that would spoil an interior point.


class _Iterate(NamedTuple):
    y: Array
    value: float
    constraints: Array


def descend_within_constraints(descent: Descent) -> tuple[Outcome, Array]:
    search = _Search(descent)
    least_error, idle = np.inf, 0
    for _ in range(_MOST_ITERATIONS):
        plan = search.plan()
        if plan is None:
            search.restore()
            continue
        error = search.error(plan)
        if error <= AIMED_ERROR and search.is_feasible():
            return Outcome.SOLVED, search.here.y
        idle = 0 if error < least_error / 2 or error > ACCEPTED_ERROR else idle + 1
        least_error = min(least_error, error) if idle == 0 else least_error
        if idle > _MOST_IDLE or not search.advance(plan):
            is_accepted = error <= ACCEPTED_ERROR and search.is_feasible()
            return Outcome.SOLVED if is_accepted else Outcome.UNDECIDED, search.here.y
    return Outcome.UNDECIDED, search.here.y


class _Search:
    def __init__(self, descent: Descent) -> None:
        self._descent = descent
        self._function = function = descent.function
        self.here = self._evaluate(descent.start)
        self._gradient, self._rows = self._differentiate(descent.start)
        first_equality = (
            function.inequalities + (descent.ceilings is not None) * function.objectives
        )
        self._is_equality = np.arange(len(self.here.constraints)) >= first_equality
        self._penalties = np.zeros(len(self._is_equality))
        self._curvature = Curvature(self._first_curvature(), len(descent.start))

    def plan(self) -> Plan | None:
        plan = self._curvature.plan(self._gradient, self._limits(), self._unit())
        return plan and plan._replace(multipliers=plan.multipliers / self._lengths())

    def error(self, plan: Plan) -> float:
        """The model may overrate the curvature along the step, down to the least that was seen."""
        length = float(np.linalg.norm(plan.step))
        assumed = float(np.linalg.norm(self._curvature.times(plan.step)))
        return max(length, assumed / self._descent.least_curvature) / self._size()

    def is_feasible(self) -> bool:
        return bool((self._misses(self.here) <= _FEASIBLE * self._unit() * self._lengths()).all())

    def advance(self, plan: Plan) -> bool:
        needed = _PENALTY_FACTOR * np.abs(plan.multipliers)
        self._penalties = np.maximum(needed, (self._penalties + needed) / 2)
        penalty = self._penalties @ self._misses(self.here)
        slope = min(float(self._gradient @ plan.step - penalty), 0)
        # The gain of so short a step drowns in the rounding of the values.
        is_short = np.linalg.norm(plan.step) < ACCEPTED_ERROR * self._size()
        share = 1.0
        for _ in range(_MOST_BACKTRACKS):
            trial = self._evaluate(self.here.y + share * plan.step)
            change = trial.value - self.here.value + self._penalties @ self._misses(trial) - penalty
            if np.isfinite(change) and (is_short or change <= _SUFFICIENT_GAIN * share * slope):
                self._move_to(trial, plan.multipliers)
                return True
            shrink = -slope * share / (2 * (change - slope * share))
            share *= float(np.clip(np.nan_to_num(shrink), 0.1, 0.5))
        return False

    def restore(self) -> None:
        """Raises Ended where the violation has a local minimum."""
        lengths = self._lengths()
        plan = None if self.is_feasible() else plan_restoration(self._limits(), self._unit())
        if plan is None:
            raise Ended(Outcome.UNDECIDED)
        before = np.linalg.norm(self._misses(self.here) / lengths)
        for share in 0.5 ** np.arange(_MOST_BACKTRACKS // 2):
            trial = self._evaluate(self.here.y + share * plan.step)
            if np.linalg.norm(self._misses(trial) / lengths) < (1 - _SUFFICIENT_GAIN) * before:
                self._move_to(trial, None)
                return
        raise Ended(Outcome.INFEASIBLE, float(self._misses(self.here).sum()))

    def _move_to(self, trial: _Iterate, multipliers: Array | None) -> None:
        gradient, rows = self._differentiate(trial.y)
        step = trial.y - self.here.y
        if multipliers is not None and step.any():
            change = gradient - self._gradient + multipliers @ (rows - self._rows)
            self._descent.note_step(trial.y, step, change)
            self._curvature.learn(step, change)
        self.here, self._gradient, self._rows = trial, gradient, rows

    def _first_curvature(self) -> float:
        slope, size = float(np.linalg.norm(self._gradient)), self._size()
        direction = self._gradient / slope if slope else np.full(len(self._gradient), 0.01)
        y = self._clipped(self.here.y - PROBE_LENGTH * size * direction)
        step, change = y - self.here.y, self._differentiate(y)[0] - self._gradient
        measured = float(step @ change / (step @ step)) if step.any() else 0
        return measured if measured > PROBE_LENGTH * slope / size else slope / size or 1.0

    def _evaluate(self, y: Array) -> _Iterate:
        y = self._clipped(y)
        objectives, constraints = np.split(self._function.values(y), [self._function.objectives])
        if self._descent.ceilings is not None:
            constraints = np.append(objectives - self._descent.ceilings, constraints)
        return _Iterate(y, float(self._descent.weights @ objectives), constraints)

    def _differentiate(self, y: Array) -> tuple[Array, Matrix]:
        slopes = sparse.csr_array(self._function.slopes(y))
        if not np.isfinite(slopes.data).all():
            raise Ended(Outcome.UNDECIDED)
        first = self._function.objectives if self._descent.ceilings is None else 0
        return self._descent.gradient(slopes), slopes[first:]

    def _limits(self) -> Limits:
        lengths, y = self._lengths(), self.here.y
        rows = sparse.diags(1 / lengths) @ self._rows
        far = _FAR * self._size()
        low, high = self._function.low - y, self._function.high - y
        low, high = np.where(low < -far, -np.inf, low), np.where(high > far, np.inf, high)
        room = -self.here.constraints / lengths
        room = np.where(self._is_equality, room, np.minimum(room, far))
        return Limits(rows, room, self._is_equality, low, high)

    def _lengths(self) -> Array:
        lengths = np.sqrt(np.asarray(self._rows.power(2).sum(axis=1)).ravel())
        return np.where(lengths > 0, lengths, 1)

    def _misses(self, iterate: _Iterate) -> Array:
        values = iterate.constraints
        return np.where(self._is_equality, np.abs(values), np.maximum(values, 0))

    def _clipped(self, y: Array) -> Array:
        return np.clip(y, self._function.low, self._function.high)

    def _size(self) -> float:
        """An interior-point method leaves no exact zeros, which would spoil a median."""
        y = self.here.y
        return self._descent.size(np.where(np.abs(y) > PROBE_LENGTH * np.abs(y).mean(), y, 0))

    def _unit(self) -> float:
        return self._size() / float(np.sqrt(len(self.here.y)))
