"""A limited-memory BFGS matrix, and the sparse quadratic program over it, by PIQP."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy import sparse

from blemo._checks import Array
from blemo._stating.coefficients import Matrix

_PAIRS = 8
_LEAST_CURVATURE = 0.2  # Of what was assumed along a step (Powell, 1978).
_NEGLIGIBLE = 0.02  # A direction whose curvature is within this share of the others' is dropped.
_TOLERANCE = 1e-12
_HAIR = 1e-11
_PRICE_OF_A_MISS = 1e8


class Limits(NamedTuple):
    """On a step d: rows @ d <= rooms, or = where `is_equality`; and low <= d <= high."""

    rows: Matrix
    rooms: Array
    is_equality: Any
    low: Array
    high: Array


class Plan(NamedTuple):
    step: Array
    multipliers: Array


class Curvature:
    """The matrix usual * (I + directions @ diag(excess) @ directions.T), with excess > -1."""

    def __init__(self, usual: float, variables: int) -> None:
        self.usual = usual
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=_PAIRS)
        self._directions, self._excess = np.empty((variables, 0)), np.empty(0)

    def times(self, step: Array) -> Array:
        return self.usual * (step + self._directions @ (self._excess * (step @ self._directions)))

    def learn(self, step: Array, change: Array) -> None:
        assumed = self.times(step)
        wanted, found = step @ assumed, step @ change
        if found < _LEAST_CURVATURE * wanted:
            share = (1 - _LEAST_CURVATURE) * wanted / (wanted - found)
            change = share * change + (1 - share) * assumed
        self._pairs.append((step, change))
        self.usual = float(np.linalg.norm(change) / np.linalg.norm(step))
        terms, signs = np.empty((len(step), 0)), np.empty(0)
        for s, y in self._pairs:
            image = self.usual * s + terms @ (signs * (s @ terms))
            if s @ image > 0:
                terms = np.column_stack([terms, image / np.sqrt(s @ image), y / np.sqrt(s @ y)])
                signs = np.append(signs, [-1, 1])
        basis, triangle = np.linalg.qr(terms)
        excess, turn = np.linalg.eigh(triangle * signs @ triangle.T / self.usual)
        is_kept = np.abs(excess) > _NEGLIGIBLE
        self._directions = basis @ turn[:, is_kept]
        self._excess = np.maximum(excess[is_kept], 1e-10 - 1)

    def plan(self, gradient: Array, limits: Limits, unit: float) -> Plan | None:
        """The best step by the quadratic model, or None if no step keeps to the limits.

        The matrix is dense, so each direction gets a variable z of its own. A stiff one is tied to
        the step by an equality. A soft one is free, and takes its part out of |d - direction z|.
        """
        is_soft = self._excess < 0
        soft, stiff = self._directions[:, is_soft], self._directions[:, ~is_soft]
        added = len(self._excess)
        diagonal = np.append(-1 / self._excess[is_soft], self._excess[~is_soft])
        link = sparse.csr_array(np.column_stack([-soft, np.zeros_like(stiff)]))
        hessian = sparse.bmat([[_identity(len(gradient)), link], [None, sparse.diags(diagonal)]])
        ties = np.column_stack([stiff.T, -np.identity(added)[soft.shape[1] :]])
        rows = sparse.hstack([limits.rows, sparse.csr_array((len(limits.rooms), added))])
        cost = np.append(gradient / (self.usual * unit), np.zeros(added))
        plan = _solve(hessian, cost, rows, ties, limits, unit)
        return plan and plan._replace(multipliers=plan.multipliers * self.usual * unit)


def plan_restoration(limits: Limits, unit: float) -> Plan | None:
    """A short step to the least squared misses."""
    rows, variables = limits.rows.shape
    hessian = sparse.diags(np.append(np.ones(variables), np.full(rows, _PRICE_OF_A_MISS)))
    elastic = sparse.hstack([limits.rows, -_identity(rows)])
    no_ties = np.empty((0, variables + rows))
    return _solve(
        hessian / np.sqrt(_PRICE_OF_A_MISS),
        np.zeros(variables + rows),
        elastic,
        no_ties,
        limits,
        unit,
    )


def _identity(size: int) -> Matrix:
    return sparse.identity(size, format="csr")


def _solve(
    hessian: Matrix, cost: Array, rows: Matrix, ties: Array, limits: Limits, unit: float
) -> Plan | None:
    rows, is_equality, rooms = sparse.csr_array(rows), limits.is_equality, limits.rooms / unit
    free = np.full(len(cost) - len(limits.low), np.inf)
    solver = piqp.SparseSolver()
    for name in "eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel":
        setattr(solver.settings, name, _TOLERANCE)
    solver.settings.max_iter = 60
    solver.setup(
        sparse.csc_matrix(hessian),
        cost,
        sparse.csc_matrix(sparse.vstack([rows[is_equality], sparse.csr_array(ties)])),
        np.append(rooms[is_equality], np.zeros(len(ties))),
        sparse.csc_matrix(rows[~is_equality]),
        np.full(np.count_nonzero(~is_equality), -np.inf),
        rooms[~is_equality],
        np.append(limits.low / unit, -free),
        np.append(limits.high / unit, free),
    )
    status, found = solver.solve(), solver.result
    # At this tolerance it may run out of iterations with nothing left to gain.
    is_near = max(found.info.primal_res_rel, found.info.dual_res_rel) < np.sqrt(_TOLERANCE) / 100
    if status != piqp.PIQP_SOLVED and not (status == piqp.PIQP_MAX_ITER_REACHED and is_near):
        return None
    multipliers = np.empty(len(rooms))
    multipliers[is_equality] = found.y[: np.count_nonzero(is_equality)]
    multipliers[~is_equality] = found.z_u
    step = found.x[: len(limits.low)] * unit
    # An interior point stops a hair short of a bound, and an answer of 0 would never be reached.
    step = np.where(step - limits.low < _HAIR * unit, limits.low, step)
    return Plan(np.where(limits.high - step < _HAIR * unit, limits.high, step), multipliers)
