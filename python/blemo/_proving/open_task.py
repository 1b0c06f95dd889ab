"""One subproblem on its way through SCIP: the attempts at it, and what each outcome leads to."""

import math
from collections.abc import Iterator

from blemo._proving.agenda import Task
from blemo._proving.branch_and_cut.answers import Answers
from blemo._proving.branch_and_cut.scip import FLOORS, Solve
from blemo._proving.formulation import Attempt

# The seconds of work that a tree which need not end may spend without closing its gap, and the
# same while its bound still rises.
_PATIENCE, _PATIENCE_WHILE_RISING = 4.0, 60.0
_PROGRESS = 0.01  # The share by which the gap must shrink.


class OpenTask:
    def __init__(
        self,
        task: Task,
        first: Attempt,
        others: Iterator[Attempt],
        answers: Answers,
        distrusts_scip: bool,
    ) -> None:
        self.task, self._others, self._answers = task, others, answers
        self._distrusts_scip = distrusts_scip
        self.work = 0.0
        self._first_opinion = math.inf  # The bound that a second opinion is to confirm.
        self._start(first)

    def _start(self, attempt: Attempt) -> None:
        self.attempt = attempt
        self.solve = Solve(attempt, self.task.subproblem, self._answers)
        self.is_new = True
        self.last_confirmed_value = math.inf  # Of the last point that went to the oracle.
        self._gap_closed_at, self._gap = self.work, math.inf
        self._bound_rose_at, self._bound = self.work, -math.inf

    def restart(self) -> None:
        """An interrupted callback leaves SCIP's tree unusable."""
        self._start(self.attempt)

    def try_next_attempt(self) -> bool:
        """Returns whether there was one."""
        if (attempt := next(self._others, None)) is not None:
            self._start(attempt)
        return attempt is not None

    def lower_floor(self) -> bool:
        """Returns whether it could."""
        can = not self.attempt.is_second_opinion and self.attempt.floor + 1 < len(FLOORS)
        if can:
            self._start(self.attempt._replace(floor=self.attempt.floor + 1))
        return can

    def needs_second_opinion(self) -> bool:
        is_doubtful = self._distrusts_scip or self.attempt.formulation.is_doubtful
        says_infeasible = self.solve.bound == math.inf
        return (is_doubtful or says_infeasible) and not self.attempt.is_second_opinion

    def ask_second_opinion(self) -> None:
        self._first_opinion = self.solve.bound
        self._start(self.attempt._replace(is_second_opinion=True))

    def bound(self) -> float:
        """What may be stated of the subproblem's value: no more than each opinion allows."""
        if self.attempt.is_second_opinion:
            return min(self._first_opinion, self.solve.bound)
        return -math.inf if self.needs_second_opinion() else self.solve.bound

    def has_stalled(self) -> bool:
        """Branching on a variable without bounds may go on for ever, so it must keep gaining."""
        solve = self.solve
        if (gap := solve.best_value() - solve.bound) < (1 - _PROGRESS) * self._gap:
            self._gap_closed_at, self._gap = self.work, gap
        if solve.bound > self._bound:
            self._bound_rose_at, self._bound = self.work, solve.bound
        is_rising = self.work - self._bound_rose_at < _PATIENCE
        patience = max(_PATIENCE_WHILE_RISING if is_rising else _PATIENCE, self._gap_closed_at)
        is_late = self.work - self._gap_closed_at > patience
        return is_late and self.attempt.formulation.may_branch_for_ever()
