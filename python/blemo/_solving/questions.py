"""What the core asks of these solvers, and what they reply. The numbers are the core's."""

import math
import threading
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

from blemo._checks import Array

NOT_FINITE = "its data are None or not finite"
TIMED_OUT = "it took longer than call_timeout"
# Duals that `verify` is given may have been rounded in a file, by this share of the largest one.
ROUNDED_DUALS = 1e-5


class Aim(IntEnum):
    BY_WEIGHTS = 0
    IMPROVE_ON_HINT = 1
    REFUTE_HINT = 2
    CONFIRM_HINT = 3


class Outcome(IntEnum):
    SOLVED = 0
    PROVED = 1
    INFEASIBLE = 2
    UNBOUNDED = 3
    UNDECIDED = 4
    CUT_SHORT = 5


class Kind(IntEnum):
    USERS = 0
    EXACT = 1
    DESCENT = 2


class Question(NamedTuple):
    xu: Array
    weights: Array  # Empty where verify asks.
    start: Array | None
    aim: int
    hint: Array | None
    allowance: int  # Of lower evaluations.
    seed: int
    wants_ties: bool
    in_own_units: bool  # The weights are. Otherwise our own solvers scale the objectives.
    is_known: bool  # The hint is an answer from a storage, and only its ties are wanted.
    seconds: float

    @property
    def is_response(self) -> bool:
        return self.aim != Aim.REFUTE_HINT and not self.is_known


@dataclass
class Reply:
    outcome: Outcome
    xl: Array | None = None  # A row per answer.
    f: Array | None = None  # To be minimised.
    violation: float = math.inf
    evaluations: int = 0
    failures: int = 0
    ties: Any = None
    reason: str = ""  # Why it is undecided.
    marginals: Array | None = None  # An LP's, of its rows.
    point: Array | None = None  # All of an LP's variables, of which xl may show only some.


class Abilities(NamedTuple):
    kind: Kind
    takes_start: bool = False
    finds_ties: bool = False
    knows_regions: bool = False
    limits_move: bool = False


class Solver(Protocol):
    """A reply depends on its question alone, whatever was asked before and wherever."""

    abilities: Abilities

    def answer(self, question: Question) -> Reply: ...


class TieBreaker(Solver, Protocol):
    """One whose replies may have ties."""

    def highs(self, purpose: str) -> Any: ...

    def values(self, xu: Array, xl: Array) -> Array: ...


class PerThread(threading.local):
    """What a solver keeps between questions. It does not travel: each worker makes its own."""

    def __init__(self) -> None:
        self.kept: dict[str, Any] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return PerThread, ()
