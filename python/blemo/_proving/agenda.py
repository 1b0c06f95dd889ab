"""Chooses the next subproblem. All is in the user's units, with each objective minimised."""

from typing import NamedTuple

import numpy as np

from blemo._checks import Array
from blemo._proving.enclosure import NEARLY_EFFICIENT, Enclosure, Zones
from blemo._proving.reformulation.subproblem import Subproblem

# A sweep proves the most with each solve, but leaves a lopsided front if it is cut short.
_SWEEPS_PER_HALVING = 4
_LEAST_STEPS_TO_HALVE = 12


class Task(NamedTuple):
    subproblem: Subproblem
    ceiling: float  # Only a value below it is of use.
    tolerance: float  # Between the value and its bound, at which it is done.


class FrontAgenda:
    """First each objective's best, and then always the zone that reaches furthest.

    Where all objectives but one move in steps, a zone is swept by an epsilon constraint. Otherwise
    its deepest point is sought (Pascoletti and Serafini, 1984), and then one that dominates it.
    """

    def __init__(self, enclosure: Enclosure, gap: float, is_finite: bool) -> None:
        self._enclosure, self._gap = enclosure, gap
        self._precision = 0 if is_finite else min(gap, NEARLY_EFFICIENT) / 2
        count = len(enclosure.grid.steps)
        self._swept = int(np.argmin(enclosure.grid.steps > 0))
        self._can_sweep = np.count_nonzero(enclosure.grid.steps) >= count - 1
        self._ends = list(range(count))
        self._zones = Zones(count)
        self._rows: set[bytes] = set()
        self._reaches: dict[bytes, float] = {}
        self._scales, self._corners = np.empty(0), set[bytes]()
        self._given_up: set[bytes] = set()
        self._zone = b""
        self._refines: Subproblem | None = None
        self.zones_tried = 0

    def give_up(self) -> None:
        """On the zone of the last task."""
        self._given_up.add(self._zone)
        self._refines = None

    def next(self, rows: Array) -> Task | None:
        if len(rows) and (task := self._refinement(rows)):
            return task
        axes, ideal = np.eye(rows.shape[1]), self._enclosure.ideal()
        while self._ends:
            k = self._ends.pop(0)
            if rows[:, k].min(initial=np.inf) > ideal[k]:
                self._zone = np.where(axes[k], 0, np.inf).tobytes()
                end = Subproblem(axes[k], np.full(len(axes), np.inf))
                self._refines = None if self._can_sweep else end
                enclosure = self._enclosure
                sizes = enclosure.scales(rows) if len(rows) > 1 else enclosure.sizes(ideal[None])
                size = sizes[k]
                return Task(end, np.inf, 0 if np.isinf(size) else self._precision * size / 10)
        # A front that has an end without a bound has no gap that could be closed.
        if len(rows) == 0 or np.isinf(ideal).any():
            return None
        reaches = self.reaches(rows)
        is_open = [zone.tobytes() not in self._given_up for zone in self._zones.bounds]
        widest = int(np.argmax(np.where(is_open, reaches, 0)))
        if not is_open[widest] or reaches[widest] <= self._gap:
            return None
        self.zones_tried += 1
        self._zone = self._zones.bounds[widest].tobytes()
        return self._task_in(self._zones.bounds[widest], reaches[widest], rows)

    def _task_in(self, zone: Array, reach: float, rows: Array) -> Task:
        enclosure, k = self._enclosure, self._swept
        scales, resolutions = self._spans(rows), enclosure.resolutions(rows)
        widths = np.delete(
            reach * enclosure.scales(rows) / np.maximum(enclosure.grid.steps, resolutions), k
        )
        halves = self.zones_tried % (_SWEEPS_PER_HALVING + 1) == 1 and np.isfinite(zone).all()
        if self._can_sweep and not (halves and widths.min() > _LEAST_STEPS_TO_HALVE):
            limits = zone - enclosure.grid.steps / 2
            limits[k] = np.inf
            sweep = Subproblem(np.eye(len(zone))[k], limits)
            return Task(sweep, zone[k] - resolutions[k], self._precision * scales[k])
        deepest = Subproblem(np.zeros(len(zone)), zone, scales)
        self._refines = None if self._can_sweep else deepest
        return Task(deepest, -float((resolutions / scales).min()), self._precision)

    def _spans(self, rows: Array) -> Array:
        """The scales, but none so small that it drowns in rounding."""
        least = 100 * self._enclosure.resolutions(rows)
        ranges = np.ptp(rows, axis=0)
        return np.asarray(np.where(ranges > least, ranges, 100 * least))

    def _refinement(self, rows: Array) -> Task | None:
        """A subproblem's optimum may be beaten in one objective at no cost in the others."""
        last, self._refines = self._refines, None
        if last is None:
            return None
        values, spans = last.value_at(rows), self._spans(rows)
        resolutions = self._enclosure.resolutions(rows)
        if last.direction is not None and values.min() > -(resolutions / spans).min():
            return None
        row, least = rows[values.argmin()], 10 * (resolutions / spans).sum()
        ceiling = row @ (1 / spans) - least
        return Task(Subproblem(1 / spans, row + 1e-5 * resolutions), ceiling, self._precision)

    def reaches(self, rows: Array) -> Array:
        """Of each zone. Only what is new since the last call is measured."""
        enclosure, keys = self._enclosure, [row.tobytes() for row in rows]
        self._zones.add(rows[[key not in self._rows for key in keys]])
        self._rows = set(keys)
        corners = [corner.tobytes() for corner in enclosure.corners]
        if not np.array_equal(scales := enclosure.scales(rows), self._scales):
            self._scales, self._reaches = scales, {}
        zones = self._zones.bounds
        keys = [zone.tobytes() for zone in zones]
        is_new = np.array([key not in self._reaches for key in keys])
        added = enclosure.corners[[key not in self._corners for key in corners]]
        reaches = np.minimum(
            [self._reaches.get(key, np.inf) for key in keys], enclosure.reaches(zones, added, rows)
        )
        reaches[is_new] = enclosure.reaches(zones[is_new], enclosure.corners, rows)
        self._reaches, self._corners = dict(zip(keys, reaches, strict=True)), set(corners)
        return np.asarray(reaches)
