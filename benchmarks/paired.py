"""Compares runs in pairs that share their case and seed."""

from typing import NamedTuple

import numpy as np
from scipy import stats

MEASURES = "error", "cost", "batches"


class Ratio(NamedTuple):
    """A geometric mean, with its confidence interval."""

    value: float
    low: float
    high: float

    def __str__(self):
        return f"{self.value:.3g} ({self.low:.3g} to {self.high:.3g})"


def ratio(pairs, measure, confidence):
    """The second outcome over the first, by Student's t on the logarithms. None without data."""
    logs = np.log([getattr(b, measure) / getattr(a, measure) for a, b in pairs])
    logs = logs[np.isfinite(logs)]
    if len(logs) < 2:
        return None
    margin = stats.t.ppf((1 + confidence) / 2, len(logs) - 1) * stats.sem(logs)
    return Ratio(*np.exp(logs.mean() + np.array([0, -margin, margin])))


class FalseRuns(NamedTuple):
    """How many runs of each side have a false row."""

    first: int
    second: int
    chance: float  # Of so many more on the second side by luck, by McNemar's exact test.


def false_runs(pairs):
    first, second = np.reshape([[o.has_false_row for o in pair] for pair in pairs], (-1, 2)).T
    chance = stats.binom.sf(np.sum(second > first) - 1, np.sum(second != first), 0.5)
    return FalseRuns(int(first.sum()), int(second.sum()), float(chance))
