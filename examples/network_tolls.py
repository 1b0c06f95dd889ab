"""Tolls on a city's ten busiest roads, with the drivers' equilibrium as the follower's own solver.

    python network_tolls.py [FOLDER]

FOLDER holds a network as TNTP files, *_net.tntp and *_trips.tntp, such as Sioux Falls from
github.com/bstabler/TransportationNetworks. Without one, a small grid is made.
"""

import argparse
import itertools
import re
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import blemo


@dataclass
class Network:
    """Nodes count from 0. Flows are in thousands of vehicles."""

    tails: np.ndarray
    heads: np.ndarray
    capacity: np.ndarray
    free_time: np.ndarray
    b: np.ndarray
    power: np.ndarray
    trips: np.ndarray  # From each node to each.
    first_through_node: int = 0  # Those before it are zones that no route may cross.

    def times(self, flows):
        return self.free_time * (1 + self.b * (flows / self.capacity) ** self.power)

    def slopes(self, flows):
        load = np.maximum(flows / self.capacity, 1e-3)
        return self.free_time * self.b * self.power * load ** (self.power - 1) / self.capacity

    def potential(self, flows, tolls):
        """Beckmann's, whose minimum is the equilibrium."""
        delay = self.b * (flows / self.capacity) ** self.power / (self.power + 1)
        return flows @ (self.free_time * (1 + delay) + tolls)


def read_tntp(folder):
    def text_of(kind):
        paths = sorted(Path(folder).glob(f"*_{kind}.tntp"))
        if len(paths) != 1:
            raise SystemExit(f"{folder} must hold one file *_{kind}.tntp, and has {len(paths)}")
        head, _, body = paths[0].read_text("utf-8-sig").partition("<END OF METADATA>")
        return head, re.sub(r"~.*", "", body)

    head, body = text_of("net")
    links = np.array([line.split()[:7] for line in body.split(";") if line.strip()], float)
    tails, heads = links[:, :2].T.astype(int) - 1
    trips = np.zeros((max(*tails, *heads) + 1,) * 2)
    for origin, row in re.findall(r"Origin\s+(\d+)([^O]*)", text_of("trips")[1]):
        for destination, count in re.findall(r"(\d+)\s*:\s*([^;\s]+)", row):
            trips[int(origin) - 1, int(destination) - 1] = float(count) / 1000
    np.fill_diagonal(trips, 0)
    through = re.search(r"<FIRST THRU NODE>\s*(\d+)", head)
    first = int(through[1]) - 1 if through else 0
    return Network(tails, heads, links[:, 2] / 1000, *links[:, 4:].T, trips, first)


def grid(side=3, seed=0):
    random = np.random.default_rng(seed)
    places = list(itertools.product(range(side), repeat=2))
    tails, heads = np.nonzero(np.abs(np.array(places)[:, None] - places).sum(axis=2) == 1)
    capacity, free_time = random.uniform(2, 8, len(tails)), random.uniform(2, 6, len(tails))
    trips = random.uniform(0.2, 1.6, (side**2,) * 2) * (1 - np.eye(side**2))
    return Network(tails, heads, capacity, free_time, *np.outer([0.15, 4], tails * 0 + 1), trips)


def shortest_routes(network, costs, origins, destinations):
    """A row of 0s and 1s over the links for each pair, by Floyd and Warshall."""
    nodes = len(network.trips)
    distance, first_link = np.full((nodes, nodes), np.inf), np.zeros((nodes, nodes), int)
    dearest_first = np.argsort(-costs)
    ends = network.tails[dearest_first], network.heads[dearest_first]
    distance[ends], first_link[ends] = costs[dearest_first], dearest_first
    for via in range(network.first_through_node, nodes):
        detour = distance[:, [via]] + distance[via]
        first_link = np.where(detour < distance, first_link[:, [via]], first_link)
        distance = np.minimum(distance, detour)
    routes, at = np.zeros((len(origins), len(costs))), origins.copy()
    while len(going := np.flatnonzero(at != destinations)):
        link = first_link[at[going], destinations[going]]
        routes[going, link], at[going] = 1, network.heads[link]
    return routes


def newton_shift(detours, slopes, excess, flows, damping):
    """Moves flow onto each detour from its pair's main route, emptying those that run out."""
    shift, free = np.zeros(len(flows)), (flows > 0) | (excess < 0)
    while True:
        scaled = detours[free] * np.sqrt(slopes)
        pull = excess[free] + detours[free] @ (slopes * (shift[~free] @ detours[~free]))
        inner = np.linalg.solve(scaled.T @ scaled + damping * np.eye(len(slopes)), pull @ scaled)
        shift[free] = (scaled @ inner - pull) / damping
        emptied = free & (shift < -flows)
        if not emptied.any():
            return shift
        shift[emptied], free = -flows[emptied], free & ~emptied


def equilibrium(network, tolls):
    """Each origin's flow on each link, by damped Newton steps on a growing set of routes."""
    origins, destinations = np.nonzero(network.trips)
    demand = network.trips[origins, destinations]
    routes = shortest_routes(network, network.free_time + tolls, origins, destinations)
    pairs, flows, damping = np.arange(len(demand)), demand.copy(), 10.0
    for _ in range(500):
        total = flows @ routes
        costs = network.times(total) + tolls
        best = shortest_routes(network, costs, origins, destinations)
        if total @ costs - demand @ best @ costs < 1e-9 * (total @ costs):
            break
        known = np.full(len(demand), np.inf)
        np.minimum.at(known, pairs[flows > 0], routes[flows > 0] @ costs)
        new = np.flatnonzero(best @ costs < known - 1e-10)
        routes = np.vstack([routes[flows > 0], best[new]])
        pairs, flows = np.append(pairs[flows > 0], new), np.append(flows[flows > 0], 0.0 * new)
        by_flow = np.lexsort([-flows, pairs])
        main = by_flow[np.searchsorted(pairs[by_flow], np.arange(len(demand)))]
        others = np.setdiff1d(by_flow, main)
        detours = routes[others] - routes[main[pairs[others]]]
        shift = newton_shift(
            detours, network.slopes(total), detours @ costs, flows[others], damping
        )
        taken = np.bincount(pairs[others], shift, len(demand))
        share = np.minimum(flows[main] / np.maximum(taken, 1e-300), 1)
        trial = flows.copy()
        trial[others] += share[pairs[others]] * shift
        trial[main] -= share * taken
        # By the trapezoid rule, since the potential's own change drowns in rounding at the end.
        change = (share[pairs[others]] * shift) @ detours
        if change @ (costs + network.times(np.maximum(total + change, 0)) + tolls) < 0:
            flows, damping = np.maximum(trial, 0), max(damping / 3, 1e-5)
        else:
            damping *= 10
    by_origin = np.zeros((len(network.trips), len(tolls)))
    np.add.at(by_origin, origins[pairs], flows[:, None] * routes)
    return by_origin


def toll_problem(network, tolled=10, highest_toll=10):
    nodes, links = len(network.trips), len(network.tails)
    untolled = equilibrium(network, np.zeros(links)).sum(axis=0)
    placement = np.eye(links)[np.argsort(-untolled / network.capacity)[:tolled]]
    leaving = np.eye(nodes)[network.tails] - np.eye(nodes)[network.heads]
    supply = np.diag(network.trips.sum(axis=1)) - network.trips

    def link_flows(xl):
        return xl.reshape(nodes, links).sum(axis=0)

    def travel_time(_tolls, xl):
        return link_flows(xl) @ network.times(link_flows(xl))

    ends = zip(placement @ network.tails + 1, placement @ network.heads + 1, strict=True)
    names = [f"toll {i + 1}: {tail:.0f} to {head:.0f}" for i, (tail, head) in enumerate(ends)]
    authority = blemo.Level(travel_time, [(0, highest_toll)] * tolled, names=names)
    drivers = blemo.Level(
        lambda tolls, xl: network.potential(link_flows(xl), tolls @ placement),
        [(0, None)] * (nodes * links),
        eq=lambda tolls, xl: xl.reshape(nodes, links) @ leaving - supply,
        solve=lambda tolls: equilibrium(network, tolls @ placement).ravel(),
    )
    return blemo.Problem(authority, drivers)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", help="with a network's TNTP files")
    folder = parser.parse_args().folder
    problem = toll_problem(read_tntp(folder) if folder else grid())
    result = blemo.minimize(problem, seed=1, max_responses=2500)
    none = 0 * result.xu[0]
    before = problem.upper.objectives(none, problem.lower.solve(none))
    print(f"{result}\nwithout tolls: {before:.2f}")

    figure, axes = plt.subplots(figsize=(6.5, 3.8), layout="constrained")
    axes.barh(result.xu_names, result.xu[0])
    axes.invert_yaxis()
    axes.set(xlabel="toll, in units of time")
    axes.set_title(f"Total travel time falls from {before:.1f} to {result.F[0, 0]:.1f}")
    figure.savefig("network_tolls.png")
