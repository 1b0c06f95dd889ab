"""Several answers to one question, as of a repeated experiment."""

import dataclasses
from collections.abc import Hashable, Iterable

import numpy as np

from blemo._calling.coding import encoded
from blemo._checks import Array
from blemo._native import core
from blemo._running.connection import Connection, on_main_thread
from blemo._storing.known import violations
from blemo._storing.tables import Row

_DIGITS_OF_WEIGHTS = 12


def question_of(row: Row) -> Hashable:
    """Answers without weights, or from a search, may differ by right, and each stands alone."""
    if row.weights is None or row.evidence in ("local", "global"):
        return row
    xu = (row.xu + 0.0).tobytes()  # Rounding may have given -0.
    if len(row.weights) == 1:
        return xu
    return xu, (row.weights / row.weights.sum()).round(_DIGITS_OF_WEIGHTS).tobytes()


def grouped(rows: Iterable[Row]) -> dict[Hashable, tuple[Row, ...]]:
    groups: dict[Hashable, tuple[Row, ...]] = {}
    for row in rows:
        question = question_of(row)
        groups[question] = (*groups.get(question, ()), row)
    return groups


def averaged(connection: Connection, replicates: tuple[Row, ...]) -> tuple[Row, Array | None]:
    """One row for them all, and the mean of the leader's outputs if they have several answers.

    The row has the answer whose outputs are nearest to the mean. Failures do not count.
    """
    solved = [row for row in replicates if row.status == "solved"]
    if len(solved) < 2:
        return (solved or replicates)[0], None
    rows, values = zip(*(leaders_choice(connection, row) for row in solved), strict=True)
    works = np.flatnonzero(np.isfinite(values).all(axis=1))
    if len(works) == 0:
        return rows[0], None
    outputs = np.array(values)[works]
    # Equal replicates must give exactly their own value.
    mean = outputs[0] + (outputs - outputs[0]).mean(axis=0)
    distances = (np.abs(outputs - mean) / (np.ptp(outputs, axis=0) + 1e-300)).sum(axis=1)
    nearest = np.lexsort([distances, violations(connection, 0, outputs).sum(axis=1) > 0])[0]
    return rows[works[nearest]], mean


def leaders_choice(connection: Connection, row: Row) -> tuple[Row, Array]:
    """The row with only one of its tied answers, and the leader's outputs there."""
    assert row.xl is not None
    assert row.f is not None
    points = np.hstack([np.tile(row.xu, (len(row.xl), 1)), row.xl])
    outputs = core.leaders_outputs(
        connection.evaluator, encoded(connection.problem, points), on_main_thread()
    )
    objectives = outputs[:, : len(connection.signs[0])]
    order = np.lexsort([*objectives.T[::-1], violations(connection, 0, outputs).sum(axis=1)])
    chosen = order[-1] if connection.problem.pessimistic else order[0]
    return dataclasses.replace(row, xl=row.xl[[chosen]], f=row.f[[chosen]]), outputs[chosen]
