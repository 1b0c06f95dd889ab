"""Connects a solver of the follower, the user's or one of ours, to the core."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NoReturn, cast

import numpy as np

from blemo._calling.jacobians import JacobianModel
from blemo._calling.model import LevelModel
from blemo._calling.probe import Probe
from blemo._checks import Array
from blemo._solving.linear.tie_judge import LeaderCounts
from blemo._solving.questions import Outcome, Question, Reply, Solver, TieBreaker
from blemo._solving.users import UsersSolver
from blemo._spreading.spread import Spread
from blemo._spreading.workers import Workers
from blemo._stating.coefficients import LinearModel
from blemo._stating.cvxpy_model import CvxpyModel
from blemo._stating.problem import Problem

if TYPE_CHECKING:
    from blemo._solving.linear.faces import Ties
    from blemo._solving.linear.solver import LinearForm
    from blemo._solving.linear.ties import Leader

# HiGHS and CVXPY are imported only where they are needed, since that takes longer than many runs.


def linear_form(problem: Problem, model: LevelModel, usual_xu: Array) -> "LinearForm | None":
    """None unless the follower is an LP or a MILP."""
    structure = problem.lower._structure
    if isinstance(structure, LinearModel):
        from blemo._solving.linear.forms import StatedForm

        return StatedForm(problem.lower, structure, model.signs[: model.count("objectives")])
    if structure is None:
        return None
    from blemo._solving.conic.form import CvxpyForm, is_linear

    return CvxpyForm(structure, usual_xu) if is_linear(structure) else None


def exact_solver(problem: Problem, model: LevelModel, usual_xu: Array) -> Solver:
    if (form := linear_form(problem, model, usual_xu)) is not None:
        from blemo._solving.linear.solver import LinearSolver

        return LinearSolver(problem.upper, form, usual_xu)
    from blemo._solving.conic.solver import ConvexSolver

    assert isinstance(problem.lower._structure, CvxpyModel)
    return ConvexSolver(problem.lower._structure, usual_xu)


def smooth_solver(
    problem: Problem,
    model: LevelModel,
    jacobian: JacobianModel,
    probe: Probe,
    cap: int | None,
) -> Solver:
    from blemo._solving.smooth.solver import SmoothSolver

    if problem.jit:
        from blemo._calling.jit import compiled_if_possible

        model = replace(model, readers=[compiled_if_possible(r) for r in model.readers])
        jacobian = replace(jacobian, reader=compiled_if_possible(jacobian.reader))
    return SmoothSolver(problem, model, jacobian, probe, cap)


class _Answering:
    """The part that travels to workers."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver

    def __call__(self, questions: list[Any], deadline: float) -> list[Reply]:
        return [
            self._solver.answer(Question(*fields, seconds))  # type: ignore[call-arg]
            for fields in questions
            if (seconds := deadline - time.monotonic()) > 0
        ]


class SolverAdapter:
    """What the core calls."""

    def __init__(
        self,
        solver: Solver,
        problem: Problem,
        leader: LevelModel,
        follower: LevelModel,
        workers: Workers | None,
    ) -> None:
        self.solver = solver
        self._problem = problem
        self._follower = follower
        self.is_spread = workers is not None
        self.first_undecided: tuple[Array, str] | None = None  # Its xu, and why.
        self._answer = _Answering(solver)
        self._spread = None if workers is None else Spread(self._answer, workers)
        self._counts = LeaderCounts(leader.count("objectives"), leader.count("le", "ge"))

    def answer_all(self, questions: list[Any], seconds: float) -> list[Reply]:
        """Fewer replies than questions mean that time has run out."""
        if self._spread is None:
            replies = self._answer(questions, time.monotonic() + seconds)
        else:
            chunks = self._spread.map(len(questions), lambda part: (questions[part],), seconds)
            replies = [reply for chunk in chunks for reply in chunk]
        for (xu, *_), reply in zip(questions, replies, strict=False):
            if reply.outcome == Outcome.UNDECIDED and self.first_undecided is None:
                self.first_undecided = xu, reply.reason
        return replies

    def reject(self, *bad_answer: Any) -> NoReturn:
        assert isinstance(self.solver, UsersSolver)
        self.solver.reject(self._problem, self._follower, *bad_answer)

    def break_ties(
        self, ties: "Ties", hint: Array, leader: "Leader", has_one_objective: bool, seconds: float
    ) -> tuple[Reply | None, bool, bool]:
        """In this process, where the leader's evaluations are counted. It returns a `Choice`."""
        from blemo._solving.linear.ties import break_ties

        solver = cast(TieBreaker, self.solver)
        deadline = time.monotonic() + seconds
        counts = self._counts
        if has_one_objective:
            counts = LeaderCounts(1, counts.objectives - 1 + counts.inequalities)
        xl, is_final, matters = break_ties(
            ties, hint, leader, counts, solver.highs("ties"), deadline
        )
        reply = None if xl is None else Reply(Outcome.PROVED, xl, solver.values(ties.xu, xl))
        return reply, is_final, matters

    def best_in_region(
        self,
        xu: Array,
        xl: Array,
        entries: list[int],
        slopes: Array,
        constraints: Array,
        seconds: float,
    ) -> list[float] | None:
        from blemo._solving.linear.regions import LinearisedLeader
        from blemo._solving.linear.solver import LinearSolver

        assert isinstance(self.solver, LinearSolver)
        leader = LinearisedLeader(np.array(entries), slopes, constraints, self._counts.inequalities)
        found = self.solver.best_in_region(xu, xl, leader, time.monotonic() + seconds)
        return None if found is None else list(found)
