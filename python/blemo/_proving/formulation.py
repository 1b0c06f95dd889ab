"""The programs that stand for a problem, and how far SCIP can be trusted with each."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blemo._algebra.form import Algebra
from blemo._proving.branch_and_cut.handler import Cutters
from blemo._proving.reformulation.conditioning import is_doubtful, is_too_wide
from blemo._proving.reformulation.scaling import Scaled, scaled
from blemo._proving.reformulation.subproblem import Subproblem
from blemo._proving.relaxation import leanest

# SCIP's, at first and once one of its answers has failed. In trouble it asks its LP solver for a
# thousandth of the tolerance, and that solver cannot go below 1e-10.
_TOLERANCES = 1e-6, 1.1e-7


class Formulation:
    def __init__(self, problem: Scaled, deadline: float) -> None:
        self.single, self.root_bounds = leanest(problem, deadline)
        program = self.single.program
        self.cutters = [Cutters(own, program.width) for own in self.single.integer_followers]
        self.is_too_wide, self.is_doubtful = is_too_wide(self.single), is_doubtful(self.single)

    def can_take(self, subproblem: Subproblem) -> bool:
        """The limits on a front's objectives must be in reach too."""
        single = self.single
        limits = np.abs(subproblem.limits / single.units - single.constants)
        reaches = single.program.reach * np.maximum(np.abs(single.costs).sum(axis=1), 1)
        return not (self.is_too_wide or (np.isfinite(limits) & (limits > reaches)).any())

    def may_branch_for_ever(self) -> bool:
        program = self.single.program
        is_branched = program.whole.copy()
        is_branched[np.ravel(program.curved_products).astype(int)] = True
        for _, products in program.epigraphs:
            is_branched[products.first] = is_branched[products.second] = True
        return bool(np.isinf(np.subtract(*program.implied_bounds()))[is_branched].any())


class Attempt(NamedTuple):
    """One way to put a subproblem to SCIP."""

    formulation: Formulation
    tolerance: float
    floor: int = 0  # How often the floor under an unbounded relaxation has been lowered.
    is_second_opinion: bool = False  # It then runs without presolve.


class Formulations:
    def __init__(self, algebra: Algebra, deadline: float) -> None:
        self._algebra, self._deadline = algebra, deadline
        self.fine = Formulation(scaled(algebra, is_coarse=False), deadline)

    @cached_property
    def _coarse(self) -> Formulation:
        return Formulation(scaled(self._algebra, is_coarse=True), self._deadline)

    def attempts(self, subproblem: Subproblem) -> Iterator[Attempt]:
        """Each is for when the one before has failed. Coarse units serve if a wide limit binds."""
        if fits := self.fine.can_take(subproblem):
            yield from (Attempt(self.fine, tolerance) for tolerance in _TOLERANCES)
        if (not fits or self.fine.single.program.has_far_sides) and self._coarse.can_take(
            subproblem
        ):
            yield from (Attempt(self._coarse, tolerance) for tolerance in _TOLERANCES)
