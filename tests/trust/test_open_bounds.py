"""Poles and missing bounds give no infeasible row, and "unbounded" needs evidence."""

import cvxpy as cp
import numpy as np
import pytest

from blemo import Choice, Level, LinearLevel, Problem, minimize, verify

OPEN = (None, None)
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def solved(upper, lower, **options):
    problem = Problem(upper, lower)
    result = minimize(problem, seed=1, **options)
    assert result.success, result.message
    assert np.isfinite(verify(problem, result.xu, result.xl)).all()
    return result


def test_a_pole_beyond_the_constraints():
    result = solved(
        Level(lambda u, x: (u[0] - 1) ** 2 - x[0], [(0, 2)]),
        Level(
            lambda u, x: (x[0] + u[0] + 1) / (3 - x[0]), [OPEN], ge=lambda u, x: [x[0], 1 - x[0]]
        ),
    )
    assert result.xl[0, 0] == pytest.approx(0, abs=1e-6)


def test_a_pole_in_a_constraint():
    result = solved(
        Level(lambda u, x: u[0] - x[0] / 9, [(0.5, 9)]),
        Level(lambda u, x: x[0], [(0, None)], le=lambda u, x: u[0] / x[0] - 1),
    )
    assert result.xl[0, 0] == pytest.approx(result.xu[0, 0], rel=1e-6)


def test_a_pole_at_the_leaders_bound():
    result = solved(
        Level(lambda u, x: u[0] + x[0] ** 2 / (u[0] + 1), [(-1, None)]),
        Level(
            lambda u, x: x[0] ** 2 / (u[0] + 1) + 3 * x[1],
            [(0, None)] * 2,
            eq=lambda u, x: x[0] + x[1] - 4,
        ),
    )
    assert result.xl[0, 0] == pytest.approx(min(1.5 * (result.xu[0, 0] + 1), 4), abs=1e-5)
    assert result.F[0, 0] < -0.9


def route_costs(u):
    return np.array([7, u[0] + 2, u[1] + 3])


@pytest.mark.parametrize(
    "driver",
    [
        Level(lambda u, x: route_costs(u) @ x, [(0, None)] * 3, eq=lambda u, x: x.sum() - 1),
        LinearLevel(route_costs, [(0, None)] * 3, A_eq=[[1, 1, 1]], b_eq=[1]),
    ],
)
@pytest.mark.thorough
def test_a_toll_that_nobody_pays_may_be_anything(driver):
    result = solved(Level(lambda u, x: -u @ x[1:], [(0, None)] * 2), driver)
    assert result.F[0, 0] == pytest.approx(-5, abs=1e-5)


@pytest.mark.parametrize("seed", [46, 54, 96])
def test_one_response_shows_nothing_unbounded(seed):
    p, x = cp.Parameter(), cp.Variable()
    follower = Level.from_cvxpy(cp.Problem(cp.Minimize(cp.square(x - p))), xu=p, xl=x)
    problem = Problem(Level(lambda u, x: (u[0] - 1) ** 2 + (x[0] - 2) ** 2, [OPEN]), follower)
    assert "nbounded" not in minimize(problem, seed=seed, max_responses=1).message


@pytest.mark.parametrize(
    ("objective", "is_unbounded"), [(np.negative, True), (np.reciprocal, False)]
)
def test_a_finite_limit_is_not_unbounded(objective, is_unbounded):
    follower = Level(lambda u, x: (x[0] - 0.5) ** 2, [(0, 1)])
    result = minimize(Problem(Level(lambda u, x: objective(u[0]), [(1, None)]), follower), seed=1)
    assert result.message.startswith("Unbounded") == is_unbounded != result.success


def test_a_worst_case_without_limit_is_not_called_a_gain():
    problem = Problem(
        Level(lambda u, x: u[0] + x[1], [(0, 1)]),
        Level(lambda u, x: x[0], [(0, None)] * 2),
        pessimistic=True,
    )
    result = minimize(problem, seed=1)
    assert not result.success
    assert "worst case is infinitely bad" in result.message


def test_an_equality_as_two_inequalities():
    def balance(u, x):
        return [x[0] + x[1] - 0.3 * u[0], 0.3 * u[0] - x[0] - x[1]]

    result = solved(
        Level(lambda u, x: (u[0] - 2) ** 2 + x[1], [(1, 3)]),
        Level(lambda u, x: x[0] + 2 * x[1], [OPEN] * 2, le=lambda u, x: [*balance(u, x), *-x]),
    )
    np.testing.assert_allclose(result.xl[0], [0.3 * result.xu[0, 0], 0], atol=1e-7)


@pytest.mark.parametrize("leaders_bounds", [(0, 1), Choice([0, 1])])
def test_the_followers_choices_add_up_despite_rounding(leaders_bounds):
    follower = Level(lambda u, x: x[0], [Choice([0.1, 0.2])] * 2, eq=lambda u, x: x[0] + x[1] - 0.3)
    result = solved(Level(lambda u, x: u[0], [leaders_bounds]), follower)
    assert result.xl.tolist() == [[0.1, 0.2]]


def test_the_leaders_choices_add_up_despite_rounding():
    leader = Level(lambda u, x: u[0], [Choice([0.1, 0.2])] * 2, eq=lambda u, x: u[0] + u[1] - 0.3)
    result = solved(leader, Level(lambda u, x: (x[0] - u[0]) ** 2, [(0, 1)]))
    assert result.xu.tolist() == [[0.1, 0.2]]


def test_a_huge_price_hides_no_other_cost():
    follower = Level(
        lambda u, x: x @ [u[0], 4, 1e14], [(0, 6), (0, 20), (0, 20)], eq=lambda u, x: x.sum() - 10
    )
    result = solved(Level(lambda u, x: u[0] * x[0], [(0, 9)], maximize=True), follower)
    assert result.F[0, 0] == pytest.approx(24, abs=1e-2)


def test_tied_integers_without_bounds_end():
    follower = Level(
        lambda u, x: x.sum(), [OPEN] * 2, eq=lambda u, x: x.sum() - 9, integrality=True
    )
    leader = Level(lambda u, x: u[0] + x[0], [(0, 1)], integrality=True)
    result = minimize(Problem(leader, follower), seed=1, max_time=2)
    assert result.xl.sum(axis=1).tolist() in ([], [9])


# Each has its least feasible F near u = 2, and far lower values just below that.
GUARDED = {
    "the leader's pole": (
        lambda u, x: u[0] + x[0] / (u[0] - 2),
        Level(lambda u, x: (x[0] - 1) ** 2, [OPEN]),
        4,
    ),
    "a jump": (lambda u, x: u[0] + 3 * (u[0] >= 2), Level(lambda u, x: x[0] ** 2, [OPEN]), 5),
    "the follower's pole": (
        lambda u, x: u[0] - x[0],
        Level(lambda u, x: x[0] / (u[0] - 2), [(0, 3)]),
        2,
    ),
    "a solver's pole": (
        lambda u, x: u[0] + x[0],
        Level(None, [OPEN], solve=lambda u: 1 / (u - 2)),
        4,
    ),
    "a solver's jump": (
        lambda u, x: u[0] + x[0],
        Level(None, [(0, 3)], solve=lambda u: 3.0 * (u >= 2)),
        5,
    ),
}


@pytest.mark.parametrize("form", GUARDED)
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_leader_gains_nothing_from_its_tolerance(form, seed):
    objective, follower, least = GUARDED[form]
    leader = Level(objective, [OPEN], ge=lambda u, x: u[0] - 2)
    result = minimize(Problem(leader, follower), seed=seed)
    assert least - 1e-6 < result.F[0, 0] < least + 1e-2


@pytest.mark.parametrize("seed", range(1, 7))
def test_the_follower_gains_nothing_from_its_tolerance(seed):
    follower = Level(lambda u, x: x[0] + u[0] / (x[0] + 1), [OPEN], ge=lambda u, x: x[0] + 1)
    leader = Level(lambda u, x: (u[0] - 4) ** 2 + x[0], [(1, 9)])
    result = minimize(Problem(leader, follower), seed=seed)
    assert result.xl[0, 0] == pytest.approx(np.sqrt(result.xu[0, 0]) - 1, abs=1e-5)


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_huge_toll_earns_nothing(seed):
    follower = Level(
        lambda u, x: x @ [7, 2 + u[0], 3 + u[0]],
        [OPEN] * 3,
        ge=lambda u, x: [x.sum() - 1, 1 - x.sum(), *x],
    )
    # Its preference for a high toll takes the search to where a flow of 1e-12 would pay.
    leader = Level(lambda u, x: -u[0] * (x[1] + x[2]) - 50 * np.log1p(abs(u[0])), [OPEN])
    result = minimize(Problem(leader, follower), seed=seed, max_lower_evals=10_000)
    toll, flows = result.xu[0, 0], result.xl[0]
    assert toll > 1e6
    assert abs(toll * flows[1:].sum()) < 1e-4


def test_a_plateau_is_sampled_before_the_run_ends():
    leader = Level(lambda u, x: min(0, ((u - [3, 7]) ** 2).sum() - 0.3), [(0, 10)] * 2)
    problem = Problem(leader, Level(None, [(0, 1)], solve=lambda u: [0.0]))
    found = [minimize(problem, seed=seed).F[0, 0] < -0.29 for seed in range(12)]
    assert sum(found) >= 11
