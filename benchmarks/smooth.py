"""Smooth convex problems with a known optimum, turned at random."""

import numpy as np

from blemo import Level, Problem
from generated import rotation


def turned_bowls(seed, n_upper=2, n_lower=3):
    """Neither level's variables are separable, and the response is curved. The least F is 0."""
    random = np.random.default_rng(seed)

    def stretch(size):
        return np.geomspace(1, 10, size)[:, np.newaxis] * rotation(random, size)

    leaders, followers = stretch(n_upper), stretch(n_lower)
    link = random.normal(size=(n_lower, n_upper)) / np.sqrt(n_upper)
    best_xu, best_xl = random.uniform(-2, 2, (n_upper, 1)), random.uniform(-1, 1, (n_lower, 1))

    def leader(u, x):
        return ((leaders @ (u - best_xu)) ** 2).sum(axis=0) + ((x - best_xl) ** 2).sum(axis=0)

    def follower(u, x):
        z = followers @ (x - best_xl - 3 * np.tanh(link @ (u - best_xu) / 3))
        return (z**2 + np.sqrt(1 + z**2)).sum(axis=0)

    boxes = [(-5, 5)] * n_upper, [(-5, 5)] * n_lower
    return Problem(Level(leader, boxes[0]), Level(follower, boxes[1]), vectorized=True)
