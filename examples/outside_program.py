"""A follower that is another program, and a study that goes on after a restart.

A city sets a parking fee and a bus fare. A traffic simulator, which is a program of its own, finds
how commuters then travel. The city wants few cars and a small subsidy for its buses.

Stop this script at any moment and run it again: no finished simulation is repeated.
"""

import json
import subprocess
import sys

import blemo

SIMULATIONS = 16

# It stands for any program: it reads its input, and prints its answer.
SIMULATOR = """
import json, math, sys
fee, fare = json.load(sys.stdin)
cars = buses = 0.3
for _ in range(300):
    costs = [fee + 3 + 12 * cars**2, fare + 5 + 4 * cars + 2 * buses, 9]
    liking = [math.exp(-cost / 2) for cost in costs]
    cars += 0.1 * (liking[0] / sum(liking) - cars)
    buses += 0.1 * (liking[1] / sum(liking) - buses)
print(json.dumps([cars, buses]))
"""


def simulate(xu):
    """The shares of commuters in cars and in buses, or None if the simulator fails."""
    command = [sys.executable, "-I", "-S", "-c", SIMULATOR]
    done = subprocess.run(command, input=json.dumps(list(xu)), capture_output=True, text=True)
    return json.loads(done.stdout) if done.returncode == 0 else None


def city(xu, shares):
    (fee, fare), (cars, buses) = xu, shares
    return [cars, (4 - fare) * buses - fee * cars]


leader = blemo.Level(
    city, [(0, 12), (0, 4)], names=["fee", "fare"], objective_names=["traffic", "subsidy"]
)
commuters = blemo.Level(None, [(0, 1)] * 2, names=["cars", "buses"], solve=simulate)
problem = blemo.Problem(leader, commuters)


def let_blemo_drive():
    """The storage keeps each simulation. The checkpoint makes the cap a total over restarts."""
    return blemo.minimize(
        problem,
        seed=1,
        max_responses=SIMULATIONS,
        storage="commuters.db",
        checkpoint="commuters.ckpt",
        call_timeout=60,
    )


def drive_it_yourself(total):
    """For runs that you start in your own way, such as through a cluster's queue."""
    optimizer = blemo.Optimizer(problem, seed=1, storage="commuters.db")
    while optimizer.result().n_responses < total:
        for xu in optimizer.ask(2):
            optimizer.tell(xu, simulate(xu))
    return optimizer.result()


if __name__ == "__main__":
    print(let_blemo_drive())
    result = drive_it_yourself(SIMULATIONS + 8)
    print(result.pick())
    result.plot("outside_program.png", kind="front")
