"""Good answers under small caps, and small bills without one."""

import numpy as np
import pytest

import budgets
from blemo import Hybrid, Level, Problem, get_problem, minimize
from responses import response_errors

SEEDS = range(1, 8)
CASES = budgets.SMOOTH + budgets.SMD[40_000] + budgets.LARGE_SMD + budgets.FRONTS


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.label} at {case.cap}")
def test_a_small_cap_buys_a_good_answer(case):
    assert np.median([case.igd(seed) for seed in SEEDS]) <= case.target


def test_ten_thousand_evaluations_solve_most_of_smd():
    errors = [np.median([case.igd(seed) for seed in SEEDS]) for case in budgets.SMD[10_000]]
    assert np.sum(np.array(errors) <= 1e-6) >= 9


@pytest.mark.parametrize(
    ("name", "cap"), [("problem1", 30_000), ("problem4", 10_000), ("ds4", 30_000)]
)
def test_a_traced_front_uses_up_its_cap_and_holds_no_prediction(name, cap):
    result = minimize(get_problem(name), seed=1, max_lower_evals=cap)
    assert 0.9 * cap < result.n_lower_evals <= cap
    assert result.message.startswith("Stopped at max_lower_evals")
    assert response_errors(name, result.xu.T, result.xl.T).max() < 1e-4


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("the README's market", 8000),
        ("the README's market, 100 rows", 5000),
        ("a follower with a cusp", 100_000),
    ],
)
def test_a_run_stops_soon_after_it_is_done(name, most):
    assert np.median([budgets.cost(name, seed)[0] for seed in SEEDS]) <= most


def test_the_ends_of_a_front_are_found_along_a_variable_that_the_model_rounds():
    def leader(u, x):
        penalty = (np.floor(20 * u[1]) - 7) ** 2 / 100
        return [x[0] + penalty, (1 - x[0]) ** 2 + penalty]

    problem = Problem(
        Level(leader, [(0, 1)] * 2),
        Level(lambda u, x: (x[0] - u[0]) ** 2, [(0, 1)]),
        vectorized=True,
    )
    ends = [minimize(problem, seed=seed, max_responses=150).F.min(axis=0) for seed in SEEDS]
    assert np.median(ends, axis=0) == pytest.approx([0, 0], abs=1e-3)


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


def test_a_smooth_problem_hardly_repeats_a_point():
    problem, points = budgets.turned(1)[0], []

    def noted(xu, xl):
        points.extend(map(tuple, np.vstack([xu, xl]).T))
        return problem.lower.objectives(xu, xl)

    minimize(Problem(problem.upper, Level(noted, problem.lower.bounds), vectorized=True), seed=1)
    assert len(set(points)) > 0.98 * len(points)
