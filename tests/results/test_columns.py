"""Columns by name, rows by mask, and picking within limits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blemo import Choice, Hybrid, Level, Problem, load, minimize, respond

PLANT = Problem(
    Level(
        lambda u, x: [u[0] * x[0] + 30 * u[1], x[0] + 200 * u[1]],
        [(0, 1), Choice(["coal", "gas"])],
        le=lambda u, x: x[0] - 800,
        maximize=[True, False],
        names=["price", "fuel"],
        objective_names=["profit", "co2"],
    ),
    Level(
        lambda u, x: (x[0] - 900 * (1 - u[0])) ** 2,
        [(0, 1000)],
        names=["MW"],
        solve=lambda u: 900 * (1 - u[0]),
    ),
)


@pytest.fixture(scope="module")
def result():
    return minimize(PLANT, Hybrid(archive_size=40), seed=1)


def test_a_column_is_that_of_the_exported_table(result):
    table = result.to_dataframe(evidence=True)
    for name in table:
        np.testing.assert_equal(result[name].tolist(), table[name].tolist())
    result["co2"][:] = 0
    assert result.F[:, 1].any()


@given(
    st.slices(40)
    | st.lists(st.integers(-40, 39))
    | st.lists(st.booleans(), min_size=40, max_size=40)
)
def test_rows_are_those_that_numpy_takes(result, rows):
    part = result[rows]
    for name in "xu", "xl", "F", "f", "lower_gap", "evidence":
        np.testing.assert_array_equal(getattr(part, name), getattr(result, name)[rows])
    assert part.success == (len(part.F) > 0)
    assert part.n_responses == result.n_responses


@pytest.mark.parametrize("fuel", ["gas", "oil"])
def test_some_rows_or_none_are_a_whole_result(result, fuel, workdir):
    part = result[result["fuel"] == fuel]
    part.save("part.json")
    assert repr(load("part.json")) == repr(part)
    assert f"{len(part.F)} of 40 rows" in part.message
    assert (part.xu[:, 1] == 1).all()


@given(st.floats(1, 600), st.sampled_from([None, [3, 1], {"profit": 1}]))
def test_a_pick_within_limits_is_the_pick_of_those_rows(result, most, weights):
    picked = result.pick(weights, limits={"co2": (None, most), "price": (0, None)})
    assert picked["co2"] <= most
    np.testing.assert_array_equal(picked.F, result[result["co2"] <= most].pick(weights).F)


def test_limits_pass_over_rows_that_are_not_feasible():
    tried = respond(PLANT, [[0.05, 0], [0.5, 0], [0.9, 0]])
    assert tried["feasible"].tolist() == [False, True, True]
    assert not tried[0].success
    assert tried.pick(limits={"MW": (400, None)})["price"] == [0.5]


@pytest.mark.parametrize(
    ("key", "error", "cause"),
    [
        ("CO2", KeyError, "did you mean 'co2'"),
        (40, IndexError, "no row 40 among 40"),
        ([True, False], IndexError, "each of the 40 rows"),
        ((0, 1), TypeError, r"not \(0, 1\)"),
        ([0.5], TypeError, r"not \[0.5\]"),
        (True, TypeError, "not True"),
    ],
)
def test_a_wrong_key_is_named(result, key, error, cause):
    with pytest.raises(error, match=cause):
        result[key]


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"co": (0, 1)}, "did you mean 'co2'"),
        ({"co2": 800}, r"must be \(low, high\).* not 800"),
        ({"co2": (2, 1)}, "in that order"),
        ({"co2": (np.nan, 1)}, "nan"),
        ({"fuel": (0, 0)}, "fuel is a text"),
        ({"co2": (None, -1)}, "no row has co2 within .* from 0 to 6"),
        ({"co2": (None, 100), "profit": (200, None)}, "Within the limits before it"),
    ],
)
def test_wrong_limits_are_named(result, limits, cause):
    with pytest.raises(ValueError, match=cause):
        result.pick(limits=limits)


def test_a_result_is_no_sequence(result):
    assert result[[]]
    with pytest.raises(TypeError):
        list(result)
