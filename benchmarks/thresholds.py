"""Small problems whose optimum lies at a tie, or where the model nearly always fails."""

import numpy as np

from blemo import Level, LinearLevel, Problem


def switch(threshold, most, kind):
    """The follower takes the most below the threshold, and nothing above it."""
    if kind == "linear":
        return LinearLevel(lambda u: u - threshold, [(0, most)])
    solve = (lambda u: most * (u[0] < threshold)) if kind == "solve" else None
    return Level(lambda u, x: (u[0] - threshold) * x[0], [(0, most)], solve=solve)


def shared_room(kind):
    def rooms(u):
        return np.array([3 + 0 * u[0], 6 - 1.5 * u[0], 3 - 0.75 * u[0]])

    if kind == "linear":
        return LinearLevel([-1, -1], [(0, 20)] * 2, A_ub=[[1, 1], [1, 0], [0, 1]], b_ub=rooms)
    return Level(
        lambda u, x: -x[0] - x[1],
        [(0, 20)] * 2,
        le=lambda u, x: np.array([x[0] + x[1], x[0], x[1]]) - rooms(u),
    )


@np.errstate(over="ignore")
def overflowing(u, x):
    return np.cosh((1 + (u**2).sum(axis=0)) * ((x - 0.5) ** 2).sum(axis=0))


def cases():
    """By name, a problem and its optimal F."""
    found = {}
    for kind in "black box", "solve", "linear":
        for name, leader, follower, optimum in [
            ("at a bound", Level(lambda u, x: u[0] + 3 * x[0], [(2, 5)]), switch(5, 4, kind), 5),
            (
                "isolated",
                Level(lambda u, x: u[0] + (x[0] - 6) ** 2, [(0, 7)]),
                switch(3, 10, kind),
                3,
            ),
            (
                "the only feasible place",
                Level(lambda u, x: u[0], [(0, 7)], le=lambda u, x: [4 - x[0], x[0] - 5]),
                switch(3, 10, kind),
                3,
            ),
        ]:
            found[f"a tie, {name}, {kind}"] = Problem(leader, follower, vectorized=True), optimum
    leader = Level(lambda u, x: 30 * x[0] - 3 * x[1] - u[0], [(0, 20)])
    for kind in "black box", "linear":
        found[f"a tied face, {kind}"] = Problem(leader, shared_room(kind), vectorized=True), -9
    leader = Level(lambda u, x: ((u - 1) ** 2).sum(axis=0) + (x**2).sum(axis=0), [(-40, 40)] * 6)
    found["overflow"] = Problem(leader, Level(overflowing, [(-3, 3)] * 6), vectorized=True), 1.5
    return found
