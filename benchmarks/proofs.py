"""How long `Exact` takes to prove each kind of problem, on one thread.

--files names a folder with optima.csv, whose columns mps, aux and optimum list public instances.
"""

import argparse
import csv
import time
import warnings
from pathlib import Path

import numpy as np

import blemo
from algebraic_models import Grid, denegre, knapsack_model, problem_of, tariff_model, xu_wang
from bidding import Market
from blemo._reproduction.experiments import markdown_table
from interdiction import Interdiction
from tariff import Tariff

# Each with its seconds.
MODELS = {
    "DeNegre, 5 + 15": (lambda seed: denegre(5, 15, seed), 10),
    "DeNegre, 15 + 15": (lambda seed: denegre(15, 15, seed), 10),
    "Xu and Wang, 60": (lambda seed: xu_wang(60, seed), 10),
    "Xu and Wang, 110": (lambda seed: xu_wang(110, seed), 10),
    "tariff, 3 households": (lambda seed: tariff_model(Tariff(3, seed)), 10),
    "tariff, 10 households": (lambda seed: tariff_model(Tariff(10, seed)), 10),
    "the same, costs times 1e-7": (lambda seed: tariff_model(Tariff(10, seed), 1e-7), 10),
    "front, 20 items": (lambda seed: knapsack_model(Interdiction(20, seed), as_front=True), 15),
    "front, paths": (lambda seed: Grid(seed).interdiction(), 15),
    "bidding, 24 buses, 1 hour": (lambda seed: Market(24, 1, seed).in_pyomo(), 10),
}


def timed(problem, seconds, seed=1, algorithm=None):
    started = time.perf_counter()
    result = blemo.minimize(problem, algorithm, seed=seed, threads=1, max_time=seconds)
    return result, time.perf_counter() - started


def is_proved(result):
    return result.message.startswith("Proved")


def generated(name, seeds):
    make, seconds = MODELS[name]
    results, times = zip(*(timed(problem_of(make(s)), seconds, s) for s in seeds), strict=True)
    times = np.where([is_proved(result) for result in results], times, np.inf)
    gaps = [np.inf if r.optimality_gap is None else r.optimality_gap for r in results]
    return {
        "problem": name,
        "proved": f"{np.isfinite(times).sum()} of {len(times)} in {seconds} s",
        "median seconds": f"{np.median(times):.2g}",
        "widest gap": f"{max(gaps):.2%}",
    }


def public(folder):
    proved, wrong, times = [], [], []
    instances = list(csv.DictReader((folder / "optima.csv").read_text().splitlines()))
    for instance in instances:
        with warnings.catch_warnings(action="ignore"):
            problem = blemo.read_problem(folder / instance["mps"], folder / instance["aux"])
        result, seconds = timed(problem, 10)
        proved += [instance["mps"]] * is_proved(result)
        times += [seconds] * is_proved(result)
        if instance["optimum"] and result.success:
            optimum = float(instance["optimum"])
            slack = 1e-6 * abs(optimum)
            is_between = result.bound[0] - slack <= optimum <= result.F[0, 0] + slack
            wrong += [instance["mps"]] * (not is_between)
    print(
        f"Proved in 10 s: {len(proved)} of {len(instances)}, the slowest in {max(times):.2g} s. "
        f"Known optima outside the bound and the value: {wrong or 'none'}."
    )


def large_tariffs(seeds):
    ratios, gaps = [], []
    for seed in seeds:
        tariff = Tariff(30, seed)
        ours = timed(problem_of(tariff_model(tariff)), 10, seed)[0]
        ratios.append(ours.F[0, 0] / timed(tariff.as_linear(), 10, seed)[0].F[0, 0])
        gaps.append(ours.optimality_gap)
    print(
        f"30 households, 10 s: {np.median(ratios):.4f} of Hybrid's profit (least "
        f"{min(ratios):.4f}), and a gap of {np.median(gaps):.2%} (widest {max(gaps):.2%})."
    )


def against_a_kkt_milp(seeds):
    """HiGHS on switches with a big-M of 100, as Tariff.optimum writes it."""
    ours, theirs = [], []
    Tariff(1, 0).optimum()  # Its imports.
    for seed in seeds:
        tariff = Tariff(5, seed)
        result, seconds = timed(problem_of(tariff_model(tariff)), 60, seed)
        started = time.perf_counter()
        best, bound = tariff.optimum(60)
        ours.append(seconds)
        theirs.append(time.perf_counter() - started)
        assert best * (1 - 1e-6) <= result.bound[0]
        assert result.F[0, 0] <= bound * (1 + 1e-6)
    print(f"5 households: {np.median(ours):.2g} s, and {np.median(theirs):.2g} s as a KKT MILP.")


def day_of_bidding(seeds):
    ratios = []
    for seed in seeds:
        market = Market(24, 24, seed)
        ratios.append(timed(market.by_functions(), 30, seed)[0].F[0, 0] / market.best_flat_bid())
    print(
        f"24 hours of bidding by functions, 30 s: {np.median(ratios):.3f} of the best flat bid's "
        f"profit ({min(ratios):.3f} to {max(ratios):.3f})."
    )


PARTS = {"tariffs": large_tariffs, "milp": against_a_kkt_milp, "bidding": day_of_bidding}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["generated", *PARTS])
    parser.add_argument("--seeds", type=int, default=7)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--files", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    timed(problem_of(denegre(2, 2, 0)), 10)  # Its imports.
    if arguments.files:
        public(arguments.files)
    for part in arguments.parts:
        if part == "generated":
            print(markdown_table([generated(name, seeds) for name in MODELS]), flush=True)
        else:
            PARTS[part](seeds)
