"""Computes the package's problem2_front.csv, the true front of problem 2, without blemo.

The follower is convex, so weighted sums give its whole Pareto set. With the weight and y fixed,
its objective is a convex term in x1 plus one in x2, and a bisection in each solves it exactly. A
grid of y and weights is refined around the leader's non-dominated points.
"""

from pathlib import Path

import numpy as np

TARGET = Path(__file__).parent.parent / "python" / "blemo" / "_testproblems" / "problem2_front.csv"
ROWS = 2000


def bisect(slope, low, high):
    for _ in range(50):
        middle = (low + high) / 2
        rising = slope(middle) > 0
        low, high = np.where(rising, low, middle), np.where(rising, middle, high)
    return (low + high) / 2


def respond(y, w):
    """Minimises w f1 + (1 - w) f2 under x1^2 <= x2 <= min(10 - 5 x1^2, 5 - y / 6), x1 >= 0."""

    def slope_in_x1(x1):
        return w * (x1 - 2) / 2 + (1 - w) * (x1 - y) / 40

    def slope_in_x2(x2):
        gap = x2 - 6
        return w * ((x2 - 1) / 2 + y / 16 + np.cos(x2 / 10) / 10) + (1 - w) * gap * gap**2 / 20

    free_x2 = bisect(slope_in_x2, np.zeros_like(y), 5 - y / 6)

    def best_x2(x1):
        return np.clip(free_x2, x1**2, 10 - 5 * x1**2)

    def total_slope(x1):
        drag = np.where(free_x2 < x1**2, 2 * x1, np.where(free_x2 > 10 - 5 * x1**2, -10 * x1, 0))
        return slope_in_x1(x1) + drag * slope_in_x2(best_x2(x1))

    x1 = bisect(total_slope, np.zeros_like(y), np.full_like(y, np.sqrt(10 / 6)))
    return x1, best_x2(x1)


def front_of(y, w):
    x1, x2 = respond(y, w)
    first = x1 + x2**2 + y + np.sin(x1 + y) ** 2
    second = np.cos(x2) * (0.1 + y) * np.exp(-x1 / (0.1 + x2))
    feasible = (x1 - 0.5) ** 2 + (x2 - 5) ** 2 + (y - 5) ** 2 <= 16
    rows = np.column_stack([first, second, y, w])[feasible]
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    return rows[rows[:, 1] < np.minimum.accumulate(np.append(np.inf, rows[:-1, 1]))]


def spread(rows, count):
    length = np.append(0, np.cumsum(np.linalg.norm(np.diff(rows[:, :2], axis=0), axis=1)))
    chosen = np.searchsorted(length, np.linspace(0, length[-1], count)).clip(max=len(rows) - 1)
    return rows[np.unique(chosen)]


def main():
    random = np.random.default_rng(0)
    y, w = np.meshgrid(np.linspace(0, 10, 700), np.linspace(0, 1, 700))
    rows = front_of(y.ravel(), w.ravel())
    for reach in np.geomspace(1e-2, 1e-5, 10):
        around = np.repeat(spread(rows, 4000)[:, 2:], 20, axis=0)
        around += reach * np.array([10, 1]) * random.normal(size=around.shape)
        both = np.concatenate([spread(rows, 20_000)[:, 2:], around.clip(0, [10, 1])])
        rows = front_of(*both.T)
    np.savetxt(TARGET, spread(rows, ROWS)[:, :2], "%.6f", ",", header="F1,F2", comments="")


if __name__ == "__main__":
    main()
