"""The steps by which the leader moves over a face."""

from dataclasses import dataclass

import numpy as np

from blemo._checks import Array
from blemo._solving.linear.highs import Highs
from blemo._solving.linear.program import LinearProgram, Solution, irregular, scaled_cost
from blemo._solving.linear.tie_cuts import cut_to_optimum
from blemo._solving.linear.tie_descent import descend_on_face, is_small
from blemo._solving.linear.tie_judge import SIDE_WEIGHT, Judge, Visit
from blemo._solving.questions import Outcome

_STEP = 1e-6  # Of a size, for differences.
_FAR = 1e4  # Sizes, within which vertices are sought on an open face.
_RUNAWAY = 1e28  # Where a leader that gains without end is put, so that the run says so.
_FEW_VARIABLES = 8
_HULL_SAMPLES = 24
_INWARD = 0.01
# Tied choices of the integers that are listed, and those whose other variables are then tuned.
_MOST_CHOICES = 32
_MOST_TUNED = 8
_MOST_LINEAR_STEPS = 60
_SHRINK = 0.3


def sizes_at(face: LinearProgram, point: Array) -> Array:
    return np.asarray(np.minimum(face.high - face.low, np.maximum(np.abs(point), 1)))


@dataclass
class FaceSearch:
    """Leaves what it finds among the judge's visits."""

    judge: Judge
    highs: Highs
    deadline: float

    def explore(self, face: LinearProgram) -> None:
        """For a leader that is not linear."""
        if not face.whole.any():
            first = self.judge.visits[0]
            near, sizes = _near(face, first.point), sizes_at(face, first.point)
            if not cut_to_optimum(self.judge, near, first, sizes, self.highs, self.deadline):
                self._explore_continuous(face, self.judge.best())
            return
        choices, is_complete = self._list_choices(face)
        visits = sorted(self.judge.visit(choices), key=self.judge.merit)
        if not is_complete:
            visits.insert(0, self._follow_slopes(face, self.judge.best()))
        for visit in visits[: 0 if face.whole.all() else _MOST_TUNED]:
            self._explore_continuous(face.fixing_integers(visit.point), visit)

    def local_slopes(self, face: LinearProgram, visit: Visit) -> Array:
        """Zero where the leader's model fails."""
        steps = np.where(face.whole, 1, _STEP * sizes_at(face, visit.point))
        ahead, behind = (np.clip(visit.point + s, face.low, face.high) for s in (steps, -steps))
        return np.nan_to_num(self.judge.slopes(visit, ahead, behind), posinf=0, neginf=0)

    def linear_step(
        self, face: LinearProgram, visit: Visit, slopes: Array, is_trusted: bool = True
    ) -> Visit | None:
        """To the optimum of the leader's linear model, or else to its least violation."""
        face = face if is_trusted else _near(face, visit.point)
        judge = self.judge
        objectives, inequalities = judge.counts
        rows = slopes / judge.scales[:, np.newaxis]
        limits = rows @ visit.point - visit.outputs / judge.scales
        is_equality = np.arange(len(rows)) >= objectives + inequalities
        binding = objectives + np.flatnonzero(rows[objectives:].any(axis=1))
        lows = np.where(is_equality, limits, -np.inf)[binding]
        program = face.with_rows(rows[binding], lows, limits[binding])
        gaining = np.flatnonzero(rows[:objectives].any(axis=1))
        cost = rows[gaining].sum(axis=0)
        if len(gaining) > 1:
            lags = (rows[:objectives] @ visit.point - judge.lags(visit.outputs))[gaining]
            program = _least_excess(program, rows[gaining], lags)
            cost = np.append(SIDE_WEIGHT * cost, 1)
        found = self._solve(program.but(cost=scaled_cost(cost)), visit.point)
        if found.outcome == Outcome.INFEASIBLE and len(binding):
            mirrored = binding[is_equality[binding]]
            both_sides = np.vstack([rows[binding], -rows[mirrored]])
            program = _least_excess(face, both_sides, np.append(limits[binding], -limits[mirrored]))
            found = self._solve(program, visit.point)
        if found.outcome != Outcome.PROVED:
            return None
        point = found.x[: len(visit.point)]
        return visit if (point == visit.point).all() else judge.visit(point[np.newaxis])[0]

    def _solve(self, program: LinearProgram, point: Array) -> Solution:
        start = np.append(point, np.zeros(len(program.cost) - len(point)))
        found = self.highs.solve(program, start, self.deadline)
        if found.outcome != Outcome.UNBOUNDED:
            return found
        near, far = (
            self.highs.solve(_within(program, start, half_width), None, self.deadline)
            for half_width in (
                _FAR * np.abs(start).max(initial=1),
                _FAR**2 * np.abs(start).max(initial=1),
            )
        )
        if near.outcome != Outcome.PROVED or far.outcome != Outcome.PROVED:
            return found
        ray = (far.x - near.x) / np.abs(far.x - near.x).max()
        return Solution(Outcome.PROVED, np.clip(near.x + _RUNAWAY * ray, program.low, program.high))

    def _vertices(self, face: LinearProgram, point: Array, costs: list[Array]) -> list[Array]:
        near = _near(face, point)
        ends = [self.highs.solve(near.but(cost=scaled_cost(c)), None, self.deadline) for c in costs]
        return [end.x for end in ends if end.outcome == Outcome.PROVED]

    def _explore_continuous(self, face: LinearProgram, visit: Visit) -> None:
        """Vertices and points between them, and then a descent from the best."""
        judge = self.judge
        size = len(visit.point)
        costs = [side * (irregular(size, turn) - 0.5) for turn in (1, 2) for side in (1, -1)]
        if size <= _FEW_VARIABLES:  # Each one's furthest, in place of the second direction.
            costs[2:] = [1e-3 * costs[0] - axis for axis in np.identity(size)[face.low < face.high]]
        corners = np.unique([visit.point, *self._vertices(face, visit.point, costs)], axis=0)
        if np.ptp(corners, axis=0).max() <= _STEP**2:
            return
        shares = np.array([irregular(len(corners), 1 + i) for i in range(_HULL_SAMPLES)]) ** 3
        between = shares / shares.sum(axis=1, keepdims=True) @ corners
        visits = judge.visit(np.clip(np.vstack([corners, between]), face.low, face.high))
        best = min(visits, key=judge.merit)
        if not np.isfinite(best.outputs).all():
            return
        if is_small(face):
            # At a vertex the leader's slope is often 0 without its being an optimum.
            inside = best.point + _INWARD * (corners.mean(axis=0) - best.point)
            (start,) = judge.visit(np.clip(inside, face.low, face.high)[np.newaxis])
            found = descend_on_face(judge, face, start, sizes_at(face, inside), self.local_slopes)
            if found is not None and judge.merit(found)[0] == 0:
                return
        self._follow_slopes(face, best)

    def _follow_slopes(self, face: LinearProgram, visit: Visit) -> Visit:
        """Successive linear programs, within a trust region."""
        judge = self.judge
        radius = float(np.minimum(face.high - face.low, _FAR).max())
        slopes = None
        for _ in range(_MOST_LINEAR_STEPS if np.isfinite(visit.outputs).all() else 0):
            slopes = self.local_slopes(face, visit) if slopes is None else slopes
            half_width = np.where(face.whole, np.floor(radius), radius)
            found = self.linear_step(_within(face, visit.point, half_width), visit, slopes)
            if found is None or found is visit or radius < _STEP**2:
                break
            if judge.merit(found) < judge.merit(visit):
                visit, slopes = found, None
            else:
                length = np.abs(found.point - visit.point).max()
                radius = max(_SHRINK * length, 1) if length > 1 else _SHRINK * length
        return visit

    def _list_choices(self, face: LinearProgram) -> tuple[Array, bool]:
        """Splits the box until each part holds one choice. Says whether it got through."""
        parts = [(face, self.judge.visits[0].point)]
        settled: list[Array] = []
        cost = face.whole * (irregular(len(face.whole)) - 0.5)
        while parts and len(parts) + len(settled) < _MOST_CHOICES:
            part, known = parts.pop(0)
            ends = self._vertices(part, known, [cost, -cost])
            others = [end for end in ends if (end != known)[face.whole].any()]
            if not others:
                settled.append(known)
                continue
            axis = np.argmax(np.abs(others[0] - known) * face.whole)
            below, above = sorted([known, others[0]], key=lambda x: float(x[axis]))
            high, low = part.high.copy(), part.low.copy()
            high[axis] = np.floor((below[axis] + above[axis]) / 2)
            low[axis] = high[axis] + 1
            parts += [(part.but(high=high), below), (part.but(low=low), above)]
        return np.array(settled + [known for _, known in parts]), not parts


def _within(program: LinearProgram, point: Array, half_width: Array | float) -> LinearProgram:
    low, high = (
        np.maximum(program.low, point - half_width),
        np.minimum(program.high, point + half_width),
    )
    return program.but(low=low, high=high)


def _near(program: LinearProgram, point: Array) -> LinearProgram:
    return _within(program, point, _FAR * np.maximum(np.abs(point), 1))


def _least_excess(program: LinearProgram, rows: Array, limits: Array) -> LinearProgram:
    """Minimises the most by which a row exceeds its limit."""
    excesses = np.column_stack([rows, -np.ones(len(rows))])
    return program.with_free_variable().with_rows(excesses, -np.inf, limits)
