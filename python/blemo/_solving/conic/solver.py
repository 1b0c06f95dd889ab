"""Answers for a follower that is stated in CVXPY, and is not linear."""

import math
import time
import warnings
from collections.abc import Iterator

import cvxpy
import numpy as np

from blemo._checks import Array
from blemo._solving.conic import cones
from blemo._solving.conic.cones import Finding
from blemo._solving.conic.form import Compiled, ConeProgram, CvxpyQuadratic
from blemo._solving.conic.matrices import Scaling
from blemo._solving.equilibration import Units
from blemo._solving.quadratic_solver import QuadraticSolver
from blemo._solving.questions import NOT_FINITE, Abilities, Kind, Outcome, Question, Reply, Solver
from blemo._stating.cvxpy_model import CVXPY_LOCK, CvxpyModel
from blemo._stating.problem import Level

# An answer is only as good as the root of its gap, so Clarabel is first asked for far more than
# its defaults.
_CLARABEL = [
    {"tol_gap_abs": gap, "tol_gap_rel": gap, "tol_feas": feasibility}
    for gap, feasibility in ((1e-13, 1e-11), (1e-10, 1e-9), (1e-8, 1e-8))
]
# An interior point's zeros are below one of these shares of its size.
_NEAR_ZERO = (1e-5, 1e-7, 1e-9)
_ROUNDING = 1e-13  # Of the objective's value.
# A constraint may miss by what it changes when xl moves by this share of its sizes.
_LATITUDE = 1e-7
_SHAKE = 1e-5
_MISJUDGED = 1e3  # Times its unit, for a variable's size. Residuals then say too little.
_MOST_FACTORED_ENTRIES = 5000  # Of a QP whose active set is found. No deadline can end that.


def convex_solver(leader: Level, model: CvxpyModel, usual_xu: Array) -> Solver:
    """A QP's ties need its active set. Without ties, the cone solvers are several times quicker."""
    has_integers = any(model.integrality)
    compiled = Compiled(model, with_bounds=True, with_integers=has_integers)
    usual, exact = None if has_integers else compiled.at(usual_xu), None
    if (
        usual is not None
        and usual.dims.zero + usual.dims.nonneg == len(usual.b)
        and (model.priced or usual.A.nnz + usual.P.nnz <= _MOST_FACTORED_ENTRIES)
    ):
        exact = QuadraticSolver(leader, CvxpyQuadratic(model, compiled, usual), usual_xu)
        if model.priced or exact.may_tie:
            return exact
    return ConvexSolver(model, compiled, usual, exact)


class ConvexSolver:
    """An answer that fails its check is sought again in other units, and then in the user's own."""

    abilities = Abilities(kind=Kind.EXACT)

    def __init__(
        self, model: CvxpyModel, compiled: Compiled, usual: ConeProgram | None, exact: Solver | None
    ) -> None:
        """`exact` takes over where nothing is proved, or where the optimum is degenerate."""
        self._model, self._exact = model, exact
        self._sign = -1.0 if model.maximize else 1.0
        self._bounds = np.array(model.bounds).T
        self._whole = np.array(model.integrality)
        self._compiled = compiled
        self._scaling = usual and Scaling(cones.units_of(usual))

    def answer(self, question: Question) -> Reply:
        deadline = time.monotonic() + question.seconds
        best, is_sharp = Reply(Outcome.UNDECIDED, evaluations=1), False
        try:
            for found, sizes in self._attempts(question.xu, deadline):
                if found.x is None and found.outcome != Outcome.UNDECIDED:
                    return Reply(found.outcome) if best.xl is None else best
                reply = self._checked(question.xu, found, sizes)
                best = reply if reply.outcome == Outcome.PROVED or best.xl is None else best
                if best.outcome == Outcome.PROVED:
                    is_sharp = found.is_sharp
                    break
        except Exception as error:
            error.add_note(f"blemo: raised by CVXPY at xu={question.xu.tolist()}")
            raise
        if not is_sharp and self._exact is not None:
            other = self._exact.answer(question._replace(wants_ties=False))
            return best if other.outcome == Outcome.UNDECIDED else other
        return best

    def _attempts(self, xu: Array, deadline: float) -> Iterator[tuple[Finding, Array]]:
        """Each with xl alone, and with the usual sizes of its entries."""
        ones = np.ones(len(self._whole))
        if self._whole.any():
            yield self._with_integers(xu), ones
        elif (program := self._compiled.at(xu)) is None:
            yield Finding(Outcome.UNDECIDED, reason=NOT_FINITE), ones
        else:
            yield from self._continuous(program, deadline)

    def _continuous(self, program: ConeProgram, deadline: float) -> Iterator[tuple[Finding, Array]]:
        scaling = self._scaling
        if not scaling or (len(scaling.units.rows), len(scaling.units.columns)) != program.A.shape:
            scaling = Scaling(cones.units_of(program))
        for round_, options in enumerate([_CLARABEL[0], *_CLARABEL, *_CLARABEL]):
            if (seconds := deadline - time.monotonic()) <= 0:
                return
            if round_ == len(_CLARABEL) + 1:
                scaling = Scaling(Units(np.ones(len(program.b)), np.ones(len(program.c))))
            limit = {"time_limit": seconds} if seconds < math.inf else {}
            found = cones.solve(program, scaling, options | limit, may_condense=round_ == 0)
            units = scaling.units
            sizes, x = units.columns[program.shown], found.x
            is_misjudged = (
                round_ == 0 and x is not None and _is_misjudged(np.abs(x) / units.columns)
            )
            if not is_misjudged:
                duals = None if found.duals is None else found.duals[program.priced]
                yield found._replace(x=None if x is None else x[program.shown], duals=duals), sizes
            if round_ == 0:
                seen = None if x is None else _telling(np.abs(x), units.columns)
                scaling = Scaling(cones.units_of(program, seen))

    def _with_integers(self, xu: Array) -> Finding:
        """CVXPY picks the solver, at whose default gap nothing is proved."""
        with CVXPY_LOCK, warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", r"(?s)Solution may be inacc|.*infeasible or unbounded"
            )
            if (problem := self._compiled.problem_at(xu)) is None:
                return Finding(Outcome.UNDECIDED, reason=NOT_FINITE)
            try:
                # A warm start would let the past into the answer.
                problem.solve(warm_start=False, ignore_dpp=not self._compiled.is_dpp)
            except cvxpy.SolverError as error:
                if "failed" in str(error):
                    return Finding(Outcome.UNDECIDED, reason=str(error))
                error.add_note(
                    "blemo: integers beside squares or cones need SCIP: pip install pyscipopt"
                )
                raise
            if problem.status in (cvxpy.INFEASIBLE, cvxpy.UNBOUNDED):
                return Finding(Outcome[problem.status.upper()])
            if problem.status in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE):
                return Finding(Outcome.SOLVED, self._compiled.xl.value)
            return Finding(Outcome.UNDECIDED, reason=f"CVXPY's status was {problem.status}")

    def _checked(self, xu: Array, found: Finding, sizes: Array) -> Reply:
        """By the user's own expressions."""
        if found.x is None or found.outcome == Outcome.UNDECIDED:
            return Reply(
                Outcome.UNDECIDED,
                evaluations=1,
                failures=int(found.reason == NOT_FINITE),
                reason=found.reason,
            )
        xl = np.clip(np.where(self._whole, np.round(found.x), found.x), *self._bounds) + 0.0
        sizes = np.where(self._whole, 0, np.maximum(np.abs(xl), 1e-2 * sizes))
        xl, value, misses = self._with_exact_zeros(xu, xl, sizes)
        if not np.isfinite(value) or not self._is_feasible(xu, xl, misses, sizes):
            reason = f"the solver's answer misses a constraint by {misses.max(initial=0):.2g}"
            return Reply(
                Outcome.UNDECIDED,
                evaluations=1,
                reason=reason
                if np.isfinite(value)
                else "the objective has no value at the solver's answer",
            )
        if found.duals is not None:
            xl = np.append(xl, found.duals)
        return Reply(found.outcome, xl[np.newaxis], np.array([[value]]), evaluations=1)

    def _is_feasible(self, xu: Array, xl: Array, misses: Array, sizes: Array) -> bool:
        allowed = np.zeros_like(misses)
        for turn in range(4):
            if (misses <= allowed).all():
                break
            step = np.random.default_rng(turn // 2).uniform(-1, 1, len(xl)) * (-1) ** turn
            change = np.abs(self._model.misses(xu, xl + _SHAKE * sizes * step) - misses)
            allowed = np.fmax(allowed, _LATITUDE / _SHAKE * change)
        return bool((misses <= allowed).all())

    def _with_exact_zeros(self, xu: Array, xl: Array, sizes: Array) -> tuple[Array, float, Array]:
        """Rounds to 0 what is nearly so, if that is no worse. Adds the value and the misses."""

        def judge(point: Array) -> tuple[Array, float, Array]:
            return (
                point,
                self._sign * self._model.objective(xu, point)[0],
                self._model.misses(xu, point),
            )

        plain, tried = judge(xl), 0
        size = np.maximum(np.abs(xl), 1e2 * sizes).max()
        for share in _NEAR_ZERO:
            is_near = (np.abs(xl) < share * size) & (xl != 0)
            if (count := np.count_nonzero(is_near)) not in (0, tried):
                tried = int(count)
                point, value, misses = judge(np.clip(np.where(is_near, 0, xl), *self._bounds))
                if (
                    not value > plain[1] + _ROUNDING * abs(plain[1])
                    and np.isfinite(value)
                    and self._is_feasible(xu, point, misses, 1e-2 * sizes)
                ):
                    return point, value, misses
        return plain


def _is_misjudged(scaled: Array) -> bool:
    return bool(scaled.max(initial=0) > _MISJUDGED or 0 < scaled.max(initial=0) < 1 / _MISJUDGED)


def _telling(sizes: Array, units: Array) -> Array:
    """Those that are not just an interior point's zeros."""
    scaled = sizes / units
    return np.where(scaled > 1e-4 * max(scaled.max(), 1e-4), sizes, 0)
