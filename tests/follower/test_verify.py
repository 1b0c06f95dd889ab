import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blemo import BLEMO, get_problem, minimize, verify
from helpers import tracking
from responses import response_errors


@settings(max_examples=30)
@given(st.floats(-1, 2), st.floats(-1, 2))
def test_with_one_objective_the_gap_is_the_excess_over_the_optimum(xu, xl):
    assert verify(tracking(), [xu], [xl]) == pytest.approx([(xl - xu) ** 2], abs=1e-9)


def test_the_gap_is_in_the_users_units_also_when_maximising():
    problem = tracking(lower={"objectives": lambda y, x: 50 * x[0], "maximize": True})
    assert verify(problem, [0, 0], [2, 1]) == pytest.approx([0, 50], abs=1e-9)


def test_a_local_optimum_does_not_pass():
    assert verify(get_problem("smd3"), [0, 0], [0.9509, 0, 0])[0] == pytest.approx(0.951, abs=0.01)


def test_rows_that_the_follower_cannot_have_get_an_infinite_gap():
    xl = [[-0.3, -0.4], [-0.9, -0.9], [5, 0], [np.nan, 0]]
    gaps = verify(get_problem("problem1"), [0.5] * 4, xl)
    assert gaps == pytest.approx([0, np.inf, np.inf, np.inf], abs=1e-9)


def test_it_tells_blemos_false_points_from_hybrids_true_ones():
    problem = get_problem("problem1")
    unchecked, checked = minimize(problem, BLEMO(), seed=1), minimize(problem, seed=1)
    errors = response_errors("problem1", unchecked.xu.T, unchecked.xl.T)
    gaps = verify(problem, unchecked.xu, unchecked.xl)
    assert (errors > 0.01).any()
    assert (gaps > errors / 3).all()
    assert verify(problem, checked.xu, checked.xl).max() < 1e-6
    assert checked.lower_gap.shape == (len(checked.F),)


def test_no_rows_give_no_gaps_and_wrong_shapes_an_error():
    assert verify(tracking(), np.empty((0, 1)), np.empty((0, 1))).shape == (0,)
    with pytest.raises(ValueError, match=r"xl.*\(n_solutions, 2\), not \(3,\)"):
        verify(get_problem("problem1"), [0.5], [1, 2, 3])
