"""The leader's search, against formulas, a MILP, and branch and bound."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import thresholds
from blemo import Hybrid, Level, LinearLevel, Problem, get_problem, minimize, verify
from helpers import assert_same_run
from interdiction import Interdiction
from tariff import Tariff


@pytest.mark.parametrize("name", thresholds.cases())
def test_an_optimum_at_a_tie_or_amid_failures_is_found(name):
    problem, optimum = thresholds.cases()[name]
    result = minimize(problem, seed=1)
    assert result.F[0, 0] == pytest.approx(optimum, abs=1e-3 if name == "overflow" else 1e-6)
    assert verify(problem, result.xu, result.xl)[0] < 1e-8


@settings(max_examples=12)
@given(st.floats(0.1, 0.9), st.floats(0.1, 0.9), st.integers(-5, 5), st.integers(-5, 5))
def test_a_threshold_is_found_anywhere_and_in_any_units(place, wanted, power, value_power):
    unit, value = 10.0**power, 10.0**value_power
    problem = Problem(
        Level(lambda u, x: (x[0] - wanted) ** 2 + 1e-3 * u[0] / unit, [(0, unit)]),
        Level(lambda u, x: value * (u[0] / unit - place) * x[0], [(0, 1)]),
        vectorized=True,
    )
    result = minimize(problem, seed=1)
    assert (result.xu[0, 0] / unit, result.xl[0, 0]) == pytest.approx((place, wanted), abs=1e-4)


def test_a_price_rises_until_an_integer_follower_is_indifferent():
    worth = np.array([3.7, 5.2, 8.1])
    follower = Level(lambda p, x: (worth - p) @ x, [(0, 1)] * 3, maximize=True, integrality=True)
    leader = Level(lambda p, x: p @ x, [(0, 10)] * 3, maximize=True)
    result = minimize(Problem(leader, follower), seed=1, max_responses=1500)
    np.testing.assert_allclose(result.xu[0], worth, atol=1e-8)
    assert result.xl.all()


@pytest.mark.parametrize(
    "objective",
    [lambda u, x: 0, lambda u, x: -x[0] - 2 * x[1], lambda u, x: (x - 3) @ (x - 3) + u[0] * x[0]],
    ids=["a placeholder", "linear", "curved"],
)
def test_the_leader_does_not_exploit_limits_that_only_the_solver_knows(objective):
    def solve(u):
        return [u[0], 1 - u[0]]

    follower = Level(objective, [(0, 3)] * 2, solve=solve)
    leader = Level(lambda u, x: (u[0] - 0.5) ** 2 - x[0] - 0.3 * x[1], [(0, 1)])
    result = minimize(Problem(leader, follower), seed=1)
    np.testing.assert_allclose(result.xl[0], solve(result.xu[0]), atol=1e-9)
    assert result.xu[0, 0] == pytest.approx(0.85, abs=1e-4)


@pytest.mark.parametrize("form", [Tariff.as_linear, Tariff.with_solve])
def test_a_tariff_is_answered_as_linprog_answers_and_stays_within_its_milps_bound(form):
    tariff = Tariff(1, 2)
    result = minimize(form(tariff), Hybrid(), seed=1, max_responses=300)
    assert result.f[0, 0] == pytest.approx(tariff.linprog(result.xu[0]).fun, rel=1e-9)
    assert result.F[0, 0] <= tariff.optimum()[1] * (1 + 1e-6)


def test_the_branch_and_bound_that_judges_interdiction_agrees_with_enumeration():
    for seed in range(4):
        game = Interdiction(9, seed, correlated=seed % 2)
        subsets = np.array(list(itertools.product([0, 1], repeat=9)))
        allowed = subsets[subsets @ game.costs <= game.budget]
        assert game.optimum() == min(map(game.best_profit, allowed))


@pytest.mark.parametrize("seed", range(3))
def test_interdiction_stays_within_its_budget_and_makes_no_second_visit(seed):
    game, asked = Interdiction(20, seed, correlated=seed % 2), []
    pack = game.pack
    game.pack = lambda removed: asked.append(tuple(removed)) or pack(removed)
    result = minimize(game.with_solve(), seed=seed, max_responses=1000)
    game.pack = pack
    assert result.F[0, 0] == game.best_profit(result.xu[0]) >= game.optimum()
    assert len(set(asked)) == len(asked)
    assert (np.array(asked) @ game.costs).max() <= game.budget


@pytest.mark.thorough
@pytest.mark.parametrize("product_form", [False, True])
def test_interdiction_as_a_black_box(product_form):
    game = Interdiction(15, 1)
    result = minimize(game.black_box(product_form), seed=1)
    assert result.F[0, 0] == game.best_profit(result.xu[0]) >= game.optimum()


def test_a_small_space_is_seen_whole_before_it_is_called_converged():
    needle = np.array([1, 0, 1, 1, 0, 0, 1, 0, 1])
    leader = Level(lambda u, x: x[0] - 9 * (u == needle).all(), [(0, 1)] * 9, integrality=True)
    follower = Level(lambda u, x: (x[0] - u.sum()) ** 2, [(0, 9)], solve=lambda u: u.sum())
    result = minimize(Problem(leader, follower), seed=1)
    np.testing.assert_array_equal(result.xu[0], needle)
    assert (result.message, result.n_responses) == ("Converged.", 2**9)


def test_a_constraint_that_only_looks_like_a_budget_cuts_nothing_off():
    """It is linear in xu at any one xl, but the response moves it."""
    leader = Level(lambda u, x: -u.sum(), [(0, 1)] * 2, le=lambda u, x: u.sum() - 0.2 - x[0])
    follower = LinearLevel([-1], [(0, 1.3)])
    assert minimize(Problem(leader, follower), seed=1).F[0, 0] == pytest.approx(-1.5)


def test_a_rare_feasible_region_is_found():
    centre = np.linspace(-3, 4, 8)[:, np.newaxis]
    leader = Level(
        lambda u, x: u.sum(axis=0),
        [(-5, 5)] * 8,
        le=lambda u, x: ((x - centre) ** 2).sum(axis=0) - 1e-4,
    )
    follower = Level(lambda u, x: ((x - u) ** 2).sum(axis=0), [(-5, 5)] * 8)
    result = minimize(Problem(leader, follower, vectorized=True), seed=1)
    assert result.F[0, 0] == pytest.approx(centre.sum() - 0.01 * 8**0.5, abs=1e-5)


def test_a_leader_that_is_huge_away_from_the_responses_is_still_resolved():
    def loss(u, x):
        return abs(u[0] - 0.3) ** 1.5 + abs(u[1]) + 1e10 * max(np.abs(x - u).max() - 0.01, 0)

    follower = Level(lambda u, x: (x - u) @ (x - u), [(-2, 2)] * 2)
    assert minimize(Problem(Level(loss, [(-2, 2)] * 2), follower), seed=1).F[0, 0] < 1e-5


@pytest.mark.parametrize(
    "problem",
    [
        lambda: Interdiction(12, 1).with_solve(),
        lambda: Tariff(1, 1).as_linear(),
        lambda: get_problem("smd7", n_upper=8, n_lower=6),
        lambda: thresholds.cases()["overflow"][0],
    ],
    ids=["visits", "critical regions", "CMA-ES", "working region"],
)
@pytest.mark.thorough
def test_what_the_leader_has_learnt_survives_a_resume(problem, tmp_path):
    options = {"algorithm": Hybrid(population_size=10, max_generations=9), "seed": 2}
    path = tmp_path / "run.ckpt"
    minimize(problem(), checkpoint=path, callback=lambda state: state.generation == 5, **options)
    assert_same_run(minimize(problem(), **options), minimize(problem(), checkpoint=path, **options))
