"""Reruns section 6 of Deb and Sinha, KanGAL report 2008005."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from blemo import _checks as checks
from blemo._checks import Array
from blemo._files.writing import require_writable, write_atomically, write_csv
from blemo._reproduction import figures
from blemo._results.measures import hypervolume
from blemo._results.result import Result
from blemo._running.algorithms import BLEMO, Hybrid
from blemo._running.method import Algorithm
from blemo._running.minimize import minimize
from blemo._running.progress import open_bar
from blemo._testproblems.catalogue import get_problem

# (T_l, T_u), with the hypervolumes of the paper's tables 1 and 2.
_BALANCES = {
    (20, 391): (0.29851, 0.45034),
    (40, 200): (0.30268, 0.49256),
    (100, 81): (0.29716, 0.47164),
    (200, 41): (0.28358, 0.46157),
    (400, 20): (0.23796, 0.43145),
}
_SETTINGS = {
    "problem1": BLEMO(),
    "problem2": BLEMO(600, 60),
    "problem3": BLEMO(),
    "problem4": BLEMO(),
    "problem5": BLEMO(upper_generations=40),
}
_LONG_RUN = BLEMO(2000, 100, 400, 100)
_PAPERS_OPTIMUM = -6599.996

Runs = dict[tuple[str, Algorithm], list[Result]]
Pools = dict[tuple[str, Algorithm], list[Array]]  # For each run, every point of its archives.
Measure = Callable[[Array], float]


def _balanced(name: str, balance: tuple[int, int]) -> BLEMO:
    lower, upper = balance
    return dataclasses.replace(_SETTINGS[name], lower_generations=lower, upper_generations=upper)


def not_below(points: Array, front: Array, tolerance: float) -> Array:
    """The paper's rule: points below the line through `front` cannot be valid, and are dropped."""
    first, second = (points + tolerance).T
    return np.asarray(points[second >= np.interp(first, front[:, 0], front[:, 1], left=np.inf)])


def _run_all(seeds: int) -> tuple[Runs, Pools, Result]:
    balanced = [(name, _balanced(name, b)) for name in ("problem1", "problem2") for b in _BALANCES]
    plan: list[tuple[str, Algorithm]] = [(name, Hybrid()) for name in _SETTINGS]
    plan += balanced
    plan += [case for case in _SETTINGS.items() if case not in plan]
    bar = open_bar(None, "reproduce", " runs", 0, seeds * len(plan) + 1)
    pools: Pools = {case: [] for case in balanced}

    def run(name: str, algorithm: Algorithm, seed: int) -> Result:
        archives: list[Array] = []
        pool = pools.get((name, algorithm))
        note = None if pool is None else lambda state: archives.append(state.F)
        result = minimize(get_problem(name), algorithm, seed=seed, progress=False, callback=note)
        if pool is not None:
            pool.append(np.unique(np.vstack(archives), axis=0))
        if bar is not None:
            bar.update()
        return result

    runs = {case: [run(*case, seed) for seed in range(1, seeds + 1)] for case in plan}
    long_run = run("problem2", _LONG_RUN, 1)
    if bar is not None:
        bar.close()
    return runs, pools, long_run


def _summary(values: list[float], prefix: str = "") -> dict[str, float]:
    summary = {"median": np.median(values), "min": min(values), "max": max(values)}
    return {prefix + key: float(value) for key, value in summary.items()}


def _balance_table(
    runs: Runs, pools: Pools, number: int, measure: Measure, **others: Measure
) -> list[dict[str, Any]]:
    name = f"problem{number}"
    hybrid = _summary([measure(result.F) for result in runs[name, Hybrid()]], "hybrid_")
    rows = []
    for balance, papers in _BALANCES.items():
        case = name, _balanced(name, balance)
        fronts = [result.F for result in runs[case]]
        row: dict[str, Any] = {"T_l": balance[0], "T_u": balance[1], "paper": papers[number - 1]}
        row |= _summary(list(map(measure, fronts)))
        row["all_generations"] = float(np.median(list(map(measure, pools[case]))))
        row |= {key: float(np.median(list(map(other, fronts)))) for key, other in others.items()}
        rows.append(row | hybrid)
    return rows


def _tables(runs: Runs, pools: Pools, long_run: Result) -> list[list[dict[str, Any]]]:
    first = get_problem("problem1").pareto_front(20_000)
    second = get_problem("problem2").pareto_front(2000)
    origin, corner, area = np.array([-1.0, 0]), second.max(axis=0), np.ptp(second, axis=0).prod()
    return [
        _balance_table(
            runs,
            pools,
            1,
            lambda F: hypervolume(not_below(F, first, 1e-6), origin),
            median_undropped=lambda F: hypervolume(F, origin),
        ),
        _balance_table(
            runs,
            pools,
            2,
            lambda F: hypervolume(not_below(F, long_run.F, 1e-6), corner) / area,
            median_by_true_front=lambda F: hypervolume(not_below(F, second, 1e-3), corner) / area,
        ),
    ]


def markdown_table(rows: list[dict[str, Any]]) -> str:
    cells = [[f"{v:.5g}" if isinstance(v, float) else str(v) for v in r.values()] for r in rows]
    lines = [list(rows[0]), ["---"] * len(rows[0]), *cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _verdict(table: list[dict[str, Any]]) -> str:
    last, pooled = (
        max(table, key=lambda row: row[k])["T_l"] for k in ("median", "all_generations")
    )
    return (
        f"The best median is at T_l = {last}, and over all generations at T_l = {pooled}. The "
        "paper's best is at T_l = 40."
    )


def _report(runs: Runs, tables: list[list[dict[str, Any]]], seeds: int) -> str:
    distances = []
    for name, settings in list(_SETTINGS.items())[:4]:
        front = get_problem(name).pareto_front(1000)
        ours, hybrid = ([r.igd(front) for r in runs[name, a]] for a in (settings, Hybrid()))
        distances.append({"problem": name} | _summary(ours) | _summary(hybrid, "hybrid_"))
    optimum, hybrids = (
        _summary([r.F[0, 0] for r in runs["problem5", algorithm]])
        for algorithm in (_SETTINGS["problem5"], Hybrid())
    )
    return f"""# Section 6 of Deb and Sinha's paper, rerun

Seeds 1 to {seeds}. Columns are BLEMO's, at the paper's settings, unless they name Hybrid, which ran
with its defaults. Each figure shows the run with the median IGD.

The column all_generations is our own reading, which the paper does not state. It pools the archives
of all generations, and drops points only then. The other columns take the last archive.

## Table 1: hypervolume on problem 1

From (-1, 0), after dropping points below the true front, whose own hypervolume is 0.311612.

{markdown_table(tables[0])}

{_verdict(tables[0])}

## Table 2: hypervolume on problem 2

After dropping points below the long run's front. The paper gives no reference point, so only the
order of its values can be compared. Ours are shares of the box around the true front.

{markdown_table(tables[1])}

{_verdict(tables[1])}

## IGD from the true fronts

{markdown_table(distances)}

## Problem 5

The optimum is -6600, and the paper's one run reached {_PAPERS_OPTIMUM}. BLEMO's median is
{optimum["median"]:.3f}, from {optimum["min"]:.3f} to {optimum["max"]:.3f}.
Hybrid's is {hybrids["median"]:.3f}.

The paper's point is infeasible. Its leader's variables add up to 40.0037, above the limit of 40,
and F is -6600.57 there.
"""


def reproduce_paper(seeds: int, folder: Path) -> str:
    """Writes the figures, the tables and the report, and returns the report."""
    seeds = checks.whole_number("--seeds", seeds, 1, checks.MAX_SEEDS)
    folder.mkdir(parents=True, exist_ok=True)
    require_writable(folder / "report.md")
    runs, pools, long_run = _run_all(seeds)
    tables = _tables(runs, pools, long_run)
    for number, rows in enumerate(tables, start=1):
        write_csv(folder / f"table{number}.csv", list(rows[0]), [list(r.values()) for r in rows])
    report = _report(runs, tables, seeds)
    write_atomically(folder / "report.md", report.encode())

    def typical(name: str, algorithm: Algorithm) -> Result:
        front = get_problem(name).pareto_front(1000)
        return sorted(runs[name, algorithm], key=lambda result: result.igd(front))[seeds // 2]

    balances = {
        balance: not_below(typical("problem2", _balanced("problem2", balance)).F, long_run.F, 1e-6)
        for balance in _BALANCES
    }
    results = {name: typical(name, settings) for name, settings in _SETTINGS.items()}
    figures.draw_all(folder, results, long_run.F, balances)
    return report
