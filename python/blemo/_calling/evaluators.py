"""Makes the core's evaluator for a calling mode."""

import time
import warnings

import numpy as np

from blemo import _checks as checks
from blemo._calling.coding import coding_of, shape_of
from blemo._calling.jacobians import JacobianModel
from blemo._calling.model import LevelModel
from blemo._checks import Array
from blemo._native import core
from blemo._spreading.spread import Spread
from blemo._spreading.workers import Workers
from blemo._stating.problem import Problem, is_compiled


def make_evaluator(
    problem: Problem, shapes: list[core.Shape], models: list[LevelModel], workers: Workers | None
) -> core.Evaluator:
    evaluator = _caller(problem, shapes, models, workers)
    evaluator.set_codings([coding_of(problem.upper), coding_of(problem.lower)])
    return evaluator


def _caller(
    problem: Problem, shapes: list[core.Shape], models: list[LevelModel], workers: Workers | None
) -> core.Evaluator:
    upper, lower = shapes
    if problem.jit:
        return _compiled_evaluator(problem, shapes, models)
    if workers is not None:
        targets = [Spread(model.evaluate, workers) for model in models]

        def evaluate(level: int, xu: Array, xl: Array, seconds: float) -> Array:
            chunks = targets[level].map(
                xu.shape[1], lambda part: (xu[:, part], xl[:, part]), seconds
            )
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
                reader.returns_plain_values(),
                0,
            )
            for reader, rows in zip(model.readers, model.rows, strict=True)
        ]
        for model in models
    ]
    make = core.vectorised_evaluator if problem.vectorized else core.point_evaluator
    return make(upper, lower, functions)


def make_jacobian_evaluator(
    problem: Problem, jacobians: list[JacobianModel | None], workers: Workers | None
) -> core.Evaluator:
    """Its outputs are the Jacobians' entries."""
    shapes, models = [], []
    for level, jacobian in zip((problem.upper, problem.lower), jacobians, strict=True):
        if jacobian and problem.jit and jacobian.reader.size > checks.MAX_COMPILED_JACOBIAN:
            raise ValueError(
                f"with jit=True, {jacobian.reader.label} may return "
                f"{checks.MAX_COMPILED_JACOBIAN:,} numbers, not {jacobian.reader.size:,}"
            )
        model = jacobian.as_level() if jacobian else LevelModel.empty()
        shapes.append(shape_of(level, len(model.signs), 0, 0))
        models.append(model)
    return make_evaluator(problem, shapes, models, workers)


def _compiled_evaluator(
    problem: Problem, shapes: list[core.Shape], models: list[LevelModel]
) -> core.Evaluator:
    checks.import_extra("numba", "jit", "jit=True")
    from blemo._calling.jit import compile_level, is_thread_safe

    upper, lower = shapes
    sizes = len(problem.upper.bounds), len(problem.lower.bounds)
    is_structured = not is_compiled(problem.lower)
    compiled_models = [models[0], LevelModel.empty() if is_structured else models[1]]
    loops = [compile_level(model, sizes) for model in compiled_models]
    is_safe = all(map(is_thread_safe, compiled_models))
    if not is_safe:
        warnings.warn(
            "the model calls parallel Numba code, and Numba's workqueue layer serves one thread "
            "at a time; so blemo calls the model from one. Its omp and tbb layers serve many.",
            stacklevel=2,
        )
    compiled = core.compiled_evaluator(upper, lower, loops, is_safe)
    if not is_structured:
        return compiled

    def evaluate(level: int, xu: Array, xl: Array, seconds: float) -> Array:
        if level == 0:
            return compiled.evaluate(0, xu, xl)
        return models[1].evaluate(xu, xl, time.monotonic() + seconds)

    return core.batch_evaluator(upper, lower, evaluate)
