"""The algorithms that users choose from. No other file tells them apart."""

import importlib.util
import math
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

from blemo import _checks as checks
from blemo._guiding.choice import guided_search
from blemo._native import core
from blemo._running.connection import Connection, Use
from blemo._running.method import Algorithm, Proof
from blemo._stating.problem import (
    Problem,
    algebra_of,
    followers_of,
    has_solver,
    require_objectives,
    variable_names,
)


def _check_whole(settings: object, name: str, low: int, high: int) -> None:
    object.__setattr__(
        settings, name, checks.whole_number(name, getattr(settings, name), low, high)
    )


def _check_real(settings: object, name: str, high: float) -> None:
    object.__setattr__(settings, name, checks.real_number(name, getattr(settings, name), 0, high))


@dataclass(frozen=True, kw_only=True)
class Hybrid(Algorithm):
    """The general solver. It checks its points as responses, and `Result.evidence` says how.

    Attributes:
        population_size: The solutions from which the leader's search breeds.
        archive_size: The most solutions returned. It also sets how fine a front counts as done.
        max_generations: A backstop for a run that does not converge.
        patience: The least number of generations without progress that ends a run.
    """

    population_size: int = 40
    archive_size: int = 1000
    max_generations: int = 2000
    patience: int = 20

    _name = "Hybrid"

    def __post_init__(self) -> None:
        _check_whole(self, "population_size", 4, checks.MAX_HYBRID_POPULATION)
        _check_whole(self, "archive_size", 2, checks.MAX_ARCHIVE)
        _check_whole(self, "max_generations", 0, checks.MAX_GENERATIONS)
        _check_whole(self, "patience", 1, checks.MAX_GENERATIONS)

    def _method(
        self, connection: Connection, run: core.RunSettings, proof: Proof | None
    ) -> core.Method:
        evaluator = connection.evaluator
        self._require_room(evaluator, "population_size")
        if (search := guided_search(connection)) is None:
            return core.hybrid_method(evaluator, run, **asdict(self))
        return core.python_method(evaluator, run, search=search, **asdict(self))

    def _proof(self, problem: Problem, deadline: float) -> Proof | None:
        algebra = algebra_of(problem)
        if algebra is None or isinstance(algebra, str):
            return None
        from blemo._proving.relaxation import Relaxation

        return Relaxation(algebra, deadline)


@dataclass(frozen=True, kw_only=True)
class Surrogate(Algorithm):
    """For a costly follower. It asks where Gaussian processes of the leader's values expect most.

    Its rows are responses, checked as `Hybrid`'s are. It hands over to `Hybrid` where that can do
    more with what is left of the caps.

    Attributes:
        batch_size: The responses that are asked at once. Set it to an executor's workers.
    """

    batch_size: int = 1
    archive_size: ClassVar[int] = 1000

    _name = "Surrogate"

    def __post_init__(self) -> None:
        _check_whole(self, "batch_size", 1, checks.MAX_BATCH)

    def _method(
        self, connection: Connection, run: core.RunSettings, proof: Proof | None
    ) -> core.Method:
        evaluator = connection.evaluator
        self._require_room(evaluator, "batch_size")
        return core.surrogate_method(evaluator, run, self.batch_size, self.archive_size)

    def _require_suitable(self, problem: Problem) -> None:
        super()._require_suitable(problem)
        if (count := _movable(problem)) > checks.MAX_SURROGATE_VARIABLES:
            raise ValueError(
                f"Surrogate and Optimizer take up to {checks.MAX_SURROGATE_VARIABLES} variables of "
                f"the leader's, not {count:,}; use minimize with Hybrid"
            )

    def _advice(self, connection: Connection) -> str | None:
        workers = connection.workers()
        # A search for the follower's answer asks for batches of its own.
        is_solved = all(map(has_solver, followers_of(connection.problem)))
        if self.batch_size >= workers or not is_solved:
            return None
        return (
            f"Surrogate asks for {self.batch_size} at a time, so some of the executor's {workers} "
            f"workers are idle; pass blemo.Surrogate(batch_size={workers}), or "
            f"--batch-size {workers}"
        )


@dataclass(frozen=True, kw_only=True)
class Exact(Algorithm):
    """Proves the optimum or the front of a problem from `Problem.from_pyomo` or `read_problem`.

    It needs the extra ``exact``. At a cap it returns its best rows, with `Result.bound` and
    `Result.optimality_gap`.

    Attributes:
        gap: The `Result.optimality_gap` at which it stops. Up to the default, a finite front is
            completed.
    """

    gap: float = 1e-4

    _name = "Exact"

    def __post_init__(self) -> None:
        _check_real(self, "gap", 1)

    def _require_suitable(self, problem: Problem) -> None:
        if obstacle := _obstacle_to_proof(problem):
            raise ValueError(f"Exact cannot take {obstacle}; use Hybrid, which searches")
        checks.import_extra("pyscipopt", "exact", "Exact")

    def _proof(self, problem: Problem, deadline: float) -> Proof:
        from blemo._proving.prover import Prover

        return Prover(algebra_of(problem), self.gap)

    def _method(
        self, connection: Connection, run: core.RunSettings, proof: Proof | None
    ) -> core.Method:
        from blemo._proving.prover import MOST_ROWS

        evaluator = connection.evaluator
        width = sum(len(s.low) + s.objectives for s in map(evaluator.shape, (0, 1)))
        rows = min(MOST_ROWS, checks.MAX_ARCHIVED_NUMBERS // width)
        return core.python_method(
            evaluator, run, Hybrid.population_size, Hybrid.archive_size, proof, room=rows
        )


def _obstacle_to_proof(problem: Problem) -> str | None:
    algebra = algebra_of(problem)
    if algebra is None:
        return "a problem that is stated by functions, but only one from Pyomo or from an MPS file"
    if problem.pessimistic:
        return "a pessimistic leader"
    if isinstance(algebra, str):
        return algebra
    from blemo._proving.scope import obstacle

    return obstacle(algebra)


@dataclass(frozen=True)
class BLEMO(Algorithm):
    """Deb and Sinha's algorithm, at the paper's settings. Its answers are not verified.

    Attributes:
        upper_size: N_u, the whole population; a multiple of `lower_size`.
        lower_size: N_l, the members of a subpopulation, which share one ``xu``.
        upper_generations: T_u.
        lower_generations: T_l, for each of the two lower searches in an upper generation.
        crossover_probability: Per couple.
        crossover_eta: The distribution index of simulated binary crossover.
        mutation_probability: Per variable.
        mutation_eta: The distribution index of polynomial mutation.
        archive_size: The most solutions returned.
    """

    upper_size: int = 400
    lower_size: int = 40
    upper_generations: int = 200
    lower_generations: int = 40
    crossover_probability: float = 0.9
    crossover_eta: float = 15
    mutation_probability: float = 0.1
    mutation_eta: float = 20
    archive_size: int = 1000

    _name = "BLEMO"
    _use = Use.VALUES
    _is_certified = False

    def __post_init__(self) -> None:
        _check_whole(self, "upper_size", 2, checks.MAX_POPULATION)
        _check_whole(self, "lower_size", 2, checks.MAX_POPULATION)
        _check_whole(self, "upper_generations", 0, checks.MAX_GENERATIONS)
        _check_whole(self, "lower_generations", 0, checks.MAX_GENERATIONS)
        _check_whole(self, "archive_size", 2, checks.MAX_ARCHIVE)
        _check_real(self, "crossover_probability", 1)
        _check_real(self, "mutation_probability", 1)
        _check_real(self, "crossover_eta", 10_000)
        _check_real(self, "mutation_eta", 10_000)
        if self.upper_size % self.lower_size:
            below = self.upper_size // self.lower_size * self.lower_size
            nearest = " or ".join(str(size) for size in (below, below + self.lower_size) if size)
            raise ValueError(
                f"upper_size must be a multiple of lower_size ({self.lower_size}), "
                f"not {self.upper_size}; try upper_size={nearest}"
            )

    def _method(
        self, connection: Connection, run: core.RunSettings, proof: Proof | None
    ) -> core.Method:
        evaluator = connection.evaluator
        constraints = sum(s.inequalities + s.equalities for s in map(evaluator.shape, (0, 1)))
        self._require_room(evaluator, "upper_size", constraints)
        return core.blemo_method(evaluator, run, **asdict(self))

    def _generations(self) -> int:
        return self.upper_generations + 1

    def _require_suitable(self, problem: Problem) -> None:
        """BLEMO samples the bounds, whether or not the follower has a solver."""
        require_objectives(problem, "BLEMO")
        if any(level._reported for level in followers_of(problem)):
            raise ValueError("BLEMO does not solve the follower, so it has no duals; use Hybrid")
        if problem.lower._is_game:
            raise ValueError(
                "BLEMO cannot solve Nash: it would find the followers' Pareto set, which is a "
                "cartel's and no equilibrium; use Hybrid"
            )
        if problem.pessimistic:
            raise ValueError(
                "BLEMO cannot be pessimistic: it keeps the answers that are best for the leader; "
                "use Hybrid"
            )
        if len(problem.lower.bounds) > checks.MAX_VARIABLES:
            raise ValueError(
                f"BLEMO does not use solve or HiGHS, and searches up to {checks.MAX_VARIABLES:,} "
                f"follower variables, not {len(problem.lower.bounds):,}; use Hybrid"
            )
        bounds = problem.upper.bounds + problem.lower.bounds
        for name, (low, high) in zip(sum(variable_names(problem), ()), bounds, strict=True):
            if math.isinf(high - low):
                raise ValueError(
                    f"BLEMO searches within finite bounds, but {name} has ({low:g}, {high:g}); "
                    "bound it, or use Hybrid"
                )


ALGORITHMS: dict[str, type[Algorithm]] = {
    "hybrid": Hybrid,
    "surrogate": Surrogate,
    "exact": Exact,
    "blemo": BLEMO,
}

_GAP_OF_A_CURVE = 5e-3  # About a hundred rows. `Exact`'s own default would take thousands.
_MOST_MODELLED_VARIABLES = 30
# Up to these caps Surrogate is clearly ahead, as docs/benchmarks.md shows.
_MOST_RESPONSES = 300
_FRONTS_RESPONSES_PER_VARIABLE = 150
_MOST_RESPONSES_FOR_A_FRONT = 900
_EVALUATIONS_PER_FOLLOWERS_VARIABLE = 1500
_MOST_EVALUATIONS = 8000


def default_algorithm(connection: Connection, caps: checks.Caps) -> Algorithm:
    """By the problem and the caps alone, so that a seed gives the same run on any machine."""
    problem, lower = connection.problem, connection.problem.lower
    if algebra_of(problem) is not None:
        return _default_for_algebra(problem)
    has_derivatives = problem.upper.jac is not None or problem.upper.hypergradient is not None
    if has_derivatives or _movable(problem) > _MOST_MODELLED_VARIABLES:
        return Hybrid()
    _, evaluations, responses = (cap or math.inf for cap in caps)
    variables = _movable(problem) + connection.evaluator.leaders_weights() - 1
    # Hybrid traces a front along one variable as cheaply as a model would.
    has_wide_front = (
        len(connection.signs[0]) > 1 and variables > 1 and not all(problem.upper.integrality)
    )
    most = min(_FRONTS_RESPONSES_PER_VARIABLE * (variables + 1), _MOST_RESPONSES_FOR_A_FRONT)
    are_few = responses <= (most if has_wide_front else _MOST_RESPONSES)
    if all(level.solve is not None for level in followers_of(problem)):
        return Surrogate() if are_few else Hybrid()
    is_black_box = not (lower._members or has_solver(lower) or lower.jac or any(lower.integrality))
    most = min(_EVALUATIONS_PER_FOLLOWERS_VARIABLE * (len(lower.bounds) + 1), _MOST_EVALUATIONS)
    is_costly = responses <= _MOST_RESPONSES or evaluations <= most
    return Surrogate() if is_black_box and is_costly and has_wide_front else Hybrid()


def _default_for_algebra(problem: Problem) -> Algorithm:
    if obstacle := _obstacle_to_proof(problem):
        need = f"Exact cannot take {obstacle}"
    elif importlib.util.find_spec("pyscipopt") is None:
        need = "a proof needs PySCIPOpt, which the extra blemo[exact] brings"
    else:
        from blemo._proving.scope import has_curved_front

        return Exact(gap=_GAP_OF_A_CURVE) if has_curved_front(algebra_of(problem)) else Exact()
    warnings.warn(
        f"this problem is searched, and not proved: {need}. Pass blemo.Hybrid() to search quietly",
        stacklevel=4,
    )
    return Hybrid()


def _movable(problem: Problem) -> int:
    return sum(low < high for low, high in problem.upper.bounds)


def algorithm_class(name: str) -> type[Algorithm]:
    if str(name).lower() not in ALGORITHMS:
        raise ValueError(f"unknown algorithm {name!r}; {checks.suggestion(str(name), ALGORITHMS)}")
    return ALGORITHMS[name.lower()]


def with_defaults(stored: Mapping[str, Any], algorithm: Algorithm) -> dict[str, Any]:
    """A file from before a setting existed stands for that setting's default."""
    return {**stored, **{k: v for k, v in asdict(type(algorithm)()).items() if k not in stored}}


def require_algorithm(algorithm: object, what: str) -> None:
    if not isinstance(algorithm, Algorithm):
        raise TypeError(
            f"{what} must be blemo.Hybrid(), blemo.Surrogate(), blemo.Exact() or "
            f"blemo.BLEMO(), not {algorithm!r}"
        )
