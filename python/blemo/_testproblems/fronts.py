"""The true fronts of the test problems, from their formulas. No solver reads these."""

import math
from collections.abc import Callable, Mapping
from importlib import resources

import numpy as np

from blemo._checks import Array


def true_front(name: str, parameters: Mapping[str, float], count: int) -> Array:
    if name == "problem5":
        return np.array([[-6600.0]])
    if name.startswith("smd"):
        return np.array([[_smd_optimum(name, parameters)]])
    if name == "ds1" and parameters["K"] < 2:
        raise ValueError("the front of ds1 is known for K of 2 or more, not K=1")
    shares = np.linspace(0, 1, max(20_001, 4 * count))
    return _evenly_spread(_non_dominated(_CURVES[name](shares)), count)


def _problem1(t: Array) -> Array:
    return np.column_stack([t - 1 - np.sqrt(0.5 + 2 * (0.5 - t) ** 2), -t])


def _problem2(_t: Array) -> Array:
    """There is no formula; tools/problem2_front.py computes this table."""
    with resources.files(__package__).joinpath("problem2_front.csv").open() as table:
        return np.loadtxt(table, delimiter=",", skiprows=1)


def _problem3(t: Array) -> Array:
    y = 0.5 + t / 2
    return np.column_stack([(y - 1) ** 2 + y**2, 2 * (y - 1) ** 2])


def _arc(centre_1: float, centre_2: float, radius: float, t: Array) -> Array:
    """The lower left quarter of a circle."""
    angle = t * math.pi / 2
    return np.column_stack([centre_1 - radius * np.cos(angle), centre_2 - radius * np.sin(angle)])


def _ds2(t: Array) -> Array:
    cosine, sine = math.cos(0.2 * math.pi), math.sin(0.2 * math.pi)
    arcs = []
    for y in 0.001, 0.2, 0.4, 0.6, 0.8, 1.0:
        bump = math.sqrt(abs(0.02 * math.sin(5 * math.pi * y)))
        arcs.append(_arc(y * cosine + bump * sine, bump * cosine - y * sine, 0.25, t))
    return np.concatenate(arcs)


def _ds3(t: Array) -> Array:
    def radius(y: float) -> float:
        return 0.1 + 0.15 * abs(math.sin(2 * math.pi * (y - 0.1)))

    return np.concatenate([_arc(y, max(0, 1 - y**2), radius(y), t) for y in np.arange(14) / 10])


def _ds5(t: Array) -> Array:
    segments = []
    for y in 1.0, 1.2, 1.4, 1.6, 1.8:
        first = 1.8 - y + 0.2 * t[:-1]
        segments.append(np.column_stack([first, y - first]))
    return np.concatenate([*segments, [[1.0, 0.0]]])


_CURVES: dict[str, Callable[[Array], Array]] = {
    "problem1": _problem1,
    "problem2": _problem2,
    "problem3": _problem3,
    "problem4": _problem3,
    "ds1": lambda t: _arc(1.1, 1.1, 1.1, t),
    "ds2": _ds2,
    "ds3": _ds3,
    "ds4": lambda t: np.column_stack([t, 2 - 2 * t]),
    "ds5": _ds5,
}


def _smd_optimum(name: str, parameters: Mapping[str, float]) -> float:
    if name == "smd11":
        return -1.0
    if name not in ("smd10", "smd12"):
        return 0.0
    n_upper = parameters["n_upper"]
    q = parameters["n_lower"] - n_upper // 2
    if name == "smd12" and n_upper > 2:
        raise ValueError(f"the optimum of smd12 is known for n_upper=2, not n_upper={n_upper}")
    # Each constraint v_i >= sum of the other cubes binds, at v = 1 / sqrt(size - 1).
    leader = n_upper * (2 - 1 / math.sqrt(n_upper - 1)) ** 2
    follower = q / (q - 1) if q > 1 else 4.0
    return leader + follower - (name == "smd12")


def _non_dominated(points: Array) -> Array:
    points = points[np.lexsort(points.T[::-1])]
    best_before = np.minimum.accumulate(np.concatenate([[np.inf], points[:-1, 1]]))
    return np.asarray(points[points[:, 1] < best_before - 1e-14])


def _evenly_spread(front: Array, count: int) -> Array:
    if count >= len(front):
        return front
    steps = np.linalg.norm(np.diff(front, axis=0), axis=1)
    # A jump between pieces adds no length.
    steps[steps > 20 * np.median(steps)] = np.median(steps)
    length = np.concatenate([[0], np.cumsum(steps)])
    chosen = np.searchsorted(length, np.linspace(0, length[-1], count)).clip(max=len(front) - 1)
    # Where the table is sparser than the spacing asked for, the next rows stand in.
    ranks = np.arange(count)
    chosen = np.minimum(np.maximum.accumulate(chosen - ranks), len(front) - count) + ranks
    return np.asarray(front[chosen])
