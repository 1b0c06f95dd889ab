"""Proofs under the numbers that people write: open and idle bounds, a big M, and constants."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from scipy import optimize
from test_exact import FREE, POSITIVE, proved, stated

import wide_programs
from algebraic_models import knapsack_model, problem_of, tariff_model
from blemo import Exact, Hybrid, minimize, respond
from blemo._proving.branch_and_cut import handler, scip
from interdiction import Interdiction
from rational import solve_lp
from tariff import Tariff


def test_the_exact_judge_agrees_with_scipy():
    random, outcomes = np.random.default_rng(0), set()
    for _ in range(100):
        cost, rows = random.integers(-4, 5, 3), random.integers(-4, 5, (random.integers(2, 8), 4))
        value = solve_lp(cost.tolist(), rows.tolist())[0]
        options = {"bounds": FREE, "options": {"presolve": False}}
        theirs = optimize.linprog(cost, -rows[:, 1:], rows[:, 0], **options)
        assert value == pytest.approx({0: theirs.fun, 2: np.inf, 3: -np.inf}[theirs.status])
        outcomes.add(theirs.status)
    assert len(outcomes) == 3


@pytest.mark.parametrize(
    "seeds",
    [
        range(28),
        *(pytest.param(range(s, s + 100), marks=pytest.mark.thorough) for s in (100, 200, 300)),
    ],
    ids=str,
)
def test_generated_models_get_no_false_claim_and_nothing_is_printed(seeds, capfd):
    runs = [wide_programs.run(seed) for seed in seeds]
    assert [run for run in runs if run["fault"]] == []
    assert np.mean([run["settled"] for run in runs]) >= 0.9
    assert capfd.readouterr() == ("", "")


@pytest.mark.thorough
def test_a_search_states_no_false_bound_on_generated_models():
    runs = [wide_programs.run(seed, Hybrid(), max_responses=20) for seed in range(100)]
    assert [run for run in runs if run["fault"]] == []


@pytest.mark.parametrize("seed", [1685, 2322])
def test_an_integer_follower_that_runs_to_a_huge_bound_gives_no_false_claim(seed):
    assert wide_programs.run(seed, max_responses=30)["fault"] is None


@pytest.mark.parametrize("seed", [100424, 100774, 100298, 103277])
def test_no_row_comes_from_a_flat_ray_or_from_the_size_of_a_big_m(seed):
    assert wide_programs.run(seed, max_responses=60)["fault"] is None


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [200251, 201746])
def test_rounding_beside_a_cost_of_0_or_of_1e9_gives_no_false_row_and_decides(seed):
    assert wide_programs.run(seed)["fault"] is None


def shortfall(wide, whole=(0, 0), shift=0):
    """The follower covers what the leader leaves of a need of 7, and no row limits it from above.
    The leader is paid 3 for each unit of that, and 1 for its own.
    """
    return stated(
        [[(shift + 1, shift + 5)], [(0, wide), (-wide, wide)]],
        lambda x, y: [-3 * y[0] - (x[0] - shift)],
        lambda x, y: [y[0] + y[1]],
        lambda x, y: [y[0] + y[1] >= 2 * (7 - x[0] + shift), y[0] == y[1]],
        whole=whole,
    )


@pytest.mark.parametrize("whole", [(0, 0), (1, 1)])
@pytest.mark.parametrize("wide", [1e7, 2**31 - 1, 1e15, 1e19, 1e20, 1e30, np.inf])
def test_an_idle_bound_changes_nothing(wide, whole):
    proved(shortfall(wide, whole), -19)


@pytest.mark.parametrize("whole", [(0, 0), (1, 1)])
def test_a_variable_may_lie_far_from_0(whole):
    proved(shortfall(100, whole, shift=1e8), -19)


@pytest.mark.parametrize("wide", [1e6, 1e9])
def test_a_wide_bound_that_binds_is_not_taken_for_idle(wide):
    """The follower runs to its bound once the leader's price is above 1."""
    model = stated(
        [[(0, 3)], [(0, wide)]],
        lambda x, y: [x[0] - y[0]],
        lambda x, y: [(1.5 - x[0]) * y[0]],
        whole=(1, 0),
    )
    proved(model, 2 - wide)


@pytest.mark.parametrize("whole", [(1, 0), (1, 1)])
@pytest.mark.parametrize("big_m", [1e4, 1e7, 1e10])
def test_a_big_m_gives_the_optimum_of_enumeration(big_m, whole):
    """Each of three routes is open or not, and the follower sends 9 units by the cheapest."""
    costs, gains, fees = [2, 3, 5, 8], [1, 6, 4, 0], [2, 30, 5]
    model = stated(
        [[(0, 1)] * 3, [POSITIVE] * 4],
        lambda x, y: [sum(fees[i] * x[i] for i in x) - sum(gains[j] * y[j] for j in y)],
        lambda x, y: [sum(costs[j] * y[j] for j in y)],
        lambda x, y: [sum(y.values()) >= 9, *(y[i] <= big_m * x[i] for i in x)],
        whole=whole,
    )
    choices = itertools.product([0, 1], repeat=3)
    proved(model, min(np.dot(fees, x) - 9 * gains[[*x, 1].index(1)] for x in choices))


def test_a_budget_in_dollars_that_binds_is_met():
    """Its row is then off by some 1e-8, which is only rounding."""
    for budget in 1e8 * np.random.default_rng(0).uniform(1, 2, 6):
        model = stated(
            [[(0, 10), (1, 1.5)], [POSITIVE]],
            lambda x, y: [-y[0]],
            lambda x, y: [-y[0]],
            lambda x, y: [y[0] <= x[0]],
            lambda x, y, budget=budget: [3.3e7 * x[0] + 1.234567e7 * x[1] <= budget],
        )
        assert proved(model, (1.234567e7 - budget) / 3.3e7).n_responses < 20


def test_a_toll_is_proved_although_no_row_bounds_the_flows():
    """Ten units go by a road that costs 1 and the toll, or by one that costs 6. A way back makes a
    cycle, so only its cost keeps the flows finite.
    """
    model = stated(
        [[(0, 20)], [(0, 1e9)] * 3],
        lambda x, y: [-x[0] * y[0]],
        lambda x, y: [(1 + x[0]) * y[0] + 6 * y[1] + y[2]],
        lambda x, y: [y[0] + y[1] - y[2] == 10],
    )
    proved(model, -50)


def test_a_row_that_is_too_lopsided_is_searched_and_gets_a_true_bound():
    model = stated(
        [[(0, 1)], [(0, 5)]],
        lambda x, y: [x[0] + y[0]],
        lambda x, y: [-y[0]],
        lambda x, y: [y[0] <= 1e11 * x[0] + 2],
    )
    result = minimize(problem_of(model), seed=1)
    assert result.F[0, 0] == 2
    assert result.bound[0] <= 2
    assert "Not proved: the model's numbers span too wide a range" in result.message


@pytest.mark.parametrize("whole", [(0, 0), (1, 0), (1, 1)])
def test_an_unbounded_leader_is_shown_by_a_ray(whole, workdir):
    """The follower takes min(x, 4), so the leader first loses by x, and then gains for ever."""
    model = stated(
        [[POSITIVE], [(0, 4)]],
        lambda x, y: [5 * y[0] - x[0]],
        lambda x, y: [-y[0]],
        lambda x, y: [y[0] <= x[0]],
        whole=whole,
    )
    for _ in "run", "resumed":
        result = minimize(problem_of(model), checkpoint="c")
        assert result.message.startswith("Unbounded")
        assert "x[0] grows without end" in result.message
        assert (result.success, result.bound) == (False, None)


def test_a_concave_objective_is_unbounded_too():
    model = stated(
        [[FREE], [FREE]], lambda x, y: [-x[0] * y[0]], lambda x, y: [(y[0] - 2 * x[0]) ** 2]
    )
    assert minimize(problem_of(model)).message.startswith("Unbounded")


@pytest.mark.parametrize("through", ["price", "rows"])
def test_an_integer_follower_that_changes_its_mind_far_out_gives_no_ray(through):
    """It takes y[0] from x = 1e8 on, which the leader cannot accept."""
    is_priced = through == "price"
    model = stated(
        [[POSITIVE], [(0, 1), POSITIVE]],
        lambda x, y: [-x[0]],
        lambda x, y: [(1e3 - 1e-5 * x[0] if is_priced else -1) * y[0]],
        lambda x, y: [] if is_priced else [1e4 * y[1] <= x[0], 1e4 * y[0] <= y[1]],
        lambda x, y: [y[0] <= 0],
        whole=(1, 1),
    )
    result = minimize(problem_of(model), seed=1, max_responses=60)
    assert "Unbounded" not in result.message
    assert -1e8 <= result.F[0, 0] < -1e3


def test_a_front_with_a_huge_step_loses_no_point_and_is_not_called_complete():
    model = stated(
        [[(0, 6), (0, 1)], [POSITIVE]],
        lambda x, y: [3 * x[0] + 1e9 * x[1], y[0]],
        lambda x, y: [y[0]],
        lambda x, y: [y[0] >= 7 - x[0] - 7 * x[1]],
        whole=(1, 0),
    )
    result = minimize(problem_of(model), seed=1)
    assert result.F.tolist() == [[3 * x, 7 - x] for x in range(7)] + [[1e9, 0]]
    assert result.message.startswith("Proved to cover")
    assert 0 < result.optimality_gap < 1e-5


def test_a_long_fall_that_ends_is_no_ray():
    model = stated(
        [[POSITIVE], [(0, 1e8)]],
        lambda x, y: [x[0] - 2 * y[0]],
        lambda x, y: [-y[0]],
        lambda x, y: [y[0] <= x[0]],
    )
    proved(model, -1e8)


@pytest.mark.parametrize("way", ["constant", "fixed variable"])
def test_a_constant_changes_no_optimum(way):
    tariff = Tariff(3, 1)
    plain, model = minimize(problem_of(tariff_model(tariff))), tariff_model(tariff)
    model.one = pyo.Var(bounds=(1, 1))
    model.profit.expr += 1e8 * (1 if way == "constant" else model.one)
    model.follower.cost.expr += 1e9
    result = minimize(problem_of(model))
    assert result.message == plain.message == "Proved optimal."
    np.testing.assert_allclose([result.F[0] - 1e8, result.bound - 1e8], [plain.F[0]] * 2, rtol=1e-4)


def test_a_constant_changes_no_front():
    def front(constant):
        model = knapsack_model(Interdiction(7, 3), as_front=True)
        model.part = pyo.Var(bounds=(0, 1))  # So that one objective does not move in steps.
        model.loss.expr += constant + model.part
        model.spending.expr -= constant
        result = minimize(problem_of(model))
        assert result.message == "Proved complete."
        return result.F - [constant, -constant]

    np.testing.assert_allclose(front(1e9), front(0), atol=1e-5)


def zigzag():
    """Its values over x are 0, -1, -2, 1, 0, -1, and its relaxation does not show that."""
    return stated(
        [[(0, 5)], [(0, 5)]],
        lambda x, y: [4 * y[0] - x[0]],
        lambda x, y: [-y[0]],
        lambda x, y: [3 * y[0] <= x[0]],
        whole=(1, 1),
    )


def test_a_false_bound_of_scips_is_refuted(monkeypatch):
    """SCIP is kept from the optimum, in its first solve."""
    solves, state = itertools.count(), scip.Solve._state

    def blinkered(self, linear):
        state(self, linear)
        if next(solves) == 0:
            self._model.chgVarUb(self.variables[0], 0)

    monkeypatch.setattr(scip.Solve, "_state", blinkered)
    result = minimize(problem_of(zigzag()), seed=1)
    assert result.F.tolist() == [[-2]]
    assert next(solves) > 1
    assert (result.message, result.bound.tolist()) == ("Proved optimal.", [-2])


def test_a_false_infeasible_of_presolve_gets_a_second_opinion(monkeypatch):
    class Hasty(pyscipopt.Model):
        def optimizeNogil(self):
            if self.getParam("presolving/maxrounds"):
                self.addCons(self.getVars()[0] <= -1)
            super().optimizeNogil()

    monkeypatch.setattr(pyscipopt, "Model", Hasty)
    model = shortfall(100)
    model.narrow = pyo.Constraint(expr=model.follower.y[0] == 3.21)
    proved(model, -3 * 3.21 - (7 - 3.21))


@pytest.mark.thorough
def test_a_node_that_gets_no_further_ends_the_proof(monkeypatch):
    def idle_cut(self, has_lp):
        self.model.addCons(self._variables[0] <= 100)
        return pyscipopt.SCIP_RESULT.CONSADDED

    monkeypatch.setattr(handler.Optimality, "_enforce", idle_cut)
    monkeypatch.setattr(handler.Optimality, "_intersect", lambda *_: None)
    monkeypatch.setattr(scip, "_MOST_CALLS_AT_A_NODE", 100)
    result = minimize(problem_of(zigzag()), seed=1)
    assert "Not proved: SCIP got no further" in result.message
    assert result.F.tolist() == [[-2]]


@pytest.mark.thorough
def test_a_tree_without_an_end_is_given_up():
    """The follower's y is x // 2, so x - 2 y is never 2; but each node's relaxation allows it."""
    model = stated(
        [[POSITIVE], [POSITIVE]],
        lambda x, y: [2 * y[0] - x[0]],
        lambda x, y: [-y[0]],
        lambda x, y: [2 * y[0] <= x[0], y[0] >= 0.5 * x[0] - 1],
        whole=(1, 1),
    )
    result = minimize(problem_of(model), Exact(), seed=1)
    assert result.F.tolist() == [[-1]]
    assert respond(problem_of(model), result.xu).F.tolist() == [[-1]]
