"""Followers that bring their solver: what a number of responses buys, and what we add to each."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from applications import Ridge, problem1_with_solve
from blemo import Level, Problem, get_problem, minimize


def problem1(seed):
    result = minimize(problem1_with_solve(), seed=seed, max_responses=15_000)
    return result.igd(get_problem("problem1").pareto_front(1000))


def own_microseconds(seed, problem):
    """A run's time per response, less that of making the same calls in a bare loop."""
    calls = []

    def recorded(function):
        def call(*arguments, **keywords):
            calls.append((function, [a.copy() for a in arguments], keywords))
            return function(*arguments, **keywords)

        call.__wrapped__ = function
        return function and call

    def level(old):
        roles = {role: recorded(getattr(old, role)) for role in ("ge", "solve")}
        return Level(recorded(old.objectives), old.bounds, **roles)

    options = {"seed": seed, "max_responses": 15_000, "progress": False}
    minimize(Problem(level(problem.upper), level(problem.lower)), **options)
    started = time.perf_counter()
    responses = minimize(problem, **options).n_responses
    ran = time.perf_counter()
    for function, arguments, keywords in calls:
        function(*arguments, **keywords)
    return 1e6 * ((ran - started) - (time.perf_counter() - ran)) / responses


def warm_started_bowl():
    leader = Level(lambda xu, xl: np.cos(3 * xu).sum() + (xl - 1) @ (xl - 1), [(-5, 5)] * 10)
    follower = Level(
        lambda xu, xl: (xl - xu) @ (xl - xu), [(None, None)] * 10, solve=lambda xu, start: xu
    )
    return Problem(leader, follower)


def print_row(case, values, worst, target):
    print(f"| {case} | {np.median(values):.6g} | {worst(values):.6g} | {target} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=11)
    arguments = parser.parse_args()
    seeds = range(1, arguments.seeds + 1)
    print("| case | median | worst | target |\n|---|---|---|---|")
    costs = {
        "problem 1": problem1_with_solve(),
        "ridge": Ridge(200, 1).with_solve(),
        "10 + 10 variables with `start`": warm_started_bowl(),
    }
    for name, problem in costs.items():
        values = [own_microseconds(seed, problem) for seed in seeds]
        print_row(f"our own µs a response, {name}", values, max, "under 50")
    with ProcessPoolExecutor() as pool:
        print_row("problem 1, 15,000 responses: IGD", list(pool.map(problem1, seeds)), max, "0.002")
