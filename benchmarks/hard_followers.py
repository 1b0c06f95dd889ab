"""Problems of our own, each with a follower that is hard in one way, and a known answer.

In most of them the leader gains from the follower's mistakes, so a false response would win.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from blemo import Level, Problem
from responses import beyond_segment, largest

SHARES = np.linspace(0, 1, 500)


@dataclass
class Known:
    problem: Problem
    front: np.ndarray
    errors: Callable  # As in responses.py.


def solved(upper, lower, front, errors):
    return Known(Problem(upper, lower, vectorized=True), np.column_stack(front), errors)


def with_penalty(penalty, size, units=1.0, scales=(1, 1)):
    """The paper's problem 3, with `size` more follower variables whose optimum moves with y.

    `penalty` of their offsets must be least, at 0, where they are 0. `units` scales each variable.
    """
    units = np.broadcast_to(units, size + 1)[:, np.newaxis]

    def offsets(y, x):
        return (x / units)[1:] - np.sin(y[0] + np.arange(size)[:, np.newaxis]) / 2

    def leader(y, x):
        shared = (x[0] / units[0] - 1) ** 2 - np.tanh(np.abs(offsets(y, x)).sum(axis=0))
        return [shared + y[0] ** 2, shared + (y[0] - 1) ** 2]

    def follower(y, x):
        first, extra = x[0] / units[0], penalty(offsets(y, x))
        return [scales[0] * (first**2 + extra), scales[1] * ((first - y[0]) ** 2 + extra)]

    best = 0.5 + SHARES / 2
    return solved(
        Level(leader, [(-1, 2)]),
        Level(follower, np.hstack([-2 * units, 3 * units])),
        [(best - 1) ** 2 + best**2, 2 * (best - 1) ** 2],
        lambda y, x: largest(beyond_segment(x[0] / units[0], y[0]), offsets(y, x)),
    )


def rotated(z):
    """A reflection that mixes all the variables."""
    normal = np.sqrt(np.arange(1, len(z) + 1))[:, np.newaxis]
    return z - 2 * normal * (normal * z).sum(axis=0) / (normal**2).sum()


def squares(z):
    return (z**2).sum(axis=0)


def ill_conditioned(z):
    return squares(np.geomspace(1, 1e3, len(z))[:, np.newaxis] * rotated(z))


def curved_valley(z):
    return (100 * (z[1:] + 1 - (z[:-1] + 1) ** 2) ** 2 + z[:-1] ** 2).sum(axis=0)


def many_wells(z):
    return (z**2 + 1 - np.cos(2 * np.pi * z)).sum(axis=0)


def deep_wells(z):
    return (z**2 + 10 - 10 * np.cos(4 * np.pi * z)).sum(axis=0)


def partly_failing(z):
    is_hole = (z[0] > 0.05) | (np.sin(1e9 * z.sum(axis=0)) > 0.99)
    return np.where(is_hole, np.nan, squares(z))


def linear():
    """The follower's set is a broken line, with weakly dominated rays beyond its ends."""

    def errors(y, x):
        low, high = np.sort(x, axis=0)
        return largest(2 * low + high - y[0])

    y = 1 + 2 * SHARES
    return solved(
        Level(lambda y, x: [y[0] + x[0], -x[1]], [(1, 3)]),
        Level(
            lambda y, x: [x[0], x[1]],
            [(0, 5)] * 2,
            ge=lambda y, x: [x[0] + 2 * x[1] - y[0], 2 * x[0] + x[1] - y[0]],
        ),
        [y, -y],
        errors,
    )


def concave_front():
    """No weighted sum reaches the middle of the follower's front, which the leader wants."""
    angle = np.pi / 2 * SHARES
    return solved(
        Level(lambda y, x: [(y[0] - 1) ** 2 - x[0] / y[0], -x[1] / y[0]], [(0.5, 2)]),
        Level(lambda y, x: x, [(0, 3)] * 2, ge=lambda y, x: squares(x) - y[0] ** 2),
        [-np.cos(angle), -np.sin(angle)],
        lambda y, x: largest(np.sqrt(squares(x)) - y[0]),
    )


def switching_wells():
    """The follower's best well changes at y = 0, and the leader would like the left one always."""

    def errors(y, x):
        return largest(np.where(np.abs(y[0]) < 1e-6, np.abs(x[0]) - 1, x[0] - np.sign(y[0])), x[1])

    def follower(y, x):
        wells = np.minimum((x[0] + 1) ** 2 + y[0], 4 * (x[0] - 1) ** 2 - y[0])
        return wells + x[1] ** 2

    return solved(
        Level(lambda y, x: [x[0] + y[0], x[0] - y[0]], [(-1, 1)]),
        Level(follower, [(-2, 2)] * 2),
        [-1 - SHARES, SHARES - 1],
        errors,
    )


def broken_front():
    """The follower's front has gaps, and some points in them are optimal locally."""

    def second(x):
        return 1 - np.sqrt(x) - x * np.sin(10 * np.pi * x)

    grid = np.linspace(0, 1, 200_001)
    optimal = grid[second(grid) <= np.minimum.accumulate(second(grid))]

    def errors(y, x):
        above = np.searchsorted(optimal, x[0]).clip(1, len(optimal) - 1)
        distance = np.minimum(abs(optimal[above] - x[0]), abs(optimal[above - 1] - x[0]))
        return largest(distance, x[1] - y[0])

    return solved(
        Level(lambda y, x: [x[0] + (y[0] - 0.5) ** 2, 1 - x[0] + (y[0] - 0.5) ** 2], [(0, 1)]),
        Level(lambda y, x: [x[0], second(x[0]) + (x[1] - y[0]) ** 2], [(0, 1), (-1, 2)]),
        [optimal[::100], 1 - optimal[::100]],
        errors,
    )


def plateau():
    """Nearly everywhere the follower's objective is level to many digits."""
    return solved(
        Level(lambda y, x: [y[0] - squares(x - y), -y[0] - squares(x - y)], [(0, 1)]),
        Level(lambda y, x: 1 - np.exp(-squares(x - y)), [(-4, 4)] * 3),
        [SHARES, -SHARES],
        lambda y, x: largest(x - y),
    )


def feasible_edge():
    """The leader's optimum is the last y at which the follower has any feasible point."""
    return solved(
        Level(lambda y, x: -y[0] - y[1] + (y[0] - y[1]) ** 2, [(0, 4)] * 2),
        Level(
            lambda y, x: squares(x),
            [(0, 5)] * 2,
            ge=lambda y, x: [x[0] - y[0], x[1] - y[1], 3 - x[0] - x[1]],
        ),
        [[-3]],
        lambda y, x: largest(x - y),
    )


def three_objectives(leaders=3, followers=3):
    """The follower's set is the hull of its targets; the leader's lies along y, at x = y."""
    corners = np.array([[0, 0], [1, 0], [0, 1]])[:, :, np.newaxis]

    def leader(y, x):
        inside = corners[:followers].mean(axis=0)
        return [squares(y - corner) + squares(x - y - inside) for corner in corners[:leaders]]

    def errors(y, x):
        z = x - y
        outside = [np.minimum(z, 0), np.maximum(z.sum(axis=0) - 1, 0)]
        return largest(*outside, *z[followers - 1 :])

    steps = np.linspace(0, 1, 31 if leaders == 3 else 500)
    hull = np.array([[a, b] for a in steps for b in steps[: 31 if leaders == 3 else 1]]).T
    hull = hull[:, hull.sum(axis=0) <= (leaders > 1) + 1e-9]
    return solved(
        Level(leader, [(-1, 2)] * 2),
        Level(lambda y, x: [squares(x - y - c) for c in corners[:followers]], [(-3, 4)] * 2),
        [squares(hull - corner) for corner in corners[:leaders]],
        errors,
    )


def curved_equality():
    """The follower picks the point of the unit sphere that is nearest to (y, 1, 1)."""

    def nearest(y):
        return np.array([y, np.ones_like(y), np.ones_like(y)]) / np.sqrt(y**2 + 2)

    y = 2 * SHARES
    return solved(
        Level(lambda y, x: [-x[0], y[0]], [(0, 2)]),
        Level(
            lambda y, x: (x[0] - y[0]) ** 2 + squares(x[1:] - 1),
            [(-2, 2)] * 3,
            eq=lambda y, x: squares(x) - 1,
        ),
        [-nearest(y)[0], y],
        lambda y, x: largest(x - nearest(y[0])),
    )


def knapsack():
    """Rounding the relaxed answer is wrong here. Brute force gives the truth."""
    values, weights = np.array([10, 13, 18, 31, 7, 15]), np.array([11, 15, 20, 35, 10, 33])
    packings = np.indices([4] * 6).reshape(6, -1)

    def best_value(capacity):
        return np.array([(values @ packings)[weights @ packings <= c].max() for c in capacity])

    capacities = np.arange(20, 121)
    _, first = np.unique(best_value(capacities), return_index=True)
    return solved(
        Level(lambda y, x: [y[0], -(values @ x)], [(20, 120)], integrality=True),
        Level(
            lambda y, x: values @ x,
            [(0, 3)] * 6,
            le=lambda y, x: weights @ x - y[0],
            maximize=True,
            integrality=True,
        ),
        [capacities[first], -best_value(capacities[first])],
        lambda y, x: largest(values @ x - best_value(y[0])),
    )


HARD_FOLLOWERS = {
    "linear": linear,
    "concave front": concave_front,
    "many wells": lambda: with_penalty(many_wells, 3),
    "deep wells": lambda: with_penalty(deep_wells, 3),
    "broken front": broken_front,
    "plateau": plateau,
    "switching wells": switching_wells,
    "ill-conditioned": lambda: with_penalty(ill_conditioned, 5),
    "curved valley": lambda: with_penalty(curved_valley, 3),
    "badly scaled": lambda: with_penalty(squares, 3, [1e-6, 1e6, 1, 1e-3], (1e9, 1e-9)),
    "kinks on axes": lambda: with_penalty(lambda z: np.abs(z).sum(axis=0), 4),
    "kinks across axes": lambda: with_penalty(lambda z: np.abs(rotated(z)).sum(axis=0), 3),
    "failing model": lambda: with_penalty(partly_failing, 2),
    "feasible edge": feasible_edge,
    "curved equality": curved_equality,
    "knapsack": knapsack,
    **{
        f"{leaders} by {followers} objectives": lambda a=leaders, b=followers: three_objectives(
            a, b
        )
        for leaders, followers in [(3, 3), (3, 1), (1, 3), (2, 3), (3, 2), (1, 2)]
    },
}
