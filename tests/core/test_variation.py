"""The vector kernels of SBX and mutation against their analytic distributions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest

from blemo._native import core

kernels = core.kernels


def box(variables, low=0.0, high=1.0, whole=False):
    return core.Shape([low] * variables, [high] * variables, [whole] * variables, 1, 0, 0, [])


def spread_distribution(beta, eta):
    return np.where(beta <= 1, 0.5 * beta ** (eta + 1), 1 - 0.5 * beta ** -(eta + 1.0))


@pytest.mark.parametrize("eta", [0, 2, 15])
@pytest.mark.parametrize(("a", "b"), [(0.4, 0.6), (0.7, 0.02), (0.3, 1.0)])
def test_sbx_has_the_spread_distribution_cut_off_at_the_bounds(eta, a, b):
    shape = (40, 1000)
    children = kernels.cross(box(40), np.full(shape, a), np.full(shape, b), 1, eta, 1)
    first, second = (part.ravel() for part in np.split(children, 2, axis=1))
    crossed = first != a
    assert crossed.mean() == pytest.approx(0.5, abs=0.01)
    assert (second[~crossed] == b).all()
    assert (first > second)[crossed].mean() == pytest.approx(0.5, abs=0.015)
    middle, half_gap = (a + b) / 2, abs(a - b) / 2
    for side, room in (np.minimum, middle), (np.maximum, 1 - middle):
        beta = np.abs(side(first, second)[crossed] - middle) / half_gap
        shares = spread_distribution(beta, eta) / spread_distribution(room / half_gap, eta)
        assert kstest(shares, "uniform").statistic < 0.015


def test_crossover_probability_is_per_couple():
    children = kernels.cross(
        box(30), np.full((30, 9000), 0.4), np.full((30, 9000), 0.6), 0.9, 15, 2
    )
    assert (children[:, :9000] == 0.4).all(axis=0).mean() == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("eta", [1, 20, 50])
@pytest.mark.parametrize("parent", [0.5, 0.03, 0.9])
def test_mutation_has_the_bounded_polynomial_distribution(eta, parent):
    step = kernels.mutate(box(20, 2, 6), np.full((20, 1000), 2 + 4 * parent), 1, eta, 3)
    step = (step.ravel() - 2) / 4 - parent
    floor = np.where(step < 0, 1 - parent, parent) ** (eta + 1)
    tail = ((1 - np.abs(step)) ** (eta + 1) - floor) / (1 - floor) / 2
    assert kstest(np.where(step < 0, tail, 1 - tail), "uniform").statistic < 0.015


@pytest.mark.parametrize("probability", [0, 0.01, 0.1, 0.7])
def test_every_gene_mutates_independently_with_the_given_probability(probability):
    parents = np.full((3, 7), 0.5)
    hits = np.array(
        [kernels.mutate(box(3), parents, probability, 20, s) != 0.5 for s in range(4000)]
    )
    variance = probability * (1 - probability)
    np.testing.assert_allclose(hits.mean(axis=0), probability, atol=4 * np.sqrt(variance / 4000))
    assert hits.sum(axis=(1, 2)).var() == pytest.approx(21 * variance, rel=0.15)


@given(
    st.integers(-50, 50), st.integers(0, 9), st.booleans(), st.floats(0, 1e4), st.integers(0, 99)
)
def test_children_stay_in_their_space(low, width, whole, eta, seed):
    space = box(5, low, low + width, whole)
    mothers, fathers = np.random.default_rng(seed).integers(low, low + width + 1, (2, 5, 11))
    crossed = kernels.cross(space, mothers, fathers, 1, eta, seed)
    for children in crossed, kernels.mutate(space, crossed, 0.5, eta, seed):
        assert ((children >= low) & (children <= low + width)).all()
        assert not whole or (children == children.round()).all()


@given(st.floats(1e-7, 1), st.floats(-1, 1))
def test_fast_powers_agree_with_exact_ones(base, exponent):
    assert kernels.fast_pow(base, exponent) == pytest.approx(base**exponent, rel=5e-6)
