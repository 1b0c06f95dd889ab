"""`Exact`: a `Search` that gets its points from SCIP, and a `Proof` of what they are worth."""

import math
import time
from collections.abc import Iterator, Mapping

import numpy as np

from blemo._algebra.form import Algebra
from blemo._checks import Array
from blemo._native import core
from blemo._proving.agenda import FrontAgenda, Task
from blemo._proving.branch_and_cut.answers import TOO_WIDE, Answers, Halt
from blemo._proving.branch_and_cut.scip import FLOORS, Solve
from blemo._proving.branch_and_cut.signals import Signals
from blemo._proving.enclosure import NEARLY_EFFICIENT, Claims, Enclosure
from blemo._proving.formulation import Attempt, Formulations
from blemo._proving.penalty import penalised
from blemo._proving.polishing import polished
from blemo._proving.rays import is_borne_out, ray_from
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
_PATIENCE = 4.0  # Seconds of work, before a tree that need not end must show progress.


class Prover:
    def __init__(self, algebra: Algebra, gap: float) -> None:
        self._algebra = algebra
        self.starts = np.empty((0, len(algebra.columns.low)))
        self._objectives = len(algebra.leader.objectives)
        self._gap = gap
        self._most_zones = MOST_ROWS if has_finite_front(algebra) else MOST_ZONES
        self._enclosure = Enclosure(algebra)
        self._answers, self._signals = Answers(), Signals()
        self._reserve = _LEAST_RESERVE
        self._has_begun = self._has_searched = self._is_over = False
        self._has_faced_trials = False  # Whether the short search has tried to beat the proof.
        self._has_unchecked_corners = False
        self._refutations = 0
        self._ray = np.empty(0)  # Its direction, once an objective is shown to be unbounded.
        self._trouble: str | None = None  # Why some of the proof is missing.
        self._ending: str | None = None
        self._gap_so_far: float | None = None
        # The task that is under way.
        self._task: Task | None = None
        self._attempts: Iterator[Attempt] = iter(())
        self._attempt: Attempt | None = None
        self._solve: Solve | None = None
        self._corners_before = self._enclosure.corners
        self._work = 0.0
        self._progress = 0.0, math.inf  # The work at which its gap last shrank, and that gap.
        self._handed = math.inf  # The value of its last point that went to the oracle.

    def save(self) -> Mapping[str, Array]:
        """A resumed run would not know that a bound still awaits its second opinion."""
        enclosure = self._enclosure
        grid = np.concatenate([enclosure.units, enclosure.steps, enclosure.offsets])
        is_pending = self._attempt and (self._attempt.is_second_opinion or self._is_doubtful())
        return {
            "corners": (self._corners_before if is_pending else enclosure.corners).ravel(),
            "grid": grid,
            "trials": np.array([float(self._has_faced_trials)] * self._has_begun),
            "ray": self._ray,
        }

    def load(self, state: Mapping[str, Array]) -> None:
        """What has been proved since stays true."""
        if self._has_begun:
            return
        self._enclosure.set_grid(*state["grid"].reshape(3, self._objectives))
        for corner in state["corners"].reshape(-1, self._objectives):
            self._enclosure.note(corner)
        self._has_faced_trials, self._ray = bool(state["trials"].any()), state["ray"]
        # Release 0.2 kept no such entry, and took SCIP's word however wide the numbers were.
        self._has_unchecked_corners = len(state["trials"]) == 0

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
        if self._task is None and not self._is_over:
            self._take_up(self._next_task(rows))
        if self._is_over:
            return self._finish(oracle, rows)
        if self._task is None:
            return True
        if self._has_searched or not self._turns.is_searchs(self._work, len(rows) > 0):
            self._prove(oracle, rows)
        else:
            self._search(oracle, rows)
        return True

    def _rows(self, oracle: core.Oracle) -> Array:
        rows = oracle.front()
        return np.asarray(rows[self._enclosure.distinct(rows)])

    def _begin(self, oracle: core.Oracle) -> None:
        self._deadline = time.monotonic() + oracle.seconds_left()
        self._formulations = Formulations(self._algebra, self._deadline)
        fine = self._formulations.fine
        self._enclosure.set_grid(*fine.single.grid())
        self._turns = Turns(fine.single)
        if self._has_unchecked_corners:
            self._enclosure.forget()
        self._plan()

    def _plan(self) -> None:
        # A finite front is completed, unless a coarse one was asked for.
        is_completed = not has_curved_front(self._algebra) and self._gap <= NEARLY_EFFICIENT
        self._agenda = FrontAgenda(self._enclosure, 0 if is_completed else self._gap, is_completed)
        self._tried = False
        fine = self._formulations.fine
        if not fine.is_too_wide and not self._refutations:
            self._enclosure.note_bounds(fine.root_bounds * fine.single.units)

    def _start_again(self) -> None:
        """One false bound casts doubt on all. From now on each needs a second opinion."""
        self._refutations += 1
        self._enclosure.forget()
        self._task = self._attempt = self._solve = None
        self._has_faced_trials = False
        self._is_over = self._refutations > _MOST_REFUTATIONS
        self._trouble = _REFUTED if self._is_over else None
        self._plan()

    def _next_task(self, rows: Array) -> Task | None:
        if self._enclosure.is_empty():
            return None
        if self._objectives > 1:
            is_full = self._agenda.zones_tried >= self._most_zones
            return None if is_full else self._agenda.next(rows)
        is_done = self._tried or rows.min(initial=np.inf) <= self._enclosure.ideal()[0]
        self._tried = True
        return None if is_done else Task(Subproblem(np.ones(1), np.full(1, np.inf)), np.inf, 0)

    def _take_up(self, task: Task | None) -> None:
        self._task, self._is_over, self._work = task, task is None, 0.0
        if task is not None:
            self._corners_before = self._enclosure.corners
            self._attempts = self._formulations.attempts(task.subproblem)
            self._fail(TOO_WIDE)

    def _finish(self, oracle: core.Oracle, rows: Array) -> bool:
        """What cannot be proved is still searched, and so, briefly, is what has been."""
        if self._trouble and self.claims(rows).strict_gap > self._gap:
            return not self._has_searched and self._search(oracle, rows)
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
        self._has_searched = oracle.search() != "running"
        self._turns.note_search(
            oracle.responses_spent() - before, not np.array_equal(self._rows(oracle), rows)
        )
        return not self._has_searched

    def _prove(self, oracle: core.Oracle, rows: Array) -> None:
        task, attempt = self._task, self._attempt
        assert task is not None
        assert attempt is not None
        seconds = oracle.seconds_left() - self._reserve
        deadline = time.monotonic() + seconds
        if is_new := self._solve is None:
            self._solve = Solve(attempt, task.subproblem, self._answers)
            self._handed, self._progress = math.inf, (self._work, math.inf)
        solve = self._solve
        assert solve is not None
        solve.cut_off(min(task.ceiling, self._best(rows)))
        status = self._stint(oracle, solve, deadline, is_new)
        if not attempt.is_second_opinion:
            self._enclosure.note(task.subproblem.corner(solve.bound))
        if (point := solve.best_point()) is not None and solve.best_value() < self._handed:
            self._handed = solve.best_value()
            self._hand_over(oracle, solve, point)
        if status == "optimal" and solve.is_at_floor() and point is not None:
            self._leave_floor(oracle, point)
        elif status in ("optimal", "infeasible", "close"):
            self._conclude(solve, self._rows(oracle))
        elif solve.halt is not None or status not in ("userinterrupt", "timelimit"):
            self._break_off(oracle, solve, status, deadline)
        elif status == "timelimit":
            self._ending = "time"
        elif self._has_stalled(solve):
            self._give_up("the search tree seems to have no end; bound the variables")
        elif is_new and solve.has_pairs_alone():
            point = penalised(solve.linear, attempt.formulation.single.program.pairs, deadline)
            if point is not None:
                self._hand_over(oracle, solve, point)
        self._note_gap(self._rows(oracle))

    def _stint(self, oracle: core.Oracle, solve: Solve, deadline: float, is_first: bool) -> str:
        answers, turns = self._answers, self._turns
        answers.deadline, answers.solves = deadline, 0
        answers.allowed = oracle.left()[2] - 1
        before = turns.work(*solve.counts(), 0)

        def work() -> float:
            return turns.work(*solve.counts(), answers.solves) - before

        def is_over() -> bool:
            # A small problem is finished, although it is within the gap sooner.
            is_close = not is_first and self._is_close(solve)
            return bool(self._signals) or is_close or work() >= STINT

        def on_signal() -> None:
            solve.interrupt()
            if answers.is_solving:
                raise Halt

        with self._signals.deferred(on_signal):
            status = solve.run(deadline - time.monotonic(), is_over)
        oracle.count_responses(answers.solves)
        self._work += work()
        turns.note_proof(work())
        if solve.halt is not None:
            return "halted"
        return "close" if status == "userinterrupt" and self._is_close(solve) else status

    def _is_close(self, solve: Solve) -> bool:
        assert self._task is not None
        value, tolerance = solve.best_value(), self._task.tolerance
        if value == math.inf:
            return False
        if self._objectives == 1:
            tolerance = 0.99 * self._gap * self._enclosure.gap_sizes(np.array([[value]]))[0]
        return bool(value - solve.bound <= tolerance)

    def _has_stalled(self, solve: Solve) -> bool:
        """Branching on a variable without bounds may go on for ever, so it must keep gaining."""
        assert self._attempt is not None
        since, last_gap = self._progress
        if (gap := solve.best_value() - solve.bound) < 0.99 * last_gap:
            self._progress = self._work, gap
            return False
        is_late = self._work - since > max(_PATIENCE, since)
        return is_late and self._attempt.formulation.may_branch_for_ever()

    def _best(self, rows: Array) -> float:
        assert self._task is not None
        slack = self._enclosure.resolutions(rows)
        return float(self._task.subproblem.value_at(rows, slack).min(initial=np.inf))

    def _hand_over(self, oracle: core.Oracle, solve: Solve, point: Array) -> None:
        assert self._attempt is not None
        started, single = time.monotonic(), self._attempt.formulation.single
        point = polished(single, solve.linear, point, started + oracle.seconds_left())
        oracle.confirm(single.stated(point)[np.newaxis])
        self._reserve = _LEAST_RESERVE + 2 * (time.monotonic() - started)

    def _leave_floor(self, oracle: core.Oracle, point: Array) -> None:
        """Either a ray leads on from a solution at the floor, or the floor must be lower."""
        attempt = self._attempt
        assert attempt is not None
        ray = ray_from(attempt.formulation.single, point, self._deadline)
        if ray is not None and is_borne_out(ray, self._algebra, oracle):
            self._ray = ray.direction
        elif attempt.is_second_opinion or attempt.floor + 1 == len(FLOORS):
            self._fail("the relaxation is unbounded, but no ray of responses was found")
        else:
            self._attempt, self._solve = attempt._replace(floor=attempt.floor + 1), None

    def _conclude(self, solve: Solve, rows: Array) -> None:
        """SCIP's last word counts only if the follower's own response bears it out."""
        task, attempt = self._task, self._attempt
        assert task is not None
        assert attempt is not None
        slack = task.subproblem.change_by(_CONFIRMED * self._enclosure.resolutions(rows))
        if min(self._best(rows), task.ceiling) > solve.best_value() + slack:
            if any(len(party.objectives) > 1 for party in self._algebra.followers):
                self._fail("the bound is reached only where one of the follower's weights is 0")
            else:
                self._fail("the follower's response does not bear out SCIP's optimum")
        elif not attempt.is_second_opinion and (self._is_doubtful() or len(rows) == 0):
            self._attempt, self._solve = attempt._replace(is_second_opinion=True), None
        else:
            self._task = self._attempt = self._solve = None

    def _is_doubtful(self) -> bool:
        assert self._attempt is not None
        return self._attempt.formulation.is_doubtful or self._refutations > 0

    def _break_off(self, oracle: core.Oracle, solve: Solve, status: str, deadline: float) -> None:
        self._solve = None
        if solve.halt is not None and not isinstance(solve.halt, Halt):
            raise solve.halt
        if self._signals:
            return
        if time.monotonic() >= deadline:
            self._ending = "time"
        elif solve.halt is not None and not solve.halt.args:
            self._ending = "response_cap"
        else:
            self._fail(str(solve.halt or f"SCIP ended with {status}"))

    def _fail(self, reason: str) -> None:
        """Goes on to the task's next attempt."""
        self._withdraw_doubtful_bounds()
        self._attempt, self._solve = next(self._attempts, None), None
        if self._attempt is None:
            self._give_up(reason)

    def _withdraw_doubtful_bounds(self) -> None:
        if self._attempt and (self._attempt.is_second_opinion or self._is_doubtful()):
            self._enclosure.corners = self._corners_before

    def _give_up(self, reason: str) -> None:
        self._withdraw_doubtful_bounds()
        self._task = self._attempt = self._solve = None
        if self._trouble is None:
            fine = self._formulations.fine
            self._enclosure.note_bounds(high_point_bounds(fine.single.scaled, self._deadline))
        self._trouble = self._trouble or reason
        self._agenda.give_up()

    def _note_gap(self, rows: Array) -> None:
        if len(rows) and self._objectives > 1:
            gap = float(self._agenda.reaches(rows).max())
            self._gap_so_far = gap if gap < math.inf else None
        elif len(rows):
            self._gap_so_far = self._enclosure.claims(rows, filters=False).gap
