"""Finds a good solution by LPs alone, with no proof.

The products of the complementary pairs add up to the follower's duality gap. That is a penalty on
the objective (Anandalingam and White, 1990), linearised at the last point, with a growing weight.
"""

import numpy as np

from blemo._checks import Array, Indices
from blemo._solving.linear.highs import TOLERANCE, Highs
from blemo._solving.linear.program import LinearProgram
from blemo._solving.questions import Outcome

_FIRST_SHARE = 2e-3  # Of the objective's terms, that the penalty has at first.
_GROWTH, _GROWTH_AT_REST = 1.4, 3
_HEAVIEST = 1e5  # Times the first weight.
_MOST_PIECES = 30


def penalised(linear: LinearProgram, pairs: Indices, deadline: float) -> Array | None:
    """A point of the linear part, without its integers. Its pairs need not all be complementary."""
    linear, highs = linear.relaxed(), Highs()
    found = highs.solve(linear, None, deadline)
    if found.outcome != Outcome.PROVED:
        return None
    z = found.x
    weight = _FIRST_SHARE * (np.abs(linear.cost) @ np.abs(z) + 1)
    weight /= max(np.abs(z[pairs]).prod(axis=1).sum(), TOLERANCE)
    heaviest = _HEAVIEST * weight
    while weight < heaviest and np.abs(z[pairs]).min(axis=1).max(initial=0) > TOLERANCE:
        partners = np.where(np.abs(z[pairs]) > TOLERANCE, np.abs(z[pairs]), 0)[:, ::-1]
        signs = np.where(linear.high[pairs] > 0, 1, -1)
        cost = linear.cost + weight * np.bincount(pairs.flat, (signs * partners).flat, len(z))
        found = highs.solve(linear.but(cost=cost), z, deadline)
        if found.outcome != Outcome.PROVED:
            break
        weight *= _GROWTH_AT_REST if np.allclose(found.x, z) else _GROWTH
        z = found.x
    return _best_piece(linear, pairs, z, highs, deadline)


def _best_piece(
    linear: LinearProgram, pairs: Indices, z: Array, highs: Highs, deadline: float
) -> Array:
    """Where both columns of a pair are 0, the one that would gain is freed and the other held."""
    sides, best = np.abs(z[pairs]).argmin(axis=1), np.inf
    for _ in range(_MOST_PIECES):
        zeros = pairs[np.arange(len(pairs)), sides]
        low, high = linear.low.copy(), linear.high.copy()
        low[zeros] = high[zeros] = 0
        found = highs.solve(linear.but(low=low, high=high), z, deadline)
        if found.outcome != Outcome.PROVED or linear.cost @ found.x >= best - TOLERANCE:
            break
        z, best = found.x, float(linear.cost @ found.x)
        gains = found.duals[zeros] * np.where(linear.high[zeros] > 0, 1, -1) < -TOLERANCE
        sides = np.where(gains & (np.abs(z[pairs]).max(axis=1) <= TOLERANCE), 1 - sides, sides)
    return z
