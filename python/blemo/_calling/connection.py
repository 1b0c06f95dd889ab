"""Connects a problem to the core, in whichever way its functions are to be called."""

import math
import threading
import warnings
from concurrent.futures import Executor
from enum import Enum, auto
from typing import Any

import numpy as np

from blemo import _checks as checks
from blemo._calling.evaluators import make_evaluator, make_jacobian_evaluator
from blemo._calling.executors import as_executor
from blemo._calling.jacobian_check import checked_jacobian
from blemo._calling.model import LevelModel
from blemo._calling.probe import Probe, alike
from blemo._calling.programs import ProgramAdapter, exact_solver, smooth_solver
from blemo._calling.solver import SolverAdapter
from blemo._checks import Array
from blemo._files.documents import encode_numbers
from blemo._native import core
from blemo._stating.problem import Problem, has_solver, is_large_and_smooth
from blemo._testproblems.catalogue import NativeProblem


class Use(Enum):
    """BLEMO takes only values, and verify nothing of the leader."""

    HYBRID = auto()
    BLEMO = auto()
    VERIFY = auto()


class Connection:
    """One run's evaluator, with the set-up calls already counted."""

    def __init__(
        self,
        problem: Problem,
        starts: Array,
        caps: checks.Caps = (None, None, None),
        executor: Executor | None = None,
        use: Use = Use.HYBRID,
    ) -> None:
        self.problem = problem
        self._probes: list[Probe] = []
        executor = as_executor(executor)
        is_solved = has_solver(problem.lower) and use != Use.BLEMO
        is_compiled = problem.jit or isinstance(problem, NativeProblem)
        if executor is not None and is_compiled and not is_solved:
            warnings.warn(
                "executor is not used: native and jit problems run on threads", stacklevel=3
            )
            executor = None
        if isinstance(problem, NativeProblem):
            self.evaluator = problem._evaluator()
            self.signs = [np.ones(self.evaluator.shape(index).objectives) for index in (0, 1)]
            return
        if problem.lower._structure is not None:
            problem.lower._structure.begin_run()
        self._probes = [Probe(problem, index, caps[index], starts) for index in (0, 1)]
        models = [probe.run() for probe in self._probes]
        self.signs = [model.signs[: model.count("objectives")] for model in models]
        shapes = [models[0].shape(problem.upper), models[1].shape(problem.lower)]
        self.evaluator = make_evaluator(problem, shapes, models, executor)
        if use != Use.BLEMO:
            self._connect_shortcuts(models, caps, executor, use)
        self.evaluator.set_usage(
            [*(probe.evaluations for probe in self._probes), 0],
            [*(probe.failures for probe in self._probes), 0],
        )

    def _connect_shortcuts(
        self, models: list[LevelModel], caps: checks.Caps, executor: Executor | None, use: Use
    ) -> None:
        """Whatever spares the search: a solver of the follower, and either level's derivatives."""
        problem, lower, probe = self.problem, self.problem.lower, self._probes[1]
        jacobians = [
            checked_jacobian(problem, index, models[index], self._probes[index], caps[index])
            if is_used
            else None
            for index, is_used in enumerate([use == Use.HYBRID, not has_solver(lower)])
        ]
        solver = None
        if lower.solve is not None:
            self.evaluator.set_solver(SolverAdapter(lower.solve, problem, models[1], executor))
        elif lower._structure is not None:
            solver = exact_solver(problem, models[1], probe)
        elif is_large_and_smooth(lower) and jacobians[1] is not None:
            solver = smooth_solver(problem, models[1], jacobians[1], probe, caps[1])
            jacobians[1] = None
        if solver is not None:
            self.evaluator.set_program(ProgramAdapter(solver, models[0], executor))
        if any(jacobians):
            self.evaluator.set_jacobians(
                make_jacobian_evaluator(problem, jacobians, executor),
                [jacobian.outputs if jacobian else [] for jacobian in jacobians],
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
        if self.problem.lower._structure is not None:
            identity["lower exact"] = True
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


def thread_count(threads: int | None) -> int:
    if threads is None:
        return min(core.default_threads(), checks.MAX_THREADS)
    count = checks.whole_number("threads", threads, 1, checks.MAX_THREADS)
    if count > 1 and not core.has_openmp():
        warnings.warn("this build of blemo has no OpenMP, and runs on one thread", stacklevel=3)
    return count


def on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
