"""What a few responses buy, beside a surrogate loop and Optuna. The seed draws each model."""

import argparse
import functools
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from blemo import Hybrid, Surrogate, get_problem, minimize
from blemo._reproduction.experiments import markdown_table
from costly_models import MODELS, CoDesign, Farms
from costly_peers import optuna_gp, surrogate_loop

CAPS = 30, 100


def shares_along(model, asked):
    """A peer does not plan for its cap, so one run serves both."""
    values = [model.values(xu) if (model.misses(xu) <= 0).all() else None for xu in asked]
    feasible = ([row for row in values[:cap] if row is not None] for cap in CAPS)
    return [model.share(np.array(rows)) for rows in feasible][: 1 + (len(asked) > CAPS[0])]


def optunas_run(name, model, seed, kept):
    # With three objectives, 100 responses take it five minutes.
    responses = CAPS[model.front.shape[1] < 3]
    path = kept and kept / f"{name}-{seed}.npz"
    if path and path.exists():
        return np.load(path)["xu"][:responses]
    asked = optuna_gp(model, responses, seed)
    if path:
        np.savez(path, xu=asked)
    return asked


def one_instance(name, seed, kept):
    model = MODELS[name](seed)

    def ours(algorithm):
        runs = (minimize(model.problem(), algorithm, seed=seed, max_responses=c) for c in CAPS)
        return [model.share(result.F) for result in runs]

    return {
        "blemo": ours(None),
        "`Hybrid`": ours(Hybrid()),
        "loop": shares_along(model, surrogate_loop(model, CAPS[-1], seed)),
        "Optuna": shares_along(model, optunas_run(name, model, seed, kept)),
    }


def quality(seeds, pool, kept):
    for name in MODELS:
        runs = list(pool.map(functools.partial(one_instance, name, kept=kept), seeds))
        medians = {side: np.median([run[side] for run in runs], axis=0) for side in runs[0]}
        yield {"model": name} | {k: ", ".join(f"{s:.3f}" for s in v) for k, v in medians.items()}


def black_box(algorithm, seed):
    model, first = CoDesign(seed), get_problem("problem1")
    designs = minimize(model.problem(False), algorithm, seed=seed, max_lower_evals=5000)
    front = minimize(first, algorithm, seed=seed, max_lower_evals=2000, threads=1)
    return model.share(designs.F), front.igd(first.pareto_front(1000))


def black_boxes(seeds, pool, _kept):
    for label, algorithm in ("blemo", None), ("`Hybrid`", Hybrid()):
        share, igd = np.median(
            list(pool.map(functools.partial(black_box, algorithm), seeds)), axis=0
        )
        yield {
            "method": label,
            "co-design, 5,000: share": f"{share:.3f}",
            "problem1, 2,000: IGD": f"{igd:.3f}",
        }


def in_rounds(algorithm, seed):
    """A round is a time in which some worker sleeps."""
    model = Farms(seed)
    problem, lock, busy, rounds = model.problem(), threading.Lock(), [], []

    def solve(xu):
        with lock:
            rounds.extend([xu] * (not busy))
            busy.append(xu)
        time.sleep(0.1)
        with lock:
            busy.pop()
        return model.solve(xu)

    problem.lower.solve = solve
    with ThreadPoolExecutor(32) as workers:
        result = minimize(problem, algorithm, seed=seed, max_responses=128, executor=workers)
    return len(rounds), model.share(result.F)


def batches(seeds, pool, _kept):
    for algorithm in Surrogate(batch_size=32), Hybrid():
        rounds, share = np.median(
            list(pool.map(functools.partial(in_rounds, algorithm), seeds)), axis=0
        )
        yield {"method": f"`{algorithm._name}`", "rounds": f"{rounds:g}", "share": f"{share:.3f}"}


def larger_cap(name, cap, seed):
    model = MODELS[name](seed)
    runs = (
        minimize(model.problem(), a, seed=seed, max_responses=cap) for a in (Surrogate(), Hybrid())
    )
    return [model.share(result.F) for result in runs]


def larger_caps(seeds, pool, _kept):
    for name in "co-design", "10 farms", "constraints":
        row = {"model": name}
        for cap in 300, 600, 1000:
            shares = np.median(
                list(pool.map(functools.partial(larger_cap, name, cap), seeds[:3])), axis=0
            )
            row[f"{cap:,}"] = ", ".join(f"{share:.3f}" for share in shares)
        yield row


def own_time(seeds, _pool, _kept):
    """Ask and tell never hands over to Hybrid, so it shows the models' own growth."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    from blemo import Optimizer

    model = Farms(seeds[0])
    optimizer, asked, seconds = Optimizer(model.problem(), seed=1), [], []
    for _ in range(1000):
        started = time.perf_counter()
        [xu] = optimizer.ask()
        optimizer.tell(xu, model.solve(xu))
        seconds.append(time.perf_counter() - started)
        asked.append(xu)
    for count in 30, 100, 300, 1000:
        library = "not run"
        if count <= 100:
            kernel = kernels.ConstantKernel() * kernels.Matern(np.ones(10), nu=2.5)
            values = np.array([model.values(xu) for xu in asked[:count]])
            started = time.perf_counter()
            with warnings.catch_warnings(action="ignore"):
                for column in values.T:
                    GaussianProcessRegressor(kernel, normalize_y=True).fit(asked[:count], column)
            library = f"{1e3 * (time.perf_counter() - started):.0f}"
        yield {
            "responses": f"{count:,}",
            "ms a response, over the run": f"{1e3 * np.mean(seconds[:count]):.0f}",
            "ms, of the last 16": f"{1e3 * np.mean(seconds[count - 16 : count]):.0f}",
            "ms for scikit-learn's fits alone": library,
        }


PARTS = {part.__name__: part for part in (quality, black_boxes, batches, larger_caps, own_time)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument(
        "--kept", type=Path, help="a folder that keeps Optuna's runs, which take an hour"
    )
    arguments = parser.parse_args()
    if arguments.kept:
        arguments.kept.mkdir(exist_ok=True)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    with ProcessPoolExecutor() as pool:
        for name in arguments.parts or PARTS:
            print(markdown_table(list(PARTS[name](seeds, pool, arguments.kept))), "\n", flush=True)
