"""Knapsack interdiction: the leader removes items, and the follower packs the best of the rest."""

import numpy as np

from blemo import Level, LinearLevel, Problem


class Interdiction:
    def __init__(self, items, seed, correlated=False):
        random = np.random.default_rng(seed)
        self.profits, self.weights, self.costs = random.integers(1, 101, (3, items))
        if correlated:
            self.profits = self.weights + 10
        self.capacity, self.budget = int(0.35 * self.weights.sum()), int(0.3 * self.costs.sum())
        self.binary = {"bounds": [(0, 1)] * items, "integrality": True}

    def pack(self, removed):
        """By dynamic programming."""
        items = np.flatnonzero((removed == 0) & (self.weights <= self.capacity))
        best = np.zeros(self.capacity + 1)
        is_taken = np.zeros((len(removed), len(best)), bool)
        for item in items:
            weight = self.weights[item]
            with_it = best[: len(best) - weight] + self.profits[item]
            is_taken[item, weight:] = with_it > best[weight:]
            best[weight:] = np.maximum(best[weight:], with_it)
        packed, room = np.zeros(len(removed)), self.capacity
        for item in items[::-1]:
            packed[item] = is_taken[item, room]
            room -= self.weights[item] * is_taken[item, room]
        return packed

    def best_profit(self, removed):
        return self.profits @ self.pack(removed)

    def leader(self, profit, as_front):
        return Level(
            lambda x, y: [profit(x, y), self.costs @ x][: 1 + as_front],
            le=lambda x, y: self.costs @ x - self.budget,
            **self.binary,
        )

    def black_box(self, product_form=False, as_front=False):
        def profit(x, y):
            return self.profits @ (y * (1 - x) if product_form else y)

        def limits(x, y):
            return [self.weights @ y - self.capacity, *([] if product_form else x + y - 1)]

        follower = Level(profit, le=limits, maximize=True, **self.binary)
        return Problem(self.leader(profit, as_front), follower, vectorized=True)

    def as_milp(self, product_form=False, as_front=False):
        def profit(x, y):
            return self.profits @ (y * (1 - x) if product_form else y)

        if product_form:
            parts = {"A_ub": self.weights, "b_ub": self.capacity}
        else:
            rows = np.vstack([self.weights, np.identity(len(self.weights))])
            parts = {"A_ub": rows, "b_ub": lambda x: np.append(self.capacity, 1 - x)}
        costs = (lambda x: self.profits * (1 - x)) if product_form else self.profits
        follower = LinearLevel(costs, maximize=True, **parts, **self.binary)
        return Problem(self.leader(profit, as_front), follower)

    def with_solve(self, as_front=False):
        plain = self.black_box(as_front=as_front)
        follower = Level(
            plain.lower.objectives, le=plain.lower.le, maximize=True, solve=self.pack, **self.binary
        )
        return Problem(plain.upper, follower, vectorized=True)

    def optimum(self):
        """A better choice must remove an item of the present response, so it branches on those."""
        best = np.inf

        def branch(removed, spared):
            nonlocal best
            packed = self.pack(removed)
            best = min(best, self.profits @ packed)
            spared = spared | (self.costs > self.budget - self.costs @ removed)
            for item in sorted(np.flatnonzero(packed), key=lambda i: -self.profits[i]):
                if self.best_profit(~spared) >= best:
                    return
                if not spared[item]:
                    branch(removed + (np.arange(len(packed)) == item), spared.copy())
                    spared[item] = True

        branch(np.zeros(len(self.costs)), np.zeros(len(self.costs), bool))
        return best

    def false_rows(self, result):
        return sum(f[0] != self.best_profit(x) for x, f in zip(result.xu, result.f, strict=True))
