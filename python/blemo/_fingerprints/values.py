"""Takes one value apart: into what is hashed of it directly, and the values that it holds."""

import collections
import contextlib
import copyreg
import enum
import hashlib
import io
import marshal
import random
import sys
import threading
import weakref
from collections.abc import Iterable, Mapping
from itertools import chain
from types import MappingProxyType, MemberDescriptorType
from typing import Any, NamedTuple

import numpy as np

from blemo._stating.cvxpy_trees import described

# Up to these sizes each item is a part of its own, so a counter does not hide its neighbours.
MOST_ITEMS = 16
MOST_NAMED_ITEMS = 256
# These types serve a computation, and hold none of its data. Each is given with its package.
_PLUMBING = frozenset(
    """_thread.lock _thread.RLock asyncio.Lock asyncio.Semaphore threading.Barrier threading.Event
    threading.BoundedSemaphore threading.Condition threading.Semaphore threading.Thread
    multiprocessing.BoundedSemaphore multiprocessing.Condition multiprocessing.Event
    multiprocessing.Lock multiprocessing.RLock multiprocessing.Semaphore
    _io.BufferedRandom _io.BufferedReader _io.BufferedWriter _io.FileIO socket.socket
    subprocess.Popen tempfile.TemporaryDirectory tempfile._TemporaryFileWrapper
    concurrent.ProcessPoolExecutor concurrent.ThreadPoolExecutor distributed.Client
    multiprocessing.Pool multiprocessing.ThreadPool multiprocessing.Queue
    logging.Logger logging.RootLogger logging.FileHandler logging.StreamHandler
    itertools.count tqdm.tqdm tqdm.tqdm_asyncio tqdm.tqdm_notebook""".split()  # noqa: SIM905
)
_LARGEST_SEED = 2**96  # NumPy gives an unseeded generator 128 random bits.
_SCALARS = int, float, complex, str, bytes, bool, type(None), range, slice, type(...)
_PLAIN = {*_SCALARS, list, tuple, dict, np.float64, np.int64}

Children = Iterable[tuple[str, Any]]  # An empty name keeps a child within its parent's part.


class Opened(NamedTuple):
    label: object  # Its `repr` is hashed.
    children: Children = ()
    is_small: bool = True
    length: int | None = None  # Of a list or a set.


class Unreadable:
    """Stands for data that cannot be reached from Python."""


def is_scalar(value: Any) -> bool:
    return type(value) in _SCALARS


def type_name(value: Any) -> str:
    return type(value).__qualname__


def opened(value: Any) -> Opened | None:
    """For any value that is data. One that hides its state gives None, or raises."""
    if is_scalar(value):
        return Opened(value)
    if isinstance(value, enum.Enum):
        return Opened((type_name(value), value.name), [("", value.value)])
    if isinstance(value, np.ndarray | np.generic):
        return _array(value)
    if type(value) in (list, tuple, collections.deque):
        return _sequence(value)
    if type(value) in (dict, MappingProxyType, collections.Counter, collections.OrderedDict):
        return _mapping(value)
    if type(value) in (set, frozenset):
        return Opened("set", [("", sorted(value, key=repr))], length=len(value))
    if type(value) is collections.defaultdict:  # A mere read adds a key, so it is never a log.
        return Opened("defaultdict", [("", value.default_factory), ("", list(value.items()))])
    if isinstance(value, io.TextIOWrapper):
        return opened(value.buffer)
    if isinstance(value, threading.local):
        return _mapping(vars(value))
    if isinstance(value, weakref.ref):
        return Opened("reference", [("()", value())])
    package = str(type(value).__module__).partition(".")[0]
    if f"{package}.{type_name(value)}" in _PLUMBING:
        return Opened(type_name(value))
    return _of_library(value, package) or _reduced(value)


def _array(value: Any) -> Opened:
    array = np.asarray(value)
    label = array.dtype.str, array.dtype.names, array.shape
    mask = [("", np.ma.getmaskarray(value))] if isinstance(value, np.ma.MaskedArray) else []
    if array.size <= MOST_ITEMS:
        return Opened(label, [*_numbered(array.ravel().tolist()), *mask])
    if array.dtype.hasobject:
        return Opened(label, [("", array.ravel().tolist()), *mask], is_small=False)
    digest = hashlib.sha256(np.ascontiguousarray(array).ravel().view(np.uint8).data).digest()
    return Opened((label, digest), mask, is_small=False)


def _numbered(items: Iterable[Any]) -> Children:
    return [(f"[{i}]", item) for i, item in enumerate(items)]


def _in_bulk(items: list[Any]) -> Opened:
    """`marshal` is many times quicker than a walk. Its version 2 does not depend on sharing."""
    with contextlib.suppress(ValueError):  # There is more than plain data in it.
        if _is_plain(items):
            return Opened(hashlib.sha256(marshal.dumps(items, 2)).digest(), is_small=False)
    return Opened(len(items), [("", item) for item in items], is_small=False)


def _is_plain(items: list[Any]) -> bool:
    """`marshal` also takes an array, but writes only its bytes. A cycle would keep it for ever."""
    seen: set[int] = set()
    while kinds := set(map(type, items)):
        if not kinds <= _PLAIN:
            return False
        if kinds.isdisjoint((list, tuple, dict)):
            break
        holders = [item for item in items if type(item) in (list, tuple, dict)]
        mutable = [id(holder) for holder in holders if type(holder) is not tuple]
        expected = len(seen) + len(mutable)
        seen.update(mutable)
        if len(seen) < expected:
            return False
        items = [*chain.from_iterable(h.values() if type(h) is dict else h for h in holders)]
    return True


def _sequence(value: Any) -> Opened:
    items = list(value)
    whole = _in_bulk(items) if len(items) > MOST_ITEMS else Opened("list", _numbered(items))
    return whole._replace(length=len(items))


def _mapping(value: Mapping[Any, Any]) -> Opened:
    """Settings have names as their keys, and a cache has other keys."""
    items = list(value.items())
    named = [key for key, _ in items if isinstance(key, str) and key.isidentifier()]
    names = set(named[:MOST_NAMED_ITEMS])
    others = [item for item in items if item[0] not in names]
    children = [(f"[{key!r}]", item) for key, item in items if key in names]
    return Opened("dict", [*children, (".keys()", " ".join(named)), (".items()", others)])


def _of_library(value: Any, package: str) -> Opened | None:
    """These objects also hold caches, or numbers that differ from one process to the next."""
    if isinstance(value, np.random.Generator):
        sequence: Any = value.bit_generator.seed_seq
        is_seeded = sequence is not None and np.max(sequence.entropy) < _LARGEST_SEED
        seed = [(".seed", (sequence.entropy, sequence.spawn_key))] if is_seeded else []
        return Opened(type_name(value.bit_generator), seed)
    if isinstance(value, random.Random | np.random.RandomState):
        return Opened(type_name(value))  # They keep no seed, and another draw is no other model.
    if package == "sqlite3" and hasattr(value, "cursor"):
        files = [file for _, _, file in value.execute("PRAGMA database_list")]
        return Opened("database", [] if all(files) else [("", list(value.iterdump()))])
    if package == "scipy" and sys.modules.get("scipy.sparse") and hasattr(value, "tocsr"):
        matrix = value.tocsr(copy=True)
        matrix.sum_duplicates()
        rows = matrix.data, matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
        return Opened(matrix.shape, [("", part) for part in rows], is_small=False)
    if package == "pandas" and hasattr(value, "to_numpy") and hasattr(value, "ndim"):
        columns = [column for _, column in value.items()] if value.ndim == 2 else [value]
        parts: list[Any] = [np.asarray(part) for part in (*getattr(value, "axes", ()), *columns)]
        parts.append(getattr(value, "attrs", None))
        return Opened(type_name(value), [("", part) for part in parts], is_small=False)
    if package in ("jax", "jaxlib") and hasattr(value, "__array__"):
        is_key = "key" in str(value.dtype)
        return _array(sys.modules["jax"].random.key_data(value) if is_key else value)
    if package == "cvxpy" and hasattr(value, "constraints") and hasattr(value, "objective"):
        return Opened("cvxpy", [(".nodes", described([value.objective, *value.constraints]))])
    if package == "cvxpy" and hasattr(value, "args"):
        return Opened("cvxpy", [(".nodes", described([value]))])
    return None


def attributes_of(value: Any) -> dict[str, Any]:
    """Those in its `__dict__` and in its slots. No property is run."""
    found = {}
    for owner in type(value).__mro__:
        for name, slot in vars(owner).items() if "__slots__" in vars(owner) else ():
            if isinstance(slot, MemberDescriptorType):
                with contextlib.suppress(AttributeError):  # The slot is empty.
                    found[name] = slot.__get__(value)
    with contextlib.suppress(AttributeError):
        found |= object.__getattribute__(value, "__dict__")
    return found


def _reduced(value: Any) -> Opened | None:
    """By what it would give to `copy`."""
    if isinstance(value, Unreadable) or type(value).__module__ == "itertools":
        return None  # Python 3.12 has deprecated the copying of these iterators.
    reducer = copyreg.dispatch_table.get(type(value))
    recipe = reducer(value) if reducer else value.__reduce_ex__(2)
    if isinstance(recipe, str):
        return Opened(recipe)
    _, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    parts = {"args": arguments, "state": state, "list": list(items or ()), "map": dict(pairs or ())}
    return Opened(type_name(value), [(f".{name}", part) for name, part in parts.items()])
