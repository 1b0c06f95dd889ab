"""Bilevel programs in Pyomo, each with a follower named `follower`."""

import itertools

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

import blemo
from tariff import HIGHEST, LOWEST, MEAN


def variables(bounds, whole=False):
    whole = np.broadcast_to(whole, len(bounds))
    return pyo.Var(
        range(len(bounds)),
        bounds=lambda _, j: tuple(float(end) if np.isfinite(end) else None for end in bounds[j]),
        domain=lambda _, j: pyo.Integers if whole[j] else pyo.Reals,
    )


def dot(coefficients, *parts):
    terms = [variable for part in parts for variable in part.values()]
    return pyo.quicksum(float(c) * terms[j] for j, c in enumerate(coefficients) if c)


def rows(matrix, low, high, *parts):
    matrix = matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)
    low, high = np.broadcast_to(low, len(matrix)), np.broadcast_to(high, len(matrix))

    def rule(_, i):
        if not matrix[i].any():
            return pyo.Constraint.Skip
        if low[i] == high[i]:
            return dot(matrix[i], *parts) == float(low[i])
        ends = [float(end) if np.isfinite(end) else None for end in (low[i], high[i])]
        return ends[0], dot(matrix[i], *parts), ends[1]

    return pyo.Constraint(range(len(matrix)), rule=rule)


def skeleton(leaders_bounds, followers_bounds, leaders_whole=False, followers_whole=False):
    model = pyo.ConcreteModel()
    model.x = variables(leaders_bounds, leaders_whole)
    model.follower = pyo.Block()
    model.follower.y = variables(followers_bounds, followers_whole)
    return model, model.x, model.follower.y


def problem_of(model):
    duals = [(model.price, model.follower.balance)] if hasattr(model, "price") else []
    return blemo.Problem.from_pyomo(model, model.follower, duals=duals)


def denegre(leaders, followers, seed):
    """General integers under 20 dense rows of the follower's (DeNegre, 2011)."""
    random, size = np.random.default_rng(seed), leaders + followers
    model, x, y = skeleton([(0, 1500)] * leaders, [(0, 1500)] * followers, True, True)
    matrix = random.integers(0, 51, (20, size))
    model.follower.rows = rows(matrix, -np.inf, random.integers(25, 51, 20) * size // 2, x, y)
    model.follower.cost = pyo.Objective(expr=dot(random.integers(-50, 51, followers), y))
    model.cost = pyo.Objective(expr=dot(random.integers(-50, 51, size), x, y))
    return model


def xu_wang(size, seed):
    """Half of the follower's variables are whole, and both levels have rows (Xu and Wang, 2014)."""
    random, count = np.random.default_rng(seed), round(0.4 * size)
    model, x, y = skeleton([(0, 10)] * size, [(0, np.inf)] * size, True, random.random(size) < 0.5)
    for level, least in (model, 30), (model.follower, 10):
        matrix = random.integers(0, 11, (count, 2 * size))
        level.rows = rows(matrix, -np.inf, random.integers(least, least + 101, count), x, y)
    model.follower.cost = pyo.Objective(expr=dot(random.integers(-50, 51, size), y))
    model.cost = pyo.Objective(expr=dot(random.integers(-50, 51, 2 * size), x, y))
    return model


def tariff_model(tariff, cost_unit=1.0, with_peak=False):
    model, prices, y = skeleton([(LOWEST, HIGHEST)] * 24, tariff.bounds)
    loads = [dot(draw, y) for draw in tariff.draw]
    model.mean = pyo.Constraint(expr=sum(prices.values()) <= 24 * MEAN)
    model.follower.needs = rows(tariff.rows, tariff.needs, tariff.needs, y)
    bill = sum(prices[h] * loads[h] for h in prices)
    model.follower.cost = pyo.Objective(expr=cost_unit * (bill + dot(tariff.discomfort, y)))
    margins = sum((prices[h] - tariff.spot[h]) * (tariff.base[h] + loads[h]) for h in prices)
    model.profit = pyo.Objective(expr=margins, sense=pyo.maximize)
    if with_peak:
        model.peak = pyo.Var(bounds=(0, (tariff.base + tariff.draw @ tariff.limits).max()))
        model.below = pyo.Constraint(
            range(24), rule=lambda m, h: tariff.base[h] + loads[h] <= m.peak
        )
        model.least_peak = pyo.Objective(expr=model.peak)
    return model


def knapsack_model(case, product_form=False, as_front=False):
    """Of an `Interdiction`."""
    items = len(case.profits)
    model, x, y = skeleton([(0, 1)] * items, [(0, 1)] * items, True, True)
    model.budget = pyo.Constraint(expr=dot(case.costs, x) <= case.budget)
    model.follower.room = pyo.Constraint(expr=dot(case.weights, y) <= case.capacity)
    profit = dot(case.profits, y)
    if product_form:
        profit = sum(int(case.profits[j]) * y[j] * (1 - x[j]) for j in x)
    else:
        model.follower.left = pyo.Constraint(range(items), rule=lambda _, j: y[j] <= 1 - x[j])
    model.follower.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    model.loss = pyo.Objective(expr=profit)
    if as_front:
        model.spending = pyo.Objective(expr=dot(case.costs, x))
    return model


class Grid:
    """A network whose arcs have whole lengths, so that many paths tie."""

    def __init__(self, seed, height=6, width=7):
        random, self.nodes = np.random.default_rng(seed), height * width
        places = np.arange(self.nodes).reshape(height, width)
        one_way = [*zip(places[:, :-1].flat, places[:, 1:].flat, strict=True)]
        one_way += zip(places[:-1].flat, places[1:].flat, strict=True)
        self.arcs = np.vstack([one_way, np.flip(one_way, axis=1)])
        self.lengths, self.delays = random.integers(1, 10, (2, len(self.arcs)))
        self.incidence = np.zeros((self.nodes, len(self.arcs)))
        self.incidence[self.arcs.T, np.arange(len(self.arcs))] = [[1], [-1]]
        self.supplies = np.zeros(self.nodes)
        self.supplies[[0, -1]] = 1, -1

    def interdiction(self, most=10):
        """The front of the shortest path against the number of lengthened arcs."""
        model, x, y = skeleton([(0, 1)] * len(self.arcs), [(0, np.inf)] * len(self.arcs), True)
        model.budget = pyo.Constraint(expr=sum(x.values()) <= most)
        model.follower.flow = rows(self.incidence, self.supplies, self.supplies, y)
        length = sum((int(self.lengths[a]) + int(self.delays[a]) * x[a]) * y[a] for a in x)
        model.follower.length = pyo.Objective(expr=length)
        model.length = pyo.Objective(expr=length, sense=pyo.maximize)
        model.number = pyo.Objective(expr=sum(x.values()))
        return model

    def longest(self, most):
        """By Bellman and Ford's method, for every choice of so many arcs at once."""
        choices = np.array([*itertools.combinations(range(len(self.arcs)), most)], int)
        distances = np.full((self.nodes, len(choices)), np.inf)
        distances[0] = 0
        lengths = [
            length + self.delays[arc] * (choices == arc).any(axis=1)
            for arc, length in enumerate(self.lengths)
        ]
        for _ in range(self.nodes):
            for (tail, head), length in zip(self.arcs, lengths, strict=True):
                distances[head] = np.minimum(distances[head], distances[tail] + length)
        return distances[-1].max()
