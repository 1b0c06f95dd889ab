"""All that a Pyomo model holds is either used or refused by name."""

import cloudpickle
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp, mpec, network
from pyomo.contrib.piecewise import PiecewiseLinearFunction

from blemo import LinearLevel, Problem, minimize, respond
from blemo._stating.problem import algebra_of, variable_names


@pytest.fixture
def m():
    """The follower answers y = x, and the optimum is F = -5, at x = 4 and z = 1."""
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 1))
    m.f = pyo.Block()
    m.f.y = pyo.Var(bounds=(0, 10))
    m.f.floor = pyo.Constraint(expr=m.f.y >= m.x)
    m.f.cost = pyo.Objective(expr=m.f.y)
    m.goal = pyo.Objective(expr=m.x - 2 * m.f.y - m.z)
    return m


def read(m, **options):
    return Problem.from_pyomo(m, m.f, **options)


def optimum(m, **options):
    """It also checks that the result goes back into the model."""
    result = minimize(read(m, **options), seed=1, threads=1)
    assert result.message.startswith("Proved")
    result.assign(m)
    assert pyo.value(m.goal) == pytest.approx(result.F[0, 0])
    return pytest.approx(result.F[0, 0], abs=1e-4)


def transform(m, *names):
    for name in names:
        pyo.TransformationFactory(name).apply_to(m)


def test_a_constraint_that_only_a_reference_keeps_active_is_refused(m):
    m.library = pyo.Block()
    m.library.cap = pyo.Constraint(expr=m.x <= 1)
    m.alias = pyo.Reference(m.library.cap)
    m.library.deactivate()
    with pytest.raises(ValueError, match=r"library\.cap is active only by way of a Reference"):
        read(m)


def test_references_hints_and_deactivated_parts_change_nothing(m):
    m.cap = pyo.Constraint(expr=m.f.y <= 9)
    m.old = pyo.Block()
    m.old.unused, m.old.row = pyo.Var(), pyo.Constraint(expr=m.x <= 1)
    m.f.old = pyo.Block()
    m.f.old.on, m.f.old.aim = pyo.Var(within=pyo.Binary), pyo.Objective(expr=-m.f.y)
    m.f.old.either = gdp.Disjunction(expr=[[m.f.y <= 1], [m.f.y >= 9]])
    m.old.deactivate()
    m.f.old.deactivate()
    for number, part in enumerate([m.x, m.cap, m.goal, m.old.unused, m.old]):
        m.f.add_component(f"alias{number}", pyo.Reference(part))
    m.view, m.block_view = pyo.Reference(m.f.y), pyo.Reference(m.f)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    m.scaling_factor, m.notes = pyo.Suffix(direction=pyo.Suffix.EXPORT), pyo.Suffix()
    m.dual[m.cap], m.scaling_factor[m.x], m.notes[m.x] = 1, 10, "mine"
    problem = read(m)
    assert variable_names(problem) == (("x", "z"), ("f.y",))
    assert problem.upper._origin.sizes == ((2, 1, 1), (1, 1, 1))
    assert optimum(m) == -5


def test_a_variable_of_a_deactivated_block_counts_if_it_is_used(m):
    m.f.old = pyo.Block()
    m.f.old.extra = pyo.Var(bounds=(1, 2))
    m.f.old.deactivate()
    m.f.floor.set_value(m.f.y >= m.x + m.f.old.extra)
    assert optimum(m) == -7


def test_an_unused_integer_leaves_the_follower_an_lp(m):
    m.f.spare, m.price = pyo.Var(within=pyo.Integers, bounds=(1.5, 5)), pyo.Var()
    assert respond(read(m, duals=[(m.price, m.f.floor)]), [1, 0]).xl[0, :2].tolist() == [1, 2]


def test_a_deactivated_item_of_an_indexed_follower_is_no_follower(m):
    m.many = pyo.Block(range(2))
    for block in m.many.values():
        block.y = pyo.Var(bounds=(0, 1))
        block.cost = pyo.Objective(expr=block.y)
    m.many[1].deactivate()
    assert Problem.from_pyomo(m, [m.f, m.many]).lower.names == ("f.y", "many[0].y")
    m.goal.expr += m.many[1].y
    with pytest.raises(ValueError, match=r"uses many\[1\].y, but .* is deactivated"):
        Problem.from_pyomo(m, [m.f, m.many])


def test_objectives_come_in_the_order_of_their_declaration(m):
    m.part = pyo.Block()
    m.part.second = pyo.Objective(expr=m.x)
    m.third = pyo.Objective(expr=m.z)
    assert read(m).upper.objective_names == ("goal", "part.second", "third")


@pytest.mark.parametrize("name", ["gdp.bigm", "gdp.hull"])
def test_a_booleans_binary_stays_at_the_booleans_level(m, name):
    m.x.domain = pyo.Integers
    m.A, m.f.B, m.f.b = pyo.BooleanVar(), pyo.BooleanVar(), pyo.Var(within=pyo.Binary)
    m.f.B.associate_binary_var(m.f.b)
    m.f.rule = pyo.LogicalConstraint(expr=m.A.implies(m.f.B))
    m.f.cost.expr += m.f.b
    m.goal.expr -= m.f.b
    transform(m, name)
    assert [optimum(m), optimum(m, leader=[m.x, m.A])] == [-6, -6]
    m.A.fix(False)
    assert optimum(m) == -5


@pytest.mark.parametrize("name", ["gdp.bigm", "gdp.hull"])
def test_a_followers_disjunction_stays_the_followers(m, name):
    m.x.domain = pyo.Integers
    m.f.gap = gdp.Disjunction(expr=[[m.f.y <= 1], [m.f.y >= 6]])
    transform(m, name)
    m.least = pyo.Constraint(expr=m.x >= 2)
    assert read(m).upper.names == ("x", "z")
    assert optimum(m) == 2 - 12 - 1


def test_a_restated_complementarity_holds(m):
    m.pair = mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.z >= 0))
    other = m.clone()
    transform(m, "mpec.simple_disjunction", "gdp.bigm")
    assert optimum(m) == -4
    transform(other, "mpec.simple_nonlinear")
    assert respond(read(other), [[4, 0, 4], [4, 1, 4]]).feasible.tolist() == [True, False]


def test_piecewise_functions_arcs_and_derivatives_are_read_once_they_are_constraints(m):
    m.w = pyo.Var()
    m.curve = pyo.Piecewise(
        m.w, m.x, pw_pts=[0, 2, 3, 4], f_rule=[0, 0, 5, 6], pw_constr_type="EQ", pw_repn="INC"
    )
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.f.level = pyo.Var(m.t, bounds=(0, 9))
    m.f.rate = dae.DerivativeVar(m.f.level)
    m.f.flow = pyo.Constraint(m.t, rule=lambda f, t: f.rate[t] == f.y)
    m.f.level[0].fix(0)
    m.out, m.f.into = network.Port(initialize={"v": m.x}), network.Port(initialize={"v": m.f.y})
    m.f.pipe = network.Arc(source=m.out, destination=m.f.into)
    m.goal.expr = m.w - m.f.level[1]
    transform(m, "network.expand_arcs")
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=2)
    assert optimum(m) == -2


def complementarity(m, *names):
    m.pair = mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.z >= 0))
    transform(m, *names)


def sos_suffix(m):
    m.f.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.f.sosno[m.f.y] = 1


def derivative(m):
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.t)
    m.rate = dae.DerivativeVar(m.level)


def third_level(m):
    m.f.inner = pyo.Block()
    m.f.inner.aim = pyo.Objective(expr=-m.f.y)


def middle_level(m):
    m.f.inner = pyo.Block()
    m.f.inner.w = pyo.Var()
    m.f.inner.aim = pyo.Objective(expr=m.f.inner.w**2)
    return {"follower": m.f.inner}


def split_disjunction(m):
    m.side = gdp.Disjunct(range(2))
    m.side[0].row, m.side[1].row = pyo.Constraint(expr=m.f.y <= 1), pyo.Constraint(expr=m.f.y >= 6)
    m.f.either = gdp.Disjunction(expr=list(m.side.values()))
    transform(m, "gdp.bigm")


def leaders_function_in_the_follower(m):
    m.curve = PiecewiseLinearFunction(points=[0, 5, 10], function=lambda y: (y - 5) ** 2)
    m.f.cost.expr = m.curve(m.f.y)
    transform(m, "contrib.piecewise.inner_repn_gdp", "gdp.bigm")


def gathered_integers(m):
    m.f.y.domain = pyo.Integers
    transform(m, "contrib.integer_to_binary")


def pessimists_transformation(m):
    m.w = pyo.Var()
    m.curve = pyo.Piecewise(
        m.w, m.f.y, pw_pts=[0, 2, 10], f_rule=[0, 3, 4], pw_constr_type="EQ", pw_repn="INC"
    )
    return {"pessimistic": True}


def indexed_by_a_variable(m):
    m.v = pyo.Var(range(5))
    m.x.domain = pyo.Integers
    m.goal.expr = m.v[m.x]


def boolean_condition(m):
    m.A = pyo.BooleanVar()
    m.goal.expr = pyo.Expr_if(m.A, m.x, m.z)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (complementarity, "pair is a Complementarity, which"),
        (lambda m: complementarity(m, "mpec.nl"), "pair is a Complementarity whose"),
        (lambda m: complementarity(m, "mpec.standard_form"), "pair is a Complementarity whose"),
        (lambda m: complementarity(m, "mpec.simple_disjunction"), "pair.expr1 is a Disjunct"),
        (sos_suffix, "the Suffix f.sosno"),
        (derivative, "rate is a DerivativeVar"),
        (third_level, "f.inner has the objective f.inner.aim .* third level"),
        (middle_level, "f has the objective f.cost .* third level"),
        (split_disjunction, r"side\[0\] belongs to the leader, but its Disjunction"),
        (leaders_function_in_the_follower, "a transformation gave .* the follower f uses it"),
        (gathered_integers, "a transformation gave .* restates f.y"),
        (pessimists_transformation, "curve.* would forbid ties"),
        (indexed_by_a_variable, "goal cannot be read: .* does not know v"),
        (boolean_condition, "goal cannot be read: it uses A, a BooleanVar"),
        (lambda m: m.z.fix(0) or m.goal.set_value(m.x / m.z), "goal cannot be read: .*[Zz]ero"),
        (lambda m: m.z.fix(), "z is fixed, but has no value"),
        (lambda m: m.goal.set_value(np.inf * m.x), "goal cannot be read: .* inf"),
        (lambda m: m.f.floor.set_value(m.f.y >= 1e30), "the row f.floor has the limits"),
        (lambda m: m.f.floor.set_value(1e19 * m.f.y <= 2e20), "f.floor .* larger units"),
        (lambda m: setattr(m.x, "domain", pyo.RangeSet(0, 4, 2)), "the domain of x"),
        (lambda m: m.f.deactivate(), "the follower f is deactivated"),
        (lambda m: {"leader": [m.clone().x]}, "leader lists .*x, which is not in the model"),
    ],
)
def test_what_would_change_the_problem_is_refused_by_name(m, change, message):
    with pytest.raises(ValueError, match=message):
        Problem.from_pyomo(m, **{"follower": m.f} | (change(m) or {}))


def commuters(bus_cost=lambda m: 6 * m.trips["bus"]):
    """All variables are declared on the model. The best toll is 4, and brings 200."""
    m = pyo.ConcreteModel()
    m.toll, m.trips = pyo.Var(bounds=(0, 10)), pyo.Var(["bus"], bounds=(0, 50))
    m.f = pyo.Block()
    m.f.road = pyo.Var(bounds=(0, None))
    m.f.everyone = pyo.Constraint(expr=m.f.road + m.trips["bus"] == 50)
    m.f.cost = pyo.Objective(expr=(2 + m.toll) * m.f.road + bus_cost(m))
    m.goal = pyo.Objective(expr=m.toll * m.f.road, sense=pyo.maximize)
    return m


@pytest.mark.parametrize(
    ("bus_cost", "is_ambiguous"),
    [
        (lambda m: 6 * m.trips["bus"], True),
        (lambda m: (m.trips["bus"] - 3) ** 2, True),
        (lambda m: -2 * (pyo.exp(m.trips["bus"]) + pyo.exp(m.f.road)) / 3, True),
        (lambda m: 0, False),
        (lambda m: m.trips["bus"] * (1 + m.f.road), False),
        (lambda m: (m.f.road - m.trips["bus"]) ** 2, False),
        (lambda m: pyo.exp(m.f.road - m.trips["bus"]), False),
    ],
)
def test_an_outside_variable_in_a_term_of_its_own_is_ambiguous(bus_cost, is_ambiguous):
    m = commuters(bus_cost)
    if is_ambiguous:
        with pytest.raises(ValueError, match=r"trips\[bus\] .* declare it in f.* leader="):
            read(m)
    else:
        assert read(m).upper.names == ("toll", "trips[bus]")


def test_leader_decides_who_sets_each_variable():
    m = commuters()
    assert optimum(m, leader=[m.toll]) == 200
    for leader in [m.toll, m.trips], (m.trips["bus"], m.toll), [m.toll, m.trips[:]]:
        assert read(m, leader=leader).upper.names == ("toll", "trips[bus]")
    assert variable_names(read(m, leader=m.f.road)) == (("f.road",), ("toll", "trips[bus]"))
    with pytest.raises(TypeError, match="leader must list Vars"):
        read(m, leader=["toll"])
    m.g = pyo.Block()
    m.g.w = pyo.Var()
    m.g.cost = pyo.Objective(expr=(m.g.w - m.trips["bus"]) ** 2)
    with pytest.raises(ValueError, match=r"both use trips\[bus\]"):
        Problem.from_pyomo(m, [m.f, m.g], leader=[m.toll])


def market(**price):
    """A bid below 20.5 sells 8 at that price. A higher one sells 4, and sets the price."""
    m = pyo.ConcreteModel()
    m.bid, m.price = pyo.Var(bounds=(0, 100)), pyo.Var(**price)
    m.f = f = pyo.Block()
    f.own, f.cheap, f.dear = pyo.Var(bounds=(0, 8)), pyo.Var(bounds=(0, 6)), pyo.Var(bounds=(0, 99))
    f.balance = pyo.Constraint(expr=f.own + f.cheap + f.dear == 10)
    f.cost = pyo.Objective(expr=m.bid * f.own + 20.5 * f.cheap + 50.5 * f.dear)
    m.goal = pyo.Objective(expr=m.price * f.own, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("is_evaluated", [False, True])
@pytest.mark.parametrize(
    ("price", "feasible"),
    [
        ({"bounds": (0, 30)}, [True, True, True, False]),
        ({"bounds": (26, 1e30)}, [False, False, True, True]),
        ({"within": pyo.Integers}, [False, True, False, True]),
        ({"within": pyo.Binary}, [False, False, False, False]),
        ({"initialize": 25}, [False, True, False, False]),
    ],
)
def test_a_duals_bounds_and_domain_constrain_the_leader(price, feasible, is_evaluated):
    m = market(**price)
    if "initialize" in price:
        m.price.fix()
    if is_evaluated:
        m.idle = pyo.Constraint(expr=pyo.sqrt(m.bid) <= 99)
    problem = cloudpickle.loads(cloudpickle.dumps(read(m, duals=[(m.price, m.f.balance)])))
    result = respond(problem, [[10], [25], [27.5], [40]])
    assert result.xl[:, -1].tolist() == [20.5, 25, 27.5, 40]
    assert result.feasible.tolist() == feasible
    assert problem.upper._origin.sizes == ((1, is_evaluated, 1), (3, 1, 1))


def test_a_price_cap_holds_in_a_proof():
    m = market(bounds=(0, 30))
    assert optimum(m, duals=[(m.price, m.f.balance)]) == 20.5 * 8


def test_huge_bounds_and_limits_are_none(m):
    m.z.bounds, m.f.y.bounds = (-1e20, 1), (0, 10**30)
    m.x.domain, m.x.bounds = pyo.Integers, (-1e18, 4)
    m.most = pyo.Var(initialize=np.inf)
    m.most.fix()
    m.f.idle = pyo.Constraint(expr=(-1e30, m.f.y + 1e6, 1e20))
    m.idle = pyo.Constraint(expr=m.x <= m.most)
    problem = read(m)
    assert problem.upper.bounds + problem.lower.bounds == ((-np.inf, 4), (-np.inf, 1), (0, np.inf))
    algebra = algebra_of(problem)
    for rows in algebra.leader.rows, algebra.followers[0].rows:
        assert (rows.low[-1], rows.high[-1]) == (-np.inf, np.inf)


def test_a_huge_limit_on_a_function_counts(m):
    m.steep = pyo.Constraint(expr=pyo.exp(20 * m.x) <= 1e25)
    assert respond(read(m), [[2, 0], [3, 0]]).feasible.tolist() == [True, False]


@pytest.mark.parametrize("is_evaluated", [False, True])
@pytest.mark.parametrize("place", ["leader", "follower"])
def test_a_row_of_constants_is_met_within_rounding(m, place, is_evaluated):
    m.a = pyo.Var(range(2), initialize={0: 0.1, 1: 0.2})
    m.a.fix()
    block = m if place == "leader" else m.f
    block.shares = pyo.Constraint(expr=m.a[0] + m.a[1] == 0.3)
    block.cancelled = pyo.Constraint(expr=m.x + m.a[0] + m.a[1] - m.x <= 0.3)
    if is_evaluated:
        block.idle = pyo.Constraint(expr=pyo.exp(m.f.y) >= 0.5)
    assert respond(read(m), [1, 0]).feasible.tolist() == [True]
    m.a[1].fix(0.21)
    assert respond(read(m), [1, 0]).feasible.tolist() == [False]


def test_only_the_chosen_branch_of_a_condition_is_evaluated(m):
    m.p = pyo.Param(initialize=-1, mutable=True)
    m.root = pyo.Expression(expr=pyo.Expr_if(m.x >= 3, pyo.sqrt(m.x - 3), m.x - 5))
    m.goal.expr = 2 * pyo.Expr_if(m.z == 0, m.root, 1 / m.z) + m.p
    m.f.floor.set_value(m.f.y >= m.x + pyo.Expr_if(m.p >= 0, pyo.log(m.p), 1))
    problem = read(m)
    result = respond(problem, [[0, 0], [4, 0], [0, 0.5]])
    assert isinstance(problem.lower, LinearLevel)
    assert (result.F[:, 0].tolist(), result.xl[:, 0].tolist()) == ([-11, 1, 3], [1, 5, 1])
    assert m.root.expr.getname() == "Expr_if"


def test_an_external_function_is_evaluated_in_a_copy_of_the_problem(m):
    m.product = pyo.ExternalFunction(lambda a, b: a * b)
    m.goal.expr = pyo.Expr_if(m.z <= 0.5, m.product(m.x, m.f.y), -1)
    problem = cloudpickle.loads(cloudpickle.dumps(read(m)))
    assert respond(problem, [[3, 0], [3, 1]]).F[:, 0].tolist() == [9, -1]
