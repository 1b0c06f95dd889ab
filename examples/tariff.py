"""A retailer's hourly prices, with households that solve a linear program.

Each household places a fixed amount of flexible load, at most 2 kWh an hour. It minimises its bill
plus the discomfort of straying from its favourite hour. The retailer buys at the spot price, and
may charge 20 cents on average. Its best prices leave the households just indifferent between hours,
and such ties go to the leader.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse

import blemo

HOURS = np.arange(24)
SPOT = 6 + 11 * np.exp(-(((HOURS - 8) / 2.5) ** 2)) + 16 * np.exp(-(((HOURS - 19) / 2.5) ** 2))
BASE_LOAD = 1.4 + 0.3 * np.sin((HOURS - 12) * np.pi / 12)  # kWh, of all households together.
NEEDS = [9, 13, 11]  # kWh
DISCOMFORT = 0.4 * np.abs(HOURS - np.array([[7], [13], [20]]))  # Cents a kWh; a row a household.


def profit(prices, loads):
    return (prices - SPOT) @ (BASE_LOAD + loads.reshape(-1, 24).sum(axis=0))


retailer = blemo.Level(
    profit, [(8, 35)] * 24, le=lambda prices, loads: prices.mean() - 20, maximize=True
)
households = blemo.LinearLevel(
    c=lambda prices: (prices + DISCOMFORT).ravel(),
    bounds=[(0, 2)] * DISCOMFORT.size,
    A_eq=sparse.kron(sparse.identity(len(NEEDS)), np.ones((1, 24))),
    b_eq=NEEDS,
)
problem = blemo.Problem(retailer, households)

if __name__ == "__main__":
    result = blemo.minimize(problem, seed=1, max_responses=2000)
    print(result)

    _, (above, below) = plt.subplots(2, sharex=True)
    above.step(HOURS, result.xu[0], where="mid", label="tariff")
    above.step(HOURS, SPOT, where="mid", color="0.6", label="spot price")
    above.set(ylabel="cents a kWh", ylim=(0, 42))
    above.legend(ncols=2, loc="upper left")
    stacked = np.zeros(24)
    for number, load in enumerate(result.xl.reshape(-1, 24), start=1):
        below.bar(HOURS, load, bottom=stacked, label=f"household {number}")
        stacked += load
    below.set(xlabel="hour", ylabel="flexible load, kWh", ylim=(0, 1.3 * stacked.max()))
    below.legend(ncols=3, loc="upper left")
    plt.savefig("tariff.png", bbox_inches="tight")
