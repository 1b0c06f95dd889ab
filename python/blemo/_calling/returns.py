"""Reads what a user's function returns, and holds it to the shape it had at first."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from blemo._checks import Array
from blemo._stating.problem import Evaluation, ModelFunction

ROLES = ("objectives", "le", "ge", "eq")

LAYOUT_HELP = (
    "With vectorized=True, xu and xl have shape (n_variables, n_points), so xl[0] is the first "
    "variable at every point. Return one row of n_points values per output, and sum over "
    "variables with axis=0."
)
POINT_NOTE = "blemo: raised by"


def parts_of(value: Any, role: str, label: str) -> dict[str, Any]:
    """Splits a return value by role."""
    if not isinstance(value, Evaluation):
        return {role: value}
    if role != "objectives":
        raise TypeError(f"{label} returned an Evaluation, which only objectives may return")
    parts = {name: getattr(value, name) for name in ROLES}
    return {name: part for name, part in parts.items() if part is not None or name == role}


def _holds_truth_value(value: Any) -> bool:
    """Beside a number in a list, NumPy would read one as 0 or 1."""
    if isinstance(value, list | tuple):
        return any(map(_holds_truth_value, value))
    return not isinstance(value, float) and np.asarray(value).dtype.kind == "b"


def as_floats(value: Any, role: str, label: str) -> Array:
    """None becomes NaN. Raises ValueError for ragged input."""
    if isinstance(value, np.ma.MaskedArray):
        return np.asarray(np.where(value.mask, np.nan, value.data), dtype=float)
    array = np.asarray(value)
    if role != "objectives" and _holds_truth_value(value):
        raise TypeError(
            f"{label} returned True or False; a constraint must return the number that is "
            "compared with 0, such as x - 1 for x <= 1"
        )
    try:
        if array.dtype.kind in "biufO":
            return array.astype(float, copy=False)
    except (TypeError, OverflowError):
        pass
    raise TypeError(f"{label} must return real numbers, not {value!r:.200}")


def point_values(value: Any, role: str, label: str) -> Array:
    """The values of one point, flat."""
    try:
        array = as_floats(value, role, label)
    except ValueError:  # Numbers and arrays side by side.
        if not isinstance(value, list | tuple):
            raise TypeError(f"{label} must return real numbers, not {value!r:.200}") from None
        return np.concatenate([point_values(item, role, label) for item in value])
    return array.ravel()


def batch_values(value: Any, role: str, label: str, points: int, expected: int | None) -> Array:
    """The values of a batch, a row per output. `expected` is the number of rows, once known."""
    if isinstance(value, list | tuple):
        is_one_row = len(value) == points and expected in (None, 1)
        if not (is_one_row and all(np.ndim(item) == 0 for item in value)):
            rows = [batch_values(item, role, label, points, 1) for item in value]
            return np.concatenate(rows) if rows else np.empty((0, points))
    try:
        array = as_floats(value, role, label)
    except ValueError:
        raise ValueError(f"{label} returned rows of unequal length. {LAYOUT_HELP}") from None
    if array.size == 0:
        return np.empty((0, points))
    if array.ndim == 0:
        return np.full((1, points), array)
    if array.ndim > 2 or array.shape[-1] != points:
        raise ValueError(
            f"{label} returned shape {array.shape} for a batch of {points} points. {LAYOUT_HELP}"
        )
    return array[np.newaxis] if array.ndim == 1 else array


@dataclass
class Reader:
    """One of a level's functions. `counts` is how many values it gives in each role."""

    function: ModelFunction
    role: str
    label: str
    counts: dict[str, int]

    @property
    def size(self) -> int:
        return sum(self.counts.values())

    def returns_plain_values(self) -> bool:
        """Whether a flat list of the right length needs no reading."""
        return set(self.counts) == {self.role}

    def call(self, xu: Array, xl: Array) -> Any:
        """Hands over copies, which the model may change or keep."""
        try:
            return self.function(xu.copy(), xl.copy())
        except Exception as error:
            self.note_point(error, xu, xl)
            raise

    def note_point(self, error: BaseException, xu: Array, xl: Array) -> None:
        if not isinstance(error, Exception):
            return
        if hasattr(self.function, "as_stated"):  # One in a game.
            xu, xl = self.function.as_stated(xu, xl)
        if xu.ndim == 1:
            error.add_note(f"{POINT_NOTE} {self.label} at xu={xu.tolist()}, xl={xl.tolist()}")
            return
        with np.printoptions(threshold=60, precision=17):
            error.add_note(
                f"{POINT_NOTE} {self.label} in a batch of {xu.shape[1]} points, a column each:\n"
                f"xu={xu}\nxl={xl}"
            )

    def split(self, value: Any, points: int | None) -> dict[str, Array]:
        """The values by role: flat for one point (`points` is None), else a row per output."""
        parts = parts_of(value, self.role, self.label)
        if points is None:
            return {role: point_values(part, role, self.label) for role, part in parts.items()}
        return {
            role: batch_values(part, role, self.label, points, self.counts.get(role))
            for role, part in parts.items()
        }

    def read(self, value: Any, points: int | None = None) -> Array:
        """All the values in the order of ROLES; NaN where the function has failed."""
        parts = self.split(value, points)
        counts = {role: len(part) for role, part in parts.items() if len(part)}
        if counts == self.counts:
            values = list(parts.values())
            return values[0] if len(values) == 1 else np.concatenate(values)
        if any(part.size and not np.isfinite(part).any() for part in parts.values()):
            return np.full(self.size if points is None else (self.size, points), math.nan)
        raise ValueError(
            f"{self.label} returned {self._describe(counts, points)}, but "
            f"{self._describe(self.counts, points)} at first; the number of values must not change"
        )

    def read_point(self, value: Any) -> list[float]:
        values: list[float] = self.read(value).tolist()
        return values

    def _describe(self, counts: dict[str, int], points: int | None) -> str:
        def shape(role: str) -> tuple[int, ...]:
            return (counts.get(role, 0),) if points is None else (counts.get(role, 0), points)

        if set(counts) <= {self.role}:
            return f"shape {shape(self.role)}"
        return ", ".join(f"{role} of shape {shape(role)}" for role in counts)
