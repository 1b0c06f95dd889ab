"""Hashes a function's code and all the data that it reads, however they are reached."""

import contextlib
import dataclasses
import functools
import hashlib
import importlib.util
import os
import re
import sys
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from blemo._fingerprints.code import Reading, are_installed, is_installed, read_code
from blemo._fingerprints.values import (
    Children,
    Opened,
    Unreadable,
    attributes_of,
    is_scalar,
    opened,
    type_name,
)

_MOST_PARTS = 2000  # Further values are hashed into the part that holds them.
_DEEPEST_PART = 200  # In characters of its path.
_WRAPPERS = "blemo", "jax", "jaxlib", "numba", "numpy", "scipy"
# Code that uses one of these may read any attribute, without naming it.
_REFLECTION = frozenset(
    """__dict__ __getattribute__ asdict astuple attrgetter dump dumps eval exec format format_map
    getattr getmembers globals methodcaller vars""".split()  # noqa: SIM905
)
# These reach code or data that no name in the bytecode leads to.
_UNTRACEABLE = frozenset(
    "__import__ __subclasses__ exec_module import_module run_module run_path".split()  # noqa: SIM905
)
_FILE_READERS = re.compile(r"open|load|loadtxt|loadmat|genfromtxt|fromfile|memmap|read(_\w+)?")
# These say where and how a class was written, and not what it does.
_NOTES = frozenset(
    """__annotate_func__ __annotations__ __annotations_cache__ __builtins__ __cached__
    __dataclass_fields__ __dataclass_params__ __dict__ __doc__ __file__ __firstlineno__ __loader__
    __module__ __name__ __orig_bases__ __package__ __parameters__ __path__ __slotnames__ __spec__
    __static_attributes__ __weakref__ _abc_impl""".split()  # noqa: SIM905
)


class Walk:
    """Each value that has a name, such as a global or an attribute, is hashed as a part of its own.

    A library's functions count by their names. Of the user's own modules, classes and objects only
    those attributes count that some code names, so a leader and a follower may share an object.
    One that is passed on as a whole counts as a whole.

    Attributes:
        lengths: Of the parts that are lists or sets.
        large: The parts that are hashed in bulk.
        functions: The parts that are functions.
        code: A digest of each of the user's own functions.
        aliases: The parts whose value is hashed under another path.
        hidden: The objects whose state cannot be read, each with a clause that says where and why.
        reads_data: Whether anything but functions and modules has been reached.
    """

    def __init__(
        self, roots: Mapping[str, Any], is_library: Callable[[str], bool] = is_installed
    ) -> None:
        """`is_library` tells, by a module's name, whether its functions count by name alone."""
        self.lengths: dict[str, int] = {}
        self.large: set[str] = set()
        self.functions: set[str] = set()
        self.code: set[str] = set()
        self.aliases: set[str] = set()
        self.hidden: list[tuple[Any, str]] = []
        self.reads_data = False
        self._reads_files = False
        self._is_passed_over = is_library
        # The model itself may be an installed package.
        self._packages = {_package_of(function) for function in roots.values()}
        self._hashes: dict[str, Any] = {}
        self._seen: dict[int, tuple[str, Any]] = {}  # It keeps each value, and so its id.
        self._names = {"__call__", "__getattr__"}  # Python itself asks for these.
        self._assigned: set[str] = set()
        self._unread_attributes: list[tuple[Any, str, bool, dict[str, Any]]] = []
        # By the id of each value that code has a variable for: "self", "attribute" or "passed on".
        self._uses = defaultdict(set, {id(root): {"self"} for root in roots.values()})
        self._is_self_passed_on = False
        self._pending = deque((name, False, value) for name, value in roots.items())
        # Items wait for all that has a name, since a log or a cache may hold the model's data too.
        self._items: list[tuple[str, bool, Any]] = []
        while self._pending:
            while self._pending:
                self._visit(*self._pending.popleft())
            self._take_named_attributes()
            if not self._pending:
                self._pending, self._items = deque(self._items), []

    def parts(self) -> dict[str, str]:
        """A digest for each path. A part that holds None is left out, as if it were not there."""
        digests = {path: own.hexdigest()[:24] for path, own in self._hashes.items()}
        return {path: digest for path, digest in digests.items() if digest != _OF_NONE}

    def key(self) -> object:
        """For compiled code, which has frozen every value. It holds within this process."""
        if self._reads_files:
            return object()
        return self.parts(), [Identity(value) for value, _ in self.hidden]

    def _visit(self, path: str, shares_parents_digest: bool, value: Any) -> None:
        own = self._hashes.setdefault(path, hashlib.sha256())
        # Equal tuples may be one object in this process, and two in the next.
        if not is_scalar(value) and not issubclass(type(value), tuple | np.generic):
            if id(value) in self._seen:
                own.update(f"as {self._seen[id(value)][0]};".encode(errors="replace"))
                if not shares_parents_digest:
                    self.aliases.add(path)
                return
            self._seen[id(value)] = path, value
        found, cause = None, ""
        try:
            found = self._opened(path, shares_parents_digest, value)
        except Exception as error:
            # Another's object may raise anything when it is looked at, but a function cannot.
            if type(value) is FunctionType:
                raise
            cause = f" ({type_name(error)}: {error})"
        if found is None:
            kind = "" if type(value) is Unreadable else f", a {type_name(value)},"
            self.hidden.append((value, f"{path}{kind} cannot be read{cause}"))
            found = Opened(type_name(value))
        own.update(f"{found.label!r};".encode())
        self.reads_data |= not callable(value) and not issubclass(type(value), ModuleType)
        if not found.is_small:
            self.large.add(path)
        if found.length is not None:
            own.update(b"%d;" % found.length)
            if not shares_parents_digest:
                self.lengths[path] = found.length
        self._add(path, shares_parents_digest, found.children, are_items=found.length is not None)

    def _add(
        self, path: str, shares_parents_digest: bool, children: Children, are_items: bool = False
    ) -> None:
        queue = self._items if are_items else self._pending
        for name, child in children:
            has_room = len(self._hashes) + len(self._pending) + len(self._items) < _MOST_PARTS
            if name and not shares_parents_digest and has_room and len(path) < _DEEPEST_PART:
                queue.append((path + name, False, child))
            else:
                self.large.add(path)
                self._hashes[path].update(f"{name!r},".encode())
                queue.append((path, True, child))

    def _take_named_attributes(self) -> None:
        reads_any = not self._names.isdisjoint(_REFLECTION)
        passed_on = {
            id(owner) for owner, *_ in self._unread_attributes if self._is_passed_on(owner)
        }
        for owner, *_ in self._unread_attributes:
            if id(owner) in passed_on:
                passed_on |= set(
                    map(id, (owner if isinstance(owner, type) else type(owner)).__mro__)
                )
        for owner, path, shares_parents_digest, attributes in self._unread_attributes:
            is_whole = reads_any or id(owner) in passed_on or "__getattribute__" in attributes
            names = [n for n in attributes if is_whole or self._is_used(owner, n)]
            self._add(
                path, shares_parents_digest, [(f".{n}", attributes.pop(n)) for n in sorted(names)]
            )

    def _is_used(self, owner: Any, name: str) -> bool:
        """Python also calls a class's special methods and setters, which no code needs to name."""
        if name in self._names or not isinstance(owner, type):
            return name in self._names
        value = vars(owner)[name]
        if name.startswith("__") and name.endswith("__"):
            return name == "__init__" or not _is_generated(owner, value)
        return name in self._assigned and hasattr(type(value), "__set__")

    def _is_passed_on(self, owner: Any) -> bool:
        """Whether a library may get hold of it, and read what none of the user's code names."""
        uses = self._uses.get(id(owner), set())
        if uses and self._is_self_passed_on and not isinstance(owner, ModuleType):
            return True
        return "passed on" in uses or not (uses or isinstance(owner, type | ModuleType))

    def _by_name(
        self, owner: Any, path: str, shares_parents_digest: bool, attributes: Mapping[str, Any]
    ) -> None:
        kept = {str(name): value for name, value in attributes.items() if name not in _NOTES}
        self._unread_attributes.append((owner, path, shares_parents_digest, kept))

    def _opened(self, path: str, shares_parents_digest: bool, value: Any) -> Opened | None:
        if is_scalar(value):
            return Opened(value)
        if isinstance(value, FunctionType):
            self.functions.add(path)
            return self._function(value)
        if isinstance(value, ModuleType):
            if self._is_library(value.__name__):
                return Opened(value.__name__)
            self._by_name(value, path, shares_parents_digest, vars(value))
            return Opened("module")
        if isinstance(value, type):
            if self._is_librarys_class(value):
                return Opened((value.__module__, value.__qualname__))
            self._by_name(value, path, shares_parents_digest, vars(value))
            return Opened("class", [(".__bases__", value.__bases__)])
        if isinstance(value, MethodType):
            self._uses[id(value.__self__)].add("self")
        if wrapper := _wrapper(value):
            return wrapper
        kind = type(value)
        if hasattr(kind, "_definition"):  # One of blemo's own, which leaves out its caches.
            return Opened("definition", [("", value._definition())])
        if self._is_librarys_class(kind):
            return opened(value)
        if all(self._is_plain_base(base) for base in kind.__mro__):
            self._by_name(value, path, shares_parents_digest, attributes_of(value))
            return Opened("object", [(".__class__", kind)])
        # A library's methods may read any attribute, and may call any of the user's.
        self._names.add("getattr")
        found = opened(value)
        return found and found._replace(children=[*found.children, (".__class__", kind)])

    def _is_librarys_class(self, kind: type) -> bool:
        module = str(kind.__module__)
        return module.partition(".")[0] not in self._packages and is_installed(module)

    def _is_library(self, module: str) -> bool:
        return module.partition(".")[0] not in self._packages and self._is_passed_over(module)

    def _is_plain_base(self, base: type) -> bool:
        is_empty = base is object or base.__module__ in ("abc", "typing")
        return is_empty or (not self._is_librarys_class(base) and _is_in_python(base))

    def _function(self, function: FunctionType) -> Opened:
        scope, code = function.__globals__, function.__code__
        children = [
            (f">{name}", value)
            for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True)
            for value in _contents(cell)
        ]
        # A decorator copies the name of the module, so the function's own globals must tell.
        if self._is_library(str(scope.get("__name__"))):
            wrapped = [(">", function.__wrapped__)] if hasattr(function, "__wrapped__") else []
            # What a library wraps is the user's, and the rest of its closure is its own business.
            kept = [pair for pair in children if not wrapped or _is_plain(pair[1])]
            kept += [(".registry", vars(function).get("registry"))]  # Of `singledispatch`.
            return Opened((scope.get("__name__"), code.co_qualname), wrapped + kept)
        reading = read_code(code)
        self.code.add(reading.digest.hex()[:24])
        self._names |= reading.attributes | (reading.globals & _REFLECTION)
        self._assigned |= reading.assigned
        names = scope.keys() - _NOTES if "globals" in reading.globals else reading.globals
        children += [(f">{name}", scope[name]) for name in sorted(names & scope.keys())]
        if not {"eval", "query"}.isdisjoint(reading.attributes):  # pandas reads "@name".
            texts = [*reading.texts, *(value for _, value in children if type(value) is str)]
            quoted = set(re.findall(r"@(\w+)", " ".join(texts)))
            children += [(f">@{name}", scope[name]) for name in sorted(quoted & scope.keys())]
        for name, value in children:
            self._uses[id(value)].add("passed on" if name[1:] in reading.passed_on else "attribute")
        is_method = "." in code.co_qualname.rpartition("<locals>.")[2] and code.co_argcount > 0
        self._is_self_passed_on |= is_method and code.co_varnames[0] in reading.passed_on
        children += [(f">default{i}", v) for i, v in enumerate(function.__defaults__ or ())]
        children += [(f">{name}", v) for name, v in (function.__kwdefaults__ or {}).items()]
        children += [(f".{name}", value) for name, value in vars(function).items()]
        children += _surroundings(reading)
        self._reads_files |= any(map(_FILE_READERS.fullmatch, reading.attributes | reading.globals))
        for name, dots, taken in sorted(reading.imports):
            children += self._imported("." * dots + name, scope.get("__package__"), taken)
        return Opened(reading.digest, children)

    def _imported(self, name: str, package: str | None, taken: tuple[str, ...]) -> Children:
        """A module of the user's that a function imports when it runs, which may be later."""
        try:
            name = importlib.util.resolve_name(name, package)
            top = name.partition(".")[0]
            if top in sys.modules:
                is_own = not self._is_library(top)
            elif spec := importlib.util.find_spec(top):
                paths = [str(spec.origin)] if spec.has_location else spec.submodule_search_locations
                is_own = bool(paths) and not are_installed(paths or ())
            else:
                raise ModuleNotFoundError(top)
            # Like the statement, this gives `a` for `import a.b`, and loads what is taken from it.
            return [(f">import {name}", __import__(name, fromlist=taken))] if is_own else []
        except Exception:  # The function may yet succeed, as by adding to `sys.path`.
            return [(f">import {name}", Unreadable())]


def _surroundings(reading: Reading) -> Children:
    """What a function takes from its process, and an `Unreadable` for what cannot be followed."""
    names = reading.attributes | reading.globals
    if not names.isdisjoint(("environ", "getenv")):
        for name in sorted(reading.texts & set(os.environ)):
            yield f">environ[{name!r}]", os.environ[name]
    if "argv" in names:
        yield ">sys.argv", sys.argv
    untraceable = (names & _UNTRACEABLE) | (reading.globals & {"eval", "exec"})
    if names >= {"sys", "modules"}:
        untraceable |= {"sys.modules"}
    for name in sorted(untraceable):
        yield f">{name}", Unreadable()


def _wrapper(value: Any) -> Opened | None:
    """For the objects that only lead to a function."""
    if isinstance(value, functools.partial):
        parts = {".func": value.func, ".args": value.args, ".keywords": value.keywords}
        return Opened("partial", parts.items())
    if isinstance(value, MethodType):
        return Opened("method", [(".__func__", value.__func__), (".__self__", value.__self__)])
    if isinstance(value, BuiltinFunctionType):
        owner = value.__self__
        label = value.__module__, value.__name__
        return Opened(label, [] if isinstance(owner, ModuleType) else [(".", owner)])
    if isinstance(value, property):
        return Opened("property", [(">", value.fget), (".fset", value.fset), (".fdel", value.fdel)])
    if isinstance(value, functools.cached_property):
        return Opened("property", [(">", value.func)])
    if isinstance(value, np.ufunc):
        return Opened(value.__name__) if "(vectorized)" not in value.__name__ else None
    if type(value).__name__.endswith(("_descriptor", "_tuplegetter")):
        return Opened(getattr(value, "__name__", "field"))
    # Such as lru_cache, staticmethod, and the compiled functions of Numba and JAX.
    is_library = is_installed(str(type(value).__module__))
    if is_library and hasattr(value, "__wrapped__") and not hasattr(value, "pyfunc"):
        return Opened(type_name(value), [(">", value.__wrapped__)])
    return None


def _is_generated(kind: type, method: Any) -> bool:
    """A dataclass's own `__repr__` and `__eq__` name every field, whichever the model reads."""
    code = getattr(getattr(method, "__wrapped__", method), "__code__", None)
    return dataclasses.is_dataclass(kind) and code is not None and code.co_filename == "<string>"


def _package_of(function: Any) -> str | None:
    """None for the libraries that only wrap a model's functions."""
    function = getattr(function, "func", function)
    package = str(getattr(function, "__module__", type(function).__module__)).partition(".")[0]
    return None if package in _WRAPPERS or package in sys.stdlib_module_names else package


def _is_plain(value: Any) -> bool:
    return is_scalar(value) or issubclass(type(value), FunctionType | np.ndarray)


def _is_in_python(kind: type) -> bool:
    """A class from an extension module holds state that is in no attribute."""
    return "__slots__" in vars(kind) or kind.__basicsize__ <= Identity.__basicsize__


def _contents(cell: Any) -> Iterator[Any]:
    with contextlib.suppress(ValueError):  # The variable has no value yet.
        yield cell.cell_contents


class Identity:
    """Any other object's own comparison may give an array, or raise."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Identity) and other._value is self._value


_OF_NONE = hashlib.sha256(b"None;").hexdigest()[:24]
