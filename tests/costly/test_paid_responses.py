"""What has been solved is in the result, in any method and at any ending."""

import time
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blemo
from applications import problem1_with_solve
from blemo import Hybrid, Interrupted, Level, Problem, Surrogate, minimize
from costly_models import Farms
from helpers import Recorded, copying, nondominated, tracking

both = pytest.mark.parametrize("method", [Hybrid(), Surrogate()], ids=type)


def bowls(_xu, xl):
    return [np.sum((xl - 0.2) ** 2), np.sum(np.abs(xl - 0.8) ** 1.5)]


@settings(max_examples=40)
@given(st.integers(0, 1000), st.integers(1, 5), st.integers(1, 400))
def test_hybrid_returns_every_response_that_nothing_dominates(seed, size, cap):
    solve = Recorded(lambda xu: xu)
    result = minimize(
        copying(bowls, [(0, 1)] * size, solve), Hybrid(), seed=seed, max_responses=cap
    )
    assert result.n_responses == len(solve.xu)
    np.testing.assert_array_equal(result.F, nondominated([bowls(xu, xu) for xu in solve.xu]))


@both
@pytest.mark.parametrize("cap", [1, 2, 3, 4, 7, 20])
def test_the_ends_that_scale_a_followers_weights_are_kept_too(method, cap):
    answers = []

    def solve(xu, weights):
        answers.append((xu, weights[:1] * xu))
        return answers[-1][1]

    def leader(xu, xl):
        return [xu[0] + xl[0], -xu[0] - 2 * xl[0]]

    lower = Level(lambda u, x: [(x[0] - u[0]) ** 2, x[0] ** 2], [(0, 1)], solve=solve)
    result = minimize(Problem(Level(leader, [(0.1, 1)]), lower), method, seed=1, max_responses=cap)
    assert result.n_responses == len(answers) == cap
    np.testing.assert_array_equal(result.F, nondominated([leader(*pair) for pair in answers]))


@both
@pytest.mark.parametrize("workers", [0, 2])
@pytest.mark.parametrize("calls", [1, 5, 17])
@pytest.mark.filterwarnings("ignore:Surrogate asks")
def test_ctrl_c_in_the_middle_of_a_batch_loses_no_answer(method, workers, calls):
    answered = []

    def solve(xu):
        if len(answered) >= calls:
            raise KeyboardInterrupt
        time.sleep(0.06 * bool(workers))
        answered.append(xu)
        return xu

    with ThreadPoolExecutor(2) as pool, pytest.raises(Interrupted) as caught:
        minimize(
            copying(bowls, [(0, 1)], solve), method, seed=1, executor=pool if workers else None
        )
    np.testing.assert_array_equal(
        caught.value.result.F, nondominated([bowls(u, u) for u in answered])
    )


@both
def test_an_answer_that_comes_after_the_deadline_is_evaluated(method):
    def slow(xu):
        time.sleep(0.6)
        return xu

    result = minimize(copying(bowls, [(0, 1)], slow), method, seed=1, max_time=0.5)
    assert (len(result.F), result.n_responses, result.message) == (1, 1, "Stopped at max_time.")


@both
def test_a_black_box_under_a_tiny_cap_says_what_its_rows_are_worth(method):
    rows = points = 0
    for cap in range(60, 260, 12):
        result = minimize(tracking(), method, seed=1, max_lower_evals=cap)
        np.testing.assert_allclose(result.xl, result.xu, atol=1e-6)
        assert result.success or result.unchecked is not None or result.n_responses <= 1
        assert "No feasible" not in result.message
        assert not result.success or result.spending["challenge"]["n_lower_evals"] > 50
        if result.unchecked is not None:
            np.testing.assert_allclose(result.unchecked.xl, result.unchecked.xu, atol=1e-6)
            assert "Not checked" in result.message
            points += len(result.unchecked.F)
        rows += len(result.F)
    assert min(rows, points) > 0


@both
@pytest.mark.parametrize("form", ["result", "arrays"])
def test_a_cap_checks_a_well_spread_part_of_initial(method, form):
    problem = Farms(1).problem()
    front = minimize(problem, Hybrid(), seed=1, max_responses=1500)
    initial = front if form == "result" else (front.xu, front.xl)
    result = minimize(problem, method, seed=2, max_responses=20, initial=initial)
    corner = front.F.max(axis=0) + 0.1 * np.ptp(front.F, axis=0)
    assert result.hypervolume(corner) > 0.9 * moocore.hypervolume(front.F, ref=corner)
    assert f"Only 20 of the {len(front.F):,} rows of initial" in result.message
    assert "storage=" in result.message


@both
def test_a_saved_result_gives_its_weights_to_a_run_that_starts_from_it(method, workdir):
    problem = problem1_with_solve()
    front = minimize(problem, Hybrid(archive_size=10), seed=1, max_responses=1000)
    front.save("front.json")
    result = minimize(problem, method, seed=2, max_responses=14, initial="front.json")
    assert result.igd(front.F) < 1e-6
    assert "initial" not in result.message


def test_a_wrong_initial_is_still_not_trusted():
    result = minimize(copying(bowls, [(0, 1)]), seed=1, max_responses=1, initial=([0.5], [0.2]))
    assert result.xl.tolist() == [[0.5]]
    assert blemo.verify(copying(bowls, [(0, 1)]), result.xu, result.xl) == 0
