"""What `minimize` needs of an algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from blemo import _checks as checks
from blemo._checks import Array
from blemo._native import core
from blemo._running.connection import Connection, Use
from blemo._running.verify import require_local_solver_fits
from blemo._stating.problem import Problem

# Takes rows of xu and of the follower's weights in their own units. Gives rows of xu, xl, F and f,
# and which of them are feasible.
# All is as the core has it: variables coded, and objectives to be minimised.
Oracle = Callable[[Array, Array], tuple[Array, list[bool] | NDArray[np.bool_]]]


@dataclass(frozen=True)
class Algorithm(ABC):
    """A method's settings are the fields of a subclass. Files store them under their names."""

    _name: ClassVar[str]
    _use: ClassVar[Use] = Use.SEARCH
    _is_certified: ClassVar[bool] = True

    @abstractmethod
    def _method(self, evaluator: core.Evaluator, run: core.RunSettings) -> core.Method:
        """A `Search` in Python becomes one through `core.python_method`."""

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

    def step(self, oracle: Oracle) -> bool:
        """One generation. Returns whether there is more to do.

        The oracle leaves out the rows that a cap cuts short. When the run must end it raises
        `GeneratorExit`, and the search is then loaded with what it saved after its last step.
        """

    def save(self) -> Mapping[str, Array]:
        """All of its state, as 1-D arrays under the same names each time."""

    def load(self, state: Mapping[str, Array]) -> None: ...
