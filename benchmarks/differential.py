"""Holds blemo against brute force, SciPy and closed forms, over combinations of features.

With --algebra it holds the proofs against exact arithmetic, on models with awkward numbers.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import wide_programs
from blemo import Hybrid, minimize
from blemo._reproduction.experiments import markdown_table
from combinations import STATEMENTS, Combination

# Rows must be true whenever a run ends, so those with a continuous leader are kept short.
_SHORT = Hybrid(population_size=12, archive_size=20, max_generations=4)


def run(seed):
    case = Combination(seed)
    algorithm = Hybrid() if case.family == "discrete" else _SHORT
    with np.errstate(all="ignore"):
        result = minimize(case.problem(), algorithm, seed=seed, progress=False, **case.options)
    is_false = np.array(
        [not case.is_true(*row) for row in zip(result.xu, result.xl, strict=True)], bool
    )
    is_final = case.family == "discrete" and not result.message.count("Stopped")
    return {
        "seed": seed,
        "family": case.family,
        "statement": case.statement,
        "features": [name for name, value in case.features.items() if value is True],
        "followers": len(case.followers),
        "rows": len(result.F),
        "false": bool(is_false.any()),
        "falsely proved": bool(np.isin(result.evidence[is_false], ["exact", "solver"]).any()),
        "off its front": is_final and set(map(tuple, result.F.round(6).tolist())) != case.front(),
        "undecided": "undecided" in result.message,
    }


def summary(label, runs):
    keys = "false", "falsely proved", "off its front", "undecided"
    counts = {key: sum(record[key] for record in runs) for key in ("rows", *keys)}
    return {"runs": label, "count": len(runs), **counts}


def report_combinations(runs):
    groups = {name: [r for r in runs if r["family"] == name] for name in STATEMENTS} | {"all": runs}
    print(markdown_table([summary(*group) for group in groups.items()]))
    print(*(r for r in runs if r["false"] or r["off its front"] or r["undecided"]), sep="\n")


def report_algebra(runs):
    groups = {truth: [r for r in runs if r["truth"] == truth] for truth in wide_programs.VERDICTS}
    groups["finite, where a wide limit binds"] = [r for r in runs if r["far"]]
    table = [
        {
            "the truth": truth,
            "models": len(group),
            "proved so": sum(r["settled"] for r in group),
            "false claims or exceptions": sum(bool(r["fault"]) for r in group),
        }
        for truth, group in groups.items()
    ]
    print(markdown_table(table), *(r for r in runs if r["fault"]), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--algebra", action="store_true")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
    with ProcessPoolExecutor() as pool:
        if arguments.algebra:
            report_algebra(list(pool.map(wide_programs.run, seeds, chunksize=8)))
        else:
            report_combinations(list(pool.map(run, seeds)))
