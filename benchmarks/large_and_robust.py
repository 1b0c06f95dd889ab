"""Large leaders, worst cases, kinks and many objectives, each beside its independent truth."""

import argparse
import importlib.util
import time

import moocore
import numpy as np

import blemo
from algebraic_models import problem_of, tariff_model
from costly_models import Farms
from shapes import Approximation, Reweighting, maximum, sphere
from tariff import Tariff


def timed(work, *arguments, **keywords):
    started = time.perf_counter()
    return work(*arguments, **keywords), time.perf_counter() - started


def reweighting(rows, form, responses):
    def measure(seed):
        model = Reweighting(rows, seed)
        (error, _), theirs = timed(model.by_hand)
        problem = model.problem(form)
        result, ours = timed(blemo.minimize, problem, seed=seed, max_responses=responses)
        figures = {"error over L-BFGS-B's": result.F[0, 0] / error, "responses": result.n_responses}
        if form == "hypergradient":
            figures["time over its"] = ours / theirs
        if form == "jax" and importlib.util.find_spec("jaxopt"):
            peers, seconds = timed(by_jaxopt, model)
            figures |= {"JAXopt's error": peers / error, "time over JAXopt's": ours / seconds}
        return figures

    return measure


def by_jaxopt(model):
    """Its L-BFGS with implicit differentiation, inside SciPy's L-BFGS-B. Both sides compile."""
    import jax
    import jaxopt

    with jax.enable_x64(True):
        inner = jaxopt.LBFGS(lambda w, u: model.loss(u, w), tol=1e-8, implicit_diff=True)
        outer = jaxopt.ScipyBoundedMinimize(
            fun=lambda u: model.error(u, inner.run(np.zeros(len(model.free)), u).params),
            method="l-bfgs-b",
            maxiter=200,
        )
        start = np.full(len(model.y), 0.5)
        return float(outer.run(start, bounds=(0 * start, 2 * start)).state.fun_val)


def farms(seed):
    model = Farms(seed, 100)
    return {"share": model.share(blemo.minimize(model.problem(), seed=seed, max_responses=400).F)}


def approximation(degree, stays_above):
    def measure(seed):
        case = Approximation(degree, seed, stays_above)
        result = blemo.minimize(case.problem(), seed=seed, max_lower_evals=30_000)
        worst = case.true_worst(result.xu[0])
        if stays_above:
            return {"off": abs(result.F[0, 0] - case.optimum), "violation": max(worst, 0)}
        return {"true error over the best, less 1": worst / case.optimum - 1}

    return measure


def kinks(seed):
    problem, optimum = maximum(10, seed)
    return {"error": blemo.minimize(problem, seed=seed, max_responses=3000).F[0, 0] - optimum}


def peak(seed):
    """`Exact`'s front is within 3% of the true one."""
    tariff = Tariff(3, seed)
    proved = problem_of(tariff_model(tariff, with_peak=True))
    truth = blemo.minimize(proved, blemo.Exact(gap=0.03), seed=seed, max_time=30).F * [-1, 1]
    leader = blemo.Level(
        lambda p, x: [tariff.profit(p, x), (tariff.base + tariff.draw @ x).max()],
        tariff.upper.bounds,
        le=tariff.upper.le,
        maximize=[True, False],
    )
    problem = blemo.Problem(leader, tariff.as_linear().lower)
    found = blemo.minimize(problem, seed=seed, max_responses=10_000).F * [-1, 1]
    corner = truth.max(axis=0) + 0.1 * np.ptp(truth, axis=0)
    share = moocore.hypervolume(found, ref=corner) / moocore.hypervolume(truth, ref=corner)
    return {"profit": found[:, 0].min() / truth[:, 0].min(), "share": share}


def many(objectives):
    def measure(seed):
        result = blemo.minimize(sphere(objectives, seed), seed=seed)
        random = np.random.default_rng(0)
        truth, even = np.abs(random.normal(size=(2, len(result.F), objectives)))
        truth, even = (rows / np.linalg.norm(rows, axis=1, keepdims=True) for rows in (truth, even))
        at_random = np.linalg.norm(truth[:, np.newaxis] - even, axis=2).min(axis=1).mean()
        return {
            "nine in ten within": np.quantile(np.linalg.norm(result.F, axis=1), 0.9) - 1,
            "IGD over a uniform sample's": result.igd(truth) / at_random,
            "responses": result.n_responses,
        }

    return measure


CASES = {
    "hypergradient": reweighting(5000, "hypergradient", 150),
    "jax": reweighting(2000, "jax", 200),
    "jac": reweighting(200, "jac", 200),
    "farms": farms,
    "polynomial": approximation(6, False),
    "loads": approximation(4, True),
    "maximum": kinks,
    "peak": peak,
    "six": many(6),
    "ten": many(10),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=101)
    arguments = parser.parse_args()
    CASES["jac"](0)  # Its imports.
    for name in arguments.cases:
        runs = [CASES[name](arguments.first_seed + i) for i in range(arguments.seeds)]
        medians = [f"{key} {np.median([run[key] for run in runs]):.4g}" for key in runs[0]]
        print(f"| {name} | {'; '.join(medians)} |", flush=True)
