"""Turns a problem as it was stated into the one that is run."""

import copy
import itertools

from blemo import _checks as checks
from blemo._calling.mixing import mixed
from blemo._stating.problem import Level, Problem, followers_of


def prepared(problem: Problem) -> Problem:
    """The same problem, unless it has `autodiff` or `tradeoffs`."""
    followers = followers_of(problem) if hasattr(problem, "lower") else ()
    if problem.autodiff is None and all(level.tradeoffs is None for level in followers):
        return problem
    stated, problem = problem, copy.copy(problem)
    if stated.autodiff is not None:
        # What is compiled serves later runs too.
        key = stated.upper, stated.lower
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
