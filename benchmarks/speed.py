"""Measures blemo and its peers in turn, and prints ratios with their range over the rounds."""

import argparse
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import blemo
import peers
from blemo import BLEMO, Hybrid, get_problem, minimize
from python_problem1 import follower, follower_ge, problem1
from timing import in_turn, per_evaluation, report, seconds_of

# A fresh process, since the peak of resident memory never falls.
MEMORY_PROBE = """
import json, pathlib, re, sys, blemo
def peak():
    status = pathlib.Path("/proc/self/status").read_text()
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status)[1])
name, parameters, settings = json.loads(sys.argv[1])
problem = blemo.get_problem(name, **parameters)
before = peak()
blemo.minimize(problem, blemo.BLEMO(**settings), seed=1, threads=2)
print(peak(), peak() - before)
"""


def megabytes(size):
    return f"{size / 1e6:.1f} MB"


def memory(name, parameters, settings):
    """The process's peak, and the part of it that the run added."""
    command = [sys.executable, "-c", MEMORY_PROBE, json.dumps([name, parameters, settings])]
    return [int(size) for size in subprocess.check_output(command).split()]


def two_runs_at_once(problem, algorithm):
    """Runs that share nothing show the most that a second core can give on this machine."""
    measure = per_evaluation(problem, algorithm, threads=1)

    def both(seed):
        with ThreadPoolExecutor(2) as pool:
            return 1 / sum(1 / seconds for seconds in pool.map(measure, [seed] * 2))

    return both


def native(rounds):
    for name, variables in ("problem1", 2), ("problem4", 14):
        times = in_turn(
            rounds,
            pygmo=peers.pygmo_nsga2(variables),
            one=per_evaluation(get_problem(name), BLEMO(), threads=1),
            two=per_evaluation(get_problem(name), BLEMO(), threads=2),
            apart=two_runs_at_once(get_problem(name), BLEMO()),
            pymoo=peers.pymoo_nsga2(variables),
        )
        report(f"pygmo / {name}, one thread", times["pygmo"], times["one"], "at least 55")
        report(f"pygmo / {name}, two threads", times["pygmo"], times["two"], "at least 100")
        report(f"pymoo / {name}, one thread", times["pymoo"], times["one"])
        target = "at least 1.7" if name == "problem4" else ""
        report(f"{name}, one thread / two", times["one"], times["two"], target)
        report(
            f"{name}, two separate runs / two threads",
            times["apart"],
            times["two"],
            "at least 0.92",
        )
    report(
        "peak memory, problem1 / 100 MB", memory("problem1", {}, {})[0], 1e8, "below 1", megabytes
    )


def python_models(rounds):
    random = np.random.default_rng(0)
    points = [(random.random(1), random.uniform(-1, 1, 2)) for _ in range(400)] * 1600

    def bare_loop(_seed):
        for xu, xl in points:
            follower(xu, xl)
            follower_ge(xu, xl)

    times = in_turn(
        rounds,
        native=per_evaluation(get_problem("problem1"), BLEMO(), threads=1),
        jit=per_evaluation(problem1(jit=True), BLEMO(), threads=1),
        pygmo=peers.pygmo_nsga2(2),
        vectorised=per_evaluation(problem1(vectorized=True), BLEMO()),
        bare=seconds_of(bare_loop),
        pointwise=per_evaluation(problem1(), BLEMO(upper_generations=20)),
    )
    report("problem 1 with jit / native", times["jit"], times["native"], "at most 1.5")
    report("pygmo / problem 1 vectorised", times["pygmo"], times["vectorised"], "at least 15")
    bare = times["bare"] / len(points)
    report("problem 1 a point a call / bare loop", times["pointwise"], bare, "at most 1.5")


def scaling(rounds):
    base = {"K": 13}, {"upper_generations": 20}
    larger = {
        "population": ({"K": 13}, {"upper_generations": 20, "upper_size": 4000}),
        "population and subpopulations": (
            {"K": 13},
            {"upper_generations": 20, "upper_size": 4000, "lower_size": 400},
        ),
        "variables": ({"K": 139}, base[1]),
    }

    def timed(parameters, settings):
        problem = get_problem("problem4", **parameters)
        return seconds_of(lambda seed: minimize(problem, BLEMO(**settings), seed=seed, threads=1))

    used = memory("problem4", *base)[1]
    for name, case in larger.items():
        times = in_turn(rounds, base=timed(*base), larger=timed(*case))
        report(f"time, ten times the {name}", times["larger"], times["base"], "at most 13")
        grown = memory("problem4", *case)[1]
        report(f"added memory, ten times the {name}", grown, used, "at most 10", megabytes)
    long, short = (memory("problem4", {}, {"upper_generations": n})[0] for n in (2000, 200))
    report("peak memory, ten times the generations", long, short, "flat", megabytes)


def hybrid(rounds):
    def run(problem, algorithm, threads):
        return seconds_of(lambda seed: minimize(problem, algorithm, seed=seed, threads=threads))

    problems = {
        "problem1": get_problem("problem1"),
        "problem4 with 100 follower variables": get_problem("problem4", K=99),
    }
    for label, problem in problems.items():
        times = in_turn(
            rounds,
            blemo=run(problem, BLEMO(), 1),
            one=run(problem, Hybrid(), 1),
            blemo_two=run(problem, BLEMO(), 2),
            two=run(problem, Hybrid(), 2),
        )
        target = "above 1" if label == "problem1" else ""
        report(f"BLEMO / Hybrid, {label}, one thread", times["blemo"], times["one"], target)
        report(f"BLEMO / Hybrid, {label}, two threads", times["blemo_two"], times["two"], target)

    for name in "problem1", "problem4", "ds1", "ds4":
        problem = get_problem(name)
        times = in_turn(
            rounds,
            one=per_evaluation(problem, Hybrid(), threads=1),
            two=per_evaluation(problem, Hybrid(), threads=2),
            apart=two_runs_at_once(problem, Hybrid()),
        )
        report(f"Hybrid, {name}, one thread / two", times["one"], times["two"])
        report(
            f"Hybrid, {name}, two separate runs / two threads",
            times["apart"],
            times["two"],
            "at least 0.92",
        )

    batches = []

    def counted(xu, xl):
        batches.append(xl.shape[1])
        return follower(xu, xl)

    minimize(problem1(counted, vectorized=True), seed=1)
    label = "Hybrid, problem 1 vectorised: points / calls"
    report(label, sum(batches), len(batches), "at least 30", "{:,.0f}".format)


SECTIONS = {f.__name__: f for f in (native, python_models, scaling, hybrid)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    print(f"blemo {blemo.__version__}, pygmo {peers.pygmo.__version__}\n")
    print("| ratio | median | range | sides | target |\n|---|---|---|---|---|")
    for section in arguments.sections or SECTIONS:
        SECTIONS[section](arguments.rounds)
