"""Small problems with one objective a level and an optimum that can be worked out by hand."""

import numpy as np
import pytest

from blemo import Level, Problem, minimize

# The leader, the follower, and the optimal F.
CASES = {
    "optimum at the edge of the follower's feasibility": (
        Level(lambda y, x: (y[0] - 5) ** 2 + (2 * x[0] + 1) ** 2, [(0, 10)]),
        Level(
            lambda y, x: (x[0] - 1) ** 2 - 1.5 * y[0] * x[0],
            [(0, 10)],
            ge=lambda y, x: [3 * y[0] - x[0] - 3, 4 - y[0] + x[0] / 2, 7 - y[0] - x[0]],
        ),
        17,
    ),
    "integer and linear": (
        Level(lambda y, x: -y[0] - 10 * x[0], [(0, 10)], integrality=True),
        Level(
            lambda y, x: x[0],
            [(0, 5)],
            le=lambda y, x: (
                np.array([[-25, 20], [1, 2], [2, -1], [-2, -10]]) @ [y[0], x[0]]
                - np.array([[30], [10], [15], [-15]])
            ),
            integrality=True,
        ),
        -22,
    ),
    "tolls up to a tie with the free road": (
        Level(lambda y, x: -y[0] * x[0] - y[1] * x[1], [(0, 20)] * 2),
        Level(
            lambda y, x: (2 + y[0]) * x[0] + (3 + y[1]) * x[1] + 10 * x[2],
            [(0, 1)] * 3,
            eq=lambda y, x: x.sum(axis=0) - 1,
        ),
        -8,
    ),
    "a stationary point that is no optimum": (
        Level(lambda y, x: (y[0] - 0.25) ** 2 + x[0] ** 2, [(-1, 1)]),
        Level(lambda y, x: x[0] ** 3 / 3 - y[0] * x[0], [(-1, 1)]),
        0.25,
    ),
    "a flat bottom": (
        Level(lambda y, x: (y[0] - 1) ** 2 + x[0] ** 2, [(-2, 2)]),
        Level(lambda y, x: np.maximum(abs(x[0] - y[0]) - 0.2, 0) ** 2, [(-3, 3)]),
        0.32,
    ),
    "a valley that three integers must move along together": (
        Level(lambda y, x: (y[0] - 70) ** 2 + x[0] ** 2, [(0, 100)], integrality=True),
        Level(
            lambda y, x: (x[0] - y[0]) ** 2 + (x[1] - 2 * x[0]) ** 2 + (x[2] - x[1] + 7) ** 2,
            [(-500, 500)] * 3,
            integrality=True,
        ),
        2450,
    ),
    "a huge penalty in place of a constraint": (
        Level(lambda y, x: (y[0] - 1) ** 2 + x[0] ** 2, [(-2, 2)]),
        Level(
            lambda y, x: np.where(x.sum(axis=0) > 0.8, 1e30, (x[0] - y[0]) ** 2 + x[1] ** 2),
            [(-1, 4)] * 2,
        ),
        0.5,
    ),
}


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", CASES)
@pytest.mark.thorough
def test_the_optimum_is_found(name, seed):
    upper, lower, optimum = CASES[name]
    result = minimize(Problem(upper, lower, vectorized=True), seed=seed)
    assert result.message == "Converged."
    assert result.F[0, 0] == pytest.approx(optimum, abs=1e-5)
