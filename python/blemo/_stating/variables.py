"""The kinds of variable that an entry of ``bounds`` can name."""

import math
import numbers
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from blemo._checks import MAX_BOUND, MAX_CHOICES, Array, plain_text


@dataclass(frozen=True)
class Log:
    """A positive variable that is searched by ratio. The model and results hold its real value."""

    low: float
    high: float

    def __post_init__(self) -> None:
        for end in self.low, self.high:
            require_no_function(end, "a bound of Log")
            if not _is_number(end) or not 1 / MAX_BOUND <= end <= MAX_BOUND:
                raise ValueError(
                    f"Log needs positive bounds, from {1 / MAX_BOUND:g} to {MAX_BOUND:g}, "
                    f"not ({self.low!r}, {self.high!r})"
                )
        if self.low > self.high:
            raise ValueError(f"Log has the bounds ({self.low}, {self.high}), with low above high")
        object.__setattr__(self, "low", float(self.low))
        object.__setattr__(self, "high", float(self.high))


@dataclass(frozen=True, init=False)
class Choice:
    """A variable that takes one of a list of numbers, or of texts.

    The model and results hold a number itself. Of a text they hold its index in `values`, and
    exports and plots show the text. Texts have no order.
    """

    values: tuple[Any, ...]

    def __init__(self, values: Iterable[float] | Iterable[str]) -> None:
        if isinstance(values, str | Set | Mapping) or not isinstance(values, Iterable):
            raise TypeError(f"Choice needs a list of numbers or of texts, not {values!r:.80}")
        listed = [value for value, _ in zip(values, range(MAX_CHOICES + 1), strict=False)]
        if not 1 <= len(listed) <= MAX_CHOICES:
            raise ValueError(f"Choice needs 1 to {MAX_CHOICES:,} values, not {values!r:.80}")
        kept: tuple[Any, ...]
        if all(isinstance(value, str) and value.strip() for value in listed):
            kept = tuple(plain_text("the Choice's text", str(value)) for value in listed)
            # A file could not tell apart texts that differ only in spacing or in Unicode form.
            forms = [" ".join(unicodedata.normalize("NFKC", text).split()) for text in kept]
        elif all(_is_number(value) and abs(value) <= MAX_BOUND for value in listed):  # type: ignore[arg-type]
            forms = list(kept := tuple(map(float, listed)))  # type: ignore[arg-type]
        else:
            raise ValueError(
                "a Choice's values must be all finite numbers, or all texts that are not blank, "
                f"not {listed!r:.80}"
            )
        form, count = Counter(forms).most_common(1)[0]
        if count > 1:
            raise ValueError(f"a Choice's values must differ, but it has {form!r} {count} times")
        object.__setattr__(self, "values", kept)


Kind = Log | Choice


def require_no_function(bound: Any, what: str) -> None:
    if callable(bound):
        raise ValueError(
            f"{what} cannot be a function, as {bound!r:.80} is. Give fixed bounds, and state a "
            "limit that depends on xu as a constraint, such as le=lambda xu, xl: xl[0] - "
            "limit(xu); in a LinearLevel, as a row of A_ub with a function for b_ub"
        )


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not math.isnan(value)


def has_texts(kind: Kind) -> bool:
    return isinstance(kind, Choice) and isinstance(kind.values[0], str)


def real_bounds(kind: Kind) -> tuple[float, float]:
    """Of what the model gets."""
    if isinstance(kind, Log):
        return kind.low, kind.high
    return (0, len(kind.values) - 1) if has_texts(kind) else (min(kind.values), max(kind.values))


def nearest_choices(kinds: Mapping[int, Kind], values: Array) -> Array:
    """A copy in which each Choice of numbers has one of its own. Variables are the last axis."""
    values = values.copy()
    for index, kind in kinds.items():
        if isinstance(kind, Choice) and not has_texts(kind):
            listed = np.sort(kind.values)
            middles = (listed[:-1] + listed[1:]) / 2
            values[..., index] = listed[np.searchsorted(middles, values[..., index])]
    return values


def joined_kinds(kinds: Iterable[Mapping[int, Kind]], sizes: Iterable[int]) -> dict[int, Kind]:
    """For variables that follow one another."""
    joined: dict[int, Kind] = {}
    first = 0
    for own, size in zip(kinds, sizes, strict=True):
        joined |= {first + index: kind for index, kind in own.items()}
        first += size
    return joined
