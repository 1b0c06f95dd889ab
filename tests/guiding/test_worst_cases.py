"""Leaders that the follower opposes, leaders with kinks, and leaders with many objectives."""

import numpy as np
import pytest
from scipy import optimize

from blemo import Hybrid, Level, LinearLevel, Problem, minimize, respond, verify
from helpers import assert_same_run
from shapes import Approximation, maximum, sphere


def test_the_best_polynomial_is_that_of_an_lp():
    case = Approximation(4, 3)
    result = minimize(case.problem(), seed=1, max_lower_evals=10_000)
    np.testing.assert_allclose([result.F[0, 0], case.true_worst(result.xu[0])], case.optimum, 1e-3)
    assert result.bound is None


@pytest.mark.thorough
def test_a_constraint_holds_for_all_loads(workdir):
    case, options = Approximation(3, 4, stays_above=True), {"seed": 1, "max_lower_evals": 10_000}
    result = minimize(case.problem(), **options)
    assert abs(result.F[0, 0] - case.optimum) < 1e-5
    assert case.true_worst(result.xu[0]) < 1e-8
    minimize(case.problem(), checkpoint="c", callback=lambda state: True, **options)
    assert_same_run(result, minimize(case.problem(), checkpoint="c", **options))


def test_a_cut_counts_only_where_its_answer_is_feasible():
    """The leader pays to narrow the follower's range. Earlier answers then lie outside it."""

    def damage(u, x):
        return x[0] + 2 * x[1]

    leader = Level(lambda u, x: damage(u, x) + ((2 - u) ** 2).sum(), [(0, 2)] * 2)
    follower = Level(damage, [(0, 2)] * 2, le=lambda u, x: x - u, maximize=True)
    problem = Problem(leader, follower)
    result = minimize(problem, seed=1, max_lower_evals=20_000)
    np.testing.assert_allclose(result.xu, [[1.5, 1]], atol=1e-4)
    assert verify(problem, result.xu, result.xl)[0] < 1e-7


def test_a_descent_passes_the_kinks_of_a_maximum():
    problem, optimum = maximum(6, 1)
    assert minimize(problem, Hybrid(), seed=1, max_responses=3000).F[0, 0] < optimum + 1e-3


def test_the_lowest_peak_among_a_linear_followers_ties_is_found():
    base = np.random.default_rng(2).uniform(0, 1, 12)
    follower = LinearLevel(np.ones(12), (0, 2), A_eq=np.ones(12), b_eq=3)
    problem = Problem(Level(lambda u, x: (base + x).max(), [(0, 1)]), follower)
    level = optimize.brentq(lambda top: np.maximum(top - base, 0).sum() - 3, 0, 2)
    result = respond(problem, [0.5])
    np.testing.assert_allclose(result.F, max(level, base.max()), atol=1e-6)
    assert result.n_upper_evals < 600


@pytest.mark.parametrize("objectives", [5, 8])
@pytest.mark.thorough
def test_rows_of_many_objectives_lie_on_the_front_and_reach_all_its_ends(objectives):
    result = minimize(sphere(objectives, distances=2), Hybrid(archive_size=100), seed=1)
    assert np.quantile(np.linalg.norm(result.F, axis=1), 0.85) < 1 + 1e-3
    assert (result.F.max(axis=0) > 0.8).all()
