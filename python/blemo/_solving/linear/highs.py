"""One HiGHS model, kept between solves."""

import functools
import math
import os
import signal
import threading
import time
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from blemo._checks import Array
from blemo._solving.linear.big_m import solve_with_big_ms
from blemo._solving.linear.far_limits import FAR, has_large_limit, solve_lazily
from blemo._solving.linear.program import LinearProgram, Solution, cheapest
from blemo._solving.linear.rays import solve_with_open_integers
from blemo._solving.linear.small_integer import small_integer_optimum
from blemo._solving.questions import Outcome, PerThread

TOLERANCE = 1e-9
# Beyond so many, passing the whole matrix is quicker than a call for each.
_MOST_CHANGED_ENTRIES = 32
# A larger LP may take seconds, so it is watched for Ctrl-C, at the cost of a call each iteration.
_MOST_UNWATCHED_ENTRIES = 50_000

# Of a scaled row's unit: what the leader's terms may leave of a limit of 0, once they cancel.
_RESIDUE = 1e-12
_ROUNDING = 1e-13  # Of a row's value.
_MOST_SPLITS = 200  # Of one MILP, at integers that HiGHS has left a hair off.
_TRIAL_NODES = 500  # For a tree that may have no end, and for a second opinion.
_ALL_NODES = 2**31 - 1

_Status = highspy.HighsModelStatus
_CUT_SHORT = _Status.kSolutionLimit, _Status.kTimeLimit, _Status.kInterrupt
_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-7,
    "small_matrix_value": 1e-12,
    "mip_heuristic_run_feasibility_jump": False,  # It takes two thirds of a small MILP's time.
}
# These heuristics solve MILPs of their own, each as dear as the whole of a tiny one.
_SUB_MIPS = [f"mip_heuristic_run_{name}" for name in ("rins", "rens", "root_reduced_cost")]
_MOST_WITHOUT_SUB_MIPS = 40  # Variables.
_FIRST_TRY = {
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    # HiGHS would keep the scaling of an earlier matrix, and the answer would depend on the past.
    "simplex_scale_strategy": 0,
}

# A false "infeasible" comes from presolve or from cuts. This looks for a point before either.
_SECOND_OPINION = {"presolve": "off", "mip_heuristic_run_feasibility_jump": True}


def _end_threads() -> None:
    """Those of the user's own solves would not survive a fork, and a child would hang on them."""
    highspy.Highs.resetGlobalScheduler(True)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_end_threads)


class _Watch:
    """Ends a long solve at a deadline, or on Ctrl-C."""

    def __init__(self) -> None:
        self.deadline = math.inf
        self._signals: list[tuple[int, Any]] = []

    def check(self, event: Any) -> None:
        event.interrupt(bool(self._signals) or time.monotonic() > self.deadline)

    def run(self, highs: Any) -> Any:
        """HiGHS would swallow an exception from a callback, so handlers wait until it ends."""
        handlers: dict[int, Any] = {
            number: handler
            for number in (signal.SIGINT, signal.SIGTERM)
            if callable(handler := signal.getsignal(number))
        }
        if threading.current_thread() is not threading.main_thread():
            return highs.run()
        while True:
            self._signals = []
            for number in handlers:
                signal.signal(number, lambda *caught: self._signals.append(caught))
            try:
                status = highs.run()
            finally:
                for number, handler in handlers.items():
                    signal.signal(number, handler)
            if not self._signals:
                return status
            caught, self._signals = self._signals[0], []
            handlers[caught[0]](*caught)
            highs.clearSolver()


def _meets_rows(program: LinearProgram, x: Array) -> bool:
    misses = program.misses(x)
    return not misses.any() or bool(
        (misses <= TOLERANCE * (abs(program.matrix) @ abs(x)) + _RESIDUE).all()
    )


class Highs:
    """A solution depends only on the program and the start, since all else that HiGHS has learnt
    is cleared. It builds its basis from the start, in about as few iterations as from its last.
    """

    def __init__(self, options: dict[str, Any] = _FIRST_TRY) -> None:
        self._options = options
        self._highs: Any = highspy.Highs()
        # More threads would not survive a fork.
        for name, value in (_OPTIONS | options | {"threads": 1}).items():
            self._highs.setOptionValue(name, value)
        self._loaded: LinearProgram | None = None
        self._has_integers = self._is_large = False
        self._splits_left = _MOST_SPLITS
        self._watch = _Watch()
        self._highs.cbMipInterrupt.subscribe(self._watch.check)

    def solve(self, program: LinearProgram, start: Array | None, deadline: float) -> Solution:
        solve = functools.partial(self._solve_near, start=start, deadline=deadline)
        return solve_with_big_ms(program, solve) if program.whole.any() else solve(program)

    def _solve_near(self, program: LinearProgram, start: Array | None, deadline: float) -> Solution:
        """Without its far limits, unless they bind."""
        if (x := small_integer_optimum(program)) is not None and _meets_rows(program, x):
            return Solution(Outcome.PROVED, x)
        self._splits_left = _MOST_SPLITS
        if not has_large_limit(program):
            return self._solve(program, start, deadline)
        if not program.whole.any():
            return solve_lazily(program, lambda near: self._solve(near, start, deadline))
        # HiGHS's branch and cut fails on large values, so those are counted from the LP's optimum.
        origin = np.zeros(len(program.cost))
        relaxed = self.solve(program.relaxed(), None, deadline)
        if relaxed.outcome == Outcome.PROVED and np.abs(relaxed.x).max() >= FAR:
            origin = np.round(relaxed.x)
        found = solve_lazily(
            program.shifted(origin), lambda near: self._solve(near, None, deadline)
        )
        if found.outcome != Outcome.PROVED:
            return found
        return found._replace(x=np.clip(found.x + origin, program.low, program.high))

    def best_within(
        self, program: LinearProgram, nodes: int, deadline: float
    ) -> tuple[Array | None, float]:
        """The best point that so many nodes find, and a bound on the cost. Neither is checked."""
        status = self._run(program, None, deadline, nodes)
        info, bound = self._highs.getInfo(), -math.inf
        if status == _Status.kOptimal or (self._has_integers and status in _CUT_SHORT):
            bound = info.mip_dual_bound if self._has_integers else info.objective_function_value
        is_feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        return np.array(self._highs.getSolution().col_value) if is_feasible else None, bound

    def _solve(self, program: LinearProgram, start: Array | None, deadline: float) -> Solution:
        has_integers = bool(program.whole.any())
        open_ends = (
            np.isinf([program.low, program.high])[:, program.whole] if has_integers else None
        )
        if open_ends is None or not open_ends.any():
            status = self._run(program, start, deadline)
        # On a whole number with no bound at all, HiGHS may hang in a node, or lose the optimum.
        elif (
            open_ends.all(axis=0).any()
            or (status := self._run(program, None, deadline, _TRIAL_NODES))
            == _Status.kSolutionLimit
        ):
            solve = functools.partial(self._solve, start=None, deadline=deadline)
            return solve_with_open_integers(program, solve, lambda box: self._try(box, deadline))
        if status == _Status.kOptimal:
            return self._solution(program, deadline)
        if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible) and program.cost.any():
            if (confirmed := self._confirm_unbounded(program, deadline)) is not None:
                return confirmed
        elif status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            return self._confirm_infeasible(program, deadline)
        if self._options is not _FIRST_TRY or time.monotonic() > deadline:
            return Solution(Outcome.UNDECIDED, reason=f"HiGHS ended with {status.name}")
        self._loaded = None
        return Highs({})._solve_near(program, None, deadline)  # With HiGHS's own scaling.

    def _confirm_unbounded(self, program: LinearProgram, deadline: float) -> Solution | None:
        """HiGHS may say so of a program without any point. None if that stays undecided."""
        outcome = self._solve(program.feasibility_problem(), None, deadline).outcome
        if outcome == Outcome.UNDECIDED:
            return None
        return Solution(Outcome.UNBOUNDED if outcome == Outcome.PROVED else outcome)

    def _confirm_infeasible(self, program: LinearProgram, deadline: float) -> Solution:
        """A MILP gets a short second search for a point, without presolve."""
        if not program.whole.any() or self._options is _SECOND_OPINION:
            return Solution(Outcome.INFEASIBLE)
        other, feasibility_problem = Highs(_SECOND_OPINION), program.feasibility_problem()
        status = other._run(feasibility_problem, None, deadline, _TRIAL_NODES)
        # Without presolve a tree may have no end, so the first verdict stands if the nodes run out.
        if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kSolutionLimit):
            return Solution(Outcome.INFEASIBLE)
        if status != _Status.kOptimal:
            reason = f'HiGHS said "infeasible", but a second search ended with {status.name}'
            return Solution(Outcome.UNDECIDED, reason=reason)
        if other._solution(feasibility_problem, deadline).outcome == Outcome.INFEASIBLE:
            return Solution(Outcome.INFEASIBLE)
        if (found := other._solve_near(program, None, deadline)).outcome != Outcome.INFEASIBLE:
            return found
        return Solution(Outcome.UNDECIDED, reason='HiGHS said "infeasible", but has a point')

    def _try(self, program: LinearProgram, deadline: float) -> Solution | None:
        """None unless a few nodes find the optimum."""
        if self._run(program, None, deadline, _TRIAL_NODES) != _Status.kOptimal:
            return None
        return self._solution(program, deadline)

    def basic_variables(self) -> Any:
        """Of the last LP, numbered as its duals are; None if its basis is not at hand."""
        if self._loaded is None or self._loaded.matrix.nnz == 0:
            return None
        status, basic = self._highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return None
        return np.where(basic >= 0, basic, len(self._loaded.cost) - 1 - basic)

    def solve_with_basis(self, column: Array) -> Array:
        return np.asarray(self._highs.getBasisSolve(column)[1])

    def _solution(self, program: LinearProgram, deadline: float) -> Solution:
        found = self._highs.getSolution()
        x, duals = np.array(found.col_value), np.array(found.col_dual + found.row_dual)
        if not self._has_integers:
            self._refine(program, x, np.array(found.row_value), duals[len(x) :])
        x = np.minimum(np.maximum(x, program.low), program.high)
        if not self._has_integers:
            return Solution(Outcome.PROVED, x + 0.0, duals)
        rounded = np.where(program.whole, np.round(x), x) + 0.0
        if program.whole.all():
            if _meets_rows(program, rounded):
                return Solution(Outcome.PROVED, rounded)
        else:
            rest = self._solve(program.fixing_integers(rounded), rounded, deadline)
            if rest.outcome == Outcome.PROVED and (
                program.cost @ (rest.x - rounded)
                <= 1e-6 * (1 + np.abs(program.cost) @ np.abs(rounded))
            ):
                return Solution(Outcome.PROVED, rest.x)
        return self._split(program, np.array(found.col_value) - rounded, rounded, deadline)

    def _refine(self, program: LinearProgram, x: Array, values: Array, prices: Array) -> None:
        """A step of iterative refinement, in place. HiGHS's factors of a basis may lose eight
        digits, as they do on a power grid, and it does not notice.
        """
        residual = values - program.matrix @ x
        size = np.abs(residual).max(initial=0)
        is_rounding = (
            size <= _RESIDUE or (np.abs(residual) <= _RESIDUE + _ROUNDING * np.abs(values)).all()
        )
        if is_rounding or (basic := self.basic_variables()) is None:
            return
        is_variable = basic < len(x)
        # HiGHS drops tiny entries, so it is given the residuals at the size 1.
        x[basic[is_variable]] += size * self.solve_with_basis(residual / size)[is_variable]
        residual = np.append(program.cost - prices @ program.matrix, np.zeros(len(prices)))[basic]
        if (size := np.abs(residual).max()) > _RESIDUE:
            prices += size * np.asarray(self._highs.getBasisTransposeSolve(residual / size)[1])

    def _split(self, program: LinearProgram, offsets: Array, x: Array, deadline: float) -> Solution:
        """An integer that is off by its tolerance lets much through a big-M row. So it is fixed at
        its whole number, and then kept to either side of that.
        """
        can_move = program.whole & (program.low < program.high)
        leaks = program.matrix.multiply(offsets * can_move).tocoo()
        if not leaks.data.any():  # Then a row is missed by HiGHS's tolerance.
            missed = sparse.diags_array(program.misses(x)) @ program.matrix
            leaks = missed.multiply(can_move).tocoo()
        if not leaks.data.any():
            is_fixed = (
                program.row_sums(1.0 * (program.low < program.high)[program.matrix.indices]) == 0
            )
            if (program.misses(x)[is_fixed] > _RESIDUE).any():
                return Solution(Outcome.INFEASIBLE)
            return Solution(Outcome.UNDECIDED, reason="HiGHS's optimum fails once it is rounded")
        worst = np.argmax(np.abs(leaks.data))
        j, found = leaks.col[worst], []
        for ends in (x[j], x[j]), (x[j] + 1, program.high[j]), (program.low[j], x[j] - 1):
            if ends[0] > ends[1]:
                continue
            if (left := self._splits_left) == 0:
                reason = f"row {leaks.row[worst]} has too large a coefficient for an integer"
                return Solution(Outcome.UNDECIDED, reason=reason)
            self._splits_left = left - 1
            low, high = program.low.copy(), program.high.copy()
            low[j], high[j] = ends
            part = self._solve(program.but(low=low, high=high), None, deadline)
            if part.outcome not in (Outcome.PROVED, Outcome.INFEASIBLE):
                return part
            found.append(part)
        return cheapest(program, found)

    def _run(
        self, program: LinearProgram, start: Array | None, deadline: float, nodes: int = _ALL_NODES
    ) -> Any:
        highs = self._highs
        if not self._load(program):
            return _Status.kModelError
        highs.clearSolver()
        if self._has_integers:
            highs.setOptionValue("mip_max_nodes", nodes)
        elif start is not None:
            guess = highspy.HighsSolution()
            guess.col_value = start.tolist()
            highs.setSolution(guess)
        if min(deadline, self._watch.deadline) < math.inf:
            # The limit is on the model's time so far, over all its solves.
            left = max(deadline - time.monotonic(), 0)
            highs.setOptionValue("time_limit", highs.getRunTime() + left)
        self._watch.deadline = deadline
        if not self._is_large and program.matrix.nnz > _MOST_UNWATCHED_ENTRIES:
            self._is_large = True
            highs.cbSimplexInterrupt.subscribe(self._watch.check)
        is_watched = self._has_integers or self._is_large
        run = functools.partial(self._watch.run, highs) if is_watched else highs.run
        if run() == highspy.HighsStatus.kError and highs.getModelStatus() == _Status.kNotset:
            highs.setOptionValue("threads", 0)  # The user's own use of HiGHS has fixed a number.
            run()
            highs.setOptionValue("threads", 1)
        else:
            highs.resetGlobalScheduler(False)  # Or ours would fix the user's.
        self._loaded = program
        return highs.getModelStatus()

    def _load(self, new: LinearProgram) -> bool:
        """Changes only what has moved. Returns whether HiGHS took it."""
        highs, old = self._highs, self._loaded
        self._loaded = None
        if old is None or old.whole is not new.whole or not self._change_entries(old, new):
            self._has_integers = bool(new.whole.any())
            if self._options is _FIRST_TRY:
                highs.setOptionValue("presolve", "choose" if self._has_integers else "off")
            for name in _SUB_MIPS if self._has_integers else ():
                highs.setOptionValue(name, len(new.cost) > _MOST_WITHOUT_SUB_MIPS)
            matrix = new.matrix
            status = highs.passModel(
                *(len(new.cost), len(new.row_low), matrix.nnz),
                *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
                *(new.cost, new.low, new.high, new.row_low, new.row_high),
                *(matrix.indptr, matrix.indices, matrix.data, new.whole.astype(np.int32)),
            )
            return bool(status != highspy.HighsStatus.kError)
        for change, names in (
            (highs.changeColsCost, ["cost"]),
            (highs.changeColsBounds, ["low", "high"]),
            (highs.changeRowsBounds, ["row_low", "row_high"]),
        ):
            pairs = [(getattr(old, name), getattr(new, name)) for name in names]
            if differences := [before != now for before, now in pairs if before is not now]:
                moved = np.flatnonzero(differences[0] | differences[-1]).astype(np.int32)
                status = change(len(moved), moved, *(now[moved] for _, now in pairs))
                if status == highspy.HighsStatus.kError:
                    return False
        return True

    def _change_entries(self, old: LinearProgram, new: LinearProgram) -> bool:
        """Only in place: an entry that comes or goes would leave HiGHS's own order changed."""
        before, now = old.matrix, new.matrix
        if before is now:
            return True
        if not (
            before.shape == now.shape
            and np.array_equal(before.indptr, now.indptr)
            and np.array_equal(before.indices, now.indices)
        ):
            return False
        moved = np.flatnonzero(before.data != now.data)
        least = np.minimum(abs(before.data[moved]), abs(now.data[moved])).min(initial=1)
        if len(moved) > _MOST_CHANGED_ENTRIES or least <= _OPTIONS["small_matrix_value"]:
            return False
        for entry, row in zip(moved, np.searchsorted(now.indptr, moved, "right") - 1, strict=True):
            self._highs.changeCoeff(int(row), int(now.indices[entry]), now.data[entry])
        return True


class Models:
    """Each purpose has a model, since its program changes little from one xu to the next."""

    def __init__(self) -> None:
        self._thread = PerThread()

    def of(self, purpose: str) -> Highs:
        if purpose not in self._thread.kept:
            self._thread.kept[purpose] = Highs()
        model: Highs = self._thread.kept[purpose]
        return model
