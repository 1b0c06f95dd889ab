"""The runs whose files are kept in fixtures/, a set for each version of the formats.

Run this file, with a folder, to store them in the formats of the installed blemo.
"""

import contextlib
import itertools
import sys
from pathlib import Path

from blemo import BLEMO, Choice, Hybrid, Independent, Level, Log, Problem, minimize, study

ALGORITHMS = {"hybrid": Hybrid(population_size=8, archive_size=10), "blemo": BLEMO(12, 4, 9, 3)}
STUDY = {"seeds": 2, "max_lower_evals": 1500}


def objectives():
    leader = Level(
        lambda u, x: [u[0] + x[0], 1 - (u[0] - 1) ** 2 - x[1] ** 2, (x[0] - 1) ** 2],
        [(0, 1)],
        maximize=[False, True, False],
    )
    follower = Level(
        lambda u, x: [x[0] ** 2 + x[1] ** 2, -((x[0] - u[0]) ** 2) - x[1] ** 2],
        [(-1, 2)] * 2,
        maximize=[False, True],
    )
    return Problem(leader, follower)


def constraints(cost=lambda u, x: (x[0] - u[0]) ** 2 + (x[1] - 1) ** 2):
    leader = Level(
        lambda u, x: [u[0] ** 2 + x[1], (u[0] - 1) ** 2 + x[0]],
        [(0, 1)] * 2,
        ge=lambda u, x: u[0] - 0.1,
        eq=lambda u, x: u[0] + u[1] - 1,
    )
    return Problem(leader, Level(cost, [(-1, 2)] * 2, le=lambda u, x: x[0] + x[1] - 1.2))


def integers():
    leader = Level(
        lambda u, x: [u[0] + u[1] + x[1], (x[0] - 5) ** 2 - u[1]],
        [(0, 6), (0, 1)],
        integrality=[True, False],
    )
    follower = Level(
        lambda u, x: (x[0] - u[0] - 0.2) ** 2 + (x[1] - u[1]) ** 2 if u[1] < 0.9 else None,
        [(0, 6), (0, 1)],
        integrality=[True, False],
    )
    return Problem(leader, follower)


def own_solver():
    def solve(u, weights, start):
        return [weights[1] * u[0], 0]

    plain = objectives()
    follower = Level(
        plain.lower.objectives, plain.lower.bounds, maximize=[False, True], solve=solve
    )
    return Problem(plain.upper, follower)


def household(u, x):
    return (x[0] - u[0]) ** 2


def several():
    leader = Level(
        lambda u, x: [u[0] + u[1] + x[0], (x[1] - 1) ** 2],
        [Log(0.1, 1), Choice(["wood", "steel"])],
        objective_names=["cost", "miss"],
    )
    return Problem(leader, Independent([Level(household, [(0, 1)], names=["load"])] * 2))


def pessimistic():
    leader = Level(lambda u, x: (u[0] - 0.5) ** 2 + x[1], [(0, 1)])
    return Problem(leader, Level(household, [(0, 1)] * 2), pessimistic=True)


PROBLEMS = {
    make.__name__: make
    for make in (objectives, constraints, integers, own_solver, several, pessimistic)
}


def store_an_unfinished_opening(path):
    calls, cost = itertools.count(), constraints().lower.objectives

    def flaky(u, x):
        if next(calls) == 900:
            raise ConnectionError
        return cost(u, x)

    with contextlib.suppress(ConnectionError):
        minimize(constraints(flaky), ALGORITHMS["hybrid"], seed=1, checkpoint=path)


def store(folder):
    folder.mkdir(parents=True)
    for (kind, make), (name, algorithm) in itertools.product(PROBLEMS.items(), ALGORITHMS.items()):
        if name == "blemo" and make().pessimistic:
            continue
        minimize(
            make(),
            algorithm,
            seed=1,
            checkpoint=folder / f"{kind}-{name}.checkpoint.json",
            callback=lambda state: state.generation == 4,
        ).save(folder / f"{kind}-{name}.result.json")
    store_an_unfinished_opening(folder / "opening.checkpoint.json")
    study({"mine": integers(), "test": "problem3"}, ALGORITHMS, out=folder / "study", **STUDY)
    minimize(own_solver(), seed=1, max_responses=12, storage=folder / "storage.db")


if __name__ == "__main__":
    store(Path(sys.argv[1]))
