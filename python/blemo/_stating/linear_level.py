"""A follower stated as a linear program."""

from collections.abc import Sequence
from typing import Any

from blemo._checks import MAX_SOLVED_VARIABLES
from blemo._stating.coefficients import LinearModel
from blemo._stating.problem import Level, bound_pairs


class LinearLevel(Level):
    """A follower whose problem is an LP or a MILP, which HiGHS solves exactly.

    It minimises ``c @ xl`` subject to ``A_ub @ xl <= b_ub`` and ``A_eq @ xl == b_eq``, as
    ``scipy.optimize.linprog`` does. Each of these five is an array, a sparse matrix, or a function
    of ``xu`` that returns one. A function gets one ``xu`` a call, in every calling mode; None or
    NaN from it makes that ``xu`` infeasible.

    Args:
        c: The costs, or a row of them per objective.
        bounds: A (low, high) pair per variable, as in `Level`. There is no default of 0.
        A_ub: The inequalities, a row each.
        b_ub: Their limits.
        A_eq: The equalities, a row each.
        b_eq: Their values.
        maximize: One flag, or one per objective.
        integrality: A flag per variable, true for whole numbers.
        names: A name per variable.
        objective_names: A name per objective.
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
        integrality: bool | Sequence[bool | int] | None = None,
        names: Sequence[str] | None = None,
        objective_names: Sequence[str] | None = None,
    ) -> None:
        if c is None:
            raise TypeError("c must be an array of costs or a function of xu, not None")
        pairs = bound_pairs(bounds, MAX_SOLVED_VARIABLES)
        model = LinearModel(len(pairs), c=c, A_ub=A_ub, b_ub=b_ub, A_eq=A_eq, b_eq=b_eq)
        self._structure = model
        super().__init__(
            model.objectives,
            pairs,
            le=model.inequalities if model.has_rows("ub") else None,
            eq=model.equalities if model.has_rows("eq") else None,
            maximize=maximize,
            integrality=integrality,
            names=names,
            objective_names=objective_names,
        )
