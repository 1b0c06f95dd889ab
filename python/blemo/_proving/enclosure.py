"""What is proved of the leader's objectives, all of which are minimised here.

A proof says that no solution is below some corner in all objectives. What the rows leave uncovered
is a union of zones, each of all points below its local upper bound (Klamroth, Lacour and
Vanderpooten, 2015). The gap is how far a zone reaches beyond the corners.

An objective's size is its distance from its constant, so that a constant changes nothing. Its
resolution is the least difference that a solver can be trusted to see at that size. Its scale, of
which a front's gap is a share, is its range over the rows.
"""

from typing import NamedTuple

import moocore
import numpy as np
from scipy.sparse.linalg import lsqr

from blemo._algebra.form import Algebra, Objective
from blemo._checks import Array, Flags
from blemo._proving.reformulation.scaling import shifted
from blemo._proving.reformulation.single_level import Grid

RESOLUTION = 1e-6  # Of an objective's size. Values that are closer count as the same.
_REFUTING = 10  # Resolutions. A row that is further below a corner shows its proof to be wrong.
_ROUNDING = 1e-3  # Of a resolution. Rows that are closer are one.
_SHARP = 0.1  # Of an objective's least term. A coarser resolution could hide a point of a front.
_TILT = 0.1  # Resolutions, that a row must gain to make up for losing an objective's whole size.
NEARLY_EFFICIENT = 1e-4  # Of the front's ranges, for a row that counts as proved.
_MOST_NUMBERS = 4_000_000


class Claims(NamedTuple):
    kept: Flags  # The rows that no other beats by more than rounding.
    bound: Array | None
    gap: float | None
    unproved: int  # Of those rows, that are not known to be efficient.
    # The gap by which a proof is judged. Unlike the one that is shown, no constant can shrink it.
    strict_gap: float = np.inf


class Enclosure:
    def __init__(self, algebra: Algebra) -> None:
        goals = shifted(algebra)[0].leader.objectives
        objectives = len(goals)
        # An objective's size is measured from the nearer of these, so a constant has no part in it.
        self._origins = np.array([(g.constant, _stationary_value(g)) for g in goals]).T
        self._origins *= [goal.sign for goal in goals]
        self.corners = np.empty((0, objectives))
        self.grid = Grid(
            np.ones(objectives), np.zeros(objectives), np.zeros(objectives), np.ones(objectives)
        )

    def note(self, corner: Array) -> None:
        if np.isneginf(corner).any():
            return
        with np.errstate(all="ignore"):
            counts = (corner - self.grid.offsets) / self.grid.steps
            slack = np.minimum(RESOLUTION * np.maximum(np.abs(counts), 100), 0.25)
            whole = np.ceil(counts - slack) * self.grid.steps + self.grid.offsets
        corner = np.where((self.grid.steps > 0) & np.isfinite(corner), whole, corner)
        if not (self.corners >= corner).all(axis=1).any():
            self.corners = np.vstack([self.corners[(self.corners > corner).any(axis=1)], corner])

    def forget(self) -> None:
        self.corners = self.corners[:0]

    def note_bounds(self, bounds: Array) -> None:
        """One for each objective."""
        for corner in np.where(np.eye(len(bounds)), bounds, np.inf):
            self.note(corner)

    def sizes(self, rows: Array) -> Array:
        distances = np.abs(rows[:, np.newaxis] - self._origins)
        return np.asarray(distances.max(axis=0, initial=0).min(axis=0))

    def gap_sizes(self, rows: Array) -> Array:
        """What a gap is a share of, where the rows have no range."""
        sizes = np.minimum(self.sizes(rows), np.abs(rows).max(axis=0))
        return np.asarray(np.maximum(sizes, np.minimum(self.grid.units, 1)))

    def scales(self, rows: Array) -> Array:
        """Each objective's range, or its size where it has none."""
        ranges = np.ptp(rows, axis=0)
        has_range = ranges > 1e-12 * self.sizes(rows) + _rounding_of(rows)
        return np.asarray(np.where(has_range, ranges, self.gap_sizes(rows)))

    def resolutions(self, rows: Array) -> Array:
        resolutions = RESOLUTION * np.maximum(self.sizes(rows), self.grid.units)
        in_steps = np.where(self.grid.steps > 0, self.grid.steps / 4 / _REFUTING, np.inf)
        return np.asarray(np.maximum(np.minimum(resolutions, in_steps), _rounding_of(rows)))

    def blurs(self, rows: Array) -> Array:
        """For each objective: its resolution, if a variable can move it by less; or else 0."""
        resolutions = self.resolutions(rows)
        is_sharp = (self.grid.steps > 0) | (resolutions <= _SHARP * self.grid.least_terms)
        return np.where(is_sharp, 0, resolutions)

    def is_refuted(self, rows: Array) -> bool:
        inner = self.corners - _REFUTING * self.resolutions(rows)
        return any((row < inner).all(axis=1).any() for row in rows)

    def ideal(self) -> Array:
        is_open = np.isposinf(self.corners)
        is_single = is_open.sum(axis=1, keepdims=True) - is_open == is_open.shape[1] - 1
        return np.asarray(np.where(is_single, self.corners, -np.inf).max(axis=0, initial=-np.inf))

    def is_empty(self) -> bool:
        return bool(np.isposinf(self.corners).all(axis=1).any())

    def reaches(self, zones: Array, corners: Array, rows: Array) -> Array:
        """For each zone, the most by which a solution in it can beat all rows, as a share."""
        scales, resolutions = self.scales(rows), self.resolutions(rows)
        most = max(1, _MOST_NUMBERS // max(corners.size, 1))
        found = []
        for first in range(0, len(zones), most):
            with np.errstate(invalid="ignore"):
                beyond = zones[first : first + most, np.newaxis] - corners
            shares = np.where(beyond > 2 * resolutions, beyond / scales, 0)
            found.append(shares.max(axis=2).min(axis=1, initial=np.inf))
        return np.concatenate([np.empty(0), *found])

    def claims(self, rows: Array, filters: bool) -> Claims:
        """One false corner casts doubt on all, so nothing is claimed then."""
        if self.is_refuted(rows):
            return Claims(np.ones(len(rows), bool), None, None, len(rows))
        kept = self.distinct(rows) if filters else np.ones(len(rows), bool)
        rows = rows[kept]
        bound = np.minimum(self.ideal(), rows.min(axis=0, initial=np.inf))
        if not np.isfinite(bound).any():
            return Claims(kept, None, None, len(rows))
        if len(rows) == 0:
            return Claims(kept, bound, None, 0)
        if rows.shape[1] == 1:
            gap = float(rows[0, 0] - bound[0])
            strict = max(gap - _rounding_of(rows)[0], 0) / self.gap_sizes(rows)[0]
            return Claims(kept, bound, gap / max(abs(rows[0, 0]), 1), 0, strict)
        zones = Zones(rows.shape[1])
        zones.add(rows)
        gap = float(self.reaches(zones.bounds, self.corners, rows).max())
        gap = max(gap, float((2 * self.blurs(rows) / self.scales(rows)).max()))
        unproved = int(np.count_nonzero(self.reaches(rows, self.corners, rows) > NEARLY_EFFICIENT))
        return Claims(kept, bound, gap if gap < np.inf else None, unproved, gap)

    def distinct(self, rows: Array) -> Flags:
        """Leaves out each row that is ahead of another only by rounding."""
        if len(rows) < 2:
            return np.ones(len(rows), bool)
        with np.errstate(all="ignore"):
            counts = np.round((rows - self.grid.offsets) / self.grid.steps)
        resolutions = np.minimum(self.resolutions(rows), _SHARP * self.grid.least_terms)
        shares = (rows - rows.min(axis=0)) / np.maximum(resolutions, _rounding_of(rows))
        losses = RESOLUTION * (rows - rows.min(axis=0)) / self.resolutions(rows)
        tilted = shares + _TILT * losses.sum(axis=1, keepdims=True)
        keys = np.where(self.grid.steps > 0, counts, np.round(tilted / _ROUNDING))
        return np.asarray(moocore.is_nondominated(keys))


def _stationary_value(goal: Objective) -> float:
    """Its value where its gradient is 0. For a sum of squares, that is the added constant."""
    if goal.quadratic is None:
        return goal.constant
    return float(goal.at(lsqr(goal.quadratic, -goal.linear / 2, atol=0, btol=0, iter_lim=100)[0]))


def _rounding_of(rows: Array) -> Array:
    return np.asarray(4 * np.spacing(np.abs(rows).max(axis=0, initial=0)))


class Zones:
    def __init__(self, objectives: int) -> None:
        self.bounds = np.full((1, objectives), np.inf)

    def add(self, rows: Array) -> None:
        """Each zone that holds a row gives way to one for each objective."""
        axes = np.eye(self.bounds.shape[1], dtype=bool)
        for row in rows:
            holds = (row < self.bounds).all(axis=1)
            if not holds.any():
                continue
            others = self.bounds[~holds]
            parts = np.unique(
                np.where(axes, row, self.bounds[holds][:, np.newaxis]).reshape(-1, len(row)), axis=0
            )
            rivals = np.vstack([parts, others[(others == row).any(axis=1)]])
            is_within = (parts[:, np.newaxis] <= rivals).all(axis=2).sum(axis=1) > 1
            self.bounds = np.vstack([others, parts[~is_within]])
