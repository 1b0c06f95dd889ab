"""Followers in a game: a regulator taxes four firms that compete in quantities."""

import numpy as np

import blemo

COSTS = np.array([10, 14, 18, 30])
EMISSIONS = np.array([1.0, 0.7, 0.4, 0.1])  # The cheapest firm is the dirtiest.


def firm(i):
    def profit(tax, outputs):
        price = 100 - outputs.sum(axis=0)
        return (price - COSTS[i] - tax[0] * EMISSIONS[i]) * outputs[i]

    return blemo.Level(profit, [(0, 100)], maximize=True, names=[f"firm {i + 1}"])


def regulator(tax, outputs):
    return [EMISSIONS @ outputs, 100 - outputs.sum(axis=0)]


problem = blemo.Problem(
    blemo.Level(regulator, [(0, 80)], names=["tax"]),
    blemo.Nash([firm(i) for i in range(4)]),
    vectorized=True,
)

if __name__ == "__main__":
    result = blemo.minimize(problem, blemo.Hybrid(archive_size=100), seed=1)
    print("F1 is the emissions, and F2 the price.")
    print(result)
    result.plot("competing_firms.png")
