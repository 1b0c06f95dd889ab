"""What the two descents of a large follower share."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from blemo._checks import Array
from blemo._solving.questions import Outcome
from blemo._solving.smooth.model import AtXu

# The estimated distance to the optimum, as a share of the answer's size: what a descent aims for,
# and what it accepts where it can get no further, as with single precision.
AIMED_ERROR = 1e-8
ACCEPTED_ERROR = 1e-5
PROBE_LENGTH = 1e-4  # Of the size, over which a first curvature is measured.
_RUNAWAY = 1e20
_SAME_BASIN = 0.01  # Of the distance from the start to a known optimum.


class Ended(Exception):
    def __init__(self, outcome: Outcome, violation: float = np.inf) -> None:
        self.outcome, self.violation = outcome, violation


@dataclass
class Descent:
    """The aim and the progress of one solve."""

    function: AtXu
    weights: Array
    start: Array
    deadline: float
    known: Array | None = None  # An optimum that it need not find again.
    ceilings: Array | None = None  # For the objectives.
    least_curvature: float = field(default=np.inf, init=False)  # Along any step so far.

    def gradient(self, slopes: Any) -> Array:
        return np.asarray(self.weights @ slopes[: len(self.weights)])

    def size(self, y: Array) -> float:
        """The median keeps a few large variables from hiding the error of the others."""
        whole = float(np.linalg.norm(y))
        sizes = np.abs(y[y != 0])
        middle = len(sizes) // 2
        usual = len(y) ** 0.5 * float(np.partition(sizes, middle)[middle]) if whole else 0
        moved = float(np.linalg.norm(y - self.start))
        return max(min(usual, whole), PROBE_LENGTH * max(whole, moved)) or 1.0

    def note_step(self, y: Array, step: Array, change_of_gradient: Array) -> None:
        """Raises Ended where there is no point in going on."""
        curvature = step @ change_of_gradient
        if curvature > 0:
            self.least_curvature = min(self.least_curvature, float(curvature / (step @ step)))
        if np.abs(y).max() > _RUNAWAY * max(np.abs(self.start).max(), 1):
            raise Ended(Outcome.UNBOUNDED)
        if time.monotonic() > self.deadline:
            raise Ended(Outcome.CUT_SHORT)
        if self.known is not None:
            distances = np.abs([y - self.known, self.start - self.known]).max(axis=1)
            if distances[0] < _SAME_BASIN * distances[1]:
                raise Ended(Outcome.UNDECIDED)
