"""Which descent, if any, suits a problem."""

from typing import TYPE_CHECKING

from blemo._checks import MOST_DIFFERENCED
from blemo._native import core
from blemo._running.connection import Connection
from blemo._solving.questions import Kind
from blemo._stating.coefficients import LinearModel
from blemo._stating.problem import followers_of, has_functions
from blemo._testproblems.catalogue import NativeProblem

if TYPE_CHECKING:
    from blemo._guiding.search import GuidedSearch

_MOST_EXCHANGED = 100
_LEAST_GRADIENTS = 20  # That the caps must allow.
_EVALUATIONS_PER_RESPONSE = 50


def guided_search(connection: Connection) -> "GuidedSearch | None":
    """SciPy is imported only if there is one, since that takes longer than many runs."""
    problem = connection.problem
    if isinstance(problem, NativeProblem):
        return None
    is_given = problem.upper.hypergradient is not None
    if connection.evaluator.followers_weights() > 1:
        if is_given:
            raise ValueError("hypergradient needs a follower with one objective, or one tradeoff")
        return None
    from blemo._guiding.calls import Calls
    from blemo._guiding.opposition import opposed_outputs

    calls, followers = Calls(connection), followers_of(problem)
    variables = len(calls.upper.movable)
    is_plain = all(has_functions(level) and not level._reported for level in followers)
    is_plain &= not problem.lower._is_game and not problem.pessimistic
    may_oppose = is_plain and not is_given and not problem.lower._members
    opposition = opposed_outputs(calls) if may_oppose and 1 < variables <= _MOST_EXCHANGED else None
    if opposition is not None and core.is_on("worst_case_cuts"):
        from blemo._guiding.exchange import Exchange
        from blemo._guiding.search import GuidedSearch

        return GuidedSearch(calls, Exchange(calls, *opposition))
    is_traced = problem.upper._traced is not None
    is_due = (
        is_plain and (is_traced or variables > MOST_DIFFERENCED) and not _only_jumps(connection)
    )
    if variables == 0 or not (is_given or (is_due and core.is_on("response_derivatives"))):
        return None
    from blemo._guiding.gradient_descent import GradientDescent
    from blemo._guiding.search import GuidedSearch

    descent = GradientDescent(calls)
    cost, left = descent.implicit.usual_cost(), connection.left()[1]
    is_dear = cost > _EVALUATIONS_PER_RESPONSE * variables and connection.solver_kind is not None
    is_dear |= left is not None and _LEAST_GRADIENTS * cost > left
    return GuidedSearch(calls, descent) if is_given or not is_dear else None


def _only_jumps(connection: Connection) -> bool:
    """A linear follower's answer does, if only its costs move."""
    return connection.solver_kind == Kind.EXACT and all(
        isinstance(model := level._structure, LinearModel)
        and not any(map(model.varies, ("A_ub", "b_ub", "A_eq", "b_eq")))
        for level in followers_of(connection.problem)
    )
