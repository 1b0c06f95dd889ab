"""A retailer sets hourly prices, and households shift their load or run a battery."""

import time

import numpy as np
from scipy import optimize, sparse

from blemo import Level, LinearLevel, Problem

HOURS = np.arange(24)
LOWEST, HIGHEST, MEAN = 8, 35, 20


class Tariff:
    """The follower minimises (draw.T @ prices + discomfort) @ x, with rows @ x = needs."""

    def __init__(self, households, seed, battery=False):
        random = np.random.default_rng(seed)
        peaks = sum(
            height * np.exp(-(((HOURS - hour) / 2.5) ** 2))
            for hour, height in ((random.uniform(7, 9), 0.7), (random.uniform(18, 20), 1))
        ) + random.uniform(0, 0.15, 24)
        self.spot = 6 + 16 * (peaks - peaks.min()) / np.ptp(peaks)
        self.base = random.uniform(0.3, 0.6, (households, 24)).sum(axis=0)
        parts = [(_battery if battery else _shifter)(random) for _ in range(households)]
        draws, discomforts, rows, needs, limits = zip(*parts, strict=True)
        self.draw = np.hstack(draws)
        self.rows = sparse.csr_array(sparse.block_diag([sparse.csr_array(part) for part in rows]))
        if households <= 10:  # Then linprog is faster so.
            self.rows = self.rows.toarray()
        self.discomfort, self.needs, self.limits = map(np.concatenate, (discomforts, needs, limits))
        self.bounds = [(0, limit) for limit in self.limits]
        self.upper = Level(
            self.profit,
            [(LOWEST, HIGHEST)] * 24,
            le=lambda p, x: p.sum() / 24 - MEAN,
            maximize=True,
        )

    def profit(self, prices, x):
        return (prices - self.spot) @ (self.base + self.draw @ x)

    def costs(self, prices):
        return self.draw.T @ prices + self.discomfort

    def linprog(self, prices):
        return optimize.linprog(
            self.costs(prices), A_eq=self.rows, b_eq=self.needs, bounds=self.bounds
        )

    def as_linear(self):
        follower = LinearLevel(self.costs, self.bounds, A_eq=self.rows, b_eq=self.needs)
        return Problem(self.upper, follower)

    def with_solve(self):
        follower = Level(
            lambda p, x: self.costs(p) @ x,
            self.bounds,
            eq=lambda p, x: self.rows @ x - self.needs,
            solve=lambda p: self.linprog(p).x,
        )
        return Problem(self.upper, follower)

    def by_evolution(self, responses, seconds, seed):
        """What a user would write: SciPy's differential evolution over linprog. Returns its best
        profit within so many responses, and within so many seconds."""
        profits, times, started = [], [], time.perf_counter()

        def loss(prices):
            excess = max(prices.mean() - MEAN, 0) / (prices.mean() - LOWEST)
            prices = prices - excess * (prices - LOWEST)
            profits.append(self.profit(prices, self.linprog(prices).x))
            times.append(time.perf_counter() - started)
            return -profits[-1]

        def is_done(intermediate_result):
            return len(profits) >= responses and times[-1] >= seconds

        options = {"popsize": 2, "maxiter": 10**6, "polish": False, "tol": 0, "callback": is_done}
        optimize.differential_evolution(loss, self.upper.bounds, seed=seed, **options)
        return max(profits[:responses]), max(profits[: np.searchsorted(times, seconds) + 1])

    def optimum(self, seconds=120):
        """The follower's optimality conditions with binary switches, and strong duality for the
        profit. Returns the best that was found, and the bound that was proved."""
        import cvxpy as cp

        n, big = len(self.limits), 100
        prices = cp.Variable(24, bounds=[LOWEST, HIGHEST])
        x, below, above = (cp.Variable(n, nonneg=True) for _ in range(3))
        at_zero, at_limit = (cp.Variable(n, boolean=True) for _ in range(2))
        values = cp.Variable(len(self.needs))
        conditions = [
            cp.sum(prices) <= 24 * MEAN,
            self.rows @ x == self.needs,
            self.costs(prices) - self.rows.T @ values == below - above,
            x <= cp.multiply(self.limits, 1 - at_zero),
            x >= cp.multiply(self.limits, at_limit),
            below <= big * at_zero,
            above <= big * at_limit,
        ]
        paid = self.needs @ values - self.limits @ above - self.discomfort @ x
        profit = (prices - self.spot) @ self.base + paid - self.spot @ (self.draw @ x)
        problem = cp.Problem(cp.Maximize(profit), conditions)
        problem.solve(solver="HIGHS", mip_rel_gap=1e-6, time_limit=seconds)
        info = problem.solver_stats.extra_stats
        return problem.value, problem.value + info.objective_function_value - info.mip_dual_bound


def _shifter(random):
    discomfort = 0.4 * np.abs(HOURS - random.integers(24))
    return np.identity(24), discomfort, np.ones((1, 24)), [random.uniform(8, 14)], np.full(24, 2.0)


def _battery(random):
    """Its variables are the charge, the discharge and the store, hour by hour."""
    one = np.identity(24)
    balance = np.hstack([0.95 * one, -one / 0.95, one - np.roll(one, 1, axis=1)])
    limits = np.repeat([2, 0.3, random.uniform(4, 7)], 24)
    return (
        np.hstack([one, -one, 0 * one]),
        np.repeat([0.5, 0.5, 0], 24),
        balance,
        np.zeros(24),
        limits,
    )
