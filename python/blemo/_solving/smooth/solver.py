"""Answers for a follower that has ``jac``, and too many variables to search."""

import contextlib
import time

import numpy as np

from blemo._calling.jacobians import JacobianModel
from blemo._calling.model import LevelModel
from blemo._calling.probe import Probe
from blemo._checks import Array
from blemo._solving.questions import Abilities, Aim, Kind, Outcome, Question, Reply
from blemo._solving.smooth.bounded_descent import descend_within_bounds
from blemo._solving.smooth.constrained_descent import descend_within_constraints
from blemo._solving.smooth.descending import ACCEPTED_ERROR, Descent, Ended
from blemo._solving.smooth.model import AtXu, OutOfEvaluations, SmoothModel
from blemo._stating.problem import Problem

_SHARE_OF_CAP = 0.5  # That the set-up may take.
_LEAST_WEIGHT = 1e-6
_WIDEST_MEANT = 1e3  # Random starts span narrower bounds.
_OTHER_STARTS = 6  # After one at which the model fails.
_PLAIN_GAIN = 1e-10  # Of an objective's value.


class SmoothSolver:
    abilities = Abilities(kind=Kind.DESCENT, takes_start=True)

    def __init__(
        self,
        problem: Problem,
        values: LevelModel,
        jacobian: JacobianModel,
        probe: Probe,
        cap: int | None,
    ) -> None:
        """Measures the model near the probe's point, and adds the evaluations to its count."""
        low, high = np.array(problem.lower.bounds).T
        self._model = model = SmoothModel(values, jacobian, low, high, np.ones(len(low)))
        self._scales = np.ones(values.count("objectives"))
        xu, self._working_xl = np.split(probe.point, [len(problem.upper.bounds)])
        allowance = np.inf if cap is None else _SHARE_OF_CAP * (cap - probe.evaluations)
        function = AtXu(model, xu, allowance)
        random = np.random.default_rng(0)
        with contextlib.suppress(OutOfEvaluations), np.errstate(all="ignore"):
            xl = self._working_start(function, None, random)
            if len(model.left_out):
                model.linear_slopes = function.linear_slopes(xl)
                function.trust(model.linear_slopes)
            if jacobian.outputs[0] == 0:
                model.units = function.measure_units(xl, random)
            if len(self._scales) > 1:
                slopes = function.slopes(xl / model.units)[: len(self._scales)]
                lengths = np.asarray(abs(slopes).sum(axis=1)).ravel()
                self._scales = np.where((lengths > 0) & np.isfinite(lengths), lengths, 1)
        probe.evaluations += function.evaluations
        probe.failures += function.failures

    def answer(self, question: Question) -> Reply:
        function = AtXu(self._model, question.xu, question.allowance)
        try:
            with np.errstate(all="ignore"):
                act = self._refute if question.aim == Aim.REFUTE_HINT else self._respond
                reply = act(function, question)
        except OutOfEvaluations:
            reply = Reply(Outcome.CUT_SHORT)
        except Ended as end:
            reply = Reply(end.outcome, violation=end.violation)
        reply.evaluations, reply.failures = function.evaluations, function.failures
        return reply

    def _respond(self, function: AtXu, question: Question) -> Reply:
        assert question.start is not None
        # A fresh member's xl is the point nearest to 0, which is often a saddle.
        is_fresh = (question.start == np.clip(0, self._model.low, self._model.high)).all()
        start = None if is_fresh else question.start / self._model.units
        outcome, y = _descend(self._descent(function, question, start))
        return self._reply(function, y) if outcome == Outcome.SOLVED else Reply(outcome)

    def _refute(self, function: AtXu, question: Question) -> Reply:
        assert question.hint is not None
        known = question.hint / self._model.units
        claimed = function.values(known)[: function.objectives]
        start = None if question.start is None else question.start / self._model.units
        descent = self._descent(function, question, start, known)
        is_verifying = len(question.weights) == 0
        if is_verifying and function.objectives > 1:
            descent.ceilings = claimed
        outcome, y = _descend(descent)
        has_constraints = len(self._model.values.signs) > function.objectives
        if outcome != Outcome.SOLVED and (has_constraints or not is_verifying):
            return Reply(outcome)
        reply = self._reply(function, y)
        if reply.f is None:
            return reply
        gains, margins = claimed - reply.f[0], _PLAIN_GAIN * np.abs(claimed)
        is_elsewhere = np.linalg.norm(y - known) > ACCEPTED_ERROR * descent.size(known)
        is_better = is_verifying or (is_elsewhere and (gains > margins).any())
        return reply if is_better and (gains >= -margins).all() else Reply(Outcome.SOLVED)

    def _descent(
        self, function: AtXu, question: Question, start: Array | None, known: Array | None = None
    ) -> Descent:
        weights = np.maximum(question.weights, _LEAST_WEIGHT) if len(question.weights) else 1
        random = np.random.default_rng(question.seed)
        start = self._working_start(function, start, random, known)
        deadline = time.monotonic() + question.seconds
        if question.in_own_units:
            weights = question.weights / (question.weights @ self._scales) * self._scales
        return Descent(function, weights / self._scales, start, deadline, known)

    def _working_start(
        self,
        function: AtXu,
        start: Array | None,
        random: np.random.Generator,
        known: Array | None = None,
    ) -> Array:
        low, high = function.low, function.high
        if start is None:
            size = 3 * np.abs(known).mean() if known is not None and known.any() else 1
            is_wide, anchor = high - low > _WIDEST_MEANT * size, np.clip(0, low, high)
            start = random.uniform(
                np.where(is_wide, np.maximum(low, anchor - size), low),
                np.where(is_wide, np.minimum(high, anchor + size), high),
            )
        # The model has worked at one point, if for another xu.
        working = self._working_xl / self._model.units
        for _ in range(_OTHER_STARTS):
            if np.isfinite(function.values(start)).all():
                return start
            start = working + 0.1 * (start - working)
        return working

    def _reply(self, function: AtXu, y: Array) -> Reply:
        values = function.values(y)
        if not np.isfinite(values).all():
            return Reply(Outcome.UNDECIDED)
        xl = y * self._model.units
        return Reply(Outcome.SOLVED, xl[np.newaxis], values[np.newaxis, : function.objectives])


def _descend(descent: Descent) -> tuple[Outcome, Array]:
    function = descent.function
    is_free = descent.ceilings is None and len(function.model.values.signs) == function.objectives
    return (descend_within_bounds if is_free else descend_within_constraints)(descent)
