"""Hybrid's promises. How good its fronts are is for benchmarks/compare.py."""

import numpy as np
import pytest

import cases
from blemo import Hybrid, Level, Problem, get_problem, minimize
from helpers import tracking
from responses import response_errors


@pytest.mark.parametrize("case", cases.PUBLIC, ids=lambda case: case.label)
def test_public_problems_give_true_responses_within_their_caps(case):
    runs = [cases.judge(case, Hybrid(), seed) for seed in range(1 if case.parameters else 3)]
    for run in runs:
        assert run["rows"] > 0
        assert run["error"] <= 1e-4
        assert run["violation"] <= 1e-8
        assert run["upper"] <= (case.upper_cap or np.inf)
        assert run["lower"] <= case.lower_cap


def test_smd9_is_solved_without_a_cap():
    assert minimize(get_problem("smd9"), seed=1).F[0, 0] == pytest.approx(0, abs=1e-4)


@pytest.mark.thorough
@pytest.mark.parametrize("case", cases.OWN[1::2], ids=lambda case: case.label)
def test_more_hard_followers(case):
    test_hard_followers_give_true_responses(case)


@pytest.mark.parametrize("case", cases.OWN[::2], ids=lambda case: case.label)
def test_hard_followers_give_true_responses(case):
    run = cases.judge(case, Hybrid(), seed=1)
    assert run["error"] <= 1e-4
    assert run["violation"] <= 1e-6
    assert run["rows"] > 0


def test_a_hundred_follower_variables():
    problem = get_problem("problem4", K=99)
    result = minimize(problem, seed=1)
    assert result.message == "Converged."
    assert result.igd(problem.pareto_front()) < 0.0005
    assert response_errors("problem4", result.xu.T, result.xl.T).max() < 1e-4


@pytest.mark.parametrize("cap", [1000, 3000, 20_000])
def test_a_tight_cap_still_returns_true_responses(cap):
    result = minimize(get_problem("problem3"), seed=1, max_lower_evals=cap)
    assert result.n_lower_evals <= cap
    assert response_errors("problem3", result.xu.T, result.xl.T).max() < 1e-4


def test_the_leader_chooses_among_the_followers_ties():
    problem = Problem(
        Level(lambda y, x: (x[0] - 0.9) ** 2 + (y[0] - 0.5) ** 2, [(0, 1)]),
        Level(lambda y, x: (x[0] + x[1] - y[0]) ** 2, [(-1, 1)] * 2),
    )
    assert minimize(problem, seed=1).xl[0] == pytest.approx([0.9, -0.4], abs=1e-3)


def test_the_leaders_constraint_does_not_restrict_the_follower():
    problem = tracking(
        {"le": lambda y, x: x[0]},
        {"objectives": lambda y, x: x[0], "bounds": [(0, 2)], "maximize": True},
    )
    result = minimize(problem, seed=1)
    assert (result.success, result.xl.shape) == (False, (0, 1))
    assert "leader's (upper level) constraints; the least violation was 2" in result.message


def test_the_archive_heals_when_a_hidden_well_is_found_late():
    """For xu above 0.7 a narrow well beats the wide one, and spoils the leader's outcome."""

    def wells(y, x):
        return np.minimum((x[0] - 0.2) ** 2, 300 * (x[0] - 0.9) ** 2 + 0.7 - y[0])

    problem = Problem(
        Level(lambda y, x: [y[0] + x[0], x[0] - y[0]], [(0, 1)]),
        Level(wells, [(0, 1)]),
        vectorized=True,
    )
    for seed in range(8):
        result = minimize(problem, Hybrid(archive_size=200), seed=seed)
        assert result.xu.max() == pytest.approx(0.7, abs=0.01)
        assert result.xu.max() <= 0.7 + 1e-4
        assert np.diff(np.sort(result.xu[:, 0])).max() < 0.02


def test_single_precision_and_noisy_followers_are_solved_as_far_as_they_allow():
    random = np.random.default_rng(0)
    for spoil in np.float32, lambda value: value + 1e-8 * random.normal():
        problem = tracking(lower={"objectives": lambda y, x, s=spoil: s(1 + (x[0] - y[0]) ** 2)})
        result = minimize(problem, Hybrid(archive_size=50), seed=1)
        assert len(result.F) == 50
        np.testing.assert_allclose(result.xl, result.xu, atol=2e-3)
