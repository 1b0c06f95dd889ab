"""A producer bids into a market that clears a DC power flow, and is paid its buses' prices."""

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from algebraic_models import dot, rows, skeleton
from blemo import Level, LinearLevel, Problem, respond

HIGHEST_BID, SHEDDING = 100, 300


class Market:
    """Hour by hour, its variables are each unit's output, and each bus's shed load and angle."""

    def __init__(self, buses, hours, seed):
        random = np.random.default_rng(seed)
        units, self.owned, self.hours = max(4, buses // 2), 2 + (buses > 12), hours
        ring = [(b, (b + 1) % buses) for b in range(buses)]
        ends = np.array(ring + [random.choice(buses, 2, False) for _ in range(buses * 7 // 12)])
        incidence = np.zeros((len(ends), buses))
        incidence[np.arange(len(ends)), ends.T] = [[1], [-1]]
        flows = random.uniform(5, 15, (len(ends), 1)) * incidence
        self.sites = random.choice(buses, units, replace=False)
        sizes = random.uniform(100, 250, units)
        self.costs = np.append(random.uniform(10, 25, self.owned), random.uniform(15, 70, units))[
            :units
        ]
        shape = 0.7 + 0.3 * np.sin(np.pi * (np.arange(hours) + 18 * (hours == 1) - 10) / 12)
        shares = random.uniform(0.5, 1.5, buses)
        demands = np.outer(shape, 0.75 * sizes.sum() * shares / shares.sum())

        each_hour, width = sparse.eye_array(hours), units + 2 * buses
        balance = np.hstack([np.eye(buses)[:, self.sites], np.eye(buses), -incidence.T @ flows])
        self.A_eq, self.b_eq = sparse.kron(each_hour, balance, format="csr"), demands.ravel()
        lines = sparse.kron(each_hour, np.hstack([np.zeros((len(ends), units + buses)), flows]))
        changes = sparse.kron(np.diff(np.eye(hours), axis=0), np.eye(units, width))
        limits = np.append(
            np.tile(random.uniform(60, 160, len(ends)), hours), np.tile(0.3 * sizes, hours - 1)
        )
        self.limited, self.limits = sparse.vstack([lines, changes], format="csr"), limits
        angles = [(0, 0)] + [(-np.inf, np.inf)] * (buses - 1)
        self.bounds = [
            pair for demand in demands for pair in [(0, s) for s in (*sizes, *demand)] + angles
        ]
        self.fixed_costs = np.tile(np.r_[self.costs, [SHEDDING] * buses, [0] * buses], hours)
        self.outputs = (width * np.arange(hours)[:, np.newaxis] + np.arange(self.owned)).ravel()
        self.paying = (buses * np.arange(hours)[:, np.newaxis] + self.sites[: self.owned]).ravel()
        self.own_costs = self.fixed_costs[self.outputs]
        self.fixed_costs[self.outputs] = 0
        self.bid_bounds = [(cost, HIGHEST_BID) for cost in self.own_costs]

    def by_functions(self):
        first_price = len(self.bounds) + 2 * len(self.limits)

        def costs(bids):
            every = self.fixed_costs.copy()
            every[self.outputs] = bids
            return every

        def profit(bids, xl):
            return (xl[first_price + self.paying] - self.own_costs) @ xl[self.outputs]

        market = LinearLevel(
            costs,
            self.bounds,
            A_ub=sparse.vstack([self.limited, -self.limited]),
            b_ub=np.tile(self.limits, 2),
            A_eq=self.A_eq,
            b_eq=self.b_eq,
            duals=True,
        )
        return Problem(Level(profit, self.bid_bounds, maximize=True), market)

    def in_pyomo(self):
        model, bids, y = skeleton(self.bid_bounds, self.bounds)
        model.price = pyo.Var(range(len(self.b_eq)))
        model.follower.balance = rows(self.A_eq, self.b_eq, self.b_eq, y)
        model.follower.limits = rows(self.limited, -self.limits, self.limits, y)
        offered = sum(bids[i] * y[j] for i, j in enumerate(self.outputs.tolist()))
        model.follower.cost = pyo.Objective(expr=offered + dot(self.fixed_costs, y))
        sales = zip(
            self.paying.tolist(), self.own_costs.tolist(), self.outputs.tolist(), strict=True
        )
        profit = sum((model.price[bus] - cost) * y[j] for bus, cost, j in sales)
        model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
        return model

    def best_flat_bid(self, count=25):
        """The profit of the best price for all units and hours alike."""
        prices = np.linspace(self.own_costs.min(), HIGHEST_BID, count)
        bids = np.maximum(prices[:, np.newaxis], self.own_costs)
        return respond(self.by_functions(), bids).F.max()
