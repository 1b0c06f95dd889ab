"""`Exact`: a `Search` that gets its points from SCIP, and a `Proof` of what they are worth."""

import math
import time
from collections.abc import Mapping

import numpy as np

from blemo._algebra.form import Algebra
from blemo._checks import Array
from blemo._native import core
from blemo._proving.agenda import FrontAgenda, Task
from blemo._proving.branch_and_cut.answers import TOO_WIDE, Answers, Halt
from blemo._proving.branch_and_cut.signals import Signals
from blemo._proving.enclosure import NEARLY_EFFICIENT, Claims, Enclosure
from blemo._proving.formulation import Formulations
from blemo._proving.open_task import OpenTask
from blemo._proving.penalty import penalised
from blemo._proving.polishing import polished
from blemo._proving.rays import is_confirmed_by_responses, ray_from
from blemo._proving.reformulation.single_level import Grid
from blemo._proving.reformulation.subproblem import Subproblem
from blemo._proving.refutation import trial_points
from blemo._proving.relaxation import high_point_bounds
from blemo._proving.scope import has_curved_front, has_finite_front
from blemo._proving.turns import STINT, Turns

MOST_ZONES = 1000  # Of a front that need not be finite.
MOST_ROWS = 10_000
_CONFIRMED = 10  # Resolutions, by which a response may fall short of SCIP's value.
_LEAST_RESERVE = 0.03  # Seconds, for the last response.
_MOST_REFUTATIONS = 2  # The proof starts again so often, and is then given up.
_REFUTED = "a response beat SCIP's bound"


class Prover:
    settles_unboundedness = True

    def __init__(self, algebra: Algebra, gap: float) -> None:
        self._algebra = algebra
        self.starts = np.empty((0, len(algebra.columns.low)))
        self._objectives = len(algebra.leader.objectives)
        self._gap = gap
        self._most_zones = MOST_ROWS if has_finite_front(algebra) else MOST_ZONES
        self._enclosure = Enclosure(algebra)
        self._answers, self._signals = Answers(), Signals()
        self._reserve = _LEAST_RESERVE
        self._open: OpenTask | None = None
        self._has_begun = self._has_no_tasks_left = self._search_has_ended = False
        self._has_faced_trials = False  # Whether the short search has tried to beat the proof.
        self._refutations = 0
        self._ray = np.empty(0)  # Its direction, once an objective is shown to be unbounded.
        self._trouble: str | None = None  # Why some of the proof is missing.
        self._ending: str | None = None
        self._gap_so_far: float | None = None

    def save(self) -> Mapping[str, Array]:
        enclosure = self._enclosure
        # Release 0.2 kept "corners", on SCIP's word alone. Those are proved again, and not loaded.
        return {
            "checked corners": enclosure.corners.ravel(),
            "value grid": np.concatenate(enclosure.grid),
            "refutations": np.array([float(self._refutations)]),
            "has faced trials": np.array([float(self._has_faced_trials)]),
            "ray": self._ray,
        }

    def load(self, state: Mapping[str, Array]) -> None:
        """Once the run has begun this is a roll-back, and what has been proved since stays true."""
        if self._has_begun:
            return
        self._enclosure.grid = Grid(*state["value grid"].reshape(-1, self._objectives))
        for corner in state["checked corners"].reshape(-1, self._objectives):
            self._enclosure.note(corner)
        self._refutations = int(state["refutations"][0])
        self._has_faced_trials, self._ray = bool(state["has faced trials"][0]), state["ray"]

    def claims(self, rows: Array) -> Claims:
        if self._enclosure.is_refuted(rows):
            self._trouble = _REFUTED
        return self._enclosure.claims(rows, filters=True)

    def gap_so_far(self) -> float | None:
        return self._gap_so_far

    def ending(self, ending: str, claims: Claims) -> tuple[str, str | None]:
        if len(self._ray):
            j = np.abs(self._ray).argmax()
            verb = "grows" if self._ray[j] > 0 else "falls"
            return "unbounded", f"{self._algebra.columns.names[j]} {verb} without end"
        if ending != "completed":
            return ending, self._trouble
        if self._ending:
            return self._ending, self._trouble
        if self._enclosure.is_empty() and len(claims.kept) == 0:
            return "infeasible", None
        if claims.strict_gap > max(self._gap, 1e-9):
            if self._trouble is None and self._agenda.zones_tried >= self._most_zones:
                return "enough_rows", None
            return "unproved", self._trouble or "SCIP's tolerances allow no smaller gap"
        return "proved" if self._objectives == 1 else "covered" if claims.gap else "complete", None

    def step(self, oracle: core.Oracle) -> bool:
        self._signals.deliver()
        if self._ending or len(self._ray):
            return False
        if not self._has_begun:
            self._begin(oracle)
            self._has_begun = True
            if oracle.take_starts():
                return True
        rows = self._rows(oracle)
        if self._enclosure.is_refuted(rows):
            self._start_again()
        while self._open is None and not self._has_no_tasks_left:
            self._open_next_task(rows)
        if self._open is None:
            return self._finish(oracle, rows)
        if self._search_has_ended or not self._turns.is_turn_of_search(
            self._open.work, len(rows) > 0
        ):
            self._prove(oracle, self._open, rows)
        else:
            self._search(oracle, rows)
        return True

    def _rows(self, oracle: core.Oracle) -> Array:
        rows = oracle.front()
        return np.asarray(rows[self._enclosure.distinct(rows)])

    def _begin(self, oracle: core.Oracle) -> None:
        self._deadline = time.monotonic() + oracle.seconds_left()
        self._formulations = Formulations(self._algebra, self._deadline)
        self._enclosure.grid = self._formulations.fine.single.grid()
        self._turns = Turns(self._formulations.fine.single)
        self._plan()

    def _plan(self) -> None:
        # A finite front is completed, unless a coarse one was asked for.
        completes = not has_curved_front(self._algebra) and self._gap <= NEARLY_EFFICIENT
        self._agenda = FrontAgenda(self._enclosure, 0 if completes else self._gap, completes)
        self._completes_front = completes and self._objectives > 1
        self._has_sought_optimum = False
        fine = self._formulations.fine
        if not fine.is_too_wide and not self._refutations:
            self._enclosure.note_bounds(fine.root_bounds * fine.single.units)

    def _start_again(self) -> None:
        """One false bound casts doubt on all. From now on each needs a second opinion."""
        self._refutations += 1
        self._enclosure.forget()
        self._open, self._has_faced_trials = None, False
        self._has_no_tasks_left = self._refutations > _MOST_REFUTATIONS
        self._trouble = _REFUTED if self._has_no_tasks_left else None
        self._plan()

    def _next_task(self, rows: Array) -> Task | None:
        if self._enclosure.is_empty():
            return None
        if self._objectives > 1:
            is_full = self._agenda.zones_tried >= self._most_zones
            return None if is_full else self._agenda.next(rows)
        if self._has_sought_optimum or rows.min(initial=np.inf) <= self._enclosure.ideal()[0]:
            return None
        self._has_sought_optimum = True
        return Task(Subproblem(np.ones(1), np.full(1, np.inf)), np.inf, 0)

    def _open_next_task(self, rows: Array) -> None:
        if (task := self._next_task(rows)) is None:
            self._has_no_tasks_left = True
            return
        attempts = self._formulations.attempts(task.subproblem)
        if (first := next(attempts, None)) is None:
            self._give_up(TOO_WIDE)
        else:
            self._open = OpenTask(task, first, attempts, self._answers, self._refutations > 0)

    def _finish(self, oracle: core.Oracle, rows: Array) -> bool:
        """What the proof has left open is searched to the end, and the rest briefly."""
        is_unproved = self._trouble and self.claims(rows).strict_gap > self._gap
        if self._completes_front and self._enclosure.blurs(rows).any():
            self._trouble, is_unproved = self._trouble or TOO_WIDE, True
        if is_unproved:
            return not self._search_has_ended and self._search(oracle, rows)
        if self._has_faced_trials:
            return False
        upper, _, responses = oracle.left()
        count = min(self._turns.trials(), upper, responses)
        best = np.vstack([oracle.best(k) for k in range(self._objectives)])
        best = best[:, : self.starts.shape[1]]
        if count > 0 and len(points := trial_points(self._algebra, best, count)):
            oracle.confirm(points)
        self._has_faced_trials = True
        return True

    def _search(self, oracle: core.Oracle, rows: Array) -> bool:
        before = oracle.responses_spent()
        self._search_has_ended = oracle.search() != "running"
        self._turns.note_search(
            oracle.responses_spent() - before, not np.array_equal(self._rows(oracle), rows)
        )
        return not self._search_has_ended

    def _prove(self, oracle: core.Oracle, current: OpenTask, rows: Array) -> None:
        """One stint of SCIP's, and what follows from its status."""
        solve, deadline = current.solve, time.monotonic() + oracle.seconds_left() - self._reserve
        solve.cut_off(min(current.task.ceiling, self._best(current.task, rows)))
        status = self._stint(oracle, current, deadline)
        was_new, current.is_new = current.is_new, False
        self._enclosure.note(current.task.subproblem.corner(current.bound()))
        point = solve.best_point()
        if point is not None and solve.best_value() < current.last_confirmed_value:
            current.last_confirmed_value = solve.best_value()
            self._confirm(oracle, current, point)
        if status == "optimal" and solve.is_at_floor() and point is not None:
            self._leave_floor(oracle, current, point)
        elif status in ("optimal", "infeasible", "close"):
            self._conclude(current, self._rows(oracle))
        elif status == "timelimit":
            self._ending = "time"
        elif status != "userinterrupt":
            self._break_off(current, status, deadline)
        elif current.has_stalled():
            self._give_up("the search tree seems to have no end; bound the variables")
        elif was_new and solve.has_pairs_alone():
            pairs = current.attempt.formulation.single.program.pairs
            if (point := penalised(solve.linear, pairs, deadline)) is not None:
                self._confirm(oracle, current, point)
        self._note_gap(self._rows(oracle))

    def _stint(self, oracle: core.Oracle, current: OpenTask, deadline: float) -> str:
        answers, turns, solve = self._answers, self._turns, current.solve
        answers.deadline, answers.solves = deadline, 0
        answers.allowed = oracle.left()[2] - 1
        before = turns.work(*solve.counts(), 0)

        def work() -> float:
            return turns.work(*solve.counts(), answers.solves) - before

        def is_over() -> bool:
            # A small problem is finished, although it is within the gap sooner.
            is_close = not current.is_new and self._is_close(current)
            return bool(self._signals) or is_close or work() >= STINT

        def on_signal() -> None:
            solve.interrupt()
            if answers.is_solving:
                raise Halt

        with self._signals.deferred(on_signal):
            status = solve.run(deadline - time.monotonic(), is_over)
        oracle.count_responses(answers.solves)
        current.work += work()
        turns.note_proof(work())
        if solve.halt is not None:
            return "halted"
        return "close" if status == "userinterrupt" and self._is_close(current) else status

    def _is_close(self, current: OpenTask) -> bool:
        value, tolerance = current.solve.best_value(), current.task.tolerance
        if value == math.inf:
            return False
        if self._objectives == 1:
            tolerance = 0.99 * self._gap * self._enclosure.gap_sizes(np.array([[value]]))[0]
        return bool(value - current.solve.bound <= tolerance)

    def _best(self, task: Task, rows: Array) -> float:
        slack = self._enclosure.resolutions(rows)
        return float(task.subproblem.value_at(rows, slack).min(initial=np.inf))

    def _confirm(self, oracle: core.Oracle, current: OpenTask, point: Array) -> None:
        """The oracle solves the follower at the point's xu, and keeps that response."""
        started, single = time.monotonic(), current.attempt.formulation.single
        point = polished(single, current.solve.linear, point, started + oracle.seconds_left())
        oracle.confirm(single.stated(point)[np.newaxis])
        self._reserve = _LEAST_RESERVE + 2 * (time.monotonic() - started)

    def _leave_floor(self, oracle: core.Oracle, current: OpenTask, point: Array) -> None:
        """Either a ray leads on from a solution at the floor, or the floor must be lower."""
        ray = ray_from(current.attempt.formulation.single, point, self._deadline)
        if ray is not None and is_confirmed_by_responses(ray, self._algebra, oracle):
            self._ray = ray.direction
        elif not current.lower_floor():
            self._fail(current, "the relaxation is unbounded, but no ray of responses was found")

    def _conclude(self, current: OpenTask, rows: Array) -> None:
        """SCIP's last word counts only if the follower's own response bears it out."""
        task, formulation = current.task, current.attempt.formulation
        slack = task.subproblem.change_by(_CONFIRMED * self._enclosure.resolutions(rows))
        if min(self._best(task, rows), task.ceiling) <= current.solve.best_value() + slack:
            if current.needs_second_opinion():
                current.ask_second_opinion()
            else:
                self._open = None
        elif any(len(party.objectives) > 1 for party in self._algebra.followers):
            self._fail(
                current, "the bound is reached only where one of the follower's weights is 0"
            )
        elif formulation.is_doubtful or formulation.single.program.has_far_sides:
            self._fail(current, TOO_WIDE)
        else:
            self._fail(current, "the follower's response does not bear out SCIP's optimum")

    def _break_off(self, current: OpenTask, status: str, deadline: float) -> None:
        halt = current.solve.halt
        if halt is not None and not isinstance(halt, Halt):
            current.restart()
            raise halt
        if self._signals:
            current.restart()
        elif time.monotonic() >= deadline:
            self._ending = "time"
        elif halt is not None and not halt.args:
            self._ending = "response_cap"
        else:
            self._fail(current, str(halt or f"SCIP ended with {status}"))

    def _fail(self, current: OpenTask, reason: str) -> None:
        if not current.try_next_attempt():
            self._give_up(reason)

    def _give_up(self, reason: str) -> None:
        if self._trouble is None:
            fine = self._formulations.fine
            self._enclosure.note_bounds(high_point_bounds(fine.single.scaled, self._deadline))
        self._open, self._trouble = None, self._trouble or reason
        self._agenda.give_up()

    def _note_gap(self, rows: Array) -> None:
        if len(rows) and self._objectives > 1:
            gap = float(self._agenda.reaches(rows).max())
            self._gap_so_far = gap if gap < math.inf else None
        elif len(rows):
            self._gap_so_far = self._enclosure.claims(rows, filters=False).gap
