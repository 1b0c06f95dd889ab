"""Followers stated in CVXPY, against scikit-learn and formulas."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import clarabel
import cvxpy as cp
import numpy as np
import pytest
from sklearn.linear_model import Lasso
from test_linear_level import response

from blemo import BLEMO, Hybrid, Level, Problem, minimize, verify
from blemo._solving.conic import solver as convex
from helpers import SLOW_JIT, assert_same_run, switched_off

FEW = Hybrid(population_size=6, max_generations=3)


def nearest(**mode):
    """The follower answers clip(u, 0, 1), and the leader's best is u = 0.75."""
    u, x = cp.Parameter(), cp.Variable(bounds=[0, 5])
    follower = Level.from_cvxpy(cp.Problem(cp.Maximize(-cp.square(x - u)), [x <= 1]), xu=u, xl=x)
    leader = Level(lambda xu, xl: (xu[0] - 1) ** 2 + (xl[0] - 0.5) ** 2, [(-1, 2)])
    return Problem(leader, follower, **mode)


def test_a_lasso_agrees_with_scikit_learn_in_its_zeros_too():
    random = np.random.default_rng(0)
    rows = random.normal(size=(60, 20))
    targets = rows[:, :5] @ [3, -2, 1, 0.5, 0.2] + random.normal(size=60)
    penalty, weights = cp.Parameter(nonneg=True), cp.Variable(20)
    loss = cp.sum_squares(rows @ weights - targets) / 120 + penalty * cp.norm1(weights)
    leader = Level(
        lambda xu, xl: [np.sum((rows @ xl - targets) ** 2), np.sum(xl != 0)], [(0.01, 4)]
    )
    follower = Level.from_cvxpy(cp.Problem(cp.Minimize(loss)), xu=penalty, xl=weights)
    result = minimize(Problem(leader, follower), seed=1, max_responses=80)
    assert len(result.F) > 4
    assert set(result.evidence) == {"exact"}
    for (alpha,), xl in zip(result.xu, result.xl, strict=True):
        truth = Lasso(alpha, fit_intercept=False, tol=1e-13).fit(rows, targets).coef_
        np.testing.assert_allclose(xl, truth, atol=1e-5)
        assert np.count_nonzero(xl) == np.count_nonzero(truth)
    assert penalty.value is None
    assert weights.value is None


@pytest.mark.parametrize("mode", [{}, {"vectorized": True}, SLOW_JIT], ids=str)
def test_every_calling_mode(mode):
    result = minimize(nearest(**mode), seed=1, max_responses=250)
    np.testing.assert_allclose([result.xu[0], result.xl[0]], 0.75, atol=1e-3)


def test_verify_and_blemo():
    gaps = verify(nearest(), [2, 2, 2], [1, 0.5, 1.5])
    np.testing.assert_allclose(gaps, [0, 1.25, np.inf], atol=1e-8)
    small = BLEMO(upper_size=8, lower_size=4, upper_generations=2, lower_generations=4)
    assert minimize(nearest(), small, seed=1).xl[0, 0] <= 1


def test_lists_and_matrices_are_flattened_in_order():
    a, b, x, y = (
        cp.Parameter((2, 2)),
        cp.Parameter(),
        cp.Variable((2, 2)),
        cp.Variable(integer=True),
    )
    problem = cp.Problem(cp.Minimize(cp.sum(cp.abs(x - a)) + cp.abs(y - b)))
    result = response(Level.from_cvxpy(problem, xu=[a, b], xl=[y, x]), xu=[1, 2, 3, 4, 5.2])
    np.testing.assert_allclose(result.xl, [[5, 1, 2, 3, 4]], atol=1e-9)
    assert result.f[0, 0] == pytest.approx(0.2)


def test_attributes_become_bounds():
    u, x, y = cp.Parameter(), cp.Variable(2, nonneg=True), cp.Variable(3, boolean=[(0, 2)])
    problem = cp.Problem(cp.Minimize(u * cp.sum(x) + cp.sum(y)))
    level = Level.from_cvxpy(problem, xu=u, xl=[x, y])
    assert level.bounds == ((0, np.inf), (0, np.inf), (0, 1), (-np.inf, np.inf), (0, 1))
    assert level.integrality == (False, False, True, False, True)


def test_it_is_compiled_once_if_it_can_be(monkeypatch):
    from cvxpy.reductions.solvers.solving_chain import SolvingChain

    calls, apply = [], SolvingChain.apply
    monkeypatch.setattr(SolvingChain, "apply", lambda *a, **k: calls.append(1) or apply(*a, **k))
    assert minimize(nearest(), FEW, seed=1).n_responses > 10
    assert len(calls) == 1
    u, x = cp.Parameter(), cp.Variable()
    not_dpp = cp.Problem(cp.Minimize(cp.square(x - u * u * u)))
    assert response(Level.from_cvxpy(not_dpp, xu=u, xl=x), xu=[2]).xl[0, 0] == pytest.approx(8)


@pytest.mark.thorough
def test_any_executor_gives_the_same_bits():
    plain = minimize(nearest(), FEW, seed=1)
    for pool in ThreadPoolExecutor(2), ProcessPoolExecutor(1, multiprocessing.get_context("spawn")):
        with pool:
            assert_same_run(plain, minimize(nearest(), FEW, seed=1, executor=pool))


def test_an_inaccurate_status_is_not_exact(monkeypatch):
    unreachable = {"tol_gap_abs": 1e-300, "tol_gap_rel": 1e-300, "tol_feas": 1e-300}
    monkeypatch.setattr(convex, "_CLARABEL", [unreachable])
    u, x = cp.Parameter(), cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm(x) <= u])
    result = response(Level.from_cvxpy(problem, xu=u, xl=x), xu=[2])
    np.testing.assert_allclose(result.xl, -np.sqrt(2), atol=1e-4)
    assert list(result.evidence) == ["solver"]


@pytest.mark.parametrize(("xu", "words"), [(-1, "infeasible"), (1, "unbounded")])
def test_the_message_says_why_there_is_no_answer(xu, words):
    u, x = cp.Parameter(), cp.Variable(2)
    problem = cp.Problem(cp.Minimize(x[1]), [cp.square(x[0]) <= u])
    assert words in response(Level.from_cvxpy(problem, xu=u, xl=x), xu=[xu]).message


def test_bad_input_names_its_cause():
    u, rate = cp.Parameter(name="u"), cp.Parameter(name="rate")
    x, y = cp.Variable(name="x"), cp.Variable(name="y")
    for objective, xu, error, words in [
        (u * cp.square(x), u, ValueError, "not convex.*nonneg=True"),
        (cp.square(x - u - rate), u, ValueError, "parameter rate has no value"),
        (cp.square(x - u + y), u, ValueError, "lacks y"),
        (cp.square(x - u), x, TypeError, "xu must be a cvxpy.Parameter"),
        (cp.square(x - u - rate), [u, rate], ValueError, "2 entries, but the leader has 1"),
    ]:
        with pytest.raises(error, match=words):
            response(Level.from_cvxpy(cp.Problem(cp.Minimize(objective)), xu=xu, xl=x))


def test_threads_leave_the_warning_filters_as_they_were():
    minimize(nearest(), FEW, seed=1)  # Imports add filters of their own.
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        minimize(nearest(), FEW, seed=1, executor=pool)
    assert warnings.filters == before


def test_the_solver_is_told_the_time_that_is_left(monkeypatch):
    limits, solver = [], clarabel.DefaultSolver

    def recording(*arguments):
        limits.append(arguments[-1].time_limit)
        return solver(*arguments)

    monkeypatch.setattr(clarabel, "DefaultSolver", recording)
    with switched_off("condensed_programs"):  # As for any large program.
        assert minimize(nearest(), FEW, seed=1, max_time=500).success
    assert 0 < min(limits) <= max(limits) < 500
