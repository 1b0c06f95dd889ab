"""Connects a solver of the follower, the user's or one of ours, to the core."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NoReturn, Protocol, cast

import numpy as np

from blemo._calling.jacobians import JacobianModel
from blemo._calling.model import LevelModel
from blemo._calling.probe import Probe
from blemo._checks import Array
from blemo._solving.linear.tie_judge import LeaderCounts
from blemo._solving.questions import TIMED_OUT, Outcome, Question, Reply, Solver, TieBreaker
from blemo._solving.users import UsersSolver
from blemo._spreading.spread import Spread
from blemo._spreading.workers import Workers
from blemo._stating.coefficients import LinearModel, QuadraticModel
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
    if not isinstance(structure, CvxpyModel):
        return None
    from blemo._solving.conic.form import CvxpyForm, is_linear

    return CvxpyForm(structure, usual_xu) if is_linear(structure) else None


def exact_solver(problem: Problem, model: LevelModel, usual_xu: Array) -> Solver:
    if (form := linear_form(problem, model, usual_xu)) is not None:
        from blemo._solving.linear.duals import PricingSolver
        from blemo._solving.linear.solver import LinearSolver

        is_priced = form.priced is not None and form.priced.duals > 0
        return (PricingSolver if is_priced else LinearSolver)(problem.upper, form, usual_xu)
    if isinstance(problem.lower._structure, QuadraticModel):
        from blemo._solving.quadratic_solver import QuadraticSolver, StatedQuadratic

        return QuadraticSolver(problem.upper, StatedQuadratic(problem.lower._structure), usual_xu)
    from blemo._solving.conic.solver import convex_solver

    assert isinstance(problem.lower._structure, CvxpyModel)
    return convex_solver(problem.upper, problem.lower._structure, usual_xu)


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


class Watcher(Protocol):
    """Hears of each response before it is solved, and as soon as it is."""

    def begin(self, question: Question) -> Any: ...

    def end(self, begun: Any, reply: Reply | None, seconds: float) -> None: ...


def _key(question: Question) -> tuple[bytes, bytes]:
    return question.xu.tobytes(), question.weights.tobytes()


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
        self.watcher: Watcher | None = None
        self.uncounted = 0  # Responses that have been begun, and that the core has not heard of.
        self.timeouts = 0
        self.latest: list[tuple[Question, Reply]] = []  # The responses of the last batch.
        # If set, it gets every response, by its xu and weights.
        self.transcript: dict[tuple[bytes, bytes], Reply] | None = None
        self.replays = False  # Whether the transcript answers in the solver's place.
        self._answer = _Answering(solver)
        self._spread = None if workers is None else Spread(self._answer, workers)
        self._counts = LeaderCounts(leader.count("objectives"), leader.count("le", "ge"))

    def begin_batch(self) -> None:
        self.latest = []

    def take_count(self) -> int:
        count, self.uncounted = self.uncounted, 0
        return count

    def answer_all(self, fields: list[Any], seconds: float) -> list[Reply]:
        """Fewer replies than questions mean that time has run out."""
        questions = [Question(*own, seconds) for own in fields]  # type: ignore[call-arg]
        if self.replays and self.transcript is not None:
            return [self.transcript[_key(question)] for question in questions]
        if self._spread is None:
            [question] = questions
            begun, started = self._begin(question), time.monotonic()
            reply = self.solver.answer(question)
            self._end(question, begun, reply, time.monotonic() - started)
            return [reply]
        if self.watcher is not None or self._spread.is_slow():
            return self._answer_singly(self._spread, fields, questions, seconds)
        chunks = self._spread.map(len(fields), lambda part: (fields[part],), seconds)
        replies = [reply for chunk in chunks for reply in chunk]
        for question, reply in zip(questions, replies, strict=False):
            self._end(question, self._begin(question), reply, 0)
        if len(replies) < len(questions):  # It is not known whose are missing.
            self.latest = []
        return replies

    def _answer_singly(
        self,
        spread: Spread[list[Reply]],
        fields: list[Any],
        questions: list[Question],
        seconds: float,
    ) -> list[Reply]:
        begun: dict[int, Any] = {}
        replies: dict[int, Reply] = {}

        def begin(i: int) -> None:
            if i not in begun:
                begun[i] = self._begin(questions[i])

        for i, answered, took in spread.singly([([own],) for own in fields], seconds, begin):
            self._end(questions[i], begun[i], answered[0] if answered else None, took)
            replies |= zip([i], answered, strict=False)
        return [replies[i] for i in sorted(replies)]

    def _begin(self, question: Question) -> Any:
        if not question.is_response:
            return None
        self.uncounted += 1
        return None if self.watcher is None else self.watcher.begin(question)

    def _end(self, question: Question, begun: Any, reply: Reply | None, seconds: float) -> None:
        if reply is None:
            self.uncounted -= question.is_response
        elif reply.outcome == Outcome.UNDECIDED and self.first_undecided is None:
            self.first_undecided = question.xu, reply.reason
        elif reply.reason == TIMED_OUT:
            self.timeouts += 1
        elif question.is_response and reply.xl is not None:
            self.latest.append((question, reply))
            if self.transcript is not None:
                self.transcript[_key(question)] = reply
        if begun is not None and self.watcher is not None:
            self.watcher.end(begun, reply, seconds)

    def reject(self, *bad_answer: Any) -> NoReturn:
        assert isinstance(self.solver, UsersSolver)
        self.solver.reject(self._problem, self._follower.describe_output, *bad_answer)

    def break_ties(
        self,
        ties: "Ties",
        hint: Array,
        leader: "Leader",
        has_one_objective: bool,
        is_offered: bool,
        seconds: float,
    ) -> tuple[Reply | None, bool, bool]:
        """In this process, where the leader's evaluations are counted. It returns a `Choice`."""
        from blemo._solving.linear.ties import break_ties

        solver = cast(TieBreaker, self.solver)
        deadline = time.monotonic() + seconds
        counts = self._counts
        if has_one_objective:
            counts = LeaderCounts(1, counts.objectives - 1 + counts.inequalities)
        xl, is_final, matters = break_ties(
            ties, hint, is_offered, leader, counts, solver.highs("ties"), deadline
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
