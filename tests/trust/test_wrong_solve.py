"""A few answers of `solve` are held against the follower's own objectives."""

import numpy as np
import pytest

from blemo import Hybrid, Independent, Level, Nash, Optimizer, Problem, minimize, respond

SHORT = Hybrid(archive_size=40, max_generations=5)
ALARM = "answers of solve are not optimal"


def led(lower):
    return Problem(Level(lambda u, x: [u[0] + x.mean() / 9, (1 - u[0]) ** 2], [(0, 1)]), lower)


def run(lower, **caps):
    return minimize(led(lower), SHORT, seed=1, **caps)


def miss(u, x):
    return np.sum((x - u[0]) ** 2)


def off_by(error, size=1, where=lambda u: True):
    return Level(miss, [(-5, 5)] * size, solve=lambda u: np.full(size, u[0] + error * where(u)))


def assert_true_gaps(result, truth):
    """Those that are measured are no larger than the truth, and at least one is."""
    is_measured = ~np.isnan(result.lower_gap)
    assert is_measured.any()
    assert (result.lower_gap[is_measured] <= truth[is_measured] + 1e-9).all()


@pytest.mark.parametrize("size", [1, 3, 40, 3000])
@pytest.mark.parametrize("error", [0, 3e-3, 0.2])
def test_a_wrong_solver_is_named_and_an_inexact_one_is_not(size, error):
    result = run(off_by(error, size))
    assert (ALARM in result.message) == (error > 0.1)
    assert_true_gaps(result, np.full(len(result.F), size * error**2))
    assert np.nanmax(result.lower_gap) >= 0.99 * error**2
    assert result.spending["audit"]["n_lower_evals"] <= 5000


def test_a_front_that_is_wrong_only_in_its_middle():
    result = run(off_by(-0.2, where=lambda u: 0.4 < u[0] < 0.6))
    assert ALARM in result.message
    assert_true_gaps(result, (result.xl - result.xu)[:, 0] ** 2)


def test_a_solver_that_stops_in_the_higher_well():
    def wells(u, x):
        return min((x[0] - 1) ** 2 + 0.5, (x[0] + 1) ** 2) + (x[1] - u[0]) ** 2

    result = run(Level(wells, [(-2, 2)] * 2, solve=lambda u: [1, u[0]]))
    assert ALARM in result.message
    assert np.nanmax(result.lower_gap) == pytest.approx(0.5)


@pytest.mark.parametrize("error", [1e-3, 0.3])
def test_several_objectives(error):
    def both(u, x):
        return [x @ x, (x[0] - u[0]) ** 2 + x[1] ** 2]

    lower = Level(both, [(-1, 2)] * 2, solve=lambda u, weights: [weights[1] * u[0], error])
    assert (ALARM in run(lower).message) == (error > 0.1)


@pytest.mark.parametrize("size", [6, 12, 30])
@pytest.mark.parametrize("is_wrong", [False, True])
def test_integers(size, is_wrong):
    values = np.arange(size, 0, -1.0)

    def choose(u):
        return np.roll(np.arange(size) < 1 + int(2 * u[0]), 3 * is_wrong).astype(float)

    lower = Level(
        lambda u, x: values @ x,
        [(0, 1)] * size,
        le=lambda u, x: x.sum() - 1 - int(2 * u[0]),
        integrality=True,
        maximize=True,
        solve=choose,
    )
    result = run(lower)
    assert (ALARM in result.message) == is_wrong
    assert_true_gaps(result, 3 * is_wrong * result.xl.sum(axis=1))


@pytest.mark.parametrize("error", [0, 0.3])
def test_one_of_several_followers(error):
    others = [Level(miss, [(-5, 5)]), Level(None, [(0, 1)], solve=lambda u: u), off_by(0)]
    result = run(Independent([*others, off_by(error)]))
    assert (ALARM in result.message) == (error > 0)
    assert np.nanmax(result.lower_gap) == pytest.approx(error**2, abs=1e-9)


@pytest.mark.parametrize("demand", [10, 8])
def test_a_player_of_a_game(demand):
    def firm(own, believed):
        return Level(
            lambda u, x: (10 + u[0] - x.sum()) * x[own],
            [(0, 10)],
            maximize=True,
            solve=lambda u, xl: max(believed + u[0] - xl[1 - own], 0) / 2,
        )

    result = run(Nash([firm(0, 10), firm(1, demand)]))
    assert (ALARM in result.message) == (demand == 8)
    assert np.nanmax(result.lower_gap) == pytest.approx((10 - demand) ** 2 / 4, abs=1e-4)


@pytest.mark.parametrize("caps", [{"max_responses": 30}, {"max_lower_evals": 90}], ids=str)
def test_under_a_tight_cap_no_gap_is_claimed(caps):
    result = run(off_by(0.2), **caps)
    assert result.success
    assert np.isnan(result.lower_gap).all()
    assert result.spending["audit"]["n_lower_evals"] == 0
    assert "follower gap: not measured" in str(result)


def test_a_looser_cap_is_kept_and_pays_for_the_test():
    result = minimize(led(off_by(0.2)), Hybrid(), seed=1, max_lower_evals=1000)
    assert result.message.startswith("Stopped at max_lower_evals")
    assert ALARM in result.message
    assert result.n_lower_evals <= 1000


def test_respond_tests_the_answers_and_an_optimizer_claims_no_gap():
    problem = led(off_by(0.2))
    asked = respond(problem, [[0.1], [0.7]])
    assert ALARM in asked.message
    assert asked.lower_gap == pytest.approx([0.04, 0.04])
    optimizer = Optimizer(problem, seed=1)
    optimizer.tell([0.5], [0.7])
    np.testing.assert_array_equal(optimizer.result().lower_gap, [np.nan])


def test_an_objective_that_raises_during_the_test_loses_no_row():
    has_ended = []

    def objective(u, x):
        return 1 / 0 if has_ended else miss(u, x)

    problem = led(Level(objective, [(-5, 5)], solve=lambda u: u))
    result = minimize(problem, seed=1, callback=lambda _: has_ended.append(True) or True)
    assert result.success
    assert np.isnan(result.lower_gap).all()
    assert (
        "could not be tested: the follower's functions raised ZeroDivisionError" in result.message
    )
