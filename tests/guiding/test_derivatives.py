"""Descents on the leader's total derivative."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import optimize

from blemo import Evaluation, Hybrid, Level, LinearLevel, Log, Nash, Problem, minimize, verify
from costly_models import Farms
from helpers import Recorded, assert_same_run
from shapes import Reweighting

COUNT = 40
TARGETS = np.linspace(0.2, 1.6, COUNT)


def halving(hypergradient=lambda u, x: x - TARGETS + u, **leader):
    """The follower answers u / 2, so the optimum is u = 0.8 * TARGETS."""
    leader = {"bounds": [(0, 2)] * COUNT, "hypergradient": hypergradient, **leader}
    upper = Level(lambda u, x: ((x - TARGETS) ** 2).sum() + 3 / 8 * u @ u, **leader)
    return Problem(upper, Level(None, [(None, None)] * COUNT, solve=lambda u: u / 2))


def exact_slopes(u, x):
    return x - TARGETS + 0.75 * u


@pytest.mark.parametrize("form", ["hypergradient", "jac", "solve", "jax"])
def test_reweighting_reaches_what_l_bfgs_b_does_on_the_formula(form):
    model = Reweighting(220, 1, features=4)
    result = minimize(model.problem(form), seed=1, max_responses=120)
    assert result.algorithm == "Hybrid"
    assert result.F[0, 0] <= model.by_hand()[0] * (1 + 1e-3)
    np.testing.assert_allclose(result.xl[0], model.solve(result.xu[0]), atol=1e-5)


def test_every_call_is_counted_and_a_cap_holds():
    model = Reweighting(60, 2, features=3)
    problem = model.problem("jac")
    calls = [Recorded(problem.lower.objectives), Recorded(problem.lower.jac)]
    problem.lower.objectives, problem.lower.jac = calls
    result = minimize(problem, seed=1, max_lower_evals=4000)
    assert result.n_lower_evals == sum(len(own.xu) for own in calls) <= 4000
    assert result.spending["descent"]["n_lower_evals"] > 2000


def test_a_checkpoint_repeats_the_unbroken_run(workdir):
    problem, options = Farms(1, 32).problem(), {"seed": 1, "max_responses": 80}
    minimize(problem, checkpoint="c", callback=lambda state: state.generation == 3, **options)
    assert_same_run(minimize(problem, **options), minimize(problem, checkpoint="c", **options))


def test_a_front_of_many_zones_is_traced():
    farms = Farms(2, 40)
    assert farms.share(minimize(farms.problem(), seed=1, max_responses=150).F) > 0.97


@pytest.mark.parametrize("bounds", [(0, 2), Log(0.01, 2), (None, None)])
def test_a_hypergradient_serves_any_bounds(bounds):
    result = minimize(halving(exact_slopes, bounds=[bounds] * COUNT), seed=1, max_responses=80)
    np.testing.assert_allclose(result.xu[0], 0.8 * TARGETS, atol=2e-3)


def test_the_leaders_constraints_hold_at_the_end():
    problem = halving(exact_slopes, le=lambda u, x: u.sum() - 20)
    result = minimize(problem, seed=1, max_responses=200)
    price = optimize.brentq(lambda p: np.maximum(0.8 * (TARGETS - p), 0).sum() - 20, 0, 2)
    np.testing.assert_allclose(result.xu[0], np.maximum(0.8 * (TARGETS - price), 0), atol=5e-3)
    assert result.xu.sum() <= 20 + 1e-9


@pytest.mark.parametrize("kind", ["linear", "constrained", "unstated"])
def test_the_followers_active_set_is_heeded(kind):
    """It answers min(u / 2, 0.5), for which the optimum is known."""
    one, caps = np.eye(COUNT), np.full(COUNT, 0.5)
    follower = {
        "linear": LinearLevel(-np.ones(COUNT), (0, 0.5), A_ub=one, b_ub=lambda u: u / 2),
        "constrained": Level(
            lambda u, x: ((x - u / 2) ** 2).sum(),
            [(None, None)] * COUNT,
            le=lambda u, x: x - caps,
            solve=lambda u: np.minimum(u / 2, caps),
        ),
        "unstated": Level(
            lambda u, x: ((x - u / 2) ** 2).sum(),
            [(0, 9)] * COUNT,
            solve=lambda u: np.minimum(u / 2, caps),
        ),
    }[kind]
    wishes = np.where(np.arange(COUNT) % 2, 0.3, 1.6)
    upper = Level(
        lambda u, x: ((x - 0.1) ** 2).sum() + ((u - wishes) ** 2).sum(), [(0, 1.8)] * COUNT
    )
    start = np.where(wishes > 1, 1.3, 0.6)
    result = minimize(Problem(upper, follower), seed=1, max_responses=40, initial=start)
    np.testing.assert_allclose(result.xu[0], np.where(wishes > 1, 1.6, 0.28), atol=1e-3)


def test_a_wrong_entry_is_named_and_a_wrong_direction_is_an_error():
    slip = 30 * (np.arange(COUNT) == 17)
    with pytest.warns(UserWarning, match="derivative by xu18;"):
        minimize(
            halving(lambda u, x: exact_slopes(u, x) * (1 + slip) + slip), seed=1, max_responses=60
        )
    with pytest.raises(ValueError, match="no direction of descent"):
        minimize(halving(lambda u, x: -exact_slopes(u, x)), seed=1, max_responses=60)
    with pytest.raises(ValueError, match="pass it as hypergradient"):
        minimize(halving(None, jac=lambda u, x: 1.25 * u - TARGETS), seed=1, max_responses=60)
    with pytest.raises(ValueError, match="hypergradient is for the leader"):
        Problem(halving().upper, halving().upper)


def market(**mode):
    import jax.numpy as jnp

    def firm(i):
        return Level(lambda u, x: (10 - jnp.sum(x) - u[0]) * x[i], [(0, 10)], maximize=True)

    leader = Level(
        lambda u, x: Evaluation(u[0] * jnp.sum(x), ge=[u[0] - 1, 9 - u[0]]),
        [(0, 10)],
        maximize=True,
    )
    return Problem(leader, Nash([firm(0), firm(1)]), autodiff="jax", **mode)


@pytest.mark.thorough
def test_jax_serves_a_game_and_keeps_clear_of_a_fork():
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool,
        pytest.warns(UserWarning, match="spawn"),
    ):
        result = minimize(market(), Hybrid(max_generations=3), seed=1, executor=pool)
    np.testing.assert_allclose(result.F, [[50 / 3]], rtol=1e-8)
    assert verify(market(), result.xu, result.xl)[0] < 1e-8


def test_what_jax_cannot_take_is_explained():
    def problem(objective, **mode):
        follower = Level(lambda u, x: (x[0] - u[0]) ** 2, [(0, 1)])
        return Problem(Level(objective, [(0, 1)]), follower, **{"autodiff": "jax", **mode})

    with pytest.raises(TypeError, match="needs float64"):
        minimize(problem(lambda u, x: x.astype("float32")))
    with pytest.raises(TypeError, match=r"jax\.numpy in place of NumPy"):
        minimize(problem(lambda u, x: np.exp(x[0])))
    with pytest.raises(ValueError, match="leave out jit"):
        problem(sum, jit=True)
    with pytest.raises(ValueError, match="'torch'"):
        problem(sum, autodiff="torch")


def test_a_descent_may_start_where_the_leader_is_flat():
    upper = Level(
        lambda u, x: min(x[0] - 1, 0) ** 2,
        [(0, 4)],
        hypergradient=lambda u, x: 2 * min(x[0] - 1, 0),
    )
    result = minimize(Problem(upper, Level(None, [(0, 4)], solve=lambda u: u)), seed=1)
    assert result.F[0, 0] == 0
