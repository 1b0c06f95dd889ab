"""Road tolls over a traffic equilibrium: revenue against emissions.

Drivers go from home to work by a motorway, through the town, or by the town's first street and a
ramp onto the motorway's second half; some stay at home if the trip costs too much. Each takes the
cheapest choice, and the resulting equilibrium is the flow that minimises Beckmann's potential. So
that is the follower's objective. The road authority leads, and tolls each half of the motorway.
"""

import matplotlib.pyplot as plt
import numpy as np

import blemo

# Links: motorway 1, motorway 2, street 1, street 2, ramp. Flows are thousands of cars an hour.
FREE_MINUTES = np.array([[8.0], [8.0], [10.0], [14.0], [2.0]])
CAPACITY = np.array([[4.0], [4.0], [2.0], [1.5], [1.5]])
KG_PER_MINUTE = np.array([[0.20], [0.20], [0.10], [0.10], [0.10]])
LINKS_OF_ROUTES = np.array([[1, 1, 0, 0, 0], [0, 0, 1, 1, 0], [0, 1, 1, 0, 1]]).T
MINUTES_PER_EURO = 4
KEENEST_MINUTES, DEMAND_SLOPE = 70, 5  # Trip number d is worth 70 - 5 d minutes.


def minutes(flows):
    return FREE_MINUTES * (1 + 0.15 * (flows / CAPACITY) ** 4)


def revenue(tolls, flows):
    return (tolls * flows[:2]).sum(axis=0)


def potential(tolls, routes):
    flows, trips = LINKS_OF_ROUTES @ routes, routes.sum(axis=0)
    delay = (FREE_MINUTES * flows * (1 + 0.03 * (flows / CAPACITY) ** 4)).sum(axis=0)
    worth = (KEENEST_MINUTES - DEMAND_SLOPE * trips / 2) * trips
    return delay + MINUTES_PER_EURO * revenue(tolls, flows) - worth


def revenue_and_emissions(tolls, routes):
    flows = LINKS_OF_ROUTES @ routes
    return [revenue(tolls, flows), (KG_PER_MINUTE * minutes(flows) * flows).sum(axis=0)]


problem = blemo.Problem(
    upper=blemo.Level(
        revenue_and_emissions, [(0, 8)] * 2, maximize=[True, False], names=["toll 1", "toll 2"]
    ),
    lower=blemo.Level(potential, [(0, 14)] * 3, names=["motorway", "town", "ramp"]),
    vectorized=True,
)

if __name__ == "__main__":
    result = blemo.minimize(problem, blemo.Hybrid(archive_size=60), seed=1)
    print(result)

    figure, (front, traffic) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    front.plot(*result.F.T, "o", markersize=4)
    front.set(xlabel="revenue (thousand euros an hour)", ylabel="CO2 (tonnes an hour)")
    traffic.stackplot(result.F[:, 0], result.xl.T, labels=result.xl_names)
    traffic.set(xlabel="revenue (thousand euros an hour)", ylabel="thousand cars an hour")
    traffic.legend(loc="upper left")
    figure.savefig("road_tolls.png")
