"""Holds a checkpoint's solutions against the model as it is now."""

import hashlib
import inspect
from types import CodeType
from typing import Any

import numpy as np

from blemo._calling.coding import coding_of
from blemo._checks import Array
from blemo._running.connection import Connection
from blemo._running.reporting import RESOURCES
from blemo._running.respond import respond
from blemo._running.tradeoffs import stated_values
from blemo._stating.problem import Problem, followers_of

_MOST_ROWS = {"archive": 4, "population": 8}
_MOST_SOLVES = 4
_CALLS_PER_CHECK = 50
_SAME_VALUE = 1e-4  # Of the largest. Single precision may round otherwise in another batch.
_SAME_OPTIMUM = 1e-4  # A solver may have had a warm start.
_MOST_MISSED = 1e-3  # Of a constraint's largest value, and a tenth of that in its own units.


def solve_marks(problem: Problem) -> list[str]:
    """They change when a `solve` is edited, and may change when it is not."""
    followers = followers_of(problem)
    return [
        hashlib.sha256(_text_of(level.solve).encode()).hexdigest()[:16]
        for level in followers
        if level.solve is not None
    ]


def _text_of(item: Any) -> str:
    if isinstance(item, CodeType):
        return f"{item.co_code!r}{item.co_names}{[*map(_text_of, item.co_consts)]}"
    if callable(item):
        inner = inspect.unwrap(getattr(item, "func", item))
        return _text_of(inner.__code__) if hasattr(inner, "__code__") else type(inner).__name__
    return repr(sorted(map(repr, item)) if isinstance(item, frozenset) else item)


def difference(
    connection: Connection, state: dict[str, Array], solves_again: bool, calls: list[int]
) -> str | None:
    """What no longer holds. A noisy model gets the benefit of the doubt.

    What that takes of each resource is added to `calls`, and not to the run's own counts.
    """
    evaluator = connection.evaluator
    xu, xl, *stored = _feasible_rows(connection, state)
    if len(xu) == 0:
        return None
    usage = evaluator.spent(), evaluator.failures()
    try:
        for level, side in enumerate(("leader", "follower")):
            values = evaluator.evaluate(level, xu.T, xl.T).T
            fault = _fault(values, stored[level], evaluator.shape(level).inequalities)
            if fault and _are_near(evaluator.evaluate(level, xu.T, xl.T).T, values, 1e-12):
                return f"the {side}'s {fault} at a stored solution"
    finally:
        calls[:] = (np.add(calls, evaluator.spent()) - usage[0]).tolist()
        evaluator.set_usage(*usage)
    if solves_again and evaluator.leaders_weights() == 1 and not connection.problem.pessimistic:
        count = _affordable(_MOST_SOLVES, usage[0][2])
        choices = coding_of(connection.problem.upper).decode(xu[:count])
        now = respond(connection.problem, choices)
        calls[:] = np.add(calls, [getattr(now, name) for name in RESOURCES]).tolist()
        found, then = now.f, stated_values(connection, stored[1][:count] * connection.signs[1])
        found = np.where(np.isnan(then), np.nan, found)
        if not connection.shown.all():
            found, then = now.xl, coding_of(connection.problem.lower).decode(xl[:count])
        if not _are_near(found, then, _SAME_OPTIMUM):
            return "solve gives other answers at a stored solution"
    return None


def _affordable(most: int, spent: int) -> int:
    """A run that has made few calls may have a costly model."""
    return min(max(spent // _CALLS_PER_CHECK, 1), most)


def _feasible_rows(connection: Connection, state: dict[str, Array]) -> list[Array]:
    """Their xu, xl, F and f, as the core has them."""
    shapes = [connection.evaluator.shape(level) for level in (0, 1)]
    widths = [len(shape.low) for shape in shapes] + [shape.objectives for shape in shapes]
    parts = [[np.empty((0, width))] for width in widths]
    for table, most in _MOST_ROWS.items():
        feasible = np.flatnonzero(state.get(f"{table}.violation", np.ones(0)) == 0)
        rows = feasible[
            :: -(-len(feasible) // _affordable(most, connection.evaluator.spent()[0])) or 1
        ]
        for own, name, width in zip(parts, ("xu", "xl", "F", "f"), widths, strict=True):
            if len(rows):
                own.append(state[f"{table}.{name}"].reshape(-1, width)[rows])
    return [np.concatenate(own) for own in parts]


def _fault(values: Array, objectives: Array, inequalities: int) -> str | None:
    now, limits, _ = np.split(values, np.cumsum([objectives.shape[1], inequalities]), axis=1)
    works = np.isfinite(values).all(axis=1)  # A simulation may fail now and then.
    if not _are_near(now[works], objectives[works], _SAME_VALUE):
        return "objectives have other values"
    allowed = _MOST_MISSED * (np.abs(limits[works]).max(axis=0, initial=0) + 0.1)
    return "constraints are broken" if (limits[works] > allowed).any() else None


def _are_near(now: Array, then: Array, share: float) -> bool:
    size = np.abs(np.nan_to_num(then)).max(axis=0, initial=0)
    return bool(np.allclose(now, then, share, share * size + 1e-12, equal_nan=True))
