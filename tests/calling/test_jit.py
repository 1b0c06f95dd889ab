"""Models that Numba compiles."""

import math

import numba
import numpy as np
import pytest

from blemo import BLEMO, Evaluation, Hybrid, get_problem, minimize, verify
from helpers import assert_same_run, follower, switched_off, tracking
from python_problem1 import problem1


def distance(y, x):
    """Without powers, which Numba and NumPy may round differently."""
    return abs(x[0] - y[0])


UPPER = {"objectives": lambda y, x: [abs(x[0] - 1), y[0]]}


def test_a_compiled_model_gives_the_bits_of_python_on_any_threads(algorithm):
    with switched_off("known_values"):  # Python alone is spared the points that come again.
        plain = minimize(tracking(UPPER, {"objectives": distance}), algorithm, seed=1)
    compiled = tracking(UPPER, {"objectives": distance}, jit=True)
    for threads in 1, 3:
        assert_same_run(plain, minimize(compiled, algorithm, seed=1, threads=threads))


def test_a_value_that_a_helper_reads_may_change_between_runs():
    shift = np.zeros(1)

    def target(y):
        return y[0] + shift[0]

    problem = tracking(UPPER, {"objectives": lambda y, x: abs(x[0] - target(y))}, jit=True)
    for shift[0] in 0.0, 0.25:
        assert verify(problem, [0.5], [1.0]) == pytest.approx(0.5 - shift[0])


def plain_helper(a, b):
    return abs(a - b)


compiled_helper = numba.njit(plain_helper)
SHIFTS = np.array([0.0, 1.0])


@pytest.mark.parametrize(
    "function",
    [
        lambda y, x: (plain_helper(x[0], y[0]), 1),
        lambda y, x: compiled_helper(x[0], y[0]) + SHIFTS,
        lambda y, x: [abs(x[0] - y[0]), 0],
        lambda y, x: None if y[0] > 0.7 else abs(x[0] - y[0]),
        lambda y, x: math.nan if y[0] > 0.7 else abs(x[0] - y[0]),
        lambda y, x: Evaluation(abs(x[0] - y[0]), ge=[0.9 - x[0]], le=-1),
    ],
    ids=["tuple", "array", "mixed list", "None", "NaN", "Evaluation"],
)
@pytest.mark.thorough
def test_every_form_of_return_compiles(function):
    def run(**mode):
        return minimize(
            tracking(UPPER, {"objectives": function}, **mode), BLEMO(40, 10, 5, 5), seed=1
        )

    assert_same_run(run(), run(jit=True))


@pytest.mark.thorough
def test_a_function_that_does_not_compile_is_named_with_the_reason():
    def uses_a_file(y, x):
        return len(open.__name__) + x[0]

    with pytest.raises(TypeError, match=r"(?s)lower\.le.*uses_a_file.*open"):
        minimize(tracking(lower={"le": uses_a_file}, jit=True))


def test_an_exception_in_compiled_code_reaches_the_caller(algorithm):
    def fragile(y, x):
        if 0.6 < y[0] < 0.9:
            raise ArithmeticError("diverged")
        return follower(y, x)

    with pytest.raises(ArithmeticError, match="diverged") as caught:
        minimize(tracking(lower={"objectives": fragile}, jit=True), algorithm, seed=1, threads=2)
    assert "lower.objectives" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("function", "error"),
    [
        (lambda y, x: x[5 if y[0] > 1.5 else 0], IndexError),
        (lambda y, x: np.zeros(2 if y[0] > 1.5 else 1), ValueError),
    ],
    ids=["reading beyond an array", "changing the count"],
)
def test_compiled_code_cannot_touch_other_memory(function, error):
    with pytest.raises(error):
        minimize(tracking(lower={"objectives": function}, jit=True), BLEMO(), seed=1)


@pytest.mark.thorough
def test_a_compiled_model_may_write_into_its_arguments():
    def vandal(y, x):
        value = follower(y, x)
        y[0] = x[0] = 99
        return value

    rude, polite = ({"objectives": f, "le": lambda y, x: x[0] - 3} for f in (vandal, follower))
    algorithm = Hybrid(max_generations=3)
    results = (
        minimize(tracking(lower=lower, jit=True), algorithm, seed=1) for lower in (rude, polite)
    )
    assert_same_run(*results)


@pytest.mark.thorough
def test_problem_1_compiled_meets_the_native_target():
    front = get_problem("problem1").pareto_front(500)
    assert minimize(problem1(jit=True), seed=1).igd(front) < 0.002
