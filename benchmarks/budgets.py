"""What Hybrid reaches under small caps, what it spends without one, and a picture of the first."""

import argparse
import functools
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

import smooth
from blemo import BLEMO, Hybrid, Level, Problem, get_problem, minimize
from blemo._reproduction.experiments import markdown_table
from disguise import Disguise

QUIET = {"threads": 1, "progress": False}


@dataclass
class Capped:
    """`make(seed)` gives the problem and its front. For one optimum the IGD is the error in F."""

    label: str
    make: Callable
    cap: int
    target: float = 1e-6

    def igd(self, seed, algorithm=None):
        problem, front = self.make(seed)
        result = minimize(
            problem, algorithm or Hybrid(), seed=seed, max_lower_evals=self.cap, **QUIET
        )
        return result.igd(front) if result.success else np.inf


def native(name, _seed, **parameters):
    problem = get_problem(name, **parameters)
    return problem, problem.pareto_front(1000)


def disguised(name, seed):
    problem, front = native(name, seed)
    return Disguise(problem, seed).problem, front


def turned(seed):
    return smooth.turned_bowls(seed), np.zeros((1, 1))


def named(name, cap, target=1e-6):
    return Capped(name, functools.partial(native, name), cap, target)


SMOOTH = [
    *(named(name, 2000) for name in ("smd1", "smd2")),
    *(
        Capped(f"{n}, shifted and rescaled", functools.partial(disguised, n), 2000)
        for n in ("smd1", "smd2")
    ),
    Capped("turned bowls", turned, 2000),
]
SMD = {cap: [named(f"smd{n}", cap) for n in range(1, 13)] for cap in (10_000, 40_000)}
LARGE_SMD = [
    Capped(
        f"smd{n}, 10 + 10", functools.partial(native, f"smd{n}", n_upper=10, n_lower=10), 1000 * cap
    )
    for n, cap in {1: 50, 3: 166, 5: 110, 6: 114, 8: 686, 9: 223}.items()
]
FRONTS = [
    named("problem1", 30_000, 0.004),
    named("problem4", 10_000, 0.003),
    *(named(f"ds{n}", 300_000, 0.01) for n in (1, 2, 3)),
    *(named(f"ds{n}", 30_000, 0.05) for n in (4, 5)),
]


def market():
    """The README's."""
    return Problem(
        Level(
            lambda u, x: [(90 - u[0] - x[0]) * u[0], u[0] / (u[0] + x[0])],
            [(1, 100)],
            maximize=True,
        ),
        Level(lambda u, x: (80 - u[0] - x[0]) * x[0], [(0, 100)], maximize=True),
        vectorized=True,
    )


def three_bowls():
    return Problem(
        Level(
            lambda u, x: [(u[0] - a) ** 2 + (x[0] - b) ** 2 for a, b in ((0, 0), (1, 0), (0, 1))],
            [(0, 1)] * 2,
        ),
        Level(lambda u, x: (x[0] - u[1]) ** 2, [(0, 1)]),
        vectorized=True,
    )


def cusp():
    return Problem(
        Level(lambda u, x: (u[0] - 2) ** 2 + x[0] ** 2, [(0, 3)]),
        Level(lambda u, x: np.sqrt(np.abs(x[0] - u[0])), [(0, 3)]),
        vectorized=True,
    )


UNCAPPED = {
    "the README's market": (market, 1000),
    "the README's market, 100 rows": (market, 100),
    "three objectives": (three_bowls, 1000),
    "three objectives, 50 rows": (three_bowls, 50),
    "a follower with a cusp": (cusp, 1000),
}


def cost(name, seed):
    make, rows = UNCAPPED[name]
    result = minimize(make(), Hybrid(archive_size=rows), seed=seed, **QUIET)
    return result.n_lower_evals, result.n_upper_evals


def plain_market(_seed):
    """The README's, for profit alone."""
    problem = market()
    profit = Level(lambda u, x: (90 - u[0] - x[0]) * u[0], [(1, 100)], maximize=True)
    return Problem(profit, problem.lower, vectorized=True), np.array([[1250.0]])


def bowls_front(_seed):
    """The follower has trade-offs, as in the paper's problem 3."""
    leader = Level(
        lambda u, x: [(x[0] - 1) ** 2 + x[1] ** 2 + (u[0] - a) ** 2 for a in (0, 1)], [(-1, 2)]
    )
    follower = Level(
        lambda u, x: [(x[0] - a * u[0]) ** 2 + x[1] ** 2 for a in (0, 1)], [(-1, 2)] * 2
    )
    return Problem(leader, follower, vectorized=True), get_problem("problem3").pareto_front(1000)


# No bound of theirs binds at the answer. In the market only the upper ones can go.
OPENED = {"a market": plain_market, "turned bowls": turned, "a front": bowls_front}
OPEN_LEVELS = {"no": (), "the leader's": (0,), "the follower's": (1,), "both": (0, 1)}


def opened(name, levels, seed):
    problem, front = OPENED[name](seed)
    stated = [problem.upper, problem.lower]
    for i in levels:
        bounds = [(low if name == "a market" else None, None) for low, _ in stated[i].bounds]
        stated[i] = Level(stated[i].objectives, bounds, maximize=stated[i].maximize)
    result = minimize(Problem(*stated, vectorized=True), seed=seed, **QUIET)
    return result.n_lower_evals, result.igd(front)


def open_bounds_row(name, seeds, pool):
    cells = {"case": name}
    for label, levels in OPEN_LEVELS.items():
        costs, errors = np.transpose(list(pool.map(functools.partial(opened, name, levels), seeds)))
        cells[label] = f"{np.median(costs):,.0f}, {errors.max():.1g}"
    return cells


def capped_row(case, seeds, pool):
    igds = np.array(list(pool.map(case.igd, seeds)))
    median = np.median(igds)
    return {
        "case": case.label,
        "lower cap": f"{case.cap:,}",
        "median": f"{median:.2g}",
        "worst": f"{igds.max():.2g}",
        "target": f"{case.target:g}" + " (missed)" * bool(median > case.target),
        "runs within it": f"{np.sum(igds <= case.target)} of {len(igds)}",
    }


def print_tables(seeds, pool):
    print(markdown_table([capped_row(case, seeds, pool) for case in SMOOTH + LARGE_SMD + FRONTS]))
    rows = []
    for cap, cases in SMD.items():
        medians = {case.label: np.median(list(pool.map(case.igd, seeds))) for case in cases}
        missed = [f"{name} ({error:.2g})" for name, error in medians.items() if error > 1e-6]
        rows.append(
            {
                "lower cap": f"{cap:,}",
                "within 1e-6": f"{len(cases) - len(missed)} of {len(cases)}",
                "the others": ", ".join(missed),
            }
        )
    print("\n" + markdown_table(rows))
    rows = []
    for name in UNCAPPED:
        lower, upper = np.median(list(pool.map(functools.partial(cost, name), seeds)), axis=0)
        rows.append(
            {
                "case": name,
                "lower evaluations": f"{lower:,.0f}",
                "upper evaluations": f"{upper:,.0f}",
            }
        )
    print("\n" + markdown_table(rows))
    print("\n" + markdown_table([open_bounds_row(name, seeds, pool) for name in OPENED]))


def draw(path, seeds, pool):
    """Each point is a run of its own under that cap, since a run plans for its cap."""
    figure = Figure((10, 5.6), layout="constrained")
    names = "problem1", "problem4", "ds1", "ds3", "ds4", "smd8"
    caps = np.geomspace(2e3, 2e6, 10).astype(int)
    for axes, name in zip(figure.subplots(2, 3, sharex=True).flat, names, strict=True):
        for algorithm in Hybrid(), BLEMO():
            runs = (
                functools.partial(named(name, cap).igd, algorithm=algorithm)
                for cap in caps.tolist()
            )
            igds = np.sort([list(pool.map(run, seeds)) for run in runs])
            igds[np.isinf(igds)] = np.nan
            low, middle, high = (igds[:, int(share * len(seeds))] for share in (0.25, 0.5, 0.75))
            axes.loglog(caps, middle, ".-", label=type(algorithm).__name__)
            axes.fill_between(caps, low, high, alpha=0.2)
        axes.set(title=name, ylabel="error in F" if name.startswith("smd") else "IGD")
        axes.grid(alpha=0.3)
    figure.supxlabel("cap on lower evaluations")
    figure.axes[0].legend()
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--plot", metavar="FILE")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    with ProcessPoolExecutor() as pool:
        print_tables(seeds, pool)
        if arguments.plot:
            draw(arguments.plot, seeds, pool)
