"""Solves integer followers for the proof, within the run's limits."""

import math

from blemo._checks import Array
from blemo._proving.reformulation.integer_follower import IntegerFollower
from blemo._solving.linear.highs import Highs
from blemo._solving.linear.program import scaled_cost
from blemo._solving.questions import Outcome

TOO_WIDE = "the model's numbers span too wide a range; narrow its bounds, big M or penalties"


class Halt(Exception):
    """The proof cannot go on from this node. Without a reason, a limit of the run is at fault."""


class Answers:
    def __init__(self) -> None:
        self.deadline = math.inf
        self.allowed = 0  # Solves, in all.
        self.solves = 0
        self.is_solving = False
        self._highs: dict[IntegerFollower, Highs] = {}

    def at(self, follower: IntegerFollower, z: Array) -> Array | None:
        """None if it has none."""
        if (answer := follower.known_answer(z)) is not None:
            return answer
        if self.solves >= self.allowed:
            raise Halt
        self.solves += 1
        program = follower.program_at(z)
        if follower not in self._highs:
            self._highs[follower] = Highs()
        try:
            self.is_solving = True
            found = self._highs[follower].solve(
                program.but(cost=scaled_cost(program.cost)), None, self.deadline
            )
        finally:
            self.is_solving = False
        if found.outcome == Outcome.PROVED:
            follower.remember(z, found.x)
            return found.x
        if found.outcome == Outcome.INFEASIBLE:
            return None
        if found.outcome == Outcome.UNBOUNDED:
            raise Halt("the follower's objective is unbounded at some xu")
        raise Halt(f"the follower could not be solved at some xu: {found.reason}")
