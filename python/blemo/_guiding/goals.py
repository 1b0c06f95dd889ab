"""What one descent aims at, and the order in which descents trace a front."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import distance

from blemo._checks import Array

_SIDE_WEIGHT = 1e-3  # Of the other objectives, at an end of the front.
_OFF_COURSE = 5.0  # The penalty on leaving the line from a gap's middle, per width of the gap.
_NARROWEST = 0.02  # Of the front's extent. Hybrid's own moves fill narrower gaps.
_MOST_NODES = 150


class Goal(NamedTuple):
    """weights @ d + stiffness / 2 * |d - its mean|², for d = (F - reference) / scales."""

    weights: Array
    reference: Array
    scales: Array
    stiffness: float = 0

    def value_and_slopes(self, F: Array) -> tuple[float, Array]:
        lags = (F - self.reference) / self.scales
        aside = lags - lags.mean()
        value = self.weights @ lags + self.stiffness / 2 * (aside @ aside)
        return float(value), (self.weights + self.stiffness * aside) / self.scales


def end_goal(objective: int, outputs: Array, scales: Array) -> Goal:
    weights = np.full(len(scales), _SIDE_WEIGHT)
    weights[objective] = 1
    return Goal(weights, outputs[: len(scales)], scales)


class Gap(NamedTuple):
    start: Array  # xu and xl, half way across it.
    middle: Array  # Of the objectives.
    scales: Array
    width: float

    def goal(self) -> Goal:
        """Penalty-based boundary intersection (Zhang and Li, 2007), which reaches any part."""
        weights = np.full(len(self.scales), 1 / len(self.scales))
        return Goal(weights, self.middle, self.scales, _OFF_COURSE / max(self.width, 0.1) / 4)


def widest_gap(nodes: Array, objectives: int, tried: Array) -> Gap | None:
    """`nodes` are rows of xu, xl and F. The gap whose middle is furthest from all that is known."""
    values = nodes[:, -objectives:]
    if not 1 < len(nodes) < _MOST_NODES or len(tried) > _MOST_NODES:
        return None
    if not (scales := np.ptp(values, axis=0)).any():
        return None
    scales = np.where(scales > 0, scales, 1)
    first, second = np.triu_indices(len(nodes), 1)
    known = values / scales
    to_known = distance.cdist(known, known, "sqeuclidean")
    to_tried = distance.cdist(known, tried / scales, "sqeuclidean")
    halves = to_known[first, second] / 4

    def from_middles(squares: Array) -> Array:
        """The least squared distance, by the length of a triangle's median."""
        return np.asarray(
            (squares[first] + squares[second]).min(axis=1, initial=np.inf) / 2 - halves
        )

    distances = from_middles(to_known)
    # Of a front that bulges, the chord between far nodes lies far from everything.
    distances[(distances < 0.98 * halves) | (from_middles(to_tried) < 0.01 * halves)] = 0
    best = int(distances.argmax())
    if (width := 2 * float(np.sqrt(distances[best]))) < _NARROWEST:
        return None
    middle = (nodes[first[best]] + nodes[second[best]]) / 2
    return Gap(middle[:-objectives], middle[-objectives:], scales, width)
