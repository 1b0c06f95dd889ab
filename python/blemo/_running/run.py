"""A solver in the core, and the reading of its state in the user's terms."""

import dataclasses
import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blemo import _checks as checks
from blemo._calling.coding import coding_of, encoded
from blemo._calling.connection import Connection
from blemo._checks import Array
from blemo._native import core
from blemo._results.result import Result
from blemo._running.algorithms import Algorithm, Hybrid, algorithm_name
from blemo._running.messages import Observations, message_of, noise_warnings
from blemo._solving.questions import Outcome
from blemo._stating.problem import choice_texts, variable_names
from blemo._testproblems.catalogue import NativeProblem

_RESOURCES = "n_upper_evals", "n_lower_evals", "n_responses"


class Front(NamedTuple):
    """In the user's signs, and sorted by F."""

    xu: Array
    xl: Array
    F: Array
    f: Array
    lower_gap: Array | None
    evidence: NDArray[np.str_] | None


class Run:
    def __init__(
        self,
        connection: Connection,
        algorithm: Algorithm,
        seed: int,
        threads: int,
        caps: checks.Caps,
        starts: Array,
    ) -> None:
        self._connection = connection
        self._algorithm = algorithm
        self._seed = seed
        self.evaluator = connection.evaluator
        self._require_room()
        settings = core.RunSettings(
            self.evaluator, seed, threads, caps, encoded(connection.problem, starts)
        )
        make = core.hybrid_solver if isinstance(algorithm, Hybrid) else core.blemo_solver
        self.solver = make(self.evaluator, settings, **dataclasses.asdict(algorithm))

    def _require_room(self) -> None:
        shapes = self.evaluator.shape(0), self.evaluator.shape(1)
        is_hybrid = isinstance(self._algorithm, Hybrid)
        width = sum(len(s.low) + s.objectives for s in shapes)
        constraints = 0 if is_hybrid else sum(s.inequalities + s.equalities for s in shapes)
        population = "population_size" if is_hybrid else "upper_size"
        for name, numbers, limit in (
            (population, width + constraints, checks.MAX_STORED_NUMBERS),
            ("archive_size", width, checks.MAX_ARCHIVED_NUMBERS),
        ):
            size = getattr(self._algorithm, name)
            if size * numbers > limit:
                raise ValueError(
                    f"{name} times the number of variables and outputs may be {limit:,}, "
                    f"not {size:,} x {numbers:,}"
                )

    def front(self) -> Front:
        return self._arranged(*self.solver.front()[:3])

    def _arranged(self, solutions: Array, gaps: Array, evidence: list[str]) -> Front:
        problem, signs = self._connection.problem, self._connection.signs
        sizes = len(problem.upper.bounds), len(problem.lower.bounds), len(signs[0])
        xu, xl, upper, lower = np.split(solutions, np.cumsum(sizes), axis=1)
        xu, xl = coding_of(problem.upper).decode(xu), coding_of(problem.lower).decode(xl)
        upper, lower = upper * signs[0], lower * signs[1]
        order = np.lexsort(upper.T[::-1])
        parts = xu[order], xl[order], upper[order], lower[order]
        if not isinstance(self._algorithm, Hybrid):
            return Front(*parts, None, None)
        return Front(*parts, gaps[order], np.array(evidence, dtype=str)[order])

    def _runaway(self, solutions: Array) -> str | None:
        """The name of a variable that the leader's search has driven towards a missing bound."""
        problem = self._connection.problem
        low, high = np.array(problem.upper.bounds + problem.lower.bounds).T
        x = solutions[:, : len(low)]
        far = np.repeat(core.RUNAWAY, [len(problem.upper.bounds), len(problem.lower.bounds)])
        is_far = np.where(x > 0, np.isinf(high), np.isinf(low)) & (np.abs(x) > far)
        columns = np.flatnonzero(is_far.any(axis=0))
        return str(sum(variable_names(problem), ())[columns[0]]) if len(columns) else None

    def counts(self) -> dict[str, int]:
        return dict(zip(_RESOURCES, self.evaluator.spent(), strict=True))

    def _spending(self) -> dict[str, dict[str, int]]:
        """Under "other" is a generation that was cut short, or what an older checkpoint held."""
        spending = self.solver.spending()
        other = np.subtract(self.evaluator.spent(), np.sum(list(spending.values()), axis=0))
        return {
            purpose: dict(zip(_RESOURCES, spent, strict=True))
            for purpose, spent in (spending | {"other": other.tolist()}).items()
        }

    def result(self, ending: str) -> Result:
        problem = self._connection.problem
        solutions, gaps, evidence, unchecked, lacks_audits, withheld = self.solver.front()
        least_violation, is_follower_unbounded, noise, outcomes = self.solver.findings()
        seen = Observations(
            ending=ending,
            rows=len(solutions),
            least_violation=least_violation,
            failures=self.evaluator.failures(),
            culprits=self._connection.culprits(),
            spent=self.evaluator.spent(),
            is_follower_unbounded=is_follower_unbounded or outcomes[Outcome.UNBOUNDED] > 0,
            infeasible=int(outcomes[Outcome.INFEASIBLE]),
            undecided=int(outcomes[Outcome.UNDECIDED]),
            runaway=self._runaway(solutions),
            noise=noise,
            unchecked=unchecked,
            lacks_audits=lacks_audits,
            withheld=withheld,
            is_game=problem.lower._is_game,
        )
        for warning in noise_warnings(seen):
            warnings.warn(warning, stacklevel=3)
        # With one objective there is then no optimum to show.
        rows = slice(0 if seen.runaway and len(self._connection.signs[0]) == 1 else None)
        front = self._arranged(solutions[rows], gaps[rows], evidence[rows])
        xu_names, xl_names = variable_names(problem)
        n_upper_evals, n_lower_evals, n_responses = self.evaluator.spent()
        test_problem = None
        if isinstance(problem, NativeProblem):
            test_problem = {"name": problem.name, **problem.parameters}
        return Result(
            **front._asdict(),
            success=len(front.F) > 0,
            message=message_of(seen),
            seed=self._seed,
            n_upper_evals=n_upper_evals,
            n_lower_evals=n_lower_evals,
            n_responses=n_responses,
            spending=self._spending(),
            n_failed_evals=sum(self.evaluator.failures()),
            history=self._history(),
            algorithm=algorithm_name(self._algorithm),
            xu_names=xu_names,
            xl_names=xl_names,
            maximize=tuple((self._connection.signs[0] < 0).tolist()),
            _test_problem=test_problem,
            _texts=choice_texts(problem),
            _objective_names=self._connection.objective_names(),
            _progress=self.solver.distances_from(front.F * self._connection.signs[0]).tolist(),
        )

    def _history(self) -> list[dict[str, Any]]:
        signs = self._connection.signs[0]
        table = self.solver.history()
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
