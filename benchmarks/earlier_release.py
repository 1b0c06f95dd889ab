"""How soon Hybrid reaches the final IGD of another release, on the native problems.

FOLDER holds that release: `pip install --no-deps --target FOLDER CHECKOUT`. The two run in turn, on
one thread. Our time is that of a whole run, with its closing check, which ends at the first
generation that is as good.
"""

import argparse
import json
import os
import subprocess
import sys
import time

import numpy as np

import blemo
from blemo._reproduction.experiments import markdown_table

PROBLEMS = [
    f"{family}{n}"
    for family, count in (("problem", 5), ("ds", 5), ("smd", 12))
    for n in range(1, count + 1)
]
# Single optima are met to anything from 1e-8 to 1e-40, which is all the same.
SOLVED = 1e-8

THEIR_RUNS = """
import json, sys, time, blemo
for line in sys.stdin:
    name, seed = json.loads(line)
    problem = blemo.get_problem(name)
    started = time.perf_counter()
    result = blemo.minimize(problem, seed=seed, threads=1, progress=False)
    seconds = time.perf_counter() - started
    print(json.dumps([seconds, result.igd(problem.pareto_front(1000))]), flush=True)
"""


def timed(problem, seed, generations):
    settings = blemo.Hybrid(max_generations=max(generations, 1))
    started = time.perf_counter()
    result = blemo.minimize(problem, settings, seed=seed, threads=1, progress=False)
    return time.perf_counter() - started, result


def time_to_reach(problem, igd, seed):
    """The seconds, and whether it got there. If not, they are those of the whole run."""
    front = problem.pareto_front(1000)
    low, high = 0, timed(problem, seed, 2000)[1].history[-1]["generation"]
    while low < high:
        middle = (low + high) // 2
        result = timed(problem, seed, middle)[1]
        is_there = result.success and result.igd(front) <= igd
        low, high = (low, middle) if is_there else (middle + 1, high)
    seconds, result = timed(problem, seed, high)
    return seconds, result.igd(front) <= igd


def compare(name, seeds, other):
    def theirs(seed):
        print(json.dumps([name, seed]), file=other.stdin, flush=True)
        return json.loads(other.stdout.readline())

    problem = blemo.get_problem(name)
    igd = max(np.median([theirs(seed)[1] for seed in seeds]), SOLVED)
    rounds = [(*time_to_reach(problem, igd, seed), theirs(seed)[0]) for seed in seeds]
    ours, reached, their_seconds = np.transpose(rounds)
    return {
        "problem": name,
        "their median IGD": f"{igd:.3g}",
        "their ms": f"{1e3 * np.median(their_seconds):.0f}",
        "our ms": f"{1e3 * np.median(ours):.1f}",
        "runs that got there": f"{reached.sum():.0f} of {len(seeds)}",
        "ratio": round(np.median(ours) / np.median(their_seconds), 3),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER")
    parser.add_argument("--seeds", type=int, default=11)
    arguments = parser.parse_args()
    with subprocess.Popen(
        [sys.executable, "-c", THEIR_RUNS],
        env=os.environ | {"PYTHONPATH": arguments.folder},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as other:
        rows = [compare(name, range(1, arguments.seeds + 1), other) for name in PROBLEMS]
    print(markdown_table(rows))
    ratios = np.array([row["ratio"] for row in rows])
    is_front = np.array([not name.startswith("smd") and name != "problem5" for name in PROBLEMS])
    for label, chosen in (
        ("all", ratios),
        ("fronts", ratios[is_front]),
        ("single optima", ratios[~is_front]),
    ):
        print(f"geometric mean, {label}: {np.exp(np.log(chosen).mean()):.3f}")
