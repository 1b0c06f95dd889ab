"""A design with integer choices, and a simulation that sometimes fails.

A designer chooses how many pumps to install and how wide to make the pipe, and weighs the
investment against the power drawn. The operator then chooses how many of the pumps to run and how
fast, so as to deliver the flow at the least cost in power and wear. The hydraulic simulation finds
no operating point if the pumps are too slow to lift the water, and returns None.
"""

import math

import matplotlib.pyplot as plt

import blemo

LIFT, DEMAND = 20.0, 0.3  # Metres, and cubic metres a second.


def simulate(diameter, running, speed):
    """The flow, and the power in kilowatts, where the pumps' curve meets the pipe's."""
    spare_head = 60 * speed**2 - LIFT
    if spare_head <= 0:
        return None
    friction = 1.5 / diameter**5
    flow = math.sqrt(spare_head / (friction + 900 / running**2))
    share = flow / running / (0.25 * speed)
    efficiency = 0.1 + 3 * share * (1 - share)
    return flow, 9.81 * flow * (LIFT + friction * flow**2) / efficiency


def designer(xu, xl):
    installed, diameter = xu
    if (outcome := simulate(diameter, *xl)) is None:
        return None
    return [25 * installed + 400 * diameter**1.5, outcome[1]]


def operator(xu, xl):
    (installed, diameter), (running, speed) = xu, xl
    if (outcome := simulate(diameter, running, speed)) is None:
        return None
    flow, power = outcome
    return blemo.Evaluation(power + 2 * running, ge=[flow - DEMAND, installed - running])


problem = blemo.Problem(
    upper=blemo.Level(
        designer, [(1, 6), (0.3, 0.8)], integrality=[True, False], names=["installed", "diameter"]
    ),
    lower=blemo.Level(
        operator, [(1, 6), (0.4, 1.0)], integrality=[True, False], names=["running", "speed"]
    ),
)

if __name__ == "__main__":
    result = blemo.minimize(problem, blemo.Hybrid(archive_size=50), seed=1)
    print(result)

    for installed in sorted(set(result.xu[:, 0])):
        designs = result.F[result.xu[:, 0] == installed]
        plt.plot(*designs.T, "o", markersize=4, label=f"{installed:.0f} pumps")
    plt.gca().set(xlabel="investment (thousand euros)", ylabel="power (kW)")
    plt.legend()
    plt.savefig("pump_station.png", bbox_inches="tight")
