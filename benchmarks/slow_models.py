"""What executors gain on a model that takes 5 ms an evaluation, beside a serial run."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
from distributed import Client, LocalCluster

from blemo import BLEMO, Hybrid, minimize
from python_problem1 import follower, problem1
from timing import per_evaluation, report

COST = 5e-3


def slow_problem(sleeps):
    """Like any real model, it takes its time at the follower's level."""

    def slow_follower(xu, xl):
        if sleeps:
            time.sleep(COST)
        else:
            end = time.thread_time() + COST
            while time.thread_time() < end:
                pass
        return follower(xu, xl)

    return problem1(slow_follower)


def seconds_per_call(function, calls=100):
    started = time.perf_counter()
    for _ in range(calls):
        function(np.ones(1), np.zeros(2))
    return (time.perf_counter() - started) / calls


def compare(label, executor, seeds, targets, sleeps=False):
    """A bare loop over the follower's function stands for a serial run, which is no faster."""
    problem = slow_problem(sleeps)
    minimize(problem1(), executor=executor, max_lower_evals=100)  # Starts the workers.
    for (algorithm, cap), target in targets.items():
        measure = per_evaluation(problem, algorithm(), max_lower_evals=cap, executor=executor)
        serial, spread = np.transpose(
            [
                [seconds_per_call(problem.lower.objectives), measure(seed)]
                for seed in seeds[: 1 if cap is None or cap > 2000 else None]
            ]
        )
        budget = f"cap {cap:,}" if cap else "no cap"
        report(f"serial / {label}, {algorithm.__name__}, {budget}", serial, spread, target)


def processes(seeds):
    with ProcessPoolExecutor(2) as pool:
        compare("two processes", pool, seeds, {(Hybrid, 2000): "at least 1.7", (BLEMO, 2000): ""})


def dask(seeds):
    local = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    targets = {(Hybrid, 2000): "at least 1.6", (Hybrid, 12_000): "", (BLEMO, 2000): ""}
    with LocalCluster(host="127.0.0.1", **local) as cluster, Client(cluster) as client:
        compare("two Dask workers", client, seeds, targets)


def sleepers(seeds):
    targets = {(Hybrid, 2000): "", (Hybrid, None): "at least 10", (BLEMO, 2000): ""}
    with ThreadPoolExecutor(16) as pool:
        compare("16 threads that sleep", pool, seeds, targets, sleeps=True)


SECTIONS = {section.__name__: section for section in (processes, dask, sleepers)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    print("| ratio | median | range | sides | target |\n|---|---|---|---|---|")
    for section in arguments.sections or SECTIONS:
        SECTIONS[section](range(1, arguments.seeds + 1))
