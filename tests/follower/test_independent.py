"""Followers that do not affect one another."""

import cvxpy
import numpy as np
import pytest

import several_followers
from blemo import BLEMO, Hybrid, Independent, Level, LinearLevel, Problem, minimize, verify


def tracker(factor, **options):
    return Level(lambda u, x: (x[0] - factor * u[0]) ** 2, [(-5, 5)], **options)


def test_every_kind_of_follower_in_one_problem():
    price, amount = cvxpy.Parameter(1), cvxpy.Variable(1)
    followers = [
        tracker(1),
        tracker(2, solve=lambda u: 2 * u),
        tracker(-1, jac=lambda u, x: 2 * (x + u)),
        LinearLevel([1], [(-5, 5)], A_ub=[[-1]], b_ub=lambda u: -u / 2),
        Level.from_cvxpy(
            cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(amount - 3 * price))),
            xu=price,
            xl=amount,
        ),
        Level(lambda u, x: (x[0] - 4 * u[0]) ** 2, [(0, 9)], integrality=True),
    ]
    leader = Level(lambda u, x: (x[:5].sum() - 5.5 * 0.7) ** 2 + (x[5] - 3) ** 2, [(0, 2)])
    problem = Problem(leader, Independent(followers))
    result = minimize(problem, Hybrid(population_size=10, max_generations=2), seed=1)
    np.testing.assert_allclose(result.xl[0], [0.7, 1.4, -0.7, 0.35, 2.1, 3], atol=1e-5)
    np.testing.assert_allclose(result.f[0], [0, 0, 0, 0.35, 0, 0.04], atol=1e-5)
    wrong = (
        result.xl
        + np.outer([0, 1, 1], [0, 0, 0.5, 0, 0, 0])
        + np.outer([0, 0, 1], [0, 0, 0, 1, 0, 0])
    )
    assert verify(problem, result.xu.repeat(3), wrong) == pytest.approx([0, 0.25, 1], abs=1e-5)


def torn(shift):
    """Its Pareto set is the stretch from shift to shift + xu."""
    return Level(lambda u, x: [(x[0] - shift) ** 2, (x[0] - shift - u[0]) ** 2], [(-5, 5)])


@pytest.mark.parametrize(
    "algorithm", [Hybrid(), BLEMO(upper_generations=15)], ids=["Hybrid", "BLEMO"]
)
def test_each_follower_has_its_own_trade_off(algorithm):
    leader = Level(
        lambda u, x: (u[0] - 1) ** 2 + (x[0] - 0.2) ** 2 + (x[1] - 9) ** 2 / 16 + x[2] ** 2,
        [(0, 3)],
    )
    problem = Problem(leader, Independent([torn(0), torn(2), tracker(0)]), vectorized=True)
    result = minimize(problem, algorithm, seed=1)
    assert result.f.shape == (1, 5)
    if isinstance(algorithm, Hybrid):
        np.testing.assert_allclose(result.xl[0], [0.2, 2 + 23 / 17, 0], atol=1e-4)
    else:
        assert 0 < result.F[0, 0] < 2.2


def test_each_is_challenged_on_its_own():
    """The wide well is the wrong one for every follower, and the one that the leader would like."""
    wells = Level(
        lambda u, x: np.minimum((x[0] - 0.2) ** 2, 50 * (x[0] - 0.9) ** 2 - 0.1), [(0, 1)]
    )
    leader = Level(lambda u, x: u[0] + x.sum(axis=0), [(0, 1)])
    result = minimize(Problem(leader, Independent([wells] * 12), vectorized=True), seed=1)
    np.testing.assert_allclose(result.xl, 0.9, atol=1e-6)


@pytest.mark.parametrize("form", ["black box", "solve", "linear"])
@pytest.mark.thorough
def test_the_best_price_leaves_a_customer_just_indifferent(form):
    def customer(worth):
        if form == "linear":
            return LinearLevel(lambda u: u - worth, [(0, 1)])
        solve = (lambda u: float(u[0] < worth)) if form == "solve" else None
        return Level(lambda u, x: (u[0] - worth) * x[0], [(0, 1)], solve=solve)

    seller = Level(lambda u, x: u[0] * x.sum(), [(0, 10)], maximize=True)
    result = minimize(Problem(seller, Independent(map(customer, [2, 5, 6, 9]))), seed=1)
    assert result.F[0, 0] == pytest.approx(15, abs=1e-6)


def test_the_leader_combines_tied_answers():
    either = Level(lambda u, x: -(x[0] ** 2), [(-1, 1)], solve=lambda u: [[-1], [1]])
    leader = Level(lambda u, x: u[0] + (x @ [1, 2, 4] - 3) ** 2, [(0, 1)])
    result = minimize(Problem(leader, Independent([either] * 3)), Hybrid(max_generations=1), seed=1)
    assert result.xl[0].tolist() == [1, -1, 1]


def test_evaluations_grow_linearly_and_each_call_counts():
    def cost(count):
        calls = []
        follower = Level(lambda u, x: calls.append(1) or (x[0] - u[0]) ** 2, [(0, 2)])
        leader = Level(lambda u, x: (x.mean() - 1) ** 2, [(0, 2)])
        result = minimize(Problem(leader, Independent([follower] * count)), seed=1)
        assert result.n_lower_evals == len(calls)
        assert result.F[0, 0] < 1e-12
        return len(calls) / result.n_responses

    assert cost(40) < 12 * cost(4)


@pytest.mark.parametrize("algorithm", [Hybrid(), BLEMO()], ids=["Hybrid", "BLEMO"])
@pytest.mark.parametrize("cap", [3, 50, 2000, 30_000])
def test_caps_hold(algorithm, cap):
    problem = Problem(
        Level(lambda u, x: u[0] + x[0], [(0, 1)]), Independent([tracker(1)] * 3), vectorized=True
    )
    assert minimize(problem, algorithm, seed=1, max_lower_evals=cap).n_lower_evals <= cap


def test_a_response_is_that_of_all_followers():
    result = minimize(several_followers.households(3, 1, "`solve`"), seed=1, max_responses=60)
    assert (result.n_responses, result.evidence.tolist()) == (60, ["solver"])


def test_names_that_followers_share_get_their_numbers():
    levels = [
        tracker(1, names=["load"]),
        tracker(1),
        tracker(1, names=["load"]),
        tracker(1, names=["sun"]),
    ]
    assert Independent(levels).names == ("load_1", "xl2", "load_3", "sun")


def test_bad_statements_are_refused():
    leader = Level(lambda u, x: u[0], [(0, 1)])
    with pytest.raises(TypeError, match=r"Independent\(levels\).*Nash\(levels\)"):
        Problem(leader, [tracker(1), tracker(2)])
    with pytest.raises(ValueError, match="there is one leader"):
        Problem(Independent([leader]), leader)
    for levels, error in (
        ([], "1 to"),
        ([3], r"levels\[0\]"),
        (leader, "a list"),
        ([Independent([leader])], "itself"),
    ):
        with pytest.raises((TypeError, ValueError), match=error):
            Independent(levels)
    stray = Independent([tracker(1), tracker(1, solve=lambda u: 7)])
    with pytest.raises(ValueError, match=r"lower.levels\[1\].solve.*xl2 = 7.0, which is outside"):
        minimize(Problem(leader, stray))
