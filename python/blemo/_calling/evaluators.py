"""Makes the core's evaluator for a calling mode."""

from concurrent.futures import Executor

import numpy as np

from blemo import _checks as checks
from blemo._calling.coding import coding_of, shape_of
from blemo._calling.executors import Spread
from blemo._calling.jacobians import JacobianModel
from blemo._calling.model import LevelModel
from blemo._checks import Array
from blemo._native import core
from blemo._stating.problem import Problem


def make_evaluator(
    problem: Problem, shapes: list[core.Shape], models: list[LevelModel], executor: Executor | None
) -> core.Evaluator:
    evaluator = _caller(problem, shapes, models, executor)
    evaluator.set_codings([coding_of(problem.upper), coding_of(problem.lower)])
    return evaluator


def _caller(
    problem: Problem, shapes: list[core.Shape], models: list[LevelModel], executor: Executor | None
) -> core.Evaluator:
    upper, lower = shapes
    if problem.jit:
        return _compiled_evaluator(problem, shapes, models)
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
    problem: Problem, jacobians: list[JacobianModel | None], executor: Executor | None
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
    return make_evaluator(problem, shapes, models, executor)


def _compiled_evaluator(
    problem: Problem, shapes: list[core.Shape], models: list[LevelModel]
) -> core.Evaluator:
    checks.import_extra("numba", "jit", "jit=True")
    from blemo._calling.jit import compile_level

    upper, lower = shapes
    sizes = len(problem.upper.bounds), len(problem.lower.bounds)
    if problem.lower._structure is None:
        return core.compiled_evaluator(upper, lower, [compile_level(m, sizes) for m in models])
    # A linear or CVXPY follower has nothing to compile.
    leader = core.compiled_evaluator(upper, lower, [compile_level(models[0], sizes), []])

    def evaluate(level: int, xu: Array, xl: Array) -> Array:
        return models[1].evaluate(xu, xl) if level else leader.evaluate(0, xu, xl)

    return core.batch_evaluator(upper, lower, evaluate)
