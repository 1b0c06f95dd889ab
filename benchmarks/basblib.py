"""Solves BASBLib's problems (Paulavicius and Adjiman), as they are and with wider bounds.

The file lists, for each problem and level, `bounds`, an `objective`, and `le` and `eq` as formulas
in u and x, and the optimum `F_star`. Formulas are run as Python, so use only a file that you trust.
"""

import argparse
import functools
import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.optimize import minimize as local_minimum

import blemo


def function_of(formulas):
    if not formulas:
        return None
    plain = eval(f"lambda u, x: [{', '.join(formulas)}]", {"exp": np.exp})
    return np.errstate(all="ignore")(plain)


def level_of(spec, bounds=None):
    roles = {role: function_of(spec[role]) for role in ("le", "eq")}
    return blemo.Level(function_of([spec["objective"]]), bounds or spec["bounds"], **roles)


def best_response(level, xu, starts):
    """By SLSQP from many starts. Returns f and xl, or None."""
    limits = [{"type": "ineq", "fun": lambda x: -np.array(level.le(xu, x))}] * bool(level.le)
    limits += [{"type": "eq", "fun": lambda x: level.eq(xu, x)}] * bool(level.eq)
    found = []
    for start in starts:
        x = local_minimum(
            lambda x: level.objectives(xu, x)[0],
            start,
            bounds=level.bounds,
            constraints=limits,
            method="SLSQP",
        ).x
        if violation(level, xu, x) < 1e-9:
            found.append((level.objectives(xu, x)[0], x))
    return min(found, key=lambda pair: pair[0], default=None)


def violation(level, xu, xl):
    misses = [
        0,
        *(level.le(xu, xl) if level.le else []),
        *np.abs(level.eq(xu, xl) if level.eq else []),
    ]
    return np.max(misses)


def widened_bounds(spec, factor):
    """Moves out the follower's bounds that no response touches, at 30 xu."""
    random, level = np.random.default_rng(0), level_of(spec["lower"])
    low, high = np.array(level.bounds).T
    xus = random.uniform(*np.transpose(spec["upper"]["bounds"]), (30, len(spec["upper"]["bounds"])))
    found = [best_response(level, xu, random.uniform(low, high, (4, len(low)))) for xu in xus]
    answers = np.array([pair[1] for pair in found if pair] or [low, high])
    margin, extra = 1e-4 * (high - low), (factor - 1) * (high - low)
    wide_low = np.where(answers.min(axis=0) > low + margin, low - extra, low)
    return np.column_stack(
        [wide_low, np.where(answers.max(axis=0) < high - margin, high + extra, high)]
    )


def run(spec, seed, factor):
    bounds = None if factor == 1 else widened_bounds(spec, factor).tolist()
    problem = blemo.Problem(
        level_of(spec["upper"]), level_of(spec["lower"], bounds), vectorized=True
    )
    result = blemo.minimize(problem, seed=seed, progress=False)
    best = spec["F_star"]
    record = {
        "name": spec["name"],
        "cost": result.n_lower_evals,
        "F": result.F.ravel(),
        "best": best,
    }
    if not result.success:
        return record | {"solved": best is None, "valid": True}
    [xu], [xl], [[upper]], [[lower]] = result.xu, result.xl, result.F, result.f
    random = np.random.default_rng(seed)
    starts = [xl, *random.uniform(*np.transpose(spec["lower"]["bounds"]), (20, len(xl)))]
    rival = best_response(problem.lower, xu, starts)
    missed = max(violation(problem.lower, xu, xl), violation(problem.upper, xu, xl))
    is_valid = missed < 1e-6 and (rival is None or lower <= rival[0] + 1e-4 * max(abs(lower), 1))
    is_solved = best is not None and upper <= best + 2e-3 * max(abs(best), 1)
    return record | {"solved": is_solved, "valid": is_valid}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    specs = json.loads(arguments.file.read_text())["problems"]
    print("| bounds | solved | invalid | median lower evaluations |\n|---|---|---|---|")
    faults = []
    with ProcessPoolExecutor() as pool:
        for factor in 1, 1000:
            runs = list(pool.map(functools.partial(run, seed=arguments.seed, factor=factor), specs))
            solved, valid = (sum(r[key] for r in runs) for key in ("solved", "valid"))
            cost = np.median([r["cost"] for r in runs])
            print(f"| x {factor:,} | {solved} of {len(runs)} | {len(runs) - valid} | {cost:,.0f} |")
            faults += [(factor, r) for r in runs if not (r["solved"] and r["valid"])]
    print(*faults, sep="\n")
