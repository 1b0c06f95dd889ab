"""For a follower that the user runs, such as an experiment or a job on a cluster."""

import contextlib
import copy
import dataclasses
import secrets
import threading
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blemo import _checks as checks
from blemo._calling.coding import coding_of
from blemo._calling.preparation import current, prepared
from blemo._checks import Array
from blemo._files.writing import PathLike
from blemo._fingerprints.walk import Walk
from blemo._results.best_so_far import attaching_result
from blemo._results.result import Result
from blemo._running.algorithms import Surrogate
from blemo._running.connection import Connection, on_main_thread
from blemo._running.respond import trade_offs
from blemo._running.run import Run
from blemo._running.solutions import leaders_choices
from blemo._running.starts import warm_starts
from blemo._running.tradeoffs import as_shares
from blemo._solving.users import answer_shapes, read_answers, shape_or_text
from blemo._stating.problem import Level, Problem, followers_of, require_problem
from blemo._stating.variables import Choice, has_texts
from blemo._storing.database import Database
from blemo._storing.known import check_rows, known_of
from blemo._storing.logbook import Logbook, warn_of_delay
from blemo._storing.replicates import averaged, grouped, leaders_choice, question_of
from blemo._storing.tables import Row
from blemo._testproblems.catalogue import NativeProblem

_NUDGE = 1e-12  # Of a range.
_MOST_ROUNDS = 8


class Optimizer:
    """`Surrogate` with the loop left to you: `ask` for xu, find the follower's answer, and `tell`.

    It calls the leader's functions, and the follower's to check an answer, but never a ``solve``.
    The follower may be ``Level(None, bounds)``. Any number of threads may share one `Optimizer`.

    Args:
        problem: A `Problem`.
        seed: The same seed, asks and tells give the same rows. None draws one.
        storage: An SQLite file, as in `minimize`. It also keeps what has been asked, so that a
            later process, or another one, can tell its answer.
    """

    def __init__(
        self, problem: Problem, *, seed: checks.Seed | None = None, storage: PathLike | None = None
    ) -> None:
        require_problem(problem)
        seed = secrets.randbits(32) if seed is None else checks.seed_number(seed)
        stated = current(problem)
        problem = _told(prepared(stated))
        Surrogate()._require_suitable(problem)
        database = None if storage is None else Database(storage)
        self._starts = warm_starts(problem, None)
        self._connection = Connection(problem, self._starts.rows)
        if problem.pessimistic and (problem.lower._is_game or self._has_trade_offs()):
            raise ValueError(
                "a pessimistic leader needs all of the answers to one xu, and an Optimizer is told "
                "one of a game's, or one for some weights; use minimize"
            )
        self._seed = seed
        self._lock = threading.RLock()
        self._book = Logbook(self._connection, database, seed, stated)
        self._has_sought_limits = False
        self._start_afresh()
        self._unscored: set[Row] = set()  # Answers at which the leader's functions have raised.
        self._stood_for: dict[Row, Array] = {}  # The xu that was asked, for each told answer.
        self._has_warned = False
        self._leader = {r: getattr(stated.upper, r) for r in ("objectives", "le", "ge", "eq")}
        self._leaders_key = Walk(self._leader).key()

    def ask(self, n: int = 1) -> Array:
        """The next `n` rows of xu. They keep clear of those that are yet to be told."""
        count = checks.whole_number("n", n, 1, checks.MAX_BATCH)
        with self._lock, attaching_result(self._result):
            self._book.refresh()
            self._catch_up()
            asked = self._suggestions(count)
            self._note_leader()
            delay = self._book.enter(asked)
            # Those without an answer come first, since a failure may have been an outage.
            known = self._book.with_status("withdrawn", "asked") + self._book.answers()
            solved = {row.xu.tobytes() for row in known if row.status == "solved"}
        warn_of_delay("what was asked", delay)
        if len(asked) < count:
            warnings.warn("every xu has been asked, so some are asked again", stacklevel=2)
            known.sort(key=lambda row: (row.xu.tobytes() in solved, row in asked))
            asked += [known[i % len(known)] for i in range(count - len(asked))]
        return np.array([row.xu for row in asked])

    def weights(self, xu: ArrayLike) -> Array:
        """What an asked row is to be solved with: a weight for each of the follower's objectives.

        They are positive, in the objectives' own units, and have the sum 1 for each follower.
        """
        given = self._one_choice(xu)
        with self._lock:
            book = self._book
            book.refresh()
            row = book.nearest(given, book.with_status("asked"))
            row = row or book.nearest(given, book.answers()[::-1])
        if row is None or row.weights is None:
            raise ValueError(f"xu={given.tolist()!r:.200} has not been asked, so it has no weights")
        parts, first = [], 0
        counts = self._connection.objectives_by_follower()
        for level, count in zip(followers_of(self._connection.problem), counts, strict=True):
            own = row.weights[first : (first := first + count)] if count > 1 else np.ones(1)
            parts.append(level._mixture.stated_weights(own) if level._mixture else own / own.sum())
        return np.concatenate(parts)

    def tell(
        self,
        xu: ArrayLike,
        xl: ArrayLike | None,
        *,
        weights: ArrayLike | None = None,
        asked: ArrayLike | None = None,
        replace: bool = False,
    ) -> None:
        """Takes the follower's answer to one xu, whether or not that was asked.

        A further answer to one xu is a replicate, and the row gets their mean `F`. With a storage,
        the answer is in the file when this returns, or a warning says that it is written later.

        Args:
            xu: The leader's variables. A `Choice` of texts takes a text, or its index.
            xl: As a ``solve`` would return it: None if there is no answer, or a row for each of
                several tied ones. One that breaks a bound or a constraint is an error.
            weights: Those that it was solved with, if they are not the asked ones. For a follower
                with several objectives, an answer without any joins the front, but teaches nothing.
            asked: The row from `ask` that xu stands for, as when it was rounded.
            replace: Whether to withdraw the earlier answers to this xu.
        """
        given = self._one_choice(xu)
        wanted = None if asked is None else self._one_choice(asked)
        replace = checks.flag("replace", replace)
        with self._lock:
            row = self._checked_answer(given, xl, weights)
            self._book.refresh()
            changed, is_replicate = self._place(row, wanted, replace)
            delay = self._book.enter(changed)
            warns = is_replicate and not self._has_warned
            self._has_warned |= warns
            number = len(self._book.answers())
            try:
                # Otherwise the search must start afresh, which can wait until it is needed.
                if self._is_extended_by(grouped(self._book.answers())):
                    with attaching_result(self._result):
                        self._catch_up()
            finally:
                warn_of_delay(f"answer {number:,}, to xu={given.tolist()!r:.200},", delay)
        if warns:
            warnings.warn(
                f"xu={given.tolist()!r:.200} has an answer already, so this one is a replicate, "
                "and its row gets their mean F. To correct an answer, tell it with replace=True.",
                stacklevel=2,
            )

    def result(self) -> Result:
        """The front so far. Its `n_responses` counts all answers, the stored ones too."""
        with self._lock, attaching_result(self._result):
            self._book.refresh()
            self._catch_up()
            return self._result()

    def _result(self) -> Result:
        groups = self._taken.values()
        failures = [rows for rows in groups if all(row.status != "solved" for row in rows)]
        return self._run.result("told", sum(rows[-1].run != self._book.run for rows in failures))

    def _has_trade_offs(self) -> bool:
        return self._connection.evaluator.followers_weights() > 1

    def _one_choice(self, xu: ArrayLike) -> Array:
        problem = self._connection.problem
        rows = leaders_choices(problem, _without_texts(problem.upper, xu, "xu"))
        if len(rows) != 1:
            raise ValueError(f"xu must be one row, not {len(rows)}; take ask's rows one at a time")
        return np.asarray(rows[0])

    def _checked_answer(self, xu: Array, xl: ArrayLike | None, weights: ArrayLike | None) -> Row:
        connection, lower = self._connection, self._connection.problem.lower
        answers = read_answers(_without_texts(lower, xl, "xl"), len(lower.bounds), "xl")
        if answers is None:
            shapes = answer_shapes(len(lower.bounds))
            raise ValueError(f"tell takes {shapes}, not {shape_or_text(xl)}")
        row = Row(self._book.run, "failed", xu)
        if weights is not None or not self._has_trade_offs():
            row.weights = trade_offs(
                as_shares(connection, weights), connection.objectives_by_follower(), 1
            )[0]
        if len(answers) == 0:
            return row
        for check in check_rows(connection, [dataclasses.replace(row, xl=answers)], None):
            if check.fault:
                raise ValueError(
                    f"the answer to xu={xu.tolist()!r:.200} {check.fault}. Tell None where the "
                    "follower has no answer."
                )
            if len(check.xl):
                row.status, row.xl, row.f, row.evidence = "solved", check.xl, check.f, "solver"
        return row

    def _place(self, row: Row, wanted: Array | None, replace: bool) -> tuple[list[Row], bool]:
        """Returns the rows that an answer adds or changes, and whether it is a replicate."""
        earlier = self._earlier_answers(row.xu, wanted, replace)
        if replace and not earlier:
            raise self._nothing_to_replace(row.xu)
        open_rows = self._book.with_status("asked")
        opened = self._book.nearest(row.xu if wanted is None else wanted, open_rows)
        if wanted is None and replace:
            opened = None  # A correction is no answer to an open row nearby.
        if wanted is not None and opened is None and not earlier:
            self._require_asked(wanted)
        if row.weights is None and (source := opened or next(reversed(earlier), None)):
            row.weights = source.weights
        same = [other for other in earlier if question_of(other) == question_of(row)]
        withdrawn = (same or earlier) if replace else []
        for other in withdrawn:
            other.status = "withdrawn"
        is_replicate = not replace and any(other.status == "solved" for other in same)
        changed = [*withdrawn, row]
        if opened is not None and same and not np.array_equal(opened.xu, row.xu):
            # The search learns of no new point, and would ask for the same one again.
            opened.status = "withdrawn"
            changed.append(opened)
        elif opened is not None:
            vars(opened).update({k: v for k, v in vars(row).items() if k != "id"})
            changed[-1] = row = opened
        if wanted is not None:
            self._stood_for[row] = wanted
        return changed, is_replicate and row.status == "solved"

    def _earlier_answers(self, xu: Array, wanted: Array | None, replace: bool) -> list[Row]:
        """Those to this very xu. A correction may also mean one nearby, or one to the same ask."""
        answers = self._book.answers()
        nearest = self._book.nearest(xu, answers)
        if nearest is not None and replace:
            xu = nearest.xu
        earlier = [] if nearest is None else [row for row in answers if (row.xu == xu).all()]
        if replace and wanted is not None:
            earlier += [
                row
                for row in answers
                if row not in earlier and np.array_equal(self._stood_for.get(row, row.xu), wanted)
            ]
        return earlier

    def _nothing_to_replace(self, xu: Array) -> ValueError:
        told = [row.xu for row in self._book.answers()]
        nearest = min(told, key=lambda other: np.abs(other - xu).max(), default=None)
        hint = "" if nearest is None else f"; the nearest told xu is {nearest.tolist()!r:.200}"
        return ValueError(f"xu={xu.tolist()!r:.200} has no answer to replace{hint}")

    def _require_asked(self, wanted: Array) -> None:
        closed = self._book.with_status("withdrawn") + self._book.answers()
        closed += [dataclasses.replace(row, xu=xu) for row, xu in self._stood_for.items()]
        if self._book.nearest(wanted, closed) is None:
            raise ValueError(
                f"asked={wanted.tolist()!r:.200} is no row that has been asked; give the row as "
                "ask returned it, or leave asked out"
            )

    def _suggestions(self, count: int) -> list[Row]:
        method, upper = self._run.certified, coding_of(self._connection.problem.upper)
        if not self._has_sought_limits:
            self._has_sought_limits = True
            # That tries xl which are no answers, and the leader's functions need not take those.
            with contextlib.suppress(Exception):
                method.measure_limits(on_main_thread())
        answered = {row.xu.tobytes() for row in self._book.answers()}
        spent = [
            dataclasses.replace(row, status="asked")
            for row in self._book.with_status("withdrawn")
            if row.xl is None and row.xu.tobytes() not in answered
        ]
        open_rows = self._book.with_status("asked")
        asked: list[Row] = []
        passed_over: list[Row] = []
        for _ in range(_MOST_ROUNDS):
            waiting = known_of(self._connection, spent + open_rows + asked + passed_over)
            found = method.suggest(count - len(asked), waiting, on_main_thread())
            for xu, weights in found:
                row = Row(self._book.run, "asked", upper.decode(xu[np.newaxis])[0], weights)
                (asked if self._set_apart(row, open_rows + asked) else passed_over).append(row)
            if len(asked) == count or not found:
                break
        return asked

    def _set_apart(self, row: Row, others: list[Row]) -> bool:
        """An open row is known by its xu alone, so two with other weights must differ by a hair."""
        upper = self._connection.problem.upper
        movable = [
            (i, low, high)
            for i, (low, high) in enumerate(upper.bounds)
            if low < high
            and not upper.integrality[i]
            and not isinstance(upper._kinds.get(i), Choice)
        ]
        while any(np.array_equal(row.xu, other.xu) for other in others):
            if not movable:
                return False
            i, low, high = movable[0]
            step = _NUDGE * max(min(high - low, 1), abs(row.xu[i]))
            row.xu[i] += step if high - row.xu[i] > row.xu[i] - low or high == np.inf else -step
        return True

    def _start_afresh(self) -> None:
        # With a cap of no responses, the core never tries to solve the follower itself.
        caps = None, None, 0
        self._run = Run(self._connection, Surrogate(), self._seed, 1, caps, self._starts)
        self._taken: dict[Hashable, tuple[Row, ...]] = {}  # The answers that the run has.
        self._has_sought_limits = False

    def _is_extended_by(self, groups: dict[Hashable, tuple[Row, ...]]) -> bool:
        return all(groups.get(question) == rows for question, rows in self._taken.items())

    def _catch_up(self) -> None:
        """Gives the run all answers. It cannot unlearn one, so after a change it starts afresh."""
        answers, evaluator = self._book.answers(), self._connection.evaluator
        failed = sum(row.status != "solved" for row in answers)
        evaluator.set_usage(
            [*evaluator.spent()[:2], len(answers)], [*evaluator.failures()[:2], failed]
        )
        groups = grouped(answers)
        is_edited = Walk(self._leader).key() != self._leaders_key
        if self._has_recovered() or is_edited or not self._is_extended_by(groups):
            self._start_afresh()
        try:
            self._take_new({key: rows for key, rows in groups.items() if key not in self._taken})
        finally:
            self._note_leader()

    def _note_leader(self) -> None:
        """What the leader's functions change by being called must not pass for an edit."""
        self._leaders_key = Walk(self._leader).key()

    def _take_new(self, new: dict[Hashable, tuple[Row, ...]]) -> None:
        errors: list[Exception] = []
        if len(new) > 1:
            # A failed `_take` changes nothing, since the core goes back to its last commit. So the
            # loop below takes the same answers one by one, and raises any error that recurs.
            with contextlib.suppress(Exception):
                self._take(new)
                return
        for question, rows in new.items():
            try:
                self._take({question: rows})
            except Exception as error:
                errors.append(error)
                self._unscored.update(row for row in rows if row.status == "solved")
                self._take({question: rows})
        if errors:
            raise errors[0]

    def _has_recovered(self) -> bool:
        """Whether the leader's functions now take an answer at which they have raised."""
        count = len(self._unscored)
        for row in [row for row in self._book.with_status("solved") if row in self._unscored]:
            with contextlib.suppress(Exception):
                leaders_choice(self._connection, row)
                self._unscored.remove(row)
        return len(self._unscored) < count

    def _take(self, groups: dict[Hashable, tuple[Row, ...]]) -> None:
        rows, means = [], []
        for replicates in groups.values():
            scored = tuple(row for row in replicates if row not in self._unscored)
            failure = dataclasses.replace(replicates[0], status="failed", xl=None, f=None)
            row, mean = averaged(self._connection, scored or (failure,))
            rows.append(row)
            means.append([] if mean is None else mean.tolist())
        self._run.certified.take_told(known_of(self._connection, rows), means, on_main_thread())
        self._taken |= groups


def _without_texts(level: Level, value: Any, name: str) -> Any:
    """With the index of each text that is given for a `Choice`."""
    choices = {
        i: k.values for i, k in level._kinds.items() if isinstance(k, Choice) and has_texts(k)
    }
    cells = np.array(value if choices else 0, dtype=object, ndmin=1)
    if cells.shape[-1] != len(level.bounds) or not any(isinstance(c, str) for c in cells.flat):
        return value
    for place, cell in np.ndenumerate(cells):
        if isinstance(cell, str) and (texts := choices.get(place[-1])):
            if cell not in texts:
                raise ValueError(f"{name} has {cell!r:.80}, which is none of {list(texts)!r:.200}")
            cells[place] = texts.index(cell)
    return cells.tolist()


def _not_solved(_xu: Array, weights: Any = None) -> None:
    return None


def _told(problem: Problem) -> Problem:
    """With followers whose answers are taken on the user's word."""

    def told(level: Level) -> Level:
        level = copy.copy(level)
        if level._members:
            level._members = tuple(map(told, level._members))
        else:
            level.solve = _not_solved
        return level

    if isinstance(problem, NativeProblem):
        problem = Problem(problem.upper, problem.lower, vectorized=True)
    problem = copy.copy(problem)
    problem.upper, problem.lower = copy.copy(problem.upper), told(problem.lower)
    problem.upper.jac = None
    return problem
