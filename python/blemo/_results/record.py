"""The fields of a `Result`, for the modules that show one."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from blemo._checks import Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    xu: Array
    xl: Array
    F: Array
    f: Array
    lower_gap: Array | None
    success: bool
    message: str
    seed: int
    n_upper_evals: int
    n_lower_evals: int
    n_failed_evals: int
    history: list[dict[str, Any]]
    algorithm: str
    xu_names: tuple[str, ...]
    xl_names: tuple[str, ...]
    maximize: tuple[bool, ...]
    evidence: NDArray[np.str_] | None = None
    n_responses: int | None = None
    spending: dict[str, dict[str, int]] | None = None
    bound: Array | None = None
    optimality_gap: float | None = None
    unchecked: Self | None = None
    # The numbers of variables, constraints and objectives: the leader's, then all the followers'.
    _sizes: tuple[tuple[int, ...], ...] = ()
    _test_problem: dict[str, Any] | None = field(default=None)  # Lets plots draw the true front.
    _texts: dict[str, tuple[str, ...]] = field(default_factory=dict)  # Of each Choice of texts.
    _objective_names: tuple[str | None, ...] = ()  # The leader's, then the follower's.
    _progress: list[list[float]] = field(default_factory=list)  # The cost, and IGD from F.
    _is_solved: bool = False  # Whether the follower had a solver, so that the cost is in responses.
    _feasible: NDArray[np.bool_] | None = None  # None for a front, all of whose rows are.
    # For each row, or None if it holds for none: whether an answer is known that is as good for the
    # follower and worse for the leader, and whether the row is another than `solve` gave.
    _rests_on_tie: NDArray[np.bool_] | None = None
    _is_moved: NDArray[np.bool_] | None = None
    # What `solve` was given at each row, if it takes weights. A run from these rows needs them.
    _weights: Array | None = None

    @property
    def feasible(self) -> NDArray[np.bool_]:
        """For each row, whether it has a response that meets the leader's constraints."""
        return np.ones(len(self.F), dtype=bool) if self._feasible is None else self._feasible

    @property
    def F_names(self) -> tuple[str, ...]:
        """The names of the leader's objectives: your own, or F1, F2 and so on."""
        return self._names_of("F", 0, self.F.shape[1])

    @property
    def f_names(self) -> tuple[str, ...]:
        """The names of the follower's objectives: your own, or f1, f2 and so on."""
        return self._names_of("f", self.F.shape[1], self.f.shape[1])

    def _pays_in_responses(self) -> bool:
        return self._is_solved or self.n_lower_evals == 0

    def _names_of(self, letter: str, first: int, count: int) -> tuple[str, ...]:
        given = self._objective_names[first : first + count] or (None,) * count
        return tuple(name or f"{letter}{k + 1}" for k, name in enumerate(given))
