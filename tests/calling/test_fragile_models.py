"""Models that fail, raise, meddle, or return their values in odd forms."""

import re
import threading
import traceback

import numpy as np
import pytest

from blemo import Evaluation, Level, Problem, minimize
from helpers import assert_same_points, follower, leader, tracking


@pytest.mark.parametrize("failure", [np.nan, np.inf, -np.inf, None, [None, 0], Evaluation(None)])
@pytest.mark.parametrize("side", ["upper", "lower"])
def test_failed_points_are_infeasible_and_counted(algorithm, failure, side):
    failures = []

    def fragile(y, x):
        if y[0] < 0.6:
            return leader(y, x) if side == "upper" else [follower(y, x)] * 2
        failures.append(y)
        return failure

    result = minimize(tracking(**{side: {"objectives": fragile}}), algorithm, seed=1)
    assert 0.5 < result.xu.max() < 0.6
    assert np.isfinite(result.F).all()
    assert f"{len(failures):,} failed" in str(result)


def test_a_model_that_always_fails_gives_no_rows(algorithm):
    result = minimize(tracking(lower={"objectives": lambda y, x: np.nan}), algorithm, seed=1)
    assert not result.success
    assert "follower's (lower level) functions failed" in result.message


def test_a_missing_return_is_pointed_out():
    with pytest.raises(ValueError, match=r"lower\.objectives returned None.*return missing"):
        minimize(tracking(lower={"objectives": lambda y, x: None}))


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("calls_before", [0, 30])
def test_an_exception_arrives_intact_with_its_point(algorithm, vectorized, calls_before):
    error, calls = KeyError("mesh"), []

    def simulate(y, x):
        calls.append(y.flat[0])
        if len(calls) > calls_before:
            raise error
        return follower(y, x)

    with pytest.raises(KeyError) as caught:
        minimize(tracking(lower={"objectives": simulate}, vectorized=vectorized), algorithm, seed=1)
    assert caught.value is error
    assert traceback.extract_tb(error.__traceback__)[-1].name == "simulate"
    assert "lower.objectives" in error.__notes__[0]
    assert float(re.search(r"xu=\[+ *([^ \]]+)", error.__notes__[0])[1]) == calls[-1]


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_model_may_write_into_its_arguments_or_keep_them(algorithm, vectorized):
    kept = []

    def keeper(y, x):
        kept.append((x[:], x.copy()))
        return leader(y, x)

    def vandal(y, x):
        value = follower(y, x)
        y[:] = x[:] = 99
        x.shape = (1, *x.shape)
        return value

    rude = tracking(
        {"objectives": keeper},
        {"objectives": vandal, "le": lambda y, x: x[0] - 3},
        vectorized=vectorized,
    )
    polite = tracking(lower={"le": lambda y, x: x[0] - 3}, vectorized=vectorized)
    assert_same_points(minimize(rude, algorithm, seed=1), minimize(polite, algorithm, seed=1))
    assert all((array == copy).all() for array, copy in kept)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_changing_count_names_the_function_and_both_shapes(algorithm, vectorized):
    calls = []

    def growing(y, x):
        calls.append(1)
        return [x[0] - 5] * (1 if len(calls) < 9 else 2)

    with pytest.raises(ValueError, match=r"lower\.le returned shape \(2,.*shape \(1,"):
        minimize(tracking(lower={"le": growing}, vectorized=vectorized), algorithm, seed=1)


@pytest.mark.parametrize("variables", [1, 2, 7])
@pytest.mark.parametrize(
    "transposed",
    [
        lambda y, x: (x**2).sum(axis=1),
        lambda y, x: x[:, 0] - y[:, 0],
        lambda y, x: np.column_stack([x[0], y[0]]),
        lambda y, x: x[0] - x.mean(),
    ],
)
def test_a_transposed_model_is_never_misread(transposed, variables):
    problem = tracking(
        lower={"objectives": transposed, "bounds": [(0, 1)] * variables}, vectorized=True
    )
    with pytest.raises(ValueError, match=r"\(n_variables, n_points\)"):
        minimize(problem, seed=1)


@pytest.mark.parametrize(
    "form",
    [
        tuple,
        np.array,
        lambda values: [np.array(value) for value in values],
        lambda values: [int(value) for value in values],
        lambda values: np.array(values, np.float32),
        lambda values: np.array(values, ">f8"),
        lambda values: np.repeat(values, 2)[::2],
        lambda values: [values[0], np.array(values[1:])],
    ],
)
def test_any_form_of_numbers_is_read_as_a_list_of_floats(algorithm, form):
    def solve(form):
        upper = {"objectives": lambda y, x: form([float(round(100 * v)) for v in leader(y, x)])}
        return minimize(tracking(upper), algorithm, seed=1, max_lower_evals=5000)

    assert_same_points(solve(form), solve(list))


@pytest.mark.parametrize(
    ("level", "message"),
    [
        ({"objectives": lambda y, x: "3"}, r"lower\.objectives must return real numbers, not '3'"),
        ({"objectives": lambda y, x: 1j}, "must return real numbers, not 1j"),
        ({"objectives": lambda y, x: []}, "must return 1 to 50 values, not 0"),
        ({"le": lambda y, x: x[0] <= 1}, r"lower\.le returned True or False"),
        ({"maximize": [True, False]}, "maximize has 2 flags"),
    ],
)
def test_values_that_make_no_sense_are_refused(level, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(tracking(lower=level))


def test_a_model_that_holds_a_lock_and_a_file_runs_checkpoints_and_saves(algorithm, workdir):
    lock = threading.Lock()
    with open("log", "w") as log:

        def guarded(y, x):
            with lock:
                log.write(".")
            return follower(y, x)

        result = minimize(
            tracking(lower={"objectives": guarded}), algorithm, seed=1, checkpoint="c"
        )
        result.save("result.json")
    assert (workdir / "log").stat().st_size == result.n_lower_evals


def test_huge_values_do_no_harm(algorithm):
    problem = Problem(
        Level(lambda y, x: [1.7e308 * y[0], -1.7e308 * y[0]], [(-1, 1)]),
        Level(lambda y, x: 1e308 if x[0] > 0.5 else (x[0] - y[0] / 4) ** 2, [(-1, 1)]),
    )
    result = minimize(problem, algorithm, seed=1, max_lower_evals=100_000)
    np.testing.assert_allclose(result.xl, result.xu / 4, atol=0.05)
    assert len(result.F) > 5
