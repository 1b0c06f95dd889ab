"""What users of SciPy write."""

import numpy as np
import pytest

import blemo
from blemo import Evaluation, Independent, Level, LinearLevel, Log, Problem, minimize
from helpers import assert_same_run, follower, leader, tracking

SHORT = {"max_lower_evals": 1500}


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])
def test_a_generator_seeds_a_run_and_moves_on(make):
    generator = make(5)
    first, second = (minimize(tracking(), seed=generator, **SHORT) for _ in range(2))
    assert first.seed != second.seed
    assert_same_run(first, minimize(tracking(), seed=make(5), **SHORT))
    assert_same_run(second, minimize(tracking(), seed=second.seed, **SHORT))
    assert blemo.verify(tracking(), [0.5], [1], seed=generator) == pytest.approx(0.25)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: Level(follower, lambda xu: [(0, xu[0])]),
        lambda: Level(follower, [lambda xu: (0, xu[0])]),
        lambda: Level(follower, [(0, lambda xu: xu[0])]),
        lambda: LinearLevel([1], [(0, lambda xu: xu[0])]),
        lambda: Log(1, lambda xu: xu[0]),
    ],
)
def test_a_bound_that_is_a_function_points_to_le(attempt):
    with pytest.raises(ValueError, match=r"cannot be a function.*le=lambda"):
        attempt()


@pytest.mark.parametrize("nothing", [[], (), np.array([])], ids=repr)
@pytest.mark.parametrize("vectorized", [False, True])
def test_an_empty_list_is_no_constraints(algorithm, nothing, vectorized):
    empty = {"le": lambda y, x: nothing, "eq": lambda y, x: nothing}
    problems = tracking(empty, empty, vectorized=vectorized), tracking(vectorized=vectorized)
    assert_same_run(*(minimize(problem, algorithm, seed=1, **SHORT) for problem in problems))


@pytest.mark.parametrize(
    "limits",
    [
        {"le": lambda y, x: x[0] - np.array([np.inf, 0.75])},
        {"ge": lambda y, x: np.array([np.inf, 0.75]) - x[0], "le": lambda y, x: -np.inf},
        {"le": lambda y, x: np.log(x[0] / 0.75) if x[0] > 0 else -np.inf},
        {"objectives": lambda y, x: Evaluation(follower(y, x), le=[x[0] - 0.75, -np.inf])},
    ],
    ids=["le", "ge", "at some points", "Evaluation"],
)
def test_an_inequality_may_be_met_by_an_infinite_margin(limits):
    upper = {"objectives": lambda y, x: (y[0] - 1) ** 2 + x[0] / 10, "le": lambda y, x: -np.inf}
    result = minimize(tracking(upper, limits), seed=1)
    assert result.n_failed_evals == 0
    np.testing.assert_allclose([result.xu[0, 0], result.xl[0, 0]], [1, 0.75], atol=1e-5)


@pytest.mark.parametrize(
    ("upper", "lower", "culprit"),
    [
        ({}, {"le": lambda y, x: [0, np.inf]}, "lower.le[1]"),
        ({}, {"eq": lambda y, x: -np.inf}, "lower.eq[0]"),
        ({"ge": lambda y, x: np.nan}, {}, "upper.ge[0]"),
    ],
)
@pytest.mark.thorough
def test_the_function_that_always_fails_is_named(algorithm, upper, lower, culprit):
    result = minimize(tracking(upper, lower), algorithm, seed=1)
    assert not result.success
    assert culprit in result.message


def test_objectives_names_reach_the_summary_the_plot_and_the_files(workdir):
    problem = tracking({"objective_names": ["cost", "risk"]}, {"objective_names": "F1"})
    minimize(problem, seed=1, **SHORT).save("result.json")
    result = blemo.load("result.json")
    assert "\n  risk: " in repr(result)
    assert result.plot("front.png", kind="front").axes[0].get_xlabel() == "cost"
    assert list(result.to_dataframe()) == ["xu1", "xl1", "cost", "risk", "F1", "lower_gap"]
    plain = minimize(tracking(), seed=1, **SHORT)
    assert list(plain.to_dataframe()) == ["xu1", "xl1", "F1", "F2", "f1", "lower_gap"]


def test_followers_that_share_a_name_get_numbers():
    named = LinearLevel([1], [(0, 1)], objective_names=["bill"])
    lower = Independent([named, Level(follower, [(0, 1)]), named])
    result = minimize(Problem(Level(leader, [(0, 1)]), lower), seed=1, **SHORT)
    assert (result.F_names, result.f_names) == (("F1", "F2"), ("bill_1", "f2", "bill_3"))


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["cost"], "has 1 names.*returns 2"),
        (["xl1", "b"], "'xl1' names"),
        ([1, 2], "list of texts"),
    ],
)
def test_wrong_names_of_objectives_are_refused(names, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(tracking({"objective_names": names}))
