"""Costs that differ by less than HiGHS's tolerance, such as 1e9 + 3 and 1e9 + 4.

The rows' multipliers take away the part that the costs have in common. HiGHS then solves for the
rest, as in iterative refinement (Gleixner, Steffy and Wolter, 2016).
"""

from collections.abc import Callable

import numpy as np

from blemo._checks import Array, Flags
from blemo._solving.linear.highs import TOLERANCE
from blemo._solving.linear.program import LinearProgram, Solution, power_of_two, scaled_cost
from blemo._solving.xu_errors import COST_ROUNDING

_FAINT = 1e-7  # Of a cost. HiGHS may get the sign of a smaller reduced cost wrong.
_CLOSE = 1e-6  # Of either of two costs.
_DOMINANT = 1e5  # Times the least cost. Such costs hide the others even if they are equal.
_WORTH_REDUCING = 1e-3  # Of the largest cost: the most that the multipliers may leave of any.
_MAGNIFIED = 2.0**20  # The largest cost that HiGHS is given.


def refinement(
    program: LinearProgram, best: Solution, errors_at: Callable[[Array], Array]
) -> LinearProgram | None:
    """An LP that finds the true optima among those that HiGHS cannot tell from `best`.

    None if they all tie. `errors_at` gives the errors of the reduced costs under given multipliers.
    """
    count, sizes = len(best.x), np.abs(best.duals)
    is_faint = sizes <= _FAINT * (1 + np.append(np.abs(program.cost), sizes[count:]))
    is_faint &= np.append(program.low < program.high, program.row_low < program.row_high)
    largest = sizes.max(where=is_faint, initial=0)
    if largest <= COST_ROUNDING:
        return None
    is_free, prices = is_faint[:count], np.where(is_faint[count:], 0, best.duals[count:])
    terms = np.abs(program.cost) + np.abs(prices) @ abs(program.matrix)
    error = COST_ROUNDING * terms.max(where=is_free, initial=1)
    if largest <= error or largest <= (error := error + errors_at(prices)[is_free].max(initial=0)):
        return None
    # In these units HiGHS's tolerance is that error, unless it was finer already.
    unit = min(float(power_of_two(error / TOLERANCE)), 1)
    return program.holding_rows(prices != 0, best.x).but(
        cost=np.where(is_free, program.cost - prices @ program.matrix, 0) / unit,
        low=np.where(is_free, program.low, best.x),
        high=np.where(is_free, program.high, best.x),
    )


def are_close(costs: Array) -> Flags:
    """Marks the costs that are nearly as large as another one."""
    order = np.argsort(np.abs(costs))
    sizes = np.abs(costs[order])
    gaps, least = np.diff(sizes), sizes.min(where=sizes > 0, initial=np.inf)
    is_pair = (gaps < _CLOSE * sizes[1:]) & ((gaps > 0) | (sizes[1:] > _DOMINANT * least))
    marks = np.zeros(len(costs), bool)
    marks[order[1:][is_pair]] = marks[order[:-1][is_pair]] = True
    return marks


def reduced_by_equalities(program: LinearProgram, relaxed: Solution, errors: Array) -> Array | None:
    """A MILP's costs, less the multiples of its equalities that its relaxation's duals give.

    They rank its points as before. None unless they are far smaller.
    """
    prices = np.where(program.row_low == program.row_high, relaxed.duals[len(relaxed.x) :], 0)
    cost = (program.cost - prices @ program.matrix) * (program.low < program.high)
    if np.abs(cost).max() > _WORTH_REDUCING * np.abs(program.cost).max():
        return None
    is_priced = np.abs(prices) @ abs(program.matrix) > 0
    is_error = is_priced & (np.abs(cost) <= 2 * errors.max(where=is_priced, initial=0))
    return scaled_cost(np.where(is_error, 0, cost))


def magnified(cost: Array) -> Array:
    return np.asarray(cost * max(_MAGNIFIED / float(power_of_two(np.abs(cost).max())), 1))
