"""Sorting, crowding and tournaments against their definitions."""

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from blemo._native import core


def plain_ranks(values, violation):
    better = (values[:, None] <= values).all(axis=2) & (values[:, None] < values).any(axis=2)
    feasible = violation == 0
    beats = np.where(feasible[:, None] & feasible, better, violation[:, None] < violation)
    ranks = np.full(len(values), -1)
    while (waiting := ranks < 0).any():
        ranks[waiting & ~beats[waiting].any(axis=0)] = ranks.max() + 1
    return ranks


def plain_crowding(values, violation, ranks):
    crowding = np.zeros(len(values))
    for rank in set(ranks[violation == 0]):
        front = np.flatnonzero(ranks == rank)
        distinct = np.sort(front[np.unique(values[front], axis=0, return_index=True)[1]])
        for column in values.T:
            order = distinct[np.argsort(column[distinct], kind="stable")]
            span = column[order[-1]] - column[order[0]]
            if span > 0 or len(order) == 1:
                crowding[order[1:-1]] += (column[order[2:]] - column[order[:-2]]) / (span or 1)
                crowding[order[[0, -1]]] = np.inf
    return crowding


@st.composite
def populations(draw):
    size, objectives = draw(st.integers(1, 50)), draw(st.integers(1, 5))
    number = st.integers(-2, 2).map(float) | st.floats(-1e6, 1e6, width=32)
    values = draw(arrays(float, (size, objectives), elements=number, fill=st.nothing()))
    violation = draw(arrays(float, size, elements=st.sampled_from([0, 0, 0, 0.5, 2, np.inf])))
    return values, violation, draw(st.integers(1, size))


def check(values, violation, keep):
    chosen, ranks, crowding = map(np.array, core.kernels.rank_members(values.T, violation, keep))
    true_ranks = plain_ranks(values, violation)
    true_crowding = plain_crowding(values, violation, true_ranks)
    assert len(set(chosen)) == keep
    np.testing.assert_array_equal(ranks[chosen], true_ranks[chosen])
    np.testing.assert_allclose(crowding[chosen], true_crowding[chosen], rtol=1e-12)
    standings = list(zip(true_ranks, -true_crowding.round(9), strict=True))
    assert sorted(standings[i] for i in chosen) == sorted(standings)[:keep]


@settings(max_examples=300)
@given(populations())
@pytest.mark.thorough
def test_small_populations_agree_with_brute_force(population):
    check(*population)


@pytest.mark.parametrize("objectives", [1, 2, 3, 5])
@pytest.mark.parametrize("size", [65, 80, 105, 128, 129, 700])
@pytest.mark.parametrize("shape", ["cloud", "chain", "grid", "huddle"])
def test_every_sorting_path_agrees_with_brute_force(objectives, size, shape):
    random = np.random.default_rng(size)
    values = random.random((size, objectives))
    if shape == "chain":
        values = values[:, :1] + 0.001 * values
    if shape == "grid":
        values = values.round(1)
    if shape == "huddle":
        values[1:] = 1 + 1e-12 * values[1:]
    violation = np.where(random.random(size) < 0.1, random.integers(1, 4, size), 0.0)
    for keep in size // 2, size:
        check(values, violation, keep)


def test_ranks_agree_with_moocore():
    values = np.random.default_rng(0).normal(size=(20_000, 2))
    ranks = core.kernels.rank_members(values.T, np.zeros(len(values)), len(values))[1]
    theirs = moocore.pareto_rank(values)
    np.testing.assert_array_equal(ranks, theirs - theirs.min())


def test_tournaments_go_by_rank_and_then_crowding():
    winners = core.kernels.tournaments([1, 0, 0, 2], [9, 1, 2, 9], 100_000)
    np.testing.assert_allclose(np.bincount(winners) / 1e5, np.array([3, 5, 7, 1]) / 16, atol=0.006)
