"""Applications, each beside the twenty lines that a user would write. Both get the same model."""

import argparse
import contextlib
import functools
import itertools
import time
from concurrent.futures import ProcessPoolExecutor

import moocore
import numpy as np
from scipy import optimize

import games
import peers
from applications import Ridge
from blemo import Hybrid, get_problem, minimize
from blemo._reproduction.experiments import markdown_table
from interdiction import Interdiction
from python_problem1 import problem1
from tariff import Tariff


def timed(work, *arguments, **options):
    started = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - started


def tariff(seed):
    model = Tariff(3, seed, False)
    ours, seconds = timed(minimize, model.as_linear(), seed=seed, max_responses=2000)
    (theirs, _), their_seconds = timed(model.by_evolution, 2000, 0, seed)
    return ours.F[0, 0] / theirs, seconds, 1, their_seconds


def interdiction(seed):
    game = Interdiction(25, seed, correlated=seed % 2 == 0)
    ours, seconds = timed(minimize, game.with_solve(), seed=seed, max_responses=2000)
    theirs, their_seconds = timed(game.by_evolution, 2000, seed)
    best = game.optimum()
    return ours.F[0, 0] == best, seconds, theirs == best, their_seconds


def sioux_falls(seed, folder):
    from network_tolls import read_tntp, toll_problem

    problem = toll_problem(read_tntp(folder))
    upper = problem.upper
    ours, seconds = timed(minimize, problem, seed=seed, max_responses=400)
    theirs, their_seconds = timed(
        optimize.minimize,
        lambda tolls: upper.objectives(tolls, problem.lower.solve(tolls)),
        np.zeros(len(upper.bounds)),
        bounds=upper.bounds,
        options={"maxfun": 400, "eps": 1e-4},
    )
    return ours.F[0, 0], seconds, theirs.fun, their_seconds


def ridge(seed):
    model = Ridge(200, seed)
    ours, seconds = timed(minimize, model.with_solve(), seed=seed, max_responses=400)
    grid = np.linspace(*model.upper.bounds[0], 200)[:, np.newaxis]
    _, their_seconds = timed(lambda: [model.validation(u, model.fit(u)) for u in grid])
    return model.share_of_grid(ours), seconds, 1, their_seconds


def cournot(seed):
    """By hand, the firms take turns at their best replies."""
    market = games.cournot(4, seed)
    problem, outputs = market.problem(), np.zeros(4)
    brent = {"bounds": (0, 100), "options": {"xatol": 1e-8}}

    def loss_of(firm, lead, output):
        outputs[firm] = output
        return -problem.lower.levels[firm].objectives([lead], outputs)

    def leaders_loss(lead):
        for _ in range(200):
            before = outputs.copy()
            for firm in range(4):
                loss = functools.partial(loss_of, firm, lead)
                outputs[firm] = optimize.minimize_scalar(loss, **brent).x
            if np.abs(outputs - before).max() < 1e-6:
                break
        return -problem.upper.objectives([lead], outputs)

    ours, seconds = timed(minimize, problem, seed=seed)
    theirs, their_seconds = timed(optimize.minimize_scalar, leaders_loss, **brent)
    best = market.optimum()
    return abs(ours.F[0, 0] - best), seconds, abs(theirs.fun + best), their_seconds


class OutOfEvaluations(Exception):
    pass


def smd(name, cap, seed):
    """The error in F, and the lower evaluations, under one cap.

    By hand, each follower starts from the last, and both levels start again at random until the
    cap. That side keeps its best point, and may stop as soon as that is right.
    """
    problem, random = get_problem(name), np.random.default_rng(seed)
    upper, lower, slsqp = problem.upper, problem.lower, {"method": "SLSQP", "tol": 1e-10}
    calls, errors = itertools.count(1), [np.inf]

    def followers_value(xl, xu):
        if next(calls) > cap:
            raise OutOfEvaluations
        return lower.objectives(xu, xl)[0]

    def leaders_value(xu, xl):
        xl[:] = optimize.minimize(followers_value, xl, (xu,), bounds=lower.bounds, **slsqp).x
        errors.append(abs(value := upper.objectives(xu, xl)[0]))
        return value

    with contextlib.suppress(OutOfEvaluations):
        while min(errors) > 1e-6:
            xu, xl = (random.uniform(*np.transpose(level.bounds)) for level in (upper, lower))
            optimize.minimize(leaders_value, xu, (xl,), bounds=upper.bounds, **slsqp)
    ours = minimize(problem, seed=seed, max_lower_evals=cap, threads=1)
    return abs(ours.F[0, 0]), ours.n_lower_evals, min(errors), min(next(calls) - 1, cap)


def front(seed):
    """Hybrid runs until it has the best IGD of nested pymoo. A first run finds the generation."""
    problem, truth = problem1(vectorized=True), get_problem("problem1").pareto_front(1000)
    igd, their_seconds = peers.nested_pymoo(problem, truth, seed)

    def is_there(state):
        return len(state.F) > 0 and moocore.igd(state.F, ref=truth) <= igd

    last = minimize(problem, seed=seed, callback=is_there).history[-1]["generation"]
    ours, seconds = timed(minimize, problem, Hybrid(max_generations=last), seed=seed)
    return ours.igd(truth), seconds, igd, their_seconds


SECONDS, EVALUATIONS = "{:.2g} s", "{:,.0f} evaluations"
# The case, its baseline, what is measured, its format, and that of the cost.
CASES = {
    tariff: (
        "Tariff, 3 households",
        "differential evolution",
        "relative profit",
        "{:.3f}",
        SECONDS,
    ),
    interdiction: (
        "Interdiction, 25 items",
        "genetic algorithm",
        "optimal runs",
        "{:.0%}",
        SECONDS,
    ),
    front: ("A front (problem 1)", "pymoo in pymoo", "IGD", "{:.2g}", SECONDS),
    functools.partial(smd, "smd3", 10_000): (
        "A rugged follower (smd3)",
        "SLSQP in SLSQP",
        "error",
        "{:.1g}",
        EVALUATIONS,
    ),
    functools.partial(smd, "smd1", 2000): (
        "A smooth follower (smd1)",
        "SLSQP in SLSQP",
        "error",
        "{:.1g}",
        EVALUATIONS,
    ),
    cournot: ("Four Cournot firms", "Brent over best replies", "error", "{:.1g}", SECONDS),
    ridge: ("Ridge, 200 weights", "a grid of 200", "relative hypervolume", "{:.3f}", SECONDS),
}


def row(values, case, baseline, measure, form, cost_form):
    middle = np.median(values, axis=0)
    if measure == "optimal runs":
        middle[::2] = np.mean(values, axis=0)[::2]
    ours, theirs = (f"{form.format(v)}, {cost_form.format(c)}" for v, c in middle.reshape(2, 2))
    return {"case": case, "measure": measure, "blemo": ours, "by hand": theirs, "with": baseline}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sioux-falls", metavar="FOLDER", help="with its TNTP files")
    parser.add_argument("--seeds", type=int, default=11)
    arguments = parser.parse_args()
    if arguments.sioux_falls:
        tolls = functools.partial(sioux_falls, folder=arguments.sioux_falls)
        CASES[tolls] = "Sioux Falls tolls", "L-BFGS-B", "travel time", "{:.1f}", SECONDS
    seeds = range(1, arguments.seeds + 1)
    with ProcessPoolExecutor() as pool:
        for number, (run, about) in enumerate(CASES.items()):
            table = markdown_table([row(list(pool.map(run, seeds)), *about)])
            print(table.splitlines()[-1] if number else table, flush=True)
