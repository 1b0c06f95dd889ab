"""A CVXPY problem, read as a level's bounds and functions."""

import copy
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from blemo._checks import Array, import_extra

# Values live in the user's own CVXPY objects while they are evaluated.
_VALUES_LOCK = threading.RLock()


class CvxpyModel:
    """`xu` and `xl` are lists of CVXPY's leaves. Matrices are flattened row by row."""

    def __init__(self, problem: Any, xu: Any, xl: Any) -> None:
        cvxpy = import_extra("cvxpy", "cvxpy", "Level.from_cvxpy")
        if not isinstance(problem, cvxpy.Problem):
            raise TypeError(f"problem must be a cvxpy.Problem, not {problem!r:.80}")
        self.problem = problem
        self.xu = _leaves("xu", xu, cvxpy.Parameter)
        self.xl = _leaves("xl", xl, cvxpy.Variable)
        self.maximize = isinstance(problem.objective, cvxpy.Maximize)
        self._equalities = [c for c in problem.constraints if _is_equality(c)]
        self._inequalities = [c for c in problem.constraints if not _is_equality(c)]
        for variable in self.xl:
            if variable.ndim == 2 and variable.is_symmetric() and variable.size > 1:
                self._equalities.append(variable == variable.T)
            if variable.attributes["PSD"] or variable.attributes["NSD"]:
                self._inequalities += variable.domain
        self._require_same_variables()
        self.begin_run()
        self._require_convex()

    def begin_run(self) -> None:
        for parameter in self.problem.parameters():
            if parameter.value is None and not _is_among(parameter, self.xu):
                raise ValueError(
                    f"the parameter {parameter.name()} has no value; set one, or list it in xu"
                )

    def _require_same_variables(self) -> None:
        variables = self.problem.variables()
        for variable in variables:
            if not _is_among(variable, self.xl):
                raise ValueError(
                    f"xl must list every variable of the problem, and lacks {variable.name()}"
                )
        for variable in self.xl:
            if not _is_among(variable, variables):
                raise ValueError(f"xl lists {variable.name()}, which the problem does not use")

    def _require_convex(self) -> None:
        for part in self.problem.objective, *self.problem.constraints:
            if not part.is_dcp():
                raise ValueError(
                    f"the problem is not convex by CVXPY's rules (DCP): {part!s:.200} breaks "
                    "them. A parameter that weighs a convex term needs nonneg=True. State a "
                    "follower that is not convex as a blemo.Level."
                )

    def bounds(self) -> list[tuple[float, float]]:
        pairs: list[tuple[float, float]] = []
        for variable in self.xl:
            ends = [np.full(variable.shape, -np.inf), np.full(variable.shape, np.inf)]
            for end, given in zip(ends, variable.attributes.get("bounds") or (), strict=False):
                if hasattr(given, "parameters"):
                    raise ValueError(
                        f"the bounds of {variable.name()} must be numbers; state those that "
                        "depend on a parameter as constraints"
                    )
                end[...] = end if given is None else given
            binary = _flagged(variable, "boolean")
            # Some versions' is_nonneg() holds for a variable of which only a part is boolean.
            is_nonneg = variable.attributes["nonneg"] or variable.attributes["pos"]
            is_nonpos = variable.attributes["nonpos"] or variable.attributes["neg"]
            low = np.where(binary | is_nonneg, np.maximum(ends[0], 0), ends[0])
            high = np.minimum(ends[1], np.where(binary, 1, 0 if is_nonpos else np.inf))
            pairs += zip(low.ravel().tolist(), np.ravel(high).tolist(), strict=True)
        return pairs

    def integrality(self) -> list[bool]:
        flags = [np.ravel(_flagged(v, "boolean") | _flagged(v, "integer")) for v in self.xl]
        return list(np.concatenate(flags).tolist())

    def functions(self) -> dict[str, Any]:
        return {
            "objectives": self.objective,
            "le": self.inequalities if self._inequalities else None,
            "eq": self.equalities if self._equalities else None,
        }

    def objective(self, xu: Array, xl: Array) -> Array:
        return self._values(lambda: [self.problem.objective.value], xu, xl)

    def inequalities(self, xu: Array, xl: Array) -> Array:
        return self._values(lambda: [_excess(c) for c in self._inequalities], xu, xl)

    def equalities(self, xu: Array, xl: Array) -> Array:
        return self._values(lambda: [c.expr.value for c in self._equalities], xu, xl)

    def value_and_violation(self, xu: Array, xl: Array) -> tuple[float, float]:
        def read() -> list[Any]:
            misses = [_excess(c) for c in self._inequalities]
            return [self.problem.objective.value, *misses, *(c.residual for c in self._equalities)]

        values = self._values(read, xu, xl)
        return values[0], values[1:].max(initial=0)

    def _values(self, read: Callable[[], list[Any]], xu: Array, xl: Array) -> Array:
        if xu.ndim == 2:
            return np.transpose([self._values(read, u, x) for u, x in zip(xu.T, xl.T, strict=True)])
        leaves = self.xu + self.xl
        with _VALUES_LOCK, np.errstate(all="ignore"):
            before = [leaf.value for leaf in leaves]
            try:
                for leaf, value in zip(leaves, shaped(leaves, np.append(xu, xl)), strict=True):
                    leaf.save_value(value)
                return np.concatenate([np.ravel(part) for part in read()]).astype(float)
            finally:
                for leaf, value in zip(leaves, before, strict=True):
                    leaf.save_value(value)

    def copy(self) -> "CvxpyModel":
        """One with leaves of its own, which CVXPY may fill as it solves."""
        with _VALUES_LOCK:
            parts = self.problem.objective, self.problem.constraints, self.xu, self.xl
            objective, constraints, xu, xl = copy.deepcopy(parts)
        return CvxpyModel(type(self.problem)(objective, constraints), xu, xl)


def shaped(leaves: list[Any], values: Array) -> list[Array]:
    parts = np.split(values, np.cumsum([leaf.size for leaf in leaves])[:-1])
    return [part.reshape(leaf.shape) for leaf, part in zip(leaves, parts, strict=True)]


def _leaves(name: str, given: Any, kind: type) -> list[Any]:
    leaves: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if not leaves or not all(isinstance(leaf, kind) for leaf in leaves):
        raise TypeError(
            f"{name} must be a cvxpy.{kind.__name__} or a list of them, not {given!r:.80}"
        )
    for index, leaf in enumerate(leaves):
        if _is_among(leaf, leaves[:index]):
            raise ValueError(f"{name} lists {leaf.name()} twice")
        if leaf.is_complex():
            raise ValueError(f"{name} must be real, and {leaf.name()} is complex")
    return leaves


def _is_among(leaf: Any, leaves: list[Any]) -> bool:
    return any(leaf is other for other in leaves)  # CVXPY's == makes a constraint.


def _is_equality(constraint: Any) -> bool:
    return type(constraint).__name__ in ("Equality", "Zero")


def _excess(constraint: Any) -> Any:
    is_plain = type(constraint).__name__ == "Inequality"
    return constraint.expr.value if is_plain else constraint.violation()


def _flagged(variable: Any, attribute: str) -> Any:
    """CVXPY takes a flag, or the indices of some entries."""
    given = variable.attributes[attribute]
    flags = np.full(variable.shape, given is True)
    if given and given is not True:
        flags[tuple(given)] = True
    return flags
