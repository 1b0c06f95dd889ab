"""A follower that pays only so much of one objective for another."""

import numpy as np
import pytest

from blemo import (
    BLEMO,
    Evaluation,
    Hybrid,
    Independent,
    Level,
    LinearLevel,
    Optimizer,
    Problem,
    minimize,
    respond,
    verify,
)
from helpers import SLOW_JIT

# Abating x costs x², and leaves 10 - x tonnes. At 6 a tonne it abates 3.
AT_MOST_6 = [[1, 0], [1, 6]]
NAMES = ["cost", "clean"]
LEADER = Level(lambda u, x: (u[0] - 0.5) ** 2 - x[0], [(0, 1)])


def aims(u, x):
    return [x[0] ** 2, x[0] - 10]


def abating(tradeoffs=AT_MOST_6, objectives=aims, **parts):
    names = {"maximize": [False, True], "objective_names": NAMES}
    return Level(objectives, [(0, 10)], tradeoffs=tradeoffs, **names, **parts)


def best(u, weights):
    return min(weights[1] / (2 * weights[0]), 10)


def run(problem, **options):
    return minimize(problem, Hybrid(max_generations=8), seed=1, **options)


FORMS = {
    "searched": {},
    "solve": {"solve": best},
    "jac": {"jac": lambda u, x: [[2 * x[0]], [1]]},
    "together": {"objectives": lambda u, x: Evaluation(aims(u, x), le=x[0] - 9)},
}


@pytest.mark.parametrize("form", FORMS)
def test_the_leader_gets_no_more_than_the_follower_would_pay_for(form):
    problem = Problem(LEADER, abating(**FORMS[form]))
    result = run(problem)
    np.testing.assert_allclose(result.xl, [[3]], atol=1e-3)
    np.testing.assert_allclose(result.f, [aims(None, result.xl[0])], atol=1e-9)
    assert result.f_names == tuple(NAMES)
    inside, beyond = verify(problem, [0.5, 0.5], [2, 5])
    assert inside < 1e-8 < 1 < beyond


@pytest.mark.parametrize("mode", [{"vectorized": True}, SLOW_JIT, {"autodiff": "jax"}])
def test_in_every_calling_mode(mode):
    np.testing.assert_allclose(run(Problem(LEADER, abating(), **mode)).xl, [[3]], atol=1e-3)


@pytest.mark.parametrize("costs", [np.array, lambda c: lambda u: c], ids=["array", "function"])
def test_a_linear_follower_takes_only_the_measures_that_are_cheap_enough(costs):
    measures = LinearLevel(costs([[2, 5, 9], [-1, -1, -1]]), [(0, 1)] * 3, tradeoffs=AT_MOST_6)
    problem = Problem(Level(lambda u, x: -x.sum(), [(0, 1)]), measures)
    result = run(problem)
    np.testing.assert_allclose(np.append(result.xl, result.f), [1, 1, 0, 7, -2], atol=1e-9)
    assert verify(problem, [0], [1, 1, 1])[0] > 1


def test_one_row_leaves_one_answer_and_f_still_has_both_objectives():
    problem = Problem(LEADER, Independent([abating([[1, 4]]), abating()]))
    result = run(problem, max_lower_evals=20_000)
    assert result.n_lower_evals <= 20_000
    np.testing.assert_allclose(result.xl[0, 0], 2, atol=1e-6)
    np.testing.assert_allclose(
        result.f[0], np.ravel([aims(0, [x]) for x in result.xl[0]]), atol=1e-9
    )
    sampled = minimize(Problem(LEADER, abating([[1, 4]])), BLEMO(20, 10, 3, 3), seed=1)
    np.testing.assert_allclose(sampled.f[0], aims(0, sampled.xl[0]))


def test_weights_are_for_the_stated_objectives():
    problem = Problem(LEADER, abating(solve=best))
    np.testing.assert_allclose(respond(problem, [0], weights=[1, 3]).f, [[2.25, -8.5]])
    with pytest.raises(ValueError, match="no mix"):
        respond(problem, [0], weights=[1, 7])
    optimizer = Optimizer(Problem(LEADER, abating()), seed=1)
    for xu in optimizer.ask(4):
        weights = optimizer.weights(xu)
        assert weights[1] <= 6 * weights[0] + 1e-12
        optimizer.tell(xu, best(xu, weights), weights=weights)
    result = optimizer.result()
    np.testing.assert_allclose(result.f[0], aims(0, result.xl[0]), atol=1e-9)


def test_a_storage_is_refused_under_other_tradeoffs(workdir):
    minimize(Problem(LEADER, abating(solve=best)), seed=1, max_responses=10, storage="s.db")
    with pytest.raises(ValueError, match="tradeoffs"):
        minimize(Problem(LEADER, abating([[1, 0], [1, 2]], solve=best)), storage="s.db")


@pytest.mark.parametrize(
    ("tradeoffs", "fault"),
    [
        ([[1, -1]], "none negative"),
        ([[1, 1], [0, 0]], "row 1"),
        ([[1, 0]], "column 1"),
        ([[1, 1, 1]], "3 columns"),
        ("cheap", "rows"),
    ],
)
def test_bad_tradeoffs_are_named(tradeoffs, fault):
    with pytest.raises(ValueError, match=fault):
        minimize(Problem(LEADER, Level(aims, [(0, 1)], tradeoffs=tradeoffs)))
