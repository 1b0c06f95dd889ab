"""Sends a cluster the modules that lie beside a model's file, since workers cannot import them."""

import sys
from pathlib import Path
from types import ModuleType

from blemo._spreading.serialised import Function, Pack, dumps, without_modules


def with_neighbours(model_files: list[Path]) -> Pack:
    import cloudpickle

    folders = {file.resolve().parent for file in model_files}
    imported_on_loading = set(sys.modules)

    def pack(functions: list[Function]) -> bytes:
        """Functions bring what they refer to. What they import as they run must go whole."""
        neighbours = {n: m for n, m in list(sys.modules.items()) if _lies_in(n, m, folders)}
        for module in neighbours.values():
            cloudpickle.register_pickle_by_value(module)
        late = {n: m for n, m in neighbours.items() if n not in imported_on_loading and _travels(m)}
        try:
            return dumps((late, functions))
        except Exception:  # One may hold a lock, and yet be installed on the workers.
            for module in neighbours.values():
                cloudpickle.unregister_pickle_by_value(module)
            return without_modules(functions)

    return pack


def _lies_in(name: str, module: ModuleType, folders: set[Path]) -> bool:
    """By its own name, so that a virtual environment in that folder does not count."""
    file, top = getattr(module, "__dict__", {}).get("__file__"), name.partition(".")[0]
    if not isinstance(file, str) or not file.endswith(".py") or top in ("blemo", "__main__"):
        return False
    return any(Path(file) == f / f"{top}.py" or f / top in Path(file).parents for f in folders)


def _travels(module: ModuleType) -> bool:
    try:
        dumps(module)
    except Exception:
        return False
    return True
