"""Intersection cuts (Balas, 1971; Fischetti, Ljubić, Monaci and Sinnl, 2018).

No solution lies strictly inside a set in which the follower could gain by a certain step. Where the
edges of the LP's cone leave that set, a plane cuts its vertex off.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from blemo._checks import Array, Flags
from blemo._proving.reformulation.integer_follower import SLACK, Cut, IntegerFollower
from blemo._proving.reformulation.lattice import steps_of

MOST_COLUMNS = 150  # Of the LP. A cut takes a dense solve.
_MOST_LISTED = 6000  # Short steps.
_MOST_LEARNT = 2000
_LEAST_DEPTH = 1e-3
_CANDIDATES = 8
_WIDEST_RANGE = 1e6  # Of a cut's coefficients.


class Cone(NamedTuple):
    """The LP's vertex, as the rows of `normals @ z >= limits` that are tight there.

    Their inverse has the edges as its columns. Those of equalities are no directions.
    """

    normals: Array
    limits: Array
    is_edge: Flags


class Intersection:
    def __init__(self, follower: IntegerFollower) -> None:
        self._follower = follower
        self._columns = np.append(follower.own, follower.links)
        count = len(follower.own)
        rows = sparse.hstack([follower.own_part, follower.link_part], format="csr")
        steps = steps_of(rows, np.append(follower.whole, np.ones(len(follower.links), bool)))
        bounds = np.eye(count, len(self._columns))
        normals = np.vstack([rows.toarray(), bounds, -bounds])
        limits = np.concatenate([follower.limits, follower.high, -follower.low])
        steps = np.concatenate([steps, follower.whole, follower.whole])
        kept = np.isfinite(limits) & normals[:, :count].any(axis=1)
        self._normals, limits, steps = normals[kept], limits[kept], steps[kept]
        # A row that moves in steps is met by anything short of the next step.
        with np.errstate(divide="ignore", invalid="ignore"):
            beyond = (np.floor(limits / steps + SLACK) + 1) * steps
        self._lengths = np.linalg.norm(self._normals, axis=1)
        # A smaller set serves too, and a wide limit would leave only rounding in a cut.
        self._limits = np.minimum(
            np.where(steps > 0, beyond, limits), follower.reach * self._lengths
        )
        self._is_wide = self._limits < limits
        self._pushes = np.empty((0, len(limits)))
        self._listed = 0
        self._learnt: set[bytes] = set()
        self._add(_short_steps(count))
        self._listed = len(self._pushes)

    def learn(self, step: Array) -> None:
        """From a point to the follower's answer there."""
        step = np.where(self._follower.whole, np.round(step), step) + 0.0
        if step.tobytes() not in self._learnt:
            self._learnt.add(step.tobytes())
            self._add(step[np.newaxis])

    def _add(self, steps: Array) -> None:
        """What each step that gains adds to the rows. One that it relieves cannot stop it."""
        costs = self._follower.costs
        steps = steps[steps @ costs < -1e-6 * (np.abs(steps) @ np.abs(costs))]
        pushes = steps @ self._normals[:, : steps.shape[1]].T
        # A step that only a wide limit stops would give a cut that lies far out.
        stops = pushes > 0
        pushes = pushes[(stops & ~self._is_wide).any(axis=1) | ~stops.any(axis=1)]
        pushes = np.where(pushes > 0, pushes / self._lengths, -np.inf)
        learnt = self._pushes[self._listed :][-_MOST_LEARNT:]
        self._pushes = np.vstack([self._pushes[: self._listed], learnt, pushes])

    def _slacks(self, z: Array) -> Array:
        return np.asarray((self._limits - self._normals @ z[self._columns]) / self._lengths)

    def depths(self, z: Array) -> Array:
        """How far inside each step's set it lies."""
        slacks = self._slacks(z)
        return np.asarray((slacks - self._pushes).min(axis=1, initial=np.inf))

    def is_inside(self, depths: Array) -> bool:
        return bool(len(depths) and depths.max() > _LEAST_DEPTH)

    def cuts(self, z: Array, depths: Array, cone: Cone) -> list[tuple[float, Cut]]:
        """With how far each lies from `z`."""
        try:
            edges = np.linalg.inv(cone.normals)[self._columns][:, cone.is_edge]
        except np.linalg.LinAlgError:
            return []
        chosen = np.argsort(-depths, kind="stable")[:_CANDIDATES]
        chosen = chosen[depths[chosen] > _LEAST_DEPTH]
        slacks = self._slacks(z)
        rates = self._normals @ edges / self._lengths[:, np.newaxis]
        found = []
        for pushes in self._pushes[chosen]:
            facets = np.isfinite(pushes)
            gauges = rates[facets] / (slacks - pushes)[facets, np.newaxis]
            gauges = gauges.max(axis=0) if facets.any() else np.zeros(rates.shape[1])
            least = np.abs(gauges).max(initial=0) / _WIDEST_RANGE
            gauges = np.where(np.abs(gauges) < least, least * (gauges > 1e-12), gauges)
            row = gauges @ cone.normals[cone.is_edge]
            limit = 1 + gauges @ cone.limits[cone.is_edge]
            length = np.linalg.norm(row)
            columns = np.flatnonzero(row)
            found.append(
                (1 / length if length else math.inf, Cut(columns, -row[columns], -float(limit)))
            )
        return sorted(found, key=lambda pair: -pair[0])


def _short_steps(count: int) -> Array:
    """All that change up to three units, or as many units as can be listed."""
    units = np.vstack([np.eye(count), -np.eye(count)])
    steps = [units]
    for length in 2, 3:
        if math.comb(2 * count + length - 1, length) <= _MOST_LISTED:
            picks = list(itertools.combinations_with_replacement(range(2 * count), length))
            sums = units[np.array(picks)].sum(axis=1)
            steps.append(sums[np.abs(sums).sum(axis=1) == length])
    return np.vstack(steps)
