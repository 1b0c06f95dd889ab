"""`Hybrid`'s speed on the native problems, beside another build's.

FOLDER holds that build: `pip install --no-deps --target FOLDER CHECKOUT`. The two take turns, on
one thread. Each ratio is ours over theirs, so less is better.
"""

import argparse
import contextlib
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import moocore
import numpy as np

import blemo

PROBLEMS = [f"{family}{i}" for family in ("problem", "ds") for i in range(1, 6)]
PROBLEMS += [f"smd{i}" for i in range(1, 13)]
SOLVED = 1e-6  # With one objective, a smaller error counts as this.
REPEATS = 3  # The quickest counts.


def whereabouts():
    return Path(blemo.__file__).resolve().parent.parent


def error_of(F, problem):
    return max(moocore.igd(F, problem.pareto_front()), SOLVED) if len(F) else np.inf


def run(name, seed, generations=2000, callback=None):
    """Its seconds, evaluations and error."""
    problem, algorithm = blemo.get_problem(name), blemo.Hybrid(max_generations=generations)
    started = time.perf_counter()
    result = blemo.minimize(
        problem, algorithm, seed=seed, threads=1, progress=False, callback=callback
    )
    seconds = time.perf_counter() - started
    return seconds, result.n_upper_evals + result.n_lower_evals, error_of(result.F, problem)


def generations_to(error, name, seed):
    """The fewest after which the checked front is as good. None if the whole run's is not."""
    problem, errors = blemo.get_problem(name), []
    run(name, seed, callback=lambda state: errors.append(error_of(state.F, problem)))
    candidates = (max(g, 1) for g, own in enumerate(errors) if own <= error)
    return next((g for g in candidates if run(name, seed, g)[2] <= error), None)


def models_seconds(name):
    """For a point of the follower's, in a large batch. A run's small batches take longer."""
    problem, random = blemo.get_problem(name), np.random.default_rng(0)
    levels = problem.upper, problem.lower
    xu, xl = (
        random.uniform(*np.transpose(v.bounds), (2000, len(v.bounds))).T.copy() for v in levels
    )
    evaluator, times = problem._evaluator(), []
    for _ in range(10):
        started = time.perf_counter()
        evaluator.evaluate(1, xu, xl)
        times.append(time.perf_counter() - started)
    return min(times) / xu.shape[1]


@contextlib.contextmanager
def build(folder):
    """Calls a function in a fresh process, which takes over our search path."""
    sys.path.insert(0, str(folder))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = pool.submit(whereabouts).result()
        del sys.path[0]
        if found != folder:
            sys.exit(f"blemo comes from {found}, not {folder}; an editable install comes first")
        yield lambda *call: pool.submit(*call).result()


def in_turn(builds, name, seed, generations):
    runs = [
        [call(run, name, seed, own or 2000) for call, own in zip(builds, generations, strict=True)]
        for _ in range(REPEATS)
    ]
    return np.min(runs, axis=0)


def figures(builds, name, seed):
    """In the order of the table's columns."""
    whole = in_turn(builds, name, seed, [None, None])
    needed = [call(generations_to, whole[1, 2], name, seed) for call in builds]
    ours, theirs = in_turn(builds, name, seed, needed)[:, 0]
    own = whole[:, 0] / whole[:, 1] - models_seconds(name)
    return *own, own[0] / own[1], ours / whole[1, 0], ours / theirs, needed[0] is not None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER", type=lambda text: Path(text).resolve())
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    print(
        "| problem | own ns an evaluation | theirs | ratio | time to their final error, over their "
        "whole run | over their time to it | runs that reach it |\n" + "|---" * 7 + "|"
    )
    ratios = []
    with build(whereabouts()) as ours, build(arguments.folder) as theirs:
        for name in arguments.problems:
            runs = np.array([figures([ours, theirs], name, 1 + i) for i in range(arguments.seeds)])
            medians = np.median(runs, axis=0)
            ratios.append(medians[2:5])
            cells = [f"{1e9 * own:.0f}" for own in medians[:2]] + [f"{r:.2f}" for r in ratios[-1]]
            print(f"| {name} | {' | '.join(cells)} | {runs[:, 5].sum():.0f} |", flush=True)
    means = " | ".join(f"{mean:.2f}" for mean in np.exp(np.log(ratios).mean(axis=0)))
    print(f"| geometric mean | | | {means} | |")
