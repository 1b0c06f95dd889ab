"""Holds a checkpoint's solutions against the model as it is now."""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from blemo import _checks as checks
from blemo._calling.coding import coding_of
from blemo._checks import Array, Indices
from blemo._native import core
from blemo._running.algorithms import Hybrid
from blemo._running.connection import Connection, on_main_thread
from blemo._running.reporting import column_counts
from blemo._solving.questions import Kind
from blemo._stating.problem import followers_of, has_solve
from blemo._storing.known import known_of, violations
from blemo._storing.recall import Recall, Refusing, is_searched
from blemo._storing.tables import Row

State = dict[str, Array]
Flags = NDArray[np.bool_]
_Answer = tuple[Array, Array | None, Array, Array]  # xu, weights, and a row of xl and f a tie.

_TABLES = "archive", "learnt.paid", "population", "learnt.reserve"  # The best come first.
# What the followers remember of their solves, and the part of that which has no answer to check.
_MEMORY = r"learnt\.follower\.(.*\.)?(answers|asked|forgotten)\."
_FAILURES = r"learnt\.follower\.(asked|forgotten)\."
_ANSWERS = "learnt.follower.answers"
_NO_RESPONSE = 1e9  # A greater violation says that the follower has no answer.
_MOST_SAMPLED = 12
_CALLS_PER_SAMPLE = 50
_NOISE_WIDTH = 10  # Times the change between two fresh values.
_ALL_EVALUATIONS = 2**60
_EQUALITY_LATITUDE = 10


class Tolerance(NamedTuple):
    value: float  # Of the largest value.
    constraint: float  # Of a constraint's largest value, and a tenth of that in its own units.
    is_edited: bool = True


# Single precision may round otherwise in another batch, and must not count as a change.
_UNEDITED = Tolerance(1e-4, 1e-3, is_edited=False)
_EDITED = Tolerance(1e-9, 1e-5)


class Edits(NamedTuple):
    """Which levels may differ from those that wrote the file."""

    leader: bool
    follower: bool
    sampled_solves: int  # That test a follower which seems to be the same.
    difference: str | None = None  # A clause that names a part which has changed.


class Keeping(Refusing, Protocol):
    """A checkpoint, which remembers the answers that today's follower has confirmed."""

    def has_confirmed(self, row: Row) -> bool: ...

    def keep_confirmed(self, row: Row) -> None: ...


class StoredSolutions:
    """Its checks raise the file's refusal at a solution that no longer holds.

    Attributes:
        points: Those that are or may become rows: xu, xl, F and f, as the core has them.
        is_doubted: Which of them a cap or the deadline has left without their check.
        confirmed: The answers that an edited follower has given again.
        sampling_calls: What the samples took, which are made whatever the caps have left.
    """

    def __init__(self, connection: Connection, state: State, file: Keeping) -> None:
        self._connection, self._state, self._file = connection, state, file
        self._recall = Recall(file, connection)
        self._widths = column_counts(connection)
        table = np.vstack([self._table(name) for name in _TABLES])
        variables = sum(self._widths[:2])
        table = table[np.sort(np.unique(table[:, :variables], axis=0, return_index=True)[1])]
        self.points, self._weights, feasible = np.split(table, [sum(self._widths), -1], axis=1)
        self._is_feasible = feasible[:, 0] > 0
        self.is_doubted = np.zeros(len(table), bool)
        self.confirmed: list[Row] = []
        self.sampling_calls = np.zeros(3, int)

    def _table(self, name: str) -> Array:
        """Its responses, with their weights, and 1 for those that are feasible."""
        state, weights = self._state, self._connection.evaluator.leaders_weights()
        count = len(state.get(f"{name}.xu", ())) // self._widths[0]

        def part(column: str, width: int, default: float) -> Array:
            values = state.get(f"{name}.{column}", np.full(count * width, default))
            return values.reshape(count, width)

        parts = [part(*pair, 0) for pair in zip(("xu", "xl", "F", "f"), self._widths, strict=True)]
        violation = sum(part(f"{own}violation", 1, 0) for own in ("", "upper_", "lower_"))
        table = np.hstack([*parts, part("weights", weights, 1), violation == 0])
        return np.asarray(table[np.ravel(violation) < _NO_RESPONSE])

    def review(
        self,
        checker: core.CertifiedMethod | None,
        edits: Edits,
        doubted: tuple[Array, Array],
        has_time: Callable[[], bool],
    ) -> None:
        """Checks all that an edit may have made false, and a sample of the rest.

        For each level, `doubted` has the xu that an earlier review could not pay for.
        """
        suspects = [self._at(doubted[0]) | edits.leader, self._at(doubted[1]) | edits.follower]
        if self._connection.problem.pessimistic and np.any(suspects):
            self._check_worst_case(has_time)
        for level, own in enumerate(suspects):
            # A follower that is solved again shows its values with its answers.
            is_solved = level and checker is not None and not is_searched(self._connection, checker)
            if own.any() and not is_solved:
                self._check_values(level, own, has_time)
            elif checker is not None:
                self._sample_values(level)
        if checker is not None and suspects[1].any():
            self._check_answers(checker, suspects[1], has_time)
        elif checker is not None and edits.sampled_solves:
            self._sample_answers(checker, edits.sampled_solves)

    def _at(self, leaders: Array) -> Flags:
        """Which points have one of these rows as their xu."""
        keys = {xu.tobytes() for xu in leaders}
        return np.array([xu.tobytes() in keys for xu in self.points[:, : self._widths[0]]], bool)

    @contextlib.contextmanager
    def _apart_from_the_run(self) -> Iterator[None]:
        evaluator = self._connection.evaluator
        spent, failures = evaluator.spent(), evaluator.failures()
        yield
        self.sampling_calls += np.subtract(evaluator.spent(), spent)
        evaluator.set_usage(spent, failures)

    def _sample_values(self, level: int) -> None:
        """For a model that is the same, but may call a program or read a file that is not."""
        feasible = np.flatnonzero(self._is_feasible)
        # A run that has made few calls may have a costly model.
        spent = int(self._state["counts.n_upper_evals"][0])
        count = min(max(spent // _CALLS_PER_SAMPLE, 2), _MOST_SAMPLED, len(feasible))
        chosen = feasible[np.linspace(0, len(feasible) - 1, count).astype(int)]
        with self._apart_from_the_run():
            self._require_values(level, chosen, _UNEDITED)

    def _check_values(self, level: int, suspects: Flags, has_time: Callable[[], bool]) -> None:
        due = np.flatnonzero(suspects & self._is_feasible)
        paid = due[: self._connection.left()[level]] if has_time() else due[:0]
        self.is_doubted[due[len(paid) :]] = True
        self._require_values(level, paid, _EDITED)

    def _require_values(self, level: int, chosen: Indices, tolerance: Tolerance) -> None:
        evaluator = self._connection.evaluator
        if len(chosen) == 0:
            return
        xu, xl, *stored = np.split(self.points[chosen], np.cumsum(self._widths[:3]), axis=1)
        values = evaluator.evaluate(level, xu.T, xl.T).T
        if not _fault(self._connection, level, values, stored[level], tolerance, np.zeros(1)):
            return
        # A model may be noisy, or fail now and then, and a second call shows that.
        some = np.argsort(~np.isnan(values).any(axis=1), kind="stable")[:_MOST_SAMPLED]
        again = evaluator.evaluate(level, xu[some].T, xl[some].T).T
        with np.errstate(invalid="ignore"):
            changes = np.nan_to_num(np.abs(again - values[some]), posinf=0)
        noise = _NOISE_WIDTH * changes.max(axis=0)
        values[some] = np.where(np.isnan(values[some]), again, values[some])
        fault = _fault(self._connection, level, values, stored[level], tolerance, noise)
        if fault and (tolerance.is_edited or not noise.any()):
            side = ("leader", "follower")[level]
            raise self._file.refusal(
                f"is of a run with another problem: the {side}'s {fault} at a stored solution"
            )

    def _sample_answers(self, method: core.CertifiedMethod, count: int) -> None:
        rows = self._rows(method, self._is_feasible)[1]
        with self._apart_from_the_run():
            for first in range(min(count, len(rows))):
                self._recall.solve_again(method, rows[first::count][::-1])

    def _check_answers(
        self, method: core.CertifiedMethod, suspects: Flags, has_time: Callable[[], bool]
    ) -> None:
        if method.can_be_refuted():
            self._audit(suspects, has_time)
        if is_searched(self._connection, method):
            return
        coded, rows = self._rows(method, suspects)
        due = [i for i, row in enumerate(rows) if not self._file.has_confirmed(row)]
        for _ in self._recall.confirmed(method, [rows[i] for i in due], has_time):
            self._file.keep_confirmed(rows[due.pop(0)])
        self.confirmed = list(filter(self._file.has_confirmed, rows))
        self.is_doubted |= self._at(coded[due])
        self._check_ties(suspects, rows)
        is_whole = not due and self._connection.solver_kind == Kind.USERS
        _forget(self._state, _FAILURES if is_whole else _MEMORY)

    def _check_ties(self, suspects: Flags, answers: list[Row]) -> None:
        """The leader may have moved a solution from the answer of `solve` to one that ties."""
        given = {(r.xu.tobytes(), xl.tobytes()) for r in answers if r.xl is not None for xl in r.xl}
        ties = {}
        for place in np.flatnonzero(suspects & ~self.is_doubted):
            xu, xl, _, f = np.split(self.points[place], np.cumsum(self._widths[:3]))
            row = self._row((xu, None, xl[None], f[None]))
            if row.answer() not in given:
                ties[row] = place
        self._recall.tested(list(ties), self._connection.left()[1], answers)
        self.is_doubted[[ties[row] for row in ties.keys() & self._recall.untested]] = True

    def _audit(self, suspects: Flags, has_time: Callable[[], bool]) -> None:
        """Unless a global search bears each solution out, all lose their evidence.

        The run then challenges them as it does new responses, and with the care that a refutation
        calls for.
        """
        connection, state = self._connection, self._state
        rows = self.points[suspects & self._is_feasible, : sum(self._widths[:2])]
        followers = list(range(len(followers_of(connection.problem))))
        left = connection.left()[1]
        if left != 0 and connection.shown.all() and has_time():
            arguments = followers, left or _ALL_EVALUATIONS, 0, None, on_main_thread()
            gaps, are_beaten = core.test_answers(connection.evaluator, rows, *arguments)
            if np.isfinite(gaps).all() and not are_beaten.any():
                return
        for name in state:
            table, _, column = name.rpartition(".")
            if table in _TABLES and column in ("depth", "audits", "evidence"):
                state[name] = np.zeros_like(state[name])
        refutations = "learnt.challenges.refutations"
        state[refutations] = np.maximum(state.get(refutations, np.ones(1)), 1)

    def _check_worst_case(self, has_time: Callable[[], bool]) -> None:
        """An edit may make another of the follower's ties the worst for a pessimistic leader."""
        best = self._table("archive")[:, : sum(self._widths)]
        xu, _, stored, _ = np.split(best, np.cumsum(self._widths[:3]), axis=1)
        decoded = coding_of(self._connection.problem.upper).decode(xu)
        questions = known_of(self._connection, [Row("", "asked", own) for own in decoded])
        fresh = scratch_method(self._connection, self._connection.caps)
        if len(best) and has_time():
            fresh.recall(questions, False, None, on_main_thread())
        found = fresh.front()
        now = found.block(range(len(found)), sum(self._widths[:2]), self._widths[2])
        if len(now) < len(best):
            self.is_doubted[:] = True
        elif len(best) and not np.allclose(np.sort(now, 0), np.sort(stored, 0), 1e-6, 1e-9):
            raise self._file.refusal(
                "is of a run with another problem: the worst case is another at a stored solution"
            )

    def _rows(self, method: core.CertifiedMethod, chosen: Flags) -> tuple[Array, list[Row]]:
        """The questions behind these points, each with its xu as the core has it.

        A `solve` is not asked the same twice, so all that it has answered may become a row.
        """
        connection, leaders = self._connection, self._widths[0]
        by_xu: dict[bytes, list[_Answer]] = {}
        remembered = self._remembered()
        takes_weights = has_solve(connection.problem) and not connection.problem.pessimistic
        for point, scaled in zip(self.points[chosen], self._weights[chosen], strict=True):
            xu, xl, _, f = np.split(point, np.cumsum(self._widths[:3]))
            if xu.tobytes() in remembered:
                by_xu[xu.tobytes()] = remembered[xu.tobytes()]
            else:
                weights = method.own_weights(scaled) if takes_weights else None
                by_xu.setdefault(xu.tobytes(), []).append((xu, weights, xl[None], f[None]))
        if chosen.all():
            by_xu |= remembered
        answers = [answer for own in by_xu.values() for answer in own]
        coded = np.reshape([answer[0] for answer in answers], (-1, leaders))
        return coded, list(map(self._row, answers))

    def _row(self, answer: _Answer) -> Row:
        connection, (xu, weights, xl, f) = self._connection, answer
        xu = coding_of(connection.problem.upper).decode(xu[None])[0]
        xl = coding_of(connection.problem.lower).decode(xl)
        return Row("", "solved", xu, weights, xl, (f * connection.signs[1])[:, connection.shown])

    def _remembered(self) -> dict[bytes, list[_Answer]]:
        """The answers of a single follower's `solve`, by xu."""
        state, (leaders, followers, _, objectives) = self._state, self._widths
        if self._connection.solver_kind != Kind.USERS or f"{_ANSWERS}.key" not in state:
            return {}
        xl = state[f"{_ANSWERS}.xl"].reshape(-1, followers)
        f = state[f"{_ANSWERS}.f"].reshape(-1, objectives)
        ties: dict[bytes, list[int]] = {}
        for place, key in enumerate(
            state[f"{_ANSWERS}.key"].reshape(len(xl), leaders + objectives)
        ):
            ties.setdefault(key.tobytes(), []).append(place)
        found: dict[bytes, list[_Answer]] = {}
        for question, places in ties.items():
            xu, weights = np.split(np.frombuffer(question).copy(), [leaders])
            found.setdefault(xu.tobytes(), []).append((xu, weights, xl[places], f[places]))
        return found


def scratch_method(connection: Connection, caps: checks.Caps) -> core.CertifiedMethod:
    """For checks, from which the run's own method must learn nothing, to keep its course."""
    evaluator = connection.evaluator
    no_starts = np.empty((0, sum(column_counts(connection)[:2])))
    no_weights = np.empty((0, evaluator.leaders_weights()))
    settings = core.RunSettings(evaluator, 0, 1, caps, no_starts, no_weights, None)
    method = core.hybrid_method(evaluator, settings, **dataclasses.asdict(Hybrid()))
    assert isinstance(method, core.CertifiedMethod)
    return method


def forget_proof_and_values(state: State, has_proof: bool, is_pessimistic: bool) -> None:
    """After any edit. Checking these would take as long as finding them again."""
    _forget(state, r"learnt\.known_values")
    if has_proof:
        _forget(state, r"learnt\.search\.")
    if is_pessimistic:  # Our solvers remember the tie that was the worst.
        _forget(state, _MEMORY)


def _forget(state: State, pattern: str) -> None:
    for name in [name for name in state if re.match(pattern, name)]:
        del state[name]


def _fault(
    connection: Connection,
    level: int,
    values: Array,
    objectives: Array,
    tolerance: Tolerance,
    noise: Array,
) -> str | None:
    count, inequalities = objectives.shape[1], connection.evaluator.shape(level).inequalities
    now, misses = values[:, :count], violations(connection, level, values)
    works = np.isfinite(np.hstack([now, misses])).all(axis=1)
    if tolerance.is_edited and not works.all():
        return "functions fail"
    noise = np.broadcast_to(noise, values.shape[1])
    allowed = tolerance.value * np.abs(objectives).max(axis=0) + 1e-12 + noise[:count]
    if (np.abs(now - objectives)[works] > allowed).any():
        return "objectives have other values"
    # An inequality may be met by an infinite margin, which says nothing of its size.
    sizes = np.abs(np.nan_to_num(values[works, count:], neginf=0)).max(axis=0, initial=0) + 0.1
    # An equality's values do not show its size, so it is held only to a loose tolerance.
    sizes[inequalities:] = _EQUALITY_LATITUDE if tolerance.is_edited else np.inf
    is_broken = (misses[works] > tolerance.constraint * sizes + noise[count:]).any()
    return "constraints are broken" if is_broken else None
