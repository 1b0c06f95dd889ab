"""Derivatives from the model, and slopes that have proved constant."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

from blemo import Evaluation, Hybrid, Level, Problem, minimize, verify
from helpers import SLOW_JIT, assert_same_run

SIZE = 12
RANDOM = np.random.default_rng(0)
MIX = np.identity(SIZE) + 0.2 * RANDOM.normal(size=(SIZE, SIZE))
BOX = [(-4, 4)] * SIZE
FEW = Hybrid(population_size=10, max_generations=6)
LEADER = Level(lambda xu, xl: (xu[0] - 1) ** 2 + xl[0] ** 2, [(0, 2)])


def bowl(xu, xl):
    return ((MIX @ (xl - xu[0])) ** 2).sum(axis=0)


def bowl_slope(xu, xl):
    return 2 * MIX.T @ (MIX @ (xl - xu[0]))


def cost_of_a_response(result):
    spent = result.spending["search"]
    return spent["n_lower_evals"] / spent["n_responses"]


@pytest.mark.parametrize("mode", [{}, {"vectorized": True}, SLOW_JIT], ids=str)
def test_a_follower_with_jac_is_far_cheaper(mode):
    informed = minimize(Problem(LEADER, Level(bowl, BOX, jac=bowl_slope), **mode), FEW, seed=1)
    blind = minimize(Problem(LEADER, Level(bowl, BOX), vectorized=True), FEW, seed=1)
    np.testing.assert_allclose(informed.xl[0], informed.xu[0, 0], atol=1e-8)
    assert cost_of_a_response(informed) < cost_of_a_response(blind) / 2


def test_a_call_counts_as_an_evaluation_with_any_executor():
    calls = []
    follower = Level(
        lambda *x: calls.append(1) or bowl(*x),
        BOX,
        jac=lambda *x: calls.append(1) or bowl_slope(*x),
    )
    result = minimize(Problem(LEADER, follower), FEW, seed=1, max_lower_evals=5000)
    assert len(calls) == result.n_lower_evals <= 5000
    with ThreadPoolExecutor(2) as pool:
        spread = minimize(
            Problem(LEADER, follower), FEW, seed=1, max_lower_evals=5000, executor=pool
        )
    assert_same_run(result, spread)


@pytest.mark.parametrize("mode", [{}, {"vectorized": True}, SLOW_JIT], ids=str)
@pytest.mark.parametrize(
    "jac",
    [
        lambda xu, xl: Evaluation([1.0, 2.0], ge=[-2 * xl[0], -2 * xl[1]]),
        lambda xu, xl: np.array([1.0, 2.0]),
        lambda xu, xl: Evaluation(None, ge=-2 * xl),
    ],
    ids=["all", "objective", "constraint"],
)
def test_what_is_left_out_is_differenced(jac, mode):
    follower = Level(
        lambda xu, xl: xl[0] + 2 * xl[1],
        [(-3, 3)] * 2,
        ge=lambda xu, xl: 1 + xu[0] - xl[0] ** 2 - xl[1] ** 2,
        maximize=True,
        jac=jac,
    )
    result = minimize(Problem(LEADER, follower, **mode), FEW, seed=1)
    np.testing.assert_allclose(result.xl[0], np.sqrt((1 + result.xu[0]) / 5) * [1, 2], atol=1e-6)


def test_sparse_rows_and_several_objectives():
    follower = Level(
        lambda xu, xl: [xl @ xl, (xl - xu[0]) @ (xl - xu[0])],
        [(-3, 3)] * 3,
        eq=lambda xu, xl: xl[2] - 0.5,
        jac=lambda xu, xl: Evaluation([2 * xl, 2 * (xl - xu[0])], eq=sparse.csr_array([[0, 0, 1]])),
    )
    problem = Problem(Level(lambda xu, xl: (xl[0] - 0.4) ** 2 + xu[0], [(1, 2)]), follower)
    result = minimize(problem, seed=1)
    np.testing.assert_allclose(result.xl[0], [0.4, 0.4, 0.5], atol=1e-4)
    assert verify(problem, [1], [0.4, 0.6, 0.5])[0] > 0.01


def test_a_subgradient_at_kinks_does_no_harm():
    wish = np.array([2, 0.1, -0.2, -1.5])
    follower = Level(
        lambda xu, xl: np.sum((xl - wish) ** 2) / 2 + xu[0] * np.abs(xl).sum(),
        [(-3, 3)] * 4,
        jac=lambda xu, xl: xl - wish + xu[0] * np.sign(xl),
    )
    result = minimize(Problem(LEADER, follower), FEW, seed=1)
    truth = np.sign(wish) * np.maximum(np.abs(wish) - result.xu[0], 0)
    np.testing.assert_allclose(result.xl[0], truth, atol=1e-6)


def test_the_leaders_descent_takes_fewer_responses_where_the_response_stays():
    def run(**jac):
        leader = Level(lambda xu, xl: bowl([0.5], xu) + xl[0], BOX, **jac)
        follower = Level(lambda xu, xl: xl[0], [(1, 2)], solve=lambda xu: 1)
        return minimize(Problem(leader, follower), seed=1)

    informed = run(jac=lambda xu, xl: bowl_slope([0.5], xu))
    np.testing.assert_allclose(informed.xu, 0.5, atol=1e-8)
    ours, blind = (result.spending["descent"]["n_responses"] for result in (informed, run()))
    assert ours < 0.2 * blind


def test_the_leaders_slopes_are_not_taken_for_total_ones():
    leader = Level(
        lambda xu, xl: xu @ xu + (xl - 1) @ (xl - 1), [(-2, 2)] * 3, jac=lambda xu, xl: 2 * xu
    )
    follower = Level(lambda xu, xl: (xl - xu) @ (xl - xu), [(-2, 2)] * 3, solve=lambda xu: xu)
    np.testing.assert_allclose(minimize(Problem(leader, follower), seed=1).xu, 0.5, atol=1e-6)


@settings(max_examples=20)
@given(st.integers(1, 600), st.data(), st.sampled_from([1e-6, 1, 1e6]))
def test_a_wrong_entry_is_named(size, data, unit):
    wrong = data.draw(st.integers(0, size - 1))
    follower = Level(
        lambda xu, xl: Evaluation(xl @ xl, ge=[1.0, np.sum(np.exp(xl / unit))]),
        [(0, unit)] * size,
        jac=lambda xu, xl: Evaluation(
            2 * xl,
            ge=[0 * xl, np.exp(xl / unit) / unit * np.where(np.arange(size) == wrong, 1.05, 1)],
        ),
    )
    with pytest.raises(ValueError, match=rf"lower.jac gives .*ge\[1\] by xl{wrong + 1}, but"):
        minimize(Problem(LEADER, follower), max_responses=1)


@pytest.mark.parametrize(
    "spoil",
    [np.float32, lambda value: value + 1e-4 * RANDOM.normal(), lambda value: value + 1e12],
    ids=["single", "noisy", "offset"],
)
def test_a_right_jac_passes_beside_rough_values(spoil):
    follower = Level(lambda xu, xl: spoil(bowl(xu, xl)), BOX, jac=bowl_slope)
    assert minimize(Problem(LEADER, follower), seed=1, max_responses=1).n_responses == 1


@pytest.mark.parametrize(
    ("jac", "words"),
    [
        (lambda xu, xl: [1, 2], r"upper.jac returned shape \(2,\) .* must be \(1,\)"),
        (lambda xu, xl: None, "Is a return missing"),
        (lambda xu, xl: Evaluation(2 * xu - 2, le=[1]), "there is no le"),
        (lambda xu, xl: 2 - 2 * xu, r"upper.objectives\[0\] by price"),
    ],
)
def test_bad_input_names_its_cause(jac, words):
    leader = Level(LEADER.objectives, [(0, 2)], names=["price"], jac=jac)
    with pytest.raises(ValueError, match=words):
        minimize(Problem(leader, Level(bowl, BOX)))


def test_linear_outputs_are_not_differenced_again():
    rows, costs = RANDOM.random((8, 30)), -RANDOM.random(30)
    follower = Level(
        lambda xu, xl: costs @ xl, [(0, 1)] * 30, le=lambda xu, xl: rows @ xl - 2 - xu[0]
    )
    result = minimize(Problem(LEADER, follower, vectorized=True), FEW, seed=1)
    truth = optimize.linprog(costs, rows, np.full(8, 2 + result.xu[0]), bounds=(0, 1))
    assert result.f[0, 0] == pytest.approx(truth.fun, abs=1e-8)
    assert cost_of_a_response(result) < 30  # One stencil takes 61.


def test_slopes_that_hold_nearly_everywhere_are_still_checked():
    """The follower is linear but for a wall, which few random points are beyond."""
    follower = Level(lambda xu, xl: -xl.sum() + 9 * max(xl[0] - 0.97, 0), [(0, 1)] * 3)
    result = minimize(Problem(LEADER, follower), FEW, seed=1)
    np.testing.assert_allclose(result.xl[0], [0.97, 1, 1], atol=1e-6)
