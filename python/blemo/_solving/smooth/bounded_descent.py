"""A large follower with bounds alone, by SciPy's L-BFGS-B."""

import contextlib
from typing import NamedTuple

import numpy as np
from scipy import optimize

from blemo._checks import Array
from blemo._solving.blas_threads import scipy_on_one_thread
from blemo._solving.questions import Outcome
from blemo._solving.smooth.descending import ACCEPTED_ERROR, AIMED_ERROR, PROBE_LENGTH, Descent

_MOST_ROUNDS = 40
# Rounds that do not halve the error, as at kinks; and such iterations, plus a third of all.
_MOST_IDLE_ROUNDS = 2
_MOST_IDLE_ITERATIONS = 200
_OPTIONS = {"ftol": 0, "gtol": 0, "maxcor": 12, "maxiter": 20_000, "maxfun": 50_000}
# Over a step of less than this share of the size, or a gain of less than this share of the value,
# the gradients tell the change of value better than the values do, and for half the evaluations.
_SHORT_STEP = 1e-2
_FAINT_GAIN = 1e-10


class _RoundEnded(Exception):
    pass


class _Iterate(NamedTuple):
    y: Array
    gain: float  # Since the round began.
    gradient: Array


def descend_within_bounds(descent: Descent) -> tuple[Outcome, Array]:
    """Each round starts afresh from the last, in units that suit what is left to do."""
    search = _Search(descent)
    error, idle = np.inf, 0
    for _ in range(_MOST_ROUNDS):
        if not np.isfinite(search.here.gradient).all():
            return Outcome.UNDECIDED, search.here.y
        before = search.here.y
        length = search.first_step_length()
        if length > 0 and search.error() > AIMED_ERROR:
            with contextlib.suppress(_RoundEnded), scipy_on_one_thread():
                search.run_round(length)
        error_before, error = error, search.error() if length > 0 else 0
        idle += error_before / 2 < error < np.inf
        moved = np.linalg.norm(search.here.y - before) / descent.size(before)
        if error <= AIMED_ERROR or moved <= AIMED_ERROR or idle > _MOST_IDLE_ROUNDS:
            break
    return Outcome.SOLVED if error <= ACCEPTED_ERROR else Outcome.UNDECIDED, search.here.y


class _Search:
    def __init__(self, descent: Descent) -> None:
        self._descent = descent
        self._function = descent.function
        self.here = _Iterate(descent.start, 0, self._gradient(descent.start))

    def error(self) -> float:
        """As a share of the size; infinite while no curvature is known."""
        slope = float(np.linalg.norm(self._free_gradient()))
        curvature = self._descent.least_curvature
        if curvature == np.inf:
            return np.inf if slope else 0
        return slope / curvature / self._descent.size(self.here.y)

    def first_step_length(self) -> float:
        y, gradient = self.here.y, self._free_gradient()
        slope, size = float(np.linalg.norm(gradient)), self._descent.size(y)
        if slope == 0:
            return 0
        aside = self._clipped(y - PROBE_LENGTH * size / slope * gradient)
        step, change = aside - y, self._gradient(aside) - self.here.gradient
        if not step @ change > 0:
            return size
        self._descent.note_step(y, step, change)
        return min(slope * float(step @ step / (step @ change)), size / PROBE_LENGTH)

    def run_round(self, length: float) -> None:
        """L-BFGS-B's first step has length 1, so that is made the right one."""
        origin = self.here.y
        unit = length * float(np.linalg.norm(self._free_gradient()))
        self.here = trial = self.here._replace(gain=0)
        first_value = self._value(origin)
        slopes = [np.inf]  # The least so far, at each iteration.

        def evaluate(w: Array) -> tuple[float, Array]:
            nonlocal trial
            y = self._clipped(origin + length * w)
            trial = self.here if (y == self.here.y).all() else self._try(y, first_value)
            if not np.isfinite(
                trial.gain
            ):  # As the far side of a steep bowl, so that it backs off.
                rise = abs(float(self.here.gradient @ (y - self.here.y)))
                return (rise - self.here.gain) / unit, -self.here.gradient * length / unit
            return -trial.gain / unit, trial.gradient * length / unit

        def accept(_w: Array) -> None:
            if not trial.gain >= self.here.gain:
                return
            before, self.here = self.here, trial
            self._descent.note_step(trial.y, trial.y - before.y, trial.gradient - before.gradient)
            slopes.append(min(slopes[-1], float(np.linalg.norm(self._free_gradient()))))
            earlier = slopes[max(2 * len(slopes) // 3 - _MOST_IDLE_ITERATIONS, 0)]
            if self.error() <= AIMED_ERROR or slopes[-1] > earlier / 2:
                raise _RoundEnded

        bounds = optimize.Bounds(*((end - origin) / length for end in self._bounds()))
        is_bounded = np.isfinite(self._bounds()).any()
        optimize.minimize(
            evaluate,
            np.zeros(len(origin)),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds if is_bounded else None,
            callback=accept,
            options=_OPTIONS,
        )
        accept(origin)  # Where there is no curvature, its line search gives up while still gaining.

    def _try(self, y: Array, first_value: float) -> _Iterate:
        gradient, step = self._gradient(y), y - self.here.y
        gain = float(-step @ (gradient + self.here.gradient) / 2)
        is_short = np.linalg.norm(step) < _SHORT_STEP * self._descent.size(y)
        if not np.isfinite(gain) or is_short or abs(gain) < _FAINT_GAIN * abs(first_value):
            return _Iterate(y, self.here.gain + gain, gradient)
        return _Iterate(y, first_value - self._value(y), gradient)

    def _bounds(self) -> tuple[Array, Array]:
        return self._function.low, self._function.high

    def _clipped(self, y: Array) -> Array:
        """Also onto a bound that rounding has just missed."""
        for end in self._bounds():
            y = np.where(np.abs(y - end) <= 1e-14 * np.abs(y - self.here.y).max(), end, y)
        return np.clip(y, *self._bounds())

    def _value(self, y: Array) -> float:
        return float(self._descent.weights @ self._function.values(y))

    def _gradient(self, y: Array) -> Array:
        return self._descent.gradient(self._function.slopes(y))

    def _free_gradient(self) -> Array:
        y, gradient = self.here.y, self.here.gradient
        low, high = self._bounds()
        return np.where(np.where(gradient > 0, y <= low, y >= high), 0, gradient)
