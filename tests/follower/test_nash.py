"""Followers in a game, against closed forms and brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import games
from blemo import BLEMO, Hybrid, Level, LinearLevel, Nash, Problem, minimize, verify, worst_case

SHORT = Hybrid(population_size=10, max_generations=3)
MARKETS = {
    "linear": (games.Linear([20, 22, 24, 26], own=18), (0, 100)),
    "linear, one priced out": (games.Linear([12, 14, 16, 60]), (0, 100)),
    "isoelastic": (games.Isoelastic([1, 1.1, 1.2], own=1), (0.01, 100)),
    "isoelastic, one priced out": (games.Isoelastic([1, 1.1, 1.2, 5], own=1), (0, 100)),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # Without any output the price is infinite.
@pytest.mark.parametrize("name", MARKETS)
def test_a_leader_over_cournot_firms(name):
    market, bounds = MARKETS[name]
    result = minimize(market.problem(bounds, vectorized=True), seed=1)
    assert result.F[0, 0] == pytest.approx(market.optimum((0.01, 100)), rel=1e-7)
    rivals = market.rivals(result.xu[0, 0])
    np.testing.assert_allclose(result.xl[0], rivals, atol=1e-5)
    assert (result.xl[0, -1] == 0) == ("priced out" in name)
    price = market.price(result.xu[0, 0] + result.xl[0].sum())
    np.testing.assert_allclose(result.f[0], (price - market.costs) * result.xl[0], atol=1e-9)
    assert result.lower_gap[0] < 1e-8


@given(st.lists(st.floats(5, 70), min_size=1, max_size=8), st.floats(0, 60))
@settings(max_examples=20, deadline=None)
def test_any_cournot_market_settles_at_its_closed_form(costs, lead):
    market = games.Linear(costs)
    followers = market.problem().lower
    outputs = Level(lambda u, x: x, [(lead, lead)])
    found = worst_case(Problem(outputs, followers, vectorized=True), [lead])
    np.testing.assert_allclose(found[0], market.rivals(lead), atol=1e-5)


def test_twenty_firms_are_cheap():
    market = games.cournot(20, seed=1)
    result = minimize(market.problem(vectorized=True), seed=1)
    assert result.F[0, 0] == pytest.approx(market.optimum(), abs=1e-6)
    assert result.n_lower_evals < 200_000


def test_verify_tells_a_cartel_from_an_equilibrium():
    market = games.Linear([20, 20])
    gaps = verify(market.problem(), [20, 20, 20], [[20, 20], [15, 15], [15, 101]])
    assert gaps == pytest.approx([0, 22.5**2 - 30 * 15, np.inf], abs=1e-6)


def two_players(first, second, bounds, leader, whole=False, **options):
    levels = [Level(f, [bounds], integrality=whole) for f in (first, second)]
    return Problem(Level(leader, [(0, 1)]), Nash(levels), vectorized=True, **options)


@pytest.mark.parametrize("side", [1, -1])
def test_the_leader_chooses_among_equilibria_and_a_pessimist_gets_the_other(side):
    """Both at -1 or both at 1. The one at 0 is an equilibrium too, and unstable."""
    players = lambda u, x: (x[0] - 2 * x[1]) ** 2, lambda u, x: (x[1] - 2 * x[0]) ** 2

    def leader(u, x):
        return (u[0] - 0.3) ** 2 - side * x[0]

    for pessimistic, answer in (False, side), (True, -side):
        result = minimize(two_players(*players, (-1, 1), leader, pessimistic=pessimistic), seed=1)
        assert result.xl[0].tolist() == [answer] * 2
        assert result.xu[0, 0] == pytest.approx(0.3, abs=1e-5)


def test_best_replies_that_spiral_outwards():
    problem = two_players(
        lambda u, x: (x[0] - 3 * (x[1] - u[0])) ** 2,
        lambda u, x: (x[1] + 3 * x[0] - 1) ** 2,
        (-10, 10),
        lambda u, x: (x[1] - 0.55) ** 2,
    )
    result = minimize(problem, seed=1)
    np.testing.assert_allclose([*result.xu[0], *result.xl[0]], [0.5, 0.15, 0.55], atol=1e-6)


def pennies(threshold):
    """Below the threshold one wants to match and the other to differ. Above it both play 1."""
    return two_players(
        lambda u, x: np.where(u[0] < threshold, np.abs(x[0] - x[1]), -x[0]),
        lambda u, x: np.where(u[0] < threshold, -np.abs(x[0] - x[1]), -x[1]),
        (0, 1),
        lambda u, x: u[0],
        whole=True,
    )


def test_a_game_without_an_equilibrium_is_infeasible():
    result = minimize(pennies(2), SHORT, seed=1)
    assert not result.success
    assert "no equilibrium of the followers (lower level) was found at any xu" in result.message
    result = minimize(pennies(0.6), Hybrid(max_generations=4), seed=1)
    assert 0.6 <= result.xu[0, 0] < 0.63
    assert "At some xu no equilibrium" in result.message


def test_a_continuous_game_without_one():
    problem = two_players(
        lambda u, x: (x[0] - x[1]) ** 2,
        lambda u, x: -((x[0] - x[1]) ** 2),
        (0, 1),
        lambda u, x: u[0],
    )
    result = minimize(problem, SHORT, seed=1)
    assert (result.success, "no equilibrium" in result.message) == (False, True)


@pytest.mark.parametrize("seed", range(6))
def test_a_table_game_against_brute_force(seed):
    tables = np.random.default_rng(seed).random((4, 4, 4, 4))

    def cost(i):
        return lambda u, x: tables[i][tuple(x.astype(int))]

    def is_stable(x):
        return all(
            tables[i][x] == tables[i][(*x[:i], slice(None), *x[i + 1 :])].min() for i in range(3)
        )

    stable = [tables[3][x] for x in itertools.product(range(4), repeat=3) if is_stable(x)]
    players = Nash([Level(cost(i), [(0, 3)], integrality=True) for i in range(3)])
    result = minimize(
        Problem(Level(cost(3), [(0, 0)]), players, vectorized=True),
        Hybrid(max_generations=6),
        seed=1,
    )
    assert result.F.ravel().tolist() == sorted(stable)[:1]


def test_a_shared_constraint_gives_a_line_of_equilibria():
    players = [
        Level(lambda u, x, i=i: (x[i] - 1) ** 2, [(0, 1)], le=lambda u, x: x[0] + x[1] - u[0])
        for i in range(2)
    ]
    leader = Level(lambda u, x: (x[0] - 0.2) ** 2 + (x[1] - 0.7) ** 2, [(0.1, 1.5)])
    problem = Problem(leader, Nash(players), vectorized=True)
    result = minimize(problem, seed=1)
    np.testing.assert_allclose(result.xl[0], [0.2, 0.7], atol=1e-4)
    assert result.xl.sum() == pytest.approx(result.xu[0, 0], abs=1e-9)
    assert verify(problem, result.xu, result.xl)[0] < 1e-8


def test_followers_with_solve_and_with_jac():
    market = games.Linear([20, 22, 24], own=18)
    plain = market.problem()

    def best_reply(xu, xl, start):
        assert start is None or start.shape == (1,)
        return max((80 - xu[0] - xl[1] - xl[2]) / 2, 0)

    first, second, third = plain.lower.levels
    firms = [
        Level(first.objectives, [(0, None)], maximize=True, solve=best_reply),
        Level(
            second.objectives,
            [(0, 100)],
            maximize=True,
            jac=lambda u, x: [78 - u[0] - x.sum() - x[1]],
        ),
        third,
    ]
    result = minimize(Problem(plain.upper, Nash(firms)), seed=1)
    assert result.F[0, 0] == pytest.approx(market.optimum(), rel=1e-7)
    assert result.evidence.tolist() == ["global"]


def test_what_cannot_work_is_refused_with_the_reason():
    problem = games.Linear([20, 20]).problem()
    with pytest.raises(ValueError, match=r"BLEMO cannot solve Nash.*cartel"):
        minimize(problem, BLEMO())
    with pytest.raises(TypeError, match="cannot see the other followers"):
        Nash([LinearLevel([1], [(0, 1)])])
    torn = Nash([problem.lower.levels[0], Level(lambda u, x: [x[1], -x[1]], [(0, 1)])])
    with pytest.raises(
        ValueError, match=r"one objective, but lower.levels\[1\].objectives returns 2"
    ):
        minimize(Problem(problem.upper, torn))
    with pytest.raises(TypeError, match="only a follower in Nash gets"):
        Problem(problem.upper, Level(lambda u, x: x[0], [(0, 1)], solve=lambda xu, xl: 0))


def test_an_error_names_the_follower_and_the_point_as_it_saw_them():
    players = Nash([Level(lambda u, x: x[0], [(2, 2)]), Level(lambda u, x: 1 // 0, [(3, 3)])])
    with pytest.raises(ZeroDivisionError) as raised:
        minimize(Problem(Level(lambda u, x: u[0], [(1, 1)]), players))
    assert raised.value.__notes__[0].endswith(
        "lower.levels[1].objectives at xu=[1.0], xl=[2.0, 3.0]"
    )
