"""Solves BOLIB's problems (Zhou, Zemkoho and Tin) without bounds, and also shifted and rescaled.

The file lists, for each problem, the sizes `nx` and `ny`, formulas `F`, `G`, `f` and `g` in the
leader's x and the follower's y, with G, g >= 0, and the best known value `best_F`. Formulas are run
as Python, so use only a file that you trust.
"""

import argparse
import functools
import json
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.optimize import minimize as local_minimum

import blemo

NAMES = {name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "sqrt", "pi")}


def function_of(formulas):
    return np.errstate(all="ignore")(eval(f"lambda x, y: [{', '.join(formulas)}]", dict(NAMES)))


class Disguise:
    """Each variable gets an origin and a unit, and each function a unit."""

    def __init__(self, spec, random, is_plain):
        def units(count):
            return np.ones(count) if is_plain else 10 ** random.uniform(-3, 3, count)

        self._new_units = units
        self._units = [units(spec[size]) for size in ("nx", "ny")]
        self._origins = [random.uniform(-5, 5, len(own)) * (not is_plain) for own in self._units]

    def plain(self, xu, xl):
        return [(x.T / self._units[k] + self._origins[k]).T for k, x in enumerate((xu, xl))]

    def level(self, objective, constraints, size):
        def disguised(formulas):
            function, units = function_of(formulas), self._new_units(len(formulas))
            return lambda xu, xl: [
                u * v for u, v in zip(units, function(*self.plain(xu, xl)), strict=True)
            ]

        limits = disguised(constraints) if constraints else None
        return blemo.Level(disguised([objective]), [(None, None)] * size, ge=limits)


def least_value(spec, x, starts):
    """Of the follower, by SLSQP."""
    f, g = function_of([spec["f"]]), function_of(spec["g"] or ["0"])
    limits = [{"type": "ineq", "fun": lambda y: g(x, y)}] * bool(spec["g"])
    ends = [
        local_minimum(lambda y: f(x, y)[0], y, constraints=limits, method="SLSQP").x for y in starts
    ]
    return min((f(x, y)[0] for y in ends if np.min(g(x, y)) > -1e-12), default=np.inf)


def run(spec, seed, is_plain):
    warnings.simplefilter("ignore")
    random = np.random.default_rng(seed)
    disguise = Disguise(spec, random, is_plain)
    levels = [
        disguise.level(spec[f], spec[g], spec[n])
        for f, g, n in (("F", "G", "nx"), ("f", "g", "ny"))
    ]
    result = blemo.minimize(
        blemo.Problem(*levels, vectorized=True),
        seed=seed,
        max_lower_evals=2_000_000,
        progress=False,
    )
    best = spec["best_F"]
    record = {"name": spec["name"], "cost": result.n_lower_evals, "best": best}
    if not result.success:
        return record | {"solved": False, "valid": True, "message": result.message}
    x, y = disguise.plain(result.xu[0], result.xl[0])
    upper, lower, *limits = function_of([spec["F"], spec["f"], *spec["G"], *spec["g"]])(x, y)
    rival = least_value(spec, x, [y, *(y + random.normal(0, 3, (10, len(y))))])
    miss, gap = -min(limits, default=0), lower - rival
    is_valid = miss < 1e-6 and gap <= 1e-4 * max(abs(lower), 1)
    is_solved = is_valid and upper <= best + 1e-2 * max(abs(best), 1)
    return record | {"solved": is_solved, "valid": is_valid, "F": upper, "miss": miss, "gap": gap}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    specs = json.loads(arguments.file.read_text())
    print("| stated | solved | false rows | median lower evaluations |\n|---|---|---|---|")
    faults = []
    with ProcessPoolExecutor() as pool:
        for label, is_plain in ("as published", True), ("shifted and rescaled", False):
            runs = list(
                pool.map(functools.partial(run, seed=arguments.seed, is_plain=is_plain), specs)
            )
            solved, valid = (sum(r[key] for r in runs) for key in ("solved", "valid"))
            cost = np.median([r["cost"] for r in runs])
            print(f"| {label} | {solved} of {len(runs)} | {len(runs) - valid} | {cost:,.0f} |")
            faults += [(label, r) for r in runs if not r["solved"]]
    print(*faults, sep="\n")
