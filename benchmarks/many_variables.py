"""Leaders with tens of variables, turned and shifted at random. The follower copies xu."""

import numpy as np
from scipy.stats import special_ortho_group

from blemo import Level, Problem


def _steepness(z, most):
    return np.geomspace(1, most, len(z))[:, np.newaxis]


# By name, the number of variables and the function. Each has its least value, 0, at z = 0.
LANDSCAPES = {
    "a narrow bowl": (30, lambda z: (_steepness(z, 1e5) * z**2).sum(axis=0)),
    "a curved valley": (
        20,
        lambda z: (100 * (z[1:] - z[:-1] * (z[:-1] + 2)) ** 2 + z[:-1] ** 2).sum(axis=0),
    ),
    "kinks": (20, lambda z: (_steepness(z, 30) * np.abs(z)).sum(axis=0)),
    "ripples": (
        12,
        lambda z: (
            20
            + np.e
            - 20 * np.exp(-np.sqrt((z**2).mean(axis=0)))
            - np.exp(np.cos(10 * np.pi * z).mean(axis=0))
        ),
    ),
    "many basins": (8, lambda z: (z**2 + 2 - 2 * np.cos(2 * np.pi * z)).sum(axis=0)),
}


def cases(seed):
    """By name, a problem and its optimal F."""
    random = np.random.default_rng(seed)

    def problem(size, landscape):
        turn = special_ortho_group.rvs(size, random_state=random)
        shift = random.uniform(-3, 3, (size, 1))
        box = [(-5, 5)] * size
        follower = Level(lambda u, x: ((x - u) ** 2).sum(axis=0), box, solve=lambda u: u)
        return Problem(
            Level(lambda u, x: landscape(turn @ (x - shift)), box), follower, vectorized=True
        )

    return {f"{name}, {n} variables": (problem(n, f), 0) for name, (n, f) in LANDSCAPES.items()}
