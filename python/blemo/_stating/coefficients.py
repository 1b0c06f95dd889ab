"""A linear follower's arrays, read at an xu."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from blemo._checks import MAX_BOUND, Array

Matrix = Any  # A scipy.sparse.csr_array.
_NO_LIMIT = 1e300  # An infinite b_ub, as a constraint's value sees it.


@dataclass(frozen=True)
class Coefficients:
    """A part that does not depend on xu is the same object each time."""

    c: Array  # A row per objective.
    A_ub: Matrix
    b_ub: Array
    A_eq: Matrix
    b_eq: Array


class SemiContinuous(NamedTuple):
    """Variables that are either 0 or within a range."""

    variables: Any
    low: Array
    high: Array

    def excesses(self, xl: Array) -> Array:
        x = xl[self.variables].T
        return np.asarray(np.minimum(np.abs(x), np.maximum(self.low - x, x - self.high)).T)


class Priced(NamedTuple):
    """Which duals follow the variables in xl."""

    duals: int
    # A row each, over the marginals of the inequalities and then the equalities. None is all.
    sums: Matrix | None = None


@dataclass(frozen=True)
class QuadraticModel:
    """It minimises costs_at(xu) @ xl + xl @ hessian @ xl / 2, which is convex."""

    objective: Callable[[Array, Array], Array]  # As it is stated.
    sign: float
    hessian: Matrix
    costs_at: Callable[[Array], Array]
    matrix: Matrix
    limits_of: Callable[[Array], Array]  # The rows' lows, and then their highs.
    bounds: Array
    priced: tuple[int, ...]  # The rows whose duals follow the variables in xl.

    def limits_at(self, xu: Array) -> Array:
        return np.asarray(self.limits_of(xu)).reshape(2, -1)

    def begin_run(self) -> None:
        """It reads no data of the user's."""


class LinearModel:
    """Reads the parts, and gives the follower's functions as any other level has them."""

    priced: Priced | None = None
    offset: Callable[[Array], Array] | None = None  # Each objective's terms in xu alone.
    _mixing: Array | None = None  # What the stated costs are multiplied by.

    def __init__(self, variables: int, semi_continuous: SemiContinuous, **parts: Any) -> None:
        self.variables = variables
        self.semi_continuous = semi_continuous
        self._labels: dict[str, tuple[str, list[Any]]] = {}
        for kind in "ub", "eq":
            matrix, limits = f"A_{kind}", f"b_{kind}"
            if (parts[matrix] is None) != (parts[limits] is None):
                given, missing = (limits, matrix) if parts[matrix] is None else (matrix, limits)
                raise ValueError(f"{given} was given without {missing}")
            if parts[matrix] is None:
                parts |= {matrix: np.empty((0, variables)), limits: np.empty(0)}
        self._functions = {name: part for name, part in parts.items() if callable(part)}
        self._arrays = {name: part for name, part in parts.items() if not callable(part)}
        self._constants = self._read_arrays()  # The copies that a run works with.
        self._first_shapes: dict[str, tuple[int, ...]] = {}
        self._last: tuple[bytes, Coefficients | None] = b"", None

    def _definition(self) -> Any:
        """For a fingerprint."""
        return self._functions, self._read_arrays(), self.offset, self.priced, self.semi_continuous

    def _read_arrays(self) -> dict[str, Any]:
        constants = {}
        for name, array in self._arrays.items():
            part = self._read(name, array)
            if part is None:
                raise ValueError(f"{name} must hold finite numbers, not {array!r:.80}")
            constants[name] = self._mixed(part) if name == "c" else part
        _require_matching_rows(constants)
        return constants

    def with_costs_mixed(self, matrix: Array) -> "LinearModel":
        model = copy.copy(self)
        model._mixing, model._last = matrix, (b"", None)
        model._constants = model._read_arrays()
        return model

    def _mixed(self, costs: Array) -> Array:
        if self._mixing is not None and self._mixing.shape[1] != len(costs):
            raise ValueError(
                f"tradeoffs has {self._mixing.shape[1]} columns, but c has {len(costs)} rows"
            )
        return costs if self._mixing is None else self._mixing @ costs

    def varies(self, name: str) -> bool:
        return name in self._functions

    def has_rows(self, kind: str) -> bool:
        has_ranges = kind == "ub" and len(self.semi_continuous.variables) > 0
        return has_ranges or self.varies(f"b_{kind}") or len(self._constants[f"b_{kind}"]) > 0

    def count_rows(self, kind: str, xu: Array | None) -> int | None:
        """None if only a function tells it, and there is no xu or the function fails there."""
        for name in f"b_{kind}", f"A_{kind}":
            if name in self._constants:
                return int(self._constants[name].shape[0])
        limits = None if xu is None else self.call(f"b_{kind}", xu)
        return None if limits is None else len(limits)

    def at(self, xu: Array) -> Coefficients | None:
        """None where a function fails."""
        key, (last_key, last) = xu.tobytes(), self._last
        if key != last_key:
            parts = self._constants | {name: self.call(name, xu) for name in self._functions}
            last = None
            if all(part is not None for part in parts.values()):
                _require_matching_rows(parts)
                last = Coefficients(**parts)
            self._last = key, last
        return last

    def call(self, name: str, xu: Array) -> Any:
        try:
            part = self._read(name, self._functions[name](xu.copy()))
            part = self._mixed(part) if name == "c" and part is not None else part
            if part is not None and self._first_shapes.setdefault(name, part.shape) != part.shape:
                raise ValueError(
                    f"{name} returned shape {part.shape}, but {self._first_shapes[name]} at first; "
                    "the shape must not change"
                )
        except Exception as error:
            error.add_note(f"blemo: raised by lower.{name} at xu={xu.tolist()}")
            raise
        return part

    def begin_run(self) -> None:
        """Between runs, the arrays and the data that the functions read may have changed."""
        for name, part in self._read_arrays().items():
            known = self._constants[name]
            if part.shape != known.shape:
                raise ValueError(
                    f"{name} has shape {part.shape}, but had {known.shape} when the LinearLevel "
                    "was made; make a new one"
                )
            # Another run may be under way, whose solver knows an unchanged part by its identity.
            if (part != known).sum():
                self._constants[name] = part
        self._first_shapes = {}
        self._last = b"", None

    def objectives(self, xu: Array, xl: Array) -> Any:
        values = self._values(lambda parts, x: parts.c @ x, xu, xl)
        return values if self.offset is None else values + self.offset(xu)

    def inequalities(self, xu: Array, xl: Array) -> Any:
        def excesses(parts: Coefficients, x: Array) -> Array:
            rows = parts.A_ub @ x - _beside(parts.b_ub, x)
            return np.concatenate([rows, self.semi_continuous.excesses(x)])

        return self._values(excesses, xu, xl)

    def equalities(self, xu: Array, xl: Array) -> Any:
        return self._values(lambda p, x: p.A_eq @ x - _beside(p.b_eq, x), xu, xl)

    def _values(self, formula: Callable[[Coefficients, Array], Array], xu: Array, xl: Array) -> Any:
        xl = xl[: self.variables]
        if xu.ndim == 1:
            parts = self.at(xu)
            return None if parts is None else formula(parts, xl)
        # Points come in runs that share an xu.
        starts = [0, *(np.flatnonzero((xu[:, 1:] != xu[:, :-1]).any(axis=0)) + 1)]
        values = None
        for first, end in zip(starts, [*starts[1:], xu.shape[1]], strict=True):
            if (parts := self.at(xu[:, first])) is not None:
                block = formula(parts, xl[:, first:end])
                values = np.full((len(block), xu.shape[1]), np.nan) if values is None else values
                values[:, first:end] = block
        return values

    def _require_same_order(self, name: str, value: Any) -> None:
        """Parts are read by position, so pandas labels that two of them share must line up."""
        if not hasattr(value, "axes"):
            return
        axes = ["variables"] if name == "c" else [f"rows of {name[2:]}", "variables"]
        own = value.axes[-1:] if name == "c" and value.shape[-1] == self.variables else value.axes
        for axis, labels in zip(
            axes[-1:] if name.startswith("A") and value.ndim == 1 else axes, own, strict=False
        ):
            first, known = self._labels.setdefault(axis, (name, list(labels)))
            if list(labels) != known and set(labels) == set(known):
                raise ValueError(
                    f"{name} has the labels {list(labels)!r:.200}, but {first} has them in the "
                    f"order {known!r:.200}; line them up, as with reindex"
                )

    def _read(self, name: str, value: Any) -> Any:
        """A copy, or None if it holds a value that is not finite."""
        if value is None:
            return None
        self._require_same_order(name, value)
        is_sparse = hasattr(value, "tocsr")
        if not (is_sparse and name.startswith("A")):
            value = _as_array(name, value.toarray() if is_sparse else value)
        if name.startswith("b"):
            if value.ndim > 1 and value.size not in (0, max(value.shape)):
                raise ValueError(f"{name} must have a value per row, not shape {value.shape}")
            is_free = (value == np.inf) & (name == "b_ub")
            return value.ravel() if ((np.abs(value) <= MAX_BOUND) | is_free).all() else None
        if not is_sparse and value.size == 1 and not np.isfinite(value).all():
            return None
        shape = value.shape
        if len(shape) < 2:
            value = value.reshape((1, -1) if shape != (0,) else (0, self.variables))
        elif name == "c" and shape == (self.variables, 1):
            value = value.T
        if value.ndim != 2 or value.shape[1] != self.variables:
            raise ValueError(
                f"{name} must have a column for each of the {self.variables} variables, "
                f"not shape {shape}"
            )
        if name == "c":
            return value if np.abs(value).max(initial=0) <= MAX_BOUND else None
        from scipy import sparse

        matrix = sparse.csr_array(value, dtype=float, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix if np.abs(matrix.data).max(initial=0) <= MAX_BOUND else None


def _as_array(name: str, value: Any) -> Array:
    try:
        if not np.iscomplexobj(value):
            return np.array(value, dtype=float)
    except (TypeError, ValueError):
        pass
    raise TypeError(
        f"{name} must be an array of real numbers, a sparse matrix, or a function of xu that "
        f"returns one, not {value!r:.80}"
    )


def _beside(limits: Array, xl: Array) -> Array:
    return np.minimum(limits, _NO_LIMIT).reshape((-1,) + (1,) * (xl.ndim - 1))


def _require_matching_rows(parts: dict[str, Any]) -> None:
    for kind in "ub", "eq":
        matrix, limits = parts.get(f"A_{kind}"), parts.get(f"b_{kind}")
        if matrix is not None and limits is not None and matrix.shape[0] != len(limits):
            raise ValueError(
                f"A_{kind} has {matrix.shape[0]} rows, but b_{kind} has {len(limits)} values"
            )
