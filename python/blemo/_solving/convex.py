"""Answers for a follower that is stated in CVXPY."""

import contextlib
import math
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from blemo._checks import Array
from blemo._solving.questions import Abilities, Kind, Outcome, PerThread, Question, Reply
from blemo._solving.shared_setting import SharedSetting
from blemo._stating.cvxpy_model import CvxpyModel, shaped
from blemo._stating.problem import Problem

_HIGHS = {
    "solver": "HIGHS",
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
# An answer is only as good as the root of its gap, so Clarabel is first asked for far more than
# its defaults.
_CLARABEL = [
    {"solver": "CLARABEL", "tol_gap_abs": gap, "tol_gap_rel": gap, "tol_feas": feasibility}
    for gap, feasibility in ((1e-13, 1e-11), (1e-10, 1e-9), (1e-8, 1e-8))
]
# An interior point's zeros are below one of these shares of its size.
_NEAR_ZERO = (1e-5, 1e-7, 1e-9)
_ROUNDING = 1e-13
_INACCURATE_MISS = 1e-6  # Of the answer's size.


@SharedSetting
@contextlib.contextmanager
def _without_status_warnings() -> Iterator[None]:
    """The status is read from the problem. Python's filters are shared by all threads."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"(?s)Solution may be inacc|.*infeasible or unbounded")
        yield


class ConvexSolver:
    """Each thread solves a copy, which CVXPY compiles once if the problem is DPP."""

    abilities = Abilities(kind=Kind.EXACT)

    def __init__(self, problem: Problem, model: CvxpyModel) -> None:
        self._model = model.copy()
        self._sign = -1.0 if model.maximize else 1.0
        self._bounds = np.array(problem.lower.bounds).T
        self._whole = np.array(problem.lower.integrality)
        self._is_dpp = model.problem.is_dpp()
        self._attempts: list[dict[str, Any]] = _CLARABEL
        if model.problem.is_qp() and model.problem.objective.expr.is_pwl():
            self._attempts = [_HIGHS]
        elif model.problem.is_mixed_integer():
            self._attempts = [{}]  # CVXPY's choice, at whose default gap nothing is proved.
        self._thread = PerThread()

    def answer(self, question: Question) -> Reply:
        if "model" not in self._thread.kept:
            self._thread.kept["model"] = self._model.copy()
        model: CvxpyModel = self._thread.kept["model"]
        try:
            for parameter, part in zip(model.xu, shaped(model.xu, question.xu), strict=True):
                parameter.value = part
            outcome, xl = self._solve(model, time.monotonic() + question.seconds)
        except Exception as error:
            error.add_note(f"blemo: raised by CVXPY at xu={question.xu.tolist()}")
            raise
        if xl is None:
            return Reply(outcome)
        xl = np.clip(np.where(self._whole, np.round(xl), xl), *self._bounds) + 0.0
        xl, value, miss = self._with_exact_zeros(model, question.xu, xl)
        is_doubtful = miss > _INACCURATE_MISS * np.abs(xl).max(initial=1)
        if not np.isfinite(value) or (outcome != Outcome.PROVED and is_doubtful):
            return Reply(Outcome.UNDECIDED, evaluations=1)
        return Reply(outcome, xl[np.newaxis], np.array([[value]]), evaluations=1)

    def _solve(self, model: CvxpyModel, deadline: float) -> tuple[Outcome, Array | None]:
        import cvxpy

        rough = None
        for options in self._attempts:
            if (seconds := deadline - time.monotonic()) <= 0:
                break
            limit = {"time_limit": seconds} if options and seconds < math.inf else {}
            try:
                # A warm start would let the past into the answer.
                with _without_status_warnings():
                    model.problem.solve(
                        warm_start=False, ignore_dpp=not self._is_dpp, **options, **limit
                    )
            except cvxpy.SolverError as error:
                if "failed" not in str(error):  # Then no installed solver takes the problem.
                    raise
                continue
            status = model.problem.status
            if status in (cvxpy.INFEASIBLE, cvxpy.UNBOUNDED):
                return Outcome[status.upper()], None
            if status in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE):
                xl = np.concatenate([np.ravel(variable.value) for variable in model.xl])
                if status == cvxpy.OPTIMAL and options:
                    return Outcome.PROVED, xl
                rough = xl if rough is None else rough
        return Outcome.UNDECIDED if rough is None else Outcome.SOLVED, rough

    def _with_exact_zeros(
        self, model: CvxpyModel, xu: Array, xl: Array
    ) -> tuple[Array, float, float]:
        """Rounds to 0 what is nearly so, if that is no worse. Adds the value and the violation."""

        def judge(point: Array) -> tuple[Array, float, float]:
            value, miss = model.value_and_violation(xu, point)
            return point, self._sign * value, miss

        plain = judge(xl)
        size = np.abs(xl).max(initial=1)
        tried = 0
        for share in _NEAR_ZERO:
            is_near = (np.abs(xl) < share * size) & (xl != 0)
            if (count := np.count_nonzero(is_near)) not in (0, tried):
                tried = int(count)
                rounded = judge(np.clip(np.where(is_near, 0, xl), *self._bounds))
                if (
                    rounded[1] <= plain[1] + _ROUNDING * abs(plain[1])
                    and rounded[2] <= plain[2] + _NEAR_ZERO[-1] * size
                ):
                    return rounded
        return plain
