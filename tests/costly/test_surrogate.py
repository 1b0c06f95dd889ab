"""Surrogate returns true responses, within its caps, for every kind of model."""

import dataclasses
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import blemo
from blemo import Choice, Independent, Level, LinearLevel, Log, Nash, Problem, Surrogate, minimize
from costly_models import CoDesign, Constrained, Farms
from helpers import Recorded, assert_same_run, copying, nondominated, tracking


def two_bowls(_xu, xl):
    return [np.sum((xl - 0.2) ** 2), np.sum((xl - 0.8) ** 2)]


def trade_offs(solve=True):
    def answer(xu, weights):
        return xu[0] * weights[1] * 1000 / (weights[0] + 1000 * weights[1])

    lower = Level(
        lambda u, x: [x[0] ** 2, 1000 * (x[0] - u[0]) ** 2],
        [(-1, 2)],
        solve=answer if solve else None,
    )
    return Problem(
        Level(lambda u, x: [(x[0] - 0.5) ** 2 + u[0], (u[0] - 1) ** 2], [(0.5, 1)]), lower
    )


@pytest.mark.parametrize("model", [CoDesign(1), Farms(1, 4, 3), Constrained(1)], ids=type)
def test_the_result_is_the_front_of_all_that_was_solved_and_no_call_goes_to_set_up(model):
    problem = model.problem()
    solve, leader = Recorded(problem.lower.solve), Recorded(problem.upper.objectives)
    problem.lower.solve, problem.upper.objectives = solve, leader
    result = minimize(problem, seed=1, max_responses=20)
    assert result.algorithm == "Surrogate"
    assert result.n_responses == len(solve.xu) == len(np.unique(solve.xu, axis=0)) == 20
    assert result.n_upper_evals == len(leader.xu) <= 20 + 18 * bool(model.limits) + 1
    assert result.n_lower_evals == 21
    values = [model.values(xu) for xu in solve.xu if (model.misses(xu) <= 0).all()]
    np.testing.assert_allclose(result.F, nondominated(values))
    assert set(result.evidence) == {"solver"}


def test_a_bowl_is_found_to_the_digits_of_a_descent():
    problem = copying(lambda u, x: (x[0] - 0.3) ** 2 + 3 * (x[1] - x[0]) ** 2, [(0, 1)] * 2)
    assert minimize(problem, seed=1, max_responses=80).F[0, 0] < 1e-12


def test_without_a_cap_it_ends_as_hybrid_does():
    result = minimize(tracking(lower={"solve": lambda xu: xu}), Surrogate(), seed=1)
    assert (result.algorithm, result.message) == ("Surrogate", "Converged.")
    assert np.diff(np.sort([0.5, *result.xu[:, 0], 1])).max() < 0.01


def test_it_asks_only_for_values_that_the_variables_may_take():
    bounds = [Log(1e-3, 1e3), Choice([1, 2.5, 7]), Choice(["a", "b", "c"]), (-3, 4), (2, 2)]
    solve = Recorded(lambda xu: xu[:1])
    leader = Level(
        lambda u, x: [np.log(x[0]) ** 2 + u[1] + (u[2] != 1), (u[3] - 2) ** 2 - u[1]],
        bounds,
        integrality=[0, 0, 0, 1, 0],
    )
    minimize(Problem(leader, Level(None, [(0, 1e3)], solve=solve)), seed=1, max_responses=25)
    asked = np.array(solve.xu)
    assert (asked[:, 0] >= 1e-3).all() & (asked[:, 0] <= 1e3).all()
    for column, allowed in enumerate([{1, 2.5, 7}, {0, 1, 2}, set(range(-3, 5)), {2}], start=1):
        assert set(asked[:, column]) <= allowed


@pytest.mark.parametrize("bounds", [[(0, 2), (0, 3)], [(1, 1), (2, 2)]], ids=["twelve", "one"])
def test_a_small_discrete_leader_is_tried_whole_and_once(bounds):
    solve = Recorded(lambda xu: xu)
    problem = copying(lambda u, x: np.sin(5 * x[0] + 3 * x[1]), bounds, solve, integrality=True)
    result = minimize(problem, seed=1, max_responses=50)
    every = [
        (a, b)
        for a in range(bounds[0][0], bounds[0][1] + 1)
        for b in range(bounds[1][0], bounds[1][1] + 1)
    ]
    assert sorted(map(tuple, solve.xu)) == every
    assert result.F[0, 0] == min(np.sin(5 * a + 3 * b) for a, b in every)


def test_a_linear_equality_is_met_by_every_response():
    solve = Recorded(lambda xu: xu)
    problem = copying(two_bowls, [(0, 1)] * 3, solve, eq=lambda u, x: u.sum() - 1)
    assert minimize(problem, seed=1, max_responses=15).success
    np.testing.assert_allclose(np.sum(solve.xu, axis=1), 1, atol=1e-9)


def test_a_curved_equality_is_met():
    problem = copying(lambda u, x: x.sum(), [(-2, 2)] * 2, eq=lambda u, x: x @ x - 1)
    result = minimize(problem, seed=1, max_responses=100)
    assert result.xu[0] @ result.xu[0] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("failure", [None, np.nan])
def test_failures_are_counted_and_left_out(failure):
    solve = Recorded(lambda xu: xu if xu[0] > 0.4 else failure and xu * failure)
    result = minimize(copying(two_bowls, [(0, 1)] * 2, solve), seed=1, max_responses=25)
    assert result.n_failed_evals == sum(xu[0] <= 0.4 for xu in solve.xu) > 0
    assert result.xu[:, 0].min() > 0.4


def test_a_follower_that_never_answers_is_named():
    result = minimize(copying(two_bowls, [(0, 1)] * 2, lambda xu: None), seed=1, max_responses=20)
    assert "solve gave no answer" in result.message
    assert result.n_responses == 20


@pytest.mark.parametrize(
    "objectives",
    [
        lambda u, x: [0.0, 1.0],
        lambda u, x: [1e250 * x[0], -1e-250 * x[0]],
        lambda u, x: [np.exp(300 * x[0]), 1e9 - x[0] * 1e-3],
        lambda u, x: np.random.default_rng(int(1e9 * x[0])).normal(size=2),
        lambda u, x: np.cos(np.arange(6) + 3 * x[0] + x[1]),
    ],
    ids=["level", "units", "steep", "noise", "six objectives"],
)
def test_awkward_values_give_the_front_of_what_was_solved(objectives):
    solve = Recorded(lambda xu: xu)
    result = minimize(copying(objectives, [(0, 1)] * 2, solve), seed=1, max_responses=18)
    assert result.n_responses == 18
    np.testing.assert_array_equal(result.F, nondominated([objectives(u, u) for u in solve.xu]))


@pytest.mark.parametrize("bounds", [(None, None), (0, None), (-1e6, 1e6)])
def test_a_range_grows_to_an_optimum_far_from_zero(bounds):
    problem = copying(lambda u, x: np.hypot(1, x[0] - 70), [bounds])
    assert minimize(problem, seed=1, max_responses=60).xu[0, 0] == pytest.approx(70, abs=0.1)


@pytest.mark.parametrize("solve", [True, False], ids=["solved", "searched"])
def test_the_followers_weights_are_searched_in_their_own_scales(solve):
    result = minimize(trade_offs(solve), Surrogate(), seed=1, max_responses=25)
    assert result.n_responses == 25
    assert np.median(np.abs(result.xl - 0.5)) < 0.05


def household(level=Level, **settings):
    return level(lambda u, x: (x[0] - u[0]) ** 2, [(0, 1)], **settings)


FOLLOWERS = {
    "black box": household(),
    "jac": household(jac=lambda u, x: 2 * (x - u[0])),
    "linear": LinearLevel([-1], A_ub=[[1]], b_ub=lambda u: u[:1], bounds=[(0, 1)]),
    "independent": Independent([household(solve=lambda u: u[:1]), household()]),
    "game": Nash(
        [Level(lambda u, x, i=i: (x[i] - (u[0] + x[1 - i]) / 2) ** 2, [(0, 1)]) for i in (0, 1)]
    ),
}


@pytest.mark.parametrize("pessimistic", [False, True], ids=["optimist", "pessimist"])
@pytest.mark.parametrize("kind", FOLLOWERS)
def test_every_kind_of_follower_gives_true_responses(kind, pessimistic):
    leader = Level(lambda u, x: (x[0] - 0.3) ** 2 + (u[1] - 0.6) ** 2, [(0, 1)] * 2)
    problem = Problem(leader, FOLLOWERS[kind], pessimistic=pessimistic)
    result = minimize(problem, Surrogate(), seed=1, callback=lambda state: state.generation == 11)
    np.testing.assert_allclose(result.xl[0], result.xu[0, 0], atol=1e-5)
    assert result.F[0, 0] < 0.05


def test_a_black_boxs_local_optimum_does_not_pass():
    follower = Level(lambda u, x: min((x[0] - 0.2) ** 2, 30 * (x[0] - 0.9) ** 2 - u[0]), [(0, 1)])
    problem = Problem(Level(lambda u, x: u[0] + x[0], [(0.1, 1)]), follower)
    result = minimize(problem, Surrogate(), seed=1, max_responses=15)
    assert (result.xl[0, 0], result.evidence[0]) == (pytest.approx(0.9), "global")


def test_a_followers_straight_front_is_left_to_hybrid():
    lower = Level(lambda u, x: [x[0], 1 - x[0]], [(0, 1)])
    problem = Problem(Level(lambda u, x: [u[0] + (x[0] - 0.4) ** 2, 1 - u[0]], [(0, 1)]), lower)
    result = minimize(problem, seed=1, max_lower_evals=3000)
    assert result.algorithm == "Surrogate"
    assert np.median(np.abs(result.xl - 0.4)) < 0.1  # Weights give only 0 and 1.


def test_batches_fill_the_workers_and_give_the_bits_of_a_serial_run():
    meeting = threading.Barrier(8)

    def together(xu):
        meeting.wait(60)
        time.sleep(0.06)  # Quicker calls would share a task.
        return xu

    settings = {"algorithm": Surrogate(batch_size=8), "seed": 1, "max_responses": 32}
    with ThreadPoolExecutor(8) as pool, warnings.catch_warnings(action="error"):
        spread = minimize(copying(two_bowls, [(0, 1)] * 3, together), executor=pool, **settings)
    assert len(spread.history) == 4
    assert_same_run(spread, minimize(copying(two_bowls, [(0, 1)] * 3), **settings))


def test_idle_workers_are_pointed_out_once():
    with ThreadPoolExecutor(3) as pool, pytest.warns(UserWarning, match="batch_size=3") as seen:
        minimize(copying(two_bowls, [(0, 1)]), seed=1, max_responses=6, executor=pool)
    assert len(seen) == 1


@pytest.mark.parametrize("stop", [3, 9, 34], ids=["design", "models", "descents"])
def test_it_resumes_to_the_same_bits(stop, workdir):
    problem = copying(lambda u, x: np.cos(5 * x[0]) + x[0], [(0, 2)])
    minimize(
        problem, seed=1, max_responses=45, checkpoint="c", callback=lambda s: s.generation == stop
    )
    resumed = minimize(problem, max_responses=45, checkpoint="c")
    assert_same_run(minimize(problem, seed=1, max_responses=45), resumed)


@pytest.mark.parametrize(("first", "cap"), [(None, 2000), (blemo.Hybrid(patience=5), 40)])
def test_a_checkpoint_goes_on_with_its_own_algorithm_under_another_cap(first, cap, workdir):
    problem = copying(two_bowls, [(0, 1)])
    begun = minimize(problem, first, seed=1, max_responses=20, checkpoint="c")
    further = minimize(problem, max_responses=cap, checkpoint="c")
    assert further.algorithm == begun.algorithm
    assert further.history[: len(begun.history)] == begun.history
    assert further.n_responses > 20


@pytest.mark.parametrize(
    ("problem", "caps", "chosen"),
    [
        (copying(two_bowls, [(0, 1)] * 30), {"max_responses": 300}, "Surrogate"),
        (copying(two_bowls, [(0, 1)] * 31), {"max_responses": 300}, "Hybrid"),
        (copying(two_bowls, [(0, 1)] * 5), {"max_responses": 900}, "Surrogate"),
        (copying(two_bowls, [(0, 1)] * 5), {"max_responses": 901}, "Hybrid"),
        (copying(two_bowls, [(0, 1)]), {"max_responses": 301}, "Hybrid"),
        (copying(two_bowls, [(0, 1)]), {}, "Hybrid"),
        (
            copying(lambda u, x: u[0], [(0, 1)], jac=lambda u, x: [1]),
            {"max_responses": 9},
            "Hybrid",
        ),
        (blemo.get_problem("problem1"), {"max_lower_evals": 2000}, "Surrogate"),
        (blemo.get_problem("problem1"), {"max_lower_evals": 20_000}, "Hybrid"),
        (blemo.get_problem("smd1"), {"max_lower_evals": 2000}, "Hybrid"),
        (Problem(tracking().upper, FOLLOWERS["linear"]), {"max_responses": 30}, "Hybrid"),
    ],
)
def test_the_default_goes_by_the_problem_and_the_caps(problem, caps, chosen):
    assert minimize(problem, max_time=0, **caps).algorithm == chosen


def test_it_keeps_a_time_limit():
    def slow(xu):
        time.sleep(0.01)
        return xu

    result = minimize(copying(two_bowls, [(0, 1)] * 2, slow), Surrogate(), max_time=0.05)
    assert "max_time" in result.message


def test_its_settings_and_limits_are_checked():
    with pytest.raises(ValueError, match="batch_size must be a whole number from 1"):
        dataclasses.replace(Surrogate(), batch_size=0)
    with pytest.raises(ValueError, match="up to 200 variables of the leader's, not 201"):
        minimize(copying(two_bowls, [(0, 1)] * 201), Surrogate())
