"""Hands the best so far to whoever catches the exception that has ended a run."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

from blemo._results.result import Result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds the best so far, and its `unchecked` the rest."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return "the best so far is in this exception's result"


@dataclass
class BestSoFar:
    result: Result | None = None


@contextlib.contextmanager
def attaching_result() -> Iterator[BestSoFar]:
    """Any exception leaves with what the yielded record then holds, as its `result`."""
    best = BestSoFar()
    try:
        yield best
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt) and best.result is not None:
            raise Interrupted(best.result) from None
        vars(error)["result"] = best.result
        raise
