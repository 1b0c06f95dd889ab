"""Each run reads a LinearLevel's arrays anew."""

import numpy as np
import pytest
from scipy import sparse

import blemo


def problem_of(c, A, b, **settings):
    leader = blemo.Level(lambda xu, xl: (xu[0] - 0.5) ** 2 + xl[1], [(0, 1)])
    follower = blemo.LinearLevel(c, [(0, 6), (0, 20)], A_eq=A, b_eq=b, **settings)
    return blemo.Problem(leader, follower)


def response(problem, **settings):
    return blemo.minimize(problem, seed=1, threads=1, max_responses=6, **settings).xl[0]


@pytest.mark.parametrize("settings", [{}, {"tradeoffs": [[2.0, 1.0]]}])
def test_a_second_run_sees_each_edit(settings):
    c = np.array([[1.0, 2.0]] * (2 if settings else 1))
    A, b = sparse.csr_matrix([[1.0, 1.0]]), [10.0]
    problem = problem_of(c, A, b, **settings)
    assert response(problem) == pytest.approx([6, 4])
    b[0] = 12
    assert response(problem) == pytest.approx([6, 6])
    c[:, 0] = 3
    assert response(problem) == pytest.approx([0, 12])
    A.data[1] = 2
    assert response(problem) == pytest.approx([0, 6])


def test_stored_answers_do_not_outlive_an_edit(tmp_path):
    c = np.array([1.0, 2.0])
    problem = problem_of(c, [[1, 1]], [10])
    assert response(problem, checkpoint=tmp_path / "run") == pytest.approx([6, 4])
    c[0] = 3
    with pytest.raises(ValueError, match="checkpoint"):
        response(problem, checkpoint=tmp_path / "run")


def test_an_edit_is_validated():
    c, A, b = np.array([1.0, 2.0]), [[1, 1]], [10]
    problem = problem_of(c, A, b)
    c[0] = np.nan
    with pytest.raises(ValueError, match="c must hold finite numbers"):
        response(problem)
    c[0] = 1
    b.append(3)
    with pytest.raises(ValueError, match="A_eq has 1 rows, but b_eq has 2"):
        response(problem)
    A.append([1, 0])
    with pytest.raises(ValueError, match=r"A_eq has shape \(2, 2\), but had \(1, 2\)"):
        response(problem)
