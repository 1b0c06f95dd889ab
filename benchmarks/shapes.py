"""Models with a large leader, a worst case or many objectives, each with its independent truth."""

import functools

import numpy as np
from scipy import optimize

from blemo import Level, Problem


class Reweighting:
    """A third of the targets have the wrong sign. The leader weighs each training row."""

    def __init__(self, rows, seed, features=20, penalty=1.0):
        random, self.penalty = np.random.default_rng(seed), penalty
        truth = random.normal(size=features)
        self.X, self.V = random.normal(size=(rows, features)), random.normal(size=(200, features))
        self.y, self.v = (A @ truth + 0.5 * random.normal(size=len(A)) for A in (self.X, self.V))
        self.y[: rows // 3] *= -1
        self.bounds, self.free = [(0, 1)] * rows, [(None, None)] * features

    def error(self, u, w):
        return ((self.V @ w - self.v) ** 2).mean()

    def loss(self, u, w):
        return u @ (self.X @ w - self.y) ** 2 + self.penalty * w @ w

    def slopes(self, u, w):
        return 2 * self.X.T @ (u * (self.X @ w - self.y)) + 2 * self.penalty * w

    def hessian(self, u):
        return (self.X.T * u) @ self.X + self.penalty * np.eye(len(self.free))

    def solve(self, u):
        return np.linalg.solve(self.hessian(u), self.X.T @ (u * self.y))

    def hypergradient(self, u, w):
        pull = 2 * self.V.T @ (self.V @ w - self.v) / len(self.v)
        return -(self.X @ np.linalg.solve(self.hessian(u), pull)) * (self.X @ w - self.y)

    def problem(self, form):
        """With "hypergradient", in "jax", with the follower's "jac", or with "solve" alone."""
        given = {"hypergradient": self.hypergradient} if form == "hypergradient" else {}
        own = {"solve": self.solve, "jac": self.slopes if form == "jac" else None}
        follower = Level(self.loss, self.free, **({} if form == "jax" else own))
        leader = Level(self.error, self.bounds, **given)
        return Problem(leader, follower, autodiff="jax" if form == "jax" else None)

    def by_hand(self, most=150):
        """L-BFGS-B on the formula. Returns its error and its solves."""

        def both(u):
            w = self.solve(u)
            return self.error(u, w), self.hypergradient(u, w)

        start, options = np.full(len(self.y), 0.5), {"maxfun": most}
        found = optimize.minimize(both, start, jac=True, bounds=self.bounds, options=options)
        return found.fun, found.nfev


def curve(seed):
    height, rate, phase = np.random.default_rng(seed).uniform([0.5, 2, 0], [1.5, 4, 3])
    return lambda t: np.exp(height * t) * np.sin(rate * t + phase)


class Approximation:
    """The best polynomial; or the lowest one that stays above the curve for all loads."""

    def __init__(self, degree, seed, stays_above=False):
        self.curve, self.stays_above, self.degree = curve(seed), stays_above, degree
        powers = np.arange(degree + 1)
        self.areas = (1 + (-1.0) ** powers) / (powers + 1)

    def shortfall(self, c, t):
        return self.curve(t[0]) - np.polynomial.polynomial.polyval(t[0], c)

    def problem(self):
        bounds = [(-20, 20)] * (self.degree + 1)
        if self.stays_above:
            leader = Level(lambda c, t: self.areas @ c, bounds, le=self.shortfall)
            return Problem(leader, Level(self.shortfall, [(-1, 1)], maximize=True))

        def error(c, t):
            return abs(self.shortfall(c, t))

        return Problem(Level(error, bounds), Level(error, [(-1, 1)], maximize=True))

    @functools.cached_property
    def optimum(self):
        """By an LP on a fine grid."""
        grid = np.cos(np.linspace(0, np.pi, 4001))
        basis, values = np.vander(grid, self.degree + 1, increasing=True), self.curve(grid)
        if self.stays_above:
            return optimize.linprog(self.areas, -basis, -values, bounds=(-20, 20)).fun
        rows = np.block([[basis, -np.ones((4001, 1))], [-basis, -np.ones((4001, 1))]])
        cost = np.eye(self.degree + 2)[-1]
        return optimize.linprog(cost, rows, np.append(values, -values), bounds=(-20, 20)).fun

    def true_worst(self, c):
        shortfalls = self.shortfall(c, [np.linspace(-1, 1, 20_001)])
        return shortfalls.max() if self.stays_above else np.abs(shortfalls).max()


def sphere(objectives, seed=0, distances=5):
    """DTLZ2, whose distance variables are the follower's. Its front is the unit sphere."""
    centres = np.random.default_rng(seed).uniform(0.3, 0.7, distances)

    def leader(u, x):
        angles = u[: objectives - 1] * np.pi / 2
        ones = np.ones_like(u[:1])
        cosines = np.concatenate([ones, np.cumprod(np.cos(angles), axis=0)])
        radius = 1 + ((x.T - centres) ** 2).sum(axis=-1)
        return radius * cosines * np.concatenate([np.sin(angles), ones])

    follower = Level(
        lambda u, x: ((x - u[objectives - 1 :]) ** 2).sum(axis=0), [(0, 1)] * distances
    )
    bounds = [(0, 1)] * (objectives - 1 + distances)
    return Problem(Level(leader, bounds), follower, vectorized=True)


def maximum(variables, seed):
    """A leader that minimises the largest of many planes. Returns the problem and its optimum."""
    random, count = np.random.default_rng(seed), 4 * variables
    slopes, heights = random.normal(size=(count, variables)), random.normal(size=count)
    rows, bounds = np.hstack([slopes, -np.ones((count, 1))]), [(-2, 3)] * variables
    best = optimize.linprog(
        np.eye(variables + 1)[-1], rows, -heights, bounds=[*bounds, (None, None)]
    )
    follower = Level(lambda u, x: ((x - u) ** 2).sum(), bounds, solve=lambda u: u)
    return Problem(Level(lambda u, x: (slopes @ x + heights).max(), bounds), follower), best.fun
