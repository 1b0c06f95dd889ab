"""Followers with jac and too many variables to search, against closed forms."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn.linear_model import LogisticRegression
from test_linear_level import response

from applications import Ridge
from blemo import Evaluation, Hybrid, Level, Problem, minimize, verify
from helpers import SLOW_JIT, assert_same_run

SIZE = 150
FREE = [(None, None)] * SIZE
WISH = np.random.default_rng(0).normal(size=SIZE)
FEW = Hybrid(population_size=6, max_generations=4)


def distance(xu, xl):
    return np.sum((xl - xu[0] * WISH) ** 2)


def slope(xu, xl):
    return 2 * (xl - xu[0] * WISH)


@pytest.mark.thorough
def test_ridge_with_500_weights():
    model = Ridge(500, 1)
    result = minimize(model.with_jac(), seed=1, max_lower_evals=12_000)
    assert len(result.F) >= 50
    assert result.n_lower_evals <= 12_000
    assert set(result.evidence) == {"local"}
    np.testing.assert_allclose(result.xl, [model.fit(xu) for xu in result.xu], atol=1e-6)


@pytest.mark.thorough
def test_logistic_regression_agrees_with_scikit_learn():
    random = np.random.default_rng(1)
    rows = random.normal(size=(300, SIZE))
    labels = np.sign(rows @ WISH + 3 * random.normal(size=300))
    signed = labels[:, None] * rows
    follower = Level(
        lambda xu, xl: np.logaddexp(0, -signed @ xl).sum() + xu[0] * xl @ xl / 2,
        FREE,
        jac=lambda xu, xl: xu[0] * xl - np.exp(-np.logaddexp(0, signed @ xl)) @ signed,
    )
    truth = LogisticRegression(C=10, fit_intercept=False, solver="newton-cg", tol=1e-12)
    np.testing.assert_allclose(
        response(follower, xu=[0.1]).xl, truth.fit(rows, labels).coef_, atol=1e-6
    )


def test_bounds_are_met_exactly_whatever_the_units():
    random = np.random.default_rng(2)
    rows, targets = random.normal(size=(300, SIZE)), random.normal(size=300)
    units = 10.0 ** random.integers(-3, 4, SIZE)
    follower = Level(
        lambda xu, xl: 1e-9 * np.sum((rows @ (xl / units) - targets) ** 2),
        [(0, None)] * SIZE,
        jac=lambda xu, xl: 2e-9 * (rows @ (xl / units) - targets) @ rows / units,
    )
    truth, found = optimize.nnls(rows, targets)[0], response(follower).xl[0] / units
    np.testing.assert_allclose(found, truth, atol=1e-6)
    np.testing.assert_array_equal(found == 0, truth == 0)


@pytest.mark.parametrize("gives_constraints", [True, False])
def test_sparse_constraints(gives_constraints):
    rises = sparse.csr_array(np.diff(np.identity(SIZE), axis=0))
    follower = Level(
        distance,
        FREE,
        ge=lambda xu, xl: np.diff(xl),
        jac=lambda xu, xl: Evaluation(slope(xu, xl), ge=rises if gives_constraints else None),
    )
    leader = Level(lambda xu, xl: xu[0], [(1, 2)])
    result = minimize(Problem(leader, follower), FEW, seed=1, max_responses=20)
    truth = optimize.isotonic_regression(result.xu[0] * WISH).x
    np.testing.assert_allclose(result.xl[0], truth, atol=1e-6)
    assert (
        result.n_lower_evals < 50 * result.n_responses
    )  # Linear constraints are differenced once.


@pytest.mark.thorough
def test_a_curved_constraint_and_an_equality():
    follower = Level(
        lambda xu, xl: Evaluation(WISH @ xl, le=xl @ xl - 4, eq=xl.sum()),
        FREE,
        maximize=True,
        jac=lambda xu, xl: Evaluation(WISH, le=2 * xl, eq=np.ones(SIZE)),
    )
    centred = WISH - WISH.mean()
    np.testing.assert_allclose(
        response(follower).xl[0], 2 * centred / np.linalg.norm(centred), atol=1e-6
    )


def test_several_objectives_and_verify():
    follower = Level(
        lambda xu, xl: [distance(xu, xl), 1e4 * xl @ xl],
        FREE,
        jac=lambda xu, xl: [slope(xu, xl), 2e4 * xl],
    )
    problem = Problem(Level(lambda xu, xl: distance([0.3], xl), [(1, 1)]), follower)
    np.testing.assert_allclose(
        minimize(problem, seed=1, max_responses=200).xl[0], 0.3 * WISH, atol=2e-3
    )
    good, bad = verify(problem, [1, 1], [0.3 * WISH, 0.3 * WISH + 0.1])
    assert good < 1e-2 < 1 < bad


def test_verify_measures_the_gap():
    problem = Problem(Level(distance, [(1, 2)]), Level(distance, FREE, jac=slope))
    gaps = verify(problem, [1, 1], [WISH, WISH + 0.1])
    np.testing.assert_allclose(gaps, [0, 0.01 * SIZE], atol=1e-9)


def test_the_wrong_basin_is_refuted():
    """All variables lie near -1 or near 1, and the sign of u says which is better."""

    def wells(xu, xl):
        return np.sum((xl - xl.mean()) ** 2) + (xl.mean() ** 2 - 1) ** 2 + xu[0] * xl.mean()

    def jac(xu, xl):
        return 2 * (xl - xl.mean()) + (4 * xl.mean() * (xl.mean() ** 2 - 1) + xu[0]) / SIZE

    leader = Level(lambda xu, xl: -xl.mean() - 0.1 * xu[0], [(0.1, 0.5)])
    result = minimize(Problem(leader, Level(wells, [(-2, 2)] * SIZE, jac=jac)), FEW, seed=1)
    assert result.xl.mean() < -1


@pytest.mark.parametrize(
    ("follower", "words"),
    [
        (Level(lambda xu, xl: xl.sum(), FREE, jac=lambda xu, xl: np.ones(SIZE)), "unbounded"),
        (Level(distance, FREE, le=lambda xu, xl: [1 - xl[0], xl[0]], jac=slope), "never met"),
        (
            Level(
                lambda xu, xl: distance(xu, xl) + np.abs(xl).sum(),
                FREE,
                jac=lambda xu, xl: slope(xu, xl) + np.sign(xl),
            ),
            "undecided",
        ),
    ],
    ids=["unbounded", "infeasible", "kinked"],
)
@pytest.mark.thorough
def test_no_row_is_given_without_an_optimum(follower, words):
    result = minimize(Problem(Level(distance, [(1, 2)]), follower), seed=1, max_responses=3)
    assert not result.success
    assert words in result.message


@pytest.mark.parametrize("mode", [{"vectorized": True}, SLOW_JIT], ids=str)
def test_the_other_calling_modes(mode):
    follower = Level(
        lambda xu, xl: ((xl - xu[0]) ** 2).sum(axis=0), FREE, jac=lambda xu, xl: 2 * (xl - xu[0])
    )
    result = minimize(Problem(Level(lambda xu, xl: xl[3], [(1, 2)]), follower, **mode), FEW, seed=1)
    np.testing.assert_allclose(result.xl[0], result.xu[0, 0], atol=1e-7)


@pytest.mark.thorough
def test_caps_executors_and_resuming(tmp_path):
    problem = Ridge(120, 1).with_jac()
    options = {"algorithm": FEW, "seed": 2}
    plain = minimize(problem, **options)
    with ProcessPoolExecutor(2) as pool:
        assert_same_run(plain, minimize(problem, executor=pool, **options))
    path = tmp_path / "run.ckpt"
    minimize(problem, checkpoint=path, callback=lambda state: state.generation == 2, **options)
    assert_same_run(plain, minimize(problem, checkpoint=path, **options))

    calls = []
    loss, gradient = problem.lower.objectives, problem.lower.jac
    follower = Level(
        lambda *point: calls.append(1) or loss(*point),
        problem.lower.bounds,
        jac=lambda *point: calls.append(1) or gradient(*point),
    )
    for cap in 1, 2, 40, 300, 2000:
        calls.clear()
        result = minimize(Problem(problem.upper, follower), seed=1, max_lower_evals=cap)
        assert len(calls) == result.n_lower_evals <= cap
    assert result.success
