"""The quick ways to a follower's answer, each against the plain one."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from blemo import Hybrid, Level, Problem, minimize, respond
from blemo._solving.conic import cones
from blemo._solving.conic.parameter_map import checked_map, data_of
from blemo._solving.linear.program import LinearProgram
from blemo._solving.linear.small_integer import small_integer_optimum
from helpers import switched_off

SEEDS = st.integers(0, 2**32)


@given(SEEDS, st.sampled_from([1, 0.1, 1e6, np.pi]))
def test_a_small_integer_program_has_the_optimum_of_brute_force(seed, unit):
    random = np.random.default_rng(seed)
    cost, rows = random.integers(-9, 10, 4), random.integers(-5, 6, (3, 4))
    low = random.integers(-2, 1, 4)
    points = low + np.array(list(itertools.product(range(4), repeat=4)))
    row_high = rows @ points[random.integers(len(points))] + random.integers(0, 3, 3)
    row_low = np.where(random.random(3) < 0.4, row_high - 2, -np.inf)
    values = points @ rows.T
    feasible = points[((values <= row_high) & (values >= row_low)).all(axis=1)]
    scaled = float(unit) * cost, sparse.csr_array(unit * rows), unit * row_low, unit * row_high
    x = small_integer_optimum(LinearProgram(*scaled, low - 0.5, low + 3.5, np.ones(4, bool)))
    assert (feasible == x).all(axis=1).any()
    assert cost @ x == (feasible @ cost).min()


def test_the_parameter_map_gives_cvxpys_own_data():
    matrix, weight, unused = cp.Parameter((2, 3)), cp.Parameter(nonneg=True), cp.Parameter(2)
    x = cp.Variable(3)
    aim = weight * cp.sum_squares(x) + matrix[0] @ x + cp.norm2(x)
    problem = cp.Problem(cp.Minimize(aim), [matrix @ x <= 1 + weight, cp.sum(x) == matrix[1, 2]])
    found, _ = checked_map(problem, [unused, matrix, weight])
    matrix.value, weight.value = np.array([[1, 0, -3], [4, 5, 6]]), 7
    expected = data_of(problem.get_problem_data(cp.CLARABEL)[0])
    for ours, theirs in zip(
        found.at(np.array([9, 9, 1, 0, -3, 4, 5, 6, 7])), expected, strict=True
    ):
        assert abs(ours - theirs).max() == 0
    assert not found.has_fixed_rows


@settings(max_examples=15)
@given(SEEDS, st.sampled_from([3, 12]))
def test_a_condensed_program_has_clarabels_answer(seed, samples):
    random = np.random.default_rng(seed)
    rows, targets = random.normal(size=(samples, 6)), random.normal(size=samples)
    penalties, x = cp.Parameter(2, nonneg=True), cp.Variable(6)
    aim = cp.sum_squares(rows @ x - targets) + penalties[0] * cp.norm1(x)
    net = cp.Problem(
        cp.Minimize(aim + penalties[1] * cp.sum_squares(x)), [cp.sum(x) == 1, x <= 0.6]
    )
    leader = Level(lambda xu, xl: xl[0], [(0.1, 2)] * 2)
    problem = Problem(leader, Level.from_cvxpy(net, xu=penalties, xl=x))
    xu = random.uniform(0.1, 2, 2)
    with switched_off("condensed_programs"):
        plain = respond(problem, xu, seed=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(cones, "_by_clarabel")
        quick = respond(problem, xu, seed=1)
    assert quick.evidence == plain.evidence == "exact"
    np.testing.assert_allclose(quick.xl, plain.xl, atol=1e-7)


def test_a_large_followers_variables_are_not_tried_one_by_one():
    size = 3000
    follower = Level(
        lambda xu, xl: np.sum((xl - xu[0]) ** 2), [(-2, 2)] * size, solve=lambda xu: xu.repeat(size)
    )
    leader = Level(lambda xu, xl: (xu[0] - 1) ** 2 + xl[0] ** 2, [(-2, 2)])
    result = minimize(Problem(leader, follower), Hybrid(), seed=1)
    assert result.xu[0, 0] == pytest.approx(0.5, abs=1e-4)
    assert result.n_lower_evals < size


def test_a_leader_finds_its_way_into_a_thousand_constraints():
    angles = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    leader = Level(
        lambda xu, xl: xu[0], [(-2, 2)] * 2, le=lambda xu, xl: normals @ (xl**3 - 1) - 0.001
    )
    follower = Level(lambda xu, xl: np.sum((xl - xu) ** 2), [(-2, 2)] * 2, solve=lambda xu: xu)
    result = minimize(Problem(leader, follower), Hybrid(), seed=1, max_responses=1500)
    assert result.F[0, 0] == pytest.approx(0.999 ** (1 / 3), abs=1e-6)
