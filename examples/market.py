"""A Stackelberg market, with a known answer.

The price is 100 less all that is sold. The leader, whose unit cost is 10, chooses its output q
first; the follower, whose unit cost is 20, answers with its most profitable output, (80 - q) / 2.
The leader wants profit and market share. Its profit, (50 - q / 2) q, is greatest at q = 50, and its
share grows until the follower leaves at q = 80.
"""

import matplotlib.pyplot as plt
import numpy as np

import blemo


def price(xu, xl):
    return 100 - xu[0] - xl[0]


def profit_and_share(xu, xl):
    return [(price(xu, xl) - 10) * xu[0], xu[0] / (xu[0] + xl[0])]


def rivals_profit(xu, xl):
    return (price(xu, xl) - 20) * xl[0]


problem = blemo.Problem(
    upper=blemo.Level(profit_and_share, [(1, 100)], maximize=True, names=["output"]),
    lower=blemo.Level(rivals_profit, [(0, 100)], maximize=True, names=["rival's output"]),
    vectorized=True,
)

if __name__ == "__main__":
    result = blemo.minimize(problem, blemo.Hybrid(archive_size=40), seed=1)
    q = np.linspace(50, 80, 200)
    profit, share = (50 - q / 2) * q, 2 * q / (80 + q)
    error = abs(result.xl - np.maximum(80 - result.xu, 0) / 2).max()
    print(f"{result}\nlargest error in the follower's answer: {error:.1g}")

    plt.plot(profit, share, color="0.6", label="known answer")
    plt.plot(*result.F.T, "o", markersize=4, label="blemo")
    plt.gca().set(xlabel="leader's profit", ylabel="leader's market share")
    plt.legend()
    plt.savefig("market.png", bbox_inches="tight")
