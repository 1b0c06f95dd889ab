"""What many followers cost: apart, and in a game."""

import argparse
import itertools
import time

import numpy as np
from scipy import sparse

import games
from blemo import Hybrid, Independent, Level, LinearLevel, Problem, minimize
from blemo._reproduction.experiments import markdown_table
from timing import in_turn, report

HOURS = 24


def households(count, seed, form):
    """Each places its demand in the hours that suit it, at the retailer's 24 prices."""
    random = np.random.default_rng(seed)
    spot = 14 + 8 * np.sin(np.arange(HOURS) / 3)

    demands = random.uniform(8, 14, count)
    dislikes = 0.4 * np.abs(np.arange(HOURS) - random.integers(HOURS, size=(count, 1)))

    def household(demand, dislike):
        if form == "`LinearLevel`":
            return LinearLevel(
                lambda p: p + dislike, [(0, 2)] * HOURS, A_eq=np.ones((1, HOURS)), b_eq=[demand]
            )

        def cheapest_first(p):
            load = np.empty(HOURS)
            load[np.argsort(p + dislike)] = np.clip(demand - 2 * np.arange(HOURS), 0, 2)
            return load

        return Level(lambda p, load: (p + dislike) @ load, [(0, 2)] * HOURS, solve=cheapest_first)

    retailer = Level(
        lambda p, loads: (p - spot) @ loads.reshape(count, HOURS).sum(axis=0),
        [(8, 35)] * HOURS,
        le=lambda p, loads: p.mean() - 20,
        maximize=True,
    )
    if form != "stacked":
        return Problem(retailer, Independent(list(map(household, demands, dislikes))))
    rows = sparse.kron(sparse.eye_array(count), np.ones((1, HOURS)))
    everyone = LinearLevel(lambda p: (p + dislikes).ravel(), (0, 2), A_eq=rows, b_eq=demands)
    return Problem(retailer, everyone)


def seconds_a_response(count, form):
    def measure(seed):
        problem = households(count, seed, form)
        started = time.perf_counter()
        result = minimize(problem, Hybrid(), seed=seed, max_responses=200, progress=False)
        return (time.perf_counter() - started) / result.n_responses

    return measure


def beside_stacking(count, seeds):
    """`Independent` LPs, over the same LPs stacked by hand."""
    figures = []
    for seed, form in itertools.product(seeds, ["`LinearLevel`", "stacked"]):
        problem, started = households(count, seed, form), time.perf_counter()
        result = minimize(problem, seed=seed, max_responses=1000, progress=False)
        figures.append([time.perf_counter() - started, result.F[0, 0]])
    (ours, stacked), label = np.transpose([figures[::2], figures[1::2]], (0, 2, 1)), "households"
    report(f"{count} {label}, `Independent` / stacked: time", ours[0], stacked[0])
    report(f"{count} {label}, `Independent` / stacked: profit", ours[1], stacked[1], show=round)


def game_row(firms, seeds):
    runs = []
    for seed in seeds:
        market = games.cournot(firms, seed)
        result = minimize(market.problem(vectorized=True), seed=seed, progress=False)
        miss = np.abs(result.xl[0] - market.rivals(result.xu[0, 0])).max()
        runs.append((abs(result.F[0, 0] - market.optimum()), miss, result.n_lower_evals))
    errors, misses, costs = np.transpose(runs)
    return {
        "firms": firms,
        "median error in F": f"{np.median(errors):.2g}",
        "worst": f"{errors.max():.2g}",
        "worst error in an output": f"{misses.max():.2g}",
        "median lower evaluations": f"{np.median(costs):,.0f}",
        "most": f"{costs.max():,.0f}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    print(markdown_table([game_row(firms, range(1, arguments.seeds + 1)) for firms in (4, 20)]))
    print("\n| ratio | median | range | sides | target |\n|---|---|---|---|---|")
    for form in "`solve`", "`LinearLevel`":
        times = in_turn(
            arguments.rounds, few=seconds_a_response(10, form), many=seconds_a_response(100, form)
        )
        report(
            f"a response, 100 households / 10, {form}", times["many"], times["few"], "at most 12"
        )
    for count in 10, 100:
        beside_stacking(count, range(1, arguments.rounds + 1))
