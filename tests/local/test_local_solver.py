"""The follower's local solver, and its QP, against optimality conditions and SciPy."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import optimize

from blemo import Level, Problem
from blemo._native import core
from blemo._running.connection import Connection

SEEDS = st.integers(0, 10_000)


def respond(follower, start, weights=()):
    problem = Problem(Level(lambda y, x: 0, [(0, 1)]), follower)
    evaluator = Connection(problem, np.empty((0, 0))).evaluator
    [(x, is_optimal)] = core.kernels.respond(evaluator, [0], [start], weights)
    assert is_optimal
    return np.array(x)


@settings(max_examples=200)
@given(SEEDS, st.integers(1, 8), st.integers(1, 14))
def test_a_qp_is_solved_exactly_when_it_is_feasible(seed, variables, constraints):
    random = np.random.default_rng(seed)
    linear, rows = random.normal(size=variables), random.normal(size=(constraints, variables))
    low = random.normal(size=constraints) - 1
    high = low + random.choice([0, 2, 1e9], constraints)
    answer = core.kernels.solve_qp(linear, rows, low, high)
    sides = np.vstack([rows, -rows]), np.concatenate([high, -low])
    assert (answer is not None) == optimize.linprog(0 * linear, *sides, bounds=(None, None)).success
    if answer is not None:
        y, multipliers = map(np.array, answer)
        size = 1e-8 * (1 + np.abs(multipliers).max())
        np.testing.assert_allclose(y + linear + multipliers @ rows, 0, atol=size)
        assert (sides[0] @ y <= sides[1] + size).all()
        binding = np.where(multipliers > 0, high, low)
        np.testing.assert_allclose((rows @ y - binding)[multipliers != 0], 0, atol=size)


@settings(max_examples=40)
@given(SEEDS, st.integers(2, 7))
def test_linear_programs_agree_with_scipy(seed, size):
    random = np.random.default_rng(seed)
    cost, rows = random.normal(size=size), random.normal(size=(6, size))
    follower = Level(lambda y, x: cost @ x, [(-2, 2)] * size, le=lambda y, x: rows @ x - 1)
    expected = optimize.linprog(cost, rows, np.ones(6), bounds=(-2, 2)).x
    np.testing.assert_allclose(respond(follower, random.uniform(-2, 2, size)), expected, atol=1e-6)


@settings(max_examples=40)
@given(SEEDS, st.integers(2, 6), st.integers(-9, 9), st.integers(-12, 12))
def test_bounded_least_squares_agree_with_scipy_in_any_units(seed, size, exponent, cost_exponent):
    random = np.random.default_rng(seed)
    matrix, target = random.normal(size=(size + 2, size)), random.normal(size=size + 2)
    units = 10.0 ** (exponent * np.linspace(-1, 1, size))

    def cost(y, x):
        assert ((x >= 0) & (x <= units)).all()
        return 10.0**cost_exponent * np.sum((matrix @ (x / units) - target) ** 2)

    x = respond(Level(cost, [(0, unit) for unit in units]), random.random(size) * units)
    expected = optimize.lsq_linear(matrix, target, (0, 1), method="bvls").x
    np.testing.assert_allclose(x / units, expected, atol=1e-5)


@settings(max_examples=15)
@given(SEEDS)
@example(1024)  # The descent's last step lands on a ridge.
def test_a_kinked_fit_agrees_with_its_linear_program(seed):
    random = np.random.default_rng(seed)
    matrix, target = random.normal(size=(7, 3)), random.normal(size=7)
    follower = Level(lambda y, x: np.abs(matrix @ x - target).max(), [(-4, 4)] * 3)
    rows = np.column_stack([np.vstack([matrix, -matrix]), -np.ones(14)])
    expected = optimize.linprog([0, 0, 0, 1], rows, [*target, *-target], bounds=(-4, 4)).x[:3]
    np.testing.assert_allclose(respond(follower, random.uniform(-4, 4, 3)), expected, atol=1e-4)


def test_a_weakly_dominated_point_is_improved():
    follower = Level(lambda y, x: [x[0], 1 - x[0] + (x[1] - 0.3) ** 2], [(0, 1)] * 2)
    np.testing.assert_allclose(respond(follower, [0, 0.9]), [0, 0.3], atol=1e-5)


def test_directions_that_do_not_matter_are_left_alone():
    follower = Level(lambda y, x: (x[0] - x[1]) ** 2, [(0, 1)] * 3)
    np.testing.assert_allclose(respond(follower, [0.2, 0.2, 0.7]), [0.2, 0.2, 0.7], atol=1e-7)


def test_an_optimum_at_the_edge_of_failure_is_reached():
    follower = Level(lambda y, x: -x.sum() if x @ x <= 1 else None, [(-2, 2)] * 2)
    assert respond(follower, [0.1, -0.5]) == pytest.approx([0.5**0.5] * 2, abs=1e-4)
