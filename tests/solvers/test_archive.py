import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from blemo._native import core


@given(
    arrays(
        float,
        st.tuples(st.integers(1, 60), st.integers(1, 4)),
        elements=st.integers(0, 6),
        fill=st.nothing(),
    )
)
def test_it_holds_each_non_dominated_point_once_and_in_order(points):
    probe = np.full(points.shape[1], 2.5)
    front, reach = core.kernels.fill_archive(points, 1000, probe)
    distinct = np.unique(points, axis=0)
    expected = [point for point in distinct if (distinct <= point).all(axis=1).sum() == 1]
    np.testing.assert_array_equal(front, expected)
    assert reach == (front - probe).max(axis=1).min()


@pytest.mark.parametrize(("objectives", "widest_hole"), [(2, 0.02), (3, 0.13)])
def test_its_limit_keeps_the_ends_and_the_spread(objectives, widest_hole):
    points = np.random.default_rng(0).dirichlet([1] * objectives, 3000)
    huddle = 1 / objectives + 1e-4 * (points - 1 / objectives)
    front, _ = core.kernels.fill_archive(np.vstack([points, huddle]), 100, np.zeros(objectives))
    assert len(front) == 100
    np.testing.assert_array_equal(front.min(axis=0), points.min(axis=0))
    assert np.linalg.norm(points[:, None] - front, axis=2).min(axis=1).max() < widest_hole
