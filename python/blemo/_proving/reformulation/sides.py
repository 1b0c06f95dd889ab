"""Rows as one-sided limits, and those limits in numbers that a solver can work with.

A limit of 1e9 beside numbers near 1 misleads SCIP, and so does a big M. Such a side is dropped, or
its M is tightened, where the bounds that all solutions meet show it to be idle. Otherwise it is
drawn in to a moderate `reach` and marked as far. A solution may overshoot a far side, and the true
side can bind only where the solution has reached the far one. The program uses no more than that,
so it is a relaxation, and its bound holds whether or not the true side is idle.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from blemo._algebra.form import Columns, Rows
from blemo._checks import Array, Flags
from blemo._proving.reformulation.program import Program, diagonal, ranges
from blemo._solving.linear.sparse_rows import largest_by_row, owners_of, with_entries
from blemo._stating.coefficients import Matrix

_MOST_STEPS_OF_A_SWITCH = 2**10


class Sides(NamedTuple):
    """matrix @ z >= limits, or equal to them."""

    matrix: Matrix
    limits: Array
    is_equality: Flags
    is_far: Flags
    sources: Matrix  # A row each, with its sign in the column of the row that it is a side of.

    def only(self, chosen: Flags) -> "Sides":
        return Sides._make(part[np.flatnonzero(chosen)] for part in self)


def sides_of(rows: Rows) -> Sides:
    is_equality = rows.low == rows.high
    lower = np.flatnonzero(np.isfinite(rows.low))
    upper = np.flatnonzero(np.isfinite(rows.high) & ~is_equality)
    signs = np.repeat([1.0, -1.0], [len(lower), len(upper)])
    places = np.arange(len(signs)), np.append(lower, upper)
    sources = sparse.csr_array((signs, places), (len(signs), len(rows.low)))
    limits = np.append(rows.low[lower], -rows.high[upper])
    matrix, is_far = sparse.csr_array(sources @ rows.matrix), np.zeros(len(limits), bool)
    return Sides(matrix, limits, is_equality[places[1]], is_far, sources)


def big_ms(matrix: Matrix, columns: Columns, reach: float) -> tuple[Flags, Array]:
    """Marks the entries that dwarf their row and belong to a switch, which is a whole variable with
    few values. Also returns the size of each row's other entries.
    """
    sizes, owners = np.abs(matrix.data), owners_of(matrix)
    is_switch = columns.whole & (columns.high - columns.low <= _MOST_STEPS_OF_A_SWITCH)
    least = np.full(matrix.shape[0], np.inf)
    np.minimum.at(least, owners, sizes)
    ordinary = np.maximum(largest_by_row(matrix, sizes * ~is_switch[matrix.indices]), least)
    is_big = sizes > reach * ordinary[owners]
    return is_big, largest_by_row(matrix, sizes * ~is_big)


def wide_rows(rows: Rows, columns: Columns, reach: float) -> Flags:
    """Those with a big M, or with a limit that their terms reach only far out."""
    is_big, sizes = big_ms(rows.matrix, columns, reach)
    ends = np.abs([rows.low, rows.high])
    is_distant = (np.isfinite(ends) & (ends > reach * sizes)).any(axis=0)
    return np.asarray(is_distant | (largest_by_row(rows.matrix, is_big.astype(float)) > 0))


class _Split(NamedTuple):
    """Sides as ordinary @ z + big @ (z - off_values) >= limits, with no big term below 0."""

    ordinary: Matrix
    big: Array  # For each entry of the sides; 0 for an ordinary one.
    off_values: Array  # Likewise: the value at which the switch adds nothing.
    limits: Array
    sizes: Array  # Of each side: its largest ordinary coefficient.
    reaches: Array  # Of each side: the largest limit that it may have.
    is_wide: Flags

    @staticmethod
    def of(sides: Sides, columns: Columns, reach: float) -> "_Split":
        matrix = sides.matrix
        is_big, sizes = big_ms(matrix, columns, reach)
        big = matrix.data * is_big
        ends = np.where(big > 0, columns.low[matrix.indices], columns.high[matrix.indices])
        off_values = np.where(is_big, ends, 0)
        limits = sides.limits - np.bincount(owners_of(matrix), big * off_values, len(sizes))
        sizes = np.where(sizes > 0, sizes, 1)
        reaches = reach * sizes
        is_wide = (largest_by_row(matrix, np.abs(big)) > 0) | (np.abs(limits) > reaches)
        return _Split(
            with_entries(matrix, matrix.data - big),
            big,
            off_values,
            limits,
            sizes,
            reaches,
            is_wide,
        )


def _cannot_be_narrowed(sides: Sides, split: _Split) -> Flags:
    """A side that may force its variables far out cannot be narrowed."""
    return split.is_wide & (sides.is_equality | (split.limits > split.reaches))


def narrowed(sides: Sides, columns: Columns, program: Program) -> Sides:
    tight, is_idle, _ = _tightened(sides, columns, program)
    return tight.only(~is_idle) if is_idle.any() else tight


def _tightened(sides: Sides, columns: Columns, program: Program) -> tuple[Sides, Flags, _Split]:
    """Also returns which of them are idle, and their parts as they were."""
    split, owners = _Split.of(sides, columns, program.reach), owners_of(sides.matrix)
    is_wide = split.is_wide & ~_cannot_be_narrowed(sides, split)
    if not is_wide.any():
        return sides, is_wide, split
    least = ranges(program.widened(split.ordinary), *program.implied_bounds())[0]
    # With twice the most that a side can be short of, and a little, it is never tight.
    sufficient_m = 2 * (split.limits - least) + split.sizes
    is_idle = is_wide & (sufficient_m < 0)
    is_far = (is_wide & ~is_idle) & (
        (sufficient_m > split.reaches) | (split.limits < -split.reaches)
    )
    tightened = np.sign(split.big) * sufficient_m.clip(0, split.reaches)[owners]
    entries = np.where(is_wide[owners] & (split.big != 0), tightened, sides.matrix.data)
    limits = np.maximum(split.limits, -split.reaches)
    limits += np.bincount(owners, tightened * split.off_values, len(limits))
    matrix, limits = with_entries(sides.matrix, entries), np.where(is_wide, limits, sides.limits)
    return sides._replace(matrix=matrix, limits=limits, is_far=is_far), is_idle, split


def add_wide_rows(program: Program, rows: Rows, columns: Columns) -> None:
    """A far side with a big M holds while its switches are off, and any other is left out."""
    stated = sides_of(rows)
    sides, is_idle, split = _tightened(stated, columns, program)
    near = sides.only(~sides.is_far & ~is_idle)
    program.add_rows(near.matrix, near.limits, np.where(near.is_equality, near.limits, np.inf))
    program.has_far_sides |= bool(sides.is_far.any())
    program.has_wide_rows |= bool(_cannot_be_narrowed(stated, split).any())
    is_switched = sides.is_far & (split.limits >= -split.reaches)
    if is_switched.any():
        _add_indicators(program, stated.matrix, split, is_switched, columns)


def _add_indicators(
    program: Program, stated: Matrix, split: _Split, is_switched: Flags, columns: Columns
) -> None:
    """Each big term gives way to an allowance of any size, which is 0 while its switch is off."""
    entries = np.flatnonzero((split.big != 0) & is_switched[owners_of(stated)])
    switches, count = stated.indices[entries], len(entries)
    signs, everything = np.sign(split.big[entries]), np.arange(len(columns.low))
    off_values, steps = signs * split.off_values[entries], (columns.high - columns.low)[switches]
    is_off = program.add_columns(count, 0, 1, whole=True)
    moves = (switches, diagonal(signs))
    program.add_rows(
        program.matrix_of([moves, (is_off, diagonal(1, count))]), off_values + 1, np.inf
    )
    program.add_rows(
        program.matrix_of([moves, (is_off, diagonal(steps))]), -np.inf, off_values + steps
    )
    allowances = program.add_columns(count, 0, np.inf)
    places = owners_of(stated)[entries], np.arange(count)
    lifts = sparse.csr_array((np.ones(count), places), (len(is_switched), count))
    matrix = program.matrix_of([(everything, split.ordinary), (allowances, lifts)])
    program.add_rows(matrix[np.flatnonzero(is_switched)], split.limits[is_switched], np.inf)
    program.pairs = np.vstack([program.pairs, np.column_stack([allowances, is_off])])
