"""What each command does. A function's docstring is its line of help."""

import contextlib
import itertools
import logging
import os
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import blemo
from blemo import _checks as checks
from blemo._cli.config import LIMIT_KEYS, SOLVE_KEYS, Config, read_config
from blemo._cli.model_file import load_problem, model_file
from blemo._cli.neighbours import with_neighbours
from blemo._files.solutions_csv import read_objectives, with_texts
from blemo._files.text import lines_of, read_text
from blemo._files.writing import require_writable, write_csv
from blemo._running.solutions import gather, is_result_file
from blemo._spreading.executors import Packing
from blemo._spreading.processes import process_pool
from blemo._stating.problem import choice_texts, variable_names
from blemo._studies.table import aligned
from blemo._testproblems.catalogue import PROBLEMS, NativeProblem

# What a result or a file holds, from the least to the most worth keeping.
_EMPTY, _UNCHECKED, _ROWS = range(3)


def _require_picture_name(path: Path | None) -> None:
    if path:
        from blemo._results.figures import picture_format

        picture_format(path)


def solve(arguments: Namespace) -> int:
    """Find a problem's front."""
    config = read_config(arguments.config)
    is_chosen = arguments.algorithm or config.algorithm_name or config.settings
    algorithm = config.algorithm(arguments.algorithm) if is_chosen else None
    options = _options(arguments, config, SOLVE_KEYS, "solve")
    for path in arguments.out:
        if path.suffix.lower() not in (".csv", ".json"):
            raise ValueError(f"--out must end in .csv or .json, not {path}")
    _require_picture_name(arguments.plot)
    outputs = _outputs(arguments)
    _require_outputs(outputs, [options.get("checkpoint"), options.get("storage")])
    if arguments.batch_size is not None:
        if algorithm is not None and not isinstance(algorithm, blemo.Surrogate):
            raise ValueError(f"--batch-size is for Surrogate, not {algorithm._name}")
        algorithm = blemo.Surrogate(batch_size=arguments.batch_size)
    problem = _problem(arguments.problem, arguments, config)
    # The files are written before the workers are waited for, which a second signal may cut short.
    with _executor(arguments) as executor:
        try:
            result, status = blemo.minimize(problem, algorithm, executor=executor, **options), 0
        except blemo.Interrupted as interruption:
            result, status = interruption.result, 130
        except BaseException as error:
            partial = getattr(error, "blemo_result", None)
            if isinstance(partial, blemo.Result) and _standing(partial) > _EMPTY:
                # The model's error is the one to report, and `_write` says where the result went.
                with contextlib.suppress(OSError):
                    if written := _write(partial, arguments):
                        print(f"blemo: wrote the best so far to {written}", file=sys.stderr)
            raise
        # Whatever reads the output may have gone with the signal that ended the run.
        try:
            written = _write(result, arguments)
        finally:
            _say(repr(result))
    if written or not outputs:
        _say(f"wrote {written}" if outputs else "--out FILE saves the solutions")
    return status or int(not result.success)


def _outputs(arguments: Namespace) -> list[Path]:
    return [*arguments.out, arguments.plot] if arguments.plot else list(arguments.out)


def _write(result: blemo.Result, arguments: Namespace) -> str:
    """Returns the names of the files that it has written. It outlasts one more Ctrl-C."""
    try:
        with contextlib.suppress(KeyboardInterrupt):
            return _write_files(result, arguments)
        return _write_files(result, arguments)
    except OSError:
        _rescue(result)
        raise


def _write_files(result: blemo.Result, arguments: Namespace) -> str:
    written, standing = [], _standing(result)
    for path in _outputs(arguments):
        if standing < _ROWS and standing < _standing_of_file(path):
            print(f"blemo: {path} was left as it is, since the run has no rows", file=sys.stderr)
            continue
        if path not in arguments.out:
            result.plot(path)
        elif is_result_file(path):
            result.save(path)
        else:
            result.to_csv(path, evidence=arguments.evidence)
        written.append(path)
    # Only JSON holds unchecked points, and after Ctrl-C they may be most of the work.
    if result.unchecked is not None and arguments.out and not any(map(is_result_file, written)):
        _rescue(result, "the result, with its unchecked points,")
    return ", ".join(map(str, written))


def _standing(result: blemo.Result) -> int:
    return _ROWS if len(result.F) else _EMPTY if result.unchecked is None else _UNCHECKED


def _standing_of_file(path: Path) -> int:
    """A picture, or a file that cannot be read, is taken to have rows."""
    if not path.expanduser().is_file() or path.expanduser().stat().st_size == 0:
        return _EMPTY
    with contextlib.suppress(OSError, ValueError):
        if is_result_file(path):
            return _standing(blemo.load(path))
        if path.suffix.lower() == ".csv":
            lines = filter(str.strip, lines_of(read_text(path, legacy_encoding="cp1252")))
            return _ROWS if len(list(itertools.islice(lines, 2))) > 1 else _EMPTY
    return _ROWS


def _say(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def problems(_arguments: Namespace) -> int:
    """List the test problems."""
    rows = [["name", "variables", "objectives", "constraints", "parameters"]]
    for name, parameters in PROBLEMS.items():
        evaluator = blemo.get_problem(name)._evaluator()
        sizes = [(len(s.low), s.objectives, s.inequalities) for s in map(evaluator.shape, (0, 1))]
        counts = [f"{upper} + {lower}" for upper, lower in zip(*sizes, strict=True)]
        rows.append([name, *counts, " ".join(f"{k}={v:g}" for k, v in parameters.items())])
    print(aligned(rows) + "\n\nCounts are the leader's + the follower's.")
    return 0


def verify(arguments: Namespace) -> int:
    """Measure how much the follower could still gain at each solution in a file."""
    config = read_config(arguments.config)
    tolerance = arguments.tolerance
    limit = 1e-6 if tolerance is None else checks.real_number("--tolerance", tolerance, 0)
    _require_outputs([arguments.out] if arguments.out else [], [arguments.file])
    problem = _problem(arguments.problem, arguments, config)
    rows = gather(problem, arguments.file, str(arguments.file))
    if len(rows) == 0:
        raise ValueError(f"{arguments.file} holds no solutions")
    xu, xl = np.split(rows, [len(problem.upper.bounds)], axis=1)
    threads = config.options.get("threads") if arguments.threads is None else arguments.threads
    with _executor(arguments) as executor:
        gaps = blemo.verify(problem, xu, xl, threads=threads, executor=executor)
    print(
        f"{len(gaps)} solutions: {np.sum(gaps > limit)} with a gap above {limit:g}, "
        f"of which {np.isinf(gaps).sum()} are infeasible for the follower\n"
        f"largest gap {gaps.max():.6g} (solution {gaps.argmax() + 1}), median {np.median(gaps):.6g}"
    )
    if arguments.out:
        header = [*sum(variable_names(problem), ()), "lower_gap"]
        write_csv(
            arguments.out,
            header,
            with_texts(header, np.column_stack([rows, gaps]), choice_texts(problem)),
        )
    return int(tolerance is not None and gaps.max() > limit)


def plot(arguments: Namespace) -> int:
    """Draw a saved result."""
    from blemo._results.plots import plot_objectives

    path = arguments.out or arguments.file.with_suffix(".png")
    if is_result_file(arguments.file):
        blemo.load(arguments.file).plot(path, kind=arguments.kind, columns=arguments.columns)
    elif arguments.kind in ("all", "front", "pairs"):
        plot_objectives(*read_objectives(arguments.file, arguments.columns), arguments.kind, path)
    else:
        raise ValueError(f"--kind {arguments.kind} needs a .json result, not {arguments.file}")
    print(f"wrote {path}")
    return 0


def study(arguments: Namespace) -> int:
    """Run problems by algorithms by seeds, and compare them."""
    config = read_config(arguments.config)
    names = arguments.algorithm or [None]
    # Beside another algorithm, the file's settings are for the one that it names.
    configured = config.algorithm_name or "hybrid"
    algorithms = [
        (config if len(names) == 1 or name.lower() == configured.lower() else Config()).algorithm(
            name
        )
        for name in names
    ]
    if len(names) > 1 and config.settings and configured.lower() not in map(str.lower, names):
        raise ValueError(f"{config.path} has settings for {configured}, which is not in the study")
    options = _options(arguments, config, LIMIT_KEYS, "study")
    _require_picture_name(arguments.plot)
    loaded = {name: _problem(name, arguments, config) for name in arguments.problems}
    labelled = {p.label if isinstance(p, NativeProblem) else name: p for name, p in loaded.items()}
    with _executor(arguments) as executor:
        options |= {"out": arguments.out, "executor": executor}
        done = blemo.study(labelled, algorithms, arguments.seeds, **options)
    print(done)
    print(f"wrote {arguments.out / 'summary.csv'} and {arguments.out / 'runs.csv'}")
    if len(algorithms) > 1:
        print(f"wrote {arguments.out / 'comparisons.csv'}")
    if arguments.plot:
        done.plot(arguments.plot)
        print(f"wrote {arguments.plot}")
    return 0


def reproduce(arguments: Namespace) -> int:
    """Rerun the experiments of Deb and Sinha's paper."""
    from blemo._reproduction.experiments import reproduce_paper

    print(reproduce_paper(arguments.seeds, arguments.out))
    print(f"wrote the figures, the tables and report.md to {arguments.out}")
    return 0


def _problem(name: str, arguments: Namespace, config: Config) -> blemo.Problem:
    return load_problem(name, config.parameters | dict(arguments.param), arguments.aux)


def _options(
    arguments: Namespace, config: Config, keys: Iterable[str], command: str
) -> dict[str, Any]:
    flags = {key: value for key in keys if (value := getattr(arguments, key, None)) is not None}
    return config.options_among(keys, command) | flags


def _require_outputs(outputs: list[Path], precious: list[Path | None]) -> None:
    for path in outputs:
        if any(other is not None and other.resolve() == path.resolve() for other in precious):
            raise ValueError(f"writing {path} would replace a file that this command reads")
        require_writable(path)


def _rescue(result: blemo.Result, what: str = "the result") -> None:
    with contextlib.suppress(OSError):
        path = Path(tempfile.mkdtemp(prefix="blemo-"), "result.json")
        result.save(path)
        print(f"blemo: {what} was kept in {path}", file=sys.stderr)


@contextlib.contextmanager
def _executor(arguments: Namespace) -> Iterator[Any]:
    if arguments.scheduler:
        distributed = checks.import_extra("distributed", "dask", "--scheduler")
        # Their own tracebacks, of connections that close, would bury our one line.
        for logger in "asyncio", "tornado", *logging.root.manager.loggerDict:
            if logger.split(".")[0] in ("distributed", "tornado", "asyncio"):
                logging.getLogger(logger).setLevel(logging.CRITICAL)
        names = getattr(arguments, "problems", None) or [arguments.problem]
        files = [file for name in names if (file := model_file(name)[0])]
        with distributed.Client(arguments.scheduler) as client:
            yield Packing(client, with_neighbours(files))
    elif arguments.workers is not None:
        workers = checks.whole_number("--workers", arguments.workers, 1, checks.MAX_THREADS)
        with process_pool(workers) as pool:
            yield pool
    else:
        yield None
