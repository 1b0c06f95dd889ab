"""Knapsack interdiction: the leader removes items, and the follower packs the best of the rest."""

import numpy as np

from blemo import Level, Problem


class Interdiction:
    def __init__(self, items, seed, correlated=False):
        random = np.random.default_rng(seed)
        self.profits, self.weights, self.costs = random.integers(1, 101, (3, items))
        if correlated:
            self.profits = self.weights + 10
        self.capacity, self.budget = int(0.35 * self.weights.sum()), int(0.3 * self.costs.sum())
        self.binary = {"bounds": [(0, 1)] * items, "integrality": True}

    def best_profit(self, removed):
        """By dynamic programming."""
        best = np.zeros(self.capacity + 1)
        for profit, weight in zip(
            self.profits[removed == 0], self.weights[removed == 0], strict=True
        ):
            if weight <= self.capacity:
                best[weight:] = np.maximum(best[weight:], best[: len(best) - weight] + profit)
        return best[-1]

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

    def false_rows(self, result):
        return sum(f[0] != self.best_profit(x) for x, f in zip(result.xu, result.f, strict=True))
