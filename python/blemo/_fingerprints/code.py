"""What a function's bytecode does and reads, apart from where it was written."""

import dis
import functools
import hashlib
import itertools
import re
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from types import CodeType
from typing import Any, NamedTuple

_JUMPS = frozenset(dis.hasjrel + dis.hasjabs)
_PADDING = "NOP", "EXTENDED_ARG"  # A line break or a docstring may add these.
# The body of a class stores these, and they depend on its layout or on the process.
_CLASS_NOTES = "__doc__", "__firstlineno__", "__static_attributes__"
_LOADS = "LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_FAST"
_INSTALLED = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
)


class Reading(NamedTuple):
    """What the bytecode shows of a function and of the functions that are defined within it."""

    digest: bytes
    globals: frozenset[str]
    attributes: frozenset[str]
    assigned: frozenset[str]  # The attributes that it sets or deletes.
    texts: frozenset[str]  # Its constants that are strings.
    # Each module's name, the number of dots before it, and the names that are taken from it.
    imports: frozenset[tuple[str, int, tuple[str, ...]]]
    passed_on: frozenset[str]  # The variables that it uses otherwise than for an attribute.


@functools.lru_cache(maxsize=4096)
def read_code(code: CodeType) -> Reading:
    """Names of files and of local variables, line numbers and docstrings make no difference."""
    steps = list(_steps(code))
    inner = [read_code(value) for _, value in steps if isinstance(value, CodeType)]

    def named(*operations: str) -> frozenset[str]:
        return frozenset(value for operation, value in steps if operation in operations)

    parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    text = repr([parameters, [(operation, _constant(value)) for operation, value in steps]])
    imports = {
        (name, steps[i - 2][1], steps[i - 1][1] or ())
        for i, (operation, name) in enumerate(steps)
        if operation == "IMPORT_NAME"
    }
    texts = frozenset(value for value in code.co_consts if isinstance(value, str))
    attributes = named("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "IMPORT_FROM")
    return Reading(
        hashlib.sha256(text.encode()).digest(),
        named("LOAD_GLOBAL", "LOAD_NAME").union(*(part.globals for part in inner)),
        attributes.union(*(part.attributes for part in inner)),
        named("STORE_ATTR", "DELETE_ATTR").union(*(part.assigned for part in inner)),
        texts.union(*(part.texts for part in inner)),
        frozenset(imports).union(*(part.imports for part in inner)),
        frozenset(_passed_on(code)).union(*(part.passed_on for part in inner)),
    )


def _passed_on(code: CodeType) -> Iterator[str]:
    # `self.count += 1` copies the object before it takes the attribute.
    steps = [step for step in dis.get_instructions(code) if step.opname not in (*_PADDING, "COPY")]
    for step, following in itertools.pairwise(steps):
        if any(load in step.opname for load in _LOADS):
            names = step.argval if isinstance(step.argval, tuple) else (step.argval,)
            is_for_attribute = following.opname.endswith(("_ATTR", "_METHOD"))
            yield from names[: len(names) - is_for_attribute]


def _steps(code: CodeType) -> Iterator[tuple[str, Any]]:
    """A jump goes to the number of a step, and a local variable has its number for a name."""
    steps: list[tuple[str, Any]] = []
    places = {}
    for step in dis.get_instructions(code):
        places[step.offset] = len(steps)
        if step.opname == "STORE_NAME" and step.argval in _CLASS_NOTES:
            steps.pop()
        elif step.opcode in dis.haslocal and isinstance(step.argval, tuple):
            # Python 3.13 joins two steps into one if they are on the same line.
            operations = re.split("_(?=LOAD|STORE)", step.opname)
            steps += zip(operations, divmod(step.arg or 0, 16), strict=True)
        elif step.opcode in dis.haslocal:
            steps.append((step.opname, step.arg))
        elif step.opcode in dis.hasconst and step.arg is not None:
            steps.append((step.opname, code.co_consts[step.arg]))
        elif step.opname not in _PADDING:
            steps.append((step.opname, step.argval))
    for operation, value in steps:
        yield operation, places[value] if dis.opmap[operation] in _JUMPS else value
    for offsets in _handlers(code):
        yield "handler", [places.get(offset) for offset in offsets]


def _handlers(code: CodeType) -> Iterator[tuple[int, int, int]]:
    """The offsets of the start and the end of each guarded range, and of its handler.

    CPython describes the table in InternalDocs/exception_handling.md.
    """
    numbers, number = [], 0
    for byte in code.co_exceptiontable:
        number = number << 6 | byte & 63
        if not byte & 64:
            numbers.append(2 * number)
            number = 0
    for start, size, target in zip(numbers[::4], numbers[1::4], numbers[2::4], strict=True):
        yield start, start + size, target


def _constant(value: Any) -> str:
    if isinstance(value, CodeType):
        return read_code(value).digest.hex()
    if isinstance(value, frozenset):  # Its order depends on the process.
        return repr(sorted(map(_constant, value)))
    return repr(value)


def is_installed(module: str) -> bool:
    """Whether a module is Python's own or was installed as a package, as blemo counts to be."""
    package = module.partition(".")[0]
    if package == "blemo" or package in sys.builtin_module_names:
        return True
    if package == "__main__":
        return False
    if (found := sys.modules.get(module)) is None:
        return package in sys.stdlib_module_names
    file = getattr(found, "__file__", None)
    return are_installed([file] if file else getattr(found, "__path__", ()))


def are_installed(paths: Iterable[str]) -> bool:
    """The paths are a module's file, or the folders of a namespace package."""
    return any(path.startswith(_INSTALLED) for path in paths)
