"""Answers from outside a run's own search, and their way into the core."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from blemo._calling.coding import coding_of, encoded
from blemo._checks import Array
from blemo._native import core
from blemo._running.connection import Connection, on_main_thread
from blemo._solving.users import fault_of_answer, fault_of_kinds
from blemo._stating.variables import Choice, has_texts
from blemo._storing.tables import Row


class Known(NamedTuple):
    """A row as the core has it. Without `xl` it is to be asked, and with none in it it failed."""

    xu: Array
    weights: Array
    xl: Array | None
    f: Array | None
    evidence: str


class Check(NamedTuple):
    """Of a row's answers, against the follower's functions as they are now."""

    xl: Array  # On their bounds. Those at which the functions fail are left out.
    f: Array
    fault: str | None  # What makes one of them no answer of this follower's.


def follower_identity(connection: Connection) -> dict[str, Any]:
    """The leader's bounds may change, but not what its variables mean."""
    problem, shape = connection.problem, connection.evaluator.shape(1)
    return {
        "leader variables": len(problem.upper.bounds),
        "leader texts": [
            [index, *kind.values]
            for index, kind in problem.upper._kinds.items()
            if isinstance(kind, Choice) and has_texts(kind)
        ],
        "bounds": [
            [end if math.isfinite(end) else None for end in pair] for pair in problem.lower.bounds
        ],
        "integrality": list(problem.lower.integrality),
        "choices": [
            [index, *kind.values]
            for index, kind in problem.lower._kinds.items()
            if isinstance(kind, Choice)
        ],
        "maximize": (connection.signs[1][connection.shown] < 0).tolist(),
        "constraints": [shape.inequalities, shape.equalities],
        "game": problem.lower._is_game,
        **connection.names(),
    } | {key: value for key, value in connection.identity().items() if key == "tradeoffs"}


def known_of(connection: Connection, rows: Sequence[Row]) -> list[Known]:
    """A solved row must have its `f`."""
    upper, lower = coding_of(connection.problem.upper), coding_of(connection.problem.lower)
    shape = connection.evaluator.shape(1)
    known = []
    for row in rows:
        xl = f = None
        if row.status != "asked":
            xl = (
                np.empty((0, len(connection.problem.lower.bounds)))
                if row.xl is None
                else lower.encode(row.xl)
            )
            f = np.zeros((len(xl), shape.objectives))
            if len(xl):
                f[:, connection.shown] = row.f
            f *= connection.signs[1]
        weights = np.empty(0) if row.weights is None else row.weights
        known.append(
            Known(upper.encode(row.xu[np.newaxis])[0], weights, xl, f, row.evidence or "local")
        )
    return known


def violations(connection: Connection, level: int, outputs: Array) -> Array:
    """By how much each row of a level's outputs misses each constraint, inequalities first."""
    shape = connection.evaluator.shape(level)
    _, below, equal = np.split(outputs, np.cumsum([shape.objectives, shape.inequalities]), axis=1)
    return np.hstack([np.maximum(below, 0), np.abs(equal)])


def check_rows(connection: Connection, rows: Sequence[Row], allowance: int | None) -> list[Check]:
    """As many of the first as `allowance` lower evaluations reach. Each must have answers."""
    problem = connection.problem
    tables = [
        np.hstack([np.tile(row.xu, (len(row.xl), 1)), row.xl]) for row in rows if row.xl is not None
    ]
    if not tables:
        return []
    xl, f, faults = core.check_rows(
        connection.evaluator, encoded(problem, np.vstack(tables)), allowance, on_main_thread()
    )
    xl, f = coding_of(problem.lower).decode(xl), f * connection.signs[1]
    checks, first = [], 0
    for table in tables:
        own = slice(first, first := first + len(table))
        if first > len(xl):
            break
        found = [
            fault_of_answer(problem, connection.describe_lower, *fault)
            for fault in faults[own]
            if fault
        ]
        fault = fault_of_kinds(problem.lower._kinds, table[:, len(problem.upper.bounds) :])
        works = np.isfinite(f[own]).all(axis=1)
        checks.append(
            Check(
                xl[own][works], f[own][works][:, connection.shown], fault or next(iter(found), None)
            )
        )
    return checks
