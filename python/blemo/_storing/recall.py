"""Takes up stored responses, once the follower has shown that it is the same."""

import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np

from blemo._calling.coding import coding_of
from blemo._checks import GOLDEN_RATIO, Array
from blemo._native import core
from blemo._running.connection import Connection, on_main_thread
from blemo._running.solutions import snapped
from blemo._solving.questions import Kind
from blemo._stating.problem import followers_of
from blemo._storing.known import Check, check_rows, known_of
from blemo._storing.tables import STATUSES, Row

_SAME = 1e-6  # Of the largest value. Single precision may round otherwise in another batch.
_SAME_FROM_A_START = 1e-3  # Where an answer depends on where its solve began.
# A difference is noise if it is at most so many times that between two fresh values.
_NOISE_WIDTH = 100
_MOST_SOLVES = 3
_MOST_ATTEMPTS = 2  # Of a call that never returned, and may be what ended its run.


class Refusing(Protocol):
    """A storage, a checkpoint or a study's run."""

    def refusal(self, reason: str) -> ValueError: ...


def is_searched(connection: Connection, method: core.CertifiedMethod) -> bool:
    """Whether the method's own challenges solve the whole follower again."""
    return method.can_be_refuted() and not connection.problem.lower._members


class Recall:
    """Each of its methods raises the storage's refusal for a file that does not fit."""

    def __init__(self, database: Refusing, connection: Connection) -> None:
        self._database = database
        self._connection = connection
        self.untested: set[Row] = set()  # Those that `tested` has had to take as they are.
        self._passed: set[Row] = set()  # Those that it has found to hold.

    def usable(self, rows: list[Row]) -> list[Row]:
        """Those within the leader's bounds."""
        for row in rows:
            self._require_shape(row)
        if not rows:
            return []
        asked = np.array([row.xu for row in rows])
        is_inside = (snapped(self._connection.problem, asked)[0] == asked).all(axis=1)
        return [row for row, inside in zip(rows, is_inside, strict=True) if inside]

    def distinct(self, rows: list[Row], timeout: float | None) -> list[Row]:
        """The most that is known of each question. One that is to be asked again is "asked"."""
        is_pessimistic = self._connection.problem.pessimistic
        best: dict[tuple[bytes, bytes], Row] = {}
        attempts = Counter(row.question() for row in rows if row.status == "asked")
        for row in rows:
            key = row.question()
            if row.status == "refuted":
                continue
            if row.xl is not None and (row.weights is None or row.evidence in ("local", "global")):
                key = key[0], b"" if is_pessimistic else row.xl.tobytes()  # It may have others.
            if key not in best or _standing(row) > _standing(best[key]):
                best[key] = row
        answered = {row.question() for row in rows if row.xl is not None and row.status == "solved"}
        kept = []
        for key, row in best.items():
            if row.xl is None and key in answered:
                continue
            if row.status == "timeout" and (timeout or math.inf) > (row.call_timeout or math.inf):
                row = dataclasses.replace(row, status="asked")
            if row.status == "asked" and attempts[key] >= _MOST_ATTEMPTS:
                row = dataclasses.replace(row, status="failed")
            if row.status == "solved" or row.weights is not None:
                kept.append(row)
        return kept

    def tested(
        self, rows: list[Row], allowance: int | None, peers: Sequence[Row] = ()
    ) -> list[Row]:
        """Holds the answers against the follower's functions, as far as the allowance goes.

        A change of `f` is measured against the largest among these rows and their `peers`.
        """
        solved = [row for row in rows if row.status == "solved"]
        # Those that were never checked come first. Then any part of this order is well spread.
        order = sorted(
            range(len(solved)), key=lambda i: (solved[i].f is not None, i * GOLDEN_RATIO % 1)
        )
        solved = [solved[i] for i in order]
        checks = dict(zip(solved, check_rows(self._connection, solved, allowance), strict=False))
        self.untested |= set(solved) - checks.keys()
        sizes = _sizes([row.f for row in (*solved, *peers) if row.f is not None])
        changed = [
            r for r, c in checks.items() if r.f is not None and _change(r.f, c, sizes) > _SAME
        ]
        if changed:
            self._require_noise(changed, checks, sizes)
        self._passed |= checks.keys()
        kept = []
        for row in rows:
            check = checks.get(row)
            if row.status != "solved" or row.f is not None:
                kept.append(row)
            elif check is not None and check.fault is None:  # A bad answer has ended its run.
                status, xl = ("solved", check.xl) if len(check.xl) else ("failed", None)
                kept.append(dataclasses.replace(row, status=status, xl=xl, f=check.f))
        return kept

    def solve_again(self, method: core.CertifiedMethod, rows: list[Row]) -> None:
        """One of the quicker rows, which shows whether an outside program has changed."""
        solved = [row for row in rows if row.status == "solved"]
        if solved:
            usual = np.median([row.seconds or 0 for row in solved])
            quick = [row for row in solved if (row.seconds or 0) <= usual]
            self._solved_again(method, quick, solved, is_edited=False)

    def confirmed(
        self, method: core.CertifiedMethod, rows: list[Row], has_time: Callable[[], bool]
    ) -> Iterator[Row]:
        """An edited follower's own answers to the first rows, as far as the caps and time go.

        Each stored answer that gets one is still feasible, has the same `f`, and is as good.
        """
        for row in rows:
            if not has_time() or not (found := self._solved_again(method, [row], rows, True)):
                break
            # Another answer that is as good does not show that the stored one is still feasible.
            if row not in self._passed and not _is_same_answer(found, row):
                self.tested([row], self._connection.left()[1], rows)
                if row not in self._passed:
                    break
            yield found

    def _solved_again(
        self, method: core.CertifiedMethod, choices: list[Row], solved: list[Row], is_edited: bool
    ) -> Row | None:
        """Only an answer that differs takes further solves, to tell a change from noise."""
        connection = self._connection
        row = choices.pop()
        answers: list[Array] = []
        for _ in range(_MOST_SOLVES):
            [known] = known_of(connection, [row])
            if (fresh := method.ask_again(known, on_main_thread())) is None:
                break
            xl = coding_of(connection.problem.lower).decode(fresh[0])
            if len(xl) == 0:  # A simulation may fail now and then.
                row, answers = choices.pop() if choices else row, []
                continue
            distance = _distance(xl, row.xl, solved)
            noise = max((_distance(xl, other, solved) for other in answers), default=None)
            is_noise = noise is not None and distance <= _NOISE_WIDTH * noise
            if is_noise or not self._differs(row, fresh[1], distance, solved, is_edited):
                f = (fresh[1] * connection.signs[1])[:, connection.shown]
                return dataclasses.replace(row, xl=xl, f=f)
            answers.append(xl)
            if noise == 0:
                break
        else:
            if not answers:
                raise ValueError(
                    f"the follower's solver gives no answer now at xu={row.xu.tolist()!r:.200}, "
                    "where one is stored. If it is out of service, try again later; the stored "
                    "answers are kept. If the follower has changed, choose another path."
                )
        if answers:
            raise self._refusal(row, f"it now answers {answers[0][0].tolist()!r:.200}")
        return None

    def _differs(
        self, row: Row, fresh: Array, distance: float, solved: list[Row], is_edited: bool
    ) -> bool:
        connection = self._connection
        stored = known_of(connection, [row])[0].f
        assert stored is not None
        followers = followers_of(connection.problem)
        are_users = all(level.solve is not None for level in followers)
        is_repeatable = connection.is_repeatable() and not connection.problem.lower._is_game
        tolerance = _SAME if is_repeatable else _SAME_FROM_A_START
        if distance <= tolerance:
            return False
        # The stored answer may still be a tie, but it is not what the edited `solve` says.
        if is_edited and (connection.problem.lower._is_game or (are_users and is_repeatable)):
            return True
        values = np.vstack([row.f for row in solved if row.f is not None])
        is_placeholder = are_users and is_repeatable and (values == values[0]).all()
        if not connection.shown.all() or is_placeholder:
            return True
        gains, sizes = stored[0] - fresh[0], _sizes([values])
        allowed = np.maximum(tolerance**2 * sizes + 1e-12, _SAME * sizes)
        if row.weights is not None and connection.solver_kind == Kind.USERS:
            return bool(abs(row.weights @ gains) > row.weights @ allowed)
        if connection.problem.lower._members and connection.evaluator.followers_weights() == 1:
            return bool((gains > allowed).any()) and not connection.problem.lower._is_game
        return bool((gains > allowed).any() and (gains >= -allowed).all())

    def _require_noise(self, changed: list[Row], checks: dict[Row, Check], sizes: Array) -> None:
        for row in changed:
            if checks[row].fault:
                raise self._refusal(row, f"that answer {checks[row].fault}")
        some = changed[:_MOST_SOLVES]
        left = self._connection.left()[1]
        for row, again in zip(some, check_rows(self._connection, some, left), strict=False):
            assert row.f is not None
            if _change(row.f, checks[row], sizes) <= _NOISE_WIDTH * _change(
                checks[row].f, again, sizes
            ):
                return
        then, now = changed[0].f, checks[changed[0]].f
        assert then is not None
        found = f"is now {now[0].tolist()}" if len(now) else "now fails"
        raise self._refusal(changed[0], f"its f was {then[0].tolist()} and {found}")

    def _refusal(self, row: Row, change: str) -> ValueError:
        assert row.xl is not None
        return self._database.refusal(
            f"is of another problem, with another follower: at xu={row.xu.tolist()!r:.200} "
            f"it answered xl={row.xl[0].tolist()!r:.200}, but {change}"
        )

    def _require_shape(self, row: Row) -> None:
        connection = self._connection
        count = connection.evaluator.followers_weights()
        answers = 0 if row.xl is None else len(row.xl)
        shapes = {
            "xu": (len(connection.problem.upper.bounds),),
            "weights": (count,),
            "xl": (max(answers, 1), len(connection.problem.lower.bounds)),
            "f": (answers, connection.shown.sum()),
        }
        for name, shape in shapes.items():
            value = getattr(row, name)
            is_signed = (
                name == "weights" and value is not None and not (value >= 0).all() & value.any()
            )
            if value is not None and (value.shape != shape or is_signed):
                raise self._database.refusal(f"is damaged: response {row.id} has no valid {name}")


def _is_same_answer(first: Row, second: Row) -> bool:
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in ("xl", "f"))


def _standing(row: Row) -> tuple[int, bool, float]:
    return STATUSES.index(row.status), row.f is not None, row.call_timeout or 0


def _sizes(tables: list[Array]) -> Array:
    return np.asarray(np.abs(np.vstack(tables)).max(axis=0)) if tables else np.zeros(1)


def _change(stored: Array, now: Check, sizes: Array) -> float:
    if now.fault or stored.shape != now.f.shape:
        return math.inf
    return float((np.abs(now.f - stored) / (sizes + 1e-6)).max(initial=0))


def _distance(xl: Array, others: Array | None, solved: list[Row]) -> float:
    """From the farthest of `others` to its nearest in `xl`, as a share of each variable's size."""
    assert others is not None
    sizes = _sizes([xl, *(row.xl for row in solved[-20:] if row.xl is not None)])
    sizes += 1e-6 * sizes.max() + 1e-300
    return float(max((np.abs(xl - other) / sizes).max(axis=1).min() for other in others))
