"""Finds what a level's ``jac`` gives, and holds it against differences."""

import contextlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from blemo._calling.jacobians import JacobianModel
from blemo._calling.model import LevelModel
from blemo._calling.probe import Probe
from blemo._calling.returns import Reader, parts_of
from blemo._checks import Array
from blemo._stating.problem import Problem, all_kinds, variable_names
from blemo._stating.variables import Choice, nearest_choices

_POINTS = 2
_MOST_TRIES = 20
# Variables are moved in so many groups. Halving a group that disagrees finds the variable.
_MOST_GROUPS = 12
_SHARE_OF_CAP = 0.1
_WIDEST_MEANT = 1e6
# Shares of a variable's size. The others are tried only if the first disagrees.
_STEPS = (1e-5, 1e-6, 1e-4, 1e-3, 1e-2)
_TOLERANCE = 1e-5
_ROUNDING = 1e-15


class _OutOfEvaluations(Exception):
    pass


def checked_jacobian(
    problem: Problem, index: int, model: LevelModel, probe: Probe, cap: int | None
) -> JacobianModel | None:
    """None if the level has no jac, or the cap leaves no call of it. The probe counts the calls."""
    if (problem.upper, problem.lower)[index].jac is None:
        return None
    check = _Check(problem, index, model, probe, cap)
    with contextlib.suppress(_OutOfEvaluations), np.errstate(all="ignore"):
        check.run()
    return check.jacobian


class _Check:
    def __init__(
        self, problem: Problem, index: int, model: LevelModel, probe: Probe, cap: int | None
    ) -> None:
        self._problem, self._index, self._model, self._probe = problem, index, model, probe
        self._cap = np.inf if cap is None else cap
        self._level = (problem.upper, problem.lower)[index]
        self._label = f"{problem._labels[index]}.jac"
        self._split = len(problem.upper.bounds)
        self._own = slice(self._split, None) if index else slice(self._split)
        self._low, self._high = np.array(self._level.bounds).T
        self._random = np.random.default_rng(0)
        self.jacobian: JacobianModel | None = None

    def run(self) -> None:
        is_movable = (self._low < self._high) & ~np.array(self._level.integrality)
        is_movable[[i for i, kind in self._level._kinds.items() if isinstance(kind, Choice)]] = (
            False
        )
        movable = np.flatnonzero(is_movable)
        affordable = max(_SHARE_OF_CAP * self._cap / (2 * _POINTS), 1)
        groups = np.array_split(movable, int(min(_MOST_GROUPS, affordable, max(len(movable), 1))))
        checked = 0
        for point in self._points():
            slopes = self._slopes(point)
            if slopes is None or not np.isfinite(abs(slopes).sum()):
                continue
            if self._level._traced is not None:  # It is right by construction.
                return
            for group in groups:
                self._check_group(point, slopes, group)
            if (checked := checked + 1) == _POINTS:
                return
        if self.jacobian is None:
            raise ValueError(
                f"{self._label} returned None at every point tried. Is a return missing?"
            )

    def _points(self) -> Iterator[Array]:
        """Far out in wide bounds, large terms would hide a wrong one."""
        levels = self._problem.upper, self._problem.lower
        low, high = np.array([pair for level in levels for pair in level.bounds]).T
        whole = np.array([whole for level in levels for whole in level.integrality])
        is_wide, anchor = high - low > _WIDEST_MEANT, np.clip(0, low, high)
        low = np.where(is_wide, np.maximum(low, anchor - 1), low)
        high = np.where(is_wide, np.minimum(high, anchor + 1), high)
        for attempt in range(_MOST_TRIES):
            x = low + self._random.uniform(0.1, 0.9, len(low)) * (high - low)
            x = nearest_choices(all_kinds(self._problem), np.where(whole, np.round(x) + 0.0, x))
            yield self._probe.point if attempt == _POINTS else x

    def _spend(self, evaluations: int) -> None:
        if self._probe.evaluations + evaluations > self._cap:
            raise _OutOfEvaluations
        self._probe.evaluations += evaluations

    def _slopes(self, point: Array) -> Array | None:
        xu, xl = np.split(point, [self._split])
        if self.jacobian is None:
            assert self._level.jac is not None
            reader = Reader(self._level.jac, "objectives", self._label, {})
            self._spend(1)
            value = reader.call(*(x[:, None] if self._model.vectorized else x for x in (xu, xl)))
            if all(part is None for part in parts_of(value, "objectives", self._label).values()):
                return None
            self.jacobian = JacobianModel.of(
                self._level.jac, self._label, value, self._model, len(self._low)
            )
        self._spend(1)
        slopes: Array = self.jacobian.at(xu, xl)
        return slopes

    def _check_group(self, point: Array, slopes: Array, group: NDArray[np.intp]) -> None:
        """Raises for a wrong entry. Differences that disagree among themselves prove nothing."""
        if len(group) == 0:
            return
        x = point[self._own]
        direction = np.zeros(len(x))
        sizes = np.minimum(self._high - self._low, np.maximum(np.abs(x), 1))
        direction[group] = sizes[group] * self._random.uniform(0.5, 1, len(group))
        claimed, terms = slopes @ direction, abs(slopes) @ direction
        measured: dict[float, Array] = {}
        is_suspect = np.ones(len(claimed), bool)
        for step in _STEPS:
            measured[step], rounding = self._difference(point, direction, step)
            is_suspect &= ~(np.abs(measured[step] - claimed) <= _TOLERANCE * terms + rounding)
            if not is_suspect.any():
                return
        ordered = np.array([measured[step] for step in sorted(measured)])
        doubts = np.nan_to_num(np.abs(np.diff(ordered, axis=0)), nan=np.inf)
        # Steps too short to change a rounded value agree on 0, and say nothing.
        doubts[(ordered[1:] == 0) & (ordered[-1] != 0)] = np.inf
        doubts = np.maximum(doubts[1:], doubts[:-1])  # Two steps may agree by chance.
        rows = np.arange(len(claimed))
        steadiest = doubts.argmin(axis=0)
        found = ordered[steadiest + 1, rows]
        is_wrong = is_suspect & (np.abs(found - claimed) > 30 * doubts[steadiest, rows])
        is_wrong &= doubts[steadiest, rows] <= 1e-3 * np.maximum(np.abs(found), np.abs(claimed))
        if not is_wrong.any():
            return
        if len(group) == 1:
            row, length = int(np.argmax(is_wrong)), direction[group[0]]
            raise self._mismatch(point, row, group[0], claimed[row] / length, found[row] / length)
        for half in np.array_split(group, 2):
            self._check_group(point, slopes, half)

    def _difference(self, point: Array, direction: Array, step: float) -> tuple[Array, Array]:
        """NaN where a bound is in the way."""
        assert self.jacobian is not None
        points = np.column_stack([point, point])
        moved = points[self._own] + step * np.outer(direction, [1, -1])
        points[self._own] = np.clip(moved, self._low[:, None], self._high[:, None])
        self._spend(2)
        values = self._model.evaluate(points[: self._split], points[self._split :])
        self._probe.failures += int((~np.isfinite(values)).any(axis=0).sum())
        ahead, behind = values[self.jacobian.outputs].T
        run = 2 * step if (points[self._own] == moved).all() else np.nan
        return (ahead - behind) / run, _ROUNDING * np.abs(ahead) / step

    def _mismatch(
        self, point: Array, row: int, variable: int, claimed: float, found: float
    ) -> ValueError:
        assert self.jacobian is not None
        output = self.jacobian.outputs[row]
        label, claimed = self._model.describe_output(output, claimed)
        found = self._model.describe_output(output, found)[1]
        name = variable_names(self._problem)[self._index][variable]
        with np.printoptions(threshold=12, precision=8, linewidth=1000):
            place = f"xu={point[: self._split]}, xl={point[self._split :]}"
        return ValueError(
            f"{self._label} gives {claimed + 0.0:.6g} for the derivative of {label} by {name}, but "
            f"differences give {found + 0.0:.6g}, at {place}"
            + ". If it includes the follower's move, pass it as hypergradient"
            * (self._index == 0)
        )
