"""One call on a worker: what goes out, and what comes back."""

import pickle
import socket
import time
import traceback
from typing import Any, NamedTuple, NoReturn

from blemo._spreading.serialised import Envelope, Label, dumps

_HOST = socket.gethostname()


class Deadline(NamedTuple):
    """Machines' clocks may differ, so only one's own can tell how long a task has waited."""

    seconds: float
    sent_at: float
    host: str

    @classmethod
    def at(cls, moment: float) -> "Deadline":
        return cls(moment - time.monotonic(), time.time(), _HOST)

    def moment(self) -> float:
        """On this process's monotonic clock."""
        waited = max(time.time() - self.sent_at, 0) if self.host == _HOST else 0
        return time.monotonic() + self.seconds - waited


class Task(NamedTuple):
    """The function gets the arguments, and then the moment from which it must begin nothing."""

    function: int  # Its place in the model.
    arguments: tuple[Any, ...]


class Report(NamedTuple):
    value: Any
    seconds: float
    failure: "Failure | None" = None

    def result(self) -> Any:
        if self.failure is not None:
            self.failure.raise_again()
        return self.value


def perform(model: Envelope | Label, task: Task, deadline: Deadline) -> Report | None:
    """None asks for the model. An exception is reported, since executors mangle them."""
    try:
        functions = model.functions()
        if functions is None:
            return None
        started = time.perf_counter()
        value = functions[task.function](*task.arguments, deadline.moment())
        return Report(value, time.perf_counter() - started)
    except BaseException as error:
        return Report(None, 0, Failure(error))


class WorkerTraceback(Exception):
    """The cause of an exception that came from another process."""


class Failure:
    """An exception on its way back. Its class may live in a script, and take any arguments."""

    def __init__(self, error: BaseException) -> None:
        self._error = error

    def raise_again(self) -> NoReturn:
        raise self._error

    def __reduce__(self) -> tuple[Any, tuple[bytes, str]]:
        text = "".join(traceback.format_exception(self._error)).rstrip()
        return _arrived, (_pickled(self._error), f"\n{text}")


def _arrived(content: bytes, text: str) -> Failure:
    try:
        error = pickle.loads(content)
    except Exception as reason:
        error = RuntimeError(f"the model raised an exception that cannot be loaded here ({reason})")
    error.__cause__ = WorkerTraceback(text)
    return Failure(error)


def _pickled(error: BaseException) -> bytes:
    """As it is, if that gives it back; or else from those of its parts that can be pickled."""
    content = _if_it_returns(error)
    if content is not None and str(pickle.loads(content)) == str(error):
        return content
    arguments = tuple(a if _if_it_returns(a) else repr(a) for a in error.args)
    attributes = {name: value for name, value in vars(error).items() if _if_it_returns(value)}
    return _if_it_returns(_Parts(type(error), arguments, attributes)) or dumps(
        _Parts(RuntimeError, (repr(error),), attributes)
    )


def _if_it_returns(value: Any) -> bytes | None:
    try:
        content = dumps(value)
        pickle.loads(content)
    except Exception:
        return None
    return content


class _Parts:
    def __init__(self, *parts: Any) -> None:
        self._parts = parts

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        return _assembled, self._parts


def _assembled(
    kind: type[BaseException], arguments: tuple[Any, ...], attributes: dict[str, Any]
) -> BaseException:
    error = kind.__new__(kind)
    error.args = arguments
    vars(error).update(attributes)
    return error
