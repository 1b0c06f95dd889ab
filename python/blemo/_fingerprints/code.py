"""What a function's bytecode does and reads, apart from where it was written."""

import dis
import functools
import hashlib
import itertools
import site
import sys
import sysconfig
from collections.abc import Iterator
from types import CodeType
from typing import Any, NamedTuple

_JUMPS = frozenset(dis.hasjrel + dis.hasjabs)
_PADDING = "NOP", "EXTENDED_ARG"  # A line break or a docstring may add these.
_LOADS = "LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_FAST"
_INSTALLED = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
)


class Reading(NamedTuple):
    """Of a function, with the functions that are defined within it."""

    digest: bytes
    globals: frozenset[str]
    attributes: frozenset[str]
    imports: frozenset[tuple[str, int]]  # Each module's name, with the dots before it.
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
    imports = {(name, steps[i - 2][1]) for i, (op, name) in enumerate(steps) if op == "IMPORT_NAME"}
    attributes = named("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "IMPORT_FROM")
    return Reading(
        hashlib.sha256(text.encode()).digest(),
        named("LOAD_GLOBAL", "LOAD_NAME").union(*(part.globals for part in inner)),
        attributes.union(*(part.attributes for part in inner)),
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
    bytecode = dis.Bytecode(code)
    steps: list[dis.Instruction] = []
    places = {}
    for instruction in bytecode:
        places[instruction.offset] = len(steps)
        if instruction.opname not in _PADDING:
            steps.append(instruction)
    for step in steps:
        if step.opcode in _JUMPS:
            yield step.opname, places[step.argval]
        elif step.opcode in dis.haslocal:
            yield step.opname, step.arg
        elif step.opcode in dis.hasconst and step.arg is not None:
            yield step.opname, code.co_consts[step.arg]
        else:
            yield step.opname, step.argval
    for entry in bytecode.exception_entries:  # type: ignore[attr-defined]
        yield "handler", [places.get(offset) for offset in (entry.start, entry.end, entry.target)]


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
    found = sys.modules.get(module)
    return is_installed_path(getattr(found, "__file__", None) or "") or (
        found is None and package in sys.stdlib_module_names
    )


def is_installed_path(path: str) -> bool:
    return path.startswith(_INSTALLED)
