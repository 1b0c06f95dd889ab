"""A CVXPY problem, read as a level's bounds and functions."""

import itertools
import threading
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from blemo._checks import Array, import_extra
from blemo._stating.cvxpy_trees import bottom_up, described, rebuilt

# CVXPY keeps values in its expressions, and some versions keep a mode for the whole process.
CVXPY_LOCK = threading.RLock()
_ATTRIBUTES_OF_PARAMETERS = "nonneg", "nonpos", "pos", "neg", "symmetric", "PSD", "NSD"
_OUTSIDE_DOMAIN = 1e-7  # Of the size of xl.


class CvxpyModel:
    """Expressions of our own, over one flat variable. They share with the user's problem only its
    constants and its other parameters. Matrices are flattened row by row.
    """

    def __init__(self, problem: Any, xu: Any, xl: Any, duals: Any) -> None:
        cvxpy = import_extra("cvxpy", "cvxpy", "Level.from_cvxpy")
        if not isinstance(problem, cvxpy.Problem):
            raise TypeError(f"problem must be a cvxpy.Problem, not {problem!r:.80}")
        xu, xl = _leaves("xu", xu, cvxpy.Parameter), _leaves("xl", xl, cvxpy.Variable)
        self.maximize = isinstance(problem.objective, cvxpy.Maximize)
        equalities = [c for c in problem.constraints if _is_equality(c)]
        inequalities = [c for c in problem.constraints if not _is_equality(c)]
        listed = _priced_constraints(duals, problem)
        for variable in xl:
            if variable.ndim == 2 and variable.is_symmetric() and variable.size > 1:
                equalities += [variable == variable.T] * (not variable.attributes["diag"])
            if variable.attributes["PSD"] or variable.attributes["NSD"]:
                inequalities += variable.domain
        _require_same_variables(problem, xl)
        self.others = [p for p in problem.parameters() if not _is_among(p, xu)]
        _require_no_callbacks_on(xu, self.others)
        self.begin_run()
        _require_convex(problem)
        self.bounds = [pair for variable in xl for pair in _bounds(variable)]
        flags = [np.ravel(_flagged(v, "boolean") | _flagged(v, "integer")) for v in xl]
        self.integrality: list[bool] = np.concatenate(flags).tolist()

        self.xu = [like_parameter(parameter) for parameter in xu]
        self.xl = cvxpy.Variable(len(self.bounds))
        ends = np.cumsum([0, *(variable.size for variable in xl)])
        self.parts = [
            cvxpy.reshape(self.xl[first:end], variable.shape, order="C")
            for variable, first, end in zip(xl, ends, ends[1:], strict=False)
        ]
        if xl[0].shape == self.xl.shape:  # Each node costs time, whenever a value is read.
            self.parts = [self.xl]
        self.signs = [{"nonneg": v.is_nonneg(), "nonpos": v.is_nonpos()} for v in xl]
        new = {id(a): b for a, b in zip(xu + xl, self.xu + self.parts, strict=True)}
        self.expression, *constraints = rebuilt(
            [problem.objective.expr, *inequalities, *equalities], new
        )
        self.stated_inequalities = constraints[: len(inequalities)]
        self.stated_equalities = constraints[len(inequalities) :]
        # Those whose duals are wanted, by their places among the equalities and then the others.
        order = [id(constraint) for constraint in equalities + inequalities]
        self.priced = [order.index(id(constraint)) for constraint in listed]
        self.dual_count = sum(constraint.size for constraint in listed)
        # CVXPY leaves some atoms' domains out of the program that it solves.
        atoms = [n for n in bottom_up([self.expression, *constraints]) if hasattr(n, "_domain")]
        self.domain = [limit for atom in atoms for limit in atom._domain() if limit.variables()]
        self._objective, *self._inequalities = rebuilt(
            [self.expression, *self.stated_inequalities], {}, _onto_domain
        )

    def __getstate__(self) -> Any:
        """With the leaves first, so that pickle need not descend through a deep expression."""
        constraints = [*self.stated_inequalities, *self.stated_equalities, *self.domain]
        return bottom_up(
            [self.expression, self._objective, *self._inequalities, *constraints]
        ), vars(self)

    def __setstate__(self, state: Any) -> None:
        vars(self).update(state[1])

    def _definition(self) -> Any:
        """For a fingerprint. Its own parameters only hold the last xu."""
        roots = [*self.xu, self.expression, *self.stated_inequalities, *self.stated_equalities]
        return described(roots, self.xu), self.priced

    def begin_run(self) -> None:
        for parameter in self.others:
            if parameter.value is None:
                raise ValueError(
                    f"the parameter {parameter.name()} has no value; set one, or list it in xu"
                )

    def require_signs(self, bounds: Iterable[tuple[float, float]]) -> None:
        """The leader's bounds must keep each parameter to the sign that it is declared with."""
        low, high = np.transpose(list(bounds))
        for parameter, lows, highs in zip(
            self.xu, shaped(self.xu, low), shaped(self.xu, high), strict=True
        ):
            for sign, is_declared, beyond in (
                ("nonneg", parameter.is_nonneg(), np.minimum(lows.min(), 0)),
                ("nonpos", parameter.is_nonpos(), np.maximum(highs.max(), 0)),
            ):
                if is_declared and beyond:
                    raise ValueError(
                        f"the parameter {parameter.name()} is {sign}, but the leader's bounds "
                        f"let it reach {beyond:g}"
                    )

    def functions(self) -> dict[str, Any]:
        return {
            "objectives": self.objective,
            "le": self.inequalities if self._inequalities else None,
            "eq": self.equalities if self.stated_equalities else None,
        }

    def objective(self, xu: Array, xl: Array) -> Array:
        """NaN outside the atoms' domains, where CVXPY's formulas mean nothing."""

        def read() -> list[Any]:
            allowed = _OUTSIDE_DOMAIN * np.abs(self.xl.value).max(initial=1)
            is_inside = all(np.max(_excess(limit)) <= allowed for limit in self.domain)
            return [self._objective.value if is_inside else np.nan]

        return self._values(read, xu, xl)

    def inequalities(self, xu: Array, xl: Array) -> Array:
        return self._values(lambda: [_excess(c) for c in self._inequalities], xu, xl)

    def equalities(self, xu: Array, xl: Array) -> Array:
        return self._values(lambda: [c.expr.value for c in self.stated_equalities], xu, xl)

    def misses(self, xu: Array, xl: Array) -> Array:
        """For each of the constraints' values, by how much it is not met."""
        limits: Any = self.inequalities(xu, xl) if self._inequalities else []
        return np.append(
            np.maximum(limits, 0), np.abs(self.equalities(xu, xl) if self.stated_equalities else [])
        )

    def _values(self, read: Callable[[], list[Any]], xu: Array, xl: Array) -> Array:
        if xu.ndim == 2:
            return np.transpose([self._values(read, u, x) for u, x in zip(xu.T, xl.T, strict=True)])
        with CVXPY_LOCK, np.errstate(all="ignore"):
            self.xl.save_value(np.array(xl[: self.xl.size]))
            for parameter, value in zip(self.xu, shaped(self.xu, np.array(xu)), strict=True):
                parameter.save_value(value)
            parts = [part.toarray() if hasattr(part, "toarray") else part for part in read()]
            return np.concatenate([np.ravel(part) for part in parts]).astype(float)


def shaped(leaves: list[Any], values: Array) -> list[Array]:
    ends = itertools.accumulate(leaf.size for leaf in leaves)
    return [
        values[end - leaf.size : end].reshape(leaf.shape)
        for leaf, end in zip(leaves, ends, strict=True)
    ]


def like_parameter(parameter: Any) -> Any:
    import cvxpy

    kept = {name: True for name in _ATTRIBUTES_OF_PARAMETERS if parameter.attributes[name]}
    return cvxpy.Parameter(parameter.shape, parameter.name(), **kept)


def _onto_domain(atom: Any, arguments: list[Any]) -> list[Any]:
    """An answer may lie a hair below the 0 at which a root or a power ends."""
    import cvxpy

    limited = [
        c.args[1] for c in getattr(atom, "_domain", list)() if type(c).__name__ == "Inequality"
    ]
    return [
        cvxpy.pos(new) if _is_among(old, limited) else new
        for old, new in zip(atom.args, arguments, strict=True)
    ]


def _priced_constraints(duals: Any, problem: Any) -> list[Any]:
    listed = list(duals) if isinstance(duals, list | tuple) else [duals]
    for constraint in listed:
        if not _is_among(constraint, problem.constraints):
            raise ValueError(
                f"duals must list constraints of the problem, as the very objects, not "
                f"{constraint!s:.80}"
            )
        if type(constraint).__name__ not in ("Equality", "Zero", "Inequality", "NonNeg", "NonPos"):
            raise ValueError(
                f"duals takes equalities and inequalities, not a {type(constraint).__name__}"
            )
    return listed


def _require_same_variables(problem: Any, xl: list[Any]) -> None:
    variables = problem.variables()
    for variable in variables:
        if not _is_among(variable, xl):
            raise ValueError(
                f"xl must list every variable of the problem, and lacks {variable.name()}"
            )
    for variable in xl:
        if not _is_among(variable, variables):
            raise ValueError(f"xl lists {variable.name()}, which the problem does not use")


def _require_no_callbacks_on(xu: list[Any], others: list[Any]) -> None:
    """A run never sets the user's own parameters, so such a callback would not follow them."""
    for callback in (p for p in others if type(p).__name__ == "CallbackParam"):
        before, values = [parameter.value for parameter in xu], []
        try:
            for size in 0.61, 1.37:
                for parameter in xu:
                    signed = -size if parameter.is_nonpos() else size
                    parameter.save_value(np.full(parameter.shape, signed))
                values.append(callback.value)
        finally:
            for parameter, value in zip(xu, before, strict=True):
                parameter.save_value(value)
        if not np.array_equal(*values):
            raise ValueError(
                f"the CallbackParam {callback.name()} depends on xu; state it as an expression "
                "of those parameters"
            )


def _require_convex(problem: Any) -> None:
    for part in problem.objective, *problem.constraints:
        if not part.is_dcp():
            raise ValueError(
                f"the problem is not convex by CVXPY's rules (DCP): {part!s:.200} breaks "
                "them. A parameter that weighs a convex term needs nonneg=True. State a "
                "follower that is not convex as a blemo.Level."
            )


def _bounds(variable: Any) -> Iterable[tuple[float, float]]:
    attributes = variable.attributes
    ends = [np.full(variable.shape, -np.inf), np.full(variable.shape, np.inf)]
    for end, given in zip(ends, attributes.get("bounds") or (), strict=False):
        if hasattr(given, "parameters"):
            raise ValueError(
                f"the bounds of {variable.name()} must be numbers; state those that "
                "depend on a parameter as constraints"
            )
        end[...] = end if given is None else given
    binary = _flagged(variable, "boolean")
    # Some versions' is_nonneg() holds for a variable of which only a part is boolean.
    is_nonneg = attributes["nonneg"] or attributes["pos"]
    is_nonpos = attributes["nonpos"] or attributes["neg"]
    low = np.where(binary | is_nonneg, np.maximum(ends[0], 0), ends[0])
    high = np.minimum(ends[1], np.where(binary, 1, 0 if is_nonpos else np.inf))
    if attributes["diag"] or attributes["sparsity"]:
        is_used = (
            np.eye(len(low), dtype=bool) if attributes["diag"] else _flagged(variable, "sparsity")
        )
        low, high = np.where(is_used, low, 0), np.where(is_used, high, 0)
    return zip(low.ravel().tolist(), np.ravel(high).tolist(), strict=True)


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
