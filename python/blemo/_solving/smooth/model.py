"""A large follower's values and slopes, in units that make its variables alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from blemo._calling.jacobians import JacobianModel
from blemo._calling.model import LevelModel
from blemo._checks import Array
from blemo._stating.coefficients import Matrix

_STEP = 1e-6  # Of a variable's size.
_LONG_STEP = 0.1  # For linear outputs, which it gives to full precision.
_EXPLAINED = 1e-9
_MOST_NUMBERS = 1_000_000  # In a batch.
# Units are measured from so many products with the Hessian, and those within a factor of the
# median are taken for equal.
_UNIT_PROBES = 4
_MOST_UNIT_ROUNDS = 8
_LIKE_UNITS = 8


class OutOfEvaluations(Exception):
    pass


@dataclass
class SmoothModel:
    """What lasts for a run. It is settled at set-up, so that every worker has the same."""

    values: LevelModel
    jacobian: JacobianModel
    low: Array
    high: Array
    units: Array
    linear_slopes: Matrix | None = None  # Of the outputs that jac leaves out, if all are linear.

    @property
    def left_out(self) -> Any:
        return np.setdiff1d(np.arange(len(self.values.signs)), self.jacobian.outputs)


class AtXu:
    """The model at one xu, over xl divided by its units. It counts, and keeps to an allowance."""

    def __init__(self, model: SmoothModel, xu: Array, allowance: float) -> None:
        self.model = model
        self.low, self.high = model.low / model.units, model.high / model.units
        self.objectives = model.values.count("objectives")
        self.inequalities = model.values.count("le", "ge")
        self.evaluations = self.failures = 0
        self._xu, self._allowance = xu, allowance
        self._left_out = model.left_out
        self._order = np.argsort(np.append(model.jacobian.outputs, self._left_out))
        self._linear_slopes = model.linear_slopes
        self._is_linearity_checked = model.linear_slopes is None

    def values(self, y: Array) -> Array:
        return self._values((y * self.model.units)[:, np.newaxis])[:, 0]

    def slopes(self, y: Array) -> Any:
        """A row per output, dense or sparse."""
        units = self.model.units
        self._spend(1)
        slopes = self.model.jacobian.at(self._xu, y * units)
        if len(self._left_out):
            others = self._slopes_left_out(y * units)
            slopes = sparse.csr_array(sparse.vstack([sparse.csr_array(slopes), others]))[
                self._order
            ]
        if not sparse.issparse(slopes):
            return slopes * units
        slopes.data *= units[slopes.indices]
        return slopes

    def linear_slopes(self, xl: Array) -> Matrix | None:
        """Of the outputs that jac leaves out, if they are linear."""
        here = self._values(xl[:, np.newaxis])[self._left_out, 0]
        if self._linear_slopes is not None and self._explains(self._linear_slopes, xl, here):
            return self._linear_slopes
        slopes = self._differences(xl, self._inward(xl, _LONG_STEP), xl, here)
        return slopes if self._explains(slopes, xl, here) else None

    def trust(self, linear_slopes: Matrix | None) -> None:
        self._linear_slopes, self._is_linearity_checked = linear_slopes, True

    def measure_units(self, y: Array, random: np.random.Generator) -> Array:
        """Those that even out the rows of the objectives' Hessian (Bradley and Murray, 2011)."""

        def gradient(point: Array) -> Array:
            return np.asarray(self.slopes(point)[: self.objectives].sum(axis=0)).ravel()

        here, units = gradient(y), np.ones(len(y))
        sizes = self._inward(y, _STEP) - y
        for _ in range(_MOST_UNIT_ROUNDS):
            size = units * np.median(np.abs(sizes / units))
            moves = size * random.choice([-1, 1], (_UNIT_PROBES, len(y)))
            changes = [gradient(np.clip(y + m, self.low, self.high)) - here for m in moves]
            bends = np.linalg.norm(np.nan_to_num(changes, posinf=0, neginf=0), axis=0) * units
            usual = np.median(bends[bends > 0]) if bends.any() else 1
            ratios = np.where(bends > 0, bends / usual, 1)
            units = units / np.sqrt(ratios)
            if np.abs(np.log(ratios)).max() < np.log(_LIKE_UNITS):
                break
        logs = np.log2(units / np.median(units))
        is_like = np.abs(logs) <= np.log2(_LIKE_UNITS)
        return np.asarray(np.exp2(0 if is_like.all() else np.round(logs)) * np.ones(len(y)))

    def _spend(self, evaluations: int) -> None:
        if self.evaluations + evaluations > self._allowance:
            raise OutOfEvaluations
        self.evaluations += evaluations

    def _values(self, xl: Array) -> Array:
        points = xl.shape[1]
        self._spend(points)
        values = self.model.values.evaluate(np.repeat(self._xu[:, np.newaxis], points, axis=1), xl)
        self.failures += int((~np.isfinite(values)).any(axis=0).sum())
        return values

    def _slopes_left_out(self, xl: Array) -> Matrix:
        if not self._is_linearity_checked:
            self.trust(self.linear_slopes(xl))
        if self._linear_slopes is not None:
            return self._linear_slopes
        steps = np.abs(self._inward(xl, _STEP) - xl)
        ahead, behind = (np.clip(xl + s, self.model.low, self.model.high) for s in (steps, -steps))
        return self._differences(xl, ahead, behind, None)

    def _inward(self, xl: Array, share: float) -> Array:
        low, high = self.model.low, self.model.high
        steps = share * np.minimum(high - low, np.maximum(np.abs(xl), self.model.units))
        return np.where(xl + steps <= high, xl + steps, xl - steps)

    def _explains(self, slopes: Matrix, xl: Array, here: Array) -> bool:
        move = (self._inward(xl, _LONG_STEP) - xl) * np.random.default_rng(0).random(len(xl))
        change = self._values((xl + move)[:, np.newaxis])[self._left_out, 0] - here
        allowed = _EXPLAINED * (abs(slopes) @ np.abs(move) + 1e-3 * np.abs(here))
        return bool((np.abs(change - slopes @ move) <= allowed).all())

    def _differences(self, xl: Array, ahead: Array, behind: Array, here: Array | None) -> Matrix:
        """`here` has the values behind, if those are the same for every variable."""
        most = max(1, _MOST_NUMBERS // max(len(xl), len(self._order)))
        blocks = []
        for first in range(0, len(xl), most):
            axes = np.arange(first, min(first + most, len(xl)))

            def moved_to(places: Array, axes: Any = axes) -> Array:
                points = np.repeat(xl[:, np.newaxis], len(axes), axis=1)
                points[axes, np.arange(len(axes))] = places[axes]
                return np.asarray(self._values(points)[self._left_out])

            rises = moved_to(ahead) - (moved_to(behind) if here is None else here[:, np.newaxis])
            runs = (ahead - behind)[axes]
            blocks.append(sparse.csr_array(rises / np.where(runs != 0, runs, np.inf)))
        return sparse.csr_array(sparse.hstack(blocks))
