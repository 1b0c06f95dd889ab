"""What is marked "exact" is so in the user's own units, however awkward the data."""

import re

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from blemo import Evaluation, Hybrid, Level, LinearLevel, Problem, minimize, respond, verify
from blemo._solving.linear import solver as linear


def at(follower, xu=1.0):
    return Problem(Level(lambda u, x: u[0], [(xu, xu + 1)]), follower)


def answer(follower, xu=1.0):
    result = respond(at(follower, xu), [[xu]])
    assert result.success, result.message
    return result.xl[0]


def in_cvxpy(objective, constraints, p, x):
    return Level.from_cvxpy(cp.Problem(objective, constraints), xu=p, xl=x)


def test_rounding_residue_on_the_right_side():
    rows = {"A_eq": [[1, 0, -1, 0], [0, 1, 0, -1]], "b_eq": [5, 5 * np.sin(np.pi)]}
    np.testing.assert_allclose(answer(LinearLevel([1, -2, 1, 1], (0, 10), **rows)), [5, 10, 0, 10])


def test_huge_limits():
    rows = {"A_ub": [[-1, -1], [1, -1], [1, 0], [0, 1]], "b_ub": [-4, 0, 1e30, 1e30]}
    np.testing.assert_allclose(answer(LinearLevel([2, 3], (0, None), **rows)), [2, 2])


@pytest.mark.parametrize("whole", [[0, 0, 0], [1, 0, 0], [0, 1, 0]])
@pytest.mark.thorough
def test_a_huge_penalty_hides_no_small_cost(whole):
    bounds = [(0, 6), (0, None), (0, None)]
    follower = LinearLevel(
        lambda u: [u[0], 4, 1e14], bounds, A_eq=[[1, 1, 1]], b_eq=[10], integrality=whole
    )
    leader = Level(lambda u, x: u[0] * x[0], [(0, 9)], maximize=True)
    assert minimize(Problem(leader, follower), seed=1).F[0, 0] == pytest.approx(24, abs=1e-4)


def test_an_integers_bound_that_rounding_has_lowered():
    bounds = [(0, 0.3 / 0.1)]
    assert answer(LinearLevel([-1], bounds, integrality=True)) == [3]
    assert answer(Level(lambda u, x: -x[0], bounds, integrality=True)) == [3]


def test_labels_in_another_order_are_refused():
    costs, rows = pd.Series({"a": 1.0, "b": 2.0}), pd.DataFrame({"b": [1.0], "a": [0.0]})
    with pytest.raises(ValueError, match=r"'b'.*'a'"):
        answer(LinearLevel(costs, (0, 1), A_ub=rows, b_ub=[1]))


@pytest.mark.parametrize("limit", [1e6, 1e8])
def test_a_big_m_lets_nothing_through(limit):
    rows = np.block([[-np.ones(2), np.zeros(2)], [np.eye(2), -limit * np.eye(2)]])
    bounds = [(0, None)] * 2 + [(0, 1)] * 2
    stated = LinearLevel(
        [1, 2, 100, 150], bounds, A_ub=rows, b_ub=[-0.5, 0, 0], integrality=[0, 0, 1, 1]
    )
    p, x, y = cp.Parameter(), cp.Variable(2, nonneg=True), cp.Variable(2, boolean=True)
    cost = cp.Minimize(x @ [1, 2] + y @ [100, 150])
    for follower in stated, in_cvxpy(cost, [cp.sum(x) >= p, x <= limit * y], p, [x, y]):
        np.testing.assert_allclose(answer(follower, 0.5), [0.5, 0, 1, 0], atol=1e-9)


@pytest.mark.parametrize("bounds", [(0, None), [(0, None)], Bounds(0, np.inf), [(0, np.nan)] * 2])
@pytest.mark.parametrize("costs", [[2, 3], np.array([[2], [3]])])
def test_scipys_forms(bounds, costs):
    follower = LinearLevel(costs, bounds, A_ub=[[-1, -1]], b_ub=[-2.5], integrality=[1])
    np.testing.assert_allclose(answer(follower), [3, 0])


@pytest.mark.parametrize("kinds", [[2, 0], [3, 0], [2, 3]])
@pytest.mark.parametrize("need", [0.7, 2.4])
def test_semi_continuous_variables_agree_with_milp(kinds, need):
    bounds = Bounds([1.5, 0.2], [5, 4])
    truth = milp(
        [1, 2], integrality=kinds, bounds=bounds, constraints=LinearConstraint([1, 1], need)
    )
    follower = LinearLevel([1, 2], bounds, A_ub=[[-1, -1]], b_ub=[-need], integrality=kinds)
    assert answer(follower) @ [1, 2] == pytest.approx(truth.fun)


def test_an_atoms_domain_is_kept():
    p, x = cp.Parameter(), cp.Variable(2)
    follower = in_cvxpy(cp.Minimize(cp.sum(x**3) + p * x[0]), [cp.sum(x) == 1, x <= 2], p, x)
    np.testing.assert_allclose(answer(follower, 4), [0, 1], atol=1e-6)
    x = cp.Variable()
    assert verify(at(in_cvxpy(cp.Minimize(cp.inv_pos(x) + p * x), [], p, x)), [1], [-1]) == np.inf


def test_tiny_costs_of_huge_amounts():
    p, x = cp.Parameter(), cp.Variable(3, nonneg=True)
    limits = [cp.sum(x) <= 4e6 * p, x @ [1, -1, 2] <= 3e6 * p]
    follower = in_cvxpy(cp.Maximize(1e-10 * (x @ [1, 2, 3])), limits, p, x)
    np.testing.assert_allclose(answer(follower), [0, 5e6 / 3, 7e6 / 3], atol=1e-3)
    assert verify(at(follower), [1], [0, 0, 0]) > 1e-3


def test_a_small_amount_beside_a_huge_one():
    p, x = cp.Parameter(), cp.Variable(2)
    follower = in_cvxpy(cp.Minimize(cp.sum(x)), [x[0] >= 1e6, x[1] >= 5e-4 * p], p, x)
    np.testing.assert_allclose(answer(follower), [1e6, 5e-4])


@pytest.mark.parametrize("loss", [cp.square, cp.abs])
def test_a_flat_loss_in_huge_bounds(loss):
    p, x = cp.Parameter(), cp.Variable()
    follower = in_cvxpy(cp.Minimize(1e-3 * loss(x / 1e5 - p)), [x >= -1e11, x <= 1e11], p, x)
    np.testing.assert_allclose(answer(follower), [1e5], rtol=1e-5)


def test_a_far_constraint_is_not_infeasible():
    p, x = cp.Parameter(), cp.Variable(2)
    follower = in_cvxpy(cp.Minimize(cp.sum_squares(x)), [cp.sum(x) >= p], p, x)
    np.testing.assert_allclose(answer(follower, 5e7), [2.5e7] * 2, rtol=1e-6)


def test_an_answer_that_fails_its_check_is_undecided_and_says_why(monkeypatch):
    monkeypatch.setattr(linear, "flaw_of", lambda *_: "row 7 is missed")
    result = minimize(at(LinearLevel([1], (0, 1))), Hybrid(max_generations=1), seed=1)
    assert not result.success
    assert re.search(r"undecided: at xu=\[1\.\d+\], row 7 is missed", result.message)


def test_a_callback_parameter_is_refused():
    p, x = cp.Parameter(value=1.0), cp.Variable()
    with pytest.raises(ValueError, match="CallbackParam"):
        in_cvxpy(cp.Minimize(cp.square(x - cp.CallbackParam(lambda: 2 * p.value))), [], p, x)


def test_a_problem_that_was_solved_before():
    p, x = cp.Parameter(value=3.0), cp.Variable(2)
    model = cp.Problem(cp.Minimize(cp.sum_squares(x - p)), [cp.sum(x) <= 1])
    model.solve()
    np.testing.assert_allclose(answer(Level.from_cvxpy(model, xu=p, xl=x)), [0.5] * 2, atol=1e-6)
    assert p.value == 3


def test_a_deep_expression():
    p, x = cp.Parameter(), cp.Variable()
    total = x
    for _ in range(100):
        total = 0.9 * total + x
    follower = in_cvxpy(cp.Minimize(cp.square(total - p)), [], p, x)
    np.testing.assert_allclose(answer(follower), [0.1 / (1 - 0.9**101)], rtol=1e-5)


def test_a_power_at_zero_and_a_diagonal_variable():
    p, x, diagonal = cp.Parameter(), cp.Variable(), cp.Variable((2, 2), diag=True)
    assert answer(in_cvxpy(cp.Minimize(cp.power(x, 1.5) + p * x), [], p, x)) == pytest.approx(
        0, abs=1e-6
    )
    follower = in_cvxpy(cp.Minimize(cp.sum_squares(diagonal - p)), [], p, diagonal)
    np.testing.assert_allclose(answer(follower), [1, 0, 0, 1], atol=1e-6)


def test_a_parameter_outside_its_domain_has_no_response():
    p, x = cp.Parameter(nonneg=True), cp.Variable()
    follower = in_cvxpy(cp.Minimize(cp.square(x)), [x >= cp.inv_pos(p)], p, x)
    assert respond(at(follower, 0), [[0], [0.5]]).feasible.tolist() == [False, True]
    with pytest.raises(ValueError, match="nonneg"):
        minimize(at(follower, -0.5), Hybrid(max_generations=1))


@pytest.mark.parametrize("kind", ["budget", "ball"])
def test_a_large_follower_in_huge_bounds(kind, capfd):
    size = 150
    if kind == "budget":
        parts = lambda u, x: ((x - u[0]) ** 2).sum(), lambda u, x: x.sum() - 10
        slopes, truth = lambda u, x: Evaluation(2 * (x - u[0]), le=np.ones(size)), 10 / size
    else:
        parts = lambda u, x: u[0] * x.sum(), lambda u, x: x @ x - 1
        slopes, truth = lambda u, x: Evaluation(np.full(size, u[0]), le=2 * x), 0
    follower = Level(parts[0], [(0, 1e12)] * size, le=parts[1], jac=slopes)
    result = minimize(at(follower), Hybrid(max_generations=2, population_size=4), seed=1)
    np.testing.assert_allclose(result.xl, truth, atol=1e-6)
    assert result.success
    assert "undecided" not in result.message
    assert capfd.readouterr() == ("", "")
