"""Connects a problem to the core, in whichever way its functions are to be called."""

import math
import threading
import warnings
from concurrent.futures import Executor
from typing import Any

import numpy as np

from blemo import _checks as checks
from blemo._calling.executors import Spread, as_executor
from blemo._calling.model import LevelModel
from blemo._calling.probe import Probe, alike
from blemo._calling.solver import SolverAdapter
from blemo._checks import Array
from blemo._files.documents import encode_numbers
from blemo._native import core
from blemo._stating.problem import Problem
from blemo._testproblems.catalogue import NativeProblem


class Connection:
    """One run's evaluator, with the set-up calls already counted."""

    def __init__(
        self,
        problem: Problem,
        starts: Array,
        caps: checks.Caps = (None, None, None),
        executor: Executor | None = None,
        uses_solve: bool = True,
    ) -> None:
        self.problem = problem
        self._probes: list[Probe] = []
        executor = as_executor(executor)
        solve = problem.lower.solve if uses_solve else None
        is_compiled = problem.jit or isinstance(problem, NativeProblem)
        if executor is not None and is_compiled and solve is None:
            warnings.warn(
                "executor is not used: native and jit problems run on threads", stacklevel=3
            )
        if isinstance(problem, NativeProblem):
            self.evaluator = problem._evaluator()
            self.signs = [np.ones(self.evaluator.shape(index).objectives) for index in (0, 1)]
            return
        self._probes = [Probe(problem, index, caps[index], starts) for index in (0, 1)]
        models = [probe.run() for probe in self._probes]
        self.signs = [model.signs[: model.count("objectives")] for model in models]
        self.evaluator = _evaluator(problem, models, executor)
        if solve is not None:
            self.evaluator.set_solver(SolverAdapter(solve, problem, models[1], executor))
        self.evaluator.set_usage(
            [*(probe.evaluations for probe in self._probes), 0],
            [*(probe.failures for probe in self._probes), 0],
        )

    def identity(self) -> dict[str, Any]:
        """What tells this problem from others, short of its values."""
        identity: dict[str, Any] = {}
        if isinstance(self.problem, NativeProblem):
            identity["name"] = [self.problem.name, self.problem.parameters]
        for index, side in enumerate(("upper", "lower")):
            level, shape = getattr(self.problem, side), self.evaluator.shape(index)
            identity[f"{side} bounds"] = [
                [end if math.isfinite(end) else None for end in pair] for pair in level.bounds
            ]
            identity[f"{side} integrality"] = list(level.integrality)
            identity[f"{side} objectives"] = self.signs[index].tolist()
            identity[f"{side} constraints"] = [shape.inequalities, shape.equalities]
        if self.problem.lower.solve is not None:
            identity["lower solve"] = True
        return identity

    def fingerprints(self) -> list[str]:
        return [encode_numbers(probe.fingerprint) for probe in self._probes]

    def has_values(self, fingerprints: list[Array]) -> bool:
        """Whether the model gives these values still. A noisy one gets the benefit of the doubt."""
        return len(fingerprints) == len(self._probes) and all(
            alike(probe.fingerprint, stored, 1e-9)
            or np.isfinite(stored).all() != np.isfinite(probe.fingerprint).all()
            or not probe.repeats_itself()
            for probe, stored in zip(self._probes, fingerprints, strict=True)
        )


def _evaluator(
    problem: Problem, models: list[LevelModel], executor: Executor | None
) -> core.Evaluator:
    upper, lower = models[0].shape(problem.upper), models[1].shape(problem.lower)
    if problem.jit:
        checks.import_extra("numba", "jit", "jit=True")
        from blemo._calling.jit import compile_level

        sizes = len(problem.upper.bounds), len(problem.lower.bounds)
        return core.compiled_evaluator(upper, lower, [compile_level(m, sizes) for m in models])
    if executor is not None:
        targets = [Spread(model.evaluate, executor) for model in models]

        def evaluate(level: int, xu: Array, xl: Array) -> Array:
            chunks = targets[level].map(xu.shape[1], lambda part: (xu[:, part], xl[:, part]))
            return np.concatenate(chunks, axis=1)

        return core.batch_evaluator(upper, lower, evaluate)
    functions = [
        [
            core.UserFunction(
                reader.function,
                reader.read if problem.vectorized else reader.read_point,
                reader.note_point,
                rows,
                model.signs[rows].tolist(),
                set(reader.counts) == {reader.role},
                0,
            )
            for reader, rows in zip(model.readers, model.rows, strict=True)
        ]
        for model in models
    ]
    make = core.vectorised_evaluator if problem.vectorized else core.point_evaluator
    return make(upper, lower, functions)


def thread_count(threads: int | None) -> int:
    if threads is None:
        return min(core.default_threads(), checks.MAX_THREADS)
    count = checks.whole_number("threads", threads, 1, checks.MAX_THREADS)
    if count > 1 and not core.has_openmp():
        warnings.warn("this build of blemo has no OpenMP, and runs on one thread", stacklevel=3)
    return count


def on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
