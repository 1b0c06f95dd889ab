"""The native test problems."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blemo import _checks as checks
from blemo._checks import Array
from blemo._native import core
from blemo._stating.problem import Level, Problem
from blemo._testproblems.fronts import true_front

# Each problem's parameters, with their defaults.
PROBLEMS: dict[str, dict[str, float]] = {
    **{f"problem{number}": {"K": 13} if number == 4 else {} for number in range(1, 6)},
    **{f"ds{number}": {"K": 10, "tau": 1.0} for number in (1, 2, 3)},
    **{f"ds{number}": {"K": 5, "L": 4} for number in (4, 5)},
    **{f"smd{number}": {"n_upper": 2, "n_lower": 3} for number in range(1, 13)},
}


class NativeProblem(Problem):
    """A test problem that runs in C++. Its levels can be called like a user's, in either mode."""

    def __init__(self, name: str, parameters: dict[str, float]) -> None:
        self.name = name
        self.parameters = parameters
        evaluator = self._evaluator()
        levels = []
        for index in 0, 1:
            shape = evaluator.shape(index)
            objectives = functools.partial(self._outputs, index, slice(shape.objectives))
            le = functools.partial(self._outputs, index, slice(shape.objectives, None))
            bounds = list(zip(shape.low, shape.high, strict=True))
            levels.append(Level(objectives, bounds, le=le if shape.inequalities else None))
        super().__init__(*levels, vectorized=True)

    @property
    def label(self) -> str:
        """The name, and any parameters that are not the default."""
        changed = self.parameters.items() - PROBLEMS[self.name].items()
        return " ".join([self.name, *(f"{key}={value:g}" for key, value in sorted(changed))])

    def pareto_front(self, n: int = 500) -> Array:
        """Up to `n` evenly spread points of the leader's true front, sorted, a row each.

        Raises:
            ValueError: If the front is not known for these parameters.
        """
        return true_front(self.name, self.parameters, checks.whole_number("n", n, 1, 1_000_000))

    def _evaluator(self) -> core.Evaluator:
        return core.native_evaluator(self.name, **self.parameters)

    def _outputs(self, level: int, rows: slice, xu: ArrayLike, xl: ArrayLike) -> Array:
        upper, lower = (np.asarray(x, float) for x in (xu, xl))
        columns = upper.reshape(len(upper), -1), lower.reshape(len(lower), -1)
        outputs = self._evaluator().evaluate(level, *columns)[rows]
        return outputs[:, 0] if upper.ndim == 1 else outputs

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(get_problem, self.name, **self.parameters), ()

    def __repr__(self) -> str:
        settings = "".join(f", {key}={value:g}" for key, value in self.parameters.items())
        return f"get_problem({self.name!r}{settings})"


def get_problem(name: str, **parameters: float) -> NativeProblem:
    """A native test problem, with ``pareto_front(n)`` where its front is known.

    Args:
        name: problem1 to problem5, ds1 to ds5, or smd1 to smd12.
        **parameters: ``K`` for problem4 and the ds problems, ``tau`` for ds1 to ds3, ``L`` for
            ds4 and ds5, ``n_upper`` and ``n_lower`` for the smd problems.
    """
    if str(name).lower() not in PROBLEMS:
        raise ValueError(f"unknown problem {name!r}; {checks.suggestion(str(name), PROBLEMS)}")
    name = name.lower()
    chosen = dict(PROBLEMS[name])
    for key, value in parameters.items():
        if key not in chosen:
            raise ValueError(f"{name} has no parameter {key!r}; {checks.suggestion(key, chosen)}")
        if key == "tau":
            chosen[key] = checks.real_number(key, value, -1e6, 1e6)
        else:
            least = 2 if key in ("n_upper", "n_lower") or name == "ds3" else 1
            chosen[key] = checks.whole_number(key, value, least, checks.MAX_VARIABLES // 2)
    if "n_upper" in chosen and chosen["n_lower"] <= chosen["n_upper"] // 2:
        raise ValueError(
            f"n_lower must be above n_upper // 2 = {chosen['n_upper'] // 2}, "
            f"not {chosen['n_lower']}"
        )
    return NativeProblem(name, chosen)


def known_front(problem: Problem) -> Array | None:
    try:
        return problem.pareto_front(1000) if isinstance(problem, NativeProblem) else None
    except ValueError:
        return None
