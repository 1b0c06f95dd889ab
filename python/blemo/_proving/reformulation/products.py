"""Makes products of two variables linear, where that can be done."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from blemo._checks import Array, Flags, Indices
from blemo._proving.reformulation.program import Monomials, Program, diagonal
from blemo._solving.linear.highs import Highs
from blemo._solving.linear.program import LinearProgram
from blemo._solving.questions import Outcome
from blemo._stating.coefficients import Matrix

# What it costs to leave a product in an objective, beside 1 for two bounded variables.
_UNBOUNDED_FACTOR = 1e3
_SQUARE = 1e-3
_CANCELLED = 1e-10  # Of the terms of a coefficient.
_MOST_ENTRIES = 500_000


class Identities(NamedTuple):
    """z[factors] * (matrix @ z - limits) = 0 at every solution."""

    factors: Indices
    matrix: Matrix
    limits: Array
    is_one_sided: Flags  # That of a far side is only known to be at most 0.

    @staticmethod
    def joined(program: Program, parts: Sequence["Identities"]) -> "Identities":
        matrices = [program.widened(part.matrix) for part in parts]
        return Identities(
            np.concatenate([part.factors for part in parts]),
            sparse.csr_array(sparse.vstack(matrices, format="csr")),
            np.concatenate([part.limits for part in parts]),
            np.concatenate([part.is_one_sided for part in parts]),
        )


def cancelled(
    program: Program,
    products: Monomials,
    known: Sequence[Identities],
    is_curved: Flags,
    deadline: float,
) -> tuple[Array, Monomials]:
    """The same sum as linear coefficients and fewer products, by subtracting identities.

    Strong duality is the sum of a follower's identities. An LP finds the multiples that leave the
    least, which also covers a dual times a quantity (Ruiz and Conejo, 2009). `is_curved` marks the
    columns in which a follower is strictly convex, whose products cost little.
    """
    linear = np.zeros(program.width)
    # Each variable times the equalities that its partner is in may be needed too.
    for extra in [], [_times_equalities(program, products)]:
        is_hard = (products.first != products.second) & ~(
            is_curved[products.first] & is_curved[products.second]
        )
        if not is_hard.any() or not [*known, *extra]:
            continue
        identities = Identities.joined(program, [*known, *extra])
        if 0 < identities.matrix.nnz <= _MOST_ENTRIES:
            multiples, products = _least_rest(program, products, identities, is_curved, deadline)
            np.add.at(linear, identities.factors, multiples * identities.limits)
    return linear, products


def _times_equalities(program: Program, products: Monomials) -> Identities:
    rows = program.rows()
    rows = rows[np.flatnonzero(rows.low == rows.high)]
    partners = abs(products.square(program.width))
    chosen = sparse.coo_array(abs(rows.matrix) @ partners)
    if np.diff(rows.matrix.indptr)[chosen.row].sum() > _MOST_ENTRIES:
        chosen = sparse.coo_array(chosen.shape)
    factors, is_one_sided = chosen.col.astype(np.intp), np.zeros(chosen.nnz, bool)
    return Identities(factors, rows.matrix[chosen.row], rows.low[chosen.row], is_one_sided)


def _least_rest(
    program: Program, products: Monomials, identities: Identities, is_curved: Flags, deadline: float
) -> tuple[Array, Monomials]:
    entries, count = identities.matrix.tocoo(), len(identities.factors)
    ends = np.sort(
        [
            np.append(products.first, identities.factors[entries.row]),
            np.append(products.second, entries.col),
        ],
        axis=0,
    )
    keys, places = np.unique(ends[0] * program.width + ends[1], return_inverse=True)
    first, second = np.divmod(keys, program.width)
    given = np.bincount(places[: len(products.first)], products.coefficients, len(keys))
    terms = sparse.csr_array(
        (entries.data, (places[len(products.first) :], entries.row)), (len(keys), count)
    )
    is_open = np.isinf(np.subtract(*program.implied_bounds()))
    weights = np.where(is_open[first] | is_open[second], _UNBOUNDED_FACTOR, 1.0)
    weights[is_curved[first] & is_curved[second]] = _SQUARE
    size, one = np.abs(given).max(), diagonal(1, len(keys))
    low = np.append(np.full(count, -np.inf), np.zeros(2 * len(keys)))
    problem = LinearProgram(
        np.concatenate([np.zeros(count), weights, weights]),
        sparse.csr_array(sparse.hstack([terms, one, -one], format="csr")),
        given / size,
        given / size,
        low,
        # With this sign, what a one-sided identity leaves out can only raise the objective.
        np.append(np.where(identities.is_one_sided, 0, np.inf), np.full(2 * len(keys), np.inf)),
        np.zeros(len(low), bool),
    )
    found = Highs({}).solve(problem, None, deadline)
    if found.outcome == Outcome.PROVED:
        multiples = found.x[:count] * size
        multiples[np.abs(multiples) < _CANCELLED * np.abs(multiples).max()] = 0
        rest = given - terms @ multiples
        rest[np.abs(rest) <= _CANCELLED * (np.abs(given) + abs(terms) @ np.abs(multiples))] = 0
        # Half a cancellation only spreads the products over more variables.
        if weights @ (rest != 0) < weights @ (given != 0):
            return multiples, Monomials(first, second, rest).only(rest != 0)
    return np.zeros(count), products


def is_switched(program: Program, products: Monomials) -> Flags:
    """Which are a binary times a bounded variable. Their McCormick envelope is exact."""
    low, high = program.implied_bounds()
    is_bounded = np.isfinite(high - low)
    has_two_values = (low == high) | (program.whole & (high - low == 1))
    return np.asarray(
        (has_two_values[products.first] & is_bounded[products.second])
        | (has_two_values[products.second] & is_bounded[products.first])
    )


def product_columns(program: Program, products: Monomials) -> Indices:
    """A column for each, which equals it without its coefficient."""
    pairs = list(map(tuple, np.sort([products.first, products.second], axis=0).T.tolist()))
    new = [pair for pair in dict.fromkeys(pairs) if pair not in program.products]
    if new:
        first, second = np.transpose(new)
        one = diagonal(1, len(new))
        added = enveloped(program, first, program.matrix_of([(second, one)]))
        program.products |= zip(new, added.tolist(), strict=True)
        is_exact = is_switched(program, Monomials(first, second, np.ones(len(new))))
        program.curved_products += [new[i] for i in np.flatnonzero(~is_exact)]
    return np.array([program.products[pair] for pair in pairs], np.intp)


def enveloped(program: Program, factors: Indices, sums: Matrix) -> Indices:
    """A column for each z[factor] * (sum @ z), within its envelope (McCormick, 1976)."""
    low, high = (ends[factors] for ends in program.implied_bounds())
    least, most = program.ranges(sums)
    added = program.add_columns(len(factors), -np.inf, np.inf)
    everything = np.arange(sums.shape[1])
    for own, other, sign in (low, least, 1), (high, most, 1), (low, most, -1), (high, least, -1):
        kept = np.flatnonzero(np.isfinite(own) & np.isfinite(other))
        a, b = sign * own[kept], sign * other[kept]
        blocks = [
            (added[kept], diagonal(sign, len(kept))),
            (everything, diagonal(-a) @ sums[kept]),
            (factors[kept], diagonal(-b)),
        ]
        program.add_rows(program.matrix_of(blocks), -a * other[kept], np.inf)
    return added
