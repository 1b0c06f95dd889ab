"""What can be proved."""

import numpy as np

from blemo._algebra.form import Algebra, Party, is_convex

MOST_OBJECTIVES = 3


def obstacle(algebra: Algebra) -> str | None:
    """What stands in the way of a proof, as the object of "cannot take"."""
    if (count := len(algebra.leader.objectives)) > MOST_OBJECTIVES:
        return f"more than {MOST_OBJECTIVES} objectives of the leader's, and it has {count}"
    return next(filter(None, (obstacle_in(algebra, party) for party in algebra.followers)), None)


def obstacle_in(algebra: Algebra, follower: Party) -> str | None:
    columns, own = algebra.columns, follower.own
    names = columns.names[own]
    integers = np.flatnonzero(columns.whole[own])
    has_trade_offs = len(follower.objectives) > 1
    for objective in follower.objectives:
        square = objective.sign * objective.square[own][:, own]
        if square.nnz == 0:
            continue
        first, second = (names[places[0]] for places in square.nonzero())
        term = f"the term {first} * {second} of a follower's objective"
        if len(integers) or has_trade_offs:
            has = f"the integer {names[integers[0]]}" if len(integers) else "several objectives"
            return f"{term}, since that follower has {has}"
        if not is_convex(square):
            return f"a follower's objective that is not convex, with the term {first} * {second}"
    if len(integers) == 0:
        return None
    if has_trade_offs:
        return (
            f"a follower with several objectives and the integer {names[integers[0]]}, since "
            "weights do not reach all of its efficient answers"
        )
    links = np.unique(follower.rows.matrix[:, : algebra.leaders].nonzero()[1])
    for j in links[~columns.whole[links] & (columns.low[links] < columns.high[links])]:
        return (
            f"an integer follower with the continuous linking variable {columns.names[j]}, since "
            "its optimum need not exist"
        )
    return None


def has_finite_front(algebra: Algebra) -> bool:
    """For certain: all of its objectives but one have whole variables alone."""
    whole = algebra.columns.whole
    loose = [
        not (whole[objective.linear != 0].all() and whole[objective.square.indices].all())
        for objective in algebra.leader.objectives
    ]
    return sum(loose) <= 1


def has_curved_front(algebra: Algebra) -> bool:
    """As a rule. A leader with whole variables has a curve only along a follower's ties."""
    has_trade_offs = any(len(follower.objectives) > 1 for follower in algebra.followers)
    is_discrete = algebra.columns.whole[: algebra.leaders].all() and not has_trade_offs
    return not is_discrete and not has_finite_front(algebra)
