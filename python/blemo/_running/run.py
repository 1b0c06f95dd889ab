"""A method in the core, and the reading of its state in the user's terms."""

import contextlib
import dataclasses
import itertools
import math
import time
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blemo import _checks as checks
from blemo._calling.coding import encoded
from blemo._checks import Array
from blemo._native import core
from blemo._results.measures import nondominated
from blemo._results.result import Result
from blemo._running.connection import Connection, on_main_thread
from blemo._running.messages import (
    ABRUPT_ENDINGS,
    PROVED_ENDINGS,
    UNCHECKED_MESSAGE,
    Observations,
    ending_by,
    message_of,
    noise_warnings,
)
from blemo._running.method import Algorithm
from blemo._running.reporting import (
    RESOURCES,
    column_counts,
    common_fields,
    in_users_terms,
    split_solutions,
)
from blemo._running.starts import Starts
from blemo._running.tradeoffs import calls_per_row, evaluated
from blemo._running.verify import Gaps, measured_gaps, testing_allowance
from blemo._solving.questions import Kind, Outcome
from blemo._stating.problem import followers_of, has_solve, is_large_and_smooth, variable_names
from blemo._storing.journal import Journal
from blemo._storing.known import check_rows, known_of
from blemo._storing.replicates import leaders_choice
from blemo._storing.tables import Row

_SECONDS_OF_SALVAGE = 0.25
_MOST_EVALUATED_ROWS = 1000
_NUMBERS_AT_ONCE = 1_000_000


class Front(NamedTuple):
    """In the user's signs, and sorted by F."""

    xu: Array
    xl: Array
    F: Array
    f: Array
    lower_gap: Array | None
    evidence: NDArray[np.str_] | None
    rests_on_tie: NDArray[np.bool_] | None = None
    is_moved: NDArray[np.bool_] | None = None
    weights: Array | None = None


class Run:
    def __init__(
        self,
        connection: Connection,
        algorithm: Algorithm,
        seed: int,
        threads: int,
        caps: checks.Caps,
        starts: Starts,
        journal: Journal | None = None,
        deadline: float | None = None,
    ) -> None:
        self.connection = connection
        self._algorithm = algorithm
        self._seed = seed
        self._deadline = deadline
        # The lower evaluations that are kept for testing the answers of `solve`.
        self.testing = testing_allowance(connection.problem, caps) if algorithm._is_certified else 0
        self.evaluator = connection.evaluator
        # Stored solutions that an edited model has not confirmed: xu, xl, F and f, as in the core.
        self.doubted = np.empty((0, sum(column_counts(connection))))
        self.edit: str | None = None  # A clause that says where the model has changed.
        # Answers of `solve` that an abrupt end has kept from being rows, in the same form.
        self._stranded = self.doubted.copy()
        self._starts = len(starts.rows)
        weights = np.empty((0, self.evaluator.leaders_weights()))
        if (
            starts.weights is not None
            and self._keeps_weights()
            and starts.weights.shape[1] == weights.shape[1]
        ):
            weights = starts.weights
        self.proof = algorithm._proof(connection.problem, deadline or math.inf)
        rows = starts.rows if self.proof is None else np.vstack([starts.rows, self.proof.starts])
        settings = core.RunSettings(
            self.evaluator,
            seed,
            threads,
            self._searchs_caps(caps),
            encoded(connection.problem, rows),
            weights,
            journal,
        )
        self.method = algorithm._method(connection, settings, self.proof)

    def _searchs_caps(self, caps: checks.Caps) -> checks.Caps:
        """They leave what the result takes: the test of `solve`, and each row's stated values."""
        upper, lower, responses = caps
        if lower is None:
            return caps
        calls = calls_per_row(self.connection.problem)
        rows = 1 if len(self.connection.signs[0]) == 1 else _MOST_EVALUATED_ROWS
        return upper, lower - self.testing - min(calls * rows, max(lower // 3, calls)), responses

    def _with_stated_values(self, front: Front, ending: str) -> Front:
        """Under a tight cap, only an even choice of the rows can have them."""
        if not (calls := calls_per_row(self.connection.problem)):
            return front
        left = self.connection.left()[1]
        if left is not None and calls * len(front.F) > left:
            kept = np.linspace(0, len(front.F) - 1, left // calls).round().astype(int)
            front = Front._make(None if part is None else part[kept] for part in front)
        try:
            return front._replace(f=evaluated(self.connection, front.xu, front.xl, front.f))
        except Exception:
            # After an abrupt end the model may be out of order, and the rows must do without them.
            if ending in ABRUPT_ENDINGS:
                return front
            raise

    def _measured_gaps(self, front: Front, ending: str) -> Gaps:
        assert front.lower_gap is not None
        assert front.evidence is not None
        seconds = None if self._deadline is None else self._deadline - time.monotonic()
        left = self.connection.left()[1]
        allowance = self.testing if left is None else min(self.testing, left)
        if ending in ABRUPT_ENDINGS or (seconds is not None and seconds <= 0):
            allowance = 0
        return measured_gaps(
            self.connection,
            front.xu,
            front.xl,
            front.lower_gap,
            front.evidence,
            allowance=allowance,
            seed=self._seed,
            seconds=seconds,
        )

    @property
    def certified(self) -> core.CertifiedMethod:
        assert isinstance(self.method, core.CertifiedMethod)
        return self.method

    def forget_latest(self) -> None:
        """After a whole generation there is nothing to salvage."""
        for adapter in self.connection._adapters:
            adapter.begin_batch()

    def _keeps_weights(self) -> bool:
        """Other followers find their way back to a row by its xl."""
        has_weights = has_solve(self.connection.problem) and self.evaluator.leaders_weights() > 1
        return has_weights and self._algorithm._is_certified

    def salvage(self, ending: str = "time") -> None:
        """Evaluates the answers that a run's end has come between, since they have been paid for.

        At Ctrl-C or past the deadline it stops after a moment, once there is a row.
        """
        connection, method = self.connection, self.method
        if not isinstance(method, core.CertifiedMethod):
            return
        deadline = time.monotonic() + _SECONDS_OF_SALVAGE
        if ending == "raised":
            deadline = max(deadline, self._deadline or math.inf)
        for row in _latest_answers(connection):
            if time.monotonic() > deadline and (len(method.front()) or len(self._stranded)):
                return
            if ending == "time":
                if (checked := _checked(connection, row)) is not None:
                    method.salvage(known_of(connection, [checked]), on_main_thread())
            else:
                self._salvage_or_strand(row)

    def _salvage_or_strand(self, row: Row) -> None:
        """The model may raise at one answer or at all, and a pessimist's needs a search of ties."""
        connection, checked = self.connection, None
        upper = np.full(len(connection.signs[0]), np.nan)
        with contextlib.suppress(Exception):
            if (checked := _checked(connection, row)) is None:
                return
            if not connection.problem.pessimistic:
                self.certified.salvage(known_of(connection, [checked]), on_main_thread())
                return
            assert checked.xl is not None
            left = connection.left()[0]
            if row.evidence == "solver" and (left is None or left >= len(checked.xl)):
                checked, outputs = leaders_choice(connection, checked)
                upper = outputs[: len(upper)]
        if row.evidence == "solver" and row.xl is not None:
            unknown = np.full((len(row.xl), connection.shown.sum()), np.nan)
            [known] = known_of(connection, [checked or dataclasses.replace(row, f=unknown)])
            assert known.xl is not None
            assert known.f is not None
            point = np.concatenate([known.xu, known.xl[0], upper, known.f[0]])
            self._stranded = np.vstack([self._stranded, point])

    def best_so_far(self, error: BaseException, stored_failures: int) -> Result:
        """For a run that `error` has ended."""
        ending = ending_by(error)
        with contextlib.suppress(KeyboardInterrupt, SystemExit, Exception):
            # A handler of SIGTERM that calls sys.exit is in the same hurry as Ctrl-C.
            self.salvage("interrupted" if isinstance(error, SystemExit) else ending)
        with contextlib.suppress(KeyboardInterrupt):  # A user may well press Ctrl-C twice.
            return self.result(ending, stored_failures)
        return self.result(ending, stored_failures)

    def front(self) -> Front:
        found = self.method.front()
        return self._arranged(found, self._undoubted(found))

    def _objectives(self, found: core.Front) -> Array:
        """The leader's, to be minimised."""
        leaders, followers, objectives, _ = column_counts(self.connection)
        return found.block(range(len(found)), leaders + followers, objectives)

    def _arranged(self, found: core.Front, kept: NDArray[np.intp]) -> Front:
        upper = self._objectives(found)[kept] * self.connection.signs[0]
        order = kept[np.lexsort(upper.T[::-1])]
        rows, counts = order.tolist(), column_counts(self.connection)
        firsts = itertools.accumulate(counts, initial=0)
        blocks = (found.block(rows, *place) for place in zip(firsts, counts, strict=False))
        parts = in_users_terms(self.connection, *blocks)
        if not self._algorithm._is_certified:
            return Front(*parts, None, None)
        gaps, evidence, *marks, weights = found.standing()
        rests_on_tie, is_moved = (mark[order] > 0 if mark[order].any() else None for mark in marks)
        return Front(
            *parts,
            gaps[order],
            np.array(evidence, dtype=str)[order],
            rests_on_tie,
            is_moved,
            weights[order] if rows and self._keeps_weights() else None,
        )

    def _undoubted(self, found: core.Front) -> NDArray[np.intp]:
        if len(self.doubted) == 0:
            return np.arange(len(found))
        leaders = column_counts(self.connection)[0]
        doubted = {xu.tobytes() for xu in self.doubted[:, :leaders]}
        return np.flatnonzero(
            [xu.tobytes() not in doubted for xu in found.block(range(len(found)), 0, leaders)]
        )

    def _unchecked(self, conclusion: core.Conclusion, rows: Array) -> Front:
        """With those of the doubted solutions that would be on the front beside these values.

        The stranded answers are all there, since their values are not known for sure.
        """
        points = self._arranged(conclusion.unchecked, np.arange(len(conclusion.unchecked)))
        if len(self.doubted) + len(self._stranded) == 0:
            return points
        values = np.split(self.doubted, np.cumsum(column_counts(self.connection)), axis=1)[2]
        best = {*map(tuple, nondominated(np.vstack([rows, values])))} - {*map(tuple, rows)}
        places = {tuple(own): place for place, own in enumerate(values)}
        table = np.vstack([self.doubted[[places[own] for own in best]], self._stranded])
        added = split_solutions(self.connection, table)
        pairs = zip(points[:4], added, strict=True)
        xu, xl, upper, lower = (np.vstack([own, more]) for own, more in pairs)
        order = np.lexsort(upper.T[::-1])
        evidence = points.evidence
        if evidence is not None:
            evidence = np.append(evidence, ["none"] * len(table)).astype(str)[order]
        return Front(xu[order], xl[order], upper[order], lower[order], None, evidence)

    def _runaway(self, found: core.Front) -> str | None:
        """The name of a variable that the leader's search has driven towards a missing bound."""
        problem = self.connection.problem
        low, high = np.array(problem.upper.bounds + problem.lower.bounds).T
        if np.isfinite(low).all() and np.isfinite(high).all():
            return None
        far = np.repeat(core.RUNAWAY, [len(problem.upper.bounds), len(problem.lower.bounds)])
        is_far = np.zeros(len(low), bool)
        # What the user's solver has answered may be as large as it likes.
        _, evidence, _, is_moved, _ = found.standing()
        is_given = (np.array(evidence, dtype=str) == "solver") & (is_moved == 0)
        if len(is_given) and is_given.all():
            far[len(problem.upper.bounds) :] = np.inf
        at_once = max(_NUMBERS_AT_ONCE // len(low), 1)
        for first in range(0, len(found), at_once):
            x = found.block(range(len(found))[first : first + at_once], 0, len(low))
            is_far |= (np.where(x > 0, np.isinf(high), np.isinf(low)) & (np.abs(x) > far)).any(0)
        return str(sum(variable_names(problem), ())[np.argmax(is_far)]) if is_far.any() else None

    def _spending(self, testing: int) -> dict[str, dict[str, int]]:
        """Under "other" is a generation that was cut short, or what an older checkpoint held."""
        spending = self.method.spending()
        spending["audit"][1] += testing
        other = np.subtract(self.evaluator.spent(), np.sum(list(spending.values()), axis=0))
        return {
            purpose: dict(zip(RESOURCES, spent, strict=True))
            for purpose, spent in (spending | {"other": other.tolist()}).items()
        }

    def result(self, ending: str, stored_failures: int = 0) -> Result:
        conclusion = self.method.conclusion()
        found, signs = conclusion.front, self.connection.signs[0]
        seen, kept = self._observations(conclusion, ending), self._undoubted(found)
        if self._algorithm._is_certified:
            unchecked = self._unchecked(conclusion, self._objectives(found)[kept])
        else:  # A member of BLEMO's population is no solution until it is in the archive.
            unchecked = self._arranged(found, np.setdiff1d(np.arange(len(found)), kept))
        seen.unchecked = len(unchecked.F)
        bound = gap = None
        if self.proof is not None:
            claims = self.proof.claims(self._objectives(found)[kept])
            seen.ending, seen.trouble = self.proof.ending(ending, claims)
            seen.unproved = claims.unproved if seen.ending == "covered" else 0
            kept, gap = kept[claims.kept], claims.gap
            bound = None if claims.bound is None else claims.bound * signs + 0.0
            if seen.ending in PROVED_ENDINGS:
                seen.runaway, is_settled = None, True
            else:
                is_bounded = bound is not None and bool(np.isfinite(bound).all())
                is_settled = is_bounded or self.proof.settles_unboundedness
            # The search's own suspicion counts only where the proof leaves the question open.
            seen.is_unbounded = seen.ending == "unbounded" or (seen.is_unbounded and not is_settled)
        seen.rows, seen.stored_failures = len(kept), stored_failures
        for warning in [] if ending in ABRUPT_ENDINGS else noise_warnings(seen):
            warnings.warn(warning, stacklevel=3)
        # With one objective there is then no optimum to show.
        if seen.is_unbounded and len(signs) == 1:
            kept = kept[:0]
        front = self._with_stated_values(self._arranged(found, kept), ending)
        notes: list[str] = []
        untested = self.evaluator.spent()[1]
        if self._algorithm._is_certified:
            gaps, notes = self._measured_gaps(front, ending)
            front = front._replace(lower_gap=gaps)
        result = Result(
            **_fields_of(front),
            success=len(front.F) > 0,
            message=" ".join([message_of(seen), *notes]),
            bound=bound,
            optimality_gap=gap,
            seed=self._seed,
            **common_fields(self.connection),
            spending=self._spending(self.evaluator.spent()[1] - untested),
            history=self._history(),
            algorithm=self._algorithm._name,
            _progress=self.method.distances_from(front.F * signs).tolist(),
        )
        return _with_unchecked(result, unchecked) if seen.unchecked else result

    def _observations(self, conclusion: core.Conclusion, ending: str) -> Observations:
        """What the search alone has shown. A proof may know better."""
        connection, problem = self.connection, self.connection.problem
        least_violation, is_follower_unbounded, noise, outcomes, tried = self.method.findings()
        runaway = self._runaway(conclusion.front)
        # A follower's variable is far only if the leader has pulled it there, among its ties.
        is_pulled = runaway in variable_names(problem)[1]
        return Observations(
            ending=ending,
            rows=len(conclusion.front),
            least_violation=least_violation,
            failures=self.evaluator.failures(),
            culprits=connection.culprits(),
            spent=self.evaluator.spent(),
            signs=[signs.tolist() for signs in connection.signs],
            is_follower_unbounded=is_follower_unbounded or outcomes[Outcome.UNBOUNDED] > 0,
            infeasible=int(outcomes[Outcome.INFEASIBLE]),
            undecided=int(outcomes[Outcome.UNDECIDED]),
            first_undecided=connection.first_undecided(),
            runaway=runaway,
            is_unbounded=runaway is not None and (conclusion.is_unbounded or is_pulled),
            is_worst_case=problem.pessimistic and is_pulled,
            noise=noise,
            unchecked=len(conclusion.unchecked),
            lacks_audits=conclusion.lacks_audits,
            edit=(self.edit or "before an earlier run") if len(self.doubted) else None,
            timeouts=connection.timeouts(),
            starts=(tried, self._starts) if self._algorithm._is_certified else (0, 0),
            is_game=problem.lower._is_game,
            is_descent=any(map(is_large_and_smooth, followers_of(problem))),
        )

    def _history(self) -> list[dict[str, Any]]:
        signs = self.connection.signs[0]
        table = self.method.history()
        counts = table[:, :3].astype(int).tolist()
        bests, means = ((part * signs).tolist() for part in np.split(table[:, 3:], 2, axis=1))

        def if_known(values: list[float]) -> list[float] | None:
            return values if all(map(math.isfinite, values)) else None

        return [
            {
                "generation": generation,
                "n_upper_evals": upper,
                "n_lower_evals": lower,
                "n_solutions": solutions,
                "best": if_known(bests[generation]),
                "mean": if_known(means[generation]),
            }
            for generation, (upper, lower, solutions) in enumerate(counts)
        ]


def _latest_answers(connection: Connection) -> list[Row]:
    """The whole responses of the last batch. Those of a user's `solve` have no `f` yet."""
    if connection.solver is not None:
        return [
            Row("", "solved", question.xu, question.weights, reply.xl, None, "solver")
            if reply.f is None
            else Row("", "solved", question.xu, question.weights, reply.xl, reply.f, "exact")
            for question, reply in connection.solver.latest
            if reply.xl is not None and len(reply.xl)
        ]
    lower = connection.problem.lower
    users = [own for own in connection._adapters if own.solver.abilities.kind == Kind.USERS]
    if not users or len(users) != len(lower._members) or lower._is_game:
        return []
    # Independent followers are asked in turn, and the last has answered the fewest xu.
    parts = [
        {
            q.xu.tobytes(): reply.xl[0]
            for q, reply in own.latest
            if reply.xl is not None and len(reply.xl)
        }
        for own in users
    ]
    weights = np.ones(1) if connection.evaluator.followers_weights() == 1 else None
    return [
        Row(
            "",
            "solved",
            np.frombuffer(xu),
            weights,
            np.hstack([p[xu] for p in parts])[np.newaxis],
            None,
            "solver",
        )
        for xu in parts[-1]
        if all(xu in part for part in parts)
    ]


def _checked(connection: Connection, row: Row) -> Row | None:
    """With `f` in the user's signs. None for an answer that is bad, or that the cap leaves."""
    if row.f is not None:
        return dataclasses.replace(row, f=row.f * connection.signs[1])
    for check in check_rows(connection, [row], connection.left()[1]):
        if not check.fault and len(check.xl):
            return dataclasses.replace(row, xl=check.xl, f=check.f)
    return None


def _fields_of(front: Front) -> dict[str, Any]:
    """Under their names in a `Result`."""
    private = "rests_on_tie", "is_moved", "weights"
    return {f"_{name}" if name in private else name: part for name, part in front._asdict().items()}


def _with_unchecked(result: Result, points: Front) -> Result:
    """Nothing that the run has established holds for these points."""
    unchecked = dataclasses.replace(
        result,
        **_fields_of(points._replace(lower_gap=np.full(len(points.F), np.nan))),
        success=False,
        message=UNCHECKED_MESSAGE,
        bound=None,
        optimality_gap=None,
        history=[],
        _progress=[],
    )
    return dataclasses.replace(result, unchecked=unchecked)
