"""Finds the leader's choice on a face of the follower's equally good answers."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blemo._checks import Array
from blemo._solving.linear.faces import Ties
from blemo._solving.linear.highs import Highs
from blemo._solving.linear.program import LinearProgram, irregular
from blemo._solving.linear.tie_judge import Judge, LeaderCounts, OutOfEvaluations, Visit
from blemo._solving.linear.tie_steps import FaceSearch, sizes_at
from blemo._solving.questions import Outcome

# The leader is tried at points of the face's box: of its bounds, or of so many sizes if those are
# far wider. With integers there are more points, since a product of binaries is mostly 0.
_NEAR = 16
_FAR = 1e4
_SAMPLES = 2
_INTEGER_SAMPLES = 8
_EXPLAINED = 1e-10  # Of a change, by a linear model.
_WORSE = 1e-7  # Of the terms of an objective.
_ROUNDING = 1e-14  # Of a value.
_MOST_LISTED = 256  # Whole answers, at each of which the leader is evaluated.
_MOST_NUMBERS = 1_000_000  # In a batch.

Leader = Callable[[Array], Array | None]


class Choice(NamedTuple):
    xl: Array | None  # A row, or several for the leader's front; None to keep the first answer.
    is_final: bool  # Another hint would give the same.
    matters: bool  # The leader's values differ among the answers.


def break_ties(
    ties: Ties,
    hint: Array,
    is_offered: bool,
    leader: Leader,
    counts: LeaderCounts,
    highs: Highs,
    deadline: float,
) -> Choice:
    """A hint that `is_offered` is a candidate itself."""

    def evaluate(points: Array) -> Array:
        most = max(1, _MOST_NUMBERS // len(hint))
        parts = [leader(ties.answers(points[i : i + most])) for i in range(0, len(points), most)]
        if any(part is None for part in parts):
            raise OutOfEvaluations
        return np.concatenate([part for part in parts if part is not None])

    judge = Judge(evaluate, counts, np.ones(1), np.zeros(counts.objectives), [])
    face = ties.face
    points = face.points()
    if points is not None and 0 < len(points) <= _MOST_LISTED:
        with contextlib.suppress(OutOfEvaluations):
            return _among_all(ties, points, evaluate, counts)
    is_final, matters = False, False
    with contextlib.suppress(OutOfEvaluations), np.errstate(all="ignore"):
        search = FaceSearch(judge, highs, deadline)
        point = face.answer[face.moving]
        is_final, slopes = _search(search, face.program, point, ties.point(hint))
        matters = slopes is not None and _has_worse(face.program, point, slopes, highs, deadline)
        if is_offered and judge.visits:
            judge.visit(np.clip(ties.point(hint), face.program.low, face.program.high)[np.newaxis])
    if len(judge.visits) < 2:
        return Choice(None, is_final, matters)
    best = next((v for v in sorted(judge.visits, key=judge.merit) if ties.holds_at(v.point)), None)
    xl = None if best is None else ties.answers(best.point[np.newaxis])
    values = np.array([visit.outputs for visit in judge.visits])
    return Choice(xl, is_final, matters or not np.allclose(values, values[0], _EXPLAINED, 0))


def _among_all(
    ties: Ties, points: Array, evaluate: Callable[[Array], Array], counts: LeaderCounts
) -> Choice:
    """Keeps each answer that no other beats in all of the objectives and misses."""
    if len(points) == 1:
        return Choice(None, True, False)
    values = np.nan_to_num(evaluate(points), nan=np.inf)
    inequalities = slice(counts.objectives, counts.objectives + counts.inequalities)
    values[:, inequalities] = np.maximum(values[:, inequalities], 0)
    values[:, inequalities.stop :] = np.abs(values[:, inequalities.stop :])
    kept: list[int] = []
    for i in np.lexsort(values.T[::-1]):
        if not (values[kept] <= values[i]).all(axis=1).any() and ties.holds_at(points[i]):
            kept.append(int(i))
    matters = not np.allclose(values, values[0], _EXPLAINED, 0)
    return Choice(ties.answers(points[kept]) if kept else None, True, matters)


def _has_worse(
    face: LinearProgram, point: Array, slopes: Array, highs: Highs, deadline: float
) -> bool:
    """Whether a linear objective of the leader's rises anywhere on an LP's face."""
    if face.whole.any() or not slopes.any():
        return False
    slopes = slopes / np.abs(slopes).max()
    worst = highs.solve(face.but(cost=-slopes), None, deadline)
    if worst.outcome != Outcome.PROVED:
        return worst.outcome == Outcome.UNBOUNDED
    return bool(slopes @ (worst.x - point) > _WORSE * np.abs(slopes) @ sizes_at(face, point))


def _search(
    search: FaceSearch, face: LinearProgram, point: Array, hint: Array
) -> tuple[bool, Array | None]:
    """Returns whether its choice is final, and the first objective's slopes if it is linear."""
    judge, objectives = search.judge, search.judge.counts.objectives
    samples, corner = _samples(face, point)
    outputs = judge.evaluate(np.vstack([point, samples]))
    first = Visit(point, outputs[0])
    moves, changes = samples - point, outputs[1:] - outputs[0]
    if _follows_cost(face, first, moves, changes):
        return True, None

    secants = judge.slopes(first, corner)
    is_linear = _explains(secants, first, moves, changes)
    slopes = secants if is_linear else search.local_slopes(face, first)
    scales = np.abs(np.nan_to_num(slopes)) @ sizes_at(face, point)
    spreads = np.abs(np.nan_to_num(changes, posinf=0, neginf=0)).max(axis=0)
    judge.scales = np.where(scales > _EXPLAINED * spreads, scales, np.where(spreads, spreads, 1))
    # Where an objective is level, its bend must tell its scale.
    lengths = np.maximum(np.abs(moves / sizes_at(face, point)).max(axis=1, keepdims=True), 1)
    bends = np.nan_to_num(np.abs(changes) / lengths**2, posinf=0).min(axis=0)
    judge.scales[:objectives] = np.maximum(judge.scales, bends)[:objectives]
    judge.reference = np.nan_to_num(first.outputs[:objectives])
    has_trade_offs = np.count_nonzero((spreads + scales)[:objectives]) > 1
    if has_trade_offs:
        at_hint = judge.evaluate(np.clip(hint, face.low, face.high)[np.newaxis])[0, :objectives]
        judge.reference = np.where(np.isfinite(at_hint), at_hint, judge.reference)
    judge.visits.append(first)

    if np.isfinite(secants).all() and (
        found := search.linear_step(face, first, secants, is_linear)
    ):
        move, change = found.point - point, found.outputs - first.outputs
        is_linear &= _explains(secants, first, move, change)
        if is_linear and found is not first:
            _remove_residue(search, face, found, secants)
    if not is_linear:
        search.explore(face)
    return not has_trade_offs, secants[0] if is_linear else None


def _remove_residue(search: FaceSearch, face: LinearProgram, visit: Visit, slopes: Array) -> None:
    """The slopes are rounded, so a long step may end a hair outside a constraint of the leader's.

    A second step, from the constraint's value there, is short and takes the place of the first.
    """
    judge = search.judge
    limits = slice(judge.counts.objectives, sum(judge.counts))
    excess = visit.outputs[limits].max(initial=0)
    if excess > 0 and judge.merit(visit)[0] == 0:
        again = search.linear_step(face, visit, slopes)
        if again and again.outputs[limits].max() < excess and judge.merit(again)[0] == 0:
            judge.visits = [other for other in judge.visits if other is not visit]


def _samples(face: LinearProgram, point: Array) -> tuple[Array, Array]:
    """Points of the box, the first of which is its furthest corner; and that corner."""
    sizes = np.maximum(np.abs(point), 1)
    half_width = np.where(face.high - face.low <= _FAR * sizes, np.inf, np.ceil(_NEAR * sizes))
    low, high = np.maximum(face.low, point - half_width), np.minimum(face.high, point + half_width)
    corner = np.where(high - point >= point - low, high, low)
    count = _INTEGER_SAMPLES if face.whole.any() else _SAMPLES
    inside = low + np.array([irregular(len(point), 1 + i) for i in range(count)]) * (high - low)
    return np.vstack([corner, np.where(face.whole, np.round(inside) + 0.0, inside)]), corner


def _follows_cost(face: LinearProgram, first: Visit, moves: Array, changes: Array) -> bool:
    """Whether the leader's values change only with the follower's, as in a zero-sum game."""
    if not changes.any() or not face.whole.any():
        return not changes.any()
    costs = moves @ face.cost
    # A few samples of a few integers could agree by chance.
    is_telling = len(set(costs.tolist())) > 2 and len(set(map(tuple, moves.tolist()))) > _SAMPLES
    ratios = costs @ changes / (costs @ costs) if is_telling else np.zeros(changes.shape[1])
    return _explains(np.outer(ratios, face.cost), first, moves, changes)


def _explains(slopes: Array, first: Visit, moves: Array, changes: Array) -> bool:
    misses = np.abs(changes - moves @ slopes.T)
    rounding = _ROUNDING * slopes.shape[1] * np.abs(first.outputs)
    return bool((misses <= _EXPLAINED * (np.abs(moves) @ np.abs(slopes.T)) + rounding).all())
