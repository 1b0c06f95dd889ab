"""The xu at which a linear follower's basis stays optimal, and the leader's best among them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blemo._checks import Array
from blemo._solving.linear.highs import TOLERANCE, Highs
from blemo._solving.linear.program import LinearProgram, scale_rows, scaled_cost
from blemo._solving.linear.sparse_rows import owners_of
from blemo._solving.questions import Outcome

# Secants are exact for coefficients that are linear in xu. Others are left to the move that holds
# a response by values alone.
_SECANT = 0.25
_FURTHEST = 100  # Sizes, where a leader's variable has no bound.
_LEAST_OPEN_SIZE = 1e3
_EXPLAINED = 1e-13


@dataclass(frozen=True)
class LinearisedLeader:
    """The leader's linear model, over some entries of xu and then of xl."""

    entries: Any
    slopes: Array  # The cost, then a row per constraint.
    constraints: Array
    inequalities: int


class Entries(NamedTuple):
    rows: Any
    columns: Any
    values: Array


class Regions:
    """By complementary slackness, an answer is optimal for as long as there are duals y that leave
    each variable's reduced cost with the sign that its bound asks for. That is linear in xu and y.
    """

    def __init__(
        self,
        xu_bounds: Array,
        is_whole: Any,
        program_at: Callable[[Array], LinearProgram | None],
        usual_xu: Array,
    ) -> None:
        self._low, self._high = xu_bounds
        self._moving = np.flatnonzero((self._low < self._high) & ~is_whole)
        self._program_at = program_at
        self._usual_xu = usual_xu

    def best_xu(
        self, xu: Array, x: Array, leader: LinearisedLeader, highs: Highs, deadline: float
    ) -> Array | None:
        """`x` and the leader's slopes by it are in the program's units."""
        program = self._program_at(xu)
        slopes = None if program is None else self._slopes(xu, program)
        if program is None or slopes is None:
            return None
        sizes = self._sizes(xu)
        slopes = slopes * sizes
        region = self._region(xu, sizes, x, program, slopes, leader)
        found = highs.solve(region, None, deadline)
        if found.outcome != Outcome.PROVED:
            return None
        moved = xu.copy()
        moved[self._moving] += sizes * found.x[: len(sizes)]
        for bound in self._low, self._high:
            moved = np.where(np.abs(moved - bound) <= 1e-14 * np.abs(moved - xu), bound, moved)
        return moved

    def _sizes(self, xu: Array) -> Array:
        sizes = np.minimum(self._high - self._low, np.maximum(np.abs(xu), _LEAST_OPEN_SIZE))
        return np.asarray(sizes[self._moving])

    def _slopes(self, xu: Array, program: LinearProgram) -> Array | None:
        """Of the costs and then of the rows' limits. Those at the usual xu serve if they fit."""
        here, (usual, slopes) = _moving_parts(program), self._usual
        if slopes is not None:
            move = (xu - self._usual_xu)[self._moving]
            terms = np.abs(slopes) @ np.abs(move) + np.abs(usual)
            if (np.abs(usual + slopes @ move - here) <= _EXPLAINED * terms).all():
                return slopes
        return self._secants(xu, here)

    @functools.cached_property
    def _usual(self) -> tuple[Array, Array | None]:
        program = self._program_at(self._usual_xu)
        assert program is not None
        return _moving_parts(program), self._secants(self._usual_xu, _moving_parts(program))

    def _secants(self, xu: Array, here: Array) -> Array | None:
        columns = []
        for variable, step in zip(self._moving, _SECANT * self._sizes(xu), strict=True):
            aside = xu.copy()
            aside[variable] += step if xu[variable] + step <= self._high[variable] else -step
            if (other := self._program_at(aside)) is None:
                return None
            columns.append((_moving_parts(other) - here) / (aside - xu)[variable])
        return np.transpose(columns)

    def _region(
        self,
        xu: Array,
        sizes: Array,
        x: Array,
        program: LinearProgram,
        slopes: Array,
        leader: LinearisedLeader,
    ) -> LinearProgram:
        """Its variables are the moves of xu, those of the x that follow it, and the duals."""
        variables, moves = len(x), len(sizes)
        cost_slopes, limit_slopes = slopes[:variables], slopes[variables:]
        following = leader.entries[moves:] - len(xu)
        values = program.matrix @ x
        is_tight = values >= program.row_high - TOLERANCE * np.maximum(np.abs(values), 1)
        is_equality = program.row_low == program.row_high
        is_tight |= is_equality
        near = TOLERANCE * np.maximum(np.abs(x), 1)
        is_low, is_high = x <= program.low + near, x >= program.high - near

        units = np.abs(np.append(program.cost, cost_slopes)).max() or 1
        duals = len(values)
        owners = owners_of(program.matrix)
        entries = Entries(owners, program.matrix.indices, program.matrix.data)
        blocks = [[cost_slopes / units, None, Entries(entries.columns, owners, entries.values)]]
        lows = [np.where(is_high, -np.inf, -program.cost / units)]
        highs = [np.where(is_low, np.inf, -program.cost / units)]
        if limit_slopes.any():
            rooms = np.where(is_tight, 0, program.row_high - values)
            blocks.append([-limit_slopes, _in_columns(entries, following, variables), None])
            lows.append(np.where(is_tight, 0, -np.inf))
            highs.append(rooms)
        scaled = leader.slopes * np.append(sizes, np.ones(len(following)))
        blocks.append([scaled[1:, :moves], scaled[1:, moves:], None])
        is_limit = np.arange(len(leader.constraints)) < leader.inequalities
        lows.append(np.where(is_limit, -np.inf, -leader.constraints))
        highs.append(-leader.constraints)

        matrix = _assembled(blocks, [moves, len(following), duals])
        row_units = scale_rows(matrix)
        low, high = (((end - xu)[self._moving] / sizes) for end in (self._low, self._high))
        return LinearProgram(
            scaled_cost(np.append(scaled[0], np.zeros(duals))),
            matrix,
            np.concatenate(lows) / row_units,
            np.concatenate(highs) / row_units,
            np.concatenate(
                [
                    np.maximum(low, -_FURTHEST),
                    (program.low - x)[following],
                    np.where(is_equality, -np.inf, 0),
                ]
            ),
            np.concatenate(
                [
                    np.minimum(high, _FURTHEST),
                    (program.high - x)[following],
                    np.where(is_tight, np.inf, 0),
                ]
            ),
            np.zeros(matrix.shape[1], bool),
        )


def _moving_parts(program: LinearProgram) -> Array:
    return np.append(program.cost, np.where(program.row_high < np.inf, program.row_high, 0))


def _in_columns(entries: Entries, chosen: Any, columns: int) -> Entries:
    places = np.full(columns, -1)
    places[chosen] = np.arange(len(chosen))
    is_kept = places[entries.columns] >= 0
    return Entries(entries.rows[is_kept], places[entries.columns[is_kept]], entries.values[is_kept])


def _assembled(blocks: list[list[Any]], widths: list[int]) -> Any:
    """As sparse.bmat, in a tenth of the time."""
    rows, columns, values, top = [], [], [], 0
    for line in blocks:
        for block, left in zip(line, np.cumsum([0, *widths]), strict=False):
            if isinstance(block, np.ndarray):
                down, across = np.nonzero(block)
                values.append(block[down, across])
            elif block is not None:
                down, across = block.rows, block.columns
                values.append(block.values)
            else:
                continue
            rows.append(down + top)
            columns.append(across + left)
        top += line[0].shape[0]
    owners = np.concatenate(rows)
    order = np.argsort(owners, kind="stable")
    firsts = np.searchsorted(owners[order], np.arange(top + 1))
    parts = np.concatenate(values)[order], np.concatenate(columns)[order], firsts
    return sparse.csr_array(parts, (top, sum(widths)))
