"""`Exact`: a `Search` that gets its points from SCIP, and a `Proof` of what they are worth."""

import math
import time
from collections.abc import Mapping

import numpy as np

from blemo._algebra.form import Algebra
from blemo._checks import Array
from blemo._native import core
from blemo._proving.agenda import FrontAgenda, Task
from blemo._proving.branch_and_cut.answers import Answers, Halt
from blemo._proving.branch_and_cut.handler import Cutters
from blemo._proving.branch_and_cut.scip import Solve
from blemo._proving.branch_and_cut.signals import Signals
from blemo._proving.enclosure import NEARLY_EFFICIENT, Claims, Enclosure
from blemo._proving.penalty import penalised
from blemo._proving.polishing import polished
from blemo._proving.reformulation.single_level import SingleLevel
from blemo._proving.reformulation.subproblem import Subproblem
from blemo._proving.relaxation import leanest, root_bounds
from blemo._proving.scope import has_curved_front, has_finite_front
from blemo._proving.turns import STINT, Turns

MOST_ZONES = 1000  # Of a front that need not be finite.
MOST_ROWS = 10_000
_TOLERANCES = 1e-6, 1e-9  # SCIP's, at first and once one of its answers has failed.
_CONFIRMED = 10  # Resolutions, by which a response may fall short of SCIP's value.
_LEAST_RESERVE = 0.03  # Seconds, for the last response.


class Prover:
    def __init__(self, algebra: Algebra, gap: float) -> None:
        self._algebra = algebra
        self.starts = np.empty((0, len(algebra.columns.low)))
        self._objectives = len(algebra.leader.objectives)
        self._gap = gap
        self._most_zones = MOST_ROWS if has_finite_front(algebra) else MOST_ZONES
        self._enclosure = Enclosure(self._objectives)
        self._single: SingleLevel | None = None
        self._answers, self._signals = Answers(), Signals()
        self._task: Task | None = None
        self._solve: Solve | None = None
        self._work = 0.0  # On the task.
        self._attempt = 0
        self._reserve = _LEAST_RESERVE
        self._handed = math.inf  # The value of the task's last point that went to the oracle.
        self._has_begun = self._has_searched = self._is_over = False
        self._trouble: str | None = None  # Why some of the proof is missing.
        self._ending: str | None = None
        self._gap_so_far: float | None = None

    def save(self) -> Mapping[str, Array]:
        enclosure = self._enclosure
        grid = np.concatenate([enclosure.units, enclosure.steps, enclosure.offsets])
        return {"corners": enclosure.corners.ravel(), "grid": grid}

    def load(self, state: Mapping[str, Array]) -> None:
        """What has been proved since stays true."""
        if not self._has_begun:
            self._enclosure.set_grid(*state["grid"].reshape(3, self._objectives))
        for corner in state["corners"].reshape(-1, self._objectives):
            self._enclosure.note(corner)

    def claims(self, rows: Array) -> Claims:
        return self._enclosure.claims(rows, filters=True)

    def gap_so_far(self) -> float | None:
        return self._gap_so_far

    def ending(self, ending: str, claims: Claims) -> tuple[str, str | None]:
        if ending != "completed":
            return ending, self._trouble
        if self._ending:
            return self._ending, self._trouble
        if self._enclosure.is_empty():
            return "infeasible", None
        if claims.gap is None or claims.gap > max(self._gap, 1e-9):
            if self._trouble is None and self._objectives > 1:
                return "enough_rows", None
            return "unproved", self._trouble or "SCIP's tolerances allow no smaller gap"
        return "proved" if self._objectives == 1 else "covered" if claims.gap else "complete", None

    def step(self, oracle: core.Oracle) -> bool:
        self._signals.deliver()
        if self._ending:
            return False
        if not self._has_begun:
            self._begin(oracle)
            self._has_begun = True
            if oracle.take_starts():
                return True
        rows = self._rows(oracle)
        if self._enclosure.drop_refuted(rows):
            self._fail("a response beat SCIP's bound")
        if self._task is None and not self._is_over:
            self._task, self._work = self._next_task(rows), 0.0
            self._is_over = self._task is None
        if self._is_over:
            # What cannot be proved is still searched.
            return bool(self._trouble) and not self._has_searched and self._search(oracle, rows)
        if self._has_searched or not self._turns.is_searchs(self._work, len(rows) > 0):
            self._prove(oracle, rows)
        else:
            self._search(oracle, rows)
        return True

    def _rows(self, oracle: core.Oracle) -> Array:
        rows = oracle.front()
        return np.asarray(rows[self._enclosure.distinct(rows)])

    def _begin(self, oracle: core.Oracle) -> None:
        deadline = time.monotonic() + oracle.seconds_left()
        self._single = single = leanest(self._algebra, deadline)
        self._enclosure.set_grid(*single.grid())
        self._cutters = [Cutters(own, single.program.width) for own in single.integer_followers]
        self._turns = Turns(single)
        # A finite front is completed, unless a coarse one was asked for.
        is_completed = not has_curved_front(self._algebra) and self._gap <= NEARLY_EFFICIENT
        self._agenda = FrontAgenda(self._enclosure, 0 if is_completed else self._gap, is_completed)
        self._tried = False
        if self._objectives > 1:
            bounds = root_bounds(single, deadline) * single.units
            for corner in np.where(np.eye(self._objectives), bounds, np.inf):
                self._enclosure.note(corner)

    def _next_task(self, rows: Array) -> Task | None:
        if self._enclosure.is_empty():
            return None
        if self._objectives > 1:
            is_full = self._agenda.zones_tried >= self._most_zones
            return None if is_full else self._agenda.next(rows)
        is_done = self._tried or rows.min(initial=np.inf) <= self._enclosure.ideal()[0]
        self._tried = True
        return None if is_done else Task(Subproblem(np.ones(1), np.full(1, np.inf)), np.inf, 0)

    def _search(self, oracle: core.Oracle, rows: Array) -> bool:
        before = oracle.responses_spent()
        self._has_searched = oracle.search() != "running"
        self._turns.note_search(
            oracle.responses_spent() - before, not np.array_equal(self._rows(oracle), rows)
        )
        return not self._has_searched

    def _prove(self, oracle: core.Oracle, rows: Array) -> None:
        task, single = self._task, self._single
        assert task is not None
        assert single is not None
        seconds = oracle.seconds_left() - self._reserve
        deadline = time.monotonic() + seconds
        if is_new := self._solve is None:
            subproblem, factor = task.subproblem.in_units(single.units)
            tolerance = _TOLERANCES[self._attempt]
            self._solve = Solve(single, subproblem, factor, self._cutters, self._answers, tolerance)
            self._handed = math.inf
        solve = self._solve
        assert solve is not None
        solve.cut_off(min(task.ceiling, self._best(rows)))
        status = self._stint(oracle, solve, deadline, is_new)
        self._enclosure.note(task.subproblem.corner(solve.bound))
        if (point := solve.best_point()) is not None and solve.best_value() < self._handed:
            self._handed = solve.best_value()
            self._hand_over(oracle, solve, point)
        if status in ("optimal", "infeasible", "close"):
            self._conclude(solve, self._rows(oracle))
        elif solve.halt is not None or status not in ("userinterrupt", "timelimit"):
            self._break_off(oracle, solve, status, deadline)
        elif status == "timelimit":
            self._ending = "time"
        elif is_new and solve.has_pairs_alone():
            point = penalised(solve.linear, single.program.pairs, deadline)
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
        if self._objectives == 1:
            size = max(abs(value), min(self._enclosure.units[0], 1))
            tolerance = 0.99 * self._gap * size
        return value < math.inf and value - solve.bound <= tolerance

    def _best(self, rows: Array) -> float:
        assert self._task is not None
        slack = self._enclosure.resolutions(rows)
        return float(self._task.subproblem.value_at(rows, slack).min(initial=np.inf))

    def _hand_over(self, oracle: core.Oracle, solve: Solve, point: Array) -> None:
        assert self._single is not None
        started = time.monotonic()
        point = polished(self._single, solve.linear, point, started + oracle.seconds_left())
        oracle.confirm(self._single.stated(point)[np.newaxis])
        self._reserve = _LEAST_RESERVE + 2 * (time.monotonic() - started)

    def _conclude(self, solve: Solve, rows: Array) -> None:
        """SCIP's last word counts only if the follower's own response bears it out."""
        assert self._task is not None
        slack = self._task.subproblem.change_by(_CONFIRMED * self._enclosure.resolutions(rows))
        if min(self._best(rows), self._task.ceiling) <= solve.best_value() + slack:
            self._task, self._solve, self._attempt = None, None, 0
        elif any(len(party.objectives) > 1 for party in self._algebra.followers):
            self._fail("the bound is reached only where one of the follower's weights is 0")
        else:
            self._fail("the follower's response does not bear out SCIP's optimum")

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
        elif status in ("unbounded", "inforunbd"):
            self._give_up("the relaxation is unbounded; bound the variables")
        else:
            self._give_up(str(solve.halt or f"SCIP ended with {status}"))

    def _fail(self, reason: str) -> None:
        self._solve = None
        self._attempt += 1
        if self._attempt == len(_TOLERANCES) or self._task is None:
            self._give_up(reason)

    def _give_up(self, reason: str) -> None:
        self._task, self._solve, self._attempt = None, None, 0
        self._trouble = self._trouble or reason
        self._agenda.give_up()

    def _note_gap(self, rows: Array) -> None:
        if len(rows) and self._objectives > 1:
            gap = float(self._agenda.reaches(rows).max())
            self._gap_so_far = gap if gap < math.inf else None
        elif len(rows):
            self._gap_so_far = self.claims(rows).gap
