"""A model in Python is not called again where its values are known."""

import collections

import numpy as np
import pytest

from blemo import Hybrid, Level, Nash, Problem, _core, minimize
from helpers import assert_same_points, assert_same_run, follower, switched_off, tracking


def counted(function, calls, name):
    def wrapped(xu, xl):
        calls[name, *xu, *xl] += 1
        return function(xu, xl)

    return wrapped


def game(most, calls):
    """Each player wants half of the other's choice, plus some of the leader's."""
    whole = {"bounds": [(0, most)], "integrality": True}
    players = [
        Level(counted(lambda u, x, i=i: (x[i] - x[1 - i] / 2 - 0.4 * u[0]) ** 2, calls, i), **whole)
        for i in range(2)
    ]
    leader = counted(lambda u, x: (u[0] - most / 3) ** 2 - x.sum(), calls, "leader")
    return Problem(Level(leader, **whole), Nash(players))


@pytest.mark.parametrize("most", [2, 70], ids=["listed", "searched"])
def test_no_discrete_point_is_evaluated_twice(most):
    calls = collections.Counter()
    result = minimize(game(most, calls), Hybrid(population_size=8, max_generations=4), seed=1)
    assert result.success
    assert set(calls.values()) == {1}
    assert result.n_upper_evals + result.n_lower_evals == len(calls)
    assert sum(spent["n_lower_evals"] for spent in result.spending.values()) == result.n_lower_evals
    assert result.spending["other"]["n_lower_evals"] == 0


def test_a_resumed_run_still_knows_them(workdir):
    few, calls = Hybrid(population_size=8, max_generations=4), collections.Counter()
    stop = {"callback": lambda state: state.generation == 2}
    minimize(game(70, calls), few, seed=1, checkpoint="run", **stop)
    resumed = minimize(game(70, calls), few, seed=1, checkpoint="run")
    assert_same_run(resumed, minimize(game(70, calls), few, seed=1))


def test_knowing_values_changes_no_row():
    problem, few = tracking({"objectives": lambda u, x: (x[0] - 1) ** 2}), Hybrid(patience=5)
    with switched_off("known_values"):
        plain = minimize(problem, few, seed=1)
    result = minimize(problem, few, seed=1)
    assert_same_points(plain, result)
    assert result.n_lower_evals < plain.n_lower_evals


def test_a_noisy_model_is_heard_again():
    random = np.random.default_rng(0)
    noisy = tracking(lower={"objectives": lambda u, x: follower(u, x) + 1e-4 * random.normal()})

    def forget_what_was_consulted(state):
        if state.generation == 0:
            _core.switch_off([])

    few = Hybrid(archive_size=20, max_generations=3)
    for problem, is_recalled in (noisy, False), (tracking(), True):
        minimize(problem, few, seed=1, callback=forget_what_was_consulted)
        assert ("known_values" in _core.consulted_switches()) == is_recalled
