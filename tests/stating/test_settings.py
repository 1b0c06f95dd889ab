"""Wrong settings get an error that names the cause and the value."""

import dataclasses

import numpy as np
import pytest

from blemo import BLEMO, Hybrid, Level, Problem, get_problem, minimize
from helpers import follower, tracking


@pytest.mark.parametrize(
    "pair",
    [(np.inf, None), (0, -np.inf), (1e200, None), (np.nan, 1), (2, 1), 3, (0, 1, 2), ("0", 1)],
)
def test_a_wrong_bound_names_its_variable(pair):
    with pytest.raises(ValueError, match=r"bounds\[1\]"):
        Level(follower, [(0, 1), pair])
    with pytest.raises(ValueError, match="'toll'"):
        Level(follower, [(0, 1), pair], names=["tax", "toll"])


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: BLEMO(upper_size=410), "upper_size=400 or 440"),
        (lambda: BLEMO(upper_size=10**9), "upper_size.*1,000,000, not 1000000000"),
        (lambda: BLEMO(lower_size=-4), "lower_size.*from 2 to.*not -4"),
        (lambda: BLEMO(mutation_probability=1.5), "mutation_probability.*0 to 1, not 1.5"),
        (lambda: BLEMO(crossover_eta=np.nan), "crossover_eta.*not nan"),
        (lambda: BLEMO(lower_generations=2.5), "whole number.*not 2.5"),
        (lambda: Hybrid(archive_size=10**9), "archive_size.*100,000"),
        (lambda: Hybrid(population_size="40"), "population_size.*'40'"),
        (lambda: get_problem("problem4", K=10**9), "K.*5,000"),
        (lambda: get_problem("problem4", k=3), "did you mean 'K'"),
        (lambda: get_problem("problme1"), "did you mean 'problem1'"),
        (lambda: get_problem("smd1", n_upper=8, n_lower=4), "n_lower must be above"),
        (lambda: Level(follower, np.broadcast_to([0, 1], (10**9, 2))), "10,000 variables"),
        (lambda: Level(follower, (0, 1)), r"\[\(low, high\)\]"),
        (lambda: Level([follower], [(0, 1)]), "objectives must be one function"),
        (lambda: Level(follower, [(0.2, 0.8)], integrality=True), "none lies in its bounds"),
        (lambda: Level(follower, [(0, 1)], integrality=[1, 0]), "2 flags for 1 variables"),
        (lambda: Level(follower, [(0, 1)], names="x"), "names must be a list"),
        (lambda: tracking({"names": ["a"]}, {"names": ["a"]}), "2 variables are named 'a'"),
        (lambda: tracking(jit=True, vectorized=True), "choose vectorized=True or jit=True"),
        (lambda: Problem(follower, follower), "upper must be a blemo.Level"),
        (lambda: minimize("problem1"), r"use get_problem\('problem1'\)"),
        (lambda: minimize(tracking(), BLEMO), r"blemo\.BLEMO\(\), not"),
        (lambda: minimize(tracking(), seed=-1), "seed.*not -1"),
        (lambda: minimize(tracking(), threads=10**9), "threads.*1,024"),
        (lambda: minimize(tracking(), max_lower_evals=0), "max_lower_evals.*not 0"),
        (lambda: minimize(tracking(), max_time=-1), "max_time.*not -1"),
        (lambda: minimize(tracking(), executor=2), "executor must be"),
        (lambda: minimize(tracking(), initial=([9], [0])), r"xu1 = 9\.0.*\(-1, 2\)"),
        (lambda: minimize(get_problem("problem4", K=2000)), "1,000 follower variables, not 2,001"),
        (lambda: minimize(get_problem("problem4", K=999), BLEMO(10**6)), "100,000,000"),
    ],
)
def test_the_message_names_the_cause(attempt, message):
    with pytest.raises((TypeError, ValueError), match=message):
        attempt()


def test_settings_are_frozen(algorithm):
    with pytest.raises(dataclasses.FrozenInstanceError):
        algorithm.archive_size = 5


def test_an_odd_lower_size_works():
    problem = get_problem("problem3")
    assert minimize(problem, BLEMO(105, 21, 40), seed=1).igd(problem.pareto_front()) < 0.02
