"""The set-up calls that find out how many values each of a user's functions returns."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from blemo._calling.coding import encoded
from blemo._calling.model import LevelModel
from blemo._calling.returns import LAYOUT_HELP, ROLES, Reader
from blemo._checks import GOLDEN_RATIO, Array
from blemo._native import core
from blemo._stating.problem import Problem, all_kinds, has_functions, no_objective
from blemo._stating.variables import nearest_choices

MOST_POINTS = 1000
_MOST_UNIFORM = 20
_COMPILED = 1e-4  # By this share a compiled value may differ, as single precision does.


class Probe:
    """Calls one level's functions until each has given finite values.

    Attributes:
        evaluations: The points evaluated so far.
        failures: Those of them that failed.
        culprit: The first function that did.
        point: The last one tried, xu then xl; one at which all functions worked, if there was any.
        first_values: The values at the first point, which is the same in every run.
    """

    def __init__(self, problem: Problem, index: int, cap: int | None, starts: Array) -> None:
        self._problem = problem
        self._level = (problem.upper, problem.lower)[index]
        self._budget = min(cap or MOST_POINTS, MOST_POINTS)
        self._starts = starts
        self._split = len(problem.upper.bounds)
        functions = {role: getattr(self._level, role) for role in ROLES}
        if functions["objectives"] is None:
            functions["objectives"] = no_objective
        self._readers = [
            Reader(function, role, f"{problem._labels[index]}.{role}", {})
            for role, function in functions.items()
            if function is not None
        ]
        # A batch size that is no number of variables exposes a transposed model.
        sizes = {self._split, len(problem.lower.bounds)}
        self._batch = min(min({7, 11, 13} - sizes) if problem.vectorized else 1, self._budget)
        self._answered: set[int] = set()  # The functions whose last value was not None.
        self.evaluations = 0
        self.failures = 0
        self.culprit: str | None = None
        self.point = np.empty(0)
        self._values = np.empty(0)  # There.
        self.first_values: list[float] = []

    def run(self) -> LevelModel:
        counts: dict[int, dict[str, int]] = {}
        settled: set[int] = set()
        for points in self._batches():
            values = self._call(points)
            column = np.argmax(_usable(values).all(axis=0))
            self.point, self._values = points[:, column], _stacked(values)[:, column]
            if not self.first_values:
                self.first_values = _stacked(values)[:, 0].tolist()
            for i, parts in enumerate(values):
                worked = _usable([parts]).all(axis=0).any()
                if i not in settled and (worked or i in self._answered):
                    counts[i] = {role: len(part) for role, part in parts.items() if len(part)}
                # A lone infinity may be a constraint that is met, or stand for several that failed.
                own = _stacked([parts])
                is_doubtful = own.size > 0 and np.isinf(own).all()
                if worked and (not is_doubtful or self.evaluations >= _MOST_UNIFORM):
                    settled.add(i)
            if len(settled) == len(self._readers):
                break
        for i, reader in enumerate(self._readers):
            if i not in counts:
                raise ValueError(
                    f"{reader.label} returned None at all {self.evaluations} points tried, so its "
                    "number of values is unknown. Is a return missing? If it works only in a "
                    "small region, pass a point there as initial=(xu, xl)."
                )
            reader.counts = counts[i]
        self._require_independent_points(points, _stacked(values))
        return LevelModel.of(self._level, self._readers, self._problem.vectorized)

    @property
    def xu(self) -> Array:
        return self.point[: self._split]

    def require_same_when_compiled(
        self, evaluator: core.Evaluator, level: int, model: LevelModel
    ) -> None:
        """Numba keeps to machine integers, so that 2 ** -1 is 0 there."""
        from blemo._calling.jit import mirrors_python

        if not mirrors_python(model):
            return
        xu, xl = np.split(self.point[:, np.newaxis], [self._split])
        found = evaluator.evaluate(level, *self._coded_point())[:, 0]
        if (expected := self._outputs(model)) is None:
            return
        both = np.isfinite(expected) & np.isfinite(found)
        size = np.abs(expected[both]).max(initial=0)
        differs = both & ~np.isclose(found, expected, _COMPILED, _COMPILED**2 * (1 + size))
        if differs.any() and alike(model.evaluate(xu, xl)[:, 0], expected, 1e-12):
            output = int(differs.argmax())
            label, value = model.describe_output(output, found[output])
            raise ValueError(
                f"with jit=True, {label} is {value:.9g} at xu={self.xu.tolist()!r:.200}, but in "
                f"Python it is {model.describe_output(output, expected[output])[1]:.9g}. Numba's "
                "integers overflow, and their negative powers are 0; use floats, as in 2.0 ** -i."
            )

    def hand_values_to(self, evaluator: core.Evaluator, level: int, model: LevelModel) -> None:
        """So that it need not ask for them again."""
        if (outputs := self._outputs(model)) is not None and np.isfinite(outputs).all():
            xu, xl = self._coded_point()
            evaluator.note_values(level, xu[:, 0], xl[:, 0], outputs)

    def _coded_point(self) -> list[Array]:
        return np.split(encoded(self._problem, self.point[np.newaxis]).T, [self._split])

    def _outputs(self, model: LevelModel) -> Array | None:
        """The core's, at `point`. None if some function has failed there."""
        outputs = np.empty(len(model.signs))
        if len(self._values) != len(outputs):
            return None
        outputs[[row for rows in model.rows for row in rows]] = self._values
        return outputs * model.signs

    def repeats_itself(self) -> bool:
        """Whether the first point gives the same values again, as it will not if they are noisy."""
        return alike(_stacked(self._call(next(self._batches())))[:, 0], self.first_values, 1e-9)

    def _batches(self) -> Iterator[Array]:
        levels = self._problem.upper, self._problem.lower
        low, high = np.array([pair for level in levels for pair in level.bounds]).T
        # Without a bound, a unit range near zero is the likeliest to suit the model.
        low = np.where(np.isinf(low), np.minimum(high - 1, 0), low)
        high = np.where(np.isinf(high), np.maximum(low + 1, 1), high)
        whole = np.array([whole for level in levels for whole in level.integrality])
        kinds = all_kinds(self._problem)
        # A fixed, irregular sequence: the centre and the corners are where models are singular.
        strides = np.sqrt(GOLDEN_RATIO + 7 * np.arange(len(low))) % 1

        def point(number: int) -> Array:
            if 1 <= number <= min(len(self._starts), 20):
                return np.asarray(self._starts[number - 1])
            x = np.minimum(low + (0.31 + (number + 1) * strides) % 1 * (high - low), high)
            if number > _MOST_UNIFORM:  # Within wide bounds a model may work only near zero.
                anchor = np.clip(0, low, high)
                x = anchor + (x - anchor) * 0.1 ** (number % 16)
            return nearest_choices(kinds, np.where(whole, np.round(x) + 0.0, x))

        for first in range(0, self._budget - self._batch + 1, self._batch):
            yield np.column_stack([point(first + i) for i in range(self._batch)])

    def _call(self, points: Array) -> list[dict[str, Array]]:
        """Each function's values by role, with a column per point."""
        xu, xl = points[: self._split], points[self._split :]
        self.evaluations += points.shape[1] if has_functions(self._level) else 0
        self._answered = set()
        values = []
        for i, reader in enumerate(self._readers):
            if self._problem.vectorized:
                try:
                    value = reader.call(xu, xl)
                except (IndexError, TypeError, ValueError) as error:
                    error.add_note(LAYOUT_HELP)
                    raise
                values.append(reader.split(value, points.shape[1]))
            else:
                value = reader.call(xu[:, 0], xl[:, 0])
                parts = reader.split(value, None)
                values.append({role: part[:, np.newaxis] for role, part in parts.items()})
            if value is not None:
                self._answered.add(i)
            if self.culprit is None and not _usable(values[-1:]).all():
                self.culprit = reader.label
        self.failures += int((~_usable(values)).any(axis=0).sum())
        return values

    def _require_independent_points(self, points: Array, values: Array) -> None:
        """A sum over the wrong axis can have the right shape, so two points are tried alone."""
        if points.shape[1] < 3 or self.evaluations + 4 > self._budget:
            return
        alone = _stacked(self._call(points[:, :2]))
        both_worked = np.isfinite(alone).all() and np.isfinite(values[:, :2]).all()
        if not both_worked or alike(alone, values[:, :2], 1e-3):
            return
        if alike(alone, _stacked(self._call(points[:, :2])), 1e-9):
            labels = " or ".join(reader.label for reader in self._readers)
            raise ValueError(
                f"the values of {labels} at a point change with the other points in the batch. "
                + LAYOUT_HELP
            )


def _stacked(values: list[dict[str, Array]]) -> Array:
    return np.concatenate([part for parts in values for part in parts.values()])


def _usable(values: list[dict[str, Array]]) -> NDArray[np.bool_]:
    """Finite, or an inequality that is met by an infinite margin."""
    met = {"le": -math.inf, "ge": math.inf}
    return np.concatenate(
        [
            np.isfinite(part) | (part == met.get(role, math.nan))
            for parts in values
            for role, part in parts.items()
        ]
    )


def alike(first: Array | list[float], second: Array | list[float], tolerance: float) -> bool:
    if np.shape(first) != np.shape(second):
        return False
    size = np.abs(np.nan_to_num(first, posinf=0, neginf=0)).max(initial=0)
    return bool(np.allclose(first, second, rtol=tolerance, atol=1e-12 * size, equal_nan=True))
