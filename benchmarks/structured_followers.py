"""Linear, convex and differentiable followers, each beside what a user would write instead."""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import optimize

from applications import Lasso, Ridge
from blemo import minimize
from blemo._reproduction.experiments import markdown_table
from interdiction import Interdiction
from tariff import Tariff


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def beside(problem, solve, seed, **caps):
    """A whole run, and the time a response of it and of `solve` at xu that the run visited."""
    tried = []

    def note(state):
        tried.extend(state.xu[:1])

    before, started = peak_megabytes(), time.perf_counter()
    result = minimize(problem, seed=seed, progress=False, callback=note, **caps)
    ran, megabytes = time.perf_counter(), peak_megabytes() - before
    sample = np.resize([*result.xu, *tried], (30, result.xu.shape[1]))
    for xu in sample:
        solve(xu)
    return result, {
        "rows": len(result.F),
        "responses": result.n_responses,
        "ms a response": 1e3 * (ran - started) / result.n_responses,
        "baseline, ms": 1e3 * (time.perf_counter() - ran) / len(sample),
        "added MB": megabytes,
    }


def tariff(households, responses, seed):
    model = Tariff(households, seed)
    result, figures = beside(model.as_linear(), model.linprog, seed, max_responses=responses)
    truth = [model.linprog(xu).fun for xu in result.xu]
    return figures | {"worst error": np.abs(result.f[:, 0] / truth - 1).max()}


def interdiction(items, responses, seed):
    model = Interdiction(items, seed, correlated=seed % 2 == 0)
    problem = model.as_milp(as_front=True)
    result, figures = beside(problem, model.pack, seed, max_responses=responses)
    truth = [model.best_profit(xu) for xu in result.xu]
    return figures | {"worst error": np.abs(result.f[:, 0] - truth).max()}


def ridge(size, evaluations, seed):
    model = Ridge(size, seed, samples=600)

    def descend(xu):
        return optimize.minimize(
            lambda weights: model.loss(xu, weights),
            np.zeros(size),
            jac=lambda weights: model.gradient(xu, weights),
            method="L-BFGS-B",
            options={"ftol": 1e-15, "gtol": 1e-6},
        )

    result, figures = beside(model.with_jac(), descend, seed, max_lower_evals=evaluations)
    return figures | {"worst error": np.abs(result.xl - [model.fit(u) for u in result.xu]).max()}


def lasso(size, responses, seed):
    model = Lasso(size, seed)
    problem = model.in_cvxpy()
    model.fit([1])  # Imports.
    result, figures = beside(problem, model.fit, seed, max_responses=responses)
    truth = np.array([model.fit(xu) for xu in result.xu])
    return figures | {"worst error": np.abs(result.xl - truth).max()}


# The follower, its baseline, and the run: a function, a size and a cap.
CASES = [
    ("tariff, 10 households", "`linprog`", tariff, 10, 20_000),
    ("tariff, 10 households", "`linprog`", tariff, 10, 2000),
    ("tariff, 100 households", "`linprog`", tariff, 100, 2000),
    ("interdiction front, 25 items", "dynamic programming", interdiction, 25, 500),
    ("interdiction front, 50 items", "dynamic programming", interdiction, 50, 500),
    ("ridge, 500 weights", "L-BFGS-B from 0", ridge, 500, 30_000),
    ("ridge, 5,000 weights", "L-BFGS-B from 0", ridge, 5000, 10_000),
    ("lasso, 40 weights", "scikit-learn", lasso, 40, 400),
]


def row(runs):
    values = {key: np.array([run[key] for run in runs]) for key in runs[0]}
    ratios = values["ms a response"] / values["baseline, ms"]
    return {
        **{key: f"{np.median(values[key]):,.0f}" for key in ("rows", "responses")},
        "worst error": f"{values['worst error'].max():.1g}",
        **{key: f"{np.median(values[key]):.3g}" for key in ("ms a response", "baseline, ms")},
        "ratio": f"{np.median(ratios):.2g} ({ratios.min():.2g} to {ratios.max():.2g})",
        "added MB": f"{values['added MB'].max():.0f}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the cases whose names hold one of these")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    seeds, rows = range(1, arguments.seeds + 1), []
    # A process a run, for its own peak of memory.
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        for name, baseline, run, size, cap in CASES:
            if any(word in name for word in arguments.words or [""]):
                runs = [pool.submit(run, size, cap, seed).result() for seed in seeds]
                rows.append({"follower": name, "baseline": baseline} | row(runs))
    print(markdown_table(rows))
