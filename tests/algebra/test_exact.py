"""What `Exact` proves, against formulas, enumeration and other solvers."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import small_programs
from algebraic_models import Grid, knapsack_model, problem_of, skeleton, tariff_model
from bidding import Market
from blemo import Exact, Hybrid, Problem, minimize, respond, verify
from helpers import nondominated
from interdiction import Interdiction
from tariff import Tariff

FREE, POSITIVE = (-np.inf, np.inf), (0, np.inf)


def stated(bounds, goals, costs, rows=lambda x, y: [], limits=lambda x, y: [], whole=(0, 0)):
    """Each function gives a list. `rows` are the follower's, and `limits` the leader's."""
    model, x, y = skeleton(*bounds, *whole)
    for block, objectives, constraints in (model, goals, limits), (model.follower, costs, rows):
        block.goals, block.rows = pyo.ObjectiveList(), pyo.ConstraintList()
        for objective in objectives(x, y):
            block.goals.add(objective)
        for constraint in constraints(x, y):
            block.rows.add(constraint)
    return model


def proved(model, value, **options):
    problem = model if isinstance(model, Problem) else problem_of(model)
    result = minimize(problem, Exact(), seed=1, **options)
    assert result.message.startswith("Proved optimal.")
    np.testing.assert_allclose([result.F[0, 0], result.bound[0]], value, rtol=1e-4, atol=1e-6)
    assert result.optimality_gap == abs(result.F[0, 0] - result.bound[0]) / max(
        abs(result.F[0, 0]), 1
    )
    assert result.evidence.tolist() == ["exact"]
    assert verify(problem, result.xu, result.xl)[0] <= 1e-7 * max(np.abs(result.f).max(), 1e-7)
    return result


@pytest.mark.parametrize("kind", range(len(small_programs.KINDS)), ids=small_programs.KINDS)
@settings(max_examples=3)
@given(st.integers(0, 10_000))
def test_optima_and_fronts_agree_with_enumeration(kind, number):
    assert small_programs.fault_of(number * len(small_programs.KINDS) + kind) is None


@settings(max_examples=16)
@given(st.integers(0, 100_000), st.sampled_from([None, Hybrid()]), st.integers(1, 12))
@pytest.mark.thorough
def test_bounds_and_gaps_hold_under_any_cap(seed, algorithm, cap):
    assert small_programs.fault_of(seed, algorithm, max_responses=cap) is None


@pytest.mark.parametrize("cost_unit", [1, 1e-7, 1e6])
def test_a_tariff_has_the_optimum_of_a_milp_in_any_units(cost_unit):
    tariff = Tariff(2, 3)
    proved(tariff_model(tariff, cost_unit), tariff.optimum()[0])


@pytest.mark.parametrize("product_form", [False, True])
def test_an_interdiction_front_is_complete(product_form):
    case = Interdiction(9, 2)
    choices = np.array([*itertools.product([0, 1], repeat=9)])
    truth = [
        (case.best_profit(x), case.costs @ x) for x in choices if case.costs @ x <= case.budget
    ]
    result = minimize(problem_of(knapsack_model(case, product_form, as_front=True)))
    np.testing.assert_array_equal(result.F, nondominated(truth))
    assert (result.algorithm, result.message, result.optimality_gap) == (
        "Exact",
        "Proved complete.",
        0,
    )
    np.testing.assert_array_equal(result.bound, result.F.min(axis=0))
    assert result.pick().optimality_gap is None
    np.testing.assert_array_equal(result.pick().bound, result.bound)


def test_a_path_interdiction_front_is_that_of_enumeration():
    grid = Grid(1, 3, 4)
    result = minimize(problem_of(grid.interdiction(4)))
    truth = nondominated([(-round(grid.longest(most)), most) for most in range(5)])
    np.testing.assert_allclose(result.F, truth[::-1] * [-1, 1])
    assert result.optimality_gap == 0


def test_a_dual_times_a_quantity_is_proved_and_no_bid_on_a_grid_beats_it():
    market = Market(5, 1, 2)
    result = minimize(problem_of(market.in_pyomo()))
    assert result.message == "Proved optimal."
    plain = market.by_functions()
    np.testing.assert_allclose(respond(plain, result.xu).F, result.F)
    grid = itertools.product(*(np.linspace(*pair, 8) for pair in market.bid_bounds))
    assert respond(plain, [*grid]).F.max() <= result.bound[0] * (1 + 1e-9)


def test_a_quadratic_market_has_duals():
    """Supply is price / 2 and the demand 10, so selling x pays x (20 - 2 x)."""
    model = stated([[(0, 8)], [POSITIVE]], lambda x, y: [], lambda x, y: [y[0] ** 2])
    model.follower.balance = pyo.Constraint(expr=model.follower.y[0] + model.x[0] == 10)
    model.price = pyo.Var()
    model.profit = pyo.Objective(expr=(model.price - 4) * model.x[0], sense=pyo.maximize)
    result = proved(model, 32)
    np.testing.assert_allclose(np.append(result.xu, result.xl), [4, 6, 12], rtol=1e-7)
    assert verify(problem_of(model), [4], [6, 11])[0] == np.inf


def test_a_quadratic_leader_gets_its_optimum_to_many_digits():
    """Bard (1988), example 1, and a smooth optimum."""
    bard = stated(
        [[POSITIVE], [POSITIVE]],
        lambda x, y: [(x[0] - 5) ** 2 + (2 * y[0] + 1) ** 2],
        lambda x, y: [(y[0] - 1) ** 2 - 1.5 * x[0] * y[0]],
        lambda x, y: [3 * x[0] - y[0] >= 3, -x[0] + 0.5 * y[0] >= -4, x[0] + y[0] <= 7],
    )
    np.testing.assert_allclose(proved(bard, 17).xu, [[1]], atol=1e-9)
    smooth = stated(
        [[FREE], [FREE]],
        lambda x, y: [(x[0] - 1) ** 2 + y[0] ** 2],
        lambda x, y: [(y[0] - x[0]) ** 2],
    )
    np.testing.assert_allclose(proved(smooth, 0.5).xu, [[0.5]], atol=1e-8)


def test_the_leader_picks_among_a_quadratic_followers_ties():
    model = stated(
        [[(0, 2)], [(0, 3)] * 2],
        lambda x, y: [x[0] / 2 - y[0] + y[1]],
        lambda x, y: [(y[0] + y[1] - x[0]) ** 2],
    )
    np.testing.assert_allclose(proved(model, -1).xl, [[2, 0]], atol=1e-9)


@pytest.mark.parametrize("whole", [(0, 0), (1, 0), (1, 1)])
def test_a_relaxation_without_a_bound_hides_no_optimum(whole):
    model = stated(
        [[(0, 4)], [POSITIVE]],
        lambda x, y: [x[0] - 2 * y[0]],
        lambda x, y: [y[0]],
        lambda x, y: [y[0] >= x[0]],
        whole=whole,
    )
    proved(model, -4)


def test_an_integer_follower_may_face_continuous_prices():
    """It buys one of two goods, which are worth 10 and 7 to it, or neither."""
    model = stated(
        [[(0, 20)] * 2, [(0, 1)] * 2],
        lambda x, y: [-(x[0] - 6) * y[0] - (x[1] - 1) * y[1]],
        lambda x, y: [(x[0] - 10) * y[0] + (x[1] - 7) * y[1]],
        lambda x, y: [y[0] + y[1] <= 1],
        lambda x, y: [x[0] + x[1] <= 15],
        whole=(0, 1),
    )
    np.testing.assert_allclose(proved(model, -5).xu, [[9, 6]])


def test_independent_followers_of_all_kinds_are_proved_together():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 6), domain=pyo.Integers)
    model.each = pyo.Block(range(3))
    for i, block in model.each.items():
        block.y = pyo.Var(bounds=(0, 5), domain=pyo.Integers if i == 0 else pyo.Reals)
        block.limit = pyo.Constraint(expr=2 * block.y <= model.x + i)
        block.cost = pyo.Objective(expr=(block.y - 3) ** 2 if i == 2 else -block.y)
    model.goal = pyo.Objective(expr=sum(w * model.each[i].y for i, w in enumerate([4, -1, -3])))
    truth = min(4 * (x // 2) - (x + 1) / 2 - 3 * min(3, (x + 2) / 2) for x in range(7))
    proved(Problem.from_pyomo(model, model.each), truth)


def test_a_follower_with_trade_offs_answers_only_with_efficient_points():
    """Deb and Sinha's first problem, with a diamond for its disc."""
    model = stated(
        [[(0, 1)], [(-1, 1)] * 2],
        lambda x, y: [y[0] + x[0] / 2, -y[1]],
        lambda x, y: [y[0], y[1]],
        lambda x, y: [a * y[0] + b * y[1] <= x[0] for a in (1, -1) for b in (1, -1)],
    )
    result = minimize(problem_of(model))
    np.testing.assert_allclose(result.F, [[-0.5, 0]], atol=1e-9)
    assert result.optimality_gap == 0


def test_a_bound_that_only_a_weight_of_0_reaches_is_not_called_proved():
    """At a price of 0 all answers tie in the first objective, and the second rules y = 1 out."""
    model = stated([[(0, 1)], [(0, 1)]], lambda x, y: [-y[0]], lambda x, y: [x[0] * y[0], y[0]])
    result = minimize(problem_of(model), seed=1)
    assert "Not proved" in result.message
    assert "weights" in result.message
    assert (result.F[0, 0], result.bound[0], result.optimality_gap) == (0, -1, 1)


def test_a_curve_is_covered_within_its_gap_by_points_on_it():
    model = stated(
        [[(0, 1)], [FREE]],
        lambda x, y: [x[0] ** 2, (y[0] - 1) ** 2],
        lambda x, y: [(y[0] - x[0]) ** 2],
    )
    result = minimize(problem_of(model), Exact(gap=0.05))
    np.testing.assert_allclose(np.sqrt(result.F).sum(axis=1), 1, atol=1e-6)
    curve = np.linspace([0, 1], [1, 0], 1000) ** 2
    worst = (result.F - curve[:, np.newaxis]).max(axis=2).min(axis=1).max()
    assert 0 < worst <= result.optimality_gap + 1e-5 < 0.0501


@pytest.mark.parametrize("whole", [(0, 0), (1, 1)])
def test_infeasibility_is_proved(whole):
    model = stated(
        [[(0, 3)], [(0, 3)]],
        lambda x, y: [x[0]],
        lambda x, y: [y[0]],
        limits=lambda x, y: [y[0] >= 1],
        whole=whole,
    )
    result = minimize(problem_of(model))
    assert (result.success, result.bound, result.optimality_gap) == (False, None, None)
    assert "proved infeasible" in result.message


@pytest.mark.parametrize("whole", [(0, 0), (1, 1)])
@pytest.mark.parametrize("side", ["leader", "follower"])
@pytest.mark.thorough
def test_an_unbounded_level_gets_no_bound(side, whole):
    model = stated(
        [[POSITIVE], [POSITIVE]],
        lambda x, y: [x[0] * (-1 if side == "leader" else 1)],
        lambda x, y: [y[0] * (1 if side == "leader" else -1)],
        whole=whole,
    )
    result = minimize(problem_of(model), seed=1, max_responses=3000)
    assert result.optimality_gap is None
    assert "Proved" not in result.message
    assert side == "follower" or result.bound is None
    assert side == "leader" or not result.success


REFUSED = {
    "pessimistic": {},
    r"continuous linking variable x\[0\]": {"rows": lambda x, y: [y[0] <= x[0]], "whole": (0, 1)},
    r"term exp\(x\[0\]\) of goals": {"goals": lambda x, y: [y[0] + pyo.exp(x[0]) + x[0] ** 2]},
    r"term x\[0\]\*follower.y\[0\] of follower.rows": {
        "rows": lambda x, y: [y[0] + x[0] * y[0] <= 1]
    },
    "not convex": {"costs": lambda x, y: [-(y[0] ** 2)]},
    "since that follower has the integer": {"costs": lambda x, y: [y[0] ** 2], "whole": (1, 1)},
    "several objectives and the integer": {"costs": lambda x, y: [y[0], -y[0]], "whole": (1, 1)},
    "more than 3 objectives": {"goals": lambda x, y: [x[0], y[0], -x[0], -y[0]]},
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_it_cannot_take_is_named_and_then_searched(cause):
    parts = {"goals": lambda x, y: [x[0] - y[0]], "costs": lambda x, y: [-y[0]]} | REFUSED[cause]
    model = stated([[(0, 2)], [(0, 2)]], **parts)
    problem = Problem.from_pyomo(model, model.follower, pessimistic=cause == "pessimistic")
    with pytest.raises(ValueError, match=f"Exact cannot take .*{cause}"):
        minimize(problem, Exact())
    with pytest.warns(UserWarning, match=cause) as told:
        result = minimize(problem, seed=1, max_responses=20)
    assert (result.algorithm, result.success, len(told)) == ("Hybrid", True, 1)


def test_a_failure_inside_scip_leaves_the_run_to_the_search(monkeypatch):
    class Failing(pyscipopt.Model):
        def optimizeNogil(self):
            raise Exception("SCIP: error in LP solver!")

    monkeypatch.setattr(pyscipopt, "Model", Failing)
    model = stated(
        ([(0, 1)], [(0, 1)]), lambda x, y: [x[0] + y[0]], lambda x, y: [-y[0]], whole=(1, 1)
    )
    result = minimize(problem_of(model), Exact(), seed=1)
    assert "SCIP: error in LP solver" in result.message
    assert not result.message.startswith("Proved")
    np.testing.assert_allclose(result.F, [[1]], atol=1e-6)
