"""Directions in which a MILP's whole numbers can grow for ever at no cost.

Branch and bound may follow one without end. With rational data the program repeats itself along
such a ray (Meyer, 1974), so one period of it holds an optimum if there is any.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from blemo._checks import Array
from blemo._solving.linear.big_m import Solve, relaxation_with_cutoff, tighten_bounds
from blemo._solving.linear.far_limits import FAR
from blemo._solving.linear.program import LinearProgram, Solution, irregular
from blemo._solving.questions import Outcome

_LEAST_STEP = 1e-8  # Of a ray whose largest entry is 1.
_ROUNDING = 1e-11  # Of the terms of a row.
_BOX = 1000  # Whole steps to each side of the relaxation's optimum.
_ENDLESS = Solution(
    Outcome.UNDECIDED, reason="its whole numbers can grow without end at no cost; give them bounds"
)


def solve_with_open_integers(
    program: LinearProgram, solve: Solve, attempt: Callable[[LinearProgram], Solution | None]
) -> Solution:
    """Finds a good point in a box, and then bounds for all that are no worse, or else a ray.

    `attempt` may give up. It and `solve` get fewer whole numbers that lack a bound.
    """
    feasibility_problem = program.feasibility_problem()
    relaxed = solve(program.relaxed())
    if relaxed.outcome == Outcome.UNBOUNDED:
        point = solve(feasibility_problem)
        return relaxed if point.outcome == Outcome.PROVED else point
    if relaxed.outcome != Outcome.PROVED:
        return Solution(relaxed.outcome, reason=relaxed.reason)
    ends = np.array([program.low, program.high])
    is_open = np.isinf(ends) & program.whole
    box = np.where(is_open, np.round(relaxed.x) + np.array([[-_BOX], [_BOX]]), ends)
    known = attempt(program.but(low=box[0], high=box[1])) or _ENDLESS
    is_best_in_box = known.outcome == Outcome.PROVED
    if is_best_in_box:
        gap = program.cost @ (known.x - relaxed.x)
        if gap <= _ROUNDING * np.abs(program.cost) @ np.abs(known.x):
            return known
    elif program.cost.any() and (known := solve(feasibility_problem)).outcome != Outcome.PROVED:
        return known
    level = relaxation_with_cutoff(known, program)
    for k, side in enumerate((-1, 1)):
        tighten_bounds(ends[k], level, np.flatnonzero(is_open[k]), side, solve)
    if np.isinf(ends[is_open]).any():
        ray = _integer_ray(program, solve)
        return _ENDLESS if ray is None else _solve_in_one_period(program, ray, solve)
    low, high = np.where(is_open, [np.floor(ends[0]), np.ceil(ends[1])], ends)
    if is_best_in_box and (low >= box[0]).all() and (high <= box[1]).all():
        return known
    return solve(program.but(low=low, high=high))


def _integer_ray(program: LinearProgram, solve: Solve) -> Array | None:
    """One that moves a whole number and does not raise the cost. `solve` is given LPs."""
    cone = program.with_rows(program.cost[np.newaxis], -np.inf, np.zeros(1)).recession_cone()
    outwards = np.where(program.high == np.inf, 1, -1) * (1 + irregular(len(program.cost)))
    for side in 1, -1:
        found = solve(cone.but(cost=-side * outwards * program.whole))
        if found.outcome == Outcome.PROVED and np.abs(found.x[program.whole]).max() > _LEAST_STEP:
            return found.x
    return None


def _solve_in_one_period(program: LinearProgram, ray: Array, solve: Solve) -> Solution:
    """Far enough along the ray, each limit that it leads away from is met. Without those limits,
    a step back is as feasible as a step on, so one whole number can be kept within a step.
    """
    step = _whole_step(ray, program.whole)
    if step is None:
        return _ENDLESS
    count = len(step)
    low, high = np.append(program.low, program.row_low), np.append(program.high, program.row_high)
    moves = np.append(step, program.matrix @ step)
    terms = np.append(np.full(count, np.abs(step).max()), abs(program.matrix) @ np.abs(step))
    moves[np.abs(moves) <= _ROUNDING * terms] = 0
    if np.isfinite(np.where(moves > 0, high, low)[moves != 0]).any():
        return _ENDLESS
    least, most = np.where(moves == 0, low, -np.inf), np.where(moves == 0, high, np.inf)
    held = np.argmin(np.where(program.whole & (step != 0), np.abs(step), np.inf))
    least[held], most[held] = 0, abs(step[held]) - 1
    found = solve(
        program.but(
            low=least[:count], high=most[:count], row_low=least[count:], row_high=most[count:]
        )
    )
    if found.outcome != Outcome.PROVED:
        return found
    lacks = np.where(moves > 0, low, high) - np.append(found.x, program.matrix @ found.x)
    needed = (lacks[moves != 0] / moves[moves != 0]).max()
    steps = math.ceil(needed - _ROUNDING) if np.isfinite(needed) else 0
    return Solution(Outcome.PROVED, np.clip(found.x + steps * step, program.low, program.high))


def _whole_step(ray: Array, whole: Any) -> Array | None:
    """The least multiple that is whole where the variables are. None if it is very long."""
    ray = ray / np.abs(ray[whole]).max()
    shares = [Fraction(share).limit_denominator(int(FAR)) for share in ray[whole]]
    length = math.lcm(*(share.denominator for share in shares))
    return None if length > FAR else np.where(whole, np.round(length * ray), length * ray)
