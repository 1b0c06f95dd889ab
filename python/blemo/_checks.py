"""Limits, and checks whose errors name the cause and the value."""

import difflib
import importlib
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
Caps = tuple[int | None, int | None, int | None]  # Upper and lower evaluations, and responses.

Seed = int | np.random.Generator

MAX_VARIABLES = 10_000
MAX_SOLVED_VARIABLES = 100_000
MAX_SOLVED_CONSTRAINTS = 1_000_000
MAX_HYBRID_LOWER_VARIABLES = 1_000
# Of a leader's variables. Up to here a descent can afford a response beside its point for each.
MOST_DIFFERENCED = 30
MOST_SEARCHED_WITH_JAC = 100
MAX_COMPILED_JACOBIAN = 100_000  # Its entries lie on a thread's stack.
MAX_FOLLOWERS = 10_000
MAX_CHOICES = 10_000
MAX_OBJECTIVES = 50
MAX_CONSTRAINTS = 10_000
MAX_POPULATION = 1_000_000
MAX_HYBRID_POPULATION = 10_000
MAX_MODEL_BYTES = 256_000_000
MAX_SURROGATE_VARIABLES = 200
MAX_BATCH = 1_000
MAX_ARCHIVE = 100_000
MAX_GENERATIONS = 10_000_000
MAX_STORED_NUMBERS = 100_000_000
MAX_ARCHIVED_NUMBERS = 200_000_000
MAX_EVALUATIONS = 10**15
MAX_THREADS = 1_024
MAX_SEEDS = 10_000
MAX_SEED = 2**64 - 1
MAX_BOUND = 1e150
NO_BOUND = 1e20  # Modellers and solvers write this, or more, for a missing bound.
MAX_INTEGER = 2**53

GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # The fractional parts of its multiples are evenly spread.


class Refusal(ValueError):
    """A file of stored work does not fit this run."""


def refusal(reason: str, remedy: str = "choose another path to start afresh") -> Refusal:
    return Refusal(f"{reason}. It was left as it is; {remedy}.")


# Control codes, line separators, the controls that turn the following text around, and what UTF-8
# or XML cannot hold. Joiners and direction marks are left out, since several scripts need them.
_CONTROL_CHARACTER = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Floats such as 1e5 pass if they are whole."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    number: Any = value
    if not low <= number <= high or number != int(number):
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, not {value}")
    return int(number)


def seed_number(seed: Any, name: str = "seed") -> int:
    """A NumPy generator gives up one number, as it would to SciPy."""
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**32, dtype=np.uint64))
    if isinstance(seed, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**32))
    return whole_number(name, seed, 0, MAX_SEED)


def real_number(name: str, value: Any, low: float, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number: Any = value
    if not low <= number <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be {allowed}, not {value}")
    return float(number)


def evaluation_cap(name: str, value: Any) -> int | None:
    return None if value is None else whole_number(name, value, 1, MAX_EVALUATIONS)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, numbers.Real | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def plain_text(what: str, text: str) -> str:
    """Refuses a name that would garble a terminal, a CSV file or a plot."""
    if found := _CONTROL_CHARACTER.search(text):
        raise ValueError(
            f"{what} {str(text)!r:.80} has the control character {found[0]!r}; remove it"
        )
    return str(text)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if close:
        return f"did you mean {by_lower_case[close[0]]!r}?"
    return f"the choices are {', '.join(by_lower_case.values()) or 'none'}"


def first_difference(before: Mapping[str, Any], now: Mapping[str, Any]) -> str | None:
    """Says, for a message, how stored settings differ from the present ones."""
    for key in {**now, **before}:
        # Variables go by name only where both sides have names.
        if key.endswith(" names") and not (key in now and key in before):
            continue
        if now.get(key) != before.get(key):
            return f"{key} {before.get(key)!r:.80}, not {now.get(key)!r:.80}"
    return None


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module}, which the extra blemo[{extra}] brings: "
            f"run pip install '.[{extra}]' in blemo's source folder ({error})"
        ) from error
