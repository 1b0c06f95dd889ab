"""Hands the best so far to whoever catches the exception that has ended a run."""

import contextlib
from collections.abc import Callable
from typing import Self

from blemo._results.result import Result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds the best so far, and its `unchecked` the rest."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return "the best so far is in this exception's result"


class attaching_result:
    """Any exception leaves this context with a `result`: what `make` gives, or the one set here.

    An exception that has a `result` of its own keeps that, so each also gets `blemo_result`.
    It is a class because `contextlib.contextmanager` cannot hand on an exception that is frozen.
    """

    def __init__(self, make: Callable[[], Result] | None = None) -> None:
        self.result: Result | None = None
        self._make = make

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if error is None:
            return
        if self._make is not None:
            with contextlib.suppress(Exception):
                self.result = self._make()
        if isinstance(error, KeyboardInterrupt) and self.result is not None:
            raise Interrupted(self.result) from None
        attributes = vars(error)
        # An inner or an earlier run may have set both, and then `result` is not the user's.
        is_ours = (
            "blemo_result" in attributes and attributes.get("result") is attributes["blemo_result"]
        )
        if is_ours or "result" not in dir(error):
            attributes["result"] = self.result
        attributes["blemo_result"] = self.result
