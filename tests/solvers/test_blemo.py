"""BLEMO's steps one by one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blemo import BLEMO, get_problem, minimize
from blemo._native import core
from python_problem1 import follower, problem1


@given(
    st.lists(
        st.tuples(st.integers(0, 3), st.integers(0, 3), st.integers(0, 1)), min_size=24, max_size=24
    )
)
def test_step_4_takes_subpopulations_as_their_first_ranked_members_come_up(members):
    upper_rank, crowding, lower_rank = map(list, zip(*members, strict=True))
    lower_rank[::4] = [0] * 6
    queue = sorted(range(24), key=lambda i: (upper_rank[i], -crowding[i], i))
    expected = list(dict.fromkeys(i // 4 for i in queue if lower_rank[i] == 0))
    assert core.kernels.subpopulation_order(upper_rank, crowding, lower_rank, 4) == expected


def test_an_elite_set_has_the_best_upper_rank_of_its_own_subpopulation():
    assert core.kernels.elite_set([0, 0, 1, 3, 2, 5, 2, 0], 3, 4) == [4, 6]


def test_every_couple_has_one_elite_parent():
    shape = core.Shape([0] * 30, [10] * 30, [False] * 30, 1, 0, 0, [])
    elites = np.tile([5.0, 8.0], (30, 1))
    children = core.kernels.mate_with_elites(shape, [1.0] * 30, elites, 40).round(2)
    couples = {tuple(np.unique(children[:, [i, i + 20]])) for i in range(20)}
    assert couples == {(1, 5), (1, 8)}


@pytest.mark.parametrize("settings", [(400, 40, 200, 40), (21, 7, 3, 5), (4, 4, 0, 0)])
def test_evaluations_are_the_papers_less_those_that_step_5_need_not_repeat(settings):
    size, _, upper, lower = settings
    result = minimize(get_problem("problem1"), BLEMO(*settings), seed=1)
    assert result.n_lower_evals == size * (2 * upper + 1) * (lower + 1) - size * upper
    assert result.n_upper_evals == size * (2 * upper + 1)
    assert len(result.history) == upper + 1


@pytest.mark.parametrize("mode", [{}, {"vectorized": True}])
def test_problem_1_in_python_gives_the_native_front(mode):
    algorithm = BLEMO(upper_generations=8)
    native = minimize(get_problem("problem1"), algorithm, seed=4)
    np.testing.assert_allclose(minimize(problem1(**mode), algorithm, seed=4).F, native.F)


def test_a_vectorised_model_gets_a_whole_generation_a_call():
    sizes = []

    def counted(xu, xl):
        sizes.append(xl.shape)
        return follower(xu, xl)

    minimize(problem1(counted, vectorized=True), BLEMO(upper_generations=2), seed=1)
    assert sizes[-203:] == [(2, 400)] * 203
    assert len(sizes) <= 206


def test_the_summary_says_that_the_result_is_unverified():
    result = minimize(get_problem("problem3"), BLEMO(upper_generations=2), seed=1)
    assert result.lower_gap is None
    assert "unverified" in str(result)
