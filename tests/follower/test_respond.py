"""`respond`, against closed forms, linprog and brute force."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import games
from blemo import (
    Choice,
    Independent,
    Level,
    LinearLevel,
    Log,
    Problem,
    get_problem,
    load,
    respond,
    worst_case,
)
from helpers import assert_same_points, tracking

SEEDS = st.integers(0, 10_000)


@pytest.mark.parametrize("lower", [{}, {"solve": lambda xu: xu}], ids=["searched", "solved"])
def test_each_xu_gets_its_row_in_order(lower):
    xu = np.array([[1.5], [-1], [0.25], [1.5]])
    result = respond(tracking(lower=lower), xu)
    np.testing.assert_array_equal(result.xu, xu)
    np.testing.assert_allclose(result.xl, xu, atol=1e-7)
    np.testing.assert_allclose(result.F, np.hstack([xu**2, (xu - 1) ** 2]) + (xu - 1) ** 2, 1e-6)
    assert set(result.evidence) == {"solver" if lower else "global"}
    assert result.feasible.all()
    assert respond(tracking(lower=lower), [0.25]).xl.shape == (1, 1)
    assert respond(tracking(lower=lower), np.empty((0, 1))).F.shape == (0, 2)


def test_rows_without_an_answer_or_outside_the_leaders_limits_stay_and_are_passed_over(workdir):
    problem = tracking({"le": lambda u, x: x[0] - 1.2}, {"le": lambda u, x: 0 * x[0] - u[0]})
    result = respond(problem, [[-0.5], [0.5], [1], [1.5]])
    assert result.feasible.tolist() == [False, True, True, False]
    assert result.evidence[0] == "none"
    assert np.isnan([*result.xl[0], *result.F[0], *result.f[0]]).all()
    assert result.xl[3, 0] == pytest.approx(1.5)
    assert result.pick([1, 0]).xu[0, 0] == 0.5
    assert result.igd(result.F[1:3]) == 0
    assert result.hypervolume([2, 2]) == pytest.approx(1.5 * 1.5 + 0.5)
    result.save("r.json")
    assert_same_points(result, load("r.json"))
    assert load("r.json").feasible.tolist() == result.feasible.tolist()
    result.to_csv("r.csv", evidence=True)
    result.plot("r.png")
    assert "2 of 4" in str(result)


def split(form):
    """Any split of xu is optimal."""
    if form == "linear":
        return LinearLevel([0, 0], [(0, 1)] * 2, A_eq=[[1, 1]], b_eq=lambda u: u)
    solve = (lambda u: [[u[0], 0], [0, u[0]]]) if form == "solved" else None
    return Level(lambda u, x: (x[0] + x[1] - u[0]) ** 2, [(0, 1)] * 2, solve=solve)


@pytest.mark.parametrize("form", ["searched", "solved", "linear"])
@pytest.mark.parametrize("pessimistic", [False, True])
def test_ties_go_by_the_attitude(form, pessimistic):
    leader = Level(lambda u, x: x[0] - x[1], [(0, 1)])
    problem = Problem(leader, split(form), pessimistic=pessimistic)
    xu = np.array([[0.3], [0.9]])
    result = respond(problem, xu)
    np.testing.assert_allclose(result.F, xu if pessimistic else -xu, atol=1e-5)
    np.testing.assert_allclose(worst_case(problem, xu), xu, atol=1e-5)


@pytest.mark.parametrize("form", ["searched", "linear"])
def test_ties_go_by_the_leaders_limits_and_then_by_its_objectives_in_order(form):
    def answer(objectives, **limits):
        return respond(Problem(Level(objectives, [(0, 1)], **limits), split(form)), [0.8]).xl[0]

    assert answer(lambda u, x: [x[0], x[1]]) == pytest.approx([0, 0.8], abs=1e-5)
    assert answer(lambda u, x: [u[0], x[1]]) == pytest.approx([0.8, 0], abs=1e-5)
    limited = answer(lambda u, x: [x[0], x[1]], ge=lambda u, x: x[0] - 0.3)
    assert limited == pytest.approx([0.3, 0.5], abs=1e-5)


def test_a_pessimists_limits_must_hold_at_every_tied_answer():
    leader = Level(lambda u, x: x[1], [(0, 1)], le=lambda u, x: x[0] - 0.5)
    result = respond(Problem(leader, split("searched"), pessimistic=True), [[0.4], [0.6]])
    assert result.feasible.tolist() == [True, False]


@pytest.mark.parametrize("form", ["searched", "solved", "smooth"])
def test_weights_are_in_the_objectives_own_units(form):
    size = 150 if form == "smooth" else 2
    extra = {
        "searched": {},
        "solved": {
            "solve": lambda u, weights: [u[0] * 100 * weights[1] / (weights @ [1, 100])] * 2
        },
        "smooth": {"jac": lambda u, x: [2 * x, 200 * (x - u[0])]},
    }[form]
    follower = Level(lambda u, x: [x @ x, 100 * (x - u[0]) @ (x - u[0])], [(-1, 2)] * size, **extra)
    problem = Problem(Level(lambda u, x: x[0], [(0, 1)]), follower)
    result = respond(problem, [[1], [1], [0.5]], weights=[[100, 1], [1, 0], [300, 1]])
    np.testing.assert_allclose(result.xl[:, 0], [0.5, 0, 0.125], atol=1e-5)


def test_each_independent_follower_takes_its_own_weights():
    torn = Level(lambda u, x: [x[0] ** 2, (x[0] - u[0]) ** 2], [(-1, 2)])
    plain = Level(lambda u, x: (x[0] + u[0]) ** 2, [(-1, 2)])
    problem = Problem(Level(lambda u, x: x.sum(), [(0, 1)]), Independent([torn, plain, torn]))
    result = respond(problem, [1], weights=[1, 1, 5, 30, 10])
    assert result.xl[0] == pytest.approx([0.5, -1, 0.25], abs=1e-5)


@settings(max_examples=15)
@given(SEEDS)
def test_a_linear_follower_with_two_objectives_answers_as_linprog_does(seed):
    random = np.random.default_rng(seed)
    costs, rows, weights = random.normal(size=(2, 5)), random.random((3, 5)), random.random(2)
    follower = LinearLevel(costs, [(0, 1)] * 5, A_ub=rows, b_ub=lambda u: [u[0]] * 3)
    result = respond(Problem(Level(lambda u, x: x[0], [(0, 2)]), follower), [1.3], weights=weights)
    truth = optimize.linprog(weights @ costs, rows, [1.3] * 3, bounds=(0, 1))
    assert result.f[0] @ weights == pytest.approx(truth.fun, abs=1e-8)
    assert result.evidence[0] == "exact"


@settings(max_examples=25)
@given(SEEDS, st.booleans())
def test_tied_integers_agree_with_brute_force(seed, pessimistic):
    cost, harm = np.random.default_rng(seed).integers(-1, 2, (2, 4))
    follower = Level(lambda u, x: abs(cost @ x - u[0]), [(0, 2)] * 4, integrality=True)
    leader = Level(lambda u, x: harm @ x, [(0, 2)], integrality=True)
    result = respond(Problem(leader, follower, pessimistic=pessimistic), [1])
    points = np.array(list(itertools.product(range(3), repeat=4)))
    misses = np.abs(points @ cost - 1)
    assert result.F[0, 0] == (max if pessimistic else min)(points[misses == misses.min()] @ harm)


def test_a_game_is_answered_by_its_equilibrium():
    firms = games.cournot(4, 1)
    problem = firms.problem()
    xu = np.mean(problem.upper.bounds, axis=1) / 4
    np.testing.assert_allclose(respond(problem, xu).xl[0], firms.rivals(xu[0]), atol=1e-5)


def test_logs_and_choices_come_back_as_they_were_given():
    leader = Level(lambda u, x: x[0], [Log(0.01, 100), Choice([3, 7])])
    follower = Level(
        lambda u, x: (x[0] - u[1]) ** 2 + x[1], [(0, 9), Choice([2, 1])], le=lambda u, x: u[0] - 50
    )
    result = respond(Problem(leader, follower), [[0.3, 7], [60, 3]])
    assert result.xu.tolist() == [[0.3, 7], [60, 3]]
    assert result.xl[0] == pytest.approx([7, 1])
    assert np.isnan(result.xl[1]).all()


def test_threads_and_executors_give_the_same_bits():
    xu = np.random.default_rng(0).uniform(-1, 1, (9, 2))
    native = get_problem("smd3")
    assert_same_points(respond(native, xu, threads=1), respond(native, xu, threads=3))
    with ThreadPoolExecutor(2) as pool:
        spread = respond(tracking(), xu[:, :1], executor=pool)
    assert_same_points(respond(tracking(), xu[:, :1]), spread)


@pytest.mark.parametrize(
    ("xu", "weights", "words"),
    [
        ([0.5], None, "has 2 objectives.*weights="),
        ([0.5], [1, 2, 3], r"shape \(2,\) or \(1, 2\).*not \(3,\)"),
        ([0.5], [1, -1], r"none negative.*\[1.0, -1.0\]"),
        ([0.5], [0, 0], "not all 0"),
        ([0.5], "even", "array of numbers, not 'even'"),
        ([7], [1, 1], "7"),
        ([[0.5, 0.5]], [1, 1], "xu"),
    ],
)
def test_bad_input_names_its_cause(xu, weights, words):
    with pytest.raises(ValueError, match=words):
        respond(get_problem("problem1"), xu, weights=weights)
