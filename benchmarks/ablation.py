"""What each move and mechanism is worth: the suite without it, over that with it.

A part is left out only of the runs that have used it. Without names, each part is tried in turn, on
seed after seed until it has enough pairs of runs.
"""

import argparse
import collections
import functools
import itertools
from concurrent.futures import ProcessPoolExecutor

import paired
import suite
from blemo._native import core
from blemo._reproduction.experiments import markdown_table

# With a dozen families and four measures, a lower level would credit most parts with some luck.
FAMILY_CONFIDENCE = 0.99


def pairs_of(groups, run, done=()):
    """For each group of switches that the run has consulted, its outcomes with them and without."""
    core.switch_off([])
    whole = suite.run(*run)
    consulted = core.consulted_switches()
    pairs = {}
    for group in groups or [[name] for name in consulted if name not in done]:
        if set(group) & set(consulted):
            core.switch_off(group)
            pairs[" + ".join(group)] = whole, suite.run(*run)
    return pairs


def row(part, by_family):
    pairs = [pair for own in by_family.values() for pair in own]
    false = paired.false_runs(pairs)
    losses = {family: paired.losses(own, FAMILY_CONFIDENCE) for family, own in by_family.items()}
    return {
        "without": f"`{part}`",
        "runs": len(pairs),
        **{measure: str(paired.ratio(pairs, measure, 0.95)) for measure in ("error", "cost")},
        "runs with a false row": f"{false.second} for {false.first}",
        "families that lose": "; ".join(
            f"{f}: {', '.join(own)}" for f, own in losses.items() if own
        ),
    }


def measure(groups, runs, enough, pool):
    """The pairs of each part, by family."""
    parts = collections.defaultdict(lambda: collections.defaultdict(list))
    for _, same_seed in itertools.groupby(runs, lambda run: run[2]):
        batch = list(same_seed)
        done = {part for part, own in parts.items() if sum(map(len, own.values())) >= enough}
        outcomes = pool.map(functools.partial(pairs_of, groups, done=done), batch)
        for (family, _, _), pairs in zip(batch, outcomes, strict=True):
            for part, pair in pairs.items():
                parts[part][family].append(pair)
    return parts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="names; a+b leaves out both at once")
    parser.add_argument("--enough", type=int, default=500, help="pairs for a part")
    paired.add_arguments(parser, seeds=24)
    arguments = parser.parse_args()
    runs = paired.runs_of(arguments)
    groups = [part.split("+") for part in arguments.parts]
    with ProcessPoolExecutor(initializer=suite.add_basblib, initargs=[arguments.basblib]) as pool:
        parts = measure(groups, runs, arguments.enough, pool)
    if unused := {" + ".join(group) for group in groups}.difference(parts):
        parser.error(f"no run has used {', '.join(sorted(unused))}")
    print(markdown_table([row(part, parts[part]) for part in sorted(parts)]))
