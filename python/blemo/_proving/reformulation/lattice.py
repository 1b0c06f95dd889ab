"""The steps in which a sum of whole variables moves."""

import math
from fractions import Fraction

import numpy as np

from blemo._checks import Array, Flags
from blemo._stating.coefficients import Matrix

_FINEST = 100_000  # Steps in the largest coefficient. Finer ones drown in a solver's tolerance.
_ROUNDING = 1e-13


def step_of(coefficients: Array) -> float:
    """Their greatest common divisor, or 0 if they have none."""
    sizes = np.unique(np.abs(coefficients[coefficients != 0]))
    if len(sizes) == 0:
        return 0.0
    parts = 1
    shares = sizes / sizes[-1]
    while (misses := np.abs(shares * parts - np.round(shares * parts)) > _ROUNDING * parts).any():
        more = Fraction(shares[misses.argmax()]).limit_denominator(_FINEST).denominator
        if parts % more == 0 or (parts := math.lcm(parts, more)) > _FINEST:
            return 0.0
    return float(sizes[-1] / parts) if shares[0] * parts > 0.5 else 0.0


def steps_of(matrix: Matrix, whole: Flags) -> Array:
    """Of each row. A row with a variable that is not whole has 0."""
    steps = np.zeros(matrix.shape[0])
    for i in range(len(steps)):
        own = slice(matrix.indptr[i], matrix.indptr[i + 1])
        if whole[matrix.indices[own]].all():
            steps[i] = step_of(matrix.data[own])
    return steps
