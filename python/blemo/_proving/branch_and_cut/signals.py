"""Keeps Ctrl-C from raising inside SCIP, which would swallow it."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any


class Signals:
    def __init__(self) -> None:
        self._caught: list[tuple[Any, int, Any]] = []

    def __bool__(self) -> bool:
        return bool(self._caught)

    @contextlib.contextmanager
    def deferred(self, on_signal: Callable[[], None]) -> Iterator[None]:
        is_main = threading.current_thread() is threading.main_thread()
        handlers: dict[int, Any] = {
            number: handler
            for number in (signal.SIGINT, signal.SIGTERM)
            if is_main and callable(handler := signal.getsignal(number))
        }

        def catch(number: int, frame: Any) -> None:
            self._caught.append((handlers[number], number, frame))
            on_signal()

        for number in handlers:
            signal.signal(number, catch)
        try:
            yield
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)

    def deliver(self) -> None:
        caught, self._caught = self._caught, []
        for handler, number, frame in caught[:1]:
            handler(number, frame)
