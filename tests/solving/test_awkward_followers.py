"""An LP, a MILP or a QP gets its true response, however wide its limits are."""

import numpy as np
import pyomo.environ as pyo
import pytest
from exact_followers import faults_among
from scipy import sparse
from scipy.optimize import linprog

from blemo import Level, LinearLevel, Problem, respond, worst_case
from blemo._solving.linear.highs import Highs
from blemo._solving.linear.program import LinearProgram
from blemo._solving.questions import Outcome


@pytest.mark.parametrize(
    "seeds", [range(24), pytest.param(range(24, 800), marks=pytest.mark.thorough)]
)
def test_responses_agree_with_exact_fractions(seeds, capfd):
    faults, known = faults_among(seeds)
    assert faults == {}
    assert known > len(seeds) / 2
    assert capfd.readouterr() == ("", "")


def solved(cost, rows, low, high, bounds, whole=True):
    low, high, cost = (np.array(part, float) for part in (low, high, cost))
    ends = np.broadcast_to(np.array(bounds, float), (len(cost), 2)).T.copy()
    matrix, whole = sparse.csr_array(np.array(rows, float)), np.broadcast_to(whole, len(cost))
    return Highs().solve(LinearProgram(cost, matrix, low, high, *ends, whole), None, np.inf)


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, np.inf), (-1e9, 1e9)])
def test_an_endless_strip_without_whole_points(bounds):
    """x - z and y - z lie in a triangle between whole numbers."""
    rows = [[-5, 1, 4], [1, -5, 4], [3, 4, -7]]
    assert solved([0, 0, 0], rows, [-np.inf] * 3, [-1, -1, 5], bounds).outcome == Outcome.INFEASIBLE


def test_an_optimum_on_an_endless_strip():
    """5 (x - y) + 3 z = 1 needs z >= 2, where the relaxation has z = 0."""
    bounds = [(-np.inf, np.inf), (7, np.inf), (0, np.inf)]
    x, y, z = solved([0, 0, 1], [[5, -5, 3]], [1], [1], bounds).x
    assert (x - y, z) == (-1, 2)
    assert y >= 7


@pytest.mark.parametrize("sites", [2, 6])
def test_fixed_charges_with_a_big_m(sites):
    prices, charges = 1 + np.arange(sites), 40 - 6 * np.arange(sites)
    rows = np.block([[-np.ones(sites), np.zeros(sites)], [np.eye(sites), -1e10 * np.eye(sites)]])
    follower = LinearLevel(
        [*prices, *charges],
        [(0, None)] * sites + [(0, 1)] * sites,
        A_ub=rows,
        b_ub=lambda need: np.append(-need, np.zeros(sites)),
        integrality=[0] * sites + [1] * sites,
    )
    needs = np.array([[0.5], [9]])
    result = respond(Problem(Level(lambda u, x: u[0], [(0, 9)]), follower), needs)
    np.testing.assert_allclose(result.f[:, 0], (needs * prices + charges).min(axis=1))


def test_a_grid_with_cut_lines_agrees_with_linprog():
    random, buses, lines = np.random.default_rng(0), 100, 160
    ends = np.arange(lines) % buses, (np.arange(lines) + random.integers(1, 9, lines)) % buses
    leaving = np.eye(buses)[ends[0]] - np.eye(buses)[ends[1]]
    demand, strengths = random.uniform(0, 90, buses), 10 ** random.uniform(2.5, 4.3, lines)
    bounds = [(0, 400 * (bus % 7 == 0)) for bus in range(buses)] + [(0, d) for d in demand]
    bounds += [(-1.5, 1.5)] * buses + [(-120, 120)] * lines
    cost = np.repeat([0, 1, 0], [buses, buses, buses + lines])
    limits = np.append(demand, np.zeros(lines))

    def rows(cut):
        flows = -(strengths * (1 - cut))[:, np.newaxis] * leaving
        balances = [np.eye(buses), np.eye(buses), np.zeros((buses, buses)), -leaving.T]
        return np.block([balances, [np.zeros((lines, 2 * buses)), flows, np.eye(lines)]])

    leader = Level(lambda u, x: cost @ x, [(0, 1)] * lines, integrality=True)
    cuts = np.array([random.permutation(lines) < 3 for _ in range(8)], float)
    result = respond(Problem(leader, LinearLevel(cost, bounds, A_eq=rows, b_eq=limits)), cuts)
    truth = [linprog(cost, A_eq=rows(cut), b_eq=limits, bounds=bounds).fun for cut in cuts]
    np.testing.assert_allclose(result.f[:, 0], truth, atol=1e-6)


def test_a_qps_tied_price_is_the_leaders_to_choose_and_to_fear():
    """The generator is just at its limit, so any price from 14 to 90 clears the market."""
    model = pyo.ConcreteModel()
    model.need, model.price, model.market = pyo.Var(bounds=(0, 9)), pyo.Var(), pyo.Block()
    market = model.market
    market.made, market.shed = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, None))
    market.balance = pyo.Constraint(expr=market.made + market.shed == model.need)
    market.cost = pyo.Objective(expr=4 * market.made + market.made**2 + 90 * market.shed)
    model.income = pyo.Objective(expr=model.price, sense=pyo.maximize)
    duals = [(model.price, market.balance)]
    problem = Problem.from_pyomo(model, market, duals=duals)
    assert respond(problem, [5]).F[0, 0] == pytest.approx(90)
    assert worst_case(problem, [[5]])[0, 0] == pytest.approx(14)
    model.cap = pyo.Constraint(expr=model.price <= 50)
    capped = respond(Problem.from_pyomo(model, market, duals=duals), [5])
    assert capped.feasible[0]
    assert capped.F[0, 0] == pytest.approx(50)


@pytest.mark.parametrize("big", [1e6, 1e8, 1e10])
def test_a_binary_that_a_big_m_rules_out(big):
    """The follower may take z = 1 only while xu <= 3."""
    follower = LinearLevel(
        [-2, -1], [(0, 1)] * 2, A_ub=[[big, 0]], b_ub=lambda u: big + 3 - u, integrality=[1, 0]
    )
    result = respond(Problem(Level(lambda u, x: u[0], [(0, 9)]), follower), [[3], [4]])
    assert result.xl.tolist() == [[1, 1], [0, 1]]
