"""Whether one algorithm's runs are better than another's by more than chance."""

import itertools
from typing import Any

import numpy as np

from blemo._checks import Array

SIGNIFICANCE = 0.05
Runs = list[dict[str, Any]]


def by_problem(runs: Runs) -> dict[str, dict[str, Runs]]:
    """And then by algorithm."""
    groups: dict[str, dict[str, Runs]] = {}
    for run in runs:
        groups.setdefault(run["problem"], {}).setdefault(run["algorithm"], []).append(run)
    return groups


def comparisons(runs: Runs, measure: str) -> list[dict[str, Any]]:
    sign = -1 if measure == "hypervolume" else 1
    rows: list[dict[str, Any]] = []
    for problem, groups in by_problem(runs).items():
        losses = {
            algorithm: sign * np.array([run[measure] for run in own], dtype=float)
            for algorithm, own in groups.items()
        }
        for first, second in itertools.combinations(losses, 2):
            wins, p_value = _rank_test(losses[first], losses[second])
            names = {"problem": problem, "measure": measure, "first": first, "second": second}
            rows.append(names | {"first_wins": wins, "p_value": p_value})
    for row, adjusted in zip(rows, holm(np.array([row["p_value"] for row in rows])), strict=True):
        leader = row["first" if row["first_wins"] > 0.5 else "second"]
        row |= {"p_holm": float(adjusted), "better": leader if adjusted <= SIGNIFICANCE else None}
    return rows


def _rank_test(first: Array, second: Array) -> tuple[float, float]:
    """The share of pairs of runs in which the first is lower, and Mann and Whitney's p-value.

    Two algorithms make other use of one seed, so their runs are not paired by it.
    """
    from scipy import stats

    first, second = first[~np.isnan(first)], second[~np.isnan(second)]
    if min(len(first), len(second)) == 0 or len(np.union1d(first, second)) == 1:
        return 0.5, 1.0
    test = stats.mannwhitneyu(second, first)
    return float(test.statistic) / len(first) / len(second), float(test.pvalue)


def holm(p_values: Array) -> Array:
    """Holm's (1979) adjustment, which bounds the chance of even one false finding."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.asarray(np.minimum(adjusted, 1))
