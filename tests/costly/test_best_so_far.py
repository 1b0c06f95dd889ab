"""Whatever exception ends a run, it carries what had been found."""

import dataclasses
import itertools
import traceback
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import blemo
from blemo import Hybrid, Independent, Level, Problem, Surrogate, minimize
from helpers import Recorded, assert_same_run, copying, nondominated, tracking

both = pytest.mark.parametrize("method", [Hybrid(), Surrogate(batch_size=4)], ids=type)


@dataclasses.dataclass(frozen=True)
class FrozenError(Exception):
    pass


def line(_xu, xl):
    return [xl[0], -xl[0]]


def raising(function, call, error):
    calls = itertools.count(1)

    def failing(*arguments):
        if next(calls) == call:
            raise error
        return function(*arguments)

    return failing


@both
@pytest.mark.parametrize("call", [1, 3, 18])
@pytest.mark.parametrize("kind", [KeyError, SystemExit, MemoryError])
def test_an_exception_of_solve_is_the_same_one_and_has_every_answer(method, call, kind):
    solve, error = Recorded(lambda xu: xu), kind("down")
    with pytest.raises(kind) as caught:
        minimize(copying(line, [(0, 1)], raising(solve, call, error)), method, seed=1)
    assert caught.value is error
    assert traceback.extract_tb(error.__traceback__)[-1].name == "failing"
    assert sorted(error.result.xu.tolist()) == sorted(xu.tolist() for xu in solve.xu)
    assert "Stopped by an exception" in error.result.message


@both
@pytest.mark.parametrize("workers", [0, 2])
@pytest.mark.parametrize("culprit", ["leader", "answer"])
@pytest.mark.filterwarnings("ignore:Surrogate asks")
def test_one_bad_point_does_not_cost_the_rest_of_its_batch(method, workers, culprit):
    def is_bad(xu):
        return 0.1 < xu[0] < 0.3

    def leader(xu, xl):
        return 1 / 0 if is_bad(xu) and culprit == "leader" else line(xu, xl)

    solve = Recorded(lambda xu: xu + 5 * (is_bad(xu) and culprit == "answer"))
    problem = Problem(Level(leader, [(0, 1)]), Level(None, [(0, 1)], solve=solve))
    with ThreadPoolExecutor(2) as pool, pytest.raises((ZeroDivisionError, ValueError)) as caught:
        minimize(problem, method, seed=1, executor=pool if workers else None)
    good = [line(xu, xu) for xu in solve.xu if not is_bad(xu)]
    assert len(good) > 1
    np.testing.assert_array_equal(caught.value.result.F, nondominated(good))


@both
def test_responses_that_all_of_several_followers_have_answered_are_rows(method):
    solve = Recorded(lambda xu: xu)
    followers = [
        Level(None, [(0, 1)], solve=s) for s in (lambda xu: xu, raising(solve, 7, KeyError()))
    ]
    with pytest.raises(KeyError) as caught:
        minimize(Problem(Level(line, [(0, 1)]), Independent(followers)), method, seed=1)
    assert sorted(caught.value.result.xl.tolist()) == sorted([xu[0]] * 2 for xu in solve.xu)


@both
def test_answers_that_a_broken_leader_cannot_score_are_unchecked(method, workdir):
    solve = Recorded(lambda xu: xu)
    leader = Level(lambda u, x: 1 / 0 if len(solve.xu) > 2 else line(u, x), [(0, 1)])
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(Problem(leader, Level(None, [(0, 1)], solve=solve)), method, seed=1)
    caught.value.result.save("r.json")
    result = blemo.load("r.json")
    assert sorted(result.unchecked.xl.tolist()) == sorted(xu.tolist() for xu in solve.xu)
    assert (result.success, np.isnan(result.unchecked.F).all()) == (False, True)
    assert f"{len(solve.xu)} points" in repr(result)
    assert repr(result.unchecked)
    assert minimize(copying(line, [(0, 1)]), max_responses=2, initial="r.json").success


def test_a_pessimists_answers_of_the_last_batch_are_unchecked():
    solve = Recorded(lambda xu: [xu / 2, xu])
    lower = Level(None, [(0, 1)], solve=raising(solve, 4, KeyError()))
    with pytest.raises(KeyError) as caught:
        minimize(Problem(Level(lambda u, x: x[0], [(0, 1)]), lower, pessimistic=True), Hybrid())
    assert caught.value.result.unchecked.F.tolist() == sorted(xu.tolist() for xu in solve.xu)


@pytest.mark.parametrize("method", [Hybrid(), Surrogate(), blemo.BLEMO()], ids=type)
def test_an_exception_of_the_callback_has_what_ctrl_c_would(method):
    results = []
    for error in FrozenError(), KeyboardInterrupt():
        try:
            minimize(tracking(), method, seed=1, callback=raising(lambda _: None, 3, error))
        except (FrozenError, blemo.Interrupted) as caught:
            results.append(dataclasses.replace(caught.result, message=""))
    assert results[0].success or results[0].unchecked is not None
    assert_same_run(*results)


def test_points_of_a_black_box_without_their_check_are_no_rows():
    problem, rows = tracking(), 0
    follower = problem.lower.objectives
    for call in 150, 400, 1500:
        problem.lower.objectives = raising(follower, call, OSError())
        with pytest.raises(OSError, match=r"^$|xu") as caught:
            minimize(problem, seed=1)
        np.testing.assert_allclose(caught.value.result.xl, caught.value.result.xu, atol=1e-6)
        rows += len(caught.value.result.F)
    assert rows > 0


def test_a_failed_write_that_is_made_an_error_has_the_result(tmp_path):
    def remove_folder(_state):
        (tmp_path / "run").rename(tmp_path / "gone") if (tmp_path / "run").exists() else None

    (tmp_path / "run").mkdir()
    settings = {"checkpoint": tmp_path / "run" / "c", "callback": remove_folder}
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning) as caught:
        minimize(copying(line, [(0, 1)]), seed=1, max_responses=5, **settings)
    assert len(caught.value.result.F) == 5


def test_an_exception_in_the_set_up_has_no_result():
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(copying(lambda u, x: 1 / 0, [(0, 1)]))
    assert caught.value.result is None


@pytest.mark.parametrize("kind", [KeyError, KeyboardInterrupt])
def test_respond_keeps_the_answers_that_it_had_and_solves_none_again(kind):
    solve, rows = Recorded(lambda xu: xu), np.linspace(0, 1, 6)[:, np.newaxis]
    with pytest.raises(kind) as caught:
        blemo.respond(copying(line, [(0, 1)], raising(solve, 5, kind())), rows)
    result = caught.value.result
    assert (len(solve.xu), result.feasible.tolist()) == (4, [True] * 4 + [False] * 2)
    np.testing.assert_array_equal(result.xu, rows)
    np.testing.assert_array_equal(result.F[:, 0], [*rows[:4, 0], np.nan, np.nan])


def test_respond_keeps_the_rows_around_one_at_which_the_leader_raises():
    problem = copying(lambda u, x: 1 / float(x[0]), [(-1, 2)])
    with pytest.raises(ZeroDivisionError) as caught:
        blemo.respond(problem, [[-1], [0], [2]])
    np.testing.assert_array_equal(caught.value.result.F[:, 0], [-1, np.nan, 0.5])


def test_an_exception_keeps_a_result_of_its_own():
    own, plain = OSError(), OSError()
    own.result = "the user's"
    for error, call in (own, 3), (plain, 3), (plain, 4):
        with pytest.raises(OSError):  # noqa: PT011
            minimize(copying(line, [(0, 1)], raising(lambda xu: xu, call, error)), seed=1)
        assert len(error.blemo_result.F) == call - 1
    assert own.result == "the user's"
    assert plain.result is plain.blemo_result
