"""Answers for independent linear followers, whose ties are broken together."""

import itertools
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from blemo._checks import Array
from blemo._solving.linear.faces import Face, Ties
from blemo._solving.linear.forms import StackedForm, diagonal
from blemo._solving.linear.highs import Highs
from blemo._solving.linear.program import LinearProgram
from blemo._solving.linear.solver import LinearForm, LinearSolver
from blemo._solving.questions import Abilities, Kind, Outcome, Question, Reply, TieBreaker
from blemo._stating.problem import Level


def joint_solver(
    leader: Level, forms: Sequence[LinearForm], usual_xus: Sequence[Array]
) -> TieBreaker:
    """LPs are solved as one. MILPs are not, since their trees would multiply."""
    whole = StackedForm(forms, usual_xus)
    if not whole.whole.any():
        for xu in usual_xus:
            if whole.at(xu) is not None:
                return LinearSolver(leader, whole, xu)
    solvers = [LinearSolver(leader, *pair) for pair in zip(forms, usual_xus, strict=True)]
    return _OneByOne(solvers, [len(form.shown) for form in forms])


class _OneByOne:
    abilities = Abilities(Kind.EXACT, finds_ties=True)

    def __init__(self, solvers: Sequence[LinearSolver], sizes: Sequence[int]) -> None:
        self._solvers = solvers
        self._places = [slice(*pair) for pair in itertools.pairwise(np.cumsum([0, *sizes]))]

    def highs(self, purpose: str) -> Highs:
        return self._solvers[0].highs(purpose)

    def values(self, xu: Array, xl: Array) -> Array:
        pairs = zip(self._solvers, self._places, strict=True)
        return np.hstack([solver.values(xu, xl[:, place]) for solver, place in pairs])

    def answer(self, question: Question) -> Reply:
        deadline = time.monotonic() + question.seconds
        replies = [
            solver.answer(question._replace(start=None, seconds=deadline - time.monotonic()))
            for solver in self._solvers
        ]
        answers = [reply.xl for reply in replies if reply.xl is not None]
        if len(answers) < len(replies):
            refusals = [reply for reply in replies if reply.xl is None]
            first = min(refusals, key=lambda reply: reply.outcome)
            first.violation = sum(reply.violation for reply in refusals)
            return first
        xl = np.hstack(answers)
        tied = [
            (self._only_if_real(r.ties, deadline), p)
            for r, p in zip(replies, self._places, strict=True)
            if r.ties
        ]
        kept = [(ties, place) for ties, place in tied if ties]
        ties = joined_ties(kept, xl[0]) if kept else None
        return Reply(Outcome.PROVED, xl, self.values(question.xu, xl), evaluations=1, ties=ties)

    def _only_if_real(self, ties: Ties, deadline: float) -> Ties | None:
        """A MILP's face is mostly its answer alone. To learn that from the leader's side would take
        an evaluation for each variable of all the followers.
        """
        return ties if ties.face.has_other_points(self.highs("other"), deadline) else None


def joined_ties(each: Sequence[tuple[Ties, slice]], xl: Array) -> Ties:
    """Its variables are xl, which those without ties keep, and then each of the others' own."""
    firsts = np.cumsum([len(xl), *(len(ties.units) for ties, _ in each)])
    shown = np.arange(len(xl))
    for (ties, place), first in zip(each, firsts, strict=False):
        shown[place] = ties.shown + first
    parts = [ties for ties, _ in each]
    no_rows = np.empty(0)
    kept = LinearProgram(
        0 * xl, sparse.csr_array((0, len(xl))), no_rows, no_rows, xl, xl, np.zeros(len(xl), bool)
    )
    face = Face(
        _side_by_side([ties.face.program for ties in parts]),
        np.concatenate(
            [ties.face.moving + first for ties, first in zip(parts, firsts, strict=False)]
        ),
        np.concatenate([xl, *(ties.face.answer for ties in parts)]),
    )
    programs = [kept, *(ties.whole_program for ties in parts)]
    return Ties(
        face,
        np.concatenate([np.ones(len(xl)), *(ties.units for ties in parts)]),
        shown,
        parts[0].xu,
        _side_by_side(programs),
        np.concatenate([ties.row_units for ties in parts]),
        diagonal([sparse.csr_array(program.cost[np.newaxis]) for program in programs]),
        np.concatenate([0 * xl, *(ties.cost_errors * np.ones(len(ties.units)) for ties in parts)]),
    )


def _side_by_side(programs: Sequence[LinearProgram]) -> LinearProgram:
    def joined(name: str) -> Any:
        parts = [getattr(program, name) for program in programs]
        return diagonal(parts) if name == "matrix" else np.concatenate(parts)

    return LinearProgram(**{name: joined(name) for name in vars(programs[0])})
