"""Carries a run's functions to other processes, lambdas included, and keeps them there."""

import functools
import hashlib
import pickle
import sys
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

Function = Callable[..., Any]
# Pickles the modules that workers could not import, by name, and then the functions.
Pack = Callable[[list[Any]], bytes]

# A smaller model goes with every task, which is cheaper than asking who has it.
_SMALL_BYTES = 32_768
# A worker forgets the oldest models once it has more than both of these.
_KEPT_MODELS = 2
_KEPT_BYTES = 64 << 20

_kept: dict[str, tuple[list[Any], int]] = {}  # With the size of its pickle.
_applied: str | None = None  # The key of the model whose values the user's modules hold.
_unpacking = threading.Lock()


class Packed(NamedTuple):
    key: str
    content: bytes


class SerialisedModel:
    """Functions that are pickled together, so that data which they share travels once.

    Threads get them without any pickling.
    """

    def __init__(self, pack: Pack) -> None:
        self.functions: list[Function] = []
        self._pack = pack
        self._packed: Packed | None = None

    def add(self, function: Function) -> int:
        assert self._packed is None
        self.functions.append(function)
        return len(self.functions) - 1

    def packed(self) -> Packed:
        if self._packed is None:
            try:
                content = self._pack(with_module_state(self.functions))
            except Exception:  # It may be one that no worker will need.
                content = self._pack(with_module_state(list(map(_sendable, self.functions))))
            self._packed = Packed(hashlib.sha256(content).hexdigest(), content)
        return self._packed


class Label(NamedTuple):
    """Stands for a model in another process."""

    key: str
    content: bytes | None

    def functions(self) -> list[Function] | None:
        """None if this process has not been sent them."""
        global _applied
        with _unpacking:
            if self.key not in _kept and self.content is not None:
                _kept[self.key] = _unpack(self.content), len(self.content)
            if self.key not in _kept:
                return None
            _kept[self.key] = _kept.pop(self.key)
            while len(_kept) > _KEPT_MODELS and sum(n for _, n in _kept.values()) > _KEPT_BYTES:
                del _kept[next(iter(_kept))]
            state, *functions = _kept[self.key][0]
            if _applied != self.key:
                _applied = None  # It may fail halfway.
                state.apply()
                _applied = self.key
            return functions


class Envelope:
    """A model, for an executor that may or may not pickle its tasks."""

    def __init__(self, model: SerialisedModel, is_full: bool) -> None:
        self._model = model
        self._is_full = is_full

    def functions(self) -> list[Function]:
        return self._model.functions

    def __reduce__(self) -> tuple[type[Label], tuple[str, bytes | None]]:
        key, content = self._model.packed()
        return Label, (key, content if self._is_full or len(content) < _SMALL_BYTES else None)


def dumps(content: Any) -> bytes:
    import cloudpickle

    return bytes(cloudpickle.dumps(content))


def with_module_state(functions: list[Function]) -> list[Any]:
    """The receiver calls `apply` of the first item, and finds the functions after it."""
    from blemo._spreading.module_state import ModuleState

    return [ModuleState(functions), *functions]


def without_modules(functions: list[Function]) -> bytes:
    return dumps(({}, functions))


def _sendable(function: Function) -> Function:
    try:
        dumps(function)
    except Exception as error:
        return functools.partial(_refuse, str(error))
    return function


def _refuse(reason: str, *_arguments: Any) -> NoReturn:
    raise TypeError(
        f"the model cannot be sent to another process ({reason}). Open locks, files and "
        "connections inside its functions, or use a ThreadPoolExecutor."
    )


def loads(content: bytes) -> Any:
    try:
        return pickle.loads(content)
    except Exception as error:
        raise ImportError(
            f"a worker cannot load the model ({type(error).__name__}: {error}). Every module that "
            "the model uses must be installed where the workers run."
        ) from error


def _unpack(content: bytes) -> list[Any]:
    modules, functions = loads(content)
    sys.modules.update(modules)
    return list(functions)
