"""Models that are no Python function: ask and tell, a bare solver, and calls that hang."""

import os
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

import blemo
from applications import problem1_with_solve
from blemo import Choice, Hybrid, Independent, Level, LinearLevel, Log, Optimizer, Problem, minimize
from helpers import SLOW_JIT, assert_same_points, assert_same_run, copying, nondominated, tracking

pytestmark = pytest.mark.usefixtures("workdir")


def bowls(_xu, xl):
    return [np.sum((xl - 0.2) ** 2), np.sum((xl - 0.8) ** 2)]


def bare(solve=None, leader=None, **mode):
    leader = leader or Level(
        lambda u, x: [(x[0] - 0.2) ** 2 + x[1], (x[0] - 0.8) ** 2], [(0, 1)] * 2
    )
    return Problem(leader, Level(None, [(0, 1)] * 2, solve=solve), **mode)


@pytest.mark.parametrize("mode", [{}, {"vectorized": True}, SLOW_JIT])
@pytest.mark.parametrize("method", [None, Hybrid()], ids=["default", "Hybrid"])
def test_a_follower_that_is_only_a_solver_has_no_f_and_takes_no_evaluation(method, mode):
    result = minimize(
        bare(lambda u: u**2, **mode), method, seed=1, max_responses=200 if method else 15
    )
    assert (result.f.shape, result.f_names, result.n_lower_evals) == ((len(result.F), 0), (), 0)
    assert set(result.evidence) == {"solver"}
    np.testing.assert_array_equal(result.xl, result.xu**2)
    result.save("r.json")
    assert_same_run(result, blemo.load("r.json"))
    assert list(result.to_dataframe()) == ["xu1", "xu2", "xl1", "xl2", "F1", "F2", "lower_gap"]
    assert "F1" in result._repr_html_()
    assert result.plot("r.png", kind="convergence").axes[0].get_xlabel() == "responses"


def test_it_may_be_one_of_several_and_may_have_constraints():
    plain = Level(lambda u, x: (x[0] - u[1]) ** 2, [(0, 1)], objective_names=["miss"])
    limited = Level(None, [(0, 1)], le=lambda u, x: x[0] - 0.9, solve=lambda u: u[:1])
    problem = Problem(Level(bowls, [(0, 1)] * 2), Independent([limited, plain]))
    result = blemo.respond(problem, [0.3, 0.6])
    assert (result.f_names, result.xl.round(6).tolist()) == (("miss",), [[0.3, 0.6]])
    with pytest.raises(ValueError, match=r"is infeasible: lower.levels\[0\].le"):
        blemo.respond(problem, [1, 0.6])


def test_what_needs_the_followers_objectives_says_so():
    with pytest.raises(ValueError, match=r"needs solve=.*Optimizer"):
        minimize(bare())
    with pytest.raises(ValueError, match="verify needs the follower's objectives"):
        blemo.verify(bare(lambda u: u), [0, 0], [0, 0])
    with pytest.raises(ValueError, match="BLEMO needs the follower's objectives"):
        minimize(bare(lambda u: u), blemo.BLEMO())
    with pytest.raises(TypeError, match="the leader's objectives"):
        Problem(Level(None, [(0, 1)]), tracking().lower)
    with pytest.raises(TypeError, match="needed to tell an equilibrium"):
        blemo.Nash([bare().lower])


def test_ask_and_tell_is_the_loop_that_minimize_runs():
    optimizer = Optimizer(bare(), seed=1)
    for _ in range(15):
        [xu] = optimizer.ask()
        optimizer.tell(xu, xu**2)
    result = optimizer.result()
    assert (result.n_responses, result.algorithm) == (15, "Surrogate")
    assert_same_points(result, minimize(bare(lambda u: u**2), seed=1, max_responses=15))


def test_answers_come_in_any_order_for_any_xu_and_may_fail():
    problem = bare()
    optimizer = Optimizer(problem, seed=1)
    assert optimizer.result().message == "No answer has been told yet."
    asked, told = [], [np.array([0.5, 0.0])]
    optimizer.tell([0.5, 0], [0.5, 0])
    for _ in range(4):
        batch = optimizer.ask(5)
        asked += list(batch)
        optimizer.tell(batch[0], None)
        for xu in batch[:1:-1]:
            optimizer.tell(xu, xu)
            told.append(xu)
    result = optimizer.result()
    assert len(np.unique(asked, axis=0)) == 20
    assert (result.n_responses, result.n_failed_evals) == (17, 4)
    np.testing.assert_array_equal(
        result.F, nondominated([problem.upper.objectives(u, u) for u in told])
    )


def test_coded_variables_come_back_as_they_were_asked():
    leader = Level(lambda u, x: [u[0] + u[1], -u[0] - u[1]], [Log(1e-4, 1e4), Choice([2, 3.5])])
    optimizer = Optimizer(bare(leader=leader), seed=1)
    asked = optimizer.ask(12)
    for xu in asked:
        optimizer.tell(xu, [0, 0])
    assert sorted(optimizer.result().xu.tolist()) == sorted(asked.tolist())


def test_each_asked_row_has_its_own_weights_also_after_rounding_and_a_restart():
    problem = problem1_with_solve()
    solve, problem.lower.solve = problem.lower.solve, None
    asked = Optimizer(problem, seed=1, storage="s.db").ask(8)
    optimizer = Optimizer(problem, storage="s.db")
    weights = np.array([optimizer.weights(xu) for xu in asked])
    assert len(np.unique(weights, axis=0)) == 8
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    np.testing.assert_array_equal(optimizer.weights(asked[5].round(7)), weights[5])
    for xu, own in zip(asked, weights, strict=True):
        optimizer.tell(xu, solve(xu, own))
    optimizer.tell([1.0], solve([1.0], np.array([1e-9, 1])), weights=[1e-9, 1])
    result = optimizer.result()
    assert blemo.verify(problem, result.xu, result.xl).max() < 1e-6
    with pytest.raises(ValueError, match="has not been asked"):
        optimizer.weights([0.123456])


def test_two_optimizers_share_a_storage_and_minimize_takes_it_up():
    first, second = (Optimizer(bare(), seed=1, storage="s.db") for _ in range(2))
    asked = np.vstack([first.ask(3), second.ask(3), first.ask(2)])
    assert len(np.unique(asked, axis=0)) == 8
    for xu, optimizer in zip(asked, [second, first] * 4, strict=True):
        optimizer.tell(xu, xu)
    assert_same_points(first.result(), second.result())
    assert Optimizer(bare(), storage="s.db").result().n_responses == 8
    assert_same_points(first.result(), minimize(bare(lambda u: u), max_responses=1, storage="s.db"))


def test_a_bad_answer_is_an_error_and_changes_nothing():
    problem = Problem(
        Level(bowls, [(0, 1)]), Level(lambda u, x: -x[0], [(0, 1)], le=lambda u, x: x - u)
    )
    optimizer = Optimizer(problem, seed=1, storage="s.db")
    [xu] = optimizer.ask()
    for arguments, message in [
        ((xu, [0.9]), r"is infeasible: lower.le\[0\] is 0.4"),
        ((xu, [-1]), "outside its bounds"),
        ((xu, [[1, 2]]), r"tell takes xl.*not shape \(1, 2\)"),
        (([7], [0]), "within its bounds"),
        (([[0.1], [0.2]], [0]), "must be one row"),
    ]:
        with pytest.raises(ValueError, match=message):
            optimizer.tell(*arguments)
    assert optimizer.result().n_responses == 0
    optimizer.tell(xu, xu)
    assert optimizer.result().f.tolist() == [[-0.5]]


@pytest.mark.parametrize(
    "lower",
    [
        LinearLevel([-1], A_ub=[[1]], b_ub=lambda u: u, bounds=[(0, 1)]),
        Independent([Level(lambda u, x: (x[0] - u[0]) ** 2, [(0, 1)], solve=lambda u: 1 / 0)] * 2),
    ],
    ids=["linear", "several"],
)
@pytest.mark.parametrize("pessimistic", [False, True])
def test_any_follower_is_taken_on_the_users_word(lower, pessimistic):
    leader = Level(lambda u, x: (x[0] - 0.3) ** 2, [(0, 1)])
    optimizer = Optimizer(Problem(leader, lower, pessimistic=pessimistic), seed=1)
    for _ in range(8):
        [xu] = optimizer.ask()
        optimizer.tell(xu, np.repeat(xu, len(lower.bounds)))
    result = optimizer.result()
    assert (result.n_responses, result.evidence[0]) == (8, "solver")
    assert result.F[0, 0] < 1e-3


def test_a_space_that_is_used_up_is_asked_again_with_a_warning():
    optimizer = Optimizer(bare(leader=Level(bowls, [(0, 2)], integrality=True)), seed=1)
    with pytest.warns(UserWarning, match="every xu has been asked"):
        assert sorted(set(optimizer.ask(5)[:, 0])) == [0, 1, 2]


def hanging():
    """Nested, so that they travel by value."""

    def solve(xu):
        if xu[0] == 0.5:
            program = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
            Path("program").write_text(str(program.pid))
            program.wait()
        return xu

    return copying(lambda u, x: [x[0], -x[0]], [(0, 1)], solve)


def has_ended(pid):
    for _ in range(200):
        if not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
            return True
        time.sleep(0.05)
    return False


@pytest.mark.parametrize("workers", [0, 1])
@pytest.mark.thorough
def test_a_call_that_hangs_is_ended_with_its_programs(workers):
    with ProcessPoolExecutor(1) as pool:
        result = minimize(
            hanging(), seed=1, max_responses=4, call_timeout=1, executor=pool if workers else None
        )
    assert (len(result.F), result.n_responses, result.n_failed_evals) == (3, 4, 1)
    assert "call_timeout ended 1 of" in result.message
    assert has_ended(int(Path("program").read_text()))


@pytest.mark.thorough
def test_a_stored_timeout_is_tried_again_only_under_a_longer_limit():
    def problem():
        return copying(
            lambda u, x: [x[0], -x[0]], [(0, 1)], lambda u: time.sleep(0.8 * (u[0] == 0.5)) or u
        )

    for limit, is_found in (0.4, False), (0.4, False), (30, True):
        result = minimize(problem(), seed=1, max_responses=3, call_timeout=limit, storage="s.db")
        assert (0.5 in result.xu) == is_found
    assert "call_timeout" not in result.message


def test_a_limit_that_is_never_reached_changes_nothing():
    problem = copying(lambda u, x: [x[0], -x[0]], [(0, 1)], lambda u, start: u)
    children = set(psutil.Process().children())
    limited = minimize(problem, seed=1, max_responses=8, call_timeout=60)
    assert_same_run(limited, minimize(problem, seed=1, max_responses=8))
    assert set(psutil.Process().children()) <= children


def test_the_worker_hands_on_an_exception_and_reports_its_own_death():
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(bare(lambda u: 1 / 0), call_timeout=60)
    assert "lower.solve at xu=" in caught.value.__notes__[0]
    with pytest.raises(BrokenExecutor, match="has died"):
        minimize(bare(lambda u: os._exit(1)), call_timeout=60)


def test_a_call_that_cannot_be_ended_is_an_error():
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match="a thread cannot be ended"):
        minimize(tracking(), call_timeout=1, executor=pool)
    with pytest.raises(ValueError, match="native or jit"):
        minimize(blemo.get_problem("problem1"), call_timeout=1)
    with pytest.raises(ValueError, match="call_timeout must be at least"):
        minimize(tracking(), call_timeout=0)
