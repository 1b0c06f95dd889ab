"""Gives a worker the caller's values of what a model reads from the user's own modules.

A pickle holds only the name of a module, or of a function or class that can be imported. A worker
would find under that name what the file says, or what an earlier run has left there.
"""

import contextlib
import dis
import functools
import importlib
import importlib.util
import io
import os
import pkgutil
import sys
from collections import deque
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import cloudpickle

from blemo._fingerprints.code import is_installed, read_code
from blemo._fingerprints.values import attributes_of

# A module's name, and then attributes' names. An item's key is in a tuple of its own.
Path = tuple[Any, ...]

_ABSENT = object()
_IMPORT_ID = os.urandom(16)
_REFLECTION = {"__dict__", "attrgetter", "eval", "exec", "getattr", "globals", "vars"}
_DESCRIPTORS = property, functools.cached_property, staticmethod, classmethod
_LRU_CACHE = type(functools.cache(id))
# Where libraries' decorators and descriptors keep the user's function, and its arguments.
_WRAPPED = "__wrapped__", "fget", "fset", "func", "keywords", "pyfunc"
_WRAPPABLE = FunctionType, _LRU_CACHE, dict
# A copy of what these export, such as `random.random`, would be cut off from its library's state.
_STATEFUL_LIBRARIES = "numpy.random", "os", "random"


class _Entry(NamedTuple):
    path: Path
    # If the worker has an object of this kind, it keeps it, and later entries set its members.
    kind: str | None
    values: tuple[Any, ...]  # The caller's value, or nothing if that cannot be pickled.


class ModuleState:
    """It is pickled together with a model's functions, and is applied where they are loaded."""

    def __init__(self, functions: list[Any]) -> None:
        self._functions = functions

    def __getstate__(self) -> Any:
        return _this_process(), _Search(self._functions).entries

    def __setstate__(self, state: Any) -> None:
        self._origin, self._entries = state

    def apply(self) -> None:
        if self._origin == _this_process():  # Dask's workers may be threads of the caller.
            return
        for module in dict.fromkeys(entry.path[0] for entry in self._entries):
            with contextlib.suppress(ImportError):  # Then the model can read nothing from it.
                importlib.import_module(module)
        for entry in self._entries:
            try:
                _apply(entry)
            except Exception as error:
                name = "".join(f".{s}" if isinstance(s, str) else f"[{s[0]!r}]" for s in entry.path)
                raise RuntimeError(
                    f"{name[1:]} differs between this program and its worker, and cannot be "
                    f"carried over ({error}). Start new workers, or change its module's file."
                ) from None


def _this_process() -> tuple[bytes, int]:
    return _IMPORT_ID, os.getpid()


def _apply(entry: _Entry) -> None:
    owner, step = _at(entry.path[:-1]), entry.path[-1]
    if owner is _ABSENT or owner is None:
        return
    own = _member(owner, step)
    if entry.kind == _kind(own):
        if isinstance(own, _LRU_CACHE):
            own.cache_clear()
        return
    # A class, an object or a table may hold a resource that each process opens at its first use.
    is_unopened = (own is None or own is _ABSENT) and len(entry.path) > 2
    if is_unopened and not entry.values:
        return
    if not entry.values or entry.kind not in (None, _kind(entry.values[0])):
        raise TypeError(f"the worker has {'nothing' if own is _ABSENT else _kind(own)} there")
    [value] = entry.values
    # None may only mean that the caller has not opened a resource which the worker has.
    if value is own or (value is None and _pickled_objects(own) is None):
        return
    if isinstance(step, tuple):
        owner[step[0]] = value
    elif isinstance(owner, type):
        setattr(owner, step, value)
    else:
        object.__setattr__(owner, step, value)


class _Search:
    """Finds the entries for all that some functions can reach."""

    def __init__(self, functions: list[Any]) -> None:
        self.entries: list[_Entry] = []
        self._by_value = cloudpickle.list_registry_pickle_by_value()
        self._exports = {
            id(value): _Export(f"{library}:{name}")
            for library in _STATEFUL_LIBRARIES
            for name, value in vars(importlib.import_module(library)).items()
            if hasattr(value, "__self__") or value is os.environ
        }
        self._names: set[str] = set()  # The attributes that any of the code names.
        self._assigned: set[Path] = set()  # The globals that any of the code assigns.
        self._owners: dict[Path, Any] = {}  # Modules and classes.
        self._seen: set[Path] = set()
        self._pending: deque[tuple[Path, tuple[int, ...]]] = deque()  # With its holders' ids.
        self._follow(_pickled_objects(functions, allows_files=True) or [])
        self._add_named_members()
        while self._pending:
            self._visit(*self._pending.popleft())
            if not self._pending:
                self._add_named_members()
        self.entries.sort(key=lambda entry: len(entry.path))

    def _add(self, path: Path, holders: tuple[int, ...] = ()) -> None:
        if path not in self._seen:
            self._seen.add(path)
            self._pending.append((path, holders))

    def _add_named_members(self) -> None:
        reads_any = not self._names.isdisjoint(_REFLECTION)
        for path, owner in self._owners.items():
            for name, value in list(vars(owner).items()):
                is_method = isinstance(value, FunctionType) and isinstance(owner, type)
                if name.startswith("__"):  # Python calls these. Dataclasses generate some.
                    is_read = is_method and not value.__code__.co_filename.startswith("<")
                else:
                    is_read = is_method or name in self._names or (reads_any and name[0] != "_")
                if is_read:
                    self._add((*path, name))

    def _is_imported(self, module: Any) -> bool:
        """Whether it is one of the user's modules, which a worker imports for itself."""
        return (
            getattr(sys.modules.get(module), "__spec__", None) is not None
            and self._by_value.isdisjoint((module, module.partition(".")[0]))
            and module != "__main__"
            and not is_installed(module)
        )

    def _home(self, value: Any) -> Path | None:
        """Where a worker looks for a function or a class that is pickled by its name."""
        if isinstance(value, FunctionType | type | _LRU_CACHE):
            module, name = value.__module__, getattr(value, "__qualname__", "")
            with contextlib.suppress(AttributeError, ValueError):
                if self._is_imported(module) and pkgutil.resolve_name(f"{module}:{name}") is value:
                    return module, *name.split(".")
        return None

    def _follow(self, objects: list[Any]) -> None:
        for value in objects:
            if isinstance(value, ModuleType) and self._is_imported(value.__name__):
                self._owners[(value.__name__,)] = value
            elif home := self._home(value):
                self._add(home)
            elif isinstance(value, FunctionType):
                self._read(value)

    def _read(self, function: FunctionType) -> None:
        scope = function.__globals__
        if is_installed(str(scope.get("__name__"))):
            return
        reading = read_code(function.__code__)
        self._names |= reading.attributes | (reading.globals & _REFLECTION)
        for name, dots, _ in sorted(reading.imports):
            with contextlib.suppress(ImportError):
                module = importlib.util.resolve_name("." * dots + name, scope.get("__package__"))
                modules = map(sys.modules.get, (module, module.partition(".")[0]))
                self._follow(list(modules))

    def _visit(self, path: Path, holders: tuple[int, ...]) -> None:
        value = _at(path)
        if value is _ABSENT or id(value) in holders or (value is None and _is_set_later(path)):
            return
        objects, home = _pickled_objects(value), self._home(value)
        values = () if objects is None else (self._exports.get(id(value), value),)
        is_definition = (
            (home and home == path[: len(home)])  # A static method lies within its descriptor.
            or isinstance(value, _DESCRIPTORS)
            or (not home and self._is_imported(_module_of(value)))
        )
        if values and not is_definition:
            self.entries.append(_Entry(path, None, values))
            self._follow(objects or [])
        # A resource that the model's code opens by itself is wholly the worker's own.
        elif is_definition or path not in self._assigned:
            members = self._members(path, value)
            if members or is_definition:
                self.entries.append(_Entry(path, _kind(value), values))
            for steps in members:
                self._add((*path, *steps), (*holders, id(value)))

    def _members(self, path: Path, value: Any) -> list[Path]:
        """The steps from a value that the worker keeps to each of those that it holds."""
        if isinstance(value, type):
            self._owners[path] = value
            self._follow(list(value.__mro__[1:]))
            return []
        if isinstance(value, FunctionType) and not is_installed(_module_of(value)):
            self._add_globals(value)
            cells = range(len(value.__closure__ or ()))
            names = "__code__", "__defaults__", "__kwdefaults__", *vars(value)
            return [(n,) for n in names] + [("__closure__", (i,), "cell_contents") for i in cells]
        if isinstance(value, MethodType):
            return [("__func__",), ("__self__",)]
        if isinstance(value, dict | list):
            keys = value if isinstance(value, dict) else range(len(value))
            return [((key,),) for key in keys if isinstance(key, str | int)]
        if is_installed(type(value).__module__) and not isinstance(value, SimpleNamespace):
            return [(name,) for name in _WRAPPED if isinstance(_member(value, name), _WRAPPABLE)]
        self._follow([type(value)])
        return [(name,) for name in attributes_of(value)]

    def _add_globals(self, function: FunctionType) -> None:
        self._read(function)
        module, names = _module_of(function), read_code(function.__code__).globals
        if self._is_imported(module):
            self._assigned |= {(module, name) for name in _assigned_globals(function)}
            if names & {"eval", "exec", "globals"}:
                self._owners[(module,)] = sys.modules[module]
            for name in sorted(names):
                if not name.startswith("__"):
                    self._add((module, name))


def _assigned_globals(function: FunctionType) -> set[str]:
    return {step.argval for step in dis.get_instructions(function) if step.opname == "STORE_GLOBAL"}


def _is_set_later(path: Path) -> bool:
    """Whether it is a global that its module assigns later, as a pool's initializer does."""
    members = vars(sys.modules[path[0]]).values() if len(path) == 2 else ()
    return any(path[1] in _assigned_globals(f) for f in members if isinstance(f, FunctionType))


class _Export(NamedTuple):
    name: str

    def __reduce__(self) -> Any:
        return pkgutil.resolve_name, (self.name,)


def _pickled_objects(value: Any, allows_files: bool = False) -> list[Any] | None:
    """The modules and callables in its pickle, or None if it has no pickle."""
    found = []

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, io.IOBase) and not allows_files:
                part.__reduce_ex__(2)  # It raises for a file, which cloudpickle would read instead.
            if callable(part) or isinstance(part, ModuleType):
                found.append(part)
            return super().reducer_override(part)

    with open(os.devnull, "wb") as nowhere, contextlib.suppress(Exception):
        Pickler(nowhere).dump(value)
        return found
    return None


def _module_of(value: Any) -> str:
    """A decorator copies the name of the module, so a function's own globals must tell."""
    return str(value.__globals__.get("__name__")) if isinstance(value, FunctionType) else ""


def _kind(value: Any) -> str:
    if isinstance(value, FunctionType):
        return f"the function {_module_of(value)}.{value.__code__.co_qualname}"
    if isinstance(value, type):
        return f"the class {value.__module__}.{value.__qualname__}"
    return f"a {type(value).__qualname__}"


def _at(path: Path) -> Any:
    return functools.reduce(_member, path[1:], sys.modules.get(path[0], _ABSENT))


def _member(owner: Any, step: Any) -> Any:
    with contextlib.suppress(AttributeError, LookupError, ValueError):
        if isinstance(step, tuple):
            return owner[step[0]]
        return vars(owner)[step] if isinstance(owner, type | ModuleType) else getattr(owner, step)
    return _ABSENT
