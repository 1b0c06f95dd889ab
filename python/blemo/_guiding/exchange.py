"""The exchange method (Blankenship and Falk, 1976), for a leader that the follower opposes.

The follower's answer is then the worst for one of the leader's outputs. So any earlier answer that
it could still give is a cut, and the leader minimises over the cuts before it asks again.
"""

import itertools

import numpy as np
from scipy import optimize

from blemo._checks import Array, Flags
from blemo._guiding.calls import Calls, Visit
from blemo._guiding.goals import Goal
from blemo._guiding.slopes import STEP
from blemo._solving.blas_threads import scipy_on_one_thread

_CUTS_PER_VARIABLE = 4
_MARGIN = 1e-8  # Of a constraint's scale, by which the cuts are to be met.
_LEAST_GAP = 1e-7  # Between the value over the cuts and the true one, as a share of their size.
_MOST_IDLE = 3  # Rounds that bring no new cut.
_FIRST_RADIUS, _LEAST_RADIUS = 1.0, 1e-7


class Exchange:
    is_enough_alone = False

    def __init__(self, calls: Calls, opposed: Flags, answers: Array) -> None:
        self._calls, self._opposed = calls, opposed
        self.answers = answers  # A row each.
        self._scales = np.empty(0)

    def is_due(self) -> bool:
        """While the follower has one optimum there is no kink, and a cut costs a search."""
        return self._calls.connection.solver is not None or self._calls.oracle.knows_other_basins()

    def is_sound(self, _visit: Visit) -> bool:
        return True

    def scales(self, visit: Visit) -> Array:
        return self._spans(visit)[: self._calls.upper.objectives]

    def descend(self, visit: Visit, goal: Goal, responses: int) -> tuple[Visit, bool]:
        """Returns its best response, and whether it has ended before they were spent."""
        box, best, centre = self._calls.upper, visit, visit
        self._scales = self._spans(visit)
        radius, idle, margin = _FIRST_RADIUS, 0, _MARGIN
        is_pure = self._opposed.all() and self._calls.lower.outputs == 1
        for turn in range(responses):
            self._keep(visit)
            xu, outputs = self._master(centre, goal, radius, margin)
            hint = self._best_answer(xu, centre.xl)
            visit = self._calls.respond(xu, hint, is_challenged=True)
            if not visit.has_values():
                radius, visit = radius / 4, centre
            else:
                gains = self._rank(visit, goal) < self._rank(best, goal)
                best = visit if gains else best
                excess = ((visit.outputs - outputs) / self._scales)[self._opposed]
                size = (np.abs(outputs) / self._scales)[self._opposed]
                is_new = (excess > _LEAST_GAP * size + _MARGIN / 2).any()
                idle = 0 if is_new or gains else idle + 1
                # Without cuts for all of its outputs, the master is right only nearby.
                radius *= 1 if is_pure or gains or is_new else 0.25
                centre = visit if is_pure or gains or not best.is_feasible else best
                # It comes from outside, so now and then it aims inside for a feasible row.
                missed = (visit.outputs / self._scales)[box.objectives :][: box.inequalities]
                margin = max(_MARGIN, 2 * missed.max(initial=0) * (turn % 5 == 3))
            if radius < _LEAST_RADIUS or idle >= (1 if is_pure else _MOST_IDLE):
                return best, True
        self._keep(visit)
        return best, False

    def _rank(self, visit: Visit, goal: Goal) -> tuple[float, float]:
        box = self._calls.upper
        limits, equalities = np.split(
            (visit.outputs / self._scales)[box.objectives :], [box.inequalities]
        )
        miss = max(limits.max(initial=0), np.abs(equalities).max(initial=0) - _MARGIN)
        return max(miss, 0), goal.value_and_slopes(visit.outputs[: box.objectives])[0]

    def _spans(self, visit: Visit) -> Array:
        """How far each output moves across the box, with the answer held."""
        calls, box = self._calls, self._calls.upper
        lengths = box.lengths(visit.xu)[box.movable]
        steps = np.where(visit.xu[box.movable] + lengths / 10 <= box.high[box.movable], 0.1, -0.1)
        beside = calls.beside(
            0, [visit.xu, visit.xl], 0, box.movable, steps * lengths, np.eye(box.outputs)
        )
        spans = np.nan_to_num(np.abs(beside - visit.outputs[:, np.newaxis])).max(axis=1)
        return np.asarray(np.where(spans > 0, spans, np.maximum(np.abs(visit.outputs), 1)))

    def _outputs(self, level: int, xus: Array, answers: Array) -> Array:
        """By output, xu and answer."""
        pairs = np.repeat(xus, len(answers), axis=0).T, np.tile(answers, (len(xus), 1)).T
        return self._calls.oracle.evaluate(level, *pairs).reshape(-1, len(xus), len(answers))

    def _costs(self, xu: Array, answers: Array) -> Array:
        """The follower's, or infinity where it cannot give that answer."""
        box = self._calls.lower
        values = self._outputs(1, xu[np.newaxis], answers)[:, 0]
        limits, equalities = np.split(values[1:], [box.inequalities])
        slack = 1e-7 * (1 + np.abs(np.nan_to_num(values[1:])).max(initial=0))
        is_open = (limits <= slack).all(axis=0) & (np.abs(equalities) <= slack).all(axis=0)
        return np.asarray(np.where(is_open & np.isfinite(values[0]), values[0], np.inf))

    def _best_answer(self, xu: Array, otherwise: Array) -> Array:
        costs = self._costs(xu, self.answers)
        return np.asarray(self.answers[costs.argmin()] if np.isfinite(costs).any() else otherwise)

    def _keep(self, visit: Visit) -> None:
        """Where there are too many, the one that is least bad there gives way."""
        if not (self.answers == visit.xl).all(axis=1).any():
            self.answers = np.vstack([self.answers, visit.xl])
        if len(self.answers) > _CUTS_PER_VARIABLE * (len(self._calls.upper.movable) + 1):
            self.answers = np.delete(self.answers, self._costs(visit.xu, self.answers).argmax(), 0)

    def _master(
        self, centre: Visit, goal: Goal, radius: float, margin: float
    ) -> tuple[Array, Array]:
        """The best xu over the cuts, and the outputs that they promise there.

        A cut counts only while its answer is feasible, so it is solved again if that has changed.
        """
        has_limits = self._calls.lower.outputs > 1
        xu, answers = centre.xu, self.answers
        for _ in range(3 if has_limits else 1):
            if has_limits:
                is_open = np.isfinite(self._costs(xu, self.answers))
                if xu is not centre.xu and (
                    not is_open.any() or np.array_equal(self.answers[is_open], answers)
                ):
                    break
                answers = self.answers[is_open] if is_open.any() else centre.xl[np.newaxis]
            xu, outputs = _Master(self, centre, goal, answers, margin).solve(radius)
        return xu, outputs


class _Master:
    """Its variables are the moves of xu, as shares of their lengths, and each objective."""

    def __init__(
        self, exchange: Exchange, centre: Visit, goal: Goal, answers: Array, margin: float
    ) -> None:
        self._exchange, self._centre, self._goal = exchange, centre, goal
        self._box = box = exchange._calls.upper
        self._answers = np.vstack([centre.xl, answers])
        self._lengths = box.lengths(centre.xu)[box.movable]
        self._scales = exchange._scales
        # The other outputs are taken with the answer held.
        is_used = exchange._opposed[:, np.newaxis] | (np.arange(len(self._answers)) == 0)
        is_used[exchange._opposed, 0] = (
            not (answers == centre.xl).all(axis=1).any() and exchange._calls.lower.outputs == 1
        )
        self._output, self._answer = np.nonzero(is_used)
        self._is_equality = self._output >= box.objectives + box.inequalities
        self._shift = np.where(self._is_equality | (self._output < box.objectives), 0, margin)
        self._levels = (self._output[:, np.newaxis] == np.arange(box.objectives)) * 1.0

    def _xus(self, moves: Array) -> Array:
        xus = np.tile(self._centre.xu, (len(moves), 1))
        xus[:, self._box.movable] += moves * self._lengths
        return np.asarray(np.clip(xus, self._box.low, self._box.high))

    def _cuts(self, moves: Array) -> Array:
        """A row for each cut, and a column for each row of moves."""
        outputs = self._exchange._outputs(0, self._xus(moves), self._answers)
        scaled = outputs[self._output, :, self._answer] / self._scales[self._output, np.newaxis]
        return np.asarray(np.nan_to_num(scaled, nan=1e10, posinf=1e10, neginf=-1e10))

    def solve(self, radius: float) -> tuple[Array, Array]:
        box, count = self._box, len(self._lengths)
        low, high = (
            np.clip((end - self._centre.xu)[box.movable] / self._lengths, -radius, radius)
            for end in (box.low, box.high)
        )
        scales, kept = self._scales[: box.objectives], {}

        def rooms(w: Array) -> Array:
            if (key := w[:count].tobytes()) not in kept:
                kept[key] = self._cuts(w[np.newaxis, :count])[:, 0]
            return np.asarray(self._levels @ w[count:] - kept[key] - self._shift)

        def slopes(w: Array) -> Array:
            if (key := b"slopes" + w[:count].tobytes()) not in kept:
                rooms(w)
                steps = np.where(w[:count] + STEP <= high, STEP, -STEP)
                beside = self._cuts(w[:count] + np.diag(steps))
                kept[key] = (beside - kept[w[:count].tobytes()][:, np.newaxis]) / steps
            return np.hstack([-kept[key], self._levels])

        def value(w: Array) -> tuple[float, Array]:
            total, by_objective = self._goal.value_and_slopes(w[count:] * scales)
            return total / unit, np.append(np.zeros(count), by_objective * scales / unit)

        cuts = -rooms(np.zeros(count + box.objectives))
        start = np.append(
            np.zeros(count), [cuts[self._output == k].max() for k in range(box.objectives)]
        )
        unit = float((self._goal.weights * scales / self._goal.scales).max())
        constraints = [
            {
                "type": kind,
                "fun": lambda w, r=own: rooms(w)[r],
                "jac": lambda w, r=own: slopes(w)[r],
            }
            for kind, own in (("ineq", ~self._is_equality), ("eq", self._is_equality))
            if own.any()
        ]
        bounds = [*zip(low, high, strict=True), *itertools.repeat((None, None), box.objectives)]
        with scipy_on_one_thread():
            found = optimize.minimize(
                value,
                start,
                jac=True,
                method="SLSQP",
                bounds=bounds,
                constraints=constraints,
                options={"ftol": 1e-14, "maxiter": 40},
            )
        moves = np.clip(np.nan_to_num(found.x[:count]), low, high)
        cuts = -rooms(np.append(moves, np.zeros(box.objectives))) - self._shift
        promised = [cuts[self._output == k].max(initial=-np.inf) for k in range(box.outputs)]
        return self._xus(moves[np.newaxis])[0], promised * self._scales
