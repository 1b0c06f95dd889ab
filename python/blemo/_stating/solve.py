"""What a user's ``solve`` asks for, by its signature."""

import inspect
from collections.abc import Callable
from typing import Any

SolveFunction = Callable[..., Any]


class TimedOut:
    """The class itself stands for the answer of a solve that `call_timeout` has ended."""


def optional_parameters(solve: SolveFunction) -> dict[str, inspect.Parameter]:
    """Its parameters named start, weights and xl. Raises TypeError if we could not call it."""
    if not callable(solve):
        raise TypeError(f"solve must be a function of xu, not {solve!r:.80}")
    try:
        signature = inspect.signature(solve)
    except ValueError:  # Compiled functions may not tell.
        return {}
    after_xu = list(signature.parameters.values())[1:]
    named = {p.name: p for p in after_xu if p.name in ("start", "weights", "xl")}
    try:
        signature.bind(None, **dict.fromkeys(named))
    except TypeError as error:
        raise TypeError(
            "solve is called with xu, and by keyword with start, weights and (in Nash) xl if it "
            f"has parameters of those names; its signature {signature} does not fit ({error})"
        ) from None
    return named


def require_no_others(solve: SolveFunction | None, label: str) -> None:
    """Only in a game is there an xl to give to it."""
    others = optional_parameters(solve).get("xl") if solve else None
    if others is not None and others.default is others.empty:
        raise TypeError(
            f"solve is called with xu, but that of {label} has a parameter named xl, "
            "which only a follower in Nash gets"
        )
