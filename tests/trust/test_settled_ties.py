"""Ties go to the leader's best or worst, whatever the kind of follower and leader."""

import cvxpy as cp
import numpy as np
import pytest

import blemo
from blemo import Independent, Level, LinearLevel, Nash, Problem, minimize, worst_case


def either(objectives, **options):
    return Level(objectives, [(0, 1)], integrality=True, **options)


def covering_in_cvxpy():
    p, x = cp.Parameter(), cp.Variable(2, nonneg=True)
    model = cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum(x) >= 1 + p])
    return Level.from_cvxpy(model, xu=p, xl=x)


def covering(**options):
    return Level(lambda u, x: x.sum(), [(0, 9)] * 2, ge=lambda u, x: x.sum() - 1 - u[0], **options)


COVERINGS = [covering, covering_in_cvxpy, lambda: covering(solve=lambda u: [1 + u[0], 0])]


@pytest.mark.parametrize("follower", COVERINGS)
@pytest.mark.parametrize("limit", [None, lambda u, x: x[0] - 0.5])
def test_a_discrete_leader_gets_its_best_of_a_face(follower, limit):
    result = minimize(Problem(either(lambda u, x: u[0] + x[0], le=limit), follower()), seed=1)
    np.testing.assert_allclose([*result.xu[0], *result.xl[0]], [0, 0, 1], atol=1e-6)
    assert "see blemo.worst_case" in repr(result)


@pytest.mark.parametrize("follower", COVERINGS)
def test_a_pessimist_gets_its_worst_of_a_face(follower):
    problem = Problem(Level(lambda u, x: u[0] + x[1], [(0, 1)]), follower(), pessimistic=True)
    result = minimize(problem, seed=1)
    assert result.F[0, 0] == pytest.approx(1 + 2 * result.xu[0, 0], abs=1e-6)
    assert worst_case(problem, [[0.25]])[0, 0] == pytest.approx(1.5, abs=1e-6)
    assert "see blemo.worst_case" not in repr(result)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("solve", [None, lambda u: [9, 0]])
def test_tied_integers(seed, solve):
    follower = Level(
        lambda u, x: x.sum(),
        [(0, 20)] * 2,
        eq=lambda u, x: x.sum() - 9,
        integrality=True,
        solve=solve,
    )
    result = minimize(Problem(either(lambda u, x: u[0] + x[0]), follower), seed=seed)
    assert result.xl.tolist() == [[0, 9]]
    assert result.F.tolist() == [[0]]


def test_what_the_follower_ignores_stays_as_solve_gave_it():
    dispatch = Level(
        lambda u, x: u[0] * x[0] + 9 * x[1],
        [(0, 6), (0, 20), (0, 500)],
        eq=lambda u, x: x[0] + x[1] - 10,
        solve=lambda u: (6, 4, 9) if u[0] <= 9 else (0, 10, 9),
    )
    leader = Level(lambda u, x: (x[2] - 2) * x[0], [(2, 15)], maximize=True)
    assert minimize(Problem(leader, dispatch), seed=1).F[0, 0] == pytest.approx(42)


def test_a_result_says_when_a_row_is_not_the_solvers_own(tmp_path):
    follower = covering(solve=lambda u: [1 + u[0], 0])
    minimize(Problem(either(lambda u, x: u[0] + x[0]), follower), seed=1).save(tmp_path / "r.json")
    assert "not the solver's own" in repr(blemo.load(tmp_path / "r.json"))
    kept = minimize(Problem(either(lambda u, x: u[0] + x[1]), follower), seed=1)
    assert "not the solver's own" not in repr(kept)


@pytest.mark.thorough
def test_a_curved_face_of_a_convex_follower():
    p, x = cp.Parameter(), cp.Variable(2)
    model = cp.Problem(cp.Minimize(x[0]), [x[0] >= p, cp.square(x[1]) <= 9 * x[0]])
    leader = Level(lambda u, x: u[0] - x[1], [(1, 4)])
    result = minimize(Problem(leader, Level.from_cvxpy(model, xu=p, xl=x)), seed=1)
    assert result.F[0, 0] == pytest.approx(-2.25, abs=1e-3)


def test_a_tie_that_alone_meets_the_leaders_limits():
    leader = Level(lambda u, x: x[0] ** 2, [(-1, 1)], le=lambda u, x: [x[0] - 0.2, -x[0] - 0.2])
    result = minimize(
        Problem(leader, Level(lambda u, x: (u[0] ** 2 - 0.5) * x[0], [(-1, 1)])), seed=1
    )
    np.testing.assert_allclose([abs(result.xu[0, 0]), result.F[0, 0]], [0.5**0.5, 0], atol=1e-6)


def test_a_cost_that_cancels_at_a_whole_xu_is_a_tie():
    follower = LinearLevel(
        lambda u: [1, 0.1 * u[0] - 0.3], (0, 3), A_ub=[[1, 1]], b_ub=[9], integrality=True
    )
    leader = Level(lambda u, x: u[0] * -x[1], [(0, 5)], integrality=True)
    assert minimize(Problem(leader, follower), seed=1).F.tolist() == [[-9]]


def one_of_two(whole=True):
    return LinearLevel([1, 1], [(0, 1)] * 2, A_eq=[[1, 1]], b_eq=[1], integrality=whole)


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.thorough
def test_independent_followers_share_the_leaders_limit(whole):
    leader = Level(lambda u, x: u[0] - x[0] - 2 * x[2], [(0, 1)], le=lambda u, x: x[0] + x[2] - 1)
    result = minimize(Problem(leader, Independent([one_of_two(whole), one_of_two(whole)])), seed=1)
    np.testing.assert_allclose(result.xl, [[0, 1, 1, 0]], atol=1e-9)


def test_independent_followers_may_be_worst_only_together():
    leader = Level(lambda u, x: u[0] + 10 * x[::2].prod() + 0.1 * x[1::2].sum(), [(0, 1)])
    followers = Independent([one_of_two() for _ in range(3)])
    result = minimize(Problem(leader, followers, pessimistic=True), seed=1)
    assert result.F[0, 0] == pytest.approx(10 + result.xu[0, 0])


def test_an_equilibrium_at_which_both_players_are_indifferent():
    players = [
        Level(lambda u, x: x[0] * (4 * x[1] - 1), [(0, 1)], maximize=True),
        Level(lambda u, x: x[1] * (2 - (2 + u[0]) * x[0]), [(0, 1)], maximize=True),
    ]
    leader = Level(lambda u, x: 8 * x[0] + u[0], [(0, 10)])
    result = minimize(Problem(leader, Nash(players), vectorized=True), seed=1)
    np.testing.assert_allclose(result.xl, [[2 / (2 + result.xu[0, 0]), 0.25]], atol=1e-6)
    assert result.F[0, 0] == pytest.approx(6, abs=1e-3)


def test_a_small_game_gives_all_its_equilibria():
    players = [
        Level(lambda u, x, own=own: abs(x[own] - x[1 - own]), [(0, 6)], integrality=True)
        for own in range(2)
    ]
    leader = either(lambda u, x: [u[0] + x[0], 6 - x[1]])
    result = minimize(Problem(leader, Nash(players)), seed=1)
    assert result.xl.tolist() == [[k, k] for k in range(7)]
