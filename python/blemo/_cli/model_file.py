"""Loads the problem that a command line names, and tells a model's errors from a user's slips."""

import importlib.util
import re
import sys
import traceback
from pathlib import Path
from typing import Any

from blemo._algebra.reading import read_problem
from blemo._calling.returns import POINT_NOTE
from blemo._checks import suggestion
from blemo._spreading.tasks import WorkerTraceback
from blemo._stating.problem import Problem
from blemo._testproblems.catalogue import get_problem

_PACKAGE = Path(__file__).parents[1]
_LOADING_NOTE = "blemo: raised while loading"


def model_file(name: str) -> tuple[Path | None, str]:
    """The parts of file.py[:variable]. A test problem's name has no file."""
    file, _, variable = (name, "", "") if name.endswith(".py") else name.rpartition(":")
    return Path(file).expanduser() if file.endswith(".py") else None, variable


def load_problem(name: str, parameters: dict[str, Any], aux: Path | None = None) -> Problem:
    """`name` is a test problem's, an MPS file's, or file.py[:variable]. A function is called with
    `parameters`.
    """
    file, variable = model_file(name)
    if aux is not None or (file is None and re.search(r"\.(mps|lp)(\.aux)?(\.gz)?$", name, re.I)):
        if parameters:
            raise ValueError(f"{name} takes no parameters, but got {', '.join(parameters)}")
        return read_problem(name, aux)
    if file is None:
        return get_problem(name, **parameters)
    namespace = _execute(file)
    problems = [key for key, value in namespace.items() if isinstance(value, Problem)]
    if not variable and "problem" not in namespace and len(problems) != 1:
        found = f"several problems ({', '.join(problems)})" if problems else "no blemo.Problem"
        raise ValueError(f"{file} defines {found} at its top level; name one as {file}:variable")
    variable = variable or ("problem" if "problem" in namespace else problems[0])
    if variable not in namespace:
        raise ValueError(f"{file} has no variable {variable!r}; {suggestion(variable, problems)}")
    problem = namespace[variable]
    if callable(problem):
        problem = _noting(file, problem, **parameters)
    elif parameters:
        raise ValueError(
            f"{file}:{variable} takes no parameters, but got {', '.join(parameters)}; "
            "name a function that takes them and returns the problem"
        )
    if not isinstance(problem, Problem):
        raise TypeError(f"{file}:{variable} must be a blemo.Problem, not {problem!r:.80}")
    return problem


def _execute(path: Path) -> dict[str, Any]:
    import cloudpickle

    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    spec = importlib.util.spec_from_file_location(f"_blemo_model_{len(sys.modules)}", path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # As for a script, its neighbours can be imported. Workers are sent the code itself.
    sys.path.insert(0, str(path.resolve().parent))
    cloudpickle.register_pickle_by_value(module)
    _noting(path, spec.loader.exec_module, module)
    return vars(module)


def _noting(file: Path, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    try:
        return function(*arguments, **keywords)
    except Exception as error:
        error.add_note(f"{_LOADING_NOTE} {file}")
        raise


def _is_ours(filename: str) -> bool:
    return _PACKAGE in Path(filename).parents or filename.startswith("<frozen importlib")


def model_traceback(error: BaseException) -> str | None:
    """The traceback from the user's first frame on, if the user's code is what failed."""
    notes = getattr(error, "__notes__", [])
    report = traceback.TracebackException.from_exception(error)
    from_worker = isinstance(error.__cause__, WorkerTraceback)
    files = re.findall(r'^  File "(.*)", line', str(error.__cause__), re.M) if from_worker else []
    last_file = files[-1] if files else report.stack[-1].filename
    raised_by_us = _is_ours(last_file) and not isinstance(error, SyntaxError)
    if raised_by_us or not any(note.startswith((POINT_NOTE, _LOADING_NOTE)) for note in notes):
        return None
    report.stack[:] = [frame for frame in report.stack if not _is_ours(frame.filename)]
    return "".join(report.format())


def place_in_model(error: BaseException) -> str:
    """Where the user's file called us wrongly, as the start of a message."""
    if not any(note.startswith(_LOADING_NOTE) for note in getattr(error, "__notes__", [])):
        return ""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not _is_ours(f.filename)]
    return f"{frames[-1].filename}, line {frames[-1].lineno}: " if frames else ""
