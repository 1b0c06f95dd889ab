"""Prepares a user's functions for Numba: copies that read today's values and call one another."""

import dis
import functools
import inspect
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
from numba.extending import is_jitted

from blemo._calling.jit_captures import is_library, is_own_function, reads_data
from blemo._fingerprints.code import read_code

# NumPy's rules for division match what the same function does on NumPy's numbers uncompiled.
_OPTIONS = {"error_model": "numpy", "boundscheck": True}


def is_compilable(function: Any) -> bool:
    if isinstance(function, functools.partial):
        return is_compilable(function.func)
    return isinstance(function, FunctionType) or is_jitted(function)


def name_of(function: Any) -> str:
    return name_of(function.func) if isinstance(function, functools.partial) else function.__name__


def jit_model(function: Any, returns_tuples: bool) -> Any:
    """A Numba function of xu and xl alone, whatever else `function` takes by default."""
    bound = functools.partial(function)
    inner: Any = getattr(bound.func, "py_func", bound.func)
    inner = _returning_tuples(inner) if returns_tuples else inner
    rebound = functools.partial(inner, *bound.args, **bound.keywords)
    copier = _Copier()
    compiled = copier.copy(_as_function(rebound, ["xu", "xl"]))
    # Called from Python, a function that was compiled before still has the values of that time.
    compiled.mirrors_python = not is_jitted(bound.func) and not copier.has_copied_jitted()
    return compiled


def _returning_tuples(function: FunctionType) -> FunctionType:
    """A copy in which ``return [a, b]`` builds a tuple: a list costs more than a small model."""
    code = bytearray(function.__code__.co_code)
    instructions = list(dis.get_instructions(function))
    for this, following in zip(instructions, instructions[1:], strict=False):  # noqa: RUF007
        if this.opname == "BUILD_LIST" and following.opname == "RETURN_VALUE":
            code[this.offset] = dis.opmap["BUILD_TUPLE"]
    return _like(function, function.__globals__, function.__closure__, co_code=bytes(code))


def _like(function: FunctionType, scope: dict[str, Any], cells: Any, **code: Any) -> FunctionType:
    """Numba fills in only positional parameters by name, so all become that."""
    old, keyword_defaults = function.__code__, function.__kwdefaults__ or {}
    count = old.co_argcount + old.co_kwonlyargcount
    defaults = function.__defaults__ or ()
    if not old.co_flags & inspect.CO_VARARGS and old.co_kwonlyargcount:
        code |= {"co_argcount": count, "co_kwonlyargcount": 0}
        defaults += tuple(keyword_defaults.get(n) for n in old.co_varnames[old.co_argcount : count])
    return FunctionType(old.replace(**code), scope, function.__name__, defaults or None, cells)


def _as_function(bound: "functools.partial[Any]", parameters: list[str]) -> FunctionType:
    """A function of `parameters` that makes the call, with all other arguments as constants."""
    markers = [object() for _ in parameters]
    source = getattr(bound.func, "py_func", bound.func)
    call = inspect.signature(source, follow_wrapped=False).bind(
        *bound.args, *markers, **bound.keywords
    )
    call.apply_defaults()
    scope: dict[str, Any] = {"function": bound.func, "__name__": __name__}
    arguments: list[str] = []
    for value in *call.args, *call.kwargs.values():
        name = next((n for n, m in zip(parameters, markers, strict=True) if m is value), None)
        if name is None:
            name = f"constant_{len(arguments)}"
            scope[name] = tuple(value) if isinstance(value, list) else value  # Numba keeps no list.
        arguments.append(name)
    made: FunctionType = eval(
        f"lambda {', '.join(parameters)}: function({', '.join(arguments)})", scope
    )
    return made


class _Copier:
    """Numba freezes what a function reads when it first compiles it, so each run gets copies."""

    def __init__(self) -> None:
        self._functions: dict[Any, Any] = {}

    def copy(self, value: Any, attributes: frozenset[str] = frozenset()) -> Any:
        """`attributes` are those that the reader of a module may ask of it."""
        if isinstance(value, ModuleType) and not is_library(value.__name__):
            return self._module(value, attributes)
        if isinstance(value, functools.partial) and is_compilable(value):
            parameters = inspect.signature(value).parameters.values()
            return self.copy(
                _as_function(value, [p.name for p in parameters if p.default is p.empty])
            )
        if is_own_function(value) or (is_jitted(value) and reads_data(value)):
            return self._functions.get(value) or self._function(value)
        return value

    def has_copied_jitted(self) -> bool:
        return any(map(is_jitted, self._functions))

    def _module(self, module: ModuleType, attributes: frozenset[str]) -> ModuleType:
        if (module, attributes) not in self._functions:
            stand_in = self._functions[module, attributes] = ModuleType(module.__name__)
            vars(stand_in).update(vars(module))
            for name in attributes & vars(module).keys():
                setattr(stand_in, name, self.copy(getattr(module, name), attributes))
        found: ModuleType = self._functions[module, attributes]
        return found

    def _function(self, original: Any) -> Any:
        function = getattr(original, "py_func", original)
        scope = dict(function.__globals__)
        cells = tuple(CellType(cell.cell_contents) for cell in function.__closure__ or ())
        options = _OPTIONS
        if is_jitted(original):
            options = {**original.targetoptions, "locals": original.locals}
            options.pop("nopython", None)
        compiled = self._functions[original] = numba.njit(**options)(_like(function, scope, cells))
        reading = read_code(function.__code__)
        for name in reading.globals & scope.keys():
            scope[name] = self.copy(scope[name], reading.attributes)
        for cell in cells:
            cell.cell_contents = self.copy(cell.cell_contents, reading.attributes)
        if is_jitted(original) and not getattr(original, "_can_compile", True):
            for signature in original.nopython_signatures:  # They were declared, and convert.
                compiled.compile(signature)
            compiled.disable_compile()
        return compiled
