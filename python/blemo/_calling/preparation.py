"""Turns a problem as it was stated into the one that is run."""

import copy
import itertools

from blemo import _checks as checks
from blemo._calling.mixing import mixed
from blemo._calling.returns import ROLES
from blemo._fingerprints.walk import Identity, Walk
from blemo._stating.problem import Level, Problem, followers_of

_SET_BY_USERS = "solve", "jac", "hypergradient", "tradeoffs"  # No reader sets these.


def current(problem: Problem) -> Problem:
    """The same problem, unless it is from a Pyomo model that has changed since."""
    for index, side in enumerate(("upper", "lower")):
        level = getattr(problem, side, None)
        if level is None or level._source is None:
            continue
        read = level._source.levels()[index]
        if read._origin is not level._origin:
            problem, read = copy.copy(problem), copy.copy(read)
            for name in _SET_BY_USERS:
                setattr(read, name, getattr(level, name))
            setattr(problem, side, read)
    return problem


def prepared(problem: Problem) -> Problem:
    """The `current` problem, unless it has `autodiff` or `tradeoffs`."""
    problem = current(problem)
    followers = followers_of(problem) if hasattr(problem, "lower") else ()
    if problem.autodiff is None and all(level.tradeoffs is None for level in followers):
        return problem
    stated, problem = problem, copy.copy(problem)
    if stated.autodiff is not None:
        # What is compiled serves later runs too, but JAX has frozen the data that it read.
        levels = stated.upper, *followers
        roles = {f"{i}.{r}": getattr(level, r) for i, level in enumerate(levels) for r in ROLES}
        settings = [[Identity(value) for value in vars(level).values()] for level in levels]
        key = settings, stated.vectorized, Walk(roles).key()
        if stated._compiled is None or stated._compiled[0] != key:
            stated._compiled = key, _traced_levels(stated)
        problem.upper, *members = stated._compiled[1]
        followers = tuple(members)
        problem.autodiff, problem.vectorized, problem._compiled = None, True, None
    followers = tuple(map(mixed, followers))
    problem.lower = copy.copy(stated.lower) if stated.lower._members else followers[0]
    if stated.lower._members:
        problem.lower._members = followers
    return problem


def _traced_levels(problem: Problem) -> list[Level]:
    checks.import_extra("jax", "jax", 'autodiff="jax"')
    from blemo._calling.autodiff import traced

    followers = followers_of(problem)
    ends = [0, *itertools.accumulate(len(level.bounds) for level in followers)]
    levels = [traced(problem.upper, "upper", problem.vectorized, None)]
    for i, level in enumerate(followers):
        label = f"lower.levels[{i}]" if problem.lower._members else "lower"
        own = slice(ends[i], ends[i + 1]) if problem.lower._is_game else slice(None)
        levels.append(traced(level, label, problem.vectorized, own))
    return levels
