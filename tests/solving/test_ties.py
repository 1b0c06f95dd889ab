"""Where a linear follower is indifferent, the leader chooses."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from test_linear_level import response

from blemo import Level, LinearLevel, Problem, minimize


def simplex(size=4, total=1, **options):
    """All but the last variable are tied."""
    costs = np.append(np.ones(size - 1), 2)
    return LinearLevel(costs, [(0, None)] * size, A_eq=np.ones(size), b_eq=total, **options)


def degenerate(seed, variables=6):
    """Small whole numbers make for many ties."""
    random = np.random.default_rng(seed)
    rows = random.integers(-1, 3, (3, variables))
    return (
        random.integers(-1, 2, variables),
        rows,
        random.integers(0, 5, 3),
        random.normal(size=(2, variables)),
    )


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.booleans())
def test_a_linear_leader_gets_the_best_of_the_face(seed, is_limited):
    costs, rows, limits, (wishes, burden) = degenerate(seed)
    best = optimize.linprog(costs, rows, limits, bounds=(0, 2)).fun
    face, room = np.vstack([rows, costs, burden * is_limited]), [*limits, best + 1e-11, 0.3]
    truth = optimize.linprog(wishes, face, room, bounds=(0, 2))
    result = response(
        LinearLevel(costs, [(0, 2)] * 6, A_ub=rows, b_ub=limits),
        objectives=lambda xu, xl: wishes @ xl,
        le=lambda xu, xl: is_limited * burden @ xl - 0.3,
    )
    assert result.success == truth.success
    if truth.success:
        assert (result.F[0, 0], result.f[0, 0]) == pytest.approx((truth.fun, best), abs=1e-6)


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_a_nonlinear_leader_gets_the_best_of_tied_integers(seed):
    costs, rows, limits, (a, b) = degenerate(seed, 5)
    points = np.array(list(itertools.product([0, 1], repeat=5)))
    points = points[(points @ rows.T <= limits).all(axis=1)]
    tied = points[points @ costs == (points @ costs).min()]

    def wish(_xu, xl):
        return np.sin(3 * xl @ a) * (xl @ b)

    follower = LinearLevel(costs, [(0, 1)] * 5, A_ub=rows, b_ub=limits, integrality=True)
    assert response(follower, objectives=wish).F[0, 0] == pytest.approx(wish(0, tied).min())


@pytest.mark.parametrize("size", [4, 30])
def test_a_convex_leader_gets_the_inside_of_the_face(size):
    wish = np.append(np.linspace(1, 2, size - 1), 0)
    wish /= wish.sum()
    result = response(simplex(size), objectives=lambda xu, xl: np.sum((xl - wish - 0.1) ** 2))
    np.testing.assert_allclose(result.xl[0], wish, atol=1e-6)


def test_a_concave_leader_gets_the_best_vertex():
    result = response(simplex(), objectives=lambda xu, xl: -np.array([1, 3, 2, 9]) @ xl**2)
    np.testing.assert_allclose(result.xl[0], [0, 1, 0, 0], atol=1e-9)


def test_curved_constraints_and_equalities_of_the_leader_are_met():
    result = response(
        simplex(),
        objectives=lambda xu, xl: -xl[0],
        le=lambda xu, xl: xl @ xl - 0.5,
        eq=lambda xu, xl: xl[1] - xl[2],
    )
    np.testing.assert_allclose(result.xl[0], [2 / 3, 1 / 6, 1 / 6, 0], atol=1e-6)


def test_a_large_face_is_searched_too():
    wish = np.linspace(0, 1, 300)
    follower = LinearLevel(np.zeros(300), [(0, 1)] * 300)
    result = response(follower, objectives=lambda xu, xl: np.sum((xl - wish) ** 2))
    np.testing.assert_allclose(result.xl[0], wish, atol=1e-4)


def test_many_tied_integers_and_mixed_ones():
    follower = simplex(4, 1000, integrality=[True, True, False, False])
    result = response(
        follower, objectives=lambda xu, xl: np.sum((xl - [370.2, 129.9, 499.9, 5]) ** 2)
    )
    np.testing.assert_allclose(result.xl[0], [370, 130, 500, 0], atol=1e-5)


@pytest.mark.parametrize("power", [1, 2])
def test_a_front_may_lie_within_one_face(power):
    leader = Level(lambda xu, xl: [xl[0] + xl[2], 1 - xl[0] ** power + xl[2]], [(0, 0)])
    result = minimize(Problem(leader, simplex()), seed=1, max_responses=200)
    assert np.diff([0, *result.F[:, 0], 1]).max() < 0.1
    np.testing.assert_allclose(result.xl[:, 2:], 0, atol=1e-6)


def test_a_cost_that_is_zero_but_for_rounding_is_a_tie():
    follower = LinearLevel(lambda xu: xu**2 - 2, [(0, 10)])
    leader = Level(lambda xu, xl: (xl[0] - 6) ** 2, [(np.sqrt(2), 3)])
    result = minimize(
        Problem(leader, follower), seed=1, initial=([np.sqrt(2)], [0]), max_responses=50
    )
    assert result.xl[0, 0] == pytest.approx(6)


def test_a_leader_that_gains_without_end_on_a_face_is_told():
    result = response(LinearLevel([0], [(0, None)]), objectives=lambda xu, xl: -xl[0])
    assert result.message.startswith("Unbounded")


@pytest.mark.parametrize("cap", [5, 30, 200])
def test_breaking_ties_keeps_to_the_leaders_cap(cap):
    calls = []
    leader = Level(lambda xu, xl: calls.append(1) or np.sum((xl - xu[0]) ** 2), [(0, 1)])
    result = minimize(Problem(leader, simplex()), seed=1, max_upper_evals=cap)
    assert result.success
    assert len(calls) == result.n_upper_evals <= cap
