"""Models whose follower stands for a simulation, drawn at random, each with its independent truth.

All of the leader's objectives are minimised. `share` is 1 for a perfect answer.
"""

import functools

import moocore
import numpy as np
from scipy import linalg, optimize

from blemo import Level, Problem


class Costly:
    """A subclass has `bounds`, `leader`, `follower`, `follower_bounds`, `solve` and `truth`."""

    limits = None  # The leader's constraints, at most 0.

    def problem(self, with_solve=True):
        lower = Level(self.follower, self.follower_bounds, solve=self.solve if with_solve else None)
        return Problem(Level(self.leader, self.bounds, le=self.limits), lower)

    def values(self, xu):
        return np.atleast_1d(self.leader(xu, self.solve(xu)))

    def misses(self, xu):
        return np.atleast_1d(self.limits(xu, self.solve(xu))) if self.limits else np.empty(0)

    @functools.cached_property
    def front(self):
        return np.atleast_2d(self.truth())

    def share(self, values):
        """Of the front's hypervolume, from a tenth of its extent beyond its worst values. With one
        objective, of the gain from the centre of the bounds to the optimum."""
        if len(values) == 0:
            return 0.0
        if self.front.shape[1] == 1:
            centre = self.values(np.mean(self.bounds, axis=1))[0]
            return (centre - np.min(values)) / (centre - self.front[0, 0])
        corner = self.front.max(axis=0) + 0.1 * np.ptp(self.front, axis=0)
        return moocore.hypervolume(values, ref=corner) / moocore.hypervolume(self.front, ref=corner)

    def optimum_from(self, starts):
        ends = (
            optimize.minimize(lambda u: self.values(u)[0], u, bounds=self.bounds) for u in starts
        )
        return min(end.fun for end in ends)


class CoDesign(Costly):
    """Two masses in a chain. The leader buys springs, a damper and a motor; the follower is LQR."""

    bounds = ((0.5, 8), (0.5, 8), (0.05, 2), (0.3, 3))
    follower_bounds = ((-10, 10),) * 4

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.masses = random.uniform(0.7, 1.6, 2)
        self.prices = random.uniform(0.7, 1.3, 4) * [0.3, 0.3, 1, 1]
        self.forces = np.diag([0, 0, *self.masses**-2])

    def plant(self, xu):
        near, far, damper, motor = xu
        pulls = np.array([[-near - far, far, -damper, 0], [far, -far, 0, 0]])
        dynamics = np.vstack([np.eye(2, 4, 2), pulls / self.masses[:, np.newaxis]])
        return dynamics, np.array([0, 0, motor / self.masses[0], 0])

    def covariance(self, xu, gains):
        dynamics, drive = self.plant(xu)
        loop = dynamics - np.outer(drive, gains)
        if np.linalg.eigvals(loop).real.max() >= -1e-9:
            return np.full((4, 4), np.nan)
        return linalg.solve_continuous_lyapunov(loop, -self.forces)

    def leader(self, xu, gains):
        return [self.prices @ xu, np.log(self.covariance(xu, gains)[1, 1])]

    def follower(self, xu, gains):
        covariance = self.covariance(xu, gains)
        return np.trace(covariance) + gains @ covariance @ gains

    def solve(self, xu):
        dynamics, drive = self.plant(xu)
        return drive @ linalg.solve_continuous_are(dynamics, drive[:, np.newaxis], np.eye(4), 1)

    def truth(self):
        """The least variance at each price, by SLSQP, and straight lines between."""
        low, high = np.transpose(self.bounds)
        xu, points = low, [self.values(low)]
        for price in self.prices @ low + np.linspace(0, 1, 41)[1:] ** 2 * (
            self.prices @ (high - low)
        ):
            limit = optimize.LinearConstraint(self.prices, ub=price)
            xu = optimize.minimize(
                lambda u: self.values(u)[1], xu, bounds=self.bounds, constraints=limit, tol=1e-9
            ).x
            points.append(self.values(xu))
        prices, variances = moocore.filter_dominated(np.round(points, 7)).T
        fine = np.linspace(prices[0], prices[-1], 4000)
        return np.column_stack([fine, np.interp(fine, prices, variances)])


class Farms(Costly):
    """A nitrogen tax for each zone, for high income and little leaching, and perhaps low taxes."""

    def __init__(self, seed, zones=10, objectives=2):
        random = np.random.default_rng(seed)
        self.harvest = random.uniform(1200, 2000, zones)
        self.uptake = random.uniform(0.008, 0.016, zones)
        self.leak = random.uniform(0.1, 1, zones)
        self.objectives = objectives
        self.bounds, self.follower_bounds = [(0, 4)] * zones, [(0, 500)] * zones

    def income(self, nitrogen):
        return self.harvest * (1 - np.exp(-self.uptake * nitrogen)) - nitrogen

    def terms(self, tax, nitrogen):
        parts = -self.income(nitrogen), self.leak * nitrogen**2, (tax * nitrogen) ** 2
        return np.array(parts[: self.objectives])

    def from_sums(self, sums):
        sums[..., 2:] = np.sqrt(sums[..., 2:] / len(self.leak))
        return sums

    def leader(self, tax, nitrogen):
        return self.from_sums(self.terms(tax, nitrogen).sum(axis=1))

    def follower(self, tax, nitrogen):
        return tax @ nitrogen - self.income(nitrogen).sum()

    def solve(self, tax):
        return np.maximum(np.log(self.harvest * self.uptake / (1 + tax)) / self.uptake, 0)

    def truth(self):
        """The zones separate. With two objectives the front is convex, so prices trace it."""
        taxes = np.linspace(0, 4, 801 if self.objectives == 2 else 33)[:, np.newaxis]
        terms = self.terms(taxes, self.solve(taxes))
        zones = range(len(self.leak))
        if self.objectives == 2:
            best = [
                (terms[0] + price * terms[1]).argmin(axis=0)
                for price in np.geomspace(1e-6, 1, 4000)
            ]
            return np.array([terms[:, rows, zones].sum(axis=1) for rows in best])
        sums = np.zeros((1, self.objectives))
        for zone in zones:
            pairs = sums[:, np.newaxis] + terms[:, :, zone].T
            sums = moocore.filter_dominated(pairs.reshape(-1, self.objectives))
        return self.from_sums(sums)


class Penalties(Costly):
    """Ridge regression, with a penalty for each of six groups of weights. Some are pure noise."""

    bounds = ((-2, 4),) * 6
    follower_bounds = ((None, None),) * 60

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        sizes = random.permutation([0, 0, 0, *random.uniform(0.2, 1.2, 3)])
        truth = np.repeat(sizes, 10) * random.normal(size=60)
        self.train, self.held = random.normal(size=(80, 60)), random.normal(size=(300, 60))
        self.targets, self.held_targets = (
            rows @ truth + 2 * random.normal(size=len(rows)) for rows in (self.train, self.held)
        )

    def leader(self, _xu, weights):
        return np.mean((self.held @ weights - self.held_targets) ** 2)

    def follower(self, xu, weights):
        misfit = self.train @ weights - self.targets
        return misfit @ misfit + np.repeat(10.0**xu, 10) @ weights**2

    def solve(self, xu):
        normal = self.train.T @ self.train + np.diag(np.repeat(10.0**xu, 10))
        return np.linalg.solve(normal, self.train.T @ self.targets)

    def truth(self):
        return self.optimum_from(np.random.default_rng(0).uniform(-1, 3, (8, 6)))


class Tracking(Costly):
    """The follower goes to a bent image of xu, so the leader's landscape can be given any shape."""

    def __init__(self, seed, size):
        self.random = np.random.default_rng(seed)
        self.bend = self.random.uniform(0.8, 1.25, size)
        self.bounds = self.follower_bounds = [(0, 1)] * size

    def solve(self, xu):
        return xu**self.bend

    def follower(self, xu, xl):
        return np.sum((xl - self.solve(xu)) ** 2)


class Basins(Tracking):
    """Five wells in three variables, of which the deepest is the narrowest."""

    def __init__(self, seed):
        super().__init__(seed, 3)
        self.centres = self.random.uniform(0.1, 0.9, (5, 3))

    def leader(self, _xu, xl):
        distances = np.sum((xl - self.centres) ** 2, axis=1) / np.linspace(0.2, 0.35, 5) ** 2
        return -np.max(np.linspace(1, 0.5, 5) * np.exp(-distances))

    def truth(self):
        return -1.0


class BrokenFront(Tracking):
    """Waves cut the front into pieces, as in Zitzler, Deb and Thiele's third problem."""

    def __init__(self, seed):
        super().__init__(seed, 4)
        self.best = self.random.uniform(0.2, 0.8, 3)
        self.waves = self.random.uniform(3, 4.5)

    def second(self, first):
        return 1 - np.sqrt(first) - 0.6 * first * np.sin(2 * np.pi * self.waves * first)

    def leader(self, _xu, xl):
        return [xl[0], self.second(xl[0]) + 2 * np.sum((xl[1:] - self.best) ** 2)]

    def truth(self):
        first = np.linspace(0, 1, 20_000)
        return moocore.filter_dominated(np.column_stack([first, self.second(first)]))


class Constrained(Tracking):
    """The front runs along a wavy constraint, as in Tanaka's problem, and a ball cuts it short."""

    def __init__(self, seed):
        super().__init__(seed, 4)
        self.best = self.random.uniform(0.3, 0.7, 2)
        self.radius = self.random.uniform(0.5, 0.7)

    def leader(self, _xu, xl):
        return xl[:2] + np.sum((xl[2:] - self.best) ** 2)

    def border(self, angle):
        return self.radius + 0.03 * np.cos(8 * angle)

    def limits(self, _xu, xl):
        return [
            self.border(np.arctan2(xl[1], xl[0])) - np.hypot(xl[0], xl[1]),
            (xl[0] - 0.5) ** 2 + (xl[1] - 0.5) ** 2 - 0.2,
        ]

    def truth(self):
        angles = np.linspace(0, np.pi / 2, 20_000)
        points = self.border(angles) * np.array([np.cos(angles), np.sin(angles)])
        return moocore.filter_dominated(points.T[self.limits(None, points)[1] <= 0])


MODELS = {
    "co-design": CoDesign,
    "10 farms": Farms,
    "4 farms, three objectives": functools.partial(Farms, zones=4, objectives=3),
    "penalties": Penalties,
    "several basins": Basins,
    "broken front": BrokenFront,
    "constraints": Constrained,
}
