"""How near the leader comes to its optimum, in the median and in the worst seed."""

import argparse
import functools
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import cases
import many_variables
import thresholds
from blemo import Hybrid, get_problem, minimize
from blemo._reproduction.experiments import markdown_table
from interdiction import Interdiction
from tariff import Tariff

HOUSEHOLDS = {"1 household": (1, False), "battery": (1, True), "3 households": (3, False)}
QUIET = {"threads": 1, "progress": False}


def best(result):
    return result.F[0, 0] if result.success else np.nan


def error_row(case, runs, within):
    """`runs` holds each seed's error and result counts."""
    errors, responses, evaluations = np.transpose(runs)
    errors = np.where(np.isnan(errors), np.inf, errors)
    return {
        "case": case,
        "median error": f"{np.median(errors):.2g}",
        "worst error": f"{errors.max():.2g}",
        "allowed": f"{within:g}",
        "runs within that": f"{np.sum(errors <= within)} of {len(errors)}",
        "responses": f"{np.median(responses):,.0f}",
        "lower evaluations": f"{np.median(evaluations):,.0f}",
    }


def miss(problem, optimum, seed, **caps):
    result = minimize(problem, seed=seed, **QUIET, **caps)
    return abs(best(result) - optimum), result.n_responses, result.n_lower_evals


def tie_run(name, seed):
    return miss(*thresholds.cases()[name], seed)


def ties(over_seeds):
    # The overflowing follower's floor is so flat that rounding ties all xl within 1e-4 of it.
    return [
        error_row(name, over_seeds(tie_run, name), 1e-3 if name == "overflow" else 1e-6)
        for name in thresholds.cases()
    ]


def landscape_run(name, seed):
    return miss(*many_variables.cases(seed)[name], seed, max_responses=100_000)


def landscapes(over_seeds):
    names = many_variables.cases(0)
    return [error_row(name, over_seeds(landscape_run, name), 1e-4) for name in names]


def smd_run(name, seed):
    problem = get_problem(name, n_upper=10, n_lower=10)
    return miss(problem, problem.pareto_front()[0, 0], seed)


def smd(over_seeds):
    return [error_row(f"smd{n}", over_seeds(smd_run, f"smd{n}"), 1e-4) for n in range(1, 12)]


def front_run(case, seed):
    return cases.judge(case, Hybrid(), seed)["igd"]


def fronts(over_seeds):
    rows = []
    for case in (case for case in cases.PUBLIC if case.name.startswith("ds")):
        igds = over_seeds(front_run, case)
        figures = {"median IGD": np.median(igds), "worst IGD": max(igds)}
        figures["ratio"] = max(igds) / np.median(igds)
        rows.append({"case": case.label} | {key: f"{x:.2g}" for key, x in figures.items()})
    return rows


def interdiction_run(items, form, seed):
    game = Interdiction(items, seed, correlated=seed % 2 == 0)
    optimum = game.optimum()
    if form == "`solve`":
        result = minimize(game.with_solve(), seed=seed, max_responses=2000, **QUIET)
    else:
        result = minimize(game.black_box(form == "product form"), seed=seed, **QUIET)
    evolved = game.by_evolution(2000, seed)
    return abs(best(result) / optimum - 1), evolved / optimum - 1, result.n_responses


def interdiction(over_seeds):
    forms = [(items, "`solve`") for items in (15, 20, 25, 30)]
    forms += [(items, form) for form in ("black box", "product form") for items in (15, 20)]
    rows = []
    for items, form in forms:
        ours, theirs, responses = np.transpose(over_seeds(interdiction_run, items, form))
        rows.append(
            {
                "case": f"{items} items, {form}",
                "optimal runs": f"{np.sum(ours == 0)} of {len(ours)}",
                "worst excess": f"{ours.max():.1%}",
                "responses": f"{np.median(responses):,.0f}",
                "genetic algorithm: optimal runs": f"{np.sum(theirs == 0)} of {len(ours)}",
                "its worst excess": f"{theirs.max():.1%}",
            }
        )
    return rows


def linear_tariff_run(households, battery, seed):
    tariff = Tariff(households, seed, battery)
    result = minimize(tariff.as_linear(), seed=seed, max_responses=5000, **QUIET)
    return best(result) / tariff.optimum()[1]


def linear_tariffs(over_seeds):
    rows = []
    for name, kind in HOUSEHOLDS.items():
        shares = over_seeds(linear_tariff_run, *kind)
        rows.append(
            {"case": name, "median": f"{np.median(shares):.2%}", "worst": f"{min(shares):.2%}"}
        )
    return rows


def race_run(households, battery, form, seed, responses=2000):
    """Our profit over differential evolution's, at equal responses and in equal time."""
    tariff = Tariff(households, seed, battery)
    problem = tariff.with_solve() if form == "`solve`" else tariff.as_linear()
    started = time.perf_counter()
    result = minimize(problem, seed=seed, max_responses=responses, **QUIET)
    seconds = time.perf_counter() - started
    return best(result) / np.array(tariff.by_evolution(responses, seconds, seed))


def tariff_races(over_seeds):
    forms = [(name, kind, "`solve`") for name, kind in HOUSEHOLDS.items()]
    forms += [("10 households", (10, False), form) for form in ("`solve`", "`LinearLevel`")]
    rows = []
    for name, kind, form in forms:
        row = {"case": f"{name}, {form}"}
        ratios = np.transpose(over_seeds(race_run, *kind, form))
        for equal, values in zip(("responses", "time"), ratios, strict=True):
            row[f"equal {equal}: median"] = f"{np.median(values):.3f}"
            row[f"equal {equal}: worst"] = f"{values.min():.3f}"
        rows.append(row)
    return rows


FAMILIES = {
    family.__name__: family
    for family in (ties, linear_tariffs, tariff_races, interdiction, smd, landscapes, fronts)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help=f"any of {', '.join(FAMILIES)}; default: all")
    parser.add_argument("--seeds", type=int, default=21)
    parser.add_argument("--first-seed", type=int, default=1)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    with ProcessPoolExecutor() as pool:

        def over_seeds(run, *case):
            return list(pool.map(functools.partial(run, *case), seeds))

        for name in arguments.families or FAMILIES:
            print(f"{name}\n\n{markdown_table(FAMILIES[name](over_seeds))}\n", flush=True)
