"""Time and memory at a usual size and at ten times it, for each size that the manual limits."""

import argparse
import contextlib
import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import sparse

import blemo
from algebraic_models import problem_of, tariff_model
from blemo import BLEMO, Hybrid, Level, LinearLevel, Problem, Surrogate, get_problem
from blemo._reproduction.experiments import markdown_table
from several_followers import households
from shapes import Approximation, Reweighting, sphere
from tariff import Tariff


def run(problem, algorithm=None, **options):
    return lambda: blemo.minimize(
        problem, algorithm, **({"seed": 1, "threads": 1, "progress": False} | options)
    )


def two_aims(xu, xl):
    return [np.sum((xu - 1) ** 2) + (xl[0] - 1) ** 2, np.sum(xu**2) + xl[0] ** 2]


def tracker(size=1, **options):
    """It follows the leader's first variable."""
    return Level(lambda xu, xl: np.sum((xl - xu[0]) ** 2), [(-2, 2)] * size, **options)


def solved(size=1):
    return tracker(size, solve=lambda xu: np.full(size, xu[0]))


def front(leaders=2, follower=None, **options):
    return Problem(Level(two_aims, [(-2, 2)] * leaders, **options), follower or solved())


def polygon(sides):
    """Its sides touch a circle that the front leaves."""
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    return run(front(le=lambda xu, xl: normals @ (xu - 0.4) - 0.3), Hybrid(), max_responses=2000)


def chain(rows):
    """No variable of the follower's may pass the one before it by more than the leader allows."""
    steps = sparse.eye_array(rows, k=1) - sparse.eye_array(rows)
    follower = LinearLevel(
        np.cos(np.arange(rows)), (0, 1), A_ub=steps, b_ub=lambda xu: np.full(rows, xu[0])
    )
    leader = Level(lambda xu, xl: [xu[0], xl @ np.sin(np.arange(rows)) ** 2], [(0.1, 1)])
    return run(Problem(leader, follower), Hybrid(), max_responses=30)


def compiled_jacobian(size):
    follower = tracker(size, jac=lambda xu, xl: 2 * (xl - xu[0]))
    problem = Problem(Level(two_aims, [(-2, 2)] * 2), follower, jit=True)
    run(problem, Hybrid(), max_responses=1)()  # Compiles.
    return run(problem, Hybrid(), max_responses=100)


def rows_of_problem1(count):
    random = np.random.default_rng(0)
    radii, angles = random.uniform(0.5, 1, (count, 1)), random.uniform(0, np.pi / 2, count)
    return radii, -radii * np.column_stack([np.cos(angles), np.sin(angles)])


def verified(count):
    rows = rows_of_problem1(count)
    return lambda: blemo.verify(get_problem("problem1"), *rows, seed=1, threads=1)


def listed(values):
    leader = Level(two_aims, [blemo.Choice(np.linspace(-2, 2, values).tolist()), (-2, 2)])
    return run(Problem(leader, solved()), Hybrid(), max_responses=2000)


def mps_file(columns):
    names = [f"c{j}" for j in range(columns)]
    rows = [f"r{j}" for j in range(columns)]
    entries = [
        f" {c} aim 1 {r} 1\n {c} {rows[j - 1]} 2"
        for j, (c, r) in enumerate(zip(names, rows, strict=True))
    ]
    mps = ["NAME chain", "ROWS", " N aim", *(f" L {r}" for r in rows), "COLUMNS", *entries]
    aux = [f"N {columns - 1}", f"M {columns}", *(f"LC {c}" for c in names[1:])]
    aux += [*(f"LR {r}" for r in rows), *["LO -1"] * (columns - 1)]
    Path("chain.mps").write_text("\n".join([*mps, "RHS", " rhs r0 1", "ENDATA\n"]))
    Path("chain.aux").write_text("\n".join(aux))
    return lambda: blemo.read_problem("chain.mps")


def wide(bound):
    leader, follower = Level(two_aims, [(-bound, bound)] * 2), tracker()
    return run(Problem(leader, Level(follower.objectives, [(-bound, bound)])), Hybrid())


def paper(**settings):
    return run(get_problem("problem4"), BLEMO(**({"upper_generations": 20} | settings)))


def native(**settings):
    return run(get_problem("problem1"), Hybrid(**settings))


# Each has its usual size, and makes the work that is measured.
CASES = {
    "the leader's variables": (10, lambda n: run(front(n), Hybrid(), max_responses=2000)),
    "a searched follower's variables": (
        10,
        lambda n: run(get_problem("problem4", K=n - 1), Hybrid()),
    ),
    "a solved follower's variables": (10_000, lambda n: run(front(1, solved(n)), Hybrid())),
    "objectives": (3, lambda n: run(sphere(n), Hybrid(), max_responses=5000)),
    "the leader's linear constraints": (1000, polygon),
    "a linear follower's rows": (1000, chain),
    "entries of a compiled Jacobian": (200, compiled_jacobian),
    "`upper_size`": (400, lambda n: paper(upper_size=n)),
    "`lower_size`, and `upper_size` with it": (
        40,
        lambda n: paper(upper_size=10 * n, lower_size=n),
    ),
    "`upper_generations`": (20, lambda n: paper(upper_generations=n)),
    "rows to verify": (1000, verified),
    "rows to start from": (
        1000,
        lambda n: run(
            get_problem("problem1"), Hybrid(max_generations=1), initial=rows_of_problem1(n)
        ),
    ),
    "followers, with `solve`": (
        10,
        lambda n: run(households(n, 1, "`solve`"), Hybrid(), max_responses=200),
    ),
    "followers, as LPs": (
        10,
        lambda n: run(households(n, 1, "`LinearLevel`"), Hybrid(), max_responses=200),
    ),
    "values of a `Choice`": (1000, listed),
    "`population_size`": (40, lambda n: native(population_size=n, max_generations=20)),
    "`archive_size`": (1000, lambda n: native(archive_size=n)),
    "`max_generations`": (200, lambda n: native(max_generations=n, patience=n)),
    "the leader's variables, for `Surrogate`": (
        10,
        lambda n: run(front(n), Surrogate(), max_responses=60),
    ),
    "`Surrogate`'s responses": (30, lambda n: run(front(5), Surrogate(), max_responses=n)),
    "`batch_size`, over 4 rounds": (
        8,
        lambda n: run(front(5), Surrogate(batch_size=n), max_responses=4 * n),
    ),
    "responses in a `storage`": (
        300,
        lambda n: run(front(5), Hybrid(), max_responses=n, storage="s.db"),
    ),
    "columns of an MPS file, to read it": (5000, mps_file),
    "households, for `Exact` to a gap of 5%": (
        3,
        lambda n: run(problem_of(tariff_model(Tariff(n, 1))), blemo.Exact(gap=0.05)),
    ),
    "the leader's variables, with `hypergradient`": (
        500,
        lambda n: run(Reweighting(n, 1).problem("hypergradient"), max_responses=40),
    ),
    "the degree of a worst-case polynomial": (
        1,
        lambda n: run(Approximation(n, 1, False).problem(), max_lower_evals=10_000),
    ),
    "threads, on two cores": (2, lambda n: run(get_problem("ds1"), Hybrid(), threads=n)),
    "seeds in a study": (
        10,
        lambda n: lambda: blemo.study(["problem3"], ["hybrid"], seeds=n, progress=False),
    ),
    "a bound's size": (1000, wide),
}


def megabytes(field):
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3


def measure(name, size):
    """Seconds, the rise in peak memory, and the memory of the rows that are returned."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        work = CASES[name][1](size)
        Path("/proc/self/clear_refs").write_text("5")  # The peak starts again from here.
        before, started = megabytes("VmRSS"), time.perf_counter()
        done = work()
        seconds, added = time.perf_counter() - started, megabytes("VmHWM") - before
    return seconds, added, done.xl.nbytes / 1e6 if isinstance(done, blemo.Result) else 0


def row(name):
    sizes, figures = [CASES[name][0] * factor for factor in (1, 10)], []
    for size in sizes:
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            figures.append(pool.submit(measure, name, size).result())
    (few, many), added, rows = np.transpose(figures)
    return {
        "size": name,
        "from, to": f"{sizes[0]:,}, {sizes[1]:,}",
        "seconds": f"{few:.2g}, {many:.2g}",
        "ratio": f"{many / few:.2g}",
        "added MB": f"{added[0]:.0f}, {added[1]:.0f}"
        + f" (rows: {rows[1]:.0f})" * bool(rows[1] > 50),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the cases whose names hold one of these")
    words = parser.parse_args().words or [""]
    # What a first run imports is no part of any size.
    run(problem_of(tariff_model(Tariff(1, 1))))()
    chain(10)()
    print(markdown_table([row(name) for name in CASES if any(word in name for word in words)]))
