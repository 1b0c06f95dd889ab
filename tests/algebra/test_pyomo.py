"""Pyomo models, against closed forms and against Pyomo's own solve."""

import cloudpickle
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import gdp

from blemo import Hybrid, LinearLevel, Problem, minimize, respond


def bidding():
    model = pyo.ConcreteModel()
    model.hours = pyo.Set(initialize=["night", "day"])
    model.demand = pyo.Param(model.hours, initialize={"night": 1.5, "day": 2.5}, mutable=True)
    model.bid = pyo.Var(model.hours, bounds=(2, 50))
    model.price = pyo.Var(model.hours)
    model.market = market = pyo.Block()
    market.own = pyo.Var(model.hours, bounds=(0, 1))
    market.cheap = pyo.Var(model.hours, bounds=(0, 2))
    market.dear = pyo.Var(model.hours, within=pyo.NonNegativeReals)
    market.balance = pyo.Constraint(
        model.hours, rule=lambda b, h: b.own[h] + b.cheap[h] + b.dear[h] == model.demand[h]
    )
    market.cost = pyo.Objective(
        expr=sum(
            model.bid[h] * market.own[h] + 10 * market.cheap[h] + 30 * market.dear[h]
            for h in model.hours
        )
    )
    model.profit = pyo.Objective(
        expr=sum((model.price[h] - 2) * market.own[h] for h in model.hours), sense=pyo.maximize
    )
    return model


def test_a_linear_follower_is_solved_exactly_and_its_row_goes_back_into_the_model():
    model = bidding()
    problem = Problem.from_pyomo(model, model.market, duals=[(model.price, model.market.balance)])
    assert isinstance(problem.lower, LinearLevel)
    result = respond(problem, [5, 20])
    assert (result.xu_names, result.xl_names[-3:]) == (
        ("bid[night]", "bid[day]"),
        ("market.dear[day]", "price[night]", "price[day]"),
    )
    assert (result.F_names, result.f_names, result.evidence[0]) == (
        ("profit",),
        ("market.cost",),
        "exact",
    )
    assert model.bid["day"].value is None
    result.assign(model)
    assert model.price.extract_values() == {"night": 10, "day": 20}
    assert pyo.value(model.profit) == result.F[0, 0] == 8 + 9
    assert pyo.value(model.market.cost) == result.f[0, 0]


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_each_kind_of_row_has_the_derivative_of_the_optimum_for_its_dual(sense):
    def optimum(shifts):
        model = pyo.ConcreteModel()
        model.u = pyo.Var(bounds=(0, 1))
        model.duals = pyo.Var(range(5))
        model.inner = inner = pyo.Block()
        inner.x = x = pyo.Var(range(5))
        rows = [
            x[0] + model.u <= 3 + shifts[0],
            x[1] - 1 >= 2 + shifts[1],
            x[2] + x[0] == 4 + shifts[2],
            (-1 + shifts[3], x[3] + x[1], 5 + shifts[3]),
            (-1 + shifts[4], x[4], 5 + shifts[4]),
        ]
        inner.rows = pyo.Constraint(range(5), rule=lambda _, i: rows[i])
        cost = -x[0] + 5 * x[1] + 2 * x[2] + 3 * x[3] - 4 * x[4] + 7 * model.u**2 + 11
        inner.cost = pyo.Objective(expr=int(sense) * cost, sense=sense)
        model.goal = pyo.Objective(expr=model.u)
        result = respond(Problem.from_pyomo(model, inner, duals=[(model.duals, inner.rows)]), [0.5])
        result.assign(model)
        assert result.f[0, 0] == pytest.approx(pyo.value(inner.cost))
        return result.f[0, 0], result.xl[0, 5:]

    value, duals = optimum(np.zeros(5))
    np.testing.assert_allclose(duals, [optimum(row.tolist())[0] - value for row in np.eye(5)])
    assert duals.all()


def tracking(miss=lambda x, u: (x - u) ** 2, followers=1):
    model = pyo.ConcreteModel()
    model.u = pyo.Var(bounds=(0.1, 2))
    model.steps = pyo.Var(within=pyo.Integers, bounds=(0, 3))
    model.unit = pyo.Var(initialize=1)
    model.unit.fix()
    model.inner = pyo.Block(range(followers))
    for block in model.inner.values():
        block.x = pyo.Var(bounds=(-1, 3))
        block.limit = pyo.Constraint(expr=block.x <= 1.5 * model.unit)
        block.miss = pyo.Objective(expr=miss(block.x, model.u))
    model.near = pyo.Objective(expr=sum((b.x - 2) ** 2 for b in model.inner.values()) + model.steps)
    model.unused = pyo.Objective(expr=model.steps)
    model.unused.deactivate()
    model.low = pyo.Objective(expr=-model.u, sense=pyo.maximize)
    return model


@pytest.mark.parametrize("followers", [1, 2])
@pytest.mark.parametrize(
    "miss",
    [lambda x, u: (x - u) ** 2, lambda x, u: x - u * pyo.log(x)],
    ids=["quadratic", "logarithm"],
)
def test_any_other_model_is_searched_and_several_objectives_make_a_front(miss, followers):
    model = tracking(miss, followers)
    problem = cloudpickle.loads(cloudpickle.dumps(Problem.from_pyomo(model, model.inner)))
    result = minimize(problem, Hybrid(archive_size=10, max_generations=3), seed=1)
    assert (result.F_names, result.xu_names) == (("near", "low"), ("u", "steps"))
    np.testing.assert_allclose(result.xl, np.minimum(result.xu[:, [0] * followers], 1.5), atol=1e-5)
    assert model.u.value is None
    with pytest.raises(ValueError, match="one row"):
        result.assign(model)
    result.pick().assign(model)
    assert [pyo.value(model.near), pyo.value(model.low)] == pytest.approx(result.pick().F[0])
    assert isinstance(model.steps.value, int)


def test_a_leader_outside_the_form_leaves_the_follower_exact():
    model = bidding()
    model.fair = pyo.Constraint(expr=pyo.sqrt(model.bid["day"]) <= 4)
    problem = Problem.from_pyomo(model, model.market, duals=[(model.price, model.market.balance)])
    result = respond(problem, [[5, 15], [5, 20]])
    assert (result.feasible.tolist(), set(result.evidence)) == ([True, False], {"exact"})
    assert result.F[:, 0].tolist() == [8 + 6.5, 8 + 9]


def test_what_cannot_be_read_is_named():
    def refused(message, change, kind=ValueError):
        model = tracking(followers=2)
        with pytest.raises(kind, match=message):
            Problem.from_pyomo(model, **{"follower": model.inner} | (change(model) or {}))

    refused("must be a Block", lambda m: {"follower": m.u}, TypeError)
    refused("no Block within the model", lambda m: {"follower": bidding()})
    refused("listed twice", lambda m: {"follower": [m.inner, m.inner[0]]})
    refused(r"inner\[1\] has no active objective", lambda m: m.inner[1].miss.deactivate())
    refused("another follower's", lambda m: m.inner[0].limit.set_value(m.inner[1].x <= 1))
    refused("is a Disjunct", lambda m: m.add_component("either", gdp.Disjunct()))
    refused("pairs", lambda m: {"duals": [m.u]}, TypeError)
    refused(
        "duals need a follower without integers",
        lambda m: (
            m.add_component("p", pyo.Var())
            or setattr(m.inner[0].x, "domain", pyo.Integers)
            or {"duals": [(m.p, m.inner[0].limit)]}
        ),
    )
    refused(
        "indices differ",
        lambda m: m.add_component("p", pyo.Var([1])) or {"duals": [(m.p, m.inner[0].limit)]},
    )
    with pytest.raises(ValueError, match="abstract"):
        Problem.from_pyomo(pyo.AbstractModel(), [])
