"""Runs problems by algorithms by seeds."""

import dataclasses
import functools
import hashlib
import math
import re
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from blemo import _checks as checks
from blemo._calling.preparation import current
from blemo._files.documents import decode_numbers, read_document, write_document
from blemo._files.writing import PathLike, require_writable, write_csv
from blemo._fingerprints.fingerprint import fingerprints_of, read_records
from blemo._results.result import Result, load
from blemo._running.algorithms import (
    Hybrid,
    algorithm_class,
    require_algorithm,
    with_defaults,
)
from blemo._running.connection import Connection, Use
from blemo._running.method import Algorithm
from blemo._running.minimize import minimize
from blemo._running.progress import open_bar
from blemo._running.verify import verify
from blemo._spreading.executors import workers_of
from blemo._spreading.tasks import Task
from blemo._spreading.workers import Workers
from blemo._stating.problem import Problem, require_problem
from blemo._studies.table import MEASURES, Outcome, Study, tabulate
from blemo._testproblems.catalogue import NativeProblem, get_problem, known_front

FORMAT_VERSION = 2
_VERIFIED_ROWS = 50


class _Model:
    """What a folder's runs are held against."""

    def __init__(self, problem: Problem) -> None:
        self.fingerprints = fingerprints_of(problem)
        self.connection = Connection(problem, np.empty((0, 0)), use=Use.VALUES)
        self.repeated: set[str] = set()  # The algorithms that have given a stored run again.


@dataclass
class _Plan:
    problem: str
    algorithm: str
    seed: int
    setup: dict[str, Any]  # What must be unchanged for a stored run to stand.
    model: "_Model | None"

    def path(self, folder: Path, suffix: str) -> Path:
        return (
            folder / _file_name(self.problem) / _file_name(self.algorithm) / f"{self.seed}{suffix}"
        )


def study(
    problems: Problem | str | Iterable[Problem | str] | Mapping[str, Problem | str],
    algorithms: Algorithm
    | str
    | Iterable[Algorithm | str]
    | Mapping[str, Algorithm | str]
    | None = None,
    seeds: int | Iterable[checks.Seed] = 11,
    *,
    out: PathLike | None = None,
    executor: Executor | None = None,
    threads: int | None = None,
    max_upper_evals: int | None = None,
    max_lower_evals: int | None = None,
    max_responses: int | None = None,
    max_time: float | None = None,
    progress: bool | None = None,
) -> Study:
    """Runs every algorithm on every problem with every seed.

    Args:
        problems: Problems or names of test problems. A mapping gives each a label.
        algorithms: Algorithms, or "hybrid", "surrogate", "exact" and "blemo", likewise. The
            default is `Hybrid` alone.
        seeds: The seeds, or a number n for the seeds 1 to n.
        out: A folder that keeps each run as it ends, and the tables. Runs found there are skipped.
        executor: Spreads whole runs over its workers.
        threads: For each run. The default is one with an executor, and otherwise all.
        max_upper_evals: For each run, as in `minimize`.
        max_lower_evals: Likewise.
        max_responses: Likewise.
        max_time: Likewise.
        progress: Whether to show a bar of runs.
    """
    models = _labelled("problems", problems, _as_problem)
    solvers = _labelled("algorithms", Hybrid() if algorithms is None else algorithms, _as_algorithm)
    seeds = _seed_list(seeds)
    workers = workers_of(executor)
    seconds = math.inf if max_time is None else checks.real_number("max_time", max_time, 0)
    folder = None if out is None else Path(out).expanduser()
    limits = {
        "max_upper_evals": checks.evaluation_cap("max_upper_evals", max_upper_evals),
        "max_lower_evals": checks.evaluation_cap("max_lower_evals", max_lower_evals),
        "max_responses": checks.evaluation_cap("max_responses", max_responses),
        "max_time": seconds if seconds < math.inf else None,
    }
    options = {**limits, "threads": 1 if workers and threads is None else threads}
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        require_writable(folder / "runs.csv")
        require_writable(folder / "comparisons.csv")

    plans: list[_Plan] = []
    outcomes: dict[int, Outcome] = {}
    for label, problem in models.items():
        model = _Model(problem) if folder else None
        identity = model.connection.identity() if model else {}
        for name, solver in solvers.items():
            settings = {"algorithm": solver._name, **dataclasses.asdict(solver)}
            for seed in seeds:
                plan = _Plan(label, name, seed, {**identity, **settings, **limits}, model)
                run_again = functools.partial(_run, problem, solver, seed, options, math.inf)
                if folder and (kept := _recall(plan, folder, solver, run_again)):
                    outcomes[len(plans)] = kept
                plans.append(plan)

    bar = open_bar(progress, "study", " runs", len(outcomes), len(plans))

    def finish(index: int, result: Result, gap: float, seconds: float) -> None:
        plan = plans[index]
        outcomes[index] = Outcome(plan.problem, plan.algorithm, result, gap, seconds)
        if folder:
            _keep(plan, folder, outcomes[index])
        if bar is not None:
            bar.update()

    runners = {label: functools.partial(_run, problem) for label, problem in models.items()}
    pending = {
        index: (plan.problem, (solvers[plan.algorithm], plan.seed, options))
        for index, plan in enumerate(plans)
        if index not in outcomes
    }
    try:
        _run_all(runners, pending, finish, workers)
    finally:
        if bar is not None:
            bar.close()
    fronts = {label: known_front(problem) for label, problem in models.items()}
    finished = tabulate([outcomes[index] for index in range(len(plans))], fronts)
    if folder:
        finished.to_csv(folder / "summary.csv")
        finished.to_csv(folder / "runs.csv", runs=True)
        if tests := [row for measure in MEASURES for row in finished.compare(measure)]:
            cells = [list((row | {"better": row["better"] or ""}).values()) for row in tests]
            write_csv(folder / "comparisons.csv", list(tests[0]), cells)
    return finished


def _run(
    problem: Problem, algorithm: Algorithm, seed: int, options: dict[str, Any], _deadline: float
) -> tuple[Result, float, float]:
    started = time.perf_counter()
    result = minimize(problem, algorithm, seed=seed, progress=False, **options)
    seconds = time.perf_counter() - started
    gaps = result.lower_gap
    if gaps is None:
        rows = np.linspace(0, len(result.F) - 1, min(len(result.F), _VERIFIED_ROWS)).astype(int)
        gaps = verify(problem, result.xu[rows], result.xl[rows], threads=options["threads"])
    return result, float(np.fmax.reduce(gaps, initial=np.nan)), seconds


def _run_all(
    runners: Mapping[str, Callable[..., Any]],
    pending: Mapping[int, tuple[str, tuple[Any, ...]]],
    finish: Callable[..., None],
    workers: Workers | None,
) -> None:
    if workers is None:
        for index, (label, arguments) in pending.items():
            finish(index, *runners[label](*arguments, math.inf))
        return
    places = {label: workers.model.add(runner) for label, runner in runners.items()}
    tasks = [Task(places[label], arguments) for label, arguments in pending.values()]
    indices, size, failures = list(pending), workers.known_size(), []
    # Runs that are under way when one fails are worth keeping. A few more wait, so that no worker
    # does, and so that a cluster which adapts sees the demand.
    for position, report in workers.as_they_end(tasks, math.inf, size and 2 * size):
        if report.failure is None:
            finish(indices[position], *report.value)
        else:
            failures.append(report.failure)
    if failures:
        failures[0].raise_again()


def _keep(plan: _Plan, folder: Path, outcome: Outcome) -> None:
    """The record is written last, so a run counts as finished only with its result in place."""
    plan.path(folder, "").parent.mkdir(parents=True, exist_ok=True)
    outcome.result.save(plan.path(folder, ".json"))
    assert plan.model is not None
    plan.model.fingerprints.observe()
    record = {"setup": plan.setup, "gap": repr(outcome.gap), "seconds": outcome.seconds}
    record["test_values"] = plan.model.connection.test_values()
    record["fingerprints"] = plan.model.fingerprints.record()
    write_document(plan.path(folder, ".run.json"), "run", FORMAT_VERSION, record)


def _recall(
    plan: _Plan,
    folder: Path,
    algorithm: Algorithm,
    run_again: Callable[[], tuple[Result, float, float]],
) -> Outcome | None:
    path = plan.path(folder, ".run.json")
    if plan.model is None or not path.exists() or not plan.path(folder, ".json").exists():
        return None
    version, record = read_document(path, "run", FORMAT_VERSION)
    try:
        setup, gap, seconds = dict(record["setup"]), float(record["gap"]), float(record["seconds"])
        texts = record["test_values"] if version > 1 else setup.pop("fingerprints")
        test_values = [decode_numbers(text) for text in texts]
        records = read_records(record["fingerprints"]) if version > 1 else []
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error!r}") from None

    def refusal(difference: str) -> ValueError:
        return checks.refusal(
            f"{path} is of a run with {difference}", "choose another folder or another label"
        )

    if difference := checks.first_difference(with_defaults(setup, algorithm), plan.setup):
        raise refusal(difference)
    if not plan.model.connection.has_values(test_values):
        raise refusal("other values from the model")
    result = load(plan.path(folder, ".json"))
    for level, stored in zip(plan.model.fingerprints, records, strict=False):
        if (part := level.difference(stored)) is None:
            level.adopt_state(stored)
        elif level.has_other_code(stored):
            raise refusal(f"other code in the model: {part}")
        # Data may differ without an edit, as the name of a temporary folder does.
        elif plan.algorithm not in plan.model.repeated:
            if not _have_same_rows(result, run_again()[0]):
                raise refusal(f"other data in the model: {part}, and its seed gives another result")
            plan.model.repeated.add(plan.algorithm)
    return Outcome(plan.problem, plan.algorithm, result, gap, seconds)


def _have_same_rows(first: Result, second: Result) -> bool:
    """With the same bound, if there is one."""
    return all(
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in ("xu", "xl", "F", "f", "bound")
    )


def _file_name(label: str) -> str:
    """A label as it is if that is safe on any file system, and otherwise with a hash."""
    safe = re.sub(r"[^A-Za-z0-9_=-]+", "_", label)[:80]
    return safe if safe == label else f"{safe}-{hashlib.sha256(label.encode()).hexdigest()[:8]}"


def _as_problem(item: Any) -> tuple[str, Problem]:
    problem = get_problem(item) if isinstance(item, str) else item
    require_problem(problem)
    problem = current(problem)
    return problem.label if isinstance(problem, NativeProblem) else "problem", problem


def _as_algorithm(item: Any) -> tuple[str, Algorithm]:
    algorithm = algorithm_class(item)() if isinstance(item, str) else item
    require_algorithm(algorithm, "an algorithm")
    defaults = dataclasses.asdict(type(algorithm)())
    changes = [f"{k}={v}" for k, v in dataclasses.asdict(algorithm).items() if v != defaults[k]]
    return " ".join([algorithm._name, *changes]), algorithm


def _labelled(what: str, items: Any, convert: Any) -> dict[str, Any]:
    if isinstance(items, Mapping):
        pairs = [(str(label), convert(item)[1]) for label, item in items.items()]
    else:
        is_many = isinstance(items, Iterable) and not isinstance(items, str)
        pairs = [convert(item) for item in (items if is_many else [items])]
    labels = [checks.plain_text("the label", label) for label, _ in pairs]
    if not labels or not all(labels) or len(set(labels)) < len(labels):
        raise ValueError(
            f"{what} must be one or more, with different labels, not {labels}; "
            "a dict gives each a label"
        )
    return dict(pairs)


def _seed_list(seeds: int | Iterable[checks.Seed]) -> list[int]:
    if not isinstance(seeds, Iterable):
        return list(range(1, checks.whole_number("seeds", seeds, 1, checks.MAX_SEEDS) + 1))
    listed = [
        checks.seed_number(seed, "a seed")
        for seed, _ in zip(seeds, range(checks.MAX_SEEDS + 1), strict=False)
    ]
    if not 1 <= len(listed) <= checks.MAX_SEEDS or len(set(listed)) < len(listed):
        raise ValueError(
            f"seeds must be 1 to {checks.MAX_SEEDS:,} different numbers, not {seeds!r:.80}"
        )
    return listed
