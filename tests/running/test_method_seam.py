"""A method that is written in Python gets all that `minimize` offers."""

from dataclasses import dataclass

import numpy as np
import pytest

from blemo import Level, Problem, load, minimize, verify
from blemo._native import core
from blemo._running.method import Algorithm
from helpers import assert_same_run, tracking


class Sampling:
    def __init__(self, evaluator, size, generations):
        self.box = evaluator.shape(0)
        self.weights = np.ones((size, evaluator.leaders_weights()))
        self.generations = generations
        self.done = 0

    def step(self, oracle):
        if self.done == self.generations:
            return False
        self.done += 1
        shape = len(self.weights), len(self.box.low)
        xus = np.random.default_rng(self.done).uniform(self.box.low, self.box.high, shape)
        oracle(xus, self.weights)
        return True

    def save(self):
        return {"done": np.array([self.done], dtype=float)}

    def load(self, state):
        self.done = int(state["done"][0])


@dataclass(frozen=True)
class RandomSearch(Algorithm):
    size: int = 10
    generations: int = 12

    _name = "RandomSearch"

    def _method(self, connection, run, proof):
        evaluator = connection.evaluator
        search = Sampling(evaluator, self.size, self.generations)
        return core.python_method(evaluator, run, self.size, 100, search)

    def _generations(self):
        return self.generations


SEARCHED = tracking()
SOLVED = tracking(lower={"solve": lambda xu: xu})


@pytest.mark.parametrize("problem", [SEARCHED, SOLVED], ids=["searched", "solved"])
def test_its_result_holds_the_best_of_what_it_asked_as_checked_responses(problem, workdir):
    result = minimize(problem, RandomSearch(), seed=1)
    asked = np.concatenate([np.random.default_rng(n).uniform(-1, 2, 10) for n in range(1, 13)])
    values = np.column_stack([(asked - 1) ** 2 + asked**2, 2 * (asked - 1) ** 2])
    is_best = [not ((values <= own).all(1) & (values < own).any(1)).any() for own in values]
    np.testing.assert_array_equal(np.sort(result.xu[:, 0]), np.sort(asked[is_best]))
    np.testing.assert_allclose(result.xl, result.xu, atol=1e-7)
    assert set(result.evidence) <= {"local", "global", "solver"}
    assert (result.algorithm, result.n_responses, len(result.history)) == ("RandomSearch", 120, 12)
    result.save("r.json")
    assert_same_run(result, load("r.json"))


def test_a_local_optimum_of_the_followers_does_not_pass():
    follower = Level(lambda u, x: min((x[0] - 0.2) ** 2, 30 * (x[0] - 0.9) ** 2 - u[0]), [(0, 1)])
    problem = Problem(Level(lambda u, x: u[0] + x[0], [(0.1, 1)]), follower)
    result = minimize(problem, RandomSearch(), seed=1)
    assert result.xl[0, 0] == pytest.approx(0.9)
    assert verify(problem, result.xu, result.xl)[0] < 1e-9


@pytest.mark.parametrize(
    ("cap", "most"), [("responses", 25), ("lower_evals", 900), ("upper_evals", 90)]
)
def test_it_keeps_each_cap(cap, most):
    result = minimize(SEARCHED, RandomSearch(generations=10**6), seed=1, **{f"max_{cap}": most})
    assert result.success
    assert getattr(result, f"n_{cap}") <= most
    assert result.message.startswith(f"Stopped at max_{cap}")


def test_it_keeps_a_time_limit():
    assert "max_time" in minimize(SOLVED, RandomSearch(generations=10**9), max_time=0.05).message


def test_a_callback_sees_each_generation_and_may_stop_it():
    seen = []
    result = minimize(
        SEARCHED, RandomSearch(), callback=lambda s: seen.append(s.generation) or s.generation == 3
    )
    assert (seen, result.message) == ([0, 1, 2, 3], "Stopped by the callback.")


def test_its_progress_is_shown_under_its_name(capsys):
    minimize(SEARCHED, RandomSearch(), progress=True)
    shown = capsys.readouterr().err
    assert "RandomSearch" in shown
    assert "/12" in shown


@pytest.mark.parametrize("problem", [SEARCHED, SOLVED], ids=["searched", "solved"])
def test_it_resumes_to_the_same_bits(problem, workdir):
    minimize(problem, RandomSearch(), seed=1, checkpoint="c", callback=lambda s: s.generation == 4)
    resumed = minimize(problem, RandomSearch(), checkpoint="c")
    assert_same_run(minimize(problem, RandomSearch(), seed=1), resumed)


def test_a_generation_that_the_model_breaks_off_is_done_again(workdir):
    calls = iter(range(10**6))

    def flaky(xu, xl):
        if next(calls) == 700:
            raise ConnectionError
        return SEARCHED.lower.objectives(xu, xl)

    with pytest.raises(ConnectionError):
        minimize(tracking(lower={"objectives": flaky}), RandomSearch(), seed=1, checkpoint="c")
    resumed = minimize(SEARCHED, RandomSearch(), checkpoint="c")
    assert_same_run(minimize(SEARCHED, RandomSearch(), seed=1), resumed)
