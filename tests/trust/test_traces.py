"""A variable that hardly moves the follower's objective is still right relative to its own size."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import softmax, xlogy

from blemo import Level, Log, Problem, minimize, respond, worst_case

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def chooser(costs, form):
    """Its answer is the softmax of the negative costs, of which the leader raises the last."""
    count = len(costs)

    def charged(u):
        return costs + u[0] * (np.arange(count) == count - 1)

    def objective(u, y):
        return y @ charged(u) + xlogy(y, y).sum()

    bounds = {"zero": (0, 1), "log": Log(1e-20, 1), "open": (None, None)}.get(form, (1e-20, 1))
    options = {
        "open": {"ge": lambda u, y: y},
        "jac": {"jac": lambda u, y: charged(u) + 1 + np.log(y)},
    }.get(form, {})
    level = Level(objective, [bounds] * count, eq=lambda u, y: y.sum() - 1, **options)
    return level, lambda u: softmax(-charged(u))


def water(energy, unit):
    """H2O = H2 + O2 / 2, with u of oxygen to spare. The truth comes from the law of mass action."""
    energies = np.array([-energy, 0, 0])

    def gibbs(u, amounts):
        n = amounts / unit
        return n @ (energies + np.log(n / n.sum()))

    def balances(u, amounts):
        n = amounts / unit
        return [n[0] + n[1] - 1, n[0] + 2 * n[2] - 1 - 2 * u[0]]

    def truth(u):
        def amounts(z):
            return np.array([1 - np.exp(z), np.exp(z), u[0] + np.exp(z) / 2])

        def affinity(z):
            return [-1, 1, 0.5] @ (energies + np.log(amounts(z) / amounts(z).sum()))

        return unit * amounts(brentq(affinity, -80, -0.1, xtol=1e-13))

    return Level(gibbs, [(1e-25 * unit, 5 * unit)] * 3, eq=balances), truth


@pytest.mark.parametrize("form", ["guarded", "zero", "open", "log", "jac"])
@pytest.mark.parametrize("seed", [1, 2])
def test_the_tiny_shares_of_a_softmax(form, seed):
    costs = np.sort(np.random.default_rng(seed).uniform(0, 25, 4))
    follower, truth = chooser(costs, form)
    problem = Problem(Level(lambda u, y: np.log(y[-1] + 1e-300), [(0, 3)]), follower)
    answer = respond(problem, [[2.0]], seed=seed)
    np.testing.assert_allclose(answer.xl[0], truth([2.0]), rtol=1e-3)


@pytest.mark.parametrize(("energy", "unit"), [(9, 1), (14, 1e3), (22, 1e-6), (35, 1)])
@pytest.mark.parametrize("spare", [0.3, 0])
def test_a_trace_species(energy, unit, spare):
    follower, truth = water(energy, unit)
    problem = Problem(Level(lambda u, n: n[1], [(0, 1)]), follower)
    # With no oxygen to spare, a balance between two traces sets both, which costs a digit.
    answer = respond(problem, [[spare]], seed=1)
    np.testing.assert_allclose(answer.xl[0], truth([spare]), rtol=1e-3 if spare else 1e-2)


def test_the_worst_case_of_a_trace_is_the_trace():
    follower, truth = water(16, 1)
    problem = Problem(Level(lambda u, n: n[1], [(0, 1)]), follower)
    assert worst_case(problem, [[0.5]], seed=1)[0, 0] == pytest.approx(truth([0.5])[1], rel=1e-3)


def test_a_leaders_limit_on_a_trace():
    follower, truth = water(15, 1)
    limit = truth([0.4])[1]
    leader = Level(lambda u, n: u[0], [(0.05, 1)], le=lambda u, n: n[1] / limit - 1)
    result = minimize(Problem(leader, follower), seed=1, max_lower_evals=8000)
    assert result.xu[0, 0] == pytest.approx(0.4, rel=1e-3)
    np.testing.assert_allclose(result.xl[0], truth(result.xu[0]), rtol=1e-4)


@pytest.mark.parametrize(
    ("objective", "bounds", "optimum"),
    [
        (lambda u, x: 2 * x[0] - 1e-8 * np.log(x[0]), (1e-15, 10), 5e-9),
        (lambda u, x: x[0] - 2e-4 * np.sqrt(x[0]), (0, 1), 1e-8),
        (lambda u, x: xlogy(-x[0], -x[0]) - 19 * x[0], (-1, 0), -np.exp(-20)),
        (lambda u, x: xlogy(x[0], x[0]) + 30 * x[0], (1e-9, 1), 1e-9),
        (lambda u, x: x[0] ** 1.5 + x[0], (0, 1), 0),
    ],
)
def test_other_singular_slopes(objective, bounds, optimum):
    problem = Problem(Level(lambda u, x: x[0], [(0, 1)]), Level(objective, [bounds]))
    assert respond(problem, [[0.5]], seed=1).xl[0, 0] == pytest.approx(optimum, rel=1e-4, abs=1e-15)


def test_many_shares_that_may_be_zero():
    follower, truth = chooser(np.linspace(0, 25, 12), "zero")
    problem = Problem(Level(lambda u, y: u[0] + y[-1], [(0, 3)]), follower)
    result = minimize(problem, seed=1, max_lower_evals=12_000)
    np.testing.assert_allclose(result.xl[0], truth(result.xu[0]), rtol=1e-3)


def test_traces_of_a_follower_with_two_objectives():
    def objectives(u, x):
        shared = xlogy(x[1], x[1]) + (15 + u[0]) * x[1]
        return [x[0] ** 2 + shared, (x[0] - 1) ** 2 + shared]

    leader = Level(lambda u, x: [x[0] + 1e7 * x[1], u[0] - x[0]], [(0, 1)])
    result = minimize(
        Problem(leader, Level(objectives, [(0, 1), (1e-20, 1)])), seed=1, max_lower_evals=8000
    )
    assert result.success
    np.testing.assert_allclose(result.xl[:, 1], np.exp(-16 - result.xu[:, 0]), rtol=1e-3)


@pytest.mark.parametrize("weight", [1e-8, 1e-10])
def test_a_faint_preference_is_no_tie(weight):
    follower = Level(
        lambda u, x: 1 + (x[0] - u[0]) ** 2 + weight * np.cosh(x[1] - u[0]), [(0, 1), (0, 1)]
    )
    problem = Problem(Level(lambda u, x: x[1], [(0.5, 1)]), follower)
    assert respond(problem, [[0.7]], seed=1).xl[0, 1] == pytest.approx(0.7, abs=1e-2)
    assert minimize(problem, seed=1, max_lower_evals=5000).F[0, 0] == pytest.approx(0.5, abs=1e-2)
