"""A follower's duals, against linprog, CVXPY and closed forms."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from blemo import (
    BLEMO,
    Hybrid,
    Independent,
    Level,
    LinearLevel,
    Problem,
    minimize,
    respond,
    verify,
    worst_case,
)

INDIFFERENT = Level(lambda u, x: 0, [(0, 1)] * 2)


@settings(max_examples=60)
@given(st.integers(0, 10_000), st.booleans(), st.booleans())
def test_the_marginals_are_those_of_linprog(seed, maximize, are_functions):
    random = np.random.default_rng(seed)
    size, xu = random.integers(3, 7), random.random(2)
    inside, rows = random.normal(size=size), random.normal(size=(2 * size + 2, size))
    sides = [(1, 1), (1, np.inf), (np.inf, 1), (np.inf, np.inf), (0, 0)]
    reaches = np.array(sides)[[3, 3, *random.integers(0, 5, size - 2)]]
    bounds = np.column_stack([inside - reaches[:, 0], inside + reaches[:, 1]])
    cost, sign = (
        -random.random(len(rows)) @ rows * 10.0 ** random.integers(-3, 4),
        -1 if maximize else 1,
    )
    parts = {
        "c": lambda u: sign * cost * (1 + u[0]),
        "A_ub": rows[1:],
        "b_ub": lambda u: rows[1:] @ inside + np.linspace(1, 2, len(rows) - 1) + u[1],
        "A_eq": rows[:1],
        "b_eq": rows[:1] @ inside,
    }
    at_xu = {name: part(xu) if callable(part) else part for name, part in parts.items()}
    if are_functions:
        parts["A_ub"] = lambda u: rows[1:]
    lower = LinearLevel(bounds=bounds, maximize=maximize, duals=True, **parts)
    problem = Problem(INDIFFERENT, lower)
    result = respond(problem, xu)
    truth = optimize.linprog(bounds=bounds, **at_xu | {"c": sign * at_xu["c"]})
    marginals = sign * np.append(truth.ineqlin.marginals, truth.eqlin.marginals)
    np.testing.assert_allclose(
        result.xl[0], np.append(truth.x, marginals), 1e-6, 1e-7 * abs(cost).max()
    )
    assert result.f[0, 0] == pytest.approx(sign * truth.fun)
    assert verify(problem, result.xu, result.xl)[0] < 1e-7 * abs(cost).max()


def market(demand, pessimistic=False, **more):
    """The leader's plant of size 1 bids against one of size 2 at 10, and one at 30."""
    operator = LinearLevel(
        lambda u: [u[0], 10, 30],
        [(0, 1), (0, 2), (0, 5)],
        A_eq=[[1, 1, 1]],
        b_eq=[demand],
        duals=True,
        **more,
    )
    leader = Level(lambda u, x: (x[3] - 2) * x[0], [(2, 50)], maximize=True)
    return Problem(leader, operator, pessimistic=pessimistic)


def test_the_leaders_attitude_decides_among_prices():
    # With a demand of 3, any price from 10 to 30 clears the market.
    assert respond(market(3), [5]).xl.tolist() == [[1, 2, 0, 30]]
    assert respond(market(3, pessimistic=True), [5]).xl.tolist() == [[1, 2, 0, 10]]
    assert worst_case(market(3), [5]).tolist() == [[8]]


@pytest.mark.parametrize("seed", [1, 2])
def test_a_bidder_that_is_paid_the_price_finds_its_optimum_and_no_better(seed):
    problem = market(2.5, names=["own", "cheap", "dear"])
    result = minimize(problem, Hybrid(), seed=seed, max_responses=250)
    assert result.xl_names == ("own", "cheap", "dear", "dual_eq1")
    assert result.F[0, 0] == pytest.approx(0.5 * 28, rel=1e-3)
    assert result.F[0, 0] <= 0.5 * 28 + 1e-6
    assert verify(problem, result.xu, result.xl)[0] < 1e-6


def test_verify_finds_a_wrong_price():
    gaps = verify(market(2.5), [[5]] * 3, [[1, 1.5, 0, 10], [1, 1.5, 0, 20], [1, 1, 0.5, 10]])
    np.testing.assert_allclose(gaps, [0, 5, 10], atol=1e-3)


def test_each_of_several_followers_has_its_duals_after_its_own_variables():
    def buyer(price):
        return LinearLevel(
            [price], [(None, None)], A_ub=lambda u: [[-1]], b_ub=lambda u: -u[:1], duals=True
        )

    result = respond(Problem(INDIFFERENT, Independent([buyer(2), buyer(3)])), [0.5, 0])
    assert result.xl.tolist() == [[0.5, -2, 0.5, -3]]


def test_a_row_without_a_limit_has_no_price():
    lower = LinearLevel([-1], [(0, None)], A_ub=[[1], [1]], b_ub=[np.inf, 4], duals=True)
    assert respond(Problem(INDIFFERENT, lower), [0, 0]).xl.tolist() == [[4, 0, -1]]


@pytest.mark.parametrize("curvature", [0, 1], ids=["linear", "quadratic"])
@pytest.mark.parametrize("sense", [1, -1], ids=["minimised", "maximised"])
def test_cvxpys_dual_values_are_appended_row_by_row(curvature, sense):
    random = np.random.default_rng(1)
    xu, x = cp.Parameter(2), cp.Variable((2, 3))
    floor, balance = x >= -random.random((2, 3)), cp.sum(x, axis=1) == xu + 1
    cost = cp.sum(cp.multiply(20 * random.random((2, 3)), x)) + (
        cp.sum_squares(x) if curvature else 0
    )
    stated = cp.Problem(
        cp.Minimize(cost) if sense > 0 else cp.Maximize(-cost), [floor, x <= 9, balance]
    )
    lower = Level.from_cvxpy(stated, xu=xu, xl=x, duals=[balance, floor])
    result = respond(Problem(INDIFFERENT, lower), [0.2, 0.7])
    xu.value = np.array([0.2, 0.7])
    stated.solve(cp.CLARABEL)
    expected = np.concatenate([x.value.ravel(), balance.dual_value, floor.dual_value.ravel()])
    np.testing.assert_allclose(result.xl[0], expected, atol=1e-5)
    assert floor.dual_value.max() > 0.1


def test_followers_without_duals_are_refused():
    with pytest.raises(ValueError, match="without integers"):
        LinearLevel([1], [(0, 1)], integrality=1, duals=True)
    with pytest.raises(ValueError, match="one objective, not 2"):
        minimize(Problem(INDIFFERENT, LinearLevel([[1, 0], [0, 1]], (0, 1), duals=True)))
    with pytest.raises(ValueError, match="BLEMO does not solve the follower"):
        minimize(market(3), BLEMO())
    with pytest.raises(ValueError, match="3 names, or 4 with the duals, not 5"):
        market(3, names=list("abcde"))
    xu, x = cp.Parameter(), cp.Variable()
    with pytest.raises(ValueError, match="constraints of the problem"):
        Level.from_cvxpy(cp.Problem(cp.Minimize(x), [x >= xu]), xu=xu, xl=x, duals=[x >= xu])
