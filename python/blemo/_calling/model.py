"""A user's level, with its counts found by calling it and its values mapped to the core's."""

import functools
import math
import time
from dataclasses import dataclass

import numpy as np

from blemo._calling.coding import shape_of
from blemo._calling.returns import ROLES, Reader
from blemo._checks import MAX_CONSTRAINTS, MAX_OBJECTIVES, MAX_SOLVED_CONSTRAINTS, Array
from blemo._native import core
from blemo._stating.problem import Level, has_solver, is_large_and_smooth


@dataclass
class LevelModel:
    """The core wants objectives to minimise, then values <= 0, then values = 0."""

    readers: list[Reader]
    rows: list[list[int]]  # For each reader, the output that each of its values goes to.
    signs: Array  # For each output.
    vectorized: bool

    @classmethod
    def of(cls, level: Level, readers: list[Reader], vectorized: bool) -> "LevelModel":
        objectives = readers[0].counts.get("objectives", 0)
        constraints = sum(reader.size for reader in readers) - objectives
        if not 1 <= objectives <= MAX_OBJECTIVES:
            raise ValueError(
                f"{readers[0].label} must return 1 to {MAX_OBJECTIVES} values, not {objectives:,}"
            )
        if level.objective_names is not None and len(level.objective_names) != objectives:
            raise ValueError(
                f"objective_names has {len(level.objective_names)} names, "
                f"but {readers[0].label} returns {objectives} values"
            )
        most = (
            MAX_SOLVED_CONSTRAINTS
            if has_solver(level) or is_large_and_smooth(level)
            else MAX_CONSTRAINTS
        )
        if constraints > most:
            raise ValueError(f"a level may have {most:,} constraints, not {constraints:,}")
        if not isinstance(level.maximize, bool) and len(level.maximize) != objectives:
            raise ValueError(
                f"maximize has {len(level.maximize)} flags, "
                f"but {readers[0].label} returns {objectives} values"
            )
        rows: list[list[int]] = [[] for _ in readers]
        signs: list[float] = []
        for role in ROLES:
            for reader, own_rows in zip(readers, rows, strict=True):
                count = reader.counts.get(role, 0)
                own_rows += range(len(signs), len(signs) + count)
                signs += [-1.0 if role == "ge" else 1.0] * count
        all_signs = np.array(signs)
        all_signs[:objectives] = np.where(level.maximize, -1.0, 1.0)
        return cls(readers, rows, all_signs, vectorized)

    @classmethod
    def empty(cls) -> "LevelModel":
        """For a level that an evaluator never evaluates."""
        return cls([], [], np.empty(0), False)

    def counts(self) -> tuple[int, int, int]:
        """Of objectives, inequalities and equalities."""
        return self.count("objectives"), self.count("le", "ge"), self.count("eq")

    def count(self, *roles: str) -> int:
        return sum(reader.counts.get(role, 0) for reader in self.readers for role in roles)

    def describe_output(self, output: int, value: float) -> tuple[str, float]:
        """What the user calls one of the core's outputs, and its value in the user's sign."""
        for reader, rows in zip(self.readers, self.rows, strict=True):
            places = [(role, i) for role in ROLES for i in range(reader.counts.get(role, 0))]
            if output in rows:
                role, index = places[rows.index(output)]
                source = reader.label if role == reader.role else f"{reader.label}'s {role}"
                return f"{source}[{index}]", value * self.signs[output]
        raise IndexError(output)

    def shape(self, level: Level) -> core.Shape:
        return shape_of(level, *self.counts())

    def evaluate(self, xu: Array, xl: Array, deadline: float = math.inf) -> Array:
        """The core's outputs for points given as columns, less those not begun by the deadline."""
        points = xu.shape[1]
        outputs = np.empty((len(self.signs), points))
        for column in [slice(None)] if self.vectorized else range(points):
            if time.monotonic() >= deadline:
                return outputs[:, : 0 if isinstance(column, slice) else column]
            for reader, rows in zip(self.readers, self.rows, strict=True):
                value = reader.call(xu[:, column], xl[:, column])
                outputs[rows, column] = reader.read(value, points if self.vectorized else None)
        outputs *= self.signs[:, np.newaxis]
        limits = outputs[self._inequalities]
        limits[limits == -math.inf] = core.FAR_INSIDE
        return outputs

    @functools.cached_property
    def _inequalities(self) -> slice:
        return slice(self.count("objectives"), self.count("objectives", "le", "ge"))
