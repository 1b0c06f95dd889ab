"""Judges Hybrid and BLEMO by the problems' formulas, and prints them beside published figures."""

import argparse
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import cases
from blemo import BLEMO, Hybrid
from blemo._reproduction.experiments import markdown_table

# H-BLEMO's median upper / lower evaluations (Deb and Sinha 2010, table 1), and the best median
# IGD of the five algorithms whose runs are at github.com/kuntli/SharedBS6G.
PUBLISHED = {
    "problem1": ("14,163 / 629,590", 0.011),
    "problem4": ("18,733 / 319,499", 0.0019),
    "ds1 tau=1": ("91,852 / 3,423,544", 0.0108),
    "ds2 tau=1": ("116,605 / 4,695,352", 0.032),
    "ds3 tau=1": ("118,848 / 4,725,596", 0.060),
    "ds4": ("53,548 / 1,435,344", 0.0080),
    "ds5": ("56,725 / 1,791,511", 0.0097),
}
GROUPS = {"public": cases.PUBLIC, "larger-smd": cases.LARGER_SMD, "own": cases.OWN}


def number(value):
    return "" if value is None or np.isnan(value) else f"{value:.2g}"


def row(case, seeds, pool):
    def measures(algorithm, capped):
        futures = [pool.submit(cases.judge, case, algorithm, seed, capped) for seed in seeds]
        runs = [future.result() for future in futures]
        return {key: np.array([run[key] for run in runs]) for key in runs[0]}

    hybrid, paper = measures(Hybrid(), True), measures(BLEMO(), False)
    igd = np.median(hybrid["igd"])
    cells = {
        "problem": case.label,
        "IGD": number(igd),
        "rows": f"{np.median(hybrid['rows']):,.0f}",
        "IGD of 100 rows": number(np.median(hybrid["cut igd"])) if case.label in PUBLISHED else "",
        "worst IGD": number(hybrid["igd"].max()),
        "target": number(case.target) + " (missed)" * bool(case.target and igd > case.target),
        "follower error": number(np.fmax.reduce(np.fmax(hybrid["error"], hybrid["violation"]))),
        "evaluations": f"{np.median(hybrid['upper']):,.0f} / {np.median(hybrid['lower']):,.0f}",
        "BLEMO IGD": number(np.median(paper["igd"])),
        "BLEMO follower error": number(np.fmax.reduce(paper["error"])),
    }
    evaluations, published_igd = PUBLISHED.get(case.label, ("", None))
    return cells | {"H-BLEMO evaluations": evaluations, "best published IGD": number(published_igd)}


def print_table(rows):
    columns = [name for name in rows[0] if any(cells[name] for cells in rows)]
    print(markdown_table([{c: cells[c] for c in columns} for cells in rows]) + "\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}; default: all")
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--first-seed", type=int, default=1)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    with ProcessPoolExecutor() as pool:
        for group in arguments.groups or GROUPS:
            print_table([row(case, seeds, pool) for case in GROUPS[group]])
