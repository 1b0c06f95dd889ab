"""Compares the installed blemo with another build, in pairs of runs over the suite.

FOLDER holds that build: `pip install --no-deps --target FOLDER CHECKOUT`. Each ratio is ours over
theirs, so less is better. The exit status is 1 if we are worse beyond noise.
"""

import argparse
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import blemo
import paired
import suite
from blemo._reproduction.experiments import markdown_table

# The verdict rests on some fifty tests, so each must be stricter than the intervals shown.
VERDICT_CONFIDENCE = 0.999


def timed(run):
    started = time.process_time()
    outcome = suite.run(*run)
    return outcome._replace(seconds=time.process_time() - started)


def whereabouts():
    return Path(blemo.__file__).resolve().parent.parent


def outcomes(runs, basblib, folder=None):
    """From fresh processes, which take over our search path."""
    first = [str(folder)] if folder else []
    sys.path[:0] = first
    context = multiprocessing.get_context("spawn")
    try:
        with ProcessPoolExecutor(None, context, suite.add_basblib, [basblib]) as pool:
            found = pool.submit(whereabouts).result()
            if folder and found != folder:
                sys.exit(f"blemo comes from {found}, not {folder}; an editable install comes first")
            return list(pool.map(timed, runs, chunksize=4))
    finally:
        del sys.path[: len(first)]


def row(family, pairs):
    false = paired.false_runs(pairs)
    measures = (*paired.MEASURES, "seconds")
    return {
        "family": family,
        "runs": len(pairs),
        **{measure: str(paired.ratio(pairs, measure, 0.95) or "") for measure in measures},
        "runs with a false row": f"{false.second} for {false.first}",
        "worse": ", ".join(paired.losses(pairs, VERDICT_CONFIDENCE)),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER", type=lambda text: Path(text).resolve())
    parser.add_argument("--by-case", action="store_true", help="a row for each case")
    paired.add_arguments(parser, seeds=20)
    arguments = parser.parse_args()
    runs = paired.runs_of(arguments)
    theirs = outcomes(runs, arguments.basblib, arguments.folder)
    pairs = list(zip(theirs, outcomes(runs, arguments.basblib), strict=True))
    groups = {}
    for (family, case, _), pair in zip(runs, pairs, strict=True):
        groups.setdefault(case if arguments.by_case else family, []).append(pair)
    rows = [row(name, own) for name, own in (groups | {"all": pairs}).items()]
    print(markdown_table(rows))
    sys.exit(any(cells["worse"] for cells in rows))
