"""The problems on which solvers are judged, their budgets and targets, and the judging."""

import functools
import time
from dataclasses import dataclass, field, replace

import numpy as np

import blemo
from hard_followers import HARD_FOLLOWERS, Known
from responses import response_errors


@dataclass
class Case:
    """`target` bounds the IGD, which for one objective is the error in F."""

    name: str
    upper_cap: int | None = None
    lower_cap: int | None = None
    target: float | None = None
    parameters: dict = field(default_factory=dict)

    @property
    def label(self):
        return " ".join([self.name, *(f"{key}={value}" for key, value in self.parameters.items())])

    def known(self):
        if self.name in HARD_FOLLOWERS:
            return HARD_FOLLOWERS[self.name]()
        problem = blemo.get_problem(self.name, **self.parameters)
        try:
            front = problem.pareto_front(1000)
        except ValueError:
            front = None
        return Known(problem, front, functools.partial(response_errors, self.name))


PUBLIC = [
    Case("problem1", 14_000, 300_000, 0.002),
    Case("problem2", 20_000, 500_000, 0.02),
    Case("problem3", 10_000, 100_000, 0.0005),
    Case("problem4", 18_000, 160_000, 0.0005),
    Case("problem5", None, 100_000, 0.004),
    *(Case("ds1", 90_000, 1_700_000, 0.005, {"tau": tau}) for tau in (1, -1)),
    *(Case(n, 115_000, 2_300_000, 0.01, {"tau": tau}) for n in ("ds2", "ds3") for tau in (1, -1)),
    Case("ds4", 53_000, 700_000, 0.004),
    Case("ds5", 56_000, 900_000, 0.005),
    *(Case(f"smd{n}", None, 100_000, 1e-4) for n in range(1, 13)),
]
LARGER_SMD = [
    Case(f"smd{n}", None, 1_000_000, None, {"n_upper": 5, "n_lower": 5}) for n in range(1, 13)
]
OWN = [Case(name, None, 1_000_000) for name in HARD_FOLLOWERS]


def violation(problem, result):
    """The most by which any row breaks a bound or a constraint."""
    xu, xl, worst = result.xu.T, result.xl.T, 0.0
    for level, x in (problem.upper, xu), (problem.lower, xl):
        low, high = np.transpose(level.bounds)[:, :, np.newaxis]
        misses = [low - x, x - high]
        for function, miss in (level.le, np.asarray), (level.ge, np.negative), (level.eq, np.abs):
            misses += [miss(function(xu, xl))] if function else []
        worst = max(worst, *(np.max(values) for values in misses))
    return worst


def judge(case, algorithm, seed, capped=True):
    known = case.known()
    caps = {"max_upper_evals": case.upper_cap, "max_lower_evals": case.lower_cap} if capped else {}
    started = time.perf_counter()
    result = blemo.minimize(known.problem, algorithm, seed=seed, threads=1, progress=False, **caps)
    seconds = time.perf_counter() - started
    spread = np.linspace(0, len(result.F) - 1, min(len(result.F), 100)).astype(int)
    cut = replace(result, F=result.F[spread])
    return {
        "cut igd": np.nan if known.front is None else cut.igd(known.front),
        "igd": np.nan if known.front is None else result.igd(known.front),
        "error": known.errors(result.xu.T, result.xl.T).max() if result.success else np.nan,
        "violation": violation(known.problem, result) if result.success else np.nan,
        "upper": result.n_upper_evals,
        "lower": result.n_lower_evals,
        "rows": len(result.F),
        "seconds": seconds,
    }
