"""Counts rows that are no true response, on generated problems under every kind of ending."""

import argparse
import functools
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from blemo import Hybrid, minimize
from blemo._reproduction.experiments import markdown_table
from generated import KINDS, Disguised, log_uniform
from interdiction import Interdiction


def stop_at(generation):
    return lambda state: state.generation >= generation


ENDINGS = {
    "convergence": lambda random: {},
    "lower cap": lambda random: {"max_lower_evals": int(log_uniform(random, 2e4, 3e5))},
    "upper cap": lambda random: {"max_upper_evals": int(log_uniform(random, 500, 5000))},
    "time": lambda random: {"max_time": log_uniform(random, 0.3, 1.5)},
    "callback": lambda random: {"callback": stop_at(random.integers(1, 30))},
}
# Half of the runs have wells, since those are where rows go wrong.
_KIND_CYCLE = ["wells", "steep constraints", "wells", "weak faces"]
_BEYOND = "wells in far wider bounds"


def continuous_run(seed, endings=tuple(ENDINGS), kind=None, rows=1000):
    kind, ending = kind or _KIND_CYCLE[seed % 4], endings[seed % len(endings)]
    case = Disguised(kind, seed)
    options = ENDINGS[ending](np.random.default_rng(seed))
    result = minimize(case.problem, Hybrid(archive_size=rows), seed=seed, progress=False, **options)
    false, infeasible = case.judge(result)
    counts = {"rows": len(result.F), "false": false, "infeasible": infeasible}
    return {"seed": seed, "kind": kind, "ending": ending, "cost": result.n_lower_evals, **counts}


def interdiction_run(seed):
    model = Interdiction(20, seed, correlated=seed % 2)
    problem = model.black_box(product_form=seed // 2 % 2, as_front=True)
    result = minimize(problem, seed=seed, max_lower_evals=5_000_000, progress=False)
    counts = {"rows": len(result.F), "false": model.false_rows(result), "infeasible": 0}
    return {"seed": seed, "cost": result.n_lower_evals, **counts}


def summary(label, runs):
    return {
        "problems": label,
        "runs": len(runs),
        "with a false row": sum(run["false"] > 0 for run in runs),
        "without rows": sum(run["rows"] == 0 for run in runs),
        **{key: sum(run[key] for run in runs) for key in ("rows", "false", "infeasible")},
        "median lower evaluations": int(np.median([run["cost"] for run in runs])),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--fronts", type=int, default=20, help="of interdiction")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--rows", type=int, default=1000, help="the archive's size")
    arguments = parser.parse_args()
    first = arguments.first_seed
    run = functools.partial(continuous_run, rows=arguments.rows)
    with ProcessPoolExecutor() as pool:
        runs = list(pool.map(run, range(first, first + arguments.runs)))
        beyond = functools.partial(run, kind=_BEYOND)
        needles = list(pool.map(beyond, range(first, first + arguments.runs // 10)))
        fronts = list(pool.map(interdiction_run, range(first, first + arguments.fronts)))
    groups = {name: [r for r in runs if name in r.values()] for name in (*KINDS, *ENDINGS)}
    groups |= {"all continuous": runs, "interdiction fronts, 20 items": fronts, _BEYOND: needles}
    print(markdown_table([summary(label, group) for label, group in groups.items() if group]))
    for record in runs + fronts:
        if record["false"] or record["infeasible"] or not record["rows"]:
            print(record)
