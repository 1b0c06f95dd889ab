"""A follower stated as a linear program."""

import copy
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blemo._checks import MAX_SOLVED_VARIABLES, Array, flag
from blemo._stating.coefficients import LinearModel, Priced, SemiContinuous
from blemo._stating.problem import Level, bound_pairs, require_priceable
from blemo._stating.variables import nearest_choices

_MOST_TRIES = 100


class LinearLevel(Level):
    """A follower whose problem is an LP or a MILP, which HiGHS solves exactly.

    It minimises ``c @ xl`` subject to ``A_ub @ xl <= b_ub`` and ``A_eq @ xl == b_eq``, as
    ``scipy.optimize.linprog`` does. Each of these five is an array, a sparse matrix, or a function
    of ``xu`` that returns one. A function gets one ``xu`` a call, in every calling mode; None or
    NaN from it makes that ``xu`` infeasible.

    Args:
        c: The costs, or a row of them per objective.
        bounds: A (low, high) pair per variable, or one for all, or a ``scipy.optimize.Bounds``.
            None or NaN is no bound.
        A_ub: The inequalities, a row each.
        b_ub: Their limits.
        A_eq: The equalities, a row each.
        b_eq: Their values.
        maximize: One flag, or one per objective.
        integrality: As in ``scipy.optimize.milp``, per variable or for all: 1 for a whole number, 2
            for one that is 0 or within its bounds, and 3 for both.
        names: A name per variable, and perhaps then one per dual.
        objective_names: A name per objective.
        duals: Append to ``xl`` the marginals of `A_ub`'s rows, then those of `A_eq`'s. As in
            ``linprog``, each is the optimal value's derivative by its row's limit. Where they are
            not unique, they are a tie like any other. It needs one objective, and no integers.
        tradeoffs: As for a `Level`.
    """

    def __init__(
        self,
        c: Any,
        bounds: Any,
        *,
        A_ub: Any = None,
        b_ub: Any = None,
        A_eq: Any = None,
        b_eq: Any = None,
        maximize: bool | Sequence[bool] = False,
        integrality: bool | int | Sequence[bool | int] | None = None,
        names: Sequence[str] | None = None,
        objective_names: Sequence[str] | None = None,
        duals: bool = False,
        tradeoffs: ArrayLike | None = None,
    ) -> None:
        if c is None:
            raise TypeError("c must be an array of costs or a function of xu, not None")
        pairs = _pairs(bounds, _width(c, bounds, A_ub, A_eq))
        whole, semi_continuous = _kinds(integrality, pairs)
        parts = {"c": c, "A_ub": A_ub, "b_ub": b_ub, "A_eq": A_eq, "b_eq": b_eq}
        model = LinearModel(len(pairs), semi_continuous, **parts)
        self._structure = model
        self._dual_names = None
        if flag("duals", duals) and names is not None and not isinstance(names, str):
            names, self._dual_names = names[: len(pairs)], list(names[len(pairs) :])
        super().__init__(
            model.objectives,
            pairs,
            le=model.inequalities if model.has_rows("ub") else None,
            eq=model.equalities if model.has_rows("eq") else None,
            maximize=maximize,
            integrality=whole,
            names=names,
            objective_names=objective_names,
            tradeoffs=tradeoffs,
        )
        self._lacks_duals = bool(duals)
        if duals:
            require_priceable(
                any(self.integrality) or len(semi_continuous.variables) > 0,
                1 if self.tradeoffs is None else self.tradeoffs.shape[1],
            )
            self._append_duals(model, None)

    def _for_leader(self, leader: Level) -> Level:
        """Where a matrix and its limits are both functions, only a call tells their rows."""
        if not self._lacks_duals:
            return self
        level = copy.copy(self)
        assert isinstance(level._structure, LinearModel)
        low, high = np.transpose(leader.bounds)
        low = np.where(np.isinf(low), np.minimum(high - 1, 0), low)
        high = np.where(np.isinf(high), low + 1, high)
        for shares in np.random.default_rng(0).random((_MOST_TRIES, len(low))):
            xu = low + shares * (high - low)
            xu = nearest_choices(leader._kinds, np.where(leader.integrality, np.round(xu), xu))
            if level._append_duals(level._structure, xu):
                return level
        raise ValueError(
            f"duals=True needs the number of rows, but b_ub or b_eq failed at all {_MOST_TRIES} "
            "xu tried; give each or its matrix as an array"
        )

    def _append_duals(self, model: LinearModel, xu: Array | None) -> bool:
        inequalities, equalities = (model.count_rows(kind, xu) for kind in ("ub", "eq"))
        if inequalities is None or equalities is None:
            return False
        names = [f"dual_ub{i + 1}" for i in range(inequalities)]
        names += [f"dual_eq{i + 1}" for i in range(equalities)]
        if self._dual_names and len(self._dual_names) != len(names):
            raise ValueError(
                f"names must have {model.variables} names, or {model.variables + len(names)} with "
                f"the duals, not {model.variables + len(self._dual_names)}"
            )
        model.priced = Priced(len(names))
        self._report(self._dual_names or names, bool(self.names))
        self._lacks_duals = False
        return True


def _width(c: Any, bounds: Any, *matrices: Any) -> int | None:
    """The number of variables, if a part that is no function tells it."""
    for part in (*matrices, c):
        try:
            shape = part.shape if hasattr(part, "shape") else np.shape(part)
        except ValueError:  # Reading the part names that fault.
            continue
        if shape and math.prod(shape):
            # Beside a list of one pair, a column of costs is one variable with several objectives.
            is_single = isinstance(bounds, Sequence) and len(bounds) == 1
            return int(shape[0] if part is c and shape[1:] == (1,) and not is_single else shape[-1])
    return None


def _pairs(bounds: Any, width: int | None) -> list[Any]:
    def is_end(value: Any) -> bool:
        return value is None or isinstance(value, numbers.Real)

    bounds = (0, None) if bounds is None else bounds
    is_list = isinstance(bounds, Sequence) or np.ndim(bounds) == 1
    is_one = is_list and len(bounds) == 2 and all(map(is_end, bounds))
    if is_one and width is None:
        raise ValueError(
            f"bounds={bounds!r} does not tell the number of variables, and neither does c, A_ub or "
            "A_eq as a function; give a pair for each"
        )
    pairs = bound_pairs([bounds] if is_one else bounds, MAX_SOLVED_VARIABLES)
    pairs = [
        [None if isinstance(end, float) and math.isnan(end) else end for end in pair]
        if isinstance(pair, list | tuple | np.ndarray)
        else pair
        for pair in pairs
    ]
    return pairs * width if len(pairs) == 1 and width else pairs


def _kinds(integrality: Any, pairs: list[Any]) -> tuple[Any, SemiContinuous]:
    """The flags for whole numbers. The bounds of the semi-continuous are widened to hold 0."""
    is_list = isinstance(integrality, Iterable) and not isinstance(integrality, str)
    codes = list(integrality) if is_list else [0 if integrality is None else integrality]
    codes *= len(pairs) if len(codes) == 1 else 1
    chosen = [
        j
        for j, code in enumerate(codes[: len(pairs)])
        if isinstance(code, numbers.Real) and code in (2, 3)
    ]
    ranges = np.empty((len(chosen), 2))
    for row, j in zip(ranges, chosen, strict=True):
        row[:] = pairs[j]
        if not -math.inf < row[0] <= row[1] < math.inf:
            raise ValueError(
                f"variable {j} is semi-continuous, and needs finite bounds, not {pairs[j]}"
            )
        pairs[j], codes[j] = (min(row[0], 0), max(row[1], 0)), codes[j] == 3
    return codes, SemiContinuous(np.array(chosen, int), *ranges.T)
