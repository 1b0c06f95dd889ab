"""What `minimize` needs of an algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Protocol

from blemo import _checks as checks
from blemo._checks import Array
from blemo._native import core
from blemo._running.connection import Connection, Use
from blemo._running.verify import require_local_solver_fits
from blemo._stating.problem import Problem

if TYPE_CHECKING:
    from blemo._proving.enclosure import Claims


class Proof(Protocol):
    """What is known of an algebraic problem beyond its rows. Objectives are minimised."""

    starts: Array  # Rows of xu and xl that are worth trying.
    settles_unboundedness: bool  # Whether only its own ending may call the leader unbounded.

    def claims(self, rows: Array) -> "Claims": ...

    def gap_so_far(self) -> float | None: ...

    def ending(self, ending: str, claims: "Claims") -> tuple[str, str | None]:
        """Why the run ended, in its own terms; and what has kept a proof from being found."""


@dataclass(frozen=True)
class Algorithm(ABC):
    """A method's settings are the fields of a subclass. Files store them under their names."""

    _name: ClassVar[str]
    _use: ClassVar[Use] = Use.SEARCH
    _is_certified: ClassVar[bool] = True

    @abstractmethod
    def _method(
        self, connection: Connection, run: core.RunSettings, proof: Proof | None
    ) -> core.Method:
        """A `Search` in Python becomes one through `core.python_method`."""

    def _proof(self, problem: Problem, deadline: float) -> Proof | None:
        return None

    def _require_suitable(self, problem: Problem) -> None:
        require_local_solver_fits(problem)

    def _advice(self, connection: Connection) -> str | None:
        """A warning about how the run is set up."""
        return None

    def _generations(self) -> int | None:
        """How many a run has, if that is known before."""
        return None

    def _require_room(self, evaluator: core.Evaluator, population: str, extra: int = 0) -> None:
        """A solution in the population has `extra` numbers besides variables and objectives."""
        width = sum(len(s.low) + s.objectives for s in map(evaluator.shape, (0, 1)))
        for name, numbers, limit in (
            (population, width + extra, checks.MAX_STORED_NUMBERS),
            ("archive_size", width, checks.MAX_ARCHIVED_NUMBERS),
        ):
            size = getattr(self, name)
            if size * numbers > limit:
                raise ValueError(
                    f"{name} times the number of variables and outputs may be {limit:,}, "
                    f"not {size:,} x {numbers:,}"
                )


class Search(Protocol):
    """Chooses where the oracle is asked. The core keeps and checks the front, and counts."""

    def step(self, oracle: core.Oracle) -> bool | str:
        """One generation. Returns whether there is more to do, or "converged".

        The oracle leaves out the rows that a cap cuts short. When the run must end it raises
        `GeneratorExit`, and the search is then loaded with what it saved after its last step.
        """

    def save(self) -> Mapping[str, Array]:
        """All of its state, as 1-D arrays under the same names each time."""

    def load(self, state: Mapping[str, Array]) -> None: ...
