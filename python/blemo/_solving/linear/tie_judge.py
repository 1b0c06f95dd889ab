"""What the leader makes of the points of a face."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blemo._checks import Array

# What a constraint may miss by, as a share of its scale: a tenth of what Hybrid allows.
_INEQUALITY_TOLERANCE = 1e-12
_EQUALITY_TOLERANCE = 1e-8
# Every objective keeps this weight, which rules out weakly dominated points.
SIDE_WEIGHT = 1e-6


class OutOfEvaluations(Exception):
    pass


class LeaderCounts(NamedTuple):
    """Its outputs are the objectives, then the values <= 0, then those = 0."""

    objectives: int
    inequalities: int


class Visit(NamedTuple):
    point: Array
    outputs: Array


@dataclass
class Judge:
    """Ranks by violation, and then by the most that an objective lags behind `reference`."""

    evaluate: Callable[[Array], Array]  # A row of outputs for each row of points.
    counts: LeaderCounts
    scales: Array  # Per output.
    reference: Array
    visits: list[Visit]  # Of points on the face.

    def visit(self, points: Array) -> list[Visit]:
        visits = [Visit(*pair) for pair in zip(points, self.evaluate(points), strict=True)]
        self.visits += visits
        return visits

    def best(self) -> Visit:
        return min(self.visits, key=self.merit)

    def lags(self, outputs: Array) -> Array:
        objectives = self.counts.objectives
        return (outputs[:objectives] - self.reference) / self.scales[:objectives]

    def merit(self, visit: Visit) -> tuple[float, float]:
        if not np.isfinite(visit.outputs).all():
            return np.inf, np.inf
        scaled = (visit.outputs / self.scales)[self.counts.objectives :]
        split = self.counts.inequalities
        inequalities, equalities = scaled[:split], scaled[split:]
        misses = np.append(
            inequalities - _INEQUALITY_TOLERANCE, np.abs(equalities) - _EQUALITY_TOLERANCE
        )
        lags = self.lags(visit.outputs)
        return misses[misses > 0].sum(), lags.max() + SIDE_WEIGHT * lags.sum()

    def slopes(self, visit: Visit, ahead: Array, behind: Array | None = None) -> Array:
        """A row per output. Each variable moves to `ahead`, from `behind` or from the visit."""

        def along_axes(places: Array) -> Array:
            most = max(1, 1_000_000 // len(places))
            parts = []
            for first in range(0, len(places), most):
                axes = np.arange(first, min(first + most, len(places)))
                points = np.repeat(visit.point[np.newaxis], len(axes), axis=0)
                points[axes - first, axes] = places[axes]
                parts.append(self.evaluate(points))
            return np.concatenate(parts)

        rises = along_axes(ahead) - (visit.outputs if behind is None else along_axes(behind))
        runs = ahead - (visit.point if behind is None else behind)
        return np.asarray(rises.T / np.where(runs != 0, runs, np.inf))
