"""Compares runs in pairs that share their case and seed."""

import secrets
from typing import NamedTuple

import numpy as np
from scipy import stats

import suite

MEASURES = "error", "cost", "batches"
SLIGHT = 1.01  # Runs that end at a cap differ by less, however surely.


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


def losses(pairs, confidence):
    """In words, the measures in which the second side is worse beyond noise."""
    ratios = {measure: ratio(pairs, measure, confidence) for measure in MEASURES}
    found = [f"{name} {r.value:.3g}" for name, r in ratios.items() if r and r.low > SLIGHT]
    return found + ["false rows"] * (false_runs(pairs).chance < (1 - confidence) / 2)


def add_arguments(parser, seeds):
    parser.add_argument("--seeds", type=int, default=seeds)
    parser.add_argument("--first-seed", type=int, help="default: a fresh one")
    parser.add_argument("--families", nargs="+", choices=[*suite.FAMILIES, "BASBLib"])
    parser.add_argument("--basblib", metavar="FILE", help="adds that family; see basblib.py")


def runs_of(arguments):
    """Each as a family, a case and a seed."""
    suite.add_basblib(arguments.basblib)
    first = secrets.randbelow(10**6) if arguments.first_seed is None else arguments.first_seed
    print(f"Seeds {first} to {first + arguments.seeds - 1}.\n", flush=True)
    return [
        (family, case, seed)
        for seed in range(first, first + arguments.seeds)
        for family in arguments.families or suite.FAMILIES
        for case in suite.FAMILIES[family]
    ]
