"""Turns a follower with `tradeoffs` into one whose objectives are the weighted sums."""

import copy
import dataclasses
import inspect
from typing import Any

import numpy as np

from blemo._calling.jacobians import JacobianReader
from blemo._calling.returns import as_floats, batch_values, point_values
from blemo._checks import Array
from blemo._stating.coefficients import LinearModel
from blemo._stating.problem import Evaluation, Level, ModelFunction
from blemo._stating.solve import SolveFunction, optional_parameters
from blemo._stating.tradeoffs import Mixture


def mixed(level: Level) -> Level:
    if level.tradeoffs is None:
        return level
    assert level.objectives is not None
    count = level.tradeoffs.shape[1]
    signs = np.where(np.broadcast_to(level.maximize, count), -1.0, 1.0)
    mixture = Mixture(level.tradeoffs, signs, level.objective_names, level.objectives)
    level = copy.copy(level)
    level.tradeoffs, level._mixture = None, mixture
    level.maximize, level.objective_names = False, None
    if isinstance(level._structure, LinearModel):
        model = level._structure = level._structure.with_costs_mixed(mixture.matrix)
        level.objectives = model.objectives
        level.le = level.le and model.inequalities
        level.eq = level.eq and model.equalities
        return level
    level.objectives = _MixedValues(mixture.objectives, mixture.matrix)
    level.jac = level.jac and _MixedSlopes(level.jac, mixture.matrix, len(level.bounds))
    level.solve = level.solve and _MixedSolve(level.solve, mixture)
    return level


def objectives_at(function: ModelFunction, xu: Array, xl: Array, count: int) -> tuple[Any, Array]:
    """What it returns, and the objectives among that: NaN if it has failed."""
    value = function(xu, xl)
    own = value.objectives if isinstance(value, Evaluation) else value
    label = "lower.objectives"
    values = (
        point_values(own, "objectives", label)
        if xu.ndim == 1
        else batch_values(own, "objectives", label, xu.shape[1], count)
    )
    if len(values) == count:
        return value, values
    if np.isfinite(values).any():
        raise ValueError(f"tradeoffs has {count} columns, but {label} returns {len(values)} values")
    return value, np.full((count, *xu.shape[1:]), np.nan)


def _beside(value: Any, objectives: Any) -> Any:
    is_whole = isinstance(value, Evaluation)
    return dataclasses.replace(value, objectives=objectives) if is_whole else objectives


@dataclasses.dataclass(eq=False)
class _MixedValues:
    function: ModelFunction
    matrix: Array

    def __call__(self, xu: Array, xl: Array) -> Any:
        value, objectives = objectives_at(self.function, xu, xl, self.matrix.shape[1])
        with np.errstate(invalid="ignore"):
            # Not by BLAS, whose rounding would depend on the batch.
            sums = sum(
                np.multiply.outer(*pair) for pair in zip(self.matrix.T, objectives, strict=True)
            )
        return None if value is None else _beside(value, sums)


@dataclasses.dataclass(eq=False)
class _MixedSlopes:
    function: ModelFunction
    matrix: Array
    variables: int

    def __call__(self, xu: Array, xl: Array) -> Any:
        value = self.function(xu, xl)
        own = value.objectives if isinstance(value, Evaluation) else value
        if own is None:
            return value
        counts = {"objectives": self.matrix.shape[1] * self.variables}
        reader = JacobianReader(self.function, "objectives", "lower.jac", counts, self.variables)
        block = reader.blocks(own, xu.shape[1] if xu.ndim == 2 else None)["objectives"]
        dense = block.toarray() if hasattr(block, "tocsr") else as_floats(block, "objectives", "")
        return _beside(value, np.einsum("ij,j...->i...", self.matrix, dense))


class _MixedSolve:
    def __init__(self, solve: SolveFunction, mixture: Mixture) -> None:
        named = optional_parameters(solve)
        if "weights" not in named:
            raise TypeError(
                "the follower has tradeoffs, so its solve needs a parameter named weights: "
                "solve(xu, weights) must return an optimum of the objectives' weighted sum"
            )
        self.func, self._mixture = solve, mixture
        keyword, empty = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.empty
        self.__signature__ = inspect.Signature(
            [
                inspect.Parameter("xu", inspect.Parameter.POSITIONAL_ONLY),
                *(
                    own.replace(kind=keyword, default=empty if name == "weights" else own.default)
                    for name, own in named.items()
                ),
            ]
        )

    def __call__(self, xu: Array, *, weights: Array, **keywords: Any) -> Any:
        return self.func(xu, weights=self._mixture.stated_weights(weights), **keywords)
