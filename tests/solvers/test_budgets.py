"""What holds under small caps. What they buy is for benchmarks/budgets.py and compare.py."""

import numpy as np
import pytest

import budgets
from blemo import Hybrid, Level, Problem, get_problem, minimize
from responses import response_errors


@pytest.mark.parametrize(
    ("name", "cap"), [("problem1", 30_000), ("problem4", 10_000), ("ds4", 30_000)]
)
def test_a_traced_front_keeps_its_cap_and_holds_no_prediction(name, cap):
    result = minimize(get_problem(name), seed=1, max_lower_evals=cap)
    assert result.n_lower_evals <= cap
    assert result.message.startswith("Stopped at max_lower_evals")
    assert response_errors(name, result.xu.T, result.xl.T).max() < 1e-4


def test_a_cusp_is_met_exactly():
    result = minimize(budgets.cusp(), seed=1)
    assert result.F[0, 0] == pytest.approx(2, abs=1e-6)
    assert result.xl[0, 0] == pytest.approx(result.xu[0, 0], abs=1e-6)


@pytest.mark.parametrize("make", [budgets.market, budgets.three_bowls])
def test_a_smaller_archive_is_never_dearer(make):
    results = [minimize(make(), Hybrid(archive_size=size), seed=1) for size in (10, 50, 1000)]
    assert [result.message for result in results] == ["Converged."] * 3
    assert max(result.n_lower_evals for result in results[:2]) < results[2].n_lower_evals


@pytest.mark.parametrize("cap", [40, 80, 130])
def test_a_small_cap_on_the_leader_returns_the_best_so_far(cap):
    problem = Problem(
        Level(lambda u, x: -np.exp(-30 * (u[0] - 0.3) ** 2 - 30 * (x[0] - 0.3) ** 2), [(0, 1)]),
        Level(lambda u, x: (x[0] - u[0]) ** 2, [(0, 1)]),
    )
    result = minimize(problem, seed=1, max_upper_evals=cap)
    assert result.n_upper_evals <= cap
    assert result.xl[0, 0] == pytest.approx(result.xu[0, 0], abs=1e-7)
    assert cap < 130 or result.F[0, 0] == pytest.approx(-1)


def test_a_smooth_problem_with_a_solver_takes_few_of_its_calls():
    leader = Level(lambda u, x: np.sum((u - 1) ** 2) + np.sum((x - 0.5) ** 2), [(-5, 5)] * 4)
    follower = Level(lambda u, x: np.sum((x - u / 2) ** 2), [(-5, 5)] * 4, solve=lambda u: u / 2)
    assert minimize(Problem(leader, follower), seed=1, max_responses=120).F[0, 0] < 1e-10
