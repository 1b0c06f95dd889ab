"""Judges the range of a program's numbers, once they are scaled and narrowed."""

import numpy as np

from blemo._algebra.form import Rows
from blemo._proving.reformulation.scaling import REACH
from blemo._proving.reformulation.sides import big_ms
from blemo._proving.reformulation.single_level import SingleLevel
from blemo._solving.linear.sparse_rows import largest_by_row, owners_of

_DOUBTFUL = 2.0**20  # A larger number gets a proof a second opinion.
_LOPSIDED = 2.0**24  # A row's largest entry over its next, at which a solver sees only the largest.
_RESIDUE = 1e-13  # Of the largest number in a row or an objective. A smaller one is rounding.
_LARGEST_COST = 2.0**36
_UNSEEN_COST = 1e-6  # A solver may take a smaller one for 0.
_NEGLIGIBLE = 1e-5  # A change of an objective whose least term is about 1.


def is_too_wide(single: SingleLevel) -> bool:
    """Whether no solver's word on it would count for anything."""
    return _is_forced_far(single) or _has_lopsided_row(single) or _has_wide_costs(single)


def _is_forced_far(single: SingleLevel) -> bool:
    program = single.program
    is_far = (program.low > program.reach) | (program.high < -program.reach)
    return program.has_wide_rows or bool(is_far[: single.width].any())


def _has_lopsided_row(single: SingleLevel) -> bool:
    """Such as y <= 1e10 * x, where x is continuous."""
    algebra = single.scaled.algebra
    matrix = Rows.joined([party.rows for party in (algebra.leader, *algebra.followers)]).matrix
    is_big, largest = big_ms(matrix, algebra.columns, single.program.reach)
    shares = np.abs(matrix.data) * ~is_big / largest[owners_of(matrix)]
    seen = np.bincount(owners_of(matrix), shares > 1 / _LOPSIDED, len(largest))
    unseen = largest_by_row(matrix, shares * (shares <= 1 / _LOPSIDED))
    return bool(((seen == 1) & (unseen > _RESIDUE)).any())


def _has_wide_costs(single: SingleLevel) -> bool:
    """Whether one is huge, or one is tiny although its variable can go far enough to matter."""
    low, high = single.program.implied_bounds()
    costs = np.abs(single.costs)
    is_unseen = (costs < _UNSEEN_COST) & (costs > _RESIDUE * costs.max(axis=1, keepdims=True))
    lost = (costs * np.where(is_unseen, high - low, 0)).sum(axis=1)
    return bool(costs.max() > _LARGEST_COST or lost.max() > _NEGLIGIBLE)


def is_doubtful(single: SingleLevel) -> bool:
    """Whether a proof needs a second solve, without presolve."""
    program, rows = single.program, single.program.rows()
    ends = np.abs(program.implied_bounds())
    reaches = np.where(np.isfinite(ends), ends, 0).max(axis=0).clip(min=1)
    terms = np.abs(rows.matrix.data) * reaches[rows.matrix.indices]
    numbers = np.abs(np.concatenate([terms, rows.low, rows.high, single.costs.ravel()]))
    # An integer follower's costs come into the program later, as the coefficients of cuts.
    if any(follower.has_wide_costs for follower in single.integer_followers):
        return True
    return program.reach > REACH or bool(numbers[np.isfinite(numbers)].max() > _DOUBTFUL)
