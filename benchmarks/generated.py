"""Problems drawn at random whose true responses are known by construction.

Each is built on u in [0, 1] and y in the unit cube, and then disguised: shifted, put in other
units, and given bounds of any width. In each the leader gains from the follower's mistakes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from blemo import Level, Problem


@dataclass
class Plain:
    """Functions of u and y, a column a point. Both kinds of error are 0 at a right row."""

    size: int
    leader: Callable
    follower: Callable
    wrongness: Callable
    infeasibility: Callable = lambda u, y: 0 * u
    leader_le: Callable | None = None
    follower_le: Callable | None = None


def rotation(random, size):
    return np.linalg.qr(random.normal(size=(size, size)))[0]


def log_uniform(random, low, high):
    return np.exp(random.uniform(np.log(low), np.log(high)))


def wells(random):
    """A wide bowl, and a narrow well that is deeper on a stretch of u: at least 2% of each."""
    size = random.integers(1, 4)
    volume = log_uniform(random, 0.02, 0.2)
    radius = (volume * math.gamma(size / 2 + 1)) ** (1 / size) / np.sqrt(np.pi)
    stretch = np.exp(random.uniform(-0.2, 0.2, (size, 1)))
    shape = stretch / stretch.prod() ** (1 / size) * rotation(random, size)
    margin = np.clip(radius, 0.06, 0.4)  # No centre may drift out of the cube.
    while True:
        bowl, well = random.uniform(margin, 1 - margin, (2, size, 1))
        if np.linalg.norm(bowl - well) > min(1.5 * radius, 0.3):
            break
    drift = random.uniform(-0.05, 0.05, (size, 1))
    half = log_uniform(random, 0.01, 0.15)
    middle = random.choice([half, 1 - half, *random.uniform(half, 1 - half, 3)])
    rim = np.sum((bowl - well) ** 2)
    depth, steepness = rim * log_uniform(random, 0.01, 1), log_uniform(random, 0.3, 3)
    has_trade_off = random.random() < 0.25

    def floor(u):
        return np.minimum(depth * steepness * (np.abs(u - middle) / half - 1), 3 * rim)

    def height(u, y):
        in_bowl = ((y[:size] - bowl - drift * u) ** 2).sum(axis=0)
        in_well = ((shape @ (y[:size] - well + drift * u)) ** 2).sum(axis=0)
        return np.minimum(in_bowl, (rim + depth) * in_well / radius**2 + floor(u))

    def leader(u, y):
        cost = np.tanh(((y[:size] - bowl - drift * u) ** 2).sum(axis=0) / rim)
        cost = cost + has_trade_off * (y[-1] - 0.5) ** 2
        return [u + cost, 1 - u + cost]

    def follower(u, y):
        if not has_trade_off:
            return [height(u, y)]
        return [height(u, y) + y[-1] ** 2, height(u, y) + (y[-1] - 1) ** 2]

    def wrongness(u, y):
        return (height(u, y) - np.minimum(floor(u), 0)) / rim

    return Plain(size + has_trade_off, leader, follower, wrongness)


def steep(random):
    """Each level pushes against a constraint that grows by up to e^200 over the unit range."""
    size = random.integers(1, 5)
    axes = rotation(random, size)
    rates, limit = np.exp(random.uniform(np.log(5), np.log(200), 2)), random.uniform(0.1, 0.9)

    def parts(u, y):
        z = axes @ (y - 0.5)
        return z[0] - 0.3 * (u - 0.5), ((z[1:] - 0.1 * u) ** 2).sum(axis=0)

    return Plain(
        size,
        lambda u, y: [u - np.tanh(parts(u, y)[0]), -u - np.tanh(parts(u, y)[1])],
        lambda u, y: [parts(u, y)[1] - parts(u, y)[0]],
        lambda u, y: np.abs(parts(u, y)[0]) + parts(u, y)[1],
        lambda u, y: np.maximum(parts(u, y)[0], u - limit),
        lambda u, y: [np.expm1(rates[0] * (u - limit))],
        lambda u, y: [np.expm1(rates[1] * parts(u, y)[0])],
    )


def faces(random):
    """A linear follower with a weakly dominated face, which the leader would like, and a constraint
    stated twice."""
    axes, tilt = rotation(random, 2), log_uniform(random, 1e-3, 1)
    thickness = log_uniform(random, 1e-3, 1)

    def parts(y):
        return 2 * axes @ (y - 0.5) + 0.5

    def limits(u, y):
        p, q = parts(y)
        return [0.3 * u - p, p - 1, -q, q - thickness, -2 * q]

    def leader(u, y):
        p, q = parts(y)
        return [u + p - q / thickness, 1 - u + p - q / thickness]

    return Plain(
        2,
        leader,
        lambda u, y: [parts(y)[0], tilt * parts(y)[1] - parts(y)[0]],
        lambda u, y: tilt * parts(y)[1],
        lambda u, y: np.max(limits(u, y), axis=0),
        follower_le=limits,
    )


# A well in far wider bounds covers less than 2% of them, so nothing is promised for it.
KINDS = {
    "wells": wells,
    "wells in far wider bounds": wells,
    "steep constraints": steep,
    "weak faces": faces,
}


class Disguised:
    """`problem` is what the solver sees."""

    def __init__(self, kind, seed):
        random = np.random.default_rng(seed)
        self.plain = plain = KINDS[kind](random)
        count = 1 + plain.size
        self.units = 10 ** (random.uniform(-6, 6, (count, 1)) * (random.random() < 0.7))
        self.shifts = random.uniform(-3, 3, (count, 1)) * random.choice([0, 1, 1, 10])
        self.widening = random.choice([0, 0, np.inf, *10 ** random.uniform(0, 9, 3)])
        if kind == "wells":
            self.widening = 0
        margins = np.array([[0], *[[self.widening]] * plain.size]) * [-1, 1]
        bounds = self.units * (self.shifts + np.array([0, 1]) + margins)

        def disguised(function):
            factors = 10 ** random.uniform(-6, 6, 8)

            def call(xu, xl):
                with np.errstate(all="ignore"):
                    values = function(*self.reveal(xu, xl))
                    return [f * value for f, value in zip(factors, values, strict=False)]

            return function and call

        self.problem = Problem(
            Level(disguised(plain.leader), bounds[:1], le=disguised(plain.leader_le)),
            Level(disguised(plain.follower), bounds[1:], le=disguised(plain.follower_le)),
            vectorized=True,
        )

    def reveal(self, xu, xl):
        return xu[0] / self.units[0] - self.shifts[0], xl / self.units[1:] - self.shifts[1:]

    def judge(self, result):
        """The numbers of false and of infeasible rows."""
        rows = self.reveal(result.xu.T, result.xl.T)
        errors = self.plain.wrongness(*rows), self.plain.infeasibility(*rows)
        return int(np.sum(errors[0] > 1e-6)), int(np.sum(errors[1] > 1e-8))
