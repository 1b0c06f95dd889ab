"""The model and the oracle, as a descent calls them. Each call counts against the caps."""

from typing import NamedTuple

import numpy as np

from blemo._calling.coding import coding_of
from blemo._checks import Array, Flags, Indices
from blemo._native import core
from blemo._running.connection import Connection
from blemo._stating.variables import Choice

_MOST_NUMBERS = 1_000_000  # In a batch.
_WIDEST_MEANT = 1e6


class Visit(NamedTuple):
    """A response. Its variables are coded."""

    xu: Array
    xl: Array
    outputs: Array  # The leader's: NaN if there is no response.
    is_feasible: bool

    def has_values(self) -> bool:
        return bool(np.isfinite(self.outputs).all())


class Box:
    """A level's variables, coded."""

    def __init__(self, connection: Connection, index: int) -> None:
        level = (connection.problem.upper, connection.problem.lower)[index]
        shape = connection.evaluator.shape(index)
        self.low, self.high = np.array(shape.low), np.array(shape.high)
        self.coding, self.is_coded = coding_of(level), bool(level._kinds)
        self.is_whole = np.array(level.integrality)
        self.is_whole[[j for j, kind in level._kinds.items() if isinstance(kind, Choice)]] = True
        self.movable = np.flatnonzero((self.low < self.high) & ~self.is_whole)
        self.is_wide = self.high - self.low > _WIDEST_MEANT
        self.objectives, self.inequalities = shape.objectives, shape.inequalities
        self.outputs = shape.objectives + shape.inequalities + shape.equalities

    def near(self) -> tuple[Array, Array]:
        """Its bounds, or a range near 0 where they say nothing of a variable's size."""
        anchor = np.clip(0, self.low, self.high)
        return (
            np.where(self.is_wide, np.maximum(self.low, anchor - 1), self.low),
            np.where(self.is_wide, np.minimum(self.high, anchor + 1), self.high),
        )

    def at(self, shares: Array | float) -> Array:
        low, high = self.near()
        x = low + shares * (high - low)
        return np.asarray(np.where(self.is_whole, np.round(x) + 0.0, x))

    def sizes(self, x: Array) -> Array:
        usual = float(np.sqrt(np.mean(x**2))) or 1.0
        return np.asarray(np.minimum(self.high - self.low, np.maximum(np.abs(x), usual)))

    def lengths(self, x: Array) -> Array:
        """Over which each variable may have to move."""
        return np.asarray(np.where(self.is_wide, np.maximum(np.abs(x), 1), self.high - self.low))

    def blocks(self, x: Array, step: Array) -> Flags:
        """Whether each variable is at the bound that its step leads past."""
        return np.where(step > 0, x >= self.high, x <= self.low)

    def real(self, x: Array) -> Array:
        return self.coding.decode(x[np.newaxis])[0] if self.is_coded else x

    def stretch(self, x: Array) -> Array | float:
        """Each real value's derivative by its code. A Log is its own."""
        return np.where(self.real(x) != x, self.real(x), 1) if self.is_coded else 1.0


class Calls:
    oracle: core.Oracle  # That of the step that is under way.

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.boxes = self.upper, self.lower = Box(connection, 0), Box(connection, 1)

    def respond(self, xu: Array, hint: Array, is_challenged: bool = False) -> Visit:
        row = np.append(xu, hint)[np.newaxis]
        rows, feasible, outputs = self.oracle.respond_from(row, is_challenged)
        xu, xl = np.split(rows[0, : row.size], [len(xu)])
        if not np.isfinite(xl).all():
            return Visit(xu, hint, outputs[0] * np.nan, False)
        if is_challenged and self.upper.outputs > self.upper.objectives:
            return Visit(xu, xl, self.at(0, xu, xl), feasible[0])
        values = rows[0, row.size :][: self.upper.objectives] if is_challenged else outputs[0]
        return Visit(xu, xl, values, feasible[0])

    def best(self, objective: int) -> Array | None:
        """xu and xl."""
        rows = self.oracle.best(objective)
        return rows[0, : len(self.upper.low) + len(self.lower.low)] if len(rows) else None

    def visit_of(self, row: Array) -> Visit:
        """Of a response that is known."""
        xu, xl = np.split(row, [len(self.upper.low)])
        return Visit(xu, xl, self.at(0, xu, xl), False)

    def at(self, level: int, xu: Array, xl: Array) -> Array:
        return self.oracle.evaluate(level, xu[:, np.newaxis], xl[:, np.newaxis])[:, 0]

    def beside(
        self,
        level: int,
        point: list[Array],
        part: int,
        columns: Indices,
        steps: Array,
        weights: Array,
    ) -> Array:
        """`weights @ outputs`, with one variable of xu (part 0) or xl (1) moved at a time."""
        most = max(1, _MOST_NUMBERS // (len(point[0]) + len(point[1]) + self.boxes[level].outputs))
        found = [np.empty((*weights.shape[:-1], 0))]
        for first in range(0, len(columns), most):
            own = slice(first, first + most)
            count = len(columns[own])
            batch = [np.repeat(x[:, np.newaxis], count, axis=1) for x in point]
            batch[part][columns[own], np.arange(count)] += steps[own]
            found.append(weights @ self.oracle.evaluate(level, *batch))
        return np.concatenate(found, axis=-1)
