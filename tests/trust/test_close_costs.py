"""Large terms that cancel, or that no answer can avoid, make no tie."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import blemo
from blemo._solving import quadratic
from blemo._solving.linear.program import LinearProgram
from blemo._solving.questions import Outcome

DEMANDS = {
    "equality": {"A_eq": [[1, 1, 0]], "b_eq": [100]},
    "inequality": {"A_ub": [[-1, -1, 0]], "b_ub": [-100]},
}


def market(base, demand, integers, pessimistic):
    """A customer buys 100 units, from the leader at base + xu or from a rival at base + 4."""
    customer = blemo.LinearLevel(
        lambda xu: [base + xu[0], base + 4, 1],
        [(0, 200), (0, 200), (0, 1)],
        integrality=integers,
        **DEMANDS[demand],
    )
    seller = blemo.Level(lambda xu, xl: xu[0] * xl[0], [(0, 10)], maximize=True)
    return blemo.Problem(seller, customer, pessimistic=pessimistic)


@pytest.mark.parametrize("pessimistic", [False, True])
@pytest.mark.parametrize("integers", [[0, 0, 0], [1, 1, 1], [0, 0, 1]])
@pytest.mark.parametrize("demand", DEMANDS)
@pytest.mark.parametrize("base", [1e7, 1e9])
def test_a_common_part_of_the_costs_changes_no_answer(base, demand, integers, pessimistic):
    problem = market(base, demand, integers, pessimistic)
    gap = 1e-11 * base
    sales = {0.5: 100, 4 - gap: 100, 4: 0 if pessimistic else 100, 4 + gap: 0, 9.5: 0}
    for price, sold in sales.items():
        assert blemo.respond(problem, [price]).xl[0, 0] == pytest.approx(sold, abs=1e-6), price


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_a_toll_on_every_route_changes_no_transport_plan(seed, whole):
    random = np.random.default_rng(seed)
    costs, wishes = random.integers(0, 4, (2, 9))
    rows = np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))])
    amounts = rows @ random.integers(0, 5, 9)

    def values(toll):
        shipper = blemo.LinearLevel(
            costs + toll, [(0, None)] * 9, A_eq=rows, b_eq=amounts, integrality=[whole] * 9
        )
        problem = blemo.Problem(blemo.Level(lambda xu, xl: wishes @ xl, [(0, 1)]), shipper)
        plan = blemo.respond(problem, [0.5]).xl[0]
        return costs @ plan, wishes @ plan

    assert values(1e10) == pytest.approx(values(0))


def duopoly(penalty, has_flat_direction):
    """The rival sells y = (80 - x) / 2, and pays for making any other amount s."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 100))
    rival = model.rival = pyo.Block()
    rival.y, rival.s = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, 100))
    rival.t = pyo.Var(bounds=(0, 5 * has_flat_direction))
    profit = (80 - model.x - rival.y) * rival.y - penalty * (rival.s + rival.t - rival.y) ** 2
    rival.f = pyo.Objective(expr=profit, sense=pyo.maximize)
    model.F = pyo.Objective(expr=(90 - model.x - rival.y) * model.x + rival.t, sense=pyo.maximize)
    return blemo.Problem.from_pyomo(model, rival)


@pytest.mark.parametrize("has_flat_direction", [False, True])
@pytest.mark.parametrize("penalty", [1e3, 1e6, 1e9])
def test_a_stale_answer_does_not_tie_beside_a_penalty(penalty, has_flat_direction):
    problem = duopoly(penalty, has_flat_direction)
    start = [[50]], [[14, 14, 0]]
    result = blemo.minimize(
        problem, blemo.Exact(), seed=1, threads=1, max_responses=20, initial=start
    )
    assert result.xl[0, 0] == pytest.approx((80 - result.xu[0, 0]) / 2, abs=1e-3)
    assert result.F[0, 0] == pytest.approx(1250 + 5 * has_flat_direction, rel=1e-4)


@pytest.mark.parametrize("base", [0, 1e7, 1e9])
def test_a_quadratic_follower_tells_close_costs_apart(base):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 10))
    buyer = model.buyer = pyo.Block()
    buyer.y, buyer.z, buyer.w = (pyo.Var(bounds=(0, None)) for _ in range(3))
    buyer.demand = pyo.Constraint(expr=buyer.y + buyer.z == 100)
    bill = (base + model.x) * buyer.y + (base + 4) * buyer.z
    buyer.f = pyo.Objective(expr=bill + (buyer.w - 1) ** 2)
    model.F = pyo.Objective(expr=model.x * buyer.y, sense=pyo.maximize)
    problem = blemo.Problem.from_pyomo(model, buyer)
    for price, sold in {3.99: 100, 4: 100, 4.01: 0, 9: 0}.items():
        assert blemo.respond(problem, [price]).xl[0, 0] == pytest.approx(sold, abs=1e-4), price


def steep_valley():
    """Minimise 1e8 * (x0 - x1)**2 - x2, with x2 <= x0 <= 3."""
    rows, ends = sparse.csr_array([[-1.0, 0, 1]]), np.array([3.0, 9, 9])
    program = LinearProgram(
        np.array([0, 0, -1.0]), rows, np.array([-np.inf]), np.zeros(1), -ends, ends, ends < 0
    )
    return program, sparse.csr_array(2e8 * np.outer([1, -1, 0], [1, -1, 0]))


def test_a_huge_hessian_is_scaled():
    found = quadratic.solve_quadratic(*steep_valley())
    assert found.outcome == Outcome.PROVED
    assert found.x == pytest.approx([3, 3, 3])
    assert found.duals[3] == pytest.approx(-1)


def test_a_failed_factorisation_gives_no_false_optimum(monkeypatch):
    def fail(_):
        raise RuntimeError("Factor is exactly singular")

    monkeypatch.setattr(quadratic, "splu", fail)
    found = quadratic.solve_quadratic(*steep_valley())
    assert found.outcome == Outcome.UNDECIDED or found.x == pytest.approx([3, 3, 3], abs=1e-4)


@pytest.mark.thorough
def test_a_searched_row_that_is_known_to_be_beaten_is_not_returned():
    pytest.importorskip("jax")
    firm = blemo.Level(lambda xu, xl: (90 - xu[0] - xl[0]) * xu[0], [(0, 100)], maximize=True)
    rival = blemo.Level(
        lambda xu, xl: (80 - xu[0] - xl[0]) * xl[0] - 1e9 * (xl[1] - xl[0]) ** 2,
        [(0, 100)] * 2,
        maximize=True,
    )
    problem = blemo.Problem(firm, rival, autodiff="jax")
    result = blemo.minimize(problem, seed=1, threads=1, max_responses=4000)
    assert len(result.xu) > 0
    assert (result.lower_gap < 1e-3).all()
