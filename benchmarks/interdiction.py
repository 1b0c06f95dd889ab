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

    def by_evolution(self, responses, seed, size=40):
        """What a user would write: a genetic algorithm with repair, which solves nothing twice."""
        random, profits = np.random.default_rng(seed), {}

        def repaired(removed):
            while self.costs @ removed > self.budget:
                removed[random.choice(np.flatnonzero(removed))] = False
            if (key := tuple(removed)) not in profits and len(profits) < responses:
                profits[key] = self.best_profit(removed)

        for removed in random.random((size, len(self.costs))) < 0.5:
            repaired(removed)
        for _ in range(3 * responses // size):
            population = np.array(sorted(profits, key=profits.get)[:size])
            parents = population[random.integers(len(population), size=(2, 2, size)).min(axis=0)]
            children = np.where(random.random(parents.shape[1:]) < 0.5, *parents)
            for child in children ^ (random.random(children.shape) < 1 / len(self.costs)):
                repaired(child)
        return min(profits.values())

    def optimum(self):
        """By branch and bound. The bound is the value of a game in which the follower must take or
        leave each item before it knows the fate of the next (Weninger and Fukasawa, 2023)."""
        order = np.argsort(self.weights / self.profits)

        def offered(best, item):
            weight, more = self.weights[item], best.copy()
            if weight <= self.capacity:
                more[..., weight:] = np.maximum(
                    best[..., weight:], best[..., :-weight] + self.profits[item]
                )
            return more

        bounds = [np.zeros((self.budget + 1, self.capacity + 1), np.int16)]
        for item in order[::-1]:
            later, now, cost = bounds[0], offered(bounds[0], item), self.costs[item]
            now[cost:] = np.minimum(now[cost:], later[: max(self.budget + 1 - cost, 0)])
            bounds.insert(0, now)

        def search(depth, budget, packed, best):
            if budget < 0 or (packed[::-1] + bounds[depth][budget]).max() >= best:
                return best
            if depth == len(order):
                return int(packed[-1])
            best = search(depth + 1, budget - self.costs[order[depth]], packed, best)
            return search(depth + 1, budget, offered(packed, order[depth]), best)

        return search(0, self.budget, np.zeros(self.capacity + 1, np.int16), np.inf)

    def false_rows(self, result):
        return sum(f[0] != self.best_profit(x) for x, f in zip(result.xu, result.f, strict=True))
