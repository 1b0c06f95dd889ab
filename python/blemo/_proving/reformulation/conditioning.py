"""Judges the range of a program's numbers, once they are scaled and narrowed."""

import numpy as np

from blemo._algebra.form import Rows
from blemo._proving.reformulation.scaling import REACH
from blemo._proving.reformulation.sides import big_ms, largest_by_row, owners_of
from blemo._proving.reformulation.single_level import SingleLevel

_DOUBTFUL = 2.0**20  # A larger number gets a proof a second opinion.
_LOPSIDED = 2.0**24  # A row's largest entry over its next, at which a solver sees only the largest.
_RESIDUE = 1e-13  # Of the largest number in a row or an objective. A smaller one is rounding.
_LARGEST_COST = 2.0**36
_UNSEEN_COST = 1e-6  # A solver may take a smaller one for 0.


def is_too_wide(single: SingleLevel) -> bool:
    """Whether no solver's word on it would count for anything."""
    program, algebra = single.program, single.scaled.algebra
    is_forced_far = (program.low > program.reach) | (program.high < -program.reach)
    if program.has_wide_rows or is_forced_far[: single.width].any():
        return True
    matrix = Rows.joined([party.rows for party in (algebra.leader, *algebra.followers)]).matrix
    is_big, largest = big_ms(matrix, algebra.columns, program.reach)
    shares = np.abs(matrix.data) * ~is_big / largest[owners_of(matrix)]
    seen = np.bincount(owners_of(matrix), shares > 1 / _LOPSIDED, len(largest))
    unseen = largest_by_row(matrix, shares * (shares <= 1 / _LOPSIDED))
    if ((seen == 1) & (unseen > _RESIDUE)).any():
        return True
    costs, spans = np.abs(single.costs), np.subtract(*program.implied_bounds()[::-1])
    is_lost = (costs < _UNSEEN_COST) & (costs > _RESIDUE * costs.max(axis=1, keepdims=True))
    lost = (costs * np.where(is_lost, spans, 0)).sum(axis=1)
    return bool(costs.max() > _LARGEST_COST or lost.max() > 10 * _UNSEEN_COST)


def is_doubtful(single: SingleLevel) -> bool:
    program, rows = single.program, single.program.rows()
    ends = np.abs(program.implied_bounds())
    reaches = np.where(np.isfinite(ends), ends, 0).max(axis=0).clip(min=1)
    terms = np.abs(rows.matrix.data) * reaches[rows.matrix.indices]
    numbers = np.abs(np.concatenate([terms, rows.low, rows.high, single.costs.ravel()]))
    return program.reach > REACH or bool(numbers[np.isfinite(numbers)].max() > _DOUBTFUL)
