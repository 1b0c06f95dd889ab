"""Independent followers: a grid operator prices two periods for households of three kinds."""

import numpy as np

import blemo


def flexible(prices, load):
    """Pays its bill, and dislikes straying from its habit of 1 by day and 3 at the evening peak."""
    return prices @ load + 4 * np.sum((load - [1, 3]) ** 2)


def heater(prices):
    """Knows its own answer: it heats less as the price rises."""
    return np.clip(2.5 - prices / 10, 0, 3)


def daily_need(prices, load):
    return load.sum() - 4


def operator(prices, loads):
    by_period = loads.reshape(-1, 2).sum(axis=0)
    return [by_period.max(), prices @ by_period]


households = [
    blemo.Level(flexible, [(0, 4)] * 2, eq=daily_need, names=["home by day", "home at peak"]),
    blemo.Level(
        lambda prices, load: prices @ load + 5 * np.sum((load - 2.5) ** 2),
        [(0, 3)] * 2,
        solve=heater,
        names=["heat by day", "heat at peak"],
    ),
    # A car needs 3 in all, at most 2 in a period.
    blemo.LinearLevel(
        lambda prices: prices,
        [(0, 2)] * 2,
        A_eq=[[1, 1]],
        b_eq=[3],
        names=["car by day", "car at peak"],
    ),
]
problem = blemo.Problem(
    blemo.Level(operator, [(5, 20)] * 2, names=["day price", "peak price"]),
    blemo.Independent(households),
)

if __name__ == "__main__":
    result = blemo.minimize(problem, blemo.Hybrid(archive_size=100), seed=1)
    print("F1 is the highest load, and F2 the sum of the bills.")
    print(result)
    result.plot("households.png")
