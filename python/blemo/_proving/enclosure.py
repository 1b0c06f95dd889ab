"""What is proved of the leader's objectives, all of which are minimised here.

A proof says that no solution is below some corner in all objectives. What the rows leave uncovered
is a union of zones, each of all points below its local upper bound (Klamroth, Lacour and
Vanderpooten, 2015). The gap is how far a zone reaches beyond the corners.
"""

from typing import NamedTuple

import moocore
import numpy as np

from blemo._checks import Array, Flags

RESOLUTION = 1e-6  # Of an objective's size. Values that are closer count as the same.
_REFUTING = 10  # Resolutions. A row that is further below a corner shows its proof to be wrong.
_ROUNDING = 1e-3  # Of a resolution. Rows that are closer are one.
_TILT = 0.1  # Resolutions, that a row must gain to make up for losing an objective's whole size.
NEARLY_EFFICIENT = 1e-4  # Of the front's ranges, for a row that counts as proved.
_MOST_NUMBERS = 4_000_000


class Claims(NamedTuple):
    kept: Flags  # The rows that no other beats by more than rounding.
    bound: Array | None
    gap: float | None
    unproved: int  # Of those rows, that are not known to be efficient.


class Enclosure:
    def __init__(self, objectives: int) -> None:
        self.corners = np.empty((0, objectives))
        self.units = np.ones(objectives)  # The least size that an objective is taken to have.
        self.steps = np.zeros(objectives)
        self.offsets = np.zeros(objectives)  # A value that the steps reach.

    def set_grid(self, units: Array, steps: Array, offsets: Array) -> None:
        self.units, self.steps, self.offsets = units, steps, offsets

    def note(self, corner: Array) -> None:
        if np.isneginf(corner).any():
            return
        with np.errstate(all="ignore"):
            counts = (corner - self.offsets) / self.steps
            slack = np.minimum(RESOLUTION * np.maximum(np.abs(counts), 100), 0.25)
            whole = np.ceil(counts - slack) * self.steps + self.offsets
        corner = np.where((self.steps > 0) & np.isfinite(corner), whole, corner)
        if not (self.corners >= corner).all(axis=1).any():
            self.corners = np.vstack([self.corners[(self.corners > corner).any(axis=1)], corner])

    def resolutions(self, rows: Array) -> Array:
        sizes = np.maximum(np.abs(rows).max(axis=0, initial=0), self.units)
        return np.asarray(
            np.where(
                self.steps > 0,
                np.minimum(self.steps / 4 / _REFUTING, RESOLUTION * sizes),
                RESOLUTION * sizes,
            )
        )

    def drop_refuted(self, rows: Array) -> bool:
        """Returns whether there were any."""
        inner = self.corners - _REFUTING * self.resolutions(rows)
        is_refuted = np.zeros(len(inner), bool)
        for row in rows:
            is_refuted |= (row < inner).all(axis=1)
        self.corners = self.corners[~is_refuted]
        return bool(is_refuted.any())

    def ideal(self) -> Array:
        is_open = np.isposinf(self.corners)
        is_single = is_open.sum(axis=1, keepdims=True) - is_open == is_open.shape[1] - 1
        return np.asarray(np.where(is_single, self.corners, -np.inf).max(axis=0, initial=-np.inf))

    def is_empty(self) -> bool:
        return bool(np.isposinf(self.corners).all(axis=1).any())

    def reaches(self, zones: Array, corners: Array, rows: Array) -> Array:
        """For each zone, the most by which a solution in it can beat all rows, as a share."""
        scales, resolutions = scales_of(rows), self.resolutions(rows)
        most = max(1, _MOST_NUMBERS // max(corners.size, 1))
        found = []
        for first in range(0, len(zones), most):
            with np.errstate(invalid="ignore"):
                beyond = zones[first : first + most, np.newaxis] - corners
            shares = np.where(beyond > 2 * resolutions, beyond / scales, 0)
            found.append(shares.max(axis=2).min(axis=1, initial=np.inf))
        return np.concatenate([np.empty(0), *found])

    def claims(self, rows: Array, filters: bool) -> Claims:
        self.drop_refuted(rows)
        kept = self.distinct(rows) if filters else np.ones(len(rows), bool)
        rows = rows[kept]
        bound = np.minimum(self.ideal(), rows.min(axis=0, initial=np.inf))
        if not np.isfinite(bound).any():
            return Claims(kept, None, None, len(rows))
        if len(rows) == 0:
            return Claims(kept, bound, None, 0)
        if rows.shape[1] == 1:
            return Claims(kept, bound, float((rows[0, 0] - bound[0]) / scales_of(rows)[0]), 0)
        zones = Zones(rows.shape[1])
        zones.add(rows)
        gap = float(self.reaches(zones.bounds, self.corners, rows).max())
        unproved = int(np.count_nonzero(self.reaches(rows, self.corners, rows) > NEARLY_EFFICIENT))
        return Claims(kept, bound, gap if gap < np.inf else None, unproved)

    def distinct(self, rows: Array) -> Flags:
        """Leaves out each row that is ahead of another only by rounding."""
        if len(rows) < 2:
            return np.ones(len(rows), bool)
        with np.errstate(all="ignore"):
            counts = np.round((rows - self.offsets) / self.steps)
        shares = rows / self.resolutions(rows)
        tilted = shares + _TILT * RESOLUTION * shares.sum(axis=1, keepdims=True)
        keys = np.where(self.steps > 0, counts, np.round(tilted / _ROUNDING))
        return np.asarray(moocore.is_nondominated(keys))


def scales_of(rows: Array) -> Array:
    """Each objective's range, or its size where it has none."""
    sizes = np.maximum(np.abs(rows).max(axis=0), 1)
    ranges = np.ptp(rows, axis=0)
    return np.asarray(np.where(ranges > 1e-12 * np.abs(rows).max(axis=0), ranges, sizes))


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
