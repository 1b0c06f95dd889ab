"""L-BFGS-B on the leader's total derivatives. Constraints enter an augmented Lagrangian."""

import contextlib
import math

import numpy as np
from scipy import optimize

from blemo._checks import Array
from blemo._guiding.calls import Calls, Visit
from blemo._guiding.goals import Goal
from blemo._guiding.hypergradient import LABEL, Check, Gradient, Hypergradient
from blemo._guiding.implicit import Implicit
from blemo._solving.blas_threads import scipy_on_one_thread

_FIRST_STEP = 0.25  # Of a variable's range, at most.
_LEAST_GAIN = 2e-8  # Of all that a leg has gained.
_MOST_ROUNDS = 12  # Of the multipliers.
_MARGIN = 1e-7  # Of a constraint's scale, by which it is to be met.
_MOST_SCALED = 20  # Constraints, each of whose scales takes a gradient.
_FRUITLESS_STEPS = 4


class _Spent(Exception):
    pass


class GradientDescent:
    is_enough_alone = True

    def __init__(self, calls: Calls) -> None:
        self._calls = calls
        self.implicit = Implicit(calls)
        is_given = calls.connection.problem.upper.hypergradient is not None
        self._given = Hypergradient(calls, self.implicit) if is_given else None
        self._gradient = (self._given or self.implicit).gradient

    def is_due(self) -> bool:
        return True

    def is_sound(self, visit: Visit) -> bool | None:
        """None if this response cannot tell."""
        box, signs = self._calls.upper, self._calls.connection.signs[0]
        verdicts = []
        for k, weights in enumerate(np.eye(box.objectives, box.outputs)):
            check = Check(self._calls, visit, weights, self._gradient(visit, weights))
            verdicts.append(check.finds_descent())
            if self._given is None or k not in self._given.outputs():
                continue
            if verdicts[-1] is False:
                worse = "up" if signs[k] < 0 else "down"
                name = self._calls.connection.leader.describe_output(k, 0)[0]
                raise ValueError(
                    f"{LABEL} is no direction of descent: where it says that {name} goes {worse}, "
                    f"real responses go the other way, at xu={box.real(visit.xu)!s:.200}. Is its "
                    "sign wrong, or the follower's move left out?"
                )
            check.warn_of_mismatch()
        return None if set(verdicts) == {None} else False not in verdicts

    def scales(self, visit: Visit) -> Array:
        box = self._calls.upper
        if box.objectives == 1:
            return np.ones(1)
        return self._spans(visit, np.eye(box.objectives, box.outputs))

    def descend(self, visit: Visit, goal: Goal, responses: int) -> tuple[Visit, bool]:
        """Returns its best response, and whether it has ended before they were spent."""
        box = self._calls.upper
        count = box.outputs - box.objectives
        leg = _Leg(self._calls, self._gradient, goal, visit, responses)
        if count == 0:
            return leg.run(), leg.responses > 0
        picks = np.eye(count, box.outputs, box.objectives) if count <= _MOST_SCALED else None
        spans = np.abs(visit.outputs[box.objectives :]).max() or 1
        leg.constraint_scales = (
            np.full(count, spans) if picks is None else self._spans(visit, picks)
        )
        slopes = np.append(
            goal.value_and_slopes(visit.outputs[: box.objectives])[1], np.zeros(count)
        )
        leg.penalty = 100 * self._spans(visit, slopes[np.newaxis])[0]
        for _ in range(_MOST_ROUNDS):
            missed = leg.miss(leg.best)
            leg.run(max(responses // 4, 8))
            if leg.responses <= 0 or (leg.best.is_feasible and leg.update_multipliers() < _MARGIN):
                break
            if not leg.best.is_feasible:
                leg.update_multipliers()
            leg.penalty *= 5 if leg.miss(leg.best) > max(missed / 4, _MARGIN) else 1
        return leg.restored(), leg.responses > 0

    def _spans(self, visit: Visit, weights: Array) -> Array:
        """How far each weighted sum would move across the box."""
        box = self._calls.upper
        lengths = box.lengths(visit.xu)[box.movable]
        spans = np.array([np.abs(self._gradient(visit, w)[box.movable]) @ lengths for w in weights])
        return np.asarray(np.where(spans > 0, spans, 1))


class _Leg:
    def __init__(
        self, calls: Calls, gradient: Gradient, goal: Goal, visit: Visit, responses: int
    ) -> None:
        self._calls, self._gradient, self._goal, self._box = calls, gradient, goal, calls.upper
        self.best, self.responses = visit, responses
        count = self._box.outputs - self._box.objectives
        self._is_limit = np.arange(count) < self._box.inequalities
        self._multipliers, self.constraint_scales = np.zeros(count), np.ones(count)
        self.penalty = 1.0

    def _constraints(self, visit: Visit) -> Array:
        scaled = visit.outputs[self._box.objectives :] / self.constraint_scales
        return np.asarray(scaled + _MARGIN * self._is_limit)

    def _prices(self, visit: Visit) -> Array:
        prices = self._multipliers + self.penalty * self._constraints(visit)
        return np.asarray(np.where(self._is_limit, np.maximum(prices, 0), prices))

    def miss(self, visit: Visit) -> float:
        values = self._constraints(visit)
        return float(np.where(self._is_limit, values, np.abs(values)).max(initial=0))

    def update_multipliers(self) -> float:
        """Returns by how much of a constraint they have moved."""
        before, self._multipliers = self._multipliers, self._prices(self.best)
        return float(np.abs(self._multipliers - before).max()) / self.penalty

    def restored(self) -> Visit:
        """Its iterates approach the constraints from outside, so a few Newton steps get inside."""
        visit, box = self.best, self._box
        for _ in range(4):
            values = self._constraints(visit)
            misses = np.where(self._is_limit, np.maximum(values, 0), values)
            if visit.is_feasible or not misses.any():
                break
            weights = np.append(np.zeros(box.objectives), misses / self.constraint_scales)
            slopes = self._gradient(visit, weights)
            step = -slopes * box.lengths(visit.xu) ** 2
            step[box.is_whole | box.blocks(visit.xu, step)] = 0
            if not slopes @ step < 0:
                break
            xu = np.clip(visit.xu - step * (misses @ misses) / (slopes @ step), box.low, box.high)
            if not (trial := self._calls.respond(xu, visit.xl)).has_values():
                break
            visit = trial
        return visit

    def _merit(self, visit: Visit) -> tuple[float, Array]:
        """With its slopes by the leader's outputs."""
        value, slopes = self._goal.value_and_slopes(visit.outputs[: self._box.objectives])
        prices = self._prices(visit)
        value += float(prices @ prices - self._multipliers @ self._multipliers) / (2 * self.penalty)
        return value, np.append(slopes, prices / self.constraint_scales)

    def run(self, most: float = np.inf) -> Visit:
        """Its variables are shares of the ranges, and its first step is a fair part of one."""
        box, origin, movable = self._box, self.best, self._box.movable
        lengths = box.lengths(origin.xu)[movable]
        first, weights = self._merit(origin)
        slopes = self._gradient(origin, weights)[movable] * lengths
        unit = np.abs(slopes).max() / self._goal_step()
        if not 0 < unit < np.inf:
            return origin
        least, idle, last = first, 0, self.responses - most

        def evaluate(w: Array) -> tuple[float, Array]:
            nonlocal least, idle
            if not w.any():
                return 0, slopes / unit
            if self.responses <= max(last, 0) or idle >= _FRUITLESS_STEPS:
                raise _Spent
            self.responses -= 1
            xu = origin.xu.copy()
            xu[movable] += w * lengths
            visit = self._calls.respond(np.clip(xu, box.low, box.high), self.best.xl)
            value, weights = self._merit(visit) if visit.has_values() else (np.inf, 0 * w)
            idle = 0 if value < least - _LEAST_GAIN * (first - least) else idle + 1
            if value < least:
                least, self.best = value, visit
            if self.responses <= max(last, 0):
                raise _Spent
            gradient = self._gradient(visit, weights)[movable] if value < np.inf else weights
            if value == np.inf or not np.isfinite(gradient).all():
                # As the far side of a steep bowl, so that it backs off.
                return abs(slopes @ w) / unit, -slopes / unit
            return (value - first) / unit, gradient * lengths / unit

        bounds = [(end - origin.xu)[movable] / lengths for end in (box.low, box.high)]
        options = {"ftol": 0, "gtol": 1e-9, "maxcor": 10}
        with contextlib.suppress(_Spent), scipy_on_one_thread():
            optimize.minimize(
                evaluate,
                np.zeros(len(movable)),
                jac=True,
                method="L-BFGS-B",
                bounds=optimize.Bounds(*bounds),
                options=options,
            )
        return self.best

    def _goal_step(self) -> float:
        """From the middle of a gap, the front is about as near as the gap is narrow, squared."""
        stiffness = self._goal.stiffness
        return (
            _FIRST_STEP / math.pow(max(1, stiffness), 1.5) / (10 if self._multipliers.any() else 1)
        )
